"""Checks stations, sections and closures against each other, and finds routes through the network."""

from collections.abc import Sequence
from functools import cached_property
from itertools import pairwise
from typing import Any

from market.errors import suggest
from market.times import format_time, parse_time, to_minutes, to_seconds
from scenarios.resolve.layouts import resolve_layouts
from scenarios.sampling.running_times import least_seconds
from scenarios.schema.errors import ScenarioError
from scenarios.schema.field_types import with_defaults
from scenarios.schema.limits import MAX_HOURS
from scenarios.schema.network import Network, Section


def by_id(items: Sequence[dict[str, Any]], noun: str, *place: str) -> dict[str, dict[str, Any]]:
    """The items of the list at `place`, by id. Two with the same id are an error."""
    found: dict[str, dict[str, Any]] = {}
    for index, item in enumerate(items):
        if item["id"] in found:
            raise ScenarioError(f'duplicate {noun} id "{item["id"]}". Give each its own.', *place, index, "id")
        found[item["id"]] = item
    return found


def period(item: dict[str, Any], owner: str) -> dict[str, str]:
    """An item's `from` and `to` as HH:MM:SS. Messages call the item `owner`."""
    start, end = parse_time(item["from"]), parse_time(item["to"])
    if end <= start:
        raise ScenarioError(f"{owner} must end after it starts. Past midnight, write 25:00 for 1:00.", "to")
    return {"from": format_time(start), "to": format_time(end)}


def _section(written: dict[str, Any], index: int, stock: Sequence[dict[str, Any]]) -> dict[str, Any]:
    try:
        return _with_block_headway(with_defaults(written, Section), stock)
    except ScenarioError as error:
        raise error.within("network", "sections", index) from None


def _with_block_headway(section: dict[str, Any], stock: Sequence[dict[str, Any]]) -> dict[str, Any]:
    """The section, with its headway raised to what its signal blocks need.

    That is the time to cover one block, the sighting distance and the longest train, at the lowest speed.
    """
    name = f"section {section['from']}-{section['to']}"
    if "blocks" not in section:
        if "sighting" in section:
            raise ScenarioError(f'{name} has "sighting", but no signals to sight. Add "blocks".', "sighting")
        return section
    speeds = [each["speed"] for each in (section, *stock) if "speed" in each]
    if not speeds:
        message = f'{name} has "blocks", but no speed to cross them at. Give it, or some stock, a "speed".'
        raise ScenarioError(message, "blocks")
    metres = section.get("sighting", 0) + max((each.get("length", 0) for each in stock), default=0)
    seconds = max(1, least_seconds(section["km"] / section["blocks"] + metres / 1000, min(speeds)))
    if seconds > MAX_HOURS * 3600:
        message = f"{name} needs a headway past the limit of {MAX_HOURS:,} hours. Check the speeds."
        raise ScenarioError(message, "blocks")
    return section if to_seconds(section.get("headway", 0)) >= seconds else section | {"headway": to_minutes(seconds)}


