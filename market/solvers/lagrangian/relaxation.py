"""An upper bound on utility by Lagrangian relaxation, with cuts added as they are violated (relax-and-cut).

The constraints between trains are written as cuts, and moved into the objective with prices. For any prices that are
not negative, no timetable has more utility than

    sum over cuts of price × rhs  +  sum over requests of the best (utility - prices paid) of its path, taken alone

A request that need not run counts 0 if that is more. Prices are whole ticks, so the sum is exact. Packages, turnarounds
and even spacing are ignored, which keeps the bound valid.

Brännlund, Lindberg, Nõu and Nilsson (1998), "Railway timetabling using Lagrangian relaxation", relax track capacity in
this way. The cuts (`separation`, `infeasible_subsets`) and the step sizes for `subgradient` are our own.
"""

import threading
from collections.abc import Iterator

import numpy as np

from market.compile_timer import clock
from market.solvers.lagrangian.infeasible_subsets import SubsetSeparator
from market.solvers.lagrangian.preprocessing import GroupProblem, find_candidates, money_unit, total_utility
from market.solvers.lagrangian.separation import (
    CLIQUE_TRAIN,
    CUTS,
    MAX_CLIQUE_TRAINS,
    TERM,
    TERMS,
    CutBuffer,
    Cuts,
    separate_clique_cuts,
    separate_extension_cuts,
    separate_platform_cuts,
)
from market.solvers.lagrangian.subgradient import (
    INFINITE_COST,
    MULTIPLIER,
    NodeState,
    StepSizes,
    cheapest_costs,
    update_multipliers,
)
from market.timetable.arrays import TIMING
from market.timetable.pathfinder import make_scratch

_ROUNDS = 80  # at an effort of 1
_MAX_ROUNDS = 1500  # under a time limit; the bound converges well before this
_STEPS = 25  # in a round
_STEP_SIZES = (4e-3, 2e-4)  # in the first round and the last, as shares of the mean worth of a train
_PENALTY = 3  # as a multiple of the step size
_MIN_PRICE = 5e-3  # a cut is dropped if its mean price is below this share of the mean worth
_SUBSET_WEIGHT = 10  # the multiplier of an infeasible subset must reach a train's whole worth, so it moves faster
_SUBSET_TRIES = 8  # in a round, for each call
_CLIQUE_SEARCHES = 0.3  # in a round, for each run


def upper_bound(
    group: GroupProblem, *, seconds: float | None, effort: float = 1.0, stop: threading.Event | None = None
) -> int:
    """An upper bound, in ticks, on the utility of any plan that runs the required trains.

    It runs for `seconds`, or without that for a number of rounds in proportion to `effort`. It ends early if `stop` is
    set, or if the bound falls to the utility of the incumbent.
    """
    if not len(group.batch.trains):
        return 0
    began, incumbent = clock(), total_utility(group.batch, group.plan, group.placed)
    relaxation = _Relaxation(group)
    bound = relaxation.bound()
    rounds = max(1, round(effort * _ROUNDS)) if seconds is None else _MAX_ROUNDS
    # Leave time to compute the last bound, which takes about as long as the first.
    allowed = np.inf if seconds is None else seconds - (clock() - began)

    def halted() -> bool:
        return clock() - began >= allowed or (stop is not None and stop.is_set())

    if bound <= incumbent or halted():
        return bound
    for done in range(rounds):
        progress = min(1.0, max(done / rounds, (clock() - began) / allowed))
        if any(halted() for _ in relaxation.improve(progress)):
            break
        if done % 5 == 4:
            bound = min(bound, relaxation.bound())
            if bound <= incumbent:
                return bound
    return min(bound, relaxation.bound())


