"""Reads the tables of a GTFS feed from a zip or a folder. Rows are streamed, and each error names its line."""

import codecs
import csv
import io
import json
import re
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import suppress
from datetime import date
from functools import lru_cache, partial
from itertools import chain, islice
from operator import itemgetter
from os import PathLike
from pathlib import Path, PurePosixPath
from typing import IO

from market.errors import InputError, suggest
from scenarios.io.files import ZIP_ERRORS, Archive
from scenarios.io.tables.csv_format import commonest_delimiter, csv_reader, line_too_long, split_line

MAX_BYTES = 4 * 2**30  # unpacked
MAX_RATIO = 250  # of a file's size to its packed size; real timetables reach about 100
MAX_SMALL_BYTES = 50 * 2**20  # MAX_RATIO applies only to larger files
MAX_LINE_LENGTH = 100_000  # characters; under the csv module's limit for one field
_MAX_TITLE_LINES = 10  # the header must be among these first lines
_YEAR_FIRST = re.compile(r"(\d{4})(?:(\d\d)(\d\d)|[-/.](\d\d?)[-/.](\d\d?))")


class NotOnThatDate(InputError):
    """An error that another date might avoid. The importer adds the range of dates that the feed covers."""


@lru_cache(maxsize=4096)
def parse_date(text: str) -> date | None:
    """None unless the year comes first, because 01/02/2026 could be in January or in February."""
    if match := _YEAR_FIRST.fullmatch(text.strip().removesuffix(".0")):
        with suppress(ValueError):
            return date(*(int(part) for part in match.groups() if part))
    return None


@lru_cache(maxsize=4096)
def parse_integer(text: str) -> int | None:
    """None unless it is a whole number. "4.0" and "4e0" count, because data frames and spreadsheets write them."""
    with suppress(ValueError):
        if (number := float(text)).is_integer():
            return int(number)
    return None


