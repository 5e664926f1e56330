"""The lines whose departures are to be chosen, and the window that they must leave in.

Lines and their window as arrays, and the price of any departures.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from market.demand.arrays import Ledger
from market.demand.assignment import PassengerAssignment
from market.demand.ideal_timetable.annealing import Runs, retime
from market.demand.ideal_timetable.moves import LINE, Pattern
from market.infrastructure.service import Service


@dataclass(frozen=True, slots=True)
class Line:
    id: str
    trains: tuple[Service, ...]  # in the order that they leave
    gap: int  # the least seconds between two of them, a multiple of the step

    def span(self, cycle: int) -> int:
        """The least seconds from its first train to its last, where gaps are multiples of the cycle."""
        return (len(self.trains) - 1) * round_up(self.gap, cycle)

    def earliest(self, opens: int, step: int) -> int:
        """Its first possible departure: no train may stand at its platform before 0:00."""
        return round_up(max(opens, *(departure(train) - train.times[0] for train in self.trains)), step)


def departure(service: Service) -> int:
    return service.times[1]


def round_up(seconds: int, unit: int) -> int:
    return -(-seconds // unit) * unit


def gather(services: Iterable[Service], clearance: int, step: int) -> list[Line]:
    """A line for each series, and for each service that is in none."""
    members = defaultdict(list)
    for service in services:
        members[service.series is None, service.series.id if service.series else service.id].append(service)
    lines = []
    for (_, name), trains in members.items():
        gap = max(step, *(_following(train, clearance) for train in trains))
        lines.append(Line(name, tuple(sorted(trains, key=departure)), round_up(gap, step)))
    return lines


def _following(service: Service, clearance: int) -> int:
    """How soon its like can follow it on the same lines, for ever, and find a platform everywhere."""
    dwells = (depart - arrive for arrive, depart in zip(service.times[::2], service.times[1::2], strict=True))
    turns = (
        -(-(dwell + clearance) // pool.size)
        for dwell, pool in zip(dwells, service.route.pools, strict=True)
        if pool.size
    )
    return max([*(leg.section.headway for leg in service.route.legs), *turns])


WALKS = 2  # of the search, whatever the number of cores, so that results do not depend on it


class Solution(NamedTuple):
    departures: np.ndarray  # in steps from 0:00, for `Problem.trains`
    cost: float


class Problem:
    """Services that are on no line keep their wished times."""

    def __init__(
        self, passengers: PassengerAssignment, lines: Sequence[Line], window: tuple[int, int], step: int
    ) -> None:
        self.passengers, self.lines, self.window, self.step = passengers, lines, window, step
        self.trains = [train for line in lines for train in line.trains]
        self.ledgers = [passengers.ledger() for _ in range(WALKS)]
        times = self.ledgers[0].times.copy()
        for train in self.trains:
            times[passengers.rows(train)] -= departure(train)
        self.runs = Runs(np.array([passengers.numbers[train.id] for train in self.trains], np.int64), times, step)

    def misfit(self, cycle: int) -> Line | None:
        """A line that the window cannot hold on this cycle, in seconds."""
        opens, closes = self.window
        return next((line for line in self.lines if line.earliest(opens, self.step) + line.span(cycle) > closes), None)

    def pattern(self, cycle: int) -> Pattern:
        """The cycle is in seconds. One of a single step leaves the gaps free."""
        (opens, closes), step = self.window, self.step
        counts, rows, first = [len(line.trains) for line in self.lines], [], 0
        for line, count in zip(self.lines, counts, strict=True):
            limits = line.earliest(opens, step), closes, round_up(line.gap, cycle)
            rows.append((first, first + count, *(seconds // step for seconds in limits)))
            first += count
        return Pattern(np.array(rows, LINE), np.repeat(np.arange(len(counts)), counts), cycle // step)

    def wished_steps(self) -> np.ndarray:
        """The scenario's own departures, to the nearest step."""
        return np.array([round(departure(train) / self.step) for train in self.trains], np.int64)

    def timed(self, departures: np.ndarray) -> Ledger:
        """A ledger with these departures, until the next call."""
        retime(self.passengers.riders, self.ledgers[0], self.runs, departures)
        return self.ledgers[0]

    def price(self, departures: np.ndarray) -> Solution:
        return Solution(departures, self.passengers.journey_cost(self.timed(departures)))

    def effort(self) -> int:
        """About how many steps the router takes to price a timetable."""
        riders = self.passengers.riders
        options = len(riders.pairs) * len(riders.visits) // len(riders.stations)
        return (len(riders.roots) + 2) * 2 * len(riders.visits) + 3 * options + 10 * len(riders.flows)


def cheapest(*solutions: Solution) -> Solution:
    """The first of equals."""
    return min(solutions, key=lambda solution: solution.cost)
