"""Reads the wide form of a table: a printed timetable, with stations down the side and trains across the top.

A sheet may hold several such blocks, one below another. Each has a header row with the trains' ids, rows of times, and
perhaps rows of terms such as the charge. Arrivals and departures may have a row each, or a column each.
"""

from collections import Counter, defaultdict
from dataclasses import dataclass, field

from market.errors import InputError
from scenarios.importers.bids.headings import TERMS, Reading, SheetCall, SheetTrain
from scenarios.importers.bids.train_columns import check_not_long_form, is_aside, select_trains
from scenarios.io.tables.cells import MAX_CELLS, TOO_MANY_CELLS, Cell, CellError, Row, Table, check_computed, has_failed
from scenarios.io.tables.headings import Heading
from scenarios.io.tables.values import StationMatcher, event, has_time, is_blank, looks_like_time, says_pass


@dataclass
class _StationRows:
    """A station and its one or two rows. Each row may be marked "arrive" or "depart"."""

    station: Cell
    rows: list[tuple[str | None, Row]]


@dataclass
class _TimetableBlock:
    header: Row
    terms: list[tuple[Heading, Row]] = field(default_factory=list)
    stops: list[_StationRows] = field(default_factory=list)
    arrival_columns: set[int] = field(default_factory=set)
    """Where a train has two columns, the first. Its departures are in the next column."""


def find_station_column(table: Table, stations: StationMatcher, reading: Reading) -> int | None:
    """The column that names the most stations in rows with times."""
    named: dict[int, set[str]] = defaultdict(set)
    for row in table.rows[:300]:
        if any(map(looks_like_time, row.values())):
            for column, cell in list(row.items())[:300]:
                named[column].update(stations.matches(stations.split(cell.text)[0]))
        for column, cell in row.items():
            if len(row) > 1 and cell.text[0].isalpha() and reading.key(cell.text) == "station":
                named[column].add("")
    return max(filter(named.get, named), key=lambda column: (len(named[column]), -column), default=None)


def read_wide(table: Table, column: int, stations: StationMatcher, reading: Reading) -> list[SheetTrain]:
    reader = _WideFormReader(table, column, stations, reading)
    return [train for block in reader.blocks() for train in reader.trains(block)]


