"""Reads `demand.flows` from a CSV or Excel file in the scenario's folder."""

import os
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from market.errors import InputError, suggest
from market.times import format_time
from scenarios.io.name_matching import fold
from scenarios.io.syntax import Place
from scenarios.io.tables import read_tables
from scenarios.io.tables.cells import Cell, CellError, Row, Table, check_computed
from scenarios.io.tables.values import NumberParser, StationMatcher, TimeParser, is_blank
from scenarios.schema.errors import ScenarioError, show
from scenarios.schema.limits import FLOW_TYPES, TIMINGS

_EXTENSIONS = (".csv", ".tsv", ".txt", ".xlsx")
_SYNONYMS = {
    "from": "origin, station, from station",
    "to": "destination, to station",
    "direction": "dir",
    "type": "passenger type, purpose",
    "timing": "",
    "start": "start time, time",
    "end": "end time, until",
    "count": "passengers, trips",
    "rate": "rate per hour, per hour",
    "profile": "",
}
_UNIT = re.compile(r"\s*[(\[].*[)\]]\s*$")
_REMARK = re.compile(r"(note|comment|remark|source|unnamed|id$|$)")
_TOTAL = re.compile(r"(grand |sub ?)?(totals?|sum)\b")


def _bare(text: str) -> str:
    return fold(text).replace(" ", "")


_KEYS = {_bare(word): key for key, words in _SYNONYMS.items() for word in (key, *words.split(", ")) if word}


def _heading(text: str) -> str | None:
    """The key of a flow that a column heading stands for, if any."""
    return _KEYS.get(_bare(_UNIT.sub("", text))) if len(text) < 60 else None


@dataclass(frozen=True)
class FlowTable:
    """The flows in a table, with the cell that each value came from."""

    table: Table
    cells: list[dict[str, Cell]]
    flows: list[dict[str, Any]]

    def error(self, place: Place, message: str) -> InputError:
        """An error that names the cell behind a place in the list of flows."""
        cells = self.cells[int(place[0])]
        cell = cells.get(str(place[-1])) or next(iter(cells.values()))
        return self.table.error(cell, re.sub(r"^flow number \d+:?", "the flow", message))


def read_flows(name: str, folder: Path | None, scenario: dict[str, Any]) -> FlowTable:
    """Read the file `name` in `folder`. The validated `scenario` supplies the stations and the profiles.

    Raises `ScenarioError` for a bad name or if there is no folder, and `InputError` for a mistake in the table.
    """
    path, stations = _locate(name, folder), StationMatcher(scenario["network"]["stations"])
    table, start = _find_header(read_tables(path, stations, _heading, [], has_flags=False))
    try:
        rows = _rows(table, start, stations)
        given = [item for row in rows for item in row.items()]
        clock = TimeParser((cell for key, cell in given if key in ("start", "end")), None, has_flags=False)
        numbers = (cell for key, cell in given if key in ("count", "rate"))
        amounts = NumberParser(numbers, None, table.delimiter, [], has_flags=False)
        words = {"type": FLOW_TYPES, "timing": TIMINGS, "direction": ("down", "up")}
        words["profile"] = tuple(scenario["demand"].get("profiles", ()))

        def value(key: str, cell: Cell) -> Any:
            check_computed(cell)
            if key in ("from", "to"):
                return stations.find(cell)
            if key in ("start", "end"):
                return format_time(clock.seconds(cell))
            return _word(cell.text, words[key]) if key in words else amounts.number(cell, key)

        return FlowTable(table, rows, [{key: value(key, cell) for key, cell in row.items()} for row in rows])
    except CellError as error:
        raise table.error(error.cell, str(error)) from None


def _locate(name: str, folder: Path | None) -> Path:
    def refuse(cause: str) -> ScenarioError:
        return ScenarioError(f"demand.flows names the file {show(name)}, {cause}", "demand", "flows")

    if folder is None:
        raise refuse("but only a scenario opened from its own folder may name a file. List the flows in its place.")
    if "\0" in name or not name.lower().endswith(_EXTENSIONS):
        raise refuse(f"which is not a table. Give a list of flows, or a name that ends in {', '.join(_EXTENSIONS)}.")
    path = folder / name.replace("\\", "/")
    # Links are followed first, since one inside the folder can lead out of it.
    if os.path.isabs(name) or not Path(os.path.realpath(path)).is_relative_to(os.path.realpath(folder)):
        raise refuse("which is not a path within the scenario's folder. Put the file there, and give its name.")
    if not os.path.isfile(path):
        beside = [each.name for each in sorted(folder.iterdir()) if each.name.lower().endswith(_EXTENSIONS)]
        raise refuse(f"which is not in the scenario's folder. {suggest(name, beside) if beside else 'Put it there.'}")
    return path


def _find_header(tables: list[Table]) -> tuple[Table, int]:
    found = []
    for table in tables:
        headers = (i for i, row in enumerate(table.rows) if len({_heading(c.text) for c in row.values()} - {None}) > 1)
        if (start := next(headers, None)) is not None:
            found.append((table, start))
    if not found:
        raise InputError(f"{tables[0].file}: no row is a header like from, to, type, start, end, count. Add one.")
    if len(found) > 1:
        raise InputError(f"{tables[0].file}: several sheets look like flows. Keep one, or save it as CSV.")
    return found[0]


def _columns(header: Row) -> dict[int, str]:
    """The key of each column. An unknown heading is an error: ignoring a misspelt `to` would change every flow."""
    columns: dict[int, str] = {}
    for column, cell in header.items():
        if (key := _heading(cell.text)) in columns.values():
            raise CellError(cell, f'a second column gives "{key}". Remove one.')
        if key:
            columns[column] = key
        elif not _REMARK.match(_bare(cell.text).strip("#")):
            remedy = f'{suggest(cell.text, _SYNONYMS)} To have the column ignored, start its heading with "note".'
            raise CellError(cell, f"{cell.quoted} is not a known heading. {remedy}")
    for needed in (("from",), ("start",), ("count", "rate")):
        if not set(needed) & set(columns.values()):
            raise CellError(next(iter(header.values())), f'the header has no column "{needed[0]}". Add it.')
    return columns


def _rows(table: Table, start: int, stations: StationMatcher) -> list[dict[str, Cell]]:
    header = table.rows[start]
    columns, rows = _columns(header), []
    for row in table.rows[start + 1 :]:
        cells = {columns[at]: cell for at, cell in row.items() if at in columns and not is_blank(cell)}
        if all(_heading(cell.text) == key for key, cell in cells.items()) or _is_remark(row, stations):
            continue
        if max(row) > max(header):
            remedy = f"Give it a heading, or if a value in the row holds a {table.delimiter!r}, put that in quotes."
            raise CellError(row[max(row)], f"{row[max(row)].quoted} lies beyond the header's last column. {remedy}")
        rows.append(cells)
    if not rows:
        raise InputError(f"{table.file}: there is no flow under the header. Add a row for each.")
    return rows


def _is_remark(row: Row, stations: StationMatcher) -> bool:
    """Whether a row is a line of text, a comment or a total, and so not a flow."""
    text = next(iter(row.values())).text
    return not stations.matches(text) and (len(row) == 1 or text.startswith("# ") or bool(_TOTAL.match(fold(text))))


def _word(text: str, known: tuple[str, ...]) -> str:
    """The known spelling, if there is one. Validation refuses any other."""
    return text if text in known else next((word for word in known if _bare(word) == _bare(text)), text)
