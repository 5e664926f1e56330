"""The keys that describe the passengers: who travels, what their time is worth, and how they choose.

Descriptions and class names go into the JSON Schema and the manual. A class docstring would too.
"""

from collections.abc import Mapping
from typing import Annotated, Any, Generic, Literal, Required

from pydantic import AfterValidator, BeforeValidator, Field
from typing_extensions import TypedDict

from scenarios.schema.errors import ScenarioError
from scenarios.schema.field_types import (
    WORD,
    Amount,
    InlineMappingOf,
    ListOf,
    MappingOf,
    Minutes,
    Name,
    NonEmptyListOf,
    OrMapping,
    Range,
    T,
    Time,
    about,
    is_list,
    must_be,
    named_values,
)
from scenarios.schema.limits import FLOW_TYPES, MAX_FLOWS, MAX_PROFILE_PARTS, TIMINGS
from scenarios.schema.network import Direction


def _check_flow_count(flows: Any) -> Any:
    if is_list(flows) and len(flows) > MAX_FLOWS:
        raise ScenarioError(f"has {len(flows):,} items, and the limit is {MAX_FLOWS:,}. Join some with a profile.")
    return flows


def _check_weight_count(weights: Any) -> Any:
    if is_list(weights) and len(weights) > MAX_PROFILE_PARTS:
        raise ScenarioError(f"has {len(weights):,} parts, and the limit is {MAX_PROFILE_PARTS:,}. Use fewer.")
    return weights


def _check_some_weight(weights: list[float]) -> list[float]:
    if not any(weights):
        raise ScenarioError("has only weights of 0. Give at least one part some weight.")
    return weights


def _named_profiles(profiles: Any) -> dict[str, Any]:
    if not isinstance(profiles, Mapping):
        raise ScenarioError("must give each profile a name, as in {peak: [1, 3, 2]}.")
    return named_values(profiles)


_Weights = Annotated[NonEmptyListOf[Amount], BeforeValidator(_check_weight_count), AfterValidator(_check_some_weight)]
_Profiles = Annotated[dict[str, _Weights], BeforeValidator(_named_profiles)]
_Headings = Annotated[
    dict[str, Name],
    BeforeValidator(named_values),
    must_be("a mapping from heading to key, such as {Podróżni: count}", lambda value: isinstance(value, Mapping)),
]
_Multiplier = Annotated[float, Range(0, 1_000_000)]
_Utility = Annotated[float, Range(-1_000, 1_000)]
_Sensitivity = Annotated[float, Range(1e-9, 1_000)]
_FlowType: Any = Annotated[Literal[FLOW_TYPES], WORD]
_Timing: Any = Annotated[Literal[TIMINGS], WORD]


class _ByPeriod(TypedDict):
    peak: Annotated[Amount, about("Within `peaks`.")]
    off_peak: Annotated[Amount, about("At other times.")]


_ValueOfTime = OrMapping[Amount, InlineMappingOf[_ByPeriod]]


class _ByFlowType(TypedDict, total=False):
    commuter: Annotated[_ValueOfTime, about("For flows of type commuter.")]
    business: Annotated[_ValueOfTime, about("For flows of type business.")]
    leisure: Annotated[_ValueOfTime, about("For flows of type leisure.")]
    goods: Annotated[_ValueOfTime, about("For flows of type goods.")]


class _ByPassengerType(TypedDict, Generic[T], total=False):
    commuter: Annotated[T, about("For flows of type commuter.")]
    business: Annotated[T, about("For flows of type business.")]
    leisure: Annotated[T, about("For flows of type leisure.")]


Flow = TypedDict(
    "Flow",
    {
        "from": Required[Annotated[Name, about("The station where they set out.")]],
        "to": Annotated[Name, about("The station they go to. Without it, the flow is a plain arrival rate.")],
        "direction": Annotated[Direction, about("Without `to`: they take only `down` or only `up` trains.")],
        "type": Annotated[_FlowType, about("`commuter`, `business`, `leisure` or `goods`.", default="commuter")],
        "timing": Annotated[
            _Timing,
            about(
                "What the period is: when they `turn-up` at `from`, or their wished `departure` or `arrival`.",
                default="turn-up",
            ),
        ],
        "start": Required[Annotated[Time, about("The start of their period.")]],
        "end": Annotated[Time, about("Its end. Left out, the period is one moment.")],
        "count": Annotated[Amount, about("How many in all. Give this or `rate`.")],
        "rate": Annotated[Amount, about("How many an hour. Needs `end`.")],
        "profile": Annotated[Name, about("One of `profiles`. Needs `end`. Left out, they are spread evenly.")],
        "outside": Annotated[_Utility, about("With `choice`: its own utility of not going by train.")],
    },
    total=False,
)

