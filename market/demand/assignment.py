"""The interface to the router: the loads, itineraries and costs of a timetable."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from math import fsum, inf
from typing import NamedTuple

import numpy as np

from market.demand.arrays import (
    CROWDING,
    EITHER,
    NOWHERE,
    PARTS,
    PEOPLE,
    PIECE,
    PIECES,
    PUNCTUALITY,
    SEGMENTS,
    STARTS,
    STAYS,
    UNSERVED_PEOPLE,
    UNUSED_SEATS,
    Ledger,
    encode_routing,
    make_ledger,
)
from market.demand.flows import ARRIVAL, DEPARTURE, Demand, Flow
from market.demand.router import appraise, assign, prepare, price_trains, route, set_sort_keys
from market.economics.bids import Path
from market.infrastructure.service import Service

_MAX_WORK = 2e10  # steps of the router allowed for marginal costs: about a minute
_MAX_WHOLE_WORK = 5e7  # with fewer steps than this, marginal costs come from routing everybody again
_MIN_PERIOD = 3600  # seconds; the trains that start in one period share a window
_MIN_WEIGHT = 1e-9  # stands for a weight of 0 in a division


class Ride(NamedTuple):
    service: str
    origin: str
    destination: str
    depart: int
    arrive: int


class Itinerary(NamedTuple):
    """The part of a flow, from `start` to `end`, whose passengers all take the same trains."""

    flow: Flow
    start: float
    end: float
    people: float
    legs: tuple[Ride, ...]  # empty if it is unserved
    cost: float  # money for one passenger, on average


class PassengerAssignment:
    """Routes the demand of one market through any timetable of its services."""

    def __init__(self, demand: Demand, services: Sequence[Service]) -> None:
        self.demand, self.services = demand, services
        self.numbers = {service.id: number for number, service in enumerate(services)}
        self.data = encode_routing(demand, services)

    def ledger(self, paths: Iterable[Path] | None = None) -> Ledger:
        """A new ledger in which these paths run. Without paths, every request runs at its requested times."""
        times = np.array([time for service in self.services for time in service.times], np.int64).reshape(-1, 2)
        runs = np.array([paths is None and service.alternative_to is None for service in self.services], bool)
        for path in paths or ():
            runs[self.numbers[path.service.id]] = True
            times[self.rows(path.service)] = np.reshape(path.times, (-1, 2))
        ledger = make_ledger(self.data, times, runs)
        for backward in (0, 1):  # the router's insertion sort would be slow on unsorted events
            set_sort_keys(self.data, ledger, backward)
            ledger.events[backward] = ledger.events[backward, np.argsort(ledger.events["key"][backward])]
        return ledger

    def rows(self, service: Service) -> slice:
        """The rows of a service's calls in the ledger."""
        return slice(*self.data.trains[["first", "end"]][self.numbers[service.id]].tolist())

    def journey_cost(self, ledger: Ledger) -> float:
        return assign(self.data, ledger, EITHER, False)

    def loads(self, ledger: Ledger) -> np.ndarray:
        """By row, the passengers on board as the train leaves. This also fills in the ledger's totals and boardings."""
        appraise(self.data, ledger)
        visits = self.data.visits
        stops = (visits["before"] != NOWHERE) | (visits["after"] != NOWHERE)
        return ledger.loads["people"][np.maximum.accumulate(np.where(stops, np.arange(len(stops)), 0))]

    def itineraries(self, ledger: Ledger) -> list[Itinerary]:
        """The itineraries of all flows, sorted by flow and then by time."""
        found = []
        for backward in (0, 1):
            prepare(self.data, ledger, backward)
        for number, backward in enumerate(self.data.roots["backward"].tolist()):
            while True:
                ledger.counts[PIECES] = 0
                route(self.data, ledger, number, EITHER, True)
                if ledger.counts[PIECES] <= len(ledger.pieces):
                    break
                ledger = ledger._replace(pieces=np.zeros(2 * ledger.counts[PIECES], PIECE))
            legs: dict[int, tuple[Ride, ...]] = {}
            for flow, row, start, end, people, cost in ledger.pieces[: ledger.counts[PIECES]].tolist():
                if row not in legs:
                    legs[row] = tuple(self._rides(ledger, backward, row))[:: 1 if backward else -1]
                times = (-end, -start) if backward else (start, end)
                if people:
                    found.append((flow, Itinerary(self.demand.flows[flow], *times, people, legs[row], cost)))
        return [itinerary for _, itinerary in sorted(found, key=lambda pair: (pair[0], pair[1].start))]

    def _rides(self, ledger: Ledger, backward: int, row: int) -> Iterator[Ride]:
        """The rides of an itinerary, from the arrival in this row back to the root."""
        behind = self.data.visits["after" if backward else "before"]
        while row not in (NOWHERE, STARTS):
            other = behind[row]
            while ledger.previous[other] == STAYS:
                other = behind[other]
            service = self.services[self.data.visits["train"][row]]
            on, off = sorted((row, other))
            stations = (service.route.stations[each - self.rows(service).start] for each in (on, off))
            yield Ride(service.id, next(stations), next(stations), int(ledger.times[on, 1]), int(ledger.times[off, 0]))
            row = ledger.previous[other]


