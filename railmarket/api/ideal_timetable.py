"""What `design` returns: the timetable that passengers would choose."""

import copy
from collections.abc import Iterator, Sequence
from html import escape
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from railmarket.api.export import DESIGN_FORMATS, check_destination
from railmarket.api.frames import Times, frame_of, with_times
from railmarket.results.run import Row
from railmarket.results.spreadsheets import frame_to_csv
from scenarios.io.files import write_atomically
from scenarios.io.yaml_writer import write_scenario
from scenarios.scenario import Scenario, load_scenario

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame

_TRAIN = ("service", "line", "operator", "wished", "depart", "boardings", "passenger_km", "most_load", "value")
_CALL = ("service", "line", "station", "arrive", "depart", "load")
_GROUP = ("from", "to", "type", "timing", "start", "end", "passengers", "cost")
_LEG = ("leg", "service", "board", "depart", "alight", "arrive")


def _train_rows(record: Row) -> Iterator[Row]:
    yield from record["services"]


def _load_rows(record: Row) -> Iterator[Row]:
    for train in record["services"]:
        yield from (train | call | {"station": call["at"]} for call in train["calls"])


def _itinerary_rows(record: Row) -> Iterator[Row]:
    """A group with no itinerary has one row, as leg 0."""
    for number, group in enumerate(record["itineraries"], 1):
        legs = [leg | {"leg": n} for n, leg in enumerate(group["legs"], 1)]
        yield from (group | leg | {"group": number} for leg in legs or [{"leg": 0}])


_TABLES = {
    "services": (_train_rows, _TRAIN),
    "loads": (_load_rows, _CALL),
    "itineraries": (_itinerary_rows, ("group", *_GROUP, *_LEG)),
}


class Design:
    """The departures that cost the passengers least, as `design` gives them.

    In the table of itineraries, `cost` is for one passenger's whole journey, and leg 0 marks those who find no train.
    `to_dict()` names as `priced_out` the trains whose value is below their list price.

    Attributes:
        departures: For each line, the times at which its trains leave their first station.
        journey_cost: What all passengers' journeys cost them in this timetable.
        costs: That cost by part, for this timetable (`ideal`), for even gaps (`even`) and for the times in the scenario
            (`wished`).
        solver: The `status`, "optimal" or "feasible"; the `seconds` spent; and `interrupted` after Ctrl-C.
    """

    def __init__(self, record: dict[str, Any], bidding: dict[str, Any], sources: Sequence[str]) -> None:
        self._record, self._bidding, self._sources = record, bidding, sources
        self.departures: dict[str, list[str]] = {line["line"]: line["departures"] for line in record["lines"]}
        self.costs: dict[str, dict[str, float]] = record["costs"]
        self.journey_cost: float = self.costs["ideal"]["journey_cost"]
        self.solver: dict[str, Any] = record["solver"]

    def __repr__(self) -> str:
        return (
            f"<Design for {self._record['scenario']}: journey cost {self.journey_cost:,.2f}, {self.solver['status']}>"
        )

    def _repr_html_(self) -> str:
        from railmarket.report.pages import assumptions_section

        assumptions = assumptions_section(self._record.get("assumptions", []))
        table = self.to_frame().to_html(index=False, max_rows=30, na_rep="", float_format="{:z,.2f}".format)
        return f"<p><b>{escape(repr(self)[1:-1])}</b></p>{table}{assumptions}"

    def to_scenario(self) -> Scenario:
        """The scenario in which the operators bid for these trains."""
        return load_scenario(self._bidding)

    def to_frame(
        self, table: Literal["services", "loads", "itineraries"] = "services", *, times: Times = "text"
    ) -> "DataFrame":
        """One of the design's tables.

        Args:
            table: What each row is: a train, one of its calls, or a leg of a group's itinerary.
                A call's `load` is that as the train leaves. A group's `cost` is for one passenger's whole journey,
                and leg 0 marks a group that no train serves.
            times: The type of times of day. "text" is like "25:10:00". "timedelta" is the time since 0:00.
                "datetime" needs the scenario's `date`, and is in its `timezone` if it has one. As in GTFS, it counts
                from 12 hours before noon. Durations are always numbers of minutes.

        Returns:
            A new data frame.

        Raises:
            InputError: There is no such table or type of time, or the scenario has no date for "datetime".
        """
        return with_times(frame_of(self._record, table, _TABLES), times, self._bidding)

    def plot(self) -> "Figure":
        """Draw each line's ideal departures beside the wished ones, and the journey cost of each timetable.

        Returns:
            A new matplotlib figure. A notebook shows it, and its `savefig` writes it. It opens no window.
        """
        from railmarket.report.design_chart import design_chart

        return design_chart(self._record)

    def to_dict(self) -> dict[str, Any]:
        """What `railmarket design --json` prints."""
        return copy.deepcopy(self._record)

    def save(self, path: str | PathLike[str]) -> None:
        """Write a file, whole or not at all. A scenario that it replaces is kept as NAME.bak.

        Args:
            path: The scenario as .yaml or .json, or a table as .csv, .loads.csv or .itineraries.csv.

        Raises:
            InputError: The extension is unknown, or the file cannot be written.
        """
        check_destination(path, self._sources, DESIGN_FORMATS)
        *_, table, suffix = Path(path).name.lower().split(".")
        if suffix == "csv":
            write_atomically(
                path, frame_to_csv(frame_of(self._record, table if table in _TABLES else "services", _TABLES))
            )
        else:
            header = (
                f"The ideal timetable of {self._record['scenario']}, at a journey cost of {self.journey_cost:,.2f}.\n"
                f"A train's value is {self._record['fare']:g} for each passenger-km that it draws."
            )
            write_scenario(self._bidding, path, header=header)
