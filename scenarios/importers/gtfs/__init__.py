"""Makes the scenario of one corridor on one date from a GTFS feed.

The modules, in the order of their use:

- `feed` streams the rows of the feed's tables.
- `trips` reads which trips run and `stop_times` their times, and `stations` groups their stops into stations.
- `service_day` holds these for the date.
- `corridor` finds the stations between the two ends, in order.
- `trains` cuts the trips to the corridor, and `merging` finds those that are one train.
- `estimates` makes a first `line`, and first passing times.
- `overlay` puts the real track in its place, from a `register` (with `map_matching`) or a `section_table`.
- `track_inference` guesses the rest of the track, with `single_track`, and `passing_times` fits the times to it.
- `to_scenario` writes the scenario, and `guesses` its assumptions.
"""

from collections import Counter, defaultdict
from collections.abc import Sequence
from contextlib import closing
from dataclasses import asdict, dataclass, replace
from datetime import date
from os import PathLike
from typing import NamedTuple

from market.errors import InputError
from market.infrastructure.conflicts import place_requested_paths
from market.times import to_seconds
from scenarios.importers import Data, load_imported
from scenarios.importers.gtfs.corridor import find_corridor
from scenarios.importers.gtfs.estimates import TimedTrain, estimate_times, guess_line, quickest_runs
from scenarios.importers.gtfs.feed import Feed, NotOnThatDate, parse_date
from scenarios.importers.gtfs.guesses import Guess, TrackGuesses, as_sentence, market_guesses, time_guesses
from scenarios.importers.gtfs.line import Line
from scenarios.importers.gtfs.overlay import lay_over
from scenarios.importers.gtfs.register import RinfNetwork, read_register
from scenarios.importers.gtfs.service_day import CHECK_ROUTES, ServiceDay
from scenarios.importers.gtfs.to_scenario import CHARGE_PER_KM, build_document
from scenarios.importers.gtfs.track_inference import TRACKS, infer_track, routes_of_other_lines
from scenarios.importers.gtfs.trains import CorridorTrain, find_trains
from scenarios.importers.gtfs.trips import TripLog
from scenarios.io.syntax import Place
from scenarios.scenario import Scenario, draw_instance
from scenarios.schema.limits import FORMAT


@dataclass(frozen=True)
class KnownValues:
    """What the user knows about the line. The rest is guessed."""

    tracks: int | None = None
    platforms: int | None = None
    headway: float | None = None
    charge_per_km: float | None = None
    currency: str | None = None


class GtfsOptions(NamedTuple):
    waypoints: Sequence[str]  # the origin, any stations on the way, and the destination
    date: str
    through_only: bool = False
    encoding: str | None = None
    known: KnownValues = KnownValues()
    routes: Sequence[str] = ()  # the only routes to take, by id or name; all if empty
    exclude_routes: Sequence[str] = ()
    infrastructure: str | PathLike[str] | None = None


@dataclass(frozen=True)
class GtfsSummary:
    """What was found and guessed. `railmarket.import_gtfs` describes the fields."""

    name: str
    stations: list[str]
    km: float
    trains: int
    down: int
    up: int
    operators: dict[str, int]
    kinds: dict[str, int]
    series: int
    left_out: dict[str, int]
    trips: list[dict[str, str]]
    guesses: list[str]
    conflicting: int
    tracks: dict[str, float]
    other_line_routes: list[str]

    def to_dict(self) -> Data:
        return asdict(self)


class GtfsImport(NamedTuple):
    document: Data
    comments: dict[Place, str]  # for a YAML file
    summary: GtfsSummary


def import_gtfs(path: str | PathLike[str], options: GtfsOptions) -> GtfsImport:
    when = _check_options(options)
    with closing(Feed(path, options.encoding)) as feed:
        day = ServiceDay(feed, when, options.routes, options.exclude_routes)
        try:
            corridor = _corridor(day, options.waypoints)
        except NotOnThatDate as error:
            remedy = CHECK_ROUTES if options.routes or options.exclude_routes else day.coverage
            if fault := day.first_fault():
                remedy += f" A fault in the feed may be the cause: {fault}"
            raise InputError(f"{path}: {error} {remedy}") from None
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
        has_via = len(options.waypoints) > 2
        trains, assumptions = find_trains(
            feed, day, corridor, keep_detours=not has_via, through_only=options.through_only
        )
    stops = [day.stations[station] for station in corridor]
    title = f"{stops[0].name} to {stops[-1].name}"
    if not trains:
        remedy = "Try without --through-only." if options.through_only else "Check the stations and any --via."
        raise InputError(f"{path}: no train runs all the way from {title} on {when}. {remedy}")
    line = _lay_line(guess_line(stops, day.section_lengths(corridor), trains), trains, options, when)
    timed = estimate_times(line, trains)
    track = infer_track(line, timed)
    other_line = routes_of_other_lines(line, timed)
    timed = _queue(timed, track.misfits, len(line.points), day.log)
    known = options.known
    body = build_document(line, track, timed, CHARGE_PER_KM if known.charge_per_km is None else known.charge_per_km)
    guesses = [
        *TrackGuesses(line, track, body["network"]),
        *time_guesses(timed),
        *(Guess(as_sentence(text), "operators") for text in assumptions),
        *market_guesses(known.charge_per_km is not None),
    ]
    heading = {
        "format": FORMAT,
        "name": f"{title}, {when}",
        "description": f"From the GTFS feed {feed.path.resolve().name}.",
        "date": str(when),
        "timezone": day.timezone,
        "currency": known.currency,
        "assumptions": [guess.to_assumption() for guess in guesses],
    }
    document = {key: value for key, value in heading.items() if value} | body
    comments = dict.fromkeys((guess.place for guess in guesses), "GUESS, at least in part: see `assumptions`")
    conflicting = _count_conflicting(load_imported(document, path))
    return GtfsImport(document, comments, _summarise(document, timed, day.log, conflicting, other_line))


