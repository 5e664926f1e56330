"""The outcome of repeated timetable periods."""

import copy
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from railmarket.exports import HISTORY_FORMATS, check_destination
from scenarios.files.atomic import write_whole
from scenarios.files.json_writer import to_json
from scenarios.files.spreadsheets import inert, marked
from scenarios.incentives.periods import COLUMNS, SETTLED_COLUMNS, settled, settling_from
from scenarios.runs.rows import Row


class History:
    """What `periods` gives: data frames `table`, by period and operator, and `settled`, over the last quarter."""

    def __init__(self, scenario: str, policy: str, seed: int, rows: list[Row]) -> None:
        count = rows[-1]["period"]
        self._title = f"{scenario} under {policy}: {count:,} period{'s' * (count > 1)} from seed {seed}"
        self._told: Row = {"scenario": scenario, "policy": policy, "seed": seed, "periods": count}
        self._told |= {"settled_from": settling_from(count), "settled": settled(rows), "table": rows}
        self.table = pd.DataFrame(rows, columns=COLUMNS)
        self.settled = pd.DataFrame(self._told["settled"], columns=SETTLED_COLUMNS)

    def __repr__(self) -> str:
        return f"<History of {self._title}>"

    def _repr_html_(self) -> str:
        from railmarket.report.pages import embedded

        picture = f'<img src="{embedded(self._picture("png", 90), "png")}" alt="Bids and surplus by period">'
        return picture + self.settled.to_html(index=False, na_rep="", float_format="{:,.2f}".format)

    def to_dict(self) -> dict[str, Any]:
        """What `railmarket periods --json` prints."""
        return copy.deepcopy(self._told)

    def save(self, path: str | PathLike[str]) -> None:
        """Write the table as .csv, all as .json, or a picture as .svg, .png or .pdf."""
        check_destination(path, known=HISTORY_FORMATS)
        suffix = Path(path).suffix.lower()[1:]
        if suffix == "csv":
            safe = self.table.assign(**{key: self.table[key].map(inert) for key in ("operator", "strategy")})
            write_whole(path, marked(safe.to_csv(index=False, lineterminator="\n")))
        else:
            write_whole(path, to_json(self._told) if suffix == "json" else self._picture(suffix, 300))

    def _picture(self, suffix: str, dpi: int) -> bytes:
        from railmarket.report.settling import settling

        return settling(self.table, self._title, self._told["settled_from"], suffix, dpi)
