"""Simulated annealing on one block of trains: the kernel that makes moves, and the schedule of temperatures.

A move that loses d of utility is kept with probability exp(-d / temperature). This is the Metropolis rule.
"""

import math
from collections.abc import Mapping

import numpy as np

from market.jit import by_layouts, false, inlined, int64, kernel, macro, true
from market.solvers.conflict_graph import ConflictGraph
from market.solvers.lns.ejection_chain import eject
from market.solvers.lns.moves import (
    NO_TRAIN,
    MoveState,
    acceptable_loss,
    close_move,
    copy_trains,
    drop_split_packages,
    floor_shortfall,
    insert,
    is_feasible,
    is_request_served,
    next_root,
    plan_path,
    randrange,
    rank_gain,
    release_root,
    remove,
    uniform,
)
from market.solvers.lns.ruin_recreate import MARGIN, MAX_REMOVED, recreate, remove_string
from market.timetable.arrays import AGREED, EMPTY, UNPLACED, Batch, Scratch, Solution, Tracks
from market.timetable.construction import mark

_EJECTION_SHARE = 0.3  # of the moves; the others ruin and recreate
_EXPECTED_RECOVERY = 0.5  # the share of their rebates that the trains of a move may win back in a second pass
_MAX_ROOT_DRAWS = 40


def temperature_at(progress: float, schedule: Mapping[float, float]) -> float:
    """Geometric cooling. `schedule` gives the temperature at some values of `progress`, which runs from 0 to 1."""
    return math.exp(np.interp(progress, list(schedule), np.log(list(schedule.values()))))


@kernel
def anneal(
    tracks: Tracks,
    fixed: Tracks,
    batch: Batch,
    graph: ConflictGraph,
    state: MoveState,
    scratch: Scratch,
    block: np.ndarray,
    boundary: np.ndarray,
    best: Solution,
    temperature: float,
    work: int,
    stop: np.ndarray,
) -> None:
    """Make moves on `state.solution` at one temperature, and write the block's best state into `best`.

    Args:
        tracks: Begins and ends with no train of the batch on it.
        fixed: A second copy of the tracks, likewise. It gets only the trains that cannot move.
        block: The trains that may move.
        boundary: Trains outside the block that may be in its way.
        work: The number of events that the pathfinder may sweep.
        stop: One flag, which another thread may set to end the call early.
    """
    counters, solution = state.counters[0], state.solution
    _mark_block(tracks, fixed, batch, state, block, boundary, true())
    copy_trains(batch, block, solution, best)
    counters.utility = counters.work = record = upper_bound = 0
    counters.shortfall = floor_shortfall(state.constraints, state)
    for number in block:
        upper_bound += state.status[number].alone - max(0, solution.gain[number])
    while counters.work < work and record < upper_bound and not stop[0]:
        threshold = counters.utility - acceptable_loss(state.counters, temperature)
        root = _choose_root(state, block)
        release_root(state.constraints, tracks, batch, state, root)
        while root != NO_TRAIN:
            _move(tracks, fixed, batch, graph, state, scratch, root)
            root = next_root(state.constraints, state, root)
        drop_split_packages(state.constraints, tracks, batch, state, scratch)
        _second_pass(tracks, batch, state, scratch, threshold)
        if _accept_or_undo(tracks, batch, state, threshold) or counters.utility > record:
            record = counters.utility
            copy_trains(batch, block, solution, best)
    _mark_block(tracks, fixed, batch, state, block, boundary, false())


@inlined
def _mark_block(
    tracks: Tracks, fixed: Tracks, batch: Batch, state: MoveState, block: np.ndarray, boundary: np.ndarray, on: bool
) -> None:
    """Put the block and its boundary on the tracks, or take them off."""
    for number in boundary:
        mark(tracks, batch, state.solution, number, int64(AGREED if on else EMPTY))
        mark(fixed, batch, state.solution, number, int64(AGREED if on else EMPTY))
    for number in block:
        state.status[number].in_block = on
        mark(tracks, batch, state.solution, number, number if on else int64(EMPTY))


