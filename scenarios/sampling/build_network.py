"""From the network in a scenario to a `Network`, and the lines and platforms that each call may use."""

from collections.abc import Mapping, Sequence
from typing import Any

from market.infrastructure.network import LineClosure, Network, PlatformClosure, Route, Section, Station
from market.infrastructure.station_layout import (
    ARRIVAL,
    DEPARTURE,
    NO_LINE,
    Access,
    Crossing,
    HeadwayRule,
    Layout,
    Platform,
)
from market.times import parse_time, to_seconds

Keys = Mapping[str, Any]  # a part of the validated file, with its defaults filled in

_EVENTS = {"arrival": ARRIVAL, "departure": DEPARTURE}


def build_network(network: Keys, buffer: float = 0) -> Network:
    stations = [Station(station["id"], _platforms(station, network)) for station in network["stations"]]
    sections = [
        Section(
            (row["from"], row["to"]),
            row["km"],
            row["tracks"],
            to_seconds(row.get("headway", network["headway"])),
            row.get("blocks"),
            row.get("sighting", 0),
            tuple((kind, to_seconds(minutes)) for kind, minutes in row.get("marketing_headways", {}).items()),
            _max_added_time(row, network),
        )
        for row in network["sections"]
    ]
    closures = [_closure(row) for row in network["closures"] if "platform" not in row]
    return Network(stations, sections, to_seconds(network["clearance"]), closures, to_seconds(buffer))


def build_access(service: Keys, calls: Sequence[Keys], stock: Keys, route: Route) -> tuple[Access, ...]:
    """What each call may use. It is empty for a service that meets no layout and may use any line."""
    if not route.has_layout and not any("lines" in call or "prefer" in call for call in calls):
        return ()
    needs, found = frozenset((*service.get("needs", ()), *stock.get("needs", ()))), []
    for i, (call, pool) in enumerate(zip(calls, route.pools, strict=True)):
        prefer, numbers = call.get("prefer", {}), range(len(route.legs[i].lines) if i < len(route.legs) else 0)
        lines = tuple(number for number in numbers if number in call.get("lines", numbers))
        rebates = tuple(0.0 if number in prefer.get("lines", numbers) else prefer["rebate"] for number in numbers)
        if (layout := pool.layout) is None:
            found.append(Access(lines, rebates))
            continue
        ins, outs = _branch(layout, service.get("enters")), _branch(layout, service.get("leaves"))
        if i:
            ins = layout.section_lines(route.stations[i - 1], len(route.legs[i - 1].lines), ARRIVAL)
        if numbers:
            outs = layout.section_lines(route.stations[i + 1], len(numbers), DEPARTURE)
        preferred = (frozenset(prefer["platforms"]), prefer["rebate"]) if "platforms" in prefer else None
        berths = layout.berths(ins, outs, stock.get("length", 0.0), needs, _names(call, "platforms"), preferred)
        found.append(Access(lines, rebates, layout, ins, outs, berths))
    return tuple(found)


def _max_added_time(section: Keys, network: Keys) -> int | None:
    minutes = section.get("max_added_time", network.get("max_added_time"))
    return None if minutes is None else to_seconds(minutes)


def _branch(layout: Layout, line: str | None) -> tuple[int, ...]:
    return (layout.lines.index(line) if line in layout.lines else NO_LINE,)


def _platforms(station: Keys, network: Keys) -> int | tuple[int, int] | Layout | None:
    platforms = station.get("platforms")
    if isinstance(platforms, list):
        return _layout(station, network)
    return (platforms["down"], platforms["up"]) if isinstance(platforms, Mapping) else platforms


def _layout(station: Keys, network: Keys) -> Layout:
    platforms = [
        Platform(
            row["id"],
            tuple((part["id"], part.get("length")) for part in row["parts"]),
            frozenset(row["lines"]),
            frozenset(row["facilities"]),
        )
        for row in station["platforms"]
    ]
    crossings = [
        Crossing(tuple((_names(route, "lines"), _names(route, "platforms")) for route in row["routes"]), row["cross"])
        for row in station.get("crossings", ())
    ]
    rules = [{"minutes": network["headway"]}, *network.get("headways", ()), *station.get("headways", ())]
    closures = [
        (row["platform"], parse_time(row["from"]), parse_time(row["to"]))
        for row in network["closures"]
        if row.get("station") == station["id"]
    ]
    ends = station["ends"]["up"], station["ends"]["down"]
    return Layout(station["id"], platforms, ends, crossings, list(map(_rule, rules)), closures)


def _rule(row: Keys) -> HeadwayRule:
    first, _, second = row.get("events", "").partition("-")
    events = (_EVENTS[first], _EVENTS[second]) if first else None
    return HeadwayRule(to_seconds(row["minutes"]), row.get("first"), row.get("second"), events)


def _names(row: Keys, key: str) -> frozenset[str] | None:
    return frozenset(row[key]) if key in row else None


def _closure(row: Keys) -> LineClosure | PlatformClosure:
    start, end = parse_time(row["from"]), parse_time(row["to"])
    down = row["direction"] == "down" if "direction" in row else None
    if "station" in row:
        return PlatformClosure(row["station"], start, end, down, row["platforms"])
    return LineClosure(tuple(row["section"]), start, end, down, row.get("line"))
