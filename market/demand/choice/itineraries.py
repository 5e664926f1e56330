"""The itineraries among which passengers choose.

A *stop* is one train's stop at one station, and a *ride* is the way from one of its stops to a later one. An itinerary
is a ride, or several with changes between them.

Every direct ride is an itinerary. One with changes counts only if it is Pareto-optimal: no other leaves as late and
arrives as early with no more changes. This rule is ours. Without it, needless changes would add variety, which logit
rewards. The search goes in rounds, one for each change, as in RAPTOR (Delling, Pajor and Werneck, 2012).
"""

from collections.abc import Mapping, Sequence
from itertools import accumulate, combinations
from typing import NamedTuple

import numpy as np

from market.economics.sales import SalesTerms
from market.errors import InputError
from market.infrastructure.service import Service
from market.jit import inlined, kernel

MAX_CHANGES = 3
MAX_RIDES = 5_000_000
MAX_ITINERARIES = 10_000_000
NO_RIDE = 0  # the first ride stands for none. It is free and takes no time, so sums over rides may include it
_NONE = -1
_NEVER = 2**62

STOP = np.dtype(
    [
        ("train", "i8"),
        ("station", "i8"),
        ("end", "i8"),  # one past the train's last stop
        ("first_ride", "i8"),  # the ride to the next stop. Those to later stops follow it
        ("pickup", "?"),
        ("drop_off", "?"),
    ]
)
# The quickest way to the destination for one who boards at a stop: where to alight, and the stop to change to.
LABEL = np.dtype([("arrival", "i8"), ("alight", "i8"), ("change", "i8")])


class Rides(NamedTuple):
    """Each array is by ride."""

    train: np.ndarray
    board: np.ndarray  # a stop
    alight: np.ndarray
    fare_share: np.ndarray  # of the train's fare from end to end
    km: np.ndarray


class Routes(NamedTuple):
    """The stops and rides of the passenger trains, which are the same in every timetable."""

    stops: np.ndarray
    first_stops: np.ndarray  # by train
    rides: Rides


class Itineraries(NamedTuple):
    pair: np.ndarray
    rides: np.ndarray  # a row for each itinerary, filled up with NO_RIDE


class _Scan(NamedTuple):
    """One timetable, and the search's working arrays."""

    times: np.ndarray  # by stop: arrival and departure
    served: np.ndarray  # the stops of the trains that run, in their own order
    departures: np.ndarray  # the stops where people may board, by station and then by time
    connection: np.ndarray  # by stop: the first place in `departures` that one who alights can reach, or _NONE
    labels: np.ndarray  # by the most changes allowed, and by stop
    best: np.ndarray  # by the same and place in `departures`: the stop with the best label, from then on at the station


