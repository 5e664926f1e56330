"""Builds a market piece by piece. Each function returns a changed copy of a scenario's document.

The editor validates the copy. Only the errors that it could not explain well are raised here.
"""

import math
from collections.abc import Callable, Collection, Iterator
from copy import deepcopy
from itertools import count, pairwise
from typing import Any

import networkx as nx

from market.errors import InputError
from market.times import parse_time, short_time
from railmarket.results.formats import first_few
from railmarket.workbench.editor import OUTDATED_FORM, Document, value_at, with_value
from railmarket.workbench.forms import FormReader
from scenarios.io.syntax import Place

_STATIONS, _SECTIONS, _FLOWS = ("network", "stations"), ("network", "sections"), ("demand", "flows")
_SPEED = 100  # km/h, for the first run times of a new train that has no rolling stock
_DWELL = 1  # minutes, at each stop of a new train


def empty_market() -> Document:
    """Rules under which a first conflict can be settled by moving a train. The values are our assumptions."""
    return {
        "name": "my market",
        "network": {"headway": 3, "stations": [], "sections": []},
        "flex_levels": [{}, {"earlier": 5, "later": 5, "extension": 2}, {"earlier": 15, "later": 15, "extension": 5}],
        "market": {"shift_rebate": 5, "extension_rebate": 5},
    }


# Adding. Each function reads a form, and returns the new document and the place of the new thing.


def _add_station(document: Document, form: FormReader) -> tuple[Document, Place]:
    """Every station but the first is joined to another by a new section, since a network is all of one piece."""
    stations = _ids(document, _STATIONS)
    name = _new_name(form, stations)
    if stations:
        section = {"from": form.choice("from", stations), "to": name, **_track(form)}
        document, _ = _appended(document, _SECTIONS, section)
    return _appended(document, _STATIONS, {"id": name})


def _add_station_between(document: Document, form: FormReader) -> tuple[Document, Place]:
    """Cut a section in two. Trains that call at both of its ends pass the new station."""
    sections = [*document["network"]["sections"]]
    name, number = _new_name(form, _ids(document, _STATIONS)), form.integer("section", 0, len(sections) - 1)
    km = _required_number(form, "km")
    form.check()
    old = sections[number]
    if km >= old["km"]:
        form.faults["km"] = f"Give less than the {old['km']:g} km of the whole section."
    sections[number : number + 1] = old | {"to": name, "km": km}, old | {"from": name, "km": round(old["km"] - km, 3)}
    return _appended(with_value(document, _SECTIONS, sections), _STATIONS, {"id": name})


def _add_section(document: Document, form: FormReader) -> tuple[Document, Place]:
    return _appended(document, _SECTIONS, _two_stations(document, form) | _track(form))


def _add_operator(document: Document, form: FormReader) -> tuple[Document, Place]:
    return _appended(document, ("operators",), {"id": _new_name(form, _ids(document, ("operators",)))})


def _add_stock(document: Document, form: FormReader) -> tuple[Document, Place]:
    stock = {"id": _new_name(form, _ids(document, ("stock",))), "speed": _required_number(form, "speed")}
    return _appended(document, ("stock",), stock | {"seats": form.positive("seats")})


def _add_train(document: Document, form: FormReader) -> tuple[Document, Place]:
    """It takes the shortest route, has a call at every station on it, and would concede the highest flex level."""
    operators, ends = _ids(document, ("operators",)), _two_stations(document, form)
    stock = form.choice("stock", _ids(document, ("stock",))) if form.text("stock") else None
    service: dict[str, Any] = {
        "id": _new_name(form, {row["id"] for row in _services(document)}),
        "stock": stock,
        "start": form.time("start"),
        "charge": _required_number(form, "charge"),
        "max_flex": len(document.get("flex_levels") or [{}]) - 1,
    }
    operator = form.choice("operator", operators)
    form.check()
    if "choice" in document.get("demand", ()):
        service["fare"] = _required_number(form, "fare")
    if isinstance(rates := value_at(document, ("market", "tariff", "per_km")), dict):
        service["kind"] = form.choice("kind", rates)
    track = nx.Graph([(row["from"], row["to"], row) for row in document["network"]["sections"]])
    route = nx.shortest_path(track, ends["from"], ends["to"], weight="km")
    speed = next((row.get("speed", _SPEED) for row in document.get("stock", ()) if row["id"] == stock), _SPEED)
    service["calls"] = [{"at": route[0]}]
    for before, station in pairwise(route):
        section = track.edges[before, station]
        run = math.ceil(60 * section["km"] / min(speed, section.get("speed", speed)))
        stops = station != route[-1] and bool(form.text("stops"))
        service["calls"].append({"at": station, "run": run, "dwell": _DWELL if stops else None})
    return _appended(document, ("operators", operators.index(operator), "services"), service)


