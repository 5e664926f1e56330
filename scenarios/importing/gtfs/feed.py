"""The tables of a feed, from a zip or a folder, read row by row."""

import codecs
import csv
import io
import json
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import chain, islice
from operator import itemgetter
from os import PathLike
from pathlib import Path, PurePosixPath
from typing import IO

from market.errors import InputError, suggest

MOST_BYTES = 4 * 2**30  # unpacked
MOST_RATIO = 250  # of a large file's size to its packed size; padded timetables reach about 100
_LARGE = 50 * 2**20
_LONGEST_LINE = 2**20
_TITLE_LINES = 10


class Feed:
    def __init__(self, path: str | PathLike[str], encoding: str | None = None) -> None:
        self.path, self._encoding = Path(path), encoding
        self._zip: zipfile.ZipFile | None = None
        self._table, self._reader, self._skipped = "", csv.reader([]), 0
        try:
            "".encode(encoding or "utf-8")
        except LookupError:
            raise InputError(f'there is no encoding "{encoding}". Try cp1252, cp1250 or utf-8.') from None
        try:
            self._files = self._find_tables(self._names())
        except zipfile.BadZipFile:
            raise InputError(f"{path}: not a zip file, or cut short. Name a GTFS zip or its folder.") from None
        except InputError:
            raise
        except (OSError, ValueError, NotImplementedError) as error:
            raise InputError(f"{path}: cannot be read: {getattr(error, 'strerror', None) or error}.") from None

    def close(self) -> None:
        if self._zip:
            self._zip.close()

    def has(self, table: str) -> bool:
        return table in self._files

    def error(self, cause: str) -> InputError:
        """About the row that was read last."""
        return InputError(f"{self.path}/{self._files[self._table]}:{self._reader.line_num + self._skipped}: {cause}")

    def rows(self, table: str, required: Sequence[str], optional: Sequence[str] = ()) -> Iterator[tuple[str, ...]]:
        """The values of two or more columns, trimmed. An optional column that is absent is empty."""
        if table not in self._files:
            raise InputError(f"{self.path}: there is no {table}.txt, which a GTFS feed must have.")
        self._table, self._reader, self._skipped = table, csv.reader([]), 0
        try:
            with self._open(table) as text:
                lines = iter(partial(text.readline, _LONGEST_LINE), "")
                header = self._header(lines, required)
                pick = itemgetter(*(header.index(name) if name in header else -1 for name in (*required, *optional)))
                padding = [""] * (len(header) + 1)
                for row in self._reader:
                    values = tuple(map(str.strip, pick(row + padding[min(len(row), len(header)) :])))
                    if any(values):
                        yield values
        except UnicodeError:
            raise self._undecodable(table) from None
        except csv.Error as error:
            raise self.error(f"not valid CSV: {error}. Look for a quotation mark that is never closed.") from None
        except (OSError, EOFError, RuntimeError, zipfile.BadZipFile, zlib.error) as error:
            raise InputError(f"{self.path}/{self._files[table]}: cannot be read: {error}.") from None

    def _header(self, lines: Iterator[str], required: Sequence[str]) -> list[str]:
        """Find the header below any title, and start the reader on what follows with the separator that it uses."""
        nearest: list[str] = []
        for self._skipped, line in enumerate(islice(lines, _TITLE_LINES), 1):
            separator = max(",;\t|", key=line.count)
            cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
            header = ["_".join(cell.strip("\ufeff\"' ").lower().split()) for cell in cells]
            if set(required) <= set(header):
                self._reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
                return header
            nearest = max(nearest, header, key=lambda names: (len(set(required) & set(names)), len(names)))
        if not any(nearest):
            return list(required)  # an empty file is a table with no rows
        self._skipped, missing = 1, next(name for name in required if name not in nearest)
        raise self.error(
            f'there is no column "{missing}". {suggest(missing, nearest).replace("Choose from", "It has")}'
        )

    def _bytes(self, table: str) -> IO[bytes]:
        return self._zip.open(self._files[table]) if self._zip else (self.path / self._files[table]).open("rb")

    def _open(self, table: str) -> io.TextIOWrapper:
        with self._bytes(table) as file:
            marked = json.detect_encoding(file.read(4))
        encoding = self._encoding if marked == "utf-8" and self._encoding else marked
        return io.TextIOWrapper(self._bytes(table), encoding, newline="")

    def _undecodable(self, table: str) -> InputError:
        decoder, number = codecs.getincrementaldecoder("utf-8")(), 0
        with self._bytes(table) as file:
            for number, line in enumerate(iter(partial(file.readline, _LONGEST_LINE), b""), 1):  # noqa: B007
                try:
                    decoder.decode(line)
                except UnicodeError:
                    break
        return InputError(
            f"{self.path}/{self._files[table]}:{number}: the text is not in {self._encoding or 'UTF-8'}. "
            "Name its encoding, as in --encoding cp1252 (Western Europe) or cp1250 (Central Europe)."
        )

    def _names(self) -> list[str]:
        if self.path.is_dir():
            found = chain(self.path.glob("*"), self.path.glob("*/*"))
            return [file.relative_to(self.path).as_posix() for file in found if file.is_file()]
        self._zip = zipfile.ZipFile(self.path)
        members = self._zip.infolist()
        if (size := sum(member.file_size for member in members)) > MOST_BYTES:
            raise InputError(
                f"{self.path}: it unpacks to {size / 2**30:,.1f} GB, and the limit is {MOST_BYTES // 2**30} GB. "
                "If you trust it, unpack it and name the folder."
            )
        for member in members:
            if member.file_size > max(_LARGE, MOST_RATIO * member.compress_size):
                raise InputError(
                    f"{self.path}: {member.filename} unpacks to over {MOST_RATIO} times its packed size, which is the "
                    "limit. If you trust it, unpack it and name the folder."
                )
        return [member.filename for member in members]

    def _find_tables(self, names: list[str]) -> dict[str, str]:
        """By table, the file in the one folder that has stop_times.txt."""
        paths = {name: PurePosixPath(name.replace("\\", "/").lower()) for name in names}
        folders = {path.parent for path in paths.values() if path.name in ("stop_times.txt", "stop_times.csv")}
        if not folders:
            inner = " It holds other zips: unpack it, and name one." * any(p.suffix == ".zip" for p in paths.values())
            raise InputError(f"{self.path}: there is no stop_times.txt, so this is not a GTFS feed.{inner}")
        if len(folders) > 1 and PurePosixPath() not in folders:
            raise InputError(f"{self.path}: it holds several feeds ({', '.join(sorted(map(str, folders)))}). Name one.")
        tables = [(path.suffix, path.stem, name) for name, path in paths.items() if path.parent == min(folders)]
        return {stem: name for suffix, stem, name in sorted(tables) if suffix in (".csv", ".txt")}
