"""Reads a LinTim data set: its stops, links, lines, demand and settings, in km and minutes.

LinTim's files are rows of fields separated by semicolons, with comments after #. A file that was saved from a
spreadsheet may have another delimiter, decimal commas, or its columns in another order.
"""

import math
import os
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from market.errors import InputError
from scenarios.io.files import read_text
from scenarios.io.name_matching import fold
from scenarios.io.tables.cells import clean_text
from scenarios.io.tables.csv_format import commonest_delimiter, line_too_long, split_line

CONCEPT, POOL = "Line-Concept.lin", "Pool.giv"
LINE_COLUMNS = ("line-id", "edge-order", "edge-id")

_NUMBER = re.compile(r"[-+]?(\d++[.,]?\d*|[.,]\d+)([eE][-+]?\d+)?")
_AMBIGUOUS_COMMA = re.compile(r"[1-9]\d{0,2},\d{3}")
_DELIMITERS = ";\t,|"  # LinTim's own comes first, so that it wins a tie
_MAX_NUMBER = 10**12
_ENDS_IN_ZERO = re.compile(r"[;\t|] *0[.,0]*+[ ;]*+$|, *0[.0]*+$")
_SETTING_COLUMNS = ("setting-name", "setting-value")
_MAX_TITLE_LINES = 20
_MAX_LINE_LENGTH = 10_000
_SYNONYMS = {"index": "id", "link": "edge", "coord": "coordinate"}

MAX_BYTES = 50 * 2**20
MAX_LINES = {"Stop.giv": 10_000, "Edge.giv": 50_000, "Headway.giv": 50_000, "OD.giv": 1_000_000}
MAX_POOL_LINES = 200_000  # of a pool or a concept
MAX_SETTINGS = 10_000  # lines of Config.cnf and its includes. A file counts each time that it is included
_MAX_INCLUDE_DEPTH = 20


@dataclass(frozen=True)
class LintimRow:
    """A row of a file, with its fields by column name."""

    file: Path
    line: int
    fields: dict[str, str]

    def error(self, message: str) -> InputError:
        return InputError(f"{self.file}:{self.line}: {message}")

    def number(self, key: str, least: float = 0) -> float:
        text = self.fields[key]
        if _AMBIGUOUS_COMMA.fullmatch(text):
            raise self.error(f'the comma in "{text}" could mark decimals or thousands. Write it like 1250 or 1.25.')
        value = float(text.replace(",", ".")) if _NUMBER.fullmatch(text) else math.nan
        if not least <= value <= _MAX_NUMBER:
            raise self.error(
                f'{key} must be a number from {least:g} to {_MAX_NUMBER:,}, not "{text[:40]}". Correct it.'
            )
        return int(value) if value.is_integer() else value

    def id(self, key: str) -> int:
        if not isinstance(value := self.number(key), int):
            raise self.error(f'{key} must be a whole number, not "{self.fields[key][:40]}". Correct it.')
        return value


