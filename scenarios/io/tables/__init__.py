"""Reads a CSV file or an xlsx, xls or ods workbook into tables of cells."""

import os
from collections.abc import Callable

from market.errors import InputError
from scenarios.io.files import ZIP_ERRORS, read_bytes
from scenarios.io.tables.cells import Table
from scenarios.io.tables.csv_format import check_size, decode_table, read_delimited
from scenarios.io.tables.values import StationMatcher

MAX_BYTES = 50 * 2**20
EXTENSIONS = (".csv", ".tsv", ".txt", ".xlsx", ".xls", ".ods")

_ZIP, _OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"


def read_tables(
    path: str | os.PathLike[str],
    stations: StationMatcher,
    heading: Callable[[str], str | None],
    notes: list[str],
    *,
    sheet: str | None = None,
    encoding: str | None = None,
    has_flags: bool = True,
) -> list[Table]:
    """The one table of a CSV file, or one table for each sheet of a workbook.

    `stations` and `heading` recognise names and column headings, which helps to find a CSV file's delimiter and
    encoding. Assumptions are appended to `notes`. If `has_flags` is set, errors may suggest options of `import bids`.
    """
    name, content = os.fspath(path), read_bytes(path, MAX_BYTES)
    if content.startswith((_ZIP, _OLD_EXCEL)):
        tables = _read_workbook(content, name, sheet)
    elif sheet is not None:
        raise InputError(f"{name}: this is not a workbook, and has no sheets. Leave out --sheet.")
    else:
        check_size(content, name)
        text = decode_table(content, name, encoding, stations, notes, has_flags)
        tables = [read_delimited(text, name, stations, heading)]
    if not any(table.rows for table in tables):
        raise InputError(f"{name}: the table is empty. Check that it was saved.")
    return tables


def _read_workbook(content: bytes, name: str, sheet: str | None) -> list[Table]:
    """The content decides the format, and not the file's name."""
    from scenarios.io.tables.xls_ods_reader import read_ods, read_xls  # their libraries are slow to import
    from scenarios.io.tables.xlsx_reader import Package, damaged, read_xlsx

    if content.startswith(_OLD_EXCEL):
        return read_xls(content, name, sheet)
    try:
        package = Package(content, name)
    except InputError:
        raise
    except ZIP_ERRORS:
        raise damaged(name) from None
    with package:
        return (read_ods if "content.xml" in package.namelist() else read_xlsx)(package, name, sheet)
