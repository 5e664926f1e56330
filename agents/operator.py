"""A train operator."""

from dataclasses import dataclass, replace
from math import fsum

import mesa

from agents.messages import Accept, BidMessage, Offer, Post, RefusalMessage, Reject, Withdrawal
from agents.strategies import Move, Position, Strategy
from market.economics.bids import Bid
from market.economics.pricing import MarketTerms, Valuation
from market.economics.refusals import Reason, Refusal
from market.errors import RuleError

Answer = Offer | RefusalMessage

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

    def __init__(self, model: mesa.Model, company: Company, terms: MarketTerms, post: Post) -> None:
        super().__init__(model)
        self._company, self._terms, self._post = company, terms, post
        self._mandates = {mandate.opening.service.id: mandate for mandate in company.mandates}
        self._bids: dict[str, Bid] = {}

    def open(self) -> None:
        for mandate in self._company.mandates:
            service = mandate.opening.service
            self._send(BidMessage(0 if service.fixed else 1, service, mandate.opening))

    def step(self) -> None:
        """The answers for a package, or for a service and its alternatives, arrive together and are weighed so."""
        bundles: dict[tuple[bool, str], list[Answer]] = {}
        for answer in self._post.for_operator(self._company.id):
            if isinstance(answer, Offer | RefusalMessage):
                bundles.setdefault(answer.service.bundle, []).append(answer)
        for answers in bundles.values():
            offers = [answer for answer in answers if isinstance(answer, Offer)]
            is_agreed = bool(offers) and self._accepts(offers)
            for offer in offers:
                self._post.to_provider((Accept if is_agreed else Reject)(offer.round, offer.service))
            if not (is_agreed or answers[0].service.fixed or answers[0].round == self._terms.rounds):
                self._try_again(answers)

    def _accepts(self, offers: list[Offer]) -> bool:
        if offers[0].service.fixed or self._terms.repairs:
            return True
        gains = [self._surplus(offer) for offer in offers] if len(offers) > 1 else [0.0]
        joint = fsum(gains)
        return all(
            self._company.strategy.accepts(self._position(offer, joint - gain), offer.path, offer.charge)
            for offer, gain in zip(offers, gains, strict=True)
        )

    def _try_again(self, answers: list[Answer]) -> None:
        waiting = self._waiting(answers)
        bids = [self._next_bid(answer, answer.service.id in waiting) for answer in answers]
        if {bid.service.request for bid in bids if bid} != {answer.service.request for answer in answers}:
            bids = [None] * len(bids)  # a package that has lost a request can never be whole
        # Once a rejected service has made way, the same bids may get another answer.
        has_made_way = any(isinstance(answer, Offer) and not bid for answer, bid in zip(answers, bids, strict=True))
        for answer, bid in zip(answers, bids, strict=True):
            if bid:
                self._send(replace(bid, spent=False) if has_made_way else bid)
            else:
                self._post.to_provider(Withdrawal(answer.round, answer.service))

    def _waiting(self, answers: list[Answer]) -> set[str]:
        """The services whose setback another of the lot may mend."""
        if len(answers) == 1:
            return set()
        names = {answer.service.id for answer in answers}
        refusals = [answer for answer in answers if isinstance(answer, RefusalMessage)]
        if len(refusals) == len(answers):
            ready = [answer.service for answer in refusals if answer.refusal.reason is Reason.PACKAGE]
            is_held_up = {service.request for service in ready} != {answer.service.request for answer in answers}
            return {service.id for service in ready if is_held_up}
        # Rejected offers make way for their alternatives: those that lose money, or else the worst.
        spare = {answer.service.request for answer in refusals}
        gains = {a.service.id: self._surplus(a) for a in answers if isinstance(a, Offer) and a.service.request in spare}
        if not gains:
            return set()
        return names - ({name for name, gain in gains.items() if gain < 0} or {min(gains, key=gains.__getitem__)})

    def _next_bid(self, answer: Answer, can_wait: bool) -> BidMessage | None:
        refusal = REJECTION if isinstance(answer, Offer) else answer.refusal
        position = self._position(answer, can_wait=can_wait)
        move = self._company.strategy.revise(position, refusal)
        if move is None:
            return None
        self._hold_to_limits(move, position, refusal)
        bid = Bid(answer.service, float(move.charge), self._terms.flex_levels[move.flex])
        has_more = move.flex < position.max_flex or (refusal.reason.is_price and move.charge < position.value)
        return BidMessage(answer.round + 1, bid.service, bid, bid == position.bid and (move.final or not has_more))

    def _send(self, message: BidMessage) -> None:
        self._bids[message.service.id] = message.bid
        self._post.to_provider(message)

    def _surplus(self, offer: Offer) -> float:
        return self._position(offer).surplus(offer.path, offer.charge)

    def _position(self, answer: Answer, rest_of_package: float = 0.0, can_wait: bool = False) -> Position:
        mandate, bid = self._mandates[answer.service.id], self._bids[answer.service.id]
        limits, clock = (mandate.valuation, mandate.max_flex), (answer.round, self._terms.rounds)
        return Position(mandate.opening, bid, *limits, *clock, self.model.rng, rest_of_package, can_wait)

    def _hold_to_limits(self, move: Move, position: Position, refusal: Refusal) -> None:
        bid = position.bid
        most = position.value if refusal.reason.is_price else bid.charge
        if move.flex not in range(bid.flex.number, position.max_flex + 1) or not bid.charge <= move.charge <= most:
            raise RuleError(
                f'strategy "{self._company.strategy_name}" broke rule 6 (negotiation): after the answer '
                f'"{refusal.reason}" it bid {move.charge} at flex level {move.flex} for {bid.service.id}, where it may '
                f"bid {bid.charge} to {most} at levels {bid.flex.number} to {position.max_flex}"
            )
