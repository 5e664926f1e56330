"""How near each protocol comes to the attainable welfare, and what a whole negotiation costs in time."""

import argparse
from statistics import fmean
from typing import Any

import railmarket
from benchmarks.policies import MARKETS
from benchmarks.reporting import hardware, progress, table
from scenarios.generators.corridor import generate_corridor

_NAMES = ("one-way-40", "single-36", "mixed-90")
_ARMS = [(policy, protocol) for policy in ("hwtp", "search") for protocol in ("rounds", "coordinated")]
_STRATEGIES = ("linear", "boulware", "conceder", "responsive")
_OPENING_SHARE = 0.85  # of the value


def negotiated(name: str, cost_factor: float) -> dict[str, Any]:
    """A generated market in six rounds. Its bids become private limits, and open lower with no flex."""
    document = generate_corridor(MARKETS[name])
    market = document["market"]
    market["rounds"] = 6
    for number, operator in enumerate(document["operators"]):
        operator["strategy"] = _STRATEGIES[number % len(_STRATEGIES)]
        operator |= {f"{key}_cost": cost_factor * market[f"{key}_rebate"] for key in ("shift", "extension")}
        for service in operator["services"]:
            charge, flex = service["charge"], service["flex"]
            service |= {"value": charge, "max_flex": flex, "charge": round(_OPENING_SHARE * charge), "flex": 0}
    return document


def _row(name: str, cost_factor: float, seeds: int) -> list[str]:
    scenario = railmarket.load(negotiated(name, cost_factor))
    progress(f"{name}, costs x {cost_factor:g}")
    results = {
        (policy, protocol): [
            railmarket.run(scenario, policy, seed=seed, settings={"market.protocol": protocol}) for seed in range(seeds)
        ]
        for policy, protocol in _ARMS
    }
    welfare = {arm: [result.indices["welfare"] for result in own] for arm, own in results.items()}
    attainable = railmarket.run(scenario, "hwtp", efficiency=True).indices["attainable_welfare"]
    best = max(attainable, *map(max, welfare.values()))
    one_round = railmarket.run(generate_corridor(MARKETS[name]), "search").solver["seconds"]
    seconds = fmean(result.solver["seconds"] for result in results["search", "coordinated"])
    shares = [f"{fmean(welfare[arm]) / best:.1%}" for arm in _ARMS]
    return [name, f"{cost_factor:g}", *shares, f"{seconds / one_round:.1f}"]


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.protocols", description=__doc__)
    parser.add_argument("--seeds", type=int, default=3, help="runs of each policy and protocol (default: 3)")
    options = parser.parse_args()
    rows = [_row(name, factor, options.seeds) for factor in (1, 3) for name in _NAMES]
    progress()
    columns = ["market", ">costs ÷ rebates", *(f">`{policy}`, {protocol}" for policy, protocol in _ARMS), ">time"]
    print(f"{hardware()}\n\n{table(columns, rows)}")


if __name__ == "__main__":
    main()
