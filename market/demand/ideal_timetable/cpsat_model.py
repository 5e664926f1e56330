"""The model of Robenek et al. in CP-SAT: departures, and for each group a path and a train on each of its legs.

The paper lists each group's paths beforehand. Here a path is chosen as a chain of rides and changes, so none that the
router could take is missing from the proof. Costs are exact fractions, scaled to whole numbers.
"""

from collections import defaultdict
from fractions import Fraction
from itertools import pairwise
from math import isclose, lcm
from typing import Any, NamedTuple

import numpy as np
from ortools.sat.python import cp_model

from market.cpsat import new_solver, solve
from market.demand.flows import Flow
from market.demand.ideal_timetable.moves import Pattern
from market.demand.ideal_timetable.problem import Problem, Solution, cheapest
from market.time_budget import TimeBudget

_MAX_TRAINS = 12  # that can move
_MAX_CHOICES = 4_000  # rides and changes, times groups
_WORK = 2.0  # of CP-SAT's deterministic time
_LARGEST = 2**60


class Hop(NamedTuple):
    """A train's run from one stop to its next. Times count from its departure if it can move, or else from 0:00."""

    train: str
    goods: bool
    origin: str
    destination: str
    depart: int
    arrive: int


def is_provable(problem: Problem) -> bool:
    flows = problem.passengers.demand.flows
    if len(problem.trains) > _MAX_TRAINS or any(flow.end > flow.start or not flow.destination for flow in flows):
        return False
    hops = _hops(problem)
    return len(flows) * len(hops) <= _MAX_CHOICES and len(flows) * (len(hops) + len(_links(hops))) <= _MAX_CHOICES


def prove(problem: Problem, pattern: Pattern, start: Solution, budget: TimeBudget, seed: int) -> tuple[Solution, bool]:
    """The start unless it is beaten, and whether nothing is cheaper."""
    model = _Model(problem, pattern)
    for flow in problem.passengers.demand.flows:
        model.add_group(flow)
    scale = lcm(*(price.denominator for price, _, _ in model.costs))
    if sum(price * scale * most for price, _, most in model.costs) > _LARGEST:
        return start, False
    objective = sum(int(price * scale) * amount for price, amount, _ in model.costs)
    model.cp.minimize(objective)
    model.cp.add(objective <= min(_LARGEST, int(start.cost * scale * (1 + 1e-9)) + 1))
    for variable, value in zip(model.departures, start.departures.tolist(), strict=True):
        model.cp.add_hint(variable, value)

    solver = new_solver(budget.left(), _WORK, seed, budget.threads)
    [status] = budget.map(lambda cp: solve(solver, cp, budget.interrupted), [model.cp])
    if status == cp_model.UNKNOWN:
        return start, False
    best = cheapest(start, problem.price(np.array([solver.value(each) for each in model.departures], np.int64)))
    agrees = isclose(solver.value(objective) / scale, best.cost, rel_tol=1e-9, abs_tol=1e-9)
    return best, status == cp_model.OPTIMAL and agrees


def _hops(problem: Problem) -> list[Hop]:
    passengers, hops = problem.passengers, []
    for service in passengers.services:
        times, stations = problem.runs.times[passengers.rows(service)].tolist(), service.route.stations
        goods = service.kind in passengers.demand.goods_kinds
        for a, b in pairwise(service.stops):
            hops.append(Hop(service.id, goods, stations[a], stations[b], times[a][1], times[b][0]))
    return hops


def _links(hops: list[Hop]) -> list[tuple[Hop, Hop]]:
    """Each hop with those that might be taken next."""
    leaving = defaultdict(list)
    for hop in hops:
        leaving[hop.origin, hop.goods].append(hop)
    return [(hop, onward) for hop in hops for onward in leaving[hop.destination, hop.goods]]


def _exact(number: float) -> Fraction:
    """The decimal that was written, without binary noise."""
    return Fraction(f"{number:.12g}")


