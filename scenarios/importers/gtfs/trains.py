"""Turns the trips of a day into the trains of a corridor. These are the rules, in order. They are our own.

1. Mode. A trip is a train if its own route type, or else its route's, runs on rails, and its route is not named as a
   replacement bus (`trips`).
2. Faults. The fewest times are replaced by estimates, so that none runs backwards (`stop_times`). A call at an unknown
   stop is skipped. A trip is left out if it cannot keep most of its times.
3. Stretches. A trip is cut to the corridor, and again where it turns round. `frequencies.txt` repeats it.
4. Copies. Two trips of one operator are one train if, wherever both run, their times are equal, or within a minute at
   the same stops. With one train number, or with most times equal, they may differ by three minutes. Trips of two
   operators need one train number, or else equal times and stops and no parting of ways.
5. Portions. Trips of one operator that have equal times for a part of the way are one train there. It leaves each
   station at the time of the portion that stays on the corridor. Where both stay on it, the second is a train of its
   own while they are apart.
6. Through workings. A trip runs on as one that starts where it ends, in the same direction, if `transfers.txt` has
   type 4 for them. So it does if one operator gives both one train number or block, and the wait is an hour at most.
   Type 5 forbids it.
7. The day. A train of the date is kept if it reaches the corridor before 28:00. A train of an earlier date is added if
   it reaches the corridor from 4:00 on the date.

Rules 4 to 6 are in `merging`. Each trip that a rule changes or leaves out is named in the day's log.
"""

import math
from bisect import bisect
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import timedelta

from market.errors import InputError
from market.times import short_time
from scenarios.importers import check_size
from scenarios.importers.gtfs.feed import Feed
from scenarios.importers.gtfs.merging import CorridorTrain, Stretch, merge_trips, one_call
from scenarios.importers.gtfs.service_day import DAY_START, OFF_CORRIDOR, CorridorTrip, ServiceDay
from scenarios.importers.gtfs.stop_times import DAY, read_frequencies
from scenarios.importers.gtfs.trips import NOT_ON_DATE, TripLog, read_transfers

__all__ = ["CorridorTrain", "find_trains"]

_SAME_TRAIN = "the same train as another trip"
_OTHER_DAY = "on the corridor only from 28:00"
_MAX_SPREAD_OF_COPIES = 600  # seconds. Trips of one name that leave a station further apart are different trains


def find_trains(
    feed: Feed, day: ServiceDay, corridor: Sequence[int], *, keep_detours: bool, through_only: bool
) -> tuple[list[CorridorTrain], list[str]]:
    """The trains in order of departure, and what was assumed about them. `day.log` says what became of each trip.

    With `keep_detours`, a trip that calls off the corridor between two of its stations is taken to run along it.
    """
    found, assumptions = day.trips_on(corridor), []
    ids = {each.trip.id for each in found}
    frequencies, inexact = read_frequencies(feed, ids)
    try:
        transfers = read_transfers(feed, ids)
    except InputError as error:
        transfers = {}
        assumptions.append(f"no train runs on by an in-seat transfer, because that table cannot be read: {error}")
    names = [day.stations[station].name for station in corridor]
    cut = {each.trip.id: list(_cut(each, keep_detours)) for each in found}
    _add_numbers_and_blocks(cut, day)
    dated = _repeat(feed, found, cut, frequencies)
    trains = [train for each in dated.values() for train in _on_date(merge_trips(each, names, transfers), day)]
    if any(train.days_before for train in trains):
        trains = merge_trips(trains, names, transfers)
    if through_only:
        for train in (train for train in trains if train.sections < len(corridor) - 1):
            _log_merged(train, day.log)
            day.log.leave_out(train.trip, "not at both ends", "it does not call at both ends", routine=True)
        trains = [train for train in trains if train.sections == len(corridor) - 1]
    _log_trips(found, cut, trains, day)
    detouring = {each.trip.id for each in found if _has_detour(each, cut[each.trip.id])}
    if count := sum(train.trip.id in inexact for train in trains):
        assumptions.append(
            f"trains for which the feed gives only an interval ({count:,}) leave at exactly that interval"
        )
    kept = [CorridorTrain(train.trip, train.calls, train.copy, train.trip.id in detouring) for train in trains]
    return kept, assumptions


def _cut(trip: CorridorTrip, keep_detours: bool) -> Iterator[Stretch]:
    """Cut a trip into stretches that each follow the corridor in one direction."""
    calls, spans = trip.calls, list[list[int]]([[]])
    for i, call in enumerate(calls):
        span = spans[-1]
        if call.position == OFF_CORRIDOR:
            if span and not keep_detours:
                spans.append([])
        elif span and _turns(calls[span[0]].position, calls[span[-1]].position, call.position):
            spans.append([span[-1], i])  # it turns round
        else:
            span.append(i)
    for number, span in enumerate(spans):
        own = [calls[i] for i in span[:1]]
        for call in (calls[i] for i in span[1:]):
            if call.position == own[-1].position:
                own[-1] = one_call(own[-1], call, own[-1].arrive, call.depart)
            else:
                own.append(call)
        if len(own) < 2:
            continue
        if number and spans[number - 1][-1:] == span[:1]:
            own[0] = own[0]._replace(arrive=own[0].depart)
        if number + 1 < len(spans) and spans[number + 1][:1] == span[-1:]:
            own[-1] = own[-1]._replace(depart=own[-1].arrive)
        before = trip.stations[span[0] - 1] if span[0] else None
        after = trip.stations[span[-1] + 1] if span[-1] + 1 < len(calls) else None
        yield Stretch(trip.trip, tuple(own), before=before, after=after)


