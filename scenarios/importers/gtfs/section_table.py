"""Reads a table of sections that a user types, and lays a corridor over it.

A name that is no station of the corridor is a passing place. So the rows form chains, each from one station to another.
Shorter chains are laid first, and a row that spans them gives only what they left out.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from difflib import get_close_matches
from itertools import pairwise
from typing import NamedTuple

from market.errors import InputError
from market.times import to_seconds
from scenarios.importers.gtfs.line import (
    SHORTEST_KM,
    Line,
    LinePoint,
    LineSection,
    Stretch,
    insert_stations,
    usable_tracks,
)
from scenarios.io.name_matching import fold
from scenarios.io.tables import read_tables
from scenarios.io.tables.cells import Cell, CellError, Row, Table, check_computed
from scenarios.io.tables.headings import Column, Heading, Headings
from scenarios.io.tables.units import Quantity, mentions_unit, words
from scenarios.io.tables.values import NumberParser, StationMatcher, is_blank

MAX_SECTIONS = 5_000
_COLUMNS = [
    Column("from", "from station, start, origin, von, de, desde, origen, origine, da"),
    Column("to", "to station, end, destination, nach, bis, à, vers, hasta, destino, destinazione"),
    Column(
        "km",
        "length, distance, kilometres, kilometers, miles, metres, meters, Länge, Entfernung, longueur, longitud, "
        "distancia, lunghezza, distanza",
        Quantity.DISTANCE,
    ),
    Column(
        "tracks",
        "track, number of tracks, no of tracks, Gleise, Gleisanzahl, voies, nombre de voies, vías, binari",
        Quantity.LEVEL,
    ),
    Column(
        "speed",
        "speed limit, max speed, maximum speed, line speed, vmax, km/h, mph, Geschwindigkeit, Höchstgeschwindigkeit, "
        "vitesse, velocidad, velocità",
        Quantity.SPEED,
    ),
    Column("headway", "Zugfolgezeit, Mindestzugfolgezeit, espacement, intervalo, distanziamento", Quantity.DURATION),
    Column("platforms", "platform, to platforms, Bahnsteige, quais, andenes, marciapiedi", Quantity.LEVEL),
]
_RANGES = {
    "km": (SHORTEST_KM, 2000, " km"),
    "tracks": (1, 6, ""),
    "speed": (5, 500, " km/h"),
    "headway": (0.02, 60, " minutes"),
    "platforms": (1, 1000, ""),
}
_TRACK_WORDS = {"single": 1, "double": 2, "triple": 3, "quadruple": 4}
_MIN_LIKENESS = 0.75  # of a misspelling to a station's name
_KM_TOLERANCE = 0.05  # the share by which a row's km may differ from those of the rows that it spans

_Place = int | str  # a station's position, or the folded name of a passing place


@dataclass(frozen=True)
class SectionTable:
    """A table that is not read yet, because the stations' names help to find a CSV file's encoding."""

    path: str


class _TypedRow(NamedTuple):
    names: tuple[Cell, ...]  # from and to. A row with one name gives only that place's platforms
    values: dict[str, float]


class _Chain(NamedTuple):
    """Rows from the station at `first` to the one at `last`, by way of the passing places `via`."""

    first: int
    last: int
    via: list[str]
    rows: list[_TypedRow]


def lay_table(source: SectionTable, line: Line) -> tuple[list[Stretch], list[str]]:
    """The stretch between each two stations of the line, and notes on how the table was read."""
    notes: list[str] = []
    headings = Headings(_COLUMNS)
    stations = StationMatcher([{"id": point.name} for point in line.points])
    tables = read_tables(source.path, stations, headings.key, notes, has_flags=False)
    table, start = _find_header(tables, headings)
    try:
        rows = _read_rows(table, start, headings, notes)
        return _TableLayer(line, rows, notes).stretches(), notes
    except CellError as error:
        raise table.error(error.cell, str(error)) from None


def _find_header(tables: Sequence[Table], headings: Headings) -> tuple[Table, int]:
    """The one sheet with the columns from and to, and the index of its header among the rows."""
    found = []
    for table in tables:
        keys = ({headings.key(cell.text) for cell in row.values()} for row in table.rows[:20])
        found += [(table, n) for n, each in enumerate(keys) if {"from", "to"} <= each][:1]
    if len(found) > 1:
        sheets = " and ".join(f'"{table.sheet}"' for table, _ in found[:2])
        raise InputError(f"{tables[0].file}: the sheets {sheets} both list sections. Keep one.")
    if not found:
        raise InputError(
            f'{tables[0].file}: this is not RINF XML, and no row has the headings "from" and "to". '
            "Start a table of sections with the row: from,to,km,tracks"
        )
    return found[0]


def _read_columns(header: Row, headings: Headings, notes: list[str]) -> dict[int, Heading]:
    columns: dict[int, Heading] = {}
    for at, cell in header.items():
        if heading := headings.read(cell):
            if heading.key in (other.key for other in columns.values()):
                raise CellError(cell, f"{cell.quoted} is a second column of {heading.key}. Remove or rename one.")
            columns[at] = heading
            if heading.conversion:
                notes.append(f"the column {cell.quoted} was {heading.conversion}")
        elif near := headings.closest(cell.text):
            raise CellError(cell, f'{cell.quoted} is not a known heading. Did you mean "{near}"?')
        else:
            notes.append(f"the column {cell.quoted} was not read")
    if len(columns) == 2:
        raise CellError(header[min(columns)], f"the table gives no values. Add a column of: {', '.join(_RANGES)}.")
    return columns


def _read_rows(table: Table, start: int, headings: Headings, notes: list[str]) -> list[_TypedRow]:
    header, *body = table.rows[start:]
    if body and (with_units := headings.join_units(header, body[0])):
        header, body = with_units, body[1:]
    if not 0 < len(body) <= MAX_SECTIONS:
        cause = (
            f"more than the limit of {MAX_SECTIONS:,} rows. Keep only this corridor" if body else "no rows. Add some"
        )
        raise CellError(header[min(header)], f"the table has {cause}.")
    columns = _read_columns(header, headings, notes)
    numeric = [cell for row in body for at, cell in row.items() if at in columns and columns[at].key in _RANGES]
    numbers = NumberParser(numeric, None, table.delimiter, notes, has_flags=False)
    rows = []
    for row in body:
        if table.delimiter == "," and max(row) > max(header):
            raise CellError(row[max(row)], "this cell has no heading. If a number has a decimal comma, write a point.")
        cells = {each.key: each.attach(row[at]) for at, each in columns.items() if at in row and not is_blank(row[at])}
        for cell in cells.values():
            check_computed(cell)
        names = tuple(cells.pop(key) for key in ("from", "to") if key in cells)
        is_total = len(names) < 2 and all(fold(name.text) in ("total", "sum", "summe", "totale") for name in names)
        if is_total or (len(names) < 2 and not cells) or [headings.key(name.text) for name in names] == ["from", "to"]:
            if cells and not names and row is not body[-1]:
                raise CellError(row[min(row)], "the row names no stations. Fill in from and to.")
            continue  # a total, a remark or a repeated header
        if len(names) < 2 and set(cells) != {"platforms"}:
            raise CellError(names[0], "the row names only one place, so it can give only platforms. Add the other.")
        rows.append(_TypedRow(names, {key: _value(cell, key, numbers) for key, cell in cells.items()}))
    if not rows:
        raise CellError(header[min(header)], "the table has no row with two names. Add some.")
    return rows


def _value(cell: Cell, key: str, numbers: NumberParser) -> float:
    if key == "tracks" and (count := _TRACK_WORDS.get(fold(cell.text).removesuffix(" track"))):
        return count
    is_long_unit = key == "km" and cell.unit and (cell.unit.factor or 1) >= 1
    if is_long_unit and cell.number is None and re.fullmatch(r"\d+[.,]\d{3}", cell.text):
        cell = cell._replace(number=float(cell.text.replace(",", ".")))  # no section is thousands of km long
    value, (least, most, unit) = numbers.number(cell, key), _RANGES[key]
    if not least <= value <= most or not (unit or value == int(value)):
        kind = "be" if unit else "be a whole number"
        has_no_unit = unit and not mentions_unit(words(cell.text))
        remedy = "Correct it, or give its unit in the heading." if has_no_unit else "Correct it."
        raise CellError(cell, f"{key} must {kind} from {least:g} to {most:,}{unit}, not {cell.quoted}. {remedy}")
    return value


def _matching_stations(text: str, stations: Sequence[LinePoint]) -> tuple[list[int], bool]:
    """The positions that a name could mean, by the rules of `--from`, and whether it is a whole name or id."""
    wanted, names = fold(text), [fold(station.name) for station in stations]
    codes = [station.code or "" for station in stations]
    for is_whole, fits in (
        (True, [code == text for code in codes]),
        (True, [wanted in (name, fold(code)) for name, code in zip(names, codes, strict=True)]),
        (True, [text.isdecimal() and code.lstrip("0") == text for code in codes]),  # spreadsheets drop zeros
        (False, [name.startswith(f"{wanted} ") for name in names]),
        (False, [f" {wanted} " in f" {name} " for name in names]),
    ):
        if any(fits):
            return [position for position, fit in enumerate(fits) if fit], is_whole
    return [], False


def _listed(names: Sequence[str]) -> str:
    return ", ".join(names[:8]) + (f" and {len(names) - 8} more" if names[8:] else "")


class _TableLayer:
    """Matches the rows to the line. It raises `CellError`, and appends to `notes`."""

    def __init__(self, line: Line, rows: Sequence[_TypedRow], notes: list[str]) -> None:
        self._line, self._rows, self._notes = line, rows, notes
        self._places = self._match_names()
        self._cells = {self._places[cell.text]: cell for row in reversed(rows) for cell in row.names}
        self._links: dict[_Place, dict[_Place, _TypedRow]] = defaultdict(dict)
        self._platforms: dict[_Place, int] = {}
        for row in rows:
            self._add(row)
        self._hops = [Stretch.gap(line, i, i + 1, "the table has no row for it") for i in range(len(line.sections))]

    def stretches(self) -> list[Stretch]:
        outside = self._remove_dead_ends()
        self._check_spelling(outside)
        chains = sorted(self._chains(), key=lambda chain: (chain.last - chain.first, -len(chain.rows)))
        if not chains and not any(isinstance(place, int) for place in self._platforms):
            names = _listed([point.name for point in self._line.points])
            raise CellError(self._rows[0].names[0], f"no rows join two stations of the corridor, which are: {names}.")
        for n, chain in enumerate(chains):
            self._check_overlap(chain, chains[:n])
            self._lay(chain)
        via = [place for chain in chains for place in chain.via]
        unused = [place for place in self._cells if isinstance(place, str) and place not in via]
        for places, what in ((via, "taken for passing places"), (unused, "left out with their rows")):
            if places:
                names = _listed([self._cells[place].text for place in places])
                self._notes.append(f"not stations of the corridor, and {what}: {names}")
        if any(row.values.get("tracks") in (3, 5) for row in self._rows):
            self._notes.append("3 tracks were read as 2, and 5 as 4, because a scenario has the same number each way")
        return [hop._replace(points=[self._with_platforms(point) for point in hop.points]) for hop in self._hops]

    def _match_names(self) -> dict[str, _Place]:
        cells = {cell.text: cell for row in reversed(self._rows) for cell in row.names}
        uses = Counter(cell.text for row in self._rows if len(row.names) == 2 for cell in row.names)
        matches = {text: _matching_stations(text, self._line.points) for text in cells}
        named = {found[0] for found, is_whole in matches.values() if is_whole}
        places: dict[str, _Place] = {}
        for text, (found, is_whole) in matches.items():
            if not is_whole and (uses[text] > 1 or len(found) > 1):  # "Birch" is another place than "Birch Road"
                found = [position for position in found if position not in named]
            if len(found) > 1:
                names = _listed([f"{self._line.points[n].name} ({self._line.points[n].code})" for n in found])
                raise CellError(cells[text], f"{cells[text].quoted} could be any of: {names}. Give its id.")
            places[text] = found[0] if found else fold(text)
        return places

    def _add(self, row: _TypedRow) -> None:
        places, values = [self._places[cell.text] for cell in row.names], dict(row.values)
        if (count := int(values.pop("platforms", 0))) and self._platforms.setdefault(places[-1], count) != count:
            raise CellError(
                row.names[-1],
                f"{row.names[-1].quoted} has {count} platforms here, and {self._platforms[places[-1]]} in an earlier "
                'row. A row gives the platforms of its "to". Correct one.',
            )
        if len(places) == 2:
            first, second = places
            if first == second:
                raise CellError(row.names[1], "the row's two ends are the same place. Correct one.")
            if earlier := self._links[first].get(second):
                if any(earlier.values.get(key, value) != value for key, value in values.items()):
                    raise CellError(
                        row.names[0], f"row {earlier.names[0].row} has other values for this section. Keep one."
                    )
                values |= earlier.values
            self._links[first][second] = self._links[second][first] = row._replace(values=values)

    def _remove_dead_ends(self) -> set[str]:
        """Remove the rows that lead off the corridor, and return the names that only they have."""
        removed, waiting = set(), list(self._cells)
        while waiting:
            if isinstance(place := waiting.pop(), str) and len(self._links[place]) < 2:
                removed.add(place)
                for other in self._links.pop(place):
                    del self._links[other][place]
                    waiting.append(other)
        return removed

    def _check_spelling(self, outside: set[str]) -> None:
        """Refuse a name that is much like a station's, unless the table shows that they are two places."""
        positions = {fold(point.name): position for position, point in enumerate(self._line.points)}
        for place, cell in self._cells.items():
            if isinstance(place, int):
                continue
            size = place.count(" ") + 1  # a user may type only the first words of a name
            spellings = {" ".join(name.split()[:size]): name for name in positions} | {name: name for name in positions}
            for near in get_close_matches(place[:100], spellings, 1, _MIN_LIKENESS):
                position = positions[spellings[near]]
                is_other = f" {near} " in f" {place} " or re.findall(r"\d+", near) != re.findall(r"\d+", place)
                if not is_other and (place in outside or position not in self._cells):
                    name = self._line.points[position].name
                    remedy = "remove its rows" if place in outside else f'give "{name}" a row too'
                    raise CellError(
                        cell,
                        f'{cell.quoted} is not a station of the corridor. Did you mean "{name}"? '
                        f"If it is another place, {remedy}.",
                    )

    def _chains(self) -> Iterator[_Chain]:
        for first in range(len(self._line.points)):
            for place, row in self._links[first].items():
                previous: _Place = first
                via, rows = [], [row]
                while isinstance(place, str):
                    if len(self._links[place]) > 2:
                        cell = self._cells[place]
                        raise CellError(cell, f"the line forks at {cell.quoted}. Keep only the rows of one route.")
                    via.append(place)
                    following = next(other for other in self._links[place] if other != previous)
                    rows.append(self._links[place][following])
                    previous, place = place, following
                if first < place:
                    yield _Chain(first, place, via, rows)

    def _check_overlap(self, chain: _Chain, shorter: Sequence[_Chain]) -> None:
        for other in shorter:
            is_inside = chain.first <= other.first and other.last <= chain.last
            if other.first < chain.last and chain.first < other.last and (chain.via or not is_inside):
                order = _listed([point.name for point in self._line.points[min(chain.first, other.first) :]])
                raise CellError(
                    chain.rows[0].names[0],
                    f"this section overlaps that of row {other.rows[0].names[0].row}. Correct one. "
                    f"The feed's stations are in this order: {order}.",
                )

    def _lay(self, chain: _Chain) -> None:
        span = slice(chain.first, chain.last)
        if not chain.via:
            self._hops[span] = _fill_in(self._hops[span], chain.rows[0])
            return
        guessed = sum(section.km for section in self._line.sections[span])
        typed = [row.values["km"] for row in chain.rows if "km" in row.values]
        share = max(0.1 * guessed, guessed - sum(typed)) / max(1, len(chain.rows) - len(typed))
        sections = [_with_values(LineSection(row.values.get("km", share), True), row.values, 1) for row in chain.rows]
        via = [LinePoint(self._cells[place].text, None, None, None) for place in chain.via]
        ends = self._line.points[chain.first], self._line.points[chain.last]
        whole = insert_stations(Stretch([ends[0], *via, ends[1]], sections), self._line, chain.first, chain.last)
        cuts = [n for n, point in enumerate(whole.points) if point.position is not None]
        self._hops[span] = [Stretch(whole.points[a : b + 1], whole.sections[a:b]) for a, b in pairwise(cuts)]

    def _with_platforms(self, point: LinePoint) -> LinePoint:
        place = fold(point.name) if point.position is None else point.position
        return replace(point, platforms=self._platforms.get(place, point.platforms))


