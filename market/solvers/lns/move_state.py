"""One thread's workbench: the state of a move, and how to undo it."""

from typing import NamedTuple

import numpy as np

from market.jit import inlined, int64, macro, subroutine, true
from market.timetable.arrays import EMPTY, TIMING, UNPLACED, Batch, Scratch, Solution, Tracks
from market.timetable.construction import mark
from market.timetable.occupancy import utility
from market.timetable.pathfinder import sweep_towards
from market.timetable.side_constraints import NO_SET, SideConstraints, bar, has_room, running

OUTSIDE, INSIDE = range(2)  # the block in hand
SETTLED, LOOSE, WAITING = range(3)  # during a squeeze: on the tracks or unplaced; off them, with a plan; queued too
MAX_PUSHES = 30

NOTE = np.dtype(
    [
        ("alone", "i8"),  # its utility with the tracks to itself
        ("before", "i8"),  # its utility when the move began
        ("key", "f8"),
        ("weight", "f8"),  # how dear it is to overlap
        ("role", "i2"),
        ("state", "i2"),
        ("touched", "i2"),
        ("required", "i2"),
        ("forced", "i2"),  # the move has already been made to start from it
    ],
    align=True,
)
TALLY = np.dtype(
    [
        ("total", "i8"),
        ("work", "i8"),
        ("random", "u8"),
        ("touched", "i4"),
        ("queued", "i4"),
        ("short", "i4"),  # the shortfall from the operators' floors
        ("package", "i4"),  # that of the train that the move began with
    ]
)


class MoveState(NamedTuple):
    """`solution` is shared with other threads, which work on other blocks of it. The rest is this thread's own."""

    solution: Solution
    constraints: SideConstraints | None
    notes: np.ndarray  # by train
    tally: np.ndarray  # one row
    touched: np.ndarray  # the trains of this move
    saved: np.ndarray  # and their plans when it began
    queue: np.ndarray
    sums: np.ndarray  # rows of running sums


def make_move_state(
    batch: Batch, constraints: SideConstraints | None, solution: Solution, alone: np.ndarray, required: np.ndarray
) -> MoveState:
    trains, calls = batch.trains, batch.calls
    notes = np.zeros(len(trains), NOTE)
    notes["alone"], notes["required"], notes["weight"] = alone, required, 1
    columns = (trains["latest"] - trains["earliest"] + trains["extension"]).max() + 1
    cells = columns * max(1, calls["stride"].max()) + (calls["cell_out"] - calls["cell_in"]).max() + 1
    touched, queue = np.zeros((2, len(trains) + MAX_PUSHES), np.int64)
    saved, sums = np.zeros(len(calls), TIMING), np.zeros((max(2, calls["lines"].max()), cells))
    return MoveState(solution, constraints, notes, np.zeros(1, TALLY), touched, saved, queue, sums)


@inlined
def uniform(tally: np.ndarray) -> float:
    """From 0 to just below 1: the high bits of Knuth's 64-bit linear congruential generator."""
    tally[0].random = tally[0].random * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
    return (tally[0].random >> np.uint64(11)) * 2.0**-53


@inlined
def between(tally: np.ndarray, low: int, end: int) -> int:
    return low + int(uniform(tally) * (end - low))


@subroutine
def lift(tracks: Tracks, batch: Batch, state: MoveState, number: int) -> None:
    """Bring a train into the move, and take it off the tracks if it is on them. Its plan stays, for now."""
    note, tally, gain = state.notes[number], state.tally[0], state.solution.gain
    if not note.touched:
        note.touched, note.before = True, gain[number]
        state.touched[tally.touched] = number
        tally.touched += 1
        if gain[number] != UNPLACED:
            copy_path(batch, number, state.solution.plan, state.saved)
    mark(tracks, batch, state.solution, number, int64(EMPTY))
    tally.total -= max(0, gain[number])
    gain[number] = UNPLACED


@subroutine
def put(tracks: Tracks, batch: Batch, state: MoveState, number: int) -> None:
    """Put a lifted train back as planned, unless that is a loss."""
    gain = state.solution.gain
    gain[number] = max(UNPLACED, utility(batch, state.solution.plan, number))
    state.tally[0].total += max(0, gain[number])
    mark(tracks, batch, state.solution, number, number)


@macro
def close_move(tracks: Tracks, batch: Batch, state: MoveState, keep: bool) -> None:
    """End a move, and unless it is kept, undo it."""
    touched = state.touched[: state.tally[0].touched]
    for number in touched[: 0 if keep else len(touched)]:
        lift(tracks, batch, state, number)
    for number in touched:
        if not keep and state.notes[number].before != UNPLACED:
            copy_path(batch, number, state.saved, state.solution.plan)
            put(tracks, batch, state, number)
        state.notes[number].touched = state.notes[number].forced = False
    state.tally[0].touched = 0


@inlined
def copy_path(batch: Batch, number: int, source: np.ndarray, target: np.ndarray) -> None:
    for row in range(batch.trains[number].first, batch.trains[number].end):
        target[row] = source[row]


@macro
def route(
    tracks: Tracks, batch: Batch, state: MoveState, scratch: Scratch, number: int, aim: int, pull: float, priced: bool
) -> bool:
    """Plan a lifted train, and count the work."""
    train = batch.trains[number]
    state.tally[0].work += (train.end - train.first) * (4 if priced else 2)
    may_run, is_priced = _bind(state.constraints, batch, state, scratch, number, priced)
    return may_run and sweep_towards(tracks, batch, number, state.solution.plan, scratch, aim, pull, is_priced)


@subroutine
def _bind(
    constraints: SideConstraints | None, batch: Batch, state: MoveState, scratch: Scratch, number: int, priced: bool
) -> tuple[bool, bool]:
    """Whether its bonds let a train run, and whether there are prices, which now keep it to its ties.

    A package that is out comes in only with a move of its own: else its members would take room and be dropped.
    """
    if constraints is None:
        return true(), priced
    bond = constraints.trains[number]
    is_in = bond.package == NO_SET or bond.package == state.tally[0].package or state.notes[number].before != UNPLACED
    may_run = (is_in or running(constraints, state.solution, int64(bond.package)) > 0) and has_room(
        constraints, state.solution, number
    )
    is_tied = may_run and bond.ties < bond.ties_end
    if is_tied:
        bar(batch, constraints, state.solution, scratch.prices, number, priced)
    return may_run, priced | is_tied
