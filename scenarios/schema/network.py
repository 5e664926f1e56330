"""The keys that describe the railway: station layouts, stations, sections, closures and rolling stock.

Descriptions and class names go into the JSON Schema and the manual. A class docstring would too.
"""

from numbers import Real
from typing import Annotated, Any, Literal, Required

from pydantic import BeforeValidator, StrictBool
from typing_extensions import TypedDict

from scenarios.schema.field_types import (
    WORD,
    Amount,
    ByKind,
    InlineMappingOf,
    Interval,
    ListOf,
    MappingOf,
    Measure,
    Minutes,
    Name,
    Names,
    NonEmptyListOf,
    OrList,
    OrMapping,
    Range,
    Text,
    Time,
    about,
    must_be,
    two_values,
)
from scenarios.schema.limits import EVENT_PAIRS, MAX_PARTS, MAX_PLATFORMS

Direction = Annotated[Literal["down", "up"], WORD]
SectionEnds = Annotated[tuple[Name, Name], two_values("[A, B]")]
Ids = NonEmptyListOf[Name]
_LineNumber = Annotated[int, Range(0, 1_000)]
LineNumbers = NonEmptyListOf[_LineNumber]
_PlatformCount = Annotated[int, Range(1, MAX_PLATFORMS)]
_PartCount = Annotated[int, Range(1, MAX_PARTS)]
_EventPair: Any = Annotated[Literal[EVENT_PAIRS], WORD]
# Alone, the Literal would take true for 1, and in pydantic 2.9 refuse 2.0. The validators run from last to first.
_Tracks = Annotated[
    Literal[1, 2, 4, 6],
    BeforeValidator(int),
    must_be("1, 2, 4 or 6", lambda value: isinstance(value, Real) and value is not True and value in (1, 2, 4, 6)),
]


# Station layouts


class _Part(TypedDict, total=False):
    id: Required[Annotated[Name, about("Its name.")]]
    length: Annotated[Measure, about("In metres.")]


class _Platform(TypedDict, total=False):
    id: Required[Annotated[Name, about("Its name.")]]
    length: Annotated[Measure, about("In metres, shared equally between its parts. Any train fits if left out.")]
    parts: Annotated[
        OrList[_PartCount, NonEmptyListOf[OrMapping[Name, InlineMappingOf[_Part]]]],
        about("How many sub-platforms it has, or a list of `{id, length}` from the up end."),
    ]
    bay: Annotated[
        Literal["up", "down"], WORD, about("The only end at which it is open: `up` or `down`. Both if left out.")
    ]
    lines: Annotated[Names, about("The lines that it connects to. All those at its open ends if left out.")]
    facilities: Annotated[Names, about("What it offers to a service's `needs`, such as `electric`.")]


_Platforms = NonEmptyListOf[OrMapping[Name, InlineMappingOf[_Platform]]]


class _Routes(TypedDict, total=False):
    lines: Annotated[Ids, about("Any line if left out.")]
    platforms: Annotated[Ids, about("Main platforms. Any if left out.")]


class Ends(TypedDict, total=False):
    up: Annotated[Names, about("The lines at the up end, in order from the side of the first platform.")]
    down: Annotated[Names, about("Likewise at the down end.")]


class Crossing(TypedDict, total=False):
    routes: Required[
        Annotated[
            tuple[InlineMappingOf[_Routes], InlineMappingOf[_Routes]],
            two_values("[{lines: [A], platforms: [1]}, {lines: [B]}]"),
            about("Two sets of routes, each as `{lines, platforms}`. A key left out means any."),
        ]
    ]
    cross: Annotated[StrictBool, about("Whether a route of one set conflicts with a route of the other.", default=True)]


class Headway(TypedDict, total=False):
    first: Annotated[Name, about("The kind of the earlier train. Any if left out.")]
    second: Annotated[Name, about("The kind of the later train. Any if left out.")]
    events: Annotated[_EventPair, about("What the two do, in order, such as `departure-arrival`. Any if left out.")]
    minutes: Required[Annotated[Minutes, about("The least time between their conflicting movements.")]]


# The network


class _Pools(TypedDict):
    down: Annotated[_PlatformCount, about("Platforms for down trains.")]
    up: Annotated[_PlatformCount, about("Platforms for up trains.")]


