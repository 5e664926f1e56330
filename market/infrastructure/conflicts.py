"""Reports of conflicts: which trains are in the way of a wished path, where and when.

The pathfinder decides what fits. This module names the causes for refusals, error messages and reports.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import islice
from typing import Any, NamedTuple

from market.infrastructure.network import Leg, Network, Pool
from market.infrastructure.occupation import (
    IntervalIndex,
    SectionRun,
    Stay,
    Visit,
    closure_obstacles,
    line_reopenings,
    runs,
    stays,
    times_when_full,
    visits,
)
from market.infrastructure.service import Service
from market.infrastructure.station_layout import NO_BERTH, Layout
from market.times import short_time

# The most trains that are named as in the way of one wish at one place. Without a limit, n trains that all conflict
# would give n² conflicts.
MAX_NAMED = 50


class Conflict(NamedTuple):
    """A service meets another train, or a closure, on a section or at a station."""

    service: str
    other: str | None  # None for a closure
    stations: tuple[str, ...]  # one station, or the two ends of a section in the service's direction
    time: int  # when the service enters the section, or meets the conflict at the station
    other_time: int | None = None  # when the other train enters the section
    crossing: bool = False  # at a station: the conflict is in a throat, and not on a platform
    marketing: bool = False  # on a section: the trains break the marketing headway of their kind

    @property
    def place(self) -> str:
        return " and ".join(self.stations)

    @property
    def whereabouts(self) -> str:
        """Where and when, as a phrase for a message."""
        time = short_time(self.time)
        if len(self.stations) == 1:
            return f"{'in the throat' if self.crossing else 'on the platforms'} of {self.place} at {time}"
        if self.other_time is None:
            return f"between {self.place} (entering at {time})"
        rule = ", within their marketing headway" if self.marketing else ""
        return f"between {self.place} (they enter at {time} and {short_time(self.other_time)}{rule})"


def describe(conflicts: Sequence[Conflict]) -> tuple[tuple[str, ...], str]:
    """The ids of the trains in the way of one wish, and a clause that says where and when it first meets each.

    Both are empty if there are no conflicts.
    """
    first: dict[str | None, Conflict] = {}
    for conflict in conflicts:
        first.setdefault(conflict.other, conflict)
    if not first:
        return (), ""
    meetings = [f"{'a closure' if other is None else other} {at.whereabouts}" for other, at in first.items()]
    return tuple(other for other in first if other is not None), "its wish meets " + "; ".join(meetings)


def place_requested_paths(
    network: Network, services: Sequence[Service]
) -> tuple[dict[str, tuple[int, ...]], list[Conflict]]:
    """Put every service at its wished times, and choose lines that keep the trains apart.

    If some choice of lines avoids all conflicts on sections, this finds one. At a layout each train takes the first
    free berth, so there may be conflicts that another choice of berths would avoid.

    Returns:
        By service id, its line on each leg. Then the conflicts of each service with those listed before it.
    """
    allowed = {
        (service.id, leg): access.lines
        for service in services
        for leg, access in zip(service.route.legs, service.access, strict=False)
    }
    with_choice: dict[Leg, list[SectionRun]] = defaultdict(list)
    for service in services:
        for leg, run in runs(service, service.times):
            if len(leg.lines) > 1:
                with_choice[leg].append(run)
    chosen = {leg: _choose_lines(network, leg, on_leg, allowed) for leg, on_leg in with_choice.items()}
    traffic = Traffic(network, MAX_NAMED)
    lines = {}
    conflicts = []
    for service in services:
        lines[service.id] = tuple(chosen[leg][service.id] if leg in chosen else 0 for leg in service.route.legs)
        conflicts += traffic.add_wish(service, lines[service.id])
    return lines, conflicts


class Traffic:
    """The trains on a network, indexed by place and time, to find those that conflict with a wish.

    Args:
        most: How many trains to name at one place. None names them all.
    """

    def __init__(self, network: Network, most: int | None = None) -> None:
        self._network = network
        self._max_named = most
        self._runs: dict[int, IntervalIndex[SectionRun]] = defaultdict(IntervalIndex)  # by line
        self._marketing_runs: dict[tuple[Leg, str], IntervalIndex[SectionRun]] = defaultdict(
            IntervalIndex
        )  # by leg and kind
        self._stays: dict[Pool, IntervalIndex[Stay]] = defaultdict(IntervalIndex)
        self._visits: dict[Layout, IntervalIndex[Visit]] = defaultdict(IntervalIndex)

    def add(self, service: Service, times: Sequence[int], lines: Sequence[int], berths: Sequence[int] = ()) -> None:
        """Add a path: the time of each event, the line on each leg and, if it meets a layout, each call's berth."""
        for index, item, start, end in self._entries(service, times, lines, berths):
            index.add(item, start, end)

    def remove(self, service: Service, times: Sequence[int], lines: Sequence[int], berths: Sequence[int] = ()) -> None:
        """Remove a path that was added with the same arguments."""
        for index, item, start, end in self._entries(service, times, lines, berths):
            index.remove(item, start, end)

    def conflicts(
        self, service: Service, lines: Sequence[int] | None = None, times: Sequence[int] | None = None
    ) -> list[Conflict]:
        """The conflicts of a service's wish with other trains and with closures, in order of time.

        Args:
            lines: The line on each leg. If None, a section has conflicts only where none of its lines is free.
            times: The time of each event, in place of the wished times.
        """
        return self._conflicts_and_berths(service if times is None else replace(service, times=tuple(times)), lines)[0]

    def add_wish(self, service: Service, lines: Sequence[int]) -> list[Conflict]:
        """Add a service at its wished times, in the berths with the fewest conflicts, and return its conflicts."""
        conflicts, berths = self._conflicts_and_berths(service, lines)
        self.add(service, service.times, lines, berths)
        return conflicts

    def _entries(
        self, service: Service, times: Sequence[int], lines: Sequence[int], berths: Sequence[int]
    ) -> Iterator[tuple[IntervalIndex[Any], SectionRun | Stay | Visit, int, int]]:
        """Each item of a path, with its index and the interval in which it can be in another train's way."""
        for (leg, run), line in zip(runs(service, times), lines, strict=True):
            yield self._runs[leg.lines[line]], run, run.enter, run.leave + leg.section.headway
            if leg.section.marketing and (headway := leg.section.marketing_headway(service.kind)):
                yield self._marketing_runs[leg, service.kind], run, run.enter, run.leave + headway
        for call, (pool, stay) in enumerate(stays(service, times, self._network.clearance)):
            if pool.layout:
                for visit in visits(service, call, times, lines):
                    if visit.berth.part == berths[call]:
                        yield self._visits[pool.layout], visit, stay.start, stay.end + pool.layout.longest
            elif pool.size is not None:
                yield self._stays[pool], stay, stay.start, stay.end

    def _conflicts_and_berths(self, service: Service, lines: Sequence[int] | None) -> tuple[list[Conflict], list[int]]:
        found = []
        for i, (leg, run) in enumerate(runs(service, service.times)):
            allowed = service.access[i].lines if service.access else range(len(leg.lines))
            by_line = [self._line_conflicts(leg, line, run) for line in (allowed if lines is None else [lines[i]])]
            if all(by_line):
                for conflicts in by_line:
                    found += conflicts
            if leg.section.marketing:
                found += self._marketing_conflicts(leg, run, service.kind)
        berths = [NO_BERTH] * len(service.route.pools)
        for call, (pool, stay) in enumerate(stays(service, service.times, self._network.clearance)):
            if pool.layout:
                berths[call], conflicts = self._best_berth(service, call, lines)
                found += conflicts[: self._max_named]
            else:
                found += self._pool_conflicts(service, pool, stay)
        return sorted(dict.fromkeys(found), key=lambda conflict: conflict.time), berths

    def _line_conflicts(self, leg: Leg, number: int, run: SectionRun) -> list[Conflict]:
        line, headway = leg.lines[number], leg.section.headway
        near = self._runs[line].scan(run.enter, run.leave + headway)
        others = (other for other in near if other.service != run.service and run.conflicts_with(other, headway))
        found = [
            Conflict(run.service, other.service, leg.ends, run.enter, other.enter)
            for other in islice(others, self._max_named)
        ]
        if line_reopenings(self._network, line, run.enter, run.leave):
            found.append(Conflict(run.service, None, leg.ends, run.enter))
        return found

    def _marketing_conflicts(self, leg: Leg, run: SectionRun, kind: str) -> list[Conflict]:
        headway = leg.section.marketing_headway(kind)
        found = (
            Conflict(run.service, other.service, leg.ends, run.enter, other.enter, marketing=True)
            for other in self._marketing_runs[leg, kind].scan(run.enter, run.leave + headway)
            if other.service != run.service
            and (abs(other.enter - run.enter) < headway or abs(other.leave - run.leave) < headway)
        )
        return list(islice(found, self._max_named))

    def _pool_conflicts(self, service: Service, pool: Pool, stay: Stay) -> list[Conflict]:
        """The conflicts with whatever holds the platforms at the first time during the stay when none is free."""
        if pool.size is None or stay.start == stay.end:
            return []
        closures = [Stay(None, *period) for period in self._network.closed_pools.get(pool, ())]
        others = [
            other
            for other in (*self._stays[pool].near(stay.start, stay.end), *closures)
            if other.start < stay.end and other.end > stay.start and other.service != service.id
        ]
        for time, present in times_when_full(pool.size, others, stay.start):
            return [Conflict(service.id, other.service, (pool.station,), time) for other in present[: self._max_named]]
        return []

    def _best_berth(self, service: Service, call: int, lines: Sequence[int] | None) -> tuple[int, list[Conflict]]:
        """The berth in which a wished call at a layout has the fewest conflicts, and those conflicts."""
        layout, clearance = service.access[call].layout, self._network.clearance
        assert layout is not None
        arrive, depart = service.times[2 * call : 2 * call + 2]
        here = (layout.station,)
        margin = clearance + layout.longest
        others = [
            other
            for other in self._visits[layout].near(arrive, depart + margin)
            if other.service != service.id and other.arrive < depart + margin and arrive < other.depart + margin
        ]
        best = NO_BERTH
        fewest: list[Conflict] = []
        for visit in visits(service, call, service.times, lines):
            closures = closure_obstacles(layout, visit.berth, arrive, depart, clearance)
            found = [Conflict(service.id, None, here, arrive) for _ in closures]
            for other in others:
                if visit.blocks(other, clearance):
                    found.append(Conflict(service.id, other.service, here, arrive))
                elif (time := visit.crosses(other, layout)) is not None:
                    found.append(Conflict(service.id, other.service, here, time, crossing=True))
            if best == NO_BERTH or _severity(found) < _severity(fewest):
                best, fewest = visit.berth.part, found
            if not found:
                break
        return best, fewest


