"""The charts of a study: distributions, paired differences, and sweeps."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import cycle
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from railmarket.report.policy_chart import MARKERS, MAX_ROWS, Chart, name_rows
from railmarket.report.study_overview import BY_OPERATOR, Overview
from railmarket.report.style import COLOURS, INK, label, render
from railmarket.results.run import Row
from railmarket.studies.conclusion import label as setting_label

if TYPE_CHECKING:
    from railmarket.api.study import Study

_MAX_DOTS = 300
_MAX_SWEEPS = 4  # of one index: a chart for each setting of the other keys
_PRINTED = ("social_cost", "ipu_total", "granted", "ejt", "dfr")
_CHARTED = (
    *("social_cost", "ipu_total", "minutes_late", "revenue", "welfare", "granted", "jain", "competition_cost"),
    *("regret", "ejt", "dfr", "success", "surplus"),
)
_MAX_DETAILED = 6  # policies, past which a figure is the overview alone


class Charts:
    def __init__(self, study: "Study") -> None:
        self._runs, self._manifest, self._told = study.runs, study.manifest, study.to_dict()
        self.overview = Overview(self._told["summary"], self._manifest)

    def indices(self) -> list[str]:
        """The main ones that ever vary, of the larger operators. Charts are slow to draw, and the table has all."""
        parts = {row["index"]: row["index"].partition(".") for row in self._told["summary"]}
        names = [
            n for n, (family, _, who) in parts.items() if family not in BY_OPERATOR or who in self.overview.operators
        ]
        names = [name for family in _CHARTED for name in names if parts[name][0] == family]
        return [name for name in names if name in ("social_cost", "ipu_total") or self._runs[name].nunique() > 1]

    def of(self, index: str) -> list[Chart]:
        summary, gaps = (
            [row for row in self._told[key] if row["index"] == index] for key in ("summary", "differences")
        )
        shown = f" (the first {MAX_ROWS})" * (len(summary) > MAX_ROWS)
        charts = [Chart(f"Each run{shown}", _height(summary), partial(self._distribution, summary))]
        if gaps:
            title = f"Less {gaps[0]['against']}, run by run, with 95% intervals"
            charts.append(Chart(title, _height(summary), partial(self._differences, gaps[:MAX_ROWS])))
        return [*self._sweeps(summary), *charts]

    def figure(self, suffix: str, dpi: int = 300) -> bytes:
        """The overview, and below it one index of each main family: the one that varies most."""
        has_overview = bool(self.overview.operators)
        families = ([index for index in self.indices() if index.partition(".")[0] == family] for family in _PRINTED)
        indices = [max(family, key=lambda index: self._runs[index].std()) for family in families if family]
        if has_overview and len(self._manifest["policies"]) > _MAX_DETAILED and not self._manifest["vary"]:
            indices = []
        rows = [self.of(index)[-3:] for index in indices]
        heights = [self.overview.tiers * self.overview.height + 0.6] * has_overview
        heights += [max(chart.height for chart in row) + 0.3 for row in rows]

        def draw(figure: Figure) -> None:
            parts = list(figure.subfigures(len(heights) or 1, squeeze=False, height_ratios=heights or None)[:, 0])
            if has_overview:
                parts[0].suptitle(self._title(), x=0.01, ha="left", fontweight="bold")
                self.overview.draw(parts.pop(0))
            for index, row, part in zip(indices, rows, parts, strict=False):
                part.suptitle(label(index, 60), x=0.01, ha="left", fontweight="bold")
                for chart, axes in zip(row, part.subplots(1, len(row), squeeze=False)[0], strict=True):
                    chart.on(axes)

        return render(draw, suffix, (4.6 * max([2, *map(len, rows)]), sum(heights) or 1), dpi)

    def _title(self) -> str:
        scenario, arms = self._manifest["scenario"], len(self._runs) // max(1, self._told["runs"])
        money = f"; money in {label(scenario['currency'], 12)}" if "currency" in scenario else ""
        shown = f"; the first {MAX_ROWS} rows" * (arms > MAX_ROWS)
        return f"{label(scenario['name'], 40)}: means of {self._told['runs']:,} runs, with 95% intervals{money}{shown}"

    def _distribution(self, rows: Sequence[Row], axes: Axes) -> None:
        values = self._runs[rows[0]["index"]].to_numpy().reshape(-1, len(rows))
        for place in range(min(len(rows), MAX_ROWS)):
            found = values[:, place][~np.isnan(values[:, place])]
            spread = np.random.default_rng(0).uniform(-0.3, 0.3, len(dots := found[:_MAX_DOTS]))
            axes.plot(dots, place + spread, ".", color=INK, alpha=0.35, ms=5, mew=0)
            if len(found):
                style = {"widths": 0.6, "showfliers": False, "medianprops": {"color": "black"}, "whis": (0, 100)}
                axes.boxplot(found, positions=[place], orientation="horizontal", **style)  # type: ignore[arg-type]
        name_rows(axes, rows[:MAX_ROWS])

    def _differences(self, rows: Sequence[Row], axes: Axes) -> None:
        axes.axvline(0, color="#666666", lw=0.8)
        for place, row in enumerate(rows):
            if row["n"]:
                reach = row.get("high", row["mean"]) - row["mean"]
                axes.errorbar(row["mean"], place, xerr=reach, fmt="o", capsize=3, color=INK)
        name_rows(axes, rows)

    def _sweeps(self, summary: Sequence[Row]) -> Iterator[Chart]:
        """Along the key with the most values."""
        if vary := self._manifest["vary"]:
            swept = max(vary, key=lambda entry: len(entry["values"]))
            by_others = defaultdict(list)
            for row in summary:
                by_others[setting_label({k: v for k, v in row["setting"].items() if k != swept["key"]})].append(row)
            for others, rows in list(by_others.items())[:_MAX_SWEEPS]:
                yield Chart(
                    f"Mean, with 95% bands{f': {others}' * bool(others)}", 2.8, partial(self._sweep, swept, rows)
                )

    def _sweep(self, swept: Row, rows: Sequence[Row], axes: Axes) -> None:
        values = swept["values"]
        is_numeric = all(type(value) in (int, float) for value in values)
        places = np.array(values if is_numeric else range(len(values)))
        order, lines = np.argsort(places), []
        policies = self._manifest["policies"]
        for number, (policy, colour, marker) in enumerate(zip(policies, cycle(COLOURS), cycle(MARKERS))):
            own = [row for row in rows if row["policy"] == policy]
            mean, low, high = (
                np.array([row.get(key, np.nan) for row in own])[order] for key in ("mean", "low", "high")
            )
            axes.fill_between(places[order], low, high, color=colour, alpha=0.18, lw=0)
            lines += axes.plot(
                places[order], mean, marker=marker, ms=4, color=colour, ls="-" if number < len(COLOURS) else "--"
            )
        if not is_numeric or len(values) <= 8:
            axes.set_xticks(places, [label(str(value), 48 // len(values) + 2) for value in values])
        axes.set_xlabel(label(swept["key"], 54))
        axes.legend(lines, list(map(label, policies)), ncols=1 + len(policies) // 7)
        axes.yaxis.set_major_formatter("{x:,.10g}")
        axes.grid(axis="y")


def _height(rows: Sequence[Row]) -> float:
    return 0.8 + (0.36 if len(rows) <= 8 else 0.26) * min(len(rows), MAX_ROWS)