class Station(TypedDict, total=False):
    id: Required[Annotated[Name, about("What sections and calls name it by.")]]
    name: Annotated[Text, about("Its full name.")]
    code: Annotated[Name, about("Its id elsewhere, such as a GTFS `stop_id`.")]
    lat: Annotated[float, Range(-90, 90, "a latitude in degrees"), about("Its latitude, for exporting GTFS.")]
    lon: Annotated[float, Range(-180, 180, "a longitude in degrees"), about("Its longitude, likewise.")]
    platforms: Annotated[
        OrList[OrMapping[_PlatformCount, InlineMappingOf[_Pools]], _Platforms],
        about(
            "The size of one pool, `{down: 2, up: 1}` for a pool each, or a list for a layout. No limit if left out."
        ),
    ]
    ends: Annotated[MappingOf[Ends], about("Of a layout: its lines. By the sections' directions if left out.")]
    crossings: Annotated[
        ListOf[MappingOf[Crossing]],
        about("Of a layout: exceptions to which routes conflict. The last that matches wins."),
    ]
    headways: Annotated[ListOf[MappingOf[Headway]], about("Of a layout: rules that come after the network's.")]


# `from` is a keyword, which the class syntax cannot spell.
Section = TypedDict(
    "Section",
    {
        "from": Required[Annotated[Name, about("The station where the down direction starts.")]],
        "to": Required[Annotated[Name, about("The station where the down direction ends.")]],
        "km": Required[Annotated[Measure, about("Its length.")]],
        "tracks": Annotated[_Tracks, about("1 for single track; 2, 4 or 6 for half as many each way.", default=2)],
        "headway": Annotated[Interval, about("Minutes, in place of the network's headway.")],
        "max_added_time": Annotated[Minutes, about("Minutes, in place of the network's `max_added_time`.")],
        "marketing_headways": Annotated[
            ByKind[Minutes], about("By kind: the least minutes between two such trains going the same way.")
        ],
        "speed": Annotated[Measure, about("The speed limit, in km/h.")],
        "blocks": Annotated[
            int, Range(1, 100_000), about("How many equal signal blocks it has. They set its headway.")
        ],
        "sighting": Annotated[
            float,
            Range(0, 100_000, "a number of metres"),
            about("With `blocks`: the sighting distance, in metres."),
        ],
    },
    total=False,
)

Closure = TypedDict(
    "Closure",
    {
        "section": Annotated[SectionEnds, about("The ends of the section to close, as `[A, B]`.")],
        "station": Annotated[Name, about("The station where platforms close. It must have `platforms`.")],
        "from": Required[Annotated[Time, about("The time it starts.")]],
        "to": Required[Annotated[Time, about("The time it ends.")]],
        "direction": Annotated[
            Direction,
            about("`down` or `up`: one way of a section (both if left out), or the pool at a station that has two."),
        ],
        "line": Annotated[_LineNumber, about("One line of the section, from 0. All if left out.")],
        "platforms": Annotated[_PlatformCount, about("How many of the station's pool close. 1 if left out.")],
        "platform": Annotated[Name, about("At a layout: the platform, or the part, that closes.")],
    },
    total=False,
)


class Network(TypedDict, total=False):
    headway: Required[Annotated[Interval, about("The least minutes between two trains on a line.")]]
    headways: Annotated[
        ListOf[MappingOf[Headway]], about("Other headways in the throats of layouts. The last that matches wins.")
    ]
    max_added_time: Annotated[
        Minutes, about("The most minutes that a path may add to the wished run over one section. No limit if left out.")
    ]
    clearance: Annotated[Minutes, about("Minutes that a platform stays blocked after a departure.", default=1)]
    stations: Required[Annotated[ListOf[MappingOf[Station]], about("Stations and junctions.")]]
    sections: Required[Annotated[ListOf[MappingOf[Section]], about("Track that joins all the stations into one.")]]
    closures: Annotated[ListOf[MappingOf[Closure]], about("Track or platforms out of use.")]


class Stock(TypedDict, total=False):
    id: Required[Annotated[Name, about("What services name it by.")]]
    speed: Annotated[Measure, about("In km/h. Gives the run time of a call without `run`.")]
    wear: Annotated[Amount, about("Multiplies the tariff's `per_km`.", default=1)]
    seats: Annotated[int, Range(0, 1_000_000), about("Seats in one train.")]
    length: Annotated[Measure, about("In metres.")]
    needs: Annotated[Names, about("The facilities that its platform must have at a layout.")]
