"""Lays the stations of a corridor over an infrastructure file, to give the line its real km, tracks and speeds."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import accumulate, pairwise

from scenarios.importers.gtfs.line import (
    SHORTEST_KM,
    FileGap,
    Line,
    LinePoint,
    LineSection,
    Stretch,
    insert_stations,
    usable_tracks,
)
from scenarios.importers.gtfs.map_matching import TOP_SPEED, Leg, RouteMatcher, fits_time, least_seconds
from scenarios.importers.gtfs.register import Register, RegisterPoint, RegisterSection, RinfNetwork
from scenarios.importers.gtfs.section_table import lay_table

_MIN_SECTION_KM = 0.1  # a shorter section of a register is part of a junction, and its tracks say nothing of the line

RunningTimes = Mapping[tuple[int, int], int]


def lay_over(line: Line, register: Register, fastest: RunningTimes) -> Line:
    """The line with what the file knows about it.

    Args:
        line: The feed's stations, in order, with guessed km.
        register: What `read_register` returned.
        fastest: For positions `i < j`, the least seconds that a train takes between consecutive calls there.

    Returns:
        The same stations, and between them the file's passing places and the points where the tracks change.
        Stretches that the file lacks, or that do not fit the trains, keep their sections and are in `gaps`.
        No speed limit makes a time in `fastest` impossible, because a scenario would refuse that train.

    Raises:
        InputError: If a typed table cannot be read, contradicts itself, or seems to misspell a station.
    """
    if isinstance(register, RinfNetwork):
        stretches, notes = _register_stretches(line, register, fastest), list(register.notes)
    else:
        stretches, notes = lay_table(register, line)
    laid = _join(line, stretches)
    sections, changed = _allow_running_times(laid, fastest)
    if changed:
        places = [f"{laid.points[i].name} to {laid.points[i + 1].name}" for i in changed]
        more = f" and {len(places) - 3} more" if places[3:] else ""
        notes.append(f"speed limits raised to let the published trains keep time: {', '.join(places[:3])}{more}")
    return replace(laid, sections=sections, notes=(*line.notes, *notes))


def _join(line: Line, stretches: Sequence[Stretch]) -> Line:
    """One line from consecutive stretches. Gaps that touch and have the same reason become one."""
    points, sections = [line.points[0]], list[LineSection]()
    gaps: list[FileGap] = []
    for stretch in stretches:
        first = len(sections)
        known = [count for count in (points[-1].platforms, stretch.points[0].platforms) if count]
        points[-1] = replace(points[-1], platforms=max(known, default=None))
        points += stretch.points[1:]
        sections += stretch.sections
        if stretch.problem:
            if gaps and (gaps[-1].last, gaps[-1].reason) == (first, stretch.problem):
                first = gaps.pop().first
            gaps.append(FileGap(first, len(sections), stretch.problem))
    return Line(tuple(points), tuple(sections), tuple(gaps))


def _register_stretches(line: Line, network: RinfNetwork, fastest: RunningTimes) -> list[Stretch]:
    km_at = [0.0, *accumulate(section.km for section in line.sections)]
    # A time that no train could keep is a fault of the feed, and no evidence against a route.
    credible = {(i, j): time for (i, j), time in fastest.items() if 3600 * (km_at[j] - km_at[i]) < TOP_SPEED * time}
    matcher = RouteMatcher(line, network, credible)
    legs = _reject_slow_legs(matcher.legs(), line, km_at, credible)
    return [
        _stretch(leg, line, matcher.points) if leg.sections else Stretch.gap(line, leg.first, leg.last, leg.problem)
        for leg in legs
    ]


def _reject_slow_legs(legs: list[Leg], line: Line, km_at: Sequence[float], fastest: RunningTimes) -> list[Leg]:
    """Legs that each fit may together be too slow for a train that does not stop. The slowest become gaps."""
    for (i, j), published in sorted(fastest.items(), key=lambda item: item[0][1] - item[0][0]):
        pace = published / (km_at[j] - km_at[i] or 1)
        excess = {
            n: least_seconds(leg.sections) - pace * (km_at[leg.last] - km_at[leg.first])
            for n, leg in enumerate(legs)
            if leg.sections and i <= leg.first and leg.last <= j
        }
        if not fits_time(published + sum(excess.values()), published):
            problem = (
                f"the register's speed limits are too low for a train that runs from {line.points[i].name} to "
                f"{line.points[j].name} in {published / 60:.0f} minutes"
            )
            while not fits_time(published + sum(excess.values()), published):
                slowest = max(excess, key=excess.__getitem__)
                del excess[slowest]
                legs[slowest] = Leg(legs[slowest].first, legs[slowest].last, problem=problem)
    return legs


def _stretch(leg: Leg, line: Line, points: Mapping[str, RegisterPoint]) -> Stretch:
    """The leg with only the points that matter, and with the feed's stations that the register lacks."""
    tracks = _tracks_along(leg.sections)
    kept = [0, *_points_that_matter(leg, tracks, points), len(leg.sections)]
    places = []
    for n in kept:
        point = points[leg.points[n]]
        platforms = _platforms(point, tracks[max(0, n - 1) : n + 1])
        if 0 < n < len(leg.sections):
            places.append(LinePoint(point.name, next(iter(point.codes), None), point.coordinates, None, platforms))
        else:
            places.append(replace(line.points[leg.last if n else leg.first], platforms=platforms))
    sections = [_merge(leg.sections[a:b], tracks[a]) for a, b in pairwise(kept)]
    return insert_stations(Stretch(places, sections), line, leg.first, leg.last)


