"""How fast a study runs, how it gains from a second worker, and whether a worker's memory grows."""

import argparse
import subprocess
import sys
from time import perf_counter

import psutil

import railmarket
from benchmarks.reporting import hardware, progress, table
from scenarios.studies.conduct import Conductor
from scenarios.studies.design import plan_study


def command_seconds(*words: str) -> float:
    """From the start of the command to its exit."""
    progress(" ".join(words))
    started = perf_counter()
    command = [sys.executable, "-m", "railmarket", "compare", "ho2012", "--seed", "1", "--json", *words]
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
    return perf_counter() - started


def worker_megabytes(runs: int) -> tuple[dict[int, float], float]:
    """The largest worker's resident memory after a tenth of the runs and after all, and the seconds in all."""
    found: dict[int, float] = {}

    def watch(done: int, _: int) -> None:
        progress(f"{done:,} of {runs:,} runs")
        for mark in (runs // 10, runs):
            if done >= mark and mark not in found:
                found[mark] = max(child.memory_info().rss for child in psutil.Process().children()) / 1e6

    started = perf_counter()
    design = plan_study(railmarket.load("ho2012"), ["fcfs"], {}, {}, 1)
    Conductor(design, "ho2012", None, None, None, watch).conduct(runs, None)
    return found, perf_counter() - started


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.studies", description=__doc__)
    parser.add_argument("--runs", type=int, default=100_000, help="for memory, and a tenth for speed (default: 100000)")
    runs = parser.parse_args().runs
    paper = ("--policy", "fcfs", "--policy", "pso-2012")
    command_seconds(*paper, "--runs", "1")  # compiles
    rows = [["155 runs of `fcfs` and `pso-2012`", f"{command_seconds(*paper, '--runs', '155'):.1f} s"]]
    one, two = (command_seconds("--policy", "fcfs", "--runs", str(runs // 10), "--jobs", jobs) for jobs in "12")
    rows.append([f"{runs // 10:,} runs of `fcfs`, one worker", f"{one:.1f} s, {runs / 10 / one:,.0f} a second"])
    rows.append(
        ["the same, two workers", f"{two:.1f} s, {runs / 10 / two:,.0f} a second, {one / two:.2f} times as fast"]
    )
    memory, seconds = worker_megabytes(runs)
    rows.append([f"{runs:,} runs of `fcfs`, all cores", f"{seconds:.0f} s, {runs / seconds:,.0f} a second"])
    rows += [[f"a worker's memory after {mark:,} runs", f"{size:.0f} MB"] for mark, size in memory.items()]
    progress()
    print(f"{hardware()}\n\n{table(['`ho2012`', 'start-up and tables included'], rows)}")


if __name__ == "__main__":
    main()
