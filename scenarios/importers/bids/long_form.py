"""Reads the long form of a table, which has a header and then one row for each call."""

from scenarios.importers.bids.headings import CALL, TERMS, Reading, SheetCall, SheetTrain, list_names
from scenarios.io.tables.cells import Cell, CellError, Row, Table
from scenarios.io.tables.values import has_time, is_blank, says_pass, says_total

_MAX_TITLE_ROWS = 100
_TIMES = {"arrive", "depart", "run"}


def find_header(table: Table, reading: Reading) -> int | None:
    """The index of the row with the most known headings. Three are enough, so one of the rest may be misspelt."""
    keys = [{reading.key(cell.text) for cell in row.values()} - {None} for row in table.rows[:_MAX_TITLE_ROWS]]
    candidates = [
        index
        for index, found in enumerate(keys)
        if len(found) > 2 and (found & _TIMES or "station" in found) and found & {"service", *TERMS}
    ]
    return max(candidates, key=lambda index: len(keys[index]), default=None)


def read_long(table: Table, start: int, reading: Reading) -> list[SheetTrain]:
    header, rows, notes = table.rows[start], table.rows[start + 1 :], reading.notes
    first, with_units = header, reading.headings.join_units(header, rows[0]) if rows else None
    if with_units:
        header, rows = with_units, rows[1:]
    columns = _columns(header, reading)
    headings = {key: reading.use(header[column]) for key, column in columns.items()}
    trains: dict[str, SheetTrain] = {}
    train = None
    for row in rows:
        cells = {key: headings[key].attach(row[column]) for key, column in columns.items() if column in row}
        if sum(cell.text[0].isalpha() and reading.key(cell.text) == key for key, cell in cells.items()) > 2:
            # The header again, as on a new page. It may have other units.
            for key, cell in cells.items():
                if reading.key(cell.text) == key and (not with_units or cell.text != first[columns[key]].text):
                    headings[key] = reading.use(cell)
            continue
        _check_width(table, header, row)
        if "station" not in cells and says_total(_first(row)):
            notes.append(f"Row {_first(row).row} is a total, and was left out.")
            continue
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


def _columns(header: Row, reading: Reading) -> dict[str, int]:
    """The column of each key. A heading that the user mapped wins over the key's own name, and that over a synonym."""

    def rank(cell: Cell) -> int:
        found = reading.headings.find(cell.text)
        return 2 if found is None or found.is_synonym else 0 if found.is_mapped else 1

    columns: dict[str, int] = {}
    ignored = []
    for column, cell in sorted(header.items(), key=lambda item: rank(item[1])):
        key = reading.key(cell.text)
        if cell.column != column:
            continue  # the rest of a merged cell
        if key is None:
            reading.refuse_misspelt(cell)
            ignored.append(cell)
        elif key not in columns:
            columns[key] = column
        elif rank(cell) > rank(header[columns[key]]) or (key == "station" and rank(cell) == 2):
            ignored.append(cell)
        else:
            remedy = f'Remove one, or give --heading "{cell.text}=ignore".'
            raise CellError(cell, f'this column and {header[columns[key]].place} both give "{key}". {remedy}')
    for needed, name in (({"service"}, "service"), ({"station"}, "station"), (_TIMES, "depart")):
        if not needed & columns.keys():
            unknown = [cell.quoted for cell in ignored if reading.headings.key(cell.text) is None]
            remedy = f" These are not known: {list_names(unknown)} {reading.headings.remedy('HEADING', name)}"
            raise CellError(_first(header), f'the header has no column "{name}". Add it.{remedy if unknown else ""}')
    reading.ignored += [cell.text for cell in ignored]
    if ignored and "granted" not in columns:
        reading.notes.append(f"Columns ignored: {', '.join(cell.quoted for cell in ignored)}.")
    return dict(sorted(columns.items(), key=lambda item: item[1]))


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
