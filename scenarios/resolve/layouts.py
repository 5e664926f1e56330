"""The lines at the two ends of a station, and the names that stand for them.

A station's list of platforms, checked and written out in full.
"""

import math
import re
from collections.abc import Mapping, Sequence
from string import ascii_lowercase
from typing import Any

from market.errors import suggest
from scenarios.schema.errors import Fault
from scenarios.schema.limits import MAX_PARTS, MAX_RULES, MAX_STATION_LINES, filled

_OF_A_SECTION = re.compile(r"(?:from|to) (.*) [0-9]+", re.DOTALL)


class Throats:
    """Its faults have places within the station."""

    def __init__(self, station: dict[str, Any], sections: Mapping[str, dict[str, Any]]) -> None:
        self.station = station["id"]
        self.incoming = {other: _lines("from", other, section) for other, section in sections.items()}
        self.outgoing = {other: _lines("to", other, section) for other, section in sections.items()}
        """By neighbour, in order of line number."""
        self._neighbour_of: dict[str, str] = {}
        """By every name that stands for lines of a section."""
        self._groups: dict[str, list[str]] = {}
        for other in sections:
            self._name_lines(other)
        self.branches: set[str] = set()
        self.ends: dict[str, list[str]] = {"up": [], "down": []}
        self.end_of: dict[str, str] = {}
        for end, names in station.get("ends", {}).items():
            for index, name in enumerate(names):
                self._list(name, end, "ends", end, index)
        for other, section in sections.items():
            self._complete(other, "up" if section["to"] == self.station else "down")

    def expand(self, names: Sequence[str], *place: str | int) -> list[str]:
        """The single lines that a list stands for."""
        return list(dict.fromkeys(line for i, name in enumerate(names) for line in self.named(name, *place, i)))

    def named(self, name: str, *place: str | int) -> list[str]:
        if name not in self._groups:
            remedy = f'{suggest(name, self._groups)} A branch line must be listed under "ends".'
            raise Fault(f'names "{name}", which is not a line at {self.station}. {remedy}', *place)
        return self._groups[name]

    def _name_lines(self, other: str) -> None:
        incoming, outgoing = self.incoming[other], self.outgoing[other]
        groups = {other: self._across(other, "up"), f"from {other}": incoming, f"to {other}": outgoing}
        for name, lines in (groups | {line: [line] for line in groups[other]}).items():
            if self._neighbour_of.setdefault(name, other) != other:
                cause = f'has lines to both "{other}" and "{self._neighbour_of[name]}" that are called "{name}".'
                raise Fault(f"{cause} Give one of those stations another id.", "platforms")
            self._groups[name] = lines

    def _across(self, other: str, end: str) -> list[str]:
        """A section's lines in order: first those that carry trains towards the down end."""
        incoming, outgoing = self.incoming[other], self.outgoing[other]
        return list(dict.fromkeys(incoming + outgoing if end == "up" else outgoing + incoming))

    def _list(self, name: str, end: str, *place: str | int) -> None:
        if name not in self._groups:
            if (match := _OF_A_SECTION.fullmatch(name)) and match[1] in self.incoming:
                known = ", ".join(self._groups[match[1]])
                raise Fault(f'has no line "{name}". The lines of that section are: {known}.', *place)
            self.branches.add(name)
            self._groups[name] = [name]
        for line in self._across(name, end) if name in self.incoming else self._groups[name]:
            if line in self.end_of:
                raise Fault(f'lists the line "{line}" twice under "ends". Give each line one place.', *place)
            self._add(line, end, *place)

    def _complete(self, other: str, usual_end: str) -> None:
        lines = self._across(other, usual_end)
        listed = [line for line in lines if line in self.end_of]
        if not listed:
            for line in lines:
                self._add(line, usual_end, "platforms")
            return
        end = self.end_of[listed[0]]
        for line in lines:
            if self.end_of.get(line) != end:
                cause = f'lists "{listed[0]}" at its {end} end, but not "{line}".'
                raise Fault(f"{cause} Put all the lines of a section at one end.", "ends", end)

    def _add(self, line: str, end: str, *place: str | int) -> None:
        if len(self.end_of) == MAX_STATION_LINES:
            raise Fault(f"is past the limit of {MAX_STATION_LINES} lines. Split it into two stations.", *place)
        self.ends[end].append(line)
        self.end_of[line] = end


