"""Reads `demand.flows` from a CSV file or a workbook in the scenario's folder."""

import os
import re
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from market.errors import InputError, suggest
from market.times import format_time
from scenarios.io.name_matching import fold
from scenarios.io.syntax import Place
from scenarios.io.tables import EXTENSIONS, read_tables
from scenarios.io.tables.cells import Cell, CellError, Row, Table, check_computed
from scenarios.io.tables.headings import IGNORE, Column, Heading, Headings
from scenarios.io.tables.units import Quantity
from scenarios.io.tables.values import DAY, NumberParser, StationMatcher, TimeParser, is_blank, says_total
from scenarios.schema.errors import ScenarioError, show
from scenarios.schema.limits import FLOW_TYPES, TIMINGS

_TRAVELLERS = (
    "passengers, trips, demand, pax, Anzahl, Fahrgäste, Reisende, Passagiere, Personen, Nachfrage, Fahrten, nombre, "
    "voyageurs, passagers, nombre de voyageurs, demande, viajeros, pasajeros, número de viajeros, viajes, cantidad, "
    "demanda, passeggeri, viaggiatori, numero, numero di passeggeri, numero passeggeri, domanda"
)
# Each key, its other names in English, German, French, Spanish and Italian, and what it holds.
_COLUMNS = (
    Column(
        "from",
        "origin, station, from station, von, Quelle, Bahnhof, Startbahnhof, Abfahrtsbahnhof, de, origine, gare, "
        "gare de départ, desde, origen, estación, estación de origen, da, stazione, stazione di partenza",
    ),
    Column(
        "to",
        "destination, to station, nach, Ziel, Zielbahnhof, Ankunftsbahnhof, à, vers, gare d'arrivée, destino, "
        "estación de destino, destinazione, stazione di arrivo",
    ),
    Column("direction", "dir, Richtung, Fahrtrichtung, sens, sentido, dirección, direzione, senso"),
    Column("type", "passenger type, purpose, Typ, Art, Zweck, Reisezweck, Fahrtzweck, motif, tipo, motivo"),
    Column("timing", "Zeitbezug"),
    Column(
        "start",
        "start time, time, from time, time from, period, band, time band, time slot, Beginn, Anfang, Startzeit, Zeit, "
        "Uhrzeit, ab, Zeit von, Zeitraum, Zeitfenster, Zeitscheibe, début, heure, heure de début, période, "
        "tranche horaire, plage horaire, créneau, inicio, hora, hora de inicio, hora inicio, franja, franja horaria, "
        "periodo, inizio, ora, orario, ora di inizio, ora inizio, dalle, fascia, fascia oraria",
        Quantity.TIME_OF_DAY,
    ),
    Column(
        "end",
        "end time, until, to time, time to, Ende, Endzeit, bis, Zeit bis, fin, heure de fin, hasta, final, "
        "hora de fin, hora fin, fine, ora di fine, ora fine, alle",
        Quantity.TIME_OF_DAY,
    ),
    Column("count", _TRAVELLERS, Quantity.COUNT),
    Column("rate", f"per hour, pro Stunde, par heure, por hora, all'ora, débit, count, {_TRAVELLERS}", Quantity.RATE),
    Column("profile", "Profil, Ganglinie, perfil, profilo"),
    Column(
        "departure",
        "wished departure, departure time, Abfahrt, Abfahrtszeit, Wunschabfahrt, départ, heure de départ, "
        "départ souhaité, salida, hora de salida, salida deseada, partenza, ora di partenza, partenza desiderata",
        Quantity.TIME_OF_DAY,
    ),
    Column(
        "arrival",
        "wished arrival, arrival time, Ankunft, Ankunftszeit, Wunschankunft, arrivée, heure d'arrivée, "
        "arrivée souhaitée, llegada, hora de llegada, llegada deseada, arrivo, ora di arrivo, arrivo desiderato",
        Quantity.TIME_OF_DAY,
    ),
    Column(
        "outside",
        "outside option, outside utility, Außenoption, option extérieure, opción externa, opzione esterna",
        Quantity.LEVEL,
    ),
)
_WISHES = ("departure", "arrival")  # such a column gives both a flow's start and its timing
_WORDS = {
    "commuter": "commuters, commuting, Pendler, Berufspendler, navetteur, navetteurs, pendulaire, domicile-travail, "
    "cotidiano, pendular, pendolare, pendolari",
    "business": "geschäftlich, Geschäft, Geschäftsreise, Geschäftsreisende, Dienstreise, affaires, professionnel, "
    "negocio, negocios, affari",
    "leisure": "Freizeit, loisir, loisirs, ocio, svago, tempo libero",
    "goods": "freight, Güter, Fracht, marchandises, fret, mercancías, merci",
    "arrival": "Ankunft, arrivée, llegada, arrivo",
    "departure": "Abfahrt, départ, salida, partenza",
    "down": "ab, abwärts, hin, aller, ida, andata",
    "up": "auf, aufwärts, zurück, rück, retour, vuelta, ritorno",
}
# "From" and "to" may head times, and "Start" stations. The cells decide.
_TWINS = {"from": "start", "to": "end", "start": "from", "end": "to"}
_REMARK = re.compile(
    r"not[aei]|comm?ent|komment|remar|bemerk|anmerk|hinweis|observ|osserv|source|fuente|fonte|unnamed|id$|$"
)
_REMEDY = 'To say what it means, add "{heading}": "{key}" under demand.headings.'


