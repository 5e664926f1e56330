"""A chart with a row for each arm of a study: a policy under one setting."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from railmarket.report.style import label, render
from railmarket.results.run import Row

MAX_ROWS = 24  # of one chart
MARKERS = "osD^vP"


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


def name_rows(axes: Axes, rows: Sequence[Row]) -> None:
    names = []
    for row in rows:
        setting = row["setting"]
        values = [
            f"{key.rpartition('.')[2]} {value}" if len(setting) == 1 else str(value) for key, value in setting.items()
        ]
        names.append(", ".join([row["policy"], *values]))
    axes.set_yticks(range(len(rows)), list(map(label, names)))
    axes.set_ylim(len(rows) - 0.5, -0.5)
    axes.xaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 2.5, 5, 10]))
    axes.xaxis.set_major_formatter("{x:,.10g}")
    axes.grid(axis="x")
