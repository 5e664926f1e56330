"""The scenario in which operators bid for the ideal trains."""

from collections.abc import Collection, Mapping
from typing import Any

from market.instance import MarketInstance
from market.times import parse_time, short_time, to_minutes, to_seconds
from scenarios.assumptions import drop_replaced
from scenarios.io.syntax import Place
from scenarios.scenario import Scenario, draw_instance, load_scenario, write_instance
from scenarios.schema.limits import MARKET_VALUE

Row = dict[str, Any]

# Each was written for the old times. Ties to other trains, and even spacing, would forbid the new ones.
_OUTDATED = ("repeat", "alternatives", "alternative_to", "turnaround")


def bidding_scenario(scenario: Scenario, instance: MarketInstance, design: Row) -> Row:
    """The file as written, but with a service for each train."""
    written, drawn = scenario.to_dict(), write_instance(scenario, instance)
    trains = {train["service"]: train for train in design["services"] if "line" in train}
    originals = {row["id"]: row for operator in written["operators"] for row in operator.get("services", ())}
    departures = {line["line"]: list(map(parse_time, line["departures"])) for line in design["lines"]}
    operators = []
    for as_written, operator in zip(written["operators"], drawn["operators"], strict=True):
        services = []
        for row in operator["services"]:
            if "alternative_to" not in row:
                original = originals.get(row["id"]) or originals[row["series"]["id"]]
                service = _settled(original, row) | (_bid(row, trains[row["id"]]) if row["id"] in trains else {})
                services.append(_valued_as_written(service, original))
        operators.append(as_written | {"services": services})
    _respace(
        [service for operator in operators for service in operator["services"]], departures, to_seconds(design["step"])
    )
    written = drop_replaced(written, written, _rebid_places(written, trains.keys() | departures.keys()))
    rest = {key: part for key, part in written.items() if key not in ("operators", "demand")}
    demand = written["demand"] | {"flows": drawn["demand"]["flows"]}  # a table beside the old file may not be near
    return {"format": drawn["format"], "name": drawn["name"], **rest, "operators": operators, "demand": demand}


def _rebid_places(written: Row, names: Collection[str]) -> list[Place]:
    """The values that the design replaces in the services and series with these names."""
    return [
        ("operators", i, "services", j, key)
        for i, operator in enumerate(written["operators"])
        for j, service in enumerate(operator.get("services", ()))
        if service["id"] in names
        for key in ("start", "charge", "value", *_OUTDATED)
    ]


def priced_out(bidding: Row) -> list[str]:
    """The services whose value is below the tariff's list price for their opening bid."""
    if bidding.get("market", {}).get("pricing") != "tariff":
        return []
    instance = draw_instance(load_scenario(bidding), 0)
    return [
        name
        for name, (bid, valuation, _) in instance.profiles.items()
        if not bid.service.fixed and name not in instance.unvalued and instance.terms.list_price(bid) > valuation.value
    ]


def _settled(written: Row, row: Row) -> Row:
    """The keys that were written, with the values that were drawn. Calls stay short unless they were random."""
    keys = [key for key in (*written, "charge", "value", "series") if key in row and key not in (*_OUTDATED, "calls")]
    random = any(isinstance(value, dict) for call in written["calls"] for value in call.values())
    service = {"id": row["id"]} | {key: row[key] for key in keys} | {"calls": (row if random else written)["calls"]}
    return service | {"start": short_time(parse_time(row["start"]))}


def _bid(row: Row, train: Row) -> Row:
    """It opens with the same share of its value as before."""
    share = row["charge"] / row["value"] if row["value"] else 1
    start = parse_time(train["depart"]) - to_seconds(row["calls"][0].get("dwell", 0))
    return {"start": short_time(start), "charge": round(train["value"] * share, 2), "value": train["value"]}


def _valued_as_written(service: Row, written: Row) -> Row:
    """A value from the market stays one, so that the operator works it out for the new times."""
    if written.get("value") != MARKET_VALUE:
        return service
    kept = {key: value for key, value in service.items() if key != "charge"} | {"value": MARKET_VALUE}
    return kept | ({"charge": written["charge"]} if "charge" in written else {})


def _respace(services: list[Row], departures: Mapping[str, list[int]], step: int) -> None:
    """A line stays a series, with its mean gap and no demand for even spacing."""
    for service in services:
        if times := departures.get(name := service.get("series", {}).get("id")):
            every = service["series"]["every"]
            if len(times) > 1:
                every = to_minutes(round((max(times) - min(times)) / (len(times) - 1) / step) * step)
            service["series"] = {"id": name, "every": every}
