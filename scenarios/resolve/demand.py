"""Checks the demand against the network, and the services' fares and values against the demand."""

from collections.abc import Sequence
from copy import deepcopy
from typing import Any

from market.errors import suggest
from market.times import parse_time
from scenarios.resolve.network import ResolvedNetwork, period
from scenarios.schema.demand import Choice, Demand, Rates
from scenarios.schema.errors import ScenarioError
from scenarios.schema.field_types import with_defaults
from scenarios.schema.limits import FLOW_TYPES, GOODS_KINDS, MARKET_VALUE, MAX_FLOW_PARTS, PEAKS


def resolve_demand(written: dict[str, Any], network: ResolvedNetwork) -> dict[str, Any]:
    """Flows get no defaults, because there may be many and every result holds them all."""
    profiles, parts = written.get("profiles", {}), 0
    for index, flow in enumerate(written["flows"]):
        try:
            _check_flow_stations(flow, network)
            _check_flow_period(flow, profiles)
            if "choice" in written:
                _check_flow_choice(flow, written["choice"])
        except ScenarioError as error:
            raise error.within("demand", "flows", index, subject=f"the flow from {flow['from']}") from None
        parts += len(profiles[flow["profile"]]) if "profile" in flow else 1
    if parts > MAX_FLOW_PARTS:
        message = f"the flows have {parts:,} parts in all, and the limit is {MAX_FLOW_PARTS:,}. Use shorter profiles."
        raise ScenarioError(message, "demand", "profiles")
    choice = {"choice": with_defaults(written["choice"], Choice)} if "choice" in written else {}
    return with_defaults(written, Demand) | {
        **choice,
        "peaks": [_peak(peak, index) for index, peak in enumerate(written.get("peaks", deepcopy(PEAKS)))],
        "goods_kinds": written.get("goods_kinds", list(GOODS_KINDS)),
        "rates": with_defaults(written.get("rates", {}), Rates),
    }


def _check_flow_stations(flow: dict[str, Any], network: ResolvedNetwork) -> None:
    network.require(flow["from"], "starts at", "from")
    if "to" not in flow:
        if flow.get("timing") == "arrival":
            raise ScenarioError('has a wished arrival, but nowhere to arrive. Add "to".', "timing")
        return
    network.require(flow["to"], "goes to", "to")
    if flow["to"] == flow["from"]:
        raise ScenarioError("goes to the same station. Name another, or remove the flow.", "to")
    if "direction" in flow:
        message = 'has both "to" and "direction". Remove "direction": the destination settles it.'
        raise ScenarioError(message, "direction")


def _check_flow_period(flow: dict[str, Any], profiles: dict[str, list[float]]) -> None:
    if ("count" in flow) == ("rate" in flow):
        raise ScenarioError('needs either "count" (in all) or "rate" (an hour). Give exactly one.')
    length = parse_time(flow.get("end", flow["start"])) - parse_time(flow["start"])
    if length < 0:
        raise ScenarioError("ends before it starts. Past midnight, write 25:00 for 1:00.", "end")
    for key in ("rate", "profile"):
        if key in flow and not length:
            raise ScenarioError(f'has a "{key}", which needs a period. Give it an "end" after its "start".', key)
    if "profile" in flow and flow["profile"] not in profiles:
        name = flow["profile"]
        remedy = suggest(name, profiles) if profiles else "Add it there."
        raise ScenarioError(f'has the profile "{name}", which is not in demand.profiles. {remedy}', "profile")


def _peak(peak: dict[str, Any], index: int) -> dict[str, str]:
    try:
        return period(peak, "a peak")
    except ScenarioError as error:
        raise error.within("demand", "peaks", index) from None


def _check_flow_choice(flow: dict[str, Any], choice: dict[str, Any]) -> None:
    if "to" not in flow:
        raise ScenarioError('has no destination, which demand.choice needs. Add "to".')
    if (kind := flow.get("type", FLOW_TYPES[0])) == "goods":
        return
    for key in ("price_sensitivity", *(() if "outside" in flow else ("outside",))):
        if key not in choice:
            raise ScenarioError(f'has no "{key}", and demand.choice has none. Add it to either.')
        if isinstance(choice[key], dict) and kind not in choice[key]:
            raise ScenarioError(f"is of type {kind}, which demand.choice.{key} leaves out. Add it there.")


def check_operator_fares(operator: dict[str, Any]) -> None:
    if operator.get("public_weight") and operator.get("fares") != "profit":
        message = f'operator {operator["id"]} has a public_weight, but its fares are fixed. Add "fares: profit".'
        raise ScenarioError(message, "public_weight")


def check_sales(service: dict[str, Any], stops: Sequence[str], sets_fares: bool, demand: dict[str, Any]) -> None:
    """The keys of one service that concern its passengers. Without `demand.choice`, fares and costs do nothing."""
    carries_goods = service["kind"] in demand.get("goods_kinds", ())
    if service.get("value") == MARKET_VALUE:
        if "choice" not in demand:
            raise ScenarioError("takes its value from the market, but there is no demand.choice. Add one.", "value")
        if carries_goods:
            raise ScenarioError("carries goods, so passengers give it no value. Give a number.", "value")
        if len(stops) < 2:
            raise ScenarioError("has only one call, so passengers give it no value. Give a number.", "value")
    if "choice" in demand and not (carries_goods or sets_fares or "fare" in service or len(stops) < 2):
        remedy = 'Add one, or give its operator "fares: profit".'
        remedy += " If it takes no passengers, list its kind in demand.goods_kinds."
        raise ScenarioError(f'needs a "fare", because passengers choose. {remedy}')
    pairs = set()
    for index, row in enumerate(service.get("fare_table", ())):
        for key in ("from", "to"):
            if row[key] not in stops:
                message = f'has a fare {key} "{row[key]}", where it does not stop. {suggest(row[key], stops)}'
                raise ScenarioError(message, "fare_table", index, key)
        if len(pair := frozenset((row["from"], row["to"]))) == 1 or pair in pairs:
            cause = "a fare to the same station" if len(pair) == 1 else "a second fare between two stations"
            raise ScenarioError(f"has {cause}. Remove it.", "fare_table", index)
        if pair == {stops[0], stops[-1]} and row["fare"] != service.get("fare"):
            raise ScenarioError('has a fare from end to end in its table. Give it as "fare".', "fare_table", index)
        pairs.add(pair)
    if pairs and not (isinstance(service.get("fare"), int | float) and service["fare"] > 0):
        raise ScenarioError('has a fare_table, so its "fare" must be a number above 0.', "fare_table")