def _add_flow(document: Document, form: FormReader) -> tuple[Document, Place]:
    period = {"start": form.time("start"), "end": form.time("end")}
    flow = _two_stations(document, form) | period | {"count": _required_number(form, "count")}
    return _appended(document, _FLOWS, flow | {"timing": "departure"})


ADDITIONS: dict[str, Callable[[Document, FormReader], tuple[Document, Place]]] = {
    "station": _add_station,
    "station-between": _add_station_between,
    "section": _add_section,
    "operator": _add_operator,
    "stock": _add_stock,
    "train": _add_train,
    "flow": _add_flow,
}


def _appended(document: Document, place: Place, item: Any) -> tuple[Document, Place]:
    items = value_at(document, place) or []
    return with_value(document, place, [*items, item]), (*place, len(items))


def _new_name(form: FormReader, taken: Collection[str]) -> str:
    if (name := form.text("name", required=True)) in taken:
        form.faults["name"] = f'There is a "{name}" already. Choose another name.'
    return name


def _required_number(form: FormReader, name: str) -> float:
    number = form.positive(name)
    if number is None or name in form.faults:
        form.faults[name] = "Give a number above 0, such as 2.5."
    return number or 1


def _track(form: FormReader) -> dict[str, float]:
    return {"km": _required_number(form, "km"), "tracks": form.integer("tracks", 1, 6)}


def _two_stations(document: Document, form: FormReader) -> dict[str, Any]:
    ends = {key: form.choice(key, _ids(document, _STATIONS)) for key in ("from", "to")}
    if ends["from"] == ends["to"]:
        form.faults["to"] = "Choose two different stations."
    return ends


def _ids(document: Document, place: Place) -> list[str]:
    return [row["id"] for row in value_at(document, place) or ()]


def _services(document: Document) -> Iterator[dict[str, Any]]:
    for operator in document.get("operators", ()):
        yield from operator.get("services", ())


# Changing what is there


def copy_item(document: Document, place: Place) -> Document:
    """Put a copy after an item of a list. One with a name gets a new name."""
    items, index = _list_and_index(document, place)
    item = items[index]
    if isinstance(item, dict) and "id" in item:
        taken = {row["id"] for row in (*_services(document), *items) if isinstance(row, dict)}
        name = next(name for number in count(2) if (name := f"{item['id']} ({number})") not in taken)
        item = item | {"id": name, "series": None} if "series" in item else item | {"id": name}
        if "alternatives" in item:
            item["alternatives"] = [each | {"id": None} for each in item["alternatives"]]
    return with_value(document, place[:-1], [*items[: index + 1], item, *items[index + 1 :]])


def remove_item(document: Document, place: Place) -> Document:
    items, index = _list_and_index(document, place)
    return with_value(document, place[:-1], items[:index] + items[index + 1 :])


def remove(document: Document, place: Place) -> Document:
    """Remove an item, with what cannot stay without it: a station's sections, or the demand of the last flow."""
    changed = remove_item(document, place)
    if place[:-1] == _STATIONS:
        return _without_station(changed, value_at(document, place)["id"])
    if place[:-1] == ("stock",):
        stock = value_at(document, place)["id"]
        if users := [row["id"] for row in _services(document) if row.get("stock") == stock]:
            raise InputError(
                f"{stock} is still the rolling stock of {first_few(users, 3)}. Give those trains another first."
            )
    if place[:-1] == _FLOWS and changed["demand"] == {"flows": []}:
        return changed | {"demand": None}
    return changed


