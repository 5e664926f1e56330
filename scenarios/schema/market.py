"""The keys that describe the market: its rules, and the operators with their bids.

Descriptions and class names go into the JSON Schema and the manual. A class docstring would too.
"""

from collections.abc import Callable
from typing import Annotated, Any, Literal, NotRequired, Required

from pydantic import AfterValidator, StrictBool, WrapValidator
from typing_extensions import TypedDict

from market.economics.bids import MAX_FLEX_STEPS
from market.times import to_seconds
from scenarios.schema.errors import ScenarioError, show
from scenarios.schema.field_types import (
    ONE_KEY,
    WORD,
    Amount,
    ByKind,
    InlineMappingOf,
    Interval,
    ListOf,
    MappingOf,
    Minutes,
    Name,
    Names,
    NonEmptyListOf,
    OrDistribution,
    OrList,
    OrMapping,
    Points,
    Range,
    Share,
    Time,
    about,
    must_be,
    with_defaults,
)
from scenarios.schema.limits import MARKET_VALUE, MAX_AMOUNT, MAX_ROUNDS, MAX_SERVICES
from scenarios.schema.network import Ids, LineNumbers, SectionEnds

# The value of `market.priority`: a preset, or a list of criteria


class _Group(TypedDict, total=False):
    kind: Annotated[Name, about("The services of this kind.")]
    operator: Annotated[Name, about("The services of this operator.")]


def _check_group(given: dict[str, str]) -> dict[str, str]:
    if len(given) != 1:
        raise ScenarioError('must have either "kind" or "operator". For any of several classes, put them in a list.')
    return given


def _keyword(words: tuple[str, ...], other_forms: str) -> Any:
    """One of some words. The message for any other value also names the other forms that are allowed in its place."""
    expected = ", ".join(words) + other_forms
    return Annotated[Literal[words], must_be(expected, lambda value: isinstance(value, str) and value in words)]


_CLASSES = ("regular-interval", "cross-border")
_MEASURES = ("standard-charge", "bid", "distance", "submitted")
_ClassWord: Any = _keyword(_CLASSES, ", {kind: NAME} or {operator: ID} in a list of classes")
_CriterionWord: Any = _keyword(_MEASURES + _CLASSES, ", {kind: NAME} or {operator: ID}")
_Preset: Any = _keyword(("german",), " or a list of criteria, such as [cross-border, bid]")
_OneGroup = Annotated[InlineMappingOf[_Group], AfterValidator(_check_group), ONE_KEY]
_Criterion = OrList[OrMapping[_CriterionWord, _OneGroup], NonEmptyListOf[OrMapping[_ClassWord, _OneGroup]]]
_Priority = OrList[_Preset, NonEmptyListOf[_Criterion]]


# The market's rules


class FlexLevel(TypedDict, total=False):
    earlier: Annotated[Minutes, about("Minutes that a path may start before the wish.", default=0)]
    later: Annotated[Minutes, about("Minutes that a path may start after the wish.", default=0)]
    extension: Annotated[Minutes, about("Minutes that may be added along the way.", default=0)]
    discount: Annotated[Share, about("The share, 0 to 1, taken off the tariff's `per_minute` part.", default=0)]


Surcharge = TypedDict(
    "Surcharge",
    {
        "from": Annotated[Time, about("With `to`: only sections that the wish enters at this time or later.")],
        "to": Annotated[Time, about("With `from`: only sections that the wish enters before this time.")],
        "section": Annotated[SectionEnds, about("Only this section, as `[A, B]`, both ways.")],
        "share": Annotated[
            float,
            Range(0, 100),
            about("Adds this share of the section's price: 0.5 adds half.", default=0),
        ],
        "per_km": Annotated[Amount, about("Adds this much for each km of the section.", default=0)],
    },
    total=False,
)


class Tariff(TypedDict, total=False):
    per_km: Annotated[
        OrMapping[Amount, ByKind[Amount]],
        about("The price of a km: one number, or one for each kind in use.", default=0),
    ]
    per_minute: Annotated[Amount, about("The price of a wished capacity-minute.", default=0)]
    surcharges: Annotated[ListOf[MappingOf[Surcharge]], about("Extra prices for peaks and congested sections.")]


