"""The figures by which a timetable is judged, after Ho et al. (2012), equations 6 to 9."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise
from math import fsum

from market.railway.service import Series, Service
from market.trade.bids import Path
from market.trade.terms import Terms

Indices = dict[str, float | dict[str, float]]


def indices(services: Sequence[Service], paths: Sequence[Path], terms: Terms) -> Indices:
    """An index with nothing to average is left out."""
    granted = {path.service.id: path for path in paths}
    total = fsum(terms.utility(path) for path in paths)
    found: Indices = {"requested": len(services), "granted": len(paths), "ipu_total": total}
    if paths:
        found["ipu_average"] = total / len(paths)
    by_kind = {
        "success": _means((service.kind, service.id in granted) for service in services),
        "ejt": _means((path.service.kind, _extended_minutes(path)) for path in paths),
        "dfr": _means(_irregularities(services, granted)),
    }
    return found | {name: means for name, means in by_kind.items() if means}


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
        for at_stop in map(sorted, zip(*arrivals, strict=True)):
            cycle = [*at_stop, at_stop[0] + len(requested) * series.every]
            seconds += sum(abs(second - first - series.every) for first, second in pairwise(cycle))
        if arrivals:
            yield requested[0].kind, seconds / 60 / len(arrivals)


def _means(values: Iterable[tuple[str, float]]) -> dict[str, float]:
    by_kind = defaultdict(list)
    for kind, value in values:
        by_kind[kind].append(value)
    return {kind: fsum(found) / len(found) for kind, found in sorted(by_kind.items())}