def _tracks_along(sections: Sequence[RegisterSection]) -> list[int | None]:
    """Each section's usable tracks. A very short one has those of the section before it, or else of the next."""
    long = [section for section in sections if section.km >= _MIN_SECTION_KM] or sections
    tracks, current = [], long[0].tracks
    for section in sections:
        if section.km >= _MIN_SECTION_KM:
            current = section.tracks
        tracks.append(usable_tracks(current) if current else None)
    return tracks


def _points_that_matter(leg: Leg, tracks: Sequence[int | None], points: Mapping[str, RegisterPoint]) -> Iterator[int]:
    """Stations, passing loops and changes in the number of tracks, as indices of the leg's points."""
    km_at, last_km = [0.0, *accumulate(section.km for section in leg.sections)], 0.0
    for n, (before, after) in enumerate(pairwise(tracks), 1):
        point = points[leg.points[n]]
        has_loop = point.kind != "junction" and point.tracks > max(before or 2, after or 2)
        is_apart = min(km_at[n] - last_km, km_at[-1] - km_at[n]) >= _MIN_SECTION_KM
        if before != after or (is_apart and (point.kind == "station" or has_loop)):
            last_km = km_at[n]
            yield n


def _platforms(point: RegisterPoint, line_tracks: Sequence[int | None]) -> int | None:
    """The point's tracks, if they are believable.

    Some registers list only the tracks with a platform, so a station must have more than the line. A junction may list
    one for each line that meets there.
    """
    least = max(tracks or 2 for tracks in line_tracks) + (0 if point.kind == "halt" else 1)
    return point.tracks if point.kind != "junction" and point.tracks >= least else None


def _merge(sections: Sequence[RegisterSection], tracks: int | None) -> LineSection:
    """One section with the same running time at its speed limit. It has none if much of it has none."""
    km = sum(section.km for section in sections)
    limited = [section for section in sections if section.speed]
    speed = None
    if km and (limited_km := sum(section.km for section in limited)) >= 0.8 * km:
        speed = round(3600 * limited_km / least_seconds(limited), 1)
    return LineSection(max(SHORTEST_KM, round(km, 3)), km_is_guess=False, tracks=tracks, speed=speed)


def _allow_running_times(line: Line, fastest: RunningTimes) -> tuple[tuple[LineSection, ...], list[int]]:
    """The sections with limits that every train can keep, and the indices of those whose limit had to change."""
    index = {point.position: n for n, point in enumerate(line.points)}
    sections = list(line.sections)
    for (i, j), published in sorted(fastest.items(), key=lambda item: item[0][1] - item[0][0]):
        span = range(index[i], index[j])
        limits = {n: speed for n in span if (speed := sections[n].speed)}
        # A scenario rounds each section's least run up to a second.
        unlimited = sum(math.ceil(3600 * sections[n].km / TOP_SPEED) for n in span if n not in limits)
        runs = [3600 * sections[n].km / speed for n, speed in limits.items()]
        if sum(map(math.ceil, runs)) + unlimited > published:
            factor = sum(runs) / max(published - unlimited - len(runs), 1e-9)
            for n, speed in limits.items():
                raised = math.ceil(speed * factor)
                sections[n] = replace(sections[n], speed=raised if raised <= TOP_SPEED else None)
    return tuple(sections), [n for n, section in enumerate(sections) if section != line.sections[n]]
