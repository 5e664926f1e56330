"""A feed's stops, gathered into stations."""

import math
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from difflib import get_close_matches
from itertools import combinations, product

from market.errors import InputError
from scenarios.importers.gtfs.feed import Feed
from scenarios.importers.gtfs.trips import NotOnThatDate
from scenarios.io.name_matching import fold

_SAME_NAME_KM = 1.0  # stops of one name that are this close are one station
_SAME_SPOT_KM = 0.12  # as are any that are this close, unless a train calls at both or both are parents
_SIDE = re.compile(
    r"[\s,(\[/–-]{1,9}(?:(?:north|south|east|west|in|out)[ -]?bound(?: platform)?|[NSEW]B"
    r"|(?:platform|plat|track|gleis|gl|spoor|spår|spor|voie|quai|binario"
    r"|v[ií]a|and[eé]n|peron|tor)\.? ?(?:\d\w{0,2}|[a-z]))[)\]]?$",
    re.IGNORECASE,
)


@dataclass(frozen=True, slots=True)
class Stop:
    id: str
    name: str
    parent: str
    position: tuple[float, float] | None  # latitude and longitude


def read_stops(feed: Feed) -> list[Stop]:
    stops = {}
    for key, name, parent, *degrees in feed.rows(
        "stops", ["stop_id"], ["stop_name", "parent_station", "stop_lat", "stop_lon"]
    ):
        position = None
        if all(degrees):
            try:
                lat, lon = (float(value.replace(",", ".")) for value in degrees)
            except ValueError:
                lat = lon = math.nan
            if not (abs(lat) <= 90 and abs(lon) <= 180):
                raise feed.error(
                    f"stop {key} is at {degrees[0]}, {degrees[1]}, which are not degrees, such as 51.5, -0.12."
                )
            position = (lat, lon) if lat or lon else None  # 0, 0 is how feeds say that they do not know
        stops[key] = Stop(key, " ".join(name.split()) or key, parent, position)
    return list(stops.values())


def kilometres(first: Stop, second: Stop) -> float | None:
    """Along the great circle."""
    if not (first.position and second.position):
        return None
    lat1, lon1, lat2, lon2 = map(math.radians, (*first.position, *second.position))
    chord = math.sin((lat2 - lat1) / 2) ** 2 + math.cos(lat1) * math.cos(lat2) * math.sin((lon2 - lon1) / 2) ** 2
    return 2 * 6371 * math.asin(min(1, math.sqrt(chord)))


def _described(stop: Stop, platform: tuple[float, float] | None) -> Stop:
    return replace(stop, name=_SIDE.sub("", stop.name) or stop.name, position=stop.position or platform)


class Stations:
    """A station has the number of one of its stops. `patterns` are the sequences of stops that trains call at."""

    def __init__(self, stops: list[Stop], patterns: Iterable[Sequence[int]]) -> None:
        self._stops, self.numbers = stops, {stop.id: number for number, stop in enumerate(stops)}
        self.of_stop = [self._top(number) for number in range(len(stops))]
        self._served: dict[int, set[int]] = defaultdict(set)  # by station, the patterns that call there
        for number, pattern in enumerate(patterns):
            for stop in pattern:
                self._served[self.of_stop[stop]].add(number)
        self._parents = {stop.parent for stop in stops}
        placed = {stop.parent: stop.position for stop in reversed(stops) if stop.position}
        self._stations = {top: _described(stops[top], placed.get(stops[top].id)) for top in self._served}
        self._merge()

    def __getitem__(self, station: int) -> Stop:
        return self._stations[station]

    def find(self, text: str) -> int:
        """The served station with this id or name, or else the only one whose name starts with or has these words."""
        if (stop := self.numbers.get(text.strip())) is not None and self.of_stop[stop] in self._stations:
            return self.of_stop[stop]
        names: dict[str, set[int]] = defaultdict(set)
        for each, station in zip(self._stops, self.of_stop, strict=True):
            if station in self._stations:
                for name in (each.name, self[station].name, each.id):
                    names[fold(name)].add(station)
        wanted = fold(text)
        found = names.get(wanted, set())
        if not found and (stop is not None or any(fold(each.name) == wanted for each in self._stops)):
            idle = text if stop is None else self._stops[stop].name
            raise NotOnThatDate(f"no train calls at {idle} on that date.{self._near(fold(idle), names)}")
        found = found or {n for name, numbers in names.items() if name.startswith(f"{wanted} ") for n in numbers}
        found = found or {n for name, numbers in names.items() if f" {wanted} " in f" {name} " for n in numbers}
        if len(found) > 1:
            raise InputError(f'"{text}" could be any of: {self._listed(sorted(found))}. Give its id.')
        if not found:
            raise InputError(f'the feed has no station "{text}".{self._near(wanted, names)}')
        return min(found)

    def _near(self, wanted: str, names: dict[str, set[int]]) -> str:
        starts = {name[: len(wanted) + 1]: name for name in names}
        near = [name for name in names if wanted in name or name.lstrip("0") == wanted][:5]
        near += get_close_matches(wanted[:100], names, 5) + [
            starts[s] for s in get_close_matches(wanted[:100], starts, 3, 0.75)
        ]
        stations = list(dict.fromkeys(station for name in near for station in sorted(names[name])))
        return f" Near matches: {self._listed(stations)}." if stations else " Give a stop_id or a name from stops.txt."

    def _listed(self, stations: Sequence[int]) -> str:
        return ", ".join(f"{self[n].name} ({self[n].id})" for n in stations[:8]) + ", ..." * (len(stations) > 8)

    def _top(self, number: int) -> int:
        for _ in range(2):  # a boarding area belongs to a platform, and that to a station
            number = self.numbers.get(self._stops[number].parent, number)
        return number

    def _merge(self) -> None:
        into = {top: top for top in self._stations}

        def root(top: int) -> int:
            while into[top] != top:
                top = into[top]
            return top

        for pair in self._twins():
            kept, merged = sorted(map(root, pair))
            into[merged] = kept
        self.of_stop = [root(top) if top in into else top for top in self.of_stop]
        self._stations = {top: stop for top, stop in self._stations.items() if into[top] == top}

    def _twins(self) -> Iterator[tuple[int, int]]:
        """Stops with no parent in common that are still one station, such as one for each direction."""
        by_name: dict[str, list[int]] = defaultdict(list)
        by_spot: dict[tuple[int, ...], list[int]] = defaultdict(list)
        for top, stop in self._stations.items():
            by_name[fold(stop.name)].append(top)
            if stop.position:
                by_spot[tuple(math.floor(degrees * 200) for degrees in stop.position)].append(top)
        for namesakes in by_name.values():
            for first, second in combinations(namesakes[:100], 2):
                if (kilometres(self[first], self[second]) or 0) <= _SAME_NAME_KM:
                    yield first, second
        for (lat, lon), tops in by_spot.items():
            around = [
                top for i, j in product((-1, 0, 1), repeat=2) for top in by_spot.get((lat + i, lon + j), ())[:100]
            ]
            for first, second in product(tops[:100], around):
                is_close = first < second and (kilometres(self[first], self[second]) or 0) <= _SAME_SPOT_KM
                are_stations = {self[first].id, self[second].id} <= self._parents
                if is_close and not are_stations and self._served[first].isdisjoint(self._served[second]):
                    yield first, second
