"""The railway line of a corridor: its points in order, and the sections between them.

A value of None is not known, and `track_inference` guesses it.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class LinePoint:
    """A station of the feed, or a place that only the infrastructure file has, such as a passing loop."""

    name: str
    code: str | None
    coordinates: tuple[float, float] | None  # latitude and longitude
    position: int | None  # among the corridor's stations, or None if no train of the feed calls here
    platforms: int | None = None  # how many trains it can hold at once, passing ones included


@dataclass(frozen=True)
class LineSection:
    km: float
    km_is_guess: bool
    tracks: int | None = None  # 1, 2, 4 or 6
    speed: float | None = None  # km/h
    headway: int | None = None  # seconds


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
