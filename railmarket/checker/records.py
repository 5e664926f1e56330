"""Reads a result into the checker's own objects, and formats times and amounts for its messages.

Times are whole seconds. A list of times holds the arrival and then the departure at each station, in route order.
"""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise
from math import inf
from typing import Any, NamedTuple

Row = Mapping[str, Any]  # any JSON object of the result

ROUNDING = 2e-6  # a result has 6 decimals, and both sides of a comparison may be rounded
_FLOAT_ERROR = 1e-13  # relative; it is larger than ROUNDING only for amounts in the tens of millions


@lru_cache(maxsize=1 << 17)  # room for every second of a day
def read_time(text: str) -> int:
    """Seconds since 0:00."""
    if text.startswith("-"):
        return -read_time(text[1:])
    return sum(int(part) * unit for part, unit in zip(text.split(":"), (3600, 60, 1), strict=False))


def in_seconds(minutes: float) -> int:
    return round(minutes * 60)


def in_limited_seconds(minutes: float) -> int:
    """For the minutes in a message. They may be so many that they would overflow as seconds."""
    return in_seconds(minutes if abs(minutes) < 1e300 else 1e300)


def exceeds(amount: float, limit: float, scale: float = 0) -> bool:
    """Whether `amount` is above `limit` by more than rounding. `scale` is the largest term in either of them."""
    return amount - limit > ROUNDING + _FLOAT_ERROR * (abs(limit) + abs(scale))


def differs(amount: float, expected: float, scale: float = 0) -> bool:
    """Whether the two differ by more than rounding. NaN differs from everything."""
    return not abs(amount - expected) <= ROUNDING + _FLOAT_ERROR * (abs(expected) + abs(scale))


def show_time(seconds: int) -> str:
    minutes, second = divmod(abs(seconds), 60)
    text = f"{'-' if seconds < 0 else ''}{minutes // 60}:{minutes % 60:02}"
    return f"{text}:{second:02}" if second else text


def show_amount(amount: float) -> str:
    return f"{amount:.6f}".rstrip("0").rstrip(".")


def show_duration(seconds: int) -> str:
    return f"{show_amount(round(seconds / 60, 2))} min"


def show_headway(seconds: int, buffer: int) -> str:
    """A planned headway, of which `buffer` is a part."""
    headway = f"the headway of {show_duration(seconds - buffer)}"
    return f"{headway} plus the buffer of {show_duration(buffer)}" if buffer else headway


# The network

ThroatRoute = tuple[str, str]  # a line and a whole platform
MovementType = tuple[str, str]  # a kind of train, and "arrival" or "departure"

_LENGTH_NOISE = 1e-6  # metres; sums of decimal lengths are not exact


class BerthRecord(NamedTuple):
    """Where a train stands."""

    platform: Row
    held: list[str]  # the parts that it stands in
    passed: dict[str, list[str]]  # for each end of the station, the parts between that end and the train
    fits: bool  # whether the parts are long enough


class LayoutRecord:
    """The platforms and throats of a station."""

    def __init__(self, station: Row, network: Row, buffer: int) -> None:
        self.buffer = buffer
        self.station: str = station["id"]
        self.platforms: dict[str, Row] = {platform["id"]: platform for platform in station["platforms"]}
        self.platform_of = {part["id"]: platform for platform in station["platforms"] for part in platform["parts"]}
        self.end_of = {line: end for end, lines in station["ends"].items() for line in lines}
        self._line_order = {line: place for lines in station["ends"].values() for place, line in enumerate(lines)}
        self._platform_order = {name: place for place, name in enumerate(self.platforms)}
        self._crossings = station.get("crossings", [])
        self._rules = [{"minutes": network["headway"]}, *network.get("headways", ()), *station.get("headways", ())]
        self.longest_headway = max(in_seconds(rule["minutes"]) for rule in self._rules) + buffer

    def parts(self, name: str) -> list[str]:
        """All the parts of the platform with this name, or else the one part."""
        return [part["id"] for part in self.platforms[name]["parts"]] if name in self.platforms else [name]

    def among(self, part: str, names: Collection[str]) -> bool:
        """Whether the names include this part, or its platform."""
        return part in names or (part in self.platform_of and self.platform_of[part]["id"] in names)

    def berth(self, part: str, length: float) -> BerthRecord:
        """The berth of a train that begins at this part, and holds as many more as its length needs."""
        platform = self.platform_of[part]
        names = self.parts(platform["id"])
        first = last = names.index(part)
        room = platform["parts"][first].get("length", inf) + _LENGTH_NOISE
        while room < length and last + 1 < len(names):
            last += 1
            room += platform["parts"][last].get("length", inf)
        passed = {"up": names[:first], "down": names[last + 1 :]}
        return BerthRecord(platform, names[first : last + 1], passed, room >= length)

    def conflict(self, one: ThroatRoute, other: ThroatRoute) -> bool:
        """Whether two routes through the same throat conflict."""
        if one[0] == other[0]:
            return True
        for rule in reversed(self._crossings):
            a, b = rule["routes"]
            if (_covers(a, one) and _covers(b, other)) or (_covers(a, other) and _covers(b, one)):
                return rule["cross"]
        lines = self._line_order[one[0]] - self._line_order[other[0]]
        return lines * (self._platform_order[one[1]] - self._platform_order[other[1]]) <= 0

    def headway(self, earlier: MovementType, later: MovementType) -> int:
        case = {"first": earlier[0], "second": later[0], "events": f"{earlier[1]}-{later[1]}"}
        matching = [rule for rule in self._rules if all(rule.get(key, value) == value for key, value in case.items())]
        return in_seconds(matching[-1]["minutes"]) + self.buffer


