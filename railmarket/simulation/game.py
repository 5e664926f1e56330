"""Steps a negotiation, and waits between steps for the decisions of one operator."""

from collections.abc import Mapping
from typing import Any

from agents.messages import BidMessage, Message, Offer, RefusalMessage, Retiming
from agents.model import Negotiation
from agents.strategies import Move, Position, Strategy
from market.economics.bids import Bid, Path
from market.economics.refusals import Reason, Refusal
from market.errors import InputError, suggest
from market.times import format_time
from railmarket.results.serialise import Record, message_row, record
from railmarket.results.tables import DECIMALS
from railmarket.simulation.config import PolicyChoice, Strategies
from railmarket.simulation.questions import (
    NAMING_TERMS,
    Decisions,
    Question,
    later_question,
    objections,
    opening_question,
)
from railmarket.simulation.run import blaming, checked, convene
from railmarket.simulation.shading import shaded
from scenarios.sampling.build_network import Drawn

PLAYER = "(player)"  # the strategy that the result names, since no agent would replay a person's decisions
_PUBLISHED = ("name", "currency", "network", "flex_levels", "market")


class Obedient(Strategy):
    """Carries out the latest decisions, or else what a deputy advises."""

    def __init__(self) -> None:
        self.decisions: Decisions = {}
        self.deputy: Strategy | None = None

    def accepts(self, position: Position, path: Path, charge: float) -> bool:
        if self.deputy:
            return self.deputy.accepts(position, path, charge)
        return bool(self.decisions[path.service.id]["action"] == "accept")

    def revise(self, position: Position, refusal: Refusal) -> Move | None:
        flex, charge = position.bid.flex.number, position.bid.charge
        if self.deputy:
            # The player may already have conceded more than the deputy would have.
            move = self.deputy.revise(position, refusal)
            return move and Move(max(move.flex, flex), max(move.charge, charge), move.final)
        decision = self.decisions.get(position.bid.service.id, {"action": "hold"})
        if decision["action"] in NAMING_TERMS:
            return Move(int(decision.get("flex", flex)), decision.get("charge", charge))
        return None if decision["action"] == "withdraw" else Move(flex, charge)


class Seat:
    """One operator's place at the table. `record` is None until the negotiation has ended."""

    def __init__(self, drawn: Drawn, operator: str, policy: PolicyChoice, strategies: Strategies, seed: int) -> None:
        drawn = shaded(drawn, strategies)
        operators = {row["id"]: row for row in drawn["operators"]}
        if operator not in operators:
            raise InputError(f'there is no operator "{operator}". {suggest(str(operator), operators)}')
        own, self._player = operators[operator], Obedient()
        self.operator, self._drawn, self._policy, self._seed = operator, drawn, policy, seed
        self._deputy = strategies[own["strategy"]]
        self._strategies = {**strategies, PLAYER: lambda: self._player}
        self._services = {service["id"]: service for service in own["services"]}
        self._bids: dict[str, Bid] = {}
        self._negotiation: Negotiation | None = None
        self.briefing = {key: drawn[key] for key in _PUBLISHED if key in drawn} | {"services": own["services"]}
        self.questions = [opening_question(service) for service in own["services"] if not service.get("fixed")]
        self.messages: list[Record] = []
        self.record: Record | None = None
        if not self.questions:
            raise InputError(f'operator "{operator}" has no service to bid for. Choose another.')

    def decide(self, decisions: Decisions) -> None:
        for objection in objections(self.questions, decisions):
            raise InputError(f"service {objection.service}: {objection.message}")
        self._player.decisions = decisions
        self._go_on()

    def delegate(self) -> None:
        self._player.deputy = self._deputy()
        self._go_on()

    def _go_on(self) -> None:
        if self.record is not None:
            raise InputError("the game is over. Start another.")
        with blaming(self._policy, self._strategies):
            negotiation = self._negotiation = self._negotiation or self._convene()
            transcript, self.questions = negotiation.provider.transcript, []
            while negotiation.running and not self.questions:
                heard = len(transcript)
                negotiation.step()
                mine = [message for message in transcript[heard:] if message.service.operator == self.operator]
                self.questions = [question for message in mine if (question := self._hear(message))]
            if not self.questions:
                self.record = checked(record(negotiation, self._drawn, self._policy, int(self._seed)), self._policy)

    def _convene(self) -> Negotiation:
        """The opening bids are part of the market as drawn, so they go into it before anything is staged."""
        services = [_opened(row, self._player.decisions.get(name, {})) for name, row in self._services.items()]
        operators = [
            row | {"strategy": PLAYER, "services": services} if row["id"] == self.operator else row
            for row in self._drawn["operators"]
        ]
        self._drawn = {**self._drawn, "operators": operators}
        return convene(self._drawn, self._policy, self._strategies, self._seed, None)

    def _hear(self, message: Message) -> Question | None:
        assert self._negotiation
        name, row = message.service.id, {"round": message.round, **message_row(message)}
        self.messages.append(row)
        if isinstance(message, BidMessage):
            self._bids[name] = message.bid
        if isinstance(message, Offer | Retiming):
            path, valuation = message.path, self._negotiation.valuations[name]
            surplus = valuation.surplus(path, message.charge)
            row |= {"calls": _calls(path), "surplus": round(surplus, DECIMALS) + 0}
        is_last = message.round == self._drawn["market"]["rounds"]
        # An alternative to an offer needs no decision: it bids again just if that offer is rejected.
        is_refused = isinstance(message, RefusalMessage) and message.refusal.reason is not Reason.ALTERNATIVE
        is_binding = self._negotiation.provider.timetable.terms.repairs
        is_open = (isinstance(message, Offer) and not is_binding) or (is_refused and not is_last)
        if not is_open or message.service.fixed or self._player.deputy:
            return None
        bid, is_price = self._bids[name], isinstance(message, RefusalMessage) and message.refusal.reason.is_price
        return later_question(self._services[name], row, bid.charge, bid.flex.number, is_price, is_last)


def _opened(service: Record, decision: Mapping[str, Any]) -> Record:
    return service | {
        "charge": decision.get("charge", service["charge"]),
        "flex": int(decision.get("flex", service["flex"])),
    }


def _calls(path: Path) -> list[Record]:
    times = [format_time(time) for time in path.times]
    stations = path.service.route.stations
    return [{"at": at, "arrive": times[2 * n], "depart": times[2 * n + 1]} for n, at in enumerate(stations)]
