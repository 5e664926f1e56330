"""The picture of an ideal timetable: its departures, and what it saves the passengers."""

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from market.times import parse_time
from railmarket.report.diagram import set_time_axis
from railmarket.report.style import NEUTRAL, new_figure, shorten
from railmarket.results.run import Row

_MAX_LINES = 24
_TIMETABLES = {"wished": "As wished", "even": "Even gaps", "ideal": "Ideal"}
_PALE = "#98a2ad"


def design_chart(record: Row) -> Figure:
    lines = record["lines"][:_MAX_LINES]

    def draw(figure: Figure) -> None:
        figure.suptitle(f"The ideal timetable of {shorten(record['scenario'], 60)}", x=0.01, ha="left", weight="bold")
        departures, costs = figure.subplots(1, 2, width_ratios=(5, 2))
        _draw_departures(departures, record, lines)
        _draw_costs(costs, record)
        figure.legend(loc="outside lower center", ncols=2)

    return new_figure(draw, (10, max(3, 1.6 + 0.3 * len(lines))))


def _draw_departures(axes: Axes, record: Row, lines: list[Row]) -> None:
    place = {line["line"]: number for number, line in enumerate(lines)}
    trains = [train for train in record["services"] if train.get("line") in place]
    rows = [place[train["line"]] for train in trains]
    wished, ideal = ([parse_time(train[key]) for train in trains] for key in ("wished", "depart"))
    axes.plot(wished, rows, "o", ms=8, mfc="none", color=_PALE, label="as wished")
    axes.plot(ideal, rows, "o", ms=4, color=NEUTRAL, label="ideal")
    shown = f" (the first {len(lines)} of {len(record['lines']):,})" if len(lines) < len(record["lines"]) else ""
    axes.set(title=f"Departures of each line{shown}", ylim=(len(lines) - 0.5, -0.5))
    axes.set_yticks(range(len(lines)), [shorten(name) for name in place])
    set_time_axis(axes, [*wished, *ideal])
    axes.grid()


def _draw_costs(axes: Axes, record: Row) -> None:
    costs = [record["costs"][key]["journey_cost"] for key in _TIMETABLES]
    bars = axes.barh(list(_TIMETABLES.values()), costs, 0.6, color=(_PALE, _PALE, NEUTRAL))
    axes.bar_label(bars, [f"{cost:,.0f}" for cost in costs], padding=3)
    money = f", in {shorten(record['currency'], 12)}" if "currency" in record else ""
    axes.set(title=f"Passengers' journey cost{money}", xlim=(0, 1.35 * max(1, *costs)), xticks=[])
    axes.invert_yaxis()
    axes.spines["bottom"].set_visible(False)
