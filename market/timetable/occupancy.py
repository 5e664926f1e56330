"""Put a path on the tracks, take it off, and test whether it fits.

The time that each takes depends on the path alone, and not on the size of the market. Rules are numbered as in
docs/concepts/market.md.
"""

import numpy as np

from market.jit import inlined, kernel, macro, subroutine, unsigned
from market.timetable.arrays import EMPTY, NO_PLATFORM, Batch, Layouts, Tracks


@kernel
def occupy(tracks: Tracks, calls: np.ndarray, plan: np.ndarray, first: int, end: int, train: int) -> None:
    """Mark the rows `first` to `end` of the plan as held by `train`, or with `EMPTY` as free again."""
    _occupy_berths(tracks.layouts, calls, plan, first, end, tracks.step, train == EMPTY)
    change = 1 if train == EMPTY else -1
    for row in range(first, end):
        call, timing = calls[row], plan[row]
        for cell in range(call.cell_in + timing.arrive * call.stride, call.cell_out + timing.depart * call.stride):
            tracks.free[cell] += change
        if call.lines:
            line = tracks.lines[call.line + timing.line]
            enter = call.depart + timing.depart * tracks.step
            slot = tracks.slots[line.zero + enter // line.headway]
            slot.train, slot.enter, slot.down, slot.kind = train, enter, call.down, call.kind
            slot.leave = calls[row + 1].arrive + plan[row + 1].arrive * tracks.step


@kernel
def utility(batch: Batch, plan: np.ndarray, number: int) -> int:
    """The provider's utility from a train's planned path, in ticks (rule 5)."""
    train = batch.trains[number]
    total = train.worth - batch.shift_costs[train.unshifted + plan[train.first].arrive]
    for row in range(train.first, train.end):
        total -= train.waiting * (plan[row].depart - plan[row].arrive)
        if plan[row].rebate:
            total -= int(min(plan[row].rebate * batch.ticks + 0.5, 2.0**45))
        if row > train.first:
            total -= train.slowing * (plan[row].arrive - plan[row - 1].depart)
    return total


@inlined
def stay(call: np.record, timing: np.record) -> tuple[int, int]:
    """The first cell in which a call holds a platform, and the first in which it no longer does."""
    return call.cell_in + timing.arrive * call.stride, call.cell_out + timing.depart * call.stride


@inlined
def choose_lines(tracks: Tracks, calls: np.ndarray, plan: np.ndarray, first: int, end: int) -> bool:
    """Keep each planned line that is free, or else take the next free one. False if a section or a pool is full."""
    for row in range(first, end):
        call, timing = calls[row], plan[row]
        for cell in range(call.cell_in + timing.arrive * call.stride, call.cell_out + timing.depart * call.stride):
            if tracks.free[cell] <= 0:
                return False
        if call.lines:
            enter = call.depart + timing.depart * tracks.step
            leave = calls[row + 1].arrive + plan[row + 1].arrive * tracks.step
            planned = timing.line
            while not is_free(tracks, tracks.lines[call.line + timing.line], enter, leave, call.down):
                timing.line = (timing.line + 1) % call.lines
                if timing.line == planned:
                    return False
    return True


@inlined
def is_free(tracks: Tracks, line: np.record, enter: int, leave: int, down: int) -> bool:
    """Whether a line is open for a run, and no train on it conflicts with the run."""
    for other in nearby(tracks, line, enter, leave):
        if other.train != EMPTY and clashes(other, enter, leave, down, line.headway):
            return False
    for index in range(line.periods, line.periods_end):
        if tracks.periods[index].start <= enter and leave <= tracks.periods[index].end:
            return True
    return False


@macro
def nearby(tracks: Tracks, line: np.record, enter: int, leave: int) -> np.ndarray:
    """The slots of all the trains that could conflict with a run."""
    first = max(line.first, line.zero + (enter - line.longest - line.headway) // line.headway)
    return tracks.slots[first : min(line.last, line.zero + (leave + line.headway) // line.headway) + 1]


@inlined
def clashes(other: np.record, enter: int, leave: int, down: int, headway: int) -> bool:
    """Whether a run conflicts with the train in a slot: it is neither fully behind it nor fully ahead."""
    enter_from, leave_from = behind(other, down, headway)
    enter_by, leave_by = ahead_of(other, down, headway)
    return not ((enter >= enter_from and leave >= leave_from) or (enter <= enter_by and leave <= leave_by))


@inlined
def behind(other: np.record, down: int, headway: int) -> tuple[int, int]:
    """Rule 2: the earliest that a train may enter and leave a line after another."""
    return (other.enter if other.down == down else other.leave) + headway, other.leave + headway


@inlined
def ahead_of(other: np.record, down: int, headway: int) -> tuple[int, int]:
    """Rule 2: the latest that a train may enter and leave a line before another."""
    return other.enter - headway, (other.leave if other.down == down else other.enter) - headway


@inlined
def _occupy_berths(
    layouts: Layouts | None, calls: np.ndarray, plan: np.ndarray, first: int, end: int, step: int, removing: bool
) -> None:
    """Add or remove a train's parts of platforms and its movements, at stations with layouts.

    No two trains hold or pass a part in the same cell, so adding and removing both flip the same bits.
    """
    if layouts is None:
        return
    for row in range(first, end):
        call, timing = calls[row], plan[row]
        place = layouts.places[call.place]
        if place.layout < 0:
            continue
        berth, arrival = layouts.berths[place.berths + timing.berth], call.cell_in + timing.arrive * call.stride
        for cell in range(arrival, call.cell_out + timing.depart * call.stride):
            layouts.held[cell] ^= berth.held
        departure = place.cell_leave + timing.depart * call.stride
        layouts.passed[arrival] ^= berth.entry
        layouts.passed[departure] ^= berth.exit & ~berth.entry if departure == arrival else berth.exit
        for event in range(2):
            line = layouts.ways[call.place, event, timing.line if event else plan[row - 1].line if row > first else 0]
            if line >= 0:
                time = call.depart + timing.depart * step if event else call.arrive + timing.arrive * step
                movement = layouts.movements[event, layouts.throats[line].zero + time // layouts.throats[line].shortest]
                movement.time, movement.platform, movement.kind = (
                    time,
                    NO_PLATFORM if removing else berth.platform,
                    call.kind,
                )


@subroutine
def find_blocked_platforms(
    layouts: Layouts,
    call: np.record,
    event: int,
    choice: int,
    zero: int,
    step: int,
    low: int,
    top: int,
    blocked: np.ndarray,
) -> None:
    """Write into `blocked`, for each column, the platforms that an arrival or a departure by one line may not use.

    A platform is blocked within a headway of any movement on a conflicting route. Column 0 is at the time `zero`.
    """
    for k in range(low, top + 1):
        blocked[unsigned(k)] = 0
    line, layout = layouts.ways[call.place, event, choice], layouts.places[call.place].layout
    if line < 0:
        return
    own = layouts.throats[line]
    since, until = (zero + low * step - own.longest) // own.shortest, (zero + top * step + own.longest) // own.shortest
    for other in range(own.first, own.end):
        throat, crossed = layouts.throats[other], layouts.crossed[own.crossed + other - own.first]
        for its_event in range(2):
            for slot in range(
                max(throat.first_slot, throat.zero + since), min(throat.last_slot, throat.zero + until) + 1
            ):
                movement = layouts.movements[its_event, unsigned(slot)]
                if movement.platform == NO_PLATFORM:
                    continue
                ahead = layouts.headways[layout, call.kind, event, movement.kind, its_event]
                behind = layouts.headways[layout, movement.kind, its_event, call.kind, event]
                first, last = (movement.time - ahead - zero) // step + 1, (movement.time + behind - 1 - zero) // step
                for k in range(max(low, first), min(top, last) + 1):
                    blocked[unsigned(k)] |= crossed[movement.platform]
