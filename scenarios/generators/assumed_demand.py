"""Gives a scenario what passengers' choice needs, from a few totals, and writes fitted parameters into it.

Each guess is recorded under `assumptions`. Amounts of money follow from the mean fare, so they suit any currency.
The rules are ours:

- Pairs of stations with a direct train have passengers in proportion to their trains × km.
- People wish to leave from the hour of the first train to that of the last, with a morning and an evening peak.
- Each flow has its own outside utility, so that every pair has about the same share by train.
- The value of time is the mean fare, divided by the mean hours of a journey.
- Fares are fixed, at one rate for each km. Where some services have a fare, it is their rate.
- The constants below give the market's size, the seats and the costs.
"""

import math
from collections import defaultdict
from collections.abc import Iterator
from itertools import accumulate, combinations
from typing import Any, NamedTuple

from market.calibration import Adjustment, Targets, outside_by_pair
from market.errors import InputError
from market.infrastructure.service import Service
from market.instance import MarketInstance
from scenarios.assumptions import drop_replaced
from scenarios.io.syntax import Place
from scenarios.scenario import Scenario, draw_instance, load_scenario
from scenarios.schema.limits import GOODS_KINDS

Row = dict[str, Any]
Pair = tuple[str, str]

DEFAULT_RAIL_SHARE = 0.3
DEFAULT_NESTING = 0.5
MAX_BUILT_PAIRS = 200
MAX_ASSUMED_SEATS = 1_500
_USUAL_SEATS = 400
_LOAD_FACTOR = 0.4  # the share of seat-km taken, above which trains get more than the usual seats
_PASSENGER_COST = 0.1  # as a share of the mean fare
_RUNNING_COST = 0.5  # of all trains, as a share of all fares
_BY_HOUR = (1, 1, 1, 1, 1, 3, 6, 10, 9, 6, 4, 4, 4, 5, 6, 7, 8, 9, 9, 7, 4, 2, 2, 1)  # wished departures, from 0:00
_STOCK = "assumed"
_DIGITS = 7  # significant, of a fitted number


class Guesses(NamedTuple):
    """What the user knows besides the totals. With None, the scenario's value stays, or else the default is used."""

    rail_share: float | None = None
    nesting: float | None = None
    seats: int | None = None
    end_to_end: bool = False


class _Link(NamedTuple):
    """The direct trains from one station to another, and their means."""

    trains: int
    km: float
    hours: float


