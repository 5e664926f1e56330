"""What `run` and `load_result` return."""

import copy
from dataclasses import replace
from html import escape
from os import PathLike
from typing import TYPE_CHECKING, Any, Literal

from railmarket.api.export import export, picture_tag
from railmarket.api.frames import Tables, Times, frame_of, with_times
from railmarket.results import tables
from railmarket.results.run import Run
from railmarket.results.summaries import run_finding
from railmarket.results.warnings import warning_lines
from scenarios.scenario import assumptions_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame


def _tables(run: Run) -> Tables[Run]:
    return {
        "services": (tables.service_rows, tables.service_columns(run)),
        "calls": (tables.call_rows, tables.CALL_COLUMNS),
        "operators": (tables.operator_rows, tables.operator_columns(run)),
        "messages": (tables.flat_message_rows, tables.MESSAGE_COLUMNS),
    }


class Result:
    """One negotiated and checked timetable, as `run` and `load_result` give it.

    Its attributes are the keys of the result file. Times of day are text like "07:05:00", and may pass 24:00.

    Attributes:
        policy: The name of the provider's policy.
        seed: The seed of the random draws.
        scenario: The market as it was drawn, with defaults filled in. It is itself a valid scenario.
        timetable: For each granted train, its `service`, `operator`, `flex`, `charge`, `round` and `calls`. A call has
            `at`, `arrive`, `depart`, `line` and `platform`.
        refused: For each other train, its `service`, `operator`, `reason` and `detail`, and the trains in its way as
            `blocked_by`.
        rounds: The transcript. Each round has its `number` and its `messages`.
        indices: The figures that judge the timetable, such as `welfare` and `granted`. An index by kind or by operator
            is a dict.
        solver: The `status`, "optimal" or "feasible"; any `bound` on the provider's utility; the `seconds` spent; and
            `interrupted` after Ctrl-C.
        options: The policy's options that were set.
        time_limit: The seconds that the policy was allowed, or None.
        protocol: "rounds" or "coordinated".
        payment: The payment rule of an auction, or else None.
        repaired: Whether every train was placed, by delays if need be.
        misreports: With `regret`, the false bids that were tried, and each operator's best. Otherwise None.
        costs: With demand, the passengers' costs by `type` and `period`. Otherwise None.
        fares: Where passengers choose, whether the fares `converged`, and in how many `iterations`. Otherwise None.
        valuation: With `value: market`, how the values were found, and the trains that are `unbid`. Otherwise None.
        delays: After a repair, the delays at each station. Otherwise None.
        warnings: The `kind` and `text` of each reason to read the figures with care.
    """

    def __init__(self, run: Run) -> None:
        # Runs of one scenario share all but its operators. Users may change their result, so it gets its own copy.
        parts = run.record["scenario"].items()
        record: dict[str, Any] = run.record | {
            "scenario": {key: part if key == "operators" else copy.deepcopy(part) for key, part in parts}
        }
        self._run = replace(run, record=record)
        self.policy: str = record["policy"]
        self.seed: int = record["seed"]
        self.scenario: dict[str, Any] = record["scenario"]
        self.timetable: list[dict[str, Any]] = record["timetable"]
        self.refused: list[dict[str, Any]] = record["refused"]
        self.rounds: list[dict[str, Any]] = record["rounds"]
        self.indices: dict[str, Any] = record["indices"]
        self.solver: dict[str, Any] = record["solver"]
        self.options: dict[str, Any] = record.get("options", {})
        self.time_limit: float | None = record.get("time_limit")
        self.protocol: str = record.get("protocol", "rounds")
        self.payment: str | None = record.get("payment")
        self.repaired: bool = record.get("repaired", False)
        self.misreports: dict[str, Any] | None = record.get("misreports")
        self.costs: list[dict[str, Any]] | None = record.get("costs")
        self.fares: dict[str, Any] | None = record.get("fares")
        self.valuation: dict[str, Any] | None = record.get("valuation")
        self.delays: list[dict[str, Any]] | None = record.get("delays")
        self.warnings: list[dict[str, str]] = record.get("warnings", [])

    def __repr__(self) -> str:
        granted = f"{self.indices['granted']} of {self.indices['requested']} granted"
        return f"<Result of {self.scenario['name']} under {self.policy}, seed {self.seed}: {granted}>"

    def _repr_html_(self) -> str:
        from railmarket.report.pages import assumptions_section, index_rows

        title = f"<p><b>{escape(' '.join(run_finding(self._run)))}</b></p>"
        title += "".join(f"<p>{escape(line)}</p>" for line in warning_lines(self.warnings))
        indices = "; ".join(f"{row['label']} {row['value']}" for row in index_rows(self.indices))
        table = (
            self.to_frame().astype(object).fillna("").to_html(index=False, max_rows=30, float_format="{:z,.2f}".format)
        )
        picture = picture_tag(self.plot(), "Time–distance diagram")
        assumptions = assumptions_section(assumptions_of(self._run.scenario))
        return f"{title}<p>{escape(indices)}</p>{picture}{table}{assumptions}"

    def plot(self) -> "Figure":
        """Draw the time–distance diagram along the busiest route, with the wishes and their conflicts.

        Returns:
            A new matplotlib figure. A notebook shows it, and its `savefig` writes it. It opens no window.
        """
        from railmarket.report.diagram import diagram

        return diagram(self._run)

    def to_html(self) -> str:
        """The report: one page, which works offline."""
        from railmarket.report.pages import run_page

        return run_page(self._run)

    def to_frame(
        self, table: Literal["services", "calls", "operators", "messages"] = "services", *, times: Times = "text"
    ) -> "DataFrame":
        """One of the result's tables.

        Args:
            table: What each row is: a service, a call of a granted train, an operator or a message.
            times: The type of times of day. "text" is like "25:10:00". "timedelta" is the time since 0:00.
                "datetime" needs the scenario's `date`, and is in its `timezone` if it has one. As in GTFS, it counts
                from 12 hours before noon. Durations are always numbers of minutes.

        Returns:
            A new data frame.

        Raises:
            InputError: There is no such table or type of time, or the scenario has no date for "datetime".
        """
        frame = with_times(frame_of(self._run, table, _tables(self._run)), times, self._run.record["scenario"])
        whole_numbers = ("flex", "round", "line", "counter_flex")
        return frame.astype({column: "Int64" for column in whole_numbers if column in frame})

    def to_dict(self) -> dict[str, Any]:
        """A copy of all that the result file holds."""
        return copy.deepcopy(self._run.record)

    def save(self, path: str | PathLike[str]) -> None:
        """Write a file, whole or not at all.

        Args:
            path: Its extension picks the format: .json, .html, .svg, .png, .pdf, .csv, .xlsx or .zip (GTFS).
                NAME.csv is the timetable. Other tables are NAME.refusals.csv, NAME.indices.csv, NAME.operators.csv,
                NAME.costs.csv, NAME.delays.csv and NAME.messages.csv. A scenario that it replaces is kept as NAME.bak.

        Raises:
            InputError: The extension is unknown, the result lacks what the format needs, or the file cannot be
                written or is one that the scenario was read from.
        """
        export(self._run, path)

    def explain(self, service: str) -> dict[str, Any]:
        """Say why a service got its path or none.

        Args:
            service: Its id.

        Returns:
            What `railmarket explain --json` prints. For a refused service, `would_win` lists the least changes to its
                bid that win a path. Finding them replays the market up to forty times. Where passengers choose,
                `contribution` is what the train adds to its operator's profit.

        Raises:
            InputError: There is no such service, or the run cannot be replayed.
        """
        from railmarket.simulation.explanation import explain

        return explain(self._run, service)


def run_of(result: Result) -> Run:
    """For the command line and the workbench, which show more than the public attributes hold."""
    return result._run
