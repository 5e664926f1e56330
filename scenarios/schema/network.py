"""The keys that describe the railway and its rolling stock."""

from collections.abc import Mapping
from typing import Annotated, Any, Required

from typing_extensions import TypedDict

from scenarios.schema.field_types import (
    AMOUNT,
    INTERVAL,
    MEASURE,
    MINUTES,
    NAME,
    TEXT,
    TIME,
    about,
    by_kind,
    count,
    either,
    keys_of,
    listing,
    number,
    one_of,
    pair,
    record,
)
from scenarios.schema.layouts import NAMES, PLATFORM_LIST, Crossing, Ends, Headway
from scenarios.schema.limits import MAX_PLATFORMS

_PLATFORMS = count(1, MAX_PLATFORMS)
_POOLS = record({"down": (_PLATFORMS, "Platforms for down trains."), "up": (_PLATFORMS, "Platforms for up trains.")})


class Station(TypedDict, total=False):
    id: Required[Annotated[str, NAME, about("What sections and calls name it by.")]]
    name: Annotated[str, TEXT, about("Its full name.")]
    code: Annotated[str, NAME, about("Its id elsewhere, such as a GTFS `stop_id`.")]
    lat: Annotated[float, number("a latitude in degrees", -90, 90), about("Its latitude, for exporting GTFS.")]
    lon: Annotated[float, number("a longitude in degrees", -180, 180), about("Its longitude, likewise.")]
    platforms: Annotated[
        Any,
        either(either(_PLATFORMS, Mapping, _POOLS), (list, tuple), PLATFORM_LIST),
        about(
            "The size of one pool, `{down: 2, up: 1}` for a pool each, or a list for a layout. No limit if left out."
        ),
    ]
    ends: Annotated[Ends, keys_of(Ends), about("Of a layout: its lines. By the sections' directions if left out.")]
    crossings: Annotated[
        list[Annotated[Crossing, keys_of(Crossing)]],
        listing("Of a layout: exceptions to which routes conflict. The last that matches wins."),
    ]
    headways: Annotated[
        list[Annotated[Headway, keys_of(Headway)]], listing("Of a layout: rules that come after the network's.")
    ]


# `from` is a keyword, which the class syntax cannot spell.
Section = TypedDict(
    "Section",
    {
        "from": Required[Annotated[str, NAME, about("The station where the down direction starts.")]],
        "to": Required[Annotated[str, NAME, about("The station where the down direction ends.")]],
        "km": Required[Annotated[float, MEASURE, about("Its length.")]],
        "tracks": Annotated[int, one_of(1, 2, 4, 6), about("1 for single track; 2, 4 or 6 for half as many each way.")],
        "headway": Annotated[float, INTERVAL, about("Minutes, in place of the network's headway.")],
        "marketing_headways": Annotated[
            Any, by_kind(MINUTES), about("By kind: the least minutes between two such trains going the same way.")
        ],
        "speed": Annotated[float, MEASURE, about("The speed limit, in km/h.")],
        "blocks": Annotated[
            int, count(1, 100_000), about("How many equal signal blocks it has. They set its headway.")
        ],
        "sighting": Annotated[
            float, number("a number of metres", 0, 100_000), about("With `blocks`: the sighting distance, in metres.")
        ],
    },
    total=False,
)

Closure = TypedDict(
    "Closure",
    {
        "section": Annotated[Any, pair(NAME, NAME, "[A, B]"), about("The ends of the section to close, as `[A, B]`.")],
        "station": Annotated[str, NAME, about("The station where platforms close. It must have `platforms`.")],
        "from": Required[Annotated[str, TIME, about("The time it starts.")]],
        "to": Required[Annotated[str, TIME, about("The time it ends.")]],
        "direction": Annotated[
            str,
            one_of("down", "up"),
            about("`down` or `up`: one way of a section (both if left out), or the pool at a station that has two."),
        ],
        "line": Annotated[int, count(0, 1_000), about("One line of the section, from 0. All if left out.")],
        "platforms": Annotated[int, _PLATFORMS, about("How many of the station's pool close. 1 if left out.")],
        "platform": Annotated[str, NAME, about("At a layout: the platform, or the part, that closes.")],
    },
    total=False,
)


class Network(TypedDict, total=False):
    headway: Required[Annotated[float, INTERVAL, about("The least minutes between two trains on a line.")]]
    headways: Annotated[
        list[Annotated[Headway, keys_of(Headway)]],
        listing("Other headways in the throats of layouts. The last that matches wins."),
    ]
    clearance: Annotated[float, MINUTES, about("Minutes that a platform stays blocked after a departure.")]
    stations: Required[Annotated[list[Annotated[Station, keys_of(Station)]], listing("Stations and junctions.")]]
    sections: Required[
        Annotated[list[Annotated[Section, keys_of(Section)]], listing("Track that joins all the stations into one.")]
    ]
    closures: Annotated[list[Annotated[Closure, keys_of(Closure)]], listing("Track or platforms out of use.")]


class Stock(TypedDict, total=False):
    id: Required[Annotated[str, NAME, about("What services name it by.")]]
    speed: Annotated[float, MEASURE, about("In km/h. Gives the run time of a call without `run`.")]
    wear: Annotated[float, AMOUNT, about("Multiplies the tariff's `per_km`.")]
    seats: Annotated[int, count(0, 1_000_000), about("Seats in one train.")]
    length: Annotated[float, MEASURE, about("In metres.")]
    needs: Annotated[Any, NAMES, about("The facilities that its platform must have at a layout.")]
