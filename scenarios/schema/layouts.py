"""The keys that describe a station's platforms and throats, and what a call asks of them."""

from collections.abc import Mapping
from typing import Annotated, Any, Required

from typing_extensions import TypedDict

from scenarios.schema.field_types import (
    AMOUNT,
    FLAG,
    MEASURE,
    MINUTES,
    NAME,
    about,
    count,
    either,
    list_of,
    one_of,
    pair,
    record,
)
from scenarios.schema.limits import EVENT_PAIRS, MAX_PARTS

NAMES = list_of(NAME, may_be_empty=True)
IDS = list_of(NAME)
LINE_NUMBERS = list_of(count(0, 1_000))

_PART = record({"id": (NAME, "Its name."), "length": (MEASURE, "In metres.")}, optional=["length"])
_PLATFORM = record(
    {
        "id": (NAME, "Its name."),
        "length": (MEASURE, "In metres, shared equally between its parts. Any train fits if left out."),
        "parts": (
            either(count(1, MAX_PARTS), (list, tuple), list_of(either(NAME, Mapping, _PART))),
            "How many sub-platforms it has, or a list of `{id, length}` from the up end.",
        ),
        "bay": (one_of("up", "down"), "The only end at which it is open: `up` or `down`. Both if left out."),
        "lines": (NAMES, "The lines that it connects to. All those at its open ends if left out."),
        "facilities": (NAMES, "What it offers to a service's `needs`, such as `electric`."),
    },
    optional=["length", "parts", "bay", "lines", "facilities"],
)
PLATFORM_LIST = list_of(either(NAME, Mapping, _PLATFORM))
_ROUTES = record(
    {"lines": (IDS, "Any line if left out."), "platforms": (IDS, "Main platforms. Any if left out.")},
    optional=["lines", "platforms"],
)


class Ends(TypedDict, total=False):
    up: Annotated[Any, NAMES, about("The lines at the up end, in order from the side of the first platform.")]
    down: Annotated[Any, NAMES, about("Likewise at the down end.")]


class Crossing(TypedDict, total=False):
    routes: Required[
        Annotated[
            Any,
            pair(_ROUTES, _ROUTES, "[{lines: [A], platforms: [1]}, {lines: [B]}]"),
            about("Two sets of routes, each as `{lines, platforms}`. A key left out means any."),
        ]
    ]
    cross: Annotated[bool, FLAG, about("Whether a route of one set conflicts with a route of the other.")]


class Headway(TypedDict, total=False):
    first: Annotated[str, NAME, about("The kind of the earlier train. Any if left out.")]
    second: Annotated[str, NAME, about("The kind of the later train. Any if left out.")]
    events: Annotated[
        str, one_of(*EVENT_PAIRS), about("What the two do, in order, such as `departure-arrival`. Any if left out.")
    ]
    minutes: Required[Annotated[float, MINUTES, about("The least time between their conflicting movements.")]]


class Preference(TypedDict, total=False):
    platforms: Annotated[Any, IDS, about("The platforms or parts that it would like here.")]
    lines: Annotated[Any, LINE_NUMBERS, about("The lines that it would like to leave by, numbered from 0.")]
    rebate: Required[
        Annotated[float, AMOUNT, about("What it gets back for another platform, and again for another line.")]
    ]
