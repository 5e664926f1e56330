"""The long form: a header, and a row for each call."""

from scenarios.importers.bids.headings import CALL, TERMS, Train, Visit, heading, is_synonym, refuse_near_miss
from scenarios.io.tables.cells import Cell, CellError, Row, Table
from scenarios.io.tables.values import has_time, is_blank, says_pass

_TITLE_ROWS = 100
_TIMES = {"arrive", "depart", "run"}


def find_header(table: Table) -> int | None:
    """The index of the row with the most known headings, if it has enough that one may be misspelt."""
    keys = [{heading(cell.text) for cell in row.values()} - {None} for row in table.rows[:_TITLE_ROWS]]
    fit = [
        index
        for index, found in enumerate(keys)
        if len(found) > 2 and (found & _TIMES or "station" in found) and found & {"service", *TERMS}
    ]
    return max(fit, key=lambda index: len(keys[index]), default=None)


def read_long(table: Table, start: int, notes: list[str]) -> list[Train]:
    header = table.rows[start]
    columns = _columns(header, notes)
    trains: dict[str, Train] = {}
    train = None
    for row in table.rows[start + 1 :]:
        cells = {key: row[column] for key, column in columns.items() if column in row}
        if sum(heading(cell.text) == key for key, cell in cells.items()) > 2:
            continue  # the header again, as on a new page
        _check_width(table, header, row)
        if name := cells.get("service"):
            train = trains.setdefault(name.text.casefold(), Train(name))
        elif not cells.keys() & set(CALL) and (train is None or train.visits) and _is_remark(row, cells):
            notes.append(f"Row {_first(row).row} has no service and no call, and was left out.")
            continue
        elif train is None:
            raise CellError(_first(row)._replace(column=columns["service"]), "the row names no service. Add its id.")
        _add(train, cells, columns, is_result="granted" in columns)
    if idle := [each.id.text[:40] for each in trains.values() if not each.visits]:
        notes.append(f"Left out, having no calls: {', '.join(idle[:8])}{', ...' if len(idle) > 8 else '.'}")
    return [each for each in trains.values() if each.visits]


def _first(row: Row) -> Cell:
    return next(iter(row.values()))


def _is_remark(row: Row, cells: dict[str, Cell]) -> bool:
    """A note or a total. A lone value of the service above is neither."""
    return len(cells) < len(row) or len(cells) != 1 or "charge" in cells


def _columns(header: Row, notes: list[str]) -> dict[str, int]:
    columns: dict[str, int] = {}
    unknown = []
    for column, cell in sorted(header.items(), key=lambda item: is_synonym(item[1].text)):
        key = heading(cell.text)
        if cell.column != column:
            continue  # the rest of a merged cell
        if key is None:
            refuse_near_miss(cell)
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
    """A delimiter inside a value shifts the rest of its row under the wrong headings."""
    if table.widths and max(row) > table.widths[_first(header).row]:
        cell = row[max(row)]
        raise CellError(
            cell,
            f"{cell.quoted} lies beyond the header's last column. Give it a heading, or if a value in the row "
            f"holds a {table.delimiter!r}, put that value in quotes.",
        )


def _add(train: Train, cells: dict[str, Cell], columns: dict[str, int], is_result: bool) -> None:
    for key, cell in cells.items():
        if key in TERMS and not is_blank(cell):
            train.terms.setdefault(key, []).append(cell)
    marks = {key: cells[key] for key in CALL[1:] if key in cells}
    times = {key: cell for key, cell in marks.items() if has_time(cell)}
    if "station" in cells:
        passes = any(map(says_pass, marks.values()))
        # A result gives a time at every station of the route, and a train that passes leaves as it arrives.
        passes |= is_result and len({cell.text for cell in times.values()}) == 1
        train.visits.append(Visit(cells["station"], times, passes))
    elif times:
        empty = next(iter(times.values()))._replace(column=columns["station"])
        raise CellError(empty, "the row has a time but no station. Add the station.")
