"""The best path for one bid among the trains already on the tracks, by dynamic programming.

Column k of a table stands for the offset `earliest + k`. The label of an event at k is the least cost of getting
there:

    label[first event, k] = the rebate for that shift
    label[next event, k]  = min of label[event, i] + rate (k - i), over i <= k where that dwell or run is free

Each event also adds its distance from the wish, a tick a step, which is too little to do more than break ties.
A label's low bits hold the column that its path started in, so the limit on extension can be tested on the way.
"""

import numpy as np

from market.kernels.arrays import EMPTY, NEVER, Batch, Scratch, Tracks
from market.kernels.jit import kernel, part, wide
from market.kernels.occupancy import ahead_of, behind

BITS = 12
COLUMNS = 1 << BITS  # no window of offsets is wider
NO_PATH = 1 << 62
_LAST = COLUMNS - 1


@kernel
def best_path(tracks: Tracks, batch: Batch, number: int, plan: np.ndarray, scratch: Scratch, priced: bool) -> int:
    """Write the cheapest path into the plan and return its cost, or return `NO_PATH`. Exact.

    One sweep that ignores the limit on extension usually settles it. If its path is too long, a cheaper label
    may have hidden one that started later, so each shift gets a sweep of its own.
    """
    train = batch.trains[number]
    shifts, unbeaten = wide(train.latest - train.earliest), wide(NO_PATH)
    cost = sweep(tracks, batch, number, plan, scratch, priced, wide(0), shifts, wide(COLUMNS), unbeaten)
    if cost == NO_PATH or plan[train.end - 1].depart - plan[train.first].arrive <= train.extension:
        return cost
    cost = unbeaten
    for start in range(shifts + 1):
        cost = sweep(tracks, batch, number, plan, scratch, priced, start, start, wide(train.extension), cost)
    return cost


@kernel
def sweep(
    tracks: Tracks,
    batch: Batch,
    number: int,
    plan: np.ndarray,
    scratch: Scratch,
    priced: bool,
    low: int,
    high: int,
    limit: int,
    to_beat: int,
) -> int:
    """One pass along the route, from the starting columns `low` to `high`, dropping labels extended past `limit`.

    Writes its path into the plan and returns its cost if that is below `to_beat`, which it returns otherwise.
    """
    train = batch.trains[number]
    before, after = scratch.labels[0], scratch.labels[1]
    top = high + train.extension
    for k in range(low, high + 1):
        before[k] = batch.shift_costs[train.unshifted + train.earliest + k] << BITS | _LAST - k
    for k in range(high + 1, top + 1):
        before[k] = NO_PATH
    for event in range(2 * (train.end - train.first)):
        row = train.first + (event - 1) // 2
        if event:
            for k in range(low, top + 1):
                after[k] = NO_PATH
            if event % 2:
                _dwell(tracks, train, batch.calls[row], before, after, scratch.came[event], low, high, top, limit)
            else:
                _run(tracks, train, batch.calls, row, before, after, scratch, event, low, high, top, limit)
            before, after = after, before
        low, high = _settle(train, before, scratch.prices[event], priced, low, top, to_beat)
        if low > high:
            return to_beat
    last = low
    for k in range(low, high + 1):
        if before[k] < before[last]:
            last = k
    _trace(train, plan, scratch, last)
    return before[last] >> BITS


@part
def _settle(
    train: np.record, labels: np.ndarray, prices: np.ndarray, priced: bool, low: int, top: int, to_beat: int
) -> tuple[int, int]:
    """Add an event's own costs, and return its first and last live columns."""
    first, last = top + 1, -1
    for k in range(low, top + 1):
        if labels[k] < NO_PATH:
            labels[k] += (abs(train.earliest + k) + (prices[k] if priced else 0)) << BITS
            if labels[k] >> BITS >= to_beat:
                labels[k] = NO_PATH
            else:
                first, last = min(first, k), k
    return first, last


@part
def _carry(label: int, rate: int, k: int, limit: int) -> int:
    """A label one step later, in column k."""
    return label + rate if label < NO_PATH and k - (_LAST - (label & _LAST)) <= limit else NO_PATH


@part
def _dwell(
    tracks: Tracks,
    train: np.record,
    call: np.record,
    before: np.ndarray,
    after: np.ndarray,
    came: np.ndarray,
    low: int,
    high: int,
    top: int,
    limit: int,
) -> None:
    """From arrival to departure: a label may wait until the pool is full (rule 3)."""
    arrival = call.cell_in + train.earliest * call.stride
    departure = call.cell_out + train.earliest * call.stride
    cell, full = arrival + low * call.stride, -1
    best, source, rate = NO_PATH, low, train.waiting << BITS
    for k in range(low, top + 1):
        best = _carry(best, rate, k, limit)
        while cell < departure + k * call.stride:
            if tracks.free[cell] <= 0:
                best, full = NO_PATH, cell
            cell += 1
        if before[k] <= best and full < arrival + k * call.stride:
            best, source = before[k], k
        after[k], came[k] = best, source
        if k >= high and best == NO_PATH:
            break


@part
def _run(
    tracks: Tracks,
    train: np.record,
    calls: np.ndarray,
    row: int,
    before: np.ndarray,
    after: np.ndarray,
    scratch: Scratch,
    event: int,
    low: int,
    high: int,
    top: int,
    limit: int,
) -> None:
    """From departure to arrival: a label stays in one gap between two trains, on a line that is open (rule 2)."""
    call, step = calls[row], tracks.step
    enter, leave = call.depart + train.earliest * step, calls[row + 1].arrive + train.earliest * step
    came, via, rate = scratch.came[event], scratch.via[event], train.slowing << BITS
    for choice in range(call.lines):
        line = tracks.lines[call.line + choice]
        index, enter_from, leave_from = _first_gap(tracks, line, enter + low * step, call.down)
        stop = min(line.last, line.zero + (leave + top * step) // line.headway + 1)
        while enter_from <= enter + high * step:
            while index <= stop and tracks.slots[index].train == EMPTY:
                index += 1
            enter_by, leave_by = NEVER, NEVER
            if index <= stop:
                enter_by, leave_by = ahead_of(tracks.slots[index], call.down, line.headway)
            if enter_from <= enter_by:
                for period in tracks.periods[line.periods : line.periods_end]:
                    first_in = max(low, -((enter - max(enter_from, period.start)) // step))
                    last_in = min(high, (enter_by - enter) // step)
                    first_out = -((leave - leave_from) // step)
                    best, source = NO_PATH, low
                    for k in range(first_in, min(top, (min(leave_by, period.end) - leave) // step) + 1):
                        best = _carry(best, rate, k, limit)
                        if k <= last_in and before[k] <= best:
                            best, source = before[k], k
                        if k >= first_out and best < after[k]:
                            after[k], came[k], via[k] = best, source, choice
            if index > stop:
                break
            enter_from, leave_from = behind(tracks.slots[index], call.down, line.headway)
            index += 1


@part
def _first_gap(tracks: Tracks, line: np.record, time: int, down: int) -> tuple[int, int, int]:
    """The slot of a time, and the earliest entry and exit behind the last train in the slots before it."""
    index = line.zero + time // line.headway
    for earlier in range(index - 1, max(line.first, index - line.longest // line.headway - 2) - 1, -1):
        if tracks.slots[earlier].train != EMPTY:
            enter_from, leave_from = behind(tracks.slots[earlier], down, line.headway)
            return index, enter_from, leave_from
    return index, 0, 0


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
