"""The rail trips that run on one date: their routes, stopping patterns and times.

A national feed has millions of stop times. So they are kept in arrays, and only for the trips of that date.
"""

import math
import re
from array import array
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from itertools import accumulate, groupby, pairwise
from operator import itemgetter
from statistics import median
from typing import NamedTuple

import numpy as np

from market.errors import InputError, suggest
from scenarios.importers.gtfs.corridor import StoppingPattern
from scenarios.importers.gtfs.feed import Feed, parse_date
from scenarios.importers.gtfs.stations import FeedStations, great_circle_km, read_stops
from scenarios.io.name_matching import fold
from scenarios.schema.limits import MAX_HOURS, MAX_SERVICES

OFF_CORRIDOR = -1  # the position of a station that is not on the corridor
_NO_TIME = -1
_DAY = 86_400
_WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_TIME = re.compile(r"(\d{1,5})[:.]([0-5]?\d)(?:[:.]([0-5]?\d))?")
# No pick-up, or no drop-off. Here and below, ".0" is allowed: a data frame with gaps writes whole numbers that way.
_NOT_AVAILABLE = ("1", "1.0")
_NO_PICKUP, _NO_DROP_OFF, _ESTIMATED = 1, 2, 4
_MAX_DISTANCE = 1e12  # in any unit
_KM_PER_UNIT = (1, 0.001, 1.609344, 0.0003048)  # km, metres, miles and feet. A feed does not say which it uses
_USUAL_DETOUR = 1.1  # the length of a line, over the great-circle distance
_NOT_RAIL = "not rail"
_NOT_CHOSEN = "on a route that was not chosen"
CHECK_ROUTES = "Check --route and --exclude-route."


@dataclass(frozen=True, slots=True)
class GtfsRoute:
    operator: str
    short_name: str
    long_name: str
    type: int
    id: str = ""

    @property
    def mode(self) -> str | None:
        """From the basic route type, or from the hundreds of an extended one. None if it does not run on rails."""
        if self.type == 2 or self.type // 100 in (1, 3):
            return "rail"
        return "metro or tram" if self.type in (0, 1, 12) or self.type // 100 in (4, 5, 6, 9) else None


@dataclass(frozen=True, slots=True)
class GtfsTrip:
    id: str
    route: GtfsRoute
    number: str  # its short name, if that has a digit
    block: str


class StopTimes(NamedTuple):
    """The columns of stop_times.txt, sorted by trip and sequence. Trip t has the rows `starts[t]:starts[t + 1]`."""

    stop: np.ndarray
    arrive: np.ndarray
    depart: np.ndarray
    distance: np.ndarray  # along the trip's shape, in the feed's own unit; NaN if not given
    flags: np.ndarray  # the sum of _NO_PICKUP, _NO_DROP_OFF and _ESTIMATED, where they hold
    starts: np.ndarray


class TripCall(NamedTuple):
    position: int  # of its station along the corridor, from 0; or OFF_CORRIDOR
    arrive: int
    depart: int
    passes: bool  # nobody may board or alight
    pickup: bool = True
    drop_off: bool = True
    estimated: bool = False  # its times are blank or wrong in the feed, or have `timepoint` 0


