"""An objective that belongs to a whole timetable: a weighted sum of its costs, its takings and its number of trains.

A contest's goal, where that is not utility alone.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from market.demand.arrays import PARTS, Ledger, Riders
from market.demand.assignment import PassengerAssignment
from market.demand.flows import Demand, Rates
from market.demand.router import appraise
from market.jit import kernel
from market.solvers.objectives import COSTS, GAINS
from market.solvers.problem import AllocationProblem
from market.timetable.arrays import UNPLACED, Batch, Solution
from market.timetable.timetable import Timetable

UTILITY, REVENUE, GRANTED = range(len(PARTS), len(PARTS) + 3)  # measures, after the parts of the social cost
ENTRANT = np.dtype([("train", "i8"), ("cost", "f8")])  # its number among the riders' trains; its wish's capacity cost


class Objective(NamedTuple):
    """The ledger and the measures are one thread's own."""

    riders: Riders
    ledger: Ledger
    entrants: np.ndarray  # by train of the batch
    weights: np.ndarray  # by measure; the lowest weighted sum is best
    measures: np.ndarray  # of the draft last judged; the last three leave out the trains that are not in the batch


@kernel
def judge(goal: Objective, batch: Batch, solution: Solution, step: int) -> float:
    ledger, measures, has_costs = goal.ledger, goal.measures, False
    measures[UTILITY] = measures[REVENUE] = measures[GRANTED] = 0
    for number, train in enumerate(batch.trains):
        entrant = goal.entrants[number]
        ledger.runs[entrant.train] = solution.gain[number] != UNPLACED
        if solution.gain[number] == UNPLACED:
            continue
        slowed, apart = 0, goal.riders.trains[entrant.train].first - train.first
        for row in range(train.first, train.end):
            ledger.times[row + apart, 0] = batch.calls[row].arrive + solution.plan[row].arrive * step
            ledger.times[row + apart, 1] = batch.calls[row].depart + solution.plan[row].depart * step
            slowed += solution.plan[row].arrive - solution.plan[row - 1].depart if row > train.first else 0
        measures[UTILITY] += solution.gain[number] / batch.ticks
        measures[REVENUE] += (
            solution.gain[number] + slowed * (train.slowing - train.waiting)
        ) / batch.ticks + entrant.cost
        measures[GRANTED] += 1
    for part in range(UTILITY):
        has_costs |= goal.weights[part] != 0
    if has_costs:
        appraise(goal.riders, ledger)
    total = 0.0
    for measure in range(len(measures)):
        if measure < UTILITY:
            measures[measure] = ledger.totals[measure]
        total += goal.weights[measure] * measures[measure]
    return total


_NOBODY = Demand((), Rates(), frozenset(), 1)


def make_objective(problem: AllocationProblem, agreed: Timetable, weights: Mapping[str, float]) -> Objective:
    """For one thread. The paths agreed earlier carry passengers too."""
    terms = agreed.terms
    passengers = agreed.passengers if agreed.demand else PassengerAssignment(_NOBODY, agreed.services)
    by_measure = np.zeros(GRANTED + 1)
    for name, weight in weights.items():
        if name in GAINS:
            by_measure[UTILITY + GAINS.index(name)] -= weight
        else:
            by_measure[list(map(PARTS.index, COSTS[name]))] += weight
    services = [bid.service for bid in problem.bids]
    entrants = [(passengers.numbers[each.id], terms.capacity_cost * each.capacity_seconds / 60) for each in services]
    return Objective(
        passengers.riders, passengers.ledger(agreed), np.array(entrants, ENTRANT), by_measure, np.zeros(GRANTED + 1)
    )
