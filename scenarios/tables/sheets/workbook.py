"""The sheets of an xlsx workbook."""

import io
import re
import warnings
import zipfile
import zlib
from collections.abc import Iterator
from datetime import datetime, time, timedelta
from typing import Any
from xml.etree import ElementTree

from openpyxl import load_workbook
from openpyxl.utils.cell import range_boundaries

from market.errors import InputError, suggest
from scenarios.clock import format_time
from scenarios.tables.cells.table import MAX_CELLS, TOO_MANY_CELLS, UNSAVED, Cell, Row, Table, tidy

MAX_UNPACKED = 100 * 2**20

_CELL_TAG = re.compile(rb"<(?:\w+:)?c[ >]")
_NEEDS_SCAN = re.compile(rb"<(?:\w+:)?(?:f[ >/]|mergeCell )")
# openpyxl has no error of its own for a damaged file, and lets through whatever its parsers raise.
_DAMAGE = (zipfile.BadZipFile, zlib.error, SyntaxError, LookupError, ValueError, TypeError, AttributeError, OSError)
_Bounds = tuple[int, int, int, int]


def read_workbook(content: bytes, name: str, sheet: str | None) -> list[Table]:
    """The sheet of that name or number, or else every visible one."""
    try:
        _check_size(content, name)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which hold no values
            book = load_workbook(io.BytesIO(content), read_only=True, data_only=True, keep_links=False)
            return [Table(name, _rows(each, name), each.title) for each in _choose(book.worksheets, name, sheet)]
    except InputError:
        raise
    except (*_DAMAGE, EOFError, RuntimeError, OverflowError):
        raise InputError(f"{name}: this is not an xlsx workbook, or it is damaged. Save it as xlsx or CSV.") from None


def _check_size(content: bytes, name: str) -> None:
    # zipfile never unpacks more than a member declares.
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED:
            raise InputError(
                f"{name}: the workbook unpacks to more than the limit of {MAX_UNPACKED // 2**20} MB. "
                "Save the table in a file of its own."
            )


def _choose(sheets: list[Any], name: str, wanted: str | None) -> list[Any]:
    if wanted is None:
        return [each for each in sheets if each.sheet_state == "visible"]
    numbered = {str(number): each for number, each in enumerate(sheets, 1)}
    known = numbered | {tidy(each.title).casefold(): each for each in sheets}
    if (found := known.get(tidy(wanted).casefold())) is None:
        raise InputError(f'{name}: there is no sheet "{wanted}". {suggest(wanted, (each.title for each in sheets))}')
    return [found]


def _rows(sheet: Any, name: str) -> list[Row]:
    # Read-only sheets hide merges and formulas, and the other kind makes an object for every cell of a merge.
    with sheet._get_source() as source:
        xml = source.read()
    room = MAX_CELLS
    if len(_CELL_TAG.findall(xml)) > room:
        raise InputError(f"{name}: {TOO_MANY_CELLS}")
    rows: dict[int, Row] = {}
    sheet.reset_dimensions()  # some programs state them wrongly
    for number, cells in enumerate(sheet.iter_rows(), 1):
        if (room := room - max(1, len(cells))) < 0:
            raise InputError(f"{name}: {TOO_MANY_CELLS}")
        found = (_cell(each, number, column) for column, each in enumerate(cells, 1) if each.value is not None)
        if row := {cell.column: cell for cell in found if cell.text}:
            rows[number] = row
    for is_merge, (left, top, right, bottom) in _merges_and_unsaved(xml):
        if not is_merge:
            rows.setdefault(top, {})[left] = Cell(UNSAVED, top, left)
        elif (room := room - (right - left + 1) * (bottom - top + 1)) < 0:
            raise InputError(f"{name}: {TOO_MANY_CELLS}")
        else:
            _spread(rows, (left, top, right, bottom))
    return [dict(sorted(rows[number].items())) for number in sorted(rows)]


def _merges_and_unsaved(xml: bytes) -> Iterator[tuple[bool, _Bounds]]:
    if not _NEEDS_SCAN.search(xml):
        return
    for _, element in ElementTree.iterparse(io.BytesIO(xml)):
        tag = element.tag.rpartition("}")[2]
        if tag == "mergeCell":
            yield True, range_boundaries(element.attrib["ref"])
        elif tag == "c" and element.find("{*}f") is not None:
            if not element.findtext("{*}v") and element.get("t") != "str" and "r" in element.attrib:
                yield False, range_boundaries(element.attrib["r"])
        elif tag == "row":
            element.clear()


def _spread(rows: dict[int, Row], bounds: _Bounds) -> None:
    """A merged value holds for all its cells, unless it is alone in its row, and so a title."""
    left, top, right, bottom = bounds
    if left in rows.get(top, {}) and len(rows[top]) > 1:
        for number in filter(rows.__contains__, range(top, bottom + 1)):
            rows[number] |= dict.fromkeys(range(left, right + 1), rows[top][left])


def _cell(source: Any, row: int, column: int) -> Cell:
    value = source.value
    if isinstance(value, bool):
        return Cell(str(value).lower(), row, column)
    if isinstance(value, int | float):
        digits = source.number_format or ""
        text = f"{value:.15g}"
        return Cell(text.zfill(len(digits)) if set(digits) == {"0"} else text, row, column, value)
    if isinstance(value, datetime):
        # A time past 24:00 comes as a date just after the workbook's epoch.
        epoch = {1899: datetime(1899, 12, 30), 1900: datetime(1899, 12, 31), 1904: datetime(1904, 1, 1)}.get(value.year)
        if epoch is None:
            return Cell(f"{value + timedelta(seconds=0.5):%Y-%m-%d %H:%M:%S}", row, column)
        value -= epoch
    if isinstance(value, time):
        value = datetime.combine(datetime.min, value) - datetime.min
    return Cell(
        format_time(round(value.total_seconds())) if isinstance(value, timedelta) else tidy(str(value)), row, column
    )
