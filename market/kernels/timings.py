"""Particles that hold each train's start, dwells and runs, as in Ho et al. (2012)."""

import numpy as np

from market.kernels.arrays import EMPTY, Batch, Tracks
from market.kernels.jit import kernel, part, wide
from market.kernels.occupancy import choose_lines, occupy, utility


@kernel
def score_timings(tracks: Tracks, batch: Batch, positions: np.ndarray, plan: np.ndarray, fitness: np.ndarray) -> None:
    """A particle's fitness is one tick more than its utility, or 0 if any of its trains conflicts or makes a loss.

    The plan is left holding the last particle's paths.
    """
    for particle in range(len(positions)):
        total, placed = 1, 0
        for train in batch.trains:
            _decode(train, positions[particle], plan)
            gain = utility(batch, plan, placed)
            if gain < 0 or not choose_lines(tracks, batch.calls, plan, train.first, train.end):
                total = 0
                break
            occupy(tracks, batch.calls, plan, train.first, train.end, placed)
            total, placed = total + gain, placed + 1
        for train in batch.trains[:placed]:
            occupy(tracks, batch.calls, plan, train.first, train.end, wide(EMPTY))
        fitness[particle] = total


@part
def _decode(train: np.record, position: np.ndarray, plan: np.ndarray) -> None:
    """A position has a number for each event: the shift, then the steps added to each dwell and run in turn.

    Additions that come to more than the flex allows are scaled down together.
    """
    wanted = 0.0
    for event in range(2 * train.first + 1, 2 * train.end):
        wanted += position[event]
    share = train.extension / wanted if wanted > train.extension else 1.0
    shift, added = round(position[2 * train.first]), 0.0
    for row in range(train.first, train.end):
        if row > train.first:
            added += share * position[2 * row]
        plan[row].arrive = shift + round(added)
        added += share * position[2 * row + 1]
        plan[row].depart, plan[row].line = shift + round(added), 0
