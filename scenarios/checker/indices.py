"""The indices, worked out again from the timetable."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise
from typing import Any

from scenarios.checker.notation import ROUNDING, Row, differs, in_seconds, show_amount
from scenarios.checker.trains import Request, Train

ByKind = dict[str, list[float]]


def check_indices(
    reported: Row, requests: Mapping[str, Request], trains: Sequence[Train], capacity_cost: float
) -> Iterator[str]:
    total = sum(train.utility(capacity_cost) for train in trains)
    # Each charge was rounded by itself, and gains and losses may cancel, so the error grows with both.
    slack = ROUNDING * len(trains) + 1e-12 * sum(abs(train.row["charge"]) for train in trains)
    average = total / len(trains) if trains else None
    yield from _compare("requested", reported.get("requested"), len(requests))
    yield from _compare("granted", reported.get("granted"), len(trains))
    yield from _compare("ipu_total", reported.get("ipu_total"), total, slack)
    yield from _compare("ipu_average", reported.get("ipu_average"), average, slack / max(1, len(trains)))
    by_kind = {"success": _success(requests, trains), "ejt": _ejt(trains), "dfr": _dfr(requests, trains)}
    for index, samples in by_kind.items():
        said = reported.get(index, {})
        if not isinstance(said, Mapping):
            yield f"indices: {index} is one number, but should be given by kind."
            continue
        if index in reported and not said and not samples:
            yield f"indices: {index} has nothing to average, and should be left out."
        for kind in {**samples, **said}:
            mean = sum(samples[kind]) / len(samples[kind]) if kind in samples else None
            yield from _compare(f"{index}.{kind}", said.get(kind), mean)


def _compare(index: str, said: Any, found: float | None, slack: float = 0) -> Iterator[str]:
    if found is None:
        if said is not None:
            yield f"indices: {index} has nothing to average, and should be left out."
    elif not isinstance(said, int | float):
        problem = "is missing" if said is None else "is not a number"
        yield f"indices: {index} {problem}, but the timetable gives {show_amount(found)}."
    elif differs(said, found) and not abs(said - found) <= slack:
        yield f"indices: {index} is {show_amount(said)}, but the timetable gives {show_amount(found)}."


def _success(requests: Mapping[str, Request], trains: Sequence[Train]) -> ByKind:
    granted = {train.id for train in trains}
    samples: ByKind = defaultdict(list)
    for name, request in requests.items():
        samples[request.row["kind"]].append(name in granted)
    return samples


def _ejt(trains: Sequence[Train]) -> ByKind:
    samples: ByKind = defaultdict(list)
    for train in trains:
        offsets = train.offsets
        added = sum([max(0, offsets[2 * b] - offsets[2 * a + 1]) for a, b in pairwise(train.request.stops)])
        samples[train.request.row["kind"]].append(added / 60)
    return samples


def _dfr(requests: Mapping[str, Request], trains: Sequence[Train]) -> ByKind:
    requested: dict[str, int] = defaultdict(int)
    granted: dict[str, list[Train]] = defaultdict(list)
    for request in requests.values():
        if "series" in request.row:
            requested[request.row["series"]["id"]] += 1
    for train in trains:
        if "series" in train.request.row:
            granted[train.request.row["series"]["id"]].append(train)
    samples: ByKind = defaultdict(list)
    for series, members in granted.items():
        service = members[0].request.row
        every, deviation = in_seconds(service["series"]["every"]), 0
        # Members share their stops, but need not pass the same stations between them.
        by_train = [[train.times[2 * stop] for stop in train.request.stops] for train in members]
        for at_stop in zip(*by_train, strict=False):
            cycle = [*sorted(at_stop), min(at_stop) + requested[series] * every]
            deviation += sum([abs(later - earlier - every) for earlier, later in pairwise(cycle)])
        samples[service["kind"]].append(deviation / 60 / len(members))
    return samples