class TrainUsage(NamedTuple):
    """How passengers use one train."""

    loads: list[float]  # passengers on board as it leaves each call but the last
    boardings: float
    marginal_cost: float | None  # the social cost with it minus that without it; None in a very large market


class Appraisal(NamedTuple):
    """What a timetable costs passengers and society."""

    indices: dict[str, float | dict[str, float]]
    by_segment: dict[tuple[str, str], dict[str, float]]  # the passenger cost by part, for each type and period
    trains: dict[str, TrainUsage]  # by id of the service


def appraise_timetable(passengers: PassengerAssignment, paths: Sequence[Path]) -> Appraisal:
    """Assign the passengers to these paths, and work out all costs."""
    ledger = passengers.ledger(paths)
    if passengers.demand.choice and not passengers.demand.flows:  # so that the router need not be compiled
        price_trains(passengers.data, ledger, 0.0)
        empty = {path.service.id: TrainUsage([0.0] * len(path.service.route.legs), 0.0, None) for path in paths}
        return Appraisal(cost_indices(ledger.totals[: len(PARTS)].tolist(), 0.0, 0.0, 0.0), {}, empty)
    loads, totals, boardings = passengers.loads(ledger), ledger.totals.tolist(), ledger.boardings.copy()
    wished = passengers.journey_cost(passengers.ledger())
    indices = cost_indices(totals[: len(PARTS)], totals[PEOPLE], totals[UNSERVED_PEOPLE], wished)
    by_segment = {
        SEGMENTS[segment]: _segment_costs(passengers, ledger, segment)
        for segment in np.unique(passengers.data.flows["segment"]).tolist()
    }
    marginal, trains = _marginal_costs(passengers, ledger, paths), {}
    for path in paths:
        name, rows = path.service.id, passengers.rows(path.service)
        trains[name] = TrainUsage(loads[rows][:-1].tolist(), float(boardings[rows].sum()), marginal.get(name))
    return Appraisal(indices, by_segment, trains)


def cost_indices(
    parts: Sequence[float], people: float, unserved: float, wished: float
) -> dict[str, float | dict[str, float]]:
    """`parts` follows `PARTS`, and `wished` is the journey cost if every request ran as wished."""
    journeys = fsum(parts[:PUNCTUALITY])
    return {
        "passengers": people,
        "unserved_passengers": unserved,
        "social_cost": fsum(parts),
        "passenger_cost": fsum(parts[:UNUSED_SEATS]),
        "journey_cost": journeys,
        "journey_cost_wished": wished,
        "competition_cost": journeys - wished,
        "cost": dict(zip(PARTS, parts, strict=True)),
    }


def _segment_costs(passengers: PassengerAssignment, ledger: Ledger, segment: int) -> dict[str, float]:
    """The ledger's `crowding_delay` must already be filled in for all segments together."""
    assign(passengers.data, ledger, segment, True)
    ledger.totals[CROWDING] = ledger.loads["value"] @ ledger.crowding_delay
    totals = ledger.totals.tolist()
    people = {"passengers": totals[PEOPLE], "unserved_passengers": totals[UNSERVED_PEOPLE]}
    return people | dict(zip(PARTS[:UNUSED_SEATS], totals, strict=False))


class _Window(NamedTuple):
    """Some trains, with all the passengers who might use them and all the trains that those might use instead."""

    priced: Sequence[Path]  # the trains whose marginal costs are wanted
    paths: Sequence[Path]
    flows: Sequence[Flow]


