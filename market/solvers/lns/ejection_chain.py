"""The second kind of move: force a train in, and let those that it overlaps give way, and those that they do.

Trains are routed with overlap allowed, at a price for each step of it. A train that has just been routed becomes
dearer to overlap, so the pressure spreads outwards instead of bouncing back.
"""

import numpy as np

from market.jit import inlined, int64, subroutine, true, unsigned
from market.solvers.conflict_graph import IN_POOL, ON_LINE, Neighbours
from market.solvers.lns.move_state import (
    INSIDE,
    LOOSE,
    MAX_PUSHES,
    SETTLED,
    WAITING,
    MoveState,
    between,
    lift,
    put,
    route,
    uniform,
)
from market.solvers.lns.package_moves import is_admitted
from market.timetable.arrays import UNPLACED, Batch, Scratch, Tracks
from market.timetable.labels import MAX_PRICES
from market.timetable.occupancy import choose_lines
from market.timetable.pathfinder import stray_cost

_PRICE = 1.6  # of a step of overlap on a section, against a step of straying
_PLATFORM_PRICE = 0.55  # against that
_GROWTH = 2.8
_DEAREST = 1e4
_STRONGEST_PULL = 2.6


def squeeze(
    tracks: Tracks, floor: Tracks, batch: Batch, near: Neighbours, state: MoveState, scratch: Scratch, seed: int
) -> None:
    """`floor` holds what cannot give way. Trains that still overlap at the end are left unplaced."""
    tally, plan = state.tally, state.solution.plan
    lift(tracks, batch, state, seed)
    state.queue[0], tally[0].queued = seed, 1
    price = _PRICE * (0.3 + 1.4 * uniform(tally)) * stray_cost(batch, batch.trains[seed])
    for turn in range(between(tally, 1, MAX_PUSHES)):
        if turn == tally[0].queued:
            break
        number = state.queue[turn]
        train, note = batch.trains[number], state.notes[number]
        note.state = SETTLED
        _set_prices(floor, batch, near, state, scratch.prices, train, price)
        aim, pull = 0, 0.0
        if turn == 0 or uniform(tally) < 0.5:
            aim, pull = between(tally, train.earliest, train.latest + 1), _STRONGEST_PULL * uniform(tally)
        if route(floor, batch, state, scratch, number, int64(aim), pull, true()):
            _queue_overlapped(tracks, floor, batch, near, state, train)
            note.state, note.weight = LOOSE, min(_DEAREST, note.weight * _GROWTH)
    for number in state.touched[: tally[0].touched]:
        train, note = batch.trains[number], state.notes[number]
        keeps_plan = note.state == LOOSE or (number == seed and note.state == WAITING)
        keeps_plan = keeps_plan and is_admitted(state.constraints, state, number)
        if keeps_plan and choose_lines(tracks, batch.calls, plan, train.first, train.end):
            put(tracks, batch, state, number)
        note.state, note.weight = SETTLED, 1


@inlined
def _is_running(state: MoveState, number: int) -> bool:
    note = state.notes[unsigned(number)]
    return note.role == INSIDE and (note.state != SETTLED or state.solution.gain[unsigned(number)] != UNPLACED)


@inlined
def _barred(
    calls: np.ndarray, plan: np.ndarray, row: int, down: int, enter: int, leave: int, step: int
) -> tuple[int, int]:
    """A run overlaps the planned one in `row` if it is moved by between these many seconds, headway aside."""
    its_enter = calls[row].depart + plan[row].depart * step
    its_leave = calls[row + 1].arrive + plan[row + 1].arrive * step
    if calls[row].down == down:
        return min(its_enter - enter, its_leave - leave), max(its_enter - enter, its_leave - leave)
    return its_enter - leave, its_leave - enter


@subroutine
def _count_stays(calls: np.ndarray, near: Neighbours, state: MoveState, row: int, start: int, end: int) -> None:
    """For the cells from `start` to `end`: the trains there in the first row of sums, their weight in the second."""
    plan, entry = state.solution.plan, near.entries[near.places[row, IN_POOL]]
    for cell in range(end - start):
        state.sums[0, unsigned(cell)] = state.sums[1, unsigned(cell)] = 0
    for other in near.entries[entry.low : entry.high]:
        if _is_running(state, other.train):
            since, until = _stay(calls[other.row], plan[other.row])
            for cell in range(max(start, since) - start, min(end, until) - start):
                state.sums[0, unsigned(cell)] += 1
                state.sums[1, unsigned(cell)] += state.notes[other.train].weight


@inlined
def _stay(call: np.record, timing: np.record) -> tuple[int, int]:
    return call.cell_in + timing.arrive * call.stride, call.cell_out + timing.depart * call.stride