class ServiceDay:
    """The trips of one date and their stations. `left_out` counts the trips that are not used, by reason."""

    def __init__(self, feed: Feed, day: date, routes: Sequence[str] = (), exclude_routes: Sequence[str] = ()) -> None:
        self.left_out: Counter[str] = Counter()
        agencies, self.timezone = _read_agencies(feed)
        services, self.coverage = _read_calendar(feed, day)
        known = _read_routes(feed, agencies)
        chosen = _named_routes(feed, known, routes, "--route") if routes else set(known)
        chosen -= _named_routes(feed, known, exclude_routes, "--exclude-route")
        self.trips = _read_trips(feed, known, chosen, services, self.left_out)
        if not self.trips and self.left_out[_NOT_CHOSEN]:
            raise InputError(f"{feed.path}: no train of the chosen routes runs on {day}. {CHECK_ROUTES}")
        if not self.trips:
            others = f"only {count:,} trips by other modes" if (count := self.left_out[_NOT_RAIL]) else "nothing"
            raise InputError(f"{feed.path}: no train runs on {day}; it has {others} that day. {self.coverage}")
        stops = read_stops(feed)
        self._times = times = _read_stop_times(feed, self.trips, {stop.id: n for n, stop in enumerate(stops)})
        alike: dict[tuple[str | None, bytes], list[int]] = defaultdict(list)
        for number, (first, end) in enumerate(pairwise(times.starts.tolist())):
            alike[self.trips[number].route.mode, times.stop[first:end].tobytes()].append(number)
        self._by_pattern = list(alike.values())  # groups of trips with the same mode and stops
        self.stations = FeedStations(stops, (self._stops(trips[0]) for trips in self._by_pattern))

    def prefer_heavy_rail(self, waypoints: Sequence[int]) -> None:
        """Drop the metros and trams, if heavy rail serves all these stations."""
        rail = [trips for trips in self._by_pattern if self.trips[trips[0]].route.mode == "rail"]
        if set(waypoints) <= {station for trips in rail for station in self._stations(trips[0])}:
            self.left_out["metro or tram"] += len(self.trips) - sum(map(len, rail))
            self._by_pattern = rail

    def stopping_patterns(self) -> list[StoppingPattern]:
        found = []
        for trips in self._by_pattern:
            if times := next(filter(None, map(self._call_times, trips[:5])), None):
                calls = zip(self._stations(trips[0]), (depart for _, depart in times), strict=True)
                # Consecutive calls at one station count as the first of them.
                stations, departures = zip(*(next(same) for _, same in groupby(calls, itemgetter(0))), strict=True)
                found.append(StoppingPattern(stations, departures, len(trips)))
        return found

    def calls_on(self, corridor: Sequence[int]) -> Iterator[tuple[GtfsTrip, list[TripCall]]]:
        """Each trip that calls at two or more stations of the corridor, with all its calls."""
        position_of = {station: position for position, station in enumerate(corridor)}
        for trips in self._by_pattern:
            positions = [position_of.get(station, OFF_CORRIDOR) for station in self._stations(trips[0])]
            if len(set(positions) - {OFF_CORRIDOR}) < 2:
                self.left_out["at fewer than two of the corridor's stations"] += len(trips)
                continue
            for trip in trips:
                if times := self._call_times(trip):
                    calls = zip(positions, times, self._times.flags[self._rows(trip)].tolist(), strict=True)
                    yield self.trips[trip], [_call(at, *pair, flags) for at, pair, flags in calls]
                else:
                    self.left_out["with times that are missing or run backwards"] += 1

    def section_lengths(self, corridor: Sequence[int]) -> list[float | None]:
        """The km of each section by the feed's shapes, or None where they give no plausible length.

        The unit is the one that brings the lengths closest to the great-circle distances.
        """
        sections: dict[frozenset[int], list[float]] = {frozenset(pair): [] for pair in pairwise(corridor)}
        for trips in self._by_pattern:
            lengths = np.diff(self._times.distance[self._rows(trips[0])]).tolist()
            for pair, length in zip(pairwise(self._stations(trips[0])), lengths, strict=True):
                if frozenset(pair) in sections and length > 0:
                    sections[frozenset(pair)].append(length)
        given = [median(lengths) if lengths else None for lengths in sections.values()]
        direct = [great_circle_km(self.stations[a], self.stations[b]) for a, b in pairwise(corridor)]
        pairs = list(zip(given, direct, strict=True))
        ratios = [length / km for length, km in pairs if length and km]
        if not ratios:
            return [None] * len(given)
        unit = min(_KM_PER_UNIT, key=lambda unit: abs(np.log(median(ratios) * unit / _USUAL_DETOUR)))
        return [length * unit if length and (not km or 0.8 < length * unit / km < 5) else None for length, km in pairs]

    def _rows(self, trip: int) -> slice:
        return slice(*self._times.starts[trip : trip + 2])

    def _stops(self, trip: int) -> list[int]:
        return self._times.stop[self._rows(trip)].tolist()

    def _stations(self, trip: int) -> list[int]:
        return [self.stations.station_of[stop] for stop in self._stops(trip)]

    def _call_times(self, trip: int) -> list[tuple[int, int]] | None:
        """The arrival and departure of each call. Blank times are interpolated by distance.

        None if the times run backwards, or if the first or the last call has none.
        """
        rows, given, now = self._rows(trip), {}, 0
        arrivals, departures = self._times.arrive[rows].tolist(), self._times.depart[rows].tolist()
        for i, pair in enumerate(zip(arrivals, departures, strict=True)):
            if known := [time for time in pair if time != _NO_TIME]:
                arrive = _unwrap_midnight(known[0], now)
                depart = _unwrap_midnight(known[-1], arrive)
                if not now <= arrive <= depart:
                    return None
                given[i], now = (arrive, depart), depart
        count = rows.stop - rows.start
        if 0 not in given or count - 1 not in given:
            return None
        if len(given) < count:
            along = self._distances(trip)
            for i, j in pairwise(list(given)):
                for k in range(i + 1, j):
                    share = (along[k] - along[i]) / (along[j] - along[i])
                    given[k] = (given[i][1] + round(share * (given[j][0] - given[i][1])),) * 2
        return [given[i] for i in range(count)]

    def _distances(self, trip: int) -> list[float]:
        """An increasing distance for each call: by the trip's shape, or else by coordinates, or else in equal steps."""
        shaped = self._times.distance[self._rows(trip)]
        if np.isfinite(shaped).all() and (np.diff(shaped) > 0).all():
            return shaped.tolist()
        hops = [great_circle_km(self.stations[a], self.stations[b]) for a, b in pairwise(self._stations(trip))]
        return list(accumulate((1 if None in hops else max(hop or 0, 0.001) for hop in hops), initial=0))


