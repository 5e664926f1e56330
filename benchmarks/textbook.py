"""The textbook disjunctive model on CP-SAT: what an analyst would write without railmarket.

It takes markets like those of `railmarket generate`: one round, bid pricing, whole minutes and flat rebates.
"""

import argparse
import json
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from itertools import pairwise
from time import perf_counter
from typing import Any, NamedTuple

from ortools.sat.python.cp_model import FEASIBLE, OPTIMAL, CpModel, CpSolver, IntVar, LinearExpr

from benchmarks.verification import verified_utility
from market.economics.bids import Bid
from market.errors import InputError
from market.infrastructure.network import Leg
from market.times import format_time
from scenarios.scenario import Scenario, draw_instance, load_scenario, write_instance


@dataclass(frozen=True)
class Solution:
    utility: float  # as the checker adds it up
    bound: float | None
    optimal: bool
    seconds: float  # building the model and solving it
    timetable: list[dict[str, Any]]


class _Train:
    """Whether a bid is granted, the minute of each of its events, and the line it takes on each section."""

    def __init__(self, model: CpModel, bid: Bid, capacity_cost: int) -> None:
        self.bid, self.granted = bid, model.new_bool_var("")
        service, (earliest, latest, self.slack) = bid.service, bid.window(60)
        self.wish = [_minutes(time) for time in service.times]
        self.windows = [(minute + earliest, minute + latest + self.slack) for minute in self.wish]
        self.times = [model.new_int_var(low, high, "") for low, high in self.windows]
        delays = [time - minute for time, minute in zip(self.times, self.wish, strict=True)]
        for before, after in pairwise(delays):
            model.add(after >= before)
        extension, distance = delays[-1] - delays[0], model.new_int_var(0, max(-earliest, latest), "")
        model.add(delays[0] <= latest)
        model.add(extension <= self.slack * self.granted)
        model.add_abs_equality(distance, delays[0])
        self.lines = [self._choose_line(model, leg) for leg in service.route.legs]

        rebates = _whole(service.shift_rebate) * distance + _whole(service.extension_rebate) * extension
        self.charge = _whole(bid.charge) * self.granted - rebates
        headways = sum(_minutes(leg.section.headway) for leg in service.route.legs)
        wished = sum(self.wish[2::2]) - sum(self.wish[1:-1:2]) + headways
        capacity = wished * self.granted + sum(delays[2::2]) - sum(delays[1:-1:2])
        self.utility = self.charge - capacity_cost * capacity

    def _choose_line(self, model: CpModel, leg: Leg) -> list[IntVar]:
        if len(leg.lines) == 1:
            return [self.granted]
        taken = [model.new_bool_var("") for _ in leg.lines]
        model.add_exactly_one([*taken, ~self.granted])
        return taken

    def path(self, solver: CpSolver) -> dict[str, Any]:
        times = [format_time(60 * solver.value(time)) for time in self.times]
        calls: list[dict[str, Any]] = [
            {"at": at, "arrive": times[2 * i], "depart": times[2 * i + 1]}
            for i, at in enumerate(self.bid.service.route.stations)
        ]
        for call, taken in zip(calls, self.lines, strict=False):
            call["line"] = next(number for number, chosen in enumerate(taken) if solver.value(chosen))
        charge = solver.value(self.charge)
        return {"service": self.bid.service.id, "flex": self.bid.flex.number, "charge": charge, "calls": calls}


class _Passage(NamedTuple):
    """A train's possible use of one line."""

    soonest: int
    latest: int
    enter: IntVar
    leave: IntVar
    taken: IntVar
    leg: Leg


