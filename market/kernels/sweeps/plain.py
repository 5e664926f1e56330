"""A sweep for markets whose stations are pools, where a train may go on by any line."""

import numpy as np

from market.kernels.arrays import Batch, Scratch, Tracks
from market.kernels.jit import index, part, wide
from market.kernels.sweeps.labels import BITS, DEAD, Steer, cheapest, is_live, start, toll
from market.kernels.sweeps.runs import run


def sweep_pools(
    tracks: Tracks, batch: Batch, number: int, plan: np.ndarray, scratch: Scratch, low: int, high: int, steer: Steer
) -> int:
    """One pass along the route, from the starting columns `low` to `high`.

    Writes its path into the plan and returns its cost, or else returns `steer.to_beat`. After each event, `low` and
    `high` are the first and last columns with a live label, and only those between them are read.
    """
    train = batch.trains[number]
    before, after = scratch.labels[0], scratch.labels[1]
    top = high + train.extension
    start(batch, train, before, scratch.prices[0], low, high, steer)
    for row in range(train.first, train.end):
        event = 2 * (row - train.first)
        low, high = _dwell(tracks, train, batch.calls[row], before, after, scratch, event + 1, low, high, top, steer)
        if low <= high and row < train.end - 1:
            tables, lines = (
                (scratch.came[event + 2], scratch.via[event + 2], scratch.prices[event + 2]),
                batch.calls[row].lines,
            )
            low, high = run(
                tracks, train, batch.calls, row, wide(0), wide(lines), after, before, tables, low, high, top, steer
            )
        if low > high:
            return steer.to_beat
    last = cheapest(after, low, high)
    if after[last] >> BITS >= steer.to_beat:
        return steer.to_beat
    _trace(train, plan, scratch, last)
    return after[last] >> BITS


@part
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
    steer: Steer,
) -> tuple[int, int]:
    """From arrival to departure: a label may wait until the pool is full (rule 3)."""
    came, prices, stride = scratch.came[event], scratch.prices[event], call.stride
    arrival, departure = call.cell_in + train.earliest * stride, call.cell_out + train.earliest * stride
    unread, full = arrival + low * stride, -1
    best, source, rate = DEAD, low, train.waiting << BITS
    first, last, aim = top + 1, -1, steer.aim - train.earliest
    for k in range(low, top + 1):
        cell = departure + k * stride - 1
        while cell >= unread and tracks.free[index(cell)] > 0:
            cell -= 1
        if cell >= unread:
            best, full = DEAD, cell
        unread = departure + k * stride
        best = best + rate if is_live(best + rate, k, steer) else DEAD
        if k <= high and before[index(k)] <= best and full < arrival + k * stride:
            best, source = before[index(k)], k
        if best < steer.to_beat << BITS:
            after[index(k)], came[index(k)] = best + toll(aim, prices, steer, k), source
            first, last = min(first, k), k
        elif k >= high:
            break
        else:
            after[index(k)] = DEAD
    return first, last


@part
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
