"""Moves on one block of trains, at one temperature."""

import math

import numpy as np

from market.jit import by_layouts, false, inlined, int64, kernel, macro, true
from market.solvers.conflict_graph import Neighbours
from market.solvers.lns.ejection_chain import squeeze
from market.solvers.lns.move_state import (
    INSIDE,
    OUTSIDE,
    MoveState,
    between,
    close_move,
    copy_path,
    lift,
    put,
    route,
    uniform,
)
from market.solvers.lns.package_moves import (
    DONE,
    advance,
    floor_gap,
    is_replaced,
    is_whole,
    mend,
    next_missing,
    open_component,
)
from market.solvers.lns.ruin_recreate import ALSO_TRIED, MAX_REMOVED, lift_string, recreate
from market.timetable.arrays import AGREED, EMPTY, UNPLACED, Batch, Scratch, Solution, Tracks
from market.timetable.construction import mark

_SQUEEZES = 0.3  # the share of moves
_HOPE = 0.5  # the share of their rebates that a second pass is hoped to win back for a move's trains


def _clear_a_way(
    tracks: Tracks, floor: Tracks, batch: Batch, near: Neighbours, state: MoveState, scratch: Scratch, seed: int
) -> None:
    """A squeeze cannot price overlaps at a layout. There a few neighbours make way at each of some places."""
    for _ in range(between(state.tally, 1, 1 + min(4, batch.trains[seed].end - batch.trains[seed].first))):
        lift_string(tracks, batch, near, state, seed, between(state.tally, 1, MAX_REMOVED // 2), int64(0))


_force_in = by_layouts(squeeze, _clear_a_way)


@kernel
def anneal(
    tracks: Tracks,
    floor: Tracks,
    batch: Batch,
    near: Neighbours,
    state: MoveState,
    scratch: Scratch,
    block: np.ndarray,
    fringe: np.ndarray,
    best: Solution,
    temperature: float,
    work: int,
    stop: np.ndarray,
) -> None:
    """Make moves until `work` events have been swept, and copy the block into `best` whenever it is at its best.

    `fringe` are trains outside the block that may be in its way. `best` begins as a copy of the bench's draft.
    Both sets of tracks begin and end with no train of the batch on them.
    """
    tally, solution = state.tally[0], state.solution
    _enter(tracks, floor, batch, state, block, fringe, true())
    tally.total = tally.work = record = upper_bound = 0
    tally.short = floor_gap(state.constraints, state)
    for number in block:
        upper_bound += state.notes[number].alone - max(0, solution.gain[number])
    while tally.work < work and record < upper_bound and not stop[0]:
        need = tally.total + temperature * math.log(1 - uniform(state.tally))
        seed = _aggrieved(state, block)
        open_component(state.constraints, tracks, batch, state, seed)
        while seed != DONE:
            _move(tracks, floor, batch, near, state, scratch, seed)
            seed = next_missing(state.constraints, state, seed)
        mend(state.constraints, tracks, batch, state, scratch)
        _second_pass(tracks, batch, state, scratch, need)
        if _conclude(tracks, batch, state, need) or tally.total > record:
            record = tally.total
            for number in block:
                best.gain[number] = solution.gain[number]
                copy_path(batch, number, solution.plan, best.plan)
    _enter(tracks, floor, batch, state, block, fringe, false())


@inlined
def _enter(
    tracks: Tracks, floor: Tracks, batch: Batch, state: MoveState, block: np.ndarray, fringe: np.ndarray, entering: bool
) -> None:
    """Put the block and its fringe on the tracks, or take them off."""
    for number in fringe:
        mark(tracks, batch, state.solution, number, int64(AGREED if entering else EMPTY))
        mark(floor, batch, state.solution, number, int64(AGREED if entering else EMPTY))
    for number in block:
        state.notes[number].role = INSIDE if entering else OUTSIDE
        mark(tracks, batch, state.solution, number, number if entering else int64(EMPTY))


@inlined
def _aggrieved(state: MoveState, block: np.ndarray) -> int:
    """A train to start a move from: most often one with no path, and seldom one that has all it could."""
    for attempt in range(40):
        number = block[between(state.tally, 0, len(block))]
        gain = state.solution.gain[number]
        is_out = gain == UNPLACED and not is_replaced(state.constraints, state, number)
        if is_out or (attempt >= 3 and gain < state.notes[number].alone):
            break
    return number


@macro
def _move(
    tracks: Tracks, floor: Tracks, batch: Batch, near: Neighbours, state: MoveState, scratch: Scratch, seed: int
) -> None:
    tally = state.tally
    if uniform(tally) >= _SQUEEZES:
        removed = 1 + int(MAX_REMOVED * uniform(tally) * uniform(tally))
        lift_string(tracks, batch, near, state, seed, removed, int64(ALSO_TRIED))
        recreate(tracks, batch, state, scratch, seed, true())
        return
    if uniform(tally) < 0.2:
        lift_string(tracks, batch, near, state, seed, int64(1), int64(0))
    _force_in(tracks, floor, batch, near, state, scratch, seed)
    recreate(tracks, batch, state, scratch, seed, false())
    for turn in range(tally[0].touched):
        dropped = state.touched[turn]
        if state.solution.gain[dropped] == UNPLACED and state.notes[dropped].before != UNPLACED:
            known = tally[0].touched
            lift_string(tracks, batch, near, state, dropped, int64(0), int64(2 * ALSO_TRIED))
            for number in state.touched[known : tally[0].touched]:
                if route(tracks, batch, state, scratch, number, int64(0), 0.0, false()):
                    put(tracks, batch, state, number)


@macro
def _second_pass(tracks: Tracks, batch: Batch, state: MoveState, scratch: Scratch, need: float) -> None:
    """Let each train of the move come back towards its wish, for as long as that could save the move."""
    tally, gain = state.tally[0], state.solution.gain
    touched, forgone = state.touched[: tally.touched], 0
    for number in touched:
        forgone += 0 if gain[number] == UNPLACED else state.notes[number].alone - gain[number]
    for turn in range(len(touched) - 1, -1, -1):
        number = touched[turn]
        if UNPLACED < gain[number] < state.notes[number].alone and tally.total + _HOPE * forgone >= need:
            forgone -= state.notes[number].alone - gain[number]
            lift(tracks, batch, state, number)
            route(tracks, batch, state, scratch, number, int64(0), 0.0, false())
            put(tracks, batch, state, number)


@macro
def _conclude(tracks: Tracks, batch: Batch, state: MoveState, need: float) -> bool:
    """Keep the move or undo it, judging as `AllocationProblem.score` does: by the floors, then the ranks, then the utility.

    Only utility is ever let fall. Returns whether the move is kept for one of the others.
    """
    tally = state.tally[0]
    touched, short = state.touched[: tally.touched], floor_gap(state.constraints, state)
    gained = tally.short - short if tally.short != short else advance(state.constraints, state)
    keep = gained > 0 or (gained == 0 and tally.total >= need)
    for number in touched:
        keep &= state.solution.gain[number] != UNPLACED or not state.notes[number].required
        keep &= is_whole(state.constraints, state, number)
    close_move(tracks, batch, state, keep)
    tally.short = short if keep else tally.short
    return keep and gained > 0
