"""Finds the trips that are one train: copies, portions and through workings. `trains` states the rules."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import groupby, pairwise
from typing import NamedTuple

from scenarios.importers.gtfs.service_day import TripCall
from scenarios.importers.gtfs.trips import GtfsTrip

# All in seconds.
_NEAR = 60  # between the times of a copy and its original
_MAX_RETIMING = 180  # the same, where a train number or mostly equal times show that it is a copy
_MIN_COUPLING = 120  # the stand that a train needs to join or divide
_MAX_THROUGH_WAIT = 3600  # between two trips of one number or block
_MAX_IN_SEAT_WAIT = 12 * 3600
_MAX_NEIGHBOURS = 30  # trains that leave a station at about one time, and are compared with a new one
_MIN_HOPS_FOR_OTHER_STOPS = 5  # in common, for a copy that has a stop of its own and also lacks one
_BY_TRANSFER, _BY_NUMBER, _BY_BLOCK = "an in-seat transfer", "its train number", "its block"


@dataclass(frozen=True)
class CorridorTrain:
    trip: GtfsTrip
    calls: tuple[TripCall, ...]
    copy: int | None = None  # its number among the trains that frequencies.txt makes of the trip
    detours: bool = False  # it calls off the corridor between two of its stations

    @property
    def is_down(self) -> bool:
        return self.calls[0].position < self.calls[-1].position

    @property
    def sections(self) -> int:
        """How many sections of the corridor it runs over."""
        return abs(self.calls[0].position - self.calls[-1].position)


class Merged(NamedTuple):
    trip: GtfsTrip
    reason: str


@dataclass(frozen=True)
class Stretch(CorridorTrain):
    """A trip's run along the corridor in one direction, with what it takes to recognise the train in other trips."""

    number: str = ""  # the trip's, unless that only names a line
    before: int | None = None  # the station of the trip's call before this stretch
    after: int | None = None
    block_leaves: float = float("inf")  # when the next trip of its block starts
    days_before: int = 0  # its service date
    merged: tuple[Merged, ...] = ()  # the other trips that are this train
    portion: str = ""  # why it is only a part of its trip's run

    @property
    def trips(self) -> list[GtfsTrip]:
        return [self.trip, *(each.trip for each in self.merged)]

    def shifted(self, seconds: int) -> "Stretch":
        calls = (
            call._replace(arrive=max(0, call.arrive + seconds), depart=call.depart + seconds) for call in self.calls
        )
        return replace(self, calls=tuple(calls), block_leaves=self.block_leaves + seconds)


def merge_trips(
    stretches: Iterable[Stretch], names: Sequence[str], transfers: Mapping[tuple[str, str], bool]
) -> list[Stretch]:
    """The trains in order of departure. `names` are the corridor's stations, and `transfers` the in-seat transfers."""
    trains = _merge_overlapping(stretches, names)
    joined = _join_consecutive(trains, names, transfers)
    # A through working may also be listed as one trip.
    return joined if len(joined) == len(trains) else _merge_overlapping(joined, names)


def _merge_overlapping(stretches: Iterable[Stretch], names: Sequence[str]) -> list[Stretch]:
    """Merge copies and portions. The train keeps the name and the times of the trip that runs furthest."""
    trains: list[Stretch] = []
    departures = _Departures()
    waiting = sorted(stretches, key=lambda each: (-each.sections, -len(each.calls), each.calls[0].depart, each.trip.id))
    waiting.reverse()
    while waiting:
        stretch = waiting.pop()
        for number in departures.near(stretch):
            if outcome := _merge(trains[number], stretch, names):
                trains[number], *rest = outcome
                waiting += rest
                break
        else:
            number = len(trains)
            trains.append(stretch)
        departures.add(stretch, number)
    return sorted(trains, key=lambda train: (train.calls[0].depart, train.trip.id))


