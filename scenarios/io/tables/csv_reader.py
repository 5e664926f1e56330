"""CSV and its kin. The delimiter is the one that yields the most cells that make sense."""

import csv
import io
import re
from collections.abc import Callable
from contextlib import suppress
from itertools import islice

from market.errors import InputError
from scenarios.io.tables.cells import (
    LONGEST_CELL,
    MAX_CELLS,
    MAX_ROWS,
    TOO_LONG,
    TOO_MANY_CELLS,
    Cell,
    Table,
    check_rows,
    tidy,
)
from scenarios.io.tables.stations import Stations

_DELIMITERS = ",;\t|"
_DECLARED = re.compile(r'"?sep=([^\r\n" ])"?[,;\t ]*(?=[\r\n])', re.I)
_LINE = re.compile(r"[^\r\n]*+(?:\r\n?|\n)|[^\r\n]+")
_NOTHING = _DELIMITERS.encode() + b" \0"  # UTF-16 has a zero beside each
_TIME = re.compile(r"\d{1,2}[:.h]\d\d(:\d\d)?")


def check_size(content: bytes, name: str) -> None:
    """Before it is decoded, which may take many tries."""
    lines = max(content.count(b"\n"), content.count(b"\r"))
    if max(map(content.count, _DELIMITERS.encode())) + lines > MAX_CELLS:
        raise InputError(f"{name}: {TOO_MANY_CELLS}")
    if lines > MAX_ROWS:
        check_rows(sum(bool(line.strip(_NOTHING)) for line in content.splitlines()), name)


def read_delimited(text: str, name: str, stations: Stations, heading: Callable[[str], str | None]) -> Table:
    if "\0" in text:
        raise InputError(f"{name}: this is not a table. Save it as CSV or xlsx.")
    if declared := _DECLARED.match(text):
        delimiter, text = declared[1], text[declared.end() :]
    else:
        delimiter = max(_DELIMITERS, key=lambda each: _sense(text[:100_000], each, stations, heading))
    if text.count(delimiter) > MAX_CELLS:
        raise InputError(f"{name}: {TOO_MANY_CELLS}")
    records = _records(text, delimiter, name)
    rows = [
        {column: Cell(word, row, column) for column, field in enumerate(record, 1) if field and (word := tidy(field))}
        for row, record in enumerate(records, 1)
    ]
    widths = {row: len(record) for row, record in enumerate(records, 1)}
    return Table(name, [row for row in rows if row], delimiter=delimiter, widths=widths)


def _sense(text: str, delimiter: str, stations: Stations, heading: Callable[[str], str | None]) -> int:
    score = 0
    with suppress(csv.Error):
        for record in islice(csv.reader(io.StringIO(text, None), delimiter=delimiter, skipinitialspace=True), 200):
            words = [tidy(field) for field in record[:200]] if len(record) > 1 else []
            score += sum(bool(_TIME.fullmatch(word) or heading(word) or stations.matches(word)) for word in words)
    return score


def _records(text: str, delimiter: str, name: str) -> list[list[str]]:
    # A strict reader is the only one to notice a quote that never closes, but it refuses a space after one that does.
    text = re.sub(f'" ++(?={re.escape(delimiter)}|[\r\n]|$)', '"', text)
    records: list[list[str]] = []
    try:
        lines = (line[0] for line in _LINE.finditer(text))
        for record in csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True):
            records.append(record)
            if max(map(len, record), default=0) > LONGEST_CELL:
                column = 1 + record.index(max(record, key=len))
                raise Table(name, []).error(Cell("", len(records), column), TOO_LONG)
    except csv.Error:
        row = len(records) + 1
        if '"' not in text:
            raise InputError(f"{name}:{row}: row {row}: {TOO_LONG}") from None
        raise InputError(
            f"{name}:{row}: row {row} has a quotation mark that does not close at the end of its cell. "
            "Close it or remove it."
        ) from None
    return records
