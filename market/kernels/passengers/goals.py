"""An objective that belongs to a whole timetable: a weighted sum of its costs, its takings and its number of trains."""

from typing import NamedTuple

import numpy as np

from market.kernels.arrays import UNPLACED, Batch, Draft
from market.kernels.jit import kernel
from market.kernels.passengers.arrays import PARTS, Ledger, Riders
from market.kernels.passengers.costs import appraise

UTILITY, REVENUE, GRANTED = range(len(PARTS), len(PARTS) + 3)  # measures, after the parts of the social cost
ENTRANT = np.dtype([("train", "i8"), ("cost", "f8")])  # its number among the riders' trains; its wish's capacity cost


class Goal(NamedTuple):
    """The ledger and the measures are one thread's own."""

    riders: Riders
    ledger: Ledger
    entrants: np.ndarray  # by train of the batch
    weights: np.ndarray  # by measure; the lowest weighted sum is best
    measures: np.ndarray  # of the draft last judged; the last three leave out the trains that are not in the batch


@kernel
def judge(goal: Goal, batch: Batch, draft: Draft, step: int) -> float:
    ledger, measures, has_costs = goal.ledger, goal.measures, False
    measures[UTILITY] = measures[REVENUE] = measures[GRANTED] = 0
    for number, train in enumerate(batch.trains):
        entrant = goal.entrants[number]
        ledger.runs[entrant.train] = draft.gain[number] != UNPLACED
        if draft.gain[number] == UNPLACED:
            continue
        slowed, apart = 0, goal.riders.trains[entrant.train].first - train.first
        for row in range(train.first, train.end):
            ledger.times[row + apart, 0] = batch.calls[row].arrive + draft.plan[row].arrive * step
            ledger.times[row + apart, 1] = batch.calls[row].depart + draft.plan[row].depart * step
            slowed += draft.plan[row].arrive - draft.plan[row - 1].depart if row > train.first else 0
        measures[UTILITY] += draft.gain[number] / batch.ticks
        measures[REVENUE] += (
            draft.gain[number] + slowed * (train.slowing - train.waiting)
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
