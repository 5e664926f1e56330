"""Cuts from infeasible subsets: small sets of trains that cannot all run, whatever their times.

For such a set S, the cut is

    number of trains of S that run <= |S| - 1

`order_search` proves that a set is infeasible. The greedy choice of sets to test is our own.
"""

from collections.abc import Iterator

import numpy as np

from market.jit import inlined, int64, kernel
from market.solvers.lagrangian.order_search import (
    ACTIVE_ARC,
    DECISION,
    EVENT,
    FEASIBLE,
    MAX_BRANCHES,
    MAX_DEPTH,
    NEIGHBOUR,
    PAIR,
    TRAIL,
    TRIES,
    Orders,
    SearchState,
    prove_infeasible,
)
from market.solvers.lagrangian.preprocessing import ARC, Candidates, Stretches, count_meetings, find_stretches
from market.solvers.lagrangian.separation import MIN_VIOLATION, CutBuffer, add_term, close_cut, has_space
from market.timetable.arrays import Batch, Tracks

_MAX_MEMBERS = 14
_MAX_MEETINGS = 1_500_000  # about 400 MB during the sort; leaving out more can only hide infeasible subsets
_TRY_LIMITS = (1000, 1000, 4000, 16000)  # limits on the branches for one subset; each round draws one
_NOISE = 0.5  # sigma of the log-normal factor that varies the choice of members
_TRIES_PER_YIELD = 50_000
_GROWTH = 4  # trains added between tests


