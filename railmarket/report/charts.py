"""The charts of a study: distributions, paired differences, and sweeps."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import cycle
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from railmarket.report.canvas import label, render
from railmarket.report.view import COLOURS
from scenarios.runs.rows import Row
from scenarios.studies.verdict import label as setting_label

if TYPE_CHECKING:
    from railmarket.study import Study

_MOST_ROWS = 24  # of one chart
_MOST_DOTS = 300
_MOST_SWEEPS = 4  # of one index: a chart for each setting of the other keys
_PRINTED = ("ipu_total", "granted", "ejt", "dfr")
_MARKERS = "osD^vP"


class Chart(NamedTuple):
    title: str
    height: float  # inches
    draw: Callable[[Axes], None]

    def on(self, axes: Axes) -> None:
        axes.set_title(label(self.title, 54))
        axes.set_axisbelow(True)
        self.draw(axes)

    def svg(self) -> bytes:
        return render(lambda figure: self.on(figure.subplots()), "svg", (4.4, self.height))


class Charts:
    def __init__(self, study: "Study") -> None:
        self._runs, self._manifest, self._told = study.runs, study.manifest, study.to_dict()
        self._colours = dict(zip(self._manifest["policies"], cycle(COLOURS)))

    def indices(self) -> list[str]:
        """Those that ever vary; the rest are for the table alone."""
        names = dict.fromkeys(row["index"] for row in self._told["summary"])
        return [name for name in names if name == "ipu_total" or self._runs[name].nunique() > 1]

    def of(self, index: str) -> list[Chart]:
        summary, gaps = (
            [row for row in self._told[key] if row["index"] == index] for key in ("summary", "differences")
        )
        shown = f" (the first {_MOST_ROWS})" * (len(summary) > _MOST_ROWS)
        charts = [Chart(f"Each run{shown}", _height(summary), partial(self._distribution, summary))]
        if gaps:
            title = f"Less {gaps[0]['against']}, run by run, with 95% intervals"
            charts.append(Chart(title, _height(summary), partial(self._differences, gaps[:_MOST_ROWS])))
        return [*self._sweeps(summary), *charts]

    def figure(self, suffix: str, dpi: int = 300) -> bytes:
        """One index of each main family on one sheet: the one that varies most."""
        families = ([index for index in self.indices() if index.partition(".")[0] == family] for family in _PRINTED)
        indices = [max(family, key=lambda index: self._runs[index].std()) for family in families if family]
        rows = [self.of(index)[-3:] for index in indices]
        heights = [max(chart.height for chart in row) + 0.3 for row in rows] or [1]

        def draw(figure: Figure) -> None:
            parts = figure.subfigures(len(heights), squeeze=False, height_ratios=heights)[:, 0]
            for index, row, part in zip(indices, rows, parts, strict=False):
                part.suptitle(label(index, 60), x=0.01, ha="left", fontweight="bold")
                for chart, axes in zip(row, part.subplots(1, len(row), squeeze=False)[0], strict=True):
                    chart.on(axes)

        return render(draw, suffix, (4.6 * max(map(len, rows), default=1), sum(heights)), dpi)

    def _distribution(self, rows: Sequence[Row], axes: Axes) -> None:
        values = self._runs[rows[0]["index"]].to_numpy().reshape(-1, len(rows))
        for place, row in enumerate(rows[:_MOST_ROWS]):
            found, colour = values[:, place][~np.isnan(values[:, place])], self._colours[row["policy"]]
            spread = np.random.default_rng(0).uniform(-0.3, 0.3, len(dots := found[:_MOST_DOTS]))
            axes.plot(dots, place + spread, ".", color=colour, alpha=0.35, ms=5, mew=0)
            if len(found):
                style = {"widths": 0.6, "showfliers": False, "medianprops": {"color": "black"}, "whis": (0, 100)}
                axes.boxplot(found, positions=[place], orientation="horizontal", **style)  # type: ignore[arg-type]
        _name_rows(axes, rows[:_MOST_ROWS])

    def _differences(self, rows: Sequence[Row], axes: Axes) -> None:
        axes.axvline(0, color="#666666", lw=0.8)
        for place, row in enumerate(rows):
            if row["n"]:
                reach = row.get("high", row["mean"]) - row["mean"]
                axes.errorbar(row["mean"], place, xerr=reach, fmt="o", capsize=3, color=self._colours[row["policy"]])
        _name_rows(axes, rows)

    def _sweeps(self, summary: Sequence[Row]) -> Iterator[Chart]:
        """Along the key with the most values."""
        if vary := self._manifest["vary"]:
            swept = max(vary, key=lambda entry: len(entry["values"]))
            by_others = defaultdict(list)
            for row in summary:
                by_others[setting_label({k: v for k, v in row["setting"].items() if k != swept["key"]})].append(row)
            for others, rows in list(by_others.items())[:_MOST_SWEEPS]:
                yield Chart(
                    f"Mean, with 95% bands{f': {others}' * bool(others)}", 2.8, partial(self._sweep, swept, rows)
                )

    def _sweep(self, swept: Row, rows: Sequence[Row], axes: Axes) -> None:
        values = swept["values"]
        is_numeric = all(type(value) in (int, float) for value in values)
        places = np.array(values if is_numeric else range(len(values)))
        order, lines = np.argsort(places), []
        for (policy, colour), marker in zip(self._colours.items(), cycle(_MARKERS)):
            own = [row for row in rows if row["policy"] == policy]
            mean, low, high = (
                np.array([row.get(key, np.nan) for row in own])[order] for key in ("mean", "low", "high")
            )
            axes.fill_between(places[order], low, high, color=colour, alpha=0.18, lw=0)
            lines += axes.plot(places[order], mean, marker=marker, ms=4, color=colour)
        if not is_numeric or len(values) <= 8:
            axes.set_xticks(places, [label(str(value), 48 // len(values) + 2) for value in values])
        axes.set_xlabel(label(swept["key"], 54))
        axes.legend(lines, list(map(label, self._colours)))
        axes.grid(axis="y")


def _height(rows: Sequence[Row]) -> float:
    return 0.8 + 0.36 * min(len(rows), _MOST_ROWS)


def _name_rows(axes: Axes, rows: Sequence[Row]) -> None:
    names = []
    for row in rows:
        setting = row["setting"]
        values = [
            f"{key.rpartition('.')[2]} {value}" if len(setting) == 1 else str(value) for key, value in setting.items()
        ]
        names.append(", ".join([row["policy"], *values]))
    axes.set_yticks(range(len(rows)), list(map(label, names)))
    axes.set_ylim(len(rows) - 0.5, -0.5)
    axes.xaxis.set_major_locator(MaxNLocator(5))
    axes.grid(axis="x")
