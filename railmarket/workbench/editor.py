"""Applies edits to a scenario, keeps those that are not valid yet, and undoes them."""

import json
import uuid
import zlib
from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from copy import copy
from typing import Any, NamedTuple

import railmarket
from market.errors import InputError
from railmarket.simulation.config import choose_strategies
from scenarios.assumptions import drop_replaced, name_locations
from scenarios.io.syntax import Place
from scenarios.io.yaml_writer import flow
from scenarios.overrides import parse_value
from scenarios.resolve import resolve
from scenarios.scenario import Scenario, assumptions_of
from scenarios.schema.errors import ScenarioError
from scenarios.schema.root import validate

Document = dict[str, Any]

MAX_UNDO_STEPS = 100
OUTDATED_FORM = "The scenario has changed since this form was drawn. Reload the page."

# Keys whose text is a name, and so is never parsed as YAML.
_NAME_KEYS = {"id", "name", "currency", "kind", "stock", "strategy", "pricing", "at", "package", "after"}
_NAME_KEYS |= {"alternative_to", "enters", "leaves"}
_OPTIONAL_GROUPS = {"repeat", "turnaround", "cost", "choice"}  # each is removed when all its fields are emptied


class Edit(NamedTuple):
    """A new value for one place. None removes a key."""

    value: Any
    text: str | None = None  # in place of `value`, as the scenario file would have it
    replaces: bool = True  # whether assumptions about the old value go. They stay when a list only grows or shrinks


class InvalidEdit(NamedTuple):
    edit: Edit
    fault: str
    at: Place  # the value that is wrong, which may be inside the edit's own

    @property
    def text(self) -> str:
        return flow(self.edit.value) if self.edit.text is None else self.edit.text


