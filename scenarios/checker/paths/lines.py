"""Rule 2: trains keep their distance on a line, and keep off it while it is closed."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from itertools import accumulate
from typing import NamedTuple

from scenarios.checker.notation import read_time, show_duration, show_time
from scenarios.checker.railway import Railway, Way
from scenarios.checker.trains import Train

Line = tuple[str, str, int]  # from, to and number


class Run(NamedTuple):
    depart: int
    arrive: int
    train: str
    way: Way


def check_lines(trains: Sequence[Train], railway: Railway) -> Iterator[str]:
    traffic: dict[Line, list[Run]] = defaultdict(list)
    for train in trains:
        calls, asked, times = train.row["calls"], train.service.row["calls"], train.times
        legs = zip(train.service.ways, calls, asked, times[1::2], times[2::2], strict=False)
        for way, call, wish, depart, arrive in legs:
            number, run = call.get("line", 0), Run(depart, arrive, train.id, way)
            if "lines" in wish and number not in wish["lines"]:
                held = " or ".join(map(str, wish["lines"]))
                yield f"rule 2 (lines): {train.id} runs {_journey(run)} on line {number}, but is held to line {held}."
            if 0 <= number < way.lines:
                traffic[way.origin, way.end, number].append(run)
            else:
                yield f"rule 2 (lines): {train.id} runs {_journey(run)} on line {number}, which does not exist."
    for (origin, end, number), runs in traffic.items():
        runs.sort()
        if len(runs) > 1:
            yield from _following_faults(runs, number)
        if runs[0].way.single and runs[0].way.direction == "down" and (end, origin, number) in traffic:
            yield from _opposing_faults(sorted(runs + traffic[end, origin, number]))
    if railway.closures:
        yield from _closure_faults(traffic, railway)


def _following_faults(runs: Sequence[Run], number: int) -> Iterator[str]:
    """In order of entry, a train need only clear the last to enter and the last to arrive of those before it."""
    entered = arrived = runs[0]
    way = entered.way
    for run in runs[1:]:
        if run.depart - entered.depart < way.headway:
            times = f"{show_time(entered.depart)} and {show_time(run.depart)}"
            yield (
                f"rule 2 (lines): {entered.train} and {run.train} leave {way.origin} for {way.end} on line {number} "
                f"at {times}, less than the headway of {show_duration(way.headway)} apart."
            )
        elif run.arrive < arrived.arrive:
            yield f"rule 2 (lines): {run.train} overtakes {arrived.train} on line {number} {_journey(run)}."
        elif run.arrive - arrived.arrive < way.headway:
            times = f"{show_time(arrived.arrive)} and {show_time(run.arrive)}"
            yield (
                f"rule 2 (lines): {arrived.train} and {run.train} reach {way.end} from {way.origin} on line {number} "
                f"at {times}, less than the headway of {show_duration(way.headway)} apart."
            )
        entered = run
        if run.arrive > arrived.arrive:
            arrived = run


def _opposing_faults(runs: Sequence[Run]) -> Iterator[str]:
    last_to_reach: dict[str, Run] = {}
    for run in runs:
        way = run.way
        if (other := last_to_reach.get(way.origin)) and run.depart < other.arrive + way.headway:
            yield (
                f"rule 2 (lines): {run.train} enters the single track from {way.origin} to {way.end} at "
                f"{show_time(run.depart)}, but must wait for {other.train} to arrive at {show_time(other.arrive)} "
                f"and for the headway of {show_duration(way.headway)}."
            )
        if run.arrive >= last_to_reach.get(way.end, run).arrive:
            last_to_reach[way.end] = run


def _closure_faults(traffic: Mapping[Line, Sequence[Run]], railway: Railway) -> Iterator[str]:
    """Of the closures that begin before a run ends, only the one that ends last need be tried."""
    for line, periods in _closed_periods(railway).items():
        periods.sort()
        starts = [start for start, _ in periods]
        last_ending = list(accumulate([(end, start) for start, end in periods], max))
        for run in traffic.get(line, ()):
            begun = bisect_left(starts, run.arrive)
            if begun and run.depart < last_ending[begun - 1][0]:
                end, start = map(show_time, last_ending[begun - 1])
                yield f"closures: {run.train} runs {_journey(run)} on line {line[2]}, closed from {start} to {end}."


def _closed_periods(railway: Railway) -> dict[Line, list[tuple[int, int]]]:
    periods: dict[Line, list[tuple[int, int]]] = defaultdict(list)
    for closure in railway.closures:
        if "section" not in closure:
            continue
        a, b = closure["section"]
        period = (read_time(closure["from"]), read_time(closure["to"]))
        for way in (railway.ways.get((a, b)), railway.ways.get((b, a))):
            if way and closure.get("direction", way.direction) == way.direction:
                for number in [closure["line"]] if "line" in closure else range(way.lines):
                    periods[way.origin, way.end, number].append(period)
    return periods


def _journey(run: Run) -> str:
    return f"from {run.way.origin} at {show_time(run.depart)} to {run.way.end} at {show_time(run.arrive)}"
