"""Particles that hold each train's start, dwells and runs, as in Ho et al. (2012)."""

import numpy as np

from market.kernels.arrays import Batch, Draft, Tracks
from market.kernels.bonds import Bonds, admits
from market.kernels.drafts import drop, mark
from market.kernels.jit import kernel, part
from market.kernels.occupancy import choose_lines, utility


@kernel
def score_timings(
    tracks: Tracks,
    batch: Batch,
    bonds: Bonds,
    positions: np.ndarray,
    chosen: np.ndarray,
    draft: Draft,
    fitness: np.ndarray,
) -> None:
    """A particle's fitness is one tick more than its utility, or 0 if a chosen train breaks a rule or makes a loss.

    The draft is left empty, with the last particle's paths in its plan.
    """
    for particle in range(len(positions)):
        total = 1
        for number, train in enumerate(batch.trains):
            if not chosen[particle, number]:
                continue
            _decode(train, positions[particle], draft.plan)
            gain = utility(batch, draft.plan, number)
            is_barred = bonds.trains[number].bound and not admits(bonds, draft, number)
            if gain < 0 or is_barred or not choose_lines(tracks, batch.calls, draft.plan, train.first, train.end):
                total = 0
                break
            draft.gain[number], total = gain, total + gain
            mark(tracks, batch, draft, number, number)
        for number in range(len(batch.trains)):
            drop(tracks, batch, draft, number)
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
