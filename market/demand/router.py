"""Passenger assignment by connection scan: everyone takes their cheapest itinerary, whatever the load.

One pass over the departures, in order of time, finds the least cost from a root to every arrival:

    cost of leaving a call = the least of: 0 at the root; arriving on that train + its dwell; the best change there
    cost of the next stop  = cost of leaving + the ride

Every second of waiting costs the same, so the best change is a running minimum of cost - waiting weight × time.
A flow over a period is split exactly at the times where its cheapest itinerary changes.
No journey costs more than being unserved, so taking a train away never lowers the journey cost.

The social cost follows Pavlides and Chow (2015), equations 8 to 18. Changes and schedule delay follow Robenek et al.,
"The Ideal Train Timetabling Problem". docs/concepts/passengers.md defines the costs, and docs/sources.md says where
ours differ.
"""

import numpy as np

from market.demand.arrays import (
    CROWDING,
    EITHER,
    NOWHERE,
    PEOPLE,
    PIECES,
    PUNCTUALITY,
    RUNNING,
    SCHEDULE_DELAY,
    STARTS,
    STAYS,
    TRANSFERS,
    UNSERVED,
    UNSERVED_PEOPLE,
    UNUSED_SEATS,
    UNUSED_TRACK,
    WAITING,
    Ledger,
    RoutingData,
)
from market.jit import false, inlined, int64, kernel, subroutine, true

_ROW_BITS = 24  # the low bits of a sort key, which hold the row
_EPSILON = 1e-9  # replaces a weight of 0, so that ties still go to the nearer train


@inlined
def _arrival(ledger: Ledger, backward: int, row: int) -> int:
    return -ledger.times[row, 1] if backward else ledger.times[row, 0]


@inlined
def _departure(ledger: Ledger, backward: int, row: int) -> int:
    return -ledger.times[row, 0] if backward else ledger.times[row, 1]


@kernel
def set_sort_keys(data: RoutingData, ledger: Ledger, backward: int) -> None:
    """Order events by time. In a tie, arrivals come before departures, and one train's events follow its route."""
    least = int(data.weights[0].least_transfer)
    for event in ledger.events[backward]:
        visit, half = data.visits[event.row], 2 * _departure(ledger, backward, event.row) + 1
        if not event.leaves:  # never before the departure that leads to it, even if the ride takes no time
            left = _departure(ledger, backward, visit.after if backward else visit.before)
            half = 2 * max(_arrival(ledger, backward, event.row) + least, left + 1)
        event.key = (half << _ROW_BITS) + (-event.row if backward else event.row)


@kernel
def prepare(data: RoutingData, ledger: Ledger, backward: int) -> None:
    """Sort the events, and list the steps and arrivals of the trains that run.

    Insertion sort is fast here, because few events move between one timetable and the next.
    """
    set_sort_keys(data, ledger, backward)
    events, count = ledger.events[backward], 0
    for place in range(1, len(events)):
        key, row, leaves = events[place].key, events[place].row, events[place].leaves
        if events[place - 1].key > key:
            while place and events[place - 1].key > key:
                events[place] = events[place - 1]
                place -= 1
            events[place].key, events[place].row, events[place].leaves = key, row, leaves
    for station in range(len(data.stations) - 1):
        ledger.ends[backward, station] = data.stations[station]
    for event in events:
        visit = data.visits[event.row]
        boards, alights = (visit.drop_off, visit.pickup) if backward else (visit.pickup, visit.drop_off)
        if not (ledger.runs[visit.train] and (event.leaves or alights)):
            continue
        step, count = ledger.steps[backward, count], count + 1
        step.row, step.station, step.goods = event.row, visit.station, data.trains[visit.train].goods
        behind, ahead = (visit.after, visit.before) if backward else (visit.before, visit.after)
        arrives = _arrival(ledger, backward, event.row)
        if event.leaves:
            step.onward, step.time, step.boards = ahead, _departure(ledger, backward, event.row), boards
            step.dwell = np.inf if behind == NOWHERE else step.time - arrives
            step.ride = _arrival(ledger, backward, ahead) - step.time
        else:
            step.onward, step.time = NOWHERE, arrives + data.weights[0].least_transfer
            ledger.arrivals[backward, ledger.ends[backward, visit.station]] = event.row
            ledger.ends[backward, visit.station] += 1
    ledger.counts[backward] = count


@subroutine
def _connection_scan(data: RoutingData, ledger: Ledger, root: np.record) -> None:
    """Fill in `labels` and `previous`, using only the trains that carry the root's kind of traffic."""
    labels, weights, backward = ledger.labels, data.weights[0], root.backward
    waiting, transfer = weights.waiting, np.inf if root.station == NOWHERE else weights.transfer
    for change in ledger.changes:
        change.cost = np.inf
    for step in ledger.steps[backward, : ledger.counts[backward]]:
        if step.goods != root.goods:
            continue
        change = ledger.changes[step.station]
        if step.onward == NOWHERE:
            if labels[step.row] + transfer - waiting * step.time < change.cost:
                change.cost, change.row = labels[step.row] + transfer - waiting * step.time, step.row
            continue
        cost, previous = labels[step.row] + step.dwell, STAYS
        if (step.station == root.station and step.boards) or (root.station == NOWHERE and step.dwell == np.inf):
            cost, previous = 0.0, STARTS
        elif change.cost + waiting * step.time < cost and step.boards:
            cost, previous = change.cost + waiting * step.time, change.row
        labels[step.onward], ledger.previous[step.row] = cost + step.ride, previous


