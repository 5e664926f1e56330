"""The rail trips that run on one date: their stations, stopping patterns and calls.

Trips of the days before are kept too, if they are still running on the date.
"""

from collections import defaultdict
from collections.abc import Sequence
from datetime import date
from itertools import accumulate, groupby, pairwise
from operator import itemgetter
from statistics import median
from typing import NamedTuple

import numpy as np

from market.errors import InputError
from market.times import short_time
from scenarios.importers.gtfs.corridor import StoppingPattern
from scenarios.importers.gtfs.feed import Feed
from scenarios.importers.gtfs.stations import FeedStations, great_circle_km, read_stops
from scenarios.importers.gtfs.stop_times import (
    DAY,
    ESTIMATED,
    NO_DROP_OFF,
    NO_PICKUP,
    MendedTimes,
    is_in_order,
    mend_times,
    read_last_departures,
    read_stop_times,
)
from scenarios.importers.gtfs.trips import (
    FAULTY,
    NOT_CHOSEN,
    NOT_ON_DATE,
    NOT_RAIL,
    Calendar,
    GtfsRoute,
    GtfsTrip,
    Routes,
    TripLog,
    read_trips,
)

__all__ = ["CHECK_ROUTES", "DAY_START", "OFF_CORRIDOR", "CorridorTrip", "GtfsRoute", "ServiceDay", "TripCall"]

OFF_CORRIDOR = -1  # the position of a station that is not on the corridor
DAY_START = 4 * 3600  # a railway's day runs from 4:00 to 28:00
CHECK_ROUTES = "Check --route and --exclude-route."
_KM_PER_UNIT = (1, 0.001, 1.609344, 0.0003048)  # km, metres, miles and feet. A feed does not say which it uses
_USUAL_DETOUR = 1.1  # the length of a line, over the great-circle distance
_NEVER = 10**9  # as the first call of a group: none
_MAX_NAMED_TIMES = 3  # of one trip
_METRO = "metro or tram"
_REASONS = {
    NOT_RAIL: "it is a replacement bus",
    NOT_CHOSEN: "its route was not chosen",
    _METRO: "it is a metro or a tram",
}


class TripCall(NamedTuple):
    position: int  # of its station along the corridor, from 0; or OFF_CORRIDOR
    arrive: int
    depart: int
    passes: bool  # nobody may board or alight
    pickup: bool = True
    drop_off: bool = True
    estimated: bool = False  # its times are blank or wrong in the feed, or have `timepoint` 0


class CorridorTrip(NamedTuple):
    """A trip that calls at two or more stations of the corridor. Its times count from 0:00 of its own date."""

    trip: GtfsTrip
    calls: list[TripCall]  # all of them, also those off the corridor
    stations: list[int]  # of each call
    days_before: set[int]  # on which it runs; 0 is the date itself
    mended: list[str]  # what was wrong with it


class _Group(NamedTuple):
    """Trips with the same mode and stops."""

    trips: list[int]
    first: int  # the first call that may shape the corridor. For an earlier date's trips, the first from 4:00


