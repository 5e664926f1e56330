"""A person as an operator's strategy."""

from collections.abc import Mapping
from typing import NamedTuple

from agents.messages import CounterOffer
from agents.strategies.base import Move, Position, Strategy
from market.economics.bids import Path
from market.economics.refusals import Refusal


class Decision(NamedTuple):
    """What the player chose for one service. A flex level or a charge of None stays as it is."""

    action: str  # bid, accept, reject, counter, hold, relax or withdraw
    flex: int | None = None
    charge: float | None = None
    counter: CounterOffer | None = None


class HumanStrategy(Strategy):
    """Carries out the player's latest decisions. Once the player delegates, it follows the deputy strategy."""

    def __init__(self, deputy: Strategy) -> None:
        self.decisions: Mapping[str, Decision] = {}  # by service id
        self.is_delegated = False
        self._deputy = deputy

    def open_bid(self, position: Position) -> Move:
        return self._decided_move(position)

    def accepts(self, position: Position, path: Path, charge: float) -> bool:
        if self.is_delegated:
            return self._deputy.accepts(position, path, charge)
        return self._decision(position).action == "accept"

    def accepts_proposal(self, position: Position, path: Path, charge: float) -> bool:
        if self.is_delegated:
            return self._deputy.accepts_proposal(position, path, charge)
        return self.accepts(position, path, charge)

    def counter(self, position: Position, path: Path, accepted: bool) -> CounterOffer | None:
        if self.is_delegated:
            return self._deputy.counter(position, path, accepted)
        return self._decision(position).counter

    def revise(self, position: Position, refusal: Refusal) -> Move | None:
        if not self.is_delegated:
            action = self._decision(position).action
            # After `reject` this is asked only if the path was the wish itself, so no draft could do better.
            return None if action in ("withdraw", "reject") else self._decided_move(position)
        move = self._deputy.revise(position, refusal)
        if move is None:
            return None
        # The player may already have conceded more than the deputy would have.
        return Move(max(move.flex, position.bid.flex.number), max(move.charge, position.bid.charge), move.final)

    def _decision(self, position: Position) -> Decision:
        return self.decisions.get(position.bid.service.id, Decision("hold"))

    def _decided_move(self, position: Position) -> Move:
        decision, bid = self._decision(position), position.bid
        flex = bid.flex.number if decision.flex is None else decision.flex
        return Move(flex, bid.charge if decision.charge is None else decision.charge)