@subroutine
def _set_prices(
    floor: Tracks, batch: Batch, near: Neighbours, state: MoveState, prices: np.ndarray, train: np.record, price: float
) -> None:
    """Price each event at each offset by the overlap that its dwell, and its run, would have if not extended."""
    calls, plan, sums, step = batch.calls, state.solution.plan, state.sums, floor.step
    columns, most = train.latest - train.earliest + train.extension + 1, MAX_PRICES / 4 / (train.end - train.first)
    for k in range(columns):
        prices[0, unsigned(k)] = 0
    for row in range(train.first, train.end):
        call, event = calls[row], 2 * (row - train.first)
        start, length = call.cell_in + train.earliest * call.stride, call.cell_out - call.cell_in
        cells, crowding = (columns - 1) * call.stride + length, 0.0
        if call.stride:
            _count_stays(calls, near, state, row, start, start + cells)
        for cell in range(cells):
            present, weight = sums[0, unsigned(cell)], sums[1, unsigned(cell)]
            sums[1, unsigned(cell)] = crowding
            crowding += weight / present if present >= max(1, floor.free[unsigned(start + cell)]) else 0.0
        sums[1, cells] = crowding
        rate = price * _PLATFORM_PRICE / max(1, call.stride)
        for k in range(columns):
            toll = int(
                min(most, rate * (sums[1, unsigned(k * call.stride + length)] - sums[1, unsigned(k * call.stride)]))
            )
            prices[event, unsigned(k)] += toll
            prices[event + 1, unsigned(k)] = toll
        if not call.lines:
            break
        entry, headway = near.entries[near.places[row, ON_LINE]], floor.lines[call.line].headway
        enter, leave = call.depart + train.earliest * step, calls[row + 1].arrive + train.earliest * step
        for line in range(call.lines):
            for k in range(columns):
                sums[line, unsigned(k)] = 0
        for other in near.entries[entry.low : entry.high]:
            if _is_running(state, other.train):
                low, high = _barred(calls, plan, other.row, call.down, enter, leave, step)
                low, high = (low - headway) // step, -((-high - headway) // step)
                line, weight = unsigned(plan[other.row].line), state.notes[other.train].weight
                for k in range(max(0, low + 1), min(columns, high)):
                    sums[line, unsigned(k)] += weight * (1 + min(k - low, high - k))
        for k in range(columns):
            least = sums[0, unsigned(k)]
            for line in range(1, call.lines):
                least = min(least, sums[line, unsigned(k)])
            prices[event + 2, unsigned(k)] = int(min(most, price * least))
            prices[event + 1, unsigned(k)] += prices[event + 2, unsigned(k)]


@subroutine
def _queue_overlapped(
    tracks: Tracks, floor: Tracks, batch: Batch, near: Neighbours, state: MoveState, train: np.record
) -> None:
    """Put the train on the lines where it overlaps least, and queue every train that it then overlaps."""
    calls, plan, sums, step = batch.calls, state.solution.plan, state.sums, floor.step
    queued = state.tally[0].queued
    for row in range(train.first, train.end):
        call = calls[row]
        if call.stride:
            start, end = _stay(call, plan[row])
            _count_stays(calls, near, state, row, start, end)
            entry = near.entries[near.places[row, IN_POOL]]
            for cell in range(start, end):
                for other in near.entries[entry.low : entry.high if sums[0, cell - start] >= floor.free[cell] else 0]:
                    if _is_running(state, other.train):
                        since, until = _stay(calls[other.row], plan[other.row])
                        if since <= cell < until:
                            _queue(state, other.train)
        if call.lines:
            entry, headway = near.entries[near.places[row, ON_LINE]], floor.lines[call.line].headway
            enter, leave = call.depart + plan[row].depart * step, calls[row + 1].arrive + plan[row + 1].arrive * step
            for line in range(call.lines):
                sums[0, line] = 0
            for choosing in range(1 if call.lines > 1 else 0, -1, -1):
                for other in near.entries[entry.low : entry.high]:
                    if _is_running(state, other.train):
                        low, high = _barred(calls, plan, other.row, call.down, enter, leave, step)
                        depth, line = min(-low, high) + headway, plan[other.row].line
                        if depth > 0 and choosing:
                            sums[0, line] += depth * state.notes[other.train].weight
                        elif depth > 0 and line == plan[row].line:
                            _queue(state, other.train)
                for line in range(call.lines if choosing else 0):
                    if sums[0, line] < sums[0, plan[row].line]:
                        plan[row].line = line
    for number in state.queue[queued : state.tally[0].queued]:
        lift(tracks, batch, state, number)


@inlined
def _queue(state: MoveState, number: int) -> None:
    if state.notes[number].state != WAITING:
        state.notes[number].state = WAITING
        state.queue[state.tally[0].queued] = number
        state.tally[0].queued += 1
