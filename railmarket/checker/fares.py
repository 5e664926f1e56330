"""Where passengers choose: works out loads, fares and profits again from each train's tickets, and tests the seats.

The choices and the operators' fares are not found again. docs/reference/results.md defines the figures.
"""

from collections.abc import Iterator, Mapping, Sequence
from itertools import accumulate
from math import comb
from typing import NamedTuple

from railmarket.checker.indices import compare_each, compare_index
from railmarket.checker.paths import private_costs
from railmarket.checker.records import ROUNDING, Row, TrainRecord, differs, read_time, show_amount

_SALES = ("fare", "passengers", "fare_revenue", "tickets")  # the keys of a train that takes passengers
_BY_OPERATOR = {"profit": "profit", "operator_passengers": "passengers", "operator_fare_revenue": "fare_revenue"}
_INDICES = ("consumer_surplus", "social_welfare", "fare_revenue", "mean_fare", "rail_share", "load_factor")
_MOST_TICKETS = 4  # for one journey, which has three changes at most
_SEATS_ERROR = 1e-6  # relative: an iteration finds the price at which a train is just full
_SUM_ERROR = 1e-11  # relative, of a sum of many floats


class _Figure(NamedTuple):
    """An amount that follows from rounded ones, and how far it may be from the true amount."""

    value: float
    error: float

    def rules_out(self, claimed: float) -> bool:
        return not abs(claimed - self.value) <= self.error


def _total(amounts: Sequence[float]) -> _Figure:
    return _Figure(sum(amounts), ROUNDING * (1 + len(amounts)) + _SUM_ERROR * sum(map(abs, amounts)))


def check_fares(result: Row, trains: Sequence[TrainRecord]) -> Iterator[str]:
    """The figures are there exactly where passengers choose, and follow from the tickets."""
    scenario = result["scenario"]
    if "choice" not in scenario.get("demand", {}):
        yield from _figures_without_choice(result)
        return
    if "fares" not in result:
        yield 'fares: passengers choose, but the result does not say under "fares" whether their fares converged.'
    if faults := [fault for train in trains for fault in _key_faults(train, scenario["demand"])]:
        yield from faults
        return
    operators = {operator["id"]: operator for operator in scenario["operators"]}
    seats = {stock["id"]: stock.get("seats") for stock in scenario["stock"]}
    for train in trains:
        operator = operators[train.service.operator]
        if "tickets" in train.row:
            if faults := list(_ticket_faults(train)):
                yield from faults
                continue
            yield from _load_faults(train, seats.get(train.service.row.get("stock", "")))
            yield from _fare_faults(train, operator)
        yield from _profit_faults(train, operator, scenario["market"])
    yield from _money_index_faults(result["indices"], trains, scenario)
    yield from _journey_index_faults(result, [train for train in trains if "tickets" in train.row], seats)


def check_valuation(result: Row) -> Iterator[str]:
    """A train that nobody bid for takes no part in the market. The values themselves are not found again."""
    if (valuation := result.get("valuation")) is None:
        return
    operators = result["scenario"]["operators"]
    names = {operator["id"] for operator in operators}
    taking_part = {service["id"] for operator in operators for service in operator["services"]}
    taking_part |= {row["service"] for row in (*result["timetable"], *result["refused"])}
    for row in valuation["unbid"]:
        if row["service"] in taking_part:
            yield f"valuation: {row['service']} is listed as not bid for, but it is in the market."
        if row["operator"] not in names:
            yield f"valuation: {row['service']} belongs to {row['operator']}, which is not an operator."
    if valuation["status"] == "settled" and valuation.get("changing"):
        yield f"valuation: it is said to have settled, but the path of {valuation['changing'][0]} still changed."


def _figures_without_choice(result: Row) -> Iterator[str]:
    found = [f'the result has "{key}"' for key in ("fares", "valuation") if key in result]
    found += [f"the indices have {name}" for name in (*_INDICES, *_BY_OPERATOR) if name in result["indices"]]
    found += [
        f'{row["service"]} has "{key}"' for row in result["timetable"] for key in (*_SALES, "profit") if key in row
    ]
    for figure in found:
        yield f"fares: {figure}, but the scenario has no demand.choice."


