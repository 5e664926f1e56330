"""Turns the trips of a day into the trains of a corridor.

One trip may be several trains: it may turn round, or `frequencies.txt` may repeat it. Several trips may be one train:
they may be its portions, its copies in overlapping calendars, or its consecutive parts.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

from scenarios.importers import check_size
from scenarios.importers.gtfs.feed import Feed
from scenarios.importers.gtfs.service_day import OFF_CORRIDOR, GtfsTrip, ServiceDay, TripCall, read_frequencies

_MAX_JOIN_WAIT = 3600  # seconds between two consecutive trips of one train
_SAME_TRAIN = "the same train as another trip"


@dataclass(frozen=True)
class CorridorTrain:
    trip: GtfsTrip
    calls: tuple[TripCall, ...]
    copy: int | None = None  # its number among the trains that frequencies.txt makes of the trip

    @property
    def is_down(self) -> bool:
        return self.calls[0].position < self.calls[-1].position

    @property
    def sections(self) -> int:
        """How many sections of the corridor it runs over."""
        return abs(self.calls[0].position - self.calls[-1].position)

    def shifted(self, seconds: int, copy: int) -> "CorridorTrain":
        calls = (
            call._replace(arrive=max(0, call.arrive + seconds), depart=call.depart + seconds) for call in self.calls
        )
        return CorridorTrain(self.trip, tuple(calls), copy)


def find_trains(
    feed: Feed, day: ServiceDay, corridor: Sequence[int], *, keep_detours: bool, through_only: bool
) -> tuple[list[CorridorTrain], list[str]]:
    """The trains in order of departure, and what was assumed about them. Unused trips are counted in `day.left_out`.

    With `keep_detours`, a trip that calls off the corridor between two of its stations is taken to run along it.
    """
    found = list(day.calls_on(corridor))
    frequencies, inexact = read_frequencies(feed, {trip.id for trip, _ in found})
    originals, detouring = [], set()
    for trip, calls in found:
        stretches = [stretch for stretch in _cut(calls, keep_detours) if len(stretch) > 1]
        if not stretches:
            day.left_out["by another route"] += 1
        if _has_detour(calls, stretches):
            detouring.add(trip.id)
        shifts = [time - calls[0].depart for time in sorted(frequencies.get(trip.id, ()))]
        originals += [(CorridorTrain(trip, stretch), shifts) for stretch in stretches]
    # The size is checked before the copies are made. A scenario counts a call at every station that a train passes.
    sizes = [(len(shifts) or 1, train.sections + 1) for train, shifts in originals]
    check_size(
        sum(copies for copies, _ in sizes),
        sum(copies * stations for copies, stations in sizes),
        f"{feed.path}: the corridor has",
        "Choose a shorter one, or check frequencies.txt.",
    )
    pieces = []
    for train, shifts in originals:
        pieces += [train.shifted(shift, copy) for copy, shift in enumerate(shifts, 1)] or [train]
    trains = _join_consecutive(_merge_duplicates(pieces, day.left_out), day.left_out)
    if through_only:
        through = [train for train in trains if train.sections == len(corridor) - 1]
        day.left_out["not at both ends"] += len(trains) - len(through)
        trains = through
    assumptions = []
    if count := sum(train.trip.id in detouring for train in trains):
        assumptions.append(
            f"trains that call off the corridor midway ({count:,}) run along it anyway; --via leaves them out"
        )
    if count := sum(train.trip.id in inexact for train in trains):
        assumptions.append(
            f"trains for which the feed gives only an interval ({count:,}) leave at exactly that interval"
        )
    return trains, assumptions


def _cut(calls: Sequence[TripCall], keep_detours: bool) -> Iterator[tuple[TripCall, ...]]:
    """Cut a trip into stretches that each follow the corridor in one direction. Some may have under two calls."""
    stretch: list[TripCall] = []
    for call in calls:
        if call.position == OFF_CORRIDOR:
            if not keep_detours:
                yield tuple(stretch)
                stretch = []
        elif stretch and call.position == stretch[-1].position:
            stretch[-1] = stretch[-1]._replace(depart=call.depart, passes=False, pickup=True, drop_off=True)
        elif len(stretch) > 1 and (call.position > stretch[-1].position) != (
            stretch[-1].position > stretch[-2].position
        ):
            turn = stretch[-1]
            yield (*stretch[:-1], turn._replace(depart=turn.arrive))
            stretch = [turn._replace(arrive=turn.depart), call]
        else:
            stretch.append(call)
    yield tuple(stretch)


def _has_detour(calls: Sequence[TripCall], stretches: Sequence[Sequence[TripCall]]) -> bool:
    elsewhere = (call.arrive for call in calls if call.position == OFF_CORRIDOR)
    return any(stretch[0].depart < time < stretch[-1].arrive for time in elsewhere for stretch in stretches)


def _merge_duplicates(pieces: Sequence[CorridorTrain], left_out: Counter[str]) -> list[CorridorTrain]:
    """Make one train of the trips that run together. The result is in order of departure."""
    trains: list[CorridorTrain] = []
    departing: dict[tuple[bool, int, int], list[int]] = defaultdict(list)
    for piece in sorted(pieces, key=lambda piece: (-len(piece.calls), piece.calls[0].depart, piece.trip.id)):
        keys = [(piece.is_down, call.position, call.depart) for call in piece.calls[:-1]]
        for number in sorted({number for key in keys for number in departing[key]}):
            if calls := _merged_calls(trains[number], piece):
                trains[number] = replace(trains[number], calls=calls)
                left_out[_SAME_TRAIN] += 1
                break
        else:
            number = len(trains)
            trains.append(piece)
        for key in keys:
            departing[key].append(number)
    return sorted(trains, key=lambda train: (train.calls[0].depart, train.trip.id))


def _merged_calls(train: CorridorTrain, other: CorridorTrain) -> tuple[TripCall, ...] | None:
    """The calls of both, if their times agree wherever both run. One of them may list fewer stops on the way."""
    calls, others = ({call.position: call for call in each.calls} for each in (train, other))
    shared = [call.position for call in train.calls if call.position in others]
    low, high = max(min(calls), min(others)), min(max(calls), max(others))
    if len(shared) < 2 or not any(all(i in shared for i in own if low <= i <= high) for own in (calls, others)):
        return None
    if any((calls[a].depart, calls[b].arrive) != (others[a].depart, others[b].arrive) for a, b in pairwise(shared)):
        return None
    for position in shared:
        ours, theirs = calls[position], others[position]
        times = min(ours.arrive, theirs.arrive), max(ours.depart, theirs.depart)
        calls[position] = TripCall(
            position,
            *times,
            ours.passes and theirs.passes,
            ours.pickup or theirs.pickup,
            ours.drop_off or theirs.drop_off,
            ours.estimated and theirs.estimated,
        )
    merged = tuple(sorted((others | calls).values(), reverse=not train.is_down))
    return merged if all(first.depart <= second.arrive for first, second in pairwise(merged)) else None


def _join_consecutive(pieces: list[CorridorTrain], left_out: Counter[str]) -> list[CorridorTrain]:
    """Join a trip to one that ends where it starts, if they have the same train number or the same block."""
    trains: list[CorridorTrain] = []
    ending: dict[tuple[object, ...], int] = {}  # by label and last station
    for piece in pieces:
        first, trip = piece.calls[0], piece.trip
        names = {"number": trip.number, "block": trip.block}
        labels = [(trip.route.operator, piece.is_down, field, name) for field, name in names.items() if name]
        for number in (ending[key] for label in labels if (key := (*label, first.position)) in ending):
            *before, last = trains[number].calls
            if (
                piece.copy is None
                and last.position == first.position
                and 0 <= first.depart - last.arrive <= _MAX_JOIN_WAIT
            ):
                join = TripCall(first.position, last.arrive, first.depart, False)
                trains[number] = replace(trains[number], calls=(*before, join, *piece.calls[1:]))
                left_out[_SAME_TRAIN] += 1
                break
        else:
            number = len(trains)
            trains.append(piece)
        ending |= {(*label, piece.calls[-1].position): number for label in labels}
    return trains
