"""Reads and writes CSV and other delimited text.

The delimiter and the encoding are detected from the content. The best delimiter gives the most cells that are times,
headings or stations. The best code page gives the most station names. General detectors, such as `csv.Sniffer`, cannot
use that evidence.
"""

import csv
import io
import json
import re
from collections.abc import Callable, Iterable
from contextlib import suppress
from itertools import chain, islice
from typing import Any

from market.errors import InputError
from scenarios.io.files import decode
from scenarios.io.tables.cells import (
    MAX_CELL_LENGTH,
    MAX_CELLS,
    MAX_ROWS,
    TOO_LONG,
    TOO_MANY_CELLS,
    Cell,
    Table,
    check_rows,
    clean_text,
)
from scenarios.io.tables.values import StationMatcher

DELIMITERS = ",;\t|"
_DECLARED = re.compile(r'"?sep=([^\r\n" ])"?[,;\t ]*(?=[\r\n])', re.I)
_LINE = re.compile(r"[^\r\n]*+(?:\r\n?|\n)|[^\r\n]+")
_BLANK_BYTES = DELIMITERS.encode() + b" \0"  # in UTF-16, each of these comes with a zero byte
_TIME = re.compile(r"\d{1,2}[:.h]\d\d(:\d\d)?")


def csv_reader(lines: Iterable[str], delimiter: str, strict: bool = False) -> Any:
    """A `csv.reader` that ignores the spaces after a delimiter. It reads lazily, and counts lines in `line_num`."""
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=strict)


def split_line(line: str, delimiter: str) -> list[str]:
    return next(csv_reader([line], delimiter), [])


def commonest_delimiter(line: str, candidates: str = DELIMITERS) -> str:
    """The candidate that occurs most often in the line. The earlier candidate wins a tie."""
    return max(candidates, key=line.count)


def line_too_long(limit: int) -> str:
    return f"the line is longer than the limit of {limit:,} characters. Give each row its own."


def check_size(content: bytes, name: str) -> None:
    """Check the limits on cells and rows in the raw bytes, because detecting the encoding is slow."""
    lines = max(content.count(b"\n"), content.count(b"\r"))
    if max(map(content.count, DELIMITERS.encode())) + lines > MAX_CELLS:
        raise InputError(f"{name}: {TOO_MANY_CELLS}")
    if lines > MAX_ROWS:
        check_rows(sum(bool(line.strip(_BLANK_BYTES)) for line in content.splitlines()), name)


def read_delimited(text: str, name: str, stations: StationMatcher, heading: Callable[[str], str | None]) -> Table:
    if "\0" in text:
        raise InputError(f"{name}: this is not a table. Save it as CSV or xlsx.")
    if declared := _DECLARED.match(text):
        delimiter, text = declared[1], text[declared.end() :]
    else:
        delimiter = max(DELIMITERS, key=lambda each: _count_known_cells(text[:100_000], each, stations, heading))
    if text.count(delimiter) > MAX_CELLS:
        raise InputError(f"{name}: {TOO_MANY_CELLS}")
    records = _records(text, delimiter, name)
    rows = [
        {
            column: Cell(word, row, column)
            for column, field in enumerate(record, 1)
            if field and (word := clean_text(field))
        }
        for row, record in enumerate(records, 1)
    ]
    widths = {row: len(record) for row, record in enumerate(records, 1)}
    return Table(name, [row for row in rows if row], delimiter=delimiter, widths=widths)


def _count_known_cells(
    text: str, delimiter: str, stations: StationMatcher, heading: Callable[[str], str | None]
) -> int:
    score = 0
    with suppress(csv.Error):
        for record in islice(csv_reader(io.StringIO(text, None), delimiter), 200):
            words = [clean_text(field) for field in record[:200]] if len(record) > 1 else []
            score += sum(bool(_TIME.fullmatch(word) or heading(word) or stations.matches(word)) for word in words)
    return score


def _records(text: str, delimiter: str, name: str) -> list[list[str]]:
    # Only a strict reader notices an unclosed quote. It also refuses spaces after a closing quote, so remove them.
    text = re.sub(f'" ++(?={re.escape(delimiter)}|[\r\n]|$)', '"', text)
    records: list[list[str]] = []
    try:
        lines = (line[0] for line in _LINE.finditer(text))
        for record in csv_reader(lines, delimiter, strict=True):
            records.append(record)
            if max(map(len, record), default=0) > MAX_CELL_LENGTH:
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


_WESTERN = "cp1252"
_CODE_PAGES = (
    *(_WESTERN, "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257", "cp874"),
    *("cp932", "gbk", "cp949", "cp950", "iso8859-2", "cp850", "cp852", "cp866", "mac-roman"),
)
_SAMPLE = 500_000  # bytes
_FIELD = re.compile(r'[^,;\t|"\r\n]+')
# What other code pages look like when read as Western: runs of accents, and signs or capitals inside words.
_GARBLED = re.compile(
    r"[À-ÖØ-öø-ÿ]{4}|\b[À-ÖØ-öø-ÿ]{3}\b|[a-z][À-ÖØ-ÞŽŠŸ]|[a-zà-ÿ][ŽŠŸ]|[ÃÂ][\x80-¿]|[A-Za-z][¥³¹¼¾¿¯±¶¡¬ˆƒ‰‡]"
    r"|[£¥³¹¼¾¯±¶¬ˆƒ‰‡][a-zà-ÿ]|[A-Za-z][‚„”“…†£¢¤§¨¸][A-Za-z]"
)


