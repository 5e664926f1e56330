"""The terms, the bids and the private values of a scenario as drawn.

A scenario's demand as drawn, turned into flows and rates.
"""

import threading
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from operator import is_
from typing import Any

from market.demand.flows import PERIODS, TYPES, Demand, Flow, Rates, in_parts
from market.economics.bids import Bid, FlexLevel
from market.economics.pricing import MarketTerms, Surcharge, Tariff, Valuation
from market.economics.priorities import GERMAN, MEASURES, Class, Criterion
from market.infrastructure.network import Network
from market.infrastructure.service import Rebate, Series, Service, Turnaround
from market.times import parse_time, to_seconds
from scenarios.sampling.build_network import Drawn, stage_access, stage_network


class _Staged(threading.local):
    parts: tuple[Any, ...] = (None,) * 4
    setting: tuple[Network, MarketTerms]


_last = _Staged()


def stage_market(drawn: Drawn) -> tuple[Network, MarketTerms, dict[str, Bid]]:
    """The bids are the opening ones, by service, in the order of the file."""
    network, terms = _setting(drawn)
    return network, terms, _bids(drawn, network, terms)


def _setting(drawn: Drawn) -> tuple[Network, MarketTerms]:
    """The draws of one scenario share these parts as objects, so in a study they are seldom staged again."""
    parts = drawn["network"], drawn["market"], drawn["flex_levels"], drawn.get("demand")
    if not all(map(is_, parts, _last.parts)):
        _last.setting, _last.parts = (stage_network(drawn), _terms(drawn)), parts
    return _last.setting


def demand_of(drawn: Drawn) -> Demand | None:
    return stage_demand(drawn["demand"], drawn["network"]["sections"]) if "demand" in drawn else None


def _terms(drawn: Drawn) -> MarketTerms:
    market = drawn["market"]
    levels = tuple(
        FlexLevel(
            n, to_seconds(row["earlier"]), to_seconds(row["later"]), to_seconds(row["extension"]), row["discount"]
        )
        for n, row in enumerate(drawn["flex_levels"])
    )
    tariff = None
    if market["pricing"] == "tariff":
        rates = market["tariff"]
        tariff = Tariff(rates["per_km"], rates["per_minute"], tuple(map(_surcharge, rates.get("surcharges", ()))))
    criteria = market.get("priority", "german")
    priority = GERMAN if criteria == "german" else tuple(map(_criterion, criteria))
    step = to_seconds(market["step"])
    rules = market["rounds"], market["capacity_cost"], tariff, market["retime"], priority
    return MarketTerms(levels, step, *rules, market.get("objective", "utility"))


def _bids(drawn: Drawn, network: Network, terms: MarketTerms) -> dict[str, Bid]:
    market = drawn["market"]
    fleet = {stock["id"]: stock for stock in drawn["stock"]}
    series, bids = _series(drawn), {}
    for operator in drawn["operators"]:
        for row in operator["services"]:
            calls, turnaround, stock = row["calls"], row.get("turnaround"), fleet.get(row.get("stock"), {})
            route = network.route(tuple(call["at"] for call in calls))
            service = Service(
                id=row["id"],
                operator=operator["id"],
                kind=row["kind"],
                route=route,
                access=stage_access(row, stock, route),
                times=_times(row),
                stops=tuple(i for i, call in enumerate(calls) if "dwell" in call or i in (0, len(calls) - 1)),
                wear=stock.get("wear", 1.0),
                seats=stock.get("seats", 0),
                length=stock.get("length", 0.0),
                shift_rebate=_rebate(row.get("shift_rebate", market["shift_rebate"])),
                extension_rebate=row.get("extension_rebate", market["extension_rebate"]),
                submitted=row["submitted"],
                fixed=row.get("fixed", False),
                series=series[row["series"]["id"]] if "series" in row else None,
                cross_border=row.get("cross_border", False),
                package=row.get("package"),
                turnaround=turnaround and Turnaround(turnaround["after"], to_seconds(turnaround["least"])),
                alternative_to=row.get("alternative_to"),
            )
            bids[service.id] = Bid(service, row["charge"], terms.flex_levels[row["flex"]])
    return bids


