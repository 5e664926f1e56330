"""Which services run on a date.

The rail trips that run on a date, and their stop times.
"""

import math
import re
from array import array
from collections import Counter, defaultdict
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from datetime import date
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from market.errors import InputError
from scenarios.importers.gtfs.feed import Feed
from scenarios.schema.limits import MAX_HOURS, MAX_SERVICES

_WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_YEAR_FIRST = re.compile(r"(\d{4})(?:(\d\d)(\d\d)|[-/.](\d\d?)[-/.](\d\d?))")


class NotOnThatDate(InputError):
    """Another date might do."""


@lru_cache(maxsize=4096)
def parse_date(text: str) -> date | None:
    """Only with the year first, since 01/02/2026 is two different days."""
    if match := _YEAR_FIRST.fullmatch(text.strip().removesuffix(".0")):
        with suppress(ValueError):
            return date(*(int(part) for part in match.groups() if part))
    return None


def services_on(feed: Feed, day: date) -> tuple[set[str], str]:
    """The service ids that run, and the feed's range of dates in words."""
    if not (feed.has("calendar") or feed.has("calendar_dates")):
        raise InputError(f"{feed.path}: there is neither calendar.txt nor calendar_dates.txt, so nothing has a date.")
    running, dates = set(), set()
    if feed.has("calendar"):
        columns = ("service_id", "start_date", "end_date", _WEEKDAYS[day.weekday()])
        for service, start, end, flag in feed.rows("calendar", columns):
            first, last = _date(feed, start), _date(feed, end)
            dates |= {first, last}
            flag = flag.removesuffix(".0")  # as a data frame with a gap in it writes whole numbers
            if flag not in ("0", "1", ""):
                raise feed.error(f'{columns[-1]} is "{flag}", and should be 0 or 1.')
            if flag == "1" and first <= day <= last:
                running.add(service)
    if feed.has("calendar_dates"):
        for service, text, change in feed.rows("calendar_dates", ("service_id", "date", "exception_type")):
            when = _date(feed, text)
            change = change.removesuffix(".0")
            if change not in ("1", "2"):
                raise feed.error(f'exception_type is "{change}", and should be 1 (added) or 2 (removed).')
            if change == "1":
                dates.add(when)
            if when == day:
                (running.add if change == "1" else running.discard)(service)
    return running, f"The feed covers {min(dates)} to {max(dates)}." if dates else "The feed's calendar is empty."


def _date(feed: Feed, text: str) -> date:
    if (found := parse_date(text)) is None:
        raise feed.error(f'"{text}" is not a date with the year first, such as 20260318.')
    return found


BLANK = -1
_DAY = 86_400
_NOBODY = ("1", "1.0")  # a data frame with a gap in it writes whole numbers with a point
_TIME = re.compile(r"(\d{1,5})[:.]([0-5]?\d)(?:[:.]([0-5]?\d))?")
_KINDS = {101: "high-speed", 102: "intercity", 103: "interregional", 105: "sleeper", 106: "regional", 109: "suburban"}
_MAX_KINDS = 12
_FARTHEST = 1e12  # in any unit


@dataclass(frozen=True, slots=True)
class Route:
    operator: str
    short_name: str
    long_name: str
    type: int

    @property
    def mode(self) -> str | None:
        """By the basic route types, and by the extended ones in hundreds."""
        if self.type == 2 or self.type // 100 in (1, 3):
            return "rail"
        return "metro or tram" if self.type in (0, 1, 12) or self.type // 100 in (4, 5, 6, 9) else None


@dataclass(frozen=True, slots=True)
class Trip:
    id: str
    route: Route
    number: str  # its short name, if that has a digit
    block: str


class StopTimes(NamedTuple):
    """Columns, in order of trip and sequence. Those of trip t are the rows `starts[t]` to `starts[t + 1]`."""

    stop: np.ndarray
    arrive: np.ndarray
    depart: np.ndarray
    distance: np.ndarray  # along the trip's shape, in the feed's own unit; NaN if not given
    passes: np.ndarray  # nobody may get on or off
    starts: np.ndarray


def read_agencies(feed: Feed) -> tuple[dict[str, str], str]:
    """Each agency's name by its id, and the feed's time zone."""
    rows = list(feed.rows("agency", ["agency_name"], ["agency_id", "agency_timezone"])) if feed.has("agency") else []
    return {key: name or key for name, key, _ in rows}, rows[0][2] if rows else ""


def read_trips(feed: Feed, agencies: Mapping[str, str], services: set[str], left_out: Counter[str]) -> list[Trip]:
    routes, only = {}, next(iter(agencies.values())) if len(agencies) == 1 else ""
    optional = ("agency_id", "route_short_name", "route_long_name")
    for key, kind, agency, *names in feed.rows("routes", ("route_id", "route_type"), optional):
        if not re.fullmatch(r"\d{1,5}(\.0*)?", kind):
            raise feed.error(f'route_type is "{kind}", and should be a number, such as 2 for rail.')
        routes[key] = Route(agencies.get(agency) or only or agency or "operator", names[0], names[1], int(float(kind)))
    trips = {}
    columns = ("trip_id", "route_id", "service_id"), ("trip_short_name", "block_id")
    for key, route, service, name, block in feed.rows("trips", *columns):
        if service not in services:
            left_out["not on that date"] += 1
        elif route not in routes:
            left_out["on a route that routes.txt lacks"] += 1
        elif routes[route].mode is None:
            left_out["not rail"] += 1
        else:
            trips[key] = Trip(key, routes[route], name if re.search(r"\d", name) else "", block)
    return list(trips.values())


