"""The ideal train timetabling problem: choose the departures of each line to minimise the journey cost.

It is from Robenek, Sharif Azadeh, Chen, Bierlaire and Maknoon, "The Ideal Train Timetabling Problem". The window, the
least gap between a line's trains and the cost of unserved passengers are our own.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from market.demand.arrays import Ledger, RoutingData
from market.demand.assignment import PassengerAssignment
from market.infrastructure.service import Service
from market.jit import kernel

CHAINS = 2  # annealing chains; fixed, so that results do not depend on the number of cores

LINE = np.dtype(
    [
        ("first", "i8"),  # its slice of the departures
        ("end", "i8"),
        ("low", "i8"),  # the earliest and the latest departure
        ("high", "i8"),
        ("gap", "i8"),  # the least time between two trains, a multiple of the cycle
    ]
)


@dataclass(frozen=True, slots=True)
class Line:
    """Trains of one series, whose departures are to be chosen."""

    id: str
    trains: tuple[Service, ...]  # in the order that they leave
    gap: int  # the least seconds between two of them, a multiple of the step

    def span(self, cycle: int) -> int:
        """The least seconds from its first train to its last, if gaps are multiples of the cycle."""
        return (len(self.trains) - 1) * round_up(self.gap, cycle)

    def earliest(self, opens: int, step: int) -> int:
        """Its earliest departure in a window that opens then. No train may be at its platform before 0:00."""
        return round_up(max(opens, *(departure(train) - train.times[0] for train in self.trains)), step)


def departure(service: Service) -> int:
    return service.times[1]


def round_up(seconds: int, unit: int) -> int:
    return -(-seconds // unit) * unit


def group_into_lines(services: Iterable[Service], clearance: int, step: int) -> list[Line]:
    """Group services into lines: one for each series, and one for each service that is in no series."""
    members = defaultdict(list)
    for service in services:
        members[service.series is None, service.series.id if service.series else service.id].append(service)
    lines = []
    for (_, name), trains in members.items():
        gap = max(step, *(_least_gap(train, clearance) for train in trains))
        lines.append(Line(name, tuple(sorted(trains, key=departure)), round_up(gap, step)))
    return lines


def _least_gap(service: Service, clearance: int) -> int:
    """The shortest interval at which this service can repeat, given the headways and platforms on its route."""
    dwells = (depart - arrive for arrive, depart in zip(service.times[::2], service.times[1::2], strict=True))
    turns = (
        -(-(dwell + clearance) // pool.size)
        for dwell, pool in zip(dwells, service.route.pools, strict=True)
        if pool.size
    )
    return max([*(leg.section.headway for leg in service.route.legs), *turns])


class DepartureRules(NamedTuple):
    """The constraints on departures, which are counted in steps and sorted within each line."""

    lines: np.ndarray  # of LINE
    line_of: np.ndarray  # by departure: the number of its line
    cycle: int  # all gaps within a line are multiples of this; 1 allows any gap


@kernel
def is_allowed(rules: DepartureRules, departures: np.ndarray) -> bool:
    for line in rules.lines:
        if departures[line["first"]] < line["low"] or departures[line["end"] - 1] > line["high"]:
            return False
        for n in range(line["first"] + 1, line["end"]):
            gap = departures[n] - departures[n - 1]
            if gap < line["gap"] or gap % rules.cycle:
                return False
    return True


class RelativeTimes(NamedTuple):
    """What is needed to turn departures into the times of all calls."""

    trains: np.ndarray  # by departure: the number of its train in the router's arrays
    times: np.ndarray  # like `Ledger.times`, but counted from the departure of each train that can move
    step: int  # seconds


@kernel
def set_departures(data: RoutingData, ledger: Ledger, relative: RelativeTimes, departures: np.ndarray) -> None:
    for n in range(len(departures)):
        train = data.trains[relative.trains[n]]
        for row in range(train["first"], train["end"]):
            for event in range(2):
                ledger.times[row, event] = relative.times[row, event] + departures[n] * relative.step


class Schedule(NamedTuple):
    """A departure for each train that can move, and the journey cost of that timetable."""

    departures: np.ndarray  # in steps from 0:00, for `Problem.trains`
    cost: float


class Problem:
    """Choose the departures of the lines within a window. Services on no line keep their requested times."""

    def __init__(
        self, passengers: PassengerAssignment, lines: Sequence[Line], window: tuple[int, int], step: int
    ) -> None:
        self.passengers, self.lines, self.window, self.step = passengers, lines, window, step
        self.trains = [train for line in lines for train in line.trains]
        self.ledgers = [passengers.ledger() for _ in range(CHAINS)]
        times = self.ledgers[0].times.copy()
        for train in self.trains:
            times[passengers.rows(train)] -= departure(train)
        self.relative_times = RelativeTimes(
            np.array([passengers.numbers[train.id] for train in self.trains], np.int64), times, step
        )

    def line_that_does_not_fit(self, cycle: int) -> Line | None:
        """A line that does not fit in the window with this cycle, in seconds, if there is one."""
        opens, closes = self.window
        return next((line for line in self.lines if line.earliest(opens, self.step) + line.span(cycle) > closes), None)

    def departure_rules(self, cycle: int) -> DepartureRules:
        """The cycle is in seconds. A cycle of one step allows any gaps."""
        (opens, closes), step = self.window, self.step
        counts, rows, first = [len(line.trains) for line in self.lines], [], 0
        for line, count in zip(self.lines, counts, strict=True):
            limits = line.earliest(opens, step), closes, round_up(line.gap, cycle)
            rows.append((first, first + count, *(seconds // step for seconds in limits)))
            first += count
        return DepartureRules(np.array(rows, LINE), np.repeat(np.arange(len(counts)), counts), cycle // step)

    def wished_steps(self) -> np.ndarray:
        """The scenario's own departures, to the nearest step."""
        return np.array([round(departure(train) / self.step) for train in self.trains], np.int64)

    def timed(self, departures: np.ndarray) -> Ledger:
        """A ledger with these departures. The next call overwrites it."""
        set_departures(self.passengers.data, self.ledgers[0], self.relative_times, departures)
        return self.ledgers[0]

    def price(self, departures: np.ndarray) -> Schedule:
        return Schedule(departures, self.passengers.journey_cost(self.timed(departures)))

    def effort(self) -> int:
        """An estimate of the router's steps for one timetable."""
        data = self.passengers.data
        options = len(data.pairs) * len(data.visits) // len(data.stations)
        return (len(data.roots) + 2) * 2 * len(data.visits) + 3 * options + 10 * len(data.flows)


def cheapest(*solutions: Schedule) -> Schedule:
    """In a tie, the first."""
    return min(solutions, key=lambda solution: solution.cost)
