"""A result as flat rows, for tables."""

from collections.abc import Iterator
from typing import Any

from market.times import to_seconds
from scenarios.sampling.build_market import stage_valuation

Row = dict[str, Any]

DECIMALS = 6  # of money and of indices
SERVICE_COLUMNS = (
    *("service", "operator", "kind", "granted", "bid", "value"),
    *("flex", "charge", "round", "shift", "extension", "reason", "surplus", "boardings", "marginal_cost"),
)
CALL_COLUMNS = ("service", "operator", "kind", "station", "arrive", "depart", "line", "platform", "load")
MESSAGE_COLUMNS = ("round", "type", "service", "operator", "charge", "flex", "shift", "extension", "reason", "detail")


def flat_indices(record: Row) -> dict[str, float]:
    """An index by kind or by operator is named like `ejt.intercity`."""
    flat: dict[str, float] = {}
    for name, value in record["indices"].items():
        flat |= {f"{name}.{kind}": each for kind, each in value.items()} if isinstance(value, dict) else {name: value}
    return flat


def last_offers(rounds: list[Row]) -> dict[str, Row]:
    """The last word on each service's path: its latest offer or move."""
    messages = [message for stage in rounds for message in stage["messages"] if "shift" in message]
    return {message["service"]: message for message in sorted(messages, key=lambda message: message.get("move", 0))}


def service_rows(record: Row) -> Iterator[Row]:
    """`bid` is the opening one. A refused service has a `reason`, 0 surplus, and nothing from `flex` to `extension`."""
    offers = last_offers(record["rounds"])
    rebates = {
        path["service"]: path["preference_rebate"] for path in record["timetable"] if "preference_rebate" in path
    }
    outcomes = {row["service"]: {"granted": False, "reason": row["reason"]} for row in record["refused"]}
    for path in record["timetable"]:
        moves = {key: offers[path["service"]][key] for key in ("shift", "extension")}
        outcomes[path["service"]] = {
            "granted": True,
            **{key: path[key] for key in ("flex", "charge", "round", "boardings", "marginal_cost") if key in path},
            **moves,
        }
    for operator in record["scenario"]["operators"]:
        for row in operator["services"]:
            asked = {"service": row["id"], "operator": operator["id"], "kind": row["kind"]}
            outcome, surplus = outcomes[row["id"]], 0.0
            if outcome["granted"]:
                valuation = stage_valuation(row, operator, record["scenario"]["market"])
                shift, extension = to_seconds(outcome["shift"]) / 60, to_seconds(outcome["extension"]) / 60
                surplus = valuation.surplus_at(shift, extension, rebates.get(row["id"], 0), outcome["charge"])
            yield {
                **asked,
                "bid": row["charge"],
                "value": row["value"],
                **outcome,
                "surplus": round(surplus, DECIMALS) + 0,
            }


def call_rows(record: Row) -> Iterator[Row]:
    services = {row["service"]: row for row in service_rows(record)}
    for path in record["timetable"]:
        for call in path["calls"]:
            yield services[path["service"]] | call | {"station": call["at"]}


def message_rows(record: Row) -> Iterator[Row]:
    return ({"round": stage["number"], **message} for stage in record["rounds"] for message in stage["messages"])
