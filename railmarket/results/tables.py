"""A run as flat rows, for tables."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple

from market.times import to_minutes
from railmarket.results.run import DECIMALS, Row, Run, rounded

SERVICE_COLUMNS = (
    *("service", "operator", "kind", "granted", "bid", "value"),
    *("flex", "charge", "round", "shift", "extension", "reason", "surplus", "boardings", "marginal_cost"),
)
CALL_COLUMNS = ("service", "operator", "kind", "station", "arrive", "depart", "line", "platform", "load")
OPERATOR_COLUMNS = ("operator", "requested", "granted", "unmoved", "served", "share", "charges", "surplus", "regret")
# These follow the others, and only where passengers choose.
SERVICE_SALES = ("fare", "passengers", "load_factor", "fare_revenue", "profit")
OPERATOR_SALES = ("mean_fare", "passengers", "load_factor", "fare_revenue", "profit")
UNBID = "unbid"  # the `reason` of a service that its operator did not bid for
MESSAGE_COLUMNS = (
    *("round", "type", "service", "operator", "charge", "flex", "shift", "extension", "reason", "detail"),
    *("counter_flex", "counter_alternative", "counter_shift_cost", "counter_extension_cost"),
)


def has_choice(run: Run) -> bool:
    return "consumer_surplus" in run.record["indices"]


def service_columns(run: Run) -> tuple[str, ...]:
    return SERVICE_COLUMNS + (SERVICE_SALES if has_choice(run) else ())


def operator_columns(run: Run) -> tuple[str, ...]:
    return OPERATOR_COLUMNS + (OPERATOR_SALES if has_choice(run) else ())


def flat_indices(indices: Mapping[str, Any]) -> dict[str, float]:
    """An index by kind or by operator gets names such as `ejt.intercity`."""
    flat: dict[str, float] = {}
    for name, value in indices.items():
        if isinstance(value, dict):
            for kind, each in value.items():
                flat[f"{name}.{kind}"] = each
        else:
            flat[name] = value
    return flat


def service_rows(run: Run) -> Iterator[Row]:
    """`bid` is the opening one. A refused service has a `reason`, 0 surplus, and nothing from `flex` to `extension`.

    The services that were not bid for come last.
    """
    outcome, written = run.outcome, {row["service"]: row for row in run.record["timetable"]}
    for name, (opening, valuation, _) in outcome.instance.profiles.items():
        row: Row = {"service": name, "operator": opening.service.operator, "kind": opening.service.kind}
        row |= {"bid": opening.charge, "value": valuation.value, "granted": name in outcome.grants}
        if name not in outcome.grants:
            yield row | {"reason": outcome.refusals[name].reason.value, "surplus": 0.0}
            continue
        path, charge = outcome.grants[name].path, run.charge(name)
        row |= {"flex": path.bid.flex.number, "charge": charge, "round": outcome.grants[name].round}
        row |= {
            key: written[name][key] for key in ("boardings", "marginal_cost", *SERVICE_SALES) if key in written[name]
        }
        row |= _load_factor(run, [written[name]])
        row |= {"shift": to_minutes(path.shift), "extension": to_minutes(path.extension)}
        yield row | {"surplus": rounded(valuation.surplus(path, charge))}
    yield from (row | {"surplus": 0.0} for row in unbid_rows(run))


def unbid_rows(run: Run) -> Iterator[Row]:
    """The services that their operators did not bid for, each with a `detail` that says why."""
    for row in run.record.get("valuation", {}).get("unbid", ()):
        value, least = row["value"], row["least_charge"]
        if value > least:
            detail = "it is tied to a train that is not worth its charge"
        elif value < 0:
            detail = f"it would lose its operator {-value:,.2f}, even before a charge of at least {least:,.2f}"
        else:
            detail = f"it would add {value:,.2f} to its operator's profit, and be charged at least {least:,.2f}"
        yield row | {"granted": False, "reason": UNBID, "detail": detail}


def _load_factor(run: Run, trains: Iterable[Row]) -> Row:
    """The share of seat-km that are taken, in those of the written trains that sell tickets and have seats."""
    taken = offered = 0.0
    for train in trains:
        service = run.outcome.instance.profiles[train["service"]].service
        if "fare" in train and service.seats:
            legs = zip(train["calls"], service.route.legs, strict=False)
            taken += sum(call["load"] * leg.section.km for call, leg in legs)
            offered += service.seats * service.route.km
    return {"load_factor": rounded(taken / offered)} if offered else {}


class CallUse(NamedTuple):
    pickup: bool
    drop_off: bool
    estimated: bool


def call_uses(service: Row) -> Iterator[CallUse]:
    """For each call of a drawn service. Nobody uses a passing train, and its time is an estimate unless it says so."""
    calls = service["calls"]
    for i, call in enumerate(calls):
        stops = "dwell" in call or i in (0, len(calls) - 1)
        pickup, drop_off = (stops and call.get(key, True) for key in ("pickup", "drop_off"))
        yield CallUse(pickup, drop_off, call.get("estimated", not stops))


def call_rows(run: Run) -> Iterator[Row]:
    services = {row["service"]: row for row in service_rows(run)}
    for path in run.record["timetable"]:
        for call in path["calls"]:
            yield services[path["service"]] | call | {"station": call["at"]}


def operator_rows(run: Run) -> Iterator[Row]:
    """In the scenario's order. `regret` is there only if it was asked for."""
    indices, granted = run.record["indices"], defaultdict(list)
    sales = _operator_sales(run) if has_choice(run) else {}
    for row in service_rows(run):
        if row["granted"]:
            granted[row["operator"]].append(row)
    for operator in run.outcome.instance.operators:
        if not operator.profiles:
            continue
        name, paths = operator.id, granted[operator.id]
        requested = sum(profile.service.alternative_to is None for profile in operator.profiles)
        yield {
            "operator": name,
            "requested": requested,
            "granted": len(paths),
            "unmoved": sum(not (path["shift"] or path["extension"]) for path in paths),
            "served": rounded(len(paths) / requested),
            "share": rounded(len(paths) / max(1, len(run.outcome.grants))),
            "charges": round(sum(path["charge"] for path in paths), DECIMALS),
            "surplus": round(sum(path["surplus"] for path in paths), DECIMALS),
            **({"regret": indices["regret"][name]} if name in indices.get("regret", {}) else {}),
            **sales.get(name, {}),
        }


def _operator_sales(run: Run) -> dict[str, Row]:
    """`mean_fare` is for one who boards, so a passenger who changes trains counts on each."""
    indices, trains, sales = run.record["indices"], defaultdict(list), {}
    for train in run.record["timetable"]:
        trains[train["operator"]].append(train)
    for name, profit in indices.get("profit", {}).items():
        passengers, revenue = indices["operator_passengers"][name], indices["operator_fare_revenue"][name]
        sales[name] = {"passengers": passengers, "fare_revenue": revenue, "profit": profit}
        sales[name] |= _load_factor(run, trains[name]) | (
            {"mean_fare": rounded(revenue / passengers)} if passengers else {}
        )
    return sales


def message_rows(run: Run) -> Iterator[Row]:
    return ({"round": stage["number"], **message} for stage in run.record["rounds"] for message in stage["messages"])


def flat_message_rows(run: Run) -> Iterator[Row]:
    """Each key of a counter-offer gets a column of its own, such as `counter_flex`."""
    for row in message_rows(run):
        yield row | {f"counter_{key}": value for key, value in row.get("counter", {}).items()}
