"""The time–distance diagram of a run, for print."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise
from typing import Any

from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MultipleLocator

from railmarket.report.style import new_figure, shorten
from railmarket.report.view import view_of
from railmarket.results.run import Row, Run

Point = tuple[float, float]

_REFUSED, _CLOSED = "#555555", "#d9d9d9"
_STRIPE = 1.5  # points, in a hatched band
_MAX_NAMED_TRAINS = 25
_MAX_DETAILED_TRAINS = 400  # with more trains, wishes and conflicts would hide the timetable
_MAX_STATION_LABELS = 40  # station names that fit down the side
_TICKS = (60, 300, 600, 900, 1800, 3600, 7200, 14_400, 43_200, 86_400, 604_800, 6_048_000)  # seconds


def diagram(run: Run) -> Figure:
    """Draw the timetable along the busiest route."""
    record, view = run.record, view_of(run)
    view["trains"] = [train for train in view["trains"] if len(train["at"]) > 1]
    indices = record["indices"]
    title = f"{shorten(run.outcome.instance.name, 60)} under {shorten(record['policy'])}: "
    title += f"{indices['granted']:,} of {indices['requested']:,} services granted"
    if "social_cost" in indices:
        title += f", at a social cost of {indices['social_cost']:,.0f}"
    if "minutes_late" in indices:
        title += f", {indices['minutes_late']:,.0f} minutes late in all"

    def draw(figure: Figure) -> None:
        axes = figure.subplots()
        axes.set_title(title)
        if view["routes"]:
            legend = draw_paths(axes, view, dict(view["routes"][0]))
            columns = len(legend) if len(legend) <= 8 else 6
            figure.legend(handles=legend, loc="outside lower center", ncols=4 if view["shades"] else max(1, columns))

    return new_figure(draw, (10 if len(view["trains"]) <= 100 else 16, 6))


def draw_paths(axes: Axes, view: Row, km: Mapping[int, float], period: Sequence[float] = ()) -> list[Line2D | Patch]:
    """Draw a view along a route, which `km` gives by station. Returns the entries for the legend.

    `period` is the first and the last time to show. Without it, all trains are shown whole.
    """
    legend = [
        *_draw_trains(axes, view, km),
        *_draw_closures_and_conflicts(axes, view, km),
        *_draw_loads(axes, view, km),
    ]
    _draw_axes(axes, view, km, period)
    return legend


def polylines_of(train: Row, times: Sequence[float], km: Mapping[int, float]) -> list[list[Point]]:
    """One line of (time, km) points for each stretch of the train's journey that lies on the route."""
    place = {station: number for number, station in enumerate(km)}
    polylines: list[list[Point]] = []
    polyline: list[Point] = []
    for i, (here, there) in enumerate(pairwise(train["at"])):
        if here in km and there in km and abs(place[here] - place[there]) == 1:
            if not polyline:
                polylines.append(polyline := [(times[2 * i], km[here]), (times[2 * i + 1], km[here])])
            polyline += [(times[2 * i + 2], km[there]), (times[2 * i + 3], km[there])]
        else:
            polyline = []
    return polylines


def _draw_trains(axes: Axes, view: Row, km: Mapping[int, float]) -> Iterator[Line2D]:
    """Draw the paths and the wishes. This and the next two functions yield their entries for the legend."""
    trains, is_detailed = view["trains"], len(view["trains"]) <= _MAX_DETAILED_TRAINS
    width = 1.5 if len(trains) <= 40 else 0.8 if is_detailed else 0.4
    granted = [train for train in trains if "times" in train]
    moved = [train for train in granted if train["times"] != train["wish"] and is_detailed]
    moved += [train for train in trains if "runs_as" in train and is_detailed]
    refused = [train for train in trains if "times" not in train and "runs_as" not in train]
    layers = ((refused, "wish", ":", 0.9), (moved, "wish", "--", 0.55), (granted, "times", "-", 1))
    for group, key, style, weight in layers:
        pairs = [(polyline, train["operator"]) for train in group for polyline in polylines_of(train, train[key], km)]
        colours = [_REFUSED if group is refused else view["operators"][operator]["colour"] for _, operator in pairs]
        axes.add_collection(LineCollection([p[0] for p in pairs], colors=colours, linestyles=style, lw=width * weight))
    running = {train["operator"] for train in trains}
    for operator in [row for number, row in enumerate(view["operators"]) if number in running][:18]:
        # matplotlib leaves a label out of the legend if it starts with "_"
        yield Line2D([], [], color=operator["colour"], label=shorten(operator["name"]).replace("_", "\u200b_", 1))
    if moved:
        yield Line2D([], [], color=_REFUSED, ls="--", lw=0.8, label="wished")
    if refused:
        yield Line2D([], [], color=_REFUSED, ls=":", label="refused")


