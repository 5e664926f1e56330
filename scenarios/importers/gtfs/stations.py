"""Groups a feed's stops into stations, and finds a station by its id or name.

Stops with a common parent are one station. Many feeds give no parents, so stops are also merged by name and distance.
Two that the feed itself calls stations stay apart, unless they have one name and place and no train calls at both.
"""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from difflib import get_close_matches
from itertools import combinations, product

from market.errors import InputError
from scenarios.importers.gtfs.feed import Feed, NotOnThatDate
from scenarios.io.name_matching import fold

_MAX_SAME_NAME_KM = 1.0  # stops with the same name are one station if they are this close
_MAX_SAME_SITE_KM = 0.3  # the same, if a train calls at both or if the feed calls both stations
_MAX_SAME_SPOT_KM = 0.12  # any two stops are, unless a train calls at both or the feed calls both stations
_CELLS_PER_DEGREE = 200  # of the grid that finds stops near each other
_SUFFIX = r"[\s,(\[/–-]{{1,9}}(?:{directions}|(?:{platforms})(?:\.? ?\d\w{{0,2}}|[. ]{{1,2}}[a-z]))[)\]]?$"
_PLATFORM_SUFFIX = re.compile(
    _SUFFIX.format(
        directions="(?:north|south|east|west|in|out)[ -]?bound(?: platform)?",
        platforms="platform|track|gleis|spoor|spår|voie|quai|binario|and[eé]n",
    ),
    re.IGNORECASE,
)
# These also end real names, such as "Moncton, NB" or "Werk Tor 2".
_DOUBTFUL_SUFFIX = re.compile(_SUFFIX.format(directions="[NSEW]B", platforms="plat|gl|spor|v[ií]a|peron|tor"), re.I)


@dataclass(frozen=True, slots=True)
class GtfsStop:
    id: str
    name: str
    parent: str
    coordinates: tuple[float, float] | None  # latitude and longitude
    is_station: bool = False  # by its `location_type`
    fault: str = ""  # why its coordinates could not be read, with the file and the line


def read_stops(feed: Feed) -> list[GtfsStop]:
    stops = {}
    for key, name, parent, kind, *degrees in feed.rows(
        "stops", ["stop_id"], ["stop_name", "parent_station", "location_type", "stop_lat", "stop_lon"]
    ):
        coordinates, fault = None, ""
        if all(degrees):
            try:
                lat, lon = (float(value.replace(",", ".")) for value in degrees)
            except ValueError:
                lat = lon = math.nan
            if not (abs(lat) <= 90 and abs(lon) <= 180):
                cause = f"stop {key} is at {degrees[0]}, {degrees[1]}, which are not degrees, such as 51.5, -0.12."
                fault = str(feed.error(cause))
            elif lat or lon:  # 0, 0 is how feeds say that they do not know
                coordinates = lat, lon
        stops[key] = GtfsStop(key, " ".join(name.split()) or key, parent, coordinates, kind in ("1", "1.0"), fault)
    return list(stops.values())


def great_circle_km(first: GtfsStop, second: GtfsStop) -> float | None:
    """The distance by the haversine formula, or None if a stop has no coordinates."""
    if not (first.coordinates and second.coordinates):
        return None
    lat1, lon1, lat2, lon2 = map(math.radians, (*first.coordinates, *second.coordinates))
    chord = math.sin((lat2 - lat1) / 2) ** 2 + math.cos(lat1) * math.cos(lat2) * math.sin((lon2 - lon1) / 2) ** 2
    return 2 * 6371 * math.asin(min(1, math.sqrt(chord)))


def _station_names(stops: Sequence[GtfsStop], wanted: Iterable[int]) -> dict[int, str]:
    """The names of these stops without a platform or a direction.

    A doubtful ending is cut only if another stop has the same name with a different ending, or with none.
    """
    bare = {stop.name: _PLATFORM_SUFFIX.sub("", stop.name) or stop.name for stop in stops}
    shortest = {name: _DOUBTFUL_SUFFIX.sub("", rest) or rest for name, rest in bare.items()}
    spellings, names = Counter(shortest.values()), {number: stops[number].name for number in wanted}
    return {number: shortest[name] if spellings[shortest[name]] > 1 else bare[name] for number, name in names.items()}


