"""Each train's platform at a layout suits it, and connects to the lines that it takes."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import cache

from scenarios.checker.layouts.berths import Visit, check_berths
from scenarios.checker.layouts.plan import Layout
from scenarios.checker.layouts.throats import check_throats
from scenarios.checker.notation import Row, show_amount, show_time
from scenarios.checker.railway import Railway, Way
from scenarios.checker.trains import Train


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
