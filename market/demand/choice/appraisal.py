"""What passengers who choose pay for a timetable, in fares and in time."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from math import fsum
from typing import NamedTuple, cast

import numpy as np

from market.demand.arrays import PARTS, PUNCTUALITY, UNUSED_SEATS
from market.demand.assignment import Appraisal, PassengerAssignment, TrainUsage, appraise_timetable, cost_indices
from market.demand.choice.fare_market import Equilibrium, FareMarket, Tickets, Times
from market.demand.choice.logit import EARLIER, LATER
from market.demand.flows import Demand
from market.economics.bids import Path
from market.economics.sales import SalesTerms
from market.infrastructure.service import Service


class TrainSales(NamedTuple):
    fare: float
    passengers: float  # who board it
    fare_revenue: float
    earnings: float  # fares less costs, before the track charge
    tickets: list[Tickets]


class Sales(NamedTuple):
    """The fares of a timetable, and what they bring."""

    trains: dict[str, TrainSales]  # by service, for those that carry passengers
    indices: dict[str, float]  # those that do not depend on track charges
    iterations: int = 0
    converged: bool = True


def appraise_choices(
    demand: Demand, services: Sequence[Service], terms: Mapping[str, SalesTerms], paths: Sequence[Path]
) -> tuple[Appraisal, Sales]:
    """The costs of those who go by train, and the operators' sales. Goods are routed as in a market without choice."""
    goods = PassengerAssignment(
        replace(demand, flows=[flow for flow in demand.flows if flow.type == "goods"]), services
    )
    goods.data.weights["block_seconds"] = demand.blocks * demand.seconds
    of_goods, market = appraise_timetable(goods, paths), FareMarket(demand, services, terms)
    if not market.services:
        share = {"rail_share": 0.0} if market.groups.people.any() else {}
        trains = {name: usage._replace(marginal_cost=None) for name, usage in of_goods.trains.items()}
        return of_goods._replace(trains=trains), Sales({}, {"consumer_surplus": 0.0, "fare_revenue": 0.0, **share})
    timetable = {path.service.id: path.times for path in paths if path.service.id in market.numbers}
    granted, wished_times = market.equilibrium(timetable), market.wished_times()
    by_segment = _segment_costs(granted, timetable)
    wished = by_segment
    if timetable != wished_times:
        wished = _segment_costs(market.equilibrium(wished_times, granted), wished_times)
    return _add_to_goods(of_goods, granted, by_segment, wished), _sales(granted, timetable)


def _segment_costs(equilibrium: Equilibrium, timetable: Times) -> dict[tuple[str, str], dict[str, float]]:
    """The passengers and the parts of their cost, by type and period."""
    market, choice_set, journeys, choices = (
        equilibrium.market,
        equilibrium.choice_set,
        equilibrium.journeys,
        equilibrium.choices,
    )
    groups, options, rates = market.groups, choice_set.options, market.demand.rates
    submarkets, count = groups.submarkets, len(groups.submarkets)

    def total(by_option: np.ndarray | float) -> np.ndarray:
        return np.bincount(options.submarket, equilibrium.option_passengers * by_option, count)

    # The seconds by which each group's options are later than its wish, on average, on each side.
    gaps = choices.mean_by_side(options.time) - groups.wish[:, None] * choices.mean_by_side(np.ones(len(options.time)))
    early, late = (
        np.bincount(groups.submarket, choices.travellers * gaps[:, side], count) for side in (EARLIER, LATER)
    )
    off_wish = submarkets["late"] * late - submarkets["early"] * early
    lateness = np.maximum(0, market.stop_times(timetable)[:, 1] - market.stop_times({})[:, 1] - rates.allowance)
    late_at_boarding = lateness[market.routes.rides.board] * (market.routes.rides.km > 0)
    value, itinerary = submarkets["value"], options.itinerary
    parts = {
        "passengers": total(1.0),
        "running": value * total(journeys.on_board[itinerary]),
        "waiting": value * rates.waiting * total(journeys.waiting[itinerary]) + off_wish * submarkets["turn_up"],
        "transfers": value * rates.transfer * total(journeys.changes[itinerary]),
        "schedule_delay": off_wish * ~submarkets["turn_up"],
        "punctuality": value * rates.punctuality * total(choice_set.over_rides(late_at_boarding)),
    }
    costs = {}
    for segment in sorted(set(groups.segments)):
        is_own = np.array([each == segment for each in groups.segments])
        zeros = dict.fromkeys(("passengers", "unserved_passengers", *PARTS[:UNUSED_SEATS]), 0.0)
        costs[segment] = zeros | {part: float(amounts[is_own].sum()) for part, amounts in parts.items()}
    return costs


