"""The step of a sweep from one station to the next."""

import math

import numpy as np

from market.kernels.arrays import EMPTY, NEVER, Tracks
from market.kernels.jit import index, part
from market.kernels.occupancy import ahead_of, behind
from market.kernels.sweeps.labels import BITS, DEAD, Steer, is_live, toll


@part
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
    steer: Steer,
) -> tuple[int, int]:
    """From departure to arrival: a label stays in one gap between two trains, on a line that is open (rule 2)."""
    call, step, per_step = calls[row], tracks.step, 1 / tracks.step
    enter, leave = call.depart + train.earliest * step, calls[row + 1].arrive + train.earliest * step
    (came, via, prices), rate = tables, train.slowing << BITS
    first, last, aim = top + 1, -1, steer.aim - train.earliest
    for k in range(low, top + 1):
        after[index(k)] = DEAD
    for choice in range(first_line, end_line):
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
                best, source = DEAD, low
                for k in range(first_in, last_out + 1):
                    best = best + rate if is_live(best + rate, k, steer) else DEAD
                    if k <= last_in and before[index(k)] <= best:
                        best, source = before[index(k)], k
                    if best >= steer.to_beat << BITS:
                        if k >= last_in:
                            break
                    elif k >= first_out:
                        label = best + toll(aim, prices, steer, k)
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
