"""Trips cut to the corridor, and gathered into the trains that they stand for."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple

from scenarios.importers.gtfs.trips import Trip

_LONGEST_JOIN = 3600  # seconds between two trips of one train


class Call(NamedTuple):
    place: int  # along the corridor, from 0; -1 is off it
    arrive: int
    depart: int
    passes: bool


@dataclass(frozen=True)
class Train:
    trip: Trip
    calls: tuple[Call, ...]
    copy: int | None = None  # its number among the trains of a frequency

    @property
    def is_down(self) -> bool:
        return self.calls[0].place < self.calls[-1].place

    def moved(self, seconds: int, copy: int) -> "Train":
        calls = (
            call._replace(arrive=max(0, call.arrive + seconds), depart=call.depart + seconds) for call in self.calls
        )
        return Train(self.trip, tuple(calls), copy)


def cut(calls: Sequence[Call], keep_detours: bool) -> Iterator[tuple[Call, ...]]:
    """The stretches along the corridor in one direction. A trip that turns round makes several.

    With `keep_detours`, one that calls off the corridor between two of its stations is taken to run along it.
    """
    stretch: list[Call] = []
    for call in calls:
        if call.place < 0:
            if not keep_detours:
                yield from [tuple(stretch)] * (len(stretch) > 1)
                stretch = []
        elif stretch and call.place == stretch[-1].place:
            stretch[-1] = stretch[-1]._replace(depart=call.depart, passes=False)
        elif len(stretch) > 1 and (call.place > stretch[-1].place) != (stretch[-1].place > stretch[-2].place):
            turn = stretch[-1]
            yield (*stretch[:-1], turn._replace(depart=turn.arrive))
            stretch = [turn._replace(arrive=turn.depart), call]
        else:
            stretch.append(call)
    yield from [tuple(stretch)] * (len(stretch) > 1)


def gather(pieces: Sequence[Train], left_out: Counter[str]) -> list[Train]:
    """One train for the trips that repeat each other, as portions and overlapping calendars do, or that run on."""
    trains: list[Train] = []
    leaving: dict[tuple[bool, int, int], list[int]] = defaultdict(list)
    for piece in sorted(pieces, key=lambda piece: (-len(piece.calls), piece.calls[0].depart, piece.trip.id)):
        keys = [(piece.is_down, call.place, call.depart) for call in piece.calls[:-1]]
        for number in sorted({number for key in keys for number in leaving[key]}):
            if calls := _united(trains[number], piece):
                trains[number] = replace(trains[number], calls=calls)
                left_out["the same train as another trip"] += 1
                break
        else:
            number = len(trains)
            trains.append(piece)
        for key in keys:
            leaving[key].append(number)
    return _run_on(sorted(trains, key=lambda train: (train.calls[0].depart, train.trip.id)), left_out)


def _united(train: Train, other: Train) -> tuple[Call, ...] | None:
    """The calls of both, if they run together wherever both run. One of them may list fewer stops on the way."""
    calls, others = ({call.place: call for call in each.calls} for each in (train, other))
    shared = [call.place for call in train.calls if call.place in others]
    low, high = max(min(calls), min(others)), min(max(calls), max(others))
    if len(shared) < 2 or not any(all(p in shared for p in own if low <= p <= high) for own in (calls, others)):
        return None
    if any((calls[a].depart, calls[b].arrive) != (others[a].depart, others[b].arrive) for a, b in pairwise(shared)):
        return None
    for place in shared:
        ends = min(calls[place].arrive, others[place].arrive), max(calls[place].depart, others[place].depart)
        calls[place] = Call(place, *ends, calls[place].passes and others[place].passes)
    united = tuple(sorted((others | calls).values(), reverse=not train.is_down))
    return united if all(first.depart <= second.arrive for first, second in pairwise(united)) else None


def _run_on(pieces: list[Train], left_out: Counter[str]) -> list[Train]:
    """Join a trip to the one that ends where it starts, if they have one number or one block."""
    trains: list[Train] = []
    ending: dict[tuple[object, ...], int] = {}
    for piece in pieces:
        first, trip = piece.calls[0], piece.trip
        marks = [
            (trip.route.operator, piece.is_down, *mark) for mark in enumerate((trip.number, trip.block)) if mark[1]
        ]
        for number in (ending[key] for mark in marks if (key := (*mark, first.place)) in ending):
            *before, last = trains[number].calls
            if piece.copy is None and last.place == first.place and 0 <= first.depart - last.arrive <= _LONGEST_JOIN:
                join = Call(first.place, last.arrive, first.depart, False)
                trains[number] = replace(trains[number], calls=(*before, join, *piece.calls[1:]))
                left_out["the same train as another trip"] += 1
                break
        else:
            number = len(trains)
            trains.append(piece)
        ending |= {(*mark, piece.calls[-1].place): number for mark in marks}
    return trains
