"""Computes the indices again from the timetable, and compares them with those that the result reports.

**To check a new index, add an entry to `_expected_indices`.** It is then checked in every result that reports it.
An index that the checker does not know is ignored, so a result from a later release can still be read.
docs/reference/results.md defines the indices.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import pairwise
from math import comb
from typing import Any, NamedTuple

from railmarket.checker.paths import private_costs
from railmarket.checker.records import (
    ROUNDING,
    Row,
    ServiceRecord,
    TrainRecord,
    differs,
    exceeds,
    in_seconds,
    show_amount,
)

# Do not add a new index to these: results that were saved without it would then fail the check.
_REQUIRED = {"requested", "granted", "ipu_total", "ipu_average", "success", "ejt", "dfr"}
# An older result has none of these. A result that has any of them must have them all, apart from regret.
_WELFARE = {"revenue", "surplus", "welfare", "served", "share", "hhi", "jain", "gini", "rounds_to_agreement", "regret"}

_MAX_ROUND = 2**53  # a result may claim a round that is too large for a float


class _Expected(NamedTuple):
    """What an index should be."""

    value: float | dict[str, float] | None  # None or empty if there is nothing to average
    by: str = ""  # "kind" or "operator", if the value is a mapping
    tolerance: float = 0  # for a sum of many rounded amounts


def _expected_indices(
    services: Mapping[str, ServiceRecord], trains: Sequence[TrainRecord], scenario: Row
) -> dict[str, _Expected]:
    requests = [service for service in services.values() if service.request == service.id]
    granted = {train.service.request for train in trains}
    utility = sum(train.utility(scenario["market"]["capacity_cost"]) for train in trains)
    surplus, turnover = _surplus(trains, scenario)
    asked = Counter(request.operator for request in requests)
    held = Counter(train.service.operator for train in trains)
    served = {operator: held[operator] / asked[operator] for operator in surplus if asked[operator]}
    share = {operator: held[operator] / len(trains) for operator in surplus} if trains else {}
    rounds = [min(train.row["round"], _MAX_ROUND) for train in trains if not train.service.fixed]
    # Each charge was rounded separately, and large gains and losses may cancel. The error grows with both.
    utility_error = ROUNDING * len(trains) + 1e-12 * sum(abs(train.row["charge"]) for train in trains)
    money_error = utility_error + 1e-12 * turnover
    return {
        "requested": _Expected(len(requests)),
        "granted": _Expected(len(trains)),
        "ipu_total": _Expected(utility, tolerance=utility_error),
        "ipu_average": _Expected(
            utility / len(trains) if trains else None, tolerance=utility_error / max(1, len(trains))
        ),
        "success": _mean_by_kind((request, request.id in granted) for request in requests),
        "ejt": _mean_by_kind((train.service, _extended_minutes(train)) for train in trains),
        "dfr": _mean_by_kind(_irregularities(requests, trains)),
        "revenue": _Expected(sum((train.row["charge"] for train in trains), 0.0), tolerance=money_error),
        "welfare": _Expected(sum(surplus.values()) + utility, tolerance=money_error),
        "hhi": _Expected(sum(each * each for each in share.values()) if share else None),
        "jain": _Expected(_jain(sorted(served.values()))),
        "gini": _Expected(_gini(sorted(served.values()))),
        "rounds_to_agreement": _Expected(sum(rounds) / len(rounds) if rounds else None),
        "surplus": _Expected(surplus, by="operator", tolerance=money_error),
        "served": _Expected(served, by="operator"),
        "share": _Expected(share, by="operator"),
    }


def check_indices(
    reported: Row, services: Mapping[str, ServiceRecord], trains: Sequence[TrainRecord], scenario: Row
) -> Iterator[str]:
    """Each index is what the timetable gives, and none is missing."""
    required = _REQUIRED if _WELFARE.isdisjoint(reported) else _REQUIRED | _WELFARE
    for index, (value, by, tolerance) in _expected_indices(services, trains, scenario).items():
        if index not in reported and index not in required:
            continue
        if isinstance(value, dict):
            yield from compare_each(index, by, reported, value, tolerance)
        else:
            yield from compare_index(index, reported.get(index), value, tolerance)
    if "regret" in reported:
        yield from _regret_faults(reported["regret"], {operator["id"] for operator in scenario["operators"]})


def _regret_faults(claimed: Any, operators: set[str]) -> Iterator[str]:
    """Regret comes from other runs, so only its form can be checked."""
    if not isinstance(claimed, Mapping):
        yield "indices: regret is one number, but should be given by operator."
        return
    for operator, regret in claimed.items():
        if operator not in operators:
            yield f"indices: regret is given for {operator}, which is not an operator."
        elif not (isinstance(regret, int | float) and regret >= 0):
            yield f"indices: regret.{operator} should be a number that is not negative."


def compare_each(index: str, by: str, reported: Row, found: Mapping[str, float], tolerance: float = 0) -> Iterator[str]:
    claimed = reported.get(index, {})
    if not isinstance(claimed, Mapping):
        yield f"indices: {index} is one number, but should be given by {by}."
        return
    if index in reported and not claimed and not found:
        yield f"indices: {index} has nothing to average, and should be left out."
    if claimed != found:
        for key in {**found, **claimed}:
            yield from compare_index(f"{index}.{key}", claimed.get(key), found.get(key), tolerance)


def compare_index(index: str, claimed: Any, found: float | None, tolerance: float = 0) -> Iterator[str]:
    if found is None:
        if claimed is not None:
            yield f"indices: {index} has nothing to average, and should be left out."
    elif not isinstance(claimed, int | float):
        problem = "is missing" if claimed is None else "is not a number"
        yield f"indices: {index} {problem}, but the timetable gives {show_amount(found)}."
    elif differs(claimed, found) and not abs(claimed - found) <= tolerance:
        yield f"indices: {index} is {show_amount(claimed)}, but the timetable gives {show_amount(found)}."


def _mean_by_kind(samples: Iterable[tuple[ServiceRecord, float]]) -> _Expected:
    by_kind = defaultdict(list)
    for service, value in samples:
        by_kind[service.row["kind"]].append(value)
    return _Expected({kind: sum(values) / len(values) for kind, values in by_kind.items()}, by="kind")


def _extended_minutes(train: TrainRecord) -> float:
    """The minutes that were added between one stop and the next, over the whole route."""
    offsets = train.offsets
    return sum([max(0, offsets[2 * b] - offsets[2 * a + 1]) for a, b in pairwise(train.service.stops)]) / 60


def _irregularities(
    requests: Sequence[ServiceRecord], trains: Sequence[TrainRecord]
) -> Iterator[tuple[ServiceRecord, float]]:
    """For each series with a granted train, one of its services and its deviation from regularity in minutes."""
    requested: dict[str, int] = defaultdict(int)
    granted: dict[str, list[TrainRecord]] = defaultdict(list)
    for request in requests:
        if "series" in request.row:
            requested[request.row["series"]["id"]] += 1
    for train in trains:
        if "series" in train.service.row:
            granted[train.service.row["series"]["id"]].append(train)
    for series, members in granted.items():
        service = members[0].service
        every, deviation = in_seconds(service.row["series"]["every"]), 0
        # Members share their stops, but need not pass the same stations between them.
        by_train = [[train.times[2 * stop] for stop in train.service.stops] for train in members]
        for at_stop in zip(*by_train, strict=False):
            cycle = [*sorted(at_stop), min(at_stop) + requested[series] * every]
            deviation += sum([abs(later - earlier - every) for earlier, later in pairwise(cycle)])
        yield service, deviation / 60 / len(members)


def _surplus(trains: Sequence[TrainRecord], scenario: Row) -> tuple[dict[str, float], float]:
    """The surplus of each operator that has services. Then the sum of all values and costs, to bound its error."""
    operators = {operator["id"]: operator for operator in scenario["operators"] if operator["services"]}
    surplus = dict.fromkeys(operators, 0.0)
    turnover = 0.0
    for train in trains:
        operator, value = train.service.operator, train.service.row["value"]
        costs = private_costs(train, operators[operator], scenario["market"])
        surplus[operator] += value - costs - train.row["charge"]
        turnover += value + abs(costs)
    return surplus, turnover


def _jain(values: Sequence[float]) -> float | None:
    total = sum(values)
    return total * total / (len(values) * sum(x * x for x in values)) if total else None


def _gini(ascending: Sequence[float]) -> float | None:
    n, total = len(ascending), sum(ascending)
    # Value i is the greater in i pairs and the lesser in n - 1 - i, so this sums |a - b| over all pairs.
    gaps = sum((2 * i + 1 - n) * x for i, x in enumerate(ascending))
    return gaps / (n * total) if total else None


# Coordination and efficiency


def check_coordination_indices(result: Row, services: Mapping[str, ServiceRecord]) -> Iterator[str]:
    """The counts of proposals are those of the transcript. Conflicts are not found again, so only bounds apply."""
    indices, is_required = result["indices"], "protocol" in result and not result.get("repaired")
    made = accepted = 0
    last: dict[str, str] = {}
    for message in (message for stage in result["rounds"] for message in stage["messages"]):
        made += message["type"] == "proposal"
        accepted += message["type"] == "accept" and last.get(message["service"]) == "proposal"
        last[message["service"]] = message["type"]
    for name, count in (("proposals_made", made), ("proposals_accepted", accepted)):
        if (is_required or name in indices) and indices.get(name) != count:
            yield f"indices: {name} should be {count}, as in the transcript."
    granted_pairs = comb(len(result["timetable"]), 2)
    other_pairs = max(0, comb(len({service.request for service in services.values()}), 2) - granted_pairs)
    for name, most in (("conflicts_by_consent", granted_pairs), ("conflicts_by_decision", other_pairs)):
        count = indices.get(name)
        is_possible = isinstance(count, int | float) and 0 <= count <= most and count % 1 == 0
        if (is_required or name in indices) and not is_possible:
            yield f"indices: {name} should be a whole number from 0 to {most}, which is how many such pairs there are."


def check_efficiency(indices: Row) -> Iterator[str]:
    """`attainable_welfare` comes from another search, so only its relation to the other figures can be checked."""
    if "attainable_welfare" not in indices and "efficiency" not in indices:
        return
    welfare, attainable, efficiency = (indices.get(name) for name in ("welfare", "attainable_welfare", "efficiency"))
    if not (isinstance(welfare, int | float) and isinstance(attainable, int | float)):
        yield "indices: for an efficiency, welfare and attainable_welfare should each be one number."
    elif exceeds(welfare, attainable):
        yield f"indices: attainable_welfare is {show_amount(attainable)}, below the welfare of {show_amount(welfare)}."
    elif attainable > 0:
        ratio = welfare / attainable
        yield from compare_index("efficiency", efficiency, ratio, ROUNDING * (1 + (1 + abs(ratio)) / attainable))
    elif attainable < 0 and efficiency is not None:  # 0 may be a small amount that was rounded
        yield "indices: efficiency should be left out, since attainable_welfare is negative."


# Passengers' costs

_JOURNEYS = ("running", "waiting", "transfers", "schedule_delay", "unserved")
_PASSENGERS = (*_JOURNEYS, "punctuality", "crowding")
_SUMS = {
    "journey_cost": _JOURNEYS,
    "passenger_cost": _PASSENGERS,
    "social_cost": (*_PASSENGERS, "unused_seats", "unused_track"),
}
_COUNTS = ("passengers", "unserved_passengers")
_FIGURES = (*_SUMS, "journey_cost_wished", "competition_cost", *_COUNTS)


def check_costs(result: Row) -> Iterator[str]:
    """The passengers' figures are there if the scenario has demand, and add up. Passengers are not routed again."""
    has_demand = "demand" in result["scenario"]
    for path in result["timetable"]:
        if any(("load" in call) != has_demand for call in path["calls"][:-1]) or ("boardings" in path) != has_demand:
            yield f"{path['service']}: boardings, and the load from each call, are given exactly where there is demand."
    if not has_demand:
        if "social_cost" in result["indices"]:
            yield "indices: there is a social_cost, but the scenario has no demand."
        return
    indices, parts, rows = result["indices"], result["indices"].get("cost"), result.get("costs", [])
    claimed = {name: indices.get(name) for name in _FIGURES}
    claimed |= {
        f"cost.{part}": parts.get(part) if isinstance(parts, Mapping) else None for part in _SUMS["social_cost"]
    }
    if lacking := [name for name, figure in claimed.items() if not isinstance(figure, int | float)]:
        yield f"indices: the scenario has demand, but {lacking[0]} is missing or is not a number."
        return
    terms = {name: [claimed[f"cost.{part}"] for part in summed] for name, summed in _SUMS.items()}
    terms |= {f"cost.{part}": [row[part] for row in rows] for part in _PASSENGERS}
    terms |= {key: [row[key] for row in rows] for key in _COUNTS}
    terms["competition_cost"] = [claimed["journey_cost"], -claimed["journey_cost_wished"]]
    for name, amounts in terms.items():
        if not abs(claimed[name] - sum(amounts)) <= ROUNDING * (1 + len(amounts)) + 1e-9 * sum(map(abs, amounts)):
            yield f"indices: {name} is {show_amount(claimed[name])}, but its parts come to {show_amount(sum(amounts))}."


