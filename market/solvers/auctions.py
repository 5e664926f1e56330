"""Auctions: who wins, and what the winners pay. A path's *worth* is its bid less rebates and capacity cost.

**Sealed bids.** `determine_winners` finds the allocation with the most worth, W. `vcg_auction` adds the standard
Vickrey–Clarke–Groves payments. Operator i pays the capacity cost of its paths, plus the harm that it does to others:

    harm(i) = W(without i) − (W − worth of the paths of i).

**Ascending prices.** `clock_auction` is our own design. Tolls on contested sections, platforms and times rise step by
step, until every bundle of bids has paths or has dropped out. Each group of trains that meet has a clock of its own.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.random import Generator

from market.economics.allocation import Allocation
from market.economics.bids import Path
from market.economics.pricing import MarketTerms, rebates
from market.infrastructure.conflicts import MAX_NAMED, Traffic
from market.jit import inlined, int64, kernel, subroutine
from market.solvers.exact.bounds import Prover
from market.solvers.lns import NeighbourhoodSearch
from market.solvers.problem import AllocationProblem
from market.time_budget import TimeBudget
from market.timetable.arrays import EMPTY, UNPLACED, Batch, Scratch, Solution, Tracks, empty_solution
from market.timetable.construction import FILL, Tolls, drop, mark_all, no_tolls, place_bundle, place_greedily, toll
from market.timetable.occupancy import clashes, is_free, nearby
from market.timetable.side_constraints import NO_SET, SideConstraints, linked_groups, members

_SEARCH_SHARE = 0.6  # of the time, where a proof follows the search
_ALLOCATION_SHARE = 0.5  # of the time, where VCG payments follow the allocation
_MAX_HARM_EFFORT = 4  # the searches of a group without each of its winners add up to this many full searches at most

_ACTIVE = -1  # the exit step of a bundle that has not dropped out
_INCREMENT_GROWTH = 0.005  # at each step of the clock, so that very unequal bids are settled soon
_MAX_INCREMENT = 2**46  # in ticks; more than any bundle can pay for long


# Sealed bids


@dataclass(frozen=True)
class WinningBids:
    """The best solution found, and an upper bound for each group if a proof was attempted."""

    problem: AllocationProblem
    solution: Solution
    upper_bounds: list[int] | None

    def proven(self) -> list[bool]:
        """For each group, whether the solution is known to be optimal."""
        return self.problem.proven(self.solution, self.upper_bounds)

    def allocation(self) -> Allocation:
        """No relaxation has tightened the bounds, so they are reported only where they prove the optimum."""
        return self.problem.allocation(self.solution, self.upper_bounds if all(self.proven()) else None)


def determine_winners(
    problem: AllocationProblem,
    effort: float,
    budget: TimeBudget,
    rng: Generator,
    *,
    start: Solution | None = None,
    search_factor: float = 1,
    prove: bool = True,
) -> WinningBids:
    """Search for the allocation with the most worth. Then, with `prove`, let CP-SAT try the small groups.

    `search_factor` multiplies the effort of the search, but not that of the proof.
    """
    search = NeighbourhoodSearch(problem, budget, rng, start)
    if not (prove and Prover.may_prove(problem)):
        return WinningBids(problem, search.run(effort * search_factor, budget.left()), None)
    with budget.portion(_SEARCH_SHARE):
        solution = search.run(effort * search_factor, budget.left())
    prover = Prover(problem, solution, budget, effort, solving=True, relaxing=False)
    upper_bounds = prover.upper_bounds(rng)
    return WinningBids(problem, problem.settle(prover.solution), upper_bounds)


def vcg_auction(
    problem: AllocationProblem, terms: MarketTerms, effort: float, budget: TimeBudget, rng: Generator
) -> Allocation:
    """The allocation with the most worth, and its VCG charges. The problem must have no movable paths.

    Groups cannot touch each other. So the harm is computed for each group, and shared among the operator's paths there.
    """
    with budget.portion(_ALLOCATION_SHARE):
        winners = determine_winners(problem, effort, budget, rng)
    # The payments get a stream of their own, so that later rounds draw the same numbers as in a pay-as-bid auction.
    rng = np.random.default_rng(rng.bit_generator.jumped())  # type: ignore[attr-defined]
    solution = winners.solution
    paths = problem.paths(solution)
    operators = dict.fromkeys(bid.service.operator for bid in problem.bids)
    numbers = {name: number for number, name in enumerate(operators)}
    operator_of = np.array([numbers[bid.service.operator] for bid in problem.bids])
    payers_by_group = [np.unique(operator_of[group[solution.gain[group] != UNPLACED]]) for group in problem.groups]
    work_left = sum(
        len(group) * len(payers)
        for group, payers in zip(problem.groups, payers_by_group, strict=True)
        if not problem.meets_bound(solution, group)
    )

    def harm_of(operator: int, group: np.ndarray, search_factor: float, is_proven: bool) -> tuple[int, bool]:
        """The ticks that the others in a group would gain without this operator, and whether that is exact."""
        absent = operator_of == operator
        rest = problem.without(absent, [group])
        if not rest.groups:
            return 0, is_proven
        start = rest.settle(Solution(solution.plan, np.where(absent, UNPLACED, solution.gain)))
        found = determine_winners(rest, effort, budget, rng, start=start, search_factor=search_factor, prove=is_proven)
        others = rest.groups[0]
        return found.solution.total(others) - solution.total(others), is_proven and all(found.proven())

    charges: dict[str, float] = {}
    approximate: set[str] = set()
    for group, payers, is_proven in zip(problem.groups, payers_by_group, winners.proven(), strict=True):
        is_contested = not problem.meets_bound(solution, group)
        for operator in payers:
            harm, is_exact = 0, is_proven
            if is_contested:
                with budget.portion(len(group) / work_left):
                    harm, is_exact = harm_of(operator, group, min(1, _MAX_HARM_EFFORT / len(payers)), is_proven)
                work_left -= len(group)
            own = [paths[number] for number in group[operator_of[group] == operator].tolist() if number in paths]
            charges |= _cost_plus_premium(own, harm / problem.batch.ticks, terms)
            if not is_exact:
                approximate.update(path.service.id for path in own)
    return replace(winners.allocation(), charges=charges, approximate=frozenset(approximate))


def _cost_plus_premium(paths: Sequence[Path], premium: float, terms: MarketTerms) -> dict[str, float]:
    """Charge each path its capacity cost, and a part of the premium in proportion to its worth.

    No charge is below the path's capacity cost, or above its bid less rebates.
    """
    total = sum(max(0.0, terms.utility(path)) for path in paths)
    share = min(1.0, max(0.0, premium / total)) if total else 0.0
    return {path.service.id: terms.cost(path) + share * max(0.0, terms.utility(path)) for path in paths}


# Ascending prices


def clock_auction(problem: AllocationProblem, terms: MarketTerms, increment: float, budget: TimeBudget) -> Allocation:
    """Raise tolls until demand fits. Winners pay capacity cost and tolls, or the tariff less rebates if that is more.

    `increment` is the first rise in the toll of a contested path, as a share of the median worth in its group.
    The problem must have no movable paths.
    """
    if not problem.groups:
        return Allocation([])
    clock = _Clock(problem, increment, budget)
    _settle_groups(problem, clock)
    paths, owed = problem.paths(clock.held), clock.owed
    bundles = defaultdict(list)
    for number in paths:
        bundles[problem.constraints.trains["bundle"][number]].append(number)
    charges: dict[str, float] = {}
    for numbers in bundles.values():
        premium = float(owed[numbers].sum() / problem.batch.ticks)
        charges |= _cost_plus_premium([paths[number] for number in numbers], premium, terms)
    if terms.tariff:
        for path in paths.values():
            reserve = min(terms.list_price(path.bid), path.bid.charge) - sum(rebates(path))
            charges[path.service.id] = max(charges[path.service.id], reserve)
    return Allocation(list(paths.values()), charges=charges, outbid_detail="the price of its paths rose past its bid")


def _settle_groups(problem: AllocationProblem, clock: "_Clock") -> None:
    """Run a clock for each group, as if no other group ran. Join the groups whose paths then conflict, and repeat.

    At first a group is one train, or those that side constraints bind together. The groups of the problem would be too
    coarse: they also join trains that only run close together, which would then share their tolls.
    """
    bids, count = problem.bids, len(problem.bids)
    numbers: dict[str | None, int] = {bid.service.id: number for number, bid in enumerate(bids)}
    components = problem.constraints.trains["component"]
    label = np.where(components == NO_SET, np.arange(count), count + components)  # equal within a group
    groups = [np.array(group) for group in linked_groups(count, np.arange(count), label)]
    if len(groups) == 1:
        clock.run(groups[0])
        return
    traffic, paths = Traffic(problem.agreed.network, MAX_NAMED), dict[int, Path]()
    for path in problem.agreed:  # they may help to fill a station
        traffic.add(path.service, path.times, path.lines)
    while groups:
        for group in groups:
            label[group] = group[0]
            clock.run(group)
        changed = np.concatenate(groups)
        for number in paths.keys() & changed.tolist():
            path = paths.pop(number)
            traffic.remove(path.service, path.times, path.lines)
        placed = changed[clock.held.gain[changed] != UNPLACED].tolist()
        for number, path in zip(
            placed, problem.encoder.paths(bids, problem.batch, clock.held.plan, placed), strict=True
        ):
            paths[number] = path
            traffic.add(path.service, path.times, path.lines)
        meetings = [
            (number, label[numbers[conflict.other]])
            for number in placed
            for conflict in traffic.conflicts(bids[number].service, paths[number].lines, paths[number].times)
            if conflict.other in numbers
        ]
        trains, links = np.array([*enumerate(label.tolist()), *meetings]).T
        groups = [np.array(group) for group in linked_groups(count, trains, links) if len(set(label[group])) > 1]


class _Clock:
    """Runs the auction for one group at a time, on the tracks without the other groups."""

    def __init__(self, problem: AllocationProblem, increment: float, budget: TimeBudget) -> None:
        self._problem, self._increment, self._budget = problem, increment, budget
        self.held = empty_solution(problem.batch)
        self.owed = np.zeros(len(problem.bids), np.int64)  # each train's toll, in ticks
        self._wanted, self._fixed = empty_solution(problem.batch), problem.fixed_tracks.copy()
        self._tolls = no_tolls(problem.fixed_tracks, problem.batch)

    def run(self, group: np.ndarray) -> None:
        """Replace the group's paths in `held`, and its tolls in `owed`."""
        problem, held = self._problem, self.held
        tracks, scratch = problem.workspace.tracks, problem.workspace.scratch
        held.gain[group] = UNPLACED
        bundles = problem.constraints.trains["bundle"][group]
        leaders = group[np.sort(np.unique(bundles, return_index=True)[1])]
        order = self._order_of_exit(group, leaders) if len(leaders) > 1 else group
        # The last rise can make both rivals for a path drop out. Spare capacity goes to the last bidders to drop out.
        # Each pays the toll or its bid, whichever is lower.
        place_greedily(tracks, problem.batch, problem.active_constraints, held, scratch, order, FILL, problem.alone)
        if len(leaders) > 1:
            total_tolls(self._tolls, problem.batch, held, tracks.step, group, self.owed)
            self._tolls.rates[:] = 0

    def _order_of_exit(self, group: np.ndarray, leaders: np.ndarray) -> np.ndarray:
        """Run the clock. Returns the trains in order: the last to drop out first, and then by their bundle's worth."""
        problem, budget = self._problem, self._budget
        tracks, scratch, batch = problem.workspace.tracks, problem.workspace.scratch, problem.batch
        arrays = tracks, self._fixed, batch, problem.constraints, self.held, self._wanted, scratch
        alone = problem.alone[group]
        possible = alone[alone != UNPLACED]
        rise = max(1.0, self._increment * np.median(possible)) if len(possible) else 1.0
        exit_steps, now = np.full(len(leaders), _ACTIVE), 0
        with budget.interruptible():
            while clock_step(*arrays, self._tolls, leaders, exit_steps, now, int(rise)):
                rise = min(_MAX_INCREMENT, rise * (1 + _INCREMENT_GROWTH))
                now += 1
                if budget.is_over():
                    break
        mark_all(tracks, batch, self.held, group, EMPTY)
        exit_steps[exit_steps == _ACTIVE] = now + 1

        trains = problem.constraints.trains
        place_of = {bundle: place for place, bundle in enumerate(trains["bundle"][leaders].tolist())}
        places = np.array([place_of[bundle] for bundle in trains["bundle"][group].tolist()])
        _, firsts, requests = np.unique(trains["request"][group], return_index=True, return_inverse=True)
        best = np.zeros(len(firsts))  # of a request's alternatives
        np.maximum.at(best, requests, alone)
        worths = np.bincount(places[firsts], best)
        return group[np.lexsort((-worths[places], -exit_steps[places]))]


