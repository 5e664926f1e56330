"""Everyone takes their cheapest itinerary. A flow spread over time is cut exactly where the best one changes.

The social cost of a timetable, after Pavlides and Chow (2015), equations 8 to 18.
"""

import numpy as np

from market.demand.arrays import (
    CROWDING,
    EITHER,
    HEADS,
    NOWHERE,
    PUNCTUALITY,
    RUNNING,
    SCHEDULE_DELAY,
    STAYS,
    STRANDED,
    TRANSFERS,
    UNSERVED,
    UNUSED_SEATS,
    UNUSED_TRACK,
    WAITING,
    Ledger,
    Riders,
)
from market.demand.connection_scan import arrival, prepare, scan
from market.jit import false, inlined, int64, kernel, subroutine, true

_SLIGHT = 1e-9  # a weight of 0 still breaks ties towards the nearer train


@kernel
def journey_cost(riders: Riders, ledger: Ledger) -> float:
    """Time on board, changes, waiting and schedule delay in money, and the price of the unserved."""
    return assign(riders, ledger, int64(EITHER), false())


@kernel
def assign(riders: Riders, ledger: Ledger, sort: int, loading: bool) -> float:
    """The journey cost of one sort of passenger, or of all. `loading` also finds the loads, and the totals by part."""
    for row in range(len(ledger.loads) if loading else 0):
        ledger.loads[row].heads = ledger.loads[row].value = ledger.boardings[row] = 0
    for place in range(len(ledger.totals)):
        ledger.totals[place] = 0
    total, prepared = 0.0, -1
    for number, root in enumerate(riders.roots):  # those of the mirror come last
        if root.mirror != prepared:
            prepared = int64(root.mirror)
            prepare(riders, ledger, prepared)
        total += route(riders, ledger, number, sort, loading)
    return total


@kernel
def route(riders: Riders, ledger: Ledger, number: int, sort: int, loading: bool) -> float:
    """The journey cost of the flows of one root, in a prepared ledger."""
    root, total = riders.roots[number], 0.0
    scan(riders, ledger, root)
    for pair in riders.pairs[root.first : root.end]:
        count, first = _options(riders, ledger, root, pair), 0
        for place in range(pair.first, pair.end):
            flow = riders.flows[place]
            while first + 1 < count and ledger.options[first + 1].since <= flow.start:
                first += 1
            if sort == EITHER or flow.sort == sort:
                total += _share(riders, ledger, root, flow, first, count, loading)
    if loading:
        _load(riders, ledger, root)
    return total


@inlined
def _options(riders: Riders, ledger: Ledger, root: np.record, pair: np.record) -> int:
    """List the arrivals that are best for some wished time, each with the first such time, and return how many.

    In the mirror nobody can take an arrival later than their wish, which is a train that has already left.
    """
    weights, options, mirror, count = riders.weights[0], ledger.options, root.mirror, 0
    early, late = max(_SLIGHT, weights.waiting if mirror else weights.early), max(_SLIGHT, weights.late)
    for row in ledger.arrivals[mirror, riders.stations[pair.station] : ledger.ends[mirror, pair.station]]:
        visit, cost = riders.visits[row], ledger.labels[row]
        if cost == np.inf or riders.trains[visit.train].goods != root.goods or pair.down == 1 - visit.down:
            continue
        time, cost = arrival(ledger, mirror, row), 0.0 if root.station == NOWHERE else cost
        if count and options[count - 1].cost + early * (time - options[count - 1].time) <= cost:
            continue
        while count:
            last = options[count - 1]
            if time > last.time and (mirror or cost + late * (time - last.time) > last.cost):
                break
            count -= 1
        since = time if mirror else -np.inf
        if count and not mirror:
            since = time + (cost - last.cost - early * (time - last.time)) / (early + late)
        options[count].row, options[count].time, options[count].cost, options[count].since = row, time, cost, since
        count += 1
    return count


