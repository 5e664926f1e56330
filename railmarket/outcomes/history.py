"""The outcome of repeated timetable periods."""

import pandas as pd

from railmarket.outcomes.tabulation import Tabulation
from scenarios.incentives.periods import COLUMNS, SETTLED_COLUMNS, settled, settling_from
from scenarios.runs.rows import Row


class History(Tabulation):
    """What `periods` gives: data frames `table`, by period and operator, and `settled`, over the last quarter."""

    def __init__(self, scenario: str, policy: str, seed: int, rows: list[Row]) -> None:
        count = rows[-1]["period"]
        self._title = f"{scenario} under {policy}: {count:,} period{'s' * (count > 1)} from seed {seed}"
        self._told = {"scenario": scenario, "policy": policy, "seed": seed, "periods": count}
        self._told |= {"settled_from": settling_from(count), "settled": settled(rows), "table": rows}
        self.table = pd.DataFrame(rows, columns=COLUMNS)
        self.settled = pd.DataFrame(self._told["settled"], columns=SETTLED_COLUMNS)

    def _repr_html_(self) -> str:
        return self._html("Bids and surplus by period", self.settled)

    def _picture(self, suffix: str, dpi: int) -> bytes:
        from railmarket.report.settling import settling

        return settling(self.table, self._title, self._told["settled_from"], suffix, dpi)
