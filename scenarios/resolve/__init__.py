"""Checks the parts of a validated scenario against each other, and fills in the defaults.

`resolve` is the entry point. Its result is a `ScenarioTemplate`, from which each run draws its market.
This module resolves the market's rules. The others resolve the network, station layouts, services, side constraints,
the demand and the delays on the day.
"""

from collections.abc import Collection, Iterator
from copy import deepcopy
from typing import Any

from market.errors import suggest
from market.times import to_seconds
from scenarios.io.name_matching import fold
from scenarios.io.syntax import Place
from scenarios.resolve.demand import check_operator_fares, resolve_demand
from scenarios.resolve.network import ResolvedNetwork, by_id, period
from scenarios.resolve.operations import assumed_operations, resolve_operations
from scenarios.resolve.services import ServiceResolver, check_service_count
from scenarios.resolve.side_constraints import resolve_side_constraints
from scenarios.sampling.templates import ScenarioTemplate
from scenarios.schema.errors import ScenarioError, describe_place
from scenarios.schema.field_types import with_defaults
from scenarios.schema.limits import FORMAT, GOODS_KINDS
from scenarios.schema.market import Market, Operator, Surcharge, Tariff, checked_flex_levels
from scenarios.schema.network import Stock

_MIN_MISSPELT_LENGTH = 5  # letters; shorter words, such as IC and ICE, differ on purpose
_MAX_COMPARISONS = 100_000  # of two kinds; this many take a tenth of a second


def resolve(written: dict[str, Any], default_name: str) -> ScenarioTemplate:
    """The `ScenarioTemplate` for a document that `scenarios.schema.root.validate` returned.

    Raises `ScenarioError` for the first mistake.
    """
    check_service_count(written.get("operators", []))
    # Callers get these parts with each draw. Copy them, so that no caller can change the scenario.
    given = deepcopy({key: value for key, value in written.items() if key != "operators"})
    network = ResolvedNetwork(given["network"], given.get("stock", []))
    market = _resolve_market(given.get("market", {}), network)
    shared = {"format": FORMAT, "name": default_name} | given
    shared |= {
        "network": network.in_full(),
        "stock": [with_defaults(stock, Stock) for stock in given.get("stock", [])],
        "flex_levels": checked_flex_levels(given.get("flex_levels") or [{}], to_seconds(market["step"])),
        "market": market,
    }
    if "demand" in given:
        shared["demand"] = resolve_demand(given["demand"], network)
    elif market.get("objective") == "social-cost":
        raise ScenarioError('the objective is social cost, but nobody travels. Add "demand".', "market", "objective")
    if "operations" in given:
        shared["operations"] = resolve_operations(given["operations"])
        # A result spells out the defaults, so its scenario must carry the fact that they were assumed.
        if assumed := list(assumed_operations(given["operations"])):
            shared["assumptions"] = [*given.get("assumptions", ()), *assumed]
    ids = by_id(written.get("operators", []), "operator", "operators")
    _check_priority(market.get("priority"), ids)
    resolver, operators = ServiceResolver(network, shared), []
    for i, operator in enumerate(written.get("operators", [])):
        try:
            check_operator_fares(operator)
        except ScenarioError as error:
            raise error.within("operators", i) from None
        services = enumerate(operator.get("services", []))
        templates = [resolver.add(service, operator, ("operators", i, "services", j)) for j, service in services]
        own_keys = {key: value for key, value in operator.items() if key != "services"}
        operators.append((with_defaults(own_keys, Operator), templates))
    ties = resolve_side_constraints(resolver.resolved)
    network.check_connected()
    _check_kinds(written, dict.fromkeys(each.service["kind"] for each in resolver.resolved))
    return ScenarioTemplate(shared, operators, ties)


# The market's rules


def _resolve_market(written: dict[str, Any], network: ResolvedNetwork) -> dict[str, Any]:
    market = with_defaults(written, Market)
    if "tariff" in market:
        market["tariff"] = with_defaults(market["tariff"], Tariff)
        if surcharges := market["tariff"].get("surcharges"):
            market["tariff"]["surcharges"] = [_surcharge(each, i, network) for i, each in enumerate(surcharges)]
    elif market["pricing"] == "tariff":
        message = "pricing is by tariff, but there is none. Add market.tariff with its rates."
        raise ScenarioError(message, "market", "pricing")
    return market


