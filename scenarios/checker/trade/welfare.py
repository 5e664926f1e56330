"""The indices of who gains, and how evenly."""

from collections.abc import Sequence
from typing import NamedTuple

from scenarios.checker.notation import Row
from scenarios.checker.trade.amounts import private_costs
from scenarios.checker.trains import Service, Train

INDICES = ("revenue", "surplus", "welfare", "served", "share", "hhi", "jain", "gini", "rounds_to_agreement", "regret")
_MOST_ROUND = 2**53  # a row may claim a round that no float can hold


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
            rounds.append(min(train.row["round"], _MOST_ROUND))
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