class Feed:
    """An open feed, which the caller must close. It reads one table at a time."""

    def __init__(self, path: str | PathLike[str], encoding: str | None = None) -> None:
        self.path, self._encoding = Path(path), encoding
        self._file: IO[bytes] | None = None
        self._zip: Archive | None = None
        self._table, self._reader, self._skipped = "", csv.reader([]), 0
        try:
            "".encode(encoding or "utf-8")
        except (LookupError, ValueError):
            raise InputError(f'there is no encoding "{encoding}". Try cp1252, cp1250 or utf-8.') from None
        try:
            self._files = self._find_tables(self._file_names())
        except ZIP_ERRORS as error:
            self.close()
            if isinstance(error, InputError):
                raise
            if isinstance(error, zipfile.BadZipFile):
                raise InputError(f"{path}: not a zip file, or cut short. Name a GTFS zip or its folder.") from None
            raise _unreadable(str(path), error) from None

    def close(self) -> None:
        if self._file:
            self._file.close()

    def has(self, table: str) -> bool:
        return table in self._files

    def error(self, cause: str, line: int | None = None) -> InputError:
        """An error at a line of the current table. The default is the row that was read last."""
        line = line or self._reader.line_num + self._skipped
        return InputError(f"{self.path}/{self._files[self._table]}:{line}: {cause}")

    def rows(self, table: str, required: Sequence[str], optional: Sequence[str] = ()) -> Iterator[tuple[str, ...]]:
        """Each row's values in these columns (at least two), trimmed. A missing optional column gives ""."""
        if table not in self._files:
            raise InputError(f"{self.path}: there is no {table}.txt, which a GTFS feed must have.")
        self._table, self._reader, self._skipped = table, csv.reader([]), 0
        try:
            with self._open_text(table) as text:
                header = self._read_header(self._lines(text), required)
                # Each row is padded so that it ends in an empty value, which the missing columns read.
                pick = itemgetter(*(header.index(name) if name in header else -1 for name in (*required, *optional)))
                padding, reader, line = [""] * (len(header) + 1), self._reader, 0
                for row in reader:
                    if reader.line_num > line + 1:
                        self._check_quotes(row, len(header), line + 1)
                    line = reader.line_num
                    if row and any(values := tuple(map(str.strip, pick(row + padding[min(len(row), len(header)) :])))):
                        yield values
        except InputError:
            raise
        except UnicodeError:
            raise self._undecodable(table) from None
        except csv.Error as error:
            raise self.error(f"not valid CSV: {error}. Look for a quotation mark that is never closed.") from None
        except ZIP_ERRORS as error:
            raise _unreadable(f"{self.path}/{self._files[table]}", error) from None

    def _lines(self, text: IO[str]) -> Iterator[str]:
        for number, line in enumerate(iter(partial(text.readline, MAX_LINE_LENGTH + 1), ""), 1):
            if len(line) > MAX_LINE_LENGTH:
                raise self.error(line_too_long(MAX_LINE_LENGTH), number)
            yield line

    def _check_quotes(self, row: list[str], width: int, line: int) -> None:
        """Check a row that spans several lines.

        GTFS forbids a line break in a value, but real descriptions have them. So the row is refused only if it looks
        as if an unclosed quotation mark has joined several rows.
        """
        rest = (part for value in row for part in value.splitlines()[1:])
        if len(row) != width or any(part.count(self._reader.dialect.delimiter) >= width - 1 for part in rest):
            cause = "a quotation mark opens a value, and is not closed on its line. Close it or remove it."
            raise self.error(cause, line + self._skipped)

    def _read_header(self, lines: Iterator[str], required: Sequence[str]) -> list[str]:
        """Find the header, which may be below a title. Then start the reader after it, with the header's delimiter."""
        nearest: list[str] = []
        for self._skipped, line in enumerate(islice(lines, _MAX_TITLE_LINES), 1):
            delimiter = commonest_delimiter(line)
            header = ["_".join(cell.strip("\ufeff\"' ").lower().split()) for cell in split_line(line, delimiter)]
            if set(required) <= set(header):
                self._reader = csv_reader(lines, delimiter)
                return header
            nearest = max(nearest, header, key=lambda names: (len(set(required) & set(names)), len(names)))
        if not any(nearest):
            return list(required)  # an empty file is a table with no rows
        self._skipped, missing = 1, next(name for name in required if name not in nearest)
        raise self.error(
            f'there is no column "{missing}". {suggest(missing, nearest).replace("Choose from", "It has")}'
        )

    def _open_bytes(self, table: str) -> IO[bytes]:
        return self._zip.open(self._files[table]) if self._zip else (self.path / self._files[table]).open("rb")

    def _open_text(self, table: str) -> io.TextIOWrapper:
        with self._open_bytes(table) as file:
            detected = json.detect_encoding(file.read(4))
        encoding = self._encoding if detected == "utf-8" and self._encoding else detected
        return io.TextIOWrapper(self._open_bytes(table), encoding, newline="")

    def _undecodable(self, table: str) -> InputError:
        """Read the table again, to find the first line that is not UTF-8."""
        decoder, number = codecs.getincrementaldecoder("utf-8")(), 0
        with suppress(*ZIP_ERRORS), self._open_bytes(table) as file:
            for number, line in enumerate(iter(partial(file.readline, MAX_LINE_LENGTH), b""), 1):  # noqa: B007
                decoder.decode(line)
        return InputError(
            f"{self.path}/{self._files[table]}:{number}: the text is not in {self._encoding or 'UTF-8'}. "
            "Name its encoding, as in --encoding cp1252 (Western Europe) or cp1250 (Central Europe)."
        )

    def _file_names(self) -> list[str]:
        """List the feed's files. A zip is opened here, and checked against the limits."""
        if self.path.is_dir():
            found = chain(self.path.glob("*"), self.path.glob("*/*"))
            return [file.relative_to(self.path).as_posix() for file in found if file.is_file()]
        self._file = self.path.open("rb")
        self._zip = Archive(self._file, str(self.path))
        members, packed = self._zip.infolist(), self.path.stat().st_size
        if (size := self._zip.unpacked) > MAX_BYTES:
            raise InputError(
                f"{self.path}: it unpacks to {size / 2**30:,.1f} GB, and the limit is {MAX_BYTES // 2**30} GB. "
                "If you trust it, unpack it and name the folder."
            )
        for member in members:
            if member.file_size > max(MAX_SMALL_BYTES, MAX_RATIO * min(member.compress_size, packed)):
                raise InputError(
                    f"{self.path}: {member.filename} unpacks to over {MAX_RATIO} times its packed size, which is the "
                    "limit. If you trust it, unpack it and name the folder."
                )
        return [member.filename for member in members]

    def _find_tables(self, names: list[str]) -> dict[str, str]:
        """Each table's file name, in the folder that has stop_times.txt."""
        paths = {name: PurePosixPath(name.replace("\\", "/").lower()) for name in names}
        folders = {path.parent for path in paths.values() if path.name in ("stop_times.txt", "stop_times.csv")}
        if not folders:
            has_zips = any(path.suffix == ".zip" for path in paths.values())
            remedy = " It holds other zips: unpack it, and name one." if has_zips else ""
            raise InputError(f"{self.path}: there is no stop_times.txt, so this is not a GTFS feed.{remedy}")
        if len(folders) > 1 and PurePosixPath() not in folders:
            raise InputError(f"{self.path}: it holds several feeds ({', '.join(sorted(map(str, folders)))}). Name one.")
        tables = [(path.suffix, path.stem, name) for name, path in paths.items() if path.parent == min(folders)]
        return {stem: name for suffix, stem, name in sorted(tables) if suffix in (".csv", ".txt")}


def _unreadable(name: str, error: Exception) -> InputError:
    cause = getattr(error, "strerror", None) or str(error)[:200] or "it is cut short"
    return InputError(f"{name}: cannot be read: {cause}. Check the path, and that the feed is whole.")
