"""From a file of either type to the trains of either form.

Adds a table's services to a scenario, and writes the outcome.
"""

import os
import re
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from market.errors import InputError
from scenarios.importers.bids.headings import AMOUNTS, COUNTS, INTERVALS, Train, heading
from scenarios.importers.bids.long_form import find_header, read_long
from scenarios.importers.bids.merging import merge
from scenarios.importers.bids.services import Entry, Timing, Translator
from scenarios.importers.bids.wide_form import find_station_column, read_wide
from scenarios.io import yaml_reader
from scenarios.io.files import read_text, write_whole
from scenarios.io.syntax import Malformed
from scenarios.io.tables import read_tables
from scenarios.io.tables.cells import CellError, Table
from scenarios.io.tables.values import Amounts, Clock, Stations
from scenarios.io.yaml_writer import append_items, check_scenario_path, write_scenario
from scenarios.scenario import Scenario, Source, load_scenario, source_of
from scenarios.schema.errors import Fault
from scenarios.schema.limits import MAX_SERVICES
from scenarios.schema.root import validate


@dataclass(frozen=True)
class Options:
    """What the table lacks, or leaves in doubt."""

    defaults: dict[str, Any] = field(default_factory=dict)
    sheet: str | None = None
    encoding: str | None = None
    decimal: str | None = None
    number_times: str | None = None


def read_table(path: str | os.PathLike[str], options: Options, stations: Stations, notes: list[str]) -> Table:
    name = os.fspath(path)
    tables = read_tables(path, stations, heading, notes, sheet=options.sheet, encoding=options.encoding)
    found = [each for each in tables if find_header(each) is not None or find_station_column(each, stations)]
    if len(found) > 1:
        # A list of stations with their km can pass for a timetable, until it is read.
        found = [each for each in found if find_header(each) is not None or _has_trains(each, stations)] or found
    if len(found) > 1:
        sheets = ", ".join(f'"{each.sheet}"' for each in found)
        raise InputError(f"{name}: several sheets look like bids: {sheets}. Choose one with --sheet.")
    if not found:
        raise InputError(
            f"{name}: no row is a header like service, operator, kind, station, arrive, depart, charge, flex, and no "
            "column lists the scenario's stations beside times. Add the header, or check the names and --network."
        )
    if found[0].has_hidden:
        notes.append("The sheet has hidden rows or columns, which were read like the rest.")
    return found[0]


def read_trains(table: Table, stations: Stations, notes: list[str]) -> tuple[str, list[Train]]:
    """The name of the form, and the trains."""
    if (header := find_header(table)) is not None:
        return "long", read_long(table, header, notes)
    return "wide", read_wide(table, find_station_column(table, stations) or 1, stations, notes)


def _has_trains(table: Table, stations: Stations) -> bool:
    try:
        return bool(read_trains(table, stations, [])[1])
    except CellError:
        return True


Data = dict[str, Any]


def import_bids(path: Path, network: Scenario | Source, out: Path, options: Options) -> Data:
    """Returns a summary of what was added, with notes on what was assumed or left out."""
    if os.path.exists(out) and os.path.exists(path) and out.samefile(path):
        raise InputError(f"{out}: this is the table being read, and would be lost. Choose another name.")
    check_scenario_path(out)
    scenario = load_scenario(network)
    before = scenario.to_dict()
    stations = Stations(before["network"]["stations"])
    notes: list[str] = []
    table = read_table(path, options, stations, notes)
    try:
        form, trains = read_trains(table, stations, notes)
        if not trains:
            raise InputError(f"{path}: the table has no train with stations and times. Add them under the header.")
        if len(trains) > MAX_SERVICES:
            raise InputError(
                f"{path}: the table has {len(trains):,} trains, and the limit is {MAX_SERVICES:,}. Use fewer."
            )
        entries = _translate(table, trains, before, stations, options, notes)
        after = merge(before, entries, notes)
    except CellError as error:
        raise table.error(error.cell, str(error)) from None
    _write(before, after, source_of(scenario), out, notes)
    known = {operator["id"] for operator in before.get("operators", [])}
    counts = Counter(entry.operator for entry in entries)
    return {
        "out": str(out),
        "form": form,
        **({"sheet": table.sheet} if table.sheet else {}),
        "services": [entry.service["id"] for entry in entries],
        "operators": [{"id": name, "new": name not in known, "services": count} for name, count in counts.items()],
        "notes": list(dict.fromkeys(notes)),
    }


def _translate(
    table: Table, trains: list[Train], scenario: Data, stations: Stations, options: Options, notes: list[str]
) -> list[Entry]:
    calls = [item for train in trains for visit in train.visits for item in visit.cells.items()]
    cells = calls + [(key, cell) for train in trains for key, given in train.terms.items() for cell in given]
    numeric = {*AMOUNTS, *COUNTS, *INTERVALS, "run", "dwell"}
    clock = Clock((cell for key, cell in cells if key in ("arrive", "depart", "start")), options.number_times)
    amounts = Amounts((cell for key, cell in cells if key in numeric), options.decimal, table.delimiter, notes)
    timing = Timing(clock, amounts, stations)
    translator = Translator(scenario, options.defaults, clock, amounts, timing)
    entries = [translator.entry(train) for train in trains]
    if late := list(timing.overnight):
        notes.append(f"Taken to run past midnight: {', '.join(late[:8])}{', ...' if len(late) > 8 else '.'}")
    currency = scenario.get("currency", "")
    currencies = amounts.currencies | ({currency} if re.fullmatch("[A-Z]{3}", currency) else set())
    if len(currencies) > 1:
        notes.append(f"Amounts are in {' and '.join(sorted(currencies))}, and were not converted.")
    return entries


def _write(before: Data, after: Data, source: str | None, out: Path, notes: list[str]) -> None:
    is_yaml = source is not None and not any(name.lower().endswith(".json") for name in (source, out.name))
    text = read_text(source) if source and is_yaml else ""
    if text and (extended := _append_to_yaml(text, before, after)):
        write_whole(out, extended)
        return
    comments = [found[1] for line in text.split("\n") if (found := re.search(r"(?:^|\s)# ?(.*)", line))]
    if comments:
        notes.append("The scenario had to be laid out afresh. Its comments are gathered at the top.")
    write_scenario(after, out, header="\n".join(comments))


def _append_to_yaml(text: str, before: Data, after: Data) -> str | None:
    """The scenario's text with the new services and operators. None if its layout does not allow appending."""
    old = before.get("operators", [])
    additions: dict[Any, list[Data]] = {
        ("operators", index, "services"): operator.get("services", [])[len(old[index].get("services", [])) :]
        for index, operator in enumerate(after["operators"][: len(old)])
    }
    with suppress(Malformed, Fault):
        extended = append_items(text, additions | {("operators",): after["operators"][len(old) :]})
        if validate(yaml_reader.parse(extended)) == after:
            return extended
    return None