def _add_to_goods(
    of_goods: Appraisal,
    equilibrium: Equilibrium,
    by_segment: dict[tuple[str, str], dict[str, float]],
    wished: dict[tuple[str, str], dict[str, float]],
) -> Appraisal:
    """`of_goods` is the appraisal with no passenger on any train."""
    market, indices = equilibrium.market, of_goods.indices
    parts = dict(cast(dict[str, float], indices["cost"]))
    for part in PARTS[:UNUSED_SEATS]:
        parts[part] += fsum(costs[part] for costs in by_segment.values())
    route_km = np.array([service.route.km for service in market.services])
    filled = _passenger_km(equilibrium) / (market.sellers.seats * route_km)
    parts["unused_seats"] = max(0.0, parts["unused_seats"] - market.demand.rates.unused_seats * float(filled.sum()))
    people, unserved, goods_wished = (
        cast(float, indices[name]) for name in ("passengers", "unserved_passengers", "journey_cost_wished")
    )
    journeys_wished = goods_wished + fsum(costs[part] for costs in wished.values() for part in PARTS[:PUNCTUALITY])
    trains = {name: usage._replace(marginal_cost=None) for name, usage in of_goods.trains.items()}
    for number in np.flatnonzero(equilibrium.runs):
        service, first = market.services[number], market.routes.first_stops[number]
        loads = np.repeat(equilibrium.loads[first : first + len(service.stops) - 1], np.diff(service.stops))
        trains[service.id] = TrainUsage(loads.tolist(), float(equilibrium.boardings[number]), None)
    totals = cost_indices(list(parts.values()), people + equilibrium.passengers, unserved, journeys_wished)
    return Appraisal(totals, by_segment | of_goods.by_segment, trains)


def _passenger_km(equilibrium: Equilibrium) -> np.ndarray:
    """By train."""
    return equilibrium.choice_set.by_train(equilibrium.riders * equilibrium.market.routes.rides.km)


def _sales(equilibrium: Equilibrium, timetable: Times) -> Sales:
    market, passengers = equilibrium.market, equilibrium.passengers
    figures = np.array([equilibrium.fares, equilibrium.boardings, equilibrium.fare_revenue, equilibrium.earnings]).T
    trains = {}
    for name in timetable:
        fare, boardings, revenue, earnings = figures[market.numbers[name]].tolist()
        trains[name] = TrainSales(fare, boardings, revenue, earnings, list(equilibrium.tickets(name)))
    indices = {"consumer_surplus": equilibrium.consumer_surplus, "fare_revenue": float(equilibrium.fare_revenue.sum())}
    if passengers:
        indices["mean_fare"] = indices["fare_revenue"] / passengers
    if people := float(market.groups.people.sum()):
        indices["rail_share"] = passengers / people
    if (has_seats := equilibrium.runs & np.isfinite(market.sellers.seats)).any():
        seat_km = market.sellers.seats * [service.route.km for service in market.services]
        indices["load_factor"] = float(_passenger_km(equilibrium)[has_seats].sum() / seat_km[has_seats].sum())
    return Sales(trains, indices, equilibrium.iterations, equilibrium.converged)