class _Relaxation:
    """The cuts of one group, and their multipliers."""

    def __init__(self, group: GroupProblem) -> None:
        tracks, batch, self._requests = group.tracks, group.batch, group.constraints.trains["request"]
        self._tracks, self._batch, self._required = tracks, batch, np.array(group.required, np.bool_)
        self._candidates = find_candidates(tracks, batch)
        self._subsets: SubsetSeparator | None = None  # slow to build, and often not needed
        widths = self._candidates.windows["width"]
        size = 2 * int((widths + 1).sum())
        self._nodes = NodeState(np.zeros(size, np.int64), np.zeros(size, np.float32), np.zeros(size, np.float32))
        self._cuts = Cuts(np.zeros(0, TERM), np.zeros(0, np.int64))
        self._multipliers = np.zeros(0, MULTIPLIER)
        self._plan = np.zeros(len(batch.calls), TIMING)
        events = 2 * (batch.trains["end"] - batch.trains["first"]).max()
        self._scratch = make_scratch(events, widths.max(), has_layouts=False)
        self._worth = float(np.maximum(batch.trains["worth"], 0).mean())
        self._updates = 0
        self._rng = np.random.default_rng(0)

    def bound(self) -> int:
        """The bound at the cuts' mean prices, which vary less than the latest prices."""
        batch, costs = self._batch, np.zeros(len(self._required), np.int64)
        cut_prices = self._multipliers["mean"].astype(np.int64)
        cheapest_costs(
            self._tracks, batch, self._candidates, self._cuts, cut_prices, self._nodes, self._plan, self._scratch, costs
        )
        gains = batch.trains["worth"] - costs
        runs = (costs != INFINITE_COST) & (self._required | (gains > 0))
        best = np.zeros(self._requests.max() + 1, np.int64)  # of a request's alternatives, only one can run
        best[self._requests[runs]] = gains[runs]
        np.maximum.at(best, self._requests[runs], gains[runs])
        total, unit = sum(best.tolist()) + sum((cut_prices * self._cuts.rhs).tolist()), money_unit(batch)
        return total // unit * unit

    def improve(self, progress: float) -> Iterator[None]:
        """One round: update the multipliers, then separate cuts. The caller may stop at any yield.

        `progress` goes from 0 to 1 over all rounds, and the step size falls geometrically with it.
        """
        tracks, batch, candidates = self._tracks, self._batch, self._candidates
        average, rng = self._nodes.average, self._rng
        step = self._worth * _STEP_SIZES[0] * (_STEP_SIZES[1] / _STEP_SIZES[0]) ** progress
        cut_prices = np.zeros(len(self._multipliers), np.int64)
        state = self._cuts, self._multipliers, cut_prices, self._nodes, self._plan, self._scratch
        for _ in range(_STEPS // 5):
            # The averages start at 0, so the first steps get more weight.
            sizes = StepSizes(step, step * _PENALTY, recent=0.1, average=max(0.01, 0.8**self._updates), mean=0.03)
            update_multipliers(tracks, batch, self._required, candidates, *state, sizes, 5)
            self._updates += 1
            yield

        size = 4 * len(batch.calls) + 100
        buffer = CutBuffer(np.zeros(8 * size, TERM), np.zeros(size, np.int64), np.zeros(2, np.int64))
        self._subsets = self._subsets or SubsetSeparator(tracks, batch, candidates)
        runs = average[candidates.windows["node"][batch.trains["first"]]]
        yield from self._subsets.separate(runs, _SUBSET_TRIES * len(batch.calls), rng, buffer)
        subset_cuts = int(buffer.counts[CUTS])
        separate_extension_cuts(batch, candidates, average, buffer)
        rows = np.sort(rng.choice(candidates.by_line, 1 + int(_CLIQUE_SEARCHES * len(candidates.by_line))))
        clique = np.zeros(MAX_CLIQUE_TRAINS, CLIQUE_TRAIN)
        gaps = np.zeros((len(clique), len(clique), 2, 2), np.int64)
        separate_clique_cuts(tracks, batch, candidates, average, rows, rng.random((len(rows), 5)), clique, gaps, buffer)
        separate_platform_cuts(tracks, batch, candidates, average, rng.random((len(candidates.by_pool), 2)), buffer)
        self._update_cuts(buffer, subset_cuts)
        yield

    def _update_cuts(self, buffer: CutBuffer, subset_cuts: int) -> None:
        """Add the new cuts, of which the first `subset_cuts` are from infeasible subsets.

        Duplicates are dropped. So are cuts with a low price, except those from subsets, which are slow to find again.
        """
        fresh, multipliers = buffer.terms[: buffer.counts[TERMS]], np.zeros(buffer.counts[CUTS], MULTIPLIER)
        fresh["cut"] += len(self._multipliers)
        multipliers["weight"] = np.where(np.arange(len(multipliers)) < subset_cuts, _SUBSET_WEIGHT, 1)
        terms = np.concatenate([self._cuts.terms, fresh])
        rhs = np.concatenate([self._cuts.rhs, buffer.rhs[: len(multipliers)]])
        # Cuts with the same hash are nearly always duplicates. Dropping another cut by mistake keeps the bound valid.
        hashes = np.floor(1e6 * np.sqrt(terms["plus"] + 0.5) * np.log(terms["minus"] + 2.0))
        keep = np.zeros(len(rhs), np.bool_)
        keep[np.unique(np.bincount(terms["cut"], hashes, len(rhs)), return_index=True)[1]] = True
        old = self._multipliers
        keep[: len(old)] &= (old["weight"] > 1) | (old["value"] > 0) | (old["mean"] > _MIN_PRICE * self._worth)
        terms = terms.compress(keep[terms["cut"]])
        terms["cut"] = (np.cumsum(keep) - 1)[terms["cut"]]
        self._cuts, self._multipliers = Cuts(terms, rhs[keep]), np.concatenate([old, multipliers]).compress(keep)
