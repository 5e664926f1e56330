"""The labels of the pathfinder's dynamic programme.

Column k of a table stands for the offset `earliest + k`. The label of an event at k is the least cost of getting
there:

    label[first event, k] = the rebate for that shift
    label[next event, k]  = min of label[event, i] + rate (k - i), over i <= k where that dwell or run is free

Each event also adds its distance from the wish, a tick a step, which is too little to do more than break ties.
A label's low bits hold the column that its path started in, so the limit on extension can be tested on the way.

The step of a sweep from one station to the next.
"""

import math
from typing import NamedTuple

import numpy as np

from market.jit import inlined, unsigned
from market.timetable.arrays import EMPTY, NEVER, Batch, Tracks
from market.timetable.occupancy import ahead_of, behind

BITS = 12
COLUMNS = 1 << BITS  # no window of offsets is wider
NO_PATH = 1 << 50  # a cost above any other
MAX_PRICES = 2.0**48  # along one path, which leaves room in a label for its true cost
DEAD = NO_PATH << BITS
_LAST = COLUMNS - 1


class SweepSettings(NamedTuple):
    """What a caller may add to the true costs, and what it has no use for."""

    aim: int  # each event costs `pull` for each step that its offset is from `aim`
    pull: int
    priced: bool  # and also its entry in `Scratch.prices`
    to_beat: int  # a path must cost less than this
    limit: int  # labels that are extended further are dropped


@inlined
def toll(aim: int, prices: np.ndarray, settings: SweepSettings, k: int) -> int:
    return settings.pull * abs(k - aim) + (prices[unsigned(k)] if settings.priced else 0) << BITS


@inlined
def is_live(label: int, k: int, settings: SweepSettings) -> bool:
    return (label < settings.to_beat << BITS) & (k - _LAST + (label & _LAST) <= settings.limit)


@inlined
def start(
    batch: Batch, train: np.record, labels: np.ndarray, prices: np.ndarray, low: int, high: int, settings: SweepSettings
) -> None:
    for k in range(low, high + 1):
        cost = batch.shift_costs[train.unshifted + train.earliest + k]
        labels[k] = (cost << BITS | _LAST - k) + toll(settings.aim - train.earliest, prices, settings, k)


@inlined
def cheapest(labels: np.ndarray, low: int, high: int) -> int:
    column = low
    for k in range(low, high + 1):
        if labels[k] < labels[column]:
            column = k
    return column


@inlined
def run(
    tracks: Tracks,
    train: np.record,
    calls: np.ndarray,
    row: int,
    first_line: int,
    end_line: int,
    before: np.ndarray,
    after: np.ndarray,
    tables: tuple[np.ndarray, np.ndarray, np.ndarray],
    low: int,
    high: int,
    top: int,
    settings: SweepSettings,
) -> tuple[int, int]:
    """From departure to arrival: a label stays in one gap between two trains, on a line that is open (rule 2)."""
    call, step, per_step = calls[row], tracks.step, 1 / tracks.step
    enter, leave = call.depart + train.earliest * step, calls[row + 1].arrive + train.earliest * step
    (came, via, prices), rate = tables, train.slowing << BITS
    first, last, aim = top + 1, -1, settings.aim - train.earliest
    for k in range(low, top + 1):
        after[unsigned(k)] = DEAD
    for choice in range(first_line, end_line):
        line = tracks.lines[call.line + choice]
        slot, enter_from, leave_from = _first_gap(tracks, line, enter + low * step, call.down)
        stop = min(line.last, line.zero + (leave + top * step) // line.headway + 1)
        while enter_from <= enter + high * step:
            while slot <= stop and tracks.slots[unsigned(slot)].train == EMPTY:
                slot += 1
            enter_by, leave_by = NEVER, NEVER
            if slot <= stop:
                enter_by, leave_by = ahead_of(tracks.slots[unsigned(slot)], call.down, line.headway)
            for period in range(line.periods, line.periods_end if enter_from <= enter_by else 0):
                first_in = max(low, -_steps(enter - max(enter_from, tracks.periods[period].start), per_step))
                last_in = min(high, _steps(enter_by - enter, per_step))
                first_out = -_steps(leave - leave_from, per_step)
                last_out = min(top, _steps(min(leave_by, tracks.periods[period].end) - leave, per_step))
                best, source = DEAD, low
                for k in range(first_in, last_out + 1):
                    best = best + rate if is_live(best + rate, k, settings) else DEAD
                    if k <= last_in and before[unsigned(k)] <= best:
                        best, source = before[unsigned(k)], k
                    if best >= settings.to_beat << BITS:
                        if k >= last_in:
                            break
                    elif k >= first_out:
                        label = best + toll(aim, prices, settings, k)
                        if label < after[unsigned(k)]:
                            after[unsigned(k)], came[unsigned(k)], via[unsigned(k)] = label, source, choice
                            first, last = min(first, k), max(last, k)
            if slot > stop:
                break
            enter_from, leave_from = behind(tracks.slots[unsigned(slot)], call.down, line.headway)
            slot += 1
    return first, last


@inlined
def _steps(seconds: int, per_step: float) -> int:
    """Whole steps, rounded down, without the cost of a division. The half keeps rounding errors off the edge."""
    return math.floor((seconds + 0.5) * per_step)


@inlined
def _first_gap(tracks: Tracks, line: np.record, time: int, down: int) -> tuple[int, int, int]:
    """The slot of a time, and the earliest entry and exit behind the last train in the slots before it."""
    slot = line.zero + time // line.headway
    for earlier in range(slot - 1, max(line.first, slot - line.longest // line.headway - 2) - 1, -1):
        if tracks.slots[unsigned(earlier)].train != EMPTY:
            enter_from, leave_from = behind(tracks.slots[unsigned(earlier)], down, line.headway)
            return slot, enter_from, leave_from
    return slot, 0, 0
