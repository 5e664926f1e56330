"""Platform numbers for a finished timetable."""

from collections import defaultdict
from collections.abc import Sequence
from heapq import heappop, heappush

from market.railway.conflicts import Stay, stays
from market.railway.network import Network, Pool
from market.trade.bids import Path


def number_platforms(network: Network, paths: Sequence[Path]) -> dict[tuple[str, str], int]:
    """The platform of each (service, station): in order of arrival, the lowest that is free.

    A pool's platforms are interchangeable, so this never needs more than are in use at one moment.
    """
    by_pool: dict[Pool, list[Stay]] = defaultdict(list)
    for pool, periods in network.closed_pools.items():
        by_pool[pool] += [Stay(None, *period) for period in periods]
    for path in paths:
        for pool, stay in stays(path.service, path.times, network.clearance):
            if stay.start < stay.end:
                by_pool[pool].append(stay)
    numbers = {}
    for pool, found in by_pool.items():
        free: list[int] = []
        held: list[tuple[int, int]] = []
        for stay in sorted(found, key=lambda stay: stay.start):
            while held and held[0][0] <= stay.start:
                heappush(free, heappop(held)[1])
            number = heappop(free) if free else pool.first + len(held)
            heappush(held, (stay.end, number))
            if stay.service is not None:
                numbers[stay.service, pool.station] = number
    return numbers
