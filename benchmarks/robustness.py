"""Times `robustness` from a loaded result to its figures, as the trains and the days grow."""

from time import process_time

import railmarket
from benchmarks.reporting import hardware, progress, table
from scenarios.generators.config import CorridorConfig
from scenarios.generators.corridor import generate_corridor

CASES = ((420, 1_000), (420, 10_000), (4_200, 1_000))  # services requested, and days
STATIONS = 20


def timed(result: railmarket.Result, days: int) -> float:
    started = process_time()
    railmarket.robustness(result, days=days, progress=False)
    return process_time() - started


def main() -> None:
    rows, results = [], {}
    for services, days in CASES:
        progress(f"{services:,} services, {days:,} days")
        if services not in results:
            config = CorridorConfig(services=services, stations=STATIONS, congestion=0.5, seed=1)
            results[services] = railmarket.run(generate_corridor(config), "fcfs")
        trains = len(results[services].timetable)
        seconds = min(timed(results[services], days) for _ in range(2))  # the first may compile
        rows.append([f"{trains:,}", f"{days:,}", f"{seconds:.2f}", f"{1e6 * seconds / trains / days:.2f}"])
    progress()
    print(hardware(), table([">trains", ">days", ">processor seconds", ">µs a train and day"], rows), sep="\n")


if __name__ == "__main__":
    main()
