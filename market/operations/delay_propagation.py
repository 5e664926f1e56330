"""How delays spread through a timetable when no dispatcher steps in: longest paths in its event graph.

For each event v, over the arcs from u to v:

    delay[v] = max(0, delay[u] - slack + primary delay of the arc)

Only the arcs of a train's own start, runs and stops have primary delays. The same recurrence over those arcs alone
gives the delay that the train would have with the railway to itself. The rest of its delay is *knock-on*. A day takes
one pass over the arcs.
"""

import math
from collections.abc import Iterator, Mapping
from hashlib import blake2b
from typing import NamedTuple

import numpy as np

from market.infrastructure.service import Service
from market.jit import inlined, kernel
from market.operations.event_graph import Arcs, EventGraph, Rule
from market.operations.primary_delays import Operations, Risks
from market.outcome import Outcome

_BATCH = 500_000  # trains times days that are held in memory at once
_TOLERANCE = 1e-6  # seconds; a train that is exactly at the threshold is on time, whatever the rounding
_LAST_OWN_RULE = int(Rule.DWELL)


class _Sources(NamedTuple):
    """Where primary delays may arise. Each belongs to the event that it makes late."""

    event: np.ndarray
    key: np.ndarray  # of its random numbers
    chance: np.ndarray
    mean: np.ndarray


class Day(NamedTuple):
    """The seconds of delay of each event on one day."""

    primary: np.ndarray
    delay: np.ndarray
    alone: np.ndarray  # with only the primary delays of its own train
    cause: np.ndarray  # the train whose primary delay caused its knock-on, if it has any


class Days(NamedTuple):
    """The seconds by which trains are late at their last calls. Each array has a row a day, and a column a train."""

    delay: np.ndarray
    knock_on: np.ndarray
    cause: np.ndarray


