"""What is wrong with a scenario, and where."""

from collections.abc import Mapping, Sequence
from typing import Any

from scenarios.io.syntax import Place, spelling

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
# These are known only by what holds them.
_NESTED = ("calls", "alternatives", "platforms", "parts", "crossings", "headways")


class Fault(ValueError):
    """A cause and a remedy, tied to a place. The scenario adds the file and the line, or the setting."""

    def __init__(self, message: str, *place: str | int) -> None:
        super().__init__(message)
        self.place: Place = place


class MissingCharge(Fault):
    """A service has no opening bid. The spreadsheet importer adds its own remedy to this error."""


def by_id(items: Sequence[dict[str, Any]], noun: str, *place: str) -> dict[str, dict[str, Any]]:
    """The items of the list at a place, whose ids must differ."""
    found: dict[str, dict[str, Any]] = {}
    for index, item in enumerate(items):
        if item["id"] in found:
            raise Fault(f'duplicate {noun} id "{item["id"]}". Give each its own.', *place, index, "id")
        found[item["id"]] = item
    return found


def show(value: Any) -> str:
    """A value in the file's terms, kept short."""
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


def subject(data: Any, place: Place) -> str:
    """A place in a user's words, such as `service R, call at B: run`."""
    owners: list[str] = []
    keys: list[str] = []
    for key in place:
        try:
            data = data[key]
        except (LookupError, TypeError):
            data = None
        if isinstance(key, int) and keys and keys[-1] in _ITEMS:
            label = _label(_ITEMS[keys[-1]], key, data)
            owners, keys = [*owners, label] if keys[-1] in _NESTED else [label], []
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
