"""Lines and their window as arrays, and the price of any departures."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from market.demand.passengers import Passengers
from market.design.lines import Line, departure, round_up
from market.kernels.design.annealing import Runs, retime
from market.kernels.design.moves import LINE, Pattern
from market.kernels.passengers.arrays import Ledger

WALKS = 2  # of the search, whatever the number of cores, so that results do not depend on it


class Draft(NamedTuple):
    departures: np.ndarray  # in steps from 0:00, for `Problem.trains`
    cost: float


class Problem:
    """Services that are on no line keep their wished times."""

    def __init__(self, passengers: Passengers, lines: Sequence[Line], window: tuple[int, int], step: int) -> None:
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

    def price(self, departures: np.ndarray) -> Draft:
        return Draft(departures, self.passengers.journey_cost(self.timed(departures)))

    def effort(self) -> int:
        """About how many steps the router takes to price a timetable."""
        riders = self.passengers.riders
        options = len(riders.pairs) * len(riders.visits) // len(riders.stations)
        return (len(riders.roots) + 2) * 2 * len(riders.visits) + 3 * options + 10 * len(riders.flows)


def cheapest(*drafts: Draft) -> Draft:
    """The first of equals."""
    return min(drafts, key=lambda draft: draft.cost)
