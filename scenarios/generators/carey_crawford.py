"""Generates the test corridor of Carey and Crawford (2007, Appendix A): identical busy stations and a draft timetable.

From the paper: the numbers of lines, platforms and platform parts, the trains a day on each movement (Table A.1), and
the overnight stop. Our own: the arrangement of the platforms, each headway, and all times, lengths and prices.

Where we differ from the paper:

- Through trains are of all three kinds, in random order. The paper gives its middle trip time to locals, yet has them
  branch off outside each station.
- Each direction is timed where it enters, and not at the first station, so the draft fits in a day and a morning.
- A through train that rests overnight holds its platform, and meets none of the next day's trains.
"""

from bisect import bisect_right
from collections.abc import Iterator, Mapping
from itertools import accumulate, pairwise
from random import Random
from typing import Any, NamedTuple

from market.times import short_time
from scenarios.generators.config import MIX, BusyCorridorConfig, apportion, shares_of
from scenarios.schema.limits import FORMAT

_KM = 25
_PART_METRES = 80
_ALL, _BRANCH, _MAIN = None, (0, 1), (2, 3, 4, 5)
# The platforms in order from the side of line 0. Each has its open end if it is a bay, its number of parts, and the
# lines that it connects to.
_PLATFORMS = (
    ("up", 2, _BRANCH),
    ("up", 2, _BRANCH),
    ("up", 3, _ALL),
    ("up", 2, _ALL),
    (None, 4, _ALL),
    (None, 4, _ALL),
    ("down", 1, _ALL),
    (None, 4, _ALL),
    (None, 4, _ALL),
    ("up", 2, (2, 3)),
    ("up", 2, (2, 3)),
    (None, 3, _MAIN),
)
_HEADWAYS = (
    {"minutes": 2},
    {"events": "arrival-departure", "minutes": 1},
    {"events": "departure-arrival", "minutes": 3},
    {"first": "freight", "minutes": 3},
    {"first": "freight", "events": "arrival-departure", "minutes": 2},
    {"first": "freight", "events": "departure-arrival", "minutes": 4},
)

# Table A.1: trains a day, by the lines on which they enter and leave. None means that they start or end there.
_THROUGH_TRAINS = 112  # each way: from line 2 to 4, and from 5 to 3
_LOCAL_TRAINS = {
    (0, 1): 78,
    (0, 3): 2,
    (0, None): 5,
    (2, 1): 2,
    (2, 3): 105,
    (2, None): 16,
    (5, 1): 5,
    (5, 4): 8,
    (5, None): 4,
    (None, 3): 11,
    (None, 4): 12,
}
_CLOSING = 23 * 60  # minutes, like all times here
_NIGHT_DWELL = 8 * 60  # of a through train that would leave between closing and opening
_DAY = 24 * 60

_OPENING = 6 * 60
# Trains in each hour from opening to closing, relative to midday.
_HOURLY_WEIGHTS = (0.7, 1.5, 1.5, 1, 1, 1, 1, 1, 1, 1, 1.5, 1.5, 1.2, 0.8, 0.7, 0.6, 0.5)
_CUMULATIVE_WEIGHTS = (0, *accumulate(_HOURLY_WEIGHTS))
_DWELL = 2
_LAYOVER = (5, 12)  # the least and the most dwell of a train that turns round, starts or ends
_METRES = {"intercity": 230, "regional": 150, "freight": 300, "short": 70}
_CHARGE = 100  # for each call


class _LocalTrain(NamedTuple):
    start: int
    dwell: int
    stock: str
    enters: int | None
    leaves: int | None


def generate_busy_corridor(config: BusyCorridorConfig) -> dict[str, Any]:
    """A scenario document. The stations and trip times do not affect the starts or the local trains."""
    config.check()
    rng = Random(config.seed)
    names = [f"S{number:0{len(str(config.stations))}}" for number in range(1, config.stations + 1)]
    lines = _line_names(names)
    local_trains = sorted(_local_trains(rng), key=lambda local: local.start)
    through = [
        *_through_services("D", names, lines[names[0]][2], lines[names[-1]][4], config, rng),
        *_through_services("U", names[::-1], lines[names[-1]][5], lines[names[0]][3], config, rng),
    ]
    services = {kind: [service for service in through if service["kind"] == kind] for kind in MIX}
    services["local"] = [
        _local_service(f"{name}-{number}", name, lines[name], local)
        for name in names
        for number, local in enumerate(local_trains, 1)
    ]
    return {
        "format": FORMAT,
        "name": f"busy-{config.stations}-seed-{config.seed}",
        "description": f"An invented draft for a corridor like Carey and Crawford's (2007). From: {config.command()}",
        "network": _network(lines),
        "stock": [{"id": name, "length": metres} for name, metres in _METRES.items()],
        "flex_levels": [{"earlier": 0, "later": 15, "extension": 30}],
        "market": {"rounds": 1, "shift_rebate": 1, "extension_rebate": 1},
        "operators": [{"id": name, "services": own} for name, own in services.items() if own],
    }


