"""Reads an infrastructure file: RINF, the European register of infrastructure, or a table that a user types.

RINF is XML, in which a `SectionOfLine` joins two `OperationalPoint`s. It is streamed, and only a few values are kept.
Real registers have faults, so a value that cannot be understood is unknown, and is no error.

These rules are our own:

- Only what is valid on the date is used. If that leaves less than half, a date is taken on which most is valid.
- A section with several speeds has the highest. One with no length has the straight distance.
- If nearly all sections of a large register have one track, the register's tracks are not believed.
- Several sections between two points add their tracks, if they have one gauge, and like lengths and speeds.
- A point's tracks give its platforms only if a station has more than the line, or a halt as many.
"""

import math
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from functools import partial
from os import PathLike, fspath, fstat
from statistics import median, median_low
from typing import IO, NamedTuple
from xml.parsers import expat

from market.errors import InputError
from scenarios.importers.gtfs.feed import parse_date
from scenarios.importers.gtfs.section_table import SectionTable
from scenarios.io.files import ZIP_ERRORS, Archive

MAX_BYTES = 2**30  # of XML
MAX_RECORDS = 500_000  # points, sections and tracks together
MAX_DEPTH = 50
MAX_NAMES = 10_000  # different names of elements and attributes
MAX_TAG_BYTES = 2**20
_MAX_TEXT = 200  # characters of a value that are kept
_MIN_NATIONAL_SECTIONS = 50  # a register this large is of a network, which has some double track
_MIN_DOUBLE_SHARE = 0.02
_MAX_THROUGH_TRACKS = 8  # if a point lists more, they may include sidings, so only those with a platform count
_SPEEDS = (5, 500)  # km/h; a number outside this range stands for "closed" or "unknown"

# By RINF's type of operational point. Any other type is a junction, a border or the like.
_STATION_TYPES = {"10", "20", "30", "station", "small station", "passenger terminal"}
_HALT_TYPES = {"70", "passenger stop"}
_YARD_TYPES = {"40", "50", "60", "100", "freight terminal", "train technical services", "shunting yard"}
_PARAMETERS = {"ipp_maxspeed": "speed", "1.1.1.1.2.5": "speed", "itp_nomgauge": "gauge", "1.1.1.1.4.1": "gauge"}
_TRACKS = {"optrack", "soltrack"}
_RECORDS = {"operationalpoint", "sectionofline", *_TRACKS}
_VALUES = {
    *("opname", "uniqueopid", "optaftapcode", "optype", "optrackidentification", "latitude", "longitude"),
    *("solopstart", "solopend", "sollength", "solnature", "sollineidentification", "soltrackidentification"),
}
_NUMBER = re.compile(r"([-+]?\d*[.,]?\d+) ?(?:km(?:/h)?)?", re.I)


@dataclass(frozen=True, slots=True)
class RegisterPoint:
    name: str
    codes: tuple[str, ...] = ()
    coordinates: tuple[float, float] | None = None  # latitude and longitude
    kind: str = "junction"  # or "station", "halt", "yard" or "unknown"
    tracks: int = 0  # that can hold a train


@dataclass(frozen=True, slots=True)
class RegisterSection:
    ends: tuple[str, str]
    km: float
    tracks: int | None
    speed: float | None  # km/h, of the fastest track
    gauge: str = ""  # RINF's code; empty if it is unknown or mixed


@dataclass(frozen=True)
class RinfNetwork:
    """The register on one date. `notes` say what was assumed in reading it."""

    points: dict[str, RegisterPoint]
    sections: list[RegisterSection]
    notes: tuple[str, ...] = ()


Register = RinfNetwork | SectionTable


def read_register(path: str | PathLike[str], when: date) -> Register:
    """Read RINF XML, plain or zipped, as it is valid on `when`. Any other file is taken for a table of sections.

    Raises `InputError` if the file cannot be read, or if its XML is not RINF or is past a limit.
    """
    name, reader = fspath(path), _RinfReader()
    try:
        with open(path, "rb") as file:
            has_xml = False
            for label, stream in _xml_files(file, name):
                has_xml = True
                reader.read(stream, label)
    except InputError:
        raise
    except ZIP_ERRORS as error:
        cause = getattr(error, "strerror", None) or str(error)[:200] or "it is cut short"
        raise InputError(f"{name}: cannot be read: {cause}. Check the path, and that the file is whole.") from None
    return _network(reader.points, reader.sections, when, name) if has_xml else SectionTable(name)


