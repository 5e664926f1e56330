"""Designs a market's ideal timetable: checks the options, calls the solver, and writes down what it found.

With the same scenario, window and seed, a design with no cycle never costs more than the even timetable that it
reports, or than wishes that lie on the step, in the window and far enough apart. With no time limit, it also starts
from the best of the designs on cycles of 10, 15, 20, 30 and 60 minutes.
"""

import math
from collections.abc import Iterator, Sequence
from math import fsum
from typing import Any

from market.demand.arrays import PARTS, PEOPLE, PUNCTUALITY, UNSERVED_PEOPLE, Ledger
from market.demand.assignment import PassengerAssignment
from market.demand.choice.rail_demand import rail_demand
from market.demand.flows import Demand
from market.demand.ideal_timetable.problem import Line, Problem, departure, group_into_lines, round_up
from market.demand.ideal_timetable.solve import design
from market.errors import InputError
from market.instance import MarketInstance
from market.time_budget import RoundShare, TimeBudget
from market.times import format_time, parse_time, short_time, to_minutes, to_seconds
from scenarios.schema.limits import MAX_AMOUNT, MAX_HOURS

Row = dict[str, Any]

_DIGITS = 6
_MAX_EFFORT = 2e8  # steps of the router for one timetable: about a second


def check_number(name: str, value: Any, most: float = MAX_AMOUNT) -> None:
    if isinstance(value, bool) or not isinstance(value, int | float) or not 0 < value <= most:
        raise InputError(f"the {name} is {value!r}, but it must be a number above 0, and at most {most:,.0f}.")


def build_problem(instance: MarketInstance, earliest: str | None, latest: str | None) -> Problem:
    name, network, terms, demand = instance.name, instance.network, instance.terms, instance.demand
    if demand is None or not demand.flows:
        raise InputError(f'{name}: nobody travels, so no timetable is better than another. Add "demand" with flows.')
    services = [service for service in instance.services if not service.alternative_to]
    if demand.choice and services and not (demand := rail_demand(demand, services, instance.sales)).flows:
        cause = "nobody chooses the train in the wished timetable, so there is nobody to design for"
        raise InputError(f"{name}: {cause}. Check the routes, the fares and demand.choice.outside.")
    cargoes = {flow.type == "goods" for flow in demand.flows}
    carriers = [each for each in services if each.route.legs and (each.kind in demand.goods_kinds) in cargoes]
    if not carriers:
        remedy = "Add one between two stations. Goods go only by demand.goods_kinds, and people only by other kinds"
        raise InputError(f"{name}: there is nothing to design: no service can carry the demand. {remedy}.")
    moving = [each for each in carriers if not each.fixed]
    if not moving:
        cause = "every service is fixed, or carries none of the demand"
        raise InputError(f'{name}: there is nothing to design: {cause}. Add a service that is not "fixed".')
    lines = group_into_lines(moving, network.clearance, terms.step)
    opens, closes = _default_window(demand, lines, terms.step)
    window = _time("--from", earliest, opens), _time("--to", latest, closes)
    if window[0] > window[1]:
        raise InputError(f"the window from {_span(window)} ends before it starts. Put --from before --to.")
    problem = Problem(PassengerAssignment(demand, services), lines, window, terms.step)
    if problem.effort() > _MAX_EFFORT:
        cause = "its trains and flows are too many to design at once"
        raise InputError(f"{name}: {cause}. Take a shorter period, or fewer lines.")
    return problem


def cycle_seconds(problem: Problem, minutes: float | None) -> int:
    """In seconds; a single step where there is none. The lines must fit their window on it."""
    cycle = problem.step
    if minutes is not None:
        check_number("cycle", minutes, MAX_HOURS * 60)
        cycle = max(1, to_seconds(minutes))
    if cycle % problem.step:
        cause = f"a cycle of {minutes:g} minutes is not a multiple of the market's step of {to_minutes(problem.step)}"
        raise InputError(f"{cause}. Add: --set market.step={to_minutes(math.gcd(cycle, problem.step))}")
    if line := problem.line_that_does_not_fit(cycle):
        apart = f", at least {to_minutes(round_up(line.gap, cycle))} minutes apart," * (len(line.trains) > 1)
        trains = f"{len(line.trains):,} train{'s' * (len(line.trains) > 1)}{apart}"
        remedy = "Widen that with --from and --to" + ", or shorten the cycle" * (minutes is not None)
        raise InputError(f"line {line.id} has {trains} to fit on the step from {_span(problem.window)}. {remedy}.")
    return cycle


def _default_window(demand: Demand, lines: Sequence[Line], step: int) -> tuple[int, int]:
    """The demand's period, with room on each side for a journey on the two longest lines, and all the wishes.

    It does not depend on the cycle, so that a free design may choose whatever a cyclic one may.
    """
    runs = sorted(max(train.times[-1] - train.times[0] for train in line.trains) for line in lines)
    reach = sum(runs[-2:]) + demand.rates.least_transfer
    wishes = [departure(train) for line in lines for train in line.trains]
    opens = max(0, int(min(min(flow.start for flow in demand.flows) - reach, *wishes))) // step * step
    packed = [line.earliest(opens, step) + line.span(step) for line in lines]
    return opens, round_up(math.ceil(max(max(flow.end for flow in demand.flows) + reach, *wishes, *packed)), step)


