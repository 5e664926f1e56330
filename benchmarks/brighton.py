"""The social cost of the `brighton` example under `ga` and `search`, against its starting timetable."""

from statistics import fmean
from typing import Any

import railmarket
from benchmarks.reporting import hardware, progress, table

SEEDS = range(5)


def main() -> None:
    start = railmarket.run("brighton", "fcfs").indices["social_cost"]
    railmarket.run("brighton", settings={"policy.effort": 0})  # so that no short limit is spent on loading

    def runs(policy: str, **keys: Any) -> list[railmarket.Result]:
        progress(f"{policy} {keys}")
        return [railmarket.run("brighton", policy, seed=seed, **keys) for seed in SEEDS]

    found = {"`ga`": runs("ga"), "`ga`, 300 generations": runs("ga", settings={"policy.generations": 300})}
    tenth = min(result.solver["seconds"] for result in found["`ga`"]) / 10
    found |= {"`search`, a tenth of `ga`'s time": runs("search", time_limit=0.9 * tenth), "`search`": runs("search")}
    found["`search`, 10 s"] = runs("search", time_limit=10)
    rows = []
    for name, results in found.items():
        costs = [result.indices["social_cost"] for result in results]
        cuts = [f"{1 - cost / start:.1%}" for cost in (fmean(costs), max(costs), min(costs))]
        seconds = fmean(result.solver["seconds"] for result in results)
        rows.append([name, f"{seconds:.2f}", f"{fmean(costs):,.0f}", cuts[0], f"{cuts[1]} to {cuts[2]}"])
    progress()
    print(hardware(), f"The starting timetable costs {start:,.0f}.", sep="\n")
    print(table(["", ">seconds", ">social cost", ">cut", ">over the seeds"], rows))


if __name__ == "__main__":
    main()
