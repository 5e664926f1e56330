"""The best path for one bid among the trains already on the tracks, by dynamic programming.

Column k of a table stands for the offset `earliest + k`. The label of an event at k is the least cost of getting
there:

    label[first event, k] = the rebate for that shift
    label[next event, k]  = min of label[event, i] + rate (k - i), over i <= k where that dwell or run is free

Each event also adds its distance from the wish, a tick a step, which is too little to do more than break ties.
A label's low bits hold the column that its path started in, so the limit on extension can be tested on the way.
"""

import math
from typing import NamedTuple

import numpy as np

from market.kernels.arrays import EMPTY, NEVER, Batch, Scratch, Tracks
from market.kernels.jit import index, kernel, part, subroutine, wide
from market.kernels.occupancy import ahead_of, behind

BITS = 12
COLUMNS = 1 << BITS  # no window of offsets is wider
NO_PATH = 1 << 50  # a cost above any other
MOST_PRICES = 2.0**48  # along one path, which leaves room in a label for its true cost
_DEAD = NO_PATH << BITS
_LAST = COLUMNS - 1


class Steer(NamedTuple):
    """What a caller may add to the true costs, and what it has no use for."""

    aim: int  # each event costs `pull` for each step that its offset is from `aim`
    pull: int
    priced: bool  # and also its entry in `Scratch.prices`
    to_beat: int  # a path must cost less than this
    limit: int  # labels that are extended further are dropped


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


@subroutine
def sweep(
    tracks: Tracks, batch: Batch, number: int, plan: np.ndarray, scratch: Scratch, low: int, high: int, steer: Steer
) -> int:
    """One pass along the route, from the starting columns `low` to `high`.

    Writes its path into the plan and returns its cost, or else returns `steer.to_beat`. After each event, `low` and
    `high` are the first and last columns with a live label, and only those between them are read.
    """
    train = batch.trains[number]
    before, after = scratch.labels[0], scratch.labels[1]
    top = high + train.extension
    for k in range(low, high + 1):
        cost = batch.shift_costs[train.unshifted + train.earliest + k]
        before[k] = (cost << BITS | _LAST - k) + _toll(steer.aim - train.earliest, scratch.prices[0], steer, k)
    for row in range(train.first, train.end):
        event = 2 * (row - train.first)
        low, high = _dwell(tracks, train, batch.calls[row], before, after, scratch, event + 1, low, high, top, steer)
        if low <= high and row < train.end - 1:
            low, high = _run(tracks, train, batch.calls, row, after, before, scratch, event + 2, low, high, top, steer)
        if low > high:
            return steer.to_beat
    last = low
    for k in range(low, high + 1):
        if after[k] < after[last]:
            last = k
    if after[last] >> BITS >= steer.to_beat:
        return steer.to_beat
    _trace(train, plan, scratch, last)
    return after[last] >> BITS


@part
def _toll(aim: int, prices: np.ndarray, steer: Steer, k: int) -> int:
    return steer.pull * abs(k - aim) + (prices[index(k)] if steer.priced else 0) << BITS


@part
def _is_live(label: int, k: int, steer: Steer) -> bool:
    return (label < steer.to_beat << BITS) & (k - _LAST + (label & _LAST) <= steer.limit)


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
    best, source, rate = _DEAD, low, train.waiting << BITS
    first, last, aim = top + 1, -1, steer.aim - train.earliest
    for k in range(low, top + 1):
        cell = departure + k * stride - 1
        while cell >= unread and tracks.free[index(cell)] > 0:
            cell -= 1
        if cell >= unread:
            best, full = _DEAD, cell
        unread = departure + k * stride
        best = best + rate if _is_live(best + rate, k, steer) else _DEAD
        if k <= high and before[index(k)] <= best and full < arrival + k * stride:
            best, source = before[index(k)], k
        if best < steer.to_beat << BITS:
            after[index(k)], came[index(k)] = best + _toll(aim, prices, steer, k), source
            first, last = min(first, k), k
        elif k >= high:
            break
        else:
            after[index(k)] = _DEAD
    return first, last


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
    steer: Steer,
) -> tuple[int, int]:
    """From departure to arrival: a label stays in one gap between two trains, on a line that is open (rule 2)."""
    call, step, per_step = calls[row], tracks.step, 1 / tracks.step
    enter, leave = call.depart + train.earliest * step, calls[row + 1].arrive + train.earliest * step
    came, via, prices, rate = scratch.came[event], scratch.via[event], scratch.prices[event], train.slowing << BITS
    first, last, aim = top + 1, -1, steer.aim - train.earliest
    for k in range(low, top + 1):
        after[index(k)] = _DEAD
    for choice in range(call.lines):
        line = tracks.lines[call.line + choice]
        slot, enter_from, leave_from = _first_gap(tracks, line, enter + low * step, call.down)
        stop = min(line.last, line.zero + (leave + top * step) // line.headway + 1)
        while enter_from <= enter + high * step:
            while slot <= stop and tracks.slots[index(slot)].train == EMPTY:
                slot += 1
            enter_by, leave_by = NEVER, NEVER
            if slot <= stop:
                enter_by, leave_by = ahead_of(tracks.slots[index(slot)], call.down, line.headway)
            for period in range(line.periods, line.periods_end if enter_from <= enter_by else 0):
                first_in = max(low, -_steps(enter - max(enter_from, tracks.periods[period].start), per_step))
                last_in = min(high, _steps(enter_by - enter, per_step))
                first_out = -_steps(leave - leave_from, per_step)
                last_out = min(top, _steps(min(leave_by, tracks.periods[period].end) - leave, per_step))
                best, source = _DEAD, low
                for k in range(first_in, last_out + 1):
                    best = best + rate if _is_live(best + rate, k, steer) else _DEAD
                    if k <= last_in and before[index(k)] <= best:
                        best, source = before[index(k)], k
                    if best >= steer.to_beat << BITS:
                        if k >= last_in:
                            break
                    elif k >= first_out:
                        label = best + _toll(aim, prices, steer, k)
                        if label < after[index(k)]:
                            after[index(k)], came[index(k)], via[index(k)] = label, source, choice
                            first, last = min(first, k), max(last, k)
            if slot > stop:
                break
            enter_from, leave_from = behind(tracks.slots[index(slot)], call.down, line.headway)
            slot += 1
    return first, last


@part
def _steps(seconds: int, per_step: float) -> int:
    """Whole steps, rounded down, without the cost of a division. The half keeps rounding errors off the edge."""
    return math.floor((seconds + 0.5) * per_step)


@part
def _first_gap(tracks: Tracks, line: np.record, time: int, down: int) -> tuple[int, int, int]:
    """The slot of a time, and the earliest entry and exit behind the last train in the slots before it."""
    slot = line.zero + time // line.headway
    for earlier in range(slot - 1, max(line.first, slot - line.longest // line.headway - 2) - 1, -1):
        if tracks.slots[index(earlier)].train != EMPTY:
            enter_from, leave_from = behind(tracks.slots[index(earlier)], down, line.headway)
            return slot, enter_from, leave_from
    return slot, 0, 0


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
