"""The cheapest way from one station to every arrival, in one pass over the departures in order of time.

    leaving a call  = the least of: 0 at the root; arriving on that train + its dwell; the best change at that station
    arriving next   = leaving + the ride

Waiting costs the same for each second, so the best change is a running minimum of cost less waiting since 0:00.
"""

import numpy as np

from market.demand.arrays import NOWHERE, STARTS, STAYS, Ledger, Riders
from market.jit import inlined, kernel, subroutine

_ROW_BITS = 24


@inlined
def arrival(ledger: Ledger, mirror: int, row: int) -> int:
    return -ledger.times[row, 1] if mirror else ledger.times[row, 0]


@inlined
def departure(ledger: Ledger, mirror: int, row: int) -> int:
    return -ledger.times[row, 0] if mirror else ledger.times[row, 1]


@kernel
def stamp(riders: Riders, ledger: Ledger, mirror: int) -> None:
    """Keys that put events in order: those ready to change before departures, and a train's own along its route."""
    least = int(riders.weights[0].least_transfer)
    for event in ledger.events[mirror]:
        visit, half = riders.visits[event.row], 2 * departure(ledger, mirror, event.row) + 1
        if not event.leaves:  # never before the departure that leads to it, even if the ride takes no time
            left = departure(ledger, mirror, visit.after if mirror else visit.before)
            half = 2 * max(arrival(ledger, mirror, event.row) + least, left + 1)
        event.key = (half << _ROW_BITS) + (-event.row if mirror else event.row)


@kernel
def prepare(riders: Riders, ledger: Ledger, mirror: int) -> None:
    """Sort the events, which is quick if few have moved, and list the steps and arrivals of the trains that run."""
    stamp(riders, ledger, mirror)
    events, count = ledger.events[mirror], 0
    for place in range(1, len(events)):
        key, row, leaves = events[place].key, events[place].row, events[place].leaves
        if events[place - 1].key > key:
            while place and events[place - 1].key > key:
                events[place] = events[place - 1]
                place -= 1
            events[place].key, events[place].row, events[place].leaves = key, row, leaves
    for station in range(len(riders.stations) - 1):
        ledger.ends[mirror, station] = riders.stations[station]
    for event in events:
        visit = riders.visits[event.row]
        if not ledger.runs[visit.train]:
            continue
        step, count = ledger.steps[mirror, count], count + 1
        step.row, step.station, step.goods = event.row, visit.station, riders.trains[visit.train].goods
        behind, ahead = (visit.after, visit.before) if mirror else (visit.before, visit.after)
        arrives = arrival(ledger, mirror, event.row)
        if event.leaves:
            step.onward, step.time = ahead, departure(ledger, mirror, event.row)
            step.dwell = np.inf if behind == NOWHERE else step.time - arrives
            step.ride = arrival(ledger, mirror, ahead) - step.time
        else:
            step.onward, step.time = NOWHERE, arrives + riders.weights[0].least_transfer
            ledger.arrivals[mirror, ledger.ends[mirror, visit.station]] = event.row
            ledger.ends[mirror, visit.station] += 1
    ledger.counts[mirror] = count


@subroutine
def scan(riders: Riders, ledger: Ledger, root: np.record) -> None:
    """Fill in `labels` and `came` for the trains that carry the root's cargo."""
    labels, weights, mirror = ledger.labels, riders.weights[0], root.mirror
    waiting, transfer = weights.waiting, np.inf if root.station == NOWHERE else weights.transfer
    for change in ledger.changes:
        change.cost = np.inf
    for step in ledger.steps[mirror, : ledger.counts[mirror]]:
        if step.goods != root.goods:
            continue
        change = ledger.changes[step.station]
        if step.onward == NOWHERE:
            if labels[step.row] + transfer - waiting * step.time < change.cost:
                change.cost, change.row = labels[step.row] + transfer - waiting * step.time, step.row
            continue
        cost, came = labels[step.row] + step.dwell, STAYS
        if step.station == root.station or (root.station == NOWHERE and step.dwell == np.inf):
            cost, came = 0.0, STARTS
        elif change.cost + waiting * step.time < cost:
            cost, came = change.cost + waiting * step.time, change.row
        labels[step.onward], ledger.came[step.row] = cost + step.ride, came
