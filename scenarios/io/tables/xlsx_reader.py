"""The XML parts of a workbook. Each is measured before it is parsed, which takes a hundred times as long.

The sheets of an xlsx workbook.

This takes the steps of openpyxl's `load_workbook` one by one. As a whole it parses everything before anything can be
measured, and its sheets either hide merges and formulas or make an object for every cell of a merge.
"""

import io
import math
import re
import warnings
from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Sequence
from contextlib import redirect_stdout
from datetime import date, time, timedelta
from functools import cache
from typing import Any
from xml.etree.ElementTree import Element, XMLPullParser
from zipfile import ZipInfo

from openpyxl.reader.excel import ExcelReader
from openpyxl.styles.numbers import BUILTIN_FORMATS_MAX_SIZE
from openpyxl.styles.stylesheet import apply_stylesheet
from openpyxl.utils.cell import range_boundaries
from openpyxl.utils.datetime import from_excel, to_excel
from openpyxl.utils.escape import unescape
from openpyxl.worksheet._reader import COL_TAG, FORMULA_TAG, ROW_TAG, VALUE_TAG, WorkSheetParser
from openpyxl.xml.constants import SHARED_STRINGS, SHEET_MAIN_NS

from market.errors import InputError, suggest
from market.times import format_time
from scenarios.io.files import DAMAGE, Archive
from scenarios.io.tables.cells import (
    LONGEST_CELL,
    MAX_CELLS,
    TOO_LONG,
    TOO_MANY_CELLS,
    UNSAVED,
    Cell,
    Row,
    Table,
    check_rows,
    tidy,
)
from scenarios.io.tables.values import DAY

MAX_UNPACKED = 100 * 2**20
MAX_MERGES = 100_000
MAX_SETTINGS = 500_000  # elements of a part that holds no cells; Excel allows 65,490 formats

Bounds = tuple[int, int, int, int]
"""Left, top, right and bottom, from 1."""

_PIECE = 4 * 2**20  # expat scans an unfinished tag anew with each piece
_ELEMENTS_A_CELL = 4  # itself, and at most a formula and a value, or a string and its text; and a share of its row
_PROLOGUE = re.compile(rb"(?:[^<]++|<\?.*?\?>|<!--.*?-->)*+", re.S)
_PREFIX = re.compile(rb"<(\w{1,20}:)")
_MERGE = re.compile(rb"mergeCell ref=[\"']([A-Z]{1,3}\d{1,7}:[A-Z]{1,3}\d{1,7})")


