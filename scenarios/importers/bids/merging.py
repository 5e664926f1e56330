"""Puts new services into a scenario, behind those it has, and validates the outcome."""

import math
from collections.abc import Iterator
from copy import deepcopy
from difflib import get_close_matches
from typing import Any

from scenarios.importers.bids.services import Entry
from scenarios.io.tables.cells import Cell, CellError
from scenarios.plugins import strategy_names
from scenarios.resolve.root import plan
from scenarios.sampling import distributions
from scenarios.schema.errors import Fault, MissingCharge
from scenarios.schema.limits import DEFAULTS
from scenarios.schema.root import validate

Data = dict[str, Any]


def merge(scenario: Data, entries: list[Entry], notes: list[str]) -> Data:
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
    _validate(merged, entries)
    _queue(merged, entries, notes)
    return validate(merged)


def _services(scenario: Data) -> Iterator[Data]:
    return (service for operator in scenario.get("operators", []) for service in operator.get("services", []))


def _count(service: Data) -> int:
    return service.get("repeat", {}).get("count", 1)


def _check_ids(scenario: Data, entries: list[Entry]) -> None:
    taken: dict[str, Cell | None] = {}
    for service in _services(scenario):
        made = range(_count(service)) if "repeat" in service else ()
        taken |= dict.fromkeys([service["id"], *(f"{service['id']}-{number + 1}" for number in made)])
    for entry in entries:
        cell = entry.train.id
        if cell.text in taken:
            owner = f"cell {first.place}" if (first := taken[cell.text]) else "the scenario"
            raise CellError(cell, f"duplicate service id {cell.quoted}: {owner} has it already. Give each its own.")
        taken[cell.text] = cell


def _set_strategy(operator: Data, entry: Entry, exists: bool, notes: list[str]) -> None:
    if entry.strategy is None:
        return
    cell, held = entry.cell(("strategy",)), operator.get("strategy", DEFAULTS["Operator"]["strategy"])
    if entry.strategy not in strategy_names():
        if near := get_close_matches(entry.strategy, strategy_names(), n=1):
            raise CellError(cell, f'there is no strategy "{entry.strategy}". Did you mean "{near[0]}"?')
        notes.append(f'The strategy "{entry.strategy}" is not built in, and will need its plug-in.')
    if exists:
        if held != entry.strategy:
            notes.append(f"Operator {entry.operator} keeps the strategy that the scenario gives it, {held}.")
    elif operator.setdefault("strategy", entry.strategy) != entry.strategy:
        raise CellError(cell, f'operator {entry.operator} has the strategy "{held}" further up. Give it only one.')


def _validate(merged: Data, entries: list[Entry]) -> None:
    try:
        plan(validate(merged), "scenario")
    except Fault as fault:
        place, message = fault.place, str(fault)
        service = merged["operators"][place[1]]["services"][place[3]] if len(place) > 3 else None
        entry = next((each for each in entries if each.service is service), None)
        if entry is None:
            # The scenario was valid, so one of its services is faulted only for a clash with a new one.
            entry = next((each for each in entries if f" {each.service['id']}" in message), entries[-1])
            raise CellError(entry.train.id, message) from None
        if isinstance(fault, MissingCharge):
            message = message.removesuffix(".") + ", or give --charge."
        elif place[4:] == ("kind",) and "kind" not in entry.service:
            message += " Add a kind to the table, or give --kind."
        raise CellError(entry.cell(place[4:]), message) from None


def _queue(merged: Data, entries: list[Entry], notes: list[str]) -> None:
    """Writes `submitted` only where the order of the file would not put the new services last, in the table's order."""
    services, new = list(_services(merged)), [entry.service for entry in entries]
    old = services[: -len(new)]
    stated = max((distributions.amount(each["submitted"]).most for each in services if "submitted" in each), default=0)
    if services[-len(new) :] == new and stated <= sum(map(_count, old)):
        return
    last = max(math.ceil(stated), sum(map(_count, services)))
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
