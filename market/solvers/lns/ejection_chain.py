"""An ejection chain: force one train in, replan the trains that it overlaps, then those that they overlap, and so on.

The idea is standard in local search. This form of it is our own design. A train may overlap others, and pays

    price × weight of the other train × steps of overlap.

A train's weight grows each time that it is planned. So the chain spreads outwards, and seldom turns back.
"""

import numpy as np

from market.jit import inlined, int64, subroutine, true, unsigned
from market.solvers.conflict_graph import IN_POOL, ON_LINE, ConflictGraph
from market.solvers.lns.moves import (
    MAX_CHAIN_LENGTH,
    MoveState,
    insert,
    is_admitted,
    plan_path,
    randrange,
    remove,
    uniform,
)
from market.timetable.arrays import UNPLACED, Batch, Scratch, Tracks
from market.timetable.occupancy import choose_lines, stay
from market.timetable.pathfinder import MAX_PRICES, deviation_cost

# The phases of a train
_IDLE = 0  # on the tracks, or unplaced
_PLANNED = 1  # off the tracks, with a new plan that may overlap others
_QUEUED = 2  # off the tracks, and waiting to be planned again. Until then its last plan counts

_LINE_PRICE = 1.6  # of a step of overlap on a line, as a multiple of the cost of a step away from the wish
_PLATFORM_PRICE = 0.55  # of a step of overlap at a platform, as a multiple of that on a line
_WEIGHT_GROWTH = 2.8
_MAX_WEIGHT = 1e4
_MAX_PULL = 2.6  # towards a random offset


def eject(
    tracks: Tracks, fixed: Tracks, batch: Batch, graph: ConflictGraph, state: MoveState, scratch: Scratch, root: int
) -> None:
    """Run a chain from the root. Trains that still overlap at its end are left unplaced.

    `fixed` holds only the trains that cannot give way. The caller compiles this function, with `by_layouts`.
    """
    counters = state.counters
    remove(tracks, batch, state, root)
    state.queue[0] = root
    counters[0].queued = 1
    price = _LINE_PRICE * (0.3 + 1.4 * uniform(counters)) * deviation_cost(batch, batch.trains[root])
    for link in range(randrange(counters, 1, MAX_CHAIN_LENGTH)):
        if not 0 < counters[0].queued - link <= counters[0].max_waiting:
            break
        number = state.queue[link]
        train, status = batch.trains[number], state.status[number]
        status.phase = _IDLE
        _price_overlaps(fixed, batch, graph, state, scratch.prices, train, price)
        aim, pull = 0, 0.0
        if link == 0 or uniform(counters) < 0.5:
            aim = randrange(counters, train.earliest, train.latest + 1)
            pull = _MAX_PULL * uniform(counters)
        if plan_path(fixed, batch, state, scratch, number, int64(aim), pull, true()):
            _queue_overlapped(tracks, fixed, batch, graph, state, train)
            status.phase = _PLANNED
            status.weight = min(_MAX_WEIGHT, status.weight * _WEIGHT_GROWTH)
    for number in state.touched[: counters[0].touched]:
        train, status = batch.trains[number], state.status[number]
        keeps_plan = status.phase == _PLANNED or (number == root and status.phase == _QUEUED)
        keeps_plan = keeps_plan and is_admitted(state.constraints, state, number)
        if keeps_plan and choose_lines(tracks, batch.calls, state.solution.plan, train.first, train.end):
            insert(tracks, batch, state, number)
        status.phase = _IDLE
        status.weight = 1


@subroutine
def _price_overlaps(
    fixed: Tracks,
    batch: Batch,
    graph: ConflictGraph,
    state: MoveState,
    prices: np.ndarray,
    train: np.record,
    price: float,
) -> None:
    """Price each event at each offset by the overlap that its dwell, and its run, would have if not extended."""
    calls, plan, sums, step = batch.calls, state.solution.plan, state.sums, fixed.step
    columns = train.latest - train.earliest + train.extension + 1
    max_price = MAX_PRICES / 4 / (train.end - train.first)
    for k in range(columns):
        prices[0, unsigned(k)] = 0
    for row in range(train.first, train.end):
        call = calls[row]
        event = 2 * (row - train.first)

        # The dwell. The second row of `sums` becomes a running total of the mean weight in the cells that are full.
        start = call.cell_in + train.earliest * call.stride
        length = call.cell_out - call.cell_in
        cells = (columns - 1) * call.stride + length
        if call.stride:
            _count_stays(calls, graph, state, row, start, start + cells)
        total = 0.0
        for cell in range(cells):
            present, weight = sums[0, unsigned(cell)], sums[1, unsigned(cell)]
            sums[1, unsigned(cell)] = total
            if present >= max(1, fixed.free[unsigned(start + cell)]):
                total += weight / present
        sums[1, cells] = total
        rate = price * _PLATFORM_PRICE / max(1, call.stride)
        for k in range(columns):
            overlap = sums[1, unsigned(k * call.stride + length)] - sums[1, unsigned(k * call.stride)]
            dwell_price = int(min(max_price, rate * overlap))
            prices[event, unsigned(k)] += dwell_price
            prices[event + 1, unsigned(k)] = dwell_price
        if not call.lines:
            break

        # The run. Each row of `sums` becomes the overlap on one line, and the train pays for the least.
        entry = graph.entries[graph.places[row, ON_LINE]]
        headway = fixed.lines[call.line].headway
        enter, leave = call.depart + train.earliest * step, calls[row + 1].arrive + train.earliest * step
        for line in range(call.lines):
            for k in range(columns):
                sums[line, unsigned(k)] = 0
        for other in graph.entries[entry.low : entry.high]:
            if _can_be_ejected(state, other.train):
                low, high = _overlap_range(calls, plan, other.row, call.down, enter, leave, step)
                low, high = (low - headway) // step, -((-high - headway) // step)
                line = unsigned(plan[other.row].line)
                weight = state.status[other.train].weight
                for k in range(max(0, low + 1), min(columns, high)):
                    sums[line, unsigned(k)] += weight * (1 + min(k - low, high - k))
        for k in range(columns):
            least = sums[0, unsigned(k)]
            for line in range(1, call.lines):
                least = min(least, sums[line, unsigned(k)])
            prices[event + 2, unsigned(k)] = int(min(max_price, price * least))
            prices[event + 1, unsigned(k)] += prices[event + 2, unsigned(k)]