def _marginal_costs(passengers: PassengerAssignment, ledger: Ledger, paths: Sequence[Path]) -> dict[str, float]:
    """For each train, the social cost with it less that without it. Empty if that would take too long.

    In a large market only the passengers in a window of time around the train are routed again. So the work for a
    train does not grow with the length of the timetable.
    """
    data, demand = passengers.data, passengers.demand

    def work(window: _Window) -> int:
        calls = sum(len(path.service.route.stations) for path in window.paths)
        return len(window.priced) * (len(data.roots) * calls + 10 * len(window.flows))

    whole = _Window(paths, paths, demand.flows)
    windows = [whole] if work(whole) <= _MAX_WHOLE_WORK else list(_windows(demand, paths))
    if sum(map(work, windows)) > _MAX_WORK:
        return {}
    assign(data, ledger, EITHER, True)
    occupied, costs = price_trains(data, ledger, 0.0), dict[str, float]()
    for window in windows:
        costs |= _marginal_costs_in(window, passengers, ledger.loads, occupied)
    return costs


def _marginal_costs_in(
    window: _Window, whole: PassengerAssignment, loads: np.ndarray, occupied: float
) -> Iterator[tuple[str, float]]:
    """`loads` and `occupied` are those of the whole timetable. What comes from outside the window stays as it is."""
    if not window.priced:
        return
    part = PassengerAssignment(replace(whole.demand, flows=window.flows), [path.service for path in window.paths])
    data, ledger = part.data._replace(weights=whole.data.weights), part.ledger(window.paths)
    assign(data, ledger, EITHER, True)
    occupied_outside = occupied - price_trains(data, ledger, 0.0)
    own = ledger.loads.view(float)
    outside = np.concatenate([loads[whole.rows(service)] for service in part.services]).view(float) - own

    def social_cost() -> float:
        assign(data, ledger, EITHER, True)
        np.add(own, outside, out=own)
        price_trains(data, ledger, occupied_outside)
        return fsum(ledger.totals[: len(PARTS)].tolist())

    with_all = social_cost()
    for path in window.priced:
        number = part.numbers[path.service.id]
        ledger.runs[number] = False
        yield path.service.id, with_all - social_cost()
        ledger.runs[number] = True


def _windows(demand: Demand, paths: Sequence[Path]) -> Iterator[_Window]:
    """A window for the trains that start in each period of time."""
    before, after = _reach(demand)
    firsts, lasts = np.array([(times[0], times[-1]) for times in (path.times for path in paths)]).T
    starts, ends = np.array([(flow.start, flow.end) for flow in demand.flows]).reshape(-1, 2).T
    periods = firsts // max(_MIN_PERIOD, (before + after) / 4)
    for period in np.unique(periods):
        priced = np.flatnonzero(periods == period).tolist()
        since, until = firsts[priced].min() - after, lasts[priced].max() + before  # the passengers' wished times
        near = np.flatnonzero((lasts >= since - before) & (firsts <= until + after)).tolist()
        wanted = np.flatnonzero((ends >= since) & (starts <= until)).tolist()
        flows = [_within(demand.flows[n], since, until) for n in wanted]
        yield _Window([paths[n] for n in priced], [paths[n] for n in near], flows)


def _reach(demand: Demand) -> tuple[float, float]:
    """How many seconds before and after its wished time a journey can lie, if it costs less than being unserved."""
    rates, before, after = demand.rates, 0.0, 0.0
    # The least that a second of a journey can cost: on board, waiting, or changing trains.
    cheapest = min(1.0, rates.waiting, rates.transfer / rates.least_transfer if rates.least_transfer else 1.0)
    for flow in demand.flows:
        most = 3600 * rates.price_unserved(flow) / rates.hourly(flow) if rates.hourly(flow) else inf
        early = {ARRIVAL: min(cheapest, rates.early), DEPARTURE: rates.early}.get(flow.timing)
        late = {ARRIVAL: rates.late, DEPARTURE: min(cheapest, rates.late)}.get(flow.timing, cheapest)
        if early is not None:
            before = max(before, most / max(_MIN_WEIGHT, early))
        after = max(after, most / max(_MIN_WEIGHT, late))
    return before, after


def _within(flow: Flow, since: float, until: float) -> Flow:
    """The part of a flow that wishes to travel between two times."""
    if since <= flow.start and flow.end <= until:
        return flow
    start, end = max(flow.start, since), min(flow.end, until)
    return replace(flow, start=start, end=end, people=flow.people * (end - start) / (flow.end - flow.start))
