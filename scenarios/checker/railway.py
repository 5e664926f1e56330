"""The network of a result's scenario, in seconds."""

from typing import NamedTuple

from scenarios.checker.layouts.plan import Layout
from scenarios.checker.notation import Row, in_seconds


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
