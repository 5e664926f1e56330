"""Reads the sheets of an xls workbook with xlrd, and those of an ods workbook with python-calamine.

Calamine gives a failed formula as an empty cell, and holds the whole rectangle between a sheet's corners in memory. So
it does not read xls, where xlrd has neither fault. For ods, one pass over the XML first checks the limits, and finds
the failed formulas and the merged and hidden cells.
"""

import io
import math
import re
import struct
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import date, datetime, time, timedelta
from typing import Any
from xml.parsers import expat

from market.errors import InputError
from market.times import format_time
from scenarios.io.files import ZIP_ERRORS
from scenarios.io.tables.cells import (
    MAX_CELL_LENGTH,
    MAX_CELLS,
    TOO_LONG,
    TOO_MANY_CELLS,
    UNSAVED,
    Cell,
    Table,
    check_rows,
    clean_text,
)
from scenarios.io.tables.xlsx_reader import MAX_MERGES, Bounds, Package, build_table, choose_sheets, number_cell

_FAILED = "#VALUE!"
_EPOCH = datetime(1899, 12, 30)
# xlrd lets through whatever a damaged file makes its code raise.
_XLS_ERRORS = (AssertionError, ArithmeticError, AttributeError, LookupError, TypeError, ValueError, struct.error)


def read_xls(content: bytes, name: str, sheet: str | None) -> list[Table]:
    """Read the sheet with this name or number. If `sheet` is None, read every visible sheet."""
    import xlrd

    try:
        options = {"formatting_info": True, "on_demand": True, "ragged_rows": True, "logfile": io.StringIO()}
        book = xlrd.open_workbook(file_contents=content, **options)
        listed = [(index, clean_text(title), True) for index, title in enumerate(book.sheet_names())]
        tables, size = [], 0
        for index, title in choose_sheets(listed, name, sheet).items():
            found = book.sheet_by_index(index)
            merges = [(left + 1, top + 1, right, bottom) for top, bottom, left, right in found.merged_cells]
            size += sum(map(found.row_len, range(found.nrows))) + sum(map(_area, merges))
            _check_size(size, len(merges), name)
            if sheet is not None or not found.visibility:
                cells = list(_xls_cells(book, found))
                rows, columns = (
                    {at + 1 for at, info in each.items() if info.hidden}
                    for each in (found.rowinfo_map, found.colinfo_map)
                )
                has_hidden = any(cell.row in rows or cell.column in columns for cell in cells)
                tables.append(build_table(name, title, cells, merges, has_hidden))
            book.unload_sheet(index)
        return tables
    except InputError:
        raise
    except (xlrd.XLRDError, xlrd.compdoc.CompDocError, xlrd.formula.FormulaError, RuntimeError, *_XLS_ERRORS):
        raise InputError(f"{name}: the workbook has a password, or is damaged. Save it as plain xlsx or CSV.") from None


def _xls_cells(book: Any, sheet: Any) -> Iterator[Cell]:
    import xlrd

    epoch = datetime(1904, 1, 1) if book.datemode else _EPOCH
    for row in range(sheet.nrows):
        for column, (kind, value) in enumerate(zip(sheet.row_types(row), sheet.row_values(row), strict=True)):
            if kind in (xlrd.XL_CELL_NUMBER, xlrd.XL_CELL_DATE):
                style = book.format_map.get(book.xf_list[sheet.cell_xf_index(row, column)].format_key)
                code = (style and style.format_str) or ("h:mm:ss" if kind == xlrd.XL_CELL_DATE else "")
                yield number_cell(value, code, epoch, row + 1, column + 1)
            elif kind == xlrd.XL_CELL_BOOLEAN:
                yield Cell("true" if value else "false", row + 1, column + 1)
            elif kind == xlrd.XL_CELL_ERROR:
                yield Cell(xlrd.error_text_from_code.get(value, _FAILED), row + 1, column + 1)
            elif text := clean_text(value):
                yield Cell(text, row + 1, column + 1)


def _area(bounds: Bounds) -> int:
    left, top, right, bottom = bounds
    return max(1, right - left + 1) * max(1, bottom - top + 1)


def _check_size(cells: int, merges: int, name: str) -> None:
    if cells > MAX_CELLS:
        raise InputError(f"{name}: {TOO_MANY_CELLS}")
    if merges > MAX_MERGES:
        raise InputError(f"{name}: the workbook has more than the limit of {MAX_MERGES:,} merged ranges. Remove some.")


def read_ods(package: Package, name: str, sheet: str | None) -> list[Table]:
    """Read the sheet with this name or number. If `sheet` is None, read every visible sheet."""
    from python_calamine import CalamineError, CalamineWorkbook, SheetVisibleEnum

    try:
        surveys = _OdsSurveyor(name).survey(package.ods_content())
        book = CalamineWorkbook.from_filelike(io.BytesIO(package.content))
        listed = [
            (index, clean_text(each.name), each.visible == SheetVisibleEnum.Visible)
            for index, each in enumerate(book.sheets_metadata)
        ]
        tables = []
        for index, title in choose_sheets(listed, name, sheet).items():
            survey, values = surveys[index], book.get_sheet_by_index(index).to_python(skip_empty_area=False)
            cells = (
                _ods_cell(value, survey.shown.get((row, column), ""), row, column)
                for row, record in enumerate(values, 1)
                for column, value in enumerate(record, 1)
                if value != ""
            )
            tables.append(build_table(name, title, [*cells, *survey.failed], survey.merges, survey.has_hidden))
        return tables
    except InputError:
        raise
    except (CalamineError, expat.ExpatError, LookupError, ArithmeticError, *ZIP_ERRORS):
        raise InputError(f"{name}: the workbook has a password, or is damaged. Save it as plain xlsx or CSV.") from None


