"""The names of the platforms in a finished timetable."""

from collections import defaultdict
from collections.abc import Sequence
from heapq import heappop, heappush

from market.economics.bids import Path
from market.infrastructure.network import Network, Pool
from market.infrastructure.occupation import Stay, stays


def name_platforms(network: Network, paths: Sequence[Path]) -> dict[tuple[str, str], str]:
    """The platform of each (service, station): its berth, or in order of arrival the lowest of a pool that is free.

    A pool's platforms are interchangeable, so this never needs more than are in use at one moment.
    """
    names = {}
    by_pool: dict[Pool, list[Stay]] = defaultdict(list)
    for pool, periods in network.closed_pools.items():
        by_pool[pool] += [Stay(None, *period) for period in periods]
    for path in paths:
        for i, (pool, stay) in enumerate(stays(path.service, path.times, network.clearance)):
            if pool.layout:
                names[path.service.id, pool.station] = pool.layout.parts[path.berths[i]]
            else:
                by_pool[pool].append(stay)
    for pool, found in by_pool.items():
        free: list[int] = []
        held: list[tuple[int, int]] = []
        for stay in sorted(found, key=lambda stay: (stay.start, stay.start < stay.end)):
            while held and held[0][0] <= stay.start:
                heappush(free, heappop(held)[1])
            if stay.start == stay.end:  # it holds none, so it may pass even a full pool
                number = free[0] if free else pool.first + len(held) % (pool.size or len(held) + 1)
            else:
                number = heappop(free) if free else pool.first + len(held)
                heappush(held, (stay.end, number))
            if stay.service is not None:
                names[stay.service, pool.station] = str(number)
    return names
