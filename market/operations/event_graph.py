"""A timetable as an event graph, which is also called an event-activity network.

An *event* is an arrival or a departure. An *arc* says that one event is at least some time after another. Its *slack*
is the planned time between the two, less that least time: the delay that it absorbs. Trains keep their planned order,
lines and platforms, so every arc points forwards in the plan.

A train waits until:

- start: its planned departure, plus its primary delay. Meanwhile it holds its platform.
- run: it has run the wished time, less the supplement, plus any primary delay.
- dwell: it has stood for the wished dwell, plus any primary delay.
- headway: it is a headway behind the train ahead on its line, at both ends of the section.
- single track: a headway after the opposing train has come off.
- platform: the clearance after the train before it has left its planned platform.
- layout: the parts that it uses are clear, and it is a headway after each earlier movement that crosses its route.
- turnaround: the least time after the arrival of its stock.

Buffers and marketing headways do not apply. In a pool, each train is planned for the free platform that has been idle
longest, and prefers one last used in its own direction. A stay of no length holds no platform. A train that is planned
ahead of a closure still passes. A repaired timetable is the plan, so what the repair added is no delay. Events that
are planned for one moment, and that each wait for the other, happen together.
"""

import math
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterator, Sequence
from enum import IntEnum
from graphlib import TopologicalSorter
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np

from market.economics.bids import Path
from market.infrastructure.network import Network, Pool, call_directions
from market.infrastructure.occupation import Visit, stays, visits
from market.infrastructure.station_layout import ARRIVAL, DEPARTURE, NO_LINE, Layout

_SAME_DIRECTION = 3600  # seconds of idle time that a platform counts extra, if its last train ran the same way


class Rule(IntEnum):
    """Why an arc exists. The first three join the events of one train."""

    START = 0
    RUN = 1
    DWELL = 2
    HEADWAY = 3
    SINGLE_TRACK = 4
    PLATFORM = 5
    CROSSING = 6
    TURNAROUND = 7
    SIMULTANEOUS = 8  # events that wait for each other, and so happen together


class Arcs(NamedTuple):
    """In an order in which one pass gives every event its delay."""

    source: np.ndarray
    target: np.ndarray
    slack: np.ndarray  # seconds
    rule: np.ndarray


_Arc = tuple[int, int, float, Rule]  # source, target, least seconds and rule