@kernel
def clock_step(
    tracks: Tracks,
    fixed: Tracks,
    batch: Batch,
    constraints: SideConstraints,
    held: Solution,
    wanted: Solution,
    scratch: Scratch,
    tolls: Tolls,
    leaders: np.ndarray,
    exit_steps: np.ndarray,
    now: int,
    increment: int,
) -> bool:
    """One step of the clock. Returns whether any toll has risen.

    Each active bundle takes its best free paths at the present tolls. A bundle that finds none looks for the paths that
    it would take if no other bid ran. If it can pay for some, the tolls rise where they are taken. If not, it exits.

    Args:
        fixed: The tracks without any train of the batch.
        held: The paths that bundles hold. They are on `tracks`.
        wanted: Scratch space, which begins and ends empty.
        leaders: One train of each bundle.
        exit_steps: For each bundle, the value of `now` at which it dropped out.
        increment: The ticks by which one bundle raises the tolls, summed over all its conflicts.
    """
    for index, leader in enumerate(leaders):
        if exit_steps[index] == _ACTIVE:
            for number in members(constraints, int64(constraints.trains[leader].bundle)):
                drop(tracks, batch, held, number)
            place_bundle(tracks, batch, constraints, held, scratch, leader, tolls)
    has_risen = False
    for index, leader in enumerate(leaders):
        bundle = members(constraints, int64(constraints.trains[leader].bundle))
        has_path = False
        for number in bundle:
            has_path |= held.gain[number] != UNPLACED
        if exit_steps[index] != _ACTIVE or has_path:
            continue
        place_bundle(fixed, batch, constraints, wanted, scratch, leader, tolls)
        conflicts = 0
        for _ in range(2):  # the first pass counts the conflicts, and the second shares the increment among them
            rise = increment // conflicts + 1 if conflicts else 0
            for number in bundle:
                if wanted.gain[number] != UNPLACED:
                    conflicts += _raise_tolls(tracks, batch, wanted.plan, tolls, number, rise)
        for number in bundle:
            drop(fixed, batch, wanted, number)
        if conflicts:
            has_risen = True
        else:
            exit_steps[index] = now
    return has_risen


