"""The rules for lines (rule 2), marketing headways, pools of platforms (rule 3), and their closures.

Each check sorts the trains by time and goes through them once, so the work does not grow with the number of pairs.
"""

import re
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from heapq import heappop, heappush
from itertools import accumulate, islice, pairwise
from typing import NamedTuple

from railmarket.checker.records import (
    LegRecord,
    NetworkRecord,
    PoolRecord,
    TrainRecord,
    in_seconds,
    read_time,
    show_duration,
    show_headway,
    show_time,
)

_Line = tuple[str, str, int]  # from, to and number


class RunRecord(NamedTuple):
    depart: int
    arrive: int
    train: str
    leg: LegRecord


def check_lines(trains: Sequence[TrainRecord], network: NetworkRecord) -> Iterator[str]:
    """Rule 2: trains on a line keep a headway apart, and keep off it while it is closed."""
    traffic: dict[_Line, list[RunRecord]] = defaultdict(list)
    for train in trains:
        calls, asked, times = train.row["calls"], train.service.row["calls"], train.times
        sections = zip(train.service.legs, calls, asked, times[1::2], times[2::2], strict=False)
        for leg, call, wish, depart, arrive in sections:
            number, run = call.get("line", 0), RunRecord(depart, arrive, train.id, leg)
            if "lines" in wish and number not in wish["lines"]:
                held = " or ".join(map(str, wish["lines"]))
                yield f"rule 2 (lines): {train.id} runs {_show_run(run)} on line {number}, but is held to line {held}."
            if 0 <= number < leg.lines:
                traffic[leg.origin, leg.end, number].append(run)
            else:
                yield f"rule 2 (lines): {train.id} runs {_show_run(run)} on line {number}, which does not exist."
    for (origin, end, number), runs in traffic.items():
        runs.sort()
        if len(runs) > 1:
            yield from _following_faults(runs, number)
        if runs[0].leg.single and runs[0].leg.direction == "down" and (end, origin, number) in traffic:
            yield from _opposing_faults(sorted(runs + traffic[end, origin, number]))
    if network.closures:
        yield from _closure_faults(traffic, network)


def _following_faults(runs: Sequence[RunRecord], number: int) -> Iterator[str]:
    """The runs are in order of entry. Compare each with two earlier ones: the last to enter and the last to arrive."""
    entered = arrived = runs[0]
    leg = entered.leg
    for run in runs[1:]:
        if run.depart - entered.depart < leg.separation:
            times = f"{show_time(entered.depart)} and {show_time(run.depart)}"
            yield (
                f"rule 2 (lines): {entered.train} and {run.train} leave {leg.origin} for {leg.end} on line {number} "
                f"at {times}, less than {show_headway(leg.separation, leg.buffer)} apart."
            )
        elif run.arrive < arrived.arrive:
            yield f"rule 2 (lines): {run.train} overtakes {arrived.train} on line {number} {_show_run(run)}."
        elif run.arrive - arrived.arrive < leg.separation:
            times = f"{show_time(arrived.arrive)} and {show_time(run.arrive)}"
            yield (
                f"rule 2 (lines): {arrived.train} and {run.train} reach {leg.end} from {leg.origin} on line {number} "
                f"at {times}, less than {show_headway(leg.separation, leg.buffer)} apart."
            )
        entered = run
        if run.arrive > arrived.arrive:
            arrived = run


def _opposing_faults(runs: Sequence[RunRecord]) -> Iterator[str]:
    last_to_reach: dict[str, RunRecord] = {}
    for run in runs:
        leg = run.leg
        if (other := last_to_reach.get(leg.origin)) and run.depart < other.arrive + leg.separation:
            yield (
                f"rule 2 (lines): {run.train} enters the single track from {leg.origin} to {leg.end} at "
                f"{show_time(run.depart)}, but must wait for {other.train} to arrive at {show_time(other.arrive)} "
                f"and for {show_headway(leg.separation, leg.buffer)}."
            )
        if run.arrive >= last_to_reach.get(leg.end, run).arrive:
            last_to_reach[leg.end] = run


def _closure_faults(traffic: Mapping[_Line, Sequence[RunRecord]], network: NetworkRecord) -> Iterator[str]:
    """Among the closures that begin before a run ends, it is enough to test the one that ends last."""
    for line, periods in _closed_periods(network).items():
        periods.sort()
        starts = [start for start, _ in periods]
        last_ending = list(accumulate([(end, start) for start, end in periods], max))
        for run in traffic.get(line, ()):
            begun = bisect_left(starts, run.arrive)
            if begun and run.depart < last_ending[begun - 1][0]:
                end, start = map(show_time, last_ending[begun - 1])
                yield f"closures: {run.train} runs {_show_run(run)} on line {line[2]}, closed from {start} to {end}."


def _closed_periods(network: NetworkRecord) -> dict[_Line, list[tuple[int, int]]]:
    periods: dict[_Line, list[tuple[int, int]]] = defaultdict(list)
    for closure in network.closures:
        if "section" not in closure:
            continue
        a, b = closure["section"]
        period = (read_time(closure["from"]), read_time(closure["to"]))
        for leg in (network.legs.get((a, b)), network.legs.get((b, a))):
            if leg and closure.get("direction", leg.direction) == leg.direction:
                for number in [closure["line"]] if "line" in closure else range(leg.lines):
                    periods[leg.origin, leg.end, number].append(period)
    return periods