def _time(option: str, text: str | None, default: int) -> int:
    if text is None:
        return default
    try:
        seconds = parse_time(str(text))
    except ValueError as error:
        raise InputError(f"{option}: {error}") from None
    if seconds > MAX_HOURS * 3600:
        raise InputError(f"{option}: {text} is past the limit of {MAX_HOURS:,} hours. Give an earlier time.")
    return seconds


def _span(window: tuple[int, int]) -> str:
    return " to ".join(map(short_time, window))


def design_record(
    instance: MarketInstance,
    cycle: float | None,
    window: tuple[str | None, str | None],
    fare: float,
    seed: int,
    time_limit: float | None,
) -> Row:
    check_number("fare", fare)
    if time_limit is not None:
        check_number("time limit", time_limit, MAX_HOURS * 3600)
    problem = build_problem(instance, *window)
    seconds, budget = cycle_seconds(problem, cycle), TimeBudget(time_limit)
    budget.open_round(RoundShare())
    ideal = design(problem, seconds, budget, seed)
    solver: Row = {"status": "optimal" if ideal.optimal else "feasible", "seconds": round(budget.close_round(), 3)}
    if budget.interrupted.is_set():
        solver["interrupted"] = True

    passengers = problem.passengers
    wished, even = _cost(passengers, passengers.ledger()), _cost(passengers, problem.timed(ideal.even.departures))
    evenly = dict(zip(problem.trains, (ideal.even.departures * problem.step).tolist(), strict=True))
    ledger = problem.timed(ideal.best.departures)
    costs = {"ideal": _cost(passengers, ledger), "even": even, "wished": wished}
    people = {
        "passengers": _rounded(ledger.totals[PEOPLE]),
        "unserved_passengers": _rounded(ledger.totals[UNSERVED_PEOPLE]),
    }
    trains = {row["service"]: row for row in _trains(problem, ledger, fare)}
    lines = [
        _line(line, trains) | {"even": [format_time(evenly[train]) for train in line.trains]} for line in problem.lines
    ]
    return {
        "scenario": instance.name,
        **({"currency": instance.currency} if instance.currency else {}),
        "seed": int(seed),
        **({} if cycle is None else {"cycle": to_minutes(seconds)}),
        "from": format_time(problem.window[0]),
        "to": format_time(problem.window[1]),
        "step": to_minutes(problem.step),
        "fare": fare,
        "solver": solver,
        **people,
        "costs": costs,
        "lines": lines,
        "services": list(trains.values()),
        "itineraries": list(_itineraries(passengers, ledger)),
    }


def _rounded(number: float) -> float:
    return round(float(number), _DIGITS)


def _cost(passengers: PassengerAssignment, ledger: Ledger) -> dict[str, float]:
    passengers.loads(ledger)
    parts = dict(zip(PARTS[:PUNCTUALITY], ledger.totals.tolist(), strict=False))
    return {name: _rounded(amount) for name, amount in (parts | {"journey_cost": fsum(parts.values())}).items()}


def _line(line: Line, trains: dict[str, Row]) -> Row:
    first, rows = line.trains[0], [trains[train.id] for train in line.trains]
    return {
        "line": line.id,
        "operator": first.operator,
        "from": first.route.stations[0],
        "to": first.route.stations[-1],
        "least_gap": to_minutes(line.gap),
        "boardings": _rounded(fsum(row["boardings"] for row in rows)),
        "departures": [row["depart"] for row in rows],
    }


def _trains(problem: Problem, ledger: Ledger, fare: float) -> Iterator[Row]:
    """Only a train that was free to move has a line and a value."""
    passengers, line_of = problem.passengers, {train: line.id for line in problem.lines for train in line.trains}
    loads = passengers.loads(ledger)
    for service in passengers.services:
        rows, route = passengers.rows(service), service.route
        times, aboard = ledger.times[rows].tolist(), loads[rows][:-1].tolist()
        km = fsum(load * leg.section.km for load, leg in zip(aboard, route.legs, strict=True))
        calls = [
            {"at": route.stations[i], "arrive": format_time(times[i][0]), "depart": format_time(times[i][1])}
            | ({"load": _rounded(aboard[i])} if i < len(aboard) else {})
            for i in service.stops
        ]
        bid = {"line": line_of[service], "value": min(round(fare * km, 2), MAX_AMOUNT)} if service in line_of else {}
        yield {
            "service": service.id,
            "operator": service.operator,
            **bid,
            "wished": format_time(departure(service)),
            "depart": format_time(times[0][1]),
            "boardings": _rounded(ledger.boardings[rows].sum()),
            "passenger_km": _rounded(km),
            "most_load": _rounded(max(aboard, default=0.0)),
            "calls": calls,
        }


def _itineraries(passengers: PassengerAssignment, ledger: Ledger) -> Iterator[Row]:
    for flow, start, end, people, legs, cost in passengers.itineraries(ledger):
        yield {
            "from": flow.origin,
            **({} if flow.destination is None else {"to": flow.destination}),
            "type": flow.type,
            "timing": flow.timing,
            "start": format_time(round(start)),
            "end": format_time(round(end)),
            "passengers": _rounded(people),
            "cost": _rounded(cost),
            "legs": [
                {
                    "service": leg.service,
                    "board": leg.origin,
                    "depart": format_time(leg.depart),
                    "alight": leg.destination,
                    "arrive": format_time(leg.arrive),
                }
                for leg in legs
            ],
        }
