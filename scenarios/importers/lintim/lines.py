"""Which lines run, and the stops along each.

From lines to evenly spaced trains.
"""

import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from market.errors import InputError, suggest
from market.times import format_time, to_minutes, to_seconds
from scenarios.importers.lintim.folder import Folder, Record
from scenarios.importers.lintim.network import Link, Network

_CONCEPT, _POOL = "Line-Concept.lin", "Pool.giv"
_KEYS = ("line-id", "edge-order", "edge-id")
_MAX_NODES = 200  # of the search for a cover: a limit on time would make the choice differ between machines


class Line(NamedTuple):
    id: str
    stops: list[str]
    links: list[Link]
    frequency: float
    """Trains each way in LinTim's period; 0 where the data set gives none."""


def choose_lines(folder: Folder, network: Network, wanted: Sequence[str], notes: list[str]) -> list[Line]:
    concept = _read(folder, network, _CONCEPT, "frequency") if folder.has(_CONCEPT) else {}
    running = [name for name, rows in concept.items() if rows[0].number("frequency")]
    if running and not wanted:
        return [_line(name, concept[name], network) for name in running]
    known = (_read(folder, network, _POOL) if folder.has(_POOL) or not concept else {}) | concept
    if not known:
        raise InputError(f"{folder.path}: {_POOL} has no lines. Add rows of {'; '.join(_KEYS)}.")
    for name in wanted:
        if name not in known:
            raise InputError(f"--line {name}: the data set has no such line. {suggest(name, known)}")
    if not wanted:
        wanted = _cover({name: {row.id("edge-id") for row in rows} for name, rows in known.items()})
        notes.append(f"lines {', '.join(wanted)} run, being few that cover all the pool's links; --line picks others")
    return [_line(name, known[name], network) for name in dict.fromkeys(wanted)]


def _read(folder: Folder, network: Network, name: str, *more: str) -> dict[str, list[Record]]:
    lines: dict[str, list[Record]] = {}
    for row in folder.records(name, *_KEYS, *more):
        if row.id("edge-id") not in network.links:
            raise row.error(f"edge {row.id('edge-id')} is not in Edge.giv. Add it there, or correct the number.")
        lines.setdefault(str(row.id("line-id")), []).append(row)
    return {line: sorted(lines[line], key=lambda row: row.id("edge-order")) for line in sorted(lines, key=int)}


def _cover(lines: dict[str, set[int]]) -> list[str]:
    """A set cover in which running over a link twice is dearer than any number of lines."""
    from scipy.optimize import Bounds, LinearConstraint, milp
    from scipy.sparse import csr_array

    rows = {link: row for row, link in enumerate(sorted(set().union(*lines.values())))}
    places = [(rows[link], column) for column, links in enumerate(lines.values()) for link in links]
    covers = csr_array(([1] * len(places), tuple(zip(*places, strict=True))))
    found = milp(
        [len(links) * len(rows) + 1 for links in lines.values()],
        integrality=1,
        bounds=Bounds(0, 1),
        constraints=LinearConstraint(covers, lb=1),
        options={"node_limit": _MAX_NODES, "mip_rel_gap": 0},
    )
    if found.x is None:
        raise InputError("no few lines were found that cover the pool's links. Choose them with --line.")
    return [name for name, taken in zip(lines, found.x, strict=True) if taken > 0.5]


def _line(name: str, rows: list[Record], network: Network) -> Line:
    """A link does not say which way a line runs over it, so both ends of the first are tried."""
    links = [network.links[row.id("edge-id")] for row in rows]
    starts = [links[0].left] if network.is_directed else [links[0].left, links[0].right]
    stops = max((_walk(start, links) for start in starts), key=len)
    if len(stops) <= len(links):
        row = rows[len(stops) - 1]
        raise row.error(f"edge {row.id('edge-id')} does not lead on from {stops[-1]} in line {name}. Check the order.")
    return Line(name, stops, links, rows[0].number("frequency") if rows[0].file.name.lower() == _CONCEPT.lower() else 0)


def _walk(start: str, links: list[Link]) -> list[str]:
    stops = [start]
    for link in links:
        if stops[-1] not in (link.left, link.right) or link.left == link.right:
            break
        stops.append(link.right if stops[-1] == link.left else link.left)
    return stops


STOCK = "train"
CHARGE_PER_KM = 10


class Working(NamedTuple):
    """A line in one direction, or a part of it that visits no stop twice."""

    id: str
    stops: list[str]
    links: list[Link]

    def seconds(self, dwell: float) -> int:
        return sum(to_seconds(link.run) for link in self.links) + to_seconds(dwell) * (len(self.links) - 1)


def workings(line: Line, is_directed: bool) -> Iterator[Working]:
    ways = [("out", line.stops, line.links), ("back", line.stops[::-1], line.links[::-1])]
    for way, stops, links in ways[:1] if is_directed else ways:
        cuts = [0]
        for index, stop in enumerate(stops):
            if stop in stops[cuts[-1] : index]:
                cuts.append(index - 1)
        for part, (first, last) in enumerate(zip(cuts, [*cuts[1:], len(links)], strict=True), 1):
            name = f"L{line.id}-{way}{part if len(cuts) > 1 else ''}"
            yield Working(name, stops[first : last + 1], links[first:last])


def service(working: Working, dwell: float, period: tuple[int, int], every: int, trains: int | None) -> dict[str, Any]:
    """Departures are centred on the window in which a train is under way at some time of the period."""
    opens, closes = period[0] - working.seconds(dwell), period[1]
    count = trains or math.ceil((closes - opens) / every)
    start = max(0, round((opens + closes - (count - 1) * every) / 120) * 60)
    calls: list[dict[str, Any]] = [{"at": working.stops[0]}]
    for stop, link in zip(working.stops[1:], working.links, strict=True):
        calls.append({"at": stop, "run": to_minutes(to_seconds(link.run)), "dwell": to_minutes(to_seconds(dwell))})
    del calls[-1]["dwell"]
    return {
        "id": working.id,
        "stock": STOCK,
        "start": format_time(start).removesuffix(":00"),
        "charge": math.ceil(CHARGE_PER_KM * sum(link.km for link in working.links)),
        "flex": 1,
        "repeat": {"count": count, "every": to_minutes(every)},
        "calls": calls,
    }
