"""The outcome of one run."""

import copy
from os import PathLike
from typing import Any

from railmarket.exports import export
from scenarios.runs.choices import choose_policy, choose_strategies
from scenarios.scenario import load_scenario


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

    def __repr__(self) -> str:
        granted = f"{self.indices['granted']} of {self.indices['requested']} granted"
        return f"<Result of {self.scenario['name']} under {self.policy}, seed {self.seed}: {granted}>"

    def to_dict(self) -> dict[str, Any]:
        """A copy of all that the result file holds."""
        return copy.deepcopy(self._record)

    def save(self, path: str | PathLike[str]) -> None:
        """Write a file, whole or not at all. The extension picks the format."""
        export(self._record, path)

    def explain(self, service: str) -> dict[str, Any]:
        """Why a service got its path or none. For one refused, `would_win` lists the least changes to its bid."""
        from scenarios.runs.explanation import explain

        policy = choose_policy(self.policy, self._record.get("options", {}), self._record.get("time_limit"))
        return explain(self._record, service, policy, choose_strategies(load_scenario(self.scenario), self.scenario))
