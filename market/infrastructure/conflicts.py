"""Which trains are in each other's way, where and when (rules 2 and 3, and layouts), for telling people.

The kernels decide what fits; this module names the causes.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import islice
from typing import Any, NamedTuple

from market.infrastructure.network import Leg, Network, Pool
from market.infrastructure.platform_occupation import Visit, visits
from market.infrastructure.service import Service
from market.infrastructure.station_layout import NO_BERTH, Layout

_HOUR = 3600


class Run(NamedTuple):
    """A train on one section."""

    service: str
    enter: int
    leave: int
    down: bool

    def clashes(self, other: "Run", headway: int) -> bool:
        first, second = (self, other) if self.enter <= other.enter else (other, self)
        if first.down != second.down:
            return second.enter < first.leave + headway
        return second.enter < first.enter + headway or second.leave < first.leave + headway


class Stay(NamedTuple):
    """A platform held from `start` until just before `end`, by a train or else by a closure."""

    service: str | None
    start: int
    end: int


class Conflict(NamedTuple):
    service: str
    other: str | None  # None is a closure
    stations: tuple[str, ...]  # one, or the two ends of a section in the order that the service meets them
    time: int  # when the service enters the section, or finds the platforms full
    other_time: int | None = None  # when the other train enters the section
    crossing: bool = False  # at a station: in its throat, and not on its platforms
    marketing: bool = False  # on a section: it is the headway for their kind that they break

    @property
    def place(self) -> str:
        return " and ".join(self.stations)

    @property
    def whereabouts(self) -> str:
        if len(self.stations) == 1:
            return f"{'in the throat' if self.crossing else 'on the platforms'} of {self.place} at {_clock(self.time)}"
        if self.other_time is None:
            return f"between {self.place} (entering at {_clock(self.time)})"
        rule = ", within their marketing headway" * self.marketing
        return f"between {self.place} (they enter at {_clock(self.time)} and {_clock(self.other_time)}{rule})"


def _clock(time: int) -> str:
    minutes, seconds = divmod(time, 60)
    return f"{minutes // 60}:{minutes % 60:02}" + (f":{seconds:02}" if seconds else "")


def runs(service: Service, times: Sequence[int]) -> Iterator[tuple[Leg, Run]]:
    for i, leg in enumerate(service.route.legs):
        yield leg, Run(service.id, times[2 * i + 1], times[2 * i + 2], leg.down)


def stays(service: Service, times: Sequence[int], clearance: int) -> Iterator[tuple[Pool, Stay]]:
    for i, pool in enumerate(service.route.pools):
        yield pool, Stay(service.id, times[2 * i], times[2 * i + 1] + clearance)


def is_closed(network: Network, line: int, run: Run) -> bool:
    return any(run.enter < end and run.leave > start for start, end in network.closed_lines.get(line, ()))


class Traffic:
    """Trains filed by place and hour, so that a look-up meets only those nearby. It names `most` at a place, or all."""

    def __init__(self, network: Network, most: int | None = None) -> None:
        self._network, self._most = network, most
        self._runs: dict[tuple[int, int], list[Run]] = defaultdict(list)
        self._stays: dict[tuple[Pool, int], list[Stay]] = defaultdict(list)
        self._visits: dict[tuple[Layout, int], list[Visit]] = defaultdict(list)
        self._marketed: dict[tuple[Leg, str, int], list[Run]] = defaultdict(list)  # by kind

    def add(self, service: Service, times: Sequence[int], lines: Sequence[int], berths: Sequence[int] = ()) -> None:
        for shelf, entry in self._shelves(service, times, lines, berths):
            shelf.append(entry)

    def remove(self, service: Service, times: Sequence[int], lines: Sequence[int], berths: Sequence[int] = ()) -> None:
        for shelf, entry in self._shelves(service, times, lines, berths):
            shelf.remove(entry)

    def _shelves(
        self, service: Service, times: Sequence[int], lines: Sequence[int], berths: Sequence[int]
    ) -> Iterator[tuple[list[Any], Any]]:
        for (leg, run), line in zip(runs(service, times), lines, strict=True):
            for hour in _hours(run.enter, run.leave + leg.section.headway):
                yield self._runs[leg.lines[line], hour], run
            if leg.section.marketing and (headway := leg.section.marketing_headway(service.kind)):
                for hour in _hours(run.enter, run.leave + headway):
                    yield self._marketed[leg, service.kind, hour], run
        for i, (pool, stay) in enumerate(stays(service, times, self._network.clearance)):
            if pool.layout:
                for visit in (visit for visit in visits(service, i, times, lines) if visit.berth.part == berths[i]):
                    for hour in _hours(stay.start, stay.end + pool.layout.longest):
                        yield self._visits[pool.layout, hour], visit
            elif pool.size is not None:
                for hour in _hours(stay.start, stay.end):
                    yield self._stays[pool, hour], stay

    def conflicts(self, service: Service, lines: Sequence[int] | None = None) -> list[Conflict]:
        """What else is in the way of a wish, in order of time: on the given lines, or else where no line is free."""
        return self._weigh(service, lines)[0]

    def lay(self, service: Service, lines: Sequence[int]) -> list[Conflict]:
        """Add a wish, in the berths that are least in the way, and give its conflicts with the trains before it."""
        conflicts, berths = self._weigh(service, lines)
        self.add(service, service.times, lines, berths)
        return conflicts

    def _weigh(self, service: Service, lines: Sequence[int] | None) -> tuple[list[Conflict], list[int]]:
        found, berths = [], [NO_BERTH] * len(service.route.pools)
        for i, (leg, run) in enumerate(runs(service, service.times)):
            allowed = service.access[i].lines if service.access else range(len(leg.lines))
            others = [
                self._on_line(leg.lines[line], run, leg.section.headway)
                for line in (allowed if lines is None else [lines[i]])
            ]
            if all(others):
                found += [Conflict(service.id, name, leg.ends, run.enter, at) for on in others for name, at in on]
            if leg.section.marketing:
                found += [
                    Conflict(service.id, o.service, leg.ends, run.enter, o.enter, marketing=True)
                    for o in self._too_near(leg, run, service.kind)[: self._most]
                ]
        for i, (pool, stay) in enumerate(stays(service, service.times, self._network.clearance)):
            if pool.layout:
                visit, conflicts = self._best_visit(service, i, lines)
                found += conflicts[: self._most]
                berths[i] = visit.berth.part if visit else NO_BERTH
            else:
                found += [Conflict(service.id, other, (pool.station,), at) for other, at in self._in_pool(pool, stay)]
        return sorted(dict.fromkeys(found), key=lambda conflict: conflict.time), berths

    def _best_visit(
        self, service: Service, call: int, lines: Sequence[int] | None
    ) -> tuple[Visit | None, list[Conflict]]:
        """The way to make a wished call at a layout that has the least conflicts, and those."""
        layout, clearance = service.access[call].layout, self._network.clearance
        assert layout is not None
        (arrive, depart), here, reach = (
            service.times[2 * call : 2 * call + 2],
            (layout.station,),
            clearance + layout.longest,
        )
        filed = dict.fromkeys(
            other for hour in _hours(arrive, depart + reach) for other in self._visits.get((layout, hour), ())
        )
        near = [
            o for o in filed if o.service != service.id and o.times[0] < depart + reach and arrive < o.times[1] + reach
        ]
        best: tuple[Visit | None, list[Conflict]] = None, []
        for visit in visits(service, call, service.times, lines):
            found = [
                Conflict(service.id, None, here, arrive) for closed in layout.closed if visit.needs(*closed, clearance)
            ]
            for other in near:
                if visit.blocks(other, clearance):
                    found.append(Conflict(service.id, other.service, here, arrive))
                elif (time := visit.crosses(other, layout)) is not None:
                    found.append(Conflict(service.id, other.service, here, time, crossing=True))
            if best[0] is None or _gravity(found) < _gravity(best[1]):
                best = visit, found
            if not found:
                break
        return best

    def _too_near(self, leg: Leg, run: Run, kind: str) -> list[Run]:
        headway = leg.section.marketing_headway(kind)
        near = (
            other
            for hour in _hours(run.enter, run.leave + headway)
            for other in self._marketed.get((leg, kind, hour), ())
        )
        return [
            o
            for o in near
            if o.service != run.service and min(abs(o.enter - run.enter), abs(o.leave - run.leave)) < headway
        ]

    def _on_line(self, line: int, run: Run, headway: int) -> list[tuple[str | None, int | None]]:
        near = (other for hour in _hours(run.enter, run.leave + headway) for other in self._runs.get((line, hour), ()))
        clashing = (other for other in near if other.service != run.service and run.clashes(other, headway))
        others = [(other.service, other.enter) for other in islice(clashing, self._most)]
        return [*others, (None, None)] if is_closed(self._network, line, run) else [*others]

    def _in_pool(self, pool: Pool, stay: Stay) -> list[tuple[str | None, int]]:
        """Who holds the platforms at the first moment of the stay when none is free."""
        if pool.size is None or stay.start == stay.end:
            return []
        near = dict.fromkeys(o for hour in _hours(stay.start, stay.end) for o in self._stays.get((pool, hour), ()))
        closed = (Stay(None, *period) for period in self._network.closed_pools.get(pool, ()))
        others = [other for other in (*near, *closed) if other.start < stay.end and other.end > stay.start]
        others = [other for other in others if other.service != stay.service]
        for time in sorted({max(stay.start, other.start) for other in others}):
            present = [other.service for other in others if other.start <= time < other.end]
            if len(present) >= pool.size:
                return [(other, time) for other in present[: self._most]]
        return []


def describe(conflicts: Sequence[Conflict]) -> tuple[tuple[str, ...], str]:
    """The trains in the way of a wish, and a clause that says where and when it first meets each."""
    first: dict[str | None, Conflict] = {}
    for conflict in conflicts:
        first.setdefault(conflict.other, conflict)
    meetings = [f"{'a closure' if other is None else other} {at.whereabouts}" for other, at in first.items()]
    return tuple(other for other in first if other is not None), "its wish meets " * bool(first) + "; ".join(meetings)


def _gravity(conflicts: Sequence[Conflict]) -> tuple[int, int]:
    """A berth that is free but cut off says more than one that is taken."""
    return sum(not conflict.crossing for conflict in conflicts), len(conflicts)


def _hours(start: int, end: int) -> range:
    return range(start // _HOUR, end // _HOUR + 1)
