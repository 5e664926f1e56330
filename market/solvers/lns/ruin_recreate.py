"""The first kind of move: take out a string of neighbours, and put them back in another order."""

import numpy as np

from market.jit import false, inlined, int64, subroutine
from market.solvers.conflict_graph import IN_POOL, ON_LINE, Neighbours
from market.solvers.lns.move_state import INSIDE, MoveState, between, lift, put, route, uniform
from market.solvers.lns.package_moves import touch_alternatives
from market.timetable.arrays import UNPLACED, Batch, Scratch, Tracks
from market.timetable.labels import MAX_PRICES
from market.timetable.pathfinder import stray_cost

MAX_REMOVED = 14
ALSO_TRIED = 4  # neighbours beyond the string, which join the move if they have no path
STRONGEST_PULL = 4.5
_NOISY = 0.9
_DAWDLING = 0.06
_ORDER_NOISE = 0.7


@inlined
def some_entry(batch: Batch, near: Neighbours, state: MoveState, number: int) -> int:
    """A run of the train, or now and then a stay: opposing trains may meet only at the platforms."""
    train = batch.trains[number]
    row = between(state.tally, train.first, train.end)
    if batch.calls[row].stride and (train.end - train.first == 1 or uniform(state.tally) < 0.2):
        return int64(near.places[row, IN_POOL])
    return int64(near.places[between(state.tally, train.first, train.end - 1), ON_LINE])


@subroutine
def lift_string(
    tracks: Tracks, batch: Batch, near: Neighbours, state: MoveState, seed: int, placed: int, more: int
) -> None:
    """Spread out both ways from the seed, at one place, until `placed` trains have come off the tracks.

    Unplaced trains on the way join the move, as do any among the next `more`.
    """
    low = high = at = some_entry(batch, near, state, seed)
    entry = near.entries[at]
    while placed or more:
        number = int64(near.entries[at].train)
        inside = state.notes[number].role == INSIDE
        has_path = inside and state.solution.gain[number] != UNPLACED
        if inside and (placed or not has_path):
            lift(tracks, batch, state, number)
        if not placed:
            more -= 1
        elif has_path or not inside:
            placed -= 1
        if low > entry.first and (high == entry.end - 1 or uniform(state.tally) < 0.5):
            low = at = low - 1
        elif high < entry.end - 1:
            high = at = high + 1
        else:
            break


@subroutine
def recreate(tracks: Tracks, batch: Batch, state: MoveState, scratch: Scratch, seed: int, noisy: bool) -> None:
    """Give paths to the move's unplaced trains, in one of five orders.

    Each train's own best path leaves scraps of time that nobody can use, so with `noisy` most are drawn to a random
    offset instead; or, when taken in order of time, hard against the train before.
    """
    touch_alternatives(state.constraints, tracks, batch, state)
    tally, touched = state.tally, state.touched[: state.tally[0].touched]
    order = uniform(tally) if noisy else 0.0
    side = 0 if order < 0.75 else 1 if order < 0.875 else -1
    for number in touched:
        train, note, noise = batch.trains[number], state.notes[number], 1 + _ORDER_NOISE * uniform(tally)
        start, finish = batch.calls[train.first].depart, batch.calls[train.end - 1].arrive
        if number == seed and note.before == UNPLACED:
            note.key = -1e300
        elif order < 0.25:
            note.key = -noise * train.worth * (1e6 if note.required else 1)
        elif order < 0.45:
            note.key = noise
        elif order < 0.6:
            note.key = -noise * train.worth / (finish - start + 1)
        elif order < 0.75:
            note.key = noise * (train.latest - train.earliest + train.extension + 1) / (train.worth + 1)
        else:
            note.key = side * (start + finish + uniform(tally) * tracks.step * (train.latest - train.earliest))
    for i in range(1, len(touched)):
        while i and state.notes[touched[i - 1]].key > state.notes[touched[i]].key:
            touched[i - 1], touched[i] = touched[i], touched[i - 1]
            i -= 1
    noisy = noisy and uniform(tally) < _NOISY
    for number in touched:
        if state.solution.gain[number] != UNPLACED:
            continue
        train, aim, pull, priced = batch.trains[number], 0, 0.0, false()
        if noisy:
            aim, pull = between(tally, train.earliest, train.latest + 1), STRONGEST_PULL * uniform(tally)
            aim = train.earliest if side > 0 else train.latest if side else aim
            priced = train.extension > 0 and uniform(tally) < _DAWDLING
        if priced:
            _price_dawdle(train, tally, scratch.prices, aim, STRONGEST_PULL * stray_cost(batch, train))
        if route(tracks, batch, state, scratch, number, int64(aim), 0.0 if priced else pull, priced):
            put(tracks, batch, state, number)


@inlined
def _price_dawdle(train: np.record, tally: np.ndarray, prices: np.ndarray, aim: int, rate: float) -> None:
    """Prices that make a train lose time at some point for no reason of its own, as one must to let another by."""
    events = 2 * (train.end - train.first)
    point, lost = between(tally, 1, events), between(tally, 1, train.extension + 1)
    columns = train.latest - train.earliest + train.extension + 1
    toll = int(min(rate / min(point, events - point), MAX_PRICES / events / columns))
    for event in range(events):
        column = aim - train.earliest + (lost if event >= point else 0)
        for k in range(columns):
            prices[event, k] = toll * abs(k - column)
