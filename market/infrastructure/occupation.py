"""How a train occupies lines and platforms, and the rules that keep two trains apart.

A train occupies a line for a `SectionRun`, a pool of platforms for a `Stay`, and a station with a layout for a `Visit`.
The rules are rules 2 and 3 of docs/concepts/market.md, and those of docs/concepts/stations.md. Conflict reports and the
repair solver both use the functions here. The compiled pathfinder and the checker have their own versions.

So a change to a rule must be made in each. `conflicts.Traffic` and the repair solver keep separate containers, because
the first holds whole paths, and the second single calls of trains whose next arrival is not yet known.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain
from typing import Any, Generic, NamedTuple, Protocol, TypeVar

from market.infrastructure.network import Leg, Network, Pool
from market.infrastructure.service import Service
from market.infrastructure.station_layout import NO_LINE, Berth, Layout

T = TypeVar("T")


class IntervalIndex(Generic[T]):
    """Finds the items that are near an interval of time. It keeps each item in every time bucket that it touches."""

    def __init__(self, bucket_seconds: int = 3600) -> None:
        self._width = bucket_seconds
        self._buckets: dict[int, list[T]] = defaultdict(list)

    def add(self, item: T, start: int, end: int) -> None:
        for bucket in range(start // self._width, end // self._width + 1):
            self._buckets[bucket].append(item)

    def remove(self, item: T, start: int, end: int) -> None:
        for bucket in range(start // self._width, end // self._width + 1):
            self._buckets[bucket].remove(item)

    def near(self, start: int, end: int) -> Iterable[T]:
        """Every item that overlaps the interval, and some that do not. Each comes once."""
        first = start // self._width
        if first == end // self._width:
            return self._buckets.get(first, ())
        return dict.fromkeys(self.scan(start, end))

    def scan(self, start: int, end: int) -> Iterator[T]:
        """As `near`, for a caller that may stop early. An item comes once for each of its buckets."""
        buckets = range(start // self._width, end // self._width + 1)
        return chain.from_iterable([self._buckets.get(bucket, ()) for bucket in buckets])


class Obstacle(NamedTuple, Generic[T]):
    """A conflict with another train or a closure, and the earliest times that resolve it. A time of 0 is no limit.

    Either this train waits until `arrive` and `depart`, or the other waits until `other_arrive` and `other_depart`.
    """

    arrive: int
    depart: int
    other: T | None = None  # None if only this train can wait
    other_arrive: int = 0
    other_depart: int = 0


# Lines


class SectionRun(NamedTuple):
    """A train on one section."""

    service: str
    enter: int
    leave: int
    down: bool

    def conflicts_with(self, other: "SectionRun", headway: int) -> bool:
        """Whether the two runs are too close to share a line."""
        first, second = (self, other) if self.enter <= other.enter else (other, self)
        gap = min_entry_gap(first.leave - first.enter, second.leave - second.enter, first.down == second.down, headway)
        return second.enter - first.enter < gap


def runs(service: Service, times: Sequence[int]) -> Iterator[tuple[Leg, SectionRun]]:
    """Each leg of the service's route, with its run at these event times."""
    for i, leg in enumerate(service.route.legs):
        yield leg, SectionRun(service.id, times[2 * i + 1], times[2 * i + 2], leg.down)


def min_entry_gap(first_run: int, second_run: int, same_direction: bool, headway: int) -> int:
    """The least time between the entries of two trains to one line, given their running times.

    A following train must still be a headway behind at the far end, so it needs
    `headway + max(0, first_run - second_run)`. This is equation 1 of Carey and Crawford (2007).
    On single track, an opposing train waits for the whole run of the first, and then a headway.
    """
    if not same_direction:
        return first_run + headway
    return headway + first_run - second_run if first_run > second_run else headway


def line_reopenings(network: Network, line: int, enter: int, leave: int) -> list[int]:
    """The end of each closure of the line that a run would overlap. The list is empty if the line is open."""
    closures = network.closed_lines.get(line)
    return [end for start, end in closures if enter < end and leave > start] if closures else []


# Pools of platforms


class Stay(NamedTuple):
    """A platform that is held from `start` until just before `end`."""

    service: str | None  # None for a closure
    start: int
    end: int


StayT = TypeVar("StayT", bound=tuple[Any, int, int])  # a holder, a start and an end, as in `Stay`


def stays(service: Service, times: Sequence[int], clearance: int) -> Iterator[tuple[Pool, Stay]]:
    """Each pool on the service's route, with its stay at these event times."""
    for i, pool in enumerate(service.route.pools):
        yield pool, Stay(service.id, times[2 * i], times[2 * i + 1] + clearance)


