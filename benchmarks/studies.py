"""How fast a study runs, how it gains from a second worker, and whether a worker's memory grows.

A run of a small market is nearly all Python, and no function takes more than 3% of it. In a profile of `ho2012`,
negotiating took 37%, checking 18%, setting up 13%, writing the result 13% and drawing 10%.
"""

import argparse
import os
import subprocess
import sys
from pathlib import Path
from statistics import median
from time import perf_counter

import psutil

import railmarket
from benchmarks.reporting import hardware, progress, table
from railmarket.studies.experiment import plan_study
from railmarket.studies.runner import StudyRunner

CHECKOUT = Path(__file__).resolve().parents[1]
LONG_STUDY = 8000  # runs


def command_seconds(*words: str, checkout: Path = CHECKOUT) -> float:
    """From the start of the command to its exit. The command and its workers use the code of that checkout."""
    progress(" ".join(words))
    environment = os.environ | {"PYTHONPATH": str(checkout)}
    started = perf_counter()
    command = [sys.executable, "-m", "railmarket", "compare", "ho2012", "--seed", "1", "--json", *words]
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL, cwd=checkout, env=environment)
    return perf_counter() - started


def long_study_table(checkouts: list[Path], tries: int) -> str:
    """Each checkout's time for a long study, and for one with a run for each worker, which is all fixed costs."""
    words = ("--policy", "fcfs", "--jobs", "2", "--runs")
    for checkout in checkouts:
        command_seconds(*words, "20", checkout=checkout)  # compiles
    rows = []
    for runs in (LONG_STUDY, 2):
        # In turns, since a shared machine's speed drifts.
        turns = [[command_seconds(*words, str(runs), checkout=each) for each in checkouts] for _ in range(tries)]
        seconds = list(zip(*turns, strict=True))
        cells = [f"{median(own):.1f} s ({min(own):.1f} to {max(own):.1f})" for own in seconds]
        ratios = [f"{median(seconds[0]) / median(other):.2f}" for other in seconds[1:]]
        rows.append([f"{runs:,} runs", *cells, *ratios])
    names = [">this checkout", *(f">{other.name}" for other in checkouts[1:])]
    names += [f">this ÷ {other.name}" for other in checkouts[1:]]
    return table([f"`fcfs` on two workers, start to exit, median of {tries}", *names], rows)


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


def rates_table(runs: int) -> str:
    """The paper's study, the gain from a second worker, and a worker's memory over so many runs."""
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
    return table(["`ho2012`", ""], rows)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.studies", description=__doc__)
    parser.add_argument("--runs", type=int, default=100_000, help="over which memory is watched (default: 100000)")
    parser.add_argument("--against", type=Path, metavar="DIR", help="another checkout, to time side by side")
    parser.add_argument("--tries", type=int, default=3, help=f"of the {LONG_STUDY:,} runs (default: 3)")
    parser.add_argument("--quick", action="store_true", help="stop after the first table")
    options = parser.parse_args()
    if options.against and not (options.against / "railmarket" / "__main__.py").is_file():
        parser.error(f"{options.against} is not a checkout of railmarket. Make one with: git worktree add DIR COMMIT")
    if options.tries < 1:
        parser.error("--tries must be 1 or more.")
    first = long_study_table([CHECKOUT, *([options.against.resolve()] if options.against else [])], options.tries)
    progress()
    print(f"{hardware()}\n\n{first}", flush=True)
    if not options.quick:
        print(f"\n{rates_table(options.runs)}")


if __name__ == "__main__":
    main()
