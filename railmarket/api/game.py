"""A negotiation in which a person is one of the operators."""

import copy
from collections.abc import Mapping
from typing import Any

from railmarket.api.result import Result
from railmarket.simulation.game import GameSession


class Game:
    """What `play` gives. Until there is a `result`, it shows only what the operator would know."""

    def __init__(self, session: GameSession) -> None:
        self._session = session

    def __repr__(self) -> str:
        return f"<Game as {self._session.operator}: {len(self._session.questions)} to decide>"

    @property
    def briefing(self) -> dict[str, Any]:
        """The published terms of the market, and the operator's own services."""
        return copy.deepcopy(self._session.briefing)

    @property
    def questions(self) -> list[dict[str, Any]]:
        """What must be decided now: for each service, the answer it had, the `actions` open, and their limits."""
        return copy.deepcopy(self._session.questions)

    @property
    def messages(self) -> list[dict[str, Any]]:
        """All that the operator has sent and received, as a result file has it, with each one's `round`."""
        return copy.deepcopy(self._session.messages)

    @property
    def result(self) -> Result | None:
        """The checked result, once no question is left."""
        return None if self._session.run is None else Result(self._session.run)

    def decide(self, decisions: Mapping[str, Mapping[str, Any]]) -> None:
        """Answer every question, as in `{"F": {"action": "relax", "flex": 1}}`, and go on to the next ones."""
        self._session.decide(decisions)

    def delegate(self) -> None:
        """Leave every remaining decision to the operator's strategy in the scenario."""
        self._session.delegate()
