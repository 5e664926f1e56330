"""The trains at stations: in pools of platforms, on the parts of a layout, and in its throats."""

from bisect import bisect_left, insort
from collections import defaultdict
from collections.abc import Iterable
from operator import itemgetter
from typing import NamedTuple

from market.infrastructure.network import Network, Pool
from market.infrastructure.station_layout import ARRIVAL, DEPARTURE, NO_LINE, Berth, Layout
from market.solvers.repair.trains import Call, Obstacle

_PAGE = 1800  # seconds
_TIME = itemgetter(0)


class Diary:
    """Calls filed by the half hours in which they hold a platform."""

    def __init__(self, clearance: int) -> None:
        self._clearance = clearance
        self._pages: dict[int, list[Call]] = defaultdict(list)

    def add(self, call: Call) -> None:
        for page in self._span(call.arrive, call.depart):
            self._pages[page].append(call)

    def remove(self, call: Call) -> None:
        for page in self._span(call.arrive, call.depart):
            self._pages[page].remove(call)

    def during(self, arrive: int, depart: int) -> list[Call]:
        """Those whose stays overlap this one."""
        since, until = arrive - self._clearance, depart + self._clearance
        pages = self._pages
        near: Iterable[Call] = (
            pages[arrive // _PAGE]
            if arrive // _PAGE == until // _PAGE
            else {call: None for page in self._span(arrive, depart) for call in pages[page]}
        )
        return [call for call in near if call.arrive < until and call.depart > since]

    def _span(self, arrive: int, depart: int) -> range:
        return range(arrive // _PAGE, (depart + self._clearance) // _PAGE + 1)


class Pooled:
    """Platforms that are all alike."""

    def __init__(self, network: Network, pool: Pool) -> None:
        self._size, self._clearance = pool.size, network.clearance
        self._closed = [(start, end, None) for start, end in network.closed_pools.get(pool, ())]
        self._diary = Diary(network.clearance)

    def add(self, call: Call) -> None:
        if self._size is not None:
            self._diary.add(call)

    def remove(self, call: Call) -> None:
        if self._size is not None:
            self._diary.remove(call)

    def obstacles(self, arrive: int, depart: int) -> list[Obstacle]:
        """For each moment of a stay when the pool is full, the train there that came last."""
        until = depart + self._clearance
        if self._size is None or arrive == until:
            return []
        stays: list[tuple[int, int, Call | None]] = [
            *((call.arrive, call.depart + self._clearance, call) for call in self._diary.during(arrive, depart)),
            *(stay for stay in self._closed if stay[0] < until and stay[1] > arrive),
        ]
        found = []
        for time in sorted({max(arrive, stay[0]) for stay in stays}) if len(stays) >= self._size else ():
            present = [stay for stay in stays if stay[0] <= time < stay[1]]
            if len(present) >= self._size:
                last = max(present, key=lambda stay: (stay[2] is not None and not stay[2].train.is_agreed, stay[0]))
                vacant = min([until, *(stay[1] for stay in present if stay is not last)])
                found.append(Obstacle(min(stay[1] for stay in present), 0, last[2], vacant, 0))
                stays.remove(last)
        return found


class Movement(NamedTuple):
    time: int
    event: int
    line: int
    platform: int
    call: Call


class LaidOut:
    """A station with a layout."""

    def __init__(self, layout: Layout, clearance: int) -> None:
        self._layout, self._clearance = layout, clearance
        self._diaries = [Diary(clearance) for _ in layout.platforms]
        self._throats: tuple[list[Movement], ...] = [], []  # at each end, in order of time

    def add(self, call: Call) -> None:
        assert call.berth is not None
        self._diaries[call.berth.platform].add(call)
        for movement in _movements(call):
            insort(self._throats[self._layout.end_of[movement.line]], movement, key=_TIME)

    def remove(self, call: Call) -> None:
        assert call.berth is not None
        self._diaries[call.berth.platform].remove(call)
        for movement in _movements(call):
            throat = self._throats[self._layout.end_of[movement.line]]
            del throat[throat.index(movement, bisect_left(throat, movement.time, key=_TIME))]

    def crossings(self, kind: str, event: int, line: int, time: int) -> list[tuple[int, Obstacle]]:
        """The movements less than a headway from this one, each after the platforms for which their routes conflict."""
        if line == NO_LINE:
            return []
        layout, found = self._layout, []
        throat, reach = self._throats[layout.end_of[line]], layout.longest
        for other in throat[
            bisect_left(throat, time - reach, key=_TIME) : bisect_left(throat, time + reach + 1, key=_TIME)
        ]:
            mine = other.time + max(1, layout.headway(other.call.kind, other.event, kind, event))
            its = time + max(1, layout.headway(kind, event, other.call.kind, other.event))
            if time < mine and other.time < its:
                if event == ARRIVAL:
                    obstacle = Obstacle(mine, 0)
                else:
                    obstacle = Obstacle(0, mine, other.call if other.event == DEPARTURE else None, 0, its)
                found.append((layout.crossed[other.line][other.platform][line], obstacle))
        return found

    def obstacles(self, berth: Berth, arrive: int, depart: int) -> list[Obstacle]:
        """To standing in a berth, and to passing the parts on the way in and out."""
        found, until, held = [], depart + self._clearance, berth.held
        for other in self._diaries[berth.platform].during(arrive, depart):
            theirs, start, end = other.berth, other.arrive, other.depart + self._clearance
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
        for parts, start, end in self._layout.closed:
            if (parts & held and start < until and arrive < end) or (parts & berth.entry and start <= arrive < end):
                found.append(Obstacle(end, 0))
            elif parts & berth.exit and start <= depart < end:
                found.append(Obstacle(0, end))
        return found


def _movements(call: Call) -> list[Movement]:
    assert call.access is not None
    assert call.berth is not None
    ways = (call.arrive, ARRIVAL, call.way_in), (call.depart, DEPARTURE, call.access.outs[call.line])
    return [Movement(*way, call.berth.platform, call) for way in ways if way[2] != NO_LINE]
