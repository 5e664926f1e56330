"""The page of spare capacity, and its time–distance diagram."""

from collections.abc import Sequence
from itertools import accumulate

from matplotlib.collections import PatchCollection
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle
from matplotlib.ticker import MaxNLocator, PercentFormatter

from market.economics.bids import Path
from market.times import parse_time
from railmarket.report.capacity_text import rankings, where
from railmarket.report.diagram import draw_paths
from railmarket.report.pages import data_url, render_page
from railmarket.report.style import GREYS, NEUTRAL, image_of, new_figure, render, shorten
from railmarket.report.view import view_of
from railmarket.results.run import Row, Run

_SPARE = GREYS[2]  # a spare path has no operator yet
_MAX_STATION_LABELS = 24
_MAX_LABELLED_HOURS = 48


def capacity_page(record: Row, run: Run, copies: Sequence[Path]) -> str:
    return render_page(
        "capacity.html",
        record=record,
        diagram=data_url(image_of(spare_diagram(record, run, copies), "svg"), "svg+xml"),
        occupancy=data_url(_occupancy_chart(record, run), "svg+xml") if record["occupancy"] else None,
        rankings=list(rankings(record)),
        where=where,
        assumptions=record.get("assumptions"),
    )


def spare_diagram(record: Row, run: Run, copies: Sequence[Path]) -> Figure:
    """The spare paths in each hour, above the diagram of them and the granted trains along their route."""
    route, view = run.outcome.instance.profiles[record["like"]].service.route, view_of(run)
    number = {station["id"]: n for n, station in enumerate(run.record["scenario"]["network"]["stations"])}
    at = [number[station] for station in route.stations]
    km = dict(zip(at, accumulate((leg.section.km for leg in route.legs), initial=0.0), strict=True))
    start, end = parse_time(record["from"]), parse_time(record["to"])
    last = max([end, *(path.times[-1] for path in copies)])
    nobody = len(view["operators"])
    spare = [{"id": path.service.id, "at": at, "times": path.times, "operator": nobody} for path in copies]
    granted = [
        train | {"peak": 0}
        for train in view["trains"]
        if "times" in train and train["times"][0] <= last and train["times"][-1] >= start
    ]
    view |= {
        "operators": [*view["operators"], {"name": "spare", "colour": _SPARE}],
        "trains": [train | {"wish": train["times"]} for train in (*spare, *granted)],
        "conflicts": [],
    }

    def draw(figure: Figure) -> None:
        ratios = [1, 4] if route.legs else [1]  # a train that uses only one station has no diagram
        bars, *below = figure.subplots(len(ratios), sharex=True, height_ratios=ratios, squeeze=False)[:, 0]
        hours = [(max(start, 3600 * row["hour"]), min(end, 3600 * row["hour"] + 3600)) for row in record["by_hour"]]
        counts = [row["spare"] for row in record["by_hour"]]
        drawn = bars.bar(
            [(a + b) / 2 for a, b in hours], counts, [0.92 * (b - a) for a, b in hours], color=_SPARE, alpha=0.8
        )
        if len(hours) <= _MAX_LABELLED_HOURS:
            bars.bar_label(drawn)
        bars.set_title(f"Spare paths like {shorten(record['like'])}, by the hour in which they start")
        bars.set_ylim(0, 1.25 * max(1, *counts))
        bars.yaxis.set_major_locator(MaxNLocator(3, integer=True))
        bars.xaxis.set_major_formatter(lambda time, _: f"{time // 3600:.0f}:{time // 60 % 60:02.0f}")
        for axes in below:
            if legend := draw_paths(axes, view, km):
                figure.legend(handles=legend, loc="outside lower center", ncols=min(10, len(legend)))
        bars.set_xlim(start - 0.01 * (last - start), last + 0.01 * (last - start))

    return new_figure(draw, (15, 7.5) if route.legs else (10, 3))


def _occupancy_chart(record: Row, run: Run) -> bytes:
    """A box for each stretch and hour. Stations are evenly spaced."""
    stations = run.outcome.instance.profiles[record["like"]].service.route.stations
    names = {row["id"]: row.get("name", row["id"]) for row in run.record["scenario"]["network"]["stations"]}
    place, hours = stations.index, [row["hour"] for row in record["by_hour"]]

    def draw(figure: Figure) -> None:
        axes, rows = figure.subplots(), record["occupancy"]
        boxes = [Rectangle((row["hour"], place(row["from"])), 1, place(row["to"]) - place(row["from"])) for row in rows]
        shaded = PatchCollection(boxes, cmap="Greys", clim=(0, 1), edgecolor="white", linewidth=1)
        shaded.set_array([row["share"] for row in rows])
        axes.add_collection(shaded)
        for row, box in zip(rows, boxes, strict=True):
            if len(hours) <= _MAX_LABELLED_HOURS and box.get_height() * _MAX_STATION_LABELS >= len(stations):
                colour = "white" if row["share"] > 0.6 else NEUTRAL
                x, y = row["hour"] + 0.5, box.get_y() + box.get_height() / 2
                axes.text(x, y, f"{row['share']:.0%}", ha="center", va="center", size=8, color=colour)
        named = range(0, len(stations), -(-len(stations) // _MAX_STATION_LABELS))
        axes.set_yticks(named, [shorten(names[stations[call]]) for call in named])
        axes.set(xlim=(hours[0], hours[-1] + 1), ylim=(len(stations) - 1, 0))
        axes.xaxis.set_major_locator(MaxNLocator(14, integer=True))
        axes.xaxis.set_major_formatter(lambda hour, _: f"{hour:.0f}:00")
        figure.colorbar(shaded, format=PercentFormatter(1), pad=0.01)

    return render(draw, "svg", (15, min(4.5, 1.2 + 0.25 * len(stations))))
