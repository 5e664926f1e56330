"""The keys that describe operators and the trains they bid for."""

from typing import Annotated, Any, NotRequired, Required

from typing_extensions import TypedDict

from scenarios.schema.field_types import (
    AMOUNT,
    FLAG,
    INTERVAL,
    MINUTES,
    NAME,
    POINTS,
    SHARE,
    TIME,
    about,
    count,
    drawable,
    either,
    keys_of,
    listing,
)
from scenarios.schema.layouts import IDS, LINE_NUMBERS, NAMES, Preference
from scenarios.schema.limits import MAX_SERVICES

_LEVEL = count(0, 1_000_000)
_DRAWN_MINUTES = drawable(MINUTES, MINUTES)
_DRAWN_AMOUNT = drawable(AMOUNT, AMOUNT)
_DRAWN_TIME = drawable(TIME, MINUTES)
_DRAWN_CURVE = either(_DRAWN_AMOUNT, (list, tuple), POINTS)
_Tolerance = Annotated[
    float, MINUTES, about("Demands even spacing: the most minutes by which two members may be out of step.")
]


class Call(TypedDict, total=False):
    at: Required[Annotated[str, NAME, about("The station.")]]
    run: Annotated[
        Any, _DRAWN_MINUTES, about("Minutes from the call before; none on the first. By the stock's speed if left out.")
    ]
    dwell: Annotated[Any, _DRAWN_MINUTES, about("Minutes at the station. The train passes if left out.")]
    platforms: Annotated[Any, IDS, about("At a layout: the only platforms or parts that it may use.")]
    lines: Annotated[Any, LINE_NUMBERS, about("The only lines, numbered from 0, that it may take to the next call.")]
    prefer: Annotated[Preference, keys_of(Preference), about("Platforms and lines that it gives up for a rebate.")]


class Repeat(TypedDict):
    count: Annotated[int, count(1, MAX_SERVICES), about("How many trains.")]
    every: Annotated[Any, drawable(INTERVAL, MINUTES), about("Minutes from one start to the next.")]
    tolerance: NotRequired[_Tolerance]


class Series(TypedDict):
    id: Annotated[str, NAME, about("The name that its members share.")]
    every: Annotated[float, INTERVAL, about("The wished minutes between members.")]
    tolerance: NotRequired[_Tolerance]


class Turnaround(TypedDict):
    after: Annotated[str, NAME, about("The operator's service that ends where this one starts.")]
    least: Annotated[float, MINUTES, about("The least minutes from that one's arrival to this one's departure.")]


class Alternative(TypedDict, total=False):
    id: Annotated[str, NAME, about("Its name. ID-alt1, ID-alt2, ... if left out.")]
    stock: Annotated[str, NAME, about("Other rolling stock. Inherited runs are scaled to its speed.")]
    start: Annotated[Any, _DRAWN_TIME, about("Another start.")]
    charge: Annotated[Any, _DRAWN_AMOUNT, about("Another opening bid.")]
    value: Annotated[Any, _DRAWN_AMOUNT, about("If left out, as far above its `charge` as the service's own.")]
    flex: Annotated[int, _LEVEL, about("Another opening flex level.")]
    max_flex: Annotated[int, _LEVEL, about("If left out, the service's, and at least its own `flex`.")]
    shift_rebate: Annotated[Any, _DRAWN_CURVE, about("In place of the service's.")]
    extension_rebate: Annotated[Any, _DRAWN_AMOUNT, about("In place of the service's.")]
    shift_cost: Annotated[Any, _DRAWN_CURVE, about("In place of the service's.")]
    extension_cost: Annotated[Any, _DRAWN_AMOUNT, about("In place of the service's.")]
    needs: Annotated[Any, NAMES, about("In place of the service's.")]
    enters: Annotated[str, NAME, about("If left out, the service's, provided that both start at one station.")]
    leaves: Annotated[str, NAME, about("If left out, the service's, provided that both end at one station.")]
    calls: Annotated[list[Annotated[Call, keys_of(Call)]], listing("Another route, or other runs and dwells.")]