def distance_km(first: tuple[float, float], second: tuple[float, float]) -> float:
    """The great-circle distance, by the haversine formula."""
    lat1, lon1, lat2, lon2 = map(math.radians, (*first, *second))
    chord = math.sin((lat2 - lat1) / 2) ** 2 + math.cos(lat1) * math.cos(lat2) * math.sin((lon2 - lon1) / 2) ** 2
    return 2 * 6371 * math.asin(min(1, math.sqrt(chord)))


def _xml_files(file: IO[bytes], name: str) -> Iterator[tuple[str, IO[bytes]]]:
    """The file if it is XML, or the XML files in it if it is a zip. A table, which may be a zip too, gives none."""
    start = file.read(1024)
    file.seek(0)
    if start.startswith(b"PK"):
        archive = Archive(file, name)
        if {"[Content_Types].xml", "mimetype"} & set(archive.namelist()):
            return
        members = [each for each in archive.infolist() if re.search(r"(^|/)[^./][^/]*\.xml$", each.filename, re.I)]
        if not members:
            raise InputError(f"{name}: the zip holds no .xml file. Name a RINF file, or a table of sections.")
        _check_size(sum(member.file_size for member in members), name)
        for member in members:
            with archive.open(member) as stream:
                yield f"{name}/{member.filename[:_MAX_TEXT]}", stream
    elif start.lstrip(b"\xef\xbb\xbf\xff\xfe\0 \t\r\n").startswith(b"<"):
        _check_size(fstat(file.fileno()).st_size, name)
        yield name, file


def _check_size(size: int, name: str) -> None:
    if size > MAX_BYTES:
        raise InputError(f"{name}: the XML is larger than the limit of {MAX_BYTES // 2**30} GB. Export a smaller area.")


@dataclass(slots=True)
class _Record:
    """A point, a section or a track, as it is written. The names of its values are in lower case."""

    start: date
    end: date
    values: dict[str, str] = field(default_factory=dict)
    tracks: list["_Record"] = field(default_factory=list)

    def __getitem__(self, name: str) -> str:
        return self.values.get(name, "")

    def is_valid(self, when: date) -> bool:
        """A record whose tracks are all out of date is out of date too."""
        return self.start <= when <= self.end and (not self.tracks or any(each.is_valid(when) for each in self.tracks))