def _fill_in(hops: Sequence[Stretch], row: _TypedRow) -> list[Stretch]:
    """Give the hops the row's values where they have none. Guessed km are scaled so that the sum is the row's."""
    sections = [section for hop in hops for section in hop.sections]
    guessed = sum(section.km for section in sections if section.km_is_guess)
    typed = sum(section.km for section in sections if not section.km_is_guess)
    scale = 1.0
    if km := row.values.get("km"):
        if km <= typed if guessed else abs(km - typed) > _KM_TOLERANCE * km:
            raise CellError(row.names[0], f"the row has {km:g} km, but the rows within it have {typed:g}. Correct one.")
        scale = (km - typed) / (guessed or 1)
    return [Stretch(hop.points, [_with_values(each, row.values, scale) for each in hop.sections]) for hop in hops]


def _with_values(section: LineSection, values: Mapping[str, float], scale: float) -> LineSection:
    return LineSection(
        km=max(SHORTEST_KM, round(section.km * scale, 3)) if section.km_is_guess else section.km,
        km_is_guess=section.km_is_guess and "km" not in values,
        tracks=section.tracks or usable_tracks(int(values.get("tracks", 0))) or None,
        speed=section.speed or round(values.get("speed", 0), 1) or None,
        headway=section.headway or to_seconds(values.get("headway", 0)) or None,
    )