def _severity(conflicts: Sequence[Conflict]) -> tuple[int, int]:
    """Conflicts on platforms count first. If some berth is free, the report then names what blocks the way to it."""
    return sum(1 for conflict in conflicts if not conflict.crossing), len(conflicts)


_LastRuns = tuple[SectionRun | None, ...]  # the last train on each line, if it can still be in the way
_Choices = tuple["_Choices | None", int]  # a linked list: the earlier choices, and the latest line


def _choose_lines(
    network: Network, leg: Leg, trains: Sequence[SectionRun], allowed: Mapping[tuple[str, Leg], Sequence[int]]
) -> dict[str, int]:
    """The line of each train on a leg, by service id. A train that fits on none gets the first that it may use.

    Taking the first free line can shut out a later train. So this is a dynamic programme, of our own design, over
    the trains in order of entry. Its state is the last train on each line.
    """
    headway = leg.section.headway
    trains = sorted(trains, key=lambda run: (run.enter, run.leave))
    states: dict[_LastRuns, _Choices | None] = {(None,) * len(leg.lines): None}
    for run in trains:
        numbers = allowed.get((run.service, leg), range(len(leg.lines)))
        open_lines = [n for n in numbers if not line_reopenings(network, leg.lines[n], run.enter, run.leave)]
        next_states: dict[_LastRuns, _Choices | None] = {}
        for state, before in states.items():
            state = tuple(last if last and last.leave + headway > run.enter else None for last in state)
            for number in open_lines:
                last = state[number]
                if last is None or not run.conflicts_with(last, headway):
                    next_states.setdefault((*state[:number], run, *state[number + 1 :]), (before, number))
        states = next_states or {state: (before, numbers[0]) for state, before in states.items()}
    choices = next(iter(states.values()))
    lines = {}
    for run in reversed(trains):
        assert choices is not None
        choices, lines[run.service] = choices
    return lines
