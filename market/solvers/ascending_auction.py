"""One tick of an ascending auction.

An ascending auction: tolls on contested sections and times rise until every bid still in has a path.
"""

from collections import defaultdict
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from market.economics.allocation import Allocation
from market.economics.auction_charges import refuse_retiming, share_out
from market.economics.bids import Bid, Path
from market.economics.pricing import MarketTerms, rebates
from market.jit import inlined, int64, kernel, subroutine
from market.solvers.problem import AllocationProblem
from market.time_budget import TimeBudget
from market.timetable.arrays import EMPTY, UNPLACED, Batch, Scratch, Solution, Tracks, empty_solution
from market.timetable.congestion_prices import Tolls, no_tolls, toll
from market.timetable.construction import drop, mark_all, serve
from market.timetable.occupancy import clashes, is_free, nearby
from market.timetable.side_constraints import SideConstraints, members
from market.timetable.timetable import Timetable

if TYPE_CHECKING:
    from market.policies import auctions as policies

STILL_IN = -1


@kernel
def tick(
    tracks: Tracks,
    floor: Tracks,
    batch: Batch,
    constraints: SideConstraints,
    solutions: tuple[Solution, Solution],
    scratch: Scratch,
    tolls: Tolls,
    leaders: np.ndarray,
    left: np.ndarray,
    now: int,
    increment: int,
) -> int:
    """Each lot takes its best free paths at today's tolls. Returns how many found none, yet could pay for some.

    Those then raise the tolls where the paths that they would like are taken. One that can pay for none leaves, and
    `left` notes when. `leaders` has a train of each lot. The first draft is on `tracks`, and the second is scratch.
    """
    held, liked = solutions
    for place, leader in enumerate(leaders):
        if left[place] == STILL_IN:
            for number in members(constraints, int64(constraints.trains[leader].bundle)):
                drop(tracks, batch, held, number)
            serve(tracks, batch, constraints, held, scratch, leader, tolls)
    wanting = 0
    for place, leader in enumerate(leaders):
        bundle, has_path = members(constraints, int64(constraints.trains[leader].bundle)), False
        for number in bundle:
            has_path |= held.gain[number] != UNPLACED
        if left[place] != STILL_IN or has_path:
            continue
        serve(floor, batch, constraints, liked, scratch, leader, tolls)
        places = 0
        for _ in range(2):  # to count the contested places, and then to share the increment among them
            rise = increment // places + 1 if places else 0
            for number in bundle:
                if liked.gain[number] != UNPLACED:
                    places += _problem(tracks, batch, liked.plan, tolls, number, rise)
        for number in bundle:
            drop(floor, batch, liked, number)
        left[place] = STILL_IN if places else now
        wanting += places > 0
    return wanting


