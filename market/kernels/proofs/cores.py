"""Cuts that say of a few trains that one of them must go without a path."""

import numpy as np

from market.kernels.arrays import Batch
from market.kernels.jit import kernel, part, wide
from market.kernels.proofs.arrays import Found, Layout
from market.kernels.proofs.orders import Orders, Search
from market.kernels.proofs.refutation import FITS, refute
from market.kernels.proofs.separation import BROKEN, add_term, close_cut, has_space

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
        size, verdict = wide(1), wide(FITS)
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
            add_term(found, wide(visit.node), visit.node + visit.width)
            if batch.trains[number].worth < batch.trains[cheapest].worth:
                cheapest = number
        close_cut(found, size - 1)
        runs[cheapest] = 0  # as the tolls are likely to have it, so that the next core is another
    return len(seeds)


@part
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


@part
def _keep(members: np.ndarray, size: int, bits: int) -> int:
    kept = 0
    for place in range(size):
        if bits >> place & 1:
            members[kept] = members[place]
            kept += 1
    return kept