def solve(scenario: Scenario, seconds: float, seed: int = 0, workers: int = 0) -> Solution:
    """The best timetable found in the solver's time, which is empty if it found none. 0 workers means all cores."""
    instance = draw_instance(scenario, seed)
    network, terms, bids = instance.network, instance.terms, instance.opening_bids
    drawn = write_instance(scenario, instance)
    is_held = drawn["network"]["closures"] or any(bid.service.fixed for bid in bids)
    if is_held or terms.tariff or (terms.rounds, terms.step) != (1, 60):
        raise InputError("the textbook model needs one round, bid pricing, a step of 1, and nothing fixed or closed.")
    started, model = perf_counter(), CpModel()
    trains = [_Train(model, bid, _whole(terms.capacity_cost)) for bid in bids]
    _share_lines(model, trains)
    _share_platforms(model, trains, _minutes(network.clearance))
    model.maximize(LinearExpr.sum([train.utility for train in trains]))

    solver = CpSolver()
    solver.parameters.max_time_in_seconds = seconds
    solver.parameters.random_seed = seed
    solver.parameters.num_workers = workers
    status = solver.solve(model)
    spent = perf_counter() - started
    if status not in (OPTIMAL, FEASIBLE):
        return Solution(0.0, None, False, spent, [])
    # A search that was cut short may hold paths at a loss, which a provider would not offer.
    kept = [train for train in trains if solver.value(train.granted) and solver.value(train.utility) >= 0]
    timetable = [train.path(solver) for train in kept]
    utility = verified_utility(drawn, timetable, claimed=sum(solver.value(train.utility) for train in kept))
    return Solution(utility, solver.best_objective_bound, status == OPTIMAL, spent, timetable)


def _share_lines(model: CpModel, trains: Sequence[_Train]) -> None:
    """One disjunction for each pair of trains whose windows on a line come within a headway."""
    traffic = defaultdict(list)
    for train in trains:
        for i, leg in enumerate(train.bid.service.route.legs):
            enter, leave = 2 * i + 1, 2 * i + 2
            window = train.windows[enter][0], train.windows[leave][1]
            for line, taken in zip(leg.lines, train.lines[i], strict=True):
                traffic[line].append(_Passage(*window, train.times[enter], train.times[leave], taken, leg))
    for passages in traffic.values():
        headway = _minutes(passages[0].leg.section.headway)
        near: list[_Passage] = []
        for passage in sorted(passages, key=lambda passage: passage.soonest):
            near = [other for other in near if other.latest + headway > passage.soonest]
            for other in near:
                leads = model.new_bool_var("")
                _follow(model, other, passage, headway, leads)
                _follow(model, passage, other, headway, ~leads)
            near.append(passage)


def _follow(model: CpModel, ahead: _Passage, behind: _Passage, headway: int, chosen: Any) -> None:
    gaps = [behind.enter - ahead.leave]
    if ahead.leg.down == behind.leg.down:
        gaps = [behind.enter - ahead.enter, behind.leave - ahead.leave]
    for gap in gaps:
        model.add(gap >= headway).only_enforce_if([chosen, ahead.taken, behind.taken])


def _share_platforms(model: CpModel, trains: Sequence[_Train], clearance: int) -> None:
    visits = defaultdict(list)
    for train in trains:
        for i, pool in enumerate(train.bid.service.route.pools):
            if pool.size is not None:
                shortest = train.wish[2 * i + 1] - train.wish[2 * i] + clearance
                held = model.new_int_var(shortest, shortest + train.slack, "")
                start, end = train.times[2 * i], train.times[2 * i + 1] + clearance
                visits[pool, pool.size].append(model.new_optional_interval_var(start, held, end, train.granted, ""))
    for (_, size), intervals in visits.items():
        model.add_cumulative(intervals, [1] * len(intervals), size)


def _minutes(seconds: int) -> int:
    return _whole(seconds / 60)


def _whole(number: object) -> int:
    if not isinstance(number, int | float) or number % 1:
        raise InputError(f"the textbook model needs whole minutes, whole amounts and flat rebates, not {number}.")
    return int(number)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.textbook", description=__doc__)
    parser.add_argument("scenario", help="a file from: railmarket generate")
    parser.add_argument("--seconds", type=float, default=2, help="the solver's time limit (default: 2)")
    parser.add_argument("--seed", type=int, default=0, help="the solver's seed (default: 0)")
    options = parser.parse_args()
    if not options.seconds > 0:
        parser.error("--seconds must be above 0")
    try:
        solution = solve(load_scenario(options.scenario), options.seconds, options.seed)
    except InputError as error:
        parser.error(str(error))
    print(json.dumps(asdict(solution)))


if __name__ == "__main__":
    main()
