"""The trial of one call on each platform and line that it could use."""

from collections.abc import Sequence
from math import inf
from typing import NamedTuple

from market.infrastructure.station_layout import ARRIVAL, DEPARTURE, Berth
from market.solvers.repair.line_occupancy import Lines
from market.solvers.repair.station_occupancy import LaidOut, Pooled
from market.solvers.repair.trains import Call, Obstacle

_TIE = 1e-9  # what it costs to displace a train at all, so that a tie leaves it be


class Rights(NamedTuple):
    """The conflicts in which the train on trial may delay the other."""

    departures: bool = False
    platforms: bool = False


class Slot(NamedTuple):
    arrive: int
    depart: int
    berth: Berth | None
    line: int
    displaced: Sequence[Obstacle]


class Trial:
    """Finds the slot of least cost that arrives within a window. Of equals it takes the first that it tries."""

    def __init__(
        self, call: Call, station: Pooled | LaidOut, lines: Lines, step: int, rights: Rights, window: tuple[int, int]
    ) -> None:
        self._call, self._station, self._lines, self._step, self._rights = call, station, lines, step, rights
        self._way_in, self._last = call.way_in, window[1]
        self._appears = call.appears
        self._first = self._later(*call.wish, max(window[0], call.earliest[0]), call.earliest[1])
        self._entrances: dict[int, list[tuple[int, Obstacle]]] = {}  # by time
        self._exits: dict[tuple[int, int], list[tuple[int, Obstacle]]] = {}  # by line and time
        self._cost = inf
        self._best: Slot | None = None

    def best(self) -> Slot | None:
        call, access = self._call, self._call.access
        berths: Sequence[Berth | None] = [None]
        lines = call.lines
        if access and access.layout:
            line_in = call.before.line if call.before else 0
            berths = reached = [berth for berth in access.berths if berth.ins >> line_in & 1]
            if len(lines) > 1:
                lines = tuple(line for line in lines if any(berth.outs >> line & 1 for berth in reached))
        rebates = {line: access.rebates[line] if access and call.leg else 0.0 for line in lines}
        if (given := call.speed_line) is not None:
            lines = (min(lines, key=lambda line: (rebates[line], abs(line - given))),)
        for line in lines:
            usable = [berth for berth in berths if berth is None or berth.outs >> line & 1]
            least = self._least(usable, line) + rebates[line] if len(usable) > 1 else 0.0
            for berth in usable:
                rebate = rebates[line] + (berth.rebate if berth else 0.0)
                if found := self._try(berth, 1 << berth.platform if berth else 1, line, rebate):
                    self._cost, self._best = found
                if self._cost <= least:
                    break
        return self._best

    def _least(self, berths: Sequence[Berth | None], line: int) -> float:
        """The cost of the obstacles that no choice of berth avoids."""
        found = self._try(None, sum({1 << berth.platform for berth in berths if berth}), line, 0.0)
        return found[0] if found else inf

    def _try(self, berth: Berth | None, platforms: int, line: int, rebate: float) -> tuple[float, Slot] | None:
        """A cheaper slot than the best so far, if there is one.

        It gives way to one obstacle after another. Wherever all those left could give way instead, it prices that too.
        """
        call, most, best = self._call, self._cost, None
        first, ready = arrive, depart = self._first
        while arrive <= self._last:
            cost = rebate + call.arrival_cost * (arrive - first) + call.departure_cost * (depart - ready)
            if cost >= most:
                break
            found = [each for barred, each in self._entrance(arrive) if barred & platforms == platforms] or [
                each for barred, each in self._exit(line, depart) if barred & platforms == platforms
            ]
            if not (firm := _firm(found)):
                found += self._on_platform(berth, arrive, depart)
                firm = _firm(found)
            if firm:
                arrive, depart = self._later(arrive, depart, *firm)
                continue
            if (cost := cost + _harm(found)) < most:
                most, best = cost, (cost, Slot(arrive, depart, berth, line, found))
            if not found:
                break
            arrive, depart = min([self._later(arrive, depart, each.arrive, each.depart) for each in found])
        return best

    def _later(self, arrive: int, depart: int, least_arrive: int, least_depart: int) -> tuple[int, int]:
        """In whole steps. A train that starts in its platform takes it no sooner than it needs to."""
        if least_arrive > arrive:
            arrive = least_arrive + (arrive - least_arrive) % self._step
        least_depart = max(least_depart, arrive + self._call.dwell)
        if least_depart > depart:
            depart = least_depart + (depart - least_depart) % self._step
        return depart - self._call.dwell if self._appears else arrive, depart

    def _entrance(self, arrive: int) -> list[tuple[int, Obstacle]]:
        """Each obstacle comes after the main platforms that it bars, as a mask."""
        if (found := self._entrances.get(arrive)) is None:
            found = self._entrances[arrive] = []
            if isinstance(self._station, LaidOut):
                found += self._station.crossings(self._call.kind, ARRIVAL, self._way_in, arrive)
            if (spaced := self._lines.spaced_arrival(self._call, arrive)) > arrive:
                found.append((-1, Obstacle(spaced, 0)))
        return found

    def _exit(self, line: int, depart: int) -> list[tuple[int, Obstacle]]:
        if (found := self._exits.get((line, depart))) is None:
            call, may = self._call, self._rights.departures
            found = [(-1, each) for each in self._lines.obstacles(call, line, depart)]
            if isinstance(self._station, LaidOut) and call.access:
                found += self._station.crossings(call.kind, DEPARTURE, call.access.outs[line], depart)
            found = self._exits[line, depart] = [(platforms, self._judged(each, may)) for platforms, each in found]
        return found

    def _on_platform(self, berth: Berth | None, arrive: int, depart: int) -> list[Obstacle]:
        if isinstance(self._station, Pooled):
            found = self._station.obstacles(arrive, depart)
        else:
            found = self._station.obstacles(berth, arrive, depart) if berth else []
        return [self._judged(each, self._rights.platforms) for each in found]

    def _judged(self, obstacle: Obstacle, may_displace: bool) -> Obstacle:
        """Without the other train, unless that can be made to give way."""
        if obstacle.other is None or (may_displace and self._can_yield(obstacle.other, obstacle.its_arrive)):
            return obstacle
        return Obstacle(obstacle.arrive, obstacle.depart)

    def _can_yield(self, other: Call, arrive: int) -> bool:
        call = self._call
        if other.train in call.yielded or not other.can_yield_to(call.train):
            return False
        if arrive <= other.arrive or other.before is None:
            return True
        mine, its = call.before, other.before
        is_ahead = mine is not None and mine.leg is its.leg and mine.line == its.line and its.depart < mine.depart
        return not is_ahead and arrive <= self._lines.window(other)[1]


def _firm(obstacles: Sequence[Obstacle]) -> tuple[int, int] | None:
    """The least times that clear those which cannot give way, if there are any."""
    arrive = depart = 0
    for obstacle in obstacles:
        if obstacle.other is None:
            arrive, depart = max(arrive, obstacle.arrive), max(depart, obstacle.depart)
    return (arrive, depart) if arrive or depart else None


def _harm(obstacles: Sequence[Obstacle]) -> float:
    """The cost of the delays to the other trains, if they give way."""
    costs: dict[Call, float] = {}
    for _, _, other, arrive, depart in obstacles:
        assert other is not None
        arrival, departure = max(0, arrive - other.arrive), max(0, max(depart, arrive + other.dwell) - other.depart)
        cost = _TIE + other.arrival_cost * arrival + other.departure_cost * departure
        costs[other] = max(cost, costs.get(other, 0.0))
    return sum(costs.values())
