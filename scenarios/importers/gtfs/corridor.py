"""Finds the stations of a corridor, in order, by merging the stopping patterns of all trains.

GTFS lists each train's stops, but not the line that it runs on. The method is a greedy insertion, and is our own:

1. Start with the through pattern whose stations most through trains call at. If no train calls at both ends, start
   with the shortest path between them (Dijkstra's algorithm) over pairs of consecutive calls.
2. Where a pattern calls at new stations between two stations of the corridor, insert them. Do not if the distances or
   the running times show that the pattern takes another line.
3. Where no pattern adds a station, look for a path of local trains between two neighbours on the corridor, and insert
   its stations in the same way.
4. Repeat steps 2 and 3 until nothing is added.

Distances are great-circle distances between stations.
"""

import heapq
import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

from scenarios.importers.gtfs.feed import NotOnThatDate
from scenarios.importers.gtfs.stations import FeedStations, great_circle_km

# New stations are on the same line only if all these limits hold.
_MAX_DETOUR = 1.6  # the length by the new stations, over the length by the known ones
_MAX_PATH_DETOUR = 1.25  # the same in step 3, where the evidence is weaker
_MAX_ZIGZAG = 0.15  # the length that one inserted station adds, over the distance between stations
_SLACK_KM = 1.0  # is added to each limit on length
_MAX_TIME_RATIO = 2.5  # the running time of the pattern, over that of the fastest train
MAX_HIGH_SPEED_TIME_RATIO = 1.6  # a high-speed line is seldom shared with much slower trains
HIGH_SPEED = 150  # km/h
_SECONDS_PER_STOP = 90  # is added to the limit on time for each new station


class StoppingPattern(NamedTuple):
    stations: tuple[int, ...]
    times: tuple[int, ...]  # the departures of one trip with this pattern
    trips: int


def find_corridor(stations: FeedStations, patterns: Sequence[StoppingPattern], waypoints: Sequence[int]) -> list[int]:
    """The stations from the first waypoint to the last, by way of the other waypoints."""
    corridor = [waypoints[0]]
    for start, end in pairwise(waypoints):
        corridor += _CorridorBuilder(stations, patterns, {*corridor, *waypoints}).build(start, end)[1:]
    return corridor