class ServiceDay:
    """The trips of one date and their stations. `log` says what became of the trips that are not used as they are."""

    def __init__(self, feed: Feed, day: date, routes: Sequence[str] = (), exclude_routes: Sequence[str] = ()) -> None:
        self.date, self.log, self._feed = day, TripLog(), feed
        self._routes, self._calendar = Routes(feed, routes, exclude_routes), Calendar(feed, day)
        self.timezone, self.coverage = self._routes.timezone, self._calendar.coverage
        self.trips = self._read_trips()
        stops = read_stops(feed) if self.trips else []
        numbers = {stop.id: number for number, stop in enumerate(stops)}
        self._times = read_stop_times(feed, [trip.id for trip in self.trips], numbers)
        self._unused: dict[str, list[_Group]] = defaultdict(list)  # by kind of reason
        self._groups = self._group_trips()
        self.stations = FeedStations(stops, (self._stops(trips[0])[first:] for trips, first in self._groups))
        if not any(self._call_times(trip) for trips, first in self._groups if first < _NEVER for trip in trips):
            raise InputError(self._why_no_train())

    def prefer_heavy_rail(self, waypoints: Sequence[int]) -> None:
        """Drop the metros and trams, if heavy rail serves all these stations."""
        rail = [group for group in self._groups if self.trips[group.trips[0]].route.mode == "rail"]
        if set(waypoints) <= {station for trips, first in rail for station in self._stations(trips[0])[first:]}:
            self._unused[_METRO] = [each for each in self._groups if self.trips[each.trips[0]].route.mode != "rail"]
            self._groups = rail

    def stopping_patterns(self) -> list[StoppingPattern]:
        found = []
        for trips, first in self._groups:
            if first < _NEVER and (mended := next(filter(None, map(self._call_times, trips)), None)):
                calls = list(zip(self._stations(trips[0]), (depart for _, depart in mended.times), strict=True))[first:]
                # Consecutive calls at one station count as the first of them.
                stations, departures = zip(*(next(same) for _, same in groupby(calls, itemgetter(0))), strict=True)
                found.append(StoppingPattern(stations, departures, len(trips)))
        return found

    def trips_on(self, corridor: Sequence[int]) -> list[CorridorTrip]:
        """The usable trips that call at two or more stations of the corridor. The others go into the log."""
        position_of = {station: position for position, station in enumerate(corridor)}
        for station in corridor:
            if fault := self.stations[station].fault:
                raise InputError(fault)
        found, missing_stops = [], []
        for kind, groups in (("", self._groups), *self._unused.items()):
            for trips, _ in groups:
                stations = self._stations(trips[0])
                positions = [position_of.get(station, OFF_CORRIDOR) for station in stations]
                is_on_corridor = len(set(positions) - {OFF_CORRIDOR}) > 1
                for trip in trips:
                    if is_on_corridor and not kind and (mended := self._call_times(trip, positions)):
                        found.append(self._corridor_trip(trip, stations, positions, mended))
                        missing_stops.append(self._missing_stop(trip, found[-1].calls))
                    else:
                        self._log_unused(trip, kind, is_on_corridor)
        if missing_stops and all(missing_stops):  # the corridor itself lacks a station
            raise InputError(missing_stops[0])
        return found

    def block_departures(self, blocks: set[str]) -> dict[str, list[int]]:
        """When the date's trips of each of these blocks leave their first stops, in order."""
        found: dict[str, list[int]] = defaultdict(list)
        for number, trip in enumerate(self.trips):
            if trip.block in blocks and self.is_on_date(trip):
                found[trip.block] += self._times.depart[self._times.rows(number)][:1].tolist()
        return {block: sorted(times) for block, times in found.items()}

    def is_on_date(self, trip: GtfsTrip) -> bool:
        return 0 in self._calendar.days_before[trip.service]

    def first_fault(self) -> str | None:
        """The first fault in the feed that concerns a train of the date, with its file and line."""
        faults = (self._faults(number) for number, trip in enumerate(self.trips) if self.is_on_date(trip))
        return next((own[0] for own in faults if own), None)

    def section_lengths(self, corridor: Sequence[int]) -> list[float | None]:
        """The km of each section by the feed's shapes, or None where they give no plausible length.

        The unit is the one that brings the lengths closest to the great-circle distances.
        """
        sections: dict[frozenset[int], list[float]] = {frozenset(pair): [] for pair in pairwise(corridor)}
        for trips in (group.trips for group in self._groups if not group.first):
            lengths = np.diff(self._times.distance[self._times.rows(trips[0])]).tolist()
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

    def _read_trips(self) -> list[GtfsTrip]:
        listed: dict[str, GtfsTrip] = {}
        for trip in read_trips(self._feed, self._routes, self._calendar, self.log):
            if trip.id not in listed or self.is_on_date(trip):
                listed[trip.id] = trip
        return list(listed.values())

    def _group_trips(self) -> list[_Group]:
        """Group the trains that may be used, and put the other trips of the date in `_unused`."""
        alike: dict[tuple[str, str | None, bytes, int], list[int]] = defaultdict(list)
        is_late, last_departures = np.zeros(len(self.trips), bool), read_last_departures(self._feed)
        if not all(map(self.is_on_date, self.trips)):
            is_late = self._times.may_pass_midnight()
        for number, (start, end) in enumerate(pairwise(self._times.starts.tolist())):
            trip, first = self.trips[number], 0
            kind = self._why_unused(trip)
            if not self.is_on_date(trip):
                may_last = not kind and (is_late[number] or trip.id in last_departures)
                first = self._first_call_on_date(number, last_departures.get(trip.id)) if may_last else -1
            if first < 0:
                self.log.left_out[NOT_ON_DATE] += 1
            else:
                alike[kind, trip.route.mode, self._times.stop[start:end].tobytes(), first].append(number)
        for (kind, _, _, first), trips in alike.items():
            self._unused[kind].append(_Group(trips, first))
        return self._unused.pop("", [])

    def _why_unused(self, trip: GtfsTrip) -> str:
        if not trip.route.mode:
            return NOT_RAIL
        if trip.route.id not in self._routes.chosen:
            return NOT_CHOSEN
        return FAULTY if trip.service in self._calendar.faults or trip.route.id in self._routes.faults else ""

    def _first_call_on_date(self, trip: int, last_departure: int | None) -> int:
        """For an earlier date's trip: its first call from 4:00 on the date. -1 if it has ended by 0:00."""
        rows = self._times.rows(trip)
        count = rows.stop - rows.start
        if not (mended := mend_times(self._published(trip), range(count), [False] * count)):
            return -1
        midnight = DAY * min(self._calendar.days_before[self.trips[trip].service])
        if last_departure is not None:
            midnight -= last_departure - mended.times[0][1]
        if mended.times[-1][0] < midnight:
            return -1
        return next((i for i, (arrive, _) in enumerate(mended.times) if arrive >= midnight + DAY_START), _NEVER)

    def _why_no_train(self) -> str:
        if fault := self.first_fault():
            return fault
        if self._unused[NOT_CHOSEN]:
            return f"{self._feed.path}: no train of the chosen routes runs on {self.date}. {CHECK_ROUTES}"
        count = self.log.left_out[NOT_RAIL] + sum(len(trips) for trips, _ in self._unused[NOT_RAIL])
        others = f"only {count:,} trips by other modes" if count else "nothing"
        if any(not first for _, first in self._groups):
            others = "only trips whose times are missing or run backwards"
        return f"{self._feed.path}: no train runs on {self.date}; it has {others} that day. {self.coverage}"

    def _log_unused(self, number: int, kind: str, is_on_corridor: bool) -> None:
        trip = self.trips[number]
        if not self.is_on_date(trip):
            self.log.left_out[NOT_ON_DATE] += 1
        elif kind == FAULTY and is_on_corridor:  # without its dates or its mode, any choice would be a guess
            raise InputError(self._faults(number)[0])
        elif kind in _REASONS and is_on_corridor:
            self.log.leave_out(trip, kind, _REASONS[kind], routine=kind != NOT_RAIL)
        elif kind in _REASONS:
            self.log.left_out[kind] += 1
        elif faults := self._faults(number):
            self.log.leave_out(trip, FAULTY, self._as_reason(faults[0]))
        elif is_on_corridor:
            reason = "too many of its times are missing or run backwards"
            self.log.leave_out(trip, "with times that are missing or run backwards", reason)
        else:
            self.log.left_out["at fewer than two of the corridor's stations"] += 1

    def _corridor_trip(self, trip: int, stations: list[int], positions: list[int], mended: MendedTimes) -> CorridorTrip:
        published, flags = self._published(trip), self._times.flags[self._times.rows(trip)].tolist()
        calls, reasons = [], [self._as_reason(fault) for fault in self._faults(trip)]
        for i, (position, times) in enumerate(zip(positions, mended.times, strict=True)):
            pickup, drop_off = not flags[i] & NO_PICKUP, not flags[i] & NO_DROP_OFF
            estimated = bool(flags[i] & ESTIMATED) or max(published[i]) < 0 or i in mended.wrong
            calls.append(TripCall(position, *times, not (pickup or drop_off), pickup, drop_off, estimated))
        for i in mended.wrong[:_MAX_NAMED_TIMES]:
            station, old = self.stations[stations[i]].name, _written(published[i])
            cause = f"its time {old} at {station} is out of order" if old else f"it has no time at {station}"
            remedy = "off the corridor" if positions[i] == OFF_CORRIDOR else f"estimated as {_written(mended.times[i])}"
            reasons.append(f"{cause} ({remedy})")
        if (more := len(mended.wrong) - _MAX_NAMED_TIMES) > 0:
            reasons.append(f"{more:,} more of its times are out of order")
        days_before = self._calendar.days_before[self.trips[trip].service]
        return CorridorTrip(self.trips[trip], calls, stations, days_before, reasons)

    def _missing_stop(self, trip: int, calls: Sequence[TripCall]) -> str | None:
        """The fault, if the trip calls at an unknown stop while it is on the corridor."""
        own = [call for call in calls if call.position != OFF_CORRIDOR]
        faults = self._times.faults.get(trip, ())
        return next((fault.message for fault in faults if own[0].depart < fault.skipped_at < own[-1].arrive), None)

    def _faults(self, number: int) -> list[str]:
        trip = self.trips[number]
        others = self._calendar.faults.get(trip.service), self._routes.faults.get(trip.route.id)
        return [*filter(None, others), *(fault.message for fault in self._times.faults.get(number, ()))]

    def _as_reason(self, fault: str) -> str:
        return fault.removeprefix(f"{self._feed.path}/").removesuffix(".")

    def _stops(self, trip: int) -> list[int]:
        return self._times.stop[self._times.rows(trip)].tolist()

    def _stations(self, trip: int) -> list[int]:
        return [self.stations.station_of[stop] for stop in self._stops(trip)]

    def _published(self, trip: int) -> list[tuple[int, int]]:
        rows = self._times.rows(trip)
        return list(zip(self._times.arrive[rows].tolist(), self._times.depart[rows].tolist(), strict=True))

    def _call_times(self, trip: int, positions: Sequence[int] = ()) -> MendedTimes | None:
        """None if the times cannot be mended. With `positions`, faults off the corridor spare the times on it."""
        published, stops = self._published(trip), self._stops(trip)
        if is_in_order(published):
            return MendedTimes(published, []) if len(published) > 1 else None
        for i in range(len(published) - 1, 0, -1):
            if (stops[i], published[i]) == (stops[i - 1], published[i - 1]):  # a row that is listed twice
                published[i] = published[i][1], published[i][1]
        flags = self._times.flags[self._times.rows(trip)].tolist()
        along, passes = self._distances(trip), [bool(each & NO_PICKUP and each & NO_DROP_OFF) for each in flags]
        whole = mend_times(published, along, passes)
        own = [i for i, position in enumerate(positions) if position != OFF_CORRIDOR]
        if not own or (whole and len(set(own) & set(whole.wrong)) < 2):
            return whole
        span = slice(own[0], own[-1] + 1)
        if not (part := mend_times(published[span], along[span], passes[span])):
            return whole
        (start, _), (_, end) = part.times[0], part.times[-1]
        wrong = [i for i in range(span.start) if max(published[i]) > start] + [span.start + i for i in part.wrong]
        wrong += [i for i in range(span.stop, len(stops)) if 0 <= max(published[i]) < end]
        return MendedTimes([(start, start)] * span.start + part.times + [(end, end)] * (len(stops) - span.stop), wrong)

    def _distances(self, trip: int) -> list[float]:
        """An increasing distance for each call: by the trip's shape, or else by coordinates, or else in equal steps."""
        shaped = self._times.distance[self._times.rows(trip)]
        if np.isfinite(shaped).all() and (np.diff(shaped) > 0).all():
            return shaped.tolist()
        hops = [great_circle_km(self.stations[a], self.stations[b]) for a, b in pairwise(self._stations(trip))]
        return list(accumulate((1 if None in hops else max(hop or 0, 0.001) for hop in hops), initial=0))


def _written(times: tuple[int, int]) -> str:
    return "/".join(dict.fromkeys(short_time(time) for time in times if time >= 0))
