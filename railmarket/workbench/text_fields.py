"""The fields of `/api/bids` and `/api/rules`. Each holds one value, written as it would be in the scenario file.

These routes are for programs. The page makes its own forms from the schema.
"""

from collections.abc import Sequence
from typing import Any

from railmarket.workbench.editor import ScenarioEditor, value_at
from railmarket.workbench.forms import PROTOCOLS, Form
from scenarios.io.syntax import Place
from scenarios.io.yaml_writer import flow
from scenarios.plugins import strategy_names
from scenarios.schema.demand import Choice, Demand, Rates
from scenarios.schema.field_types import defaults_of
from scenarios.schema.market import Cost, FlexLevel, Market, Operator, Service, Tariff
from scenarios.schema.network import Network, Section

_PAGE_SIZE = 20  # services

_BOOLEAN = ("false", "true")

# The labels of fields, by their key in the scenario.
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
_SALES = {
    ("fare",): "Fare, end to end",
    ("cost", "per_passenger"): "Cost of a passenger",
    ("cost", "per_km"): "Cost of a km",
    ("quality",): "Quality, in money",
    ("fare_table",): "Fares for parts of the way",
}
_CHOICE = {
    "price_sensitivity": "Choice: price sensitivity",
    "outside": "Choice: utility of no train",
    "nesting": "Choice: nesting, up to 1",
}
_SIDE_CONSTRAINTS = {
    ("package",): "Package (all or none)",
    ("turnaround", "after"): "Turns round after",
    ("turnaround", "least"): "Least turnaround, minutes",
    ("alternative_to",): "Alternative to",
    ("repeat", "count"): "Repeat: trains",
    ("repeat", "every"): "Repeat: every, minutes",
}
_EXAMPLES = {  # of the fields that take a list
    "alternatives": '[{start: "7:30"}, {stock: railcar, charge: 280}]',
    "fare_table": "[{from: A, to: B, fare: 25}]",
    "needs": "[electric]",
    "platforms": "[1, 2a]",
    "prefer": "{platforms: [1], rebate: 5}",
    "surcharges": '[{from: "7:00", to: "9:00", share: 0.5}, {section: [A, B], per_km: 2}]',
    "priority": "german, or [[regular-interval, cross-border, {kind: freight}], {operator: ID}, distance, bid]",
}
_CALL = {"at": "Station", "run": "Run, minutes", "dwell": "Dwell, minutes"}
_LAYOUT = {"enters": "Enters by line", "leaves": "Leaves by line", "needs": "Needs"}
_PLATFORM = {"platforms": "Held to platforms", "prefer": "Prefers"}
_LEVEL = {"earlier": "Earlier", "later": "Later", "extension": "Extension", "discount": "Discount"}
_RATES = {
    "value_of_time": "Value of an hour on board",
    "waiting": "Weight of waiting",
    "crowding": "Weight of crowding",
    "transfer": "A change, in minutes on board",
    "unserved": "Price of an unserved passenger",
}
# The schema that has the defaults of a mapping, by its own key or by the key of the list that it is in.
_SCHEMAS = {"network": Network, "market": Market, "tariff": Tariff, "demand": Demand, "rates": Rates}
_SCHEMAS |= {"choice": Choice, "cost": Cost}
_ITEM_SCHEMAS = {"flex_levels": FlexLevel, "operators": Operator, "services": Service, "sections": Section}