def _covers(routes: Row, route: ThroatRoute) -> bool:
    """Whether one side of a crossing rule includes the route. A list that is left out includes everything."""
    return route[0] in routes.get("lines", route) and route[1] in routes.get("platforms", route)


class LegRecord(NamedTuple):
    """A section, taken in one direction."""

    origin: str
    end: str
    direction: str
    km: float
    headway: int  # without the buffer, as prices count it
    buffer: int
    lines: int  # how many it has in this direction
    single: bool  # whether it is single track
    max_added_time: int | None  # None where there is no limit

    @property
    def separation(self) -> int:
        """The least planned time between two trains."""
        return self.headway + self.buffer


class PoolRecord(NamedTuple):
    """The platforms that a train may use at a station."""

    station: str
    direction: str | None  # None where both directions share them
    size: int | None  # None where there is no limit
    first: int  # the number of its lowest platform


class NetworkRecord:
    """The network of the scenario."""

    def __init__(self, network: Row, buffer: float = 0) -> None:
        self.buffer = in_seconds(buffer)
        self.clearance = in_seconds(network["clearance"]) + self.buffer
        self.closures: list[Row] = network.get("closures", [])
        self.legs: dict[tuple[str, str], LegRecord] = {}
        self.pools: dict[tuple[str, str], PoolRecord] = {}  # by station and direction
        self.layouts: dict[str, LayoutRecord] = {}
        self.marketing: dict[tuple[str, str], Row] = {}  # for each leg, the marketing headways in minutes by kind
        for section in network["sections"]:
            a, b, tracks = section["from"], section["to"], section["tracks"]
            headway = in_seconds(section.get("headway", network["headway"]))
            limit = section.get("max_added_time", network.get("max_added_time"))
            traits = (
                section["km"],
                headway,
                self.buffer,
                max(1, tracks // 2),
                tracks == 1,
                limit and in_seconds(limit),
            )
            self.legs[a, b], self.legs[b, a] = LegRecord(a, b, "down", *traits), LegRecord(b, a, "up", *traits)
            if "marketing_headways" in section:
                self.marketing[a, b] = self.marketing[b, a] = section["marketing_headways"]
        for station in network["stations"]:
            name, platforms = station["id"], station.get("platforms")
            if isinstance(platforms, list):
                self.layouts[name] = LayoutRecord(station, network, self.buffer)
            elif platforms is None or isinstance(platforms, int):
                self.pools[name, "down"] = self.pools[name, "up"] = PoolRecord(name, None, platforms, 1)
            else:
                self.pools[name, "down"] = PoolRecord(name, "down", platforms["down"], 1)
                self.pools[name, "up"] = PoolRecord(name, "up", platforms["up"], platforms["down"] + 1)


# Services and their paths


@dataclass(slots=True)
class ServiceRecord:
    """A service of the scenario."""

    id: str
    operator: str
    request: str  # its own id, or that of the service it is an alternative to
    row: Row
    fixed: bool
    stations: list[str]
    legs: list[LegRecord]  # ends early if no section joins two of the calls
    times: list[int]  # wished
    stops: list[int]  # positions in `stations`
    preferring: list[int]  # the positions of the calls that have `prefer`

    @property
    def late(self) -> bool:
        return self.row.get("late", False)

    @property
    def bundle(self) -> tuple[str, str]:
        """The services that are answered together: a package, or else a service with its alternatives."""
        return ("package", self.row["package"]) if "package" in self.row else ("request", self.request)


@dataclass(slots=True)
class TrainRecord:
    """An entry of the timetable that follows its service's route."""

    id: str
    service: ServiceRecord
    row: Row
    times: list[int]
    offsets: list[int]  # granted time less wished time
    capacity_minutes: float
    beyond_flex: bool
    preferences_missed: float  # the rebates for the platforms and lines that it preferred and did not get

    @property
    def shift(self) -> int:
        return self.offsets[0]

    @property
    def extension(self) -> int:
        return self.offsets[-1] - self.offsets[0]

    def utility(self, capacity_cost: float) -> float:
        return self.row["charge"] - capacity_cost * self.capacity_minutes


def capacity_minutes(legs: Sequence[LegRecord], times: Sequence[int]) -> float:
    """The running time, plus a headway for each section."""
    running = sum(times[2::2]) - sum(times[1:-1:2])
    return (running + sum([leg.headway for leg in legs])) / 60


def read_services(scenario: Row, network: NetworkRecord) -> dict[str, ServiceRecord]:
    return {
        row["id"]: _service(row, operator["id"], network)
        for operator in scenario["operators"]
        for row in operator["services"]
    }


def read_trains(
    timetable: Sequence[Row], services: Mapping[str, ServiceRecord], network: NetworkRecord
) -> tuple[list[TrainRecord], list[str]]:
    """Read the timetable. An entry that the rules cannot be applied to gives a fault in place of a train."""
    trains, faults, seen = [], [], set()
    for row in timetable:
        name, service = row["service"], services.get(row["service"])
        if service is None:
            faults.append(f"services: {name} is in the timetable, but not in the scenario.")
        elif name in seen:
            faults.append(f"services: {name} is in the timetable more than once.")
        elif fault := _route_fault(service, [call["at"] for call in row["calls"]], network):
            faults.append(f"rule 1 (flex): {name} {fault}.")
        else:
            times = [read_time(text) for call in row["calls"] for text in (call["arrive"], call["depart"])]
            offsets = [time - wish for time, wish in zip(times, service.times, strict=True)]
            minutes = capacity_minutes(service.legs, times)
            missed = _preferences_missed(service, row["calls"], network) if service.preferring else 0
            trains.append(
                TrainRecord(name, service, row, times, offsets, minutes, row.get("beyond_flex", False), missed)
            )
        seen.add(name)
    return trains, faults


def _service(row: Row, operator: str, network: NetworkRecord) -> ServiceRecord:
    calls = row["calls"]
    now, times, stops, preferring = read_time(row["start"]), [], [], []
    for place, call in enumerate(calls):
        if "prefer" in call:
            preferring.append(place)
        if "run" in call:
            now += in_seconds(call["run"])
        times.append(now)
        if "dwell" in call or place in (0, len(calls) - 1):
            now += in_seconds(call.get("dwell", 0))
            stops.append(place)
        times.append(now)
    stations, legs = [call["at"] for call in calls], []
    for ends in pairwise(stations):
        if ends not in network.legs:
            break
        legs.append(network.legs[ends])
    request = row.get("alternative_to", row["id"])
    return ServiceRecord(
        row["id"], operator, request, row, row.get("fixed", False), stations, legs, times, stops, preferring
    )


def _preferences_missed(service: ServiceRecord, calls: Sequence[Row], network: NetworkRecord) -> float:
    cost = 0.0
    for place in service.preferring:
        prefer, call = service.row["calls"][place]["prefer"], calls[place]
        layout = network.layouts.get(call["at"])
        if layout and "platforms" in prefer and not layout.among(call.get("platform", ""), prefer["platforms"]):
            cost += prefer["rebate"]
        if "lines" in prefer and call.get("line", 0) not in prefer["lines"]:
            cost += prefer["rebate"]
    return cost


def _route_fault(service: ServiceRecord, stations: list[str], network: NetworkRecord) -> str | None:
    if stations != service.stations:
        return f"is routed by {', '.join(stations) or 'no station'}, but asked for {', '.join(service.stations)}"
    if len(stations) < 2 and network.layouts.keys().isdisjoint(stations):
        return "has fewer than two calls"
    if (joined := len(service.legs)) < len(stations) - 1:
        return f"runs from {stations[joined]} to {stations[joined + 1]}, which no section joins"
    return None
