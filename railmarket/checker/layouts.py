"""The rules for stations with a layout, as docs/concepts/stations.md gives them.

- A train's platform suits it, and connects to the lines that it takes.
- A part of a platform holds one train at a time. A train passes through a part only while that is empty and open.
- Two trains on conflicting routes through a throat keep a headway apart.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import cache
from typing import NamedTuple

from railmarket.checker.records import (
    BerthRecord,
    LayoutRecord,
    LegRecord,
    MovementType,
    NetworkRecord,
    Row,
    ThroatRoute,
    TrainRecord,
    read_time,
    show_amount,
    show_headway,
    show_time,
)

# The ways to use a part of a platform. Uses that begin at the same time are tested in this order.
_CLOSES, _TAKES, _PASSES = range(3)


class VisitRecord(NamedTuple):
    """A train at a station with a layout."""

    train: str
    kind: str
    arrive: int
    depart: int
    berth: BerthRecord
    line_in: str | None  # None where it starts in the platform
    line_out: str | None  # None where it ends there


class _Use(NamedTuple):
    """A train or a closure in one part of a platform."""

    start: int
    how: int  # _CLOSES, _TAKES or _PASSES
    until: int
    train: str


def check_layouts(trains: Sequence[TrainRecord], network: NetworkRecord, stock: Sequence[Row]) -> Iterator[str]:
    if not network.layouts:
        return
    fleet, berth_at = {row["id"]: row for row in stock}, cache(LayoutRecord.berth)
    visits: dict[str, list[VisitRecord]] = defaultdict(list)
    for train in trains:
        asked, calls = train.service.row, train.row["calls"]
        vehicle = fleet.get(asked.get("stock"), {})
        length, needs = vehicle.get("length", 0), [*asked.get("needs", ()), *vehicle.get("needs", ())]
        for place, call in enumerate(calls):
            if (layout := network.layouts.get(call["at"])) is None:
                continue
            arrive, depart, part = train.times[2 * place], train.times[2 * place + 1], call.get("platform")
            if part not in layout.platform_of:
                problem = (
                    "has no platform" if part is None else f'takes "{part}", which is no undivided platform or part,'
                )
                yield f"berths: {train.id} {problem} at {layout.station} at {show_time(arrive)}."
                continue
            visit = VisitRecord(
                train.id, asked["kind"], arrive, depart, berth_at(layout, part, length), *_line_names(train, place)
            )
            visits[layout.station].append(visit)
            for fault in _unsuitable(visit, layout, asked["calls"][place], length, needs):
                yield f"berths: {train.id} takes platform {part} at {layout.station} at {show_time(arrive)}, {fault}."
    closures = defaultdict(list)
    for closure in network.closures:
        if "platform" in closure:
            closures[closure["station"]].append(closure)
    for station, at_station in visits.items():
        yield from _berth_faults(at_station, network.layouts[station], closures[station], network.clearance)
        yield from _throat_faults(at_station, network.layouts[station])


def _line_names(train: TrainRecord, place: int) -> tuple[str | None, str | None]:
    """The layout's names for the lines by which the train arrives and leaves."""
    asked, legs, calls = train.service.row, train.service.legs, train.row["calls"]
    line_in, line_out = asked.get("enters"), asked.get("leaves")
    if place > 0:
        line_in = _line_name("from", legs[place - 1].origin, legs[place - 1], calls[place - 1].get("line", 0))
    if place < len(legs):
        line_out = _line_name("to", legs[place].end, legs[place], calls[place].get("line", 0))
    return line_in, line_out


def _line_name(word: str, neighbour: str, leg: LegRecord, number: int) -> str | None:
    """The layout's name for a line of a section. None if the line does not exist, which rule 2 reports."""
    if not 0 <= number < leg.lines:
        return None
    if leg.single:
        return neighbour
    return f"{word} {neighbour} {number}" if leg.lines > 1 else f"{word} {neighbour}"


def _unsuitable(
    visit: VisitRecord, layout: LayoutRecord, call: Row, length: float, needs: Sequence[str]
) -> Iterator[str]:
    """A clause for each way in which the platform does not suit the train."""
    berth = visit.berth
    if not berth.fits:
        yield f"where there is no room for its {show_amount(length)} m"
    if lacking := [need for need in needs if need not in berth.platform["facilities"]]:
        yield f"which lacks {lacking[0]}"
    if "platforms" in call and not layout.among(berth.held[0], call["platforms"]):
        yield f"but is held to {', '.join(call['platforms'])}"
    for line in (visit.line_in, visit.line_out):
        if line is not None and line not in berth.platform["lines"]:
            yield f'which does not connect to the line "{line}"'