def with_choice(scenario: Scenario, seed: int, targets: Targets, guesses: Guesses) -> Row:
    """The scenario as a document that has flows, `demand.choice`, and a fare for every train that needs one."""
    document: Row = {"name": scenario.name, **scenario.to_dict()}
    instance = draw_instance(scenario, seed)
    demand = document.setdefault("demand", {"flows": []})
    goods_kinds = demand.get("goods_kinds", GOODS_KINDS)
    trains = [each for each in instance.services if each.kind not in goods_kinds and len(each.stops) > 1]
    if not (links := _links([each for each in trains if each.alternative_to is None])):
        raise InputError("no train takes passengers, so there is nothing to fit. Add services.")
    flows = instance.demand.flows if instance.demand else ()
    people: dict[Pair, float] = defaultdict(float)
    for flow in flows:
        if flow.destination is None:
            raise InputError(f'the flow from {flow.origin} has no destination, which a choice needs. Add "to".')
        if flow.type != "goods" and flow.people:
            people[flow.origin, flow.destination] += flow.people
    if people and guesses.end_to_end:
        raise InputError("the scenario has flows, so none are built from end to end. Leave that option out.")
    is_complete, share = bool(people) and "choice" in demand, guesses.rail_share or DEFAULT_RAIL_SHARE
    if not people:
        people = _add_flows(document, trains, links, targets.passengers / share, guesses.end_to_end)
    elif guesses.rail_share or not is_complete:
        factor = targets.passengers / share / sum(people.values())
        _scale_flows(demand, factor)
    if guesses.rail_share or not is_complete:
        text = f"The whole market is {targets.passengers / share:,.0f} people, so that {share:.0%} go by train."
        _assume(document, "demand.flows.*.count", text)
    choice = demand.setdefault("choice", {})
    if guesses.nesting or not any(
        each.get("key") == "demand.choice.nesting" for each in document.get("assumptions", ())
    ):
        choice["nesting"] = guesses.nesting or choice.get("nesting", DEFAULT_NESTING)
        _assume(document, "demand.choice.nesting", f"The nesting is {choice['nesting']:g}. Totals cannot identify it.")
    services = list(_passenger_services(document, instance, {each.id for each in trains}))
    if is_complete:
        if guesses.seats:
            _add_seats(document, services, guesses.seats)
        return document
    km, hours = _mean_journey(people, links)
    train_km = sum(each.route.km for each in trains if each.alternative_to is None)
    _add_seats(document, services, guesses.seats or _seats_for(targets.passengers * km / train_km))
    _add_fares(document, services, _mean_fare(targets) / km)
    _add_costs(document, services, targets, train_km)
    if not flows and "value_of_time" not in demand.get("rates", {}):
        value = demand.setdefault("rates", {})["value_of_time"] = _rounded(_mean_fare(targets) / hours, 2)
        text = f"An hour on board is worth {value:g}, which is the mean fare for an hour's travel."
        _assume(document, "demand.rates.value_of_time", text)
    _add_first_parameters(document, seed, targets, share)
    return document


def _mean_fare(targets: Targets) -> float:
    assert targets.mean_fare is not None
    return targets.mean_fare


def _assume(document: Row, key: str, text: str) -> None:
    """Record an assumption, in place of any earlier one about this key."""
    others = [each for each in document.get("assumptions", ()) if each.get("key") != key]
    document["assumptions"] = [*others, {"text": text, "key": key}]


def _rounded(number: float, digits: int = _DIGITS) -> float:
    return float(f"{number:.{digits}g}")


def _links(trains: list[Service]) -> dict[Pair, _Link]:
    rides: dict[Pair, list[tuple[float, float]]] = defaultdict(list)
    for train in trains:
        names, km = train.route.stations, list(accumulate((leg.section.km for leg in train.route.legs), initial=0))
        for board, alight in combinations(train.stops, 2):
            if board not in train.no_pickup and alight not in train.no_drop_off:
                seconds = max(60, train.times[2 * alight] - train.times[2 * board + 1])
                rides[names[board], names[alight]].append((km[alight] - km[board], seconds / 3600))
    return {
        pair: _Link(len(own), *(sum(column) / len(own) for column in zip(*own, strict=True)))
        for pair, own in rides.items()
    }


def _mean_journey(people: dict[Pair, float], links: dict[Pair, _Link]) -> tuple[float, float]:
    """The km and the hours of those who have a direct train, or of all rides if nobody has."""
    weights = {pair: count for pair, count in people.items() if pair in links} or dict.fromkeys(links, 1.0)
    total = sum(weights.values())
    km = sum(links[pair].km * weight for pair, weight in weights.items()) / total
    return km, sum(links[pair].hours * weight for pair, weight in weights.items()) / total


