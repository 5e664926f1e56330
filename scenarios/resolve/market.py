"""The market's cross-checks: tariff, flex levels and priority.

The demand's cross-checks and defaults.
"""

from collections.abc import Collection
from copy import deepcopy
from typing import Any

from market.economics.bids import MAX_FLEX_STEPS
from market.errors import suggest
from market.times import parse_time, to_seconds
from scenarios.resolve.network import Railway, period
from scenarios.schema.errors import Fault
from scenarios.schema.limits import GOODS_KINDS, MAX_FLOW_PARTS, PEAKS, filled


def market_as_drawn(written: dict[str, Any], railway: Railway) -> dict[str, Any]:
    market = filled(written, "Market")
    if "tariff" in market:
        market["tariff"] = filled(market["tariff"], "Tariff")
        if surcharges := market["tariff"].get("surcharges"):
            market["tariff"]["surcharges"] = [_surcharge(each, i, railway) for i, each in enumerate(surcharges)]
    elif market["pricing"] == "tariff":
        raise Fault("pricing is by tariff, but there is none. Add market.tariff with its rates.", "market", "pricing")
    return market


def flex_levels_as_drawn(written: list[dict[str, Any]], step: int) -> list[dict[str, Any]]:
    levels = [filled(level, "FlexLevel") for level in written]
    for index, level in enumerate(levels):
        steps = sum(to_seconds(level[key]) // step for key in ("earlier", "later", "extension"))
        if steps > MAX_FLEX_STEPS:
            message = f"flex level {index} spans {steps:,} steps, and the limit is {MAX_FLEX_STEPS:,}."
            raise Fault(f"{message} Narrow it, or raise market.step.", "flex_levels", index)
    return levels


def check_priority(priority: Any, operators: Collection[str], *place: int) -> None:
    if isinstance(priority, list):
        for index, part in enumerate(priority):
            check_priority(part, operators, *place, index)
    elif isinstance(priority, dict) and "operator" in priority and priority["operator"] not in operators:
        name = priority["operator"]
        message = f'priority names "{name}", which is not an operator. {suggest(name, operators)}'
        raise Fault(message, "market", "priority", *place, "operator")


def _surcharge(written: dict[str, Any], index: int, railway: Railway) -> dict[str, Any]:
    surcharge = filled(written, "Surcharge")
    try:
        if "share" not in written and "per_km" not in written:
            raise Fault('a surcharge needs "share" or "per_km", to say how much it adds. Give one or both.')
        if ("from" in written) != ("to" in written):
            raise Fault('a surcharge has only one of "from" and "to". Give both, or neither for the whole day.')
        if "from" not in written and "section" not in written:
            raise Fault('a surcharge must say when or where it applies. Give it "from" and "to", "section", or both.')
        if "from" in written:
            surcharge |= period(written, "a surcharge")
        if "section" in written:
            a, b = written["section"]
            section = railway.section(a, b, "a surcharge", "Give each section between them a surcharge of its own.")
            surcharge["section"] = [section["from"], section["to"]]
    except Fault as fault:
        raise Fault(str(fault), "market", "tariff", "surcharges", index, *fault.place) from None
    return surcharge


def demand_as_drawn(written: dict[str, Any], railway: Railway) -> dict[str, Any]:
    """Flows stay as they are written, since there may be many and a result holds them all."""
    profiles, parts = written.get("profiles", {}), 0
    for index, flow in enumerate(written["flows"]):
        try:
            _check_way(flow, railway)
            _check_period(flow, profiles)
        except Fault as fault:
            raise Fault(f"the flow from {flow['from']} {fault}", "demand", "flows", index, *fault.place) from None
        parts += len(profiles[flow["profile"]]) if "profile" in flow else 1
    if parts > MAX_FLOW_PARTS:
        message = f"the flows have {parts:,} parts in all, and the limit is {MAX_FLOW_PARTS:,}. Use shorter profiles."
        raise Fault(message, "demand", "profiles")
    return filled(written, "Demand") | {
        "peaks": [_peak(peak, index) for index, peak in enumerate(written.get("peaks", deepcopy(PEAKS)))],
        "goods_kinds": written.get("goods_kinds", list(GOODS_KINDS)),
        "rates": filled(written.get("rates", {}), "Rates"),
    }


def _check_way(flow: dict[str, Any], railway: Railway) -> None:
    railway.require(flow["from"], "starts at", "from")
    if "to" not in flow:
        if flow.get("timing") == "arrival":
            raise Fault('has a wished arrival, but nowhere to arrive. Add "to".', "timing")
        return
    railway.require(flow["to"], "goes to", "to")
    if flow["to"] == flow["from"]:
        raise Fault("goes to the same station. Name another, or remove the flow.", "to")
    if "direction" in flow:
        raise Fault('has both "to" and "direction". Remove "direction": the destination settles it.', "direction")


def _check_period(flow: dict[str, Any], profiles: dict[str, list[float]]) -> None:
    if ("count" in flow) == ("rate" in flow):
        raise Fault('needs either "count" (in all) or "rate" (an hour). Give exactly one.')
    length = parse_time(flow.get("end", flow["start"])) - parse_time(flow["start"])
    if length < 0:
        raise Fault("ends before it starts. Past midnight, write 25:00 for 1:00.", "end")
    for key in ("rate", "profile"):
        if key in flow and not length:
            raise Fault(f'has a "{key}", which needs a period. Give it an "end" after its "start".', key)
    if "profile" in flow and flow["profile"] not in profiles:
        name = flow["profile"]
        remedy = suggest(name, profiles) if profiles else "Add it there."
        raise Fault(f'has the profile "{name}", which is not in demand.profiles. {remedy}', "profile")


def _peak(peak: dict[str, Any], index: int) -> dict[str, str]:
    try:
        return period(peak, "a peak")
    except Fault as fault:
        raise Fault(str(fault), "demand", "peaks", index, *fault.place) from None
