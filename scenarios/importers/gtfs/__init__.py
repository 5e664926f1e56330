"""Makes the scenario of one corridor on one date from a GTFS feed.

The modules, in the order of their use:

- `feed` streams the rows of the feed's tables.
- `trips` reads which trips run and `stop_times` their times, and `stations` groups their stops into stations.
- `service_day` holds these for the date.
- `corridor` finds the stations between the two ends, in order.
- `trains` cuts the trips to the corridor, and `merging` finds those that are one train.
- `to_scenario` writes the scenario, with the tracks, headways and platforms that `infrastructure` infers.
"""

from collections import Counter
from collections.abc import Sequence
from contextlib import closing
from dataclasses import asdict, dataclass
from datetime import date
from os import PathLike
from typing import NamedTuple

from market.errors import InputError
from scenarios.importers import Data, load_imported
from scenarios.importers.gtfs.corridor import find_corridor
from scenarios.importers.gtfs.feed import Feed, NotOnThatDate, parse_date
from scenarios.importers.gtfs.infrastructure import TRACKS, count_conflicting
from scenarios.importers.gtfs.service_day import CHECK_ROUTES, ServiceDay
from scenarios.importers.gtfs.to_scenario import AnnotatedScenario, KnownValues, build_scenario
from scenarios.importers.gtfs.trains import CorridorTrain, find_trains
from scenarios.importers.gtfs.trips import TripLog
from scenarios.schema.limits import FORMAT


class GtfsOptions(NamedTuple):
    waypoints: Sequence[str]  # the origin, any stations on the way, and the destination
    date: str
    through_only: bool = False
    encoding: str | None = None
    known: KnownValues = KnownValues()
    routes: Sequence[str] = ()  # the only routes to take, by id or name; all if empty
    exclude_routes: Sequence[str] = ()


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

    def to_dict(self) -> Data:
        return asdict(self)


class GtfsImport(NamedTuple):
    scenario: AnnotatedScenario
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
    heading = {
        "format": FORMAT,
        "name": f"{title}, {when}",
        "description": f"From the GTFS feed {feed.path.resolve().name}.",
        "date": str(when),
    }
    if day.timezone:
        heading["timezone"] = day.timezone
    scenario = build_scenario(heading, stops, day.section_lengths(corridor), trains, options.known, path)
    for assumption in assumptions:
        scenario.add_guess(("operators", 0), assumption)
    conflicting = count_conflicting(load_imported(scenario.document, path))
    return GtfsImport(scenario, _summarise(scenario, trains, day.log, conflicting))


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
    scenario: AnnotatedScenario, trains: Sequence[CorridorTrain], log: TripLog, conflicting: int
) -> GtfsSummary:
    document, down = scenario.document, sum(train.is_down for train in trains)
    services = [service for operator in document["operators"] for service in operator["services"]]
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
        guesses=scenario.guesses,
        conflicting=conflicting,
    )
