"""A `MarketInstance` as a scenario document with nothing random in it. A result file holds this as its `scenario`."""

from copy import copy, deepcopy
from typing import Any

from market.economics.bids import FlexLevel
from market.instance import BidProfile, MarketInstance
from market.times import format_time, to_minutes
from scenarios.sampling.templates import AMOUNTS, ScenarioTemplate, ServiceTemplate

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
            name: _service(instance.profiles[name], train) for service in services for name, train in service.trains()
        }
        operators.append(keys | {"strategy": operator.strategy, "services": list(own.values())})
        rows |= own
    for name, ties in template.ties.items():
        rows[name] |= {key: copy(value) for key, value in ties.items()}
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


def _service(profile: BidProfile, template: ServiceTemplate) -> Row:
    bid, valuation, service = profile.opening, profile.valuation, profile.service
    row = {"id": service.id, **template.settled, "start": format_time(service.times[0])}
    row["flex"], row["max_flex"] = bid.flex.number, profile.max_flex
    if "needs" in row:
        row["needs"] = row["needs"].copy()

    rebates, costs = (service.shift_rebate, service.extension_rebate), (valuation.shift_cost, valuation.extension_cost)
    amounts = zip(AMOUNTS, (bid.charge, valuation.value, *rebates, service.submitted, *costs), strict=True)
    row |= {key: amount for key, amount in amounts if key in template.amounts}
    row["value"] = valuation.value
    if template.position is not None:
        row["submitted"] = service.submitted
    for key, points in template.points.items():
        row[key] = [point.copy() for point in points]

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