@kernel
def journey_cost(data: RoutingData, ledger: Ledger) -> float:
    """The cost in money of time on board, changes, waiting, schedule delay and unserved passengers."""
    return assign(data, ledger, int64(EITHER), false())


@kernel
def assign(data: RoutingData, ledger: Ledger, segment: int, loading: bool) -> float:
    """The journey cost of one segment, or of all. With `loading`, also fill in the loads and the totals by part."""
    for row in range(len(ledger.loads) if loading else 0):
        ledger.loads[row].people = ledger.loads[row].value = ledger.boardings[row] = 0
    for place in range(len(ledger.totals)):
        ledger.totals[place] = 0
    total, prepared = 0.0, -1
    for number, root in enumerate(data.roots):  # the backward roots come last
        if root.backward != prepared:
            prepared = int64(root.backward)
            prepare(data, ledger, prepared)
        total += route(data, ledger, number, segment, loading)
    return total


@kernel
def route(data: RoutingData, ledger: Ledger, number: int, segment: int, loading: bool) -> float:
    """The journey cost of the flows of one root. Call `prepare` first."""
    root, total = data.roots[number], 0.0
    _connection_scan(data, ledger, root)
    for pair in data.pairs[root.first : root.end]:
        count, first = _lower_envelope(data, ledger, root, pair), 0
        for place in range(pair.first, pair.end):
            flow = data.flows[place]
            while first + 1 < count and ledger.options[first + 1].since <= flow.start:
                first += 1
            if segment == EITHER or flow.segment == segment:
                total += _split_flow(data, ledger, root, flow, first, count, loading)
    if loading:
        _load_trains(data, ledger, root)
    return total


@inlined
def _schedule_weights(weights: np.record, root: np.record) -> tuple[float, float]:
    """The weights of an early and of a late arrival. In a backward search, an early arrival is a late departure."""
    if not root.backward:
        return weights.early, weights.late
    return weights.waiting if root.turn_up else weights.late, weights.early


@inlined
def _lower_envelope(data: RoutingData, ledger: Ledger, root: np.record, pair: np.record) -> int:
    """List in `options` the arrivals that are cheapest for some desired time. Returns their number.

    For those who turn up, a late arrival stands for a train that has already left, so they cannot take it.
    """
    options, backward, count = ledger.options, root.backward, 0
    early, late = _schedule_weights(data.weights[0], root)
    early, late = max(_EPSILON, early), max(_EPSILON, late)
    for row in ledger.arrivals[backward, data.stations[pair.station] : ledger.ends[backward, pair.station]]:
        visit, cost = data.visits[row], ledger.labels[row]
        if cost == np.inf or data.trains[visit.train].goods != root.goods or pair.down == 1 - visit.down:
            continue
        time, cost = _arrival(ledger, backward, row), 0.0 if root.station == NOWHERE else cost
        if count and options[count - 1].cost + early * (time - options[count - 1].time) <= cost:
            continue
        while count:
            last = options[count - 1]
            if time > last.time and (root.turn_up or cost + late * (time - last.time) > last.cost):
                break
            count -= 1
        since = time if root.turn_up else -np.inf
        if count and not root.turn_up:
            since = time + (cost - last.cost - early * (time - last.time)) / (early + late)
        options[count].row, options[count].time, options[count].cost, options[count].since = row, time, cost, since
        count += 1
    return count


