"""Times the equilibrium of fares on a line of 10 stations, with 3 types of passenger between every pair of them."""

import argparse
from itertools import pairwise, permutations
from time import process_time
from typing import Any

import numpy as np

from benchmarks.reporting import hardware
from market.demand.choice.fare_market import FareMarket
from market.times import short_time
from scenarios.scenario import draw_instance, load_scenario

_STATIONS = [f"S{number}" for number in range(10)]
_TYPES = {"commuter": (10, 0.05), "business": (30, 0.02), "leisure": (8, 0.06)}  # value of time, price sensitivity
_PEOPLE_PER_TRAIN = 1_500  # in the whole market
_SEEDS = 5


def line_market(trains: int, days: int, seed: int) -> dict[str, Any]:
    """Three operators set their fares. Two trains in three stop everywhere, and the others at some stations."""
    rng, start, seconds = np.random.default_rng(seed), 6 * 3600, (24 * days - 8) * 3600
    services: list[list[dict[str, Any]]] = [[], [], []]
    for number in range(trains):
        stops = [n for n in range(10) if n in (0, 9) or number % 3 or rng.random() < 0.3][:: 1 if number % 2 else -1]
        calls = [{"at": _STATIONS[b], "run": 12 * abs(b - a) + 4, "dwell": 2} for a, b in pairwise(stops)]
        service = {"id": f"T{number}", "stock": "unit", "start": short_time(start + int(rng.integers(seconds)))}
        cost = {"per_passenger": rng.uniform(2, 8)}
        services[rng.integers(3)].append(
            service | {"charge": 1, "cost": cost, "calls": [{"at": _STATIONS[stops[0]]}, *calls]}
        )
    period = {"start": short_time(start), "end": short_time(start + seconds), "timing": "departure"}
    mean = _PEOPLE_PER_TRAIN * trains / (90 * len(_TYPES))
    flows = [
        {"from": origin, "to": destination, "type": kind, "count": rng.uniform(0, 2 * mean), **period}
        for origin, destination in permutations(_STATIONS, 2)
        for kind in _TYPES
    ]
    values, sensitivities = ({kind: each[n] for kind, each in _TYPES.items()} for n in (0, 1))
    return {
        "network": {
            "headway": 3,
            "stations": [{"id": name} for name in _STATIONS],
            "sections": [{"from": a, "to": b, "km": 40, "tracks": 2} for a, b in pairwise(_STATIONS)],
        },
        "stock": [{"id": "unit", "seats": 400}],
        "operators": [{"id": f"O{n}", "fares": "profit", "services": own} for n, own in enumerate(services)],
        "demand": {
            "flows": flows,
            "rates": {"value_of_time": values},
            "choice": {"nesting": 0.5, "price_sensitivity": sensitivities, "outside": 0},
        },
    }


def measure(trains: int, days: int, seed: int) -> tuple[float, int, float]:
    """The seconds from the drawn market to its equilibrium, the steps, and the share of trains that are full."""
    instance = draw_instance(load_scenario(line_market(trains, days, seed)), 0)
    assert instance.demand is not None
    started = process_time()
    market = FareMarket(instance.demand, instance.services, instance.sales)
    equilibrium = market.equilibrium(market.wished_times())
    seconds = process_time() - started
    assert equilibrium.converged
    full = np.unique(market.routes.stops["train"][equilibrium.prices.shadow > 0])
    return seconds, equilibrium.iterations, len(full) / trains


def main() -> None:
    argparse.ArgumentParser(prog="python -m benchmarks.fares", description=__doc__).parse_args()
    measure(10, 1, 0)  # compiles the kernels
    print(f"{hardware()}\n\n| trains | days | seconds | at most | steps | trains full |\n|--:|--:|--:|--:|--:|--:|")
    for trains, days in ((100, 1), (300, 1), (1_000, 1), (1_000, 10)):
        seconds, steps, full = np.array([measure(trains, days, seed) for seed in range(_SEEDS)]).T
        figures = f"{seconds.mean():.2f} | {seconds.max():.2f} | {steps.mean():.0f} | {full.mean():.0%}"
        print(f"| {trains:,} | {days} | {figures} |")


if __name__ == "__main__":
    main()
