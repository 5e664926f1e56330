"""The value of `market.priority`: a preset, or a list of criteria.

The keys that set the terms of the market.
"""

from collections.abc import Mapping
from typing import Annotated, Any

from typing_extensions import TypedDict

from scenarios.schema.errors import Fault, show
from scenarios.schema.field_types import (
    AMOUNT,
    FLAG,
    INTERVAL,
    MINUTES,
    NAME,
    POINTS,
    RATES,
    SHARE,
    TIME,
    Kind,
    about,
    count,
    either,
    keys_of,
    list_of,
    listing,
    number,
    one_of,
    pair,
    record,
)
from scenarios.schema.limits import MAX_ROUNDS

_CLASSES = ("regular-interval", "cross-border")
_MEASURES = ("standard-charge", "bid", "distance", "submitted")
_GROUPS = {"kind": (NAME, "The services of this kind."), "operator": (NAME, "The services of this operator.")}
_ANY_GROUP = record(_GROUPS, optional=_GROUPS)


def _word(words: tuple[str, ...], otherwise: str) -> Kind:
    def check(value: Any) -> str:
        if not isinstance(value, str) or value not in words:
            raise Fault(f"must be {', '.join(words)}{otherwise}, not {show(value)}.")
        return str(value)

    return Kind(check, {"enum": list(words)})


def _group(value: Any) -> dict[str, str]:
    given = _ANY_GROUP.check(value)
    if len(given) != 1:
        raise Fault('must have either "kind" or "operator". For any of several classes, put them in a list.')
    return given


_GROUP = Kind(_group, _ANY_GROUP.schema | {"minProperties": 1, "maxProperties": 1})
_CLASS = either(_word(_CLASSES, ", {kind: NAME} or {operator: ID} in a list of classes"), Mapping, _GROUP)
_SINGLE = either(_word(_MEASURES + _CLASSES, ", {kind: NAME} or {operator: ID}"), Mapping, _GROUP)
_CRITERION = either(_SINGLE, (list, tuple), list_of(_CLASS))
PRIORITY = either(
    _word(("german",), " or a list of criteria, such as [cross-border, bid]"), (list, tuple), list_of(_CRITERION)
)


class FlexLevel(TypedDict, total=False):
    earlier: Annotated[float, MINUTES, about("Minutes that a path may start before the wish.")]
    later: Annotated[float, MINUTES, about("Minutes that a path may start after the wish.")]
    extension: Annotated[float, MINUTES, about("Minutes that may be added along the way.")]
    discount: Annotated[float, SHARE, about("The share, 0 to 1, taken off the tariff's `per_minute` part.")]


Surcharge = TypedDict(
    "Surcharge",
    {
        "from": Annotated[str, TIME, about("With `to`: only sections that the wish enters at this time or later.")],
        "to": Annotated[str, TIME, about("With `from`: only sections that the wish enters before this time.")],
        "section": Annotated[Any, pair(NAME, NAME, "[A, B]"), about("Only this section, as `[A, B]`, both ways.")],
        "share": Annotated[
            float, number("a number", 0, 100), about("Adds this share of the section's price: 0.5 adds half.")
        ],
        "per_km": Annotated[float, AMOUNT, about("Adds this much for each km of the section.")],
    },
    total=False,
)


class Tariff(TypedDict, total=False):
    per_km: Annotated[
        Any, either(AMOUNT, Mapping, RATES), about("The price of a km: one number, or one for each kind in use.")
    ]
    per_minute: Annotated[float, AMOUNT, about("The price of a wished capacity-minute.")]
    surcharges: Annotated[
        list[Annotated[Surcharge, keys_of(Surcharge)]], listing("Extra prices for peaks and congested sections.")
    ]


class Market(TypedDict, total=False):
    step: Annotated[float, INTERVAL, about("Paths move by multiples of this many minutes.")]
    pricing: Annotated[str, one_of("bid", "tariff"), about("What sets the list price: `bid` or `tariff`.")]
    tariff: Annotated[Tariff, keys_of(Tariff), about("The rates, needed under `pricing: tariff`.")]
    objective: Annotated[
        str,
        one_of("utility", "social-cost", "delay"),
        about(
            "What `search` seeks: `utility` (if left out), the most trains and then the least `social-cost`, "
            "or every train with the least `delay`."
        ),
    ]
    rounds: Annotated[int, count(1, MAX_ROUNDS), about("The most rounds of negotiation.")]
    capacity_cost: Annotated[float, AMOUNT, about("The provider's cost for each capacity-minute.")]
    shift_rebate: Annotated[
        Any,
        either(AMOUNT, (list, tuple), POINTS),
        about("The rebate for a minute of shift, or points `[[minutes, amount], ...]` in rising order of minutes."),
    ]
    extension_rebate: Annotated[float, AMOUNT, about("The rebate for a minute of extension.")]
    retime: Annotated[bool, FLAG, about("`true` lets a later round move agreed paths within their flex.")]
    priority: Annotated[
        Any, PRIORITY, about("The criteria of the `priority` policy, weightiest first, or `german` (if left out).")
    ]