# Delays in a repaired timetable


def check_delays(result: Row, trains: Sequence[TrainRecord]) -> Iterator[str]:
    """A repaired result must have the right delays. In any other result they are optional, but must be right."""
    repaired, indices = result.get("repaired"), result["indices"]
    if repaired or "minutes_late" in indices:
        late = sum(max(0, train.offsets[-1]) for train in trains) / 60
        yield from compare_index("minutes_late", indices.get("minutes_late"), late)
    if repaired or "beyond_flex" in indices:
        yield from compare_index("beyond_flex", indices.get("beyond_flex"), sum(train.beyond_flex for train in trains))
    if repaired or "delays" in result:
        yield from _station_faults(result.get("delays", []), trains)


def _station_faults(rows: Sequence[Row], trains: Sequence[TrainRecord]) -> Iterator[str]:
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
            yield from _delay_faults(row, offsets[row["station"]])


def _delay_faults(row: Row, offsets: Sequence[tuple[int, int]]) -> Iterator[str]:
    name = f"delays.{row['station']}"
    yield from compare_index(f"{name}.trains", row["trains"], len(offsets))
    delays = {
        "arrival": [arrive for arrive, _ in offsets if arrive > 0],
        "dwell": [depart - arrive for arrive, depart in offsets if depart > arrive],
        "departure": [depart for _, depart in offsets if depart > 0],
    }
    for event, seconds in delays.items():
        sizes = {"mean": sum(seconds) / len(seconds) / 60, "max": max(seconds) / 60} if seconds else {}
        yield from compare_index(f"{name}.{event}.count", row[event]["count"], len(seconds))
        for figure in ("mean", "max"):
            yield from compare_index(f"{name}.{event}.{figure}", row[event].get(figure), sizes.get(figure))


def check_robustness(result: Row) -> Iterator[str]:
    """The indices of disturbed days come from random draws, so only their form and their bounds can be checked."""
    indices, operations = result["indices"], result["scenario"].get("operations")
    names = ("on_time", "mean_delay", "knock_on")
    if operations is None or not result["timetable"]:
        cause = "the scenario has no operations" if operations is None else "no train runs"
        yield from (f"indices: {name} is given, but {cause}." for name in names if name in indices)
        return
    if wrong := [name for name in names if not (isinstance(indices.get(name), int | float) and indices[name] >= 0)]:
        yield from (f"indices: {name} should be a number that is not negative." for name in wrong)
        return
    on_time, mean_delay, knock_on = (indices[name] for name in names)
    if on_time > 1:
        yield f"indices: on_time is {show_amount(on_time)}, but a share is at most 1."
    elif exceeds((1 - on_time - ROUNDING) * operations.get("threshold", 0), mean_delay):
        yield f"indices: mean_delay is {show_amount(mean_delay)}, but the trains that are not on time alone give more."
    if exceeds(knock_on, mean_delay):
        yield f"indices: knock_on is {show_amount(knock_on)}, but it is a part of mean_delay, which is less."
