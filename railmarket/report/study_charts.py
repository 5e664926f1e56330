"""The charts of a study. Most have one row for each policy under each setting.

A *family* is the indices that share the name before the dot, such as `surplus.A` and `surplus.B`.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import cycle
from typing import Any, NamedTuple, Protocol

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure, FigureBase
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from railmarket.report.charts import IndexFormatter
from railmarket.report.style import GREYS, NEUTRAL, new_figure, operator_colours, render, shorten
from railmarket.results.labels import index_label
from railmarket.results.run import Row
from railmarket.studies.experiment import varied_operators, varies_protocol
from railmarket.studies.statistics import Estimates, without_noise
from railmarket.studies.statistics import label as setting_label

_MAX_ROWS = 24  # in one chart
_MAX_DOTS = 300  # in one row
_MAX_SWEEPS = 4  # charts for one index
_MAX_OPERATORS = 6  # with a colour of their own
_MAX_VARIED_OPERATORS = 2  # whose surplus is charted first
_MAX_DETAILED_POLICIES = 6  # with more, the printed figure has only the overview
_MARKERS = "osD^vP"
_DASHES = ("-", "--", ":", "-.")  # with greys and markers, they tell policies apart
_OTHERS_COLOUR = "#c4c4c4"

# Families of indices: in the printed figure, in the HTML report, and those that have an index for each operator.
_PRINTED = ("social_cost", "ipu_total", "granted", "ejt", "dfr")
_ON_THE_DAY = ("on_time", "mean_delay", "knock_on")
_CHARTED = (
    *("social_cost", "ipu_total", *_ON_THE_DAY, "minutes_late", "revenue", "welfare", "efficiency", "granted"),
    *("jain", "competition_cost", "regret", "ejt", "dfr", "success", "surplus"),
)
_BY_OPERATOR = ("surplus", "share", "served", "regret", "profit")
# Where passengers choose. Their costs fall when they stay away, so those are not charted.
_PRINTED_WITH_CHOICE = ("consumer_surplus", "social_welfare", "ipu_total", "granted")
_CHARTED_WITH_CHOICE = (
    *("consumer_surplus", "social_welfare", "ipu_total", "passengers", "mean_fare", "profit", "minutes_late"),
    *(*_ON_THE_DAY, "efficiency", "granted", "jain", "regret"),
)

# The overview's charts. A split is a stacked bar, and a spread has one mark for each operator.
_TOTALS = ("revenue", "welfare", "jain", "ipu_total")
_PASSENGERS = ("social_cost", "competition_cost", "unserved_passengers")
_SPLITS = ("surplus", "share")
_TOTALS_WITH_CHOICE = (
    "consumer_surplus",
    "social_welfare",
    "ipu_total",
    "passengers",
    "mean_fare",
    "load_factor",
    "jain",
)
_SPLITS_WITH_CHOICE = ("profit", "share")
_SPREADS = ("served", "regret")


class Chart(NamedTuple):
    """A chart that can be drawn alone, or as one panel of a larger figure."""

    title: str
    height: float  # inches
    draw: Callable[[Axes], None]

    def draw_on(self, axes: Axes) -> None:
        axes.set_title(shorten(self.title, 72), wrap=True)  # long row labels leave little room
        axes.set_axisbelow(True)
        self.draw(axes)

    def svg(self) -> bytes:
        return render(lambda figure: self.draw_on(figure.subplots()), "svg", (4.4, self.height))


def _setting_name(setting: Row) -> str:
    """Shorter than a label: the values alone, or a single value after the last part of its key."""
    return ", ".join(
        f"{key.rpartition('.')[2]} {value}" if len(setting) == 1 else str(value) for key, value in setting.items()
    )


def _title(family: str) -> str:
    return index_label(family) + (
        " by operator" if family in _BY_OPERATOR else "; 1 is even" if family == "jain" else ""
    )


def _label_rows(axes: Axes, rows: Sequence[Row], index: str) -> None:
    """Label the y axis with the policy and the setting of each row."""
    names = [f"{row['policy']}, {_setting_name(row['setting'])}" if row["setting"] else row["policy"] for row in rows]
    axes.set_yticks(range(len(rows)), [shorten(name, 34) for name in names])
    axes.set_ylim(len(rows) - 0.5, -0.5)
    axes.xaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 2.5, 5, 10]))
    axes.xaxis.set_major_formatter(IndexFormatter(index))
    axes.grid(axis="x")


class Overview:
    """What each policy earns, how fair it is, and who gains. In these charts a colour always means an operator."""

    def __init__(self, summary: Sequence[Row], manifest: Row) -> None:
        self._by_index: dict[str, list[Row]] = defaultdict(list)
        for row in summary:
            self._by_index[row["index"]].append(row)
        self._policy_rows = self._by_index["ipu_total"][:_MAX_ROWS]
        names = [row["id"] for row in manifest["scenario"].get("operators", ())]
        self._colours = operator_colours(names)
        names = [name for name in names if f"surplus.{name}" in self._by_index]
        largest = set(sorted(names, key=lambda name: -self._means("share", name).sum())[:_MAX_OPERATORS])
        self.operators = [name for name in names if name in largest]
        self._others = [name for name in names if name not in largest]
        self._totals: tuple[str, ...] = (_PASSENGERS if "social_cost" in self._by_index else ()) + _TOTALS
        self._splits, self.has_choice = _SPLITS, "consumer_surplus" in self._by_index
        if self.has_choice:
            self._totals, self._splits = _TOTALS_WITH_CHOICE, _SPLITS_WITH_CHOICE
        if "on_time" in self._by_index:
            self._totals += _ON_THE_DAY
        self.height = 0.75 + 0.22 * len(self._policy_rows)  # of one chart, in inches
        self.grid_rows = len(self._totals + self._splits) // 3

    def charts(self) -> list[Chart]:
        """Separate charts, each with its own legend. There are none if the study has no indices by operator."""
        if not self.operators:
            return []
        totals = [
            Chart(_title(key), self.height, partial(self._draw_total, key))
            for key in self._totals
            if key in self._by_index
        ]
        return totals + [
            Chart(_title(family), self.height + 0.5, partial(self._draw_with_legend, family))
            for family in self._splits + _SPREADS
            if f"{family}.{self.operators[0]}" in self._by_index
        ]

    def draw(self, figure: FigureBase) -> None:
        """Draw the charts in a grid of three columns, with shared row labels and one legend."""
        grid = figure.subplots(self.grid_rows, 3, sharey=True).flat
        for axes, key in zip(grid, self._totals + self._splits, strict=True):
            Chart(
                _title(key), self.height, partial(self._draw_split if key in self._splits else self._draw_total, key)
            ).draw_on(axes)
        self._add_legend(figure, 7)

    def _means(self, family: str, operator: str) -> np.ndarray:
        rows = self._by_index.get(f"{family}.{operator}") or [{}] * len(self._policy_rows)
        return np.array([row.get("mean", 0.0) for row in rows[:_MAX_ROWS]])

    def _draw_total(self, index: str, axes: Axes) -> None:
        for place, row in enumerate(self._by_index.get(index, [])[:_MAX_ROWS]):
            if row["n"]:
                half_width = row.get("high", row["mean"]) - row["mean"]
                axes.errorbar(row["mean"], place, xerr=half_width, fmt="o", ms=4, capsize=2, color=NEUTRAL)
        _label_rows(axes, self._policy_rows, index)
        axes.grid(axis="y")

    def _draw_split(self, family: str, axes: Axes) -> None:
        """A stacked bar for each row. Gains stack to the right of 0, and losses to the left."""
        parts = [(self._means(family, name), self._colours[name]) for name in self.operators]
        if self._others:
            parts.append((np.sum([self._means(family, name) for name in self._others], axis=0), _OTHERS_COLOUR))
        gains = losses = np.zeros(len(self._policy_rows))
        for means, colour in parts:
            axes.barh(range(len(means)), means, 0.72, np.where(means < 0, losses, gains), color=colour, ec="white")
            gains, losses = gains + means.clip(min=0), losses + means.clip(max=0)
        _label_rows(axes, self._policy_rows, family)

    def _draw_spread(self, family: str, axes: Axes) -> None:
        places = np.arange(len(self._policy_rows))
        if self._others:
            means = np.array([self._means(family, name) for name in self._others])
            axes.hlines(places, means.min(axis=0), means.max(axis=0), color=_OTHERS_COLOUR, lw=5)
        for number, name in enumerate(self.operators):
            offset = 0.5 * ((number + 0.5) / len(self.operators) - 0.5)  # keeps equal means apart
            axes.plot(self._means(family, name), places + offset, _MARKERS[number], ms=4, color=self._colours[name])
        _label_rows(axes, self._policy_rows, family)
        axes.grid(axis="y")

    def _draw_with_legend(self, family: str, axes: Axes) -> None:
        (self._draw_split if family in self._splits else self._draw_spread)(family, axes)
        self._add_legend(axes.figure, 3)

    def _add_legend(self, figure: FigureBase, columns: int) -> None:
        entries = [(shorten(name, 16), self._colours[name]) for name in self.operators]
        if self._others:
            entries.append((f"{len(self._others):,} more", _OTHERS_COLOUR))
        patches = [Patch(color=colour) for _, colour in entries]
        figure.legend(patches, [name for name, _ in entries], loc="outside lower center", ncols=columns)


class FinishedStudy(Protocol):
    """What the charts and the page read from a `railmarket.Study`."""

    manifest: dict[str, Any]
    runs: Any  # a data frame

    def to_dict(self) -> dict[str, Any]: ...


class StudyCharts:
    """All charts of one study: the overview, and for each index its distribution, differences and sweeps."""

    def __init__(self, study: FinishedStudy) -> None:
        self._runs, self._manifest, self._study = without_noise(study.runs), study.manifest, study.to_dict()
        self.overview = Overview(self._study["summary"], self._manifest)

    def indices(self) -> list[str]:
        """The indices worth a chart, which is slow to draw: the main ones that vary, for the largest operators."""
        parts = {row["index"]: row["index"].partition(".") for row in self._study["summary"]}
        names = [
            n
            for n, (family, _, operator) in parts.items()
            if family not in _BY_OPERATOR or operator in self.overview.operators
        ]
        charted = _CHARTED_WITH_CHOICE if self.overview.has_choice else _CHARTED
        names = [name for family in charted for name in names if parts[name][0] == family]
        names = list(dict.fromkeys([*(name for name in self._in_question() if name in parts), *names]))
        always = ("consumer_surplus", "social_cost", "ipu_total")
        return [name for name in names if name in always or self._runs[name].nunique() > 1]

    def for_index(self, index: str) -> list[Chart]:
        summary, differences, setting_differences = (
            [row for row in self._study[key] if row["index"] == index] for key in Estimates._fields
        )
        shown = f" (the first {_MAX_ROWS})" if len(summary) > _MAX_ROWS else ""
        charts = [Chart(f"Each run{shown}", _height(summary), partial(self._draw_distribution, summary))]
        if differences:
            title = f"Difference from {differences[0]['against']}, with 95% intervals"
            charts.append(Chart(title, _height(summary), partial(self._draw_differences, differences[:_MAX_ROWS])))
        if rows := setting_differences[:_MAX_ROWS]:
            title = "Difference from the first setting"
            charts.append(Chart(title, _height(summary), partial(self._draw_differences, rows)))
        return [*self._sweeps(summary), *charts]

    def figure(self) -> Figure:
        """One figure for print: the overview, and below it the index that varies most in each main family."""
        has_overview = bool(self.overview.operators)
        printed = _PRINTED_WITH_CHOICE if self.overview.has_choice else _PRINTED
        families = ([index for index in self.indices() if index.partition(".")[0] == family] for family in printed)
        indices = [max(family, key=lambda index: self._runs[index].std()) for family in families if family]
        indices = [*(index for index in self._in_question() if index in self.indices()), *indices]
        if has_overview and len(self._manifest["policies"]) > _MAX_DETAILED_POLICIES and not self._manifest["vary"]:
            indices = []
        rows = [self.for_index(index)[-4:] for index in indices]
        heights = [self.overview.grid_rows * self.overview.height + 0.6] if has_overview else []
        heights += [max(chart.height for chart in row) + 0.3 for row in rows]

        def draw(figure: Figure) -> None:
            parts = list(figure.subfigures(len(heights) or 1, squeeze=False, height_ratios=heights or None)[:, 0])
            if has_overview:
                parts[0].suptitle(self._title(), x=0.01, ha="left", fontweight="bold")
                self.overview.draw(parts.pop(0))
            for index, row, part in zip(indices, rows, parts, strict=False):
                part.suptitle(shorten(index_label(index), 80), x=0.01, ha="left", fontweight="bold")
                for chart, axes in zip(row, part.subplots(1, len(row), squeeze=False)[0], strict=True):
                    chart.draw_on(axes)

        return new_figure(draw, (4.6 * max([2, *map(len, rows)]), sum(heights) or 1))

    def _in_question(self) -> list[str]:
        """The indices that come first because of what is varied: welfare for protocols, and an operator's surplus."""
        operators = varied_operators(self._manifest)[:_MAX_VARIED_OPERATORS]
        if self.overview.has_choice:  # social welfare is among the first anyway
            return [f"profit.{name}" for name in operators]
        surpluses = [f"surplus.{name}" for name in operators]
        return ["welfare", *surpluses] if varies_protocol(self._manifest) else surpluses

    def _title(self) -> str:
        scenario, row_count = self._manifest["scenario"], len(self._runs) // max(1, self._study["runs"])
        money = f"; money in {shorten(scenario['currency'], 12)}" if "currency" in scenario else ""
        shown = f"; the first {_MAX_ROWS} rows" if row_count > _MAX_ROWS else ""
        return (
            f"{shorten(scenario['name'], 40)}: means of {self._study['runs']:,} runs, with 95% intervals{money}{shown}"
        )

    def _draw_distribution(self, rows: Sequence[Row], axes: Axes) -> None:
        values = self._runs[rows[0]["index"]].to_numpy().reshape(-1, len(rows))
        for place in range(min(len(rows), _MAX_ROWS)):
            found = values[:, place][~np.isnan(values[:, place])]
            jitter = np.random.default_rng(0).uniform(-0.3, 0.3, len(dots := found[:_MAX_DOTS]))
            axes.plot(dots, place + jitter, ".", color=NEUTRAL, alpha=0.35, ms=5, mew=0)
            if len(found):
                style = {"widths": 0.6, "showfliers": False, "medianprops": {"color": "black"}, "whis": (0, 100)}
                axes.boxplot(found, positions=[place], orientation="horizontal", **style)  # type: ignore[arg-type]
        _label_rows(axes, rows[:_MAX_ROWS], rows[0]["index"])

    def _draw_differences(self, rows: Sequence[Row], axes: Axes) -> None:
        axes.axvline(0, color="#666666", lw=0.8)
        for place, row in enumerate(rows):
            if row["n"]:
                half_width = row.get("high", row["mean"]) - row["mean"]
                axes.errorbar(row["mean"], place, xerr=half_width, fmt="o", capsize=3, color=NEUTRAL)
        _label_rows(axes, rows, rows[0]["index"])

    def _sweeps(self, summary: Sequence[Row]) -> Iterator[Chart]:
        """Charts along the varied key with the most values: one for each setting of the other keys."""
        if vary := self._manifest["vary"]:
            swept = max(vary, key=lambda entry: len(entry["values"]))
            by_others = defaultdict(list)
            for row in summary:
                by_others[setting_label({k: v for k, v in row["setting"].items() if k != swept["key"]})].append(row)
            for others, rows in list(by_others.items())[:_MAX_SWEEPS]:
                title = f"Mean, with 95% bands: {others}" if others else "Mean, with 95% bands"
                yield Chart(title, 2.8, partial(self._draw_sweep, swept, rows))

    def _draw_sweep(self, swept: Row, rows: Sequence[Row], axes: Axes) -> None:
        values = swept["values"]
        is_numeric = all(type(value) in (int, float) for value in values)
        places = np.array(values if is_numeric else range(len(values)))
        order, lines = np.argsort(places), []
        policies = self._manifest["policies"]
        for policy, colour, marker, dashes in zip(policies, cycle(GREYS), cycle(_MARKERS), cycle(_DASHES)):
            policy_rows = [row for row in rows if row["policy"] == policy]
            mean, low, high = (
                np.array([row.get(key, np.nan) for row in policy_rows])[order] for key in ("mean", "low", "high")
            )
            axes.fill_between(places[order], low, high, color=colour, alpha=0.18, lw=0)
            lines += axes.plot(places[order], mean, marker=marker, ms=5, color=colour, ls=dashes)
        if not is_numeric or len(values) <= 8:
            axes.set_xticks(places, [shorten(str(value), 48 // len(values) + 2) for value in values])
        axes.set_xlabel(shorten(swept["key"], 54))
        axes.legend(lines, list(map(shorten, policies)), ncols=1 + len(policies) // 7)
        axes.yaxis.set_major_formatter(IndexFormatter(rows[0]["index"]))
        axes.grid(axis="y")


def _height(rows: Sequence[Row]) -> float:
    return 0.8 + (0.36 if len(rows) <= 8 else 0.26) * min(len(rows), _MAX_ROWS)