def _call(position: int, arrive: int, depart: int, flags: int) -> TripCall:
    pickup, drop_off = not flags & _NO_PICKUP, not flags & _NO_DROP_OFF
    return TripCall(position, arrive, depart, not (pickup or drop_off), pickup, drop_off, bool(flags & _ESTIMATED))


def _read_calendar(feed: Feed, day: date) -> tuple[set[str], str]:
    """The service ids that run on the day, and a sentence that says which dates the feed covers."""
    if not (feed.has("calendar") or feed.has("calendar_dates")):
        raise InputError(f"{feed.path}: there is neither calendar.txt nor calendar_dates.txt, so nothing has a date.")
    running, dates = set(), set()
    if feed.has("calendar"):
        columns = ("service_id", "start_date", "end_date", _WEEKDAYS[day.weekday()])
        for service, start, end, flag in feed.rows("calendar", columns):
            first, last = _read_date(feed, start), _read_date(feed, end)
            dates |= {first, last}
            flag = flag.removesuffix(".0")
            if flag not in ("0", "1", ""):
                raise feed.error(f'{columns[-1]} is "{flag}", and should be 0 or 1.')
            if flag == "1" and first <= day <= last:
                running.add(service)
    if feed.has("calendar_dates"):
        for service, text, change in feed.rows("calendar_dates", ("service_id", "date", "exception_type")):
            when = _read_date(feed, text)
            change = change.removesuffix(".0")
            if change not in ("1", "2"):
                raise feed.error(f'exception_type is "{change}", and should be 1 (added) or 2 (removed).')
            if change == "1":
                dates.add(when)
                if when == day:
                    running.add(service)
            elif when == day:
                running.discard(service)
    return running, f"The feed covers {min(dates)} to {max(dates)}." if dates else "The feed's calendar is empty."


def _read_date(feed: Feed, text: str) -> date:
    if (found := parse_date(text)) is None:
        raise feed.error(f'"{text}" is not a date with the year first, such as 20260318.')
    return found


def _read_agencies(feed: Feed) -> tuple[dict[str, str], str]:
    """Each agency's name by its id, and the feed's time zone."""
    rows = list(feed.rows("agency", ["agency_name"], ["agency_id", "agency_timezone"])) if feed.has("agency") else []
    return {key: name or key for name, key, _ in rows}, rows[0][2] if rows else ""


def _read_routes(feed: Feed, agencies: Mapping[str, str]) -> dict[str, GtfsRoute]:
    routes = {}
    sole_agency = next(iter(agencies.values())) if len(agencies) == 1 else ""
    optional = ("agency_id", "route_short_name", "route_long_name")
    for key, kind, agency, short_name, long_name in feed.rows("routes", ("route_id", "route_type"), optional):
        if not re.fullmatch(r"\d{1,5}(\.0*)?", kind):
            raise feed.error(f'route_type is "{kind}", and should be a number, such as 2 for rail.')
        operator = agencies.get(agency) or sole_agency or agency or "operator"
        routes[key] = GtfsRoute(operator, short_name, long_name, int(float(kind)), key)
    return routes


def _named_routes(feed: Feed, routes: Mapping[str, GtfsRoute], names: Sequence[str], option: str) -> set[str]:
    """The ids of the routes with one of these ids or names. Accents and punctuation count only if they match."""
    labels = [(label, key) for key, route in routes.items() for label in (route.short_name, route.long_name, key)]
    found = set()
    for name in names:
        keys = {key for label, key in labels if label and label.casefold() == name.strip().casefold()}
        keys = keys or {key for label, key in labels if label and fold(label) == fold(name)}
        if not keys:
            rail = [route for route in routes.values() if route.mode]
            known = [*(route.short_name for route in rail), *(route.long_name for route in rail), *routes]
            remedy = suggest(name, dict.fromkeys(filter(None, known)))
            raise InputError(f'{feed.path}: {option} "{name}": no route has this id or name. {remedy}')
        found |= keys
    return found


def _read_trips(
    feed: Feed, routes: Mapping[str, GtfsRoute], chosen: set[str], services: set[str], left_out: Counter[str]
) -> list[GtfsTrip]:
    trips = {}
    columns = ("trip_id", "route_id", "service_id"), ("trip_short_name", "block_id")
    for key, route, service, name, block in feed.rows("trips", *columns):
        if service not in services:
            left_out["not on that date"] += 1
        elif route not in routes:
            left_out["on a route that routes.txt lacks"] += 1
        elif routes[route].mode is None:
            left_out[_NOT_RAIL] += 1
        elif route not in chosen:
            left_out[_NOT_CHOSEN] += 1
        else:
            trips[key] = GtfsTrip(key, routes[route], name if re.search(r"\d", name) else "", block)
    return list(trips.values())


