"""The best path for one bid among the trains already on the tracks, by the dynamic programme in `sweeps`."""

import numpy as np

from market.kernels.arrays import Batch, Scratch, Tracks
from market.kernels.jit import by_layouts, kernel, part, subroutine, wide
from market.kernels.sweeps.labels import COLUMNS, NO_PATH, Steer
from market.kernels.sweeps.layouts import sweep_layouts
from market.kernels.sweeps.plain import sweep_pools

sweep = by_layouts(sweep_pools, sweep_layouts)


@kernel
def best_path(tracks: Tracks, batch: Batch, number: int, plan: np.ndarray, scratch: Scratch, priced: bool) -> int:
    """Write the cheapest path into the plan and return its cost, or return `NO_PATH`. Exact.

    One sweep that ignores the limit on extension usually settles it. If its path is too long, a cheaper label
    may have hidden one that started later, so each shift gets a sweep of its own.
    """
    train = batch.trains[number]
    shifts, steer = wide(train.latest - train.earliest), Steer(wide(0), wide(1), priced, wide(NO_PATH), wide(COLUMNS))
    cost = sweep(tracks, batch, number, plan, scratch, wide(0), shifts, steer)
    if cost == NO_PATH or plan[train.end - 1].depart - plan[train.first].arrive <= train.extension:
        return cost
    cost = wide(NO_PATH)
    for start in range(shifts + 1):
        steer = Steer(wide(0), wide(1), priced, cost, wide(train.extension))
        cost = sweep(tracks, batch, number, plan, scratch, start, start, steer)
    return cost


@subroutine
def sweep_towards(
    tracks: Tracks, batch: Batch, number: int, plan: np.ndarray, scratch: Scratch, aim: int, pull: float, priced: bool
) -> bool:
    """For heuristics: one sweep, drawn towards the offset `aim` by `pull` times what straying really costs.

    Its path keeps every rule. Where the limit on extension binds, it may miss one that `best_path` would find.
    """
    train = batch.trains[number]
    toll = 1 + int(pull * stray_cost(batch, train) / (2 * (train.end - train.first)))
    steer = Steer(aim, toll, priced, wide(NO_PATH), wide(train.extension))
    return sweep(tracks, batch, number, plan, scratch, wide(0), wide(train.latest - train.earliest), steer) < NO_PATH


@part
def stray_cost(batch: Batch, train: np.record) -> float:
    """About what a step away from the wish costs a train. Never 0, since it scales the noise and the prices."""
    shifting = batch.shift_costs[train.unshifted + train.earliest] + batch.shift_costs[train.unshifted + train.latest]
    shifts = train.latest - train.earliest + 1
    return max(train.slowing, shifting / shifts, 0.02 * train.worth / (shifts + train.extension))