def _ods_cell(value: Any, shown: str, row: int, column: int) -> Cell:
    if isinstance(value, bool):
        return Cell(str(value).lower(), row, column)
    if isinstance(value, int | float):
        return number_cell(value, "0" * len(shown) if shown.isdecimal() else "", _EPOCH, row, column)
    if isinstance(value, str) and (span := re.fullmatch(r"PT(\d{1,6})H(\d\d?)M(\d\d?(?:\.\d+)?)S", value)):
        value = timedelta(hours=int(span[1]), minutes=int(span[2]), seconds=float(span[3]))
    elif isinstance(value, time):
        value = datetime.combine(_EPOCH, value) - _EPOCH
    if isinstance(value, timedelta):
        text = format_time(round(value.total_seconds()))
        return Cell(text, row, column, hides_seconds=f"{shown:0>5}:00" == text)
    if isinstance(value, date):
        moment = value if isinstance(value, datetime) else datetime.combine(value, time())
        return number_cell((moment - _EPOCH) / timedelta(days=1), "h:mm:ss", _EPOCH, row, column)
    return Cell(clean_text(value), row, column)


@dataclass
class _OdsSurvey:
    """What calamine does not tell about a sheet."""

    merges: list[Bounds] = field(default_factory=list)
    failed: list[Cell] = field(default_factory=list)
    shown: dict[tuple[int, int], str] = field(default_factory=dict)
    """The text on the screen, for times and for numbers with leading zeros."""
    has_hidden: bool = False
    height: int = 0
    width: int = 0


class _OdsSurveyor:
    """Follows the rows and cells of content.xml. One element may stand for a million equal rows or cells."""

    def __init__(self, name: str) -> None:
        self._name = name
        self._sheets: list[_OdsSurvey] = []
        self._size = 0  # the cells of merged ranges, of finished sheets, and of long texts
        self._row = self._column = self._rows = 1
        self._hidden_columns: list[range] = []
        self._is_hidden_row = False
        self._cell: dict[str, str] = {}
        self._text: list[str] = []
        self._spaces = 0

    def survey(self, xml: bytes) -> list[_OdsSurvey]:
        parser = expat.ParserCreate()
        parser.StartElementHandler, parser.EndElementHandler = self._start, self._end
        parser.CharacterDataHandler = lambda text: self._text.append(text)
        parser.Parse(xml, True)
        return self._sheets

    def _start(self, tag: str, given: dict[str, str]) -> None:
        if tag in ("table:table-cell", "table:covered-table-cell"):
            self._cell, self._text, self._spaces = given, [], 0
        elif tag == "text:s":
            self._spaces += _count(given, "text:c")
        elif tag == "table:table-row":
            self._column, self._rows = 1, _count(given, "table:number-rows-repeated")
            self._is_hidden_row = given.get("table:visibility", "visible") != "visible"
        elif tag == "table:table-column":
            columns = range(self._column, self._column + _count(given, "table:number-columns-repeated"))
            self._column = columns.stop
            if given.get("table:visibility", "visible") != "visible" and len(self._hidden_columns) < 100:
                self._hidden_columns.append(columns)
        elif tag == "table:table":
            self._size += sum(sheet.height * sheet.width for sheet in self._sheets[-1:])
            self._sheets.append(_OdsSurvey())
            self._row, self._column, self._hidden_columns = 1, 1, []

    def _end(self, tag: str) -> None:
        if tag == "table:table-row":
            self._row += self._rows
        elif tag in ("table:table-cell", "table:covered-table-cell"):
            columns = _count(self._cell, "table:number-columns-repeated")
            if any(key.startswith("office:") or key == "table:formula" for key in self._cell):
                self._add_cell(self._sheets[-1], columns)
            self._column += columns

    def _add_cell(self, sheet: _OdsSurvey, columns: int) -> None:
        given, row, column, text = self._cell, self._row, self._column, "".join(self._text).strip()
        length = max(len(text) + self._spaces, len(given.get("office:string-value", "")))
        if length > MAX_CELL_LENGTH:
            raise Table(self._name, []).error(Cell("", row, column), TOO_LONG)
        spans = [_count(given, f"table:number-{way}-spanned") for way in ("columns", "rows")]
        if spans != [1, 1]:
            sheet.merges.append((column, row, column + spans[0] - 1, row + spans[1] - 1))
        sheet.height, sheet.width = row + self._rows - 1, max(sheet.width, column + columns - 1)
        # Calamine copies a repeated text, so each 50 characters of a copy count as one more cell.
        self._size += math.prod(spans) - 1 + (columns * self._rows - 1) * (length // 50)
        check_rows(sheet.height, self._name)
        _check_size(self._size + sheet.height * sheet.width, len(sheet.merges), self._name)
        sheet.has_hidden |= self._is_hidden_row or any(column in each for each in self._hidden_columns)
        kind = given.get("office:value-type")
        places = ((row + down, column + across) for down in range(self._rows) for across in range(columns))
        if given.get("calcext:value-type") == "error" or (kind is None and "table:formula" in given):
            sheet.failed += [Cell(text or UNSAVED, *place) for place in places]
        elif kind == "time" or (kind == "float" and text.startswith("0")):
            sheet.shown |= dict.fromkeys(places, text)


def _count(given: dict[str, str], key: str) -> int:
    return max(1, int(given.get(key, 1)))
