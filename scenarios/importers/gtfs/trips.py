"""Reads which trips run on a date or shortly before it, on which routes, and which of them are trains."""

import re
import sys
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from typing import NamedTuple

from market.errors import InputError, suggest
from scenarios.importers.gtfs.feed import Feed, parse_date, parse_integer
from scenarios.io.name_matching import fold

NOT_ON_DATE = "not on that date"
NOT_RAIL = "not rail"
NOT_CHOSEN = "on a route that was not chosen"
FAULTY = "with a fault in the feed"
_MAX_DAYS_BEFORE = 8  # the longest journeys by train take a week
_WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_ROUTE_TYPE = re.compile(r"\d{1,5}(\.0*)?")
_REPLACEMENT_BUS = 714  # an extended route type
_BUS_SHORT_NAME = re.compile(r"(?:bus|autobus|autocar|sev)(?![a-z])")
_BUS_NAME = re.compile(r"ersatzverkehr|ersatzbus|rail replacement|replacement bus|bus replacement")
_ACTIONS = ("mended", "left out", "added", "merged")  # in the order in which a user should check them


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
    service: str = ""  # the id of its calendar

    @property
    def label(self) -> str:
        return f"trip {self.id}" + (f" (train {self.number})" if self.number not in ("", self.id) else "")


class TripNote(NamedTuple):
    trip: str
    number: str
    action: str  # one of _ACTIONS
    reason: str


@dataclass
class TripLog:
    """What became of the trips that are not simply one train each."""

    left_out: Counter[str] = field(default_factory=Counter)  # the number of unused trips, by kind of reason
    _notes: dict[TripNote, bool] = field(default_factory=dict)  # each with whether it is routine

    def note(self, trip: GtfsTrip, action: str, reason: str, *, routine: bool = False) -> None:
        self._notes[TripNote(trip.id, trip.number, action, reason)] = routine

    def leave_out(self, trip: GtfsTrip, kind: str, reason: str, *, routine: bool = False) -> None:
        self.left_out[kind] += 1
        self.note(trip, "left out", reason, routine=routine)

    def notes(self) -> list[TripNote]:
        """The most surprising come first, and the routine ones, such as exact copies, come last."""
        return sorted(self._notes, key=lambda note: (self._notes[note], _ACTIONS.index(note.action), note.trip))


class Calendar:
    """`days_before` has, for each service id, how many days before the date it runs. 0 is the date itself."""

    def __init__(self, feed: Feed, day: date) -> None:
        if not (feed.has("calendar") or feed.has("calendar_dates")):
            cause = "there is neither calendar.txt nor calendar_dates.txt, so nothing has a date."
            raise InputError(f"{feed.path}: {cause}")
        self.days_before: dict[str, set[int]] = {}
        self.faults: dict[str, str] = {}  # by service id
        self._feed, self._day, self._dates = feed, day.toordinal(), set[date]()
        if feed.has("calendar"):
            columns = ("service_id", "start_date", "end_date", _WEEKDAYS[day.weekday()])
            for service, start, end, _, *flags in feed.rows("calendar", columns, _WEEKDAYS):
                self._add_period(service, start, end, flags)
        if feed.has("calendar_dates"):
            for row in feed.rows("calendar_dates", ("service_id", "date", "exception_type")):
                self._add_exception(*row)
        self.days_before |= {service: {0} for service in self.faults}  # they may run
        dates = self._dates
        self.coverage = f"The feed covers {min(dates)} to {max(dates)}." if dates else "The feed's calendar is empty."

    def _add_period(self, service: str, start: str, end: str, flags: Sequence[str]) -> None:
        first, last = self._date(service, start), self._date(service, end)
        if not (first and last):
            return
        self._dates |= {first, last}
        for before in range(max(0, self._day - last.toordinal()), _MAX_DAYS_BEFORE + 1):
            weekday = (self._day - before - 1) % 7
            flag = flags[weekday]
            if parse_integer(flag) == 1 and first.toordinal() <= self._day - before:
                self.days_before.setdefault(service, set()).add(before)
            elif flag and parse_integer(flag) not in (0, 1) and not before:
                self._add_fault(service, f'{_WEEKDAYS[weekday]} is "{flag[:60]}", and should be 0 or 1.')

    def _add_exception(self, service: str, text: str, change: str) -> None:
        if not (when := self._date(service, text)):
            return
        before, kind = self._day - when.toordinal(), parse_integer(change)
        if kind == 1:
            self._dates.add(when)
            if 0 <= before <= _MAX_DAYS_BEFORE:
                self.days_before.setdefault(service, set()).add(before)
        elif kind == 2:
            self.days_before.get(service, set()).discard(before)
        elif not before:
            self._add_fault(service, f'exception_type is "{change[:60]}", and should be 1 (added) or 2 (removed).')

    def _date(self, service: str, text: str) -> date | None:
        if (found := parse_date(text)) is None:
            self._add_fault(service, f'"{text[:60]}" is not a date with the year first, such as 20260318.')
        return found

    def _add_fault(self, service: str, cause: str) -> None:
        if service not in self.faults:
            self.faults[service] = str(self._feed.error(cause))


