"""Moves on one block of trains, at one temperature."""

import math

import numpy as np

from market.kernels.arrays import AGREED, EMPTY, UNPLACED, Batch, Draft, Scratch, Tracks
from market.kernels.drafts import mark
from market.kernels.jit import by_layouts, kernel, no, part, passage, wide, yes
from market.kernels.neighbours import Neighbours
from market.kernels.search.bench import (
    INSIDE,
    OUTSIDE,
    Bench,
    between,
    close_move,
    copy_path,
    lift,
    put,
    route,
    uniform,
)
from market.kernels.search.bundles import (
    DONE,
    advance,
    floor_gap,
    is_replaced,
    is_whole,
    mend,
    next_missing,
    open_bundle,
)
from market.kernels.search.ruin import ALSO_TRIED, MOST_REMOVED, lift_string, recreate
from market.kernels.search.squeeze import squeeze

_SQUEEZES = 0.3  # the share of moves
_HOPE = 0.5  # the share of their rebates that a second pass is hoped to win back for a move's trains


def _clear_a_way(
    tracks: Tracks, floor: Tracks, batch: Batch, near: Neighbours, bench: Bench, scratch: Scratch, seed: int
) -> None:
    """A squeeze cannot price overlaps at a layout. There a few neighbours make way at each of some places."""
    for _ in range(between(bench.tally, 1, 1 + min(4, batch.trains[seed].end - batch.trains[seed].first))):
        lift_string(tracks, batch, near, bench, seed, between(bench.tally, 1, MOST_REMOVED // 2), wide(0))


_force_in = by_layouts(squeeze, _clear_a_way)


@kernel
def anneal(
    tracks: Tracks,
    floor: Tracks,
    batch: Batch,
    near: Neighbours,
    bench: Bench,
    scratch: Scratch,
    block: np.ndarray,
    fringe: np.ndarray,
    best: Draft,
    temperature: float,
    work: int,
    stop: np.ndarray,
) -> None:
    """Make moves until `work` events have been swept, and copy the block into `best` whenever it is at its best.

    `fringe` are trains outside the block that may be in its way. `best` begins as a copy of the bench's draft.
    Both sets of tracks begin and end with no train of the batch on them.
    """
    tally, draft = bench.tally[0], bench.draft
    _enter(tracks, floor, batch, bench, block, fringe, yes())
    tally.total = tally.work = record = ceiling = 0
    tally.short = floor_gap(bench.bonds, bench)
    for number in block:
        ceiling += bench.notes[number].alone - max(0, draft.gain[number])
    while tally.work < work and record < ceiling and not stop[0]:
        need = tally.total + temperature * math.log(1 - uniform(bench.tally))
        seed = _aggrieved(bench, block)
        open_bundle(bench.bonds, tracks, batch, bench, seed)
        while seed != DONE:
            _move(tracks, floor, batch, near, bench, scratch, seed)
            seed = next_missing(bench.bonds, bench, seed)
        mend(bench.bonds, tracks, batch, bench, scratch)
        _second_pass(tracks, batch, bench, scratch, need)
        if _conclude(tracks, batch, bench, need) or tally.total > record:
            record = tally.total
            for number in block:
                best.gain[number] = draft.gain[number]
                copy_path(batch, number, draft.plan, best.plan)
    _enter(tracks, floor, batch, bench, block, fringe, no())


@part
def _enter(
    tracks: Tracks, floor: Tracks, batch: Batch, bench: Bench, block: np.ndarray, fringe: np.ndarray, entering: bool
) -> None:
    """Put the block and its fringe on the tracks, or take them off."""
    for number in fringe:
        mark(tracks, batch, bench.draft, number, wide(AGREED if entering else EMPTY))
        mark(floor, batch, bench.draft, number, wide(AGREED if entering else EMPTY))
    for number in block:
        bench.notes[number].role = INSIDE if entering else OUTSIDE
        mark(tracks, batch, bench.draft, number, number if entering else wide(EMPTY))


@part
def _aggrieved(bench: Bench, block: np.ndarray) -> int:
    """A train to start a move from: most often one with no path, and seldom one that has all it could."""
    for attempt in range(40):
        number = block[between(bench.tally, 0, len(block))]
        gain = bench.draft.gain[number]
        is_out = gain == UNPLACED and not is_replaced(bench.bonds, bench, number)
        if is_out or (attempt >= 3 and gain < bench.notes[number].alone):
            break
    return number


@passage
def _move(
    tracks: Tracks, floor: Tracks, batch: Batch, near: Neighbours, bench: Bench, scratch: Scratch, seed: int
) -> None:
    tally = bench.tally
    if uniform(tally) >= _SQUEEZES:
        removed = 1 + int(MOST_REMOVED * uniform(tally) * uniform(tally))
        lift_string(tracks, batch, near, bench, seed, removed, wide(ALSO_TRIED))
        recreate(tracks, batch, bench, scratch, seed, yes())
        return
    if uniform(tally) < 0.2:
        lift_string(tracks, batch, near, bench, seed, wide(1), wide(0))
    _force_in(tracks, floor, batch, near, bench, scratch, seed)
    recreate(tracks, batch, bench, scratch, seed, no())
    for turn in range(tally[0].touched):
        dropped = bench.touched[turn]
        if bench.draft.gain[dropped] == UNPLACED and bench.notes[dropped].before != UNPLACED:
            known = tally[0].touched
            lift_string(tracks, batch, near, bench, dropped, wide(0), wide(2 * ALSO_TRIED))
            for number in bench.touched[known : tally[0].touched]:
                if route(tracks, batch, bench, scratch, number, wide(0), 0.0, no()):
                    put(tracks, batch, bench, number)


@passage
def _second_pass(tracks: Tracks, batch: Batch, bench: Bench, scratch: Scratch, need: float) -> None:
    """Let each train of the move come back towards its wish, for as long as that could save the move."""
    tally, gain = bench.tally[0], bench.draft.gain
    touched, forgone = bench.touched[: tally.touched], 0
    for number in touched:
        forgone += 0 if gain[number] == UNPLACED else bench.notes[number].alone - gain[number]
    for turn in range(len(touched) - 1, -1, -1):
        number = touched[turn]
        if UNPLACED < gain[number] < bench.notes[number].alone and tally.total + _HOPE * forgone >= need:
            forgone -= bench.notes[number].alone - gain[number]
            lift(tracks, batch, bench, number)
            route(tracks, batch, bench, scratch, number, wide(0), 0.0, no())
            put(tracks, batch, bench, number)


@passage
def _conclude(tracks: Tracks, batch: Batch, bench: Bench, need: float) -> bool:
    """Keep the move or undo it, judging as `Contest.score` does: by the floors, then the ranks, then the utility.

    Only utility is ever let fall. Returns whether the move is kept for one of the others.
    """
    tally = bench.tally[0]
    touched, short = bench.touched[: tally.touched], floor_gap(bench.bonds, bench)
    gained = tally.short - short if tally.short != short else advance(bench.bonds, bench)
    keep = gained > 0 or (gained == 0 and tally.total >= need)
    for number in touched:
        keep &= bench.draft.gain[number] != UNPLACED or not bench.notes[number].required
        keep &= is_whole(bench.bonds, bench, number)
    close_move(tracks, batch, bench, keep)
    tally.short = short if keep else tally.short
    return keep and gained > 0
