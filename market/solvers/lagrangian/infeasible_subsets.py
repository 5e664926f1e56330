"""Cuts that say of a few trains that one of them must go without a path.

The search for *cores*: small sets of trains that cannot all run, however they are timed.
"""

from collections.abc import Iterator

import numpy as np

from market.jit import inlined, int64, kernel
from market.solvers.exact.precedence import Stretches, find_stretches, meetings
from market.solvers.lagrangian.arrays import LINK, Found, Layout
from market.solvers.lagrangian.order_search import (
    CHOICE,
    CHOSEN,
    DEPTH,
    EVENT,
    FITS,
    PAIR,
    RIVALRY,
    UNDO,
    WAYS,
    Orders,
    Search,
    refute,
)
from market.solvers.lagrangian.separation import BROKEN, add_term, close_cut, has_space
from market.timetable.arrays import Batch, Tracks

_STRIDE = 4  # trains added between tests


@kernel
def find_cores(
    batch: Batch,
    layout: Layout,
    orders: Orders,
    search: Search,
    runs: np.ndarray,
    noise: np.ndarray,
    pulls: np.ndarray,
    members: np.ndarray,
    seeds: np.ndarray,
    tries: int,
    last: int,
    found: Found,
) -> int:
    """Gather rivals round each seed until they are refuted, or the search has had its `last` try.

    `runs` is how often each train runs. A cut can be broken only by trains that miss less than one run between them.
    Returns how many seeds it has used.
    """
    for attempt, seed in enumerate(seeds):
        if search.counts[2] >= last or not has_space(found, len(members)):
            return attempt
        members[0] = seed
        count = _gather(orders, runs, noise[attempt:], pulls, members)
        size, verdict = int64(1), int64(FITS)
        while verdict == FITS and size < count:
            size = min(size + _STRIDE, count)
            verdict = refute(batch, layout, orders, members[:size], search, tries)
        if verdict <= FITS:
            continue
        size = place = _keep(members, size, verdict)
        while place > 0 and size > 2:  # try without each in turn, from the loosest
            place -= 1
            left_out, members[place] = members[place], members[size - 1]
            members[size - 1] = left_out
            verdict = refute(batch, layout, orders, members[: size - 1], search, tries)
            if verdict > FITS:
                size = _keep(members, size - 1, verdict)
                place = min(place, size)
        cheapest = members[0]
        for number in members[:size]:
            visit = layout.visits[batch.trains[number].first]
            add_term(found, int64(visit.node), visit.node + visit.width)
            if batch.trains[number].worth < batch.trains[cheapest].worth:
                cheapest = number
        close_cut(found, size - 1)
        runs[cheapest] = 0  # as the tolls are likely to have it, so that the next core is another
    return len(seeds)


@inlined
def _gather(orders: Orders, runs: np.ndarray, noise: np.ndarray, pulls: np.ndarray, members: np.ndarray) -> int:
    """After the first member, add each time the train most likely to conflict with those so far. Returns how many."""
    count, missed = 1, 1 - runs[members[0]]
    pulls[members[0]] = -np.inf
    while count < len(members):
        best, chosen = 0.0, -1
        for place in range(count):
            for index in range(orders.starts[members[place]], orders.starts[members[place] + 1]):
                rival = orders.rivals[index]
                if place == count - 1:
                    pulls[rival.train] += rival.chance
                pull = pulls[rival.train] * noise[rival.train] * runs[rival.train] ** 4
                if pull > best and missed + 1 - runs[rival.train] < 1 - BROKEN:
                    best, chosen = pull, rival.train
        if chosen < 0:
            break
        members[count], pulls[chosen] = chosen, -np.inf
        count, missed = count + 1, missed + 1 - runs[chosen]
    for number in members[:count]:
        pulls[number] = 0
        for index in range(orders.starts[number], orders.starts[number + 1]):
            pulls[orders.rivals[index].train] = 0
    return count


@inlined
def _keep(members: np.ndarray, size: int, bits: int) -> int:
    kept = 0
    for place in range(size):
        if bits >> place & 1:
            members[kept] = members[place]
            kept += 1
    return kept


_MAX_MEMBERS = 14
_MAX_MEETINGS = 1_500_000  # some 400 MB while they are sorted; leaving out the rest only hides cores
_TRIES = (1000, 1000, 4000, 16000)  # for one set; each round draws one of these
_NOISE = 0.5
_SLICE = 50_000  # tries between yields


