"""Adds the trains of a CSV file or a workbook to a scenario.

The steps are:

1. `long_form` or `wide_form` finds the cells of each train, by the words in `headings`.
2. `services` turns those cells into services.
3. This module adds the services to the scenario, and validates it. An error names the cell that caused it.
4. The scenario is written. A YAML file keeps its comments and layout where possible.

What is assumed or left out is added to a list of `notes`, which the user sees. Guesses at what a value means also go
into the scenario's `assumptions`.
"""

import math
import os
import re
from bisect import bisect_left
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from copy import deepcopy
from dataclasses import asdict, dataclass, field
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from market.errors import InputError
from scenarios.importers import Data
from scenarios.importers.bids.headings import Reading, SheetTrain, bid_headings, list_names
from scenarios.importers.bids.long_form import find_header, read_long
from scenarios.importers.bids.services import ImportedService, ServiceBuilder, TimeReader
from scenarios.importers.bids.wide_form import find_station_column, read_wide
from scenarios.io import yaml_reader
from scenarios.io.files import read_text, write_atomically
from scenarios.io.syntax import ParseError
from scenarios.io.tables import read_tables
from scenarios.io.tables.cells import Cell, CellError, Table
from scenarios.io.tables.units import Quantity
from scenarios.io.tables.values import DECIMAL_MARKS, NUMBER_TIMES, NumberParser, StationMatcher, TimeParser
from scenarios.io.yaml_writer import append_items, check_scenario_path, write_scenario
from scenarios.plugins import strategy_names
from scenarios.resolve import resolve
from scenarios.sampling import distributions
from scenarios.scenario import Scenario, Source, load_scenario, source_of
from scenarios.schema.errors import MissingChargeError, ScenarioError
from scenarios.schema.field_types import defaults_of
from scenarios.schema.limits import MAX_SERVICES
from scenarios.schema.market import Operator
from scenarios.schema.root import validate

_SERVICES = ("operators", "services")


