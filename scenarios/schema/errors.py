"""The error that a scenario's checks raise, and the words for the values and places that it names."""

from collections.abc import Mapping
from typing import Any

from scenarios.io.syntax import Place, spelling

# What one item of each list is called.
_ITEMS = {
    "stations": "station",
    "sections": "section",
    "closures": "closure",
    "stock": "stock",
    "flex_levels": "flex level",
    "operators": "operator",
    "services": "service",
    "calls": "call",
    "alternatives": "alternative",
    "surcharges": "surcharge",
    "flows": "flow",
    "peaks": "peak",
    "platforms": "platform",
    "parts": "part",
    "crossings": "crossing",
    "headways": "headway",
}
# A message about an item of these lists also names its owner, as in "service R, call at B".
_NESTED = ("calls", "alternatives", "platforms", "parts", "crossings", "headways")


class ScenarioError(ValueError):
    """A mistake in a scenario: a message with its cause and remedy, and the keys that lead to it.

    `Scenario` turns it into an `InputError` that starts with the file and the line, or with the setting.
    """

    def __init__(self, message: str, *place: str | int) -> None:
        super().__init__(message)
        self.place: Place = place

    def within(self, *place: str | int, subject: str = "") -> "ScenarioError":
        """The same error as seen from further out: `place` goes before its place, and `subject` before its message."""
        return type(self)(f"{subject} {self}" if subject else str(self), *place, *self.place)


class UnknownKeyError(ScenarioError):
    """Its place is the unknown key, but its message is about the mapping that holds the key."""


class MissingChargeError(ScenarioError):
    """A service has no opening bid. The spreadsheet importer adds its own remedy to this error."""


def show(value: Any) -> str:
    """A value as a message quotes it: short, and in the words of YAML rather than Python."""
    if isinstance(value, Mapping):
        return "a mapping"
    if isinstance(value, list | tuple):
        return "a list" if value else "an empty list"
    if value is None:
        return "empty"
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, int) and value.bit_length() > 200:
        return "a number that long"
    text = spelling(value).encode(errors="replace").decode()
    text = (text[:57] + "..." if len(text) > 60 else text).replace("\n", " ")
    return f'"{text}"' if isinstance(value, str) else text


def describe_place(data: Any, place: Place) -> str:
    """A place in the document `data`, in a user's words, such as `service R, call at B: run`."""
    owners: list[str] = []
    keys: list[str] = []
    for key in place:
        try:
            data = data[key]
        except (LookupError, TypeError):
            data = None
        if isinstance(key, int) and keys and keys[-1] in _ITEMS:
            label = _label(_ITEMS[keys[-1]], key, data)
            owners = [*owners, label] if keys[-1] in _NESTED else [label]
            keys = []
        else:
            keys.append(str(key))
    return ": ".join(part for part in (", ".join(owners), ".".join(keys)) if part) or "the scenario"


def _label(noun: str, index: int, item: Any) -> str:
    given = item.items() if isinstance(item, Mapping) else ()
    names = {key: show(name).strip('"') for key, name in given if name and isinstance(name, str | int | float)}
    if "id" in names:
        return f"{noun} {names['id']}"
    if noun == "call" and "at" in names:
        return f"call at {names['at']}"
    if noun == "section" and "from" in names and "to" in names:
        return f"section {names['from']}-{names['to']}"
    return f"{noun} {index}" if noun == "flex level" else f"{noun} number {index + 1}"