class _Departures:
    """Finds the trains that leave a station in the same direction at about the same time."""

    def __init__(self) -> None:
        self._exact: dict[tuple[bool, int, int], list[int]] = defaultdict(list)
        self._rough: dict[tuple[bool, int, int], list[int]] = defaultdict(list)

    def add(self, stretch: Stretch, number: int) -> None:
        is_down = stretch.is_down
        for call in stretch.calls[:-1]:
            self._exact[is_down, call.position, call.depart].append(number)
            if stretch.copy is None:
                self._rough[is_down, call.position, call.depart // _MAX_RETIMING].append(number)

    def near(self, stretch: Stretch) -> list[int]:
        """Those with an equal departure come first."""
        is_down, exact, rough = stretch.is_down, set[int](), set[int]()
        for call in stretch.calls[:-1]:
            exact.update(self._exact.get((is_down, call.position, call.depart), ())[-_MAX_NEIGHBOURS:])
            for step in (-1, 0, 1) if stretch.copy is None else ():
                key = is_down, call.position, call.depart // _MAX_RETIMING + step
                rough.update(self._rough.get(key, ())[-_MAX_NEIGHBOURS:])
        return sorted(exact) + sorted(rough - exact)


class _Overlap:
    """Two stretches side by side, at the stations where both call. A *hop* leads from one of these to the next."""

    def __init__(self, train: Stretch, other: Stretch) -> None:
        self.train, self.other = train, other
        ours, theirs = ({call.position: call for call in each.calls} for each in (train, other))
        pairs = [(call, theirs[call.position]) for call in train.calls if call.position in theirs]
        # An estimate on the way says nothing, so only the published times are compared.
        self.pairs = [
            (a, b) for i, (a, b) in enumerate(pairs) if i in (0, len(pairs) - 1) or not (a.estimated or b.estimated)
        ]
        self.gaps = [(abs(a.depart - b.depart), abs(c.arrive - d.arrive)) for (a, b), (c, d) in pairwise(self.pairs)]
        low, high = max(min(ours), min(theirs)), min(max(ours), max(theirs))
        own = [{position for position in calls if low <= position <= high} for calls in (ours, theirs)]
        self.has_same_stops, self.has_nested_stops = own[0] == own[1], own[0] <= own[1] or own[1] <= own[0]
        self.has_same_number = bool(train.number) and train.number == other.number
        self.has_same_operator = train.trip.route.operator == other.trip.route.operator

    def forks(self) -> list[tuple[TripCall, TripCall]]:
        """The calls at each end of the overlap where the two come from, or go to, different stations."""
        found = []
        for end in (0, -1):
            ways = {self._beyond(each, call, end) for each, call in zip(self._both(), self.pairs[end], strict=True)}
            if len(ways - {None}) == 2:
                found.append(self.pairs[end])
        return found

    def is_whole(self) -> bool:
        """Whether neither runs anywhere without the other, as far as the calls next to the corridor show."""
        ends = [(each.calls[0].position, each.calls[-1].position, each.before, each.after) for each in self._both()]
        return ends[0] == ends[1]

    def _both(self) -> tuple[Stretch, Stretch]:
        return self.train, self.other

    @staticmethod
    def _beyond(stretch: Stretch, call: TripCall, end: int) -> int | str | None:
        if call.position != stretch.calls[end].position:
            return "along the corridor"
        return stretch.after if end else stretch.before


def _merge(train: Stretch, other: Stretch, names: Sequence[str]) -> list[Stretch] | None:
    """The train with `other` merged into it, and then the parts of `other` that run alone. None if they are two."""
    overlap = _Overlap(train, other)
    if not overlap.gaps or (train.trip is other.trip and train.days_before == other.days_before):
        return None
    gap = max(map(max, overlap.gaps))
    if gap > _NEAR and (parts := _split_portions(overlap, names)):
        return parts
    if not (_is_one_train(overlap, gap) and (calls := _merged_calls(train, other))):
        return None
    if forks := overlap.forks():
        places = " and ".join(names[call.position] for call, _ in forks)
        reason = f"a portion of {train.trip.label}, joining or dividing at {places}"
    else:
        reason = f"a copy of {train.trip.label}" + (f", up to {gap} seconds apart" if gap else "")
    first = train if calls[0].position == train.calls[0].position else other
    last = train if calls[-1].position == train.calls[-1].position else other
    merged = (*train.merged, Merged(other.trip, reason), *other.merged)
    train = replace(train, before=first.before, after=last.after, block_leaves=last.block_leaves)
    return [replace(train, calls=calls, merged=merged)]


def _is_one_train(overlap: _Overlap, gap: int) -> bool:
    """Whether two stretches run together wherever both are on the corridor. `gap` is their largest difference."""
    train, other, hops, forks = overlap.train, overlap.other, len(overlap.gaps), overlap.forks()
    if overlap.has_same_number:
        return gap <= (_MAX_RETIMING if overlap.has_same_operator else _NEAR)
    equal = sum(not each for pair in overlap.gaps for each in pair) / (2 * hops)
    if not overlap.has_nested_stops and (hops < _MIN_HOPS_FOR_OTHER_STOPS or equal < 0.8):
        return False
    if not overlap.has_same_operator:
        return not gap and not forks and overlap.has_same_stops and (hops > 1 or overlap.is_whole())
    if not gap:
        return hops > 1 or all(_can_couple(*calls) for calls in forks)
    if train.copy or other.copy or train.trip.route.mode != "rail":  # metros do run a minute apart
        return False
    if hops > 1 and equal >= (0.5 if gap <= _NEAR else 0.8):
        return gap <= _MAX_RETIMING
    if forks or not overlap.has_same_stops or not (hops > 1 or overlap.is_whole()):
        return False
    are_told_apart = train.number and other.number and train.trip.service == other.trip.service
    return gap < _NEAR if are_told_apart else gap <= _NEAR


def _can_couple(ours: TripCall, theirs: TripCall) -> bool:
    """Whether a train could join or divide at this station."""
    return max(ours.depart - ours.arrive, theirs.depart - theirs.arrive) >= _MIN_COUPLING


def _split_portions(overlap: _Overlap, names: Sequence[str]) -> list[Stretch] | None:
    """For portions that also run apart on the corridor: the train, and the parts that the other runs alone."""
    train, other, pairs = overlap.train, overlap.other, overlap.pairs
    groups = groupby(range(len(overlap.gaps)), lambda hop: not any(overlap.gaps[hop]))
    hops = max((list(hops) for is_equal, hops in groups if is_equal), key=len, default=[])
    if not (hops and (overlap.has_same_operator or overlap.has_same_number)):
        return None
    start, end = pairs[hops[0]], pairs[hops[-1] + 1]
    first, last = other.calls.index(start[1]), other.calls.index(end[1])
    joins, divides = hops[0] > 0, hops[-1] + 1 < len(overlap.gaps)
    if joins and not (_can_couple(*start) and start[0].arrive != start[1].arrive):
        return None
    if divides and not (_can_couple(*end) and end[0].depart != end[1].depart):
        return None
    together, alone = list(other.calls[first if joins else 0 : last + 1 if divides else None]), []
    reason = f"a portion of {train.trip.label} from {names[start[0].position]} to {names[end[0].position]}"
    part = replace(other, portion=f"{reason}, and a train of its own where they run apart", merged=())
    if joins:
        together[0] = together[0]._replace(arrive=start[0].arrive)
        alone.append(replace(part, calls=(*other.calls[:first], start[1]._replace(depart=start[1].arrive)), after=None))
    if divides:
        together[-1] = together[-1]._replace(depart=end[0].depart)
        calls = (end[1]._replace(arrive=end[1].depart), *other.calls[last + 1 :])
        alone.append(replace(part, calls=calls, before=None))
    alone[0] = replace(alone[0], merged=other.merged)
    merged = _merged_calls(train, replace(other, calls=tuple(together)))
    return [replace(train, calls=merged), *alone] if merged else None


def _merged_calls(train: Stretch, other: Stretch) -> tuple[TripCall, ...] | None:
    """The calls of both, or None if their times would run backwards.

    An arrival or a departure on the corridor is that of a trip that makes it, so a portion that leaves the corridor
    does not hold up the one that stays on it.
    """
    calls = {call.position: call for call in train.calls}
    for theirs in other.calls:
        ours = calls.setdefault(theirs.position, theirs)
        if ours is theirs:
            continue
        both = sorted([(train, ours), (other, theirs)], key=lambda each: each[1].estimated)
        arrivals = [call.arrive for each, call in both if call is not each.calls[0]]
        departures = [call.depart for each, call in both if call is not each.calls[-1]]
        stand = max(call.depart - call.arrive for _, call in both)  # at an end, until the last portion has gone
        arrive = arrivals[0] if arrivals else max(0, departures[0] - stand)
        depart = departures[0] if departures else arrive + stand
        calls[ours.position] = one_call(ours, theirs, arrive, max(arrive, depart))
    merged = tuple(sorted(calls.values(), reverse=not train.is_down))
    return merged if all(first.depart <= second.arrive for first, second in pairwise(merged)) else None


def one_call(first: TripCall, second: TripCall, arrive: int, depart: int) -> TripCall:
    """Two calls at one station as one. Passengers may do what either allows."""
    pickup, drop_off = first.pickup or second.pickup, first.drop_off or second.drop_off
    estimated = first.estimated and second.estimated
    return TripCall(first.position, arrive, depart, not (pickup or drop_off), pickup, drop_off, estimated)


def _join_consecutive(
    stretches: Sequence[Stretch], names: Sequence[str], transfers: Mapping[tuple[str, str], bool]
) -> list[Stretch]:
    """Join each stretch to one that ends where it starts, if the feed shows that it is the same train."""
    trains: list[Stretch] = []
    ending: dict[tuple[object, ...], int] = {}  # by direction, last station and label
    feeders = defaultdict(list)
    for (first_id, second_id), stays_on_board in transfers.items():
        if stays_on_board:
            feeders[second_id].append((_BY_TRANSFER, first_id))
    for stretch in stretches:
        first = stretch.calls[0]
        labels = [*(label for trip in stretch.trips for label in feeders.get(trip.id, ())), *_labels(stretch)]
        for label in labels if stretch.copy is None and not stretch.portion else ():
            number = ending.get((stretch.is_down, first.position, *label))
            if number is not None and _runs_on(trains[number], stretch, label[0], transfers):
                train = trains[number]
                *before, last = train.calls
                calls = (*before, one_call(last, first, last.arrive, first.depart), *stretch.calls[1:])
                reason = f"{train.trip.label} runs on as this trip from {names[first.position]}, by {label[0]}"
                merged = (*train.merged, Merged(stretch.trip, reason), *stretch.merged)
                train = replace(train, after=stretch.after, block_leaves=stretch.block_leaves)
                trains[number] = replace(train, calls=calls, merged=merged)
                break
        else:
            number = len(trains)
            trains.append(stretch)
        for label in (*_labels(stretch), *((_BY_TRANSFER, trip.id) for trip in stretch.trips)):
            ending[stretch.is_down, stretch.calls[-1].position, *label] = number
    return trains


def _labels(stretch: Stretch) -> Iterator[tuple[str, ...]]:
    """What marks other trips of the same operator as the same train."""
    for trip in stretch.trips:
        if trip.number and (stretch.number or trip.number != stretch.trip.number):
            yield _BY_NUMBER, trip.route.operator, trip.number
        if trip.block:
            yield _BY_BLOCK, trip.route.operator, trip.block


def _runs_on(train: Stretch, onward: Stretch, evidence: str, transfers: Mapping[tuple[str, str], bool]) -> bool:
    last, first = train.calls[-1], onward.calls[0]
    if last.position != first.position:
        return False
    if any(transfers.get((ours.id, theirs.id)) is False for ours in train.trips for theirs in onward.trips):
        return False
    if evidence == _BY_BLOCK and first.depart > train.block_leaves:
        return False  # the vehicle makes another trip first
    longest = _MAX_IN_SEAT_WAIT if evidence == _BY_TRANSFER else _MAX_THROUGH_WAIT
    return 0 <= first.depart - last.arrive <= longest
