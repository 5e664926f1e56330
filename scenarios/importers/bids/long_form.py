"""Reads the long form of a table, which has a header and then one row for each call."""

from scenarios.importers.bids.headings import (
    CALL,
    TERMS,
    SheetCall,
    SheetTrain,
    heading,
    is_synonym,
    list_names,
    refuse_misspelt,
)
from scenarios.io.tables.cells import Cell, CellError, Row, Table
from scenarios.io.tables.values import has_time, is_blank, says_pass

_MAX_TITLE_ROWS = 100
_TIMES = {"arrive", "depart", "run"}


def find_header(table: Table) -> int | None:
    """The index of the row with the most known headings. Three are enough, so one of the rest may be misspelt."""
    keys = [{heading(cell.text) for cell in row.values()} - {None} for row in table.rows[:_MAX_TITLE_ROWS]]
    candidates = [
        index
        for index, found in enumerate(keys)
        if len(found) > 2 and (found & _TIMES or "station" in found) and found & {"service", *TERMS}
    ]
    return max(candidates, key=lambda index: len(keys[index]), default=None)


def read_long(table: Table, start: int, notes: list[str]) -> list[SheetTrain]:
    header = table.rows[start]
    columns = _columns(header, notes)
    trains: dict[str, SheetTrain] = {}
    train = None
    for row in table.rows[start + 1 :]:
        cells = {key: row[column] for key, column in columns.items() if column in row}
        if sum(heading(cell.text) == key for key, cell in cells.items()) > 2:
            continue  # the header again, as on a new page
        _check_width(table, header, row)
        if name := cells.get("service"):
            train = trains.setdefault(name.text.casefold(), SheetTrain(name))
        elif not cells.keys() & set(CALL) and (train is None or train.calls) and _is_remark(row, cells):
            notes.append(f"Row {_first(row).row} has no service and no call, and was left out.")
            continue
        elif train is None:
            raise CellError(_first(row)._replace(column=columns["service"]), "the row names no service. Add its id.")
        _add_row(train, cells, columns, is_result="granted" in columns)
    if idle := [each.id.text[:40] for each in trains.values() if not each.calls]:
        notes.append(f"Left out, having no calls: {list_names(idle)}")
    return [each for each in trains.values() if each.calls]


def _first(row: Row) -> Cell:
    return next(iter(row.values()))


def _is_remark(row: Row, cells: dict[str, Cell]) -> bool:
    """Whether the row is a note or a total, and not a single value that belongs to the service above it."""
    return len(cells) < len(row) or len(cells) != 1 or "charge" in cells


def _columns(header: Row, notes: list[str]) -> dict[str, int]:
    """The column of each key. A key's own name wins over a synonym."""
    columns: dict[str, int] = {}
    unknown = []
    for column, cell in sorted(header.items(), key=lambda item: is_synonym(item[1].text)):
        key = heading(cell.text)
        if cell.column != column:
            continue  # the rest of a merged cell
        if key is None:
            refuse_misspelt(cell)
            unknown.append(cell.quoted)
        elif key not in columns:
            columns[key] = column
        elif is_synonym(cell.text) and (key == "station" or not is_synonym(header[columns[key]].text)):
            unknown.append(cell.quoted)
        else:
            raise CellError(cell, f'this column and {header[columns[key]].place} both give "{key}". Remove one.')
    for needed in ({"service"}, {"station"}, _TIMES):
        if not needed & columns.keys():
            raise CellError(_first(header), f'the header has no column "{min(needed)}". Add it, or rename one.')
    if unknown:
        notes.append(f"Columns ignored: {', '.join(unknown)}.")
    return columns


def _check_width(table: Table, header: Row, row: Row) -> None:
    """Refuse a row that is wider than the header. A delimiter inside a value has probably shifted its cells."""
    if table.widths and max(row) > table.widths[_first(header).row]:
        cell = row[max(row)]
        raise CellError(
            cell,
            f"{cell.quoted} lies beyond the header's last column. Give it a heading, or if a value in the row "
            f"holds a {table.delimiter!r}, put that value in quotes.",
        )


def _add_row(train: SheetTrain, cells: dict[str, Cell], columns: dict[str, int], is_result: bool) -> None:
    for key, cell in cells.items():
        if key in TERMS and not is_blank(cell):
            train.terms.setdefault(key, []).append(cell)
    given = {key: cells[key] for key in CALL[1:] if key in cells}
    times = {key: cell for key, cell in given.items() if has_time(cell)}
    if "station" in cells:
        passes = any(map(says_pass, given.values()))
        # A result gives a time at every station of the route, with equal times where the train passes.
        if is_result and len({cell.text for cell in times.values()}) == 1:
            passes = True
        train.calls.append(SheetCall(cells["station"], times, passes))
    elif times:
        empty = next(iter(times.values()))._replace(column=columns["station"])
        raise CellError(empty, "the row has a time but no station. Add the station.")
