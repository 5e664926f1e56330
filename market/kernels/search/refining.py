"""Annealing towards a goal that does not add up train by train, so that each move is judged on the whole timetable.

A train's best path for the provider says nothing of such a goal. So a move takes out a train, or a string of
neighbours, and asks the pathfinder for them near other times.
"""

import math

import numpy as np

from market.kernels.arrays import EMPTY, UNPLACED, Batch, Draft, Scratch, Tracks
from market.kernels.drafts import mark
from market.kernels.jit import kernel, no, passage, wide
from market.kernels.neighbours import Neighbours
from market.kernels.passengers.goals import Goal, judge
from market.kernels.search.bench import INSIDE, Bench, between, close_move, copy_path, put, route, uniform
from market.kernels.search.bundles import is_whole, mend, open_bundle, touch_alternatives
from market.kernels.search.ruin import ALSO_TRIED, lift_string

_LONE = 0.55  # the share of moves that take out one train
_LONGEST = 6  # string
_LEAPS = 0.15  # the share of trains sent anywhere in their flex
_DROPS = 0.05  # and left out, where fewer may run
_PULL = 4.0


@kernel
def refine(
    tracks: Tracks,
    batch: Batch,
    near: Neighbours,
    bench: Bench,
    scratch: Scratch,
    goal: Goal,
    trains: np.ndarray,
    best: Draft,
    most_trains: bool,
    temperature: float,
    moves: int,
) -> None:
    """Make some moves, and copy into `best` any draft that is better. `most_trains` puts their number first."""
    draft, tally = bench.draft, bench.tally[0]
    record, score = judge(goal, batch, best, tracks.step), judge(goal, batch, draft, tracks.step)
    lead = 0  # the trains by which the draft is ahead of the best
    for number in trains:
        bench.notes[number].role = INSIDE
        mark(tracks, batch, draft, number, number)
        lead += most_trains * (int(draft.gain[number] != UNPLACED) - int(best.gain[number] != UNPLACED))
    for _ in range(moves):
        _move(tracks, batch, near, bench, scratch, trains[between(bench.tally, 0, len(trains))], most_trains)
        gained, keep, trial = 0, True, score
        for number in bench.touched[: tally.touched]:
            runs = draft.gain[number] != UNPLACED
            gained += most_trains * (int(runs) - int(bench.notes[number].before != UNPLACED))
            keep &= (runs or not bench.notes[number].required) and is_whole(bench.bonds, bench, number)
        keep &= gained >= 0 and _has_changed(batch, bench)
        if keep:
            trial = judge(goal, batch, draft, tracks.step)
            keep = gained > 0 or trial <= score - temperature * math.log(1 - uniform(bench.tally))
        close_move(tracks, batch, bench, keep)
        if keep:
            score, lead = trial, lead + gained
        if lead > 0 or (lead == 0 and score < record):
            record, lead = score, 0
            for number in trains:
                best.gain[number] = draft.gain[number]
                copy_path(batch, number, draft.plan, best.plan)
    for number in trains:
        mark(tracks, batch, draft, number, wide(EMPTY))


@passage
def _move(
    tracks: Tracks, batch: Batch, near: Neighbours, bench: Bench, scratch: Scratch, seed: int, most_trains: bool
) -> None:
    tally = bench.tally
    open_bundle(bench.bonds, tracks, batch, bench, seed)
    size = 1 if uniform(tally) < _LONE else between(tally, 2, _LONGEST + 1)
    lift_string(tracks, batch, near, bench, seed, wide(size), wide(ALSO_TRIED))
    touch_alternatives(bench.bonds, tracks, batch, bench)
    touched, together, nudge = (
        bench.touched[: tally[0].touched],
        uniform(tally) < 0.5,
        _nudge(batch.trains[seed], tally),
    )
    for turn in range(len(touched)):
        other = between(tally, turn, len(touched))
        number = touched[other]
        touched[turn], touched[other] = number, touched[turn]
        train, chance = batch.trains[number], uniform(tally)
        aim = bench.saved[train.first].arrive + (nudge if together else _nudge(train, tally))
        if bench.notes[number].before == UNPLACED or (chance < _LEAPS and not together):
            aim = between(tally, train.earliest, train.latest + 1)
        aim = wide(min(train.latest, max(train.earliest, aim)))
        if (most_trains or chance < 1 - _DROPS) and route(tracks, batch, bench, scratch, number, aim, _PULL, no()):
            put(tracks, batch, bench, number)
    mend(bench.bonds, tracks, batch, bench, scratch)


@passage
def _nudge(train: np.record, tally: np.ndarray) -> int:
    """Steps either way: mostly few, and up to half the width of its flex."""
    size = 1 + int(uniform(tally) ** 4 * (train.latest - train.earliest) / 2)
    return size if uniform(tally) < 0.5 else -size


@passage
def _has_changed(batch: Batch, bench: Bench) -> bool:
    changed = False
    for number in bench.touched[: bench.tally[0].touched]:
        runs, train = bench.draft.gain[number] != UNPLACED, batch.trains[number]
        changed |= runs != (bench.notes[number].before != UNPLACED)
        for row in range(train.first, train.end if runs else 0):
            now, before = bench.draft.plan[row], bench.saved[row]
            changed |= now.arrive != before.arrive or now.depart != before.depart or now.line != before.line
    return changed
