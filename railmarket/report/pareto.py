"""The picture of a frontier: a panel for each pair of objectives."""

import math
from itertools import combinations

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, StrMethodFormatter

from market.solvers.objectives import GAINS
from railmarket.report.style import COLOURS, label, render
from railmarket.results.run import Row

_MAX_NUMBERED = 30
_NEAR = 0.05  # of a panel's side


def tradeoff(told: Row, title: str, suffix: str, dpi: int) -> bytes:
    pairs = list(combinations(told["objectives"], 2))

    def draw(figure: Figure) -> None:
        figure.suptitle(label(title, 70), x=0.01, ha="left", fontweight="bold")
        panels = figure.subplots(1, len(pairs), squeeze=False)[0]
        for axes, pair in zip(panels, pairs, strict=True):
            _panel(axes, told, pair, joined=len(pairs) == 1)
        figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=2)

    return render(draw, suffix, (6.0 if len(pairs) == 1 else 11.5, 4.2), dpi)


def _panel(axes: Axes, told: Row, pair: tuple[str, str], joined: bool) -> None:
    across, up = ([point[name] for point in told["points"]] for name in pair)
    axes.plot(
        across, up, "o-" if joined else "o", color=COLOURS[0], ms=5, lw=1, label="the frontier, by row of its table"
    )
    ring: Row = {"color": COLOURS[1], "mfc": "none", "ms": 10, "mew": 1.5}  # a point that it equals still shows
    axes.plot(*(told["fcfs"][name] for name in pair), "D", label="first come, first served", **ring)
    axes.margins(0.1)
    _number(axes, list(zip(across, up, strict=True))[:_MAX_NUMBERED])
    for axis, name in zip((axes.xaxis, axes.yaxis), pair, strict=True):
        axis.set_label_text(f"{name} ({'more' if name in GAINS else 'less'} is better)")
        axis.set_major_locator(MaxNLocator(5, integer=name == "granted"))
        axis.set_major_formatter(StrMethodFormatter("{x:,.10g}"))
    axes.grid()
    axes.set_axisbelow(True)


def _number(axes: Axes, spots: list[tuple[float, float]]) -> None:
    """Points that nearly coincide share a label."""
    (left, right), (bottom, top) = axes.get_xlim(), axes.get_ylim()
    labels: dict[tuple[float, float], list[str]] = {}
    for number, (x, y) in enumerate(spots, 1):
        near = (at for at in labels if math.hypot((at[0] - x) / (right - left), (at[1] - y) / (top - bottom)) < _NEAR)
        labels.setdefault(next(near, (x, y)), []).append(str(number))
    for spot, numbers in labels.items():
        axes.annotate(",".join(numbers), spot, (-5, 6), textcoords="offset points", ha="right")
