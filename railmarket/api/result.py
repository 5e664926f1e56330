"""The outcome of one run."""

import copy
from html import escape
from os import PathLike
from typing import TYPE_CHECKING, Any, Literal

from railmarket.api.export import export
from railmarket.api.frames import frame_of
from railmarket.results import summaries as accounts
from railmarket.results import tables as rows
from railmarket.simulation.config import choose_policy, choose_strategies
from scenarios.scenario import load_scenario

if TYPE_CHECKING:
    from pandas import DataFrame

_TABLES = {
    "services": (rows.service_rows, rows.SERVICE_COLUMNS),
    "calls": (rows.call_rows, rows.CALL_COLUMNS),
    "operators": (accounts.operator_rows, accounts.OPERATOR_COLUMNS),
    "messages": (rows.message_rows, rows.MESSAGE_COLUMNS),
}


class Result:
    """A checked result, as `run` and `load_result` give it. Its attributes are the keys of the result file."""

    def __init__(self, record: dict[str, Any]) -> None:
        self._record = record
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
        self.payment: str | None = record.get("payment")
        self.repaired: bool = record.get("repaired", False)
        self.misreports: dict[str, Any] | None = record.get("misreports")
        self.costs: list[dict[str, Any]] | None = record.get("costs")
        self.delays: list[dict[str, Any]] | None = record.get("delays")

    def __repr__(self) -> str:
        granted = f"{self.indices['granted']} of {self.indices['requested']} granted"
        return f"<Result of {self.scenario['name']} under {self.policy}, seed {self.seed}: {granted}>"

    def _repr_html_(self) -> str:
        from railmarket.report.diagram import diagram
        from railmarket.report.pages import embedded

        title = f"<p><b>{escape(repr(self)[1:-1])}</b></p>"
        indices = ", ".join(f"{name} {round(value, 2):,}" for name, value in rows.flat_indices(self._record).items())
        table = (
            self.to_frame().astype(object).fillna("").to_html(index=False, max_rows=30, float_format="{:,.2f}".format)
        )
        picture = f'<img src="{embedded(diagram(self._record, "png", dpi=100), "png")}" alt="Time–distance diagram">'
        return f"{title}<p>{escape(indices)}</p>{picture}{table}"

    def to_html(self) -> str:
        """The report: one page, which works offline."""
        from railmarket.report.pages import run_page

        return run_page(self._record)

    def to_frame(self, table: Literal["services", "calls", "operators", "messages"] = "services") -> "DataFrame":
        """A row for each service, each call of a granted train, each operator or each message."""
        frame = frame_of(self._record, table, _TABLES)
        return frame.astype({column: "Int64" for column in ("flex", "round", "line") if column in frame})

    def to_dict(self) -> dict[str, Any]:
        """A copy of all that the result file holds."""
        return copy.deepcopy(self._record)

    def save(self, path: str | PathLike[str]) -> None:
        """Write a file, whole or not at all. The extension picks the format."""
        export(self._record, path)

    def explain(self, service: str) -> dict[str, Any]:
        """Why a service got its path or none. For one refused, `would_win` lists the least changes to its bid."""
        from railmarket.simulation.explanation import explain

        policy = choose_policy(self.policy, self.options, self.time_limit)
        return explain(self._record, service, policy, choose_strategies(load_scenario(self.scenario)))
