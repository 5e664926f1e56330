"""The keys of a scenario file. Validation gives back the document as written, less its empty values."""

from collections.abc import Mapping
from functools import partial
from typing import Annotated, Any, Required

from pydantic import BeforeValidator, ConfigDict, Field, TypeAdapter, ValidationError, with_config
from typing_extensions import TypedDict

from scenarios.scenario.constants import DEFAULTS, FORMAT, MAX_PLATFORMS, MAX_ROUNDS, MAX_SERVICES
from scenarios.scenario.faults import Fault, show, subject
from scenarios.scenario.values import (
    AMOUNT,
    DATE,
    FLAG,
    INTERVAL,
    MEASURE,
    MINUTES,
    NAME,
    POINTS,
    RATES,
    SHARE,
    TEXT,
    TIME,
    UnknownKey,
    count,
    drawable,
    either,
    known_keys,
    number,
    one_of,
    pair,
    record,
)

_PLATFORMS = count(1, MAX_PLATFORMS)
_POOLS = record({"down": (_PLATFORMS, "Platforms for down trains."), "up": (_PLATFORMS, "Platforms for up trains.")})
_LEVEL = count(0, 1_000_000)
_DRAWN_MINUTES = drawable(MINUTES, MINUTES)
_DRAWN_AMOUNT = drawable(AMOUNT, AMOUNT)


def about(description: str) -> Any:
    return Field(description=description)


def listing(description: str) -> Any:
    # One error is reported, so a long list stops at its first.
    return Field(description=description, fail_fast=True)


def keys_of(shape: Any) -> BeforeValidator:
    """Looks for unknown keys first, since a misspelt key is the cause of the missing one."""
    return BeforeValidator(partial(known_keys, known=dict.fromkeys(shape.__annotations__)))


class Station(TypedDict, total=False):
    id: Required[Annotated[str, NAME, about("What sections and calls name it by.")]]
    name: Annotated[str, TEXT, about("Its full name.")]
    code: Annotated[str, NAME, about("Its id elsewhere, such as a GTFS `stop_id`.")]
    lat: Annotated[float, number("a latitude in degrees", -90, 90), about("Its latitude, for exporting GTFS.")]
    lon: Annotated[float, number("a longitude in degrees", -180, 180), about("Its longitude, likewise.")]
    platforms: Annotated[
        Any,
        either(_PLATFORMS, Mapping, _POOLS),
        about("One pool for both directions, or `{down: 2, up: 1}` for a pool each. No limit if left out."),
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
    },
    total=False,
)


class Network(TypedDict, total=False):
    headway: Required[Annotated[float, INTERVAL, about("The least minutes between two trains on a line.")]]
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


class FlexLevel(TypedDict, total=False):
    earlier: Annotated[float, MINUTES, about("Minutes that a path may start before the wish.")]
    later: Annotated[float, MINUTES, about("Minutes that a path may start after the wish.")]
    extension: Annotated[float, MINUTES, about("Minutes that may be added along the way.")]
    discount: Annotated[float, SHARE, about("The share, 0 to 1, taken off the tariff's `per_minute` part.")]


class Tariff(TypedDict, total=False):
    per_km: Annotated[
        Any, either(AMOUNT, Mapping, RATES), about("The price of a km: one number, or one for each kind in use.")
    ]
    per_minute: Annotated[float, AMOUNT, about("The price of a wished capacity-minute.")]


class Market(TypedDict, total=False):
    step: Annotated[float, INTERVAL, about("Paths move by multiples of this many minutes.")]
    pricing: Annotated[str, one_of("bid", "tariff"), about("What sets the list price: `bid` or `tariff`.")]
    tariff: Annotated[Tariff, keys_of(Tariff), about("The rates, needed under `pricing: tariff`.")]
    rounds: Annotated[int, count(1, MAX_ROUNDS), about("The most rounds of negotiation.")]
    capacity_cost: Annotated[float, AMOUNT, about("The provider's cost for each capacity-minute.")]
    shift_rebate: Annotated[
        Any,
        either(AMOUNT, (list, tuple), POINTS),
        about("The rebate for a minute of shift, or points `[[minutes, amount], ...]` in rising order of minutes."),
    ]
    extension_rebate: Annotated[float, AMOUNT, about("The rebate for a minute of extension.")]
    retime: Annotated[bool, FLAG, about("`true` lets a later round move agreed paths within their flex.")]


class Call(TypedDict, total=False):
    at: Required[Annotated[str, NAME, about("The station.")]]
    run: Annotated[
        Any, _DRAWN_MINUTES, about("Minutes from the call before; none on the first. By the stock's speed if left out.")
    ]
    dwell: Annotated[Any, _DRAWN_MINUTES, about("Minutes at the station. The train passes if left out.")]


class Repeat(TypedDict):
    count: Annotated[int, count(1, MAX_SERVICES), about("How many trains.")]
    every: Annotated[Any, drawable(INTERVAL, MINUTES), about("Minutes from one start to the next.")]


