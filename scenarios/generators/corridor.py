"""Generates a random corridor, and bids for trains on it. The method and all its figures are our own.

The trains start at uniformly random times in a period. Its length sets the congestion:

    period = services * minutes per train / congestion

"Minutes per train" is the mean time for which a train holds the busiest stretch between two loops, if trains come in
random order and follow each other as closely as they can. So a congestion of 1 is about full.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise, product
from math import ceil
from random import Random
from typing import Any, NamedTuple

from market.errors import InputError
from scenarios.generators.config import TRACKS, CorridorConfig, apportion, shares_of
from scenarios.schema.limits import FORMAT, MAX_CALLS, MAX_HOURS

_HEADWAY = 3
_CLEARANCE = 1
_KM = (7, 16)
_LOOP_SPACING = (1, 2, 2, 3)  # in sections
_SINGLE_LOOP_SPACING = (1, 1, 1, 2)
_TRACKS = {"1": (1,), "2": (2,), "mixed": (4, 2), "4": (4,)}  # of successive stretches
_FIRST_START = 6 * 60  # minutes after midnight
_FLEX_LEVELS = ((0, 0, 0), (2, 4, 5), (5, 8, 10), (10, 12, 16), (15, 25, 25))  # earlier, later, extension
_PRICES = {"capacity_cost": 2, "shift_rebate": 6, "extension_rebate": 9}
_BASE_CHARGE = 150  # keeps a bid for a short run above its capacity cost
_CHARGE_SPREAD = 0.25  # the standard deviation of a bid's logarithm
_MARKUP = (1.05, 1.4)  # value ÷ opening bid
_STRATEGIES = ("linear", "boulware", "conceder")
_OPERATORS_PER_KIND = 2


class _KindProfile(NamedTuple):
    speed: int  # km/h
    dwell: int  # minutes
    per_km: float  # the median bid
    flex: tuple[int, ...]  # opening levels, equally likely


_KINDS = {
    "intercity": _KindProfile(160, 2, 21, (1, 1, 2)),
    "regional": _KindProfile(110, 1, 15, (1, 2, 2, 3)),
    "freight": _KindProfile(75, 3, 12, (3, 4, 4)),
}
_STOP_LOSS = 1  # minutes lost in braking for a stop and starting again


@dataclass(frozen=True)
class _RandomCorridor:
    """Stations are numbered from 0, and section i joins stations i and i + 1."""

    names: list[str]
    km: list[int]
    tracks: list[int]
    loops: list[int]  # the two ends, and the stations between where trains can overtake or cross
    hubs: list[int]  # every third loop and the far end: intercity trains stop there, and regional ones may turn

    def network(self) -> dict[str, Any]:
        sections = zip(pairwise(self.names), self.km, self.tracks, strict=True)
        return {
            "headway": _HEADWAY,
            "clearance": _CLEARANCE,
            "stations": [{"id": name, "platforms": self._platforms(at)} for at, name in enumerate(self.names)],
            "sections": [{"from": a, "to": b, "km": km, "tracks": tracks} for (a, b), km, tracks in sections],
        }

    def _platforms(self, at: int) -> int | dict[str, int]:
        """One for each line, one more at a loop, and another at a hub."""
        tracks = max(self.tracks[max(0, at - 1) : at + 1])
        count = max(1, tracks // 2) + self.loops.count(at) + self.hubs.count(at)
        return count if tracks == 1 else {"down": count, "up": count}


@dataclass(frozen=True)
class _RoutePattern:
    """The route, stops and running times that some trains share."""

    kind: str
    share: float  # of the trains of its kind
    down: bool
    km: int
    calls: list[dict[str, str | int]]
    times: dict[int, tuple[int, int]]  # by station: the minutes from the start to the arrival and the departure

    def minutes(self, ends: tuple[int, int]) -> int:
        """The running time between two stations, which are given in the down direction."""
        first, last = ends if self.down else ends[::-1]
        return self.times[last][0] - self.times[first][1]


def generate_corridor(config: CorridorConfig) -> dict[str, Any]:
    """A scenario document with no distributions in it. The same config always gives the same document."""
    config.check()
    rng = Random(config.seed)
    # The corridor is drawn first, so that it does not depend on the options for traffic.
    corridor = _draw_corridor(config.stations, config.tracks, rng)
    shares = shares_of(config.mix)
    choices = {kind: _patterns(corridor, kind, config.one_way) for kind in shares}
    traffic = [pattern for options in choices.values() for pattern in options]
    period = config.services * _minutes_per_train(corridor, traffic, shares) / config.congestion
    trains = [
        pattern
        for kind, count in apportion(config.services, shares).items()
        for pattern in rng.choices(choices[kind], [option.share for option in choices[kind]], k=count)
    ]
    _check_size(trains, traffic, period)
    rng.shuffle(trains)
    operators = _operators(trains, period, rng)
    if config.rounds > 1:
        _add_private_limits(operators, rng)
    return {
        "format": FORMAT,
        "name": f"{TRACKS[config.tracks]}-{config.services}-seed-{config.seed}",
        "description": f"An invented corridor, with wishes over {period / 60:,.1f} hours. From: {config.command()}",
        "network": corridor.network(),
        "flex_levels": [dict(zip(("earlier", "later", "extension"), level, strict=True)) for level in _FLEX_LEVELS],
        "market": {"pricing": "bid", "rounds": config.rounds, **_PRICES},
        "operators": operators,
    }


def _draw_corridor(stations: int, tracks: str, rng: Random) -> _RandomCorridor:
    km = [rng.randint(*_KM) for _ in range(stations - 1)]
    loops = [0]
    while loops[-1] < stations - 1:
        spacing = rng.choice(_SINGLE_LOOP_SPACING if tracks == "1" else _LOOP_SPACING)
        # The first step stops before the far end, so that even a short line has a loop between its ends.
        loops.append(min(loops[-1] + spacing, stations - 1 if loops[-1] else max(1, stations - 2)))
    cycle = _TRACKS[tracks]
    counts = [cycle[number % len(cycle)] for number, ends in enumerate(pairwise(loops)) for _ in range(*ends)]
    names = [f"S{number:0{len(str(stations))}}" for number in range(1, stations + 1)]
    return _RandomCorridor(names, km, counts, loops, [*loops[:-1:3], loops[-1]])


def _patterns(corridor: _RandomCorridor, kind: str, one_way: bool) -> list[_RoutePattern]:
    """Trains run from end to end, except that half the regional trains run between an end and the middle hub."""
    last, middle = corridor.hubs[-1], corridor.hubs[len(corridor.hubs) // 2]
    routes = {range(last + 1): 1.0}
    if kind == "regional" and middle < last:
        routes = {range(last + 1): 0.5, range(middle + 1): 0.25, range(middle, last + 1): 0.25}
    ways = (1,) if one_way else (1, -1)
    return [
        _pattern(corridor, kind, route[::way], share / len(ways)) for route, share in routes.items() for way in ways
    ]


def _pattern(corridor: _RandomCorridor, kind: str, route: range, share: float) -> _RoutePattern:
    stops = {route[0], route[-1], *{"intercity": corridor.hubs, "regional": route, "freight": ()}[kind]}
    calls, times, now = [], {}, 0
    for at in route:
        call: dict[str, str | int] = {"at": corridor.names[at]}
        if at != route[0]:
            km = corridor.km[min(at, at - route.step)]
            call["run"] = run = ceil(60 * km / _KINDS[kind].speed) + (_STOP_LOSS if at in stops else 0)
            now += run
        arrival = now
        if at in stops:
            call["dwell"] = _KINDS[kind].dwell
            now += _KINDS[kind].dwell
        times[at] = arrival, now
        calls.append(call)
    return _RoutePattern(kind, share, route.step > 0, sum(corridor.km[min(route) : max(route)]), calls, times)


def _minutes_per_train(
    corridor: _RandomCorridor, traffic: Sequence[_RoutePattern], shares: Mapping[str, float]
) -> float:
    """The mean time for which a train of the market holds the busiest stretch between two loops.

    For one stretch it is sum(p[i] * p[j] * gap(i, j)) / sum(p[i]) / lines. The sums are over the patterns that use the
    stretch in one direction, or in both on single track, and p is a pattern's share of all trains.
    """
    busiest = 0.0
    for ends in pairwise(corridor.loops):
        tracks = corridor.tracks[ends[0]]
        users = [p for p in traffic if all(at in p.times for at in ends) and (p.down or tracks == 1)]
        weighted = [(pattern, shares[pattern.kind] * pattern.share) for pattern in users]
        held = sum(p * q * _min_gap(ahead, behind, ends) for (ahead, p), (behind, q) in product(weighted, repeat=2))
        busiest = max(busiest, held / sum(p for _, p in weighted) / max(1, tracks // 2))
    return busiest


def _min_gap(ahead: _RoutePattern, behind: _RoutePattern, ends: tuple[int, int]) -> int:
    """The least time, in minutes, between two trains entering a stretch."""
    if ahead.down != behind.down:
        return _HEADWAY + ahead.minutes(ends)
    return _HEADWAY + max(0, ahead.minutes(ends) - behind.minutes(ends))


def _check_size(trains: Sequence[_RoutePattern], traffic: Sequence[_RoutePattern], period: float) -> None:
    if (calls := sum(len(train.calls) for train in trains)) > MAX_CALLS:
        raise InputError(
            f"the market would have {calls:,} calls, and the limit is {MAX_CALLS:,}. Lower --services or --stations."
        )
    longest = max(departure for pattern in traffic for _, departure in pattern.times.values())
    if (hours := (_FIRST_START + period + longest) / 60) > MAX_HOURS:
        raise InputError(
            f"the market would span {hours:,.6g} hours, and the limit is {MAX_HOURS:,}. "
            "Lower --services, or raise --congestion."
        )


def _operators(trains: Sequence[_RoutePattern], period: float, rng: Random) -> list[dict[str, Any]]:
    """`trains` are in order of submission. They are numbered in order of their requested starts."""
    services = defaultdict(list)
    starts = [_FIRST_START + int(rng.random() * period) for _ in trains]
    for number, place in enumerate(sorted(range(len(trains)), key=starts.__getitem__), 1):
        train, (hours, minutes) = trains[place], divmod(starts[place], 60)
        kind = _KINDS[train.kind]
        services[f"{train.kind}-{rng.randint(1, _OPERATORS_PER_KIND)}"].append(
            {
                "id": f"{train.kind[0].upper()}{number}",
                "kind": train.kind,
                "start": f"{hours}:{minutes:02}",
                "charge": round((_BASE_CHARGE + kind.per_km * train.km) * rng.lognormvariate(0, _CHARGE_SPREAD)),
                "flex": rng.choice(kind.flex),
                "submitted": place + 1,
                "calls": [call.copy() for call in train.calls],
            }
        )
    return [{"id": name, "services": services[name]} for name in sorted(services)]


def _add_private_limits(operators: Sequence[dict[str, Any]], rng: Random) -> None:
    for operator in operators:
        operator["strategy"] = rng.choice(_STRATEGIES)
        for service in operator["services"]:
            service["value"] = round(service["charge"] * rng.uniform(*_MARKUP))
            service["max_flex"] = min(service["flex"] + rng.randint(1, 2), len(_FLEX_LEVELS) - 1)
            # The long lists read best last.
            service["calls"] = service.pop("calls")
        operator["services"] = operator.pop("services")
