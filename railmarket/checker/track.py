"""Rule 2: trains keep their distance on a line, and keep off it while it is closed.

Trains of a kind with a marketing headway keep it on a section, whatever lines they take.

Rule 3: a pool never holds more trains than it has open platforms, nor a platform more than one.
"""

import re
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from heapq import heappop, heappush
from itertools import accumulate, islice, pairwise
from typing import NamedTuple

from railmarket.checker.formatting import in_seconds, read_time, show_duration, show_time
from railmarket.checker.railway import Pool, Railway, Way
from railmarket.checker.trains import Train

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


def check_marketing(trains: Sequence[Train], railway: Railway) -> Iterator[str]:
    if not railway.marketing:
        return
    runs: dict[tuple[str, str, str], list[tuple[tuple[int, int], str]]] = defaultdict(list)
    for train in trains:
        kind = train.service.row["kind"]
        for way, depart, arrive in zip(train.service.ways, train.times[1::2], train.times[2::2], strict=False):
            if kind in railway.marketing.get((way.origin, way.end), ()):
                runs[way.origin, way.end, kind].append(((depart, arrive), train.id))
    for (origin, end, kind), made in runs.items():
        least = in_seconds(railway.marketing[origin, end][kind])
        for event, deed in enumerate((f"leave {origin} for {end}", f"reach {end} from {origin}")):
            for (before, one), (after, other) in pairwise(sorted((times[event], name) for times, name in made)):
                if after - before < least:
                    yield (
                        f"marketing headways: {one} and {other} {deed} at {show_time(before)} and {show_time(after)}, "
                        f"but {kind} trains keep {show_duration(least)} apart there."
                    )


Stay = tuple[int, int, str]  # from, until, train
Change = tuple[int, int]  # a time, and the platforms that close then; negative where they reopen

_NUMBER = re.compile(r"[1-9][0-9]{0,17}")
_MAX_NAMED = 6  # naming every train of a crowd would make the faults grow as its square


def check_platforms(trains: Sequence[Train], railway: Railway) -> Iterator[str]:
    in_pool: dict[Pool, list[Stay]] = defaultdict(list)
    on_platform: dict[tuple[Pool, str], list[Stay]] = defaultdict(list)
    for train in trains:
        ways = train.service.ways
        if not ways:
            continue
        visits = zip(train.row["calls"], [ways[0], *ways], train.times[::2], train.times[1::2], strict=True)
        for call, way, arrive, depart in visits:
            pool = railway.pools.get((call["at"], way.direction))
            if pool is None:
                if call["at"] not in railway.layouts:
                    yield f"rule 3 (platforms): {train.id} calls at {call['at']}, which is not a station."
                continue
            stay = (arrive, depart + railway.clearance, train.id)
            if pool.size is not None:
                in_pool[pool].append(stay)
            if "platform" in call:
                on_platform[pool, call["platform"]].append(stay)
    changes = _closure_changes(railway)
    for pool, stays in in_pool.items():
        yield from _crowding_faults(pool, stays, changes.get(pool, []))
    for (pool, platform), stays in on_platform.items():
        yield from _platform_faults(pool, platform, stays)


def _closure_changes(railway: Railway) -> dict[Pool, list[Change]]:
    changes: dict[Pool, list[Change]] = defaultdict(list)
    for closure in railway.closures:
        if "station" in closure and (pool := railway.pools.get((closure["station"], closure.get("direction", "down")))):
            count = closure.get("platforms", 1)
            changes[pool] += [(read_time(closure["from"]), count), (read_time(closure["to"]), -count)]
    return changes


def _crowding_faults(pool: Pool, stays: Sequence[Stay], changes: Sequence[Change]) -> Iterator[str]:
    """A pool can become too full only as a train arrives or a platform closes, so only those moments are tried."""
    size = pool.size or 0
    if len(stays) <= size and not changes:
        return
    arrivals: dict[int, list[tuple[int, str]]] = defaultdict(list)
    closing: dict[int, int] = defaultdict(int)
    for start, until, train in stays:
        if until > start:
            arrivals[start].append((until, train))
    for time, count in changes:
        closing[time] += count
    present: list[tuple[int, str]] = []
    closed = 0
    for now in sorted(arrivals.keys() | closing.keys()):
        while present and present[0][0] <= now:
            heappop(present)
        for arrival in arrivals.get(now, ()):
            heappush(present, arrival)
        change = closing.get(now, 0)
        closed += change
        if present and len(present) > size - closed and (now in arrivals or change > 0):
            names = sorted(train for _, train in islice(present, _MAX_NAMED))
            more = f" and {len(present) - len(names)} more" if len(present) > len(names) else ""
            rule = "rule 3 (platforms)" if len(present) > size else "closures"
            out = f", with {min(closed, size)} closed" if closed else ""
            yield (
                f"{rule}: {', '.join(names)}{more} {'are' if len(present) > 1 else 'is'} at {pool.station} at "
                f"{show_time(now)}, where {_name(pool)} has {size} platform{'' if size == 1 else 's'}{out}."
            )


def _platform_faults(pool: Pool, platform: str, stays: list[Stay]) -> Iterator[str]:
    number = int(platform) if _NUMBER.fullmatch(platform) else 0
    if number < pool.first or (pool.size is not None and number >= pool.first + pool.size):
        for start, _, train in stays:
            yield (
                f'rule 3 (platforms): {train} takes platform "{platform}" at {pool.station} at {show_time(start)}, '
                f"which is not in {_name(pool)}."
            )
        return
    holder: Stay | None = None
    for stay in sorted(stays):
        start, until, train = stay
        if holder and start < min(until, holder[1]):
            yield (
                f"rule 3 (platforms): {train} takes platform {platform} at {pool.station} at {show_time(start)}, "
                f"which {holder[2]} holds until {show_time(holder[1])}."
            )
        if holder is None or until > holder[1]:
            holder = stay


def _name(pool: Pool) -> str:
    return f"the {pool.direction} pool" if pool.direction else "the pool"
