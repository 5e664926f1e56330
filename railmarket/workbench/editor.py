"""Applies the edits from the forms to a scenario, and keeps those that are not valid yet."""

import uuid
from collections.abc import Mapping, Sequence
from copy import copy
from itertools import count
from typing import Any, NamedTuple

import railmarket
from market.errors import InputError
from railmarket.simulation.config import choose_strategies
from scenarios.assumptions import drop_replaced, name_locations
from scenarios.io.syntax import Place
from scenarios.overrides import parse_value
from scenarios.scenario import Scenario, assumptions_of

# Keys whose text is a name, and so is never parsed as YAML.
_NAME_KEYS = {
    "id",
    "name",
    "currency",
    "kind",
    "stock",
    "strategy",
    "pricing",
    "at",
    "package",
    "after",
    "alternative_to",
}
_NAME_KEYS |= {"enters", "leaves"}
_OPTIONAL_GROUPS = {"repeat", "turnaround", "cost", "choice"}  # each is removed when all its fields are emptied
_OUTDATED_FORM = "The scenario has changed since this form was drawn. Reload the page."


class InvalidEdit(NamedTuple):
    text: str
    fault: str


class ScenarioEditor:
    """The scenario that is being edited.

    Attributes:
        scenario: Always valid.
        document: The same scenario, as its file would hold it.
        faulty: The edits that would make it invalid. They are tried again, since a later edit may make them valid.
        revision: A token that changes whenever the scenario does.
        numbering: A token that changes when a list grows or shrinks. A form with an older token has outdated places.
        notes: What an importer guessed or left out.
    """

    def __init__(self, scenario: Scenario, notes: Sequence[str] = (), is_edited: bool = False) -> None:
        self.notes, self.numbering = list(notes), uuid.uuid4().hex
        self.faulty: dict[Place, InvalidEdit] = {}
        self._set_scenario(scenario)
        self._opened_revision = None if is_edited else self.revision

    def edit(self, numbering: str, place: Place, text: str) -> None:
        """Set one value. Empty text removes it."""
        self._check_place(numbering, place)
        edits = {at: edit.text for at, edit in self.faulty.items() if at != place} | {place: text}
        self.faulty = {}
        if len(edits) > 1 and self._try_edits(edits) is None:
            return
        # They do not work together. Try each alone, the newest first, since it may make the others valid.
        faults = {at: self._try_edits({at: edits[at]}) for at in reversed(edits)}
        self.faulty = {at: InvalidEdit(edits[at], fault) for at, fault in faults.items() if fault}

    def reshape(self, numbering: str, place: Place, action: str) -> None:
        """Copy or remove an item of a list."""
        self._check_place(numbering, place)
        self.raise_if_faulty()
        document, index = dict(self.document), place[-1]
        items = _parent(document, place)
        if not isinstance(items, list) or not isinstance(index, int):
            raise InputError(_OUTDATED_FORM)
        if action == "remove":
            del items[index]
        else:
            items.insert(index + 1, self._copied(items[index]))
        self._set_scenario(_validated(document))
        self.numbering = uuid.uuid4().hex

    def raise_if_faulty(self) -> None:
        for edit in self.faulty.values():
            raise InputError(f"Mend the marked fields under Bids and Rules first: {edit.fault}")

    def outline(self) -> dict[str, Any]:
        """The summary of the scenario that the page gets with every state."""
        operators = self.document.get("operators", [])
        return {
            "name": self.scenario.name,
            "description": self.document.get("description", ""),
            "stations": len(self.document["network"]["stations"]),
            "operators": [operator["id"] for operator in operators],
            "trains": sum(row.get("repeat", {}).get("count", 1) for row in self._services()),
            "notes": self.notes,
            "assumptions": [
                {"text": each["text"], "at": name_locations(each)} for each in assumptions_of(self.scenario)
            ],
            "numbering": self.numbering,
            "revision": self.revision,
            "edited": self.revision != self._opened_revision,
            "faulty": [{"place": place, **edit._asdict()} for place, edit in self.faulty.items()],
        }

    def _set_scenario(self, scenario: Scenario) -> None:
        self.scenario, self.revision = scenario, uuid.uuid4().hex
        self.document: dict[str, Any] = {"name": scenario.name} | scenario.to_dict()

    def _check_place(self, numbering: str, place: Place) -> None:
        if numbering != self.numbering:
            raise InputError(_OUTDATED_FORM)
        _parent(dict(self.document), place)

    def _try_edits(self, edits: Mapping[Place, str]) -> str | None:
        """Apply all these edits, or else none and return the error."""
        document = dict(self.document)
        try:
            for place, text in edits.items():
                parent = _parent(document, place)
                parent[place[-1]] = _parse(place, text)
                if _OPTIONAL_GROUPS.intersection(place[-2:-1]) and all(value is None for value in parent.values()):
                    del _parent(document, place[:-1])[place[-2]]
            scenario = _validated(drop_replaced(self.document, document, edits))
        except InputError as error:
            return str(error)
        if document != self.document:
            self._set_scenario(scenario)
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


def _parse(place: Place, text: str) -> Any:
    if not text.strip():
        return None
    return text if place[-1] in _NAME_KEYS and "per_km" not in place else parse_value(text)


def _parent(document: dict[str, Any], place: Place) -> Any:
    """The mapping or list that holds a place.

    Each container on the way is replaced by a copy, so changing it leaves the original document alone. A container
    that the file left out is created.
    """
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
    raise InputError(_OUTDATED_FORM)