def _lines(word: str, other: str, section: dict[str, Any]) -> list[str]:
    if section["tracks"] <= 2:
        return [other if section["tracks"] == 1 else f"{word} {other}"]
    return [f"{word} {other} {number}" for number in range(section["tracks"] // 2)]


class Layout:
    """Its faults have places within the station, and are the rest of a sentence about it."""

    def __init__(self, station: dict[str, Any], sections: Mapping[str, dict[str, Any]]) -> None:
        self.id = station["id"]
        self.throats = Throats(station, sections)
        self.platforms: list[dict[str, Any]] = []
        self.main_of: dict[str, str] = {}
        """By the id of each platform and each part."""
        for index, written in enumerate(station["platforms"]):
            self._add(_spelt_out(written), "platforms", index)
        self.drawn = station | {"platforms": self.platforms, "ends": self.throats.ends}
        _check_rule_count(station, "crossings")
        _check_rule_count(station, "headways")
        if "crossings" in station:
            self.drawn["crossings"] = [self._crossing(rule, i) for i, rule in enumerate(station["crossings"])]

    def require(self, name: str, *place: str | int) -> None:
        if name not in self.main_of:
            raise Fault(f'names "{name}", which is not a platform at {self.id}. {suggest(name, self.main_of)}', *place)

    def _add(self, written: dict[str, Any], *place: str | int) -> None:
        name, parts = written["id"], _parts(written, *place)
        if len(parts) + sum(len(platform["parts"]) for platform in self.platforms) > MAX_PARTS:
            raise Fault(f"is past the limit of {MAX_PARTS} parts of platforms. Split it into two stations.", *place)
        ids = [part["id"] for part in parts]
        for each in ids if ids == [name] else [name, *ids]:
            if each in self.main_of:
                raise Fault(f'has two platforms or parts with the id "{each}". Give each its own.', *place)
            self.main_of[each] = name
        platform = {"id": name, "parts": parts, "lines": self._connections(written, *place)}
        platform["facilities"] = written.get("facilities", [])
        self.platforms.append(platform | ({"bay": written["bay"]} if "bay" in written else {}))

    def _connections(self, written: dict[str, Any], *place: str | int) -> list[str]:
        ends, bay = self.throats.ends, written.get("bay")
        within_reach = [*ends[bay]] if bay else ends["up"] + ends["down"]
        if "lines" not in written:
            return within_reach
        lines = self.throats.expand(written["lines"], *place, "lines")
        for line in lines:
            if line not in within_reach:
                cause = f'connects bay {written["id"]}, open at the {bay} end, to "{line}" at the other end.'
                raise Fault(f'{cause} Remove that line, or "bay".', *place, "lines")
        return lines

    def _crossing(self, rule: dict[str, Any], index: int) -> dict[str, Any]:
        routes = [self._routes(each, "crossings", index, "routes", i) for i, each in enumerate(rule["routes"])]
        return filled(rule, "Crossing") | {"routes": routes}

    def _routes(self, routes: dict[str, Any], *place: str | int) -> dict[str, Any]:
        for index, name in enumerate(routes.get("platforms", ())):
            self.require(name, *place, "platforms", index)
            if (main := self.main_of[name]) != name:
                cause = f'names the part "{name}" in a crossing, but routes lead to whole platforms.'
                raise Fault(f'{cause} Name "{main}".', *place, "platforms", index)
        if "lines" not in routes:
            return routes
        return routes | {"lines": self.throats.expand(routes["lines"], *place, "lines")}


def layouts_of(network: dict[str, Any], neighbours: Mapping[str, Mapping[str, dict[str, Any]]]) -> dict[str, Layout]:
    """By station, for those that list their platforms."""
    layouts = {}
    for index, station in enumerate(network["stations"]):
        try:
            if isinstance(station.get("platforms"), list):
                layouts[station["id"]] = Layout(station, neighbours[station["id"]])
            elif key := next((key for key in ("ends", "crossings", "headways") if key in station), None):
                raise Fault(f'has "{key}", which needs a layout. List its platforms, as in [1, 2].', key)
        except Fault as fault:
            raise Fault(f"station {station['id']} {fault}", "network", "stations", index, *fault.place) from None
    try:
        _check_rule_count(network, "headways")
        if network.get("headways") and not layouts:
            remedy = "List a station's platforms, as in [1, 2], or remove them."
            raise Fault(f'has "headways", which apply at layouts, and there is none. {remedy}', "headways")
        if layouts and round(filled(network, "Network")["clearance"] * 60) == 0:
            cause = f"has no clearance, so a passing train would hold no platform at {next(iter(layouts))}."
            raise Fault(f"{cause} Layouts need a clearance of at least a second.", "clearance")
    except Fault as fault:
        raise Fault(f"the network {fault}", "network", *fault.place) from None
    return layouts


def _check_rule_count(owner: dict[str, Any], key: str) -> None:
    if len(owner.get(key, ())) > MAX_RULES:
        raise Fault(f"is past the limit of {MAX_RULES:,} {key}. Leave keys out, so that one covers many cases.", key)


def _spelt_out(item: str | dict[str, Any]) -> dict[str, Any]:
    return {"id": item} if isinstance(item, str) else item


def _parts(platform: dict[str, Any], *place: str | int) -> Sequence[dict[str, Any]]:
    name, given = platform["id"], platform.get("parts", 1)
    if isinstance(given, list):
        parts = [_spelt_out(part) for part in given]
    elif given > len(ascii_lowercase):
        raise Fault(f"has more parts of platform {name} than there are letters. List their ids.", *place, "parts")
    else:
        parts = [{"id": name + letter} for letter in ascii_lowercase[:given]] if given > 1 else [{"id": name}]
    if "length" not in platform:
        return parts
    if any("length" in part for part in parts):
        raise Fault(f"gives lengths both to platform {name} and to its parts. Keep one.", *place, "length")
    # Up to the millimetre, so that a train as long as the platform fits its parts.
    each = math.ceil(round(platform["length"] / len(parts) * 1000, 6)) / 1000
    return [part | {"length": int(each) if each.is_integer() else each} for part in parts]
