"""The wide form: a printed timetable, with stations down and trains across. A page may hold several."""

from collections import Counter, defaultdict
from dataclasses import dataclass, field

from market.errors import InputError
from scenarios.importers.bids.headings import TERMS, Train, Visit, heading, refuse_near_miss
from scenarios.io.name_matching import fold
from scenarios.io.tables.cells import MAX_CELLS, TOO_MANY_CELLS, Cell, CellError, Row, Table, check_computed, has_failed
from scenarios.io.tables.values import Stations, event, has_time, is_blank, looks_like_time, says_pass

_MARGINS = {"km", "distance", "distance km", "miles", "code", "platform", "note", "notes", "remarks", "comment"}
_REMARKS = {*_MARGINS, "seats", "days", "runs", "class", "length", "cars", "total", "date", "version"}


@dataclass
class _Halt:
    """A station and its one or two rows, each with the event that it is marked for."""

    station: Cell
    rows: list[tuple[str | None, Row]]


@dataclass
class _Block:
    header: Row
    terms: list[tuple[str, Row]] = field(default_factory=list)
    halts: list[_Halt] = field(default_factory=list)
    pairs: set[int] = field(default_factory=set)
    """The columns of trains whose departures are in the next."""


def find_station_column(table: Table, stations: Stations) -> int | None:
    """The column that names the most stations in rows with times."""
    named: dict[int, set[str]] = defaultdict(set)
    for row in table.rows[:300]:
        if any(map(looks_like_time, row.values())):
            for column, cell in list(row.items())[:300]:
                named[column].update(stations.matches(stations.split(cell.text)[0]))
        for column, cell in row.items():
            if len(row) > 1 and heading(cell.text) == "station":
                named[column].add("")
    return max(filter(named.get, named), key=lambda column: (len(named[column]), -column), default=None)


def read_wide(table: Table, column: int, stations: Stations, notes: list[str]) -> list[Train]:
    page = _Page(table, column, stations, notes)
    return [train for block in page.blocks() for train in page.trains(block)]


