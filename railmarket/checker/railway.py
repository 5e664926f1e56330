"""A station's platforms and throats, as drawn.

The network of a result's scenario, in seconds.
"""

from collections.abc import Collection
from math import inf
from typing import NamedTuple

from railmarket.checker.formatting import Row, in_seconds

Route = tuple[str, str]  # a line and a main platform
Act = tuple[str, str]  # a kind of train, and "arrival" or "departure"

_LENGTH_NOISE = 1e-6  # metres; sums of decimal lengths are not exact


class Berth(NamedTuple):
    """Where a train stands."""

    platform: Row
    held: list[str]
    passed: dict[str, list[str]]  # by end: the parts between there and the train
    fits: bool


class Layout:
    def __init__(self, station: Row, network: Row) -> None:
        self.station: str = station["id"]
        self.platforms: dict[str, Row] = {platform["id"]: platform for platform in station["platforms"]}
        self.platform_of = {part["id"]: platform for platform in station["platforms"] for part in platform["parts"]}
        self.end_of = {line: end for end, lines in station["ends"].items() for line in lines}
        self._line_order = {line: place for lines in station["ends"].values() for place, line in enumerate(lines)}
        self._platform_order = {name: place for place, name in enumerate(self.platforms)}
        self._crossings = station.get("crossings", [])
        self._rules = [{"minutes": network["headway"]}, *network.get("headways", ()), *station.get("headways", ())]
        self.longest_headway = max(in_seconds(rule["minutes"]) for rule in self._rules)

    def parts(self, name: str) -> list[str]:
        """Those of a main platform, or the one that is named."""
        return [part["id"] for part in self.platforms[name]["parts"]] if name in self.platforms else [name]

    def among(self, part: str, names: Collection[str]) -> bool:
        return part in names or (part in self.platform_of and self.platform_of[part]["id"] in names)

    def berth(self, part: str, length: float) -> Berth:
        platform = self.platform_of[part]
        names = self.parts(platform["id"])
        first = last = names.index(part)
        room = platform["parts"][first].get("length", inf) + _LENGTH_NOISE
        while room < length and last + 1 < len(names):
            last += 1
            room += platform["parts"][last].get("length", inf)
        passed = {"up": names[:first], "down": names[last + 1 :]}
        return Berth(platform, names[first : last + 1], passed, room >= length)

    def conflict(self, one: Route, other: Route) -> bool:
        """Of two routes at one end."""
        if one[0] == other[0]:
            return True
        for rule in reversed(self._crossings):
            a, b = rule["routes"]
            if (_covers(a, one) and _covers(b, other)) or (_covers(a, other) and _covers(b, one)):
                return rule["cross"]
        lines = self._line_order[one[0]] - self._line_order[other[0]]
        return lines * (self._platform_order[one[1]] - self._platform_order[other[1]]) <= 0

    def headway(self, earlier: Act, later: Act) -> int:
        case = {"first": earlier[0], "second": later[0], "events": f"{earlier[1]}-{later[1]}"}
        matching = [rule for rule in self._rules if all(rule.get(key, value) == value for key, value in case.items())]
        return in_seconds(matching[-1]["minutes"])


def _covers(routes: Row, route: Route) -> bool:
    return route[0] in routes.get("lines", route) and route[1] in routes.get("platforms", route)


class Way(NamedTuple):
    """A section, taken in one direction."""

    origin: str
    end: str
    direction: str
    km: float
    headway: int
    lines: int
    single: bool


class Pool(NamedTuple):
    """The platforms that a train may use at a station."""

    station: str
    direction: str | None  # None where both directions share them
    size: int | None  # None where there is no limit
    first: int  # the number of its lowest platform


class Railway:
    def __init__(self, network: Row) -> None:
        self.clearance = in_seconds(network["clearance"])
        self.closures: list[Row] = network.get("closures", [])
        self.ways: dict[tuple[str, str], Way] = {}
        self.pools: dict[tuple[str, str], Pool] = {}  # by station and direction
        self.layouts: dict[str, Layout] = {}
        self.marketing: dict[tuple[str, str], Row] = {}  # by way: minutes by kind
        for section in network["sections"]:
            a, b, tracks = section["from"], section["to"], section["tracks"]
            headway = in_seconds(section.get("headway", network["headway"]))
            traits = (section["km"], headway, max(1, tracks // 2), tracks == 1)
            self.ways[a, b], self.ways[b, a] = Way(a, b, "down", *traits), Way(b, a, "up", *traits)
            if "marketing_headways" in section:
                self.marketing[a, b] = self.marketing[b, a] = section["marketing_headways"]
        for station in network["stations"]:
            name, platforms = station["id"], station.get("platforms")
            if isinstance(platforms, list):
                self.layouts[name] = Layout(station, network)
            elif platforms is None or isinstance(platforms, int):
                self.pools[name, "down"] = self.pools[name, "up"] = Pool(name, None, platforms, 1)
            else:
                self.pools[name, "down"] = Pool(name, "down", platforms["down"], 1)
                self.pools[name, "up"] = Pool(name, "up", platforms["up"], platforms["down"] + 1)