def _turns(start: int, now: int, onward: int) -> bool:
    return start < now > onward or start > now < onward


def _has_detour(trip: CorridorTrip, stretches: Sequence[Stretch]) -> bool:
    elsewhere = (call.arrive for call in trip.calls if call.position == OFF_CORRIDOR)
    return any(each.calls[0].depart < time < each.calls[-1].arrive for time in elsewhere for each in stretches)


def _add_numbers_and_blocks(cut: Mapping[str, list[Stretch]], day: ServiceDay) -> None:
    """Some feeds give a line's name, such as S1, in place of a train number. That shows nothing about one train."""
    stretches = [stretch for own in cut.values() for stretch in own]
    leaving: dict[tuple[object, ...], list[int]] = defaultdict(list)
    for stretch in (each for each in stretches if each.trip.number):
        for call in stretch.calls[:-1]:
            leaving[stretch.trip.route.operator, stretch.trip.number, stretch.is_down, call.position].append(
                call.depart
            )
    lines = {
        key[:2] for key, times in leaving.items() if max(times) - min(times) > _MAX_SPREAD_OF_COPIES and len(times) > 2
    }
    blocks = day.block_departures({stretch.trip.block for stretch in stretches} - {""})
    for own in cut.values():
        for i, stretch in enumerate(own):
            trip, starts = stretch.trip, [*blocks.get(stretch.trip.block, ()), math.inf]
            number = "" if (trip.route.operator, trip.number) in lines else trip.number
            own[i] = replace(stretch, number=number, block_leaves=starts[bisect(starts, stretch.calls[-1].arrive - 1)])


def _repeat(
    feed: Feed, trips: Sequence[CorridorTrip], cut: Mapping[str, list[Stretch]], frequencies: Mapping[str, set[int]]
) -> dict[int, list[Stretch]]:
    """For each service date, by days before the date: the stretches that have not ended when the date begins."""
    plans = []
    for trip in trips:
        departures = sorted(frequencies.get(trip.trip.id, ()))
        shifts: list[tuple[int | None, int]] = [(None, 0)]
        if departures:
            shifts = [(copy, time - trip.calls[0].depart) for copy, time in enumerate(departures, 1)]
        for stretch in cut[trip.trip.id]:
            for days in trip.days_before:
                least = days * DAY - stretch.calls[-1].arrive
                plans.append((stretch, days, shifts[bisect(shifts, least - 1, key=lambda each: each[1]) :]))
    # The size is checked before the copies are made. A scenario counts a call at every station that a train passes.
    sizes = [(len(shifts), stretch.sections + 1) for stretch, days, shifts in plans if not days]
    check_size(
        sum(copies for copies, _ in sizes),
        sum(copies * stations for copies, stations in sizes),
        f"{feed.path}: the corridor has",
        "Choose a shorter one, or check frequencies.txt.",
    )
    dated: dict[int, list[Stretch]] = defaultdict(list)
    for stretch, days, shifts in plans:
        dated[days] += [replace(stretch.shifted(shift), copy=copy, days_before=days) for copy, shift in shifts]
    return dated


def _on_date(trains: Sequence[Stretch], day: ServiceDay) -> Iterator[Stretch]:
    """Of one service date's trains, those that belong to the date, with times that count from its 0:00."""
    for train in trains:
        days, reaches = train.days_before, train.calls[0].arrive - train.days_before * DAY
        if not days and reaches < DAY + DAY_START:
            yield train
        elif DAY_START <= reaches < DAY + DAY_START:
            yield train.shifted(-days * DAY)
        elif not days:
            _log_merged(train, day.log)
            reason = f"its run of {day.date} reaches the corridor at {short_time(reaches)}, on a later day"
            day.log.leave_out(train.trip, _OTHER_DAY, reason)
        elif reaches < DAY_START and not day.is_on_date(train.trip):
            reason = f"its run of {day.date - timedelta(days)} reaches the corridor before 4:00 on {day.date}"
            for trip in train.trips:
                day.log.note(trip, "left out", reason, routine=True)


def _log_merged(train: Stretch, log: TripLog) -> None:
    for trip, reason in train.merged:
        log.left_out[_SAME_TRAIN] += 1
        log.note(trip, "merged", reason, routine=reason == f"a copy of {train.trip.label}")  # an exact copy


def _log_trips(
    trips: Sequence[CorridorTrip], cut: Mapping[str, list[Stretch]], trains: Sequence[Stretch], day: ServiceDay
) -> None:
    log, used = day.log, {trip.id for train in trains for trip in train.trips}
    for train in trains:
        _log_merged(train, log)
        if train.portion:
            log.note(train.trip, "merged", train.portion)
        if train.days_before:
            when, reaches = day.date - timedelta(train.days_before), short_time(train.calls[0].arrive)
            log.note(train.trip, "added", f"its run of {when} reaches the corridor at {reaches} on {day.date}")
    for each in trips:
        if each.trip.id in used:
            if each.mended:
                log.note(each.trip, "mended", "; ".join(each.mended))
        elif 0 not in each.days_before:
            log.left_out[NOT_ON_DATE] += 1
        elif not cut[each.trip.id]:
            log.leave_out(each.trip, "by another route", "it goes by another route", routine=True)
