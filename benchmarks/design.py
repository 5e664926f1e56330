"""The ideal timetable of a LinTim data set, against evenly spaced departures."""

import argparse
from pathlib import Path
from tempfile import TemporaryDirectory
from time import perf_counter

import numpy as np

import railmarket
from benchmarks.reporting import hardware, progress, table
from market.demand.ideal_timetable.solve import best_regular
from market.time_budget import RoundShare, TimeBudget
from scenarios.generators.ideal_timetable import build_problem
from scenarios.scenario import draw_instance


def even_alone(scenario: railmarket.Scenario, seconds: float, seed: int) -> float:
    """The least cost of an even timetable that a search for nothing else finds in the same time."""
    problem, budget = build_problem(draw_instance(scenario, seed), None, None), TimeBudget(seconds)
    budget.open_round(RoundShare())
    return best_regular(problem, problem.departure_rules(problem.step), 10**9, budget, np.random.default_rng(seed)).cost


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.design", description=__doc__)
    parser.add_argument("folder", type=Path, help="a LinTim data set")
    parser.add_argument("--line", action="append", default=[], help="a line of its pool; repeat it")
    parser.add_argument("--seconds", type=float, default=50, help="for each search (default: 50)")
    parser.add_argument("--seeds", type=int, default=3, help="how many (default: 3)")
    arguments = parser.parse_args()
    with TemporaryDirectory() as folder:
        railmarket.import_lintim(arguments.folder, out=(path := Path(folder, "demand.json")), lines=arguments.line)
        scenario = railmarket.load(path)
    railmarket.design("junction")  # compiles
    rows = []
    for seed in range(arguments.seeds):
        progress(f"seed {seed}")
        started = perf_counter()
        design = railmarket.design(scenario, seed=seed, time_limit=arguments.seconds)
        seconds, ideal = perf_counter() - started, design.journey_cost
        wished, even = (design.costs[name]["journey_cost"] for name in ("wished", "even"))
        even = min(even, even_alone(scenario, arguments.seconds, seed))
        costs = (f"{cost:,.0f}" for cost in (wished, even, ideal))
        rows.append([str(seed), *costs, f"{1 - ideal / even:.2%}", f"{seconds:.0f}"])
    progress()
    columns = [">seed", ">as imported", ">best even", ">design", ">saved on even", ">seconds"]
    print(f"{hardware()}\n\n{scenario!r}\n\n{table(columns, rows)}")


if __name__ == "__main__":
    main()