def _lay_line(line: Line, trains: Sequence[CorridorTrain], options: GtfsOptions, when: date) -> Line:
    """The line with what the infrastructure file says, and where that is silent the values that the user gives."""
    known, is_typed = options.known, False
    if options.infrastructure is not None:
        register = read_register(options.infrastructure, when)
        line, is_typed = lay_over(line, register, quickest_runs(line, trains)), not isinstance(register, RinfNetwork)
    points = (
        replace(
            point,
            platforms=point.platforms or known.platforms,
            is_certain=is_typed if point.platforms else bool(known.platforms),
        )
        for point in line.points
    )
    sections = (
        replace(
            section,
            tracks=section.tracks or known.tracks,
            headway=section.headway or (to_seconds(known.headway) if known.headway else None),
            is_certain=is_typed if section.tracks else bool(known.tracks),
        )
        for section in line.sections
    )
    return replace(line, points=tuple(points), sections=tuple(sections))


def _queue(trains: Sequence[TimedTrain], misfits: set[int], points: int, log: TripLog) -> list[TimedTrain]:
    """The trains in order of submission. Those that do not fit come last, so that a queue moves them and no others."""
    last = []
    for train in (trains[number] for number in sorted(misfits)):
        if train.train.detours and len(train.points) < points:
            log.leave_out(train.train.trip, "by another route", "it calls off the corridor, and does not fit on it")
        else:
            last.append(train)
    return [train for number, train in enumerate(trains) if number not in misfits] + last


def _count_conflicting(scenario: Scenario) -> int:
    """How many trains conflict with one that bids earlier. The scenario has nothing random, so any seed will do."""
    instance = draw_instance(scenario, 0)
    services = sorted(instance.services, key=lambda service: service.submitted)
    return len({conflict.service for conflict in place_requested_paths(instance.network, services)[1]})


def _check_options(options: GtfsOptions) -> date:
    """Refuse options that are out of range, and return the date."""
    known = options.known
    if (when := parse_date(options.date)) is None:
        raise InputError(f"--date {options.date}: write a date with the year first, as in 2026-03-18.")
    if known.tracks not in (None, *TRACKS):
        raise InputError(f"--tracks {known.tracks}: it must be 1, 2, 4 or 6.")
    for option, value, least, most in (
        ("headway", known.headway, 0.02, 1000),
        ("platforms", known.platforms, 1, 1000),
        ("charge-per-km", known.charge_per_km, 0, 1e6),
    ):
        if value is not None and not least <= value <= most:
            raise InputError(f"--{option} {value:g}: it must be from {least:g} to {most:,.0f}.")
    return when


def _corridor(day: ServiceDay, names: Sequence[str]) -> list[int]:
    waypoints = [day.stations.find(name) for name in names]
    if len(set(waypoints)) < len(waypoints):
        raise InputError("--from, --to and each --via must be different stations.")
    day.prefer_heavy_rail(waypoints)
    return find_corridor(day.stations, day.stopping_patterns(), waypoints)


def _summarise(
    document: Data, trains: Sequence[TimedTrain], log: TripLog, conflicting: int, other_line: list[str]
) -> GtfsSummary:
    down = sum(train.is_down for train in trains)
    services = [service for operator in document["operators"] for service in operator["services"]]
    km_by_tracks: dict[int, float] = defaultdict(float)
    for section in document["network"]["sections"]:
        km_by_tracks[section["tracks"]] += section["km"]
    return GtfsSummary(
        name=document["name"],
        stations=[station["id"] for station in document["network"]["stations"]],
        km=round(sum(section["km"] for section in document["network"]["sections"]), 1),
        trains=len(trains),
        down=down,
        up=len(trains) - down,
        operators={operator["id"]: len(operator["services"]) for operator in document["operators"]},
        kinds=dict(Counter(service["kind"] for service in services).most_common()),
        series=len({service["series"]["id"] for service in services if "series" in service}),
        left_out={reason: count for reason, count in log.left_out.most_common() if count},
        trips=[note._asdict() for note in log.notes()],
        guesses=[assumption["text"] for assumption in document["assumptions"]],
        conflicting=conflicting,
        tracks={str(tracks): round(km, 1) for tracks, km in sorted(km_by_tracks.items())},
        other_line_routes=other_line,
    )
