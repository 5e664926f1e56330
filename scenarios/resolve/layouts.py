"""Station layouts: their lines and platforms written out in full, and whether a service fits them.

Errors have places within the station or the service, and their messages lack a subject. The caller adds both.
"""

import math
import re
from collections.abc import Mapping, Sequence
from string import ascii_lowercase
from typing import Any, NamedTuple

from market.errors import suggest
from scenarios.sampling.templates import LegTemplate
from scenarios.schema.errors import ScenarioError
from scenarios.schema.field_types import with_defaults
from scenarios.schema.limits import MAX_PARTS, MAX_RULES, MAX_STATION_LINES
from scenarios.schema.network import Crossing, Network

_NUMBERED_LINE = re.compile(r"(?:from|to) (.*) [0-9]+", re.DOTALL)
_LENGTH_TOLERANCE = 1e-6  # metres; sums of decimal lengths are not exact

Lines = tuple[str, ...] | None
"""The lines that a movement may take. None where there is no movement."""

ConflictGraph = Mapping[str, Mapping[str, dict[str, Any]]]
"""For each station, the section that leads to each of its neighbours."""


class Throats:
    """The lines at the two ends of a station, and the names by which a file may refer to them.

    For a neighbour B, "B" means all lines of that section, "from B" and "to B" those of one direction, and "to B 1"
    one line of several. Any other name under `ends` is a branch line, which leads out of the network.
    """

    def __init__(self, station: dict[str, Any], sections: Mapping[str, dict[str, Any]]) -> None:
        self.station = station["id"]
        self.incoming = {other: _line_names("from", other, section) for other, section in sections.items()}
        self.outgoing = {other: _line_names("to", other, section) for other, section in sections.items()}
        """`incoming` and `outgoing` list the lines of each neighbour, in order of line number."""
        self._neighbour_of: dict[str, str] = {}
        self._groups: dict[str, list[str]] = {}
        """The single lines that each name stands for."""
        for other in sections:
            self._name_lines(other)
        self.branches: set[str] = set()
        self.ends: dict[str, list[str]] = {"up": [], "down": []}
        self.end_of: dict[str, str] = {}
        for end, names in station.get("ends", {}).items():
            for index, name in enumerate(names):
                self._add_listed(name, end, "ends", end, index)
        for other, section in sections.items():
            self._add_unlisted(other, "up" if section["to"] == self.station else "down")

    def expand(self, names: Sequence[str], *place: str | int) -> list[str]:
        """The single lines that a list stands for."""
        return list(dict.fromkeys(line for i, name in enumerate(names) for line in self.named(name, *place, i)))

    def named(self, name: str, *place: str | int) -> list[str]:
        """The single lines that one name stands for."""
        if name not in self._groups:
            remedy = f'{suggest(name, self._groups)} A branch line must be listed under "ends".'
            raise ScenarioError(f'names "{name}", which is not a line at {self.station}. {remedy}', *place)
        return self._groups[name]

    def _name_lines(self, other: str) -> None:
        incoming, outgoing = self.incoming[other], self.outgoing[other]
        groups = {other: self._in_order(other, "up"), f"from {other}": incoming, f"to {other}": outgoing}
        for name, lines in (groups | {line: [line] for line in groups[other]}).items():
            if self._neighbour_of.setdefault(name, other) != other:
                cause = f'has lines to both "{other}" and "{self._neighbour_of[name]}" that are called "{name}".'
                raise ScenarioError(f"{cause} Give one of those stations another id.", "platforms")
            self._groups[name] = lines

    def _in_order(self, other: str, end: str) -> list[str]:
        """A section's lines in order: first those that carry trains towards the down end."""
        incoming, outgoing = self.incoming[other], self.outgoing[other]
        return list(dict.fromkeys(incoming + outgoing if end == "up" else outgoing + incoming))

    def _add_listed(self, name: str, end: str, *place: str | int) -> None:
        if name not in self._groups:
            if (match := _NUMBERED_LINE.fullmatch(name)) and match[1] in self.incoming:
                known = ", ".join(self._groups[match[1]])
                raise ScenarioError(f'has no line "{name}". The lines of that section are: {known}.', *place)
            self.branches.add(name)
            self._groups[name] = [name]
        for line in self._in_order(name, end) if name in self.incoming else self._groups[name]:
            if line in self.end_of:
                raise ScenarioError(f'lists the line "{line}" twice under "ends". Give each line one place.', *place)
            self._add(line, end, *place)

    def _add_unlisted(self, other: str, usual_end: str) -> None:
        """Put a section that `ends` leaves out at its usual end. One that it lists must be there in full."""
        lines = self._in_order(other, usual_end)
        listed = [line for line in lines if line in self.end_of]
        if not listed:
            for line in lines:
                self._add(line, usual_end, "platforms")
            return
        end = self.end_of[listed[0]]
        for line in lines:
            if self.end_of.get(line) != end:
                cause = f'lists "{listed[0]}" at its {end} end, but not "{line}".'
                raise ScenarioError(f"{cause} Put all the lines of a section at one end.", "ends", end)

    def _add(self, line: str, end: str, *place: str | int) -> None:
        if len(self.end_of) == MAX_STATION_LINES:
            raise ScenarioError(f"is past the limit of {MAX_STATION_LINES} lines. Split it into two stations.", *place)
        self.ends[end].append(line)
        self.end_of[line] = end