class _RinfReader:
    """Collects the records of XML files. It ignores namespaces and letter case. A value may be an element's text."""

    def __init__(self) -> None:
        self.points: list[_Record] = []
        self.sections: list[_Record] = []
        self._count = 0
        self._local_names: dict[str, str] = {}

    def read(self, stream: IO[bytes], name: str) -> None:
        self._name, self._depth = name, 0
        self._open: list[_Record] = []
        self._awaited: str | None = None  # the value that the current element's text gives
        self._parser = parser = expat.ParserCreate()
        parser.buffer_text = True
        parser.StartElementHandler, parser.EndElementHandler = self._start, self._end
        parser.StartDoctypeDeclHandler = self._refuse_definitions
        size = 0
        try:
            for chunk in iter(partial(stream.read, 2**16), b""):
                chunk = chunk if size else chunk.lstrip()
                parser.Parse(chunk, False)
                size += len(chunk)
                if size - parser.CurrentByteIndex > MAX_TAG_BYTES:
                    raise self._error(f"a tag is longer than the limit of {MAX_TAG_BYTES // 2**20} MB.")
                if len(parser.intern) > MAX_NAMES:
                    raise self._error(f"it has more than the limit of {MAX_NAMES:,} different names in its tags.")
            parser.Parse(b"", True)
        except expat.ExpatError as error:
            cause = expat.ErrorString(error.code)
            raise self._error(f"not valid XML: {cause}. It may be cut short, or not in its stated encoding.") from None
        except InputError:
            raise
        except (LookupError, ValueError):
            raise self._error("its encoding cannot be read. Save it as UTF-8.") from None

    def _error(self, cause: str) -> InputError:
        return InputError(f"{self._name}:{self._parser.CurrentLineNumber}: {cause}")

    def _refuse_definitions(self, name: str, system: str | None, public: str | None, has_definitions: bool) -> None:
        if has_definitions:  # entities can expand without bound, or name other files
            raise self._error("its DOCTYPE has definitions, such as entities, which RINF does not use. Remove it.")

    def _local(self, name: str) -> str:
        if (local := self._local_names.get(name)) is None:
            local = self._local_names[name] = name.rpartition(":")[2].lower()
        return local

    def _start(self, tag: str, written: dict[str, str]) -> None:
        self._depth += 1
        if self._depth > MAX_DEPTH:
            raise self._error(f"it is nested deeper than the limit of {MAX_DEPTH} levels.")
        tag = self._local(tag)
        if tag == "soltrackparameter":  # most of a file, so the other attributes are read only if needed
            key = written.get("ID") or self._attributes(written).get("id", "")
            if (parameter := _PARAMETERS.get(key.strip().lower())) and self._open:
                self._add_parameter(parameter, self._attributes(written))
        elif tag in _RECORDS:
            self._add_record(tag, self._attributes(written))
        elif tag in _VALUES and self._open:
            attributes = self._attributes(written)
            self._set(tag, attributes.get("value") or attributes.get("optionalvalue", ""))
        elif tag == "optrackplatform" and self._open:
            self._open[-1].values["platform"] = "yes"
        elif tag == "opgeographiclocation" and self._open:
            self._open[-1].values |= {k: v for k, v in self._attributes(written).items() if k in _VALUES}

    def _end(self, tag: str) -> None:
        self._depth -= 1
        if self._awaited:
            self._awaited = self._parser.CharacterDataHandler = None
        if self._local(tag) in _RECORDS:
            self._open.pop()

    def _attributes(self, written: dict[str, str]) -> dict[str, str]:
        return {self._local(name): " ".join(value[:_MAX_TEXT].split()) for name, value in written.items()}

    def _add_record(self, tag: str, attributes: dict[str, str]) -> None:
        self._count += 1
        if self._count > MAX_RECORDS:
            raise self._error(f"it has more than the limit of {MAX_RECORDS:,} points, sections and tracks.")
        start, end = (parse_date(attributes.get(f"validitydate{which}", "")[:10]) for which in ("start", "end"))
        record = _Record(start or date.min, end or date.max)
        if tag not in _TRACKS:
            (self.points if tag == "operationalpoint" else self.sections).append(record)
        elif self._open:
            self._open[-1].tracks.append(record)
        self._open.append(record)

    def _add_parameter(self, name: str, attributes: dict[str, str]) -> None:
        value, earlier = attributes.get("value", ""), self._open[-1][name]
        if name == "speed":  # a track may give several. Only the highest is sure to be a limit for every train
            value = max(value, attributes.get("optionalvalue", ""), earlier, key=lambda text: _speed(text) or 0)
        elif earlier and earlier != value:
            value = "mixed"
        self._set(name, value)

    def _set(self, name: str, value: str) -> None:
        self._open[-1].values[name] = value
        if not value:
            self._awaited, self._parser.CharacterDataHandler = name, self._add_text

    def _add_text(self, text: str) -> None:
        if self._awaited:
            self._open[-1].values[self._awaited] = " ".join((self._open[-1][self._awaited] + text)[:_MAX_TEXT].split())


def _number(text: str) -> float | None:
    match = _NUMBER.fullmatch(text)
    return float(match[1].replace(",", ".")) if match else None


def _speed(text: str) -> float | None:
    speed = _number(text)
    return speed if speed and _SPEEDS[0] <= speed <= _SPEEDS[1] else None


def _network(point_records: list[_Record], section_records: list[_Record], when: date, name: str) -> RinfNetwork:
    records = [each for each in section_records if all(_ends(each)) and len(set(_ends(each))) == 2]
    if not (records and point_records):
        lacking = "OperationalPoint" if records else "SectionOfLine that joins two points"
        raise InputError(f"{name}: the XML has no {lacking}. Name a RINF file, or a table of sections.")
    notes = []
    if (day := _usable_date(records, when)) != when:
        notes.append(f"most of the register is not valid on {when}, so it was read as on {day}")
    # A valid section may end at a point that is not valid. The valid version comes last, and replaces any other.
    point_records.sort(key=lambda record: (record.is_valid(day), record.start))
    points = {record["uniqueopid"].upper(): _point(record, day) for record in point_records}
    by_ends: dict[tuple[str, str], list[_Record]] = defaultdict(list)
    for record in records:
        if record.is_valid(day):
            by_ends[_ends(record)].append(record)
    straight = {}
    for ends in by_ends:
        first, second = (points.setdefault(key, RegisterPoint(key, (key,))).coordinates for key in ends)
        straight[ends] = distance_km(first, second) if first and second else None
    ratios = [(_number(group[0]["sollength"]) or 0) / km for ends, group in by_ends.items() if (km := straight[ends])]
    if in_metres := median(ratios or [1]) > 300:
        notes.append("the register's lengths were read as metres")
    sections = [
        section
        for ends, group in by_ends.items()
        for section in _combine_parallel(_sections(group, day, 0.001 if in_metres else 1, straight[ends]))
    ]
    if _has_no_track_counts(sections, points.values()):
        notes.append("the register gives one track nearly everywhere, so its numbers of tracks were not used")
        sections = [replace(section, tracks=None) for section in sections]
    return RinfNetwork(points, sections, tuple(notes))


