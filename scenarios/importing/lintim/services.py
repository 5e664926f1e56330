"""From lines to evenly spaced trains."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

from scenarios.clock import format_time, to_minutes, to_seconds
from scenarios.importing.lintim.lines import Line
from scenarios.importing.lintim.network import Link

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
