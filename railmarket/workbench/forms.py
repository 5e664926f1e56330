"""The fields through which a draft is edited. Each holds one value as the scenario file would write it."""

from collections.abc import Sequence
from typing import Any

from railmarket.simulation.config import option_fields
from railmarket.workbench.editor import Draft
from scenarios.io.syntax import Place
from scenarios.io.yaml_writer import flow
from scenarios.plugins import strategy_names
from scenarios.schema.field_types import defaults_of
from scenarios.schema.market import Demand, FlexLevel, Market, Operator, Rates, Service, Tariff
from scenarios.schema.network import Network, Section

PAGE = 20
Form = dict[str, Any]

_FLAG = ("false", "true")
_BID = {
    "start": "Start (first arrival)",
    "charge": "Opening bid",
    "value": "Most it pays",
    "flex": "Flex level",
    "max_flex": "Most flex",
}
_MORE = {
    "id": "Name",
    "kind": "Kind",
    "stock": "Rolling stock",
    "submitted": "Place in the queue",
    "shift_rebate": "Shift rebate",
    "extension_rebate": "Extension rebate",
}
_COSTS = {"shift_cost": "Private cost of shift", "extension_cost": "Private cost of extension"}
_TIES = {
    ("package",): "Package (all or none)",
    ("turnaround", "after"): "Turns round after",
    ("turnaround", "least"): "Least turnaround, minutes",
    ("alternative_to",): "Alternative to",
    ("repeat", "count"): "Repeat: trains",
    ("repeat", "every"): "Repeat: every, minutes",
}
_EXAMPLES = {  # of the fields that take a list
    "alternatives": '[{start: "7:30"}, {stock: railcar, charge: 280}]',
    "needs": "[electric]",
    "platforms": "[1, 2a]",
    "prefer": "{platforms: [1], rebate: 5}",
    "surcharges": '[{from: "7:00", to: "9:00", share: 0.5}, {section: [A, B], per_km: 2}]',
    "priority": "german, or [[regular-interval, cross-border, {kind: freight}], {operator: ID}, distance, bid]",
}
_CALL = {"at": "Station", "run": "Run, minutes", "dwell": "Dwell, minutes"}
_LAYOUT = {"enters": "Enters by line", "leaves": "Leaves by line", "needs": "Needs"}
_BERTH = {"platforms": "Held to platforms", "prefer": "Prefers"}
_LEVEL = {"earlier": "Earlier", "later": "Later", "extension": "Extension", "discount": "Discount"}
_RATES = {
    "value_of_time": "Value of an hour on board",
    "waiting": "Weight of waiting",
    "crowding": "Weight of crowding",
    "transfer": "A change, in minutes on board",
    "unserved": "Price of an unserved passenger",
}
_SHAPES = {"network": Network, "market": Market, "tariff": Tariff, "demand": Demand, "rates": Rates}
_ITEM_SHAPES = {"flex_levels": FlexLevel, "operators": Operator, "services": Service, "sections": Section}