@inlined
def _choose_root(state: MoveState, block: np.ndarray) -> int:
    """A random train. It is most often one without a path, and seldom one that already has its best path."""
    for attempt in range(_MAX_ROOT_DRAWS):
        number = block[randrange(state.counters, 0, len(block))]
        gain = state.solution.gain[number]
        is_refused = gain == UNPLACED and not is_request_served(state.constraints, state, number)
        if is_refused or (attempt >= 3 and gain < state.status[number].alone):
            break
    return number


def _remove_along_route(
    tracks: Tracks, fixed: Tracks, batch: Batch, graph: ConflictGraph, state: MoveState, scratch: Scratch, root: int
) -> None:
    """Remove a few neighbours of the root at up to four places. An ejection chain cannot price overlaps at a layout."""
    for _ in range(randrange(state.counters, 1, 1 + min(4, batch.trains[root].end - batch.trains[root].first))):
        remove_string(tracks, batch, graph, state, root, randrange(state.counters, 1, MAX_REMOVED // 2), int64(0))


_force_in = by_layouts(eject, _remove_along_route)


@macro
def _move(
    tracks: Tracks, fixed: Tracks, batch: Batch, graph: ConflictGraph, state: MoveState, scratch: Scratch, root: int
) -> None:
    counters = state.counters
    if uniform(counters) >= _EJECTION_SHARE:
        length = 1 + int(MAX_REMOVED * uniform(counters) * uniform(counters))
        remove_string(tracks, batch, graph, state, root, length, int64(MARGIN))
        recreate(tracks, batch, state, scratch, root, true())
        return
    if uniform(counters) < 0.2:
        remove_string(tracks, batch, graph, state, root, int64(1), int64(0))
    _force_in(tracks, fixed, batch, graph, state, scratch, root)
    recreate(tracks, batch, state, scratch, root, false())
    # Where a train has lost its path, offer the room to its unplaced neighbours.
    for index in range(counters[0].touched):
        dropped = state.touched[index]
        if state.solution.gain[dropped] == UNPLACED and state.status[dropped].before != UNPLACED:
            known = counters[0].touched
            remove_string(tracks, batch, graph, state, dropped, int64(0), int64(2 * MARGIN))
            for number in state.touched[known : counters[0].touched]:
                if plan_path(tracks, batch, state, scratch, number, int64(0), 0.0, false()):
                    insert(tracks, batch, state, number)


@macro
def _second_pass(tracks: Tracks, batch: Batch, state: MoveState, scratch: Scratch, threshold: float) -> None:
    """Move each touched train back towards its wish, for as long as the move might still reach the threshold."""
    counters, gain = state.counters[0], state.solution.gain
    touched = state.touched[: counters.touched]
    rebates = 0
    for number in touched:
        if gain[number] != UNPLACED:
            rebates += state.status[number].alone - gain[number]
    for index in range(len(touched) - 1, -1, -1):
        number = touched[index]
        alone = state.status[number].alone
        if UNPLACED < gain[number] < alone and counters.utility + _EXPECTED_RECOVERY * rebates >= threshold:
            rebates -= alone - gain[number]
            remove(tracks, batch, state, number)
            plan_path(tracks, batch, state, scratch, number, int64(0), 0.0, false())
            insert(tracks, batch, state, number)


@macro
def _accept_or_undo(tracks: Tracks, batch: Batch, state: MoveState, threshold: float) -> bool:
    """Judge the move as `AllocationProblem.score` does: by the floors, then by the ranks, then by utility.

    Only utility may get worse, and only down to the threshold. Returns whether the floors or the ranks have improved.
    """
    counters = state.counters[0]
    shortfall = floor_shortfall(state.constraints, state)
    gained = counters.shortfall - shortfall
    if gained == 0:
        gained = rank_gain(state.constraints, state)
    keep = (gained > 0 or (gained == 0 and counters.utility >= threshold)) and is_feasible(state)
    close_move(tracks, batch, state, keep)
    if keep:
        counters.shortfall = shortfall
    return keep and gained > 0