class _Page:
    def __init__(self, table: Table, column: int, stations: Stations, notes: list[str]) -> None:
        self.table, self.column, self.stations, self.notes = table, column, stations, notes
        self.marks = self._mark_columns()

    def _mark_columns(self) -> list[int]:
        """Those that say arr and dep."""
        marks: Counter[int] = Counter()
        for row in self.table.rows:
            pairs = self._pairs(row)
            for column, cell in row.items():
                marks[column] += 1 if event(cell.text) and not pairs else -looks_like_time(cell)
        return [column for column in +marks if column != self.column]

    def blocks(self) -> list[_Block]:
        blocks: list[_Block] = []
        waiting: list[Row] = []  # since the last station's row; if a block starts, its header is among them
        for row in self.table.rows:
            if not self._is_halt(row, under_way=bool(blocks), follows=not waiting):
                waiting.append(row)
                continue
            self._settle(waiting, blocks, row)
            waiting = []
            self._add_halt(blocks[-1], row)
        if blocks:
            self._add_terms(blocks[-1], waiting)
        return blocks

    def _label(self, row: Row) -> Cell | None:
        """A row's name stands in the stations' column, or else in the margin beside it."""
        margin = (cell for column, cell in row.items() if column < self.column or column in self.marks)
        return row.get(self.column) or next((cell for cell in margin if heading(cell.text)), None)

    def _key(self, row: Row) -> str | None:
        label = self._label(row)
        return heading(label.text) if label else None

    def _body(self, row: Row) -> list[Cell]:
        label = self._label(row)
        return [cell for column, cell in row.items() if cell != label and column not in self.marks]

    def _breadth(self, row: Row) -> int:
        return sum(cell.column > self.column for cell in self._body(row))

    def _pairs(self, row: Row) -> list[int]:
        """Where a row marks two columns for each train, those of arrivals."""
        marks = {column: event(cell.text) for column, cell in row.items() if len(cell.text) > 1}
        return [column for column in marks if marks[column] == "arrive" and marks.get(column + 1) == "depart"]

    def _is_halt(self, row: Row, under_way: bool, follows: bool) -> bool:
        label, body = row.get(self.column), self._body(row)
        if label and self.stations.matches(self.stations.split(label.text)[0]):
            return any(looks_like_time(c) or is_blank(c) or has_failed(c) for c in body) or (under_way and follows)
        if self._pairs(row):
            return False
        if label is None or event(label.text):
            marked = label is not None or any(event(row[each].text) for each in self.marks if each in row)
            return under_way and (marked or (follows and self._key(row) is None and any(map(looks_like_time, body))))
        # A misspelt station must not pass for a title.
        return heading(label.text) is None and _has_clock_time(body) and (under_way or not follows)

    def _settle(self, waiting: list[Row], blocks: list[_Block], halt: Row) -> None:
        named = [row for key in ("service", "station") for row in waiting if self._key(row) == key and self._body(row)]
        named = [row for row in named if not self._pairs(row)]
        others = [row for row in waiting if self._key(row) is None and self._body(row) and not self._pairs(row)]
        unnamed = [row for row in others if not blocks or self._label(row) is None]
        header = named[0] if named else max(unnamed, key=self._breadth, default=None)
        if header is not None and blocks and not named and self._breadth(header) < self._breadth(halt):
            header = None
        if header is None and not blocks:
            raise CellError(halt[self.column], 'no row above names the trains. Add one that starts with "service".')
        if header is not None:
            if blocks:
                above = waiting[: waiting.index(header)]
                self._add_terms(blocks[-1], above)
                waiting = waiting[len(above) :]
            blocks.append(_Block(header))
        titles = header is not None and len(blocks) == 1
        start = waiting.index(header) if header is not None and titles else 0
        terms_above = [row for row in waiting[:start] if self._key(row)]
        self._add_terms(blocks[-1], terms_above + [row for row in waiting[start:] if row is not header])

    def _add_terms(self, block: _Block, rows: list[Row]) -> None:
        for row in rows:
            key, label, body = self._key(row), self._label(row), self._body(row)
            if pairs := self._pairs(row):
                block.pairs.update(pairs)
            elif key in TERMS:
                block.terms.append((key, row))
            elif key is None and body:
                if label:
                    refuse_near_miss(label)
                # 705 may be a time at a misspelt station, which it would be worse to drop than to ask about.
                if label and fold(label.text) not in _REMARKS and any(map(looks_like_time, body)):
                    self.stations.find(label)
                self.notes.append(f"Row {body[0].row} ({(label or body[0]).quoted}) was ignored.")

    def _add_halt(self, block: _Block, row: Row) -> None:
        label = row.get(self.column)
        mark = next((found for each in self.marks if each in row and (found := event(row[each].text))), None)
        if label and not self.stations.matches(label.text) and (alone := event(label.text)):
            label, mark = None, alone
        last = block.halts[-1] if block.halts else None
        if label:
            name, suffix = self.stations.split(label.text)
            label, mark = label._replace(text=name), suffix or mark
            if last is None or self.stations.find(label) != self.stations.find(last.station):
                block.halts.append(_Halt(label, [(mark, row)]))
                return
        if last is None or len(last.rows) > 1:
            cell = next(iter(row.values()))._replace(column=self.column)
            raise CellError(cell, "a station has one row, or two for arrival and departure. Name this row's station.")
        last.rows.append((mark, row))

    def trains(self, block: _Block) -> list[Train]:
        used = {column for halt in block.halts for _, row in halt.rows for column in row if has_time(row[column])}
        trains = []
        departures = {column + 1 for column in block.pairs}
        columns = sorted((used | block.header.keys() | block.pairs) - {self.column, *self.marks, *departures})
        if len(columns) * (len(block.halts) + len(block.terms)) > MAX_CELLS:
            raise InputError(f"{self.table.file}: {TOO_MANY_CELLS}")
        for column in columns:
            name = block.header.get(column)
            visits = [visit for halt in block.halts if (visit := _visit(halt, column, column in block.pairs))]
            times = [cell for visit in visits for cell in visit.cells.values()]
            if name and (fold(name.text) in _MARGINS or heading(name.text) in ("station", "service")):
                continue
            if not any(map(looks_like_time, times)) or (name is None and column < self.column):
                if name:
                    for cell in times:
                        check_computed(cell)
                    self.notes.append(f"Column {name.quoted} has no times, and was left out.")
                continue
            if name is None:
                raise CellError(times[0], "this column has times but no train's id above them. Add the id.")
            train = Train(name, visits=visits, either_way=True)
            for key, row in block.terms:
                if column in row and not is_blank(row[column]):
                    train.terms.setdefault(key, []).append(row[column])
            trains.append(train)
        return trains


def _has_clock_time(cells: list[Cell]) -> bool:
    """Of a shape that no train's number, amount or date of issue has."""
    return any(looks_like_time(cell) and ":" in cell.text and len(cell.text) < 12 for cell in cells)


def _visit(halt: _Halt, column: int, is_pair: bool) -> Visit | None:
    rows = halt.rows[::-1] if halt.rows[0][0] == "depart" or halt.rows[-1][0] == "arrive" else halt.rows
    found = [rows[0][1].get(column), rows[-1][1].get(column + 1)] if is_pair else [row.get(column) for _, row in rows]
    cells = {key: cell for key, cell in zip(("arrive", "depart"), found, strict=False) if cell}
    times = {key: cell for key, cell in cells.items() if has_time(cell)}
    return Visit(halt.station, times, any(map(says_pass, cells.values()))) if times else None