class Market(TypedDict, total=False):
    step: Annotated[Interval, about("Paths move by multiples of this many minutes.", default=1)]
    pricing: Annotated[
        Literal["bid", "tariff"], WORD, about("What sets the list price: `bid` or `tariff`.", default="bid")
    ]
    tariff: Annotated[MappingOf[Tariff], about("The rates, needed under `pricing: tariff`.")]
    objective: Annotated[
        Literal["utility", "social-cost", "delay"],
        WORD,
        about(
            "What `search` seeks: `utility` (if left out), the most trains and then the least `social-cost`, "
            "or every train with the least `delay`."
        ),
    ]
    protocol: Annotated[
        Literal["rounds", "coordinated"],
        WORD,
        about(
            "`rounds` (if left out): an accepted path is final. `coordinated`: drafts and proposals, until the close."
        ),
    ]
    ties: Annotated[
        Literal["order", "lottery"],
        WORD,
        about("What decides between equal bids: their `order` (if left out), or a `lottery` drawn from the seed."),
    ]
    buffer: Annotated[
        Minutes, about("Minutes that planning adds to headways and clearances, but not to prices. 0 if left out.")
    ]
    rounds: Annotated[int, Range(1, MAX_ROUNDS), about("The most rounds of negotiation.", default=6)]
    capacity_cost: Annotated[Amount, about("The provider's cost for each capacity-minute.", default=0)]
    shift_rebate: Annotated[
        OrList[Amount, Points],
        about(
            "The rebate for a minute of shift, or points `[[minutes, amount], ...]` in rising order of minutes.",
            default=0,
        ),
    ]
    extension_rebate: Annotated[Amount, about("The rebate for a minute of extension.", default=0)]
    retime: Annotated[
        StrictBool, about("`true` lets a later round move agreed paths within their flex.", default=False)
    ]
    priority: Annotated[
        _Priority, about("The criteria of the `priority` policy, weightiest first, or `german` (if left out).")
    ]


# Operators and their services

_LevelNumber = Annotated[int, Range(0, 1_000_000)]
_DrawnMinutes = OrDistribution[Minutes, Minutes]
_DrawnAmount = OrDistribution[Amount, Amount]
_DrawnTime = OrDistribution[Time, Minutes]
_DrawnCurve = OrList[_DrawnAmount, Points]
_Tolerance = Annotated[
    Minutes, about("Demands even spacing: the most minutes by which two members may be out of step.")
]


class Preference(TypedDict, total=False):
    platforms: Annotated[Ids, about("The platforms or parts that it would like here.")]
    lines: Annotated[LineNumbers, about("The lines that it would like to leave by, numbered from 0.")]
    rebate: Required[Annotated[Amount, about("What it gets back for another platform, and again for another line.")]]


class Call(TypedDict, total=False):
    at: Required[Annotated[Name, about("The station.")]]
    run: Annotated[
        _DrawnMinutes, about("Minutes from the call before; none on the first. By the stock's speed if left out.")
    ]
    dwell: Annotated[_DrawnMinutes, about("Minutes at the station. The train passes if left out.")]
    pickup: Annotated[StrictBool, about("`false` lets nobody board here.")]
    drop_off: Annotated[StrictBool, about("`false` lets nobody alight here.")]
    estimated: Annotated[StrictBool, about("Whether its times are an estimate. If left out, only a passing time is.")]
    platforms: Annotated[Ids, about("At a layout: the only platforms or parts that it may use.")]
    lines: Annotated[LineNumbers, about("The only lines, numbered from 0, that it may take to the next call.")]
    prefer: Annotated[MappingOf[Preference], about("Platforms and lines that it gives up for a rebate.")]


class Repeat(TypedDict):
    count: Annotated[int, Range(1, MAX_SERVICES), about("How many trains.")]
    every: Annotated[OrDistribution[Interval, Minutes], about("Minutes from one start to the next.")]
    tolerance: NotRequired[_Tolerance]


