"""Exact sums of money."""

import numpy as np

from market.timetable.arrays import Batch


def total_utility(batch: Batch, plan: np.ndarray, placed: np.ndarray) -> int:
    """Rule 5, summed over the trains that are placed."""
    trains = batch.trains[placed]
    first, last = plan[trains["first"]], plan[trains["end"] - 1]
    waits = np.concatenate([[0], np.cumsum(plan["depart"] - plan["arrive"])])
    waited = waits[trains["end"]] - waits[trains["first"]]
    slowed = last["depart"] - first["arrive"] - waited
    shifted = batch.shift_costs[trains["unshifted"] + first["arrive"]]
    return sum((trains["worth"] - shifted - trains["waiting"] * waited - trains["slowing"] * slowed).tolist())


def grain(batch: Batch) -> int:
    """The most ticks that every utility is a multiple of."""
    amounts = [batch.trains["worth"], batch.trains["waiting"], batch.trains["slowing"], batch.shift_costs]
    return int(np.gcd.reduce(np.concatenate(amounts))) or 1
