"""The search for the cheapest slot for one call: its times, its berth, and the line that it leaves by.

As in Carey and Crawford (2007), the call is tried on each line and platform at the earliest times that are clear there.

    cost = rebates + arrival_cost × arrival delay + departure_cost × departure delay + the same for displaced trains

The paper resolves one conflict at a time. Pricing several at once is our own design.
"""

from collections.abc import Sequence
from math import inf
from typing import NamedTuple

from market.infrastructure.occupation import Obstacle
from market.infrastructure.station_layout import ARRIVAL, DEPARTURE, Berth
from market.solvers.repair.occupancy import (
    ALL_PLATFORMS,
    CallObstacle,
    LayoutOccupancy,
    LineOccupancy,
    RouteObstacle,
    StationOccupancy,
)
from market.solvers.repair.problem import DraftCall

_TIE_BREAK = 1e-9  # the cost of any displacement, so that in a tie the placed train keeps its slot


class MayDisplace(NamedTuple):
    """The kinds of conflict in which the call being placed may delay the other train."""

    departures: bool = False
    platforms: bool = False


class Slot(NamedTuple):
    """Where and when a call can be placed, and the conflicts in which other trains must then give way."""

    arrive: int
    depart: int
    berth: Berth | None
    line: int
    displaced: Sequence[CallObstacle]