def decode_table(
    content: bytes, name: str, encoding: str | None, stations: StationMatcher, notes: list[str], has_flags: bool
) -> str:
    """Decode with `encoding` if it is given, else as Unicode, else with the code page that fits the stations."""
    if encoding is not None:
        return _decode_as(content, name, encoding)
    try:
        return decode(content, name)
    except InputError:
        if json.detect_encoding(content) != "utf-8":
            raise
    lines = _non_ascii_lines(content)
    readings = {}
    for page in _CODE_PAGES:
        with suppress(UnicodeError):
            readings[page] = b"\n".join(lines.values()).decode(page)
    if not readings or b"\0" in content:
        raise InputError(f"{name}: this is not a table. Save it as CSV or xlsx.")
    scores = {page: _count_station_names(text, stations) for page, text in readings.items()}
    top = max(scores.values())
    best = [page for page in readings if scores[page] == top]
    if top[0] and len({readings[page] for page in best}) == 1:
        notes.append(f"The file is not UTF-8. It was read as {best[0]}, in which its station names match.")
    elif best[0] == _WESTERN and not _GARBLED.search(readings[_WESTERN]):
        sample = _non_ascii_fields(readings[_WESTERN])[0][:40]
        notes.append(
            f'The file is not UTF-8. It was taken for Western European ({_WESTERN}), which gives "{sample}". '
            "If that is wrong, give --encoding."
        )
    else:
        raise _ambiguous_encoding(name, {page: readings[page] for page in best}, list(lines), has_flags)
    return _decode_as(content, name, best[0])


def _non_ascii_lines(content: bytes) -> dict[int, bytes]:
    """The first lines that are not ASCII, by line number. Decoding all in every code page could take gigabytes."""
    found, room = {}, _SAMPLE
    for number, line in enumerate(content.splitlines(), 1):
        if not line.isascii():
            found[number] = line if len(line) < _SAMPLE else line.lstrip(bytes(range(128)))[:_SAMPLE]
            if (room := room - len(line)) < 0:
                break
    return found


def _decode_as(content: bytes, name: str, encoding: str) -> str:
    try:
        return content.decode(encoding).encode().decode().lstrip("\ufeff")
    except LookupError:
        raise InputError(f"--encoding {encoding}: no such encoding. Give one like cp1250 or utf-8.") from None
    except UnicodeError as error:
        line = content.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise InputError(f"{name}:{line}: row {line} is not {encoding}. Give another --encoding.") from None


def _non_ascii_fields(text: str) -> list[str]:
    return [clean_text(field) for field in dict.fromkeys(_FIELD.findall(text)) if not field.isascii()]


def _count_station_names(text: str, stations: StationMatcher) -> tuple[int, int]:
    """How many non-ASCII fields name a station, and how many of them also have the right accents."""
    names = [stations.split(field)[0] for field in _non_ascii_fields(text)[:500]]
    # Matching ignores symbols, so a name in which a letter was decoded as a symbol is no evidence.
    names = [name for name in names if any(char.isalpha() and not char.isascii() for char in name)]
    return sum(bool(stations.matches(name)) for name in names), sum(map(stations.matches_with_accents, names))


def _ambiguous_encoding(name: str, readings: dict[str, str], rows: list[int], has_flags: bool) -> InputError:
    pages = list(readings)[:3]
    lines = list(zip(rows, zip(*(readings[page].split("\n") for page in pages), strict=True), strict=True))
    row, versions = next((each for each in lines if len(set(each[1])) > 1), lines[0])
    fields = [_non_ascii_fields(line) or [""] for line in versions]
    shown = next((each for each in zip(*fields, strict=False) if len(set(each)) > 1), [each[0] for each in fields])
    choices = ", or ".join(f'"{text[:40]}" in {page}' for text, page in zip(shown, pages, strict=True))
    flag = f"Name the code page, as in --encoding {pages[min(1, len(pages) - 1)]}, or save"
    return InputError(
        f"{name}:{row}: the file is not UTF-8, and nothing settles its code page. Row {row} has {choices}. "
        f"{flag if has_flags else 'Save'} the file as UTF-8."
    )


def format_csv(columns: Iterable[str], rows: Iterable[Iterable[Any]], line_ending: str = "\r\n") -> str:
    """CSV text that is safe to open in a spreadsheet. None is written as an empty cell."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator=line_ending)
    writer.writerows(map(escape_formula, row) for row in chain([columns], rows))
    return with_bom(text.getvalue())


def escape_formula(value: Any) -> Any:
    """An apostrophe stops a spreadsheet from taking text for a formula."""
    return f"'{value}" if isinstance(value, str) and value.lstrip(" ").startswith((*"=+-@\t\r\n",)) else value


def with_bom(csv: str) -> str:
    """Without a byte-order mark, Excel reads UTF-8 in a local code page. Plain ASCII needs none."""
    return csv if csv.isascii() else "\ufeff" + csv
