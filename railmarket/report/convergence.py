"""The picture of repeated periods: where bids settle, and what they earn."""

from typing import TYPE_CHECKING

from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from railmarket.report.style import COLOURS, label, render

if TYPE_CHECKING:
    from pandas import DataFrame

_MAX_DOTS = 1000  # for each operator


def settling(table: "DataFrame", title: str, settled_from: int, suffix: str, dpi: int) -> bytes:
    """It shows as many operators as there are colours, learners first."""
    operators = sorted(table.groupby("operator", sort=False), key=lambda group: group[1]["favoured"].isna().all())
    periods = int(table["period"].max())
    window = max(1, periods // 10)

    def draw(figure: Figure) -> None:
        bids, gains = figure.subplots(2, sharex=True, height_ratios=(3, 2))
        lines, names = [], []
        for (name, own), colour in zip(operators, COLOURS, strict=False):
            dots = own.iloc[:: 1 + periods // _MAX_DOTS]
            bids.plot(dots["period"], dots["bid_share"], ".", color=colour, alpha=0.3, ms=4, mew=0)
            lines += bids.plot(own["period"], own["favoured"].fillna(own["bid_share"]), color=colour, lw=1.4)
            gains.plot(own["period"], own["surplus"].rolling(window).mean(), color=colour, lw=1.4)
            names.append(f"{label(str(name))} ({label(own['strategy'].iloc[0], 14)})")
        for axes in (bids, gains):
            axes.axvspan(settled_from - 0.5, periods + 0.5, color="#f1f1f1", lw=0, zorder=0)
            axes.grid(axis="y")
        bids.set(title="Opening bids as a share of value: tried (dots) and favoured (line)", ylim=(0, 1.04))
        bids.yaxis.set_major_formatter(PercentFormatter(1))
        gains.set(title=f"Surplus, as a running mean of {window:,}", xlim=(0.5, periods + 0.5))
        gains.set_xlabel("Period (the last quarter is shaded)")
        gains.xaxis.set_major_locator(MaxNLocator(integer=True))
        some = f"{len(lines)} of {len(operators):,} operators" if len(lines) < len(operators) else None
        figure.legend(lines, names, loc="outside lower center", ncols=3, title=some)
        figure.suptitle(label(title, 80), x=0.01, ha="left", fontweight="bold")

    return render(draw, suffix, (8, 5.6), dpi)
