"""The picture and the tables of docs/how-to/punctuality.md, from a study that varies `market.buffer`."""

import argparse
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from benchmarks.reporting import table
from railmarket.report.style import COLOURS, render
from railmarket.studies.statistics import estimate

_BUFFER = "market.buffer"
# The heading of each index, the factor that it is shown with, and its decimals.
_SHOWN = {
    "granted": ("paths", 1, 1),
    "welfare": ("welfare, €", 1, 0),
    "on_time": ("on time, %", 100, 1),
    "mean_delay": ("mean delay, min", 1, 2),
    "knock_on": ("knock-on, min", 1, 2),
}
_COLUMNS = ["policy", ">buffer, min", *(f">{heading}" for heading, _, _ in _SHOWN.values())]


def read_runs(folder: Path) -> dict[tuple[str, float], pd.DataFrame]:
    """By policy and buffer, the indices of each run."""
    runs = pd.read_csv(folder / "runs.csv", index_col="run")
    return {(policy, buffer): own[list(_SHOWN)] for (policy, buffer), own in runs.groupby(["policy", _BUFFER])}


def _row(policy: str, buffer: float, runs: pd.DataFrame, sign: str = "") -> list[str]:
    cells = []
    for index, (_, factor, decimals) in _SHOWN.items():
        found = estimate(factor * runs[index].to_numpy())
        cells.append(f"{found['mean']:{sign},.{decimals}f} ± {found['high'] - found['mean']:,.{decimals}f}")
    return [f"`{policy}`", f"{buffer:g}", *(cell.replace("-", "\N{MINUS SIGN}") for cell in cells)]


def tables(runs: dict[tuple[str, float], pd.DataFrame]) -> list[str]:
    """The means, and then the paired differences of `search` from the queue with no buffer."""
    means = [_row(*key, own) for key, own in runs.items()]
    differences = [_row(*key, own - runs["fcfs", 0], "+") for key, own in runs.items() if key[0] == "search"]
    return [table(_COLUMNS, means), table(_COLUMNS, differences)]


def draw(figure: Figure, runs: dict[tuple[str, float], pd.DataFrame]) -> None:
    policies = sorted({policy for policy, _ in runs})
    for axes, index, title in zip(figure.subplots(1, 2), ("granted", "welfare"), ("Paths", "Welfare, €"), strict=True):
        for policy, colour in zip(policies, COLOURS, strict=False):
            own = {buffer: each for (name, buffer), each in runs.items() if name == policy}
            x, y = (
                pd.DataFrame([estimate(each[name].to_numpy()) for each in own.values()]) for name in ("on_time", index)
            )
            errors = {"xerr": x["high"] - x["mean"], "yerr": y["high"] - y["mean"]}
            axes.errorbar(x["mean"], y["mean"], **errors, color=colour, marker="o", markersize=4, label=policy)
            offset = (-11, -12) if policy == "fcfs" else (5, 5)
            for buffer, point in zip(own, zip(x["mean"], y["mean"], strict=True), strict=True):
                axes.annotate(f"{buffer:g}", point, offset, textcoords="offset points", color=colour)
        axes.set(title=f"{title} (labels: minutes of buffer)", xlabel="trains on time")
        axes.xaxis.set_major_formatter(PercentFormatter(1, decimals=0))
        axes.margins(0.08)
        axes.grid()
        axes.legend(loc="lower left")


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.buffers", description=__doc__)
    parser.add_argument("study", type=Path, help="the folder that `railmarket compare --out` wrote")
    parser.add_argument("--out", type=Path, default=Path("buffers.png"), help="the picture (default: buffers.png)")
    options = parser.parse_args()
    runs = read_runs(options.study)
    options.out.write_bytes(render(lambda figure: draw(figure, runs), options.out.suffix[1:], (8.5, 3.4), dpi=110))
    print("\n\n".join(tables(runs)))


if __name__ == "__main__":
    main()
