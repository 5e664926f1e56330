"""From a file of either type to its tables."""

import os
from collections.abc import Callable

from market.errors import InputError
from scenarios.io.tables.cells import Table
from scenarios.io.tables.csv_format import check_size, decode_table, read_delimited
from scenarios.io.tables.values import Stations

MAX_BYTES = 50 * 2**20

_ZIP, _OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"


def read_tables(
    path: str | os.PathLike[str],
    stations: Stations,
    heading: Callable[[str], str | None],
    notes: list[str],
    *,
    sheet: str | None = None,
    encoding: str | None = None,
    has_flags: bool = True,
) -> list[Table]:
    """One table, or a workbook's sheets. `has_flags` says whether a remedy may be one of `import bids`'s flags."""
    name, content = os.fspath(path), _read(path)
    if content.startswith(_OLD_EXCEL):
        raise InputError(f"{name}: this is an old .xls workbook, or has a password. Save it as plain xlsx or CSV.")
    if content.startswith(_ZIP):
        from scenarios.io.tables.xlsx_reader import read_workbook  # openpyxl is slow to import

        tables = read_workbook(content, name, sheet)
    elif sheet is not None:
        raise InputError(f"{name}: this is not a workbook, and has no sheets. Leave out --sheet.")
    else:
        check_size(content, name)
        text = decode_table(content, name, encoding, stations, notes, has_flags)
        tables = [read_delimited(text, name, stations, heading)]
    if not any(table.rows for table in tables):
        raise InputError(f"{name}: the table is empty. Check that it was saved.")
    return tables


def _read(path: str | os.PathLike[str]) -> bytes:
    try:
        with open(path, "rb") as file:
            content = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror or error}. Check the path.") from None
    if len(content) > MAX_BYTES:
        raise InputError(f"{path}: the file is larger than the limit of {MAX_BYTES // 2**20} MB. Split it.")
    return content