class _CorridorBuilder:
    """Builds the part of a corridor between two waypoints. The stations in `taken` cannot be inserted."""

    def __init__(self, stations: FeedStations, patterns: Sequence[StoppingPattern], taken: set[int]) -> None:
        self._stations, self._patterns, self._taken = stations, patterns, taken
        self._patterns_at: dict[int, set[int]] = defaultdict(set)
        self._hops: dict[int, dict[int, int]] = defaultdict(dict)  # the least seconds between consecutive calls
        for number, pattern in enumerate(patterns):
            for station in pattern.stations:
                self._patterns_at[station].add(number)
            for (first, since), (second, until) in pairwise(zip(pattern.stations, pattern.times, strict=True)):
                seconds = min(max(1, until - since), self._hops[first].get(second, math.inf))
                self._hops[first][second] = self._hops[second][first] = int(seconds)

    def build(self, start: int, end: int) -> list[int]:
        if through := self._through_patterns(start, end):
            middle = through[0]
        elif not (middle := self._shortest_path(start, end, math.inf)):
            ends = f"{self._stations[start].name} and {self._stations[end].name}"
            raise NotOnThatDate(f"no trains link {ends} on that date. Check the stations and any --via.")
        self._line = [start, *middle, end]
        self._taken.update(self._line)
        for middle in through[1:]:
            self._insert_pattern([start, *middle, end], None)
        while self._insert_patterns() or self._insert_paths():
            pass
        return self._line

    def _through_patterns(self, start: int, end: int) -> list[list[int]]:
        """The calls between the ends of each through pattern. Those with the most used stations come first."""
        found = [(middle, trips) for middle, _, trips in self._stretches(start, end) if self._is_new(middle)]
        calls: Counter[int] = Counter()
        for middle, trips in found:
            calls.update(dict.fromkeys(middle, trips))
        return sorted((middle for middle, _ in found), key=lambda middle: (-sum(calls[s] for s in middle), middle))

    def _stretches(self, start: int, end: int) -> Iterator[tuple[list[int], int, int]]:
        """For each pattern that calls at both: its calls between them from `start`, its seconds and its trips."""
        for number in sorted(self._patterns_at[start] & self._patterns_at[end]):
            calls, times, trips = self._patterns[number]
            ends = [(i, station) for i, station in enumerate(calls) if station in (start, end)]
            for (i, first), (j, second) in pairwise(ends):
                if first != second:
                    yield list(calls[i + 1 : j][:: 1 if first == start else -1]), times[j] - times[i], trips

    def _is_new(self, middle: Sequence[int]) -> bool:
        return self._taken.isdisjoint(middle) and len(set(middle)) == len(middle)

    def _insert_patterns(self) -> bool:
        """Step 2, with the longest patterns first. Returns whether a station was added."""
        size = len(self._line)
        calls_on_line = Counter(number for station in self._line for number in self._patterns_at[station])
        for number in sorted(calls_on_line, key=lambda number: (-len(self._patterns[number].stations), number)):
            if calls_on_line[number] > 1:
                self._insert_pattern(self._patterns[number].stations, self._patterns[number].times)
        return len(self._line) > size

    def _insert_pattern(self, calls: Sequence[int], times: Sequence[int] | None) -> None:
        known = set(self._line)
        for i, j in pairwise(n for n, station in enumerate(calls) if station in known):
            if j > i + 1 and calls[i] != calls[j] and self._is_new(calls[i + 1 : j]):
                seconds = times[j] - times[i] if times else None
                self._insert(calls[i], list(calls[i + 1 : j]), calls[j], seconds, _MAX_DETOUR)

    def _insert_paths(self) -> bool:
        """Step 3: local trains may each serve a part of a stretch that faster trains run without a stop."""
        size = len(self._line)
        for first, second in list(pairwise(self._line)):
            direct = self._length([first, second])
            if direct and (path := self._shortest_path(first, second, direct * _MAX_PATH_DETOUR + _SLACK_KM)):
                seconds = sum(self._hops[a][b] for a, b in pairwise([first, *path, second]))
                self._insert(first, path, second, seconds, _MAX_PATH_DETOUR)
        return len(self._line) > size

    def _insert(self, first: int, new: list[int], second: int, seconds: int | None, max_detour: float) -> None:
        """Put the new stations between `first` and `second`, unless they seem to be on another line."""
        i, j = self._line.index(first), self._line.index(second)
        if i > j:
            i, j, first, second, new = j, i, second, first, new[::-1]
        old = self._line[i + 1 : j]
        old_km, new_km = self._length([first, *old, second]), self._length([first, *new, second])
        fastest = min((time for _, time, _ in self._stretches(first, second) if time > 0), default=math.inf)
        max_ratio = MAX_HIGH_SPEED_TIME_RATIO if (old_km or 0) / fastest * 3600 > HIGH_SPEED else _MAX_TIME_RATIO
        if seconds and seconds > max_ratio * fastest + _SECONDS_PER_STOP * len(new):
            return
        if old_km is not None and new_km is not None:
            fewer, more = sorted((len(old), len(new)))
            max_km = max(old_km, new_km) * (1 + _MAX_ZIGZAG * fewer / (more + 1)) + _SLACK_KM
            merged_km, new = self._interleave(first, old, new, second)
            if new_km > max_detour * old_km + _SLACK_KM or merged_km > max_km:
                return
        elif old:
            return  # without coordinates, the order of the old and the new stations is unknown
        self._line[i + 1 : j] = new
        self._taken.update(new)

    def _interleave(self, first: int, old: list[int], new: list[int], second: int) -> tuple[float, list[int]]:
        """The length and the stations of the shortest merge of two lists that keeps the order of each.

        It uses dynamic programming. State (i, j, s) has used i old and j new stations, and ends at station s:
        length(i + 1, j, old[i]) = min over s of length(i, j, s) + km(s, old[i]), and likewise for new[j].
        """
        best: dict[tuple[int, int, int], tuple[float, list[int]]] = {(0, 0, first): (0.0, [])}
        for _ in range(len(old) + len(new)):
            following: dict[tuple[int, int, int], tuple[float, list[int]]] = {}
            for (i, j, last), (km, path) in best.items():
                for state in [(i + 1, j, s) for s in old[i : i + 1]] + [(i, j + 1, s) for s in new[j : j + 1]]:
                    longer = km + (self._length([last, state[2]]) or 0)
                    if state not in following or longer < following[state][0]:
                        following[state] = longer, [*path, state[2]]
            best = following
        return min((km + (self._length([last, second]) or 0), path) for (_, _, last), (km, path) in best.items())

    def _shortest_path(self, start: int, end: int, max_km: float) -> list[int]:
        """The stations between the ends of the shortest path that has any, or none. It avoids taken stations.

        A hop of unknown length counts 1 km a minute. This is not left to networkx, because it drops each partial path
        that cannot reach `end` within `max_km`.
        """
        queue: list[tuple[float, int, list[int]]] = [(0.0, start, [])]
        seen = set()
        while queue:
            km, station, path = heapq.heappop(queue)
            if station == end:
                return path[:-1]
            if station not in seen:
                seen.add(station)
                for other, seconds in self._hops[station].items():
                    if other not in seen and (other not in self._taken or (other == end and path)):
                        longer = km + (self._length([station, other]) or seconds / 60)
                        if longer + (self._length([other, end]) or 0) <= max_km:
                            heapq.heappush(queue, (longer, other, [*path, other]))
        return []

    def _length(self, path: Sequence[int]) -> float | None:
        """In km, or None if a station has no coordinates."""
        lengths = [great_circle_km(self._stations[a], self._stations[b]) for a, b in pairwise(path)]
        return None if None in lengths else sum(filter(None, lengths))
