"""The steps from which every move of the search is built, and the state that lets a move be undone.

A move starts from one train, its *root*. It removes some trains from the tracks, plans new paths for them and inserts
them again. The trains that it has handled are *touched*. `close_move` then keeps or undoes the whole move.

The second half of this module makes a move respect the side constraints. Those functions take `MoveState.constraints`
as an argument of its own, so that numba compiles them to nothing where it is None.
"""

import math
from typing import NamedTuple

import numpy as np

from market.jit import false, inlined, int64, macro, subroutine, true
from market.solvers.problem import AllocationProblem
from market.timetable.arrays import EMPTY, TIMING, UNPLACED, Batch, Scratch, Solution, Tracks
from market.timetable.construction import mark
from market.timetable.occupancy import utility
from market.timetable.pathfinder import sweep_towards
from market.timetable.side_constraints import (
    NO_SET,
    UNRANKED,
    SideConstraints,
    admits,
    forbid_offsets,
    has_room,
    is_full,
    is_split,
    members,
    running,
    shortfall,
)

MAX_CHAIN_LENGTH = 30  # trains that one ejection chain may plan
NO_TRAIN = -1
_MAX_QUOTA_DRAWS = 100  # to find running trains of an operator that is at its quota

STATUS = np.dtype(
    [
        ("alone", "i8"),  # its utility with the tracks to itself
        ("before", "i8"),  # its utility when the move began
        ("sort_key", "f8"),  # its place in the order of reinsertion
        ("weight", "f8"),  # multiplies the price of overlapping it in an ejection chain
        ("phase", "i2"),  # in an ejection chain; 0 otherwise
        ("in_block", "?"),  # this thread may move it
        ("required", "?"),  # it must keep a path
        ("touched", "?"),
        ("was_root", "?"),  # the move has already started from it
    ],
    align=True,
)
COUNTERS = np.dtype(
    [
        ("utility", "i8"),  # gained since the kernel was called
        ("work", "i8"),  # events that the pathfinder has swept since then
        ("random", "u8"),  # the state of the random number generator
        ("touched", "i4"),  # the length of `MoveState.touched`
        ("queued", "i4"),  # the length of `MoveState.queue`
        ("max_waiting", "i4"),  # an ejection chain ends when more trains than this wait to be planned
        ("shortfall", "i4"),  # trains by which the operators are below their floors
        ("package", "i4"),  # the package of the move's first root
    ]
)


class MoveState(NamedTuple):
    """One thread's working arrays. Only `solution` is shared with other threads, which work on other blocks of it."""

    solution: Solution
    constraints: SideConstraints | None
    status: np.ndarray  # by train
    counters: np.ndarray  # one row
    touched: np.ndarray  # the trains of this move
    saved: np.ndarray  # the plan of those trains when the move began
    queue: np.ndarray  # the trains that an ejection chain has to plan
    sums: np.ndarray  # scratch rows, in which an ejection chain adds up overlaps


def make_move_state(problem: AllocationProblem, constraints: SideConstraints | None, solution: Solution) -> MoveState:
    """The state for moves on `solution`. The caller sets `random` and `max_waiting` in `counters`."""
    trains, calls = problem.batch.trains, problem.batch.calls
    status = np.zeros(len(trains), STATUS)
    status["alone"] = problem.alone
    status["required"] = problem.required
    status["weight"] = 1
    columns = (trains["latest"] - trains["earliest"] + trains["extension"]).max() + 1
    cells = columns * max(1, calls["stride"].max()) + (calls["cell_out"] - calls["cell_in"]).max() + 1
    touched, queue = np.zeros((2, len(trains) + MAX_CHAIN_LENGTH), np.int64)
    sums = np.zeros((max(2, calls["lines"].max()), cells))
    return MoveState(
        solution, constraints, status, np.zeros(1, COUNTERS), touched, np.zeros(len(calls), TIMING), queue, sums
    )


@inlined
def uniform(counters: np.ndarray) -> float:
    """A random number in [0, 1): the high bits of Knuth's 64-bit linear congruential generator.

    Kernels run without numba's runtime, so they cannot use a numpy `Generator`.
    """
    counters[0].random = counters[0].random * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
    return (counters[0].random >> np.uint64(11)) * 2.0**-53


@inlined
def randrange(counters: np.ndarray, low: int, end: int) -> int:
    return low + int(uniform(counters) * (end - low))


@inlined
def acceptable_loss(counters: np.ndarray, temperature: float) -> float:
    """The Metropolis rule as a random threshold. A loss of d is within it with probability exp(-d / temperature)."""
    return -temperature * math.log(1 - uniform(counters))


