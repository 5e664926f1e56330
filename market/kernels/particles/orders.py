"""Chromosomes that hold the order of the trains and when each is ready, as in Pavlides and Chow (2015)."""

import numpy as np

from market.kernels.arrays import UNPLACED, Batch, Draft, Scratch, Tracks
from market.kernels.bonds import Bonds, bar, has_room, is_split
from market.kernels.drafts import drop, mark
from market.kernels.jit import kernel, no, yes
from market.kernels.occupancy import utility
from market.kernels.passengers.goals import GRANTED, Goal, judge
from market.kernels.pathfinder import sweep_towards
from market.kernels.sweeps.labels import NO_PATH

_HASTE = 20.0  # a pull towards the earliest times that outweighs the rebates


@kernel
def score_orders(
    tracks: Tracks,
    batch: Batch,
    bonds: Bonds,
    draft: Draft,
    scratch: Scratch,
    goal: Goal,
    orders: np.ndarray,
    ready: np.ndarray,
    scores: np.ndarray,
    gains: np.ndarray,
) -> None:
    """Give each train in turn its earliest free path from the shift at which it is ready, or failing that its best.

    A row of `scores` gets the goal's value and the number of trains. The draft begins and ends empty; its plan, and
    `gains`, keep the last chromosome's.
    """
    for particle in range(len(orders)):
        for number in orders[particle]:
            train = batch.trains[number]
            for hurries in range(1, -1, -1):
                if not has_room(bonds, draft, number):
                    break
                aim = hurries * ready[particle, number]
                bar(batch, bonds, draft, scratch.prices, number, no())
                for k in range(hurries * (aim - train.earliest)):
                    scratch.prices[0, k] = NO_PATH
                if sweep_towards(tracks, batch, number, draft.plan, scratch, aim, hurries * _HASTE, yes()):
                    draft.gain[number] = max(UNPLACED, utility(batch, draft.plan, number))
                    mark(tracks, batch, draft, number, number)
        for number in orders[particle]:
            if is_split(bonds, draft, number):
                drop(tracks, batch, draft, number)
        scores[particle, 0] = judge(goal, batch, draft, tracks.step)
        scores[particle, 1] = goal.measures[GRANTED]
        for number in orders[particle]:
            gains[number] = draft.gain[number]
            drop(tracks, batch, draft, number)
