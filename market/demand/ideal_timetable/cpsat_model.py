"""The integer model of Robenek et al. in CP-SAT: it chooses the departures, and an itinerary for each group.

The paper lists each group's paths beforehand. Here a path is built from rides and changes, so the proof covers every
path that the router could take. Costs are exact fractions, scaled to integers.
"""

from collections import defaultdict
from fractions import Fraction
from itertools import pairwise
from math import isclose, lcm
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from market.cpsat import is_available, new_solver, solve
from market.demand.flows import ARRIVAL, DEPARTURE, TURN_UP, Flow
from market.demand.ideal_timetable.problem import DepartureRules, Problem, Schedule, cheapest
from market.time_budget import TimeBudget

if TYPE_CHECKING:
    from ortools.sat.python.cp_model import IntVar

_MAX_TRAINS = 12  # that can move
_MAX_CHOICES = 4_000  # rides and changes, times groups
_WORK = 2.0  # of CP-SAT's deterministic time
_MAX_OBJECTIVE = 2**60  # CP-SAT's sums must fit in 64 bits


class _Hop(NamedTuple):
    """A train's run from one stop to the next. Times count from its departure if it can move, or else from 0:00."""

    train: str
    goods: bool
    origin: str
    destination: str
    depart: int
    arrive: int
    pickup: bool  # at its origin
    drop_off: bool  # at its destination

    def starts(self, flow: Flow) -> bool:
        return self.pickup and self.origin == flow.origin

    def ends(self, flow: Flow) -> bool:
        return self.drop_off and self.destination == flow.destination


def is_provable(problem: Problem) -> bool:
    """Whether the problem is small, every flow has one time and a destination, and CP-SAT is installed."""
    flows = problem.passengers.demand.flows
    if len(problem.trains) > _MAX_TRAINS or any(flow.end > flow.start or not flow.destination for flow in flows):
        return False
    hops = _hops(problem)
    if len(flows) * len(hops) > _MAX_CHOICES or len(flows) * (len(hops) + len(_links(hops))) > _MAX_CHOICES:
        return False
    return is_available()


def prove(
    problem: Problem, rules: DepartureRules, start: Schedule, budget: TimeBudget, seed: int
) -> tuple[Schedule, bool]:
    """The start or a cheaper schedule, and whether it is proved optimal. The router must agree with its cost."""
    from ortools.sat.python import cp_model

    model = _ItineraryModel(problem, rules)
    for flow in problem.passengers.demand.flows:
        model.add_group(flow)
    scale = lcm(*(price.denominator for price, _, _ in model.costs))
    if sum(price * scale * most for price, _, most in model.costs) > _MAX_OBJECTIVE:
        return start, False
    objective = sum(int(price * scale) * amount for price, amount, _ in model.costs)
    model.cp.minimize(objective)
    model.cp.add(objective <= min(_MAX_OBJECTIVE, int(start.cost * scale * (1 + 1e-9)) + 1))
    for variable, value in zip(model.departures, start.departures.tolist(), strict=True):
        model.cp.add_hint(variable, value)

    solver = new_solver(budget.left(), _WORK, seed, budget.threads)
    [status] = budget.map(lambda cp: solve(solver, cp, budget.interrupted), [model.cp])
    if status == cp_model.UNKNOWN:
        return start, False
    best = cheapest(start, problem.price(np.array([solver.value(each) for each in model.departures], np.int64)))
    agrees = isclose(solver.value(objective) / scale, best.cost, rel_tol=1e-9, abs_tol=1e-9)
    return best, status == cp_model.OPTIMAL and agrees


def _hops(problem: Problem) -> list[_Hop]:
    passengers, hops = problem.passengers, []
    for service in passengers.services:
        times, stations = problem.relative_times.times[passengers.rows(service)].tolist(), service.route.stations
        goods = service.kind in passengers.demand.goods_kinds
        for a, b in pairwise(service.stops):
            use = a not in service.no_pickup, b not in service.no_drop_off
            hops.append(_Hop(service.id, goods, stations[a], stations[b], times[a][1], times[b][0], *use))
    return hops


def _links(hops: list[_Hop]) -> list[tuple[_Hop, _Hop]]:
    """Every pair of a hop and a hop that a passenger might take next."""
    leaving = defaultdict(list)
    for hop in hops:
        leaving[hop.origin, hop.goods].append(hop)
    pairs = ((hop, onward) for hop in hops for onward in leaving[hop.destination, hop.goods])
    return [(hop, onward) for hop, onward in pairs if hop.train == onward.train or (hop.drop_off and onward.pickup)]


def _exact(number: float) -> Fraction:
    """The number as the decimal that the user wrote, without the rounding error of a float."""
    return Fraction(f"{number:.12g}")


