"""CSV and its kin. The delimiter is the one that yields the most cells that make sense."""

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
from scenarios.io.tables.values import Stations

DELIMITERS = ",;\t|"
_DECLARED = re.compile(r'"?sep=([^\r\n" ])"?[,;\t ]*(?=[\r\n])', re.I)
_LINE = re.compile(r"[^\r\n]*+(?:\r\n?|\n)|[^\r\n]+")
_NOTHING = DELIMITERS.encode() + b" \0"  # UTF-16 has a zero beside each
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
    """Before it is decoded, which may take many tries."""
    lines = max(content.count(b"\n"), content.count(b"\r"))
    if max(map(content.count, DELIMITERS.encode())) + lines > MAX_CELLS:
        raise InputError(f"{name}: {TOO_MANY_CELLS}")
    if lines > MAX_ROWS:
        check_rows(sum(bool(line.strip(_NOTHING)) for line in content.splitlines()), name)


def read_delimited(text: str, name: str, stations: Stations, heading: Callable[[str], str | None]) -> Table:
    if "\0" in text:
        raise InputError(f"{name}: this is not a table. Save it as CSV or xlsx.")
    if declared := _DECLARED.match(text):
        delimiter, text = declared[1], text[declared.end() :]
    else:
        delimiter = max(DELIMITERS, key=lambda each: _sense(text[:100_000], each, stations, heading))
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
        for record in islice(csv_reader(io.StringIO(text, None), delimiter), 200):
            words = [tidy(field) for field in record[:200]] if len(record) > 1 else []
            score += sum(bool(_TIME.fullmatch(word) or heading(word) or stations.matches(word)) for word in words)
    return score


def _records(text: str, delimiter: str, name: str) -> list[list[str]]:
    # A strict reader is the only one to notice a quote that never closes, but it refuses a space after one that does.
    text = re.sub(f'" ++(?={re.escape(delimiter)}|[\r\n]|$)', '"', text)
    records: list[list[str]] = []
    try:
        lines = (line[0] for line in _LINE.finditer(text))
        for record in csv_reader(lines, delimiter, strict=True):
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
    content: bytes, name: str, encoding: str | None, stations: Stations, notes: list[str], has_flags: bool
) -> str:
    if encoding is not None:
        return _as_told(content, name, encoding)
    try:
        return decode(content, name)
    except InputError:
        if json.detect_encoding(content) != "utf-8":
            raise
    odd = _odd_lines(content)
    readings = {}
    for page in _CODE_PAGES:
        with suppress(UnicodeError):
            readings[page] = b"\n".join(odd.values()).decode(page)
    if not readings or b"\0" in content:
        raise InputError(f"{name}: this is not a table. Save it as CSV or xlsx.")
    scores = {page: _score(text, stations) for page, text in readings.items()}
    top = max(scores.values())
    best = [page for page in readings if scores[page] == top]
    if top[0] and len({readings[page] for page in best}) == 1:
        notes.append(f"The file is not UTF-8. It was read as {best[0]}, in which its station names match.")
    elif best[0] == _WESTERN and not _GARBLED.search(readings[_WESTERN]):
        sample = _odd_fields(readings[_WESTERN])[0][:40]
        notes.append(
            f'The file is not UTF-8. It was taken for Western European ({_WESTERN}), which gives "{sample}". '
            "If that is wrong, give --encoding."
        )
    else:
        raise _ambiguous(name, {page: readings[page] for page in best}, list(odd), has_flags)
    return _as_told(content, name, best[0])


def _odd_lines(content: bytes) -> dict[int, bytes]:
    """By number, the first lines that are more than ASCII. To try each code page on all could take gigabytes."""
    found, room = {}, _SAMPLE
    for number, line in enumerate(content.splitlines(), 1):
        if not line.isascii():
            found[number] = line if len(line) < _SAMPLE else line.lstrip(bytes(range(128)))[:_SAMPLE]
            if (room := room - len(line)) < 0:
                break
    return found


def _as_told(content: bytes, name: str, encoding: str) -> str:
    try:
        return content.decode(encoding).encode().decode().lstrip("\ufeff")
    except LookupError:
        raise InputError(f"--encoding {encoding}: no such encoding. Give one like cp1250 or utf-8.") from None
    except UnicodeError as error:
        line = content.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise InputError(f"{name}:{line}: row {line} is not {encoding}. Give another --encoding.") from None


def _odd_fields(text: str) -> list[str]:
    return [tidy(field) for field in dict.fromkeys(_FIELD.findall(text)) if not field.isascii()]


def _score(text: str, stations: Stations) -> tuple[int, int]:
    """How many of the fields in doubt name a station, and how many with its very accents."""
    names = [stations.split(field)[0] for field in _odd_fields(text)[:500]]
    # A sign in place of a letter is dropped by the match, and so proves nothing.
    names = [name for name in names if any(char.isalpha() and not char.isascii() for char in name)]
    return sum(bool(stations.matches(name)) for name in names), sum(map(stations.is_spelt_alike, names))


def _ambiguous(name: str, readings: dict[str, str], rows: list[int], has_flags: bool) -> InputError:
    pages = list(readings)[:3]
    odd = list(zip(rows, zip(*(readings[page].split("\n") for page in pages), strict=True), strict=True))
    row, versions = next((each for each in odd if len(set(each[1])) > 1), odd[0])
    fields = [_odd_fields(line) or [""] for line in versions]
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
    writer.writerows(map(inert, row) for row in chain([columns], rows))
    return marked(text.getvalue())


def inert(value: Any) -> Any:
    """An apostrophe stops a spreadsheet from taking text for a formula."""
    return f"'{value}" if isinstance(value, str) and value.lstrip(" ").startswith((*"=+-@\t\r\n",)) else value


def marked(csv: str) -> str:
    """Without a byte-order mark, Excel reads UTF-8 in a local code page. Plain ASCII needs none."""
    return csv if csv.isascii() else "\ufeff" + csv
