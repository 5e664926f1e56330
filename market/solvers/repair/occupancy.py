"""The placed calls on each line and at each station, and the obstacles that they make for a new call.

The conflict rules come from `market.infrastructure.occupation`. Unlike `Traffic`, which holds whole paths, these
classes hold single calls of trains that are only partly placed.
"""

from bisect import bisect_left, bisect_right, insort
from collections import defaultdict
from operator import attrgetter, itemgetter
from typing import NamedTuple

from market.infrastructure.network import Leg, Network, Pool
from market.infrastructure.occupation import (
    IntervalIndex,
    Obstacle,
    berth_obstacles,
    closure_obstacles,
    line_reopenings,
    min_entry_gap,
    times_when_full,
)
from market.infrastructure.station_layout import ARRIVAL, DEPARTURE, NO_LINE, Berth, Layout
from market.solvers.repair.problem import DraftCall

NEVER = 1 << 62
ALL_PLATFORMS = -1  # a mask with every bit set

CallObstacle = Obstacle[DraftCall]
RouteObstacle = tuple[int, CallObstacle]  # the mask of the platforms for which the obstacle applies, and the obstacle

_BUCKET_SECONDS = 1800
_ARRIVE, _DEPART, _TIME = attrgetter("arrive"), attrgetter("depart"), itemgetter(0)


class LineOccupancy:
    """The trains on the lines between stations.

    A train is on its line once its departure is placed. Its arrival is placed later, and may be late. So a departure is
    checked against running times alone, and an arrival against the arrivals ahead of it and behind it.
    """

    def __init__(self, network: Network) -> None:
        self._network = network
        self._departures: list[list[DraftCall]] = [[] for _ in range(network.line_count)]  # by line, in order of time
        # The calls that a marketing headway keeps apart, in order of time. The key is a leg's first line, its
        # direction, and the kind of train.
        self._marketing_departures: dict[tuple[int, bool, str], list[DraftCall]] = defaultdict(list)
        self._marketing_arrivals: dict[tuple[int, bool, str], list[DraftCall]] = defaultdict(list)

    def add(self, call: DraftCall) -> None:
        for calls, key in self._lists_for(call):
            insort(calls, call, key=key)

    def remove(self, call: DraftCall) -> None:
        for calls, key in self._lists_for(call):
            del calls[calls.index(call, bisect_left(calls, key(call), key=key))]

    def obstacles(self, call: DraftCall, line: int, depart: int) -> list[CallObstacle]:
        """The obstacles to leaving by a line at this time."""
        if (leg := call.leg) is None:
            return []
        found: list[CallObstacle] = []
        for end in line_reopenings(self._network, leg.lines[line], depart, depart + call.run):
            found.append(Obstacle(0, end))
        others = self._departures[leg.lines[line]]
        position = bisect_right(others, depart, key=_DEPART)
        for number in range(position - 1, -1, -1):
            other = others[number]
            if obstacle := _line_obstacle(call, leg, depart, other):
                found.append(obstacle)
            elif other.after and other.after.is_placed:
                break  # all earlier trains arrive before this one
        for number in range(position, len(others)):
            if not (obstacle := _line_obstacle(call, leg, depart, others[number])):
                break
            found.append(obstacle)
        if gap := _marketing_headway(leg, call):
            near = _within(self._marketing_departures[leg.lines[0], leg.down, call.kind], depart, gap, _DEPART)
            found += [Obstacle(0, other.depart + gap, other, 0, depart + gap) for other in near]
        return found

    def arrival_window(self, call: DraftCall) -> tuple[int, int]:
        """The first and the last time at which a train that is on its line can arrive for this call."""
        if (before := call.before) is None or (leg := before.leg) is None:
            return 0, NEVER
        line, headway = leg.lines[before.line], leg.section.headway
        closures = self._network.closed_lines.get(line, ())
        first = before.depart + before.run
        last = min(_last_arrival(before, leg), next((start for start, end in closures if before.depart < end), NEVER))
        others = self._departures[line]
        position = others.index(before, bisect_left(others, before.depart, key=_DEPART))
        for number in range(position - 1, -1, -1):
            ahead = others[number]
            if ahead.after and ahead.after.is_placed:
                first = max(first, ahead.leave + headway)
                break
        for number in range(position + 1, len(others)):
            behind = others[number]
            if behind.leg is not leg:  # an opposing train on single track
                return first, min(last, behind.depart - headway)
            if behind.after and behind.after.is_placed:
                return first, min(last, behind.leave - headway)
        return first, last

    def arrivals_held_up(self, before: DraftCall, arrive: int) -> list[DraftCall] | None:
        """The placed arrivals that must be delayed if the train that left at `before` stays on its line until `arrive`.

        None if the train cannot stay so long, because of the limit on added time, a closure or an opposing train.
        """
        assert before.leg is not None
        line = before.leg.lines[before.line]
        if arrive > _last_arrival(before, before.leg) or line_reopenings(self._network, line, before.depart, arrive):
            return None
        clear = arrive + before.leg.section.headway
        others = self._departures[line]
        behind = others[bisect_right(others, before.depart, key=_DEPART) : bisect_left(others, clear, key=_DEPART)]
        if any(other.leg is not before.leg for other in behind):
            return None
        return [other.after for other in behind if other.after and other.after.is_placed and other.leave < clear]

    def spaced_arrival(self, call: DraftCall, arrive: int) -> int:
        """This time, or else a later one that is clear of the arrivals within a marketing headway of it."""
        if call.before and (leg := call.before.leg) and (gap := _marketing_headway(leg, call)):
            near = _within(self._marketing_arrivals[leg.lines[0], leg.down, call.kind], arrive, gap, _ARRIVE)
            return near[-1].arrive + gap if near else arrive
        return arrive

    def _lists_for(self, call: DraftCall) -> "list[tuple[list[DraftCall], attrgetter[int]]]":
        """The sorted lists that hold a call, each with its sort key."""
        lists = []
        if leg := call.leg:
            lists.append((self._departures[leg.lines[call.line]], _DEPART))
            if _marketing_headway(leg, call):
                lists.append((self._marketing_departures[leg.lines[0], leg.down, call.kind], _DEPART))
        if call.before and (leg := call.before.leg) and _marketing_headway(leg, call):
            lists.append((self._marketing_arrivals[leg.lines[0], leg.down, call.kind], _ARRIVE))
        return lists


