"""The page of a test of robustness, and its diagram of a disturbed day over the plan. Colour means the operator."""

from collections import defaultdict
from collections.abc import Mapping
from itertools import pairwise
from textwrap import fill

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from railmarket.report.diagram import draw_paths, polylines_of
from railmarket.report.pages import data_url, render_page
from railmarket.report.robustness_text import MODEL_ASSUMPTIONS, NO_DISPATCHER, RobustnessText
from railmarket.report.style import NEUTRAL, image_of, new_figure, shorten
from railmarket.report.view import view_of
from railmarket.results.run import Row, Run
from railmarket.studies.robustness import DisturbedDay

Period = tuple[float, float]

_MAX_ROWS = 12
_CLOSE_UP = 2 * 3600  # seconds; over a much longer time, a few minutes of delay cannot be seen


class RobustnessPage:
    def __init__(self, text: RobustnessText, run: Run, day: DisturbedDay) -> None:
        self._text, self._day, self._view = text, day, view_of(run)
        graph, plans = day.graph, {train["id"]: train for train in self._view["trains"]}
        self._times = graph.planned + day.delay
        self._trains: list[Row] = [
            {key: plans[path.service.id][key] for key in ("id", "operator", "at")}
            | {"wish": path.times, "times": tuple(self._times[first:end].tolist())}
            for path, (first, end) in zip(graph.paths, pairwise(graph.first), strict=True)
        ]
        self._stations = np.array([station for train in self._trains for station in train["at"]]).repeat(2)
        # The route with the most delay. Of equal ones, the busiest comes first.
        at_station = np.bincount(self._stations, day.delay[:-1], len(self._view["stations"]))
        routes = [dict(route) for route in self._view["routes"]]
        self._km: dict[int, float] = max(routes, key=lambda km: at_station[list(km)].sum().round(3), default={})

    def page(self) -> str:
        text = self._text
        return render_page(
            "robustness.html",
            text=text,
            record=text.record,
            diagram=data_url(image_of(self.picture(has_headline=False), "svg"), "svg+xml") if self._km else None,
            tables=[table for table in text.tables(_MAX_ROWS) if table.title != text.gaps().title],
            colours={operator["name"]: operator["colour"] for operator in self._view["operators"]},
            assumptions=text.record.get("assumptions"),
            no_dispatcher=NO_DISPATCHER,
            model_assumptions=MODEL_ASSUMPTIONS,
        )

    def picture(self, has_headline: bool = True) -> Figure:
        """The whole day. If that is long, the two hours with the most knock-on are drawn above it."""
        close_up = self._close_up()

        def draw(figure: Figure) -> None:
            if has_headline:
                headline = fill(shorten(self._text.finding()[0], 300), 120)
                figure.suptitle(f"{headline} No dispatcher steps in.", x=0.01, ha="left", fontweight="bold")
            if not self._km:
                return
            panels = figure.subplots(2 if close_up else 1, squeeze=False)[:, 0]
            if close_up:
                panels[0].set_title(f"{self._text.drawn_day()}. Its worst two hours")
                self._draw(panels[0], close_up)
                panels[1].axvspan(*close_up, color="#eef1f5", lw=0, zorder=-1)
            panels[-1].set_title("The whole day" if close_up else self._text.drawn_day())
            legend = self._draw(panels[-1], None)
            figure.legend(handles=legend, loc="outside lower center", ncols=min(8, max(1, len(legend))))

        return new_figure(draw, (12, 12 if close_up else 5.5))

    def _close_up(self) -> Period | None:
        day, times = self._day, self._times[:-1]
        if times.max() - times.min() <= 2 * _CLOSE_UP:
            return None
        is_drawn = np.isin(self._stations, list(self._km))
        weights = next((each for each in (day.knock_on[:-1], day.delay[:-1]) if each[is_drawn].any()), None)
        if weights is None:
            return None
        order = np.argsort(times)
        times, sums = times[order], np.append(0, np.cumsum((weights * is_drawn)[order]))
        ends = np.searchsorted(times, times + 0.7 * _CLOSE_UP, "right")
        # Of equal periods take the last, which begins with the first delay. The start shows a little of what led to it.
        first = len(times) - 1 - int(np.argmax((sums[ends] - sums[:-1]).round(3)[::-1]))
        start = min(max(times[0], times[first] - 0.3 * _CLOSE_UP), times[-1] - _CLOSE_UP)
        return start, start + _CLOSE_UP

    def _draw(self, axes: Axes, period: Period | None) -> list[Line2D | Patch]:
        """Draw the trains that run in the period, and return the legend."""
        km, (start, end) = self._km, period or (-np.inf, np.inf)
        trains = [train for train in self._trains if train["wish"][0] <= end and train["times"][-1] >= start]
        view = self._view | {"trains": trains, "conflicts": []}
        areas, colours = [], []
        for train in trains:
            if train["times"] != train["wish"]:
                for planned, run in zip(
                    *(polylines_of(train, train[key], km) for key in ("wish", "times")), strict=True
                ):
                    areas.append(planned + run[::-1])
                    colours.append(view["operators"][train["operator"]]["colour"])
        # Where many trains are very late, their shades lie on top of each other and would hide the lines.
        late = sum(train["times"][-1] - train["wish"][-1] for train in trains if len(train["at"]) > 1)
        layers = late / max(1, np.ptp(period or self._times[:-1]))
        axes.add_collection(PolyCollection(areas, facecolors=colours, alpha=0.18 / max(1, layers / 2), lw=0))
        self._draw_stays(axes, trains)
        legend = draw_paths(axes, view, km, period or ())
        for entry in legend:
            if isinstance(entry, Line2D) and entry.get_linestyle() == "--":  # here the plan takes the place of the wish
                entry.set_label("planned")
        return [*legend, *self._draw_gaps(axes, start, end)]

    def _draw_stays(self, axes: Axes, trains: list[Row]) -> None:
        """A train of one call is a short line at its station."""
        own = [train for train in trains if len(train["at"]) == 1 and train["at"][0] in self._km]
        lines = [[(time, self._km[train["at"][0]]) for time in train["times"]] for train in own]
        colours = [self._view["operators"][train["operator"]]["colour"] for train in own]
        axes.add_collection(LineCollection(lines, colors=colours, lw=2.5, capstyle="round"))

    def _draw_gaps(self, axes: Axes, start: float, end: float) -> list[Line2D]:
        """Ring each of the tightest gaps. Those that nearly coincide share a label."""
        style: Row = {"marker": "o", "ls": "", "mfc": "none", "mec": "black", "mew": 1.1, "ms": 8}
        labels: dict[tuple[float, int], list[str]] = defaultdict(list)
        near = np.ptp(axes.get_xlim()) / 22
        for number, event in enumerate(self._day.gaps, 1):
            time, station = self._day.graph.planned[event], self._stations[event]
            if station in self._km and start <= time <= end:
                axes.plot(time, self._km[station], **style)
                shared = (place for place in labels if place[1] == station and abs(place[0] - time) < near)
                labels[next(shared, (time, station))].append(str(number))
        box: Mapping[str, object] = {"boxstyle": "round,pad=0.15", "fc": NEUTRAL, "lw": 0}
        for (time, station), numbers in labels.items():
            above = self._km[station] > 0  # the names of trains are outside the first and the last station
            where = (time, self._km[station]), (6, 7 if above else -14)
            axes.annotate(", ".join(numbers), *where, textcoords="offset points", color="white", fontsize=8, bbox=box)
        return [Line2D([], [], label="tightest gaps", **style)] if labels else []
