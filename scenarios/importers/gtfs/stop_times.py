"""Reads the times of trips from `stop_times.txt` and `frequencies.txt`, and mends those that cannot be right.

A national feed has millions of stop times. So they are kept in arrays, and only for the trips that may be needed.
"""

import math
import re
from array import array
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from itertools import accumulate, pairwise
from statistics import median
from typing import NamedTuple

import numpy as np

from scenarios.importers.gtfs.feed import Feed, parse_integer
from scenarios.schema.limits import MAX_HOURS, MAX_SERVICES

DAY = 86_400
NO_TIME, _UNREADABLE = -1, -2
NO_PICKUP, NO_DROP_OFF, ESTIMATED = 1, 2, 4
_TIME = re.compile(r"(\d{1,5})[:.]([0-5]?\d)(?:[:.]([0-5]?\d))?")
_NOT_AVAILABLE = 1  # as a pickup_type or a drop_off_type
_MAX_DISTANCE = 1e12  # in any unit
_MAX_FAULTS = 3  # that are kept for one trip
_MAX_BAD_IN_A_ROW = 20  # arrivals and departures
_USUAL_GAP = 2 * 3600  # between two calls. A longer gap across midnight may be one mistyped time


class RowFault(NamedTuple):
    """A row of stop_times.txt that could not be read in full."""

    message: str  # with the file and the line
    skipped_at: int = NO_TIME  # the time of a call that was skipped, because its stop is unknown


class StopTimes(NamedTuple):
    """The columns of stop_times.txt, sorted by trip and sequence. Trip t has the rows `starts[t]:starts[t + 1]`."""

    stop: np.ndarray
    arrive: np.ndarray  # negative if blank or unreadable
    depart: np.ndarray
    distance: np.ndarray  # along the trip's shape, in the feed's own unit; NaN if not given
    flags: np.ndarray  # the sum of NO_PICKUP, NO_DROP_OFF and ESTIMATED, where they hold
    starts: np.ndarray
    faults: Mapping[int, list[RowFault]]  # by trip

    def rows(self, trip: int) -> slice:
        return slice(*self.starts[trip : trip + 2])

    def may_pass_midnight(self) -> np.ndarray:
        """For each trip, whether it has a time from 24:00, or one that may have restarted at 0:00."""
        times = np.maximum(self.arrive, self.depart)
        rows = np.flatnonzero(times >= 0)
        times = times[rows]
        is_late = times >= DAY
        is_late[:-1] |= times[1:] < times[:-1] - DAY // 2  # also true of some trips' last rows, which does no harm
        found = np.zeros(len(self.starts) - 1, bool)
        found[np.searchsorted(self.starts, rows[is_late], "right") - 1] = True
        return found


def read_stop_times(feed: Feed, trips: Sequence[str], stops: Mapping[str, int]) -> StopTimes:
    """A row that cannot be read is a fault of its own trip, and does not stop the reading."""
    numbers = {trip: number for number, trip in enumerate(trips)}
    integers, distances, times = array("i"), array("f"), _TimeCache()
    faults: dict[int, list[RowFault]] = {}

    def add_fault(number: int, cause: str, skipped_at: int = NO_TIME) -> None:
        if len(own := faults.setdefault(number, [])) < _MAX_FAULTS:
            own.append(RowFault(str(feed.error(cause)), skipped_at))

    required = ("trip_id", "stop_sequence", "stop_id", "arrival_time", "departure_time")
    optional = ("shape_dist_traveled", "pickup_type", "drop_off_type", "timepoint", "location_id", "location_group_id")
    for trip, sequence, stop, arrival, departure, distance, on, off, exact, zone, group in feed.rows(
        "stop_times", required, optional
    ):
        # A row of flexible service names a zone or a group of stops, and has no times.
        if (number := numbers.get(trip)) is None or (not stop and (zone or group)):
            continue
        arrive, depart = times[arrival], times[departure]
        if stop not in stops:
            cause = f'trip {trip} calls at stop "{stop[:60]}", which is not in stops.txt.'
            add_fault(number, cause, max(arrive, depart))
            continue
        if not (place := int(sequence) if sequence.isdecimal() and len(sequence) < 10 else _whole(sequence)) >= 0:
            add_fault(number, f'stop_sequence "{sequence[:60]}" is not a usable number.')
            continue
        flags = NO_PICKUP if on and parse_integer(on) == _NOT_AVAILABLE else 0
        if off and parse_integer(off) == _NOT_AVAILABLE:
            flags |= NO_DROP_OFF
        if exact and parse_integer(exact) == 0:
            flags |= ESTIMATED
        if arrive == _UNREADABLE or depart == _UNREADABLE:
            add_fault(number, _not_a_time(arrival if arrive == _UNREADABLE else departure))
            flags |= ESTIMATED
        try:
            along = float(distance.replace(",", ".")) if distance else math.nan
        except ValueError:
            add_fault(number, f'shape_dist_traveled "{distance[:60]}" is not a number.')
            along = math.nan
        integers.extend((number, place, stops[stop], arrive, depart, flags))
        distances.append(along if 0 <= along < _MAX_DISTANCE else math.nan)
    columns = np.frombuffer(integers, np.intc).reshape(-1, 6)
    order = np.lexsort((columns[:, 1], columns[:, 0]))
    starts = np.searchsorted(columns[order, 0], np.arange(len(trips) + 1))
    travelled, marks = np.frombuffer(distances, np.float32)[order], columns[order, 5].astype(np.int8)
    return StopTimes(columns[order, 2], columns[order, 3], columns[order, 4], travelled, marks, starts, faults)