def _berth_faults(
    visits: Sequence[VisitRecord], layout: LayoutRecord, closures: Sequence[Row], clearance: int
) -> Iterator[str]:
    uses: dict[str, list[_Use]] = defaultdict(list)
    for closure in closures:
        for part in layout.parts(closure["platform"]):
            uses[part].append(_Use(read_time(closure["from"]), _CLOSES, read_time(closure["to"]), ""))
    for visit in visits:
        for part in visit.berth.held:
            uses[part].append(_Use(visit.arrive, _TAKES, visit.depart + clearance, visit.train))
        for time, line in ((visit.arrive, visit.line_in), (visit.depart, visit.line_out)):
            if line in layout.end_of:
                for part in visit.berth.passed[layout.end_of[line]]:
                    uses[part].append(_Use(time, _PASSES, time, visit.train))
    for part, in_turn in uses.items():
        yield from _part_faults(f"platform {part} at {layout.station}", sorted(in_turn))


def _part_faults(part: str, uses: Sequence[_Use]) -> Iterator[str]:
    """The uses are in order of time. Compare each with the earlier train, and the earlier closure, that ends last."""
    holder: _Use | None = None
    closure: _Use | None = None
    for use in uses:
        if use.how == _CLOSES:
            if holder and use.start < holder.until:
                yield f"closures: {holder.train} holds {part} until {show_time(holder.until)}, {_show_closure(use)}."
            if closure is None or use.until > closure.until:
                closure = use
            continue
        if closure and use.start < closure.until:
            yield f"closures: {_show_use(use, part)}, {_show_closure(closure)}."
        if holder and use.start < holder.until:
            rule = "berths" if use.how == _TAKES else "passage"
            yield f"{rule}: {_show_use(use, part)}, which {holder.train} holds until {show_time(holder.until)}."
        if use.how == _TAKES and (holder is None or use.until > holder.until):
            holder = use


def _show_use(use: _Use, part: str) -> str:
    return f"{use.train} {'takes' if use.how == _TAKES else 'passes through'} {part} at {show_time(use.start)}"


def _show_closure(closure: _Use) -> str:
    return f"closed from {show_time(closure.start)} to {show_time(closure.until)}"


class _MovementRecord(NamedTuple):
    time: int
    train: str
    route: ThroatRoute
    type: MovementType


def _throat_faults(visits: Sequence[VisitRecord], layout: LayoutRecord) -> Iterator[str]:
    by_end: dict[str, list[_MovementRecord]] = defaultdict(list)
    for train, kind, arrive, depart, berth, line_in, line_out in visits:
        for time, line, event in ((arrive, line_in, "arrival"), (depart, line_out, "departure")):
            if line is not None and line in layout.end_of:
                by_end[layout.end_of[line]].append(
                    _MovementRecord(time, train, (line, berth.platform["id"]), (kind, event))
                )
    for end, movements in by_end.items():
        for earlier, later, headway in _too_close(sorted(movements), layout):
            gap = f"less than {show_headway(headway, layout.buffer)} apart" if headway else "at one instant"
            yield (
                f"throats: at the {end} end of {layout.station}, {_show_movement(earlier)} and "
                f"{_show_movement(later)}, on conflicting routes and {gap}."
            )


def _too_close(
    movements: Sequence[_MovementRecord], layout: LayoutRecord
) -> Iterator[tuple[_MovementRecord, _MovementRecord, int]]:
    """For each movement, at most one earlier movement that conflicts with it, and the headway that they need.

    Movements with the same route and type form a group. Only the last of each group can be the closest, or the one
    before it if the last is by the same train. So the work depends on the number of groups, and not of trains.
    """
    conflict, headway_of = cache(layout.conflict), cache(layout.headway)
    recent: dict[tuple[ThroatRoute, MovementType], list[_MovementRecord]] = {}  # in order of their last movements
    for later in movements:
        for group in reversed(recent.values()):
            if later.time - group[0].time > layout.longest_headway:
                break
            earlier = group[0] if group[0].train != later.train else group[-1]
            headway = headway_of(earlier.type, later.type)
            close = later.time - earlier.time < max(1, headway)
            if close and earlier.train != later.train and conflict(earlier.route, later.route):
                yield earlier, later, headway
                break
        recent[later.route, later.type] = [later, *recent.pop((later.route, later.type), [])[:1]]


def _show_movement(movement: _MovementRecord) -> str:
    (line, platform), verb = movement.route, "reaches" if movement.type[1] == "arrival" else "leaves"
    return f'{movement.train} {verb} platform {platform} by "{line}" at {show_time(movement.time)}'