Peak = TypedDict(
    "Peak",
    {
        "from": Annotated[Time, about("The time it starts.")],
        "to": Annotated[Time, about("The time it ends. Times are literal: 7:00 to 10:00 does not cover 32:00.")],
    },
)


class Rates(TypedDict, total=False):
    value_of_time: Annotated[
        OrMapping[Amount, InlineMappingOf[_ByFlowType]],
        about(
            "Money for an hour on board: one number, or by type as in `{leisure: 5, business: {peak: 30, off_peak: "
            "25}}`. A type left out has the default.",
            default=5.76,
        ),
    ]
    waiting: Annotated[_Multiplier, about("A minute of waiting, in minutes on board.", default=2.5)]
    punctuality: Annotated[
        _Multiplier, about("A minute that a train is late beyond `allowance`, likewise.", default=2.5)
    ]
    early: Annotated[_Multiplier, about("A minute before the wished arrival or departure, likewise.", default=0.5)]
    late: Annotated[_Multiplier, about("A minute after the wished arrival or departure, likewise.", default=1)]
    crowding: Annotated[_Multiplier, about("The weight of crowding, likewise.", default=1)]
    allowance: Annotated[Minutes, about("Minutes that a train may be late at no cost.", default=3)]
    transfer: Annotated[Minutes, about("The minutes on board that a change of train is as bad as.", default=10)]
    least_transfer: Annotated[Minutes, about("The least minutes that a change takes.", default=3)]
    unused_seats: Annotated[Amount, about("Money for a wholly empty train.", default=350)]
    unused_track: Annotated[Amount, about("Money for a wholly unused network.", default=350)]
    unserved: Annotated[
        Amount, about("Money for each who has no way to travel. Five hours of their value of time if left out.")
    ]


class Choice(TypedDict, total=False):
    nesting: Annotated[
        float,
        Range(0.001, 1),
        about("λ, up to 1. The lower it is, the more readily people take another train instead.", default=0.5),
    ]
    price_sensitivity: Required[
        Annotated[
            OrMapping[_Sensitivity, InlineMappingOf[_ByPassengerType[_Sensitivity]]],
            about("α, the utility of a unit of money: one number, or by type as in `{business: 0.02, leisure: 0.04}`."),
        ]
    ]
    outside: Annotated[
        OrMapping[_Utility, InlineMappingOf[_ByPassengerType[_Utility]]],
        about("The utility of not going by train: one number, or by type. Needed unless each flow has its own."),
    ]


class Demand(TypedDict, total=False):
    flows: Required[
        Annotated[
            ListOf[MappingOf[Flow]],
            BeforeValidator(_check_flow_count),
            # A file is read into a list before validation, so only the JSON Schema knows that a name is allowed.
            Field(
                description="Who travels: a list, or the name of a CSV file with these keys as columns.",
                json_schema_extra={"type": ["array", "string"]},
            ),
        ]
    ]
    headings: Annotated[
        _Headings, about("For a table of flows, the key of each heading that is not known, as in `{Podróżni: count}`.")
    ]
    profiles: Annotated[
        _Profiles, about("By name, the relative weights of equal parts of a flow's period, as in `{peak: [1, 3, 2]}`.")
    ]
    scale: Annotated[_Multiplier, about("Multiplies every count and rate.", default=1)]
    peaks: Annotated[ListOf[MappingOf[Peak]], about("The peak periods. 7:00 to 10:00 and 16:00 to 19:00 if left out.")]
    goods_kinds: Annotated[
        ListOf[Name], about("The kinds of service that carry goods and no people. `[freight]` if left out.")
    ]
    rates: Annotated[MappingOf[Rates], about("What time, empty seats and idle track cost.")]
    choice: Annotated[
        MappingOf[Choice],
        about("Lets passengers mind the fare and stay away. A flow's count is then the whole market."),
    ]
