"""The demand of one market, routed through any timetable of its services.

What a finished timetable costs passengers and society.
"""

from collections.abc import Iterable, Iterator, Sequence
from math import fsum
from typing import NamedTuple

import numpy as np

from market.demand.arrays import (
    CROWDING,
    EITHER,
    HEADS,
    NOWHERE,
    PARTS,
    PIECE,
    PUNCTUALITY,
    STARTS,
    STAYS,
    STRANDED,
    UNUSED_SEATS,
    Ledger,
)
from market.demand.connection_scan import prepare
from market.demand.encoding import SORTS, make_ledger, pack_riders
from market.demand.flows import Demand, Flow
from market.demand.router import appraise, assign, route
from market.economics.bids import Path
from market.infrastructure.service import Service


class Ride(NamedTuple):
    service: str
    origin: str
    destination: str
    depart: int
    arrive: int


class Itinerary(NamedTuple):
    """The part of a flow, from `start` to `end` of its own times, that takes the same trains."""

    flow: Flow
    start: float
    end: float
    heads: float
    legs: tuple[Ride, ...]  # none if it is unserved
    cost: float  # money, as a mean over its heads


class PassengerAssignment:
    def __init__(self, demand: Demand, services: Sequence[Service]) -> None:
        self.demand, self.services = demand, services
        self.numbers = {service.id: number for number, service in enumerate(services)}
        self.riders = pack_riders(demand, services)

    def ledger(self, paths: Iterable[Path] | None = None) -> Ledger:
        """A workspace for one thread, in which these paths run, or else every request as wished."""
        times = np.array([time for service in self.services for time in service.times], np.int64).reshape(-1, 2)
        runs = np.array([paths is None and service.alternative_to is None for service in self.services], bool)
        for path in paths or ():
            runs[self.numbers[path.service.id]] = True
            times[self.rows(path.service)] = np.reshape(path.times, (-1, 2))
        return make_ledger(self.riders, times, runs)

    def rows(self, service: Service) -> slice:
        return slice(*self.riders.trains[["first", "end"]][self.numbers[service.id]].tolist())

    def journey_cost(self, ledger: Ledger) -> float:
        return assign(self.riders, ledger, EITHER, False)

    def loads(self, ledger: Ledger) -> np.ndarray:
        """By row, the heads on board as the train leaves. This also fills in the ledger's totals and boardings."""
        appraise(self.riders, ledger)
        visits = self.riders.visits
        stops = (visits["before"] != NOWHERE) | (visits["after"] != NOWHERE)
        return ledger.loads["heads"][np.maximum.accumulate(np.where(stops, np.arange(len(stops)), 0))]

    def itineraries(self, ledger: Ledger) -> list[Itinerary]:
        """In order of flow, and then of time."""
        found = []
        for mirror in (0, 1):
            prepare(self.riders, ledger, mirror)
        for number, mirror in enumerate(self.riders.roots["mirror"].tolist()):
            while True:
                ledger.counts[2] = 0
                route(self.riders, ledger, number, EITHER, True)
                if ledger.counts[2] <= len(ledger.pieces):
                    break
                ledger = ledger._replace(pieces=np.zeros(2 * ledger.counts[2], PIECE))
            legs: dict[int, tuple[Ride, ...]] = {}
            for flow, row, start, end, heads, cost in ledger.pieces[: ledger.counts[2]].tolist():
                if row not in legs:
                    legs[row] = tuple(self._rides(ledger, mirror, row))[:: 1 if mirror else -1]
                times = (-end, -start) if mirror else (start, end)
                if heads:
                    found.append((flow, Itinerary(self.demand.flows[flow], *times, heads, legs[row], cost)))
        return [itinerary for _, itinerary in sorted(found, key=lambda pair: (pair[0], pair[1].start))]

    def _rides(self, ledger: Ledger, mirror: int, row: int) -> Iterator[Ride]:
        """Back from an arrival to the root."""
        behind = self.riders.visits["after" if mirror else "before"]
        while row not in (NOWHERE, STARTS):
            other = behind[row]
            while ledger.came[other] == STAYS:
                other = behind[other]
            service = self.services[self.riders.visits["train"][row]]
            on, off = sorted((row, other))
            stations = (service.route.stations[each - self.rows(service).start] for each in (on, off))
            yield Ride(service.id, next(stations), next(stations), int(ledger.times[on, 1]), int(ledger.times[off, 0]))
            row = ledger.came[other]


_MAX_WORK = 2e10  # steps of the router, for marginal costs: about a minute


class Carriage(NamedTuple):
    """One train's part."""

    loads: list[float]  # as it leaves each call but the last
    boardings: float
    marginal_cost: float | None  # the social cost with it, less that without it


class Appraisal(NamedTuple):
    indices: dict[str, float | dict[str, float]]
    by_sort: dict[tuple[str, str], dict[str, float]]  # the passengers' costs, by type and period
    trains: dict[str, Carriage]


def appraise_timetable(passengers: PassengerAssignment, paths: Sequence[Path]) -> Appraisal:
    ledger = passengers.ledger(paths)
    loads, totals, boardings = passengers.loads(ledger), ledger.totals.tolist(), ledger.boardings.copy()
    journeys, social = fsum(totals[:PUNCTUALITY]), fsum(totals[: len(PARTS)])
    wished = passengers.journey_cost(passengers.ledger())
    indices: dict[str, float | dict[str, float]] = {
        "passengers": totals[HEADS],
        "unserved_passengers": totals[STRANDED],
        "social_cost": social,
        "passenger_cost": fsum(totals[:UNUSED_SEATS]),
        "journey_cost": journeys,
        "journey_cost_wished": wished,
        "competition_cost": journeys - wished,
        "cost": dict(zip(PARTS, totals, strict=False)),
    }
    by_sort = {
        SORTS[sort]: _of_sort(passengers, ledger, sort) for sort in np.unique(passengers.riders.flows["sort"]).tolist()
    }
    riders = passengers.riders
    is_affordable = len(paths) * (len(riders.roots) * len(riders.visits) + 10 * len(riders.flows)) <= _MAX_WORK
    trains = {}
    for path in paths:
        rows, number = passengers.rows(path.service), passengers.numbers[path.service.id]
        marginal = social - _without(passengers, ledger, number) if is_affordable else None
        trains[path.service.id] = Carriage(loads[rows][:-1].tolist(), float(boardings[rows].sum()), marginal)
    return Appraisal(indices, by_sort, trains)


def _of_sort(passengers: PassengerAssignment, ledger: Ledger, sort: int) -> dict[str, float]:
    """The ledger's strain must be that of all sorts together."""
    assign(passengers.riders, ledger, sort, True)
    ledger.totals[CROWDING] = ledger.loads["value"] @ ledger.strain
    totals = ledger.totals.tolist()
    heads = {"passengers": totals[HEADS], "unserved_passengers": totals[STRANDED]}
    return heads | dict(zip(PARTS[:UNUSED_SEATS], totals, strict=False))


def _without(passengers: PassengerAssignment, ledger: Ledger, number: int) -> float:
    ledger.runs[number] = False
    appraise(passengers.riders, ledger)
    ledger.runs[number] = True
    return fsum(ledger.totals[: len(PARTS)].tolist())