class PoolOccupancy:
    """The trains in a pool of interchangeable platforms."""

    def __init__(self, network: Network, pool: Pool) -> None:
        self._size = pool.size
        self._clearance = network.clearance
        self._closures = network.closed_pools.get(pool, [])
        self._calls: IntervalIndex[DraftCall] = IntervalIndex(_BUCKET_SECONDS)

    def add(self, call: DraftCall) -> None:
        if self._size is not None:
            self._calls.add(call, call.arrive, call.depart + self._clearance)

    def remove(self, call: DraftCall) -> None:
        if self._size is not None:
            self._calls.remove(call, call.arrive, call.depart + self._clearance)

    def obstacles(self, berth: Berth | None, arrive: int, depart: int) -> list[CallObstacle]:
        """One obstacle for each time during a stay when the pool is full. The train that came last may give way."""
        clearance = self._clearance
        until = depart + clearance
        if self._size is None or arrive == until:
            return []
        others: list[tuple[DraftCall | None, int, int]] = [
            (call, call.arrive, call.depart + clearance)
            for call in self._calls.near(arrive, until)
            if call.arrive < until and call.depart + clearance > arrive
        ]
        others += [(None, start, end) for start, end in self._closures if start < until and end > arrive]
        found = []
        for _, present in times_when_full(self._size, others, arrive):
            last = max(present, key=_readiness_to_yield)
            first_free = min(end for _, _, end in present)
            free_for_last = min([until, *(stay[2] for stay in present if stay is not last)])
            found.append(Obstacle(first_free, 0, last[0], free_for_last, 0))
            others.remove(last)
        return found


class _Movement(NamedTuple):
    """An arrival or a departure through a throat."""

    time: int
    event: int
    line: int
    platform: int
    call: DraftCall