@inlined
def _split_flow(
    data: RoutingData, ledger: Ledger, root: np.record, flow: np.record, first: int, count: int, loading: bool
) -> float:
    """Split a flow among the options from `first` on, and return its cost."""
    totals, length, total, left = ledger.totals, flow.end - flow.start, 0.0, flow.people
    early, late = _schedule_weights(data.weights[0], root)
    for place in range(first, count):
        option = ledger.options[place]
        start, end = max(flow.start, option.since), flow.end
        if place + 1 < count:
            end = min(end, ledger.options[place + 1].since)
        if start > flow.end or (length and start == flow.end):
            break
        people = flow.people * (end - start) / length if length else flow.people
        delay = early * _mean_excess(start - option.time, end - option.time)
        delay += late * _mean_excess(option.time - end, option.time - start)
        value, travel = flow.value, ledger.labels[option.row]
        if value * travel > flow.price:  # the trains alone cost more than being unserved, so scale them down
            value, delay = flow.price / travel, 0.0
        elif value:  # the wait or the schedule delay counts only until the journey costs as much as being unserved
            most, first_wish, last_wish = flow.price / value - travel, start - option.time, end - option.time
            delay -= _mean_excess(early * first_wish - most, early * last_wish - most)
            delay -= _mean_excess(-late * last_wish - most, -late * first_wish - most)
        cost = value * (travel + delay)
        total, left = total + people * cost, left - people
        if loading:
            ledger.arriving[option.row].people += people
            ledger.arriving[option.row].value += people * value
            totals[WAITING if root.turn_up else SCHEDULE_DELAY] += people * value * delay
            if root.backward:
                due = -data.visits[option.row].wished  # a delay counts only for those who came by then
                if not root.turn_up:
                    delayed = 1.0
                elif end > start:
                    delayed = min(1.0, max(0.0, (end - due) / (end - start)))
                else:
                    delayed = 1.0 if start >= due else 0.0
                _board(data, ledger, int64(option.row), people, delayed * people * value)
            _record_piece(ledger, flow, int64(option.row), start, end, people, cost)
    left = left if left > _EPSILON * flow.people else 0.0
    totals[PEOPLE] += flow.people
    totals[UNSERVED_PEOPLE] += left
    totals[UNSERVED] += left * flow.price
    if loading and left:
        until = flow.start + length * left / flow.people
        _record_piece(ledger, flow, int64(NOWHERE), flow.start, until, left, flow.price)
    return total + left * flow.price


@inlined
def _mean_excess(low: float, high: float) -> float:
    """The mean of max(0, x), for x spread evenly from low to high."""
    return 0.0 if high <= 0 else (low + high) / 2 if low >= 0 else high * high / (2 * (high - low))


@subroutine
def _record_piece(
    ledger: Ledger, flow: np.record, row: int, start: float, end: float, people: float, cost: float
) -> None:
    if ledger.counts[PIECES] < len(ledger.pieces):
        piece = ledger.pieces[ledger.counts[PIECES]]
        piece.flow, piece.row, piece.start, piece.end = flow.number, row, start, end
        piece.people, piece.cost = people, cost
    ledger.counts[PIECES] += 1


@inlined
def _board(data: RoutingData, ledger: Ledger, row: int, people: float, value: float) -> None:
    weights = data.weights[0]
    lateness = ledger.times[row, 1] - data.visits[row].wished - weights.allowance
    ledger.boardings[row] += people
    ledger.totals[PUNCTUALITY] += value * weights.punctuality * max(0.0, lateness)


@subroutine
def _load_trains(data: RoutingData, ledger: Ledger, root: np.record) -> None:
    """Follow the root's passengers back from their last train to their first, adding them to the loads.

    This leaves `arriving` empty.
    """
    weights, totals, backward = data.weights[0], ledger.totals, root.backward
    for place in range(ledger.counts[backward] - 1, -1, -1):
        step = ledger.steps[backward, place]
        if step.onward == NOWHERE or not ledger.arriving[step.onward].people:
            continue
        group, previous = ledger.arriving[step.onward], int64(ledger.previous[step.row])
        people, value, load = group.people, group.value, ledger.loads[min(step.row, step.onward)]
        group.people = group.value = 0
        load.people, load.value = load.people + people, load.value + value
        totals[RUNNING] += value * (step.ride + (step.dwell if previous == STAYS else 0))
        if previous >= 0:
            totals[TRANSFERS] += value * weights.transfer
            waited = step.time - _arrival(ledger, backward, previous) - weights.least_transfer
            totals[WAITING] += value * weights.waiting * waited
        if previous >= 0 or not (backward or previous == STAYS):
            _board(data, ledger, previous if backward else int64(step.row), people, value)
        if previous >= STAYS:
            source = ledger.arriving[step.row if previous == STAYS else previous]
            source.people, source.value = source.people + people, source.value + value


@kernel
def appraise(data: RoutingData, ledger: Ledger) -> None:
    """Assign all passengers, and fill in every part of `totals`."""
    assign(data, ledger, int64(EITHER), true())
    price_trains(data, ledger, 0.0)


@kernel
def price_trains(data: RoutingData, ledger: Ledger, occupied: float) -> float:
    """After `assign`, add the costs of crowding, unused seats and unused track to `totals`.

    `occupied` is the block-seconds of trains that the ledger leaves out. Returns it with those of the ledger added.
    """
    weights, totals, times = data.weights[0], ledger.totals, ledger.times
    for number, train in enumerate(data.trains):
        for row in range(train.first, train.end - 1 if ledger.runs[number] else 0):
            visit, load = data.visits[row], ledger.loads[row]
            occupied += visit.blocked + visit.blocking * (times[row + 1, 0] - times[row, 1])
            if train.seats and visit.after != NOWHERE:
                excess = load.people / train.seats - 1
                ride = times[visit.after, 0] - times[row, 1]
                ledger.crowding_delay[row] = weights.crowding * max(0.0, excess) * ride
                totals[CROWDING] += load.value * ledger.crowding_delay[row]
                totals[UNUSED_SEATS] += weights.unused_seats * visit.share * max(0.0, -excess)
    totals[UNUSED_TRACK] = weights.unused_track * max(0.0, 1 - occupied / weights.block_seconds)
    return occupied