class _Model:
    def __init__(self, problem: Problem, pattern: Pattern) -> None:
        self.cp, self.rates, self.hops = cp_model.CpModel(), problem.passengers.demand.rates, _hops(problem)
        self.costs: list[tuple[Fraction, Any, int]] = []  # a price, an amount, and the most that the amount can be
        self.departures: list[cp_model.IntVar] = []
        for first, end, low, high, gap in pattern.lines.tolist():
            count = end - first
            line = [self.cp.new_int_var(low + k * gap, high - (count - 1 - k) * gap, "") for k in range(count)]
            for before, after in pairwise(line):
                cycles = self.cp.new_int_var(gap // pattern.cycle, (high - low) // pattern.cycle, "")
                self.cp.add(after - before == pattern.cycle * cycles)
            self.departures += line
        self.zero: dict[str, Any] = defaultdict(int)
        self.zero |= {train.id: problem.step * d for train, d in zip(problem.trains, self.departures, strict=True)}
        latest = max(flow.end for flow in problem.passengers.demand.flows)
        self.horizon = int(problem.window[1] + max(hop.arrive for hop in self.hops) + latest)
        self.links = _links(self.hops)
        self.waits = {link: self._wait(*link) for link in self.links}
        self.connects = {link: self._whether(wait) for link, wait in self.waits.items()}

    def _wait(self, hop: Hop, onward: Hop) -> Any:
        """Beyond the least time for a change."""
        ready = self.zero[hop.train] + hop.arrive + self.rates.least_transfer
        return self.zero[onward.train] + onward.depart - ready

    def _whether(self, slack: Any) -> cp_model.IntVar:
        holds = self.cp.new_bool_var("")
        self.cp.add(slack >= 0).only_enforce_if(holds)
        self.cp.add(slack < 0).only_enforce_if(~holds)
        return holds

    def _pay(self, price: Fraction, seconds: list[tuple[cp_model.IntVar, Any]]) -> None:
        """Pay for the seconds of whichever choice is made, if they are above 0. At most one is made."""
        paid = self.cp.new_int_var(0, self.horizon, "")
        for choice, amount in seconds:
            self.cp.add(paid >= amount).only_enforce_if(choice)
        self.costs.append((price, paid, self.horizon))

    def add_group(self, flow: Flow) -> None:
        cp, rates, wish = self.cp, self.rates, int(flow.start)
        second = _exact(flow.heads) * _exact(rates.hourly(flow)) / 3600
        hops, links = self._useful(flow)
        boards = {hop: cp.new_bool_var("") for hop in hops if hop.origin == flow.origin}
        alights = {hop: cp.new_bool_var("") for hop in hops if hop.destination == flow.destination}
        entering = {hop: [boards[hop]] if hop in boards else [] for hop in hops}
        leaving = {hop: [alights[hop]] if hop in alights else [] for hop in hops}
        waits: dict[Hop, list[tuple[cp_model.IntVar, Any]]] = defaultdict(list)
        for hop, onward in links:
            ways = [change := cp.new_bool_var("")]
            cp.add_implication(change, self.connects[hop, onward])
            self.costs.append((second * rates.transfer, change, 1))
            waits[onward].append((change, self.waits[hop, onward]))
            if hop.train == onward.train:
                ways.append(stay := cp.new_bool_var(""))
                self.costs.append((second * (onward.depart - hop.arrive), stay, 1))
            leaving[hop] += ways
            entering[onward] += ways
        for hop in hops:
            rides = cp.new_bool_var("")
            cp.add_exactly_one([~rides, *entering[hop]])
            cp.add_exactly_one([~rides, *leaving[hop]])
            self.costs.append((second * (hop.arrive - hop.depart), rides, 1))
        for changes in waits.values():
            self._pay(second * _exact(rates.waiting), changes)

        in_time = dict.fromkeys(boards, cp.new_constant(1))
        if flow.by_arrival:
            late = [(choice, self.zero[hop.train] + hop.arrive - wish) for hop, choice in alights.items()]
            self._pay(second * _exact(rates.late), late)
            self._pay(second * _exact(rates.early), [(choice, -seconds) for choice, seconds in late])
        else:
            ahead = {hop: self.zero[hop.train] + hop.depart - wish for hop in boards}
            in_time = {hop: self._whether(seconds) for hop, seconds in ahead.items()}
            for hop, choice in boards.items():
                cp.add_implication(choice, in_time[hop])
            self._pay(second * _exact(rates.waiting), [(boards[hop], seconds) for hop, seconds in ahead.items()])

        unserved = cp.new_bool_var("")
        cp.add_exactly_one([unserved, *boards.values()])
        self.costs.append((_exact(flow.heads) * _exact(rates.price_unserved(flow)), unserved, 1))
        self._cut_off(unserved, hops, links, in_time, list(alights))

    def _cut_off(
        self,
        unserved: cp_model.IntVar,
        hops: list[Hop],
        links: list[tuple[Hop, Hop]],
        firsts: dict[Hop, cp_model.IntVar],
        lasts: list[Hop],
    ) -> None:
        """Whoever has an itinerary takes it, even one that is dearer than going unserved."""
        reached = {hop: self.cp.new_bool_var("") for hop in hops}
        for hop in hops:
            self.cp.add_implication(reached[hop], unserved)
        for hop, in_time in firsts.items():
            self.cp.add_bool_or([~unserved, ~in_time, reached[hop]])
        for hop, onward in links:
            missed = [] if hop.train == onward.train else [~self.connects[hop, onward]]
            self.cp.add_bool_or([~reached[hop], *missed, reached[onward]])
        for hop in lasts:
            self.cp.add(reached[hop] == 0)

    def _useful(self, flow: Flow) -> tuple[list[Hop], list[tuple[Hop, Hop]]]:
        """The hops and links on some way from its origin to its destination.

        To ride on from one's destination and come back, or the like at the origin, pays only if it is a cheaper way
        to pass the time than being early, or waiting.
        """
        rates = self.rates
        idling = rates.early if flow.by_arrival else rates.waiting
        roams = idling > min(1, rates.waiting) or idling * rates.least_transfer > rates.transfer
        ends = {flow.origin if flow.by_arrival else flow.destination} if roams else {flow.origin, flow.destination}
        hops = [hop for hop in self.hops if hop.goods == (flow.type == "goods")]
        links = [link for link in self.links if link[0].destination not in ends]
        ahead = _closure({hop for hop in hops if hop.origin == flow.origin}, links)
        behind = _closure({hop for hop in hops if hop.destination == flow.destination}, [(b, a) for a, b in links])
        useful = ahead & behind
        return [hop for hop in hops if hop in useful], [link for link in links if useful.issuperset(link)]


def _closure(found: set[Hop], links: list[tuple[Hop, Hop]]) -> set[Hop]:
    while more := {onward for hop, onward in links if hop in found} - found:
        found |= more
    return found