def read_stop_times(feed: Feed, trips: list[Trip], stops: Mapping[str, int]) -> StopTimes:
    numbers = {trip.id: number for number, trip in enumerate(trips)}
    whole, distances = array("i"), array("f")
    times = _Times(feed)
    required = ("trip_id", "stop_sequence", "stop_id", "arrival_time", "departure_time")
    optional = ("shape_dist_traveled", "pickup_type", "drop_off_type", "location_id", "location_group_id")
    for trip, sequence, stop, arrive, depart, distance, on, off, zone, group in feed.rows(
        "stop_times", required, optional
    ):
        # A row of flexible service names a zone or a group of stops, and has no times.
        if (number := numbers.get(trip)) is None or (not stop and (zone or group)):
            continue
        if stop not in stops:
            raise feed.error(f'trip {trip} calls at stop "{stop}", which is not in stops.txt.')
        call = stops[stop], times[arrive], times[depart], on in _NOBODY and off in _NOBODY
        try:
            whole.extend((number, int(sequence) if sequence.isdecimal() else int(float(sequence)), *call))
            along = float(distance.replace(",", ".")) if distance else math.nan
        except (OverflowError, ValueError):
            raise feed.error(f'stop_sequence "{sequence}" or distance "{distance}" is not a usable number.') from None
        distances.append(along if 0 <= along < _FARTHEST else math.nan)
    columns = np.frombuffer(whole, np.intc).reshape(-1, 6)
    order = np.lexsort((columns[:, 1], columns[:, 0]))
    starts = np.searchsorted(columns[order, 0], np.arange(len(trips) + 1))
    travelled, passes = np.frombuffer(distances, np.float32)[order], columns[order, 5].astype(bool)
    return StopTimes(columns[order, 2], columns[order, 3], columns[order, 4], travelled, passes, starts)


def read_frequencies(feed: Feed, trips: set[str]) -> tuple[dict[str, set[int]], set[str]]:
    """For these trips, the times at which each copy leaves its first stop; and the trips whose times are not exact."""
    departures: dict[str, set[int]] = defaultdict(set)
    inexact = set()
    times, count = _Times(feed), 0
    columns = ("trip_id", "start_time", "end_time", "headway_secs"), ["exact_times"]
    for trip, start, end, every, exact in feed.rows("frequencies", *columns) if feed.has("frequencies") else ():
        if trip not in trips:
            continue
        every = every.removesuffix(".0")
        if not (start and end and re.fullmatch(r"\d{1,9}", every) and int(every)):
            raise feed.error("it needs a start_time, an end_time, and a whole number of headway_secs above 0.")
        first, until = times[start], after_midnight(times[end], times[start])
        if until < first:
            raise feed.error(f"end_time {end} is before start_time {start}. For the next day, count on from 24:00:00.")
        # One leaves at `start_time` whatever the end, and no other at `end_time` itself.
        copies = range(first, max(until, first + 1), int(every))
        if (count := count + len(copies)) > MAX_SERVICES:
            raise feed.error(
                f"the frequencies come to more than the limit of {MAX_SERVICES:,} trains. Check headway_secs."
            )
        departures[trip].update(copies)
        if exact.removesuffix(".0") != "1":
            inexact.add(trip)
    return departures, inexact


def after_midnight(time: int, earlier: int) -> int:
    """Some feeds start again from 0:00, which shows as a step back of over half a day."""
    return time + max(0, round((earlier - time) / _DAY)) * _DAY


def name_kinds(routes: set[Route]) -> dict[Route, str]:
    """Short names such as AVE make good kinds, unless they are really the numbers of many lines or trains."""
    for names in (
        lambda r: r.short_name or _KINDS.get(r.type, r.long_name),
        lambda r: _letters(r) or _KINDS.get(r.type),
    ):
        kinds = {route: names(route) or "train" for route in routes}
        if len(set(kinds.values())) <= _MAX_KINDS:
            return kinds
    return {route: _KINDS.get(route.type, "train") for route in routes}


def _letters(route: Route) -> str:
    return re.split(r"\d", route.short_name)[0].strip()


class _Times(dict[str, int]):
    """Seconds by their spelling. A feed repeats a few thousand times millions of times."""

    def __init__(self, feed: Feed) -> None:
        super().__init__({"": BLANK})
        self._feed = feed

    def __missing__(self, text: str) -> int:
        match = _TIME.fullmatch(text)
        if not match or int(match[1]) >= MAX_HOURS:
            raise self._feed.error(f'"{text}" is not a time such as 07:05:00 or 25:10:00.')
        self[text] = seconds = int(match[1]) * 3600 + int(match[2]) * 60 + int(match[3] or 0)
        return seconds