def _line_names(names: list[str]) -> dict[str, list[str]]:
    """Each station's names for the paper's lines 0 to 5. The main lines beyond the two ends lead to no station."""
    west = [["West in", "West out"], *([f"from {name}", f"to {name}"] for name in names[:-1])]
    east = [*([f"to {name}", f"from {name}"] for name in names[1:]), ["East out", "East in"]]
    return {name: ["Branch in", "Branch out", *up, *down] for name, up, down in zip(names, west, east, strict=True)}


def _network(lines: dict[str, list[str]]) -> dict[str, Any]:
    return {
        "headway": 3,
        "clearance": 1,
        "headways": [rule.copy() for rule in _HEADWAYS],
        "stations": [
            {"id": name, "ends": {"up": own[:4], "down": own[4:]}, "platforms": _platforms(own)}
            for name, own in lines.items()
        ],
        "sections": [{"from": west, "to": east, "km": _KM} for west, east in pairwise(lines)],
    }


def _platforms(lines: list[str]) -> list[dict[str, Any]]:
    return [
        {"id": str(number), "length": parts * _PART_METRES, "parts": parts}
        | ({"bay": bay} if bay else {})
        | ({"lines": [lines[line] for line in reached]} if reached else {})
        for number, (bay, parts, reached) in enumerate(_PLATFORMS, 1)
    ]


def _starts(count: int, rng: Random) -> list[int]:
    """Start times by stratified sampling: one in each of `count` equal shares of the day's traffic.

    Independent draws would bunch the trains of a movement, which a planner would spread out.
    """
    starts = []
    for number in range(count):
        weight = (number + rng.random()) / count * _CUMULATIVE_WEIGHTS[-1]
        hour = bisect_right(_CUMULATIVE_WEIGHTS, weight, hi=len(_HOURLY_WEIGHTS)) - 1
        starts.append(_OPENING + int(60 * (hour + (weight - _CUMULATIVE_WEIGHTS[hour]) / _HOURLY_WEIGHTS[hour])))
    return starts


def _local_trains(rng: Random) -> Iterator[_LocalTrain]:
    for (enters, leaves), count in _LOCAL_TRAINS.items():
        crosses = (enters, leaves) == (5, 1)
        for start in _starts(count, rng):
            dwell = _DWELL if crosses else rng.randint(*_LAYOVER)
            yield _LocalTrain(start, dwell, rng.choice(("short", "regional")), enters, leaves)


def _local_service(name: str, station: str, lines: list[str], local: _LocalTrain) -> dict[str, Any]:
    ways = {"enters": local.enters, "leaves": local.leaves}
    return {
        "id": name,
        "kind": "regional",
        "stock": local.stock,
        "start": short_time(60 * local.start),
        "charge": _CHARGE,
        **{key: lines[line] for key, line in ways.items() if line is not None},
        "calls": [{"at": station, "dwell": local.dwell}],
    }


def _through_services(
    letter: str, route: list[str], enters: str, leaves: str, config: BusyCorridorConfig, rng: Random
) -> Iterator[dict[str, Any]]:
    kinds = [kind for kind, count in apportion(_THROUGH_TRAINS, shares_of(config.mix)).items() for _ in range(count)]
    rng.shuffle(kinds)
    trips: Mapping[str, int] = dict(zip(MIX, config.trip_times, strict=True))
    for number, (kind, start) in enumerate(zip(kinds, _starts(_THROUGH_TRAINS, rng), strict=True), 1):
        yield {
            "id": f"{letter}{number}",
            "kind": kind,
            "stock": kind,
            "start": short_time(60 * start),
            "charge": _CHARGE * len(route),
            "enters": enters,
            "leaves": leaves,
            "calls": list(_calls(route, start, trips[kind])),
        }


def _calls(route: list[str], arrival: int, trip: int) -> Iterator[dict[str, Any]]:
    for name in route:
        rests = name != route[-1] and not _OPENING <= (arrival + _DWELL) % _DAY <= _CLOSING
        dwell = _NIGHT_DWELL if rests else _DWELL
        yield {"at": name, **({} if name == route[0] else {"run": trip}), "dwell": dwell}
        arrival += dwell + trip
