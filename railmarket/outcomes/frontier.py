"""The trade-off between objectives in one market."""

from collections.abc import Callable, Sequence

import pandas as pd

from railmarket.outcomes.tabulation import Tabulation
from scenarios.frontier import Point


class Frontier(Tabulation):
    """What `pareto` gives. `table` has a row for each timetable: its objectives, and the command that makes it."""

    def __init__(
        self, scenario: str, seed: int, points: Sequence[Point], baseline: Point, replay: Callable[[Point], str]
    ) -> None:
        rows = [
            point.values | {"granted": point.granted, "weights": point.weights, "replay": replay(point)}
            for point in points
        ]
        self._title = f"{scenario}, seed {seed}: {len(rows):,} timetable{'s' * (len(rows) > 1)}"
        self._told = {"scenario": scenario, "seed": seed, "objectives": list(baseline.values), "points": rows}
        self._told["fcfs"] = baseline.values | {"granted": baseline.granted}
        self.table = pd.DataFrame(rows).drop(columns="weights")

    def _repr_html_(self) -> str:
        return self._html("The frontier", self.table.drop(columns="replay"))

    def _picture(self, suffix: str, dpi: int) -> bytes:
        from railmarket.report.tradeoff import tradeoff

        return tradeoff(self._told, self._title, suffix, dpi)
