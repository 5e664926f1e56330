"""The router's arrays, and how they are built. Times are in seconds, and journey costs in seconds on board.

A *root* is a station from which one search starts. Passengers with a desired arrival time are routed forward from their
origin. Those who turn up, or wish to leave, at a given time are routed *backward* from their destination. That is the
same search with all times negated and all trains reversed. A *segment* is a type of passenger in one period.
"""

from collections import defaultdict
from collections.abc import Sequence
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from market.demand.flows import ARRIVAL, PERIODS, TURN_UP, TYPES, Demand
from market.infrastructure.service import Service

NOWHERE = -1  # as a row: none. As a station: the last stop of any train
STAYS, STARTS = -1, -2  # values of `Ledger.previous`: the passenger stays on board, or starts the journey here
EITHER = -1  # any direction, or any segment
SEGMENTS = [(kind, period) for kind in TYPES for period in PERIODS]

PARTS = (
    *("running", "waiting", "transfers", "schedule_delay", "unserved"),  # the journey cost
    *("punctuality", "crowding"),  # with these, the passenger cost
    *("unused_seats", "unused_track"),  # and with these, the social cost
)
RUNNING, WAITING, TRANSFERS, SCHEDULE_DELAY, UNSERVED, PUNCTUALITY, CROWDING, UNUSED_SEATS, UNUSED_TRACK = range(9)
PEOPLE, UNSERVED_PEOPLE = 9, 10  # `Ledger.totals` ends with the numbers of all passengers, and of those unserved
PIECES = 2  # the index in `Ledger.counts` of the number of pieces

TRAIN = np.dtype([("first", "i4"), ("end", "i4"), ("goods", "i4"), ("seats", "i4")])  # 0 seats if unknown
VISIT = np.dtype(  # one for each call
    [
        ("train", "i4"),
        ("station", "i4"),
        ("before", "i4"),  # the rows of the previous and next stops; both NOWHERE if it does not stop
        ("after", "i4"),
        ("pickup", "i4"),  # whether passengers may board, and whether they may alight
        ("drop_off", "i4"),
        ("wished", "i4"),  # its requested departure
        ("down", "i4"),
        ("share", "f8"),  # the distance to the next stop, as a share of the route
        ("blocking", "f8"),  # the next section's blocks are occupied for `blocking` × running time + `blocked` seconds
        ("blocked", "f8"),
    ]
)
FLOW = np.dtype(
    [
        ("start", "f8"),  # negated in a backward search
        ("end", "f8"),
        ("people", "f8"),
        ("value", "f8"),  # money for one second of one passenger
        ("price", "f8"),  # money for one unserved passenger
        ("number", "i4"),  # in `Demand.flows`
        ("segment", "i4"),  # in `SEGMENTS`
    ]
)
# An origin-destination pair: the station at the other end from the root, and its flows, sorted by start.
PAIR = np.dtype([("station", "i4"), ("down", "i4"), ("first", "i4"), ("end", "i4")])
ROOT = np.dtype(  # `first` and `end` are its pairs
    [("station", "i4"), ("backward", "i4"), ("turn_up", "i4"), ("goods", "i4"), ("first", "i4"), ("end", "i4")]
)
WEIGHTS = np.dtype(
    [
        (name, "f8")
        for name in (
            *("waiting", "punctuality", "early", "late", "crowding", "allowance", "transfer", "least_transfer"),
            *("unused_seats", "unused_track", "block_seconds"),  # the last is all blocks × the period studied
        )
    ]
)
EVENT = np.dtype([("key", "i8"), ("row", "i4"), ("leaves", "i4")])  # a departure, or an arrival plus the time to change
STEP = np.dtype(  # an event of a train that runs, with all that the scan needs
    [
        ("row", "i4"),
        ("onward", "i4"),  # for a departure, the row of the next stop; otherwise NOWHERE
        ("station", "i4"),
        ("goods", "i2"),
        ("boards", "i2"),  # for a departure, whether a journey may start or change to it
        ("time", "f8"),
        ("dwell", "f8"),  # infinite at a first stop
        ("ride", "f8"),
    ]
)
# An arrival, which is the best choice for desired times from `since` until the next option's `since`.
OPTION = np.dtype([("row", "i8"), ("time", "f8"), ("cost", "f8"), ("since", "f8")])
PIECE = np.dtype([("flow", "i4"), ("row", "i4"), ("start", "f8"), ("end", "f8"), ("people", "f8"), ("cost", "f8")])
LOAD = np.dtype([("people", "f8"), ("value", "f8")])  # passengers, and the sum of their values of a second


class RoutingData(NamedTuple):
    """The demand and the trains' routes, which are the same for every timetable."""

    trains: np.ndarray
    visits: np.ndarray  # a row for each call
    flows: np.ndarray
    pairs: np.ndarray
    roots: np.ndarray
    weights: np.ndarray  # one row
    stations: np.ndarray  # station s has the entries `stations[s]` to `stations[s + 1]` of `Ledger.arrivals`


