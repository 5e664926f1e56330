"""A corridor of like stations with layouts, after Appendix A of Carey and Crawford (2007).

The counts of lines, platforms and parts are the paper's. Their arrangement, and each headway, are ours.
"""

from itertools import pairwise
from typing import Any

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
