"""A data set's files: rows of fields parted by semicolons, with comments after #."""

import math
import os
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from market.errors import InputError
from scenarios.io.files import read_text
from scenarios.io.name_matching import fold
from scenarios.io.tables.cells import tidy
from scenarios.io.tables.csv_format import commonest_delimiter, line_too_long, split_line

_NUMBER = re.compile(r"[-+]?(\d++[.,]?\d*|[.,]\d+)([eE][-+]?\d+)?")
_IN_DOUBT = re.compile(r"[1-9]\d{0,2},\d{3}")
_DELIMITERS = ";\t,|"
_MOST = 10**12
_NO_COUNT = re.compile(r"[;\t|] *0[.,0]*+[ ;]*+$|, *0[.0]*+$")
_SETTING = ("setting-name", "setting-value")
_TITLE_LINES = 20
_LONGEST_LINE = 10_000
_SYNONYMS = {"index": "id", "link": "edge", "coord": "coordinate"}

MAX_BYTES = 50 * 2**20
MAX_LINES = {"Stop.giv": 10_000, "Edge.giv": 50_000, "Headway.giv": 50_000, "OD.giv": 1_000_000}
MAX_POOL_LINES = 200_000  # of a pool or a concept
MAX_SETTINGS = 10_000  # lines of Config.cnf, with what it includes each time
_DEEPEST = 20  # of includes


@dataclass(frozen=True)
class Record:
    file: Path
    line: int
    fields: dict[str, str]

    def error(self, message: str) -> InputError:
        return InputError(f"{self.file}:{self.line}: {message}")

    def number(self, key: str, least: float = 0) -> float:
        text = self.fields[key]
        if _IN_DOUBT.fullmatch(text):
            raise self.error(f'the comma in "{text}" could mark decimals or thousands. Write it like 1250 or 1.25.')
        value = float(text.replace(",", ".")) if _NUMBER.fullmatch(text) else math.nan
        if not least <= value <= _MOST:
            raise self.error(f'{key} must be a number from {least:g} to {_MOST:,}, not "{text[:40]}". Correct it.')
        return int(value) if value.is_integer() else value

    def id(self, key: str) -> int:
        if not isinstance(value := self.number(key), int):
            raise self.error(f'{key} must be a whole number, not "{self.fields[key][:40]}". Correct it.')
        return value


class Folder:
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

    def records(self, name: str, *keys: str) -> Iterator[Record]:
        """Rows start with an id, so lines before the first that does are a title or a header."""
        path, has_begun = self._find(name), False
        lines = _lines(path, MAX_LINES.get(name, MAX_POOL_LINES))
        columns = _columns(lines, keys)
        for line, fields in _rows(path, lines, len(keys)):
            has_begun = has_begun or any(map(_NUMBER.fullmatch, fields[columns.index(keys[0]) :][:1]))
            if not has_begun:
                continue
            record = Record(path, line, dict(zip(columns, fields, strict=False)))
            if not record.fields.keys() >= set(keys) or any(fields[len(columns) :]):
                shape = "; ".join(columns)
                raise record.error(f"the row needs {len(columns)} fields, not {len(fields)}. Write {shape}.")
            yield record

    def check_counts(self, name: str, most: int) -> None:
        """Refuse a file with too many rows that end in anything but 0, in a tenth of the time that it takes to read."""
        lines = _lines(path := self._find(name), MAX_LINES[name])
        if len(lines) > most and sum(line[:1].isdigit() and not _NO_COUNT.search(line[-20:]) for line in lines) > most:
            raise InputError(f"{path}: more pairs have passengers than the limit of {most:,}. Join some stops.")

    def settings(self) -> dict[str, Record]:
        """The last value of each setting wins. Only files of the data set itself are included."""
        found: dict[str, Record] = {}
        room = MAX_SETTINGS

        def read(name: str, within: tuple[str, ...]) -> None:
            nonlocal room
            if not self.has(name) or name in within:
                return
            lines = _lines(path := self.files[name], MAX_SETTINGS)
            if (room := room - 1 - len(lines)) < -1 or len(within) > _DEEPEST:
                raise InputError(
                    f"{path}: the includes come to more than the limit of {MAX_SETTINGS:,} lines, or lie more than "
                    f"{_DEEPEST} deep. Put the settings in one file."
                )
            step = 1 if _columns(lines, _SETTING)[0] == _SETTING[0] else -1
            for line, fields in _rows(path, lines, 2):
                key, value = [*fields, ""][:2][::step]
                key, value = key.lower(), value.strip('"')
                if key in ("include", "include_if_exists"):
                    read(value.lower(), (*within, name))
                else:
                    found[key] = Record(path, line, {key: value})

        read("config.cnf", ())
        return found

    def _find(self, name: str) -> Path:
        if not self.has(name):
            raise InputError(f"{self.path}: there is no {name}, here or in basis. Name a LinTim data set's folder.")
        return self.files[name.lower()]


def _lines(path: Path, most: int) -> list[str]:
    with suppress(OSError):  # reading will say why
        if path.stat().st_size > MAX_BYTES:
            raise InputError(
                f"{path}: the file is larger than the limit of {MAX_BYTES // 2**20} MB. Use a smaller set."
            )
    text = read_text(path).rstrip()
    if text.count("\n") >= most:
        raise InputError(f"{path}: the file has more than the limit of {most:,} lines. Use a smaller data set.")
    lines = text.split("\n")
    if len(longest := max(lines, key=len)) > _LONGEST_LINE:
        raise InputError(f"{path}:{lines.index(longest) + 1}: {line_too_long(_LONGEST_LINE)}")
    return lines


def _columns(lines: list[str], keys: Sequence[str]) -> list[str]:
    """LinTim's own order, unless a header names every key: a spreadsheet may have moved or added a column."""
    for line in lines[:_TITLE_LINES]:
        cells = line.split(commonest_delimiter(line, _DELIMITERS))
        names = ["-".join(_SYNONYMS.get(word, word) for word in fold(cell).split()) for cell in cells]
        if all(names.count(key) == 1 for key in keys):
            return names if names[-1] else names[:-1]
    return list(keys)


def _rows(path: Path, lines: list[str], width: int) -> Iterator[tuple[int, list[str]]]:
    bare = [line.partition("#")[0].strip() for line in lines]
    sample = list(islice(filter(None, bare), 200))
    delimiter = max(_DELIMITERS, key=lambda each: sum(line.count(each) >= width - 1 for line in sample))
    for number, line in enumerate(bare, 1):
        if line and any(fields := list(map(tidy, split_line(line, delimiter)))):
            yield number, fields