class _WideFormReader:
    def __init__(self, table: Table, column: int, stations: StationMatcher, reading: Reading) -> None:
        self.table, self.column, self.stations, self.reading = table, column, stations, reading
        self.event_columns = self._find_event_columns()

    def _find_event_columns(self) -> list[int]:
        """The columns that mark rows as arrivals or departures. They have more such marks than times."""
        scores: Counter[int] = Counter()
        for row in self.table.rows:
            pairs = self._arrival_columns(row)
            for column, cell in row.items():
                if event(cell.text) and not pairs:
                    scores[column] += 1
                else:
                    scores[column] -= 1 if looks_like_time(cell) else 0
        return [column for column, score in scores.items() if score > 0 and column != self.column]

    def blocks(self) -> list[_TimetableBlock]:
        blocks: list[_TimetableBlock] = []
        pending: list[Row] = []  # the rows since the last station's row. They include the header of any new block
        for row in self.table.rows:
            # "Zug" is German for a train, and also a station.
            is_header = not blocks and self._key(row) == "service" and "service" not in map(self._key, pending[-20:])
            is_header = is_header and not _has_clock_time(self._body(row))
            if is_header or not self._is_station_row(row, in_block=bool(blocks), after_station=not pending):
                pending.append(row)
                continue
            self._add_other_rows(pending, blocks, row)
            pending = []
            self._add_station_row(blocks[-1], row)
        if blocks:
            self._add_terms(blocks[-1], pending)
        return blocks

    def _label(self, row: Row) -> Cell | None:
        """The cell that names a row: in the stations' column, or else a heading in a column beside it."""
        margin = (cell for column, cell in row.items() if column < self.column or column in self.event_columns)
        return row.get(self.column) or next((cell for cell in margin if self.reading.key(cell.text)), None)

    def _key(self, row: Row) -> str | None:
        label = self._label(row)
        return self.reading.key(label.text) if label else None

    def _body(self, row: Row) -> list[Cell]:
        """The cells of a row other than its label and its arrival or departure mark."""
        label = self._label(row)
        return [cell for column, cell in row.items() if cell != label and column not in self.event_columns]

    def _width(self, row: Row) -> int:
        return sum(cell.column > self.column for cell in self._body(row))

    def _arrival_columns(self, row: Row) -> list[int]:
        """If the row marks an arrival and a departure column for each train, the arrival columns."""
        marks = {column: event(cell.text.partition("(")[0]) for column, cell in row.items() if len(cell.text) > 1}
        return [column for column in marks if marks[column] == "arrive" and marks.get(column + 1) == "depart"]

    def _is_station_row(self, row: Row, in_block: bool, after_station: bool) -> bool:
        """`in_block` says that some station's row came earlier, and `after_station` that no other row is between."""
        label, body = row.get(self.column), self._body(row)
        if label and self.stations.matches(self.stations.split(label.text)[0]):
            return any(looks_like_time(c) or is_blank(c) or has_failed(c) for c in body) or (in_block and after_station)
        if self._arrival_columns(row):
            return False
        if label is None or event(label.text):
            marked = label is not None or any(event(row[each].text) for each in self.event_columns if each in row)
            has_only_times = self._key(row) is None and any(map(looks_like_time, body))
            return in_block and (marked or (after_station and has_only_times))
        # A misspelt station must not be taken for a title.
        return (
            self.reading.headings.key(label.text) is None and _has_clock_time(body) and (in_block or not after_station)
        )

    def _add_other_rows(self, pending: list[Row], blocks: list[_TimetableBlock], stop: Row) -> None:
        """Handle the rows above the station's row `stop`. A header starts a new block, and the rest are terms."""
        candidates = [row for row in pending if self._body(row) and not self._arrival_columns(row)]
        named = [row for key in ("service", "station") for row in candidates if self._key(row) == key]
        unnamed = [row for row in candidates if self._key(row) is None and (not blocks or self._label(row) is None)]
        header = named[0] if named else max(unnamed, key=self._width, default=None)
        if header is not None and blocks and not named and self._width(header) < self._width(stop):
            header = None
        if header is None and not blocks:
            raise CellError(
                stop[self.column],
                'no row above names the trains. Add one that starts with "service". If each row is one call, add a '
                f'column "service". {self.reading.headings.remedy("HEADING", "service")}',
            )
        if header is not None:
            if blocks:
                above = pending[: pending.index(header)]
                self._add_terms(blocks[-1], above)
                pending = pending[len(above) :]
            blocks.append(_TimetableBlock(header))
        # Above the first header, rows without a known heading are titles.
        start = pending.index(header) if header is not None and len(blocks) == 1 else 0
        terms_above = [row for row in pending[:start] if self._key(row)]
        self._add_terms(blocks[-1], terms_above + [row for row in pending[start:] if row is not header])

    def _add_terms(self, block: _TimetableBlock, rows: list[Row]) -> None:
        for row in rows:
            key, label, body = self._key(row), self._label(row), self._body(row)
            if pairs := self._arrival_columns(row):
                block.arrival_columns.update(pairs)
                for cell in (row[column + side] for column in pairs for side in (0, 1)):
                    self.reading.headings.read(cell)  # refuses a unit
            elif label and key in TERMS:
                block.terms.append((self.reading.use(label), row))
            elif body and key not in ("service", "station"):
                if label and key is None and not is_aside(label, self.reading):
                    self.reading.refuse_misspelt(label)
                    if any(map(looks_like_time, body)):
                        self._refuse_unknown_station(label)
                self.reading.ignored.append((label or body[0]).text)
                self.reading.notes.append(f"Row {body[0].row} ({(label or body[0]).quoted}) was ignored.")

    def _refuse_unknown_station(self, label: Cell) -> None:
        """705 may be a time at a misspelt station. An error is better than losing it."""
        try:
            self.stations.find(label)
        except CellError as error:
            remedy = (
                f'If it is a heading, give --heading "{label.text[:60]}=KEY", with a key such as charge, or ignore.'
            )
            raise CellError(label, f"{error} {remedy}") from None

    def _add_station_row(self, block: _TimetableBlock, row: Row) -> None:
        label = row.get(self.column)
        mark = next((found for each in self.event_columns if each in row and (found := event(row[each].text))), None)
        if label and not self.stations.matches(label.text) and (alone := event(label.text)):
            label, mark = None, alone
        last = block.stops[-1] if block.stops else None
        if label:
            name, suffix = self.stations.split(label.text)
            label, mark = label._replace(text=name), suffix or mark
            if last is None or self.stations.find(label) != self.stations.find(last.station):
                block.stops.append(_StationRows(label, [(mark, row)]))
                return
        if last is None or len(last.rows) > 1:
            cell = next(iter(row.values()))._replace(column=self.column)
            raise CellError(cell, "a station has one row, or two for arrival and departure. Name this row's station.")
        last.rows.append((mark, row))

    def trains(self, block: _TimetableBlock) -> list[SheetTrain]:
        used = {column for stop in block.stops for _, row in stop.rows for column in row if has_time(row[column])}
        trains, others = [], []
        departures = {column + 1 for column in block.arrival_columns}
        columns = sorted(
            (used | block.header.keys() | block.arrival_columns) - {self.column, *self.event_columns, *departures}
        )
        if len(columns) * (len(block.stops) + len(block.terms)) > MAX_CELLS:
            raise InputError(f"{self.table.file}: {TOO_MANY_CELLS}")
        for column in columns:
            name = block.header.get(column)
            calls = [call for stop in block.stops if (call := _call(stop, column, column in block.arrival_columns))]
            times = [cell for call in calls for cell in call.cells.values()]
            if name and is_aside(name, self.reading):
                if times:
                    others.append((name, times))
                continue
            # One number all the way down, under a word, may be the train's id in a table with a row for each call.
            is_constant = len(times) > 1 and len({cell.text for cell in times}) == 1 and times[0].text.isdecimal()
            if name and is_constant and not any(map(str.isdigit, name.text)):
                others.append((name, times))
                continue
            if not any(map(looks_like_time, times)) or (name is None and column < self.column):
                if name:
                    for cell in times:
                        check_computed(cell)
                    others.append((name, times))
                continue
            if name is None:
                raise CellError(times[0], "this column has times but no train's id above them. Add the id.")
            train = SheetTrain(name, calls=calls, may_be_reversed=True)
            for heading, row in block.terms:
                if column in row and not is_blank(row[column]):
                    train.terms.setdefault(heading.key, []).append(heading.attach(row[column]))
            trains.append(train)
        for name, _ in others:
            self.reading.ignored.append(name.text)
            is_known = is_aside(name, self.reading)
            self.reading.notes.append(
                f"Column {name.quoted} {'is no train' if is_known else 'has no times'}, and was left out."
            )
        trains = select_trains(trains, self.reading)
        check_not_long_form(trains, others, self._key(block.header) == "service", self.reading)
        return trains


def _has_clock_time(cells: list[Cell]) -> bool:
    """Whether a cell is surely a time, and cannot be a train's number, an amount or a date."""
    return any(looks_like_time(cell) and ":" in cell.text and len(cell.text) < 12 for cell in cells)


def _call(stop: _StationRows, column: int, is_pair: bool) -> SheetCall | None:
    """The call of the train in this column, or None if it has no time at the station."""
    rows = stop.rows[::-1] if stop.rows[0][0] == "depart" or stop.rows[-1][0] == "arrive" else stop.rows
    found = [rows[0][1].get(column), rows[-1][1].get(column + 1)] if is_pair else [row.get(column) for _, row in rows]
    cells = {key: cell for key, cell in zip(("arrive", "depart"), found, strict=False) if cell}
    times = {key: cell for key, cell in cells.items() if has_time(cell)}
    return SheetCall(stop.station, times, any(map(says_pass, cells.values()))) if times else None