def _key_faults(train: TrainRecord, demand: Row) -> Iterator[str]:
    takes_passengers = train.service.row["kind"] not in demand["goods_kinds"] and len(train.service.stops) > 1
    for key in ("profit", *_SALES):
        is_due = takes_passengers or key == "profit"
        if is_due and key not in train.row:
            yield f'fares: passengers choose, but {train.id} has no "{key}".'
        elif key in train.row and not is_due:
            yield f'fares: {train.id} takes no passengers, but has "{key}".'


def _ticket_faults(train: TrainRecord) -> Iterator[str]:
    service, seen = train.service, set()
    stops = {service.stations[call]: call for call in service.stops}
    for ticket in train.row["tickets"]:
        origin, destination = pair = ticket["from"], ticket["to"]
        subject = f"fares: {train.id} has tickets from {origin} to {destination}"
        if not (origin in stops and destination in stops and stops[origin] < stops[destination]):
            yield f"{subject}, but does not stop at both in that order."
        elif not service.row["calls"][stops[origin]].get("pickup", True):
            yield f"{subject}, but nobody may board at {origin}."
        elif not service.row["calls"][stops[destination]].get("drop_off", True):
            yield f"{subject}, but nobody may alight at {destination}."
        elif pair in seen:
            yield f"{subject} more than once."
        elif ticket["passengers"] < 0:
            yield f"{subject} for fewer than 0 passengers."
        seen.add(pair)


def _heads_error(train: TrainRecord) -> float:
    """Each pair of stops has a rounded count, which is left out if it rounds to 0."""
    return ROUNDING * (1 + comb(len(train.service.stops), 2)) + _SUM_ERROR * abs(train.row["passengers"])


def _load_faults(train: TrainRecord, seats: float | None) -> Iterator[str]:
    row, error = train.row, _heads_error(train)
    change = dict.fromkeys(train.service.stations, 0.0)
    for ticket in row["tickets"]:
        change[ticket["from"]] += ticket["passengers"]
        change[ticket["to"]] -= ticket["passengers"]
    for call, load in zip(row["calls"][:-1], accumulate(change.values()), strict=False):
        subject = f"{train.id} leaves {call['at']} with"
        if "load" in call and _Figure(load, error).rules_out(call["load"]):
            yield f"fares: {subject} a load of {show_amount(call['load'])}, but its tickets give {show_amount(load)}."
        if seats and load > seats * (1 + _SEATS_ERROR) + error:
            yield f"seats: {subject} {show_amount(load)} passengers, but has {show_amount(seats)} seats."
    sold = _Figure(sum(ticket["passengers"] for ticket in row["tickets"]), error)
    for key in ("passengers", "boardings"):
        if key in row and sold.rules_out(row[key]):
            yield f"fares: {train.id} has {show_amount(row[key])} {key}, but {show_amount(sold.value)} tickets."


def _fare_faults(train: TrainRecord, operator: Row) -> Iterator[str]:
    row, service, fare = train.row, train.service.row, train.row["fare"]
    if fare < 0:
        yield f"fares: {train.id} has a fare below 0."
    if operator.get("fares") != "profit" and differs(fare, fixed := service.get("fare", 0)):
        yield f"fares: {train.id} has a fare of {show_amount(fare)}, but it is fixed at {show_amount(fixed)}."
    km_at = dict(
        zip(train.service.stations, accumulate((leg.km for leg in train.service.legs), initial=0), strict=True)
    )
    table = {frozenset((each["from"], each["to"])): each["fare"] for each in service.get("fare_table", ())}
    shares = {pair: amount / service["fare"] for pair, amount in table.items()}
    whole_fares = 0.0  # the tickets, counted in fares from end to end
    for ticket in row["tickets"]:
        by_km = (km_at[ticket["to"]] - km_at[ticket["from"]]) / _km(train)
        whole_fares += ticket["passengers"] * shares.get(frozenset((ticket["from"], ticket["to"])), by_km)
    error = ROUNDING * (1 + whole_fares) + _heads_error(train) * abs(fare) * max([1, *shares.values()])
    if _Figure(fare * whole_fares, error).rules_out(row["fare_revenue"]):
        claimed, found = show_amount(row["fare_revenue"]), show_amount(fare * whole_fares)
        yield f"fares: {train.id} has a fare_revenue of {claimed}, but its tickets give {found}."


def _km(train: TrainRecord) -> float:
    return sum(leg.km for leg in train.service.legs)


