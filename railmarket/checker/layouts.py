"""A part of a platform holds one train at a time, and is passed only while it is empty and open.

Two trains on conflicting routes through a throat keep a headway apart.

Each train's platform at a layout suits it, and connects to the lines that it takes.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import cache
from typing import NamedTuple

from railmarket.checker.formatting import Row, read_time, show_amount, show_duration, show_time
from railmarket.checker.railway import Act, Berth, Layout, Railway, Route, Way
from railmarket.checker.trains import Train

# At one instant, whatever takes a part does so before anything passes it.
_CLOSES, _TAKES, _PASSES = range(3)


class Visit(NamedTuple):
    train: str
    kind: str
    arrive: int
    depart: int
    berth: Berth
    line_in: str | None  # None where it starts in the platform
    line_out: str | None  # None where it ends there


class _Use(NamedTuple):
    start: int
    how: int
    until: int
    train: str


def check_berths(visits: Sequence[Visit], layout: Layout, closures: Sequence[Row], clearance: int) -> Iterator[str]:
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
    """Of the trains so far, only the one that stays longest need be tried, and likewise of the closures."""
    holder: _Use | None = None
    closure: _Use | None = None
    for use in uses:
        if use.how == _CLOSES:
            if holder and use.start < holder.until:
                yield f"closures: {holder.train} holds {part} until {show_time(holder.until)}, {_closed(use)}."
            if closure is None or use.until > closure.until:
                closure = use
            continue
        if closure and use.start < closure.until:
            yield f"closures: {_deed(use, part)}, {_closed(closure)}."
        if holder and use.start < holder.until:
            rule = "berths" if use.how == _TAKES else "passage"
            yield f"{rule}: {_deed(use, part)}, which {holder.train} holds until {show_time(holder.until)}."
        if use.how == _TAKES and (holder is None or use.until > holder.until):
            holder = use


def _deed(use: _Use, part: str) -> str:
    return f"{use.train} {'takes' if use.how == _TAKES else 'passes through'} {part} at {show_time(use.start)}"


def _closed(closure: _Use) -> str:
    return f"closed from {show_time(closure.start)} to {show_time(closure.until)}"


class _Movement(NamedTuple):
    time: int
    train: str
    route: Route
    act: Act


def check_throats(visits: Sequence[Visit], layout: Layout) -> Iterator[str]:
    by_end: dict[str, list[_Movement]] = defaultdict(list)
    for train, kind, arrive, depart, berth, line_in, line_out in visits:
        for time, line, event in ((arrive, line_in, "arrival"), (depart, line_out, "departure")):
            if line is not None and line in layout.end_of:
                by_end[layout.end_of[line]].append(_Movement(time, train, (line, berth.platform["id"]), (kind, event)))
    for end, movements in by_end.items():
        for earlier, later, headway in _too_close(sorted(movements), layout):
            gap = f"less than the headway of {show_duration(headway)} apart" if headway else "at one instant"
            yield (
                f"throats: at the {end} end of {layout.station}, {_show(earlier)} and {_show(later)}, "
                f"on conflicting routes and {gap}."
            )


def _too_close(movements: Sequence[_Movement], layout: Layout) -> Iterator[tuple[_Movement, _Movement, int]]:
    """At most one fault for each movement.

    Of earlier movements that are alike, the last is the closest, and the one before it counts if that is the same
    train's. So a crowd costs no more than the number of ways in which movements differ.
    """
    conflict, headway_of = cache(layout.conflict), cache(layout.headway)
    recent: dict[tuple[Route, Act], list[_Movement]] = {}  # in order of their last movements
    for later in movements:
        for alike in reversed(recent.values()):
            if later.time - alike[0].time > layout.longest_headway:
                break
            earlier = alike[0] if alike[0].train != later.train else alike[-1]
            headway = headway_of(earlier.act, later.act)
            close = later.time - earlier.time < max(1, headway)
            if close and earlier.train != later.train and conflict(earlier.route, later.route):
                yield earlier, later, headway
                break
        recent[later.route, later.act] = [later, *recent.pop((later.route, later.act), [])[:1]]


def _show(movement: _Movement) -> str:
    (line, platform), verb = movement.route, "reaches" if movement.act[1] == "arrival" else "leaves"
    return f'{movement.train} {verb} platform {platform} by "{line}" at {show_time(movement.time)}'


def check_layouts(trains: Sequence[Train], railway: Railway, stock: Sequence[Row]) -> Iterator[str]:
    if not railway.layouts:
        return
    fleet, berth_at = {row["id"]: row for row in stock}, cache(Layout.berth)
    visits: dict[str, list[Visit]] = defaultdict(list)
    for train in trains:
        asked, calls = train.service.row, train.row["calls"]
        vehicle = fleet.get(asked.get("stock"), {})
        length, needs = vehicle.get("length", 0), [*asked.get("needs", ()), *vehicle.get("needs", ())]
        for place, call in enumerate(calls):
            if (layout := railway.layouts.get(call["at"])) is None:
                continue
            arrive, depart, part = train.times[2 * place], train.times[2 * place + 1], call.get("platform")
            if part not in layout.platform_of:
                problem = (
                    "has no platform" if part is None else f'takes "{part}", which is no undivided platform or part,'
                )
                yield f"berths: {train.id} {problem} at {layout.station} at {show_time(arrive)}."
                continue
            visit = Visit(
                train.id, asked["kind"], arrive, depart, berth_at(layout, part, length), *_lines(train, place)
            )
            visits[layout.station].append(visit)
            for fault in _misfits(visit, layout, asked["calls"][place], length, needs):
                yield f"berths: {train.id} takes platform {part} at {layout.station} at {show_time(arrive)}, {fault}."
    closures = defaultdict(list)
    for closure in railway.closures:
        if "platform" in closure:
            closures[closure["station"]].append(closure)
    for station, made in visits.items():
        yield from check_berths(made, railway.layouts[station], closures[station], railway.clearance)
        yield from check_throats(made, railway.layouts[station])


def _lines(train: Train, place: int) -> tuple[str | None, str | None]:
    """In and out."""
    asked, ways, calls = train.service.row, train.service.ways, train.row["calls"]
    line_in, line_out = asked.get("enters"), asked.get("leaves")
    if place > 0:
        line_in = _line("from", ways[place - 1].origin, ways[place - 1], calls[place - 1].get("line", 0))
    if place < len(ways):
        line_out = _line("to", ways[place].end, ways[place], calls[place].get("line", 0))
    return line_in, line_out


def _line(word: str, neighbour: str, way: Way, number: int) -> str | None:
    """None for a line that does not exist, which rule 2 reports."""
    if not 0 <= number < way.lines:
        return None
    if way.single:
        return neighbour
    return f"{word} {neighbour} {number}" if way.lines > 1 else f"{word} {neighbour}"


def _misfits(visit: Visit, layout: Layout, call: Row, length: float, needs: Sequence[str]) -> Iterator[str]:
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
