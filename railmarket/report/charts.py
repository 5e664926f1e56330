"""Small charts: delays, welfare by round, the genetic algorithm's progress, repeated periods and a Pareto frontier."""

import math
from collections.abc import Sequence
from functools import partial
from itertools import combinations
from typing import TYPE_CHECKING

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import Formatter, MaxNLocator, PercentFormatter

from market.evaluation import DELAY_KINDS
from market.solvers.objectives import is_gain
from railmarket.report.style import COLOURS, GREYS, NEUTRAL, new_figure, operator_colours, render, shorten
from railmarket.results.labels import format_index, index_label, index_unit
from railmarket.results.run import Row

if TYPE_CHECKING:
    from pandas import DataFrame

_DELAY_MEASURES = {"count": ("Number of delays", "Trains"), "mean": ("Mean size of a delay", "Minutes")}
_MAX_STATION_LABELS = 13
_MAX_ROUND_LABELS = 9
_MAX_TICK_DECIMALS = 6
_MAX_DOTS = 1000  # for each operator, in the chart of periods
_MAX_NUMBERED_POINTS = 30  # of a frontier
_SHARED_LABEL_DISTANCE = 0.05  # as a share of a panel's side


class IndexFormatter(Formatter):
    """Writes the ticks of an axis that shows an index. All have the fewest decimals that show each one truly."""

    def __init__(self, index: str) -> None:
        self._index, self._decimals = index, 0

    def set_locs(self, locs: Sequence[float]) -> None:
        """matplotlib calls this with all the ticks, before it asks for the label of each."""
        ticks = [100 * tick if index_unit(self._index) == "share" else tick for tick in locs]
        self._decimals = 0
        while self._decimals < _MAX_TICK_DECIMALS and not all(
            math.isclose(tick, round(tick, self._decimals), rel_tol=1e-12, abs_tol=1e-9) for tick in ticks
        ):
            self._decimals += 1

    def __call__(self, value: float, position: int | None = None) -> str:
        return format_index(self._index, value, self._decimals)


def delay_charts(delays: Sequence[tuple[str, Row]]) -> list[tuple[str, bytes]]:
    """The title and the SVG of each chart. `delays` has each station's name and row, in order along the route.

    Arrival, dwell and departure delays overlap, so they are never stacked or summed.
    """
    return [
        (title, render(partial(_draw_delays, delays, measure), "svg", (4.8, 3)))
        for measure, (title, _) in _DELAY_MEASURES.items()
    ]


def _draw_delays(delays: Sequence[tuple[str, Row]], measure: str, figure: Figure) -> None:
    axes, (title, unit) = figure.subplots(), _DELAY_MEASURES[measure]
    for kind, colour, style in zip(DELAY_KINDS, GREYS, ("o-", "s:", "^--"), strict=False):
        values = [row[kind].get(measure, float("nan")) for _, row in delays]
        axes.plot(values, style, ms=4, lw=1.2, color=colour, label=kind, clip_on=False)
    axes.set(title=title, ylabel=unit, ylim=(0, max(1, 1.05 * axes.get_ylim()[1])))
    axes.yaxis.set_major_locator(MaxNLocator(5, integer=measure == "count"))
    _label_stations(axes, [name for name, _ in delays])
    axes.grid(axis="y")
    figure.legend(loc="outside lower center", ncols=len(DELAY_KINDS))


