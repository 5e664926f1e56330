"""Every policy beside the textbook CP-SAT model, on generated markets."""

import argparse
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict
from pathlib import Path
from statistics import mean, stdev
from tempfile import TemporaryDirectory

from benchmarks.reporting import hardware, progress, save, table
from benchmarks.trial import TEXTBOOK, Measurement, Trial, measure
from market.policies import POLICIES
from market.policies.base import Sequential
from scenarios.generators.config import CorridorConfig
from scenarios.generators.corridor import generate_corridor
from scenarios.io.yaml_writer import write_scenario

MARKETS = {
    "one-way-10": CorridorConfig(services=10, stations=8, one_way=True, congestion=2, seed=1),
    "one-way-40": CorridorConfig(services=40, one_way=True, congestion=1.5, seed=1),
    "single-36": CorridorConfig(services=36, stations=8, tracks="1", congestion=1.5, seed=1),
    "mixed-90": CorridorConfig(services=90, stations=12, tracks="mixed", congestion=1.5, seed=1),
    "double-300": CorridorConfig(services=300, stations=15, congestion=1.5, seed=1),
    "mixed-1000": CorridorConfig(services=1000, stations=25, tracks="mixed", congestion=1.5, seed=1),
}
METHODS = [*(name for name, policy in POLICIES.items() if not policy.capabilities.repairs), TEXTBOOK]
_MAX_BIDS = {"pso-2012": 12}
_COLUMNS = ["market", "method", ">runs", ">utility", ">sd", ">of best", ">gap", ">own gap", ">seconds", ">peak MB"]
_KEY = """\
Utility and seconds are means over the runs, and peak MB is the most in any. "Of best" is the share of the best run of
any method. "Gap" is to the lowest bound that any method proved, and "own gap" to each run's own bound, as shares of the
bound. Seconds are for allocation alone; the textbook model's include building it, which its time limit does not. Where
it finds no timetable its utility is 0."""


def measure_market(name: str, methods: Sequence[str], seeds: int, seconds: float) -> dict[str, list[Measurement]]:
    recipe, runs = MARKETS[name], {}
    with TemporaryDirectory() as folder:
        file = str(Path(folder, f"{name}.json"))
        write_scenario(generate_corridor(recipe), file)
        for method in methods:
            if recipe.services <= _MAX_BIDS.get(method, recipe.services):
                is_queue = method in POLICIES and issubclass(POLICIES[method], Sequential)
                trials = [Trial(file, method, seed, seconds) for seed in range(seeds)]
                progress(f"{name}: {method}")
                runs[method] = measure(Trial(file, method)) if is_queue else measure(*trials)
    progress()
    return runs


def rows(name: str, runs: Mapping[str, Sequence[Measurement]]) -> Iterator[list[str]]:
    every = [run for group in runs.values() for run in group]
    best = max((run.utility for run in every), default=0)
    bound = min((run.bound for run in every if run.bound is not None), default=None)
    if bound is not None and bound < best * (1 - 1e-6):
        raise SystemExit(f"{name}: a method claims a bound of {bound}, but a checked timetable earns {best}.")
    for method, group in runs.items():
        utilities = [run.utility for run in group]
        own_gaps = [_gap(run.utility, run.bound) for run in group if run.bound]
        yield [
            name,
            method,
            str(len(group)),
            f"{mean(utilities):,.0f}",
            f"{stdev(utilities):,.0f}" if len(group) > 1 else "",
            f"{mean(utilities) / best:.1%}" if best else "",
            f"{_gap(mean(utilities), bound):.1%}" if bound else "",
            f"{mean(own_gaps):.1%}" if own_gaps else "",
            f"{mean(run.seconds for run in group):.3f}",
            f"{max(run.megabytes for run in group):,.0f}",
        ]


def _gap(utility: float, bound: float) -> float:
    return max(0.0, 1 - utility / bound)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.policies", description=__doc__)
    parser.add_argument("--seeds", type=int, default=10, help="runs of each randomised method (default: 10)")
    parser.add_argument("--seconds", type=float, default=2, help="the time limit of each optimiser (default: 2)")
    parser.add_argument("--markets", nargs="+", choices=MARKETS, default=list(MARKETS), help="default: all")
    parser.add_argument("--policies", nargs="+", choices=METHODS, default=METHODS, help="default: all")
    parser.add_argument("--out", type=Path, metavar="FILE", help="also write every run to a JSON file")
    options = parser.parse_args()
    if not (options.seeds > 0 and options.seconds > 0):
        parser.error("--seeds and --seconds must be above 0")

    print(f"{hardware()}\n\nTime limit: {options.seconds:g} s.\n\n{table(_COLUMNS, [])}", flush=True)
    markets = []
    for name in options.markets:
        runs = measure_market(name, options.policies, options.seeds, options.seconds)
        listed = [{"method": m, "seed": seed, **asdict(run)} for m in runs for seed, run in enumerate(runs[m])]
        markets.append({"name": name, "command": MARKETS[name].command(), "runs": listed})
        # After each market, so that a long run that is stopped leaves what it had.
        save(options.out, {"time_limit": options.seconds, "markets": markets})
        for row in rows(name, runs):
            print(f"| {' | '.join(row)} |", flush=True)
    print(f"\n{_KEY}\n")
    print(table(["market", "drawn by"], ([name, f"`{MARKETS[name].command()}`"] for name in options.markets)))


if __name__ == "__main__":
    main()
