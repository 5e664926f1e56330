"""A part of a platform holds one train at a time, and is passed only while it is empty and open."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from scenarios.checker.layouts.plan import Berth, Layout
from scenarios.checker.notation import Row, read_time, show_time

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