class Service(TypedDict, total=False):
    id: Required[Annotated[str, NAME, about("Its name, unique across all operators.")]]
    kind: Annotated[str, NAME, about("Groups services for the tariff and the indices.")]
    stock: Annotated[str, NAME, about("The id of its rolling stock.")]
    start: Required[Annotated[Any, _DRAWN_TIME, about("The wished time of arrival at the first station.")]]
    charge: Annotated[
        Any, _DRAWN_AMOUNT, about("The opening bid. Only a `fixed` service under bid pricing may leave it out.")
    ]
    value: Annotated[Any, _DRAWN_AMOUNT, about("The most it would pay; private. `charge` if left out.")]
    flex: Annotated[int, _LEVEL, about("The opening flex level.")]
    max_flex: Annotated[int, _LEVEL, about("The highest level it would concede; private. `flex` if left out.")]
    submitted: Annotated[
        Any,
        _DRAWN_AMOUNT,
        about("Its place in the queue, lowest first. Its position in the file, from 1, if left out."),
    ]
    fixed: Annotated[bool, FLAG, about("`true` holds it to its wished times before anyone bids.")]
    shift_rebate: Annotated[Any, _DRAWN_CURVE, about("In place of the market's.")]
    extension_rebate: Annotated[Any, _DRAWN_AMOUNT, about("In place of the market's.")]
    shift_cost: Annotated[
        Any, _DRAWN_CURVE, about("What shift costs it, in the form of `shift_rebate`; private. Else the operator's.")
    ]
    extension_cost: Annotated[
        Any, _DRAWN_AMOUNT, about("What a minute of extension costs it; private. Else the operator's.")
    ]
    needs: Annotated[Any, NAMES, about("The facilities that its platform must have at a layout, with its stock's.")]
    enters: Annotated[str, NAME, about("The line by which it comes into its first station, which has a layout.")]
    leaves: Annotated[str, NAME, about("The line by which it goes out of its last station, likewise.")]
    cross_border: Annotated[bool, FLAG, about("`true` marks an international train, for `market.priority`.")]
    package: Annotated[str, NAME, about("Services of one operator that share this name are granted all or none.")]
    turnaround: Annotated[
        Turnaround, keys_of(Turnaround), about("Makes it the next working of another service, in one package.")
    ]
    alternative_to: Annotated[str, NAME, about("The service that this one may be granted in place of.")]
    repeat: Annotated[Repeat, keys_of(Repeat), about("Makes a series ID-1, ID-2, ... of this service.")]
    series: Annotated[Series, keys_of(Series), about("Its series, whose members share `every`, kind and stops.")]
    calls: Required[
        Annotated[
            list[Annotated[Call, keys_of(Call)]], listing("In order, with no station twice. One is enough at a layout.")
        ]
    ]
    alternatives: Annotated[
        list[Annotated[Alternative, keys_of(Alternative)]],
        listing("What it would take instead. Each inherits the keys that it leaves out."),
    ]


class Operator(TypedDict, total=False):
    id: Required[Annotated[str, NAME, about("Its name.")]]
    strategy: Annotated[str, NAME, about("How it concedes, such as `firm`, `linear`, `boulware` or `conceder`.")]
    shade: Annotated[
        float, SHARE, about("The share of its value, 0 to 1, that a shading or learning strategy holds back at first.")
    ]
    shift_cost: Annotated[
        Any,
        either(AMOUNT, (list, tuple), POINTS),
        about("What shift costs each of its services; private. The service's `shift_rebate` if left out."),
    ]
    extension_cost: Annotated[
        float, AMOUNT, about("Likewise for a minute of extension. The service's `extension_rebate` if left out.")
    ]
    services: Annotated[list[Annotated[Service, keys_of(Service)]], listing("The trains it bids for.")]