def bids_form(draft: Draft, search: str, page: int) -> Form:
    """One page of the services whose name, operator, kind or stations hold every word of the search."""
    words = search.casefold().split()
    found = [
        (("operators", i, "services", j), operator["id"], service)
        for i, operator in enumerate(draft.document.get("operators", []))
        for j, service in enumerate(operator.get("services", []))
        if not words or _matches(words, operator["id"], service)
    ]
    pages = max(1, -(-len(found) // PAGE))
    page = min(max(page, 0), pages - 1)
    rows = [_service(draft, *each) for each in found[page * PAGE : (page + 1) * PAGE]]
    return {"numbering": draft.numbering, "found": len(found), "page": page, "pages": pages, "services": rows}


def rules_form(draft: Draft) -> Form:
    document = draft.document
    rates = _at(document, ("market", "tariff", "per_km"))
    objectives = ["utility", *["social-cost"] * ("demand" in document), "delay"]
    per_km = ("market", "tariff", "per_km")
    return {
        "numbering": draft.numbering,
        "railway": [
            _field(draft, ("network", "headway"), "Headway, minutes"),
            _field(draft, ("network", "clearance"), "Platform clearance, minutes"),
            _field(draft, ("market", "step"), "Time step, minutes"),
            _field(draft, ("market", "rounds"), "Rounds"),
            _field(draft, ("market", "retime"), "Agreed paths may be re-timed", _FLAG),
            _field(draft, ("market", "objective"), "The provider seeks", objectives),
            _field(draft, ("market", "priority"), "Order for the priority policy") | {"default": "german"},
        ],
        "prices": [
            _field(draft, ("market", "pricing"), "Pricing", ("bid", "tariff")),
            _field(draft, ("market", "capacity_cost"), "Cost of a capacity-minute"),
            _field(draft, ("market", "shift_rebate"), "Shift rebate, a minute"),
            _field(draft, ("market", "extension_rebate"), "Extension rebate, a minute"),
            _field(draft, ("market", "tariff", "per_minute"), "Tariff for a capacity-minute"),
            *(
                [_field(draft, (*per_km, kind), f"Tariff for a km: {kind}") for kind in rates]
                if isinstance(rates, dict) and rates
                else [_field(draft, per_km, "Tariff for a km")]
            ),
            _field(draft, ("market", "tariff", "surcharges"), "Surcharges on the tariff"),
        ],
        "demand": _demand(draft) if "demand" in document else [],
        "levels": [
            [_field(draft, ("flex_levels", number, key), label) for key, label in _LEVEL.items()]
            for number in range(len(document.get("flex_levels") or [{}]))
        ],
        "operators": [
            {"id": operator["id"], "fields": _operator(draft, ("operators", number))}
            for number, operator in enumerate(document.get("operators", []))
        ],
    }


def options_form(policy: str) -> list[Form]:
    return [
        {
            "name": name,
            "default": _text(field.default) if isinstance(field.default, int | float | str) else "",
            "description": field.metadata.get("description", ""),
        }
        for name, field in option_fields(policy).items()
    ]


def _demand(draft: Draft) -> list[Form]:
    rates = [_field(draft, ("demand", "rates", key), label) for key, label in _RATES.items()]
    return [_field(draft, ("demand", "scale"), "Scale of all flows"), *rates]


def _operator(draft: Draft, place: Place) -> list[Form]:
    return [
        _field(draft, (*place, "strategy"), "Strategy", strategy_names()),
        *(_field(draft, (*place, key), label) for key, label in ({"shade": "Shade, 0 to 1"} | _COSTS).items()),
    ]


def _matches(words: list[str], operator: str, service: Form) -> bool:
    names = [operator, service["id"], service.get("kind", ""), *(call["at"] for call in service["calls"])]
    text = " ".join(names).casefold()
    return all(word in text for word in words)


def _service(draft: Draft, place: Place, operator: str, service: Form) -> Form:
    calls = service["calls"]
    layouts = {row["id"] for row in draft.document["network"]["stations"] if isinstance(row.get("platforms"), list)}
    return {
        "place": place,
        "id": service["id"],
        "operator": operator,
        "route": [call["at"] for call in (calls[0], *calls[1:][-1:])],
        "trains": service.get("repeat", {}).get("count", 1),
        "bid": [_field(draft, (*place, key), label) for key, label in _BID.items()],
        "more": [
            *(_field(draft, (*place, key), label) for key, label in (_MORE | _COSTS).items()),
            *(_field(draft, (*place, key), label) for key, label in _LAYOUT.items() if layouts),
            _field(draft, (*place, "fixed"), "Fixed to its wished times", _FLAG),
            _field(draft, (*place, "cross_border"), "Crosses a border", _FLAG),
            *(_field(draft, (*place, *keys), label) for keys, label in _TIES.items()),
            _field(
                draft,
                (*place, "series" if "series" in service else "repeat", "tolerance"),
                "Even spacing, within minutes",
            ),
            _field(draft, (*place, "alternatives"), "Alternatives"),
        ],
        "calls": [
            [_field(draft, (*place, "calls", number, key), label) for key, label in _CALL.items()]
            for number in range(len(calls))
        ],
        "berths": [
            [
                _field(draft, (*place, "calls", number, key), label)
                for key, label in _BERTH.items()
                if call["at"] in layouts
            ]
            for number, call in enumerate(calls)
        ],
    }


def _field(draft: Draft, place: Place, label: str, choices: Sequence[str] = ()) -> Form:
    text = draft.faulty[place].text if place in draft.faulty else _text(_at(draft.document, place))
    shape = _ITEM_SHAPES.get(str(place[-3])) if isinstance(place[-2], int) else _SHAPES.get(place[-2])
    default = _text(defaults_of(shape).get(str(place[-1])) if shape else None)
    example = None if "per_km" in place else _EXAMPLES.get(str(place[-1]))
    return {"place": place, "label": label, "text": text, "default": default, "choices": choices, "example": example}


def _at(node: Any, place: Place) -> Any:
    try:
        for key in place:
            node = node[key]
    except (LookupError, TypeError):
        return None
    return node


def _text(value: Any) -> str:
    return "" if value is None else value if isinstance(value, str) else flow(value)