class ScenarioEditor:
    """The scenario that is being edited.

    Attributes:
        document: The scenario as its file would hold it. It is valid, except that a new one has no stations yet.
        faulty: The edits that would make it invalid. They are tried again, since a later edit may make them valid.
        revision: A token that changes whenever the document does. Undoing a change brings the old token back.
        version: A token that changes whenever the document or `faulty` does.
        numbering: A token that changes when items of a list move. A form with an older token has outdated places.
        notes: What an importer guessed or left out.
    """

    def __init__(self, scenario: Scenario | Document, notes: Sequence[str] = (), is_edited: bool = False) -> None:
        self.notes, self.numbering, self.version = list(notes), _token(), _token()
        self.faulty: dict[Place, InvalidEdit] = {}
        self._undone: list[bytes] = []
        self._done: deque[bytes] = deque(maxlen=MAX_UNDO_STEPS)
        self._scenario: Scenario | None
        self.document: Document
        if isinstance(scenario, Scenario):
            self._scenario, self.document = scenario, document_of(scenario)
        else:
            self._scenario, self.document = _validated(scenario)
        self.revision = _token()
        self._opened_revision = None if is_edited else self.revision

    @property
    def scenario(self) -> Scenario:
        if self._scenario is None:
            raise InputError("This market has no stations yet. Add them under Market.")
        return self._scenario

    @property
    def is_edited(self) -> bool:
        return self.revision != self._opened_revision

    def draft(self) -> Document:
        """The document with its faulty edits, as the user has typed it."""
        draft = dict(self.document)
        for place, invalid in self.faulty.items():
            _parent(draft, place)[place[-1]] = invalid.edit.value if invalid.edit.text is None else invalid.edit.text
        return draft

    def edit(self, numbering: str, place: Place, text: str) -> None:
        """Set one value from its text in a scenario file. Empty text removes it."""
        self.change(numbering, place, Edit(None, text))

    def change(self, numbering: str, place: Place, edit: Edit) -> None:
        """Make one edit. If it is not valid, it waits in `faulty`."""
        self.check_numbering(numbering)
        _parent(self.draft(), place)
        for outer, invalid in self.faulty.items():
            if len(outer) < len(place) and place[: len(outer)] == outer:  # it mends a part of a faulty value
                _parent(draft := self.draft(), place)[place[-1]] = _value_of(place, edit)
                place, edit = outer, Edit(value_at(draft, outer), replaces=invalid.edit.replaces)
                break
        edits = {at: invalid.edit for at, invalid in self.faulty.items() if at[: len(place)] != place} | {place: edit}
        with self._step():
            self.faulty = {}
            if len(edits) > 1 and self._try_edits(edits) is None:
                return
            # They do not work together. Try each alone, the newest first, since it may make the others valid.
            faults = {at: self._try_edits({at: edits[at]}) for at in reversed(edits)}
            self.faulty = {at: InvalidEdit(edits[at], *fault) for at, fault in faults.items() if fault}

    def replace(self, document: Document, moves_items: bool = True) -> None:
        """Take a whole document that was made from this one, or else raise its fault and change nothing."""
        self.raise_if_faulty()
        validated = _validated(document)
        with self._step():
            (self._scenario, self.document), self.revision = validated, _token()
            if moves_items:
                self.numbering = _token()

    def discard(self, place: Place) -> None:
        """Forget a faulty edit."""
        with self._step():
            self.faulty = {at: invalid for at, invalid in self.faulty.items() if at != place}

    def undo(self) -> None:
        if self._done:
            self._undone.append(self._packed())
            self._unpack(self._done.pop())

    def redo(self) -> None:
        if self._undone:
            self._done.append(self._packed())
            self._unpack(self._undone.pop())

    def check_numbering(self, numbering: str) -> None:
        if numbering != self.numbering:
            raise InputError(OUTDATED_FORM)

    def raise_if_faulty(self) -> None:
        for edit in self.faulty.values():
            raise InputError(f"Mend the marked field first, or discard that entry: {edit.fault}")

    def snapshot(self) -> dict[str, Any]:
        """All that `restore` needs, as JSON. The steps to undo are left out."""
        faulty = [
            {"place": place, **invalid.edit._asdict(), "fault": invalid.fault, "at": invalid.at}
            for place, invalid in self.faulty.items()
        ]
        state = {"document": self.document, "notes": self.notes, "faulty": faulty}
        return state | {"revision": self.revision, "edited": self.is_edited}

    @classmethod
    def restore(cls, snapshot: Mapping[str, Any]) -> "ScenarioEditor":
        try:
            editor = cls(dict(snapshot["document"]), snapshot["notes"])
            editor.revision, editor.faulty = str(snapshot["revision"]), _read_faulty(snapshot["faulty"])
            editor._opened_revision = None if snapshot["edited"] else editor.revision
            editor.draft()
        except (LookupError, TypeError):
            raise InputError("the saved scenario is not complete.") from None
        return editor

    def outline(self) -> dict[str, Any]:
        """The summary of the scenario that the page gets with every state."""
        operators = self.document.get("operators", [])
        services = (row for operator in operators for row in operator.get("services", []))
        assumptions = assumptions_of(self._scenario) if self._scenario else []
        return {
            "name": self.document["name"],
            "description": self.document.get("description", ""),
            "stations": len(self.document["network"]["stations"]),
            "operators": [operator["id"] for operator in operators],
            "trains": sum(row.get("repeat", {}).get("count", 1) for row in services),
            "notes": self.notes,
            "assumptions": [{"text": each["text"], "at": name_locations(each)} for each in assumptions],
            "numbering": self.numbering,
            "revision": self.revision,
            "version": self.version,
            "edited": self.is_edited,
            "can_undo": bool(self._done),
            "can_redo": bool(self._undone),
            "faulty": [
                {"place": place, "text": invalid.text, "fault": invalid.fault, "at": invalid.at}
                for place, invalid in self.faulty.items()
            ],
        }

    @contextmanager
    def _step(self) -> Iterator[None]:
        """What the block changes becomes one step to undo."""
        before, packed = (self.revision, self.faulty), self._packed()
        yield
        if (self.revision, self.faulty) != before:
            self._done.append(packed)
            self._undone.clear()
            self.version = _token()

    def _packed(self) -> bytes:
        return zlib.compress(json.dumps(self.snapshot()).encode(), level=1)

    def _unpack(self, packed: bytes) -> None:
        snapshot = json.loads(zlib.decompress(packed))
        self._scenario, self.document = _validated(snapshot["document"])
        self.revision, self.faulty = snapshot["revision"], _read_faulty(snapshot["faulty"])
        self.numbering, self.version = _token(), _token()

    def _try_edits(self, edits: Mapping[Place, Edit]) -> tuple[str, Place] | None:
        """Apply all these edits. Or else apply none, and return the error and its place."""
        document, last = dict(self.document), [*edits][-1]
        try:
            for place, edit in edits.items():
                parent = _parent(document, place)
                parent[place[-1]] = _value_of(place, edit)
                is_group = isinstance(parent, dict) and _OPTIONAL_GROUPS.intersection(place[-2:-1])
                if is_group and all(value is None for value in parent.values()):
                    del _parent(document, place[:-1])[place[-2]]
            replaced = [place for place, edit in edits.items() if edit.replaces]
            scenario, validated = _validated(drop_replaced(self.document, document, replaced))
        except InputError as error:
            return str(error), _place_of_fault(document, last) if isinstance(edits[last].value, dict | list) else last
        if validated != self.document:
            self._scenario, self.document, self.revision = scenario, validated, _token()
        return None


