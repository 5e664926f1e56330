"""The scenario being edited, and the entries that it could not take."""

import uuid
from collections.abc import Mapping, Sequence
from copy import copy
from itertools import count
from typing import Any, NamedTuple

import railmarket
from market.errors import InputError
from railmarket.simulation.config import choose_strategies
from scenarios.io.syntax import Place
from scenarios.overrides import parse_value
from scenarios.scenario import Scenario

# Their text is never read as YAML.
_NAMES = {"id", "name", "currency", "kind", "stock", "strategy", "pricing", "at", "package", "after", "alternative_to"}
_NAMES |= {"enters", "leaves"}
_GROUPS = {"repeat", "turnaround"}  # a mapping that goes when all its fields are emptied
_STALE = "The scenario has changed since this form was drawn. Reload the page."


class Entry(NamedTuple):
    text: str
    fault: str


class Draft:
    """`scenario` is always valid. An entry that would break it waits in `faulty`, since a later one may mend it."""

    def __init__(self, scenario: Scenario, notes: Sequence[str] = (), is_edited: bool = False) -> None:
        self.notes, self.numbering = list(notes), uuid.uuid4().hex  # a place means the same while `numbering` does
        self.faulty: dict[Place, Entry] = {}
        self._adopt(scenario)
        self._opened = None if is_edited else self.revision

    def edit(self, numbering: str, place: Place, text: str) -> None:
        self._check(numbering, place)
        entries = {at: entry.text for at, entry in self.faulty.items() if at != place} | {place: text}
        self.faulty = {}
        if len(entries) > 1 and self._try(entries) is None:
            return
        # The newest goes first, since it may be the one that mends the others.
        faults = {at: self._try({at: entries[at]}) for at in reversed(entries)}
        self.faulty = {at: Entry(entries[at], fault) for at, fault in faults.items() if fault}

    def reshape(self, numbering: str, place: Place, action: str) -> None:
        """Copy or remove an item of a list."""
        self._check(numbering, place)
        self.refuse_faults()
        document, index = dict(self.document), place[-1]
        items = _holder(document, place)
        if not isinstance(items, list) or not isinstance(index, int):
            raise InputError(_STALE)
        if action == "remove":
            del items[index]
        else:
            items.insert(index + 1, self._copied(items[index]))
        self._adopt(_validated(document))
        self.numbering = uuid.uuid4().hex

    def refuse_faults(self) -> None:
        for entry in self.faulty.values():
            raise InputError(f"Mend the marked fields under Bids and Rules first: {entry.fault}")

    def outline(self) -> dict[str, Any]:
        operators = self.document.get("operators", [])
        return {
            "name": self.scenario.name,
            "description": self.document.get("description", ""),
            "stations": len(self.document["network"]["stations"]),
            "operators": [operator["id"] for operator in operators],
            "trains": sum(row.get("repeat", {}).get("count", 1) for row in self._services()),
            "notes": self.notes,
            "numbering": self.numbering,
            "revision": self.revision,
            "edited": self.revision != self._opened,
            "faulty": [{"place": place, **entry._asdict()} for place, entry in self.faulty.items()],
        }

    def _adopt(self, scenario: Scenario) -> None:
        self.scenario, self.revision = scenario, uuid.uuid4().hex
        self.document: dict[str, Any] = {"name": scenario.name} | scenario.to_dict()

    def _check(self, numbering: str, place: Place) -> None:
        if numbering != self.numbering:
            raise InputError(_STALE)
        _holder(dict(self.document), place)

    def _try(self, entries: Mapping[Place, str]) -> str | None:
        document = dict(self.document)
        try:
            for place, text in entries.items():
                holder = _holder(document, place)
                holder[place[-1]] = _value(place, text)
                if _GROUPS.intersection(place[-2:-1]) and all(value is None for value in holder.values()):
                    del _holder(document, place[:-1])[place[-2]]
            scenario = _validated(document)
        except InputError as error:
            return str(error)
        if document != self.document:
            self._adopt(scenario)
        return None

    def _services(self) -> list[dict[str, Any]]:
        return [row for operator in self.document.get("operators", []) for row in operator.get("services", [])]

    def _copied(self, item: Any) -> Any:
        if not isinstance(item, dict) or "id" not in item:
            return item
        taken = {row["id"] for row in self._services()}
        name = next(name for number in count(2) if (name := f"{item['id']} ({number})") not in taken)
        copied = _without(item, "series") | {"id": name}
        if "alternatives" in item:
            copied["alternatives"] = [_without(each, "id") for each in item["alternatives"]]
        return copied


def _without(mapping: Mapping[str, Any], unwanted: str) -> dict[str, Any]:
    return {key: value for key, value in mapping.items() if key != unwanted}


def _validated(document: dict[str, Any]) -> Scenario:
    try:
        scenario = railmarket.load(document)
        choose_strategies(scenario)
    except InputError as error:
        raise InputError(str(error).removeprefix("scenario: ")) from None
    return scenario


def _value(place: Place, text: str) -> Any:
    if not text.strip():
        return None
    return text if place[-1] in _NAMES and "per_km" not in place else parse_value(text)


def _holder(document: dict[str, Any], place: Place) -> Any:
    """The mapping or list that holds a place. All on the way is copied, or made where the file left it out."""
    node: Any = document
    for depth, key in enumerate(place, 1):
        in_list = isinstance(node, list) and isinstance(key, int) and 0 <= key < len(node)
        if not in_list and not (isinstance(node, dict) and isinstance(key, str)):
            break
        if depth == len(place):
            return node
        is_absent = isinstance(node, dict) and not node.get(key)
        node[key] = ([{}] if key == "flex_levels" else {}) if is_absent else copy(node[key])
        node = node[key]
    raise InputError(_STALE)