@subroutine
def remove(tracks: Tracks, batch: Batch, state: MoveState, number: int) -> None:
    """Bring a train into the move, and take it off the tracks if it is on them. Its plan is not changed."""
    status, counters, gain = state.status[number], state.counters[0], state.solution.gain
    if not status.touched:
        status.touched = True
        status.before = gain[number]
        state.touched[counters.touched] = number
        counters.touched += 1
        if gain[number] != UNPLACED:
            _copy_path(batch, number, state.solution.plan, state.saved)
    mark(tracks, batch, state.solution, number, int64(EMPTY))
    counters.utility -= max(0, gain[number])
    gain[number] = UNPLACED


@macro
def plan_path(
    tracks: Tracks, batch: Batch, state: MoveState, scratch: Scratch, number: int, aim: int, pull: float, priced: bool
) -> bool:
    """Plan a path for a removed train, and return whether there is one. `sweep_towards` explains the last three."""
    train = batch.trains[number]
    state.counters[0].work += (train.end - train.first) * (4 if priced else 2)
    may_run, is_priced = _apply_constraints(state.constraints, batch, state, scratch, number, priced)
    return may_run and sweep_towards(tracks, batch, number, state.solution.plan, scratch, aim, pull, is_priced)


@subroutine
def insert(tracks: Tracks, batch: Batch, state: MoveState, number: int) -> None:
    """Put a removed train on the tracks as planned, unless that path makes a loss."""
    gain = state.solution.gain
    gain[number] = max(UNPLACED, utility(batch, state.solution.plan, number))
    state.counters[0].utility += max(0, gain[number])
    mark(tracks, batch, state.solution, number, number)


@inlined
def running_change(state: MoveState, number: int) -> int:
    """1 if the move has given a path to a touched train that had none, -1 for the opposite, and otherwise 0."""
    return int(state.solution.gain[number] != UNPLACED) - int(state.status[number].before != UNPLACED)


@inlined
def is_feasible(state: MoveState) -> bool:
    """Whether the move has left every required train a path, and split no package."""
    for number in state.touched[: state.counters[0].touched]:
        is_lost = state.status[number].required and state.solution.gain[number] == UNPLACED
        if is_lost or _is_in_split_package(state.constraints, state, number):
            return False
    return True


@macro
def close_move(tracks: Tracks, batch: Batch, state: MoveState, keep: bool) -> None:
    """End a move, and undo it unless `keep` is set."""
    touched = state.touched[: state.counters[0].touched]
    if not keep:
        for number in touched:
            remove(tracks, batch, state, number)
    for number in touched:
        if not keep and state.status[number].before != UNPLACED:
            _copy_path(batch, number, state.saved, state.solution.plan)
            insert(tracks, batch, state, number)
        state.status[number].touched = state.status[number].was_root = False
    state.counters[0].touched = 0


@inlined
def copy_trains(batch: Batch, trains: np.ndarray, source: Solution, target: Solution) -> None:
    for number in trains:
        target.gain[number] = source.gain[number]
        _copy_path(batch, number, source.plan, target.plan)


@inlined
def _copy_path(batch: Batch, number: int, source: np.ndarray, target: np.ndarray) -> None:
    for row in range(batch.trains[number].first, batch.trains[number].end):
        target[row] = source[row]


# Side constraints


@inlined
def release_root(
    constraints: SideConstraints | None, tracks: Tracks, batch: Batch, state: MoveState, root: int
) -> None:
    """Remove the trains that would keep the root from running: its alternatives, and any that fill its quota.

    Sometimes remove its whole component, because trains with tight time windows between them can only move together.
    """
    if constraints is None:
        return
    sets = constraints.trains[root]
    state.counters[0].package = sets.package
    if not sets.is_constrained:
        return
    takes_all = uniform(state.counters) * max(2, len(members(constraints, int64(sets.component))) / 3) < 1
    _remove_set(constraints, tracks, batch, state, int64(sets.component if takes_all else sets.request))
    same_operator = members(constraints, int64(sets.share))
    max_others = constraints.sets[sets.share].most - max(1, constraints.sets[sets.package].least)
    for _ in range(_MAX_QUOTA_DRAWS):
        if running(constraints, state.solution, int64(sets.share)) <= max_others:
            break
        other = same_operator[randrange(state.counters, 0, len(same_operator))]
        if state.status[other].in_block and state.solution.gain[other] != UNPLACED:
            remove(tracks, batch, state, other)


@inlined
def touch_alternatives(constraints: SideConstraints | None, tracks: Tracks, batch: Batch, state: MoveState) -> None:
    """For each touched train whose request has no path, bring its alternatives into the move."""
    if constraints is None:
        return
    for index in range(state.counters[0].touched):
        sets = constraints.trains[state.touched[index]]
        if sets.component and not running(constraints, state.solution, int64(sets.request)):
            _remove_set(constraints, tracks, batch, state, int64(sets.request))


