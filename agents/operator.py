"""A train operator."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from math import fsum
from typing import NamedTuple

import mesa

from agents.messages import Accept, Answer, BidMessage, Message, Offer, RefusalMessage, Reject, Withdrawal
from agents.strategies.base import MoveLimits, Position, Strategy, opening_profiles
from market.economics.bids import Bid
from market.economics.pricing import MarketTerms
from market.economics.refusals import REJECTION, Reason
from market.errors import RuleError
from market.instance import BidProfile, OperatorConfig


class ReplyRights(NamedTuple):
    """What the protocol lets an operator do after one answer."""

    may_reject: bool
    may_bid_again: bool
    may_raise_charge: bool


class Operator(mesa.Agent):
    """Bids for its services and replies to the provider, as its strategy advises and its limits allow."""

    def __init__(self, model: mesa.Model, config: OperatorConfig, strategy: Strategy, terms: MarketTerms) -> None:
        super().__init__(model)
        self.id = config.id
        self._config = config
        self._strategy = strategy
        self._terms = terms
        self._profiles = {profile.service.id: profile for profile in config.profiles}
        self._bids = {profile.service.id: profile.opening for profile in config.profiles}  # the latest

    def open(self, keep_bids: bool) -> list[BidProfile]:
        """Let the strategy set the opening bids, and return the profiles that it changed.

        A replay must open with the bids that it was given. With `keep_bids` the strategy is still asked, so that its
        state and its random numbers are those of the first run, but its answers are not used.
        """
        changed = opening_profiles(self._strategy, self._config, self._terms, self.model.rng)
        if keep_bids:
            return []
        for profile in changed:
            self._profiles[profile.service.id] = profile
            self._bids[profile.service.id] = profile.opening
        return changed

    def reply(self, answers: Sequence[Answer], rights: Callable[[Answer], ReplyRights]) -> list[Message]:
        """Reply to the answers for one bundle: a package, or a service with its alternatives.

        Its offers are accepted or rejected together. If none is accepted, each service bids again or withdraws.

        Raises:
            RuleError: The strategy made a move outside its limits.
        """
        offers = [answer for answer in answers if isinstance(answer, Offer)]
        if offers and (not rights(offers[0]).may_reject or self._accepts(offers)):
            return [Accept(offer.round, offer.service) for offer in offers]
        replies: list[Message] = [Reject(offer.round, offer.service) for offer in offers]
        if rights(answers[0]).may_bid_again:
            replies += self._bid_again(answers, rights)
        return replies

    def limits(self, service: str, rights: ReplyRights) -> MoveLimits:
        """The range of a service's next bid. A bid never narrows its flex or lowers its charge."""
        bid, profile = self._bids[service], self._profiles[service]
        most_charge = profile.valuation.value if rights.may_raise_charge else bid.charge
        return MoveLimits(bid.flex.number, profile.max_flex, bid.charge, most_charge)

    def _accepts(self, offers: list[Offer]) -> bool:
        surpluses = [self._surplus(offer) for offer in offers] if len(offers) > 1 else [0.0]
        total = fsum(surpluses)
        return all(
            self._strategy.accepts(self._position(offer, rest_of_package=total - surplus), offer.path, offer.charge)
            for offer, surplus in zip(offers, surpluses, strict=True)
        )

    def _bid_again(self, answers: Sequence[Answer], rights: Callable[[Answer], ReplyRights]) -> list[Message]:
        waiting = self._services_that_can_wait(answers)
        bids = [self._next_bid(answer, rights(answer), answer.service.id in waiting) for answer in answers]
        if {bid.service.request for bid in bids if bid} != {answer.service.request for answer in answers}:
            bids = [None] * len(bids)  # a package that has lost a request can never be complete
        # A rejected service that withdraws leaves room, so the same bids may now get another answer.
        frees_room = any(isinstance(answer, Offer) and not bid for answer, bid in zip(answers, bids, strict=True))
        replies: list[Message] = []
        for answer, bid in zip(answers, bids, strict=True):
            if bid is None:
                replies.append(Withdrawal(answer.round, answer.service))
            else:
                self._bids[bid.service.id] = bid.bid
                replies.append(replace(bid, is_exhausted=False) if frees_room else bid)
        return replies

    def _services_that_can_wait(self, answers: Sequence[Answer]) -> set[str]:
        """The services that should keep their bid while another service of the bundle concedes or withdraws."""
        if len(answers) == 1:
            return set()
        refusals = [answer for answer in answers if isinstance(answer, RefusalMessage)]
        if len(refusals) == len(answers):
            # These could run. They wait if some other request of the package could not.
            ready = [answer.service for answer in refusals if answer.refusal.reason is Reason.PACKAGE]
            if {service.request for service in ready} == {answer.service.request for answer in answers}:
                return set()
            return {service.id for service in ready}
        # The offers were rejected. Of those that have an alternative, the ones that lose money give way to it.
        # If none loses money, the worst one does.
        with_alternative = {answer.service.request for answer in refusals}
        surpluses = {
            answer.service.id: self._surplus(answer)
            for answer in answers
            if isinstance(answer, Offer) and answer.service.request in with_alternative
        }
        if not surpluses:
            return set()
        losing = {service for service, surplus in surpluses.items() if surplus < 0}
        return {answer.service.id for answer in answers} - (losing or {min(surpluses, key=surpluses.__getitem__)})

    def _next_bid(self, answer: Answer, rights: ReplyRights, can_wait: bool) -> BidMessage | None:
        service = answer.service
        refusal = REJECTION if isinstance(answer, Offer) else answer.refusal
        move = self._strategy.revise(self._position(answer, can_wait=can_wait), refusal)
        if move is None:
            return None
        limits = self.limits(service.id, rights)
        if not limits.allow(move):
            raise RuleError(limits.breach(self._config.strategy, f'after the answer "{refusal.reason}"', move, service))
        bid = Bid(service, float(move.charge), self._terms.flex_levels[move.flex])
        can_concede = move.flex < limits.most_flex or move.charge < limits.most_charge
        is_exhausted = bid == self._bids[service.id] and (move.final or not can_concede)
        return BidMessage(answer.round + 1, service, bid, is_exhausted)

    def _surplus(self, offer: Offer) -> float:
        return self._profiles[offer.service.id].valuation.surplus(offer.path, offer.charge)

    def _position(self, answer: Answer, rest_of_package: float = 0.0, can_wait: bool = False) -> Position:
        profile = self._profiles[answer.service.id]
        return Position(
            opening=profile.opening,
            bid=self._bids[answer.service.id],
            valuation=profile.valuation,
            max_flex=profile.max_flex,
            round=answer.round,
            rounds=self._terms.rounds,
            rng=self.model.rng,
            shade=self._config.shade,
            rest_of_package=rest_of_package,
            can_wait=can_wait,
        )
