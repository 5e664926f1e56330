"""Demand and services into the router's arrays."""

from collections import defaultdict
from collections.abc import Sequence
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from market.demand.arrays import (
    CARRIER,
    CROWD,
    EITHER,
    EVENT,
    FLOW,
    NOWHERE,
    OPTION,
    PAIR,
    PIECE,
    ROOT,
    STEP,
    STRANDED,
    VISIT,
    WEIGHTS,
    Ledger,
    Riders,
)
from market.demand.connection_scan import stamp
from market.demand.flows import PERIODS, TYPES, Demand
from market.infrastructure.service import Service

SORTS = [(kind, period) for kind in TYPES for period in PERIODS]


class _Packed(NamedTuple):
    stations: dict[str, int]
    arrays: tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]


def pack_riders(demand: Demand, services: Sequence[Service]) -> Riders:
    packed = _pack_demand(demand)
    stations, trains = dict(packed.stations), []
    visits: list[tuple[float, ...]] = []
    for number, service in enumerate(services):
        first, route = len(visits), service.route
        after = {stop: first + following for stop, following in pairwise(service.stops)}
        before = {following: first + stop for stop, following in pairwise(service.stops)}
        for i, station in enumerate(route.stations):
            place = number, stations.setdefault(station, len(stations)), before.get(i, NOWHERE), after.get(i, NOWHERE)
            if i == len(route.legs):
                visits.append((*place, service.times[-1], False, 0, 0, 0))
                break
            leg = route.legs[i]
            section, share = leg.section, sum(each.section.km for each in route.legs[i : after.get(i, first) - first])
            # A block is taken from when the driver sights its signal until the tail has left it.
            overlap = (section.blocks or 0) * (section.sighting + service.length) / (1000 * section.km)
            blocks = (1 + overlap, 0) if section.blocks else (0, section.headway)
            visits.append((*place, service.times[2 * i + 1], leg.down, share / route.km, *blocks))
        trains.append((first, len(visits), service.kind in demand.goods_kinds, service.seats))
    rows = np.array(visits, VISIT)
    starts = np.cumsum(np.bincount(rows["station"] + 1, minlength=len(stations) + 1))
    return Riders(np.array(trains, CARRIER), rows, *packed.arrays, starts)


def make_ledger(riders: Riders, times: np.ndarray, runs: np.ndarray) -> Ledger:
    visits, stations = riders.visits, len(riders.stations) - 1
    leaving, arriving = (np.flatnonzero(visits[side] != NOWHERE) for side in ("after", "before"))
    events = np.zeros((2, 2 * len(leaving)), EVENT)
    events["row"] = np.concatenate([leaving, arriving]), np.concatenate([arriving, leaving])
    events["leaves"][:, : len(leaving)] = True
    ledger = Ledger(
        times,
        runs,
        events,
        steps=np.zeros(events.shape, STEP),
        counts=np.zeros(3, np.int64),
        arrivals=np.zeros((2, len(visits)), np.int64),
        ends=np.zeros((2, stations), np.int64),
        labels=np.zeros(len(visits)),
        came=np.zeros(len(visits), np.int64),
        changes=np.zeros(stations, OPTION),
        options=np.zeros(np.diff(riders.stations).max(initial=0) + 1, OPTION),
        crowds=np.zeros(len(visits), CROWD),
        loads=np.zeros(len(visits), CROWD),
        boardings=np.zeros(len(visits)),
        strain=np.zeros(len(visits)),
        totals=np.zeros(STRANDED + 1),
        pieces=np.zeros(0, PIECE),
    )
    for mirror in (0, 1):
        stamp(riders, ledger, mirror)
        events[mirror] = events[mirror, np.argsort(events["key"][mirror])]
    return ledger


@lru_cache(maxsize=2)
def _pack_demand(demand: Demand) -> _Packed:
    """The draws of a study share their demand."""
    stations: dict[str, int] = {}
    trees: dict[tuple[bool, int, bool], dict[tuple[int, int], list[tuple[float, ...]]]] = defaultdict(
        lambda: defaultdict(list)
    )
    rates = demand.rates
    for number, flow in enumerate(demand.flows):
        origin = stations.setdefault(flow.origin, len(stations))
        destination = NOWHERE if flow.destination is None else stations.setdefault(flow.destination, len(stations))
        root, leaf, times = origin, destination, (flow.start, flow.end)
        if not flow.by_arrival:
            root, leaf, times = destination, origin, (-flow.end, -flow.start)
        money = rates.hourly(flow) / 3600, rates.price_unserved(flow)
        row = (*times, flow.heads, *money, number, SORTS.index((flow.type, flow.period)))
        trees[not flow.by_arrival, root, flow.type == "goods"][leaf, EITHER if flow.down is None else flow.down].append(
            row
        )
    flows: list[tuple[float, ...]] = []
    pairs: list[tuple[int, ...]] = []
    roots = []
    for (mirror, root, goods), leaves in sorted(trees.items()):
        roots.append((root, mirror, goods, len(pairs), len(pairs) + len(leaves)))
        for place, rows in leaves.items():
            pairs.append((*place, len(flows), len(flows) + len(rows)))
            flows += sorted(rows)
    weights = (*(getattr(rates, name) for name in (WEIGHTS.names or ())[:-1]), demand.blocks * demand.seconds)
    tables = np.array(flows, FLOW), np.array(pairs, PAIR), np.array(roots, ROOT)
    return _Packed(stations, (*tables, np.array([weights], WEIGHTS)))
