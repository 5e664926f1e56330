"""Ruin and recreate: remove a string of neighbouring trains, and insert them again in another order.

The principle is standard in vehicle routing. The choice of trains, the orders and the noise are our own design.
"""

import numpy as np

from market.jit import false, inlined, int64, subroutine
from market.solvers.conflict_graph import IN_POOL, ON_LINE, ConflictGraph
from market.solvers.lns.moves import MoveState, insert, plan_path, randrange, remove, touch_alternatives, uniform
from market.timetable.arrays import UNPLACED, Batch, Scratch, Tracks
from market.timetable.pathfinder import MAX_PRICES, deviation_cost

MAX_REMOVED = 14
MARGIN = 4  # neighbours beyond a string, which join the move if they have no path
_MAX_PULL = 4.5  # towards a random offset, as a multiple of what it costs a train to leave its wish
_NOISY_SHARE = 0.9  # of the moves that allow noise
_WAITING_SHARE = 0.06  # of the trains of a noisy move, which are made to wait on their way
_ORDER_NOISE = 0.7  # a sort key is multiplied by up to 1 + this


@subroutine
def remove_string(
    tracks: Tracks, batch: Batch, graph: ConflictGraph, state: MoveState, root: int, length: int, margin: int
) -> None:
    """Remove `length` trains that run just before or after the root, at one random place of its route.

    Unplaced trains among them join the move too, and so do unplaced ones among the next `margin` neighbours.
    """
    low = high = at = _random_entry(batch, graph, state, root)
    entry = graph.entries[at]
    while length or margin:
        number = int64(graph.entries[at].train)
        in_block = state.status[number].in_block
        has_path = in_block and state.solution.gain[number] != UNPLACED
        if in_block and (length or not has_path):
            remove(tracks, batch, state, number)
        if not length:
            margin -= 1
        elif has_path or not in_block:
            length -= 1
        if low > entry.first and (high == entry.end - 1 or uniform(state.counters) < 0.5):
            low = at = low - 1
        elif high < entry.end - 1:
            high = at = high + 1
        else:
            break


@subroutine
def recreate(tracks: Tracks, batch: Batch, state: MoveState, scratch: Scratch, root: int, noisy: bool) -> None:
    """Give paths to the unplaced trains of the move. Without `noisy`, the most valuable goes first.

    If each train takes its own best path, the gaps between trains are often too short to use. So with `noisy` the order
    is one of five, and most trains aim at a random offset. In order of time, each aims to close up to the one before.
    """
    touch_alternatives(state.constraints, tracks, batch, state)
    counters = state.counters
    direction = _sort_touched(tracks, batch, state, root, uniform(counters) if noisy else 0.0)
    noisy = noisy and uniform(counters) < _NOISY_SHARE
    for number in state.touched[: counters[0].touched]:
        if state.solution.gain[number] != UNPLACED:
            continue
        train = batch.trains[number]
        aim, pull, waits = 0, 0.0, false()
        if noisy:
            aim = randrange(counters, train.earliest, train.latest + 1)
            pull = _MAX_PULL * uniform(counters)
            if direction:
                aim = train.earliest if direction > 0 else train.latest
            waits = train.extension > 0 and uniform(counters) < _WAITING_SHARE
        if waits:
            _price_random_wait(train, counters, scratch.prices, aim, _MAX_PULL * deviation_cost(batch, train))
        if plan_path(tracks, batch, state, scratch, number, int64(aim), 0.0 if waits else pull, waits):
            insert(tracks, batch, state, number)


@inlined
def _random_entry(batch: Batch, graph: ConflictGraph, state: MoveState, number: int) -> int:
    """The entry for one of the train's runs. Sometimes it is a stay, as opposing trains may meet only at platforms."""
    train = batch.trains[number]
    row = randrange(state.counters, train.first, train.end)
    if batch.calls[row].stride and (train.end - train.first == 1 or uniform(state.counters) < 0.2):
        return int64(graph.places[row, IN_POOL])
    return int64(graph.places[randrange(state.counters, train.first, train.end - 1), ON_LINE])


@inlined
def _sort_touched(tracks: Tracks, batch: Batch, state: MoveState, root: int, choice: float) -> int:
    """Sort the touched trains in the order that `choice`, from 0 to 1, selects. A root that had no path comes first.

    Returns 1 if the order is forwards in time, -1 if it is backwards in time, and otherwise 0.
    """
    counters = state.counters
    touched = state.touched[: counters[0].touched]
    direction = 0
    if choice >= 0.75:
        direction = 1 if choice < 0.875 else -1
    for number in touched:
        train, status = batch.trains[number], state.status[number]
        noise = 1 + _ORDER_NOISE * uniform(counters)
        start, finish = batch.calls[train.first].depart, batch.calls[train.end - 1].arrive
        if number == root and status.before == UNPLACED:
            status.sort_key = -1e300
        elif choice < 0.25:  # required trains, and then the most valuable
            status.sort_key = -noise * train.worth * (1e6 if status.required else 1)
        elif choice < 0.45:  # at random
            status.sort_key = noise
        elif choice < 0.6:  # the most valuable for each second of its journey
            status.sort_key = -noise * train.worth / (finish - start + 1)
        elif choice < 0.75:  # the least flexible for its value
            status.sort_key = noise * (train.latest - train.earliest + train.extension + 1) / (train.worth + 1)
        else:
            jitter = uniform(counters) * tracks.step * (train.latest - train.earliest)
            status.sort_key = direction * (start + finish + jitter)
    for i in range(1, len(touched)):  # an insertion sort, which allocates nothing
        while i and state.status[touched[i - 1]].sort_key > state.status[touched[i]].sort_key:
            touched[i - 1], touched[i] = touched[i], touched[i - 1]
            i -= 1
    return direction


@inlined
def _price_random_wait(train: np.record, counters: np.ndarray, prices: np.ndarray, aim: int, rate: float) -> None:
    """Set prices that make a train lose time at a random event.

    A train gains nothing by waiting, so the pathfinder never suggests it. But it may have to wait to let another pass.
    """
    events = 2 * (train.end - train.first)
    waits_at = randrange(counters, 1, events)
    lost_steps = randrange(counters, 1, train.extension + 1)
    columns = train.latest - train.earliest + train.extension + 1
    price = int(min(rate / min(waits_at, events - waits_at), MAX_PRICES / events / columns))
    for event in range(events):
        target = aim - train.earliest + (lost_steps if event >= waits_at else 0)
        for k in range(columns):
            prices[event, k] = price * abs(k - target)
