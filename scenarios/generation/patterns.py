"""The routes and stops that trains ask for, and how much of the line they need."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise, product
from math import ceil
from typing import NamedTuple

from scenarios.generation.corridor import HEADWAY, Corridor


class Kind(NamedTuple):
    speed: int  # km/h
    dwell: int  # minutes
    per_km: float  # the median bid
    flex: tuple[int, ...]  # opening levels, equally likely


KINDS = {
    "intercity": Kind(160, 2, 21, (1, 1, 2)),
    "regional": Kind(110, 1, 15, (1, 2, 2, 3)),
    "freight": Kind(75, 3, 12, (3, 4, 4)),
}
_STOPPING = 1  # minutes lost in braking for a stop and starting again


@dataclass(frozen=True)
class Pattern:
    kind: str
    share: float  # of the trains of its kind
    down: bool
    km: int
    calls: list[dict[str, str | int]]
    times: dict[int, tuple[int, int]]  # by station: the minutes from the start to the arrival and the departure

    def minutes(self, ends: tuple[int, int]) -> int:
        """From leaving one of two stations to reaching the other."""
        first, last = ends if self.down else ends[::-1]
        return self.times[last][0] - self.times[first][1]


def patterns(corridor: Corridor, kind: str, one_way: bool) -> list[Pattern]:
    """Trains run from end to end, but half the regional ones only between an end and the middle hub."""
    last, middle = corridor.hubs[-1], corridor.hubs[len(corridor.hubs) // 2]
    routes = {range(last + 1): 1.0}
    if kind == "regional" and middle < last:
        routes = {range(last + 1): 0.5, range(middle + 1): 0.25, range(middle, last + 1): 0.25}
    ways = (1,) if one_way else (1, -1)
    return [
        _pattern(corridor, kind, route[::way], share / len(ways)) for route, share in routes.items() for way in ways
    ]


def _pattern(corridor: Corridor, kind: str, route: range, share: float) -> Pattern:
    stops = {route[0], route[-1], *{"intercity": corridor.hubs, "regional": route, "freight": ()}[kind]}
    calls, times, now = [], {}, 0
    for at in route:
        call: dict[str, str | int] = {"at": corridor.names[at]}
        if at != route[0]:
            km = corridor.km[min(at, at - route.step)]
            call["run"] = run = ceil(60 * km / KINDS[kind].speed) + _STOPPING * (at in stops)
            now += run
        arrival = now
        if at in stops:
            call["dwell"] = KINDS[kind].dwell
            now += KINDS[kind].dwell
        times[at] = arrival, now
        calls.append(call)
    return Pattern(kind, share, route.step > 0, sum(corridor.km[min(route) : max(route)]), calls, times)


def minutes_per_train(corridor: Corridor, traffic: Sequence[Pattern], shares: Mapping[str, float]) -> float:
    """The time that each train of the market takes up on the busiest stretch between two loops.

    Trains come in random order and follow as closely as the headway allows, each at its wished speed.
    """
    busiest = 0.0
    for ends in pairwise(corridor.loops):
        tracks = corridor.tracks[ends[0]]
        users = [p for p in traffic if all(at in p.times for at in ends) and (p.down or tracks == 1)]
        weighted = [(pattern, shares[pattern.kind] * pattern.share) for pattern in users]
        held = sum(p * q * _gap(ahead, behind, ends) for (ahead, p), (behind, q) in product(weighted, repeat=2))
        busiest = max(busiest, held / sum(p for _, p in weighted) / max(1, tracks // 2))
    return busiest


def _gap(ahead: Pattern, behind: Pattern, ends: tuple[int, int]) -> int:
    """The least minutes between two trains' entries to a stretch."""
    if ahead.down != behind.down:
        return HEADWAY + ahead.minutes(ends)
    return HEADWAY + max(0, ahead.minutes(ends) - behind.minutes(ends))