class LintimFolder:
    """A data set, its `basis` folder, or any folder that holds its files side by side."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = Path(path)
        if not os.path.isdir(path):
            raise InputError(f"{path}: this is not a folder. Name the one that holds Stop.giv, or the one above it.")
        places = [self.path / "basis", self.path / "line-planning", self.path]
        if self.path.resolve().name == "basis":
            places.insert(0, self.path.resolve().parent / "line-planning")
        found = (each for place in places if os.path.isdir(place) for each in sorted(place.glob("*")))
        self.files = {each.name.lower(): each for each in found if os.path.isfile(each)}

    def has(self, name: str) -> bool:
        return name.lower() in self.files

    def rows(self, name: str, *keys: str) -> Iterator[LintimRow]:
        """The rows of a file with these columns. Lines before the first row with a numeric id are skipped."""
        path, in_data = self._find(name), False
        lines = _read_lines(path, MAX_LINES.get(name, MAX_POOL_LINES))
        columns = _column_names(lines, keys)
        for line, fields in _split_rows(path, lines, len(keys)):
            in_data = in_data or any(map(_NUMBER.fullmatch, fields[columns.index(keys[0]) :][:1]))
            if not in_data:
                continue
            row = LintimRow(path, line, dict(zip(columns, fields, strict=False)))
            if not row.fields.keys() >= set(keys) or any(fields[len(columns) :]):
                shape = "; ".join(columns)
                raise row.error(f"the row needs {len(columns)} fields, not {len(fields)}. Write {shape}.")
            yield row

    def check_demand_size(self, most: int) -> None:
        """Refuse too many pairs with passengers. It looks only at the ends of lines, ten times faster than parsing."""
        lines = _read_lines(path := self._find("OD.giv"), MAX_LINES["OD.giv"])
        has_passengers = (line[:1].isdigit() and not _ENDS_IN_ZERO.search(line[-20:]) for line in lines)
        if len(lines) > most and sum(has_passengers) > most:
            raise InputError(f"{path}: more pairs have passengers than the limit of {most:,}. Join some stops.")

    def settings(self) -> dict[str, LintimRow]:
        """The settings of Config.cnf. The last value of each wins. Includes outside the data set are ignored."""
        found: dict[str, LintimRow] = {}
        room = MAX_SETTINGS

        def read(name: str, within: tuple[str, ...]) -> None:
            nonlocal room
            if not self.has(name) or name in within:
                return
            lines = _read_lines(path := self.files[name], MAX_SETTINGS)
            if (room := room - 1 - len(lines)) < -1 or len(within) > _MAX_INCLUDE_DEPTH:
                raise InputError(
                    f"{path}: the includes come to more than the limit of {MAX_SETTINGS:,} lines, or lie more than "
                    f"{_MAX_INCLUDE_DEPTH} deep. Put the settings in one file."
                )
            step = 1 if _column_names(lines, _SETTING_COLUMNS)[0] == _SETTING_COLUMNS[0] else -1
            for line, fields in _split_rows(path, lines, 2):
                key, value = [*fields, ""][:2][::step]
                key, value = key.lower(), value.strip('"')
                if key in ("include", "include_if_exists"):
                    read(value.lower(), (*within, name))
                else:
                    found[key] = LintimRow(path, line, {key: value})

        read("config.cnf", ())
        return found

    def _find(self, name: str) -> Path:
        if not self.has(name):
            remedy = "Add it beside Stop.giv." if self.has("Stop.giv") else "Name a LinTim data set's folder."
            raise InputError(f"{self.path}: there is no {name}, here or in basis. {remedy}")
        return self.files[name.lower()]


def _read_lines(path: Path, most: int) -> list[str]:
    with suppress(OSError):  # read_text reports it
        if path.stat().st_size > MAX_BYTES:
            raise InputError(
                f"{path}: the file is larger than the limit of {MAX_BYTES // 2**20} MB. Use a smaller set."
            )
    text = read_text(path).rstrip()
    if text.count("\n") >= most:
        raise InputError(f"{path}: the file has more than the limit of {most:,} lines. Use a smaller data set.")
    lines = text.split("\n")
    if len(longest := max(lines, key=len)) > _MAX_LINE_LENGTH:
        raise InputError(f"{path}:{lines.index(longest) + 1}: {line_too_long(_MAX_LINE_LENGTH)}")
    return lines


def _column_names(lines: list[str], keys: Sequence[str]) -> list[str]:
    """The names in a header that has all the keys, or else the keys themselves, which are in LinTim's order."""
    for line in lines[:_MAX_TITLE_LINES]:
        cells = line.split(commonest_delimiter(line, _DELIMITERS))
        names = ["-".join(_SYNONYMS.get(word, word) for word in fold(cell).split()) for cell in cells]
        if all(names.count(key) == 1 for key in keys):
            return names if names[-1] else names[:-1]
    return list(keys)


def _split_rows(path: Path, lines: list[str], width: int) -> Iterator[tuple[int, list[str]]]:
    """Each row's line number and fields. The delimiter is the one that gives most rows `width` fields or more."""
    bare = [line.partition("#")[0].strip() for line in lines]
    sample = list(islice(filter(None, bare), 200))
    delimiter = max(_DELIMITERS, key=lambda each: sum(line.count(each) >= width - 1 for line in sample))
    for number, line in enumerate(bare, 1):
        if line and any(fields := list(map(clean_text, split_line(line, delimiter)))):
            yield number, fields


class LintimLink(NamedTuple):
    left: str
    right: str
    km: float
    run: float
    headway: float | None


class Note(NamedTuple):
    """An assumption, as a clause, and the key of the scenario that it is about."""

    text: str
    key: str | None = None


class LintimConfig:
    """The settings. For each one that is missing, the assumption is added to `notes`."""

    def __init__(self, folder: LintimFolder, notes: list[Note]) -> None:
        self._settings, self._notes = folder.settings(), notes
        self.units = self.number("time_units_per_minute", 1, "times are taken for minutes", least=0.001)

    def text(self, key: str) -> str:
        return self._settings[key].fields[key] if key in self._settings else ""

    def number(self, key: str, default: float, assumption: str, least: float = 0, about: str | None = None) -> float:
        if key in self._settings:
            return self._settings[key].number(key, least)
        self._notes.append(Note(f"{assumption}, as Config.cnf has no {key}", about))
        return default

    def minutes(self, key: str, default: float, assumption: str, least: float = 0, about: str | None = None) -> float:
        return self.number(key, default * self.units, assumption, least, about) / self.units


