"""A `MarketInstance` as a scenario document with nothing random in it. A result file holds this as its `scenario`."""

from copy import copy, deepcopy
from typing import Any

from market.economics.bids import FlexLevel
from market.economics.sales import SalesTerms
from market.infrastructure.service import Service
from market.instance import BidProfile, MarketInstance
from market.times import format_time, to_minutes
from scenarios.sampling.templates import AMOUNTS, RUNNING_COSTS, ScenarioTemplate, ServiceTemplate

Row = dict[str, Any]

_INHERITED = ("submitted", "cross_border", "late", "series", "package", "turnaround")  # by an alternative


def write_market(template: ScenarioTemplate, instance: MarketInstance) -> Row:
    """The numbers come from the instance. The template says which keys there are, and gives what no draw changes.

    All documents of one template share the values outside `operators`, so copy those before changing them.
    """
    rows: dict[str, Row] = {}
    operators = []
    for (keys, services), operator in zip(template.operators, instance.operators, strict=True):
        own = {
            name: _service(instance.profiles[name], instance.sales.get(name), train)
            for service in services
            for name, train in service.trains()
            if name in instance.profiles  # an operator does not bid for a train that would lose money
        }
        operators.append(keys | {"strategy": operator.strategy, "services": list(own.values())})
        rows |= own
    for name, ties in template.ties.items():
        if name in rows:
            rows[name] |= {key: copy(value) for key, value in ties.items()}
    if instance.settlement is not None:
        for name, row in rows.items():
            _rewrite_request(row, instance.profiles[name].service)
    for row in rows.values():
        if "alternative_to" in row:
            first_choice = rows[row["alternative_to"]]
            row |= {key: copy(first_choice[key]) for key in _INHERITED if key in first_choice and key not in row}

    levels = template.shared["flex_levels"]
    if added := instance.terms.flex_levels[len(levels) :]:  # `explain` tries wider levels than the market has
        levels = [*levels, *map(write_flex_level, added)]
    return template.shared | {"flex_levels": levels, "operators": operators}


def write_flex_level(level: FlexLevel) -> Row:
    minutes = {key: to_minutes(getattr(level, key)) for key in ("earlier", "later", "extension")}
    return minutes | {"discount": level.discount}


def _rewrite_request(row: Row, service: Service) -> None:
    """Where a first choice was not bid for, an alternative has taken its place in the request."""
    row.pop("alternative_to", None)
    row.setdefault("submitted", service.submitted)
    given = {key: getattr(service, key) for key in ("alternative_to", "cross_border", "late", "package")}
    row |= {key: value for key, value in given.items() if value}
    if turnaround := service.turnaround:
        row["turnaround"] = {"after": turnaround.after, "least": to_minutes(turnaround.least)}
    if (series := service.series) and "series" not in row:
        tolerance = {} if series.tolerance is None else {"tolerance": to_minutes(series.tolerance)}
        row["series"] = {"id": series.id, "every": to_minutes(series.every), **tolerance}


def _service(profile: BidProfile, sales: SalesTerms | None, template: ServiceTemplate) -> Row:
    bid, valuation, service = profile.opening, profile.valuation, profile.service
    row = {"id": service.id, **template.settled, "start": format_time(service.times[0])}
    row["flex"], row["max_flex"] = bid.flex.number, profile.max_flex
    row |= {key: deepcopy(row[key]) for key in ("needs", "fare_table") if key in row}

    rebates, costs = (service.shift_rebate, service.extension_rebate), (valuation.shift_cost, valuation.extension_cost)
    amounts = zip(AMOUNTS, (bid.charge, valuation.value, *rebates, service.submitted, *costs), strict=True)
    row |= {key: amount for key, amount in amounts if key in template.amounts or key == "charge"}
    row["value"] = valuation.value
    if template.position is not None:
        row["submitted"] = service.submitted
    for key, points in template.points.items():
        row[key] = [point.copy() for point in points]
    if template.has_market_value:
        shift_cost = valuation.shift_cost
        row["shift_cost"] = list(map(list, shift_cost)) if isinstance(shift_cost, tuple) else shift_cost
        row["extension_cost"] = valuation.extension_cost
    if sales is not None:
        row |= {} if sales.fare is None else {"fare": sales.fare}
        if any(key in template.amounts for key in RUNNING_COSTS):
            row["cost"] = {"per_passenger": sales.cost_per_passenger, "per_km": sales.cost_per_km}

    if template.series is not None and service.series is not None:
        row["series"] = {"id": template.series, "every": to_minutes(service.series.every)}
        if template.tolerance is not None:
            row["series"]["tolerance"] = template.tolerance
    row["calls"] = _calls(service.times, template)
    if service.alternative_to is not None:
        row["alternative_to"] = service.alternative_to
    return row


def _calls(times: tuple[int, ...], template: ServiceTemplate) -> list[Row]:
    calls: list[Row] = []
    left = None  # when the train left the station before
    for (at, has_dwell, terms, flags), arrive, depart in zip(template.calls, times[::2], times[1::2], strict=True):
        call: Row = {"at": at} if left is None else {"at": at, "run": to_minutes(arrive - left)}
        if has_dwell:
            call["dwell"] = to_minutes(depart - arrive)
        call.update(flags)
        calls.append(call | deepcopy(terms) if terms else call)
        left = depart
    return calls