@subroutine
def _queue_overlapped(
    tracks: Tracks, fixed: Tracks, batch: Batch, graph: ConflictGraph, state: MoveState, train: np.record
) -> None:
    """Put a planned train on the lines where it overlaps least. Queue and remove every train that it then overlaps."""
    queued = state.counters[0].queued
    for row in range(train.first, train.end):
        if batch.calls[row].stride:
            _queue_at_platforms(fixed, batch.calls, graph, state, row)
        if batch.calls[row].lines:
            _queue_on_line(fixed, batch.calls, graph, state, row)
    for number in state.queue[queued : state.counters[0].queued]:
        remove(tracks, batch, state, number)


@inlined
def _queue_at_platforms(fixed: Tracks, calls: np.ndarray, graph: ConflictGraph, state: MoveState, row: int) -> None:
    plan = state.solution.plan
    start, end = stay(calls[row], plan[row])
    _count_stays(calls, graph, state, row, start, end)
    entry = graph.entries[graph.places[row, IN_POOL]]
    for cell in range(start, end):
        if state.sums[0, cell - start] < fixed.free[cell]:
            continue
        for other in graph.entries[entry.low : entry.high]:
            if _can_be_ejected(state, other.train):
                since, until = stay(calls[other.row], plan[other.row])
                if since <= cell < until:
                    _queue(state, other.train)


@inlined
def _queue_on_line(fixed: Tracks, calls: np.ndarray, graph: ConflictGraph, state: MoveState, row: int) -> None:
    call, plan, sums, step = calls[row], state.solution.plan, state.sums, fixed.step
    entry = graph.entries[graph.places[row, ON_LINE]]
    headway = fixed.lines[call.line].headway
    enter, leave = call.depart + plan[row].depart * step, calls[row + 1].arrive + plan[row + 1].arrive * step
    if call.lines > 1:
        for line in range(call.lines):
            sums[0, line] = 0
        for other in graph.entries[entry.low : entry.high]:
            if _can_be_ejected(state, other.train):
                low, high = _overlap_range(calls, plan, other.row, call.down, enter, leave, step)
                sums[0, plan[other.row].line] += max(0, min(-low, high) + headway) * state.status[other.train].weight
        for line in range(call.lines):
            if sums[0, line] < sums[0, plan[row].line]:
                plan[row].line = line
    for other in graph.entries[entry.low : entry.high]:
        if _can_be_ejected(state, other.train) and plan[other.row].line == plan[row].line:
            low, high = _overlap_range(calls, plan, other.row, call.down, enter, leave, step)
            if min(-low, high) + headway > 0:
                _queue(state, other.train)


@inlined
def _queue(state: MoveState, number: int) -> None:
    if state.status[number].phase != _QUEUED:
        state.status[number].phase = _QUEUED
        state.queue[state.counters[0].queued] = number
        state.counters[0].queued += 1


@inlined
def _can_be_ejected(state: MoveState, number: int) -> bool:
    """Whether a train is in the block and has a plan, on the tracks or off them."""
    status = state.status[unsigned(number)]
    return status.in_block and (status.phase != _IDLE or state.solution.gain[unsigned(number)] != UNPLACED)


@inlined
def _overlap_range(
    calls: np.ndarray, plan: np.ndarray, row: int, down: int, enter: int, leave: int, step: int
) -> tuple[int, int]:
    """The least and the greatest shift, in seconds, at which a run overlaps the one planned in `row`. No headway."""
    other_enter = calls[row].depart + plan[row].depart * step
    other_leave = calls[row + 1].arrive + plan[row + 1].arrive * step
    if calls[row].down == down:
        return min(other_enter - enter, other_leave - leave), max(other_enter - enter, other_leave - leave)
    return other_enter - leave, other_leave - enter


@subroutine
def _count_stays(calls: np.ndarray, graph: ConflictGraph, state: MoveState, row: int, start: int, end: int) -> None:
    """For each cell from `start` to `end`, write the number of trains to `sums[0]` and their weight to `sums[1]`."""
    plan = state.solution.plan
    entry = graph.entries[graph.places[row, IN_POOL]]
    for cell in range(end - start):
        state.sums[0, unsigned(cell)] = state.sums[1, unsigned(cell)] = 0
    for other in graph.entries[entry.low : entry.high]:
        if _can_be_ejected(state, other.train):
            since, until = stay(calls[other.row], plan[other.row])
            for cell in range(max(start, since) - start, min(end, until) - start):
                state.sums[0, unsigned(cell)] += 1
                state.sums[1, unsigned(cell)] += state.status[other.train].weight
