"""The stations between two others, in order, pieced together from every stopping pattern.

The corridor starts as its two ends. Whenever a pattern calls at new stations between two that are on the corridor,
they are woven in, unless the map or the clock says that it goes another way. The patterns of through trains go first,
so where there is a choice of routes the one that most of them call along wins.
"""

import heapq
import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

from scenarios.importers.gtfs.stations import Stations, kilometres
from scenarios.importers.gtfs.trips import NotOnThatDate

_ZIGZAG = 0.15  # of the distance between stations: the most that weaving one in lengthens a line that it is on
_DETOUR = 1.6  # a line is no more than this much longer than the way that is known between two of its stations
_CHAIN_DETOUR = 1.25  # or this, on the weaker evidence of trains that each cover only a part
_SLOWER = 2.5  # a stopping train takes at most this many times as long as the fastest
_STOP_SECONDS = 90  # and this much more for each stop
_HIGH_SPEED, _SLOWER_AT_HIGH_SPEED = 150, 1.6  # km/h; such lines are seldom shared with much slower trains
_SLACK_KM = 1.0


class Pattern(NamedTuple):
    stations: tuple[int, ...]
    times: tuple[int, ...]  # of one trip that follows it
    trips: int


def find_corridor(stations: Stations, patterns: Sequence[Pattern], waypoints: Sequence[int]) -> list[int]:
    """From the first waypoint to the last, by way of those between."""
    corridor = [waypoints[0]]
    for start, end in pairwise(waypoints):
        corridor += _Weaver(stations, patterns, {*corridor, *waypoints}).between(start, end)[1:]
    return corridor