@subroutine
def _problem(tracks: Tracks, batch: Batch, plan: np.ndarray, tolls: Tolls, number: int, rise: int) -> int:
    """Count the full platforms and the trains that a path meets, and spread a rise over the time of each meeting."""
    train, places = batch.trains[number], 0
    for row in range(train.first, train.end):
        call, timing = batch.calls[row], plan[row]
        stay, full = range(call.cell_in + timing.arrive * call.stride, call.cell_out + timing.depart * call.stride), 0
        for cell in stay:
            full += tracks.free[cell] <= 0
        for cell in stay:
            tolls.rates[cell] += -(-rise // full) if tracks.free[cell] <= 0 else 0
        places += full > 0
        if not call.lines:
            break
        enter = call.depart + timing.depart * tracks.step
        leave = batch.calls[row + 1].arrive + plan[row + 1].arrive * tracks.step
        is_taken, lane = True, tolls.lanes[call.line]
        for choice in range(call.lines):
            is_taken &= not is_free(tracks, tracks.lines[call.line + choice], enter, leave, call.down)
        for choice in range(call.lines if is_taken else 0):
            line = tracks.lines[call.line + choice]
            for other in nearby(tracks, line, enter, leave):
                if other.train != EMPTY and clashes(other, enter, leave, call.down, line.headway):
                    first = (lane.zero + max(enter, other.enter)) // lane.cell
                    _spread(
                        tolls, first, 1 + (lane.zero + min(leave, other.leave) + line.headway - 1) // lane.cell, rise
                    )
                    places += 1
    return places


@inlined
def _spread(tolls: Tolls, first: int, end: int, rise: int) -> None:
    for cell in range(first, end):
        tolls.rates[cell] += -(-rise // (end - first))


@kernel
def total_tolls(tolls: Tolls, batch: Batch, solution: Solution, step: int, totals: np.ndarray) -> None:
    for number in range(len(totals)):
        totals[number] = 0 if solution.gain[number] == UNPLACED else toll(tolls, batch, solution.plan, step, number)


_QUICKENING = 0.005  # the increment grows by this share at each tick, so that very unequal bids are soon settled
_DEAREST = 2**46  # ticks; more than any lot can pay for long


class Ascending:
    def __init__(self, options: "policies.Ascending", budget: TimeBudget) -> None:
        self._options, self._budget = options, budget

    def allocate(self, bids: Sequence[Bid], agreed: Timetable, rng: np.random.Generator) -> Allocation:
        refuse_retiming("ascending", agreed.terms)
        problem = AllocationProblem(bids, agreed)
        if not problem.groups:
            return Allocation([])
        tolls = no_tolls(problem.fixed_tracks, problem.batch)
        solution, left = self._run_clock(problem, tolls)
        # The last rise can put out both rivals for a path. Such room goes to those who stayed longest, at their limits.
        final = problem.fill(solution, np.argsort(-left, kind="stable"))
        owed = np.zeros(len(bids), np.int64)
        total_tolls(tolls, problem.batch, final, problem.fixed_tracks.step, owed)
        paths, bundles = problem.paths(final), defaultdict(list)
        for number in paths:
            bundles[problem.constraints.trains["bundle"][number]].append(number)
        charges: dict[str, float] = {}
        for numbers in bundles.values():
            toll = float(owed[numbers].sum() / problem.batch.ticks)
            charges |= _charges(toll, [paths[n] for n in numbers], agreed.terms)
        return Allocation(
            list(paths.values()), charges=charges, outbid_detail="the price of its paths rose past its bid"
        )

    def _run_clock(self, problem: AllocationProblem, tolls: Tolls) -> tuple[Solution, np.ndarray]:
        """Who holds what when the tolls stop rising, and for each train the tick at which it left."""
        batch, constraints, own, floor = (
            problem.batch,
            problem.constraints,
            problem.workspace,
            problem.fixed_tracks.copy(),
        )
        _, leaders, bundle_of = np.unique(constraints.trains["bundle"], return_index=True, return_inverse=True)
        order = np.argsort(leaders)
        leaders, left = leaders[order], np.full(len(leaders), STILL_IN)
        solutions = empty_solution(batch), empty_solution(batch)
        increment, now = max(1.0, self._options.increment * np.median(problem.alone[problem.alone != UNPLACED])), 0
        with self._budget.interruptible():
            while tick(
                own.tracks, floor, batch, constraints, solutions, own.scratch, tolls, leaders, left, now, int(increment)
            ):
                increment, now = min(_DEAREST, increment * (1 + _QUICKENING)), now + 1
                if self._budget.is_over():
                    break
        mark_all(own.tracks, batch, solutions[0], np.arange(len(batch.trains)), EMPTY)
        left[left == STILL_IN] = now + 1
        return solutions[0], left[np.argsort(order)][bundle_of]


def _charges(toll: float, paths: Sequence[Path], terms: MarketTerms) -> dict[str, float]:
    """Capacity cost and tolls, or the tariff if that is more."""
    charges = share_out(toll, paths, terms)
    for path in paths if terms.tariff else ():
        reserve = min(terms.list_price(path.bid), path.bid.charge) - sum(rebates(path))
        charges[path.service.id] = max(charges[path.service.id], reserve)
    return charges
