"""An upper bound by Lagrangian relaxation, with cuts added as the trains' answers break them."""

import threading
from collections.abc import Iterator

import numpy as np

from market.compile_timer import clock
from market.solvers.exact.conflict_candidates import lay_out
from market.solvers.exact.integer_money import grain, total_utility
from market.solvers.lagrangian.arrays import TERM, Cuts, Found
from market.solvers.lagrangian.clique_cuts import MAX_RIVALS, RIVAL, find_cliques
from market.solvers.lagrangian.dual_ascent import BARRED, TOLL, Flow, Pace, answer, ascend
from market.solvers.lagrangian.infeasible_subsets import Cores
from market.solvers.lagrangian.separation import find_crowds, find_extensions
from market.timetable.arrays import TIMING, Batch, Scratch, Tracks
from market.timetable.side_constraints import SideConstraints

ROUNDS = 80  # at an effort of 1
_MAX_ROUNDS = 1500  # under a time limit; the bound has long since settled
_STEPS = 25  # in a round
_GAINS = (4e-3, 2e-4)  # in the first round and the last, as shares of a train's mean worth
_PUSH = 3
_IDLE = 5e-3  # a cut that has lately been charged less than this share is dropped
_CORE_WEIGHT = 10  # a core's toll must climb to a train's whole worth, far above any other
_CORE_TRIES = 8  # in a round, for each call
_CLIQUE_SEARCHES = 0.3  # in a round, for each run


