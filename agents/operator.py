"""A train operator."""

from dataclasses import dataclass

import mesa

from agents.messages import Accept, BidMessage, Message, Offer, Post, RefusalMessage, Reject, Withdrawal
from agents.strategies import Move, Position, Strategy
from market.errors import RuleError
from market.refusals import Reason, Refusal
from market.trade.bids import Bid
from market.trade.terms import Terms
from market.trade.valuation import Valuation

REJECTION = Refusal(Reason.REJECTED, "the operator rejected the path that it was offered")


@dataclass(frozen=True, slots=True)
class Mandate:
    """An opening bid, and the private limits behind it."""

    opening: Bid
    valuation: Valuation
    max_flex: int


@dataclass(frozen=True, slots=True)
class Company:
    """What an operator brings to the market."""

    id: str
    strategy_name: str
    strategy: Strategy
    mandates: tuple[Mandate, ...]


class Operator(mesa.Agent):
    """Bids for its services and answers the provider, as its strategy advises and its limits allow."""

    def __init__(self, model: mesa.Model, company: Company, terms: Terms, post: Post) -> None:
        super().__init__(model)
        self._company, self._terms, self._post = company, terms, post
        self._mandates = {mandate.opening.service.id: mandate for mandate in company.mandates}
        self._bids: dict[str, Bid] = {}

    def open(self) -> None:
        for mandate in self._company.mandates:
            self._bid(0 if mandate.opening.service.fixed else 1, mandate.opening)

    def step(self) -> None:
        for answer in self._post.for_operator(self._company.id):
            if isinstance(answer, Offer):
                self._consider(answer)
            elif isinstance(answer, RefusalMessage):
                self._try_again(answer, answer.refusal)

    def _consider(self, offer: Offer) -> None:
        if offer.service.fixed or self._company.strategy.accepts(self._position(offer), offer.path, offer.charge):
            self._post.to_provider(Accept(offer.round, offer.service))
        else:
            self._post.to_provider(Reject(offer.round, offer.service))
            self._try_again(offer, REJECTION)

    def _try_again(self, answer: Message, refusal: Refusal) -> None:
        if answer.service.fixed or answer.round == self._terms.rounds:
            return
        position = self._position(answer)
        move = self._company.strategy.revise(position, refusal)
        if move is None:
            self._post.to_provider(Withdrawal(answer.round, answer.service))
            return
        self._hold_to_limits(move, position, refusal)
        bid = Bid(answer.service, float(move.charge), self._terms.flex_levels[move.flex])
        has_more = move.flex < position.max_flex or (refusal.reason.is_price and move.charge < position.value)
        self._bid(answer.round + 1, bid, spent=bid == position.bid and (move.final or not has_more))

    def _bid(self, number: int, bid: Bid, spent: bool = False) -> None:
        self._bids[bid.service.id] = bid
        self._post.to_provider(BidMessage(number, bid.service, bid, spent))

    def _position(self, answer: Message) -> Position:
        mandate, bid = self._mandates[answer.service.id], self._bids[answer.service.id]
        limits = (mandate.valuation.value, mandate.max_flex)
        return Position(mandate.opening, bid, *limits, answer.round, self._terms.rounds, self.model.rng)

    def _hold_to_limits(self, move: Move, position: Position, refusal: Refusal) -> None:
        bid = position.bid
        most = position.value if refusal.reason.is_price else bid.charge
        if move.flex not in range(bid.flex.number, position.max_flex + 1) or not bid.charge <= move.charge <= most:
            raise RuleError(
                f'strategy "{self._company.strategy_name}" broke rule 6 (negotiation): after the answer '
                f'"{refusal.reason}" it bid {move.charge} at flex level {move.flex} for {bid.service.id}, where it may '
                f"bid {bid.charge} to {most} at levels {bid.flex.number} to {position.max_flex}"
            )
