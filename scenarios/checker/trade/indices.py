"""The indices, worked out again from the timetable."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise
from typing import Any

from scenarios.checker.notation import ROUNDING, Row, differs, in_seconds, show_amount
from scenarios.checker.trade import welfare
from scenarios.checker.trains import Service, Train

ByKind = dict[str, list[float]]


def check_indices(
    reported: Row, services: Mapping[str, Service], trains: Sequence[Train], scenario: Row
) -> Iterator[str]:
    requests = [service for service in services.values() if service.request == service.id]
    total = sum(train.utility(scenario["market"]["capacity_cost"]) for train in trains)
    # Each charge was rounded by itself, and gains and losses may cancel, so the error grows with both.
    slack = ROUNDING * len(trains) + 1e-12 * sum(abs(train.row["charge"]) for train in trains)
    average = total / len(trains) if trains else None
    yield from compare("requested", reported.get("requested"), len(requests))
    yield from compare("granted", reported.get("granted"), len(trains))
    yield from compare("ipu_total", reported.get("ipu_total"), total, slack)
    yield from compare("ipu_average", reported.get("ipu_average"), average, slack / max(1, len(trains)))
    by_kind = {"success": _success(requests, trains), "ejt": _ejt(trains), "dfr": _dfr(requests, trains)}
    for index, samples in by_kind.items():
        means = {kind: sum(values) / len(values) for kind, values in samples.items()}
        yield from _compare_each(index, "kind", reported, means)
    # An older result has none of these.
    if not reported.keys().isdisjoint(welfare.INDICES):
        found = welfare.work_out(requests, trains, scenario, total)
        slack += 1e-12 * found.turnover
        for index, amount in found.amounts.items():
            yield from compare(index, reported.get(index), amount, slack)
        for index, measure in found.measures.items():
            yield from compare(index, reported.get(index), measure)
        yield from _compare_each("surplus", "operator", reported, found.surplus, slack)
        yield from _compare_each("served", "operator", reported, found.served)
        yield from _compare_each("share", "operator", reported, found.share)
        if "regret" in reported:
            yield from _regret_faults(reported["regret"], {operator["id"] for operator in scenario["operators"]})


def _regret_faults(said: Any, operators: set[str]) -> Iterator[str]:
    """It comes from other runs, so only its form can be checked."""
    if not isinstance(said, Mapping):
        yield "indices: regret is one number, but should be given by operator."
        return
    for operator, regret in said.items():
        if operator not in operators:
            yield f"indices: regret is given for {operator}, which is not an operator."
        elif not (isinstance(regret, int | float) and regret >= 0):
            yield f"indices: regret.{operator} should be a number that is not negative."


def _compare_each(index: str, by: str, reported: Row, found: Mapping[str, float], slack: float = 0) -> Iterator[str]:
    said = reported.get(index, {})
    if not isinstance(said, Mapping):
        yield f"indices: {index} is one number, but should be given by {by}."
        return
    if index in reported and not said and not found:
        yield f"indices: {index} has nothing to average, and should be left out."
    if said != found:
        for key in {**found, **said}:
            yield from compare(f"{index}.{key}", said.get(key), found.get(key), slack)


def compare(index: str, said: Any, found: float | None, slack: float = 0) -> Iterator[str]:
    if found is None:
        if said is not None:
            yield f"indices: {index} has nothing to average, and should be left out."
    elif not isinstance(said, int | float):
        problem = "is missing" if said is None else "is not a number"
        yield f"indices: {index} {problem}, but the timetable gives {show_amount(found)}."
    elif differs(said, found) and not abs(said - found) <= slack:
        yield f"indices: {index} is {show_amount(said)}, but the timetable gives {show_amount(found)}."


def _success(requests: Sequence[Service], trains: Sequence[Train]) -> ByKind:
    granted = {train.service.request for train in trains}
    samples: ByKind = defaultdict(list)
    for request in requests:
        samples[request.row["kind"]].append(request.id in granted)
    return samples


def _ejt(trains: Sequence[Train]) -> ByKind:
    samples: ByKind = defaultdict(list)
    for train in trains:
        offsets = train.offsets
        added = sum([max(0, offsets[2 * b] - offsets[2 * a + 1]) for a, b in pairwise(train.service.stops)])
        samples[train.service.row["kind"]].append(added / 60)
    return samples


def _dfr(requests: Sequence[Service], trains: Sequence[Train]) -> ByKind:
    requested: dict[str, int] = defaultdict(int)
    granted: dict[str, list[Train]] = defaultdict(list)
    for request in requests:
        if "series" in request.row:
            requested[request.row["series"]["id"]] += 1
    for train in trains:
        if "series" in train.service.row:
            granted[train.service.row["series"]["id"]].append(train)
    samples: ByKind = defaultdict(list)
    for series, members in granted.items():
        service = members[0].service.row
        every, deviation = in_seconds(service["series"]["every"]), 0
        # Members share their stops, but need not pass the same stations between them.
        by_train = [[train.times[2 * stop] for stop in train.service.stops] for train in members]
        for at_stop in zip(*by_train, strict=False):
            cycle = [*sorted(at_stop), min(at_stop) + requested[series] * every]
            deviation += sum([abs(later - earlier - every) for earlier, later in pairwise(cycle)])
        samples[service["kind"]].append(deviation / 60 / len(members))
    return samples