class LayoutOccupancy:
    """The trains on the platforms and in the throats of a station with a layout."""

    def __init__(self, layout: Layout, clearance: int) -> None:
        self._layout = layout
        self._clearance = clearance
        self._platforms: list[IntervalIndex[DraftCall]] = [IntervalIndex(_BUCKET_SECONDS) for _ in layout.platforms]
        self._throats: tuple[list[_Movement], ...] = [], []  # at each end, in order of time

    def add(self, call: DraftCall) -> None:
        assert call.berth is not None
        self._platforms[call.berth.platform].add(call, call.arrive, call.depart + self._clearance)
        for movement in _movements(call):
            insort(self._throats[self._layout.end_of[movement.line]], movement, key=_TIME)

    def remove(self, call: DraftCall) -> None:
        assert call.berth is not None
        self._platforms[call.berth.platform].remove(call, call.arrive, call.depart + self._clearance)
        for movement in _movements(call):
            throat = self._throats[self._layout.end_of[movement.line]]
            del throat[throat.index(movement, bisect_left(throat, movement.time, key=_TIME))]

    def obstacles(self, berth: Berth | None, arrive: int, depart: int) -> list[CallObstacle]:
        """The obstacles to standing in a berth, and to passing the parts on the way in and out."""
        if berth is None:
            return []
        near = self._platforms[berth.platform].near(arrive, depart + self._clearance)
        found = berth_obstacles(berth, arrive, depart, near, self._clearance)
        if self._layout.closed:
            found += closure_obstacles(self._layout, berth, arrive, depart, self._clearance)
        return found

    def throat_obstacles(self, kind: str, event: int, line: int, time: int) -> list[RouteObstacle]:
        """The movements that are less than a headway from a new one. Only a departure may displace a departure."""
        if line == NO_LINE:
            return []
        layout = self._layout
        throat = self._throats[layout.end_of[line]]
        first = bisect_left(throat, time - layout.longest, key=_TIME)
        end = bisect_right(throat, time + layout.longest, key=_TIME)
        found = []
        obstacle: CallObstacle
        for other in throat[first:end]:
            before, after = layout.separation(kind, event, other.call.kind, other.event)
            if not time - before < other.time < time + after:
                continue
            if event == ARRIVAL:
                obstacle = Obstacle(other.time + before, 0)
            elif other.event == ARRIVAL:
                obstacle = Obstacle(0, other.time + before)
            else:
                obstacle = Obstacle(0, other.time + before, other.call, 0, time + after)
            found.append((layout.crossed[other.line][other.platform][line], obstacle))
        return found


StationOccupancy = PoolOccupancy | LayoutOccupancy


def _line_obstacle(call: DraftCall, leg: Leg, depart: int, other: DraftCall) -> CallObstacle | None:
    """The conflict, if any, between a departure at this time and another train on the same line."""
    headway = leg.section.headway
    same_direction = other.leg is leg
    # An opposing train blocks the line until it really arrives, which may be late.
    other_run = other.run if same_direction else other.leave - other.depart
    earliest = other.depart + min_entry_gap(other_run, call.run, same_direction, headway)
    if depart >= earliest:
        return None
    other_earliest = depart + min_entry_gap(call.run, other_run, same_direction, headway)
    return Obstacle(0, earliest, other, 0, other_earliest) if other.depart < other_earliest else None


def _last_arrival(call: DraftCall, leg: Leg) -> int:
    """The latest arrival at the next station that the limit on added time allows."""
    limit = leg.section.max_added_time
    return NEVER if limit is None else call.depart + call.run + limit


def _marketing_headway(leg: Leg, call: DraftCall) -> int:
    return leg.section.marketing_headway(call.kind) if leg.section.marketing else 0


def _within(calls: list[DraftCall], time: int, gap: int, key: "attrgetter[int]") -> list[DraftCall]:
    """The calls of a sorted list that are less than `gap` from `time`."""
    return calls[bisect_right(calls, time - gap, key=key) : bisect_left(calls, time + gap, key=key)]


def _readiness_to_yield(stay: tuple[DraftCall | None, int, int]) -> tuple[bool, int]:
    """Highest for the last train to arrive, among those that can be moved."""
    call, start, _ = stay
    return call is not None and not call.train.is_agreed, start


def _movements(call: DraftCall) -> list[_Movement]:
    assert call.access is not None
    assert call.berth is not None
    events = (call.arrive, ARRIVAL, call.line_in), (call.depart, DEPARTURE, call.access.outs[call.line])
    return [_Movement(time, event, line, call.berth.platform, call) for time, event, line in events if line != NO_LINE]
