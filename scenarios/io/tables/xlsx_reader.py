"""Reads the sheets of an xlsx workbook, which is a zip of XML parts. This is the only module that reads with openpyxl.

`openpyxl.load_workbook` does not fit. It fails on features that have nothing to do with the cells, such as an empty
chart sheet, and must read a file twice to give both formulas and values. It is very slow on large merged ranges, and
its read-only mode hides merged ranges and hidden rows.

So openpyxl parses the list of sheets and the styles, and converts dates, and this module reads the cells. Those parsers
are not private, but they are low-level, which is why pyproject.toml gives openpyxl an upper bound.

The size of each part is checked in its raw bytes first, because parsing takes a hundred times as long as counting.
"""

import io
import math
import re
import warnings
from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Iterator, Sequence
from contextlib import redirect_stdout
from datetime import datetime, timedelta
from functools import cache, lru_cache
from typing import Any
from xml.etree.ElementTree import Element, XMLPullParser, fromstring
from zipfile import ZipInfo

from openpyxl.packaging.manifest import Manifest
from openpyxl.reader.workbook import WorkbookParser
from openpyxl.styles.numbers import builtin_format_code, is_date_format
from openpyxl.styles.stylesheet import Stylesheet
from openpyxl.utils.cell import coordinate_to_tuple, range_boundaries
from openpyxl.utils.datetime import from_excel, from_ISO8601, to_excel
from openpyxl.utils.escape import unescape
from openpyxl.xml import constants

from market.errors import InputError, suggest
from market.times import format_time
from scenarios.io.files import ZIP_ERRORS, Archive
from scenarios.io.tables.cells import (
    MAX_CELL_LENGTH,
    MAX_CELLS,
    TOO_LONG,
    TOO_MANY_CELLS,
    UNSAVED,
    Cell,
    Row,
    Table,
    check_rows,
    clean_text,
)
from scenarios.io.tables.values import DAY

MAX_UNPACKED = 100 * 2**20
MAX_MERGES = 100_000
MAX_SETTINGS = 500_000  # elements of a part that holds no cells; Excel allows 65,490 formats

Bounds = tuple[int, int, int, int]
"""Left, top, right and bottom, from 1."""

_CHUNK_BYTES = 4 * 2**20  # large, because expat scans an unfinished tag again with each chunk
_ELEMENTS_PER_CELL = 4  # the cell, at most two elements inside it, and a share of its row
_PROLOGUE = re.compile(rb"(?:[^<]++|<\?.*?\?>|<!--.*?-->)*+", re.S)
_PREFIX = re.compile(rb"<(\w{1,20}:)")
_MERGE = re.compile(rb"mergeCell ref=[\"']([A-Z]{1,3}\d{1,7}:[A-Z]{1,3}\d{1,7})")
_UNCALCULATED = re.compile(rb"fullCalcOnLoad=.(?:1|true)")
_ROW, _COLUMN, _FORMULA, _VALUE, _INLINE_STRING, _SHARED_STRING = (
    f"{{{constants.SHEET_MAIN_NS}}}{tag}" for tag in ("row", "col", "f", "v", "is", "si")
)
_WORKBOOK_TYPES = (constants.XLTM, constants.XLTX, constants.XLSM, constants.XLSX)
_MAX_TIME_DAYS = 1_000  # a larger number of days is a date, not a time
# openpyxl has no error class for a damaged file, and lets through whatever its parsers raise.
_READ_ERRORS = (*ZIP_ERRORS, SyntaxError, LookupError, TypeError, AttributeError)