class SubsetSeparator:
    def __init__(self, tracks: Tracks, batch: Batch, candidates: Candidates) -> None:
        self._batch, self._candidates = batch, candidates
        counts = np.where(batch.calls["lines"][candidates.by_line] == 1, count_meetings(candidates), 0)
        while counts.sum() > _MAX_MEETINGS:
            counts = np.minimum(counts, counts.max() * 3 // 4)
        self._orders = _make_orders(batch, candidates, find_stretches(tracks, batch, candidates, counts))
        self._state = _make_state(batch, candidates, self._orders)
        self._allowed = 0

    def separate(self, runs: np.ndarray, tries: int, rng: np.random.Generator, buffer: CutBuffer) -> Iterator[None]:
        """Add violated cuts to the buffer. `runs` is how often each train runs in the relaxed solutions.

        It takes about `tries` branches, and deducts any excess from the next call. The caller may stop at any yield.
        """
        state, seeds = self._state, rng.permutation(np.flatnonzero(runs > 0.5))
        noise, tries_each = rng.lognormal(0, _NOISE, len(runs) + len(seeds)), int(rng.choice(_TRY_LIMITS))
        arrays = (runs.astype(np.float64), noise, np.zeros(len(runs)), np.zeros(_MAX_MEMBERS, np.int64))
        self._allowed = min(self._allowed, int(state.counts[TRIES])) + tries
        used = -1
        while used and len(seeds):
            last = min(self._allowed, int(state.counts[TRIES]) + _TRIES_PER_YIELD)
            used = _separate_subsets(
                self._batch, self._candidates, self._orders, state, *arrays, seeds, tries_each, last, buffer
            )
            seeds = seeds[used:]
            yield


def _make_orders(batch: Batch, candidates: Candidates, stretches: Stretches) -> Orders:
    owners = candidates.windows["train"][stretches.rows]
    firsts = np.flatnonzero(np.diff(owners, axis=0, prepend=-1).any(axis=1))
    pairs = owners[firsts]
    neighbours = np.zeros((len(pairs), 2), NEIGHBOUR)
    neighbours["train"], neighbours["first"] = pairs[:, ::-1], firsts[:, None]
    neighbours["end"] = np.append(firsts, len(owners))[1:, None]
    gaps = np.maximum.reduceat(stretches.arcs["gap"], stretches.edges[:-1]).reshape(-1, 2)
    neighbours["chance"] = _conflict_chances(batch.trains[pairs], np.maximum.reduceat(gaps, firsts))[:, None]
    order = np.argsort(pairs.ravel(), kind="stable")
    starts = np.searchsorted(pairs.ravel()[order], np.arange(len(batch.trains) + 1))
    arcs = np.concatenate([stretches.arcs, np.zeros(MAX_DEPTH * MAX_BRANCHES, ARC)])
    return Orders(arcs, stretches.edges.astype(np.uint32), starts, neighbours.ravel()[order])


def _conflict_chances(pairs: np.ndarray, gaps: np.ndarray) -> np.ndarray:
    """The probability that two trains conflict at uniform random shifts."""
    one, two = (pairs["latest"] - pairs["earliest"] + 1.0).T
    least = pairs["earliest"][:, 1] - pairs["latest"][:, 0] - 1

    def below(difference: np.ndarray) -> np.ndarray:
        """The distribution function of the difference of the shifts, whose density is a trapezium."""
        ramps = [np.maximum(difference - least - corner, 0) ** 2 for corner in (0, one, two, one + two)]
        return (ramps[0] - ramps[1] - ramps[2] + ramps[3]) / (2 * one * two)

    return np.maximum(below(gaps[:, 0] - 0.5) - below(0.5 - gaps[:, 1]), 1e-3)


def _make_state(batch: Batch, candidates: Candidates, orders: Orders) -> SearchState:
    trains, windows = batch.trains, np.repeat(candidates.windows, 2)
    firsts, lasts = 2 * trains["first"], 2 * trains["end"] - 1
    events = np.zeros(len(windows), EVENT)
    events["offset"], events["latest"] = windows["earliest"], windows["earliest"] + windows["width"] - 1
    events["after"], events["arcs"], events["member"] = np.arange(len(events)) + 1, -1, -1
    events["latest"][firsts] = trains["latest"]
    events["after"][lasts], events["gap"][lasts] = firsts, -trains["extension"]
    # Along one branch an offset only rises, and stays in its window. This limits the size of the trail.
    pushes = int(np.sort(np.add.reduceat(windows["width"], firsts))[-_MAX_MEMBERS:].sum())
    return SearchState(
        events,
        trail=np.zeros(pushes, TRAIL),
        active=np.zeros(MAX_DEPTH * int(np.diff(orders.edges).max(initial=1)), ACTIVE_ARC),
        decisions=np.zeros(MAX_DEPTH + 1, DECISION),
        pairs=np.zeros(_MAX_MEMBERS**2, PAIR),
        queue=np.zeros(pushes + 1, np.int64),
        moved=np.zeros(_MAX_MEMBERS, np.bool_),
        counts=np.zeros(3, np.int64),
    )


@kernel
def _separate_subsets(
    batch: Batch,
    candidates: Candidates,
    orders: Orders,
    state: SearchState,
    runs: np.ndarray,
    noise: np.ndarray,
    scores: np.ndarray,
    members: np.ndarray,
    seeds: np.ndarray,
    tries: int,
    last: int,
    buffer: CutBuffer,
) -> int:
    """Grow a subset from each seed train until it is infeasible, shrink it, and add its cut.

    It stops when the count of tries reaches `last`, or the buffer is full. Returns the number of seeds used.
    """
    for attempt, seed in enumerate(seeds):
        if state.counts[TRIES] >= last or not has_space(buffer, len(members)):
            return attempt
        members[0] = seed
        count = _grow_subset(orders, runs, noise[attempt:], scores, members)
        size, result = int64(1), int64(FEASIBLE)
        while result == FEASIBLE and size < count:
            size = min(size + _GROWTH, count)
            result = prove_infeasible(batch, candidates, orders, members[:size], state, tries)
        if result <= FEASIBLE:
            continue
        size = place = _keep_masked(members, size, result)
        while place > 0 and size > 2:  # deletion filter: try without each member, the last added first
            place -= 1
            left_out, members[place] = members[place], members[size - 1]
            members[size - 1] = left_out
            result = prove_infeasible(batch, candidates, orders, members[: size - 1], state, tries)
            if result > FEASIBLE:
                size = _keep_masked(members, size - 1, result)
                place = min(place, size)
        cheapest = members[0]
        for number in members[:size]:
            window = candidates.windows[batch.trains[number].first]
            add_term(buffer, int64(window.node), window.node + window.width)
            if batch.trains[number].worth < batch.trains[cheapest].worth:
                cheapest = number
        close_cut(buffer, size - 1)
        runs[cheapest] = 0  # the multiplier will probably drop this train, so look for other subsets
    return len(seeds)


@inlined
def _grow_subset(orders: Orders, runs: np.ndarray, noise: np.ndarray, scores: np.ndarray, members: np.ndarray) -> int:
    """Repeatedly add the train that is most likely to conflict with the members so far. Returns their number.

    The cut can be violated only while the sum of 1 - `runs` over the members is below 1.
    """
    count, missed = 1, 1 - runs[members[0]]
    scores[members[0]] = -np.inf
    while count < len(members):
        best, picked = 0.0, -1
        for place in range(count):
            for index in range(orders.starts[members[place]], orders.starts[members[place] + 1]):
                neighbour = orders.neighbours[index]
                if place == count - 1:
                    scores[neighbour.train] += neighbour.chance
                score = scores[neighbour.train] * noise[neighbour.train] * runs[neighbour.train] ** 4
                if score > best and missed + 1 - runs[neighbour.train] < 1 - MIN_VIOLATION:
                    best, picked = score, neighbour.train
        if picked < 0:
            break
        members[count], scores[picked] = picked, -np.inf
        count, missed = count + 1, missed + 1 - runs[picked]
    for number in members[:count]:
        scores[number] = 0
        for index in range(orders.starts[number], orders.starts[number + 1]):
            scores[orders.neighbours[index].train] = 0
    return count


@inlined
def _keep_masked(members: np.ndarray, size: int, bits: int) -> int:
    """Move the members in a bit mask to the front. Returns their number."""
    kept = 0
    for place in range(size):
        if bits >> place & 1:
            members[kept] = members[place]
            kept += 1
    return kept