class FeedStations:
    """The stations that trains call at. `patterns` are the trains' sequences of stops.

    A stop's number is its position in `stops`, and a station has the number of one of its stops.
    """

    def __init__(self, stops: list[GtfsStop], patterns: Iterable[Sequence[int]]) -> None:
        self._stops, self._numbers = stops, {stop.id: number for number, stop in enumerate(stops)}
        self.station_of = [self._top_parent(number) for number in range(len(stops))]
        self._patterns_at: dict[int, set[int]] = defaultdict(set)  # by station, the patterns that call there
        for number, pattern in enumerate(patterns):
            for stop in pattern:
                self._patterns_at[self.station_of[stop]].add(number)
        self._declared = {stop.parent for stop in stops} | {stop.id for stop in stops if stop.is_station}
        child_coordinates = {stop.parent: stop.coordinates for stop in reversed(stops) if stop.coordinates}
        names = _station_names(stops, self._patterns_at)
        self._stations: dict[int, GtfsStop] = {}
        for top, name in names.items():
            coordinates = stops[top].coordinates or child_coordinates.get(stops[top].id)
            self._stations[top] = replace(stops[top], name=name, coordinates=coordinates)
        self._merge_duplicates()

    def __getitem__(self, station: int) -> GtfsStop:
        return self._stations.get(station) or self._stops[station]

    def find(self, text: str) -> int:
        """The station with this id or name, or else the only one whose name starts with or contains these words."""
        if (stop := self._numbers.get(text.strip())) is not None and self.station_of[stop] in self._stations:
            return self.station_of[stop]
        names: dict[str, set[int]] = defaultdict(set)
        for each, station in zip(self._stops, self.station_of, strict=True):
            if station in self._stations:
                for name in (each.name, self[station].name, each.id):
                    names[fold(name)].add(station)
        wanted = fold(text)
        found = names.get(wanted, set())
        if not found and (stop is not None or any(fold(each.name) == wanted for each in self._stops)):
            unserved = text if stop is None else self._stops[stop].name
            raise NotOnThatDate(f"no train calls at {unserved} on that date.{self._suggest(fold(unserved), names)}")
        found = found or {n for name, numbers in names.items() if name.startswith(f"{wanted} ") for n in numbers}
        found = found or {n for name, numbers in names.items() if f" {wanted} " in f" {name} " for n in numbers}
        if len(found) > 1:
            raise InputError(f'"{text}" could be any of: {self._listed(sorted(found))}. Give its id.')
        if not found:
            raise InputError(f'the feed has no station "{text}".{self._suggest(wanted, names)}')
        return min(found)

    def _suggest(self, wanted: str, names: dict[str, set[int]]) -> str:
        starts = {name[: len(wanted) + 1]: name for name in names}
        near = [name for name in names if wanted in name or name.lstrip("0") == wanted][:5]
        near += get_close_matches(wanted[:100], names, 5) + [
            starts[s] for s in get_close_matches(wanted[:100], starts, 3, 0.75)
        ]
        stations = list(dict.fromkeys(station for name in near for station in sorted(names[name])))
        return f" Near matches: {self._listed(stations)}." if stations else " Give a stop_id or a name from stops.txt."

    def _listed(self, stations: Sequence[int]) -> str:
        listed = ", ".join(f"{self[n].name} ({self[n].id})" for n in stations[:8])
        return f"{listed}, ..." if len(stations) > 8 else listed

    def _top_parent(self, number: int) -> int:
        for _ in range(2):  # a boarding area belongs to a platform, and that to a station
            number = self._numbers.get(self._stops[number].parent, number)
        return number

    def _merge_duplicates(self) -> None:
        """Union-find, in which the lowest number stands for each group."""
        into = {top: top for top in self._stations}

        def root(top: int) -> int:
            while into[top] != top:
                top = into[top]
            return top

        members = {top: [top] for top in into}
        for pair in sorted(self._duplicates(), key=lambda pair: self._km(*pair)):
            kept, merged = sorted(map(root, pair))
            # A stop between two stations must not link them.
            if kept != merged and not any(self._are_apart(*each) for each in product(members[kept], members[merged])):
                into[merged] = kept
                members[kept] += members.pop(merged)
        self.station_of = [root(top) if top in into else top for top in self.station_of]
        self._stations = {top: stop for top, stop in self._stations.items() if into[top] == top}

    def _km(self, first: int, second: int) -> float:
        return great_circle_km(self[first], self[second]) or 0

    def _share_a_train(self, first: int, second: int) -> bool:
        return not self._patterns_at[first].isdisjoint(self._patterns_at[second])

    def _are_apart(self, first: int, second: int) -> bool:
        """Whether the feed shows that two stops are different stations."""
        is_far = self._km(first, second) > _MAX_SAME_SITE_KM
        if {self[first].id, self[second].id} <= self._declared:
            return is_far or self._share_a_train(first, second) or fold(self[first].name) != fold(self[second].name)
        return is_far and self._share_a_train(first, second)

    def _duplicates(self) -> Iterator[tuple[int, int]]:
        """Pairs of stops that are one station but have no common parent, such as one stop for each direction."""
        by_name: dict[str, list[int]] = defaultdict(list)
        by_cell: dict[tuple[int, ...], list[int]] = defaultdict(list)
        for top, stop in self._stations.items():
            by_name[fold(stop.name)].append(top)
            if stop.coordinates:
                by_cell[tuple(math.floor(degrees * _CELLS_PER_DEGREE) for degrees in stop.coordinates)].append(top)
        for same_name in by_name.values():
            for first, second in combinations(same_name[:100], 2):
                if self._km(first, second) <= _MAX_SAME_NAME_KM:
                    yield first, second
        for (lat, lon), tops in by_cell.items():
            around = [
                top for i, j in product((-1, 0, 1), repeat=2) for top in by_cell.get((lat + i, lon + j), ())[:100]
            ]
            for first, second in product(tops[:100], around):
                is_close = first < second and self._km(first, second) <= _MAX_SAME_SPOT_KM
                if is_close and not self._share_a_train(first, second):
                    yield first, second