@dataclass(frozen=True)
class BidsOptions:
    """Values for the columns that the table lacks, and how to read what is ambiguous in it."""

    defaults: dict[str, Any] = field(default_factory=dict)
    sheet: str | None = None
    encoding: str | None = None
    decimal: str | None = None
    number_times: str | None = None
    headings: dict[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class AddedServices:
    """How many services one operator gained."""

    id: str
    new: bool
    services: int


@dataclass(frozen=True)
class UsedHeading:
    """A heading as the table has it, the key that it was taken for, and how its values were converted."""

    heading: str
    key: str
    conversion: str | None


@dataclass(frozen=True)
class BidsSummary:
    """What was added and assumed. `railmarket.import_bids` describes the fields."""

    out: str
    form: str
    sheet: str | None
    services: list[str]
    operators: list[AddedServices]
    notes: list[str]
    headings: list[UsedHeading]
    ignored: list[str]

    def to_dict(self) -> Data:
        return {key: value for key, value in asdict(self).items() if key != "sheet" or value}


def import_bids(path: Path, network: Scenario | Source, out: Path, options: BidsOptions) -> BidsSummary:
    _check_options(options)
    if os.path.exists(out) and os.path.exists(path) and out.samefile(path):
        raise InputError(f"{out}: this is the table being read, and would be lost. Choose another name.")
    check_scenario_path(out)
    scenario = load_scenario(network)
    before = scenario.to_dict()
    stations = StationMatcher(before["network"]["stations"])
    reading = Reading(bid_headings(options.headings))
    notes = reading.notes
    table = _read_table(path, options, stations, reading)
    try:
        form, trains = _read_trains(table, stations, reading)
        notes += [f'The table has no heading "{text}" to map.' for text in reading.headings.unused()]
        if not trains:
            raise InputError(f"{path}: the table has no train with stations and times. Add them under the header.")
        if len(trains) > MAX_SERVICES:
            raise InputError(
                f"{path}: the table has {len(trains):,} trains, and the limit is {MAX_SERVICES:,}. Use fewer."
            )
        guesses: list[str] = []
        entries = _build_services(table, trains, before, stations, options, guesses)
        notes += guesses
        after = _merge(_with_guesses(before, guesses), entries, notes)
    except CellError as error:
        raise table.error(error.cell, str(error)) from None
    _write(before, after, source_of(scenario), out, notes)
    known = {operator["id"] for operator in before.get("operators", [])}
    counts = Counter(entry.operator for entry in entries)
    return BidsSummary(
        out=str(out),
        form=form,
        sheet=table.sheet,
        services=[entry.service["id"] for entry in entries],
        operators=[AddedServices(name, name not in known, count) for name, count in counts.items()],
        notes=list(dict.fromkeys(notes)),
        headings=[UsedHeading(each.text, each.key, each.conversion) for each in reading.used.values()],
        ignored=list(dict.fromkeys(reading.ignored)),
    )


def _check_options(options: BidsOptions) -> None:
    for option, given, choices in (
        ("--decimal", options.decimal, DECIMAL_MARKS),
        ("--number-times", options.number_times, NUMBER_TIMES),
    ):
        if given is not None and given not in choices:
            raise InputError(f"{option} {given}: choose from {', '.join(choices)}.")


def _read_table(
    path: str | os.PathLike[str], options: BidsOptions, stations: StationMatcher, reading: Reading
) -> Table:
    """The one table or sheet in the file that holds bids."""
    name, notes = os.fspath(path), reading.notes
    tables = read_tables(path, stations, reading.headings.key, notes, sheet=options.sheet, encoding=options.encoding)
    found = [
        each
        for each in tables
        if find_header(each, reading) is not None or find_station_column(each, stations, reading)
    ]
    if len(found) > 1:
        # A list of stations with their km can look like a timetable, but it has no trains.
        found = [each for each in found if _has_trains(each, stations, Reading(reading.headings))] or found
    if len(found) > 1:
        sheets = ", ".join(f'"{each.sheet}"' for each in found)
        raise InputError(f"{name}: several sheets look like bids: {sheets}. Choose one with --sheet.")
    if not found:
        raise InputError(
            f"{name}: no row is a header like service, operator, kind, station, arrive, depart, charge, flex, and no "
            "column lists the scenario's stations beside times. Add the header, or check the names and --network. "
            + reading.headings.remedy("HEADING", "station")
        )
    if found[0].has_hidden:
        notes.append("The sheet has hidden rows or columns, which were read like the rest.")
    return found[0]


def _read_trains(table: Table, stations: StationMatcher, reading: Reading) -> tuple[str, list[SheetTrain]]:
    """The name of the form, and the trains."""
    if (header := find_header(table, reading)) is not None:
        return "long", read_long(table, header, reading)
    return "wide", read_wide(table, find_station_column(table, stations, reading) or 1, stations, reading)


def _has_trains(table: Table, stations: StationMatcher, reading: Reading) -> bool:
    try:
        return bool(_read_trains(table, stations, reading)[1])
    except CellError:
        return True


def _build_services(
    table: Table,
    trains: list[SheetTrain],
    scenario: Data,
    stations: StationMatcher,
    options: BidsOptions,
    notes: list[str],
) -> list[ImportedService]:
    # The notation of times and of amounts is worked out from all the cells together.
    cells = [item for train in trains for call in train.calls for item in call.cells.items()]
    cells += [(key, cell) for train in trains for key, given in train.terms.items() for cell in given]
    numbers = (cell for _, cell in cells if cell.unit and cell.unit.quantity is not Quantity.TIME_OF_DAY)
    clock = TimeParser((cell for key, cell in cells if key in ("arrive", "depart", "start")), options.number_times)
    amounts = NumberParser(numbers, options.decimal, table.delimiter, notes)
    times = TimeReader(clock, amounts, stations)
    builder = ServiceBuilder(scenario, options.defaults, clock, amounts, times)
    entries = [builder.build(train) for train in trains]
    if times.overnight:
        notes.append(f"Taken to run past midnight: {list_names(list(times.overnight))}")
    currency = scenario.get("currency", "")
    currencies = amounts.currencies | ({currency} if re.fullmatch("[A-Z]{3}", currency) else set())
    if len(currencies) > 1:
        notes.append(f"Amounts are in {' and '.join(sorted(currencies))}, and were not converted.")
    return entries


def _with_guesses(scenario: Data, guesses: list[str]) -> Data:
    """The scenario, with the guesses at what the table's values mean after its own assumptions."""
    known = scenario.get("assumptions", [])
    rows = [{"text": f"From a table of bids: {guess.removesuffix('.')}."} for guess in dict.fromkeys(guesses)]
    return scenario | {"assumptions": known + [row for row in rows if row not in known]} if rows else scenario


def _merge(scenario: Data, entries: list[ImportedService], notes: list[str]) -> Data:
    """A valid copy of the scenario, with the new services after those that each operator has."""
    _check_ids(scenario, entries)
    merged = deepcopy(scenario)
    operators = {operator["id"]: operator for operator in merged.setdefault("operators", [])}
    existing = set(operators)
    for entry in entries:
        operators.setdefault(entry.operator, {"id": entry.operator})
        _set_strategy(operators[entry.operator], entry, entry.operator in existing, notes)
    for entry in entries:
        operators[entry.operator].setdefault("services", []).append(entry.service)
    merged["operators"] = list(operators.values())
    _add_stock(merged, entries, notes)
    _validate(merged, entries)
    _set_submission_order(merged, entries, notes)
    return validate(merged)


def _add_stock(scenario: Data, entries: list[ImportedService], notes: list[str]) -> None:
    known = {stock["id"] for stock in scenario.get("stock", [])}
    new = {entry.stock["id"]: entry.stock for entry in entries if entry.stock and entry.stock["id"] not in known}
    if new:
        scenario["stock"] = [*scenario.get("stock", []), *new.values()]
        notes.append(f"Rolling stock added, for the seats that the table gives: {list_names(list(new))}")


def _services(scenario: Data) -> Iterator[Data]:
    return (service for operator in scenario.get("operators", []) for service in operator.get("services", []))


def _repeat_count(service: Data) -> int:
    return service.get("repeat", {}).get("count", 1)


def _check_ids(scenario: Data, entries: list[ImportedService]) -> None:
    taken: dict[str, Cell | None] = {}
    for service in _services(scenario):
        made = range(_repeat_count(service)) if "repeat" in service else ()
        taken |= dict.fromkeys([service["id"], *(f"{service['id']}-{number + 1}" for number in made)])
    for entry in entries:
        cell = entry.train.id
        if cell.text in taken:
            owner = f"cell {first.place}" if (first := taken[cell.text]) else "the scenario"
            raise CellError(cell, f"duplicate service id {cell.quoted}: {owner} has it already. Give each its own.")
        taken[cell.text] = cell


def _set_strategy(operator: Data, entry: ImportedService, exists: bool, notes: list[str]) -> None:
    if entry.strategy is None:
        return
    cell, held = entry.cell(("strategy",)), operator.get("strategy", defaults_of(Operator)["strategy"])
    if entry.strategy not in strategy_names():
        if near := get_close_matches(entry.strategy, strategy_names(), n=1):
            raise CellError(cell, f'there is no strategy "{entry.strategy}". Did you mean "{near[0]}"?')
        notes.append(f'The strategy "{entry.strategy}" is not built in, and will need its plug-in.')
    if exists:
        if held != entry.strategy:
            notes.append(f"Operator {entry.operator} keeps the strategy that the scenario gives it, {held}.")
    elif operator.setdefault("strategy", entry.strategy) != entry.strategy:
        raise CellError(cell, f'operator {entry.operator} has the strategy "{held}" further up. Give it only one.')


def _validate(merged: Data, entries: list[ImportedService]) -> None:
    """Validate the merged scenario, and trace any error back to a cell."""
    try:
        resolve(validate(merged), "scenario")
    except ScenarioError as fault:
        place, message = fault.place, str(fault)
        service = (
            merged["operators"][place[1]]["services"][place[3]] if place[:3:2] == _SERVICES and place[3:] else None
        )
        entry = next((each for each in entries if each.service is service), None)
        if place[:1] == ("stock",) and len(place) > 1:  # the scenario's own is valid, so it came from a column of seats
            seated = next(each for each in entries if each.stock == merged["stock"][place[1]])
            raise CellError(seated.cell(("seats",)), message) from None
        if entry is None:
            # The scenario was valid, so an error elsewhere must be a clash with a new service.
            raise CellError(_first_to_cause(fault, merged, entries).train.id, message) from None
        if isinstance(fault, MissingChargeError):
            message = message.removesuffix(".") + ", or give --charge."
        elif place[4:] == ("kind",) and "kind" not in entry.service:
            message += " Add a kind to the table, or give --kind."
        raise CellError(entry.cell(place[4:]), message) from None


def _first_to_cause(fault: ScenarioError, merged: Data, entries: list[ImportedService]) -> ImportedService:
    """The new service with which the fault appears, if they are added one by one. It is found by bisection."""

    def has_fault(last: int) -> bool:
        later = {id(entry.service) for entry in entries[last + 1 :]}
        operators = [
            operator | {"services": [each for each in operator.get("services", []) if id(each) not in later]}
            for operator in merged["operators"]
        ]
        try:
            resolve(validate(merged | {"operators": operators}), "scenario")
        except ScenarioError as error:
            return error.place == fault.place
        return False

    return entries[bisect_left(range(len(entries) - 1), True, key=has_fault)]


def _set_submission_order(merged: Data, entries: list[ImportedService], notes: list[str]) -> None:
    """Queue the new services last, in the table's order. `submitted` is written only if the file's order differs."""
    services, new = list(_services(merged)), [entry.service for entry in entries]
    old = services[: -len(new)]
    stated = max((distributions.amount(each["submitted"]).most for each in services if "submitted" in each), default=0)
    if services[-len(new) :] == new and stated <= sum(map(_repeat_count, old)):
        return
    last = max(math.ceil(stated), sum(map(_repeat_count, services)))
    for place, service in enumerate((each for each in new if "submitted" not in each), last + 1):
        service["submitted"] = place
        service["calls"] = service.pop("calls")
    added = set(map(id, new))
    first = next(index for index, each in enumerate(services) if id(each) in added)
    moved = any("submitted" not in each for each in services[first:] if id(each) not in added)
    if moved and any("submitted" in each for each in services if id(each) not in added):
        notes.append(
            'Only some of the scenario\'s services state "submitted". The rest queue by their position in the file, '
            "which has changed."
        )


def _write(before: Data, after: Data, source: str | None, out: Path, notes: list[str]) -> None:
    """Insert the new services into the YAML text if possible. Otherwise write the whole scenario again."""
    is_yaml = source is not None and not any(name.lower().endswith(".json") for name in (source, out.name))
    text = read_text(source) if source and is_yaml else ""
    if text and (extended := _append_to_yaml(text, before, after)):
        write_atomically(out, extended, backup=True)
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
    with suppress(ParseError, ScenarioError):
        extended = append_items(text, additions | {("operators",): after["operators"][len(old) :]})
        for key in ("stock", "assumptions"):
            extended = append_items(extended, {(key,): after.get(key, [])[len(before.get(key, [])) :]})
        if validate(yaml_reader.parse(extended)) == after:
            return extended
    return None