def upper_bound(
    tracks: Tracks,
    batch: Batch,
    constraints: SideConstraints,
    required: np.ndarray,
    plan: np.ndarray,
    placed: np.ndarray,
    *,
    seconds: float | None,
    effort: float = 1.0,
    stop: threading.Event | None = None,
) -> int:
    """Ticks of utility that no plan exceeds, if it places the required trains. The incumbent only ends the work early.

    The work is `effort` × `ROUNDS` rounds, each in proportion to the batch, unless `seconds` is given.
    Packages and ties are relaxed away.
    """
    if not len(batch.trains):
        return 0
    began, incumbent = clock(), total_utility(batch, plan, placed)
    relaxation = _Relaxation(tracks, batch, constraints.trains["request"], required)
    bound = relaxation.bound()
    rounds = max(1, round(effort * ROUNDS)) if seconds is None else _MAX_ROUNDS
    # The last bound will take about as long as the first.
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
    """The cuts of one batch, and their tolls."""

    def __init__(self, tracks: Tracks, batch: Batch, requests: np.ndarray, required: np.ndarray) -> None:
        self._requests = requests
        self._tracks, self._batch, self._required = tracks, batch, np.array(required, np.bool_)
        self._layout = lay_out(tracks, batch)
        self._cores: Cores | None = None  # costly to set up, and a first bound often settles the matter
        widths = self._layout.visits["width"]
        nodes = 2 * int((widths + 1).sum())
        self._flow = Flow(np.zeros(nodes, np.int64), np.zeros(nodes, np.float32), np.zeros(nodes, np.float32))
        self._cuts = Cuts(np.zeros(0, TERM), np.zeros(0, np.int64))
        self._tolls = np.zeros(0, TOLL)
        self._plan = np.zeros(len(batch.calls), TIMING)
        shape = (2 * (batch.trains["end"] - batch.trains["first"]).max(), widths.max())
        labels = np.zeros((2, shape[1]), np.int64)
        self._scratch = Scratch(labels, np.zeros(shape, np.int16), np.zeros(shape, np.int16), np.zeros(shape, np.int64))
        self._worth = float(np.maximum(batch.trains["worth"], 0).mean())
        self._calls = 0
        self._rng = np.random.default_rng(0)

    def bound(self) -> int:
        """The bound at the mean tolls, which are steadier than the latest."""
        batch, costs = self._batch, np.zeros(len(self._required), np.int64)
        charged = self._tolls["mean"].astype(np.int64)
        answer(self._tracks, batch, self._layout, self._cuts, charged, self._flow, self._plan, self._scratch, costs)
        gains = batch.trains["worth"] - costs
        runs = (costs != BARRED) & (self._required | (gains > 0))
        best = np.zeros(self._requests.max() + 1, np.int64)  # of a request's alternatives, only one can run
        best[self._requests[runs]] = gains[runs]
        np.maximum.at(best, self._requests[runs], gains[runs])
        total, unit = sum(best.tolist()) + sum((charged * self._cuts.room).tolist()), grain(batch)
        return total // unit * unit

    def improve(self, progress: float) -> Iterator[None]:
        """One round: move the tolls, then renew the cuts. The caller may leave off at any yield."""
        tracks, batch, layout, usual, rng = self._tracks, self._batch, self._layout, self._flow.usual, self._rng
        gain = self._worth * _GAINS[0] * (_GAINS[1] / _GAINS[0]) ** progress
        state = (self._cuts, self._tolls, np.zeros(len(self._tolls), np.int64), self._flow, self._plan, self._scratch)
        for _ in range(_STEPS // 5):
            # Averages that start from nothing would take many rounds to show that most trains run.
            pace = Pace(gain, gain * _PUSH, recent=0.1, usual=max(0.01, 0.8**self._calls), mean=0.03)
            ascend(tracks, batch, self._required, layout, *state, pace, 5)
            self._calls += 1
            yield

        size = 4 * len(batch.calls) + 100
        found = Found(np.zeros(8 * size, TERM), np.zeros(size, np.int64), np.zeros(2, np.int64))
        self._cores = self._cores or Cores(tracks, batch, layout)
        runs = usual[layout.visits["node"][batch.trains["first"]]]
        yield from self._cores.find(runs, _CORE_TRIES * len(batch.calls), rng, found)
        cores = int(found.counts[1])
        find_extensions(batch, layout, usual, found)
        rows = np.sort(rng.choice(layout.by_line, 1 + int(_CLIQUE_SEARCHES * len(layout.by_line))))
        rivals, gaps = np.zeros(MAX_RIVALS, RIVAL), np.zeros((MAX_RIVALS, MAX_RIVALS, 2, 2), np.int64)
        find_cliques(tracks, batch, layout, usual, rows, rng.random((len(rows), 5)), rivals, gaps, found)
        find_crowds(tracks, batch, layout, usual, rng.random((len(layout.by_pool), 2)), found)
        self._renew(found, cores)
        yield

    def _renew(self, found: Found, cores: int) -> None:
        """Take in the new cuts, of which the first are cores. Drop twins, and idle cuts that are easy to find again."""
        fresh, tolls = found.terms[: found.counts[0]], np.zeros(found.counts[1], TOLL)
        fresh["cut"] += len(self._tolls)
        tolls["weight"] = np.where(np.arange(len(tolls)) < cores, _CORE_WEIGHT, 1)
        terms = np.concatenate([self._cuts.terms, fresh])
        room = np.concatenate([self._cuts.room, found.room[: len(tolls)]])
        # Two cuts with one mark are nearly always twins, and to lose a cut is harmless.
        marks = np.floor(1e6 * np.sqrt(terms["plus"] + 0.5) * np.log(terms["minus"] + 2.0))
        keep = np.zeros(len(room), np.bool_)
        keep[np.unique(np.bincount(terms["cut"], marks, len(room)), return_index=True)[1]] = True
        old = self._tolls
        keep[: len(old)] &= (old["weight"] > 1) | (old["level"] > 0) | (old["mean"] > _IDLE * self._worth)
        terms = terms.compress(keep[terms["cut"]])
        terms["cut"] = (np.cumsum(keep) - 1)[terms["cut"]]
        self._cuts, self._tolls = Cuts(terms, room[keep]), np.concatenate([old, tolls]).compress(keep)