def bids_form(editor: ScenarioEditor, search: str, page: int) -> Form:
    """One page of the services whose name, operator, kind or stations contain every word of the search."""
    words = search.casefold().split()
    found = [
        (("operators", i, "services", j), operator["id"], service)
        for i, operator in enumerate(editor.document.get("operators", []))
        for j, service in enumerate(operator.get("services", []))
        if not words or _matches(words, operator["id"], service)
    ]
    pages = max(1, -(-len(found) // _PAGE_SIZE))
    page = min(max(page, 0), pages - 1)
    rows = [_service_form(editor, *each) for each in found[page * _PAGE_SIZE : (page + 1) * _PAGE_SIZE]]
    return {"numbering": editor.numbering, "found": len(found), "page": page, "pages": pages, "services": rows}


def rules_form(editor: ScenarioEditor) -> Form:
    document = editor.document
    rates = value_at(document, ("market", "tariff", "per_km"))
    objectives = ["utility", "social-cost", "delay"] if "demand" in document else ["utility", "delay"]
    per_km = ("market", "tariff", "per_km")
    return {
        "numbering": editor.numbering,
        "railway": [
            _field(editor, ("network", "headway"), "Headway, minutes"),
            _field(editor, ("network", "clearance"), "Platform clearance, minutes"),
            _field(editor, ("network", "max_added_time"), "Most minutes added in a section"),
            _field(editor, ("market", "step"), "Time step, minutes"),
            _field(editor, ("market", "protocol"), "Protocol of the negotiation", PROTOCOLS),
            _field(editor, ("market", "buffer"), "Buffer between trains, minutes"),
            _field(editor, ("market", "ties"), "Equal bids are decided by", ("order", "lottery")),
            _field(editor, ("market", "rounds"), "Rounds"),
            _field(editor, ("market", "retime"), "Agreed paths may be re-timed", _BOOLEAN),
            _field(editor, ("market", "objective"), "The provider seeks", objectives),
            _field(editor, ("market", "priority"), "Order for the priority policy") | {"default": "german"},
        ],
        "prices": [
            _field(editor, ("market", "pricing"), "Pricing", ("bid", "tariff")),
            _field(editor, ("market", "capacity_cost"), "Cost of a capacity-minute"),
            _field(editor, ("market", "shift_rebate"), "Shift rebate, a minute"),
            _field(editor, ("market", "extension_rebate"), "Extension rebate, a minute"),
            _field(editor, ("market", "tariff", "per_minute"), "Tariff for a capacity-minute"),
            *(
                [_field(editor, (*per_km, kind), f"Tariff for a km: {kind}") for kind in rates]
                if isinstance(rates, dict) and rates
                else [_field(editor, per_km, "Tariff for a km")]
            ),
            _field(editor, ("market", "tariff", "surcharges"), "Surcharges on the tariff"),
        ],
        "demand": _demand_fields(editor) if "demand" in document else [],
        "levels": [
            [_field(editor, ("flex_levels", number, key), label) for key, label in _LEVEL.items()]
            for number in range(len(document.get("flex_levels") or [{}]))
        ],
        "operators": [
            {"id": operator["id"], "fields": _operator_fields(editor, ("operators", number))}
            for number, operator in enumerate(document.get("operators", []))
        ],
    }


def _demand_fields(editor: ScenarioEditor) -> list[Form]:
    rates = [_field(editor, ("demand", "rates", key), label) for key, label in _RATES.items()]
    choice = [_field(editor, ("demand", "choice", key), label) for key, label in _CHOICE.items()]
    return [_field(editor, ("demand", "scale"), "Scale of all flows"), *rates, *choice]


def _operator_fields(editor: ScenarioEditor, place: Place) -> list[Form]:
    fares = [
        _field(editor, (*place, "fares"), "Fares", ("fixed", "profit")),
        _field(editor, (*place, "public_weight"), "Public weight, 0 to 1"),
    ]
    return [
        _field(editor, (*place, "strategy"), "Strategy", strategy_names()),
        *(_field(editor, (*place, key), label) for key, label in ({"shade": "Shade, 0 to 1"} | _COSTS).items()),
        *(fares if "demand" in editor.document else ()),
    ]


def _matches(words: list[str], operator: str, service: Form) -> bool:
    names = [operator, service["id"], service.get("kind", ""), *(call["at"] for call in service["calls"])]
    text = " ".join(names).casefold()
    return all(word in text for word in words)


def _service_form(editor: ScenarioEditor, place: Place, operator: str, service: Form) -> Form:
    calls = service["calls"]
    layouts = {row["id"] for row in editor.document["network"]["stations"] if isinstance(row.get("platforms"), list)}
    has_sales = "demand" in editor.document or any(keys[0] in service for keys in _SALES)
    bid = _BID | ({"value": "Most it pays, or “market”"} if "choice" in editor.document.get("demand", ()) else {})
    return {
        "place": place,
        "id": service["id"],
        "operator": operator,
        "route": [call["at"] for call in (calls[0], *calls[1:][-1:])],
        "trains": service.get("repeat", {}).get("count", 1),
        "bid": [_field(editor, (*place, key), label) for key, label in bid.items()],
        "more": [
            *(_field(editor, (*place, *keys), label) for keys, label in _SALES.items() if has_sales),
            *(_field(editor, (*place, key), label) for key, label in (_MORE | _COSTS).items()),
            *(_field(editor, (*place, key), label) for key, label in _LAYOUT.items() if layouts),
            _field(editor, (*place, "fixed"), "Fixed to its wished times", _BOOLEAN),
            _field(editor, (*place, "late"), "A late request, after the close", _BOOLEAN),
            _field(editor, (*place, "cross_border"), "Crosses a border", _BOOLEAN),
            *(_field(editor, (*place, *keys), label) for keys, label in _SIDE_CONSTRAINTS.items()),
            _field(
                editor,
                (*place, "series" if "series" in service else "repeat", "tolerance"),
                "Even spacing, within minutes",
            ),
            _field(editor, (*place, "alternatives"), "Alternatives"),
        ],
        "calls": [
            [_field(editor, (*place, "calls", number, key), label) for key, label in _CALL.items()]
            for number in range(len(calls))
        ],
        "berths": [
            [
                _field(editor, (*place, "calls", number, key), label)
                for key, label in _PLATFORM.items()
                if call["at"] in layouts
            ]
            for number, call in enumerate(calls)
        ],
    }


def _field(editor: ScenarioEditor, place: Place, label: str, choices: Sequence[str] = ()) -> Form:
    text = editor.faulty[place].text if place in editor.faulty else _text(value_at(editor.document, place))
    schema = _ITEM_SCHEMAS.get(str(place[-3])) if isinstance(place[-2], int) else _SCHEMAS.get(place[-2])
    default = _text(defaults_of(schema).get(str(place[-1])) if schema else None)
    example = None if "per_km" in place else _EXAMPLES.get(str(place[-1]))
    return {"place": place, "label": label, "text": text, "default": default, "choices": choices, "example": example}


def _text(value: Any) -> str:
    return "" if value is None else value if isinstance(value, str) else flow(value)
