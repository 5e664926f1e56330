"""What a service asks of platforms and lines, and whether the stations on its route can give it."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

from scenarios.resolve.layouts import Layout
from scenarios.resolve.network import Railway
from scenarios.sampling.templates import Leg
from scenarios.schema.errors import Fault

CALL_TERMS = ("platforms", "lines", "prefer")
_LENGTH_NOISE = 1e-6  # metres; sums of decimal lengths are not exact

Lines = tuple[str, ...] | None
"""The lines that a movement may take. None where there is no movement."""


class _Visit(NamedTuple):
    length: float
    needs: frozenset[str]
    held: tuple[str, ...]
    lines_in: Lines
    lines_out: Lines


class Access:
    """Its faults have places within the service."""

    def __init__(self, railway: Railway) -> None:
        self.railway = railway
        self._exits: dict[tuple[str, _Visit], set[str]] = {}

    def ends(self, service: dict[str, Any], legs: Sequence[Leg]) -> dict[str, str]:
        """`enters` and `leaves`, as drawn."""
        stations = {"enters": legs[0].at, "leaves": legs[-1].at}
        return {key: self._outer_line(key, service[key], at) for key, at in stations.items() if key in service}

    def check(self, service: dict[str, Any], legs: Sequence[Leg], stock: dict[str, Any]) -> None:
        """Follows the route, keeping the lines of each section that the train could be on."""
        layouts = self.railway.layouts
        if not layouts and not any(leg.terms for leg in legs):
            return
        needs = frozenset((*service.get("needs", ()), *stock.get("needs", ())))
        route = [(at, index) for index, leg in enumerate(legs) for at, _ in (*leg.passed, (leg.at, 1))]
        numbers: list[int] = []
        for place, (at, index) in enumerate(route):
            layout, terms = layouts.get(at), (legs[index].terms or {}) if at == legs[index].at else {}
            onward, leg = route[place + 1] if place + 1 < len(route) else (None, 0)
            if terms:
                self._check_terms(terms, at, onward, "calls", index)
            came_by, numbers = numbers, []
            if onward is not None:
                numbers = self._open_lines(legs[leg - 1].terms or {}, at, onward, "calls", leg - 1)
            if layout is None:
                continue
            incoming, outgoing = layout.throats.incoming, layout.throats.outgoing
            lines_in = tuple(incoming[route[place - 1][0]][n] for n in came_by) if place else _only(service, "enters")
            lines_out = _only(service, "leaves") if onward is None else tuple(outgoing[onward][n] for n in numbers)
            visit = _Visit(stock.get("length", 0), needs, tuple(terms.get("platforms", ())), lines_in, lines_out)
            if (at, visit) not in self._exits:
                self._exits[at, visit] = _exits(layout, visit, "calls", index)
            if onward is not None:
                numbers = [n for n in numbers if outgoing[onward][n] in self._exits[at, visit]]

    def _outer_line(self, key: str, name: str, at: str) -> str:
        if at not in self.railway.layouts:
            raise Fault(f'has "{key}", but {at} has no layout. List its platforms, or remove "{key}".', key)
        throats = self.railway.layouts[at].throats
        right_way = throats.branches.union(*(throats.incoming if key == "enters" else throats.outgoing).values())
        lines = [line for line in throats.named(name, key) if line in right_way]
        if len(lines) != 1:
            cause = "stands for several lines" if lines else "carries trains the other way"
            choices = ", ".join(lines or [line for line in throats.end_of if line in right_way])
            raise Fault(f'{key} {at} by "{name}", which {cause}. Name one of: {choices}.', key)
        return lines[0]

    def _check_terms(self, terms: dict[str, Any], at: str, onward: str | None, *place: str | int) -> None:
        prefer, layout = terms.get("prefer", {}), self.railway.layouts.get(at)
        if prefer and prefer.keys() == {"rebate"}:
            raise Fault(f'prefers nothing at {at}. Give "platforms", "lines" or both.', *place, "prefer")
        for given, where in ((terms, place), (prefer, (*place, "prefer"))):
            for index, name in enumerate(given.get("platforms", ())):
                if layout is None:
                    cause = f"names platforms at {at}, which has no layout."
                    raise Fault(f"{cause} List that station's platforms, as in [1, 2].", *where, "platforms")
                layout.require(name, *where, "platforms", index)
            if onward is not None:
                self._open_lines(given, at, onward, *where)
            elif "lines" in given:
                remedy = 'They are the lines that it leaves by: move them to the call before, or use "leaves".'
                raise Fault(f'has "lines" on its last call. {remedy}', *where, "lines")

    def _open_lines(self, terms: dict[str, Any], at: str, onward: str, *place: str | int) -> list[int]:
        count = max(1, self.railway.neighbours[at][onward]["tracks"] // 2)
        numbers = [number for number in range(count) if "lines" not in terms or number in terms["lines"]]
        if not numbers:
            known = f"lines 0 to {count - 1}" if count > 1 else "only line 0"
            cause = f"names no line that exists from {at} to {onward}, which has {known}."
            raise Fault(f"{cause} Add one, or write a call at {at} with its own lines.", *place, "lines")
        return numbers


def _only(service: dict[str, Any], key: str) -> Lines:
    return (service[key],) if key in service else None


def _exits(layout: Layout, visit: _Visit, *place: str | int) -> set[str]:
    """The lines of all the platforms that can take a train."""
    obstacles = [_obstacle(platform, visit) for platform in layout.platforms]
    if None in obstacles:
        usable = (platform for platform, why in zip(layout.platforms, obstacles, strict=True) if why is None)
        return {line for platform in usable for line in platform["lines"]}
    alike: dict[str | None, list[str]] = {}
    for platform, why in zip(layout.platforms, obstacles, strict=True):
        alike.setdefault(why, []).append(platform["id"])
    causes = "; ".join(f"{', '.join(ids)}: {why}" for why, ids in alike.items())
    remedy = "Change the layout, or what the service asks for."
    raise Fault(f"fits no platform at {layout.id} ({causes}). {remedy}", *place)


def _obstacle(platform: dict[str, Any], visit: _Visit) -> str | None:
    parts, whole = platform["parts"], not visit.held or platform["id"] in visit.held
    first = next((index for index, part in enumerate(parts) if whole or part["id"] in visit.held), None)
    if first is None:
        return 'not among the "platforms" of its call'
    if lacking := visit.needs.difference(platform["facilities"]):
        return f"lacking {', '.join(sorted(lacking))}"
    if sum(part.get("length", math.inf) for part in parts[first:]) + _LENGTH_NOISE < visit.length:
        held_to = f" from {parts[first]['id']}, where its call holds it, to the down end" if first else ""
        return f"too short for its {visit.length:g} m{held_to}"
    for lines in (visit.lines_in, visit.lines_out):
        if lines is not None and set(lines).isdisjoint(platform["lines"]):
            return "not connected to " + " or ".join(f'"{line}"' for line in lines)
    return None