class _ItineraryModel:
    def __init__(self, problem: Problem, rules: DepartureRules) -> None:
        from ortools.sat.python import cp_model

        self.cp, self.rates, self.hops = cp_model.CpModel(), problem.passengers.demand.rates, _hops(problem)
        self.costs: list[tuple[Fraction, Any, int]] = []  # a price, an amount, and the most that the amount can be
        self.departures: list[IntVar] = []
        for first, end, low, high, gap in rules.lines.tolist():
            count = end - first
            line = [self.cp.new_int_var(low + k * gap, high - (count - 1 - k) * gap, "") for k in range(count)]
            for before, after in pairwise(line):
                cycles = self.cp.new_int_var(gap // rules.cycle, (high - low) // rules.cycle, "")
                self.cp.add(after - before == rules.cycle * cycles)
            self.departures += line
        self.base_time: dict[str, Any] = defaultdict(int)  # by train: the time from which its hops count
        self.base_time |= {train.id: problem.step * d for train, d in zip(problem.trains, self.departures, strict=True)}
        latest = max(flow.end for flow in problem.passengers.demand.flows)
        self.horizon = int(problem.window[1] + max(hop.arrive for hop in self.hops) + latest)
        self.links = _links(self.hops)
        self.waits = {link: self._wait(*link) for link in self.links}
        self.connects = {link: self._is_nonnegative(wait) for link, wait in self.waits.items()}

    def _wait(self, hop: _Hop, onward: _Hop) -> Any:
        """The waiting time at a change, beyond the least time that a change needs."""
        ready = self.base_time[hop.train] + hop.arrive + self.rates.least_transfer
        return self.base_time[onward.train] + onward.depart - ready

    def _is_nonnegative(self, slack: Any) -> "IntVar":
        holds = self.cp.new_bool_var("")
        self.cp.add(slack >= 0).only_enforce_if(holds)
        self.cp.add(slack < 0).only_enforce_if(~holds)
        return holds

    def _pay(self, price: Fraction, seconds: list[tuple["IntVar", Any]]) -> None:
        """Add the cost of the seconds, if positive, of the choice that is made. At most one choice is made."""
        paid = self.cp.new_int_var(0, self.horizon, "")
        for choice, amount in seconds:
            self.cp.add(paid >= amount).only_enforce_if(choice)
        self.costs.append((price, paid, self.horizon))

    def add_group(self, flow: Flow) -> None:
        """Add the flow's choice of itinerary, as a path through hops, and its costs."""
        cp, rates, wish = self.cp, self.rates, int(flow.start)
        per_second = _exact(flow.people) * _exact(rates.hourly(flow)) / 3600
        hops, links = self._useful(flow)
        boards = {hop: cp.new_bool_var("") for hop in hops if hop.starts(flow)}
        alights = {hop: cp.new_bool_var("") for hop in hops if hop.ends(flow)}
        entering = {hop: [boards[hop]] if hop in boards else [] for hop in hops}
        leaving = {hop: [alights[hop]] if hop in alights else [] for hop in hops}
        waits: dict[_Hop, list[tuple[IntVar, Any]]] = defaultdict(list)
        for hop, onward in links:
            ways = [change := cp.new_bool_var("")]
            cp.add_implication(change, self.connects[hop, onward])
            if not (hop.drop_off and onward.pickup):
                cp.add(change == 0)
            self.costs.append((per_second * rates.transfer, change, 1))
            waits[onward].append((change, self.waits[hop, onward]))
            if hop.train == onward.train:
                ways.append(stay := cp.new_bool_var(""))
                self.costs.append((per_second * (onward.depart - hop.arrive), stay, 1))
            leaving[hop] += ways
            entering[onward] += ways
        for hop in hops:
            rides = cp.new_bool_var("")
            cp.add_exactly_one([~rides, *entering[hop]])
            cp.add_exactly_one([~rides, *leaving[hop]])
            self.costs.append((per_second * (hop.arrive - hop.depart), rides, 1))
        for changes in waits.values():
            self._pay(per_second * _exact(rates.waiting), changes)

        if flow.timing != TURN_UP:
            if flow.timing == ARRIVAL:
                late = [(choice, self.base_time[hop.train] + hop.arrive - wish) for hop, choice in alights.items()]
            else:
                late = [(choice, self.base_time[hop.train] + hop.depart - wish) for hop, choice in boards.items()]
            self._pay(per_second * _exact(rates.late), late)
            self._pay(per_second * _exact(rates.early), [(choice, -seconds) for choice, seconds in late])
        else:
            ahead = {hop: self.base_time[hop.train] + hop.depart - wish for hop in boards}
            in_time = {hop: self._is_nonnegative(seconds) for hop, seconds in ahead.items()}
            for hop, choice in boards.items():
                cp.add_implication(choice, in_time[hop])
            self._pay(per_second * _exact(rates.waiting), [(boards[hop], seconds) for hop, seconds in ahead.items()])

        unserved = cp.new_bool_var("")  # or served at that price, which no journey costs more than
        cp.add_exactly_one([unserved, *boards.values()])
        self.costs.append((_exact(flow.people) * _exact(rates.price_unserved(flow)), unserved, 1))

    def _useful(self, flow: Flow) -> tuple[list[_Hop], list[tuple[_Hop, _Hop]]]:
        """The hops and links that lie on some route from the flow's origin to its destination.

        A detour beyond the destination and back, or the same at the origin, is left out unless the rates can make it
        cheaper than being early or waiting.
        """
        rates = self.rates
        idling = {ARRIVAL: rates.early, DEPARTURE: rates.late}.get(flow.timing, rates.waiting)
        detour_may_pay = idling > min(1, rates.waiting) or idling * rates.least_transfer > rates.transfer
        ends = (
            {flow.origin if flow.timing == ARRIVAL else flow.destination}
            if detour_may_pay
            else {flow.origin, flow.destination}
        )
        hops = [hop for hop in self.hops if hop.goods == (flow.type == "goods")]
        # A train that does not serve the end itself may still have to be ridden through it.
        links = [(a, b) for a, b in self.links if not (a.destination in ends and (a.ends(flow) or b.starts(flow)))]
        ahead = _reachable({hop for hop in hops if hop.starts(flow)}, links)
        behind = _reachable({hop for hop in hops if hop.ends(flow)}, [(b, a) for a, b in links])
        useful = ahead & behind
        return [hop for hop in hops if hop in useful], [link for link in links if useful.issuperset(link)]


def _reachable(found: set[_Hop], links: list[tuple[_Hop, _Hop]]) -> set[_Hop]:
    while more := {onward for hop, onward in links if hop in found} - found:
        found |= more
    return found
