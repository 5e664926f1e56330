"""The delays of a repaired timetable along a route. The three kinds overlap, so they are never stacked or summed.

How the genetic algorithm's objective moved, generation by generation.
"""

from collections.abc import Sequence
from functools import partial

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from market.evaluation import DELAY_KINDS
from railmarket.report.style import COLOURS, INK, label, render
from railmarket.results.run import Row

_MEASURES = {"count": ("Number of delays", "Trains"), "mean": ("Mean size of a delay", "Minutes")}
_MAX_LABELS = 13


def delay_charts(delays: Sequence[tuple[str, Row]]) -> list[tuple[str, bytes]]:
    """`delays` has each station's name and its row of the result, in order along the route."""
    return [
        (title, render(partial(_draw, delays, measure), "svg", (4.8, 3))) for measure, (title, _) in _MEASURES.items()
    ]


def _draw(delays: Sequence[tuple[str, Row]], measure: str, figure: Figure) -> None:
    axes, (title, unit) = figure.subplots(), _MEASURES[measure]
    for kind, colour, style in zip(DELAY_KINDS, COLOURS, ("o-", "s-", "+--"), strict=False):
        figures = [row[kind].get(measure, float("nan")) for _, row in delays]
        axes.plot(figures, style, ms=4, lw=1.2, color=colour, label=kind, clip_on=False)
    axes.set(title=title, ylabel=unit, ylim=(0, max(1, 1.05 * axes.get_ylim()[1])))
    axes.yaxis.set_major_locator(MaxNLocator(5, integer=measure == "count"))
    _name_stations(axes, [name for name, _ in delays])
    axes.grid(axis="y")
    figure.legend(loc="outside lower center", ncols=len(DELAY_KINDS))


def _name_stations(axes: Axes, names: Sequence[str]) -> None:
    places = range(0, len(names), max(1, -(-len(names) // _MAX_LABELS)))
    texts = [label(names[place], 14) for place in places]
    slant: Row = {"rotation": 40, "ha": "right", "rotation_mode": "anchor"} if sum(map(len, texts)) > 42 else {}
    axes.set_xticks(places, texts, **slant)
    axes.set_xlim(-0.5, len(names) - 0.5)


def progress_chart(title: str, progress: Sequence[Row], is_social: bool) -> bytes:
    return render(partial(_draw_progress, title, progress, is_social), "svg", (4.4, 2.8))


def _draw_progress(title: str, progress: Sequence[Row], is_social: bool, figure: Figure) -> None:
    axes, generations = figure.subplots(), [row["generation"] for row in progress]
    marker = "." if len(progress) <= 60 else ""
    axes.plot(generations, [row["mean"] for row in progress], "--", marker=marker, color=INK, lw=1, label="mean")
    axes.plot(generations, [row["best"] for row in progress], marker=marker, color=COLOURS[0], label="best so far")
    axes.set(title=title, xlabel="Generation", ylabel="Social cost" if is_social else "Provider's utility")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.yaxis.set_major_locator(MaxNLocator(5))
    axes.yaxis.set_major_formatter("{x:,.10g}")
    axes.grid(axis="y")
    axes.legend()