def _add_flows(
    document: Row, trains: list[Service], links: dict[Pair, _Link], market: float, end_to_end: bool
) -> dict[Pair, float]:
    """Returns the people of each pair of stations."""
    weights = {pair: link.trains * link.km for pair, link in links.items()}
    if end_to_end:
        ends = max(links, key=lambda pair: links[pair].km)
        pairs = [pair for pair in links if set(pair) == set(ends)]
        text = f"Everyone travels between {ends[0]} and {ends[1]}."
    else:
        kept = set(sorted(weights, key=lambda pair: -weights[pair])[:MAX_BUILT_PAIRS])
        pairs = [pair for pair in links if pair in kept]
        which = "all" if len(pairs) == len(links) else f"{len(pairs)} of the"
        text = f"People travel between {which} {len(links):,} pairs of stations that have a direct train, "
        text += "in proportion to those trains and to the distance."
    _assume(document, "demand.flows", text)
    departures = [train.times[1] for train in trains]
    first, last = min(departures) // 3600, max(departures) // 3600 + 1
    demand, total = document["demand"], sum(weights[pair] for pair in pairs)
    people = {pair: market * weights[pair] / total for pair in pairs}
    name = _unused("day", demand.setdefault("profiles", {}))
    demand["profiles"][name] = [_BY_HOUR[hour % 24] for hour in range(first, last)]
    text = f"People wish to leave between {first}:00 and {last}:00, and most of all in a morning and an evening peak."
    _assume(document, f"demand.profiles.{name}", text)
    wishes = {"timing": "departure", "start": f"{first}:00", "end": f"{last}:00", "profile": name}
    scale = demand["scale"] = demand.get("scale") or 1
    demand["flows"] += [
        {"from": origin, "to": destination, "count": _rounded(count / scale, 5), **wishes}
        for (origin, destination), count in people.items()
    ]
    return people


def _unused(name: str, taken: Any) -> str:
    return next(each for each in (name, *(f"{name}-{n}" for n in range(2, len(taken) + 2))) if each not in taken)


def _scale_flows(demand: Row, factor: float) -> None:
    """`demand.scale` would change the goods too."""
    for flow in demand["flows"]:
        if flow.get("type") != "goods":
            key = "count" if "count" in flow else "rate"
            flow[key] = _rounded(flow[key] * factor)


def _passenger_services(document: Row, instance: MarketInstance, names: set[str]) -> Iterator[tuple[Row, Row, Service]]:
    """Each written service that takes passengers, between its operator and its first train."""
    for operator in document["operators"]:
        for service in operator.get("services", ()):
            if (name := f"{service['id']}-1" if "repeat" in service else str(service["id"])) in names:
                yield operator, service, instance.profiles[name].service


def _seats_for(mean_load: float) -> int:
    return min(MAX_ASSUMED_SEATS, max(_USUAL_SEATS, 50 * math.ceil(mean_load / _LOAD_FACTOR / 50)))


def _add_seats(document: Row, services: list[tuple[Row, Row, Service]], seats: int) -> None:
    if not (lacking := [service for _, service, train in services if not train.seats]):
        return
    stock = {each["id"]: each for each in document.get("stock", ())}
    new = _unused(_STOCK, stock)
    for service in lacking:
        name = service.setdefault("stock", new)
        stock.setdefault(name, {"id": name})["seats"] = seats
    document["stock"] = list(stock.values())
    _assume(document, "stock.*.seats", f"{_subject(lacking, services)} {seats:,} seats.")


def _subject(lacking: list[Any], services: list[tuple[Row, Row, Service]]) -> str:
    """It names the operators, so that the assumption stays true when an entrant is added."""
    names = list(dict.fromkeys(str(operator["id"]) for operator, _, _ in services))
    whose = " and ".join(names) if len(names) <= 2 else f"the {len(names):,} fitted operators"
    if len(lacking) == len(services):
        return f"Each train of {whose} has"
    return f"{len(lacking):,} of the {len(services):,} services of {whose} have"


def _add_fares(document: Row, services: list[tuple[Row, Row, Service]], per_km: float) -> None:
    """The rate is that of the fares that are given, if there are any."""
    given = [each["fare"] / train.route.km for _, each, train in services if isinstance(each.get("fare"), int | float)]
    per_km = sum(given) / len(given) if any(given) else per_km
    lacking = [
        (service, train)
        for operator, service, train in services
        if "fare" not in service and operator.get("fares") != "profit"
    ]
    for service, train in lacking:
        service["fare"] = _rounded(per_km * train.route.km)
    if lacking:
        text = f"{_subject(lacking, services)} a fixed fare, at one rate for each km."
        _assume(document, "operators.*.services.*.fare", text)