class Package(Archive):
    """The zip of a workbook. Each method that returns a part checks it against the limits first."""

    def __init__(self, content: bytes, name: str) -> None:
        super().__init__(io.BytesIO(content), name)
        self.content = content
        self._name, self._cells, self._elements, self._merges = name, 0, 0, 0
        if self.unpacked > MAX_UNPACKED:
            raise self._error(f"the workbook unpacks to more than the limit of {MAX_UNPACKED // 2**20} MB.")

    def read(self, name: str | ZipInfo, pwd: bytes | None = None) -> bytes:
        """A part that holds no cells, such as the list of sheets or the styles. openpyxl calls this too."""
        xml = self._xml(name)
        if _count_elements(xml) > MAX_SETTINGS:
            raise self._error(f"the workbook has more than the limit of {MAX_SETTINGS:,} styles, names or sheets.")
        return xml

    def ods_content(self) -> bytes:
        """The part of an ods workbook that holds all its sheets."""
        xml = self._xml("content.xml")
        self._check_cells(xml.count(b"</table:table-cell>"), _count_elements(xml))
        check_rows(xml.count(b"</table:table-row>"), self._name)
        return xml

    def strings(self, path: str) -> bytes:
        xml = self._xml(path)
        self._check_cells(xml.count(b"si>") // 2, _count_elements(xml))
        return xml

    def sheet(self, path: str) -> tuple[bytes, list[Bounds]]:
        """A sheet's XML and its merged ranges. The limit on cells applies to all the sheets read, together."""
        xml = self._xml(path)
        prefix = root[1] if (root := _PREFIX.match(xml, _prologue_length(xml))) else b""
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
        if xml.startswith((b"\xff\xfe", b"\xfe\xff")):  # UTF-16 is allowed, but the counts need UTF-8
            xml = re.sub(r"^<\?xml[^>]*>", "", xml.decode("utf-16")).encode()
        # The format forbids a DOCTYPE. Its entities could expand a few lines to gigabytes.
        if b"\0" in xml[:4] or xml.startswith(b"<!", _prologue_length(xml)):
            raise self._error("the workbook declares XML entities or is damaged, and no spreadsheet wrote it so.")
        return xml

    def _check_cells(self, cells: int, elements: int) -> None:
        if max(cells, elements // _ELEMENTS_PER_CELL) > MAX_CELLS:
            raise InputError(f"{self._name}: {TOO_MANY_CELLS}")

    def _error(self, cause: str) -> InputError:
        return InputError(f"{self._name}: {cause} Save the table in a file of its own.")


def _iter_elements(xml: bytes, *tags: str) -> Iterator[Element]:
    """The elements that have one of these tags. Each is cleared after use, to save memory."""
    parser: Any = XMLPullParser()
    for start in range(0, len(xml), _CHUNK_BYTES):
        parser.feed(xml[start : start + _CHUNK_BYTES])
        for _, element in parser.read_events():
            if element.tag in tags:
                yield element
                element.clear()
    parser.close()


def _prologue_length(xml: bytes) -> int:
    """The length of the declaration and comments at the start."""
    found = _PROLOGUE.match(xml)
    return found.end() if found else 0


def _count_elements(xml: bytes) -> int:
    return xml.count(b"<") - xml.count(b"</")


def read_xlsx(package: Package, name: str, sheet: str | None) -> list[Table]:
    """Read the sheet with this name or number. If `sheet` is None, read every visible sheet."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # openpyxl warns about styles, which hold no values
            manifest = Manifest.from_tree(fromstring(package.read(constants.ARC_CONTENT_TYPES)))
            workbook = WorkbookParser(package, _workbook_path(manifest), keep_links=False)
            workbook.parse()
            listed = [
                (link.target, _text(each.name), each.state == "visible")
                for each, link in workbook.find_sheets()
                if "chartsheet" not in link.Type
            ]
            titles = choose_sheets(listed, name, sheet)
            sheets = {title: package.sheet(path) for path, title in titles.items()}
            reader = _SheetReader(package, manifest, workbook)
            return [reader.table(name, title, xml, merges) for title, (xml, merges) in sheets.items()]
    except InputError:
        raise
    except _READ_ERRORS:
        raise damaged(name) from None


def damaged(name: str) -> InputError:
    return InputError(f"{name}: this is not an xlsx or ods workbook, or it is damaged. Save it as xlsx or CSV.")


def _workbook_path(manifest: Manifest) -> str:
    """The path of the part that lists the sheets."""
    if part := next(filter(None, map(manifest.find, _WORKBOOK_TYPES)), None):
        return part.PartName[1:]
    if any(default.ContentType in _WORKBOOK_TYPES for default in manifest.Default):
        return constants.ARC_WORKBOOK
    raise LookupError("the zip holds no workbook")


def choose_sheets(sheets: Sequence[tuple[Any, str, bool]], name: str, wanted: str | None) -> dict[Any, str]:
    """The title of each sheet to read, by its key. `sheets` gives each one's key, title and whether it is visible."""
    if not sheets:
        raise InputError(f"{name}: the workbook has no sheet, or is in the strict format. Save it as plain xlsx.")
    if wanted is None:
        return {key: title for key, title, is_visible in sheets if is_visible}
    numbered = {str(number): each for number, each in enumerate(sheets, 1)}
    known = numbered | {each[1].casefold(): each for each in sheets}
    if (found := known.get(clean_text(wanted).casefold())) is None:
        raise InputError(f'{name}: there is no sheet "{wanted}". {suggest(wanted, (each[1] for each in sheets))}')
    return {found[0]: found[1]}


def _text(stored: str) -> str:
    """Undo escapes such as _x000D_, and clean the text. One character may be escaped as a surrogate pair."""
    if "_x" in stored:
        stored = unescape(stored).encode("utf-16", "surrogatepass").decode("utf-16", "replace")
    return clean_text(stored[: 2 * MAX_CELL_LENGTH])


def _join_runs(string: Element) -> str:
    """The text of a string element, which may be split into runs with different fonts."""
    return "".join(run.text or "" for run in [*string.findall("{*}t"), *string.findall("{*}r/{*}t")])


def _row_number(row: Element, previous: int) -> int:
    """Some programs write it as 7.0, and some leave it out."""
    if not (number := float(row.get("r", previous + 1))).is_integer():
        raise ValueError(f"{number} is not a row number")
    return int(number)


def _number_formats(package: Package) -> list[str]:
    """The number format of each cell style."""
    if constants.ARC_STYLE not in package.namelist():
        return []
    with redirect_stdout(io.StringIO()):  # openpyxl prints the number of a missing style before it raises
        styles = Stylesheet.from_tree(fromstring(package.read(constants.ARC_STYLE)))
    custom = styles.custom_formats
    return [custom.get(style.numFmtId) or builtin_format_code(style.numFmtId) or "" for style in styles.cellXfs.xf]


class _SheetReader:
    """Turns the XML of a sheet into a table, with the workbook's shared strings, number formats and epoch."""

    def __init__(self, package: Package, manifest: Manifest, workbook: WorkbookParser) -> None:
        # openpyxl's own table of strings drops the escape of an underscore, and leaves every other escape in.
        strings = manifest.find(constants.SHARED_STRINGS)
        xml = package.strings(strings.PartName[1:]) if strings else b"<sst/>"
        self._strings = [_join_runs(each) for each in _iter_elements(xml, _SHARED_STRING)]
        self._text, self._epoch = cache(_text), workbook.wb.epoch
        self._formats = dict(enumerate(_number_formats(package)))
        # Programs that cannot calculate, such as XlsxWriter, store 0 for a formula and ask for a calculation.
        self._is_uncalculated = bool(_UNCALCULATED.search(package.read(workbook.workbook_part_name)))

    def table(self, name: str, title: str, xml: bytes, merges: list[Bounds]) -> Table:
        cells = []
        hidden_columns, has_hidden, row = [], False, 0
        for element in _iter_elements(xml, _ROW, _COLUMN):
            is_hidden = element.get("hidden") in ("1", "true")
            if element.tag == _COLUMN:
                if is_hidden:
                    hidden_columns.append((int(element.attrib["min"]), int(element.attrib["max"])))
                continue
            row, column = _row_number(element, row), 0
            for child in element:
                # A cell without a reference follows the one before it.
                place = coordinate_to_tuple(reference) if (reference := child.get("r")) else (row, column + 1)
                cell = self._cell(child, *place)
                column = cell.column
                if cell.text:
                    cells.append(cell)
                    has_hidden |= is_hidden
        used = sorted({cell.column for cell in cells})
        has_hidden |= any(bisect_left(used, first) < bisect_right(used, last) for first, last in hidden_columns)
        return build_table(name, title, cells, merges, has_hidden)

    def _cell(self, element: Element, row: int, column: int) -> Cell:
        kind, saved = element.get("t", "n"), element.findtext(_VALUE)
        if element.find(_FORMULA) is not None and self._is_unsaved(kind, saved):
            return Cell(UNSAVED, row, column)
        if kind == "inlineStr":
            string = element.find(_INLINE_STRING)
            text = "" if string is None else self._text(_join_runs(string))
        elif not saved:
            text = ""
        elif kind == "n":
            return number_cell(
                float(saved), self._formats.get(int(element.get("s") or 0), ""), self._epoch, row, column
            )
        elif kind == "s":
            text = self._text(self._strings[int(saved)])
        elif kind == "b":
            text = "true" if int(saved) else "false"
        elif kind == "d":
            text = _format_days(to_excel(from_ISO8601(saved), self._epoch), self._epoch)
        else:
            text = self._text(saved)
        return Cell(text, row, column)

    def _is_unsaved(self, kind: str, saved: str | None) -> bool:
        """Whether a formula lacks a saved value. Only a formula that gives text may have an empty one."""
        return saved is None or (not saved and kind != "str") or (self._is_uncalculated and saved == "0")


_is_date_format = lru_cache(1024)(is_date_format)


def number_cell(number: float, code: str, epoch: datetime, row: int, column: int) -> Cell:
    """The cell for a stored number. Its number format, `code`, may make it a time or an id."""
    if not math.isfinite(number):
        return Cell("#NUM!", row, column)
    if _is_date_format(code):
        return Cell(_format_days(number, epoch), row, column, hides_seconds="s" not in code.lower())
    # A format such as 000 shows the number 7 as the id 007.
    return Cell(f"{number:.15g}".zfill(0 if code.strip("0") else min(len(code), 30)), row, column, number)


def _format_days(days: float, epoch: datetime) -> str:
    """A workbook stores times and dates as days since its epoch. A time past 24:00 is a date just after that."""
    if abs(days) <= _MAX_TIME_DAYS:
        return format_time(round(days * DAY))
    try:
        return f"{from_excel(days, epoch) + timedelta(seconds=0.5):%Y-%m-%d %H:%M:%S}"
    except (OverflowError, ValueError):
        return "#NUM!"


def build_table(name: str, title: str, cells: Iterable[Cell], merges: list[Bounds], has_hidden: bool) -> Table:
    """The table of a sheet in any kind of workbook."""
    rows: dict[int, Row] = {}
    for cell in cells:
        if len(cell.text) > MAX_CELL_LENGTH:
            raise Table(name, [], title).error(cell, TOO_LONG)
        if cell.text:
            rows.setdefault(cell.row, {})[cell.column] = cell
    for bounds in merges:
        _fill_merged_range(rows, bounds)
    return Table(name, [dict(sorted(rows[at].items())) for at in sorted(rows)], title, has_hidden=has_hidden)


def _fill_merged_range(rows: dict[int, Row], bounds: Bounds) -> None:
    """Copy a merged value to all the cells of its range. A value that is alone in its row is a title, and stays."""
    left, top, right, bottom = bounds
    if left in rows.get(top, {}) and len(rows[top]) > 1:
        for number in filter(rows.__contains__, range(top, bottom + 1)):
            rows[number] |= dict.fromkeys(range(left, right + 1), rows[top][left])
