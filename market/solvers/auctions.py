"""Auctions: who wins, and what the winners pay. A path's *worth* is its bid less rebates and capacity cost.

**Sealed bids.** `determine_winners` finds the allocation with the most worth, W. `vcg_auction` adds the standard
Vickrey–Clarke–Groves payments. Operator i pays the capacity cost of its paths, plus the harm that it does to others:

    harm(i) = W(without i) − (W − worth of the paths of i).

The harm is shared among its paths in each group of trains, in proportion to their worth.

**Ascending prices.** `clock_auction` is our own design. Tolls on contested sections, platforms and times rise step by
step, until every bundle of bids has paths or has dropped out. Each group of trains that meet has a clock of its own.

Groups are joined when their paths conflict. A group's increment is a share of its median worth, and grows by 0.5% at
each step. So distant trains set no price, though one whose times fall between steps divides a platform's time more
finely, which can move a toll slightly. A section is charged from a train's entry until a headway after its exit.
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
from market.timetable.construction import (
    ALONE,
    FILL,
    Tolls,
    drop,
    mark_all,
    no_tolls,
    place_bundle,
    place_greedily,
    toll,
)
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

_Won = dict[int, tuple[Path, float]]  # by train: its path, and its toll in money


def clock_auction(problem: AllocationProblem, terms: MarketTerms, increment: float, budget: TimeBudget) -> Allocation:
    """Raise tolls until demand fits. Winners pay capacity cost and tolls, or the tariff less rebates if that is more.

    `increment` is the first rise in the toll of a contested path, as a share of the median worth in its group.
    The problem must have no movable paths.
    """
    if not problem.groups:
        return Allocation([])
    won = _settle_groups(problem, _Clock(problem, increment, budget))
    paths = [path for _, (path, _) in sorted(won.items())]
    bundles = defaultdict(list)
    for path, paid in won.values():
        bundles[path.service.bundle].append((path, paid))
    charges: dict[str, float] = {}
    for bundle in bundles.values():
        charges |= _cost_plus_premium([path for path, _ in bundle], sum(paid for _, paid in bundle), terms)
    if terms.tariff:
        for path in paths:
            reserve = min(terms.list_price(path.bid), path.bid.charge) - sum(rebates(path))
            charges[path.service.id] = max(charges[path.service.id], reserve)
    return Allocation(paths, charges=charges, outbid_detail="the price of its paths rose past its bid")


def _settle_groups(problem: AllocationProblem, clock: "_Clock") -> _Won:
    """Run a clock for each group, as if no other group ran. Join the groups whose paths then conflict, and repeat.

    At first a group is one train, or those that side constraints bind together. The groups of the problem would be too
    coarse: they also join trains that only run close together, which would then share their tolls.
    """
    count = len(problem.bids)
    numbers: dict[str | None, int] = {bid.service.id: number for number, bid in enumerate(problem.bids)}
    components = problem.constraints.trains["component"]
    label = np.where(components == NO_SET, np.arange(count), count + components)  # equal within a group
    groups = list(linked_groups(count, np.arange(count), label))
    if len(groups) == 1:
        return clock.run(groups[0])
    traffic, won = Traffic(problem.agreed.network, MAX_NAMED), _Won()
    for path in problem.agreed:  # they may help to fill a station
        traffic.add(path.service, path.times, path.lines)
    while groups:
        new = _Won()
        for group in groups:
            label[group] = group[0]
            for path, _ in (won.pop(number) for number in group if number in won):
                traffic.remove(path.service, path.times, path.lines)
            new |= clock.run(group)
        for path, _ in new.values():
            traffic.add(path.service, path.times, path.lines)
        won |= new
        meetings = [
            (number, label[numbers[conflict.other]])
            for number, (path, _) in new.items()
            for conflict in traffic.conflicts(path.service, path.lines, path.times)
            if conflict.other in numbers
        ]
        trains, links = np.array([*enumerate(label.tolist()), *meetings]).T
        groups = [group for group in linked_groups(count, trains, links) if len(set(label[group])) > 1]
    return won


class _Clock:
    """Runs the auction for one group at a time, on the tracks without the other groups.

    A group is a batch of its own, so that no other group decides its unit of money or its cells of time.
    """

    def __init__(self, problem: AllocationProblem, increment: float, budget: TimeBudget) -> None:
        self._problem, self._increment, self._budget = problem, increment, budget
        self._fixed = problem.fixed_tracks.copy()

    def run(self, group: list[int]) -> _Won:
        problem, bids = self._problem, [self._problem.bids[number] for number in group]
        batch, constraints = problem.encoder.batch(bids), problem.agreed.constraints(bids)
        tracks, scratch, order = problem.workspace.tracks, problem.workspace.scratch, np.arange(len(bids))
        held, owed, alone = empty_solution(batch), np.zeros(len(bids), np.int64), np.zeros(len(bids), np.int64)
        tolls, can_run = None, problem.alone[group] != UNPLACED
        if can_run.any() and np.ptp(constraints.trains["bundle"]):  # one bundle alone pays no toll
            place_greedily(tracks, batch, constraints, empty_solution(batch), scratch, order, ALONE, alone)
            tolls = no_tolls(tracks, batch)
            exit_steps = self._run_clock(batch, constraints, held, tolls, float(np.median(alone[can_run])))
            order = np.lexsort((-_bundle_worths(constraints, alone), -exit_steps))
        # The last rise can make both rivals for a path drop out. Spare capacity goes to the last bidders to drop out,
        # and first to the one worth most. Each pays the toll or its bid, whichever is lower.
        place_greedily(tracks, batch, constraints, held, scratch, order, FILL, alone)
        if tolls is not None:
            total_tolls(tolls, batch, held, tracks.step, owed)
        placed = np.flatnonzero(held.gain != UNPLACED).tolist()
        paths = problem.encoder.paths(bids, batch, held.plan, placed)
        return {group[n]: (path, float(owed[n] / batch.ticks)) for n, path in zip(placed, paths, strict=True)}

    def _run_clock(
        self, batch: Batch, constraints: SideConstraints, held: Solution, tolls: Tolls, median_worth: float
    ) -> np.ndarray:
        """Raise the tolls until they stop. Returns for each train the step at which it dropped out."""
        own, budget = self._problem.workspace, self._budget
        _, leaders, bundle_of = np.unique(constraints.trains["bundle"], return_index=True, return_inverse=True)
        order = np.argsort(leaders)
        leaders = leaders[order]
        exit_steps = np.full(len(leaders), _ACTIVE)
        arrays = own.tracks, self._fixed, batch, constraints, held, empty_solution(batch), own.scratch
        rise, now = max(1.0, self._increment * median_worth), 0
        with budget.interruptible():
            while clock_step(*arrays, tolls, leaders, exit_steps, now, int(rise)):
                rise = min(_MAX_INCREMENT, rise * (1 + _INCREMENT_GROWTH))
                now += 1
                if budget.is_over():
                    break
        mark_all(own.tracks, batch, held, np.arange(len(batch.trains)), EMPTY)
        exit_steps[exit_steps == _ACTIVE] = now + 1
        return exit_steps[np.argsort(order)][bundle_of]


def _bundle_worths(constraints: SideConstraints, alone: np.ndarray) -> np.ndarray:
    """For each train, what its bundle is worth: the sum of the best alternative of each request."""
    _, firsts, request_of = np.unique(constraints.trains["request"], return_index=True, return_inverse=True)
    best, bundles = np.zeros(len(firsts)), constraints.trains["bundle"]
    np.maximum.at(best, request_of, alone)
    return np.bincount(bundles[firsts], best)[bundles]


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
def total_tolls(tolls: Tolls, batch: Batch, solution: Solution, step: int, totals: np.ndarray) -> None:
    """Write each train's toll, in ticks, to `totals`."""
    for number in range(len(totals)):
        totals[number] = 0 if solution.gain[number] == UNPLACED else toll(tolls, batch, solution.plan, step, number)