class Series(TypedDict):
    id: Annotated[str, NAME, about("The name that its members share.")]
    every: Annotated[float, INTERVAL, about("The wished minutes between members.")]


class Service(TypedDict, total=False):
    id: Required[Annotated[str, NAME, about("Its name, unique across all operators.")]]
    kind: Annotated[str, NAME, about("Groups services for the tariff and the indices.")]
    stock: Annotated[str, NAME, about("The id of its rolling stock.")]
    start: Required[Annotated[Any, drawable(TIME, MINUTES), about("The wished time of arrival at the first station.")]]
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
    shift_rebate: Annotated[Any, either(_DRAWN_AMOUNT, (list, tuple), POINTS), about("In place of the market's.")]
    extension_rebate: Annotated[Any, _DRAWN_AMOUNT, about("In place of the market's.")]
    repeat: Annotated[Repeat, keys_of(Repeat), about("Makes a series ID-1, ID-2, ... of this service.")]
    series: Annotated[Series, keys_of(Series), about("Its series, whose members share `every`, kind and stops.")]
    calls: Required[
        Annotated[
            list[Annotated[Call, keys_of(Call)]], listing("Two or more, in order, with no station visited twice.")
        ]
    ]


class Operator(TypedDict, total=False):
    id: Required[Annotated[str, NAME, about("Its name.")]]
    strategy: Annotated[str, NAME, about("How it concedes, such as `firm`, `linear`, `boulware` or `conceder`.")]
    services: Annotated[list[Annotated[Service, keys_of(Service)]], listing("The trains it bids for.")]


@with_config(ConfigDict(extra="forbid", title="railmarket scenario"))
class File(TypedDict, total=False):
    format: Annotated[int, count(1, FORMAT), about("The version of the file format: 1.")]
    name: Annotated[str, NAME, about("The scenario's name. That of the file if left out.")]
    description: Annotated[str, TEXT, about("What the scenario shows, and where its data is from.")]
    date: Annotated[str, DATE, about("The day that the timetable is for, as YYYY-MM-DD, for exporting GTFS.")]
    timezone: Annotated[str, NAME, about("Such as `Europe/Madrid`, likewise.")]
    currency: Annotated[str, TEXT, about("A label for amounts.")]
    network: Required[Annotated[Network, keys_of(Network), about("The railway.")]]
    stock: Annotated[list[Annotated[Stock, keys_of(Stock)]], listing("Types of rolling stock.")]
    flex_levels: Annotated[
        list[Annotated[FlexLevel, keys_of(FlexLevel)]],
        listing("How far a path may stray from the wish, numbered from 0. One rigid level if left out."),
    ]
    market: Annotated[Market, keys_of(Market), about("Prices, rebates and rounds.")]
    operators: Annotated[list[Annotated[Operator, keys_of(Operator)]], listing("Who bids.")]


_FILE: TypeAdapter[Any] = TypeAdapter(Annotated[File, keys_of(File)])


def validate(data: Any) -> dict[str, Any]:
    """A copy of the document with every key known and every value of its kind. Raises the first `Fault`."""
    if isinstance(data, Mapping):
        _check_format(data)
    try:
        return _FILE.validate_python(data)
    except ValidationError as error:
        raise _fault(data, error.errors(include_url=False)) from None


def json_schema() -> dict[str, Any]:
    schema = _FILE.json_schema()
    for name, shape in [("File", schema), *schema["$defs"].items()]:
        shape["additionalProperties"] = False
        for key, default in DEFAULTS.get(name, {}).items():
            shape["properties"][key]["default"] = default
    return {"$schema": "https://json-schema.org/draft/2020-12/schema", **schema}


def _check_format(data: Mapping[str, Any]) -> None:
    """Comes first, because in a newer format or another kind of file every key would be a false alarm."""
    version = data.get("format")
    if isinstance(version, int | float) and version > FORMAT:
        message = f"the file is in format {show(version)}, and this version reads format {FORMAT}. Upgrade railmarket."
        raise Fault(message, "format")
    if "timetable" in data and "scenario" in data:
        raise Fault('this is a result, not a scenario. Its scenario is under the key "scenario".')


def _fault(data: Any, errors: list[Any]) -> Fault:
    # A key indented too far is unknown there and missing here, and the first says more.
    error = next((each for each in errors if isinstance(each.get("ctx", {}).get("error"), UnknownKey)), errors[0])
    place, cause = error["loc"], error.get("ctx", {}).get("error")
    if isinstance(cause, Fault):
        place += cause.place
        return Fault(f"{subject(data, place[:-1] if isinstance(cause, UnknownKey) else place)} {cause}", *place)
    if error["type"] == "missing":
        return Fault(f'{subject(data, place[:-1])} needs a value for "{place[-1]}". Add one.', *place)
    if error["type"] == "list_type":
        remedy = 'Start each item with "- ", or put them in [ ].'
        return Fault(f"{subject(data, place)} must be a list, not {show(error['input'])}. {remedy}", *place)
    return Fault(f"{subject(data, place)} cannot be {show(error['input'])}.", *place)
