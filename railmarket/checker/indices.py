"""The indices, worked out again from the timetable.

The indices of who gains, and how evenly.

The passengers' figures add up. Which trains they take is not worked out again.

The delays at each station of a repaired timetable, worked out again.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

from railmarket.checker.formatting import ROUNDING, Row, differs, in_seconds, show_amount
from railmarket.checker.prices import private_costs
from railmarket.checker.trains import Service, Train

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
    if not reported.keys().isdisjoint(INDICES):
        found = work_out(requests, trains, scenario, total)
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


INDICES = ("revenue", "surplus", "welfare", "served", "share", "hhi", "jain", "gini", "rounds_to_agreement", "regret")
_MAX_ROUND = 2**53  # a row may claim a round that no float can hold


class Welfare(NamedTuple):
    amounts: dict[str, float]
    measures: dict[str, float | None]  # None where there is nothing to average
    surplus: dict[str, float]
    served: dict[str, float]
    share: dict[str, float]
    turnover: float  # the values and costs that went into the surplus, which bound its rounding error


def work_out(requests: Sequence[Service], trains: Sequence[Train], scenario: Row, ipu_total: float) -> Welfare:
    operators = {operator["id"]: operator for operator in scenario["operators"] if operator["services"]}
    asked, paths, surplus = dict.fromkeys(operators, 0), dict.fromkeys(operators, 0), dict.fromkeys(operators, 0.0)
    revenue = turnover = 0.0
    rounds = []
    for request in requests:
        asked[request.operator] += 1
    for train in trains:
        service, charge = train.service, train.row["charge"]
        value, costs = service.row["value"], private_costs(train, operators[service.operator], scenario["market"])
        paths[service.operator] += 1
        surplus[service.operator] += value - costs - charge
        revenue += charge
        turnover += value + abs(costs)
        if not service.fixed:
            rounds.append(min(train.row["round"], _MAX_ROUND))
    served = {name: paths[name] / count for name, count in asked.items() if count}
    share = {name: count / len(trains) for name, count in paths.items()} if trains else {}
    measures = {
        "hhi": sum([each * each for each in share.values()]) if share else None,
        **_evenness(sorted(served.values())),
        "rounds_to_agreement": sum(rounds) / len(rounds) if rounds else None,
    }
    amounts = {"revenue": revenue, "welfare": sum(surplus.values()) + ipu_total}
    return Welfare(amounts, measures, surplus, served, share, turnover)


def _evenness(rising: Sequence[float]) -> dict[str, float | None]:
    n, total = len(rising), sum(rising)
    if not total:
        return {"jain": None, "gini": None}
    # The value at place i is the greater in i pairs and the lesser in n - 1 - i, so this sums |a - b| over pairs.
    gaps = sum([(2 * i + 1 - n) * x for i, x in enumerate(rising)])
    return {"jain": total * total / (n * sum([x * x for x in rising])), "gini": gaps / (n * total)}


_JOURNEYS = ("running", "waiting", "transfers", "schedule_delay", "unserved")
_PASSENGERS = (*_JOURNEYS, "punctuality", "crowding")
_SUMS = {
    "journey_cost": _JOURNEYS,
    "passenger_cost": _PASSENGERS,
    "social_cost": (*_PASSENGERS, "unused_seats", "unused_track"),
}
_HEADS = ("passengers", "unserved_passengers")
_FIGURES = (*_SUMS, "journey_cost_wished", "competition_cost", *_HEADS)


def check_costs(result: Row) -> Iterator[str]:
    has_demand = "demand" in result["scenario"]
    for path in result["timetable"]:
        if any(("load" in call) != has_demand for call in path["calls"][:-1]) or ("boardings" in path) != has_demand:
            yield f"{path['service']}: boardings, and the load from each call, are given exactly where there is demand."
    if not has_demand:
        if "social_cost" in result["indices"]:
            yield "indices: there is a social_cost, but the scenario has no demand."
        return
    indices, parts, rows = result["indices"], result["indices"].get("cost"), result.get("costs", [])
    said = {name: indices.get(name) for name in _FIGURES}
    said |= {f"cost.{part}": parts.get(part) if isinstance(parts, Mapping) else None for part in _SUMS["social_cost"]}
    if lacking := [name for name, figure in said.items() if not isinstance(figure, int | float)]:
        yield f"indices: the scenario has demand, but {lacking[0]} is missing or is not a number."
        return
    terms = {name: [said[f"cost.{part}"] for part in summed] for name, summed in _SUMS.items()}
    terms |= {f"cost.{part}": [row[part] for row in rows] for part in _PASSENGERS}
    terms |= {key: [row[key] for row in rows] for key in _HEADS}
    terms["competition_cost"] = [said["journey_cost"], -said["journey_cost_wished"]]
    for name, amounts in terms.items():
        if not abs(said[name] - sum(amounts)) <= ROUNDING * (1 + len(amounts)) + 1e-9 * sum(map(abs, amounts)):
            yield f"indices: {name} is {show_amount(said[name])}, but its parts come to {show_amount(sum(amounts))}."


def check_delays(result: Row, trains: Sequence[Train]) -> Iterator[str]:
    """A repaired result must have these figures, and any other is held to those that it has."""
    repaired, indices = result.get("repaired"), result["indices"]
    if repaired or "minutes_late" in indices:
        late = sum(max(0, train.offsets[-1]) for train in trains) / 60
        yield from compare("minutes_late", indices.get("minutes_late"), late)
    if repaired or "beyond_flex" in indices:
        yield from compare("beyond_flex", indices.get("beyond_flex"), sum(train.beyond_flex for train in trains))
    if repaired or "delays" in result:
        yield from _station_faults(result.get("delays", []), trains)


def _station_faults(rows: Sequence[Row], trains: Sequence[Train]) -> Iterator[str]:
    offsets: dict[str, list[tuple[int, int]]] = defaultdict(list)
    for train in trains:
        for station, arrive, depart in zip(
            train.service.stations, train.offsets[::2], train.offsets[1::2], strict=True
        ):
            offsets[station].append((arrive, depart))
    listed = Counter(row["station"] for row in rows)
    for station in {**offsets, **listed}:
        if listed[station] != (due := int(station in offsets)):
            yield f"indices: delays should have {'one row' if due else 'no row'} for {station}, not {listed[station]}."
    for row in rows:
        if listed[row["station"]] == 1 and row["station"] in offsets:
            yield from _row_faults(row, offsets[row["station"]])


def _row_faults(row: Row, offsets: Sequence[tuple[int, int]]) -> Iterator[str]:
    name = f"delays.{row['station']}"
    yield from compare(f"{name}.trains", row["trains"], len(offsets))
    delays = {
        "arrival": [arrive for arrive, _ in offsets if arrive > 0],
        "dwell": [depart - arrive for arrive, depart in offsets if depart > arrive],
        "departure": [depart for _, depart in offsets if depart > 0],
    }
    for event, seconds in delays.items():
        sizes = {"mean": sum(seconds) / len(seconds) / 60, "max": max(seconds) / 60} if seconds else {}
        yield from compare(f"{name}.{event}.count", row[event]["count"], len(seconds))
        for figure in ("mean", "max"):
            yield from compare(f"{name}.{event}.{figure}", row[event].get(figure), sizes.get(figure))
