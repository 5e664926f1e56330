"""The interface to the router: the loads, itineraries and costs of a timetable."""

from collections.abc import Iterable, Iterator, Sequence
from math import fsum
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
from market.demand.flows import Demand, Flow
from market.demand.router import appraise, assign, prepare, route, set_sort_keys
from market.economics.bids import Path
from market.infrastructure.service import Service

_MAX_WORK = 2e10  # steps of the router allowed for marginal costs: about a minute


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
    loads, totals, boardings = passengers.loads(ledger), ledger.totals.tolist(), ledger.boardings.copy()
    journeys, social = fsum(totals[:PUNCTUALITY]), fsum(totals[: len(PARTS)])
    wished = passengers.journey_cost(passengers.ledger())
    indices: dict[str, float | dict[str, float]] = {
        "passengers": totals[PEOPLE],
        "unserved_passengers": totals[UNSERVED_PEOPLE],
        "social_cost": social,
        "passenger_cost": fsum(totals[:UNUSED_SEATS]),
        "journey_cost": journeys,
        "journey_cost_wished": wished,
        "competition_cost": journeys - wished,
        "cost": dict(zip(PARTS, totals, strict=False)),
    }
    by_segment = {
        SEGMENTS[segment]: _segment_costs(passengers, ledger, segment)
        for segment in np.unique(passengers.data.flows["segment"]).tolist()
    }
    data = passengers.data
    is_affordable = len(paths) * (len(data.roots) * len(data.visits) + 10 * len(data.flows)) <= _MAX_WORK
    trains = {}
    for path in paths:
        rows, number = passengers.rows(path.service), passengers.numbers[path.service.id]
        marginal = social - _social_cost_without(passengers, ledger, number) if is_affordable else None
        trains[path.service.id] = TrainUsage(loads[rows][:-1].tolist(), float(boardings[rows].sum()), marginal)
    return Appraisal(indices, by_segment, trains)


def _segment_costs(passengers: PassengerAssignment, ledger: Ledger, segment: int) -> dict[str, float]:
    """The ledger's `crowding_delay` must already be filled in for all segments together."""
    assign(passengers.data, ledger, segment, True)
    ledger.totals[CROWDING] = ledger.loads["value"] @ ledger.crowding_delay
    totals = ledger.totals.tolist()
    people = {"passengers": totals[PEOPLE], "unserved_passengers": totals[UNSERVED_PEOPLE]}
    return people | dict(zip(PARTS[:UNUSED_SEATS], totals, strict=False))


def _social_cost_without(passengers: PassengerAssignment, ledger: Ledger, number: int) -> float:
    ledger.runs[number] = False
    appraise(passengers.data, ledger)
    ledger.runs[number] = True
    return fsum(ledger.totals[: len(PARTS)].tolist())