def _add_costs(document: Row, services: list[tuple[Row, Row, Service]], targets: Targets, train_km: float) -> None:
    per_passenger = _rounded(_PASSENGER_COST * _mean_fare(targets), 2)
    per_km = _rounded(_RUNNING_COST * _mean_fare(targets) * targets.passengers / train_km, 2)
    lacking = [service for _, service, _ in services if "cost" not in service]
    for service in lacking:
        service["cost"] = {"per_passenger": per_passenger, "per_km": per_km}
    if lacking:
        text = f"{_subject(lacking, services)} costs of {per_passenger:g} a passenger and {per_km:g} a km. "
        text += f"Those take {_PASSENGER_COST:.0%} and {_RUNNING_COST:.0%} of the fares."
        _assume(document, "operators.*.services.*.cost", text)


def _add_first_parameters(document: Row, seed: int, targets: Targets, rail_share: float) -> None:
    """A long journey costs more, so with one outside utility for all, only short ones would go by train."""
    demand = document["demand"]
    sensitivity = abs(targets.elasticity) / _mean_fare(targets) / (1 - rail_share)
    demand["choice"] |= {"price_sensitivity": _rounded(sensitivity), "outside": 0}
    flows = [flow for flow in demand["flows"] if flow.get("type") != "goods"]
    for flow in flows:
        flow.pop("outside", None)
    instance = draw_instance(load_scenario(document), seed)
    wished = {each.id: each.times for each in instance.services if each.alternative_to is None}
    shifts = outside_by_pair(instance, wished, rail_share)
    del demand["choice"]["outside"]
    for flow in flows:
        flow["outside"] = round(shifts.get((flow["from"], flow["to"]), 0), 3)
    _assume(document, "demand.flows.*.outside", "Every pair of stations has about the same share of people by train.")


def adjusted(document: Row, adjustment: Adjustment, targets: Targets) -> Row:
    """A copy of the document with the fitted parameters, and an assumption that says what they were fitted to."""
    result = load_scenario(document).to_dict()
    choice = result["demand"]["choice"]
    changed: list[Place] = [("demand", "choice", "price_sensitivity"), ("demand", "choice", "outside")]
    choice["price_sensitivity"] = _moved(choice["price_sensitivity"], factor=adjustment.sensitivity_factor)
    for row in (choice, *result["demand"]["flows"]):
        if "outside" in row:
            row["outside"] = _moved(row["outside"], shift=adjustment.outside_shift)
    for number, operator in enumerate(result["operators"]):
        services = operator.get("services", ())
        if operator.get("fares") != "profit":
            options = (each for service in services for each in (service, *service.get("alternatives", ())))
            for row in (row for each in options for row in (each, *each.get("fare_table", ()))):
                if "fare" in row and adjustment.fare_factor != 1:
                    row["fare"] = _moved(row["fare"], factor=adjustment.fare_factor)
        elif services and adjustment.public_weight is not None:
            operator["public_weight"] = round(adjustment.public_weight, _DIGITS)
            changed.append(("operators", number, "public_weight"))
    result = drop_replaced(document, result, changed)
    text = f"Passengers' choice is fitted to {targets.passengers:,.0f} passengers, a mean fare of "
    text += f"{targets.mean_fare:,.2f} and an elasticity of -{abs(targets.elasticity):g}."
    _assume(result, "demand.choice.price_sensitivity", text)
    return result


def _moved(value: Any, factor: float = 1.0, shift: float = 0.0) -> Any:
    """One number, or each of those by type or in a distribution."""
    if isinstance(value, dict):
        return {key: _moved(each, factor, shift) for key, each in value.items()}
    if isinstance(value, list):
        return [_moved(each, factor, shift) for each in value]
    return _rounded(value * factor + shift)
