"""The timetable that passengers would choose."""

import copy
from html import escape
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from railmarket.api.export import DESIGN_FORMATS, check_destination, frame_as_csv, frame_of
from scenarios.generators.ideal_timetable import TABLES
from scenarios.io.files import write_whole
from scenarios.io.yaml_writer import write_scenario
from scenarios.scenario import Scenario, load_scenario

if TYPE_CHECKING:
    from pandas import DataFrame


class Design:
    """What `design` gives. `costs` has the journey cost, by part, of the `ideal`, `even` and `wished` timetables."""

    def __init__(self, record: dict[str, Any], bidding: dict[str, Any]) -> None:
        self._record, self._bidding = record, bidding
        self.departures: dict[str, list[str]] = {line["line"]: line["departures"] for line in record["lines"]}
        self.costs: dict[str, dict[str, float]] = record["costs"]
        self.journey_cost: float = self.costs["ideal"]["journey_cost"]
        self.solver: dict[str, Any] = record["solver"]

    def __repr__(self) -> str:
        return (
            f"<Design for {self._record['scenario']}: journey cost {self.journey_cost:,.2f}, {self.solver['status']}>"
        )

    def _repr_html_(self) -> str:
        table = self.to_frame().to_html(index=False, max_rows=30, na_rep="", float_format="{:,.2f}".format)
        return f"<p><b>{escape(repr(self)[1:-1])}</b></p>{table}"

    def to_scenario(self) -> Scenario:
        """The scenario in which the operators bid for these trains."""
        return load_scenario(self._bidding)

    def to_frame(self, table: Literal["services", "loads", "itineraries"] = "services") -> "DataFrame":
        """One of the design's tables.

        Args:
            table: What each row is: a train, one of its calls, or a leg of a group's itinerary.

        Returns:
            A new data frame.

        Raises:
            InputError: There is no such table.
        """
        return frame_of(self._record, table, TABLES)

    def to_dict(self) -> dict[str, Any]:
        """What `railmarket design --json` prints."""
        return copy.deepcopy(self._record)

    def save(self, path: str | PathLike[str]) -> None:
        """Write a file, whole or not at all.

        Args:
            path: The scenario as .yaml or .json, or a table as .csv, .loads.csv or .itineraries.csv.

        Raises:
            InputError: The extension is unknown, or the file cannot be written.
        """
        check_destination(path, known=DESIGN_FORMATS)
        *_, table, suffix = Path(path).name.lower().split(".")
        if suffix == "csv":
            write_whole(path, frame_as_csv(frame_of(self._record, table if table in TABLES else "services", TABLES)))
        else:
            header = (
                f"The ideal timetable of {self._record['scenario']}, at a journey cost of {self.journey_cost:,.2f}.\n"
                f"A train's value is {self._record['fare']:g} for each passenger-km that it draws."
            )
            write_scenario(self._bidding, path, header=header)
