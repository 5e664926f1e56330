"""Applies settings, such as `--set network.headway=2`, to a scenario's document.

A setting's key is a dotted path. In a list, a step of the path is an item's id, its index, or `*` for every item.
"""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from market.errors import InputError, suggest
from scenarios.io import yaml_reader
from scenarios.io.syntax import ParseError, Place, spelling
from scenarios.schema.limits import GOODS_KINDS, PEAKS

# The value that a setting starts from if the file leaves the list out.
_ABSENT_LISTS: dict[str, list[Any]] = {
    "assumptions": [],
    "closures": [],
    "stock": [],
    "flex_levels": [{}],
    "operators": [],
    "services": [],
    "alternatives": [],
    "surcharges": [],
    "headways": [],
    "crossings": [],
    "flows": [],
    "peaks": PEAKS,
    "goods_kinds": list(GOODS_KINDS),
}


def parse_value(text: str) -> Any:
    """The VALUE of `--set KEY=VALUE`, read as YAML."""
    try:
        return yaml_reader.parse(text)
    except ParseError as error:
        raise InputError(f'cannot read the value "{text}": {error}') from None


def check_settings(settings: Mapping[str, Any], name: str = "settings") -> Mapping[str, Any]:
    """Return the settings, or raise `InputError` if they are not a mapping with text keys."""
    if not isinstance(settings, Mapping) or not all(isinstance(key, str) for key in settings):
        raise InputError(f'{name} must be a mapping from dotted keys, such as "network.headway", to values.')
    return settings


def apply(data: dict[str, Any], key: str, value: Any) -> tuple[dict[str, Any], list[Place]]:
    """The document with one setting made, and the places that changed. Unchanged parts are not copied."""
    parts = key.split(".")
    if not all(parts[:1] + parts[-1:]):
        raise InputError(f'setting "{key}": a key is a dotted path, such as network.headway.')
    places: list[Place] = []
    try:
        changed = _set(data, parts, value, (), places)
    except _PathError as error:
        raise InputError(f"setting {key}: {error}") from None
    if not places:
        raise InputError(f"setting {key}: it matches nothing, because the list under * is empty.")
    return changed, places


class _PathError(Exception):
    """A path leads nowhere. If it names an unknown id, `wanted`, the message suggests one of the `known` ids."""

    def __init__(self, cause: str, wanted: str = "", known: Iterable[str] = ()) -> None:
        self.cause, self.wanted, self.known = cause, wanted, list(known)

    def __str__(self) -> str:
        return f"{self.cause} {suggest(self.wanted, self.known)}" if self.wanted else self.cause


def _set(node: Any, parts: list[str], value: Any, place: Place, places: list[Place]) -> Any:
    """A copy of `node`, which is at `place`, with `value` at the path `parts`. Adds each change to `places`."""
    if not parts:
        places.append(place)
        return value
    if node is None:
        node = _ABSENT_LISTS.get(str(place[-1]), {})
    if not isinstance(node, Mapping | list | tuple):
        raise _PathError(f'"{place[-1]}" holds a single value, with no "{parts[0]}" inside. Set it as a whole.')
    changed: Any = dict(node) if isinstance(node, Mapping) else list(node)
    if isinstance(changed, list) and _lists_platforms(place):
        changed = [item if isinstance(item, Mapping) else {"id": item} for item in changed]
    before = len(places)
    miss: _PathError | None = None
    for key, rest in _children(changed, parts, place):
        child = changed.get(key) if isinstance(changed, dict) else changed[key]
        try:
            changed[key] = _set(child, rest, value, (*place, key), places)
        except _PathError as error:
            # Under *, only some items may have what the rest of the path names.
            if miss and miss.cause == error.cause:
                miss.known += error.known
            miss = miss or error
    if miss and len(places) == before:
        raise miss
    return changed


def _lists_platforms(place: Place) -> bool:
    """Whether this is a list of platforms or of their parts, where `3` is short for `{id: 3}`."""
    return place[:2] == ("network", "stations") and place[3:4] == ("platforms",) and place[5:] in ((), ("parts",))


def _children(node: Any, parts: list[str], place: Place) -> Iterator[tuple[Any, list[str]]]:
    """The keys or indices that the start of a path names, each with the rest of the path."""
    if parts[0] == "*":
        yield from ((key, parts[1:]) for key in (list(node) if isinstance(node, dict) else range(len(node))))
    elif isinstance(node, list):
        yield _item(node, parts, place)
    elif place[-1:] in (("per_km",), ("marketing_headways",)):
        yield ".".join(parts), []  # the key is a kind of service, which may contain dots
    else:
        yield parts[0], parts[1:]


def _item(items: list[Any], parts: list[str], place: Place) -> tuple[int, list[str]]:
    """An id wins over an index, and the longest id over a shorter one, since ids may hold dots."""
    names = (item.get("id", item.get("at")) if isinstance(item, Mapping) else None for item in items)
    ids = {spelling(name): index for index, name in enumerate(names) if name is not None}
    for length in range(len(parts), 0, -1):
        if (name := ".".join(parts[:length])) in ids:
            return ids[name], parts[length:]
    if parts[0].isdecimal() and len(parts[0]) < 10 and int(parts[0]) < len(items):
        return int(parts[0]), parts[1:]
    cause = f'"{place[-1]}" has no item "{parts[0]}".'
    if ids or not items:
        raise _PathError(cause, parts[0], ids)
    raise _PathError(f"{cause} Use an index from 0 to {len(items) - 1}, or *.")