def _profit_faults(train: TrainRecord, operator: Row, market: Row) -> Iterator[str]:
    row, cost = train.row, train.service.row.get("cost", {})
    per_passenger = cost.get("per_passenger", 0)
    if "tickets" in row:
        terms = [row["fare_revenue"], -per_passenger * row["passengers"], -cost.get("per_km", 0) * _km(train)]
    else:
        terms = [train.service.row["value"], -private_costs(train, operator, market)]
    profit, error = _total([*terms, -row["charge"]])
    if _Figure(profit, error + ROUNDING * per_passenger).rules_out(row["profit"]):
        claimed, found = show_amount(row["profit"]), show_amount(profit)
        yield f"fares: {train.id} has a profit of {claimed}, but its income less its costs and charge is {found}."


def _money_index_faults(indices: Row, trains: Sequence[TrainRecord], scenario: Row) -> Iterator[str]:
    """The trains' own figures are checked already, so the indices need only be their sums."""
    totals = {key: _total([train.row.get(key, 0) for train in trains]) for key in _BY_OPERATOR.values()}
    for index, key in _BY_OPERATOR.items():
        sums = {operator["id"]: 0.0 for operator in scenario["operators"]}
        for train in trains:
            sums[train.service.operator] += train.row.get(key, 0)
        yield from compare_each(index, "operator", indices, sums, totals[key].error)
    yield from compare_index("fare_revenue", indices.get("fare_revenue"), *totals["fare_revenue"])
    surplus = indices.get("consumer_surplus")
    if not (isinstance(surplus, int | float) and surplus >= 0):
        yield "indices: consumer_surplus should be a number that is not negative."
        return
    utilities = [train.utility(scenario["market"]["capacity_cost"]) for train in trains]
    welfare = _total([surplus, *(train.row["profit"] for train in trains), *utilities])
    yield from compare_index("social_welfare", indices.get("social_welfare"), *welfare)


def _journey_index_faults(
    result: Row, trains: Sequence[TrainRecord], seats: Mapping[str, float | None]
) -> Iterator[str]:
    """`trains` are those that take passengers."""
    indices = result["indices"]
    journeys = _total([row["passengers"] for row in result.get("costs", ()) if row["type"] != "goods"])
    boardings = _total([train.row["passengers"] for train in trains])
    error = _MOST_TICKETS * journeys.error + boardings.error
    if not journeys.value - error <= boardings.value <= _MOST_TICKETS * journeys.value + error:
        counts = f"{show_amount(journeys.value)} journeys cannot take {show_amount(boardings.value)} tickets"
        yield f"fares: {counts}. Each takes from 1 to {_MOST_TICKETS}."
    people = _market_size(result["scenario"]["demand"])
    if journeys.value > people * (1 + _SUM_ERROR) + journeys.error:
        yield f"fares: {show_amount(journeys.value)} go by train, but the whole market is {show_amount(people)}."
    yield from _ratio_faults(indices, "rail_share", journeys, _Figure(people, 0))
    yield from _ratio_faults(indices, "mean_fare", _total([train.row["fare_revenue"] for train in trains]), journeys)

    taken = offered = 0.0  # seat-km
    km_error = 0.0
    for train in trains:
        if count := seats.get(train.service.row.get("stock", "")):
            legs = zip(train.row["calls"], train.service.legs, strict=False)
            taken += sum(call.get("load", 0) * leg.km for call, leg in legs)
            offered, km_error = offered + count * _km(train), km_error + ROUNDING * _km(train)
    yield from _ratio_faults(indices, "load_factor", _Figure(taken, km_error), _Figure(offered, 0))


def _market_size(demand: Row) -> float:
    people = 0.0
    for flow in demand["flows"]:
        if flow.get("type") != "goods":
            hours = (read_time(flow.get("end", flow["start"])) - read_time(flow["start"])) / 3600
            people += flow["count"] if "count" in flow else flow["rate"] * hours
    return people * demand["scale"]


def _ratio_faults(indices: Row, name: str, top: _Figure, bottom: _Figure) -> Iterator[str]:
    if bottom.value > bottom.error:
        ratio = top.value / bottom.value
        error = (top.error + abs(ratio) * bottom.error) / (bottom.value - bottom.error)
        yield from compare_index(name, indices.get(name), ratio, ROUNDING + error + _SUM_ERROR * abs(ratio))
    elif not bottom.error:  # otherwise a small amount may have been rounded to 0
        yield from compare_index(name, indices.get(name), None)
