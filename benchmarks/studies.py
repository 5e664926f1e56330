"""How fast a study runs, how it gains from a second worker, and whether a worker's memory grows."""

import argparse
import subprocess
import sys
from time import perf_counter

import psutil

import railmarket
from benchmarks.reporting import hardware, progress, table
from railmarket.studies.experiment import plan_study
from railmarket.studies.runner import StudyRunner


def command_seconds(*words: str) -> float:
    """From the start of the command to its exit."""
    progress(" ".join(words))
    started = perf_counter()
    command = [sys.executable, "-m", "railmarket", "compare", "ho2012", "--seed", "1", "--json", *words]
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
    return perf_counter() - started


def watch_study(runs: int, jobs: int | None) -> tuple[float, list[float]]:
    """Runs a second of `fcfs` from a tenth of the way to the end, and the largest worker's megabytes at both."""
    marks: dict[int, tuple[int, float, float]] = {}

    def watch(done: int, _: int) -> None:
        progress(f"{done:,} of {runs:,} runs")
        for mark in (runs // 10, runs):
            if done >= mark and mark not in marks:
                marks[mark] = done, perf_counter(), max(c.memory_info().rss for c in psutil.Process().children()) / 1e6

    design = plan_study(railmarket.load("ho2012"), ["fcfs"], {}, {}, 1)
    StudyRunner(design, "ho2012", None, jobs, None, watch).run(runs, None)
    first, last = marks.values()
    return (last[0] - first[0]) / (last[1] - first[1]), [first[2], last[2]]


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.studies", description=__doc__)
    parser.add_argument("--runs", type=int, default=100_000, help="over which memory is watched (default: 100000)")
    runs = parser.parse_args().runs
    paper = ("--policy", "fcfs", "--policy", "pso-2012")
    command_seconds(*paper, "--runs", "1")  # compiles
    rows = [["155 runs of `fcfs` and `pso-2012`, start to exit", f"{command_seconds(*paper, '--runs', '155'):.1f} s"]]
    # In turns, since a shared machine's speed drifts.
    rates = [[watch_study(2000 * jobs, jobs)[0] for jobs in (1, 2)] for _ in range(3)]
    for name, found in zip(("one worker", "two workers"), zip(*rates, strict=True), strict=True):
        rows.append(
            [f"`fcfs` once started, {name}, three tries", f"{', '.join(f'{r:.0f}' for r in found)} runs a second"]
        )
    rows.append(["two workers against one", f"{', '.join(f'{two / one:.2f}' for one, two in rates)} times as fast"])
    sizes = watch_study(runs, None)[1]
    rows.append([f"a worker's memory after {runs // 10:,} and {runs:,} runs", f"{sizes[0]:.0f} and {sizes[1]:.0f} MB"])
    progress()
    print(f"{hardware()}\n\n{table(['`ho2012`', ''], rows)}")


if __name__ == "__main__":
    main()
