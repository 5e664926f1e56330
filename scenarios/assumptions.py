"""A scenario's `assumptions`: which of them still hold after a change, and how reports word them.

An assumption's `key` names the values that it is about, and its `at` may narrow those to some stations or sections.
"""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

from market.errors import InputError
from scenarios.io.syntax import Place
from scenarios.overrides import apply

Row = dict[str, Any]
Location = str | Sequence[str]  # an item of `at`: a station's id, or the two ends of a section


def drop_replaced(before: Row, after: Row, changed: Collection[Place]) -> Row:
    """The document `after`, without the assumptions about values that the user has replaced.

    `before` is the valid document from which it was made, and `changed` holds the places that were set. An assumption
    goes when all of its values are replaced. If only some are, it loses those items of its `at`.
    """
    changed = set(changed)
    if not before.get("assumptions") or ("assumptions",) in changed:
        return after
    edited = {place[1] for place in changed if place[0] == "assumptions"}
    roots = {str(place[0]) for place in changed}
    places: dict[str, list[Place]] = {}  # by key
    kept = []
    for index, assumption in enumerate(after["assumptions"]):
        if index in edited or (key := assumption.get("key", "")).partition(".")[0] not in roots:
            kept.append(assumption)
            continue
        if key not in places:
            places[key] = _places_of(before, key)
        kept += _what_remains(assumption, before, places[key], changed)
    return after | {"assumptions": kept} if kept else {key: part for key, part in after.items() if key != "assumptions"}


def _places_of(document: Row, key: str) -> list[Place]:
    """A key that leads nowhere is no error, because the user may have removed what it named."""
    try:
        return apply(document, key, None)[1]
    except InputError:
        return []


def _what_remains(assumption: Row, document: Row, places: Sequence[Place], changed: set[Place]) -> list[Row]:
    """The assumption with the locations at which it still holds, or nothing if all its values are replaced."""
    at = assumption.get("at", [])
    own = _located_places(assumption, document, places)
    holding = {location for location, place in own if not any(place[: n + 1] in changed for n in range(len(place)))}
    if own and not holding:
        return []
    replaced = {location for location, _ in own} - holding
    left = [location for location in at if _undirected(location) not in replaced]
    return [assumption if left == at else assumption | {"at": left}]


def _located_places(
    assumption: Row, document: Row, places: Sequence[Place]
) -> list[tuple[str | frozenset[str] | None, Place]]:
    """The places of an assumption's key that are at its locations, each after its location."""
    listed = set(map(_undirected, assumption.get("at", [])))
    located = [(_location_of(document, place), place) for place in places]
    return [(location, place) for location, place in located if location in listed] or located


def assumed_places(document: Row, root: str) -> list[tuple[Place, str]]:
    """Each value under a top key of a valid document that is a guess, with the assumption's text."""
    places: dict[str, list[Place]] = {}  # by key
    found = []
    for assumption in document.get("assumptions", ()):
        if (key := assumption.get("key", "")).partition(".")[0] == root:
            if key not in places:
                places[key] = _places_of(document, key)
            found += [(place, assumption["text"]) for _, place in _located_places(assumption, document, places[key])]
    return found


def _location_of(document: Row, place: Place) -> str | frozenset[str] | None:
    """The station or the section that a place belongs to, if any."""
    match place:
        case ("network", "stations", int(index), *_):
            return document["network"]["stations"][index]["id"]
        case ("network", "sections", int(index), *_):
            section = document["network"]["sections"][index]
            return _undirected([section["from"], section["to"]])
    return None


def _undirected(location: Location) -> str | frozenset[str]:
    return location if isinstance(location, str) else frozenset(location)


def name_locations(assumption: Mapping[str, Any]) -> list[str]:
    """The stations and sections at which an assumption applies, as text."""
    return [each if isinstance(each, str) else " – ".join(each) for each in assumption.get("at", ())]