class _Weaver:
    def __init__(self, stations: Stations, patterns: Sequence[Pattern], taken: set[int]) -> None:
        self._stations, self._patterns, self._taken = stations, patterns, taken
        self._calling: dict[int, set[int]] = defaultdict(set)
        self._hops: dict[int, dict[int, int]] = defaultdict(dict)  # the quickest time between consecutive calls
        for number, pattern in enumerate(patterns):
            for station in pattern.stations:
                self._calling[station].add(number)
            for (first, since), (second, until) in pairwise(zip(pattern.stations, pattern.times, strict=True)):
                seconds = min(max(1, until - since), self._hops[first].get(second, math.inf))
                self._hops[first][second] = self._hops[second][first] = int(seconds)

    def between(self, start: int, end: int) -> list[int]:
        self._line = [start, end]
        through = self._through(start, end)
        self._line[1:1] = through[0] if through else self._first_chain(start, end)
        self._taken.update(self._line)
        for middle in through[1:]:
            self._weave_pattern([start, *middle, end], None)
        while self._weave_patterns() or self._weave_chains():
            pass
        return self._line

    def _through(self, start: int, end: int) -> list[list[int]]:
        """The calls of through trains on the way, those with the most used stations first."""
        found = [(middle, trips) for middle, _, trips in self._stretches(start, end) if self._is_new(middle)]
        calls: Counter[int] = Counter()
        for middle, trips in found:
            calls.update(dict.fromkeys(middle, trips))
        return sorted((middle for middle, _ in found), key=lambda middle: (-sum(calls[s] for s in middle), middle))

    def _stretches(self, start: int, end: int) -> Iterator[tuple[list[int], int, int]]:
        """For each pattern that calls at both: its calls between, seen from `start`; its seconds; and its trips."""
        for number in sorted(self._calling[start] & self._calling[end]):
            calls, times, trips = self._patterns[number]
            marks = [(i, station) for i, station in enumerate(calls) if station in (start, end)]
            for (i, first), (j, second) in pairwise(marks):
                if first != second:
                    yield list(calls[i + 1 : j][:: 1 if first == start else -1]), times[j] - times[i], trips

    def _is_new(self, middle: Sequence[int]) -> bool:
        return self._taken.isdisjoint(middle) and len(set(middle)) == len(middle)

    def _weave_patterns(self) -> bool:
        size = len(self._line)
        meeting = Counter(number for station in self._line for number in self._calling[station])
        for number in sorted(meeting, key=lambda number: (-len(self._patterns[number].stations), number)):
            if meeting[number] > 1:
                self._weave_pattern(*self._patterns[number][:2])
        return len(self._line) > size

    def _weave_pattern(self, calls: Sequence[int], times: Sequence[int] | None) -> None:
        known = set(self._line)
        for i, j in pairwise(n for n, station in enumerate(calls) if station in known):
            if j > i + 1 and calls[i] != calls[j] and self._is_new(calls[i + 1 : j]):
                self._weave(calls[i], list(calls[i + 1 : j]), calls[j], times[j] - times[i] if times else None, _DETOUR)

    def _weave_chains(self) -> bool:
        """Locals that each serve part of a stretch which faster trains cover without a stop."""
        size = len(self._line)
        for first, second in list(pairwise(self._line)):
            direct = self._length([first, second])
            if direct and (chain := self._chain(first, second, direct * _CHAIN_DETOUR + _SLACK_KM)):
                seconds = sum(self._hops[a][b] for a, b in pairwise([first, *chain, second]))
                self._weave(first, chain, second, seconds, _CHAIN_DETOUR)
        return len(self._line) > size

    def _weave(self, first: int, new: list[int], second: int, seconds: int | None, detour: float) -> None:
        i, j = self._line.index(first), self._line.index(second)
        if i > j:
            i, j, first, second, new = j, i, second, first, new[::-1]
        old = self._line[i + 1 : j]
        known, proposed = self._length([first, *old, second]), self._length([first, *new, second])
        fastest = min((time for _, time, _ in self._stretches(first, second) if time > 0), default=math.inf)
        slower = _SLOWER_AT_HIGH_SPEED if (known or 0) / fastest * 3600 > _HIGH_SPEED else _SLOWER
        if seconds and seconds > slower * fastest + _STOP_SECONDS * len(new):
            return
        if known is not None and proposed is not None:
            fewer, more = sorted((len(old), len(new)))
            longest = max(known, proposed) * (1 + _ZIGZAG * fewer / (more + 1)) + _SLACK_KM
            length, new = self._interleave(first, old, new, second)
            if proposed > detour * known + _SLACK_KM or length > longest:
                return
        elif old:
            return  # without a map, nothing says which of the two lists comes first
        self._line[i + 1 : j] = new
        self._taken.update(new)

    def _interleave(self, first: int, old: list[int], new: list[int], second: int) -> tuple[float, list[int]]:
        """The shortest way through both lists that keeps the order of each."""
        ways: dict[tuple[int, int, int], tuple[float, list[int]]] = {(0, 0, first): (0.0, [])}
        for _ in range(len(old) + len(new)):
            following: dict[tuple[int, int, int], tuple[float, list[int]]] = {}
            for (i, j, last), (length, way) in ways.items():
                for state in [(i + 1, j, s) for s in old[i : i + 1]] + [(i, j + 1, s) for s in new[j : j + 1]]:
                    longer = length + (self._length([last, state[2]]) or 0)
                    if state not in following or longer < following[state][0]:
                        following[state] = longer, [*way, state[2]]
            ways = following
        return min((length + (self._length([last, second]) or 0), way) for (_, _, last), (length, way) in ways.items())

    def _first_chain(self, start: int, end: int) -> list[int]:
        if not (chain := self._chain(start, end, math.inf)):
            names = self._stations[start].name, self._stations[end].name
            raise NotOnThatDate(
                f"no trains link {names[0]} and {names[1]} on that date. Check the stations and any --via."
            )
        return chain

    def _chain(self, start: int, end: int, most: float) -> list[int]:
        """The stations of the shortest way that is not direct, over hops to stations that are not yet taken."""
        queue: list[tuple[float, int, list[int]]] = [(0.0, start, [])]
        seen = set()
        while queue:
            length, station, way = heapq.heappop(queue)
            if station == end:
                return way[:-1]
            if station not in seen:
                seen.add(station)
                for other, seconds in self._hops[station].items():
                    if other not in seen and (other not in self._taken or (other == end and way)):
                        longer = length + (self._length([station, other]) or seconds / 60)
                        if longer + (self._length([other, end]) or 0) <= most:
                            heapq.heappush(queue, (longer, other, [*way, other]))
        return []

    def _length(self, way: Sequence[int]) -> float | None:
        lengths = [kilometres(self._stations[a], self._stations[b]) for a, b in pairwise(way)]
        return None if None in lengths else sum(filter(None, lengths))