def encode_routes(services: Sequence[Service], sales: Sequence[SalesTerms], stations: Mapping[str, int]) -> Routes:
    """`stations` numbers every station that the services stop at."""
    if (count := sum(len(each.stops) * (len(each.stops) - 1) // 2 for each in services)) > MAX_RIDES:
        raise InputError(
            f"the trains have {count:,} pairs of stops, and demand.choice takes at most {MAX_RIDES:,}. "
            "Use fewer trains."
        )
    stops: list[tuple[int, ...]] = []
    rides: list[tuple[float, ...]] = [(0, 0, 0, 0.0, 0.0)]
    for train, (service, terms) in enumerate(zip(services, sales, strict=True)):
        first, end, next_ride = len(stops), len(stops) + len(service.stops), len(rides)
        names = [service.route.stations[call] for call in service.stops]
        for call, name in zip(service.stops, names, strict=True):
            rights = call not in service.no_pickup, call not in service.no_drop_off
            stops.append((train, stations[name], end, next_ride, *rights))
            next_ride += end - len(stops)
        km_at = [0, *accumulate(leg.section.km for leg in service.route.legs)]
        for board, alight in combinations(range(len(names)), 2):
            km = km_at[service.stops[alight]] - km_at[service.stops[board]]
            share = terms.fare_shares.get(frozenset((names[board], names[alight])), km / km_at[-1])
            rides.append((train, first + board, first + alight, share, km))
    table, columns = np.array(stops, STOP), np.array(rides).T.copy()
    first_stops = np.searchsorted(table["train"], np.arange(len(services)))
    return Routes(table, first_stops, Rides(*columns[:3].astype(np.int64), *columns[3:]))


def find_itineraries(
    routes: Routes, times: np.ndarray, runs: np.ndarray, pairs: np.ndarray, least_transfer: int
) -> Itineraries:
    """The itineraries of one timetable.

    Args:
        routes: The trains.
        times: The arrival and the departure at each stop.
        runs: Whether each train runs.
        pairs: By destination and origin, the number of the pair of stations, or -1 if nobody travels between them.
        least_transfer: The seconds that a change takes.
    """
    stops = routes.stops
    served = np.flatnonzero(runs[stops["train"]])
    boards = served[stops["pickup"][served] & (stops["end"][served] > served + 1)]
    span = np.abs(times).max(initial=0) * 2 + least_transfer + 1
    keys = stops["station"][boards] * span + times[boards, 1]
    order = np.argsort(keys, kind="stable")
    departures = boards[order]
    connection = np.searchsorted(keys[order], stops["station"] * span + times[:, 0] + least_transfer)
    connection[np.append(stops["station"][departures], _NONE)[connection] != stops["station"]] = _NONE
    labels, best = np.zeros((MAX_CHANGES + 1, len(stops)), LABEL), np.zeros((MAX_CHANGES + 1, len(boards)), np.int64)
    scan, room = _Scan(times, served, departures, connection, labels, best), len(routes.rides.train)
    while (count := _list_itineraries(stops, scan, pairs, found := np.zeros((room, MAX_CHANGES + 2), np.int64))) > room:
        if count > MAX_ITINERARIES:
            raise InputError(
                f"passengers have {count:,} itineraries, and demand.choice takes at most {MAX_ITINERARIES:,}. "
                "Use fewer trains, or fewer pairs of stations."
            )
        room = count
    most_rides = max(1, int(found[:count, 1:].any(axis=0).sum()))
    return Itineraries(found[:count, 0], found[:count, 1 : 1 + most_rides].copy())


@kernel
def _list_itineraries(stops: np.ndarray, scan: _Scan, pairs: np.ndarray, found: np.ndarray) -> int:
    """Write the pair and the rides of as many itineraries as fit in `found`, and return how many there are."""
    count = 0
    for destination in range(len(pairs)):
        for changes in range(MAX_CHANGES + 1):
            if not _label_stops(stops, scan, destination, changes):
                break
            for place in range(len(scan.departures) - 1, -1, -1):
                stop = scan.departures[place]
                pair = pairs[destination, stops[stop].station]
                if _keep_best(stops, scan, changes, place) and pair != _NONE:
                    if count < len(found):
                        found[count, 0] = pair
                        _write_rides(stops, scan, changes, stop, found[count])
                    count += 1
    return count


@inlined
def _label_stops(stops: np.ndarray, scan: _Scan, destination: int, changes: int) -> bool:
    """For each stop, the earliest arrival for one who boards there. Returns whether this round improved any."""
    improved = False
    arrival, alight, change = _NEVER, _NONE, _NONE
    for place in range(len(scan.served) - 1, -1, -1):
        stop = scan.served[place]
        if stop + 1 == stops[stop].end:
            arrival = _NEVER
        label = scan.labels[changes, stop]
        label.arrival, label.alight, label.change = arrival, alight, change
        improved |= arrival < (scan.labels[changes - 1, stop].arrival if changes else _NEVER)
        if not stops[stop].drop_off:
            continue
        if stops[stop].station == destination:
            arrival, alight, change = scan.times[stop, 0], stop, _NONE
        elif changes and scan.connection[stop] != _NONE:
            onward = scan.best[changes - 1, scan.connection[stop]]
            if scan.labels[changes - 1, onward].arrival < arrival:
                arrival, alight, change = scan.labels[changes - 1, onward].arrival, stop, onward
    return improved


@inlined
def _keep_best(stops: np.ndarray, scan: _Scan, changes: int, place: int) -> bool:
    """Fill in `best` for one departure, and return whether its label is an itinerary with exactly so many changes."""
    stop, labels = scan.departures[place], scan.labels[changes]
    scan.best[changes, place] = stop
    if place + 1 < len(scan.departures) and stops[scan.departures[place + 1]].station == stops[stop].station:
        later = scan.best[changes, place + 1]
        leaves_later = scan.times[later, 1] > scan.times[stop, 1]
        if labels[later].arrival < labels[stop].arrival + leaves_later:
            scan.best[changes, place] = later
    if not changes:
        return bool(labels[stop].arrival < _NEVER)
    first = place  # a train that leaves at the same second may come before this one
    while first and _leave_together(stops, scan, scan.departures[first - 1], stop):
        first -= 1
        if labels[scan.departures[first]].arrival < labels[stop].arrival:
            return False
    with_fewer = scan.labels[changes - 1, scan.best[changes - 1, first]].arrival
    return bool(scan.best[changes, place] == stop and labels[stop].arrival < with_fewer)


@inlined
def _leave_together(stops: np.ndarray, scan: _Scan, one: int, other: int) -> bool:
    return bool(stops[one].station == stops[other].station and scan.times[one, 1] == scan.times[other, 1])


@inlined
def _write_rides(stops: np.ndarray, scan: _Scan, changes: int, stop: int, row: np.ndarray) -> None:
    for number in range(changes + 1):
        label = scan.labels[changes - number, stop]
        row[1 + number] = stops[stop].first_ride + label.alight - stop - 1
        stop = label.change
        if stop == _NONE:
            break
