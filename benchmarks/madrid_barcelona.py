"""The Madrid–Barcelona example, fitted to 2019 alone, beside what happened by 2024."""

from collections.abc import Mapping
from itertools import product
from typing import Any

import railmarket
from benchmarks.reporting import table

EXAMPLE = "madrid-barcelona"
OPERATORS = ("incumbent", "premium", "low-cost")
PASSENGERS, MEAN_FARE, ELASTICITY, MARKET = 12_055, 85, -1.1, 38_000  # a day of 2019
AIR = PASSENGERS * 37 / 63

ALONE: dict[str, Any] = {f"operators.{name}.services": None for name in OPERATORS[1:]}
COMMITTED = {  # the entrants bid for every train, and wider flex makes room for them
    **{f"operators.{name}.services.*.value": 9_000 for name in OPERATORS[1:]},
    **{f"operators.{name}.services.*.charge": 6_210 for name in OPERATORS[1:]},
    "flex_levels.1": {"earlier": 15, "later": 15, "extension": 10},
}
QUICK = {"policy.effort": 0.1}
NESTINGS, ELASTICITIES, MARKETS = (0.3, 0.5, 0.7), (-0.8, -1.1), (28_500, 38_000, 57_000)
POLICIES, RUNS = ["fcfs", "hwtp", "search", "priority", "auction"], 5
BY_RULE = [  # a label, an index, and its unit
    ("trains", "granted", 1),
    ("passengers", "passengers", 1),
    ("mean fare, in EUR", "mean_fare", 1),
    ("consumer surplus, in EUR 1,000", "consumer_surplus", 1000),
    ("social welfare, in EUR 1,000", "social_welfare", 1000),
]
PUBLISHED = {  # of 2024, from press reports of the Spanish regulator's figures
    "passengers a year, in millions": "nearly 9",
    "passengers, against 2019": "about +100%",
    "rail's share of rail and air": "about 80%",
    "mean fare, against 2019": "-35%; -46% after inflation",
    "trains each way": "",
    "operators' shares": "60%, 24%, 16%",
    "their mean fares, in EUR": "65, 46, 42",
    "seats taken": "84%",
}


def refitted(nesting: float, elasticity: float, market: float) -> dict[str, Any]:
    """The settings with which the incumbent alone has the totals of 2019."""
    settings = {"demand.choice.nesting": nesting, "demand.scale": market / MARKET}
    fitted = railmarket.calibrate(EXAMPLE, PASSENGERS, MEAN_FARE, elasticity, settings=ALONE | settings).parameters
    settings["operators.incumbent.public_weight"] = fitted.pop("public_weight")
    return settings | {f"demand.choice.{name}": value for name, value in fitted.items()}


def figures(settings: Mapping[str, Any]) -> list[str]:
    """One column, in the order of `PUBLISHED`. Air keeps its share of those who do not go by train."""
    result = railmarket.run(EXAMPLE, settings=settings)
    indices, passengers = result.indices, result.indices["passengers"]
    air = AIR * (MARKET - passengers) / (MARKET - PASSENGERS)
    carried = {name: indices["operator_passengers"][name] for name in OPERATORS if indices["profit"].get(name)}
    return [
        f"{passengers * 365 / 1e6:.1f}",
        f"{passengers / PASSENGERS - 1:+z.0%}",
        f"{passengers / (passengers + air):.0%}",
        f"{indices['mean_fare'] / MEAN_FARE - 1:+z.0%}",
        ", ".join(f"{sum(row['operator'] == name for row in result.timetable) / 2:g}" for name in carried),
        ", ".join(f"{each / sum(carried.values()):.0%}" for each in carried.values()),
        ", ".join(f"{indices['operator_fare_revenue'][name] / each:.0f}" for name, each in carried.items()),
        f"{indices['load_factor']:.0%}",
    ]


def outcome_table() -> str:
    columns = ["", ">2019, fitted", ">entrants choose", ">entrants run all", ">2024, published"]
    return table(columns, zip(PUBLISHED, *map(figures, (ALONE, {}, COMMITTED)), PUBLISHED.values(), strict=True))


def range_table() -> str:
    fits = [refitted(*each) for each in product(NESTINGS, ELASTICITIES, MARKETS)]
    rows = []
    for label, entry in (("entrants choose", {}), ("entrants run all", COMMITTED)):
        runs = [railmarket.run(EXAMPLE, settings=fit | entry | QUICK).indices for fit in fits]
        totals = ("passengers", PASSENGERS), ("mean_fare", MEAN_FARE)
        changes = ([run[name] / before - 1 for run in runs] for name, before in totals)
        rows.append([label, *(f"{min(each):+z.0%} to {max(each):+z.0%}" for each in changes)])
    return table(["", ">passengers", ">mean fare"], rows)


def rules_table() -> str:
    means = railmarket.compare(EXAMPLE, POLICIES, runs=RUNS, settings=QUICK).summary.set_index(["index", "policy"])[
        "mean"
    ]
    rows = ([label, *(f"{means[index, each] / unit:,.0f}" for each in POLICIES)] for label, index, unit in BY_RULE)
    return table(["a day", *(f">`{policy}`" for policy in POLICIES)], rows)


def main() -> None:
    for make in (outcome_table, range_table, rules_table):
        print(make(), end="\n\n", flush=True)


if __name__ == "__main__":
    main()
