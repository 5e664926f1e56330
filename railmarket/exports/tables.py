"""A result as tables for a spreadsheet."""

import csv
import io
import re
from collections.abc import Iterable, Sequence
from datetime import timedelta
from itertools import chain
from typing import Any

from market.errors import InputError
from scenarios.clock import parse_time
from scenarios.files.spreadsheets import inert, marked
from scenarios.runs.rows import Row, call_rows, flat_indices, service_rows

_WHO = ("service", "operator", "kind")
_CALL = ("station", "arrive", "depart", "line", "platform", "flex", "charge", "round")
_WHY = ("reason", "detail")
_MOST_ROWS = 2**20 - 1  # of a sheet, below its header
_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def to_csv(record: Row) -> str:
    """A row for each call of a granted train, then a row for each refused one."""
    return _csv((*_WHO, "granted", *_CALL, *_WHY), chain(call_rows(record), _refusals(record)))


def indices_to_csv(record: Row) -> str:
    return _csv(("index", "value"), _indices(record))


def refusals_to_csv(record: Row) -> str:
    return _csv((*_WHO, *_WHY, "blocked_by"), _refusals(record))


def to_xlsx(record: Row) -> bytes:
    """Sheets for the timetable, the refusals and the indices. Times are durations, so that 25:10 stays 25:10."""
    from openpyxl import Workbook

    if sum(len(path["calls"]) for path in record["timetable"]) > _MOST_ROWS:
        raise InputError(f"the timetable has more calls than the {_MOST_ROWS:,} rows of a sheet. Write a .csv file.")
    book = Workbook(write_only=True)
    _sheet(book, "timetable", (*_WHO, *_CALL), call_rows(record))
    _sheet(book, "refusals", (*_WHO, *_WHY, "blocked_by"), _refusals(record))
    _sheet(book, "indices", ("index", "value"), _indices(record))
    book.save(content := io.BytesIO())
    return content.getvalue()


def _refusals(record: Row) -> list[Row]:
    services = {row["service"]: row for row in service_rows(record)}
    return [services[row["service"]] | row | {"blocked_by": ", ".join(row["blocked_by"])} for row in record["refused"]]


def _indices(record: Row) -> list[Row]:
    return [{"index": index, "value": value} for index, value in flat_indices(record).items()]


def _csv(columns: Sequence[str], rows: Iterable[Row]) -> str:
    csv.writer(out := io.StringIO()).writerows(chain([columns], ([inert(row.get(c)) for c in columns] for row in rows)))
    return marked(out.getvalue())


def _sheet(book: Any, title: str, columns: Sequence[str], rows: Iterable[Row]) -> None:
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.styles import Font

    def cell(column: str, value: Any) -> Any:
        if column in ("arrive", "depart"):
            made = WriteOnlyCell(sheet, timedelta(seconds=parse_time(value)))
            made.number_format = "[h]:mm:ss"
        elif isinstance(value, str):
            made = WriteOnlyCell(sheet, _NOT_XML.sub("?", value))
            made.data_type = "s"  # or =1+1 would be a formula, and #N/A an error
        else:
            return value
        return made

    sheet = book.create_sheet(title)
    sheet.freeze_panes = "A2"
    header = [WriteOnlyCell(sheet, column) for column in columns]
    for letter, column, made in zip("ABCDEFGHIJKL", columns, header, strict=False):
        made.font = Font(bold=True)
        sheet.column_dimensions[letter].width = (
            90 if column == "detail" else 24 if column in (*_WHO, "station", "index") else 12
        )
    sheet.append(header)
    for row in rows:
        sheet.append([cell(column, row.get(column)) for column in columns])
