"""One thread's workbench: the state of a move, and how to undo it."""

from typing import NamedTuple

import numpy as np

from market.kernels.arrays import EMPTY, TIMING, UNPLACED, Batch, Draft, Scratch, Tracks
from market.kernels.bonds import NO_SET, Bonds, bar, has_room, running
from market.kernels.drafts import mark
from market.kernels.jit import part, passage, subroutine, wide, yes
from market.kernels.occupancy import utility
from market.kernels.pathfinder import sweep_towards

OUTSIDE, INSIDE = range(2)  # the block in hand
SETTLED, LOOSE, WAITING = range(3)  # during a squeeze: on the tracks or unplaced; off them, with a plan; queued too
MOST_PUSHES = 30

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


class Bench(NamedTuple):
    """`draft` is shared with other threads, which work on other blocks of it. The rest is this thread's own."""

    draft: Draft
    bonds: Bonds | None
    notes: np.ndarray  # by train
    tally: np.ndarray  # one row
    touched: np.ndarray  # the trains of this move
    saved: np.ndarray  # and their plans when it began
    queue: np.ndarray
    sums: np.ndarray  # rows of running sums


def make_bench(batch: Batch, bonds: Bonds | None, draft: Draft, alone: np.ndarray, required: np.ndarray) -> Bench:
    trains, calls = batch.trains, batch.calls
    notes = np.zeros(len(trains), NOTE)
    notes["alone"], notes["required"], notes["weight"] = alone, required, 1
    columns = (trains["latest"] - trains["earliest"] + trains["extension"]).max() + 1
    cells = columns * max(1, calls["stride"].max()) + (calls["cell_out"] - calls["cell_in"]).max() + 1
    touched, queue = np.zeros((2, len(trains) + MOST_PUSHES), np.int64)
    saved, sums = np.zeros(len(calls), TIMING), np.zeros((max(2, calls["lines"].max()), cells))
    return Bench(draft, bonds, notes, np.zeros(1, TALLY), touched, saved, queue, sums)


@part
def uniform(tally: np.ndarray) -> float:
    """From 0 to just below 1: the high bits of Knuth's 64-bit linear congruential generator."""
    tally[0].random = tally[0].random * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
    return (tally[0].random >> np.uint64(11)) * 2.0**-53


@part
def between(tally: np.ndarray, low: int, end: int) -> int:
    return low + int(uniform(tally) * (end - low))


@subroutine
def lift(tracks: Tracks, batch: Batch, bench: Bench, number: int) -> None:
    """Bring a train into the move, and take it off the tracks if it is on them. Its plan stays, for now."""
    note, tally, gain = bench.notes[number], bench.tally[0], bench.draft.gain
    if not note.touched:
        note.touched, note.before = True, gain[number]
        bench.touched[tally.touched] = number
        tally.touched += 1
        if gain[number] != UNPLACED:
            copy_path(batch, number, bench.draft.plan, bench.saved)
    mark(tracks, batch, bench.draft, number, wide(EMPTY))
    tally.total -= max(0, gain[number])
    gain[number] = UNPLACED


@subroutine
def put(tracks: Tracks, batch: Batch, bench: Bench, number: int) -> None:
    """Put a lifted train back as planned, unless that is a loss."""
    gain = bench.draft.gain
    gain[number] = max(UNPLACED, utility(batch, bench.draft.plan, number))
    bench.tally[0].total += max(0, gain[number])
    mark(tracks, batch, bench.draft, number, number)


@passage
def close_move(tracks: Tracks, batch: Batch, bench: Bench, keep: bool) -> None:
    """End a move, and unless it is kept, undo it."""
    touched = bench.touched[: bench.tally[0].touched]
    for number in touched[: 0 if keep else len(touched)]:
        lift(tracks, batch, bench, number)
    for number in touched:
        if not keep and bench.notes[number].before != UNPLACED:
            copy_path(batch, number, bench.saved, bench.draft.plan)
            put(tracks, batch, bench, number)
        bench.notes[number].touched = bench.notes[number].forced = False
    bench.tally[0].touched = 0


@part
def copy_path(batch: Batch, number: int, source: np.ndarray, target: np.ndarray) -> None:
    for row in range(batch.trains[number].first, batch.trains[number].end):
        target[row] = source[row]


@passage
def route(
    tracks: Tracks, batch: Batch, bench: Bench, scratch: Scratch, number: int, aim: int, pull: float, priced: bool
) -> bool:
    """Plan a lifted train, and count the work."""
    train = batch.trains[number]
    bench.tally[0].work += (train.end - train.first) * (4 if priced else 2)
    may_run, is_priced = _bind(bench.bonds, batch, bench, scratch, number, priced)
    return may_run and sweep_towards(tracks, batch, number, bench.draft.plan, scratch, aim, pull, is_priced)


@subroutine
def _bind(
    bonds: Bonds | None, batch: Batch, bench: Bench, scratch: Scratch, number: int, priced: bool
) -> tuple[bool, bool]:
    """Whether its bonds let a train run, and whether there are prices, which now keep it to its ties.

    A package that is out comes in only with a move of its own: else its members would take room and be dropped.
    """
    if bonds is None:
        return yes(), priced
    bond = bonds.trains[number]
    is_in = bond.package == NO_SET or bond.package == bench.tally[0].package or bench.notes[number].before != UNPLACED
    may_run = (is_in or running(bonds, bench.draft, wide(bond.package)) > 0) and has_room(bonds, bench.draft, number)
    is_tied = may_run and bond.ties < bond.ties_end
    if is_tied:
        bar(batch, bonds, bench.draft, scratch.prices, number, priced)
    return may_run, priced | is_tied
