"""Negotiations that the user takes forward step by step: as an observer in `Model`, or as an operator in `Game`."""

import copy
from collections.abc import Mapping, Sequence
from functools import cached_property, partial
from typing import Any

import mesa

from agents.messages import Message
from agents.model_variables import ModelVariables
from market.outcome import Outcome
from railmarket.api.result import Result
from railmarket.results.serialise import write_message, write_timetable
from railmarket.simulation.drafts import write_draft
from railmarket.simulation.game import GameSession
from railmarket.simulation.run import Simulation


class Model(Simulation):
    """A negotiation as a `mesa.Model`, as `model` gives it. Its agents are the provider and the operators.

    In each `step()` the operators reply to their last answers and bid, and the provider answers those bids. That is a
    round of all bids, or under a queue a round of one bid. An offer is accepted in the next step, so the last step has
    only replies.

    Each step adds a row to `datacollector`. `round`, `bids`, `offers`, `proposals` and `refusals` are of that step.
    `granted`, `ipu_total` and `welfare` are of all paths agreed so far. At the end they equal the result's indices.

    Attributes:
        running (bool): True until the negotiation has closed.
    """

    @cached_property
    def datacollector(self) -> mesa.DataCollector:
        """Mesa's collector, with a row for each step so far."""
        return mesa.DataCollector(model_reporters={name: partial(_report, name) for name in ModelVariables.NAMES})

    @property
    def timetable(self) -> list[dict[str, Any]]:
        """The paths agreed so far, as in a result. An offer appears here in the step after, if it is accepted."""
        return write_timetable(Outcome(self.protocol.instance, self.protocol.grants, refusals={}, last_bids={}))

    @property
    def messages(self) -> list[dict[str, Any]]:
        """All messages so far, in the order in which they were sent, each with its `round`."""
        return [
            {"round": message.round, **write_message(message, self.protocol.instance.terms)}
            for message in self.protocol.transcript
        ]

    @property
    def result(self) -> Result | None:
        """The checked result, which equals that of `railmarket.run`. It is None until the negotiation has closed."""
        self.check_intact()
        return self._result if self.protocol.is_closed else None

    @cached_property
    def _result(self) -> Result:
        return Result(self.finish())

    @cached_property
    def _variables(self) -> ModelVariables:
        return ModelVariables(self.protocol)

    def _observe(self, messages: Sequence[Message]) -> None:
        self._variables.update(messages)
        self.datacollector.collect(self)


def _report(name: str, model: Model) -> float:
    value: float = getattr(model._variables, name)
    return value


class Game:
    """A negotiation in which you are one operator, as `play` gives it.

    Until there is a `result`, it shows only what the operator would know. Answer the `questions` with `decide` until
    none is left.
    """

    def __init__(self, session: GameSession) -> None:
        self._session = session

    def __repr__(self) -> str:
        return f"<Game as {self._session.operator}: {len(self._session.questions)} to decide>"

    @property
    def briefing(self) -> dict[str, Any]:
        """The published terms of the market, and your own services.

        It has the `network`, `flex_levels` and `market`, the `protocol` in use, `may_raise_when_outbid`, your
        `services` and their `prices`.

        Each of the `prices` has `km`, `capacity_minutes`, the provider's `capacity_cost`, a `note` and `levels`. At
        each `flex` level, `distance` + `capacity` + `discount` + `surcharges` = `list_price`. Under `pricing: bid`
        there are no levels, since the bid is the price.
        """
        return copy.deepcopy(self._session.briefing)

    @property
    def questions(self) -> list[dict[str, Any]]:
        """What you must decide now, with one question for each service.

        A question has its `service`, `type` and `round`, your `wish`, and the open `actions`. Its `charge`, `flex` and
        any costs each have `now`, `least` and `most`. A path in a draft also lists its `alternatives`. If you may not
        accept a path, `must_reject` says why.

        After the opening bids, `answer` is the provider's message. If that is a path, it has its `calls`, its `charge`,
        your private `move_cost` and your `surplus`.
        """
        return copy.deepcopy(self._session.questions)

    @property
    def messages(self) -> list[dict[str, Any]]:
        """All that the operator has sent and received, as a result file has it, with each one's `round`."""
        return copy.deepcopy(self._session.messages)

    @property
    def draft(self) -> dict[str, Any]:
        """The timetable as it stands: its `round`, its `stage`, whether you were `asked`, and everyone's `paths`.

        The stage is "opening", "round", "closing", "late" or "final". A path has its `service`, `operator`, `calls` and
        `status`, and nothing of its bid or its charge. The status is "accepted" or "offered", or for your own path
        "proposed".
        """
        return write_draft(self._session.history.drafts[-1])

    @property
    def drafts(self) -> list[dict[str, Any]]:
        """The last 30 drafts at most, ending with `draft`. Those with `asked` false needed no decision."""
        return [write_draft(draft) for draft in self._session.history.drafts]

    @property
    def result(self) -> Result | None:
        """The checked result, or None while a question is left.

        It gives your strategy as "(player)", so `Result.explain` cannot replay it.
        """
        return None if self._session.run is None else Result(self._session.run)

    def decide(self, decisions: Mapping[str, Mapping[str, Any]]) -> None:
        """Answer every question, and go on to the next ones.

        Args:
            decisions: By service id, an `action` that the question lists. `bid` and `relax` also take `flex` and
                `charge`, as in `{"F": {"action": "relax", "flex": 1}}`. In a coordinated negotiation `counter` takes
                any of `flex`, `alternative`, `shift_cost` and `extension_cost`, and `accept` may take the two costs.
                The actions `hold`, `reject` and `withdraw` take nothing.

        Raises:
            InputError: A decision is missing or outside its limits, or the game is over. Nothing has changed then.
            RuleError: A plug-in broke a rule, or failed.
        """
        self._session.decide(decisions)

    def delegate(self) -> None:
        """Leave every remaining decision to the operator's strategy in the scenario.

        Raises:
            InputError: The game is over.
            RuleError: A plug-in broke a rule, or failed.
        """
        self._session.delegate()


def session_of(game: Game) -> GameSession:
    """For the workbench, which draws the drafts without writing each of them out."""
    return game._session