@subroutine
def _raise_tolls(tracks: Tracks, batch: Batch, plan: np.ndarray, tolls: Tolls, number: int, rise: int) -> int:
    """Spread `rise` over the time of each conflict of a planned path. Returns the number of conflicts.

    A conflict is a station whose platforms are full, or another train on a section where no line is free.
    """
    train = batch.trains[number]
    conflicts = 0
    for row in range(train.first, train.end):
        call, timing = batch.calls[row], plan[row]
        stay = range(call.cell_in + timing.arrive * call.stride, call.cell_out + timing.depart * call.stride)
        full_cells = 0
        for cell in stay:
            if tracks.free[cell] <= 0:
                full_cells += 1
        if full_cells:
            conflicts += 1
            for cell in stay:
                if tracks.free[cell] <= 0:
                    tolls.rates[cell] += _divide_up(rise, full_cells)
        if not call.lines:
            break
        enter = call.depart + timing.depart * tracks.step
        leave = batch.calls[row + 1].arrive + plan[row + 1].arrive * tracks.step
        has_free_line = False
        for choice in range(call.lines):
            has_free_line |= is_free(tracks, tracks.lines[call.line + choice], enter, leave, call.down)
        if has_free_line:
            continue
        section = tolls.sections[call.line]
        for choice in range(call.lines):
            line = tracks.lines[call.line + choice]
            for other in nearby(tracks, line, enter, leave):
                if other.train != EMPTY and clashes(other, enter, leave, call.down, line.headway):
                    conflicts += 1
                    first = (section.zero + max(enter, other.enter)) // section.cell
                    end = 1 + (section.zero + min(leave, other.leave) + line.headway - 1) // section.cell
                    for cell in range(first, end):
                        tolls.rates[cell] += _divide_up(rise, end - first)
    return conflicts


@inlined
def _divide_up(amount: int, parts: int) -> int:
    return -(-amount // parts)


@kernel
def total_tolls(
    tolls: Tolls, batch: Batch, solution: Solution, step: int, trains: np.ndarray, totals: np.ndarray
) -> None:
    """Write the toll of each of these trains, in ticks, to `totals`."""
    for number in trains:
        totals[number] = 0 if solution.gain[number] == UNPLACED else toll(tolls, batch, solution.plan, step, number)