class DelayPropagation:
    """Runs a timetable on disturbed days.

    A random delay depends only on the seed, the day, the service's id and the place. So every policy meets the same
    delays, whichever other trains it runs.

    Args:
        outcome: The timetable.
        operations: The primary delays, the supplement and the number of days.
        seed: Fixes the primary delays.
        held: In place of random delays, the seconds for which some services are held at their first stations.
            There is then only one day.

    Attributes:
        waits: For each arc between two trains, the seconds that it has added to its target in `all_days`.
    """

    def __init__(
        self, outcome: Outcome, operations: Operations, seed: int, held: Mapping[str, float] | None = None
    ) -> None:
        self.graph = graph = EventGraph(outcome.instance.network, outcome.paths, operations.supplement)
        self.day_count = 1 if held else operations.days
        self.waits = np.zeros(len(graph.arcs.rule))
        self._threshold, self._held = operations.threshold, np.zeros(len(graph.planned))
        rows: list[tuple[int, int, float, float]] = []
        for path, first in zip(graph.paths, graph.first, strict=False):
            if held:
                self._held[first + 1] = held.get(path.service.id, 0)
            else:
                risks = operations.risks_by_kind.get(path.service.kind, operations.risks)
                rows += _sources(path.service, first, risks, seed)
        types = "uint32", "uint64", "float64", "float64"
        self._sources = _Sources(*(np.array([row[i] for row in rows], each) for i, each in enumerate(types)))
        # The delay at the start belongs to the arc of the start, and not also to the first dwell.
        arcs = graph.arcs
        is_first_dwell = (arcs.rule == Rule.DWELL) & np.isin(arcs.source, graph.first)
        self._primary_of = np.where(is_first_dwell, graph.first[-1], arcs.target).astype(np.uint32)

    def all_days(self) -> Iterator[Days]:
        """Every day, in batches."""
        size = max(1, _BATCH // max(1, len(self.graph.paths)))
        self.waits[:] = 0
        for first in range(0, self.day_count, size):
            yield self._run(first, min(size, self.day_count - first), self.waits)[0]

    def day(self, number: int) -> Day:
        """One day in full. Days are numbered from 0."""
        return self._run(number, 1, np.zeros_like(self.waits))[1]

    def figures(self, days: Days) -> dict[str, np.ndarray]:
        """For each index, what each train adds to it on each day. The index is the mean of these."""
        on_time = days.delay <= self._threshold + _TOLERANCE
        return {"on_time": on_time.astype(float), "mean_delay": days.delay / 60, "knock_on": days.knock_on / 60}

    def _run(self, first: int, count: int, waits: np.ndarray) -> tuple[Days, Day]:
        graph, shape, events = self.graph, (count, len(self.graph.paths)), len(self._held)
        day = Day(self._held.copy(), np.zeros(events), np.zeros(events), np.zeros(events, np.int64))
        days = Days(np.zeros(shape), np.zeros(shape), np.zeros(shape, np.int64))
        _propagate(graph.arcs, self._primary_of, graph.train, graph.last, self._sources, first, day, days, waits)
        return days, day


def robustness_indices(outcome: Outcome, operations: Operations, seed: int) -> dict[str, float]:
    """`on_time`, `mean_delay` and `knock_on`, as means over the trains and the days. There must be a train."""
    propagation, sums = DelayPropagation(outcome, operations, seed), dict[str, float]()
    for days in propagation.all_days():
        for name, values in propagation.figures(days).items():
            sums[name] = sums.get(name, 0) + float(values.sum())
    return {name: total / (operations.days * len(outcome.paths)) for name, total in sums.items()}


def _sources(service: Service, first: int, risks: Risks, seed: int) -> Iterator[tuple[int, int, float, float]]:
    """The rows of `_Sources` for one train, whose events begin at `first`."""
    stations, times = service.route.stations, service.times
    places = [(1, "start", *risks.start)]
    places += [(2 * call + 1, "stop", *risks.stop) for call in service.stops[1:-1]]
    for call in range(1, len(stations)):
        # A run has at most one delay. Where more are expected, it is longer instead, which keeps the mean.
        expected = risks.run.frequency * (times[2 * call] - times[2 * call - 1]) / 3600
        places.append((2 * call, "run", min(1, expected), risks.run.mean * max(1, expected)))
    for event, source, chance, mean in places:
        if chance and mean:
            name = ascii((int(seed), service.id, source, stations[event // 2]))
            yield first + event, int.from_bytes(blake2b(name.encode(), digest_size=8).digest()), chance, mean


@inlined
def _uniform(key: np.uint64, day: int) -> float:
    """A number in (0, 1]: that of this day in the SplitMix64 sequence that starts from the key."""
    bits = key + np.uint64(day) * np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return (float((bits ^ (bits >> np.uint64(31))) >> np.uint64(11)) + 1) / 2.0**53


@kernel
def _propagate(
    arcs: Arcs,
    primary_of: np.ndarray,
    train: np.ndarray,
    last: np.ndarray,
    sources: _Sources,
    first_day: int,
    day: Day,
    days: Days,
    waits: np.ndarray,
) -> None:
    """Fill each row of `days` by the recurrence at the top of this module. `day` is left holding the last one.

    A train that waits for another takes that one as the cause of its knock-on, if at least half of that one's delay is
    its own. Otherwise it takes over that one's cause.
    """
    primary, delay, alone, cause = day
    for row in range(len(days.delay)):
        for i in range(len(sources.event)):
            share = _uniform(sources.key[i], first_day + row) / sources.chance[i]
            primary[sources.event[i]] = -sources.mean[i] * math.log(share) if share < 1 else 0.0
        for event in range(len(delay)):
            delay[event] = alone[event] = 0.0
        for arc in range(len(arcs.source)):
            source, target = arcs.source[arc], arcs.target[arc]
            if arcs.rule[arc] <= _LAST_OWN_RULE:
                added = primary[primary_of[arc]] - arcs.slack[arc]
                alone[target] = max(alone[target], alone[source] + added)
                if delay[source] + added > delay[target]:
                    delay[target], cause[target] = delay[source] + added, cause[source]
            elif delay[source] - arcs.slack[arc] > delay[target]:
                passed = delay[source] - arcs.slack[arc]
                waits[arc] += passed - delay[target]
                delay[target] = passed
                cause[target] = train[source] if 2 * alone[source] >= delay[source] else cause[source]
        for number in range(len(last)):
            event = last[number]
            days.delay[row, number], days.cause[row, number] = delay[event], cause[event]
            days.knock_on[row, number] = delay[event] - alone[event]
