"""Rule 3: a pool never holds more trains than it has open platforms, nor a platform more than one."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from heapq import heappop, heappush
from itertools import islice

from scenarios.checker.notation import read_time, show_time
from scenarios.checker.railway import Pool, Railway
from scenarios.checker.trains import Train

Stay = tuple[int, int, str]  # from, until, train
Change = tuple[int, int]  # a time, and the platforms that close then; negative where they reopen

_NUMBER = re.compile(r"[1-9][0-9]{0,17}")
_MOST_NAMED = 6  # naming every train of a crowd would make the faults grow as its square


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
            names = sorted(train for _, train in islice(present, _MOST_NAMED))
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