def _label_stations(axes: Axes, names: Sequence[str]) -> None:
    places = range(0, len(names), max(1, -(-len(names) // _MAX_STATION_LABELS)))
    texts = [shorten(names[place], 14) for place in places]
    rotation: Row = {"rotation": 40, "ha": "right", "rotation_mode": "anchor"} if sum(map(len, texts)) > 42 else {}
    axes.set_xticks(places, texts, **rotation)
    axes.set_xlim(-0.5, len(names) - 0.5)


def welfare_chart(rounds: Sequence[tuple[str, float]], attainable: float | None) -> bytes:
    """An SVG of the welfare of the accepted paths after each round. `rounds` has each one's name and welfare."""

    def draw(figure: Figure) -> None:
        axes, welfare = figure.subplots(), [each for _, each in rounds]
        axes.plot(welfare, "o-", ms=4, color=NEUTRAL, label="accepted paths", clip_on=False)
        if attainable is not None:
            axes.axhline(attainable, ls="--", lw=1, color=NEUTRAL, label="attainable")
            axes.legend(loc="lower right")
        places = range(len(rounds) - 1, -1, -max(1, -(-len(rounds) // _MAX_ROUND_LABELS)))
        axes.set_xticks(places, [rounds[place][0] for place in places])
        low, high = min([0, *welfare]), max([1, attainable or 0, *welfare])
        axes.set(title="Welfare by round", xlabel="Round", xlim=(-0.4, len(rounds) - 0.6), ylim=(low, 1.06 * high))
        axes.yaxis.set_major_locator(MaxNLocator(5))
        axes.yaxis.set_major_formatter(IndexFormatter("welfare"))
        axes.grid(axis="y")

    return render(draw, "svg", (4.4, 2.6))


def progress_chart(title: str, progress: Sequence[Row], is_social_cost: bool) -> bytes:
    """An SVG of the genetic algorithm's mean and best objective in each generation."""
    index = "social_cost" if is_social_cost else "ipu_total"

    def draw(figure: Figure) -> None:
        axes, generations = figure.subplots(), [row["generation"] for row in progress]
        marker = "." if len(progress) <= 60 else ""
        axes.plot(
            generations, [row["mean"] for row in progress], "--", marker=marker, color=GREYS[1], lw=1, label="mean"
        )
        axes.plot(generations, [row["best"] for row in progress], marker=marker, color=NEUTRAL, label="best so far")
        axes.set(title=title, xlabel="Generation", ylabel=index_label(index))
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
        axes.yaxis.set_major_locator(MaxNLocator(5))
        axes.yaxis.set_major_formatter(IndexFormatter(index))
        axes.grid(axis="y")
        axes.legend()

    return render(draw, "svg", (4.4, 2.8))


def periods_chart(table: "DataFrame", title: str, settled_from: int, everyone: Sequence[str]) -> Figure:
    """Opening bids and surplus over repeated periods. It shows at most eight operators, learners first."""
    operators = sorted(table.groupby("operator", sort=False), key=lambda group: group[1]["favoured"].isna().all())
    colours = operator_colours(everyone)
    periods = int(table["period"].max())
    window = max(1, periods // 10)

    def draw(figure: Figure) -> None:
        bids, surplus = figure.subplots(2, sharex=True, height_ratios=(3, 2))
        lines, names = [], []
        for name, rows in operators[: len(COLOURS)]:
            colour, dots = colours[str(name)], rows.iloc[:: 1 + periods // _MAX_DOTS]
            bids.plot(dots["period"], dots["bid_share"], ".", color=colour, alpha=0.3, ms=4, mew=0)
            lines += bids.plot(rows["period"], rows["favoured"].fillna(rows["bid_share"]), color=colour, lw=1.4)
            surplus.plot(rows["period"], rows["surplus"].rolling(window).mean(), color=colour, lw=1.4)
            names.append(f"{shorten(str(name))} ({shorten(rows['strategy'].iloc[0], 14)})")
        for axes in (bids, surplus):
            axes.axvspan(settled_from - 0.5, periods + 0.5, color="#f1f1f1", lw=0, zorder=0)
            axes.grid(axis="y")
        bids.set(title="Opening bids as a share of value: tried (dots) and favoured (line)", ylim=(0, 1.04))
        bids.yaxis.set_major_formatter(PercentFormatter(1))
        surplus.set(title=f"Surplus, as a running mean of {window:,}", xlim=(0.5, periods + 0.5))
        surplus.set_xlabel("Period (the last quarter is shaded)")
        surplus.xaxis.set_major_locator(MaxNLocator(integer=True))
        note = f"{len(lines)} of {len(operators):,} operators" if len(lines) < len(operators) else None
        figure.legend(lines, names, loc="outside lower center", ncols=3, title=note)
        figure.suptitle(shorten(title, 80), x=0.01, ha="left", fontweight="bold")

    return new_figure(draw, (8, 5.6))


def frontier_chart(frontier: Row, title: str) -> Figure:
    """A Pareto frontier, with one panel for each pair of objectives."""
    pairs = list(combinations(frontier["objectives"], 2))

    def draw(figure: Figure) -> None:
        figure.suptitle(shorten(title, 70), x=0.01, ha="left", fontweight="bold")
        panels = figure.subplots(1, len(pairs), squeeze=False)[0]
        for axes, pair in zip(panels, pairs, strict=True):
            _draw_frontier(axes, frontier, pair, joined=len(pairs) == 1)
        figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=2)
        if steered := frontier.get("steered_by"):
            panels[0].set_title(
                f"True figures, from a search steered by {' and '.join(map(index_label, steered.values())).lower()}",
                fontsize="small",
                fontweight="normal",
            )

    return new_figure(draw, (6.0 if len(pairs) == 1 else 11.5, 4.2))


def _draw_frontier(axes: Axes, frontier: Row, pair: tuple[str, str], joined: bool) -> None:
    xs, ys = ([point[name] for point in frontier["points"]] for name in pair)
    axes.plot(xs, ys, "o-" if joined else "o", color=NEUTRAL, ms=5, lw=1, label="the frontier, by row of its table")
    ring: Row = {"color": GREYS[1], "mfc": "none", "ms": 10, "mew": 1.5}  # hollow, so that a point under it shows
    axes.plot(*(frontier["fcfs"][name] for name in pair), "D", label="first come, first served", **ring)
    axes.margins(0.1)
    _number_points(axes, list(zip(xs, ys, strict=True))[:_MAX_NUMBERED_POINTS])
    for axis, name in zip((axes.xaxis, axes.yaxis), pair, strict=True):
        axis.set_label_text(f"{index_label(name)} ({'more' if is_gain(name) else 'less'} is better)")
        axis.set_major_locator(MaxNLocator(5, integer=name == "granted"))
        axis.set_major_formatter(IndexFormatter(name))
    axes.grid()
    axes.set_axisbelow(True)


def _number_points(axes: Axes, points: list[tuple[float, float]]) -> None:
    """Label each point with its row number. Points that nearly coincide share a label."""
    (left, right), (bottom, top) = axes.get_xlim(), axes.get_ylim()
    labels: dict[tuple[float, float], list[str]] = {}
    for number, (x, y) in enumerate(points, 1):
        near = (
            at
            for at in labels
            if math.hypot((at[0] - x) / (right - left), (at[1] - y) / (top - bottom)) < _SHARED_LABEL_DISTANCE
        )
        labels.setdefault(next(near, (x, y)), []).append(str(number))
    for point, numbers in labels.items():
        axes.annotate(",".join(numbers), point, (-5, 6), textcoords="offset points", ha="right")