class ResolvedNetwork:
    """The stations and sections of a validated file, checked against each other."""

    def __init__(self, network: dict[str, Any], stock: Sequence[dict[str, Any]] = ()) -> None:
        self._written = network
        self.stations = by_id(network["stations"], "station", "network", "stations")
        if not self.stations:
            raise ScenarioError("the network has no stations. Add them.", "network", "stations")
        self.sections = [_section(section, index, stock) for index, section in enumerate(network["sections"])]
        self.neighbours: dict[str, dict[str, dict[str, Any]]] = {station: {} for station in self.stations}
        for index, section in enumerate(self.sections):
            self._join(section, "network", "sections", index)
        self.layouts = resolve_layouts(network, self.neighbours)
        self._routes: dict[tuple[str, str], list[str] | None] = {}

    def require(self, station: str, lead: str, *place: str | int) -> None:
        """Refuse an unknown station, in a sentence that starts with `lead`."""
        if station not in self.stations:
            named = [each["id"] for each in self.stations.values() if each.get("name") == station]
            remedy = f'Use its id, "{named[0]}".' if named else suggest(station, self.stations)
            raise ScenarioError(f'{lead} "{station}", which is not a station. {remedy}', *place)

    def section(self, a: str, b: str, owner: str, remedy: str) -> dict[str, Any]:
        """The section from a to b, which the key `section` of a closure or a surcharge names."""
        for index, station in enumerate((a, b)):
            self.require(station, f"{owner} names", "section", index)
        if b not in self.neighbours[a]:
            raise ScenarioError(f'no section joins "{a}" and "{b}". {remedy}', "section")
        return self.neighbours[a][b]

    def route(self, origin: str, end: str) -> list[str] | None:
        """The stations from one call to the next: by the section that joins them, or else the shortest way."""
        if end in self.neighbours[origin]:
            return [origin, end]
        if (origin, end) not in self._routes:
            self._routes[origin, end] = self._shortest(origin, end)
        return self._routes[origin, end]

    def along(self, route: list[str]) -> list[dict[str, Any]]:
        """The sections of a route."""
        return [self.neighbours[a][b] for a, b in pairwise(route)]

    def check_connected(self) -> None:
        first, *others = self.stations
        # Most files join each station to one listed before it. That settles it without the slow import of networkx.
        order = {station: index for index, station in enumerate(self.stations)}
        if all(any(order[other] < order[station] for other in self.neighbours[station]) for station in others):
            return
        import networkx

        reached = networkx.node_connected_component(self._graph, first)
        for index, station in enumerate(self.stations):
            if station not in reached:
                message = f'no sections connect station "{station}" to "{first}". Add one, or remove the station.'
                raise ScenarioError(message, "network", "stations", index)

    def in_full(self) -> dict[str, Any]:
        """The value of `network` with its defaults, and with its layouts and closures checked and spelt out."""
        closures = [self._closure(closure, index) for index, closure in enumerate(self._written.get("closures", []))]
        stations = [self.layouts[at].in_full if at in self.layouts else row for at, row in self.stations.items()]
        return with_defaults(self._written, Network) | {
            "stations": stations,
            "sections": self.sections,
            "closures": closures,
        }

    def _join(self, section: dict[str, Any], *place: str | int) -> None:
        a, b = section["from"], section["to"]
        self.require(a, "a section starts at", *place, "from")
        self.require(b, "a section ends at", *place, "to")
        if a == b:
            raise ScenarioError(f'a section joins "{a}" to itself. Name two different stations.', *place, "to")
        if b in self.neighbours[a]:
            message = f'a second section joins "{a}" and "{b}". Keep one, and raise its tracks if need be.'
            raise ScenarioError(message, *place)
        self.neighbours[a][b] = self.neighbours[b][a] = section

    @cached_property
    def _graph(self) -> Any:
        import networkx

        graph = networkx.Graph()
        graph.add_nodes_from(self.stations)
        graph.add_weighted_edges_from((each["from"], each["to"], each["km"]) for each in self.sections)
        return graph

    def _shortest(self, origin: str, end: str) -> list[str] | None:
        import networkx  # slow to import, and most services name every station

        try:
            return networkx.bidirectional_dijkstra(self._graph, origin, end)[1]
        except networkx.NetworkXNoPath:
            return None

    def _closure(self, closure: dict[str, Any], index: int) -> dict[str, Any]:
        try:
            if ("section" in closure) == ("station" in closure):
                raise ScenarioError('a closure needs either "section" or "station". Give exactly one.')
            times = period(closure, "a closure")
            closed = self._closed_section(closure) if "section" in closure else self._closed_platforms(closure)
        except ScenarioError as error:
            raise error.within("network", "closures", index) from None
        return closure | closed | times

    def _closed_section(self, closure: dict[str, Any]) -> dict[str, Any]:
        a, b = closure["section"]
        section = self.section(a, b, "a closure", "Close each section between them by itself.")
        for key in ("platforms", "platform"):
            if key in closure:
                raise ScenarioError(f'a section has no platforms. Remove "{key}", or close a station.', key)
        if "direction" in closure and section["tracks"] == 1:
            message = f'section {a}-{b} is single track, and closes both ways. Remove "direction".'
            raise ScenarioError(message, "direction")
        last = max(1, section["tracks"] // 2) - 1
        if closure.get("line", 0) > last:
            message = f"section {a}-{b} has no line {closure['line']}. Its lines are numbered 0 to {last}."
            raise ScenarioError(message, "line")
        return {"section": [section["from"], section["to"]]}

    def _closed_platforms(self, closure: dict[str, Any]) -> dict[str, Any]:
        station = closure["station"]
        self.require(station, "a closure names", "station")
        pool = self.stations[station].get("platforms")
        if "line" in closure:
            raise ScenarioError('a station has no lines. Remove "line", or close a section.', "line")
        if station in self.layouts:
            return self._closed_in_layout(closure)
        if "platform" in closure:
            remedy = 'Say how many close with "platforms", or list the station\'s platforms.'
            message = f"station {station} has no layout, so a closure cannot name a platform. {remedy}"
            raise ScenarioError(message, "platform")
        if pool is None:
            message = f'station {station} has unlimited platforms, so none can close. Set its "platforms".'
            raise ScenarioError(message, "station")
        if isinstance(pool, dict):
            if "direction" not in closure:
                raise ScenarioError(f'station {station} has a pool for each direction. Give the closure a "direction".')
            pool = pool[closure["direction"]]
        elif "direction" in closure:
            raise ScenarioError(f'station {station} has one pool for both directions. Remove "direction".', "direction")
        closed = closure.get("platforms", 1)
        if closed > pool:
            message = f"a closure takes {closed} platforms from a pool of {pool} at {station}. Lower it."
            raise ScenarioError(message, "platforms")
        return {"platforms": closed}

    def _closed_in_layout(self, closure: dict[str, Any]) -> dict[str, Any]:
        station, for_pools = closure["station"], [key for key in ("platforms", "direction") if key in closure]
        if for_pools or "platform" not in closure:
            remedy = 'Name the one that closes with "platform", and give no "platforms" or "direction".'
            raise ScenarioError(f"station {station} lists its platforms. {remedy}", *for_pools[:1])
        try:
            self.layouts[station].require(closure["platform"], "platform")
        except ScenarioError as error:
            raise error.within(subject="a closure") from None
        return {}
