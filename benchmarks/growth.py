"""How time, memory and quality change as a market grows at the same density."""

import argparse
from collections.abc import Iterator, Mapping
from dataclasses import asdict, replace
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.reporting import hardware, progress, save, table
from benchmarks.trial import Measurement, Trial, measure
from scenarios.generators.config import CorridorConfig
from scenarios.generators.corridor import generate_corridor
from scenarios.io.yaml_writer import write_scenario

RECIPE = CorridorConfig(stations=12, congestion=1.5, seed=1)
_COLUMNS = [
    *(">services", "policy", ">allocation s", ">ratio", ">whole run s", ">ratio"),
    *(">peak MB", ">granted", ">utility a service", ">gain over fcfs"),
]
_KEY = """\
Each ratio is to the size before. The whole run includes starting Python, reading the file and checking the result.
Utility is divided by the services requested. A short period has more room at its two ends for each train, so its
utility a service is a little higher at the same quality."""


def measure_size(services: int, effort: float, seed: int) -> dict[str, Measurement]:
    runs = {}
    with TemporaryDirectory() as folder:
        file = str(Path(folder, f"growth-{services}.json"))
        write_scenario(generate_corridor(replace(RECIPE, services=services)), file)
        for trial in (Trial(file, "fcfs"), Trial(file, "search", seed, settings={"policy.effort": effort})):
            progress(f"{services:,} services: {trial.method}")
            runs[trial.method] = measure(trial)[0]
    progress()
    return runs


def rows(sizes: Mapping[int, Mapping[str, Measurement]]) -> Iterator[list[str]]:
    for policy in ("fcfs", "search"):
        before = None
        for services, runs in sizes.items():
            run = runs[policy]
            yield [
                f"{services:,}",
                policy,
                f"{run.seconds:.3f}",
                f"{run.seconds / before.seconds:.1f}" if before else "",
                f"{run.whole_seconds:.1f}",
                f"{run.whole_seconds / before.whole_seconds:.1f}" if before else "",
                f"{run.megabytes:,.0f}",
                f"{run.granted / services:.1%}",
                f"{run.utility / services:,.1f}",
                "" if policy == "fcfs" else f"{run.utility / runs['fcfs'].utility - 1:.1%}",
            ]
            before = run


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.growth", description=__doc__)
    parser.add_argument("--services", type=int, nargs="+", default=[100, 1_000, 10_000], help="default: 100 1000 10000")
    parser.add_argument("--effort", type=float, default=1.0, help="multiplies the work of search (default: 1)")
    parser.add_argument("--seed", type=int, default=0, help="the seed of search (default: 0)")
    parser.add_argument("--out", type=Path, metavar="FILE", help="also write every run to a JSON file")
    options = parser.parse_args()
    if min(options.services) < 1 or not options.effort >= 0 or options.seed < 0:
        parser.error("--services must be above 0, and --effort and --seed 0 or more")

    print(f"{hardware()}\n\nEffort: {options.effort:g}.\n", flush=True)
    sizes = {services: measure_size(services, options.effort, options.seed) for services in options.services}
    smallest = replace(RECIPE, services=min(sizes))
    print(f"{table(_COLUMNS, rows(sizes))}\n\n{_KEY}\n\nThe smallest is drawn by `{smallest.command()}`.")
    listed = [{"services": n, "policy": policy, **asdict(run)} for n in sizes for policy, run in sizes[n].items()]
    save(options.out, {"effort": options.effort, "seed": options.seed, "runs": listed})


if __name__ == "__main__":
    main()