class EventGraph:
    """The events of some paths, and the arcs between them.

    Events are numbered train by train, in the order of `Service.times`. One more event, the last, is the source of
    the arcs of `Rule.START`. It is never late.

    Args:
        network: The network that the paths were planned on. Its buffer is slack.
        paths: A timetable without conflicts.
        supplement: The share of each wished run that a late train can make up.

    Attributes:
        first: The first event of each train, and then the number of events.
        last: The event at which each train's delay counts: its last arrival, or its departure if it has one call.
        planned: The time of each event.
        train: The train of each event, as its place in `paths`.
    """

    def __init__(self, network: Network, paths: Sequence[Path], supplement: float) -> None:
        self.paths = paths
        self._times = [path.times for path in paths]
        self._railway = network.without_buffer()
        self.first = list(accumulate(map(len, self._times), initial=0))
        self.last = np.array([max(first + 1, end - 2) for first, end in pairwise(self.first)], np.int64)
        self.planned = np.array([*(time for times in self._times for time in times), 0], np.int64)
        self.train = np.append(np.repeat(np.arange(len(paths)), np.diff(self.first)), -1)
        own, turnarounds = self._train_arcs(supplement), self._turnaround_arcs()
        self.arcs = self._in_order(
            [*own, *self._line_arcs(), *self._pool_arcs(network), *self._layout_arcs(), *turnarounds]
        )

    def place(self, event: int) -> tuple[Path, int]:
        """The path that an event belongs to, and the number of its call."""
        train = self.train[event]
        return self.paths[train], (int(event) - self.first[train]) // 2

    def _train_arcs(self, supplement: float) -> Iterator[_Arc]:
        """The least times come from the wish, so a late train can also make up any extension that it was granted."""
        for path, first, times in zip(self.paths, self.first, self._times, strict=False):
            yield self.first[-1], first + 1, times[1], Rule.START
            for i, (before, after) in enumerate(pairwise(path.service.times)):
                if i % 2:
                    yield first + i, first + i + 1, (after - before) * (1 - supplement), Rule.RUN
                else:
                    yield first + i, first + i + 1, after - before, Rule.DWELL

    def _line_arcs(self) -> Iterator[_Arc]:
        """Each train follows the one before it on its line. That keeps it behind all earlier ones too."""
        on_line = defaultdict(list)
        for path, first, times in zip(self.paths, self.first, self._times, strict=False):
            legs = self._railway.route(path.service.route.stations).legs
            for i, (leg, line) in enumerate(zip(legs, path.lines, strict=True)):
                run = times[2 * i + 1], times[2 * i + 2], path.service.id, first + 2 * i + 1, leg
                on_line[leg.lines[line]].append(run)
        for runs in on_line.values():
            for (*_, ahead, leg), (*_, behind, next_leg) in pairwise(sorted(runs)):
                if leg.down == next_leg.down:
                    yield ahead, behind, leg.section.headway, Rule.HEADWAY
                    yield ahead + 1, behind + 1, leg.section.headway, Rule.HEADWAY
                else:
                    yield ahead + 1, behind, leg.section.headway, Rule.SINGLE_TRACK

    def _pool_arcs(self, network: Network) -> Iterator[_Arc]:
        platforms, at_platform = plan_platforms(network, self.paths), defaultdict(list)
        for path, first, times in zip(self.paths, self.first, self._times, strict=False):
            for i, station in enumerate(path.service.route.stations):
                if platform := platforms.get((path.service.id, station)):
                    at_platform[station, platform].append((times[2 * i], first + 2 * i))
        for arrivals in at_platform.values():
            for (_, ahead), (_, behind) in pairwise(sorted(arrivals)):
                yield ahead + 1, behind, self._railway.clearance, Rule.PLATFORM

    def _layout_arcs(self) -> Iterator[_Arc]:
        at_layout: dict[Layout, list[tuple[Visit, int]]] = defaultdict(list)
        for path, first, times in zip(self.paths, self.first, self._times, strict=False):
            for i, pool in enumerate(self._railway.route(path.service.route.stations).pools):
                if pool.layout:
                    ways = visits(path.service, i, times, path.lines)
                    visit = next(way for way in ways if way.berth.part == path.berths[i])
                    at_layout[pool.layout].append((visit, first + 2 * i))
        for layout, calls in at_layout.items():
            calls.sort(key=lambda call: (call[0].arrive, call[0].depart, call[0].service))
            for part in range(len(layout.parts)):
                yield from _part_arcs(1 << part, calls, self._railway.clearance)
            yield from _throat_arcs(layout, calls)

    def _turnaround_arcs(self) -> Iterator[_Arc]:
        arrivals = {path.service.request: end - 2 for path, end in zip(self.paths, self.first[1:], strict=True)}
        for path, first in zip(self.paths, self.first, strict=False):
            if (turnaround := path.service.turnaround) and turnaround.after in arrivals:
                yield arrivals[turnaround.after], first + 1, turnaround.least, Rule.TURNAROUND

    def _in_order(self, arcs: list[_Arc]) -> Arcs:
        """Sort the arcs by the planned time of their targets. The arcs of an event's own train come first."""
        table = np.array(arcs, np.float64).reshape(-1, 4)
        source, target, rule = (table[:, column].astype(np.int64) for column in (0, 1, 3))
        gap = self.planned[target] - self.planned[source]
        slack = np.maximum(0, gap - table[:, 2])  # the plan itself is always possible
        is_tie = (gap == 0) & (rule != Rule.START)
        rank, rings = np.zeros_like(self.planned), list[tuple[int, int]]()
        if (rule[is_tie] > Rule.DWELL).any():  # otherwise the numbers of the events already order them
            rank, rings = _order_ties(len(rank), source[is_tie], target[is_tie])
        ends = np.array(rings, np.int64).reshape(-1, 2)
        # The arcs of a ring keep their order, and come after all other arcs into its events.
        within = np.concatenate([target, len(rank) + np.arange(len(ends))])
        source, target = np.concatenate([source, ends[:, 0]]), np.concatenate([target, ends[:, 1]])
        slack, rule = np.append(slack, np.zeros(len(ends))), np.append(rule, np.full(len(ends), Rule.SIMULTANEOUS))
        order = np.lexsort((rule, within, rank[target], self.planned[target]))
        # Every day reads all arcs, so narrow types save time on a large timetable.
        source, target = source[order].astype(np.uint32), target[order].astype(np.uint32)
        return Arcs(source, target, slack[order], rule[order].astype(np.int8))


def plan_platforms(network: Network, paths: Sequence[Path]) -> dict[tuple[str, str], int]:
    """The platform that each (service, station) keeps on the day, where the station has a pool of a limited size.

    A result gives each train the lowest free number, which would make all trains queue for platform 1. Here each takes
    the free platform that has been idle longest, and prefers one that was last used in its own direction. A stay that
    is planned with no length holds none.
    """
    by_pool: dict[Pool, list[tuple[int, int, str, bool | None]]] = defaultdict(list)
    for pool, periods in network.closed_pools.items():
        by_pool[pool] += [(start, end, "", None) for start, end in periods]
    for path in paths:
        downs = call_directions(path.service.route.legs)
        for (pool, stay), down in zip(stays(path.service, path.times, network.clearance), downs, strict=True):
            if pool.size and not pool.layout and stay.start < stay.end:
                by_pool[pool].append((stay.start, stay.end, path.service.id, down))
    planned = {}
    for pool, found in by_pool.items():
        last: list[tuple[float, bool | None]] = [(-math.inf, None)] * min(pool.size or 0, len(found))  # end, direction
        for start, end, service, direction in sorted(found, key=lambda stay: stay[:3]):
            _, number = min(
                (since - (_SAME_DIRECTION if way == direction else 0), number)
                for number, (since, way) in enumerate(last)
                if since <= start
            )
            last[number] = end, direction
            if service:
                planned[service, pool.station] = pool.first + number
    return planned