@inlined
def next_root(constraints: SideConstraints | None, state: MoveState, last: int) -> int:
    """The train from which the move goes on, or NO_TRAIN.

    It is in the component of the last root. Either its request has lost its path, or its package cannot run without it.
    If the last root itself is still missing from its package, only its alternatives are worth trying.
    """
    if constraints is None:
        return NO_TRAIN
    solution, sets = state.solution, constraints.trains[last]
    state.status[last].was_root = True
    is_missing = is_split(constraints, solution, last) and not running(constraints, solution, int64(sets.request))
    candidates = members(constraints, int64(sets.request if is_missing else sets.component))
    start = randrange(state.counters, 0, len(candidates))
    for index in range(len(candidates)):
        number = candidates[(start + index) % len(candidates)]
        status = state.status[number]
        is_wanted = (status.touched and status.before != UNPLACED) or is_split(constraints, solution, number)
        if is_wanted and status.in_block and not (status.was_root or is_request_served(constraints, state, number)):
            return number
    return NO_TRAIN


@inlined
def drop_split_packages(
    constraints: SideConstraints | None, tracks: Tracks, batch: Batch, state: MoveState, scratch: Scratch
) -> None:
    """Remove each package that the move has split. Offer the room to the touched trains that are in no package."""
    if constraints is None:
        return
    counters = state.counters[0]
    has_dropped = False
    for index in range(counters.touched):
        number = state.touched[index]
        if constraints.trains[number].package and is_split(constraints, state.solution, number):
            _remove_set(constraints, tracks, batch, state, int64(constraints.trains[number].package))
            has_dropped = True
    if not has_dropped:
        return
    for number in state.touched[: counters.touched]:
        is_waiting = constraints.trains[number].package == NO_SET and state.solution.gain[number] == UNPLACED
        if is_waiting and plan_path(tracks, batch, state, scratch, number, int64(0), 0.0, false()):
            insert(tracks, batch, state, number)


@inlined
def is_request_served(constraints: SideConstraints | None, state: MoveState, number: int) -> bool:
    """For an unplaced train, whether one of its alternatives runs."""
    if constraints is None:
        return False
    return is_full(constraints, state.solution, int64(constraints.trains[number].request))


@inlined
def is_admitted(constraints: SideConstraints | None, state: MoveState, number: int) -> bool:
    """Whether the side constraints let a removed train run as planned."""
    if constraints is None:
        return True
    return not constraints.trains[number].is_constrained or admits(constraints, state.solution, number)


@inlined
def floor_shortfall(constraints: SideConstraints | None, state: MoveState) -> int:
    """The number of trains by which the operators are below their floors."""
    if constraints is None:
        return 0
    return shortfall(constraints, state.solution)


@inlined
def rank_gain(constraints: SideConstraints | None, state: MoveState) -> int:
    """The net number of trains that the move gains, at the highest rank where that number is not 0."""
    if constraints is None:
        return 0
    touched = state.touched[: state.counters[0].touched]
    highest = len(state.status)  # rank 0 is the highest
    gained = 0
    for number in touched:
        rank = constraints.trains[number].rank
        net = 0
        if UNRANKED < rank < highest and running_change(state, number):
            for other in touched:
                if constraints.trains[other].rank == rank:
                    net += running_change(state, other)
        if net:
            highest, gained = rank, net
    return gained


@inlined
def _is_in_split_package(constraints: SideConstraints | None, state: MoveState, number: int) -> bool:
    if constraints is None:
        return False
    return constraints.trains[number].package != NO_SET and is_split(constraints, state.solution, number)


@subroutine
def _remove_set(constraints: SideConstraints, tracks: Tracks, batch: Batch, state: MoveState, which: int) -> None:
    for number in members(constraints, which):
        if state.status[number].in_block:
            remove(tracks, batch, state, number)


@subroutine
def _apply_constraints(
    constraints: SideConstraints | None, batch: Batch, state: MoveState, scratch: Scratch, number: int, priced: bool
) -> tuple[bool, bool]:
    """Write a train's time windows into the prices. Return whether it may run, and whether there are prices now.

    A package that does not run can enter only in a move that starts from it. Otherwise single members would take room,
    and then be dropped.
    """
    if constraints is None:
        return true(), priced
    sets, solution = constraints.trains[number], state.solution
    may_enter = (
        sets.package == NO_SET
        or sets.package == state.counters[0].package
        or state.status[number].before != UNPLACED
        or running(constraints, solution, int64(sets.package)) > 0
    )
    may_run = may_enter and has_room(constraints, solution, number)
    has_windows = may_run and sets.windows < sets.windows_end
    if has_windows:
        forbid_offsets(batch, constraints, solution, scratch.prices, number, priced)
    return may_run, priced | has_windows
