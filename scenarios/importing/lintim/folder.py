"""A data set's files: rows of fields parted by semicolons, with comments after #."""

import csv
import math
import os
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from market.errors import InputError
from scenarios.files.text import read_text
from scenarios.tables.cells.table import tidy

_NUMBER = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d+)?")
_IN_DOUBT = re.compile(r"[1-9]\d{0,2},\d{3}")
_DELIMITERS = ";\t,|"
_MOST = 10**12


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
        if not self.path.is_dir():
            raise InputError(f"{path}: this is not a folder. Name the one that holds Stop.giv, or the one above it.")
        places = [self.path / "basis", self.path / "line-planning", self.path]
        if self.path.resolve().name == "basis":
            places.insert(0, self.path.resolve().parent / "line-planning")
        self.files = {each.name.lower(): each for place in places for each in sorted(place.glob("*")) if each.is_file()}

    def has(self, name: str) -> bool:
        return name.lower() in self.files

    def records(self, name: str, *keys: str) -> Iterator[Record]:
        """Rows start with an id, so lines before the first that does are a title or a header."""
        if not self.has(name):
            raise InputError(f"{self.path}: there is no {name}, here or in basis. Name a LinTim data set's folder.")
        path, has_begun = self.files[name.lower()], False
        for line, fields in _rows(path, len(keys)):
            has_begun = has_begun or bool(_NUMBER.fullmatch(fields[0]))
            if not has_begun:
                continue
            record = Record(path, line, dict(zip(keys, fields, strict=False)))
            if len(fields) < len(keys) or any(fields[len(keys) :]):
                raise record.error(f"the row needs {len(keys)} fields, not {len(fields)}. Write {'; '.join(keys)}.")
            yield record

    def settings(self, name: str = "Config.cnf", within: tuple[str, ...] = ()) -> dict[str, Record]:
        """The last value of each setting wins. Only files of the data set itself are included."""
        found: dict[str, Record] = {}
        if not self.has(name) or name.lower() in within:
            return found
        path = self.files[name.lower()]
        for line, fields in _rows(path, 2):
            key, value = fields[0].lower(), "".join(fields[1:2])
            if key in ("include", "include_if_exists"):
                found |= self.settings(value, (*within, name.lower()))
            else:
                found[key] = Record(path, line, {key: value})
        return found


def _rows(path: Path, width: int) -> Iterator[tuple[int, list[str]]]:
    lines = [line.partition("#")[0].strip() for line in read_text(path).split("\n")]
    sample = [line for line in lines if line][:200]
    delimiter = max(_DELIMITERS, key=lambda each: sum(line.count(each) >= width - 1 for line in sample))
    for number, line in enumerate(lines, 1):
        try:
            fields = [tidy(field) for field in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))]
        except csv.Error:
            raise InputError(f"{path}:{number}: this is not a row of a LinTim file. Check the file.") from None
        if any(fields):
            yield number, fields