class Series(TypedDict):
    id: Annotated[Name, about("The name that its members share.")]
    every: Annotated[Interval, about("The wished minutes between members.")]
    tolerance: NotRequired[_Tolerance]


class Turnaround(TypedDict):
    after: Annotated[Name, about("The operator's service that ends where this one starts.")]
    least: Annotated[Minutes, about("The least minutes from that one's arrival to this one's departure.")]


class Cost(TypedDict, total=False):
    per_passenger: Annotated[_DrawnAmount, about("What each passenger who boards costs it.", default=0)]
    per_km: Annotated[_DrawnAmount, about("What each km of the train costs it, without the track charge.", default=0)]


PartFare = TypedDict(
    "PartFare",
    {
        "from": Annotated[Name, about("One of its stops.")],
        "to": Annotated[Name, about("Another, before or after it.")],
        "fare": Annotated[float, Range(0.001, MAX_AMOUNT), about("The fare between them, in place of a share by km.")],
    },
)


def _value_or_market(value: Any, check_amount: Callable[[Any], Any]) -> Any:
    if not isinstance(value, str) or any(character.isdigit() for character in value):
        return check_amount(value)
    if value != MARKET_VALUE:
        raise ScenarioError(f"must be a number or the word {MARKET_VALUE}, not {show(value)}.")
    return value


_Value = Annotated[
    _DrawnAmount, WrapValidator(_value_or_market, json_schema_input_type=_DrawnAmount | Literal["market"])
]
_Quality = Annotated[float, Range(-MAX_AMOUNT, MAX_AMOUNT)]


class Alternative(TypedDict, total=False):
    id: Annotated[Name, about("Its name. ID-alt1, ID-alt2, ... if left out.")]
    stock: Annotated[Name, about("Other rolling stock. Inherited runs are scaled to its speed.")]
    start: Annotated[_DrawnTime, about("Another start.")]
    charge: Annotated[_DrawnAmount, about("Another opening bid.")]
    value: Annotated[_Value, about("If left out, as far above its `charge` as the service's own.")]
    flex: Annotated[_LevelNumber, about("Another opening flex level.")]
    max_flex: Annotated[_LevelNumber, about("If left out, the service's, and at least its own `flex`.")]
    shift_rebate: Annotated[_DrawnCurve, about("In place of the service's.")]
    extension_rebate: Annotated[_DrawnAmount, about("In place of the service's.")]
    shift_cost: Annotated[_DrawnCurve, about("In place of the service's.")]
    extension_cost: Annotated[_DrawnAmount, about("In place of the service's.")]
    fare: Annotated[_DrawnAmount, about("In place of the service's.")]
    fare_table: Annotated[ListOf[MappingOf[PartFare]], about("In place of the service's.")]
    quality: Annotated[_Quality, about("In place of the service's.")]
    cost: Annotated[MappingOf[Cost], about("In place of the service's.")]
    needs: Annotated[Names, about("In place of the service's.")]
    enters: Annotated[Name, about("If left out, the service's, provided that both start at one station.")]
    leaves: Annotated[Name, about("If left out, the service's, provided that both end at one station.")]
    calls: Annotated[ListOf[MappingOf[Call]], about("Another route, or other runs and dwells.")]


