"""The keys that describe who travels, and what their time is worth."""

from collections.abc import Mapping
from typing import Annotated, Any, Required

from pydantic import BeforeValidator
from typing_extensions import TypedDict

from scenarios.schema.errors import Fault
from scenarios.schema.field_types import (
    AMOUNT,
    MINUTES,
    NAME,
    TIME,
    Kind,
    about,
    either,
    keys_of,
    list_of,
    listing,
    number,
    one_of,
    record,
)
from scenarios.schema.limits import FLOW_TYPES, MAX_FLOWS, MAX_PROFILE_PARTS, TIMINGS

_MULTIPLE = number("a number", 0, 1_000_000)
_WEIGHTS = list_of(AMOUNT)
_BY_PERIOD = record({"peak": (AMOUNT, "Within `peaks`."), "off_peak": (AMOUNT, "At other times.")})
_BY_TYPE = record(
    {name: (either(AMOUNT, Mapping, _BY_PERIOD), f"For flows of type {name}.") for name in FLOW_TYPES}, FLOW_TYPES
)


def _weights(value: Any) -> list[float]:
    if isinstance(value, list | tuple) and len(value) > MAX_PROFILE_PARTS:
        raise Fault(f"has {len(value):,} parts, and the limit is {MAX_PROFILE_PARTS:,}. Use fewer.")
    weights = _WEIGHTS.check(value)
    if not any(weights):
        raise Fault("has only weights of 0. Give at least one part some weight.")
    return weights


def _profiles(value: Any) -> dict[str, list[float]]:
    if not isinstance(value, Mapping):
        raise Fault("must give each profile a name, as in {peak: [1, 3, 2]}.")
    weights = Kind(_weights, {})
    return {NAME.check(name): weights.within(each, str(name)) for name, each in value.items() if each is not None}


def _not_too_many(flows: Any) -> Any:
    if isinstance(flows, list | tuple) and len(flows) > MAX_FLOWS:
        raise Fault(f"has {len(flows):,} items, and the limit is {MAX_FLOWS:,}. Join some with a profile.")
    return flows


Flow = TypedDict(
    "Flow",
    {
        "from": Required[Annotated[str, NAME, about("The station where they set out.")]],
        "to": Annotated[str, NAME, about("The station they go to. Without it, the flow is a plain arrival rate.")],
        "direction": Annotated[
            str, one_of("down", "up"), about("Without `to`: they take only `down` or only `up` trains.")
        ],
        "type": Annotated[str, one_of(*FLOW_TYPES), about("`commuter`, `business`, `leisure` or `goods`.")],
        "timing": Annotated[
            str,
            one_of(*TIMINGS),
            about("What the period is: when they `turn-up` at `from`, or their wished `arrival` at `to`."),
        ],
        "start": Required[Annotated[str, TIME, about("The start of their period.")]],
        "end": Annotated[str, TIME, about("Its end. Left out, the period is one moment.")],
        "count": Annotated[float, AMOUNT, about("How many in all. Give this or `rate`.")],
        "rate": Annotated[float, AMOUNT, about("How many an hour. Needs `end`.")],
        "profile": Annotated[str, NAME, about("One of `profiles`. Needs `end`. Left out, they are spread evenly.")],
    },
    total=False,
)

Peak = TypedDict(
    "Peak",
    {
        "from": Annotated[str, TIME, about("The time it starts.")],
        "to": Annotated[str, TIME, about("The time it ends. Times are literal: 7:00 to 10:00 does not cover 32:00.")],
    },
)


class Rates(TypedDict, total=False):
    value_of_time: Annotated[
        Any,
        either(AMOUNT, Mapping, _BY_TYPE),
        about(
            "Money for an hour on board: one number, or by type as in `{leisure: 5, business: {peak: 30, off_peak: "
            "25}}`. A type left out has the default."
        ),
    ]
    waiting: Annotated[float, _MULTIPLE, about("A minute of waiting, in minutes on board.")]
    punctuality: Annotated[float, _MULTIPLE, about("A minute that a train is late beyond `allowance`, likewise.")]
    early: Annotated[float, _MULTIPLE, about("A minute of arriving before the wished time, likewise.")]
    late: Annotated[float, _MULTIPLE, about("A minute of arriving after the wished time, likewise.")]
    crowding: Annotated[float, _MULTIPLE, about("The weight of crowding, likewise.")]
    allowance: Annotated[float, MINUTES, about("Minutes that a train may be late at no cost.")]
    transfer: Annotated[float, MINUTES, about("The minutes on board that a change of train is as bad as.")]
    least_transfer: Annotated[float, MINUTES, about("The least minutes that a change takes.")]
    unused_seats: Annotated[float, AMOUNT, about("Money for a wholly empty train.")]
    unused_track: Annotated[float, AMOUNT, about("Money for a wholly unused network.")]
    unserved: Annotated[
        float, AMOUNT, about("Money for each who has no way to travel. Five hours of their value of time if left out.")
    ]


class Demand(TypedDict, total=False):
    flows: Required[
        Annotated[
            list[Annotated[Flow, keys_of(Flow)]],
            listing("Who travels: a list, or the name of a CSV file with these keys as columns."),
            BeforeValidator(_not_too_many),
        ]
    ]
    profiles: Annotated[
        Any,
        Kind(_profiles, {"type": "object", "additionalProperties": _WEIGHTS.schema}),
        about("By name, the relative weights of equal parts of a flow's period, as in `{peak: [1, 3, 2]}`."),
    ]
    scale: Annotated[float, _MULTIPLE, about("Multiplies every count and rate.")]
    peaks: Annotated[
        list[Annotated[Peak, keys_of(Peak)]], listing("The peak periods. 7:00 to 10:00 and 16:00 to 19:00 if left out.")
    ]
    goods_kinds: Annotated[
        list[Annotated[str, NAME]],
        listing("The kinds of service that carry goods and no people. `[freight]` if left out."),
    ]
    rates: Annotated[Rates, keys_of(Rates), about("What time, empty seats and idle track cost.")]