class LintimNetwork:
    """The stops and links. Stops are named by their ids in the scenario, and links by their numbers in Edge.giv."""

    def __init__(self, folder: LintimFolder, config: LintimConfig) -> None:
        self._folder = folder
        keys = ("stop-id", "short-name", "long-name", "x-coordinate", "y-coordinate")
        stops = _rows_by_id(folder, "Stop.giv", *keys)
        self._ids = _station_ids({number: stop.fields["short-name"] for number, stop in stops.items()})
        self.stations = {
            name: {"id": name, "name": stops[number].fields["long-name"] or name, "code": str(number)}
            for number, name in self._ids.items()
        }
        self.is_directed = config.text("ptn_is_undirected").lower() == "false"
        to_km = config.number(
            "gen_conversion_length", 1, "lengths are taken for km", least=1e-9, about="network.sections.*.km"
        )
        headways = _rows_by_id(folder, "Headway.giv", "edge-id", "headway") if folder.has("Headway.giv") else {}
        columns = ("edge-id", "left-stop-id", "right-stop-id", "length", "lower-bound", "upper-bound")
        self.links: dict[int, LintimLink] = {}
        for number, edge in _rows_by_id(folder, "Edge.giv", *columns).items():
            left, right = self._ends(edge)
            headway = headways[number].number("headway") / config.units if number in headways else None
            run = edge.number("lower-bound") / config.units
            self.links[number] = LintimLink(left, right, edge.number("length") * to_km, run, headway)

    @property
    def has_matrix(self) -> bool:
        return self._folder.has("OD.giv")

    def demand(self) -> dict[tuple[str, str], float]:
        """The passengers between each two different stops. If a pair is listed twice, its last row counts."""
        rows = self._folder.rows("OD.giv", "left-stop-id", "right-stop-id", "customers") if self.has_matrix else ()
        counts = {self._ends(row): row.number("customers") for row in rows}
        return {(a, b): count for (a, b), count in counts.items() if count and a != b}

    def _ends(self, row: LintimRow) -> tuple[str, str]:
        left, right = row.id("left-stop-id"), row.id("right-stop-id")
        for number in (left, right):
            if number not in self._ids:
                raise row.error(f"stop {number} is not in Stop.giv. Add it there, or correct the number.")
        return self._ids[left], self._ids[right]


def _rows_by_id(folder: LintimFolder, name: str, *keys: str) -> dict[int, LintimRow]:
    found: dict[int, LintimRow] = {}
    for row in folder.rows(name, *keys):
        first = found.setdefault(row.id(keys[0]), row)
        if first is not row:
            raise row.error(f"{keys[0]} {row.id(keys[0])} is also on line {first.line}. Give each its own.")
    if not found and name != "Headway.giv":
        raise InputError(f"{folder.files[name.lower()]}: there are no rows of {'; '.join(keys)}. Check the file.")
    return found


def _station_ids(names: dict[int, str]) -> dict[int, str]:
    """The short names. A stop's number is added to a name that several stops share."""
    uses = Counter(names.values())
    ids = {n: name if name and uses[name] == 1 else f"{name}-{n}".lstrip("-") for n, name in names.items()}
    return ids if len(set(ids.values())) == len(ids) else {number: str(number) for number in names}


class LintimLine(NamedTuple):
    id: str
    stops: list[str]
    links: list[LintimLink]
    frequency: float  # trains each way in LinTim's period; 0 if the data set gives none


def read_line_rows(folder: LintimFolder, network: LintimNetwork, name: str) -> dict[str, list[LintimRow]]:
    """The rows of the pool or the concept, by line. Each line's rows are in the order of its links."""
    lines: dict[str, list[LintimRow]] = {}
    for row in folder.rows(name, *LINE_COLUMNS, *(["frequency"] if name == CONCEPT else [])):
        if row.id("edge-id") not in network.links:
            raise row.error(f"edge {row.id('edge-id')} is not in Edge.giv. Add it there, or correct the number.")
        lines.setdefault(str(row.id("line-id")), []).append(row)
    return {line: sorted(lines[line], key=lambda row: row.id("edge-order")) for line in sorted(lines, key=int)}


def build_line(name: str, rows: list[LintimRow], network: LintimNetwork) -> LintimLine:
    """Find the line's stops. The rows do not say at which end of the first link it starts, so both are tried."""
    links = [network.links[row.id("edge-id")] for row in rows]
    starts = [links[0].left] if network.is_directed else [links[0].left, links[0].right]
    stops = max((_walk(start, links) for start in starts), key=len)
    if len(stops) <= len(links):
        row = rows[len(stops) - 1]
        raise row.error(f"edge {row.id('edge-id')} does not lead on from {stops[-1]} in line {name}. Check the order.")
    is_concept = rows[0].file.name.lower() == CONCEPT.lower()
    return LintimLine(name, stops, links, rows[0].number("frequency") if is_concept else 0)


def _walk(start: str, links: list[LintimLink]) -> list[str]:
    """The stops along the links from `start`, as far as each link starts where the last one ended."""
    stops = [start]
    for link in links:
        if stops[-1] not in (link.left, link.right) or link.left == link.right:
            break
        stops.append(link.right if stops[-1] == link.left else link.left)
    return stops