def read_frequencies(feed: Feed, trips: Collection[str]) -> tuple[dict[str, set[int]], set[str]]:
    """For each of these trips, when its copies leave the first stop; and the trips whose times are not exact."""
    departures: dict[str, set[int]] = defaultdict(set)
    inexact = set()
    times, count = _TimeCache(), 0
    columns = ("trip_id", "start_time", "end_time", "headway_secs"), ["exact_times"]
    for trip, start, end, every, exact in feed.rows("frequencies", *columns) if feed.has("frequencies") else ():
        if trip not in trips:
            continue
        headway = parse_integer(every) or 0
        if not (start and end and 0 < headway < 10**9):
            raise feed.error("it needs a start_time, an end_time, and a whole number of headway_secs above 0.")
        if _UNREADABLE in (times[start], times[end]):
            raise feed.error(_not_a_time(start if times[start] == _UNREADABLE else end))
        first, until = times[start], _unwrap_midnight(times[end], times[start])
        if until < first:
            raise feed.error(f"end_time {end} is before start_time {start}. For the next day, count on from 24:00:00.")
        # A train always leaves at `start_time`. No other leaves at `end_time` itself.
        copies = range(first, max(until, first + 1), headway)
        if (count := count + len(copies)) > MAX_SERVICES:
            raise feed.error(
                f"the frequencies come to more than the limit of {MAX_SERVICES:,} trains. Check headway_secs."
            )
        departures[trip].update(copies)
        if parse_integer(exact) != 1:
            inexact.add(trip)
    return departures, inexact


def read_last_departures(feed: Feed) -> dict[str, int]:
    """For each trip in frequencies.txt, the time by which its last copy has left."""
    times, found = _TimeCache(), dict[str, int]()
    columns = ("trip_id", "start_time", "end_time")
    for trip, start, end in feed.rows("frequencies", columns) if feed.has("frequencies") else ():
        found[trip] = max(found.get(trip, 0), _unwrap_midnight(times[end], times[start]))
    return found


class MendedTimes(NamedTuple):
    times: list[tuple[int, int]]  # the arrival and the departure of each call
    wrong: list[int]  # the calls with a time that ran backwards, and the first or the last if it had none


def is_in_order(published: Sequence[tuple[int, int]]) -> bool:
    """Whether every call has both its times, and they never run backwards. Most trips need no mending."""
    return all(a <= b for a, b in pairwise([0, *(time for pair in published for time in pair)]))