class SlotSearch:
    """Finds the cheapest slot whose arrival is within a window. In a tie, the first that it tries wins."""

    def __init__(
        self,
        call: DraftCall,
        station: StationOccupancy,
        lines: LineOccupancy,
        step: int,
        may_displace: MayDisplace,
        window: tuple[int, int],
    ) -> None:
        self._call = call
        self._station = station
        self._lines = lines
        self._step = step
        self._may_displace = may_displace
        self._line_in = call.line_in
        self._starts_in_platform = call.starts_in_platform
        self._earliest = self._delay(*call.wish, max(window[0], call.earliest[0]), call.earliest[1])
        self._last_arrival = window[1]
        # These obstacles are found once, and serve for all berths.
        self._arrival_cache: dict[int, list[RouteObstacle]] = {}  # by time
        self._departure_cache: dict[tuple[int, int], list[RouteObstacle]] = {}  # by line and time
        self._best_cost = inf

    def best(self) -> Slot | None:
        """The cheapest slot, or None if the window has none."""
        call, access = self._call, self._call.access
        berths: Sequence[Berth | None] = [None]
        lines = call.lines
        if access and access.layout:
            line_in = call.before.line if call.before else 0
            berths = reachable = [berth for berth in access.berths if berth.ins >> line_in & 1]
            if len(lines) > 1:
                lines = tuple(line for line in lines if any(berth.outs >> line & 1 for berth in reachable))
        rebates = {line: access.rebates[line] if access and call.leg else 0.0 for line in lines}
        if (assigned := call.speed_line) is not None:
            lines = (min(lines, key=lambda line: (rebates[line], abs(line - assigned))),)
        best = None
        for line in lines:
            usable = [berth for berth in berths if berth is None or berth.outs >> line & 1]
            lower_bound = self._lower_bound(usable, line) + rebates[line] if len(usable) > 1 else 0.0
            for berth in usable:
                rebate = rebates[line] + (berth.rebate if berth else 0.0)
                if found := self._try(berth, 1 << berth.platform if berth else 1, line, rebate):
                    self._best_cost, best = found
                if self._best_cost <= lower_bound:
                    break
        return best

    def _lower_bound(self, berths: Sequence[Berth | None], line: int) -> float:
        """The cost of the obstacles that all of these berths have in common."""
        found = self._try(None, sum({1 << berth.platform for berth in berths if berth}), line, 0.0)
        return found[0] if found else inf

    def _try(self, berth: Berth | None, platforms: int, line: int, rebate: float) -> tuple[float, Slot] | None:
        """The cheapest slot with this berth and line, and its cost. None unless it beats the best so far.

        The call waits for one obstacle after another. Whenever all the remaining obstacles could give way instead,
        that is a slot too. An obstacle in a throat counts only if it applies to all of the mask `platforms`.
        """
        call = self._call
        cutoff = self._best_cost
        best = None
        first_arrive, first_depart = arrive, depart = self._earliest
        while arrive <= self._last_arrival:
            cost = rebate + call.arrival_cost * (arrive - first_arrive) + call.departure_cost * (depart - first_depart)
            if cost >= cutoff:
                break
            found = [each for mask, each in self._arrival_obstacles(arrive) if mask & platforms == platforms]
            if not found:
                on_leaving = self._departure_obstacles(line, depart)
                found = [each for mask, each in on_leaving if mask & platforms == platforms]
            if not (wait := _forced_wait(found)):
                for obstacle in self._station.obstacles(berth, arrive, depart):
                    found.append(self._fix_unless_displaceable(obstacle, self._may_displace.platforms))
                wait = _forced_wait(found)
            if wait:
                arrive, depart = self._delay(arrive, depart, *wait)
                continue
            cost += _displacement_cost(found)
            if cost < cutoff:
                cutoff = cost
                best = cost, Slot(arrive, depart, berth, line, found)
            if not found:
                break
            arrive, depart = min([self._delay(arrive, depart, each.arrive, each.depart) for each in found])
        return best

    def _delay(self, arrive: int, depart: int, least_arrive: int, least_depart: int) -> tuple[int, int]:
        """Move an arrival and a departure later by whole steps, until they reach these limits and allow the dwell."""
        if least_arrive > arrive:
            arrive = least_arrive + (arrive - least_arrive) % self._step
        least_depart = max(least_depart, arrive + self._call.dwell)
        if least_depart > depart:
            depart = least_depart + (depart - least_depart) % self._step
        if self._starts_in_platform:
            arrive = depart - self._call.dwell  # it takes its platform no sooner than it needs to
        return arrive, depart

    def _arrival_obstacles(self, arrive: int) -> list[RouteObstacle]:
        if (found := self._arrival_cache.get(arrive)) is None:
            found = self._arrival_cache[arrive] = []
            if isinstance(self._station, LayoutOccupancy):
                found += self._station.throat_obstacles(self._call.kind, ARRIVAL, self._line_in, arrive)
            if (spaced := self._lines.spaced_arrival(self._call, arrive)) > arrive:
                found.append((ALL_PLATFORMS, Obstacle(spaced, 0)))
        return found

    def _departure_obstacles(self, line: int, depart: int) -> list[RouteObstacle]:
        if (found := self._departure_cache.get((line, depart))) is None:
            call = self._call
            found = [(ALL_PLATFORMS, each) for each in self._lines.obstacles(call, line, depart)]
            if isinstance(self._station, LayoutOccupancy) and call.access:
                found += self._station.throat_obstacles(call.kind, DEPARTURE, call.access.outs[line], depart)
            may_displace = self._may_displace.departures
            found = [(mask, self._fix_unless_displaceable(each, may_displace)) for mask, each in found]
            self._departure_cache[line, depart] = found
        return found

    def _fix_unless_displaceable(self, obstacle: CallObstacle, may_displace: bool) -> CallObstacle:
        """The obstacle as it is if the other train can give way, or else a copy that only this call can resolve."""
        if obstacle.other is None or (may_displace and self._can_displace(obstacle.other, obstacle.other_arrive)):
            return obstacle
        return Obstacle(obstacle.arrive, obstacle.depart)

    def _can_displace(self, other: DraftCall, other_arrive: int) -> bool:
        call = self._call
        if other.train in call.displaced_by or not other.can_yield_to(call.train):
            return False
        if other_arrive <= other.arrive or other.before is None:
            return True
        # The other train must wait on its line. It cannot do so if this train is behind it there.
        mine, theirs = call.before, other.before
        if mine is not None and mine.leg is theirs.leg and mine.line == theirs.line and theirs.depart < mine.depart:
            return False
        return other_arrive <= self._lines.arrival_window(other)[1]


def _forced_wait(obstacles: Sequence[CallObstacle]) -> tuple[int, int] | None:
    """The earliest arrival and departure that clear the obstacles which cannot give way. None if there are none."""
    arrive = depart = 0
    for obstacle in obstacles:
        if obstacle.other is None:
            arrive = max(arrive, obstacle.arrive)
            depart = max(depart, obstacle.depart)
    return (arrive, depart) if arrive or depart else None


def _displacement_cost(obstacles: Sequence[CallObstacle]) -> float:
    """The cost of the delays to the other trains, if they all give way."""
    costs: dict[DraftCall, float] = {}
    for _, _, other, arrive, depart in obstacles:
        assert other is not None
        arrival_delay = max(0, arrive - other.arrive)
        departure_delay = max(0, max(depart, arrive + other.dwell) - other.depart)
        cost = _TIE_BREAK + other.arrival_cost * arrival_delay + other.departure_cost * departure_delay
        costs[other] = max(cost, costs.get(other, 0.0))
    return sum(costs.values())
