"""The lines whose departures are to be chosen, and the window that they must leave in."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass

from market.railway.service import Service


@dataclass(frozen=True, slots=True)
class Line:
    id: str
    trains: tuple[Service, ...]  # in the order that they leave
    gap: int  # the least seconds between two of them, a multiple of the step

    def span(self, cycle: int) -> int:
        """The least seconds from its first train to its last, where gaps are multiples of the cycle."""
        return (len(self.trains) - 1) * round_up(self.gap, cycle)

    def earliest(self, opens: int, step: int) -> int:
        """Its first possible departure: no train may stand at its platform before 0:00."""
        return round_up(max(opens, *(departure(train) - train.times[0] for train in self.trains)), step)


def departure(service: Service) -> int:
    return service.times[1]


def round_up(seconds: int, unit: int) -> int:
    return -(-seconds // unit) * unit


def gather(services: Iterable[Service], clearance: int, step: int) -> list[Line]:
    """A line for each series, and for each service that is in none."""
    members = defaultdict(list)
    for service in services:
        members[service.series is None, service.series.id if service.series else service.id].append(service)
    lines = []
    for (_, name), trains in members.items():
        gap = max(step, *(_following(train, clearance) for train in trains))
        lines.append(Line(name, tuple(sorted(trains, key=departure)), round_up(gap, step)))
    return lines


def _following(service: Service, clearance: int) -> int:
    """How soon its like can follow it on the same lines, for ever, and find a platform everywhere."""
    dwells = (depart - arrive for arrive, depart in zip(service.times[::2], service.times[1::2], strict=True))
    turns = (
        -(-(dwell + clearance) // pool.size)
        for dwell, pool in zip(dwells, service.route.pools, strict=True)
        if pool.size
    )
    return max([*(leg.section.headway for leg in service.route.legs), *turns])
