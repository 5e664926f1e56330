"""The evaluators. Each works out figures from an outcome, and leaves the outcome as it is.

To add an index, compute it in an evaluator here, and give it a line in `INDICES`. Result files and tables then have it.
docs/reference/results.md defines each one. `ipu`, `ejt` and `dfr` are after Ho et al. (2012), equations 6 to 9.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from math import fsum
from typing import TYPE_CHECKING, NamedTuple, cast

from market.economics.bids import Path
from market.infrastructure.conflicts import place_requested_paths
from market.infrastructure.service import Series, Service
from market.outcome import Outcome

if TYPE_CHECKING:
    from market.demand.assignment import Appraisal
    from market.demand.choice.appraisal import Sales

Indices = dict[str, float | dict[str, float]]  # one number, or a number for each kind or each operator

# Every index and its meaning, in the order of a study's columns.
INDICES = {
    "ipu_total": "the provider's utility in all",
    "ipu_average": "the provider's utility for each path",
    "revenue": "all charges",
    "welfare": "the operators' surplus and the provider's utility together",
    "social_welfare": "consumer surplus, the operators' profits and the provider's utility together",
    "consumer_surplus": "what the trains are worth to passengers, beyond what they pay",
    "fare_revenue": "all fares",
    "mean_fare": "the fares for one journey",
    "rail_share": "the share of the whole market that goes by train",
    "load_factor": "the share of seat-km that are taken",
    "requested": "services requested",
    "granted": "services granted",
    "rounds_to_agreement": "the mean round in which a path is agreed",
    "attainable_welfare": "the most welfare found with every private figure known",
    "efficiency": "welfare as a share of the attainable",
    "proposals_made": "paths proposed beyond the flex that was bid",
    "proposals_accepted": "proposals that operators accepted",
    "conflicts_by_consent": "conflicts between wishes after which both trains run",
    "conflicts_by_decision": "conflicts between wishes after which a train does not run",
    "on_time": "the share of trains that end on time, on disturbed days",
    "mean_delay": "the minutes by which a train ends late, on disturbed days",
    "knock_on": "the minutes of the mean delay that other trains cause",
    "social_cost": "the passengers' cost, with unused seats and track",
    "passenger_cost": "the journey cost, with late trains and crowding",
    "journey_cost": "time on board, waiting, changes, arriving early or late, and the unserved",
    "journey_cost_wished": "the journey cost if every request ran as wished",
    "competition_cost": "the journey cost as granted, less that as wished",
    "cost": "a part of the social cost",
    "passengers": "those who wish to travel, or who choose the train",
    "unserved_passengers": "passengers with no itinerary",
    "jain": "how evenly operators are served: 1 is even",
    "gini": "how unevenly operators are served: 0 is even",
    "hhi": "concentration of paths: 1 is a monopoly",
    "success": "the share granted",
    "ejt": "minutes added to a journey",
    "dfr": "minutes of deviation from even spacing",
    "surplus": "an operator's values, less its private costs and charges",
    "profit": "an operator's fares, less its costs and charges",
    "operator_passengers": "those who board an operator's trains",
    "operator_fare_revenue": "an operator's fares",
    "served": "the share of an operator's requests that are granted",
    "share": "an operator's share of all paths",
    "regret": "the most that an operator gains by misreporting",
    "beyond_flex": "paths that a repair pushed past their flex, or into a loss",
    "minutes_late": "minutes late at the ends of runs, over all trains",
}


class CallDelay(NamedTuple):
    """How late one train is at one station, in minutes.

    A late arrival or a long dwell also makes a late departure, so never add the three (Carey and Crawford, 2007).
    """

    arrival: float
    dwell: float
    departure: float


DELAY_KINDS = CallDelay._fields


@dataclass(frozen=True)
class Evaluation:
    """The figures of all evaluators that apply to an outcome."""

    indices: Indices
    passenger_costs: "Appraisal | None" = None  # only for a market with demand
    delays: dict[str, list[CallDelay]] | None = None  # by station; only for a repaired timetable
    sales: "Sales | None" = None  # only where passengers choose


def evaluate(outcome: Outcome, seed: int = 0) -> Evaluation:
    """Run every evaluator that applies. The seed fixes the primary delays."""
    instance = outcome.instance
    indices = market_indices(outcome)
    if instance.terms.protocol is not None and not instance.terms.repairs:  # a repair asks for no consent
        indices |= coordination_indices(outcome)
    passenger_costs = delays = sales = None
    if instance.demand is not None and instance.demand.choice is not None:
        from market.demand.choice.appraisal import appraise_choices  # loads numba

        passenger_costs, sales = appraise_choices(instance.demand, instance.services, instance.sales, outcome.paths)
        indices |= passenger_costs.indices | fare_indices(outcome, sales, cast(float, indices["ipu_total"]))
    elif instance.demand is not None:
        from market.demand.assignment import PassengerAssignment, appraise_timetable  # loads numba

        passenger_costs = appraise_timetable(PassengerAssignment(instance.demand, instance.services), outcome.paths)
        indices |= passenger_costs.indices
    if instance.terms.repairs:
        delays = delays_by_station(outcome.paths)
        indices["minutes_late"] = minutes_late(outcome.paths)
        indices["beyond_flex"] = sum(map(instance.terms.is_beyond_flex, outcome.paths))
    if instance.operations is not None and outcome.paths:
        from market.operations.delay_propagation import robustness_indices  # loads numba

        indices |= robustness_indices(outcome, instance.operations, seed)
    return Evaluation(indices, passenger_costs, delays, sales)


def market_indices(outcome: Outcome) -> Indices:
    """The indices that every market has.

    An index with nothing to average is left out. A service and its alternatives count as one request.
    """
    terms, grants = outcome.instance.terms, outcome.grants.values()
    requests = [service for service in outcome.instance.services if service.alternative_to is None]
    path_of_request = {path.service.request: path for path in outcome.paths}
    surpluses = {service: outcome.surplus(service) for service in outcome.grants}
    utility = fsum(grant.charge - terms.cost(grant.path) for grant in grants)

    indices: Indices = {"requested": len(requests), "granted": len(grants), "ipu_total": utility}
    if grants:
        indices["ipu_average"] = utility / len(grants)
    indices |= {
        "success": _mean_by_kind((service.kind, service.id in path_of_request) for service in requests),
        "ejt": _mean_by_kind((path.service.kind, _extended_journey_time(path)) for path in outcome.paths),
        "dfr": _mean_by_kind(_deviations_from_regularity(requests, path_of_request)),
        "revenue": fsum(grant.charge for grant in grants),
        "welfare": utility + fsum(surpluses.values()),
        **_operator_indices(requests, outcome.paths, surpluses),
    }
    if rounds := [grant.round for grant in grants if not grant.path.service.fixed]:
        indices["rounds_to_agreement"] = sum(rounds) / len(rounds)
    return {name: index for name, index in indices.items() if index != {}}


def coordination_indices(outcome: Outcome) -> Indices:
    """Proposals, and how conflicts were settled.

    A conflict is a pair of requests whose first choices cannot both run as wished.
    It is settled by consent if both have a path, and otherwise by the provider's decision.
    """
    requests = [service for service in outcome.instance.services if service.alternative_to is None]
    conflicts = place_requested_paths(outcome.instance.network, requests)[1]
    pairs = {frozenset((conflict.service, conflict.other)) for conflict in conflicts if conflict.other is not None}
    granted = {path.service.request for path in outcome.paths}
    by_consent = sum(pair <= granted for pair in pairs)
    return {
        "proposals_made": outcome.proposals_made,
        "proposals_accepted": outcome.proposals_accepted,
        "conflicts_by_consent": by_consent,
        "conflicts_by_decision": len(pairs) - by_consent,
    }


def train_profit(outcome: Outcome, sales: "Sales", service: str) -> float:
    """Fares less costs and the charge. For a train that takes no passengers, it is its surplus."""
    if service not in sales.trains:
        return outcome.surplus(service)
    return sales.trains[service].earnings - outcome.grants[service].charge


def fare_indices(outcome: Outcome, sales: "Sales", utility: float) -> Indices:
    """The indices of a market in which passengers choose. `utility` is the provider's.

    Every operator has a figure, even with no train.
    """
    operators = sorted(operator.id for operator in outcome.instance.operators)
    profits, passengers, revenues = (dict.fromkeys(operators, 0.0) for _ in range(3))
    for name, grant in outcome.grants.items():
        operator = grant.path.service.operator
        profits[operator] += train_profit(outcome, sales, name)
        if train := sales.trains.get(name):
            passengers[operator] += train.passengers
            revenues[operator] += train.fare_revenue
    by_operator = {"profit": profits, "operator_passengers": passengers, "operator_fare_revenue": revenues}
    welfare = sales.indices["consumer_surplus"] + fsum(profits.values()) + utility
    return {"social_welfare": welfare, **sales.indices, **(by_operator if operators else {})}


def minutes_late(paths: Iterable[Path]) -> float:
    """The total delay at the ends of the runs."""
    return sum(max(0, path.offsets[-1]) for path in paths) / 60


def delays_by_station(paths: Iterable[Path]) -> dict[str, list[CallDelay]]:
    """The delay of each train at each station of its route."""
    delays = defaultdict(list)
    for path in paths:
        calls = zip(path.service.route.stations, path.offsets[::2], path.offsets[1::2], strict=True)
        for station, arrival, departure in calls:
            seconds = (arrival, departure - arrival, departure)
            delays[station].append(CallDelay(*(max(0, delay) / 60 for delay in seconds)))
    return delays


def _operator_indices(requests: Sequence[Service], paths: Sequence[Path], surpluses: dict[str, float]) -> Indices:
    requested = Counter(service.operator for service in requests)
    by_operator: dict[str, list[float]] = {operator: [] for operator in sorted(requested)}
    for path in paths:
        by_operator[path.service.operator].append(surpluses[path.service.id])
    served = {operator: len(own) / requested[operator] for operator, own in by_operator.items()}
    indices: Indices = {"surplus": {operator: fsum(own) for operator, own in by_operator.items()}, "served": served}
    if not paths:
        return indices
    shares = {operator: len(own) / len(paths) for operator, own in by_operator.items()}
    ascending = sorted(served.values())
    count, total = len(ascending), fsum(ascending)
    return indices | {
        "share": shares,
        "hhi": fsum(share * share for share in shares.values()),
        "jain": total * total / (count * fsum(x * x for x in ascending)),
        # The i-th smallest, from 0, is the larger one in i pairs and the smaller one in count - 1 - i pairs.
        "gini": fsum((2 * i + 1 - count) * x for i, x in enumerate(ascending)) / (count * total),
    }


def _extended_journey_time(path: Path) -> float:
    """The minutes added between each stop and the next. A longer dwell at a stop does not count."""
    return sum(path.offsets[2 * j] - path.offsets[2 * i + 1] for i, j in pairwise(path.service.stops)) / 60


def _deviations_from_regularity(
    requests: Sequence[Service], path_of_request: dict[str, Path]
) -> Iterator[tuple[str, float]]:
    """For each series with a granted train: its kind, and the minutes by which gaps differ from `every`, per train."""
    members: dict[Series, list[Service]] = defaultdict(list)
    for service in requests:
        if service.series:
            members[service.series].append(service)
    for series, requested in members.items():
        arrivals = []
        for service in requested:
            if service.id in path_of_request:
                times = path_of_request[service.id].times
                arrivals.append([times[2 * stop] for stop in service.stops])
        seconds = 0
        for at_stop in map(sorted, zip(*arrivals, strict=False)):
            cycle = [*at_stop, at_stop[0] + len(requested) * series.every]
            seconds += sum(abs(second - first - series.every) for first, second in pairwise(cycle))
        if arrivals:
            yield requested[0].kind, seconds / 60 / len(arrivals)


def _mean_by_kind(values: Iterable[tuple[str, float]]) -> dict[str, float]:
    by_kind = defaultdict(list)
    for kind, value in values:
        by_kind[kind].append(value)
    return {kind: fsum(own) / len(own) for kind, own in sorted(by_kind.items())}
