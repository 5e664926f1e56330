"""A study at a glance: what each policy earns, how fair it is, and who gains. Here colour always means an operator."""

from collections import defaultdict
from collections.abc import Sequence
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import FigureBase
from matplotlib.patches import Patch
from matplotlib.ticker import PercentFormatter

from railmarket.report.policy_chart import MARKERS, MAX_ROWS, Chart, name_rows
from railmarket.report.style import COLOURS, INK, label
from railmarket.results.run import Row

BY_OPERATOR = ("surplus", "share", "served", "regret")

_TOTALS = {
    "revenue": "Revenue",
    "welfare": "Welfare",
    "jain": "Fairness (Jain; 1 is even)",
    "ipu_total": "Provider's utility",
}
_PASSENGERS = {
    "social_cost": "Social cost",
    "competition_cost": "Cost of competition for track",
    "unserved_passengers": "Passengers unserved",
}
_SPLITS = {"surplus": "Surplus by operator", "share": "Share of the paths"}
_SPREADS = {"served": "Share of each operator's requests granted", "regret": "Regret by operator"}
_OTHERS = "#c4c4c4"
_MAX_OPERATORS = 6  # with a colour of their own


class Overview:
    def __init__(self, summary: Sequence[Row], manifest: Row) -> None:
        self._rows: dict[str, list[Row]] = defaultdict(list)
        for row in summary:
            self._rows[row["index"]].append(row)
        self._arms = self._rows["ipu_total"][:MAX_ROWS]
        names = [row["id"] for row in manifest["scenario"].get("operators", ())]
        names = [name for name in names if f"surplus.{name}" in self._rows]
        largest = set(sorted(names, key=lambda name: -self._means("share", name).sum())[:_MAX_OPERATORS])
        self.operators = [name for name in names if name in largest]
        self._others = [name for name in names if name not in largest]
        self._totals = (_PASSENGERS if "social_cost" in self._rows else {}) | _TOTALS
        self.height = 0.75 + 0.22 * len(self._arms)  # of one chart, in inches
        self.tiers = len(self._totals | _SPLITS) // 3  # of the printed grid

    def charts(self) -> list[Chart]:
        """Each with a key of its own. A study from before these indices has none."""
        if not self.operators:
            return []
        totals = [
            Chart(title, self.height, partial(self._total, key))
            for key, title in self._totals.items()
            if key in self._rows
        ]
        return totals + [
            Chart(title, self.height + 0.5, partial(self._keyed, family))
            for family, title in (_SPLITS | _SPREADS).items()
            if f"{family}.{self.operators[0]}" in self._rows
        ]

    def draw(self, figure: FigureBase) -> None:
        """Charts in threes, which share the names of their rows and one key."""
        grid = figure.subplots(self.tiers, 3, sharey=True).flat
        for axes, (key, title) in zip(grid, (self._totals | _SPLITS).items(), strict=True):
            Chart(title, self.height, partial(self._split if key in _SPLITS else self._total, key)).on(axes)
        self._key(figure, 7)

    def _means(self, family: str, operator: str) -> np.ndarray:
        rows = self._rows.get(f"{family}.{operator}") or [{}] * len(self._arms)
        return np.array([row.get("mean", 0.0) for row in rows[:MAX_ROWS]])

    def _total(self, index: str, axes: Axes) -> None:
        for place, row in enumerate(self._rows.get(index, [])[:MAX_ROWS]):
            if row["n"]:
                reach = row.get("high", row["mean"]) - row["mean"]
                axes.errorbar(row["mean"], place, xerr=reach, fmt="o", ms=4, capsize=2, color=INK)
        name_rows(axes, self._arms)
        axes.grid(axis="y")

    def _split(self, family: str, axes: Axes) -> None:
        """Gains stack to the right of 0, and losses to the left."""
        parts = [(self._means(family, name), colour) for name, colour in zip(self.operators, COLOURS, strict=False)]
        if self._others:
            parts.append((np.sum([self._means(family, name) for name in self._others], axis=0), _OTHERS))
        gains = losses = np.zeros(len(self._arms))
        for means, colour in parts:
            axes.barh(range(len(means)), means, 0.72, np.where(means < 0, losses, gains), color=colour, ec="white")
            gains, losses = gains + means.clip(min=0), losses + means.clip(max=0)
        name_rows(axes, self._arms)
        if family == "share":
            axes.xaxis.set_major_formatter(PercentFormatter(1, decimals=0))

    def _spread(self, family: str, axes: Axes) -> None:
        places = np.arange(len(self._arms))
        if self._others:
            means = np.array([self._means(family, name) for name in self._others])
            axes.hlines(places, means.min(axis=0), means.max(axis=0), color=_OTHERS, lw=5)
        for number, name in enumerate(self.operators):
            lift = 0.5 * ((number + 0.5) / len(self.operators) - 0.5)  # so that equal means all show
            axes.plot(self._means(family, name), places + lift, MARKERS[number], ms=4, color=COLOURS[number])
        name_rows(axes, self._arms)
        axes.grid(axis="y")

    def _keyed(self, family: str, axes: Axes) -> None:
        (self._split if family in _SPLITS else self._spread)(family, axes)
        self._key(axes.figure, 3)

    def _key(self, figure: FigureBase, columns: int) -> None:
        keys = [(label(name, 16), colour) for name, colour in zip(self.operators, COLOURS, strict=False)]
        if self._others:
            keys.append((f"{len(self._others):,} more", _OTHERS))
        patches = [Patch(color=colour) for _, colour in keys]
        figure.legend(patches, [name for name, _ in keys], loc="outside lower center", ncols=columns)