class Service(TypedDict, total=False):
    id: Required[Annotated[Name, about("Its name, unique across all operators.")]]
    kind: Annotated[Name, about("Groups services for the tariff and the indices.", default="train")]
    stock: Annotated[Name, about("The id of its rolling stock.")]
    start: Required[Annotated[_DrawnTime, about("The wished time of arrival at the first station.")]]
    charge: Annotated[
        _DrawnAmount,
        about("The opening bid. It may be left out with `value: market`, or if `fixed` under bid pricing."),
    ]
    value: Annotated[
        _Value, about("The most it would pay; private. `charge` if left out. `market` works it out from passengers.")
    ]
    flex: Annotated[_LevelNumber, about("The opening flex level.", default=0)]
    max_flex: Annotated[_LevelNumber, about("The highest level it would concede; private. `flex` if left out.")]
    submitted: Annotated[
        _DrawnAmount, about("Its place in the queue, lowest first. Its position in the file, from 1, if left out.")
    ]
    fixed: Annotated[StrictBool, about("`true` holds it to its wished times before anyone bids.")]
    late: Annotated[StrictBool, about("`true` makes it bid after the close, for the room that is left.")]
    shift_rebate: Annotated[_DrawnCurve, about("In place of the market's.")]
    extension_rebate: Annotated[_DrawnAmount, about("In place of the market's.")]
    shift_cost: Annotated[
        _DrawnCurve, about("What shift costs it, in the form of `shift_rebate`; private. Else the operator's.")
    ]
    extension_cost: Annotated[_DrawnAmount, about("What a minute of extension costs it; private. Else the operator's.")]
    fare: Annotated[_DrawnAmount, about("With `demand.choice`: the fare from end to end.")]
    fare_table: Annotated[
        ListOf[MappingOf[PartFare]], about("Fares for parts of the way. They rise and fall with `fare`.")
    ]
    quality: Annotated[_Quality, about("What passengers would pay for its comfort, beyond a train with none.")]
    cost: Annotated[MappingOf[Cost], about("What it costs to run; private.")]
    needs: Annotated[Names, about("The facilities that its platform must have at a layout, with its stock's.")]
    enters: Annotated[Name, about("The line by which it comes into its first station, which has a layout.")]
    leaves: Annotated[Name, about("The line by which it goes out of its last station, likewise.")]
    cross_border: Annotated[StrictBool, about("`true` marks an international train, for `market.priority`.")]
    package: Annotated[Name, about("Services of one operator that share this name are granted all or none.")]
    turnaround: Annotated[MappingOf[Turnaround], about("Makes it the next working of another service, in one package.")]
    alternative_to: Annotated[Name, about("The service that this one may be granted in place of.")]
    repeat: Annotated[MappingOf[Repeat], about("Makes a series ID-1, ID-2, ... of this service.")]
    series: Annotated[MappingOf[Series], about("Its series, whose members share `every`, kind and stops.")]
    calls: Required[
        Annotated[ListOf[MappingOf[Call]], about("In order, with no station twice. One is enough at a layout.")]
    ]
    alternatives: Annotated[
        ListOf[MappingOf[Alternative]], about("What it would take instead. Each inherits the keys that it leaves out.")
    ]


class Operator(TypedDict, total=False):
    id: Required[Annotated[Name, about("Its name.")]]
    strategy: Annotated[
        Name, about("How it concedes, such as `firm`, `linear`, `boulware` or `conceder`.", default="linear")
    ]
    shade: Annotated[
        Share, about("The share of its value, 0 to 1, that a shading or learning strategy holds back at first.")
    ]
    shift_cost: Annotated[
        OrList[Amount, Points],
        about("What shift costs each of its services; private. The service's `shift_rebate` if left out."),
    ]
    extension_cost: Annotated[
        Amount, about("Likewise for a minute of extension. The service's `extension_rebate` if left out.")
    ]
    fares: Annotated[
        Literal["fixed", "profit"],
        WORD,
        about("With `demand.choice`: `fixed` (if left out) keeps each `fare`, and `profit` sets the best ones."),
    ]
    public_weight: Annotated[Share, about("With `fares: profit`: its weight, 0 to 1, on consumer surplus. Else 0.")]
    services: Annotated[ListOf[MappingOf[Service]], about("The trains it bids for.")]


def checked_flex_levels(written: list[dict[str, Any]], step: int) -> list[dict[str, Any]]:
    """The flex levels with their defaults. Raises `ScenarioError` if one spans too many steps of `step` seconds."""
    levels = [with_defaults(level, FlexLevel) for level in written]
    for index, level in enumerate(levels):
        steps = sum(to_seconds(level[key]) // step for key in ("earlier", "later", "extension"))
        if steps > MAX_FLEX_STEPS:
            message = f"flex level {index} spans {steps:,} steps, and the limit is {MAX_FLEX_STEPS:,}."
            raise ScenarioError(f"{message} Narrow it, or raise market.step.", "flex_levels", index)
    return levels
