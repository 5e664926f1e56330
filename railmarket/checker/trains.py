"""What each service asked for and what it got. Times run arrival, departure, arrival, ... in route order."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise

from railmarket.checker.formatting import Row, in_seconds, read_time
from railmarket.checker.railway import Railway, Way


@dataclass(slots=True)
class Service:
    """A service of the scenario."""

    id: str
    operator: str
    request: str  # its own id, or that of the service it is an alternative to
    row: Row
    fixed: bool
    stations: list[str]
    ways: list[Way]  # cut short where no section joins two calls
    times: list[int]
    stops: list[int]  # places in `stations`
    preferring: list[int]  # likewise, of the calls with `prefer`


@dataclass(slots=True)
class Train:
    """An entry of the timetable that follows its service's route."""

    id: str
    service: Service
    row: Row
    times: list[int]
    offsets: list[int]
    capacity_minutes: float
    beyond_flex: bool
    preferences_missed: float  # their cost

    @property
    def shift(self) -> int:
        return self.offsets[0]

    @property
    def extension(self) -> int:
        return self.offsets[-1] - self.offsets[0]

    def utility(self, capacity_cost: float) -> float:
        return self.row["charge"] - capacity_cost * self.capacity_minutes


def capacity_minutes(ways: Sequence[Way], times: Sequence[int]) -> float:
    running = sum(times[2::2]) - sum(times[1:-1:2])
    return (running + sum([way.headway for way in ways])) / 60


def read_services(scenario: Row, railway: Railway) -> dict[str, Service]:
    return {
        row["id"]: _service(row, operator["id"], railway)
        for operator in scenario["operators"]
        for row in operator["services"]
    }


def read_trains(
    timetable: Sequence[Row], services: Mapping[str, Service], railway: Railway
) -> tuple[list[Train], list[str]]:
    """The paths that the rules can be applied to, and a fault for each of the others."""
    trains, faults, seen = [], [], set()
    for row in timetable:
        name, service = row["service"], services.get(row["service"])
        if service is None:
            faults.append(f"services: {name} is in the timetable, but not in the scenario.")
        elif name in seen:
            faults.append(f"services: {name} is in the timetable more than once.")
        elif fault := _route_fault(service, [call["at"] for call in row["calls"]], railway):
            faults.append(f"rule 1 (flex): {name} {fault}.")
        else:
            times = [read_time(text) for call in row["calls"] for text in (call["arrive"], call["depart"])]
            offsets = [time - wish for time, wish in zip(times, service.times, strict=True)]
            minutes = capacity_minutes(service.ways, times)
            missed = _preferences_missed(service, row["calls"], railway) if service.preferring else 0
            trains.append(Train(name, service, row, times, offsets, minutes, row.get("beyond_flex", False), missed))
        seen.add(name)
    return trains, faults


def _service(row: Row, operator: str, railway: Railway) -> Service:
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
    stations, ways = [call["at"] for call in calls], []
    for ends in pairwise(stations):
        if ends not in railway.ways:
            break
        ways.append(railway.ways[ends])
    request = row.get("alternative_to", row["id"])
    return Service(row["id"], operator, request, row, row.get("fixed", False), stations, ways, times, stops, preferring)


def _preferences_missed(service: Service, calls: Sequence[Row], railway: Railway) -> float:
    cost = 0.0
    for place in service.preferring:
        prefer, call = service.row["calls"][place]["prefer"], calls[place]
        layout = railway.layouts.get(call["at"])
        if layout and "platforms" in prefer and not layout.among(call.get("platform", ""), prefer["platforms"]):
            cost += prefer["rebate"]
        if "lines" in prefer and call.get("line", 0) not in prefer["lines"]:
            cost += prefer["rebate"]
    return cost


def _route_fault(service: Service, stations: list[str], railway: Railway) -> str | None:
    if stations != service.stations:
        return f"is routed by {', '.join(stations) or 'no station'}, but asked for {', '.join(service.stations)}"
    if len(stations) < 2 and railway.layouts.keys().isdisjoint(stations):
        return "has fewer than two calls"
    if (joined := len(service.ways)) < len(stations) - 1:
        return f"runs from {stations[joined]} to {stations[joined + 1]}, which no section joins"
    return None