def _without_station(document: Document, station: str) -> Document:
    """Two sections that meet at the station become one, which has the first one's tracks."""
    if users := [row["id"] for row in _services(document) if any(call["at"] == station for call in row["calls"])]:
        raise InputError(
            f"{station} is still in the calls of {first_few(users, 3)}. Remove those calls or trains first."
        )
    sections = document["network"]["sections"]
    meeting = [row for row in sections if station in (row["from"], row["to"])]
    kept = [row for row in sections if row not in meeting]
    if len(meeting) == 2:
        first, second = meeting
        beyond = second["to"] if second["from"] == station else second["from"]
        joined = {"to" if first["to"] == station else "from": beyond, "km": round(first["km"] + second["km"], 3)}
        kept.insert(sections.index(first), first | joined)
    return with_value(document, _SECTIONS, kept)


def give_to_operator(document: Document, place: Place, operator: str) -> tuple[Document, Place]:
    """Move a service to another operator. Returns the new document and the service's new place."""
    operators = _ids(document, ("operators",))
    if operator not in operators or place[2:3] != ("services",) or len(place) != 4:
        raise InputError(OUTDATED_FORM)
    services = ("operators", operators.index(operator), "services")
    return _appended(remove_item(document, place), services, value_at(document, place))


def shifted_start(start: Any, seconds: int) -> Any:
    """A start, which may be a distribution, moved in time. Its times are the only text in it."""
    if isinstance(start, dict):
        if "poisson" in start:
            start = {"poisson": {"shift": "0:00"} | start["poisson"]}
        return {key: shifted_start(value, seconds) for key, value in start.items()}
    if isinstance(start, list):
        return [shifted_start(value, seconds) for value in start]
    if not isinstance(start, str):
        return start
    if (time := parse_time(start) + seconds) < 0:
        raise InputError("A train cannot start before 0:00.")
    return short_time(time)


def rename(document: Document, place: Place, name: str) -> Document:
    """Give a new id to a station, a type of stock, an operator or a service, and to everything that names it."""
    document = deepcopy(document)
    items, index = _list_and_index(document, place)
    if place[-2] not in _MENTIONS:
        raise InputError(OUTDATED_FORM)
    old, items[index]["id"] = items[index]["id"], name
    for pattern in _MENTIONS[place[-2]]:
        _replace(document, pattern.split("."), {old: name})
    if place[:-1] == _STATIONS:
        lines = {form.format(old): form.format(name) for form in _LINE_NAMES}
        for pattern in _LINE_MENTIONS:
            _replace(document, pattern.split("."), lines)
    return document


_TRAINS = ("operators.services", "operators.services.alternatives")
# Where an item of each list may be named. Every list on the way is searched.
_MENTIONS: dict[int | str, list[str]] = {
    "stations": [
        *("network.sections.from", "network.sections.to", "network.closures.section", "network.closures.station"),
        *("demand.flows.from", "demand.flows.to", "market.tariff.surcharges.section", "assumptions.at"),
        *(f"{train}.{key}" for train in _TRAINS for key in ("calls.at", "fare_table.from", "fare_table.to")),
    ],
    "stock": [f"{train}.stock" for train in _TRAINS],
    "operators": ["market.priority.operator"],
    "services": ["operators.services.turnaround.after", "operators.services.alternative_to"],
}
# A layout names its lines after the stations that they lead to.
_LINE_NAMES = ["{}", *(f"{way} {{}}{number}" for way in ("from", "to") for number in ("", " 0", " 1", " 2"))]
_LINE_MENTIONS = [
    *(f"network.stations.ends.{end}" for end in ("up", "down")),
    *(f"network.stations.{key}.lines" for key in ("platforms", "platforms.parts", "crossings.routes")),
    *(f"{train}.{key}" for train in _TRAINS for key in ("enters", "leaves")),
]


def _replace(node: Any, keys: list[str], new_names: dict[str, str]) -> Any:
    if isinstance(node, list):
        node[:] = [_replace(item, keys, new_names) for item in node]
    elif not keys:
        return new_names.get(node, node) if isinstance(node, str) else node
    elif isinstance(node, dict) and keys[0] in node:
        node[keys[0]] = _replace(node[keys[0]], keys[1:], new_names)
    return node


def _list_and_index(document: Document, place: Place) -> tuple[list[Any], int]:
    items, index = value_at(document, place[:-1]), place[-1]
    if place[:-1] == ("flex_levels",):
        items = items or [{}]
    if not isinstance(items, list) or not isinstance(index, int) or not 0 <= index < len(items):
        raise InputError(OUTDATED_FORM)
    return items, index
