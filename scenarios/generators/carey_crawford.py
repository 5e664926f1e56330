"""A corridor of like stations with layouts, after Appendix A of Carey and Crawford (2007).

The counts of lines, platforms and parts are the paper's. Their arrangement, and each headway, are ours.

A day's draft timetable for the corridor of busy stations.

The movements and the night's rest are from Carey and Crawford (2007). Times, lengths and money are ours.
"""

from bisect import bisect_right
from collections.abc import Iterator, Mapping
from itertools import accumulate, pairwise
from random import Random
from typing import Any, NamedTuple

from market.times import short_time
from scenarios.generators.config import MIX, BusyRecipe, apportion, shares_of
from scenarios.schema.limits import FORMAT

_KM = 25
_PART = 80  # metres
_ALL, _BRANCH, _MAIN = None, (0, 1), (2, 3, 4, 5)
# Across the station from the side of line 0: the open end of a bay, the parts, and the lines that it connects to.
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


def station_lines(names: list[str]) -> dict[str, list[str]]:
    """Each station's names for the paper's lines 0 to 5. Past the corridor's ends, the main lines are branches."""
    west = [["West in", "West out"], *([f"from {name}", f"to {name}"] for name in names[:-1])]
    east = [*([f"to {name}", f"from {name}"] for name in names[1:]), ["East out", "East in"]]
    return {name: ["Branch in", "Branch out", *up, *down] for name, up, down in zip(names, west, east, strict=True)}


def network(lines: dict[str, list[str]]) -> dict[str, Any]:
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
        {"id": str(number), "length": parts * _PART, "parts": parts}
        | ({"bay": bay} if bay else {})
        | ({"lines": [lines[line] for line in reached]} if reached else {})
        for number, (bay, parts, reached) in enumerate(_PLATFORMS, 1)
    ]


# Table A.1: trains a day by line in and line out. None is a start or an end in the platform.
_THROUGH = 112  # each way: from line 2 to 4, and from 5 to 3
_LOCALS = {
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
_CURFEW = 23 * 60  # minutes, like all times here
_REST = 8 * 60
_DAY = 24 * 60

# Trains an hour from 6:00 to the curfew, relative to midday.
_OPENING = 6 * 60
_HOURLY = (0.7, 1.5, 1.5, 1, 1, 1, 1, 1, 1, 1, 1.5, 1.5, 1.2, 0.8, 0.7, 0.6, 0.5)
_ELAPSED = (0, *accumulate(_HOURLY))
_DWELL = 2
_LAYOVER = (5, 12)  # of a train that turns round, starts or ends
_METRES = {"intercity": 230, "regional": 150, "freight": 300, "short": 70}
_CHARGE = 100  # for each call


class _Local(NamedTuple):
    start: int
    dwell: int
    stock: str
    enters: int | None
    leaves: int | None


def generate_busy(recipe: BusyRecipe) -> dict[str, Any]:
    """The same seed gives the same starts and the same locals, whatever the stations and the trip times."""
    recipe.check()
    rng = Random(recipe.seed)
    names = [f"S{number:0{len(str(recipe.stations))}}" for number in range(1, recipe.stations + 1)]
    lines = station_lines(names)
    locals_ = sorted(_locals(rng), key=lambda local: local.start)
    through = [
        *_through("D", names, lines[names[0]][2], lines[names[-1]][4], recipe, rng),
        *_through("U", names[::-1], lines[names[-1]][5], lines[names[0]][3], recipe, rng),
    ]
    services = {kind: [service for service in through if service["kind"] == kind] for kind in MIX}
    services["local"] = [
        _local_service(f"{name}-{number}", name, lines[name], local)
        for name in names
        for number, local in enumerate(locals_, 1)
    ]
    return {
        "format": FORMAT,
        "name": f"busy-{recipe.stations}-seed-{recipe.seed}",
        "description": f"An invented draft for a corridor like Carey and Crawford's (2007). From: {recipe.command()}",
        "network": network(lines),
        "stock": [{"id": name, "length": metres} for name, metres in _METRES.items()],
        "flex_levels": [{"earlier": 0, "later": 15, "extension": 30}],
        "market": {"rounds": 1, "shift_rebate": 1, "extension_rebate": 1},
        "operators": [{"id": name, "services": own} for name, own in services.items() if own],
    }


def _starts(count: int, rng: Random) -> list[int]:
    """One in each equal share of the day's traffic: a planner spreads a movement's trains, and chance bunches them."""
    starts = []
    for number in range(count):
        elapsed = (number + rng.random()) / count * _ELAPSED[-1]
        hour = bisect_right(_ELAPSED, elapsed, hi=len(_HOURLY)) - 1
        starts.append(_OPENING + int(60 * (hour + (elapsed - _ELAPSED[hour]) / _HOURLY[hour])))
    return starts


def _locals(rng: Random) -> Iterator[_Local]:
    for (enters, leaves), count in _LOCALS.items():
        crosses = (enters, leaves) == (5, 1)
        for start in _starts(count, rng):
            dwell = _DWELL if crosses else rng.randint(*_LAYOVER)
            yield _Local(start, dwell, rng.choice(("short", "regional")), enters, leaves)


def _local_service(name: str, station: str, lines: list[str], local: _Local) -> dict[str, Any]:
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


def _through(
    letter: str, route: list[str], enters: str, leaves: str, recipe: BusyRecipe, rng: Random
) -> Iterator[dict[str, Any]]:
    kinds = [kind for kind, count in apportion(_THROUGH, shares_of(recipe.mix)).items() for _ in range(count)]
    rng.shuffle(kinds)
    trips: Mapping[str, int] = dict(zip(MIX, recipe.trip_times, strict=True))
    for number, (kind, start) in enumerate(zip(kinds, _starts(_THROUGH, rng), strict=True), 1):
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
        rests = name != route[-1] and not _OPENING <= (arrival + _DWELL) % _DAY <= _CURFEW
        dwell = _REST if rests else _DWELL
        yield {"at": name, **({} if name == route[0] else {"run": trip}), "dwell": dwell}
        arrival += dwell + trip