@inlined
def _share(
    riders: Riders, ledger: Ledger, root: np.record, flow: np.record, first: int, count: int, loading: bool
) -> float:
    """Share a flow among the options from `first` on, and return its cost."""
    weights, totals, length, total, left = riders.weights[0], ledger.totals, flow.end - flow.start, 0.0, flow.heads
    for place in range(first, count):
        option = ledger.options[place]
        start, end = max(flow.start, option.since), flow.end
        if place + 1 < count:
            end = min(end, ledger.options[place + 1].since)
        if start > flow.end or (length and start == flow.end):
            break
        heads = flow.heads * (end - start) / length if length else flow.heads
        delay = (weights.waiting if root.mirror else weights.early) * _mean_excess(
            start - option.time, end - option.time
        )
        delay += weights.late * _mean_excess(option.time - end, option.time - start)
        cost = flow.value * (ledger.labels[option.row] + delay)
        total, left = total + heads * cost, left - heads
        if loading:
            ledger.crowds[option.row].heads += heads
            ledger.crowds[option.row].value += heads * flow.value
            totals[WAITING if root.mirror else SCHEDULE_DELAY] += heads * flow.value * delay
            if root.mirror:
                due = -riders.visits[option.row].wished  # only those who were there by then are kept waiting
                kept = min(1.0, max(0.0, (end - due) / (end - start))) if end > start else 1.0 * (start >= due)
                _board(riders, ledger, int64(option.row), heads, kept * heads * flow.value)
            _note(ledger, flow, int64(option.row), start, end, heads, cost)
    left = left if left > _SLIGHT * flow.heads else 0.0
    totals[HEADS] += flow.heads
    totals[STRANDED] += left
    totals[UNSERVED] += left * flow.price
    if loading and left:
        _note(ledger, flow, int64(NOWHERE), flow.start, flow.start + length * left / flow.heads, left, flow.price)
    return total + left * flow.price


@inlined
def _mean_excess(low: float, high: float) -> float:
    """The mean of max(0, x), for x spread evenly from low to high."""
    return 0.0 if high <= 0 else (low + high) / 2 if low >= 0 else high * high / (2 * (high - low))


@subroutine
def _note(ledger: Ledger, flow: np.record, row: int, start: float, end: float, heads: float, cost: float) -> None:
    if ledger.counts[2] < len(ledger.pieces):
        piece = ledger.pieces[ledger.counts[2]]
        piece.flow, piece.row, piece.start, piece.end, piece.heads, piece.cost = (
            flow.number,
            row,
            start,
            end,
            heads,
            cost,
        )
    ledger.counts[2] += 1


@inlined
def _board(riders: Riders, ledger: Ledger, row: int, heads: float, value: float) -> None:
    weights = riders.weights[0]
    lateness = ledger.times[row, 1] - riders.visits[row].wished - weights.allowance
    ledger.boardings[row] += heads
    ledger.totals[PUNCTUALITY] += value * weights.punctuality * max(0.0, lateness)


@subroutine
def _load(riders: Riders, ledger: Ledger, root: np.record) -> None:
    """Carry each crowd back along the way that it came, which leaves `crowds` empty."""
    weights, totals, mirror = riders.weights[0], ledger.totals, root.mirror
    for place in range(ledger.counts[mirror] - 1, -1, -1):
        step = ledger.steps[mirror, place]
        if step.onward == NOWHERE or not ledger.crowds[step.onward].heads:
            continue
        crowd, came = ledger.crowds[step.onward], int64(ledger.came[step.row])
        heads, value, load = crowd.heads, crowd.value, ledger.loads[min(step.row, step.onward)]
        crowd.heads = crowd.value = 0
        load.heads, load.value = load.heads + heads, load.value + value
        totals[RUNNING] += value * (step.ride + (step.dwell if came == STAYS else 0))
        if came >= 0:
            totals[TRANSFERS] += value * weights.transfer
            totals[WAITING] += (
                value * weights.waiting * (step.time - arrival(ledger, mirror, came) - weights.least_transfer)
            )
        if came >= 0 or not (mirror or came == STAYS):
            _board(riders, ledger, came if mirror else int64(step.row), heads, value)
        if came >= STAYS:
            source = ledger.crowds[step.row if came == STAYS else came]
            source.heads, source.value = source.heads + heads, source.value + value


@kernel
def appraise(riders: Riders, ledger: Ledger) -> None:
    """Route everyone, and fill in all of `totals`."""
    assign(riders, ledger, int64(EITHER), true())
    weights, totals, times, occupied = riders.weights[0], ledger.totals, ledger.times, 0.0
    for number, train in enumerate(riders.trains):
        for row in range(train.first, train.end - 1 if ledger.runs[number] else 0):
            visit, load = riders.visits[row], ledger.loads[row]
            occupied += visit.blocked + visit.blocking * (times[row + 1, 0] - times[row, 1])
            if train.seats and visit.after != NOWHERE:
                excess = load.heads / train.seats - 1
                ledger.strain[row] = weights.crowding * max(0.0, excess) * (times[visit.after, 0] - times[row, 1])
                totals[CROWDING] += load.value * ledger.strain[row]
                totals[UNUSED_SEATS] += weights.unused_seats * visit.share * max(0.0, -excess)
    totals[UNUSED_TRACK] = weights.unused_track * max(0.0, 1 - occupied / weights.block_seconds)