def _bare(text: str) -> str:
    return fold(text).replace(" ", "")


_TRANSLATED = {_bare(name): word for word, names in _WORDS.items() for name in names.split(", ")}


@dataclass(frozen=True)
class FlowTable:
    """The flows in a table, with the cell that each value came from."""

    table: Table
    cells: list[dict[str, Cell]]
    flows: list[dict[str, Any]]

    def error(self, place: Place, message: str) -> InputError:
        """An error that names the cell behind a place in the list of flows."""
        cells = self.cells[int(place[0])]
        cell = cells.get(str(place[-1])) or next(iter(cells.values()))
        return self.table.error(cell, re.sub(r"^flow number \d+:?", "the flow", message))


def read_flows(name: str, folder: Path | None, scenario: dict[str, Any]) -> FlowTable:
    """Read the file `name` in `folder`. The validated `scenario` supplies the stations and the profiles.

    Raises `ScenarioError` for a bad name or if there is no folder, and `InputError` for a mistake in the table.
    """
    path, stations = _locate(name, folder), StationMatcher(scenario["network"]["stations"])
    try:
        headings = Headings(_COLUMNS, scenario["demand"].get("headings"), _REMEDY)
    except InputError as error:
        raise ScenarioError(str(error), "demand", "headings") from None
    table, start = _find_header(read_tables(path, stations, headings.key, [], has_flags=False), headings)
    try:
        rows = _rows(table, start, stations, headings)
        given = [item for row in rows for item in row.items()]
        clock = TimeParser((cell for key, cell in given if key in ("start", "end")), None, has_flags=False)
        numbers = (cell for key, cell in given if key in ("count", "rate", "outside"))
        amounts = NumberParser(numbers, None, table.delimiter, [], has_flags=False)
        words = {"type": FLOW_TYPES, "timing": TIMINGS, "direction": ("down", "up")}
        words["profile"] = tuple(scenario["demand"].get("profiles", ()))

        def flow(row: dict[str, Cell]) -> dict[str, Any]:
            values: dict[str, Any] = {}
            for key, cell in row.items():
                check_computed(cell)
                if key in ("from", "to"):
                    values[key] = stations.find(cell)
                elif key in ("start", "end"):
                    values |= _period(row, clock)
                else:
                    values[key] = _word(cell.text, words[key]) if key in words else amounts.number(cell, key)
            return values

        return FlowTable(table, rows, list(map(flow, rows)))
    except CellError as error:
        raise table.error(error.cell, str(error)) from None


def _period(row: dict[str, Cell], clock: TimeParser) -> dict[str, str]:
    """A flow's start and end. An end of 0:00, or one over 12 hours before the start, is on the next day."""
    band = clock.period(row["start"]) if "start" in row else None
    if band and "end" in row:
        raise CellError(row["end"], f"the band {row['start'].quoted} has an end already. Remove one of the two.")
    times = (
        dict(zip(("start", "end"), band, strict=True))
        if band
        else {key: clock.seconds(row[key]) for key in ("start", "end") if key in row}
    )
    if len(times) == 2 and (times["end"] == 0 or times["start"] - times["end"] > DAY / 2):
        times["end"] += DAY
    return {key: format_time(seconds) for key, seconds in times.items()}


def _locate(name: str, folder: Path | None) -> Path:
    def refuse(cause: str) -> ScenarioError:
        return ScenarioError(f"demand.flows names the file {show(name)}, {cause}", "demand", "flows")

    if folder is None:
        raise refuse("but only a scenario opened from its own folder may name a file. List the flows in its place.")
    if "\0" in name or not name.lower().endswith(EXTENSIONS):
        raise refuse(f"which is not a table. Give a list of flows, or a name that ends in {', '.join(EXTENSIONS)}.")
    path = folder / name.replace("\\", "/")
    # Links are followed first, since one inside the folder can lead out of it.
    if os.path.isabs(name) or not Path(os.path.realpath(path)).is_relative_to(os.path.realpath(folder)):
        raise refuse("which is not a path within the scenario's folder. Put the file there, and give its name.")
    if not os.path.isfile(path):
        beside = [each.name for each in sorted(folder.iterdir()) if each.name.lower().endswith(EXTENSIONS)]
        raise refuse(f"which is not in the scenario's folder. {suggest(name, beside) if beside else 'Put it there.'}")
    return path


