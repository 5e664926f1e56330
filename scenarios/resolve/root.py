"""Plans a whole file, part by part.

Catches a misspelt kind in a rule, which would otherwise do nothing.

A kind that no service has is allowed, so that one network or list of criteria serves many markets.
"""

from collections.abc import Iterator
from copy import deepcopy
from typing import Any

from market.times import to_seconds
from scenarios.io.name_matching import fold
from scenarios.io.syntax import Place
from scenarios.resolve.market import check_priority, demand_as_drawn, flex_levels_as_drawn, market_as_drawn
from scenarios.resolve.network import Railway
from scenarios.resolve.services import Planner, check_count
from scenarios.resolve.side_constraints import tie
from scenarios.sampling.templates import Plan
from scenarios.schema.errors import Fault, by_id, subject
from scenarios.schema.limits import FORMAT, GOODS_KINDS, filled


def plan(written: dict[str, Any], default_name: str) -> Plan:
    """Raises the first `Fault`."""
    check_count(written.get("operators", []))
    # Draws hand these parts out, so they must not be the scenario's own.
    given = deepcopy({key: value for key, value in written.items() if key != "operators"})
    railway = Railway(given["network"], given.get("stock", []))
    market = market_as_drawn(given.get("market", {}), railway)
    shared = {"format": FORMAT, "name": default_name} | given
    shared |= {
        "network": railway.as_drawn(),
        "stock": [filled(stock, "Stock") for stock in given.get("stock", [])],
        "flex_levels": flex_levels_as_drawn(given.get("flex_levels") or [{}], to_seconds(market["step"])),
        "market": market,
    }
    if "demand" in given:
        shared["demand"] = demand_as_drawn(given["demand"], railway)
    elif market.get("objective") == "social-cost":
        raise Fault('the objective is social cost, but nobody travels. Add "demand".', "market", "objective")
    ids = by_id(written.get("operators", []), "operator", "operators")
    check_priority(market.get("priority"), ids)
    planner, operators = Planner(railway, shared), []
    for i, operator in enumerate(written.get("operators", [])):
        services = operator.get("services", [])
        plans = [planner.add(service, ("operators", i, "services", j)) for j, service in enumerate(services)]
        operators.append((filled({key: operator[key] for key in operator if key != "services"}, "Operator"), plans))
    ties = tie(planner.entries)
    railway.check_connected()
    check_kinds(written, dict.fromkeys(entry.service["kind"] for entry in planner.entries))
    return Plan(shared, operators, ties)


_SHORTEST = 5  # letters of a word that can be misspelt; shorter ones, such as IC and ICE, differ by design
_MAX_COMPARED = 100_000  # pairs of kinds, which take a tenth of a second


def check_kinds(written: dict[str, Any], in_use: dict[str, None]) -> None:
    rates = written.get("market", {}).get("tariff", {}).get("per_km")
    settled, left = {*in_use, *(rates if isinstance(rates, dict) else ())}, _MAX_COMPARED
    for kind, place in _named(written):
        if kind in settled or left < 0:
            continue
        settled.add(kind)
        left -= len(in_use)
        if meant := next((other for other in in_use if _is_slip(kind, other)), None):
            cause = f'names the kind "{kind}", which no service has.'
            raise Fault(f'{subject(written, place)} {cause} Did you mean "{meant}"?', *place)


def _named(written: dict[str, Any]) -> Iterator[tuple[str, Place]]:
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
    yield from _ranked(written.get("market", {}).get("priority"), ("market", "priority"))


def _ranked(priority: Any, place: Place) -> Iterator[tuple[str, Place]]:
    if isinstance(priority, list):
        for index, part in enumerate(priority):
            yield from _ranked(part, (*place, index))
    elif isinstance(priority, dict) and "kind" in priority:
        yield priority["kind"], (*place, "kind")


def _is_slip(kind: str, other: str) -> bool:
    """They differ only in case, accents and punctuation, or by one letter or one swap in a long word."""
    words, others = fold(kind).split(), fold(other).split()
    if "".join(words) == "".join(others):
        return True
    unlike = [(a, b) for a, b in zip(words, others, strict=False) if a != b]
    if len(words) != len(others) or len(unlike) != 1:
        return False
    a, b = unlike[0]
    if max(len(a), len(b)) < _SHORTEST or not (a + b).isalpha():
        return False
    for _ in ("start", "end"):
        shared = next((i for i, (x, y) in enumerate(zip(a, b, strict=False)) if x != y), min(len(a), len(b)))
        a, b = a[shared:][::-1], b[shared:][::-1]
    return max(len(a), len(b)) == 1 or (len(a) == 2 and a == b[::-1])