def _ends(record: _Record) -> tuple[str, str]:
    first, second = sorted((record["solopstart"].upper(), record["solopend"].upper()))
    return first, second


def _usable_date(sections: Sequence[_Record], when: date) -> date:
    """`when`, unless little is valid then. Some registers date everything from the day of their export."""

    def valid(day: date) -> int:
        return len({_ends(each) for each in sections if each.is_valid(day)})

    starts = [max(each.start, min((track.start for track in each.tracks), default=date.min)) for each in sections]
    ends = [min(each.end, max((track.end for track in each.tracks), default=date.max)) for each in sections]
    other = max(median_low(starts), min(when, median_low(ends)))
    return other if valid(other) > 2 * valid(when) else when


def _point(record: _Record, when: date) -> RegisterPoint:
    lat, lon = _number(record["latitude"]), _number(record["longitude"])
    coordinates = None
    if lat is not None and lon is not None and (lat or lon) and abs(lat) <= 90 and abs(lon) <= 180:
        coordinates = lat, lon
    written = record["optype"].rpartition("/")[2].lower()  # newer files give the code as the end of an address
    kinds = {"station": _STATION_TYPES, "halt": _HALT_TYPES, "yard": _YARD_TYPES, "unknown": {""}}
    kind = next((kind for kind, types in kinds.items() if written in types), "junction")
    named = {each["optrackidentification"] or n: each for n, each in enumerate(record.tracks) if each.is_valid(when)}
    tracks = len(named) if len(named) <= _MAX_THROUGH_TRACKS else sum(bool(each["platform"]) for each in named.values())
    if not record.start <= when <= record.end:
        kind, tracks = "junction", 0
    codes = tuple(filter(None, (record["uniqueopid"], record["optaftapcode"])))
    return RegisterPoint(record["opname"] or record["uniqueopid"], codes, coordinates, kind, tracks)


class _ListedSection(NamedTuple):
    section: RegisterSection
    tracks: frozenset[tuple[str, str | int]]  # each one's line and name, to count a track that is listed twice once


def _sections(records: Iterable[_Record], when: date, unit: float, straight: float | None) -> Iterator[_ListedSection]:
    """A section with no length takes the straight distance. It is left out if that is unknown too."""
    for record in records:
        km = _number(record["sollength"])
        km = km * unit if km and km > 0 else straight if straight is not None else km
        if km is None or km < 0:
            continue
        tracks = [each for each in record.tracks if each.is_valid(when)]
        line = record["sollineidentification"]
        names = frozenset((line, each["soltrackidentification"] or n) for n, each in enumerate(tracks))
        is_link = record["solnature"].lower() in ("20", "link")  # joins two points at one place, and is no real track
        speed = max(filter(None, (_speed(each["speed"]) for each in tracks)), default=None)
        gauges = {each["gauge"] for each in tracks} - {""}
        gauge = gauges.pop() if len(gauges) == 1 and "mixed" not in gauges else ""
        count = None if is_link else len(names) or None
        yield _ListedSection(RegisterSection(_ends(record), km, count, speed, gauge), names)


def _combine_parallel(listed: Iterable[_ListedSection]) -> list[RegisterSection]:
    """Add up the tracks of sections between two points that a train could use equally. Others stay separate routes."""
    combined: list[_ListedSection] = []
    for section, tracks in sorted(listed, key=lambda each: (-(each.section.speed or 0), each.section.km))[:20]:
        for i, (main, known) in enumerate(combined):
            is_as_long = abs(section.km - main.km) <= 0.1 + 0.1 * main.km
            is_as_fast = (section.speed or 0) >= 0.7 * (main.speed or 0)
            if is_as_long and is_as_fast and section.gauge == main.gauge and section.tracks and main.tracks:
                combined[i] = _ListedSection(replace(main, tracks=len(known | tracks)), known | tracks)
                break
        else:
            combined.append(_ListedSection(section, tracks))
    return [each.section for each in combined]


def _has_no_track_counts(sections: Sequence[RegisterSection], points: Iterable[RegisterPoint]) -> bool:
    """Whether one track is only a placeholder. A small file that lists passing loops may be of a single-track line."""
    counts = [section.tracks for section in sections if section.tracks]
    if not counts or sum(count > 1 for count in counts) >= _MIN_DOUBLE_SHARE * len(counts):
        return False
    return len(counts) >= _MIN_NATIONAL_SECTIONS or all(point.tracks < 2 for point in points)
