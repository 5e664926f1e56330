"""The railway line of a corridor: its points in order, and the sections between them.

A value of None is not known, and `track_inference` guesses it.
"""

from bisect import bisect
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import accumulate, pairwise
from typing import NamedTuple

SHORTEST_KM = 0.01


@dataclass(frozen=True)
class LinePoint:
    """A station of the feed, or a place that only the infrastructure file has, such as a passing loop."""

    name: str
    code: str | None
    coordinates: tuple[float, float] | None  # latitude and longitude
    position: int | None  # among the corridor's stations, or None if no train of the feed calls here
    platforms: int | None = None  # how many trains it can hold at once, passing ones included
    is_certain: bool = False  # the user gave its platforms, so the timetable cannot overrule them


@dataclass(frozen=True)
class LineSection:
    km: float
    km_is_guess: bool
    tracks: int | None = None  # 1, 2, 4 or 6
    speed: float | None = None  # km/h
    headway: int | None = None  # seconds
    is_certain: bool = False  # the user gave its tracks, so the timetable cannot overrule them


@dataclass(frozen=True)
class FileGap:
    """A stretch for which the infrastructure file was not used. `first` and `last` are indices of points."""

    first: int
    last: int
    reason: str  # such as "the register has no Lleida"


@dataclass(frozen=True)
class Line:
    """Section `i` joins points `i` and `i + 1`."""

    points: tuple[LinePoint, ...]
    sections: tuple[LineSection, ...]
    gaps: tuple[FileGap, ...] = ()
    notes: tuple[str, ...] = ()  # what was assumed in reading the infrastructure file, for the summary

    @cached_property
    def point_of(self) -> dict[int, int]:
        """The index of each station's point, by its position among the corridor's stations."""
        return {point.position: index for index, point in enumerate(self.points) if point.position is not None}


class Stretch(NamedTuple):
    """A part of a line, from one of the feed's stations to another. `problem` says why a gap is one."""

    points: Sequence[LinePoint]
    sections: Sequence[LineSection]
    problem: str = ""

    @staticmethod
    def gap(line: Line, first: int, last: int, problem: str) -> "Stretch":
        return Stretch(line.points[first : last + 1], line.sections[first:last], problem)


def usable_tracks(tracks: int) -> int:
    """A scenario has one track, or the same number each way. So a third or a fifth track is left out."""
    return 1 if tracks == 1 else min(6, tracks - tracks % 2)


def insert_stations(stretch: Stretch, line: Line, first: int, last: int) -> Stretch:
    """Add the stations between positions `first` and `last`, spaced in proportion to the line's guessed km."""
    guessed = list(accumulate(section.km for section in line.sections[first:last]))
    km_at = [0.0, *accumulate(section.km for section in stretch.sections)]
    places = list(zip(km_at[1:-1], stretch.points[1:-1], strict=True))
    places += [(km_at[-1] * km / guessed[-1], line.points[first + n]) for n, km in enumerate(guessed[:-1], 1)]
    places = [(0.0, stretch.points[0]), *sorted(places, key=lambda place: place[0]), (km_at[-1], stretch.points[-1])]
    sections = []
    for (since, _), (until, _) in pairwise(places):
        section = stretch.sections[bisect(km_at, (since + until) / 2, hi=len(km_at) - 1) - 1]
        sections.append(replace(section, km=max(SHORTEST_KM, round(until - since, 3))))
    return Stretch([point for _, point in places], sections)
