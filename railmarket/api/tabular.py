"""The base classes of what most functions return, and the results of `periods` and `pareto`."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from html import escape
from operator import itemgetter
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import pandas as pd

from railmarket.api.export import (
    FINDING_FORMATS,
    TABLE_FORMATS,
    check_destination,
    picture_file,
    picture_tag,
    write_result,
    write_workbook,
)
from railmarket.api.frames import Tables, frame_of
from railmarket.results.run import Row
from railmarket.results.spreadsheets import Sheet, assumptions_sheet, frame_to_csv
from railmarket.studies.repeated_market import COLUMNS, SETTLED_COLUMNS, settled, settling_from
from scenarios.io.files import write_atomically
from scenarios.io.json_format import to_json
from scenarios.scenario import Scenario, input_files, with_assumptions

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class TabularResult(ABC):
    _title: str
    _record: dict[str, Any]
    _sources: Sequence[str]  # the files that it was made from

    def __repr__(self) -> str:
        return f"<{type(self).__name__} of {self._title}>"

    @abstractmethod
    def to_frame(self) -> pd.DataFrame: ...

    def to_dict(self) -> dict[str, Any]:
        """What its command prints with `--json`."""
        return copy.deepcopy(self._record)

    def save(self, path: str | PathLike[str]) -> None:
        """Write a file, whole or not at all.

        Args:
            path: The table as .csv, everything as .json, or a picture as .svg, .png or .pdf.

        Raises:
            InputError: The extension is unknown, or the file cannot be written.
        """
        check_destination(path, self._sources, TABLE_FORMATS)
        suffix = Path(path).suffix.lower()[1:]
        if suffix == "csv":
            write_atomically(path, frame_to_csv(self.to_frame()))
        else:
            write_result(path, to_json(self._record) if suffix == "json" else picture_file(self.plot(), path))

    def _html(self, caption: str, table: pd.DataFrame) -> str:
        from railmarket.report.pages import assumptions_section

        picture = picture_tag(self.plot(), caption)
        figures = table.to_html(index=False, na_rep="", float_format="{:z,.2f}".format)
        return picture + figures + assumptions_section(self._record.get("assumptions", []))

    @abstractmethod
    def plot(self) -> "Figure": ...


class PagedResult(TabularResult):
    """A result that begins with its finding, and has a page of its own."""

    finding: list[str]

    def __repr__(self) -> str:
        return "\n".join([f"<{self._title}>", *self.finding])

    def _repr_html_(self) -> str:
        page = escape(self.to_html())
        return f'<iframe srcdoc="{page}" title="{escape(self._title)}" width="100%" height="900"></iframe>'

    @abstractmethod
    def to_html(self) -> str: ...

    def _save_with_workbook(self, path: str | PathLike[str], lines: Sequence[str], tables: Tables[Row]) -> None:
        """Write the page, a workbook of these lines and tables, or any format of a `TabularResult`."""
        check_destination(path, self._sources, FINDING_FORMATS)
        match Path(path).suffix.lower():
            case ".html":
                write_atomically(path, self.to_html())
            case ".xlsx":
                write_workbook(path, self._sheets(lines, tables))
            case _:
                super().save(path)

    def _sheets(self, lines: Sequence[str], tables: Tables[Row]) -> Iterator[Sheet]:
        record = self._record
        yield Sheet("finding", ("detail",), ({"detail": line} for line in lines))
        for title, (make_rows, columns) in tables.items():
            if rows := list(make_rows(record)):
                yield Sheet(title, columns, rows)
        yield assumptions_sheet(
            [*record.get("assumptions", ()), *({"text": each} for each in record["model_assumptions"])]
        )


_TABLES = {"by_period": (itemgetter("by_period"), COLUMNS), "settled": (itemgetter("settled"), SETTLED_COLUMNS)}


class History(TabularResult):
    """Each operator's bids and gains over repeated timetable periods, as `periods` gives them."""

    def __init__(self, scenario: Scenario, policy: str, seed: int, rows: list[Row], wanted: int) -> None:
        count, self._sources = rows[-1]["period"], input_files(scenario)
        self._operators = [row["id"] for row in scenario.to_dict().get("operators", ())]
        self._title = f"{scenario.name} under {policy}: {count:,} period{'s' if count > 1 else ''} from seed {seed}"
        record: Row = {"scenario": scenario.name, "policy": policy, "seed": seed, "periods": count}
        record |= {"settled_from": settling_from(count), "settled": settled(rows), "by_period": rows}
        self._record = with_assumptions(record | ({"interrupted": True} if count < wanted else {}), scenario)

    def to_frame(self, table: Literal["by_period", "settled"] = "by_period") -> pd.DataFrame:
        """One of the two tables.

        Args:
            table: A row for each period and operator, or for each operator over the last quarter of the periods.

        Returns:
            A new data frame. `bid_share` is the opening bids over the values. `favoured` is the share that has paid a
                learner best so far, and `low` and `high` are its range in the last quarter.

        Raises:
            InputError: There is no such table.
        """
        return frame_of(self._record, table, _TABLES)

    def _repr_html_(self) -> str:
        return self._html("Bids and surplus by period", self.to_frame("settled"))

    def plot(self) -> "Figure":
        """Draw the operators' opening bids and their surplus, period by period.

        Returns:
            A new matplotlib figure. A notebook shows it, and its `savefig` writes it. It opens no window.
        """
        from railmarket.report.charts import periods_chart

        return periods_chart(self.to_frame(), self._title, self._record["settled_from"], self._operators)


class Frontier(TabularResult):
    """The timetables that no other one found beats in every objective, as `pareto` gives them."""

    def __init__(self, record: Row, sources: Sequence[str]) -> None:
        count = len(record["points"])
        self._record, self._sources = record, sources
        self._title = f"{record['scenario']}, seed {record['seed']}: {count:,} timetable{'s' if count > 1 else ''}"

    def to_frame(self) -> pd.DataFrame:
        """A row for each timetable: its objectives, and the command that makes it."""
        return pd.DataFrame(self._record["points"]).drop(columns="weights")

    def _repr_html_(self) -> str:
        return self._html("The frontier", self.to_frame().drop(columns="replay"))

    def plot(self) -> "Figure":
        """Draw the timetables of the frontier, with a panel for each pair of objectives.

        Returns:
            A new matplotlib figure. A notebook shows it, and its `savefig` writes it. It opens no window.
        """
        from railmarket.report.charts import frontier_chart

        return frontier_chart(self._record, self._title)
