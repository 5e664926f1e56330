"""A draft: a plan for some trains of a batch, and the utility of each. Building one, and finishing one, exactly."""

from typing import NamedTuple

import numpy as np

from market.kernels.arrays import EMPTY, TIMING, Batch, Scratch, Tracks
from market.kernels.jit import kernel, no, part, wide
from market.kernels.occupancy import occupy, utility
from market.kernels.pathfinder import NO_PATH, best_path

UNPLACED = -1

# How `complete` gives a train its best path.
ALONE = 0  # as if no other train of the batch ran; the draft must be empty
FILL = 1  # among those that have a path, which keep it
SETTLE = 2  # to those too, over and over until none gains


class Draft(NamedTuple):
    plan: np.ndarray
    gain: np.ndarray  # each train's utility in ticks, or UNPLACED

    def copy(self) -> "Draft":
        return Draft(self.plan.copy(), self.gain.copy())

    def total(self, trains: np.ndarray) -> int:
        return int(self.gain[trains].clip(0).sum())


def empty_draft(batch: Batch) -> Draft:
    return Draft(np.zeros(len(batch.calls), TIMING), np.full(len(batch.trains), UNPLACED, np.int64))


@kernel
def complete(tracks: Tracks, batch: Batch, draft: Draft, scratch: Scratch, order: np.ndarray, mode: int) -> None:
    """Give each train in turn its best path, and leave the tracks as they were."""
    for number in order:
        mark(tracks, batch, draft, number, number)
    again = True
    while again:
        again = False
        for number in order:
            before = draft.gain[number]
            if before == UNPLACED or mode == SETTLE:
                mark(tracks, batch, draft, number, wide(EMPTY))
                if best_path(tracks, batch, number, draft.plan, scratch, no()) < NO_PATH:
                    draft.gain[number] = max(UNPLACED, utility(batch, draft.plan, number))
                again |= mode == SETTLE and draft.gain[number] > before
                if mode != ALONE:
                    mark(tracks, batch, draft, number, number)
    for number in order[: 0 if mode == ALONE else len(order)]:
        mark(tracks, batch, draft, number, wide(EMPTY))


@part
def mark(tracks: Tracks, batch: Batch, draft: Draft, number: int, holder: int) -> None:
    """Put a train on the tracks if it has a path, or with `EMPTY` take it off."""
    if draft.gain[number] != UNPLACED:
        train = batch.trains[number]
        occupy(tracks, batch.calls, draft.plan, wide(train.first), wide(train.end), holder)
