"""The network's cross-checks, and the routes through it."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

from market.errors import suggest
from market.times import format_time, parse_time
from scenarios.resolve.layouts import layouts_of
from scenarios.sampling.running_times import signalled
from scenarios.schema.errors import Fault, by_id
from scenarios.schema.limits import filled


def period(item: dict[str, Any], owner: str) -> dict[str, str]:
    """An item's `from` and `to`, as drawn."""
    start, end = parse_time(item["from"]), parse_time(item["to"])
    if end <= start:
        raise Fault(f"{owner} must end after it starts. Past midnight, write 25:00 for 1:00.", "to")
    return {"from": format_time(start), "to": format_time(end)}


def _section(written: dict[str, Any], index: int, stock: Sequence[dict[str, Any]]) -> dict[str, Any]:
    try:
        return signalled(filled(written, "Section"), stock)
    except Fault as fault:
        raise Fault(str(fault), "network", "sections", index, *fault.place) from None


class Railway:
    """The stations and sections of a validated file, checked against each other."""

    def __init__(self, network: dict[str, Any], stock: Sequence[dict[str, Any]] = ()) -> None:
        self.network = network
        self.stations = by_id(network["stations"], "station", "network", "stations")
        if not self.stations:
            raise Fault("the network has no stations. Add them.", "network", "stations")
        self.sections = [_section(section, index, stock) for index, section in enumerate(network["sections"])]
        self.neighbours: dict[str, dict[str, dict[str, Any]]] = {station: {} for station in self.stations}
        for index, section in enumerate(self.sections):
            self._join(section, "network", "sections", index)
        self.layouts = layouts_of(network, self.neighbours)
        self._graph: Any = None
        self._routes: dict[tuple[str, str], list[str] | None] = {}

    def require(self, station: str, lead: str, *place: str | int) -> None:
        """Refuse an unknown station, in a sentence that starts with `lead`."""
        if station not in self.stations:
            named = [each["id"] for each in self.stations.values() if each.get("name") == station]
            remedy = f'Use its id, "{named[0]}".' if named else suggest(station, self.stations)
            raise Fault(f'{lead} "{station}", which is not a station. {remedy}', *place)

    def section(self, a: str, b: str, owner: str, remedy: str) -> dict[str, Any]:
        """The section that an owner's key `section` names."""
        for index, station in enumerate((a, b)):
            self.require(station, f"{owner} names", "section", index)
        if b not in self.neighbours[a]:
            raise Fault(f'no section joins "{a}" and "{b}". {remedy}', "section")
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
        first = next(iter(self.stations))
        reached, frontier = {first}, [first]
        while frontier:
            found = self.neighbours[frontier.pop()].keys() - reached
            reached |= found
            frontier += found
        for index, station in enumerate(self.stations):
            if station not in reached:
                message = f'no sections connect station "{station}" to "{first}". Add one, or remove the station.'
                raise Fault(message, "network", "stations", index)

    def as_drawn(self) -> dict[str, Any]:
        closures = [self._closure(closure, index) for index, closure in enumerate(self.network.get("closures", []))]
        stations = [self.layouts[at].drawn if at in self.layouts else row for at, row in self.stations.items()]
        return filled(self.network, "Network") | {"stations": stations, "sections": self.sections, "closures": closures}

    def _join(self, section: dict[str, Any], *place: str | int) -> None:
        a, b = section["from"], section["to"]
        self.require(a, "a section starts at", *place, "from")
        self.require(b, "a section ends at", *place, "to")
        if a == b:
            raise Fault(f'a section joins "{a}" to itself. Name two different stations.', *place, "to")
        if b in self.neighbours[a]:
            raise Fault(f'a second section joins "{a}" and "{b}". Keep one, and raise its tracks if need be.', *place)
        self.neighbours[a][b] = self.neighbours[b][a] = section

    def _shortest(self, origin: str, end: str) -> list[str] | None:
        import networkx  # slow to import, and most scenarios name every station

        if self._graph is None:
            self._graph = networkx.Graph()
            self._graph.add_nodes_from(self.stations)
            self._graph.add_weighted_edges_from((each["from"], each["to"], each["km"]) for each in self.sections)
        try:
            return networkx.bidirectional_dijkstra(self._graph, origin, end)[1]
        except networkx.NetworkXNoPath:
            return None

    def _closure(self, closure: dict[str, Any], index: int) -> dict[str, Any]:
        try:
            if ("section" in closure) == ("station" in closure):
                raise Fault('a closure needs either "section" or "station". Give exactly one.')
            times = period(closure, "a closure")
            closed = self._closed_section(closure) if "section" in closure else self._closed_platforms(closure)
        except Fault as fault:
            raise Fault(str(fault), "network", "closures", index, *fault.place) from None
        return closure | closed | times

    def _closed_section(self, closure: dict[str, Any]) -> dict[str, Any]:
        a, b = closure["section"]
        section = self.section(a, b, "a closure", "Close each section between them by itself.")
        for key in ("platforms", "platform"):
            if key in closure:
                raise Fault(f'a section has no platforms. Remove "{key}", or close a station.', key)
        if "direction" in closure and section["tracks"] == 1:
            raise Fault(f'section {a}-{b} is single track, and closes both ways. Remove "direction".', "direction")
        last = max(1, section["tracks"] // 2) - 1
        if closure.get("line", 0) > last:
            raise Fault(f"section {a}-{b} has no line {closure['line']}. Its lines are numbered 0 to {last}.", "line")
        return {"section": [section["from"], section["to"]]}

    def _closed_platforms(self, closure: dict[str, Any]) -> dict[str, Any]:
        station = closure["station"]
        self.require(station, "a closure names", "station")
        pool = self.stations[station].get("platforms")
        if "line" in closure:
            raise Fault('a station has no lines. Remove "line", or close a section.', "line")
        if station in self.layouts:
            return self._closed_in_layout(closure)
        if "platform" in closure:
            remedy = 'Say how many close with "platforms", or list the station\'s platforms.'
            raise Fault(f"station {station} has no layout, so a closure cannot name a platform. {remedy}", "platform")
        if pool is None:
            raise Fault(
                f'station {station} has unlimited platforms, so none can close. Set its "platforms".', "station"
            )
        if isinstance(pool, dict):
            if "direction" not in closure:
                raise Fault(f'station {station} has a pool for each direction. Give the closure a "direction".')
            pool = pool[closure["direction"]]
        elif "direction" in closure:
            raise Fault(f'station {station} has one pool for both directions. Remove "direction".', "direction")
        closed = closure.get("platforms", 1)
        if closed > pool:
            raise Fault(
                f"a closure takes {closed} platforms from a pool of {pool} at {station}. Lower it.", "platforms"
            )
        return {"platforms": closed}

    def _closed_in_layout(self, closure: dict[str, Any]) -> dict[str, Any]:
        station, for_pools = closure["station"], [key for key in ("platforms", "direction") if key in closure]
        if for_pools or "platform" not in closure:
            remedy = 'Name the one that closes with "platform", and give no "platforms" or "direction".'
            raise Fault(f"station {station} lists its platforms. {remedy}", *for_pools[:1])
        try:
            self.layouts[station].require(closure["platform"], "platform")
        except Fault as fault:
            raise Fault(f"a closure {fault}", *fault.place) from None
        return {}