def _read_stop_times(feed: Feed, trips: list[GtfsTrip], stops: Mapping[str, int]) -> StopTimes:
    numbers = {trip.id: number for number, trip in enumerate(trips)}
    integers, distances = array("i"), array("f")
    times = _TimeCache(feed)
    required = ("trip_id", "stop_sequence", "stop_id", "arrival_time", "departure_time")
    optional = ("shape_dist_traveled", "pickup_type", "drop_off_type", "timepoint", "location_id", "location_group_id")
    for trip, sequence, stop, arrive, depart, distance, on, off, exact, zone, group in feed.rows(
        "stop_times", required, optional
    ):
        # A row of flexible service names a zone or a group of stops, and has no times.
        if (number := numbers.get(trip)) is None or (not stop and (zone or group)):
            continue
        if stop not in stops:
            raise feed.error(f'trip {trip} calls at stop "{stop}", which is not in stops.txt.')
        flags = _NO_PICKUP if on in _NOT_AVAILABLE else 0
        if off in _NOT_AVAILABLE:
            flags |= _NO_DROP_OFF
        if exact in ("0", "0.0") or not (arrive or depart):
            flags |= _ESTIMATED
        call = stops[stop], times[arrive], times[depart], flags
        try:
            integers.extend((number, int(sequence) if sequence.isdecimal() else int(float(sequence)), *call))
            along = float(distance.replace(",", ".")) if distance else math.nan
        except (OverflowError, ValueError):
            raise feed.error(f'stop_sequence "{sequence}" or distance "{distance}" is not a usable number.') from None
        distances.append(along if 0 <= along < _MAX_DISTANCE else math.nan)
    columns = np.frombuffer(integers, np.intc).reshape(-1, 6)
    order = np.lexsort((columns[:, 1], columns[:, 0]))
    starts = np.searchsorted(columns[order, 0], np.arange(len(trips) + 1))
    travelled, marks = np.frombuffer(distances, np.float32)[order], columns[order, 5].astype(np.int8)
    return StopTimes(columns[order, 2], columns[order, 3], columns[order, 4], travelled, marks, starts)


def read_frequencies(feed: Feed, trips: set[str]) -> tuple[dict[str, set[int]], set[str]]:
    """For each of these trips, when its copies leave the first stop; and the trips whose times are not exact."""
    departures: dict[str, set[int]] = defaultdict(set)
    inexact = set()
    times, count = _TimeCache(feed), 0
    columns = ("trip_id", "start_time", "end_time", "headway_secs"), ["exact_times"]
    for trip, start, end, every, exact in feed.rows("frequencies", *columns) if feed.has("frequencies") else ():
        if trip not in trips:
            continue
        every = every.removesuffix(".0")
        if not (start and end and re.fullmatch(r"\d{1,9}", every) and int(every)):
            raise feed.error("it needs a start_time, an end_time, and a whole number of headway_secs above 0.")
        first, until = times[start], _unwrap_midnight(times[end], times[start])
        if until < first:
            raise feed.error(f"end_time {end} is before start_time {start}. For the next day, count on from 24:00:00.")
        # A train always leaves at `start_time`. No other leaves at `end_time` itself.
        copies = range(first, max(until, first + 1), int(every))
        if (count := count + len(copies)) > MAX_SERVICES:
            raise feed.error(
                f"the frequencies come to more than the limit of {MAX_SERVICES:,} trains. Check headway_secs."
            )
        departures[trip].update(copies)
        if exact.removesuffix(".0") != "1":
            inexact.add(trip)
    return departures, inexact


def _unwrap_midnight(time: int, earlier: int) -> int:
    """Add whole days to a time that is over half a day before `earlier`. Some feeds restart at 0:00 at midnight."""
    return time + max(0, round((earlier - time) / _DAY)) * _DAY


class _TimeCache(dict[str, int]):
    """Parses each time into seconds only once. Millions of rows share a few thousand different times."""

    def __init__(self, feed: Feed) -> None:
        super().__init__({"": _NO_TIME})
        self._feed = feed

    def __missing__(self, text: str) -> int:
        match = _TIME.fullmatch(text)
        if not match or int(match[1]) >= MAX_HOURS:
            raise self._feed.error(f'"{text}" is not a time such as 07:05:00 or 25:10:00.')
        self[text] = seconds = int(match[1]) * 3600 + int(match[2]) * 60 + int(match[3] or 0)
        return seconds
