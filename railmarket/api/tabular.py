"""What the outcomes that are one table and one picture have in common.

The outcome of repeated timetable periods.

The trade-off between objectives in one market.
"""

import copy
from abc import ABC, abstractmethod
from operator import itemgetter
from os import PathLike
from pathlib import Path
from typing import Any, Literal

import pandas as pd

from railmarket.api.export import TABLE_FORMATS, check_destination
from railmarket.api.frames import frame_as_csv, frame_of
from railmarket.results.run import Row
from railmarket.studies.repeated_market import COLUMNS, SETTLED_COLUMNS, settled, settling_from
from scenarios.io.files import write_whole
from scenarios.io.json_format import to_json


class Tabulation(ABC):
    _title: str
    _told: dict[str, Any]

    def __repr__(self) -> str:
        return f"<{type(self).__name__} of {self._title}>"

    @abstractmethod
    def to_frame(self) -> pd.DataFrame: ...

    def to_dict(self) -> dict[str, Any]:
        """What its command prints with `--json`."""
        return copy.deepcopy(self._told)

    def save(self, path: str | PathLike[str]) -> None:
        """Write the table as .csv, all as .json, or a picture as .svg, .png or .pdf."""
        check_destination(path, known=TABLE_FORMATS)
        suffix = Path(path).suffix.lower()[1:]
        if suffix == "csv":
            write_whole(path, frame_as_csv(self.to_frame()))
        else:
            write_whole(path, to_json(self._told) if suffix == "json" else self._picture(suffix, 300))

    def _html(self, caption: str, table: pd.DataFrame) -> str:
        from railmarket.report.pages import embedded

        picture = f'<img src="{embedded(self._picture("png", 90), "png")}" alt="{caption}">'
        return picture + table.to_html(index=False, na_rep="", float_format="{:,.2f}".format)

    @abstractmethod
    def _picture(self, suffix: str, dpi: int) -> bytes: ...


_TABLES = {"by_period": (itemgetter("by_period"), COLUMNS), "settled": (itemgetter("settled"), SETTLED_COLUMNS)}


class History(Tabulation):
    """What `periods` gives."""

    def __init__(self, scenario: str, policy: str, seed: int, rows: list[Row]) -> None:
        count = rows[-1]["period"]
        self._title = f"{scenario} under {policy}: {count:,} period{'s' * (count > 1)} from seed {seed}"
        self._told = {"scenario": scenario, "policy": policy, "seed": seed, "periods": count}
        self._told |= {"settled_from": settling_from(count), "settled": settled(rows), "by_period": rows}

    def to_frame(self, table: Literal["by_period", "settled"] = "by_period") -> pd.DataFrame:
        """A row for each period and operator, or for each operator over the last quarter of the periods."""
        return frame_of(self._told, table, _TABLES)

    def _repr_html_(self) -> str:
        return self._html("Bids and surplus by period", self.to_frame("settled"))

    def _picture(self, suffix: str, dpi: int) -> bytes:
        from railmarket.report.convergence import settling

        return settling(self.to_frame(), self._title, self._told["settled_from"], suffix, dpi)


class Frontier(Tabulation):
    """What `pareto` gives."""

    def __init__(self, told: Row) -> None:
        count = len(told["points"])
        self._told = told
        self._title = f"{told['scenario']}, seed {told['seed']}: {count:,} timetable{'s' * (count > 1)}"

    def to_frame(self) -> pd.DataFrame:
        """A row for each timetable: its objectives, and the command that makes it."""
        return pd.DataFrame(self._told["points"]).drop(columns="weights")

    def _repr_html_(self) -> str:
        return self._html("The frontier", self.to_frame().drop(columns="replay"))

    def _picture(self, suffix: str, dpi: int) -> bytes:
        from railmarket.report.pareto import tradeoff

        return tradeoff(self._told, self._title, suffix, dpi)