def _draw_loads(axes: Axes, view: Row, km: Mapping[int, float]) -> Iterator[Patch]:
    """Draw a band under each path. Its width shows the load, and its grey the share of seats taken."""
    trains = [train for train in view["trains"] if train.get("peak")]
    if not trains or len(view["trains"]) > _MAX_DETAILED_TRAINS:
        return
    place = {station: number for number, station in enumerate(km)}
    scale = max(2, min(12, 300 / len(trains))) / max(train["peak"] for train in trains)  # points per passenger
    bands, widths, colours, dashes = [], [], [], list[Any]()
    for train in trains:
        for i, (here, there) in enumerate(pairwise(train["at"])):
            if train["loads"][i] and here in km and there in km and abs(place[here] - place[there]) == 1:
                bands.append([(train["times"][2 * i + 1], km[here]), (train["times"][2 * i + 2], km[there])])
                widths.append(2 + scale * train["loads"][i])
                shade = view["shades"][train["shades"][i]]
                colours.append(shade["colour"])
                stripe = _STRIPE / widths[-1]  # matplotlib multiplies dashes by the width
                dashes.append((0, (stripe, stripe)) if shade["is_hatched"] else "-")
    axes.add_collection(LineCollection(bands, colors=colours, linewidths=widths, linestyles=dashes, zorder=1))
    for shade in view["shades"]:
        hatch = "||||" if shade["is_hatched"] else None
        yield Patch(facecolor=shade["colour"], edgecolor="white", hatch=hatch, label=f"load: {shade['name']}")


def _draw_closures_and_conflicts(axes: Axes, view: Row, km: Mapping[int, float]) -> Iterator[Line2D | Patch]:
    closures = [closure for closure in view["closures"] if km.keys() >= set(closure["at"])]
    for closure in closures:
        low, high = sorted(km[station] for station in closure["at"])
        margin = 0.01 * max(km.values()) if low == high else 0
        axes.fill_between([closure["from"], closure["to"]], low - margin, high + margin, color=_CLOSED, lw=0, zorder=0)
    if closures:
        yield Patch(color=_CLOSED, label="closed")
    marks = [mark for mark in view["conflicts"] if km.keys() >= set(mark["at"])]
    if marks and len(view["trains"]) <= _MAX_DETAILED_TRAINS:
        places = [km[m["at"][0]] + m["share"] * (km[m["at"][1]] - km[m["at"][0]]) for m in marks]
        style: Row = {"mfc": "none", "mec": "black", "mew": 0.8, "ms": 7 if len(marks) < 50 else 3}
        yield from axes.plot([mark["time"] for mark in marks], places, "o", label="wishes conflict", **style)


def _draw_axes(axes: Axes, view: Row, km: Mapping[int, float], period: Sequence[float]) -> None:
    length, named = max(km.values()), list[int]()
    for station in sorted(km, key=lambda s: (km[s] not in (0, length), -view["stations"][s]["stops"])):
        if all(abs(km[station] - km[other]) >= length / _MAX_STATION_LABELS for other in named):
            named.append(station)
    axes.set_yticks([km[s] for s in named], [shorten(view["stations"][s]["name"]) for s in named])
    axes.set_yticks(list(km.values()), minor=True)
    axes.set_ylim(1.07 * length, -0.07 * length)
    axes.secondary_yaxis("right").set_ylabel("km")
    times = [time for train in view["trains"] for key in ("wish", "times") for time in train.get(key, ())] or [0, 3600]
    span = set_time_axis(axes, list(period) or times)
    axes.grid(which="both", lw=0.6)
    axes.set_axisbelow(True)
    if len(view["trains"]) <= _MAX_NAMED_TRAINS:
        _label_trains(axes, view, km, span)


def set_time_axis(axes: Axes, times: Sequence[float]) -> float:
    """Make the x axis show these times of day, which are in seconds. Returns the seconds that it spans."""
    span = max(600, max(times) - min(times))
    axes.set_xlim(min(times) - 0.02 * span, min(times) + 1.02 * span)
    axes.xaxis.set_major_locator(MultipleLocator(next(tick for tick in _TICKS if span / tick <= 14)))
    axes.xaxis.set_major_formatter(lambda time, _: f"{time // 3600:.0f}:{time // 60 % 60:02.0f}" if time >= 0 else "")
    return span


def _label_trains(axes: Axes, view: Row, km: Mapping[int, float], span: float) -> None:
    """Write each train's name at its start or else at its end, if there is room."""
    taken: list[tuple[float, float, float]] = []
    for train in sorted(view["trains"], key=lambda train: "times" not in train):
        text = shorten(train["id"], 14)
        half_width = span * (len(text) + 1) / 250
        for polyline in polylines_of(train, train.get("times", train["wish"]), km)[:1]:
            for (time, place), (_, other) in ((polyline[1], polyline[-1]), (polyline[-2], polyline[0])):
                if not any(
                    place == at and abs(time - when) < half_width + other_half for when, at, other_half in taken
                ):
                    taken.append((time, place, half_width))
                    offset = (0, 4) if place < other else (0, -10)
                    axes.annotate(text, (time, place), offset, textcoords="offset points", ha="center", fontsize=8)
                    break