def mend_times(
    published: Sequence[tuple[int, int]], along: Sequence[float], passes: Sequence[bool]
) -> MendedTimes | None:
    """Replace the fewest times so that none runs backwards, and estimate these and the blank ones by distance.

    `along` is each call's distance from the first. None if under two calls, or only half of them, keep a time.
    """
    timed = [(i, [time for time in pair if time >= 0]) for i, pair in enumerate(published) if max(pair) >= 0]
    if len(timed) < 2:
        return None
    calls = [i for i, _ in timed for _ in range(2)]  # of each event: an arrival, and then a departure
    raw = [time for _, known in timed for time in (known[0], known[-1])]
    places, weights = [along[i] for i in calls], [2 if passes[i] else 3 for i in calls]
    times = list(accumulate(raw, lambda earlier, time: _unwrap_midnight(time, earlier)))
    kept = _longest_in_order(times, places, weights)
    if times != raw and any(b - a > _USUAL_GAP for a, b in pairwise(times)):
        plain = _longest_in_order(raw, places, weights)
        lost = {calls[event] for event in set(range(len(raw))) - set(plain)}
        if len(lost) == 1 and plain[0] < 2 and plain[-1] >= len(raw) - 2:
            times, kept = raw, plain
    given: dict[int, tuple[int, int]] = {}
    for event in kept:
        given[calls[event]] = given.get(calls[event], (times[event],))[0], times[event]
    if len(given) < 2 or 2 * len(given) <= len(timed):
        return None
    wrong = {calls[event] for event in set(range(len(raw))) - set(kept)} | {0, len(published) - 1} - set(given)
    return MendedTimes(_fill(given, along), sorted(wrong))


def _longest_in_order(times: Sequence[int], places: Sequence[float], weights: Sequence[int]) -> list[int]:
    """The events of the heaviest non-decreasing subsequence, by dynamic programming.

    In a tie it takes the one whose running times are nearest to the trip's median pace.
    """
    if all(a <= b for a, b in pairwise(times)):
        return list(range(len(times)))
    hops = range(2, len(times), 2)
    pace = max(0, median((times[j] - times[j - 1]) / (places[j] - places[j - 1]) for j in hops))
    best: list[tuple[int, float, int]] = []  # ending at each event: the weight, minus the error, and the event before
    for j, time in enumerate(times):
        options = [(weights[j], 0.0, -1)]
        for i in range(max(0, j - 1 - _MAX_BAD_IN_A_ROW), j):
            if times[i] <= time:
                error = abs(time - times[i] - pace * (places[j] - places[i]))
                options.append((best[i][0] + weights[j], best[i][1] - error, i))
        best.append(max(options))
    kept = [max(range(len(times)), key=lambda event: best[event][:2])]
    while (before := best[kept[-1]][2]) >= 0:
        kept.append(before)
    return kept[::-1]


def _fill(given: Mapping[int, tuple[int, int]], along: Sequence[float]) -> list[tuple[int, int]]:
    """Interpolate between the given calls. Before the first and after the last, go on at the mean pace."""
    times, first, last = dict(given), min(given), max(given)
    for i, j in pairwise(given):
        for k in range(i + 1, j):
            share = (along[k] - along[i]) / (along[j] - along[i])
            times[k] = (given[i][1] + round(share * (given[j][0] - given[i][1])),) * 2
    pace = sum(given[j][0] - given[i][1] for i, j in pairwise(given)) / (along[last] - along[first])
    for k in range(first):
        times[k] = (max(0, given[first][0] - round(pace * (along[first] - along[k]))),) * 2
    for k in range(last + 1, len(along)):
        times[k] = (given[last][1] + round(pace * (along[k] - along[last])),) * 2
    return [times[k] for k in range(len(along))]


def _unwrap_midnight(time: int, earlier: int) -> int:
    """Add whole days to a time that is over half a day before `earlier`. Some feeds restart at 0:00 at midnight."""
    return time + max(0, round((earlier - time) / DAY)) * DAY


def _whole(text: str) -> int:
    """A number such as "3.0" as an integer of 32 bits, or else -1."""
    try:
        return number if (number := int(float(text))) < 2**31 else -1
    except (OverflowError, ValueError):
        return -1


def _not_a_time(text: str) -> str:
    return f'"{text[:60]}" is not a time such as 07:05:00 or 25:10:00.'


class _TimeCache(dict[str, int]):
    """Parses each time into seconds only once. Millions of rows share a few thousand different times."""

    def __init__(self) -> None:
        super().__init__({"": NO_TIME})

    def __missing__(self, text: str) -> int:
        match = _TIME.fullmatch(text)
        if not match or int(match[1]) >= MAX_HOURS:
            return _UNREADABLE
        self[text] = seconds = int(match[1]) * 3600 + int(match[2]) * 60 + int(match[3] or 0)
        return seconds
