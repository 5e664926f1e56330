"""How late a repaired timetable runs, in minutes.

A late arrival or a long dwell also makes a late departure, so the three are never added up (Carey and Crawford, 2007).
"""

from collections import defaultdict
from collections.abc import Sequence

from market.trade.bids import Path

KINDS = ("arrival", "dwell", "departure")


def minutes_late(paths: Sequence[Path]) -> float:
    """At the ends of their runs."""
    return sum(max(0, path.offsets[-1]) for path in paths) / 60


def delays_by_station(paths: Sequence[Path]) -> dict[str, list[tuple[float, ...]]]:
    """For each train there, its delay of each of the `KINDS`, or 0."""
    found = defaultdict(list)
    for path in paths:
        for station, arrival, departure in zip(
            path.service.route.stations, path.offsets[::2], path.offsets[1::2], strict=True
        ):
            found[station].append(tuple(max(0, delay) / 60 for delay in (arrival, departure - arrival, departure)))
    return found
