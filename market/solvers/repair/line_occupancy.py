"""The trains on the lines between stations.

A train is on its line from when its departure is placed. Its arrival is placed later, and may be late, so a departure
is judged by running times alone, and an arrival by the arrivals ahead of it and behind it.
"""

from bisect import bisect_left, bisect_right, insort
from collections import defaultdict
from operator import attrgetter

from market.infrastructure.network import Leg, Network
from market.solvers.repair.trains import NEVER, Call, Obstacle

_ARRIVE, _DEPART = attrgetter("arrive"), attrgetter("depart")


class Lines:
    def __init__(self, network: Network) -> None:
        self._closed = network.closed_lines
        self._runs: list[list[Call]] = [[] for _ in range(network.line_count)]  # in order of entry
        # Trains that a marketing headway keeps apart, by a leg's first line, its direction and their kind.
        self._entering: dict[tuple[int, bool, str], list[Call]] = defaultdict(list)
        self._leaving: dict[tuple[int, bool, str], list[Call]] = defaultdict(list)

    def add(self, call: Call) -> None:
        for shelf, key in self._shelves(call):
            insort(shelf, call, key=key)

    def remove(self, call: Call) -> None:
        for shelf, key in self._shelves(call):
            del shelf[shelf.index(call, bisect_left(shelf, key(call), key=key))]

    def _shelves(self, call: Call) -> "list[tuple[list[Call], attrgetter[int]]]":
        shelves = []
        if leg := call.leg:
            shelves.append((self._runs[leg.lines[call.line]], _DEPART))
            if _marketing(leg, call):
                shelves.append((self._entering[leg.lines[0], leg.down, call.kind], _DEPART))
        if call.before and (leg := call.before.leg) and _marketing(leg, call):
            shelves.append((self._leaving[leg.lines[0], leg.down, call.kind], _ARRIVE))
        return shelves

    def obstacles(self, call: Call, line: int, depart: int) -> list[Obstacle]:
        """To leaving by a line at this time."""
        if (leg := call.leg) is None:
            return []
        runs, leave = self._runs[leg.lines[line]], depart + call.run
        found = [
            Obstacle(0, end) for start, end in self._closed.get(leg.lines[line], ()) if depart < end and leave > start
        ]
        place = bisect_right(runs, depart, key=_DEPART)
        for number in range(place - 1, -1, -1):
            other = runs[number]
            if obstacle := _meeting(call, leg, depart, other):
                found.append(obstacle)
            elif other.after and other.after.is_placed:
                break
        for number in range(place, len(runs)):
            if not (obstacle := _meeting(call, leg, depart, runs[number])):
                break
            found.append(obstacle)
        if gap := _marketing(leg, call):
            near = _within(self._entering[leg.lines[0], leg.down, call.kind], depart, gap, _DEPART)
            found += [Obstacle(0, other.depart + gap, other, 0, depart + gap) for other in near]
        return found

    def window(self, call: Call) -> tuple[int, int]:
        """The first and the last time at which a train that is on its line can arrive."""
        if (before := call.before) is None or (leg := before.leg) is None:
            return 0, NEVER
        line, headway = leg.lines[before.line], leg.section.headway
        runs, first = self._runs[line], before.depart + before.run
        last = next((start for start, end in self._closed.get(line, ()) if before.depart < end), NEVER)
        place = runs.index(before, bisect_left(runs, before.depart, key=_DEPART))
        for other in map(runs.__getitem__, range(place - 1, -1, -1)):
            if other.after and other.after.is_placed:
                first = max(first, other.leave + headway)
                break
        for other in map(runs.__getitem__, range(place + 1, len(runs))):
            if other.leg is not leg:
                return first, min(last, other.depart - headway)
            if other.after and other.after.is_placed:
                return first, min(last, other.leave - headway)
        return first, last

    def queue(self, before: Call, arrive: int) -> list[Call] | None:
        """The placed arrivals behind a train that must wait if it is so late; None if the line is needed sooner."""
        assert before.leg is not None
        line, clear = before.leg.lines[before.line], arrive + before.leg.section.headway
        if any(before.depart < end and arrive > start for start, end in self._closed.get(line, ())):
            return None
        runs = self._runs[line]
        behind = runs[bisect_right(runs, before.depart, key=_DEPART) : bisect_left(runs, clear, key=_DEPART)]
        if any(other.leg is not before.leg for other in behind):
            return None
        return [other.after for other in behind if other.after and other.after.is_placed and other.leave < clear]

    def spaced_arrival(self, call: Call, arrive: int) -> int:
        """This time, or a later one that clears the arrivals within a marketing headway of it."""
        if call.before and (leg := call.before.leg) and (gap := _marketing(leg, call)):
            near = _within(self._leaving[leg.lines[0], leg.down, call.kind], arrive, gap, _ARRIVE)
            return near[-1].arrive + gap if near else arrive
        return arrive


def _meeting(call: Call, leg: Leg, depart: int, other: Call) -> Obstacle | None:
    """Each must either follow the other by the paper's equation 1, or on single track wait for it to arrive."""
    headway = leg.section.headway
    if other.leg is leg:
        mine = other.depart + headway + max(0, other.run - call.run)
        its = depart + headway + max(0, call.run - other.run)
    else:
        mine, its = other.leave + headway, depart + call.run + headway
    return Obstacle(0, mine, other, 0, its) if depart < mine and other.depart < its else None


def _marketing(leg: Leg, call: Call) -> int:
    return leg.section.marketing_headway(call.kind) if leg.section.marketing else 0


def _within(calls: list[Call], time: int, gap: int, key: "attrgetter[int]") -> list[Call]:
    return calls[bisect_right(calls, time - gap, key=key) : bisect_left(calls, time + gap, key=key)]
