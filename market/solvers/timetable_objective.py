"""An objective that is evaluated on a whole timetable, and not train by train. Lower is better:

    Σ weight × part of the social cost − weight × utility − weight × revenue − weight × trains granted.

The social cost follows Pavlides and Chow (2015). The weighted sum is ours. A `Ledger` holds the passengers' loads
and costs for one timetable, and `batch.ticks` is the number of integer units in one unit of money.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from market.demand.arrays import PARTS, Ledger, RoutingData
from market.demand.assignment import PassengerAssignment
from market.demand.flows import Demand, Rates
from market.demand.router import appraise
from market.jit import kernel
from market.solvers.objectives import COSTS, GAINS
from market.solvers.problem import AllocationProblem
from market.timetable.arrays import UNPLACED, Batch, Solution
from market.timetable.timetable import Timetable

# The measures are the parts of the social cost, and then these three, in the order of GAINS.
UTILITY, REVENUE, GRANTED = range(len(PARTS), len(PARTS) + 3)
_BIDDER = np.dtype(
    [
        ("train", "i8"),  # its number in the passenger assignment
        ("capacity_cost", "f8"),  # of its wished path
    ]
)
_NO_DEMAND = Demand((), Rates(), frozenset(), 1)


class TimetableObjective(NamedTuple):
    """`evaluate` writes to these arrays, so each thread needs its own."""

    routing: RoutingData
    ledger: Ledger
    bidders: np.ndarray  # by train of the batch
    weights: np.ndarray  # by measure
    measures: np.ndarray  # of the solution last evaluated. The last three count only the trains of the batch


def make_objective(problem: AllocationProblem, agreed: Timetable, weights: Mapping[str, float]) -> TimetableObjective:
    """`weights` are by the names in GAINS and COSTS. The paths agreed earlier carry passengers too."""
    passengers = agreed.passengers if agreed.demand else PassengerAssignment(_NO_DEMAND, agreed.services)
    by_measure = np.zeros(GRANTED + 1)
    for name, weight in weights.items():
        if name in GAINS:
            by_measure[UTILITY + GAINS.index(name)] -= weight
        else:
            by_measure[[PARTS.index(part) for part in COSTS[name]]] += weight
    bidders = [
        (passengers.numbers[bid.service.id], agreed.terms.capacity_cost * bid.service.capacity_seconds / 60)
        for bid in problem.bids
    ]
    return TimetableObjective(
        passengers.data, passengers.ledger(agreed), np.array(bidders, _BIDDER), by_measure, np.zeros(GRANTED + 1)
    )


@kernel
def evaluate(objective: TimetableObjective, batch: Batch, solution: Solution, step: int) -> float:
    """Return the weighted sum, and leave its terms in `objective.measures`.

    Passengers are routed only if some part of the social cost has a weight.
    """
    ledger, measures, plan = objective.ledger, objective.measures, solution.plan
    measures[UTILITY] = measures[REVENUE] = measures[GRANTED] = 0
    for number, train in enumerate(batch.trains):
        bidder, gain = objective.bidders[number], solution.gain[number]
        ledger.runs[bidder.train] = gain != UNPLACED
        if gain == UNPLACED:
            continue
        row_offset = objective.routing.trains[bidder.train].first - train.first
        slowed = 0  # steps added to its runs
        for row in range(train.first, train.end):
            ledger.times[row + row_offset, 0] = batch.calls[row].arrive + plan[row].arrive * step
            ledger.times[row + row_offset, 1] = batch.calls[row].depart + plan[row].depart * step
            if row > train.first:
                slowed += plan[row].arrive - plan[row - 1].depart
        measures[UTILITY] += gain / batch.ticks
        # Revenue is utility plus the capacity cost, which a slower run increases.
        measures[REVENUE] += (gain + slowed * (train.slowing - train.waiting)) / batch.ticks + bidder.capacity_cost
        measures[GRANTED] += 1
    has_costs = False
    for part in range(UTILITY):
        has_costs |= objective.weights[part] != 0
    if has_costs:
        appraise(objective.routing, ledger)
    for part in range(UTILITY):
        measures[part] = ledger.totals[part]
    total = 0.0
    for measure in range(len(measures)):
        total += objective.weights[measure] * measures[measure]
    return total
