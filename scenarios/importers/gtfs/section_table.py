"""Reads a table of sections that a user types, and matches its rows to the stations of a corridor."""

from bisect import bisect
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import accumulate, pairwise
from os import PathLike
from typing import NamedTuple

from market.errors import InputError
from scenarios.importers.gtfs.line import Line, LinePoint, LineSection

MIN_KM = 0.01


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
        sections.append(replace(section, km=max(MIN_KM, round(until - since, 3))))
    return Stretch([point for _, point in places], sections)


@dataclass(frozen=True)
class SectionTable:
    def stretches(self, line: Line) -> tuple[list[Stretch], list[str]]:
        raise NotImplementedError


def read_section_table(path: str | PathLike[str]) -> SectionTable:
    raise InputError(f"{path}: this is not RINF XML.")