class Ledger(NamedTuple):
    """One thread's timetable, with the router's working arrays and its latest results."""

    times: np.ndarray  # by row: arrival and departure
    runs: np.ndarray  # by train: whether it runs
    events: np.ndarray  # by direction of search: in order of time, as last sorted
    steps: np.ndarray  # by direction of search
    counts: np.ndarray  # of the forward steps, the backward steps and the pieces
    arrivals: np.ndarray  # by direction of search: rows, sorted by station and time
    ends: np.ndarray  # by direction of search and station: the end of its arrivals
    labels: np.ndarray  # by row: the least cost of arriving on that train
    previous: np.ndarray  # by row of a departure: the row of the arrival to change from, or STAYS or STARTS
    changes: np.ndarray  # by station: the best arrival to change from, as an OPTION
    options: np.ndarray
    arriving: np.ndarray  # by row: the passengers of the current root who arrive on that train
    loads: np.ndarray  # by row of a stop: the passengers on board until the next stop
    boardings: np.ndarray  # by row
    crowding_delay: np.ndarray  # by row: the seconds that crowding adds for each passenger
    totals: np.ndarray  # by part of the cost, then PEOPLE and UNSERVED_PEOPLE
    pieces: np.ndarray  # the parts of flows that share an itinerary; only as many are written as fit


def encode_routing(demand: Demand, services: Sequence[Service]) -> RoutingData:
    known_stations, demand_arrays = _encode_demand(demand)
    stations, trains = dict(known_stations), []
    visits: list[tuple[float, ...]] = []
    for number, service in enumerate(services):
        first, route = len(visits), service.route
        after = {stop: first + following for stop, following in pairwise(service.stops)}
        before = {following: first + stop for stop, following in pairwise(service.stops)}
        for i, station in enumerate(route.stations):
            place = number, stations.setdefault(station, len(stations)), before.get(i, NOWHERE), after.get(i, NOWHERE)
            use = i not in service.no_pickup, i not in service.no_drop_off
            if i == len(route.legs):
                visits.append((*place, *use, service.times[-1], False, 0, 0, 0))
                break
            leg = route.legs[i]
            section, share = leg.section, sum(each.section.km for each in route.legs[i : after.get(i, first) - first])
            # A block is occupied from when the driver sees its signal until the end of the train has left it.
            overlap = (section.blocks or 0) * (section.sighting + service.length) / (1000 * section.km)
            blocks = (1 + overlap, 0) if section.blocks else (0, section.technical_headway)
            visits.append((*place, *use, service.times[2 * i + 1], leg.down, share / route.km, *blocks))
        trains.append((first, len(visits), service.kind in demand.goods_kinds, service.seats))
    rows = np.array(visits, VISIT)
    starts = np.cumsum(np.bincount(rows["station"] + 1, minlength=len(stations) + 1))
    return RoutingData(np.array(trains, TRAIN), rows, *demand_arrays, starts)


def make_ledger(data: RoutingData, times: np.ndarray, runs: np.ndarray) -> Ledger:
    """A ledger whose events are not yet sorted."""
    visits, stations = data.visits, len(data.stations) - 1
    leaving, arriving = (np.flatnonzero(visits[side] != NOWHERE) for side in ("after", "before"))
    events = np.zeros((2, 2 * len(leaving)), EVENT)
    events["row"] = np.concatenate([leaving, arriving]), np.concatenate([arriving, leaving])
    events["leaves"][:, : len(leaving)] = True
    return Ledger(
        times,
        runs,
        events,
        steps=np.zeros(events.shape, STEP),
        counts=np.zeros(3, np.int64),
        arrivals=np.zeros((2, len(visits)), np.int64),
        ends=np.zeros((2, stations), np.int64),
        labels=np.zeros(len(visits)),
        previous=np.zeros(len(visits), np.int64),
        changes=np.zeros(stations, OPTION),
        options=np.zeros(np.diff(data.stations).max(initial=0) + 1, OPTION),
        arriving=np.zeros(len(visits), LOAD),
        loads=np.zeros(len(visits), LOAD),
        boardings=np.zeros(len(visits)),
        crowding_delay=np.zeros(len(visits)),
        totals=np.zeros(UNSERVED_PEOPLE + 1),
        pieces=np.zeros(0, PIECE),
    )


@lru_cache(maxsize=2)
def _encode_demand(demand: Demand) -> tuple[dict[str, int], tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]]:
    """The numbers of the stations, and the flows, pairs, roots and weights. Cached, as a study's runs share them."""
    stations: dict[str, int] = {}
    trees: dict[tuple[bool, int, bool, bool], dict[tuple[int, int], list[tuple[float, ...]]]] = defaultdict(
        lambda: defaultdict(list)
    )
    rates = demand.rates
    for number, flow in enumerate(demand.flows):
        origin = stations.setdefault(flow.origin, len(stations))
        destination = NOWHERE if flow.destination is None else stations.setdefault(flow.destination, len(stations))
        root, leaf, times = origin, destination, (flow.start, flow.end)
        if flow.timing != ARRIVAL:
            root, leaf, times = destination, origin, (-flow.end, -flow.start)
        money = rates.hourly(flow) / 3600, rates.price_unserved(flow)
        row = (*times, flow.people, *money, number, SEGMENTS.index((flow.type, flow.period)))
        down = EITHER if flow.down is None else flow.down
        trees[flow.timing != ARRIVAL, root, flow.type == "goods", flow.timing == TURN_UP][leaf, down].append(row)
    flows: list[tuple[float, ...]] = []
    pairs: list[tuple[int, ...]] = []
    roots = []
    for (backward, root, goods, turn_up), leaves in sorted(trees.items()):
        roots.append((root, backward, turn_up, goods, len(pairs), len(pairs) + len(leaves)))
        for place, rows in leaves.items():
            pairs.append((*place, len(flows), len(flows) + len(rows)))
            flows += sorted(rows)
    weights = (*(getattr(rates, name) for name in (WEIGHTS.names or ())[:-1]), demand.blocks * demand.seconds)
    tables = np.array(flows, FLOW), np.array(pairs, PAIR), np.array(roots, ROOT)
    return stations, (*tables, np.array([weights], WEIGHTS))