def times_when_full(size: int, others: list[StayT], start: int) -> Iterator[tuple[int, list[StayT]]]:
    """Each time during a new stay at which a pool becomes full, with the stays that fill it.

    Args:
        size: The number of platforms in the pool.
        others: The stays that overlap the new one. The caller may remove some of them between two results.
        start: When the new stay begins.
    """
    if len(others) < size:
        return
    for time in sorted({max(start, stay[1]) for stay in others}):
        present = [stay for stay in others if stay[1] <= time < stay[2]]
        if len(present) >= size:
            yield time, present


# Stations with a layout


class Visit(NamedTuple):
    """A train at a station with a layout."""

    service: str
    kind: str
    berth: Berth
    lines: tuple[int, int]  # in and out, as the layout numbers them
    arrive: int
    depart: int

    def meets_closure(self, layout: Layout, clearance: int) -> bool:
        """Whether the train stands in a closed part of a platform, or passes through one."""
        return bool(closure_obstacles(layout, self.berth, self.arrive, self.depart, clearance))

    def blocks(self, other: "Visit", clearance: int) -> bool:
        """Whether either train holds a part of a platform that the other needs."""
        if self.berth.platform != other.berth.platform:
            return False
        return bool(berth_obstacles(self.berth, self.arrive, self.depart, (other,), clearance))

    def crosses(self, other: "Visit", layout: Layout) -> int | None:
        """The time of this train's first movement that conflicts with one of the other's in a throat, if any."""
        other_movements = (other.lines[0], other.arrive), (other.lines[1], other.depart)
        for event, (line, time) in enumerate(((self.lines[0], self.arrive), (self.lines[1], self.depart))):
            for other_event, (other_line, other_time) in enumerate(other_movements):
                if abs(time - other_time) >= layout.longest or NO_LINE in (line, other_line):
                    continue
                before, after = layout.separation(self.kind, event, other.kind, other_event)
                crossed = layout.crossed[line][self.berth.platform][other_line]
                if time - before < other_time < time + after and crossed >> other.berth.platform & 1:
                    return time
        return None


def visits(service: Service, call: int, times: Sequence[int], lines: Sequence[int] | None = None) -> Iterator[Visit]:
    """Each way to make a call at a layout at these event times.

    Args:
        call: The position of the station in the service's route.
        lines: The line on each leg of the route. If None, the train may take any line that it is allowed.
    """
    access = service.access[call]
    lines_in: Sequence[int] = (0,)
    lines_out: Sequence[int] = (0,)
    if call > 0:
        lines_in = service.access[call - 1].lines if lines is None else (lines[call - 1],)
    if call < len(service.access) - 1:
        lines_out = access.lines if lines is None else (lines[call],)
    for berth in access.berths:
        for line_in in lines_in:
            for line_out in lines_out:
                if berth.ins >> line_in & berth.outs >> line_out & 1:
                    route = access.ins[line_in], access.outs[line_out]
                    yield Visit(service.id, service.kind, berth, route, times[2 * call], times[2 * call + 1])


class _Occupant(Protocol):
    @property
    def berth(self) -> Berth | None: ...
    @property
    def arrive(self) -> int: ...
    @property
    def depart(self) -> int: ...


OccupantT = TypeVar("OccupantT", bound=_Occupant)


def berth_obstacles(
    berth: Berth, arrive: int, depart: int, others: Iterable[OccupantT], clearance: int
) -> list[Obstacle[OccupantT]]:
    """The conflicts of a train in a berth with other trains on the same platform.

    Two trains conflict if they hold the same part, or if one passes through a part while the other holds it.
    """
    found: list[Obstacle[OccupantT]] = []
    held, until = berth.held, depart + clearance
    for other in others:
        start, end = other.arrive, other.depart + clearance
        if start >= until or end <= arrive:
            continue
        theirs = other.berth
        assert theirs is not None
        if theirs.held & held:
            found.append(Obstacle(end, 0, other, until, 0))
            continue
        if theirs.held & berth.entry and start <= arrive:
            found.append(Obstacle(end, 0, other, arrive + 1, 0))
        if theirs.held & berth.exit and start <= depart < end:
            found.append(Obstacle(0, end, other, depart + 1, 0))
        if theirs.entry & held and arrive <= start:
            found.append(Obstacle(start + 1, 0, other, until, 0))
        if theirs.exit & held and arrive <= other.depart < until:
            found.append(Obstacle(other.depart + 1, 0, other, 0, until))
    return found


def closure_obstacles(layout: Layout, berth: Berth, arrive: int, depart: int, clearance: int) -> list[Obstacle[Any]]:
    """One obstacle for each closure of a part that a train in the berth holds or passes through."""
    found: list[Obstacle[Any]] = []
    for parts, start, end in layout.closed:
        stands = parts & berth.held and start < depart + clearance and arrive < end
        if stands or (parts & berth.entry and start <= arrive < end):
            found.append(Obstacle(end, 0))
        elif parts & berth.exit and start <= depart < end:
            found.append(Obstacle(0, end))
    return found
