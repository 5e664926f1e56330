"""From a feed, two stations and a date to a scenario."""

from collections import Counter
from collections.abc import Sequence
from contextlib import closing
from datetime import date
from os import PathLike
from typing import Any, NamedTuple

from market.errors import InputError
from market.infrastructure.conflicts import place_requested_paths
from scenarios.importers.gtfs.corridor import find_corridor
from scenarios.importers.gtfs.feed import Feed
from scenarios.importers.gtfs.infrastructure import TRACKS
from scenarios.importers.gtfs.service_day import Day
from scenarios.importers.gtfs.to_scenario import Draft, Known, draft_scenario
from scenarios.importers.gtfs.trains import Call, Train, cut, gather
from scenarios.importers.gtfs.trips import NotOnThatDate, parse_date, read_frequencies
from scenarios.sampling.build_market import stage_market
from scenarios.sampling.seeds import draw
from scenarios.scenario import Scenario, load_scenario
from scenarios.schema.limits import FORMAT, MAX_CALLS, MAX_SERVICES


class Request(NamedTuple):
    waypoints: Sequence[str]  # from, any via, and to
    date: str
    through_only: bool = False
    encoding: str | None = None
    known: Known = Known()


class Imported(NamedTuple):
    draft: Draft
    summary: dict[str, Any]


def import_gtfs(path: str | PathLike[str], request: Request) -> Imported:
    when = _check(request)
    with closing(Feed(path, request.encoding)) as feed:
        day = Day(feed, when)
        try:
            waypoints = [day.stations.find(text) for text in request.waypoints]
            if len(set(waypoints)) < len(waypoints):
                raise InputError("--from, --to and each --via must be different stations.")
            day.keep_mode_of(waypoints)
            corridor = find_corridor(day.stations, day.patterns(), waypoints)
        except InputError as error:
            coverage = f" {day.coverage}" if isinstance(error, NotOnThatDate) else ""
            raise InputError(f"{path}: {error}{coverage}") from None
        trains, doubts = _trains(feed, day, corridor, request)
    stops = [day.stations[station] for station in corridor]
    title = f"{stops[0].name} to {stops[-1].name}"
    if not trains:
        remedy = "Try without --through-only." if request.through_only else "Check the stations and any --via."
        raise InputError(f"{path}: no train runs all the way from {title} on {when}. {remedy}")
    heading = {
        "format": FORMAT,
        "name": f"{title}, {when}",
        "description": f"From the GTFS feed {feed.path.resolve().name}.",
    }
    heading |= {"date": str(when)} | ({"timezone": day.timezone} if day.timezone else {})
    try:
        draft = draft_scenario(heading, stops, day.measured(corridor), trains, request.known)
        scenario = load_scenario(draft.document)
    except InputError as error:
        raise InputError(f"{path}: it makes no valid {error}") from None
    for doubt in doubts:
        draft.guess(("operators", 0), doubt)
    return Imported(draft, _summary(draft, trains, day.left_out) | {"conflicting": _conflicting(scenario)})


def _check(request: Request) -> date:
    known = request.known
    if (when := parse_date(request.date)) is None:
        raise InputError(f"--date {request.date}: write a date with the year first, as in 2026-03-18.")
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


def _trains(feed: Feed, day: Day, corridor: list[int], request: Request) -> tuple[list[Train], list[str]]:
    """The trains in order of departure, and what had to be assumed of some."""
    found = list(day.calls({station: place for place, station in enumerate(corridor)}))
    frequencies, inexact = read_frequencies(feed, {day.trips[number].id for number, _ in found})
    patterns, straying = [], set()
    for number, calls in found:
        trip = day.trips[number]
        stretches = list(cut(calls, keep_detours=len(request.waypoints) == 2))
        day.left_out["by another route"] += not stretches
        if _strays(calls, stretches):
            straying.add(trip.id)
        shifts = [time - calls[0].depart for time in sorted(frequencies.get(trip.id, ()))]
        patterns += [(Train(trip, stretch), shifts) for stretch in stretches]
    _check_size(feed, [(train, len(shifts) or 1) for train, shifts in patterns])
    pieces = []
    for train, shifts in patterns:
        pieces += [train.moved(shift, copy) for copy, shift in enumerate(shifts, 1)] or [train]
    trains = gather(pieces, day.left_out)
    if request.through_only:
        through = [train for train in trains if abs(train.calls[0].place - train.calls[-1].place) == len(corridor) - 1]
        day.left_out["not at both ends"] += len(trains) - len(through)
        trains = through
    doubts = {
        "trains that call off the corridor midway ({:,}) run along it anyway; --via leaves them out": straying,
        "trains for which the feed gives only an interval ({:,}) leave at exactly that interval": inexact,
    }
    counts = {doubt: sum(train.trip.id in trips for train in trains) for doubt, trips in doubts.items()}
    return trains, [doubt.format(count) for doubt, count in counts.items() if count]


def _check_size(feed: Feed, copies: Sequence[tuple[Train, int]]) -> None:
    """Before the copies are made. A scenario counts a call at every station that a train passes."""
    calls = sum(count * (abs(train.calls[0].place - train.calls[-1].place) + 1) for train, count in copies)
    for noun, size, most in (
        ("trains", sum(count for _, count in copies), MAX_SERVICES),
        ("calls", calls, MAX_CALLS),
    ):
        if size > most:
            raise InputError(
                f"{feed.path}: the corridor has {size:,} {noun}, and the limit is {most:,}. "
                "Choose a shorter one, or check frequencies.txt."
            )


def _conflicting(scenario: Scenario) -> int:
    """How many trains meet one that left before them. Some do if the options allow less than the timetable needs."""
    network, _, bids = stage_market(draw(scenario, 0))
    services = sorted((bid.service for bid in bids.values()), key=lambda service: service.submitted)
    return len({conflict.service for conflict in place_requested_paths(network, services)[1]})


def _strays(calls: Sequence[Call], stretches: Sequence[Sequence[Call]]) -> bool:
    return any(call.place < 0 and s[0].depart < call.arrive < s[-1].arrive for call in calls for s in stretches)


def _summary(draft: Draft, trains: Sequence[Train], left_out: Counter[str]) -> dict[str, Any]:
    document, down = draft.document, sum(train.is_down for train in trains)
    services = [service for operator in document["operators"] for service in operator["services"]]
    return {
        "name": document["name"],
        "stations": [station["id"] for station in document["network"]["stations"]],
        "km": round(sum(section["km"] for section in document["network"]["sections"]), 1),
        "trains": len(trains),
        "down": down,
        "up": len(trains) - down,
        "operators": {operator["id"]: len(operator["services"]) for operator in document["operators"]},
        "kinds": dict(Counter(service["kind"] for service in services).most_common()),
        "series": len({service["series"]["id"] for service in services if "series" in service}),
        "left_out": dict((+left_out).most_common()),
        "guesses": draft.guesses,
    }