def _show_run(run: RunRecord) -> str:
    return f"from {run.leg.origin} at {show_time(run.depart)} to {run.leg.end} at {show_time(run.arrive)}"


def check_marketing(trains: Sequence[TrainRecord], network: NetworkRecord) -> Iterator[str]:
    """Trains of a kind with a marketing headway keep it on a section, whichever lines they take."""
    if not network.marketing:
        return
    runs: dict[tuple[str, str, str], list[tuple[tuple[int, int], str]]] = defaultdict(list)
    for train in trains:
        kind = train.service.row["kind"]
        for leg, depart, arrive in zip(train.service.legs, train.times[1::2], train.times[2::2], strict=False):
            if kind in network.marketing.get((leg.origin, leg.end), ()):
                runs[leg.origin, leg.end, kind].append(((depart, arrive), train.id))
    for (origin, end, kind), of_kind in runs.items():
        least = in_seconds(network.marketing[origin, end][kind])
        for event, verb in enumerate((f"leave {origin} for {end}", f"reach {end} from {origin}")):
            for (before, one), (after, other) in pairwise(sorted((times[event], name) for times, name in of_kind)):
                if after - before < least:
                    yield (
                        f"marketing headways: {one} and {other} {verb} at {show_time(before)} and {show_time(after)}, "
                        f"but {kind} trains keep {show_duration(least)} apart there."
                    )


_Stay = tuple[int, int, str]  # from, until, train
_ClosureChange = tuple[int, int]  # a time, and how many platforms close then; negative if they reopen

_NUMBER = re.compile(r"[1-9][0-9]{0,17}")
_MAX_NAMED = 6  # trains in one message; otherwise n trains in one place would give n² names


def check_platforms(trains: Sequence[TrainRecord], network: NetworkRecord) -> Iterator[str]:
    """Rule 3: a pool never holds more trains than it has open platforms, and a platform holds one at a time."""
    in_pool: dict[PoolRecord, list[_Stay]] = defaultdict(list)
    on_platform: dict[tuple[PoolRecord, str], list[_Stay]] = defaultdict(list)
    for train in trains:
        legs = train.service.legs
        if not legs:
            continue
        visits = zip(train.row["calls"], [legs[0], *legs], train.times[::2], train.times[1::2], strict=True)
        for call, leg, arrive, depart in visits:
            pool = network.pools.get((call["at"], leg.direction))
            if pool is None:
                if call["at"] not in network.layouts:
                    yield f"rule 3 (platforms): {train.id} calls at {call['at']}, which is not a station."
                continue
            stay = (arrive, depart + network.clearance, train.id)
            if pool.size is not None:
                in_pool[pool].append(stay)
            if "platform" in call:
                on_platform[pool, call["platform"]].append(stay)
    changes = _closure_changes(network)
    for pool, stays in in_pool.items():
        yield from _pool_faults(pool, stays, changes.get(pool, []))
    for (pool, platform), stays in on_platform.items():
        yield from _platform_faults(pool, platform, stays)


def _closure_changes(network: NetworkRecord) -> dict[PoolRecord, list[_ClosureChange]]:
    changes: dict[PoolRecord, list[_ClosureChange]] = defaultdict(list)
    for closure in network.closures:
        if "station" in closure and (pool := network.pools.get((closure["station"], closure.get("direction", "down")))):
            count = closure.get("platforms", 1)
            changes[pool] += [(read_time(closure["from"]), count), (read_time(closure["to"]), -count)]
    return changes


def _pool_faults(pool: PoolRecord, stays: Sequence[_Stay], changes: Sequence[_ClosureChange]) -> Iterator[str]:
    """A pool can become too full only when a train arrives or a platform closes, so only those times are tested."""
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
                f"{show_time(now)}, where {_show_pool(pool)} has {size} platform{'' if size == 1 else 's'}{out}."
            )


def _platform_faults(pool: PoolRecord, platform: str, stays: list[_Stay]) -> Iterator[str]:
    number = int(platform) if _NUMBER.fullmatch(platform) else 0
    if number < pool.first or (pool.size is not None and number >= pool.first + pool.size):
        for start, _, train in stays:
            yield (
                f'rule 3 (platforms): {train} takes platform "{platform}" at {pool.station} at {show_time(start)}, '
                f"which is not in {_show_pool(pool)}."
            )
        return
    holder: _Stay | None = None
    for stay in sorted(stays):
        start, until, train = stay
        if holder and start < min(until, holder[1]):
            yield (
                f"rule 3 (platforms): {train} takes platform {platform} at {pool.station} at {show_time(start)}, "
                f"which {holder[2]} holds until {show_time(holder[1])}."
            )
        if holder is None or until > holder[1]:
            holder = stay


def _show_pool(pool: PoolRecord) -> str:
    return f"the {pool.direction} pool" if pool.direction else "the pool"