def document_of(scenario: Scenario) -> Document:
    return {"name": scenario.name} | scenario.to_dict()


def value_at(node: Any, place: Place) -> Any:
    """None if there is no such place."""
    try:
        for key in place:
            node = node[key]
    except (LookupError, TypeError):
        return None
    return node


def with_value(document: Document, place: Place, value: Any) -> Document:
    """A changed copy of a document, which shares the parts that stay the same."""
    _parent(changed := dict(document), place)[place[-1]] = value
    return changed


def _token() -> str:
    return uuid.uuid4().hex


def _read_faulty(rows: Sequence[Mapping[str, Any]]) -> dict[Place, InvalidEdit]:
    return {
        tuple(row["place"]): InvalidEdit(Edit(*(row[key] for key in Edit._fields)), row["fault"], tuple(row["at"]))
        for row in rows
    }


def _validated(document: Document) -> tuple[Scenario | None, Document]:
    """A document's scenario, and the document without its empty values. Without stations there is no scenario yet."""
    try:
        has_trains = any(value_at(operator, ("services",)) for operator in _list_at(document, ("operators",)))
        if value_at(document, ("network", "stations")) == [] and not has_trains:
            return None, {"name": "scenario"} | validate(document)
        scenario = railmarket.load(document)
        choose_strategies(scenario)
    except (InputError, ScenarioError) as error:
        raise InputError(str(error).removeprefix("scenario: ")) from None
    return scenario, document_of(scenario)


def _list_at(document: Document, place: Place) -> list[Any]:
    return found if isinstance(found := value_at(document, place), list) else []


def _place_of_fault(document: Document, edited: Place) -> Place:
    """The wrong value inside an edited list or mapping. If the fault shows elsewhere, it is the whole of it."""
    try:
        resolve(validate(document), "")
    except ScenarioError as error:
        if error.place[: len(edited)] == edited:
            return error.place
    return edited


def _value_of(place: Place, edit: Edit) -> Any:
    if edit.text is None:
        return edit.value
    if not edit.text.strip():
        return None
    return edit.text if place[-1] in _NAME_KEYS and "per_km" not in place else parse_value(edit.text)


def _parent(document: Document, place: Place) -> Any:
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
    raise InputError(OUTDATED_FORM)