class Parts(Archive):
    def __init__(self, content: bytes, name: str) -> None:
        super().__init__(io.BytesIO(content), name)
        self._name, self._cells, self._elements, self._merges = name, 0, 0, 0
        if self.unpacked > MAX_UNPACKED:
            raise self._error(f"the workbook unpacks to more than the limit of {MAX_UNPACKED // 2**20} MB.")

    def read(self, name: str | ZipInfo, pwd: bytes | None = None) -> bytes:
        """What openpyxl asks for: the list of sheets, their styles and the like."""
        xml = self._xml(name)
        if _count_elements(xml) > MAX_SETTINGS:
            raise self._error(f"the workbook has more than the limit of {MAX_SETTINGS:,} styles, names or sheets.")
        return xml

    def strings(self, path: str) -> bytes:
        xml = self._xml(path)
        self._check_cells(xml.count(b"si>") // 2, _count_elements(xml))
        return xml

    def sheet(self, path: str) -> tuple[bytes, list[Bounds]]:
        """Its XML and its merged ranges. The sheets that are read share the limit on cells."""
        xml = self._xml(path)
        prefix = root[1] if (root := _PREFIX.match(xml, _prologue(xml))) else b""
        self._cells += xml.count(b"<%bc " % prefix) + xml.count(b"<%bc>" % prefix)
        self._elements += _count_elements(xml)
        self._check_cells(self._cells, self._elements)
        check_rows(xml.count(b"</%brow>" % prefix), self._name)
        merges = []
        for merge in _MERGE.finditer(xml):
            self._merges += 1
            if self._merges > MAX_MERGES:
                raise self._error(f"the workbook has more than the limit of {MAX_MERGES:,} merged ranges.")
            left, top, right, bottom = bounds = range_boundaries(merge[1].decode())
            self._cells += max(1, right - left + 1) * max(1, bottom - top + 1) - 1
            merges.append(bounds)
        self._check_cells(self._cells, self._elements)
        return xml, merges

    def _xml(self, name: str | ZipInfo) -> bytes:
        xml = super().read(name)
        if xml.startswith((b"\xff\xfe", b"\xfe\xff")):  # the format allows UTF-16, in which nothing could be counted
            xml = re.sub(r"^<\?xml[^>]*>", "", xml.decode("utf-16")).encode()
        # The format forbids a document type, whose entities can make gigabytes of a few lines.
        if b"\0" in xml[:4] or xml.startswith(b"<!", _prologue(xml)):
            raise self._error("the workbook declares XML entities or is damaged, and no spreadsheet wrote it so.")
        return xml

    def _check_cells(self, cells: int, elements: int) -> None:
        if max(cells, elements // _ELEMENTS_A_CELL) > MAX_CELLS:
            raise InputError(f"{self._name}: {TOO_MANY_CELLS}")

    def _error(self, cause: str) -> InputError:
        return InputError(f"{self._name}: {cause} Save the table in a file of its own.")


def elements(xml: bytes, *tags: str) -> Iterator[Element]:
    """Those of these tags, each emptied once it has been looked at."""
    parser: Any = XMLPullParser()
    for start in range(0, len(xml), _PIECE):
        parser.feed(xml[start : start + _PIECE])
        for _, element in parser.read_events():
            if element.tag in tags:
                yield element
                element.clear()
    parser.close()


def _prologue(xml: bytes) -> int:
    """The length of the declaration and comments at the start."""
    found = _PROLOGUE.match(xml)
    return found.end() if found else 0


def _count_elements(xml: bytes) -> int:
    return xml.count(b"<") - xml.count(b"</")


# openpyxl has no error of its own for a damaged file, and lets through whatever its parsers raise.
_DAMAGE = (*DAMAGE, SyntaxError, LookupError, TypeError, AttributeError)
_UNCALCULATED = re.compile(rb"fullCalcOnLoad=.(?:1|true)")
_TRUE = ("1", "true")
_LONGEST_TIME = 1_000  # days; more is a date


def read_workbook(content: bytes, name: str, sheet: str | None) -> list[Table]:
    """The sheet of that name or number, or else every visible one."""
    try:
        with warnings.catch_warnings(), Parts(content, name) as parts:
            warnings.simplefilter("ignore")  # about styles, which hold no values
            reader = ExcelReader(io.BytesIO(content), keep_links=False)
            reader.archive = parts
            reader.read_manifest()
            reader.read_workbook()
            paths = _choose(list(reader.parser.find_sheets()), name, sheet)
            sheets = {title: parts.sheet(path) for path, title in paths.items()}
            book = _Book(reader, parts)
            return [book.table(name, title, xml, merges) for title, (xml, merges) in sheets.items()]
    except InputError:
        raise
    except _DAMAGE:
        raise InputError(f"{name}: this is not an xlsx workbook, or it is damaged. Save it as xlsx or CSV.") from None


def _choose(listed: Sequence[tuple[Any, Any]], name: str, wanted: str | None) -> dict[str, str]:
    """Titles by their parts' paths."""
    sheets = [(link.target, _text(each.name), each.state) for each, link in listed if "chartsheet" not in link.Type]
    if not sheets:
        raise InputError(f"{name}: the workbook has no sheet, or is in the strict format. Save it as plain xlsx.")
    if wanted is None:
        return {path: title for path, title, state in sheets if state == "visible"}
    numbered = {str(number): each for number, each in enumerate(sheets, 1)}
    known = numbered | {each[1].casefold(): each for each in sheets}
    if (found := known.get(tidy(wanted).casefold())) is None:
        raise InputError(f'{name}: there is no sheet "{wanted}". {suggest(wanted, (each[1] for each in sheets))}')
    return {found[0]: found[1]}


def _text(stored: str) -> str:
    """A character outside the basic plane may be escaped as two halves."""
    if "_x" in stored:
        stored = unescape(stored).encode("utf-16", "surrogatepass").decode("utf-16", "replace")
    return tidy(stored[: 2 * LONGEST_CELL])


class _Book:
    """What the sheets share."""

    def __init__(self, reader: Any, parts: Parts) -> None:
        listed = reader.package.find(SHARED_STRINGS)
        xml = parts.strings(listed.PartName[1:]) if listed else b"<sst/>"
        with redirect_stdout(io.StringIO()):  # it prints the number of a style that is missing, and then raises
            apply_stylesheet(parts, book := reader.wb)
        # openpyxl's own table of strings drops the escape of an underscore, and leaves every other escape in.
        runs = ([*each.findall("{*}t"), *each.findall("{*}r/{*}t")] for each in elements(xml, f"{{{SHEET_MAIN_NS}}}si"))
        self._strings = ["".join(run.text or "" for run in each) for each in runs]
        self._text, self._epoch, self._dated = cache(_text), book.epoch, book._date_formats
        formats = dict(enumerate(book._number_formats, BUILTIN_FORMATS_MAX_SIZE))
        codes = (formats.get(style.numFmtId, "") for style in book._cell_styles)
        self._digits = {style: min(len(code), 30) for style, code in enumerate(codes) if set(code) == {"0"}}
        # Programs that cannot calculate, such as XlsxWriter, store 0 for a formula and ask for a calculation.
        self._is_uncalculated = bool(_UNCALCULATED.search(parts.read(reader.parser.workbook_part_name)))

    def table(self, name: str, title: str, xml: bytes, merges: list[Bounds]) -> Table:
        parser = WorkSheetParser(None, self._strings, data_only=True)
        rows: dict[int, Row] = {}
        hidden_columns, has_hidden = [], False
        for element in elements(xml, ROW_TAG, COL_TAG):
            is_hidden = element.get("hidden") in _TRUE
            if element.tag == COL_TAG:
                hidden_columns += [(int(element.attrib["min"]), int(element.attrib["max"]))] * is_hidden
                continue
            for source, parsed in zip(element, parser.parse_row(element)[1], strict=True):
                if (cell := self._cell(source, parsed)).text:
                    if len(cell.text) > LONGEST_CELL:
                        raise Table(name, [], title).error(cell, TOO_LONG)
                    rows.setdefault(cell.row, {})[cell.column] = cell
                    has_hidden |= is_hidden
        used = sorted(set().union(*rows.values()))
        has_hidden |= any(bisect_left(used, first) < bisect_right(used, last) for first, last in hidden_columns)
        for bounds in merges:
            _spread(rows, bounds)
        return Table(name, [dict(sorted(rows[at].items())) for at in sorted(rows)], title, has_hidden=has_hidden)

    def _cell(self, source: Element, parsed: dict[str, Any]) -> Cell:
        value, style, place = parsed["value"], parsed["style_id"], (parsed["row"], parsed["column"])
        if source.find(FORMULA_TAG) is not None:
            saved = source.findtext(VALUE_TAG)
            if saved is None or (not saved and source.get("t") != "str") or (self._is_uncalculated and saved == "0"):
                return Cell(UNSAVED, *place)
        if isinstance(value, str | None):
            return Cell(self._text(value) if value else "", *place)
        if isinstance(value, bool):
            return Cell(str(value).lower(), *place)
        if isinstance(value, date | time | timedelta):
            return Cell(self._moment(to_excel(value, self._epoch)), *place)
        if not abs(value) < math.inf:
            return Cell("#NUM!", *place)
        if style in self._dated:
            return Cell(self._moment(value), *place)
        return Cell(f"{value:.15g}".zfill(self._digits.get(style, 0)), *place, value)

    def _moment(self, days: float) -> str:
        """A time past 24:00 is stored as a date just after the workbook's epoch, whichever that is."""
        if abs(days) <= _LONGEST_TIME:
            return format_time(round(days * DAY))
        try:
            return f"{from_excel(days, self._epoch) + timedelta(seconds=0.5):%Y-%m-%d %H:%M:%S}"
        except (OverflowError, ValueError):
            return "#NUM!"


def _spread(rows: dict[int, Row], bounds: Bounds) -> None:
    """A merged value holds for all its cells, unless it is alone in its row, and so a title."""
    left, top, right, bottom = bounds
    if left in rows.get(top, {}) and len(rows[top]) > 1:
        for number in filter(rows.__contains__, range(top, bottom + 1)):
            rows[number] |= dict.fromkeys(range(left, right + 1), rows[top][left])
