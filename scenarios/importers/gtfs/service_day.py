"""One day of a feed's trains: their stopping patterns, and their calls with every time filled in."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from datetime import date
from itertools import accumulate, groupby, pairwise
from statistics import median

import numpy as np

from market.errors import InputError
from scenarios.importers.gtfs.corridor import Pattern
from scenarios.importers.gtfs.feed import Feed
from scenarios.importers.gtfs.stations import Stations, kilometres, read_stops
from scenarios.importers.gtfs.trains import Call
from scenarios.importers.gtfs.trips import (
    BLANK,
    after_midnight,
    read_agencies,
    read_stop_times,
    read_trips,
    services_on,
)

_UNITS = (1, 0.001, 1.609344, 0.0003048)  # km in a km, a metre, a mile and a foot: a feed does not say which it uses
_WINDING = 1.1  # a line is usually about this much longer than the crow flies


class Day:
    def __init__(self, feed: Feed, day: date) -> None:
        self.left_out: Counter[str] = Counter()
        agencies, self.timezone = read_agencies(feed)
        services, self.coverage = services_on(feed, day)
        self.trips = read_trips(feed, agencies, services, self.left_out)
        if not self.trips:
            others = (
                f"only {self.left_out['not rail']:,} trips by other modes" if self.left_out["not rail"] else "nothing"
            )
            raise InputError(f"{feed.path}: no train runs on {day}; it has {others} that day. {self.coverage}")
        stops = read_stops(feed)
        self._times = times = read_stop_times(feed, self.trips, {stop.id: n for n, stop in enumerate(stops)})
        alike: dict[tuple[str | None, bytes], list[int]] = defaultdict(list)
        for number, (first, end) in enumerate(pairwise(times.starts.tolist())):
            alike[self.trips[number].route.mode, times.stop[first:end].tobytes()].append(number)
        self._alike = list(alike.values())
        self.stations = Stations(stops, (self._stops(trips[0]) for trips in self._alike))

    def keep_mode_of(self, waypoints: Sequence[int]) -> None:
        """Keep heavy rail if that serves all these stations, and otherwise metros and trams as well."""
        rail = [trips for trips in self._alike if self.trips[trips[0]].route.mode == "rail"]
        if set(waypoints) <= {station for trips in rail for station in self._stations(trips[0])}:
            self.left_out["metro or tram"] += len(self.trips) - sum(map(len, rail))
            self._alike = rail

    def patterns(self) -> list[Pattern]:
        found = []
        for trips in self._alike:
            if timed := next(filter(None, map(self._timed, trips[:5])), None):
                calls = [
                    next(same) for _, same in groupby(zip(self._stations(trips[0]), timed, strict=True), lambda c: c[0])
                ]
                found.append(Pattern(tuple(c[0] for c in calls), tuple(c[1][1] for c in calls), len(trips)))
        return found

    def calls(self, places: Mapping[int, int]) -> Iterator[tuple[int, list[Call]]]:
        """Each trip that calls at two of the stations that have a place, with all its calls."""
        for trips in self._alike:
            along = [places.get(station, -1) for station in self._stations(trips[0])]
            if len(set(along) - {-1}) < 2:
                self.left_out["at fewer than two of the corridor's stations"] += len(trips)
                continue
            for trip in trips:
                if timed := self._timed(trip):
                    passes = self._times.passes[self._rows(trip)].tolist()
                    yield trip, [Call(at, *times, by) for at, times, by in zip(along, timed, passes, strict=True)]
                else:
                    self.left_out["with times that are missing or run backwards"] += 1

    def measured(self, corridor: Sequence[int]) -> list[float | None]:
        """The km of each section by the feed's shapes, where they say."""
        sections: dict[frozenset[int], list[float]] = {frozenset(pair): [] for pair in pairwise(corridor)}
        for trips in self._alike:
            lengths = np.diff(self._times.distance[self._rows(trips[0])]).tolist()
            for pair, length in zip(pairwise(self._stations(trips[0])), lengths, strict=True):
                if frozenset(pair) in sections and length > 0:
                    sections[frozenset(pair)].append(length)
        given = [median(lengths) if lengths else None for lengths in sections.values()]
        direct = [kilometres(self.stations[a], self.stations[b]) for a, b in pairwise(corridor)]
        ratios = [length / crow for length, crow in zip(given, direct, strict=True) if length and crow]
        if not ratios:
            return [None] * len(given)
        unit = min(_UNITS, key=lambda unit: abs(np.log(median(ratios) * unit / _WINDING)))
        pairs = zip(given, direct, strict=True)
        return [km * unit if km and (not crow or 0.8 < km * unit / crow < 5) else None for km, crow in pairs]

    def _rows(self, trip: int) -> slice:
        return slice(*self._times.starts[trip : trip + 2])

    def _stops(self, trip: int) -> list[int]:
        return self._times.stop[self._rows(trip)].tolist()

    def _stations(self, trip: int) -> list[int]:
        return [self.stations.of_stop[stop] for stop in self._stops(trip)]

    def _timed(self, trip: int) -> list[tuple[int, int]] | None:
        """The arrival and departure of each call. Blank ones are estimated by distance."""
        rows, given, now = self._rows(trip), {}, 0
        for i, pair in enumerate(
            zip(self._times.arrive[rows].tolist(), self._times.depart[rows].tolist(), strict=True)
        ):
            if known := [time for time in pair if time != BLANK]:
                arrive = after_midnight(known[0], now)
                depart = after_midnight(known[-1], arrive)
                if not now <= arrive <= depart:
                    return None
                given[i], now = (arrive, depart), depart
        count = rows.stop - rows.start
        if 0 not in given or count - 1 not in given:
            return None
        if len(given) < count:
            along = self._along(trip)
            for i, j in pairwise(list(given)):
                for k in range(i + 1, j):
                    share = (along[k] - along[i]) / (along[j] - along[i])
                    given[k] = (given[i][1] + round(share * (given[j][0] - given[i][1])),) * 2
        return [given[i] for i in range(count)]

    def _along(self, trip: int) -> list[float]:
        """A rising distance for each call: by the trip's shape, or else as the crow flies, or else evenly."""
        shaped = self._times.distance[self._rows(trip)]
        if np.isfinite(shaped).all() and (np.diff(shaped) > 0).all():
            return shaped.tolist()
        hops = [kilometres(self.stations[a], self.stations[b]) for a, b in pairwise(self._stations(trip))]
        return list(accumulate((1 if None in hops else max(hop or 0, 0.001) for hop in hops), initial=0))
