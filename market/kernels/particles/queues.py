"""Particles that hold which bids are in, their order and their preferred shifts. Any such particle is feasible."""

import numpy as np

from market.kernels.arrays import EMPTY, UNPLACED, Batch, Draft, Scratch, Tracks
from market.kernels.bonds import Bonds, bar, has_room, is_split
from market.kernels.drafts import drop, mark
from market.kernels.jit import kernel, no, wide
from market.kernels.occupancy import utility
from market.kernels.pathfinder import sweep_towards

_PULL = 3.0


@kernel
def score_queues(
    tracks: Tracks,
    batch: Batch,
    bonds: Bonds,
    draft: Draft,
    scratch: Scratch,
    trains: np.ndarray,
    orders: np.ndarray,
    chosen: np.ndarray,
    shifts: np.ndarray,
    fitness: np.ndarray,
) -> None:
    """Route each particle's chosen trains in its order, drawn to its shifts; then again, back towards their wishes.

    Columns stand for `trains`, which are whole lots, and begin and end off the tracks. The draft keeps the last
    particle's paths.
    """
    for particle in range(len(orders)):
        for number in trains:
            draft.gain[number] = UNPLACED
        for first_pass in range(1, -1, -1):
            for column in orders[particle]:
                number = trains[column]
                moved = UNPLACED < draft.gain[number] < batch.trains[number].worth
                if chosen[particle, column] and has_room(bonds, draft, number) if first_pass else moved:
                    mark(tracks, batch, draft, number, wide(EMPTY))
                    aim, pull = first_pass * shifts[particle, column], first_pass * _PULL
                    is_tied = bonds.trains[number].ties < bonds.trains[number].ties_end
                    if is_tied:
                        bar(batch, bonds, draft, scratch.prices, number, no())
                    if sweep_towards(tracks, batch, number, draft.plan, scratch, aim, pull, is_tied):
                        draft.gain[number] = max(UNPLACED, utility(batch, draft.plan, number))
                    mark(tracks, batch, draft, number, number)
            for number in trains:
                if is_split(bonds, draft, number):
                    drop(tracks, batch, draft, number)
        fitness[particle] = 0
        for number in trains:
            fitness[particle] += max(0, draft.gain[number])
            mark(tracks, batch, draft, number, wide(EMPTY))