def _line_names(word: str, other: str, section: dict[str, Any]) -> list[str]:
    if section["tracks"] <= 2:
        return [other if section["tracks"] == 1 else f"{word} {other}"]
    return [f"{word} {other} {number}" for number in range(section["tracks"] // 2)]


class ResolvedLayout:
    """A station that lists its platforms. `in_full` is that station with every part and line spelt out."""

    def __init__(self, station: dict[str, Any], sections: Mapping[str, dict[str, Any]]) -> None:
        self.id = station["id"]
        self.throats = Throats(station, sections)
        self.platforms: list[dict[str, Any]] = []
        self.main_of: dict[str, str] = {}
        """For the id of each platform and each part, the id of the whole platform."""
        for index, written in enumerate(station["platforms"]):
            self._add(_as_mapping(written), "platforms", index)
        self.in_full = station | {"platforms": self.platforms, "ends": self.throats.ends}
        _check_rule_count(station, "crossings")
        _check_rule_count(station, "headways")
        if "crossings" in station:
            self.in_full["crossings"] = [self._crossing(rule, i) for i, rule in enumerate(station["crossings"])]

    def require(self, name: str, *place: str | int) -> None:
        if name not in self.main_of:
            message = f'names "{name}", which is not a platform at {self.id}. {suggest(name, self.main_of)}'
            raise ScenarioError(message, *place)

    def _add(self, written: dict[str, Any], *place: str | int) -> None:
        name, parts = written["id"], _parts(written, *place)
        if len(parts) + sum(len(platform["parts"]) for platform in self.platforms) > MAX_PARTS:
            message = f"is past the limit of {MAX_PARTS} parts of platforms. Split it into two stations."
            raise ScenarioError(message, *place)
        ids = [part["id"] for part in parts]
        for each in ids if ids == [name] else [name, *ids]:
            if each in self.main_of:
                raise ScenarioError(f'has two platforms or parts with the id "{each}". Give each its own.', *place)
            self.main_of[each] = name
        platform = {"id": name, "parts": parts, "lines": self._connections(written, *place)}
        platform["facilities"] = written.get("facilities", [])
        self.platforms.append(platform | ({"bay": written["bay"]} if "bay" in written else {}))

    def _connections(self, written: dict[str, Any], *place: str | int) -> list[str]:
        ends, bay = self.throats.ends, written.get("bay")
        reachable = [*ends[bay]] if bay else ends["up"] + ends["down"]
        if "lines" not in written:
            return reachable
        lines = self.throats.expand(written["lines"], *place, "lines")
        for line in lines:
            if line not in reachable:
                cause = f'connects bay {written["id"]}, open at the {bay} end, to "{line}" at the other end.'
                raise ScenarioError(f'{cause} Remove that line, or "bay".', *place, "lines")
        return lines

    def _crossing(self, rule: dict[str, Any], index: int) -> dict[str, Any]:
        routes = [self._routes(each, "crossings", index, "routes", i) for i, each in enumerate(rule["routes"])]
        return with_defaults(rule, Crossing) | {"routes": routes}

    def _routes(self, routes: dict[str, Any], *place: str | int) -> dict[str, Any]:
        for index, name in enumerate(routes.get("platforms", ())):
            self.require(name, *place, "platforms", index)
            if (main := self.main_of[name]) != name:
                cause = f'names the part "{name}" in a crossing, but routes lead to whole platforms.'
                raise ScenarioError(f'{cause} Name "{main}".', *place, "platforms", index)
        if "lines" not in routes:
            return routes
        return routes | {"lines": self.throats.expand(routes["lines"], *place, "lines")}


def resolve_layouts(network: dict[str, Any], neighbours: ConflictGraph) -> dict[str, ResolvedLayout]:
    """The layout of each station that lists its platforms, by station id."""
    layouts = {}
    for index, station in enumerate(network["stations"]):
        try:
            if isinstance(station.get("platforms"), list):
                layouts[station["id"]] = ResolvedLayout(station, neighbours[station["id"]])
            elif key := next((key for key in ("ends", "crossings", "headways") if key in station), None):
                raise ScenarioError(f'has "{key}", which needs a layout. List its platforms, as in [1, 2].', key)
        except ScenarioError as error:
            raise error.within("network", "stations", index, subject=f"station {station['id']}") from None
    try:
        _check_rule_count(network, "headways")
        if network.get("headways") and not layouts:
            remedy = "List a station's platforms, as in [1, 2], or remove them."
            raise ScenarioError(f'has "headways", which apply at layouts, and there is none. {remedy}', "headways")
        if layouts and round(with_defaults(network, Network)["clearance"] * 60) == 0:
            cause = f"has no clearance, so a passing train would hold no platform at {next(iter(layouts))}."
            raise ScenarioError(f"{cause} Layouts need a clearance of at least a second.", "clearance")
    except ScenarioError as error:
        raise error.within("network", subject="the network") from None
    return layouts


def _check_rule_count(owner: dict[str, Any], key: str) -> None:
    if len(owner.get(key, ())) > MAX_RULES:
        message = f"is past the limit of {MAX_RULES:,} {key}. Leave keys out, so that one covers many cases."
        raise ScenarioError(message, key)


def _as_mapping(item: str | dict[str, Any]) -> dict[str, Any]:
    return {"id": item} if isinstance(item, str) else item


def _parts(platform: dict[str, Any], *place: str | int) -> Sequence[dict[str, Any]]:
    name, given = platform["id"], platform.get("parts", 1)
    if isinstance(given, list):
        parts = [_as_mapping(part) for part in given]
    elif given > len(ascii_lowercase):
        message = f"has more parts of platform {name} than there are letters. List their ids."
        raise ScenarioError(message, *place, "parts")
    else:
        parts = [{"id": name + letter} for letter in ascii_lowercase[:given]] if given > 1 else [{"id": name}]
    if "length" not in platform:
        return parts
    if any("length" in part for part in parts):
        raise ScenarioError(f"gives lengths both to platform {name} and to its parts. Keep one.", *place, "length")
    # Round up to the millimetre, so that a train as long as the platform fits its parts.
    each = math.ceil(round(platform["length"] / len(parts) * 1000, 6)) / 1000
    return [part | {"length": int(each) if each.is_integer() else each} for part in parts]


class _Requirements(NamedTuple):
    """What one train needs of a platform at one station."""

    length: float
    needs: frozenset[str]
    platforms: tuple[str, ...]
    """The only platforms or parts that it may use. Empty means any."""
    lines_in: Lines
    lines_out: Lines


class PlatformChecker:
    """Checks that each layout on a service's route has a platform for it, and lines to and from that platform."""

    def __init__(self, layouts: Mapping[str, ResolvedLayout], neighbours: ConflictGraph) -> None:
        self.layouts = layouts
        self.neighbours = neighbours
        self._exits: dict[tuple[str, _Requirements], set[str]] = {}

    def ends(self, service: dict[str, Any], legs: Sequence[LegTemplate]) -> dict[str, str]:
        """The service's `enters` and `leaves`, each as the name of a single line."""
        stations = {"enters": legs[0].at, "leaves": legs[-1].at}
        return {key: self._outer_line(key, service[key], at) for key, at in stations.items() if key in service}

    def check(self, service: dict[str, Any], legs: Sequence[LegTemplate], stock: dict[str, Any]) -> None:
        """Follow the route, and keep the numbers of the lines of each section that the train could be on."""
        layouts = self.layouts
        if not layouts and not any(leg.terms for leg in legs):
            return
        needs = frozenset((*service.get("needs", ()), *stock.get("needs", ())))
        route = [(at, index) for index, leg in enumerate(legs) for at, _ in (*leg.passed, (leg.at, 1))]
        numbers: list[int] = []
        for position, (at, index) in enumerate(route):
            layout, terms = layouts.get(at), (legs[index].terms or {}) if at == legs[index].at else {}
            onward, leg = route[position + 1] if position + 1 < len(route) else (None, 0)
            if terms:
                self._check_call(terms, at, onward, "calls", index)
            came_by, numbers = numbers, []
            if onward is not None:
                numbers = self._allowed_lines(legs[leg - 1].terms or {}, at, onward, "calls", leg - 1)
            if layout is None:
                continue
            incoming, outgoing = layout.throats.incoming, layout.throats.outgoing
            if position == 0:
                lines_in = _outer_lines(service, "enters")
            else:
                lines_in = tuple(incoming[route[position - 1][0]][n] for n in came_by)
            if onward is None:
                lines_out = _outer_lines(service, "leaves")
            else:
                lines_out = tuple(outgoing[onward][n] for n in numbers)
            platforms = tuple(terms.get("platforms", ()))
            needed = _Requirements(stock.get("length", 0), needs, platforms, lines_in, lines_out)
            if (at, needed) not in self._exits:
                self._exits[at, needed] = _exits(layout, needed, "calls", index)
            if onward is not None:
                numbers = [n for n in numbers if outgoing[onward][n] in self._exits[at, needed]]

    def _outer_line(self, key: str, name: str, at: str) -> str:
        if at not in self.layouts:
            raise ScenarioError(f'has "{key}", but {at} has no layout. List its platforms, or remove "{key}".', key)
        throats = self.layouts[at].throats
        right_way = throats.branches.union(*(throats.incoming if key == "enters" else throats.outgoing).values())
        lines = [line for line in throats.named(name, key) if line in right_way]
        if len(lines) != 1:
            cause = "stands for several lines" if lines else "carries trains the other way"
            choices = ", ".join(lines or [line for line in throats.end_of if line in right_way])
            raise ScenarioError(f'{key} {at} by "{name}", which {cause}. Name one of: {choices}.', key)
        return lines[0]

    def _check_call(self, terms: dict[str, Any], at: str, onward: str | None, *place: str | int) -> None:
        prefer, layout = terms.get("prefer", {}), self.layouts.get(at)
        if prefer and prefer.keys() == {"rebate"}:
            raise ScenarioError(f'prefers nothing at {at}. Give "platforms", "lines" or both.', *place, "prefer")
        for given, where in ((terms, place), (prefer, (*place, "prefer"))):
            for index, name in enumerate(given.get("platforms", ())):
                if layout is None:
                    cause = f"names platforms at {at}, which has no layout."
                    raise ScenarioError(f"{cause} List that station's platforms, as in [1, 2].", *where, "platforms")
                layout.require(name, *where, "platforms", index)
            if onward is not None:
                self._allowed_lines(given, at, onward, *where)
            elif "lines" in given:
                remedy = 'They are the lines that it leaves by: move them to the call before, or use "leaves".'
                raise ScenarioError(f'has "lines" on its last call. {remedy}', *where, "lines")

    def _allowed_lines(self, terms: dict[str, Any], at: str, onward: str, *place: str | int) -> list[int]:
        count = max(1, self.neighbours[at][onward]["tracks"] // 2)
        numbers = [number for number in range(count) if "lines" not in terms or number in terms["lines"]]
        if not numbers:
            known = f"lines 0 to {count - 1}" if count > 1 else "only line 0"
            cause = f"names no line that exists from {at} to {onward}, which has {known}."
            raise ScenarioError(f"{cause} Add one, or write a call at {at} with its own lines.", *place, "lines")
        return numbers


def _outer_lines(service: dict[str, Any], key: str) -> Lines:
    return (service[key],) if key in service else None


def _exits(layout: ResolvedLayout, needed: _Requirements, *place: str | int) -> set[str]:
    """The lines of all the platforms that can take a train."""
    reasons = [_why_unfit(platform, needed) for platform in layout.platforms]
    if None in reasons:
        usable = (platform for platform, why in zip(layout.platforms, reasons, strict=True) if why is None)
        return {line for platform in usable for line in platform["lines"]}
    by_reason: dict[str | None, list[str]] = {}
    for platform, why in zip(layout.platforms, reasons, strict=True):
        by_reason.setdefault(why, []).append(platform["id"])
    causes = "; ".join(f"{', '.join(ids)}: {why}" for why, ids in by_reason.items())
    remedy = "Change the layout, or what the service asks for."
    raise ScenarioError(f"fits no platform at {layout.id} ({causes}). {remedy}", *place)


def _why_unfit(platform: dict[str, Any], needed: _Requirements) -> str | None:
    """Why a platform cannot take the train, or None if it can."""
    parts, whole = platform["parts"], not needed.platforms or platform["id"] in needed.platforms
    first = next((index for index, part in enumerate(parts) if whole or part["id"] in needed.platforms), None)
    if first is None:
        return 'not among the "platforms" of its call'
    if lacking := needed.needs.difference(platform["facilities"]):
        return f"lacking {', '.join(sorted(lacking))}"
    if sum(part.get("length", math.inf) for part in parts[first:]) + _LENGTH_TOLERANCE < needed.length:
        where = f" from {parts[first]['id']}, where its call holds it, to the down end" if first else ""
        return f"too short for its {needed.length:g} m{where}"
    for lines in (needed.lines_in, needed.lines_out):
        if lines is not None and set(lines).isdisjoint(platform["lines"]):
            return "not connected to " + " or ".join(f'"{line}"' for line in lines)
    return None