def _find_header(tables: list[Table], headings: Headings) -> tuple[Table, int]:
    found = []
    for table in tables:
        keys = ({headings.key(cell.text) for cell in row.values() if not cell.text.isdecimal()} for row in table.rows)
        if (start := next((i for i, each in enumerate(keys) if len(each - {None, IGNORE}) > 1), None)) is not None:
            found.append((table, start))
    if not found:
        raise InputError(
            f"{tables[0].file}: no row is a header like from, to, type, start, end, count. Add one, or say what its "
            "headings mean under demand.headings."
        )
    if len(found) > 1:
        raise InputError(f"{tables[0].file}: several sheets look like flows. Keep one, or save it as CSV.")
    return found[0]


def _columns(header: Row, body: list[Row], stations: StationMatcher, headings: Headings) -> dict[int, Heading]:
    """The heading of each column. An unknown one is an error: ignoring a misspelt `to` would change every flow."""
    columns: dict[int, Heading] = {}
    for column, cell in header.items():
        heading = headings.read(cell)
        if heading is None and not _REMARK.match(_bare(cell.text).strip("#")):
            raise CellError(
                cell,
                f"{cell.quoted} is not a known heading. {suggest(cell.text, [each.key for each in _COLUMNS])} "
                f'{headings.remedy(cell.text, "KEY")} To have the column ignored, give the key "{IGNORE}", or start '
                'its heading with "note".',
            )
        if heading is None or heading.key == IGNORE:
            continue
        if heading.key in _TWINS and not heading.is_mapped:
            heading = _by_content(heading, [row[column] for row in body[:20] if column in row], stations)
        if any(each.key == heading.key for each in columns.values()):
            raise CellError(cell, f'a second column gives "{heading.key}". Remove one.')
        columns[column] = heading
    for needed in (("from",), ("start", *_WISHES), ("count", "rate")):
        if not any(each.key in needed for each in columns.values()):
            raise CellError(next(iter(header.values())), f'the header has no column "{needed[0]}". Add it.')
    return columns


def _by_content(heading: Heading, cells: list[Cell], stations: StationMatcher) -> Heading:
    """The heading's twin, if its column has only times in place of stations, or only stations in place of times."""
    has_station = any(stations.matches(cell.text) for cell in cells)
    has_time = any(re.search(r"\d[:h.,]\d\d|^\d+$", cell.text) for cell in cells)
    if heading.key in ("from", "to"):
        is_twin = not has_station and any(re.search(r"\d[:h.]\d\d", cell.text) for cell in cells)
    else:
        is_twin = has_station and not has_time
    return replace(heading, key=_TWINS[heading.key]) if is_twin else heading


def _rows(table: Table, start: int, stations: StationMatcher, headings: Headings) -> list[dict[str, Cell]]:
    first, body, rows = table.rows[start], table.rows[start + 1 :], []
    if with_units := headings.join_units(first, body[0]) if body else None:
        body = body[1:]
    header = with_units or first
    columns = _columns(header, body, stations, headings)
    for row in body:
        kept = {at: cell for at, cell in row.items() if at in columns and not is_blank(cell)}
        if all(
            cell.text == first[at].text or _is_same(headings.find(cell.text), columns[at]) for at, cell in kept.items()
        ):
            continue  # the header again
        if _is_remark(row, stations):
            continue
        if max(row) > max(header):
            remedy = f"Give it a heading, or if a value in the row holds a {table.delimiter!r}, put that in quotes."
            raise CellError(row[max(row)], f"{row[max(row)].quoted} lies beyond the header's last column. {remedy}")
        rows.append(_with_wish_as_start({columns[at].key: columns[at].attach(cell) for at, cell in kept.items()}))
    if not rows:
        raise InputError(f"{table.file}: there is no flow under the header. Add a row for each.")
    return rows


def _with_wish_as_start(row: dict[str, Cell]) -> dict[str, Cell]:
    for timing in _WISHES:
        if (cell := row.pop(timing, None)) is None:
            continue
        if "start" in row:
            raise CellError(
                cell, f"the flow has a wished {timing}, and also the time {row['start'].quoted}. Remove one."
            )
        if "timing" in row and _word(row["timing"].text, TIMINGS) != timing:
            raise CellError(row["timing"], f"the flow has a wished {timing}, but another timing. Remove one.")
        row |= {"start": cell, "timing": cell._replace(text=timing)}
    return row


def _is_same(found: Heading | None, heading: Heading) -> bool:
    return found is not None and (found.key, found.unit) == (heading.key, heading.unit)


def _is_remark(row: Row, stations: StationMatcher) -> bool:
    """Whether a row is a line of text, a comment or a total, and so not a flow."""
    first = next(iter(row.values()))
    text = first.text
    return not stations.matches(text) and (len(row) == 1 or text.startswith("# ") or says_total(first))


def _word(text: str, known: tuple[str, ...]) -> str:
    """The known spelling, if there is one. Validation refuses any other."""
    if text in known:
        return text
    meanings = (_bare(text), _bare(_TRANSLATED.get(_bare(text), text)))
    return next((word for meaning in meanings for word in known if _bare(word) == meaning), text)