class Cores:
    def __init__(self, tracks: Tracks, batch: Batch, layout: Layout) -> None:
        self._batch, self._layout = batch, layout
        counts = np.where(batch.calls["lines"][layout.by_line] == 1, meetings(layout), 0)
        while counts.sum() > _MAX_MEETINGS:
            counts = np.minimum(counts, counts.max() * 3 // 4)
        self._orders = _orders(batch, layout, find_stretches(tracks, batch, layout, counts))
        self._search = _search(batch, layout, self._orders)
        self._allowed = 0

    def find(self, runs: np.ndarray, tries: int, rng: np.random.Generator, found: Found) -> Iterator[None]:
        """Look for cores that are broken by how often each train runs. Tries overspent come off the next call's."""
        search, seeds = self._search, rng.permutation(np.flatnonzero(runs > 0.5))
        noise, each = rng.lognormal(0, _NOISE, len(runs) + len(seeds)), int(rng.choice(_TRIES))
        arrays = (runs.astype(np.float64), noise, np.zeros(len(runs)), np.zeros(_MAX_MEMBERS, np.int64))
        self._allowed = min(self._allowed, int(search.counts[2])) + tries
        used = -1
        while used and len(seeds):
            last = min(self._allowed, int(search.counts[2]) + _SLICE)
            used = find_cores(self._batch, self._layout, self._orders, search, *arrays, seeds, each, last, found)
            seeds = seeds[used:]
            yield


def _orders(batch: Batch, layout: Layout, stretches: Stretches) -> Orders:
    owners = layout.visits["train"][stretches.rows]
    firsts = np.flatnonzero(np.diff(owners, axis=0, prepend=-1).any(axis=1))
    pairs = owners[firsts]
    rivals = np.zeros((len(pairs), 2), RIVALRY)
    rivals["train"], rivals["first"] = pairs[:, ::-1], firsts[:, None]
    rivals["end"] = np.append(firsts, len(owners))[1:, None]
    gaps = np.maximum.reduceat(stretches.links["gap"], stretches.edges[:-1]).reshape(-1, 2)
    rivals["chance"] = _chances(batch.trains[pairs], np.maximum.reduceat(gaps, firsts))[:, None]
    order = np.argsort(pairs.ravel(), kind="stable")
    starts = np.searchsorted(pairs.ravel()[order], np.arange(len(batch.trains) + 1))
    links = np.concatenate([stretches.links, np.zeros(DEPTH * WAYS, LINK)])
    return Orders(links, stretches.edges.astype(np.uint32), starts, rivals.ravel()[order])


def _chances(pairs: np.ndarray, gaps: np.ndarray) -> np.ndarray:
    """How likely two trains are to conflict at random shifts, whose difference has a trapezium for its density."""
    one, two = (pairs["latest"] - pairs["earliest"] + 1.0).T
    least = pairs["earliest"][:, 1] - pairs["latest"][:, 0] - 1

    def below(difference: np.ndarray) -> np.ndarray:
        ramps = [np.maximum(difference - least - corner, 0) ** 2 for corner in (0, one, two, one + two)]
        return (ramps[0] - ramps[1] - ramps[2] + ramps[3]) / (2 * one * two)

    return np.maximum(below(gaps[:, 0] - 0.5) - below(0.5 - gaps[:, 1]), 1e-3)


def _search(batch: Batch, layout: Layout, orders: Orders) -> Search:
    trains, visits = batch.trains, np.repeat(layout.visits, 2)
    firsts, lasts = 2 * trains["first"], 2 * trains["end"] - 1
    events = np.zeros(len(visits), EVENT)
    events["offset"], events["latest"] = visits["earliest"], visits["earliest"] + visits["width"] - 1
    events["after"], events["links"], events["member"] = np.arange(len(events)) + 1, -1, -1
    events["latest"][firsts], events["after"][lasts], events["gap"][lasts] = (
        trains["latest"],
        firsts,
        -trains["extension"],
    )
    # Between a set's first choice and its last, an offset can only rise, and no further than its window.
    pushes = int(np.sort(np.add.reduceat(visits["width"], firsts))[-_MAX_MEMBERS:].sum())
    return Search(
        events,
        undo=np.zeros(pushes, UNDO),
        chosen=np.zeros(DEPTH * int(np.diff(orders.edges).max(initial=1)), CHOSEN),
        choices=np.zeros(DEPTH + 1, CHOICE),
        pairs=np.zeros(_MAX_MEMBERS**2, PAIR),
        queue=np.zeros(pushes + 1, np.int64),
        moved=np.zeros(_MAX_MEMBERS, np.bool_),
        counts=np.zeros(3, np.int64),
    )
