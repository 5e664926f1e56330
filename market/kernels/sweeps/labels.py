"""The labels of the pathfinder's dynamic programme.

Column k of a table stands for the offset `earliest + k`. The label of an event at k is the least cost of getting
there:

    label[first event, k] = the rebate for that shift
    label[next event, k]  = min of label[event, i] + rate (k - i), over i <= k where that dwell or run is free

Each event also adds its distance from the wish, a tick a step, which is too little to do more than break ties.
A label's low bits hold the column that its path started in, so the limit on extension can be tested on the way.
"""

from typing import NamedTuple

import numpy as np

from market.kernels.arrays import Batch
from market.kernels.jit import index, part

BITS = 12
COLUMNS = 1 << BITS  # no window of offsets is wider
NO_PATH = 1 << 50  # a cost above any other
MOST_PRICES = 2.0**48  # along one path, which leaves room in a label for its true cost
DEAD = NO_PATH << BITS
_LAST = COLUMNS - 1


class Steer(NamedTuple):
    """What a caller may add to the true costs, and what it has no use for."""

    aim: int  # each event costs `pull` for each step that its offset is from `aim`
    pull: int
    priced: bool  # and also its entry in `Scratch.prices`
    to_beat: int  # a path must cost less than this
    limit: int  # labels that are extended further are dropped


@part
def toll(aim: int, prices: np.ndarray, steer: Steer, k: int) -> int:
    return steer.pull * abs(k - aim) + (prices[index(k)] if steer.priced else 0) << BITS


@part
def is_live(label: int, k: int, steer: Steer) -> bool:
    return (label < steer.to_beat << BITS) & (k - _LAST + (label & _LAST) <= steer.limit)


@part
def start(
    batch: Batch, train: np.record, labels: np.ndarray, prices: np.ndarray, low: int, high: int, steer: Steer
) -> None:
    for k in range(low, high + 1):
        cost = batch.shift_costs[train.unshifted + train.earliest + k]
        labels[k] = (cost << BITS | _LAST - k) + toll(steer.aim - train.earliest, prices, steer, k)


@part
def cheapest(labels: np.ndarray, low: int, high: int) -> int:
    column = low
    for k in range(low, high + 1):
        if labels[k] < labels[column]:
            column = k
    return column
