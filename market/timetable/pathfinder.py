"""A sweep for markets whose stations are pools, where a train may go on by any line.

The best path for one bid among the trains already on the tracks, by the dynamic programme in `sweeps`.
"""

import numpy as np

from market.jit import by_layouts, inlined, int64, kernel, subroutine, unsigned
from market.timetable.arrays import Batch, Scratch, Tracks
from market.timetable.labels import BITS, COLUMNS, DEAD, NO_PATH, SweepSettings, cheapest, is_live, run, start, toll
from market.timetable.layout_pathfinder import sweep_layouts


def sweep_pools(
    tracks: Tracks,
    batch: Batch,
    number: int,
    plan: np.ndarray,
    scratch: Scratch,
    low: int,
    high: int,
    settings: SweepSettings,
) -> int:
    """One pass along the route, from the starting columns `low` to `high`.

    Writes its path into the plan and returns its cost, or else returns `settings.to_beat`. After each event, `low` and
    `high` are the first and last columns with a live label, and only those between them are read.
    """
    train = batch.trains[number]
    before, after = scratch.labels[0], scratch.labels[1]
    top = high + train.extension
    start(batch, train, before, scratch.prices[0], low, high, settings)
    for row in range(train.first, train.end):
        event = 2 * (row - train.first)
        low, high = _dwell(tracks, train, batch.calls[row], before, after, scratch, event + 1, low, high, top, settings)
        if low <= high and row < train.end - 1:
            tables, lines = (
                (scratch.came[event + 2], scratch.via[event + 2], scratch.prices[event + 2]),
                batch.calls[row].lines,
            )
            low, high = run(
                tracks, train, batch.calls, row, int64(0), int64(lines), after, before, tables, low, high, top, settings
            )
        if low > high:
            return settings.to_beat
    last = cheapest(after, low, high)
    if after[last] >> BITS >= settings.to_beat:
        return settings.to_beat
    _trace(train, plan, scratch, last)
    return after[last] >> BITS


@inlined
def _dwell(
    tracks: Tracks,
    train: np.record,
    call: np.record,
    before: np.ndarray,
    after: np.ndarray,
    scratch: Scratch,
    event: int,
    low: int,
    high: int,
    top: int,
    settings: SweepSettings,
) -> tuple[int, int]:
    """From arrival to departure: a label may wait until the pool is full (rule 3)."""
    came, prices, stride = scratch.came[event], scratch.prices[event], call.stride
    arrival, departure = call.cell_in + train.earliest * stride, call.cell_out + train.earliest * stride
    unread, full = arrival + low * stride, -1
    best, source, rate = DEAD, low, train.waiting << BITS
    first, last, aim = top + 1, -1, settings.aim - train.earliest
    for k in range(low, top + 1):
        cell = departure + k * stride - 1
        while cell >= unread and tracks.free[unsigned(cell)] > 0:
            cell -= 1
        if cell >= unread:
            best, full = DEAD, cell
        unread = departure + k * stride
        best = best + rate if is_live(best + rate, k, settings) else DEAD
        if k <= high and before[unsigned(k)] <= best and full < arrival + k * stride:
            best, source = before[unsigned(k)], k
        if best < settings.to_beat << BITS:
            after[unsigned(k)], came[unsigned(k)] = best + toll(aim, prices, settings, k), source
            first, last = min(first, k), k
        elif k >= high:
            break
        else:
            after[unsigned(k)] = DEAD
    return first, last


@inlined
def _trace(train: np.record, plan: np.ndarray, scratch: Scratch, k: int) -> None:
    """Walk back from the last event's column, writing the path."""
    plan[train.end - 1].line = 0
    for row in range(train.end - 1, train.first - 1, -1):
        event = 2 * (row - train.first)
        plan[row].depart = train.earliest + k
        k = scratch.came[event + 1, k]
        plan[row].arrive = train.earliest + k
        if event:
            plan[row - 1].line = scratch.via[event, k]
            k = scratch.came[event, k]


sweep = by_layouts(sweep_pools, sweep_layouts)


@kernel
def best_path(tracks: Tracks, batch: Batch, number: int, plan: np.ndarray, scratch: Scratch, priced: bool) -> int:
    """Write the cheapest path into the plan and return its cost, or return `NO_PATH`. Exact.

    One sweep that ignores the limit on extension usually settles it. If its path is too long, a cheaper label
    may have hidden one that started later, so each shift gets a sweep of its own.
    """
    train = batch.trains[number]
    shifts, settings = (
        int64(train.latest - train.earliest),
        SweepSettings(int64(0), int64(1), priced, int64(NO_PATH), int64(COLUMNS)),
    )
    cost = sweep(tracks, batch, number, plan, scratch, int64(0), shifts, settings)
    if cost == NO_PATH or plan[train.end - 1].depart - plan[train.first].arrive <= train.extension:
        return cost
    cost = int64(NO_PATH)
    for shift in range(shifts + 1):
        settings = SweepSettings(int64(0), int64(1), priced, cost, int64(train.extension))
        cost = sweep(tracks, batch, number, plan, scratch, shift, shift, settings)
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
    settings = SweepSettings(aim, toll, priced, int64(NO_PATH), int64(train.extension))
    return (
        sweep(tracks, batch, number, plan, scratch, int64(0), int64(train.latest - train.earliest), settings) < NO_PATH
    )


@inlined
def stray_cost(batch: Batch, train: np.record) -> float:
    """About what a step away from the wish costs a train. Never 0, since it scales the noise and the prices."""
    shifting = batch.shift_costs[train.unshifted + train.earliest] + batch.shift_costs[train.unshifted + train.latest]
    shifts = train.latest - train.earliest + 1
    return max(train.slowing, shifting / shifts, 0.02 * train.worth / (shifts + train.extension))
