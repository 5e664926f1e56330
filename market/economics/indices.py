"""The figures by which a timetable is judged. `ipu`, `ejt` and `dfr` are after Ho et al. (2012), equations 6 to 9.

How late a repaired timetable runs, in minutes.

A late arrival or a long dwell also makes a late departure, so the three are never added up (Carey and Crawford, 2007).
"""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise
from math import fsum
from typing import NamedTuple

from market.economics.bids import Path
from market.economics.pricing import MarketTerms
from market.infrastructure.service import Series, Service

Indices = dict[str, float | dict[str, float]]


class Sale(NamedTuple):
    """A granted path, what is really paid for it, what that leaves its operator, and the round that agreed it."""

    path: Path
    charge: float
    surplus: float
    round: int


def indices(services: Sequence[Service], sales: Sequence[Sale], terms: MarketTerms) -> Indices:
    """An index with nothing to average is left out. A service and its alternatives count as one request."""
    requests = [service for service in services if service.alternative_to is None]
    granted = {sale.path.service.request: sale.path for sale in sales}
    total = fsum(sale.charge - terms.cost(sale.path) for sale in sales)
    found: Indices = {"requested": len(requests), "granted": len(sales), "ipu_total": total}
    if sales:
        found["ipu_average"] = total / len(sales)
    found |= {
        "success": _means((service.kind, service.id in granted) for service in requests),
        "ejt": _means((path.service.kind, _extended_minutes(path)) for path in granted.values()),
        "dfr": _means(_irregularities(requests, granted)),
        "revenue": fsum(sale.charge for sale in sales),
        "welfare": total + fsum(sale.surplus for sale in sales),
        **_among_operators(requests, sales),
    }
    if rounds := [sale.round for sale in sales if not sale.path.service.fixed]:
        found["rounds_to_agreement"] = sum(rounds) / len(rounds)
    return {name: index for name, index in found.items() if index != {}}


def _among_operators(requests: Sequence[Service], sales: Sequence[Sale]) -> Indices:
    asked = Counter(service.operator for service in requests)
    gains: dict[str, list[float]] = {operator: [] for operator in sorted(asked)}
    for sale in sales:
        gains[sale.path.service.operator].append(sale.surplus)
    served = {operator: len(each) / asked[operator] for operator, each in gains.items()}
    found: Indices = {"surplus": {operator: fsum(each) for operator, each in gains.items()}, "served": served}
    if not sales:
        return found
    shares = {operator: len(each) / len(sales) for operator, each in gains.items()}
    rising, count, whole = sorted(served.values()), len(served), fsum(served.values())
    return found | {
        "share": shares,
        "hhi": fsum(share * share for share in shares.values()),
        "jain": whole * whole / (count * fsum(x * x for x in rising)),
        # The i-th smallest, from 0, is the larger of i pairs and the smaller of count - 1 - i.
        "gini": fsum((2 * i + 1 - count) * x for i, x in enumerate(rising)) / (count * whole),
    }


def _extended_minutes(path: Path) -> float:
    return sum(path.offsets[2 * j] - path.offsets[2 * i + 1] for i, j in pairwise(path.service.stops)) / 60


def _irregularities(services: Sequence[Service], granted: dict[str, Path]) -> Iterator[tuple[str, float]]:
    members: dict[Series, list[Service]] = defaultdict(list)
    for service in services:
        if service.series:
            members[service.series].append(service)
    for series, requested in members.items():
        arrivals = []
        for service in requested:
            if service.id in granted:
                times = granted[service.id].times
                arrivals.append([times[2 * stop] for stop in service.stops])
        seconds = 0
        for at_stop in map(sorted, zip(*arrivals, strict=False)):
            cycle = [*at_stop, at_stop[0] + len(requested) * series.every]
            seconds += sum(abs(second - first - series.every) for first, second in pairwise(cycle))
        if arrivals:
            yield requested[0].kind, seconds / 60 / len(arrivals)


def _means(values: Iterable[tuple[str, float]]) -> dict[str, float]:
    by_kind = defaultdict(list)
    for kind, value in values:
        by_kind[kind].append(value)
    return {kind: fsum(found) / len(found) for kind, found in sorted(by_kind.items())}


KINDS = ("arrival", "dwell", "departure")


def minutes_late(paths: Sequence[Path]) -> float:
    """At the ends of their runs."""
    return sum(max(0, path.offsets[-1]) for path in paths) / 60


def delays_by_station(paths: Sequence[Path]) -> dict[str, list[tuple[float, ...]]]:
    """For each train there, its delay of each of the `KINDS`, or 0."""
    found = defaultdict(list)
    for path in paths:
        for station, arrival, departure in zip(
            path.service.route.stations, path.offsets[::2], path.offsets[1::2], strict=True
        ):
            found[station].append(tuple(max(0, delay) / 60 for delay in (arrival, departure - arrival, departure)))
    return found