class Routes:
    """The feed's routes by id, and the ids of those that the user's options leave in."""

    def __init__(self, feed: Feed, wanted: Sequence[str], unwanted: Sequence[str]) -> None:
        columns = ["agency_name"], ["agency_id", "agency_timezone"]
        rows = list(feed.rows("agency", *columns)) if feed.has("agency") else []
        agencies = {key: name or key for name, key, _ in rows}
        sole_agency = next(iter(agencies.values())) if len(agencies) == 1 else ""
        self.timezone = rows[0][2] if rows else ""
        self.by_id: dict[str, GtfsRoute] = {}
        self.faults: dict[str, str] = {}
        optional = ("agency_id", "route_short_name", "route_long_name")
        for key, kind, agency, short_name, long_name in feed.rows("routes", ("route_id", "route_type"), optional):
            if not _ROUTE_TYPE.fullmatch(kind):
                cause = f'route_type is "{kind[:60]}", and should be a number, such as 2 for rail.'
                self.faults[key], kind = str(feed.error(cause)), "2"
            operator = agencies.get(agency) or sole_agency or agency or "operator"
            self.by_id[key] = GtfsRoute(operator, short_name, long_name, int(float(kind)), key)
        asked_for = self._named(feed, wanted, "--route")
        self.chosen = (asked_for or set(self.by_id)) - self._named(feed, unwanted, "--exclude-route")
        for key, route in self.by_id.items():
            if route.mode and key not in asked_for and _is_named_as_bus(route):
                self.by_id[key] = replace(route, type=_REPLACEMENT_BUS)

    def _named(self, feed: Feed, names: Sequence[str], option: str) -> set[str]:
        """The ids of the routes with one of these ids or names. Accents and punctuation count only if they match."""
        routes, found = self.by_id.values(), set()
        labels = [(label, each.id) for each in routes for label in (each.short_name, each.long_name, each.id) if label]
        for name in map(str, names):
            keys = {key for label, key in labels if label.casefold() == name.strip().casefold()}
            keys = keys or {key for label, key in labels if fold(label) == fold(name)}
            if not keys:
                rail = [route for route in routes if route.mode]
                known = [*(route.short_name for route in rail), *(route.long_name for route in rail), *self.by_id]
                remedy = suggest(name, dict.fromkeys(filter(None, known)))
                raise InputError(f'{feed.path}: {option} "{name}": no route has this id or name. {remedy}')
            found |= keys
        return found


def _is_named_as_bus(route: GtfsRoute) -> bool:
    short_name = fold(route.short_name)
    return bool(_BUS_SHORT_NAME.match(short_name) or _BUS_NAME.search(f"{short_name} {fold(route.long_name)}"))


def read_trips(feed: Feed, routes: Routes, calendar: Calendar, log: TripLog) -> Iterator[GtfsTrip]:
    """The trains and replacement buses that may run on the date or on the days before. The others are only counted."""
    required = ("trip_id", "route_id", "service_id")
    optional = ("trip_short_name", "block_id", "trip_route_type", "route_type")
    for key, route_id, service, name, block, kind, other_kind in feed.rows("trips", required, optional):
        if not (days := calendar.days_before.get(service)):
            log.left_out[NOT_ON_DATE] += 1
            continue
        route = routes.by_id.get(route_id) or GtfsRoute("", "", "", 2)
        if (kind := kind or other_kind) and _ROUTE_TYPE.fullmatch(kind):
            own = replace(route, type=int(float(kind)))
            if own.mode != route.mode:
                route = own if own.mode else replace(route, type=_REPLACEMENT_BUS)
        trip = GtfsTrip(key, route, name if name and re.search(r"\d", name) else "", block, sys.intern(service))
        if not (route.mode or route.type == _REPLACEMENT_BUS):
            log.left_out[NOT_RAIL if 0 in days else NOT_ON_DATE] += 1
        elif route_id in routes.by_id:
            yield trip
        elif 0 in days:
            log.leave_out(trip, "on a route that routes.txt lacks", f'its route "{route_id[:60]}" is not in routes.txt')
        else:
            log.left_out[NOT_ON_DATE] += 1


def read_transfers(feed: Feed, trips: Collection[str]) -> dict[tuple[str, str], bool]:
    """For pairs of these trips, whether passengers stay on board from one to the other (type 4) or may not (type 5)."""
    found = {}
    columns = ["transfer_type"], ["from_trip_id", "to_trip_id"]
    for text, first, second in feed.rows("transfers", *columns) if feed.has("transfers") else ():
        if (kind := parse_integer(text)) in (4, 5) and first in trips and second in trips:
            found[first, second] = kind == 4
    return found