def _order_ties(events: int, source: np.ndarray, target: np.ndarray) -> tuple[np.ndarray, list[tuple[int, int]]]:
    """A topological rank for each event, from the arcs between events that are planned for the same moment.

    With no clearance, and a turnaround or a run of no length, events can each wait for the other. Such events are a
    strongly connected component. They share a rank, and a ring of arcs, passed twice, gives them all the same delay.

    Returns:
        The ranks, and the source and target of each arc of the rings.
    """
    from scipy.sparse import csr_matrix
    from scipy.sparse.csgraph import connected_components

    matrix = csr_matrix((np.ones(len(source)), (source, target)), (events, events))
    count, component = connected_components(matrix, connection="strong")
    sorter: TopologicalSorter[int] = TopologicalSorter()
    members = defaultdict(set)
    for event, before, after in zip(*(each.tolist() for each in (target, *component[[source, target]])), strict=True):
        if before == after:
            members[after].add(event)
        else:
            sorter.add(after, before)
    rank, ordered = np.zeros(count, np.int64), list(sorter.static_order())
    rank[ordered] = np.arange(len(ordered))
    return rank[component], [arc for ring in members.values() for arc in pairwise(sorted(ring) * 2)]


def _part_arcs(part: int, calls: Sequence[tuple[Visit, int]], clearance: int) -> Iterator[_Arc]:
    """Trains hold a part of a platform in turn, and a train passes through it between two that hold it.

    Args:
        part: Its bit.
        calls: Each visit with its arrival event, in order of time.
    """
    holders = [call for call in calls if call[0].berth.held & part]
    for (_, ahead), (_, behind) in pairwise(holders):
        yield ahead + 1, behind, clearance, Rule.PLATFORM
    free_from = [visit.depart + clearance for visit, _ in holders]
    for visit, arrival in calls:
        # A train may arrive a second after another has passed, or at once if that one has left and needs no clearance.
        ways = (visit.berth.entry, visit.arrive, arrival, 1), (visit.berth.exit, visit.depart, arrival + 1, clearance)
        for passed, time, event, least in ways:
            if passed & part:
                following = bisect_right(free_from, time)
                if following:
                    yield holders[following - 1][1] + 1, event, clearance, Rule.PLATFORM
                if following < len(holders):
                    yield event, holders[following][1], min(1, least), Rule.PLATFORM


class _Movement(NamedTuple):
    """An arrival or a departure through a throat."""

    time: int
    event: int
    service: str
    line: int
    platform: int
    kind: str
    way: int  # ARRIVAL or DEPARTURE


def _throat_arcs(layout: Layout, calls: Sequence[tuple[Visit, int]]) -> Iterator[_Arc]:
    """Each movement is a headway after the earlier ones of other trains whose routes conflict with its own.

    Movements on one line keep their order. So of those with the same platform, kind and way, only the latest needs an
    arc. Once one on the line has the layout's longest headway, no earlier one needs any.
    """
    movements = sorted(
        _Movement(time, arrival + way, visit.service, visit.lines[way], visit.berth.platform, visit.kind, way)
        for visit, arrival in calls
        for way, time in ((ARRIVAL, visit.arrive), (DEPARTURE, visit.depart))
        if visit.lines[way] != NO_LINE
    )
    # By line, the last two of each sort, since the very last may be a train's own arrival. The latest sort is last.
    recent: dict[int, dict[tuple[int, str, int], list[_Movement]]] = defaultdict(dict)
    for new in movements:
        for line, sorts in recent.items():
            crossed = layout.crossed[new.line][new.platform][line]
            for (platform, kind, way), latest in reversed(sorts.items()) if crossed else ():
                others = [old for old in latest if old.service != new.service]
                if crossed >> platform & 1 and others:
                    headway = layout.headway(kind, way, new.kind, new.way)
                    yield others[-1].event, new.event, headway, Rule.CROSSING
                    if headway == layout.longest and others[-1] is latest[-1]:
                        break
        sorts, sort = recent[new.line], (new.platform, new.kind, new.way)
        sorts[sort] = [*sorts.pop(sort, [])[-1:], new]