def _check_priority(priority: Any, operators: Collection[str], *place: int) -> None:
    if isinstance(priority, list):
        for index, part in enumerate(priority):
            _check_priority(part, operators, *place, index)
    elif isinstance(priority, dict) and "operator" in priority and priority["operator"] not in operators:
        name = priority["operator"]
        message = f'priority names "{name}", which is not an operator. {suggest(name, operators)}'
        raise ScenarioError(message, "market", "priority", *place, "operator")


def _surcharge(written: dict[str, Any], index: int, network: ResolvedNetwork) -> dict[str, Any]:
    surcharge = with_defaults(written, Surcharge)
    try:
        if "share" not in written and "per_km" not in written:
            raise ScenarioError('a surcharge needs "share" or "per_km", to say how much it adds. Give one or both.')
        if ("from" in written) != ("to" in written):
            raise ScenarioError('a surcharge has only one of "from" and "to". Give both, or neither for the whole day.')
        if "from" not in written and "section" not in written:
            message = 'a surcharge must say when or where it applies. Give it "from" and "to", "section", or both.'
            raise ScenarioError(message)
        if "from" in written:
            surcharge |= period(written, "a surcharge")
        if "section" in written:
            a, b = written["section"]
            section = network.section(a, b, "a surcharge", "Give each section between them a surcharge of its own.")
            surcharge["section"] = [section["from"], section["to"]]
    except ScenarioError as error:
        raise error.within("market", "tariff", "surcharges", index) from None
    return surcharge


# Misspelt kinds of service


def _check_kinds(written: dict[str, Any], in_use: dict[str, None]) -> None:
    """Refuse a rule that misspells a kind in use, because the rule would silently do nothing.

    Any other unused kind is allowed, so that one network or one list of criteria can serve many markets.
    """
    rates = written.get("market", {}).get("tariff", {}).get("per_km")
    accepted, left = {*in_use, *(rates if isinstance(rates, dict) else ())}, _MAX_COMPARISONS
    for kind, place in _kinds_in_rules(written):
        if kind in accepted or left < 0:
            continue
        accepted.add(kind)
        left -= len(in_use)
        if meant := next((other for other in in_use if _is_misspelling(kind, other)), None):
            cause = f'names the kind "{kind}", which no service has.'
            raise ScenarioError(f'{describe_place(written, place)} {cause} Did you mean "{meant}"?', *place)


def _kinds_in_rules(written: dict[str, Any]) -> Iterator[tuple[str, Place]]:
    network = written["network"]
    for index, section in enumerate(network["sections"]):
        for kind in section.get("marketing_headways", ()):
            yield kind, ("network", "sections", index, "marketing_headways", kind)
    stations = ((station, ("network", "stations", index)) for index, station in enumerate(network["stations"]))
    for owner, place in ((network, ("network",)), *stations):
        for index, rule in enumerate(owner.get("headways", ())):
            yield from ((rule[key], (*place, "headways", index, key)) for key in ("first", "second") if key in rule)
    for index, kind in enumerate(written.get("demand", {}).get("goods_kinds", ())):
        if kind not in GOODS_KINDS:  # a result's scenario spells out the default, whatever its services are called
            yield kind, ("demand", "goods_kinds", index)
    for kind in written.get("operations", {}).get("kinds", ()):
        yield kind, ("operations", "kinds", kind)
    yield from _kinds_in_priority(written.get("market", {}).get("priority"), ("market", "priority"))


def _kinds_in_priority(priority: Any, place: Place) -> Iterator[tuple[str, Place]]:
    if isinstance(priority, list):
        for index, part in enumerate(priority):
            yield from _kinds_in_priority(part, (*place, index))
    elif isinstance(priority, dict) and "kind" in priority:
        yield priority["kind"], (*place, "kind")


def _is_misspelling(kind: str, other: str) -> bool:
    """Whether two kinds differ only in case, accents and punctuation, or by one typing error.

    A typing error is one letter added, dropped or changed, or two letters swapped, in a long word.
    """
    words, others = fold(kind).split(), fold(other).split()
    if "".join(words) == "".join(others):
        return True
    different = [(a, b) for a, b in zip(words, others, strict=False) if a != b]
    if len(words) != len(others) or len(different) != 1:
        return False
    a, b = different[0]
    if max(len(a), len(b)) < _MIN_MISSPELT_LENGTH or not (a + b).isalpha():
        return False
    # Remove the letters that both words start with, reverse them, and do the same at the other end.
    for _ in ("start", "end"):
        shared = next((i for i, (x, y) in enumerate(zip(a, b, strict=False)) if x != y), min(len(a), len(b)))
        a, b = a[shared:][::-1], b[shared:][::-1]
    return max(len(a), len(b)) == 1 or (len(a) == 2 and a == b[::-1])