def stage_valuation(row: Drawn, operator: Drawn, market: Drawn) -> Valuation:
    """A private cost is the service's own, or else its operator's, or else the rebate."""
    shift = row.get("shift_cost", operator.get("shift_cost", row.get("shift_rebate", market["shift_rebate"])))
    extension = operator.get("extension_cost", row.get("extension_rebate", market["extension_rebate"]))
    return Valuation(row["value"], _rebate(shift), row.get("extension_cost", extension))


def _series(drawn: Drawn) -> dict[str, Series]:
    members = defaultdict(list)
    for row in (row for operator in drawn["operators"] for row in operator["services"] if "series" in row):
        members[row["series"]["id"]].append(row)
    found = {}
    for name, rows in members.items():
        given = rows[0]["series"]
        found[name] = Series(name, to_seconds(given["every"]))
        if "tolerance" in given:
            start = min(parse_time(row["start"]) for row in rows)
            found[name] = replace(found[name], tolerance=to_seconds(given["tolerance"]), start=start)
    return found


def _surcharge(row: Drawn) -> Surcharge:
    period = (parse_time(row["from"]), parse_time(row["to"])) if "from" in row else None
    section = frozenset(row["section"]) if "section" in row else None
    return Surcharge(row.get("share", 0), row.get("per_km", 0), period, section)


def _criterion(given: Any) -> Criterion:
    return given if given in MEASURES else tuple(map(_class, given if isinstance(given, list) else [given]))


def _class(given: str | Mapping[str, str]) -> Class:
    return (given, "") if isinstance(given, str) else next(iter(given.items()))


def _times(service: Drawn) -> tuple[int, ...]:
    now, times = parse_time(service["start"]), []
    for call in service["calls"]:
        arrive = now + to_seconds(call.get("run", 0))
        now = arrive + to_seconds(call.get("dwell", 0))
        times += [arrive, now]
    return tuple(times)


def _rebate(rule: float | list[list[float]]) -> Rebate:
    return tuple((minutes, amount) for minutes, amount in rule) if isinstance(rule, list) else rule


_MINUTES = ("allowance", "transfer", "least_transfer")


def stage_demand(demand: Mapping[str, Any], sections: list[Mapping[str, Any]]) -> Demand:
    peaks = [(parse_time(peak["from"]), parse_time(peak["to"])) for peak in demand["peaks"]]
    flows = [
        part
        for row in demand["flows"]
        for part in in_parts(
            _flow(row, demand["scale"]), demand["profiles"][row["profile"]] if "profile" in row else [1], peaks
        )
    ]
    rates: dict[str, Any] = {
        key: to_seconds(rate) if key in _MINUTES else rate for key, rate in demand["rates"].items()
    }
    rates["value_of_time"] = _values(rates["value_of_time"])
    blocks = sum(section["tracks"] * section.get("blocks", 1) for section in sections)
    return Demand(flows, Rates(**rates), frozenset(demand["goods_kinds"]), max(1, blocks))


def _flow(row: Mapping[str, Any], scale: float) -> Flow:
    start, end = parse_time(row["start"]), parse_time(row.get("end", row["start"]))
    heads = scale * (row["count"] if "count" in row else row["rate"] * (end - start) / 3600)
    down = row["direction"] == "down" if "direction" in row else None
    by_arrival = row.get("timing") == "arrival"
    return Flow(row["from"], row.get("to"), start, end, heads, row.get("type", TYPES[0]), by_arrival, down)


def _values(given: Any) -> dict[tuple[str, str], float]:
    values: dict[tuple[str, str], float] = {}
    for kind, value in (given if isinstance(given, Mapping) else dict.fromkeys(TYPES, given)).items():
        by_period: Mapping[str, Any] = value if isinstance(value, Mapping) else dict.fromkeys(PERIODS, value)
        values |= {(kind, period): each for period, each in by_period.items()}
    return values
