"""A train operator."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence, Set
from dataclasses import replace
from math import fsum
from numbers import Real
from typing import NamedTuple

import mesa

from agents.messages import (
    Accept,
    Answer,
    BidMessage,
    CounterOffer,
    Message,
    Offer,
    Proposal,
    RefusalMessage,
    Reject,
    Withdrawal,
)
from agents.strategies.base import MoveLimits, Position, Strategy, opening_profiles
from market.economics.bids import Bid
from market.economics.pricing import MarketTerms
from market.economics.refusals import REJECTION, Reason
from market.errors import RuleError
from market.infrastructure.service import Service
from market.instance import BidProfile, OperatorConfig

MAX_STATED_COST = 1e12  # for a minute


class ReplyRights(NamedTuple):
    """What the protocol lets an operator do after one answer."""

    may_reject: bool
    may_bid_again: bool
    may_raise_charge: bool
    round: int  # the clock by which the strategy concedes
    rounds: int
    is_provisional: bool = False  # another draft can follow, so the offers of a package may get different replies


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
        self._refusals = Counter[str]()

    def open(self, kept_bids: Set[str]) -> list[BidProfile]:
        """Let the strategy set the opening bids, and return the profiles that it changed.

        A replay must open with the bids that it was given. The strategy is still asked for `kept_bids`, so that its
        state and its random numbers are those of the first run, but its answers are not used.
        """
        opened = opening_profiles(self._strategy, self._config, self._terms, self.model.rng)
        changed = [profile for profile in opened if profile.service.id not in kept_bids]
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
        offers = self._read(answers)
        if offers and (not rights(offers[0]).may_reject or all(self._verdicts(offers, rights))):
            return [Accept(offer.round, offer.service) for offer in offers]
        replies: list[Message] = [Reject(offer.round, offer.service) for offer in offers]
        if rights(answers[0]).may_bid_again:
            replies += self._bid_again(answers, rights)
        return replies

    def reply_to_draft(self, answers: Sequence[Answer], rights: Callable[[Answer], ReplyRights]) -> list[Message]:
        """Reply to what a draft says of one bundle. Its bids stay open after a rejection, since a new draft follows.

        Raises:
            RuleError: The strategy made a move or a counter-offer outside its limits.
        """
        offers = self._read(answers)
        if not offers:
            return self._bid_again(answers, rights) if rights(answers[0]).may_bid_again else []
        own_rights, barred = rights(offers[0]), self.must_reject(offers)
        verdicts = list(self._verdicts(offers, rights, barred))
        rejected = [offer for offer, accepted in zip(offers, verdicts, strict=True) if not accepted]
        # After a rejection the provider can only move the train less. If it was not moved, no new draft can help.
        rejects_its_wish = bool(rejected) and not any(any(offer.path.offsets) for offer in rejected)
        if rejects_its_wish or (rejected and not own_rights.is_provisional):
            verdicts = [False] * len(offers)
        replies = [self._reply_with_counter(*pair, own_rights) for pair in zip(offers, verdicts, strict=True)]
        if not rejects_its_wish:
            return replies
        if own_rights.may_bid_again:
            return [*replies, *self._bid_again(answers, rights)]
        return [*replies, *(Withdrawal(offer.round, offer.service) for offer in rejected)]

    def must_reject(self, offers: Sequence[Offer]) -> set[str]:
        """In a coordinated negotiation no strategy may accept a path beyond its `max_flex`, or a bundle at a loss."""
        surpluses = {offer.service.id: self._surplus(offer) for offer in offers}
        is_loss = round(fsum(surpluses.values()), 6) < 0
        return {
            offer.service.id
            for offer in offers
            if offer.path.bid.flex.number > self._profiles[offer.service.id].max_flex
            or (is_loss and surpluses[offer.service.id] < 0)
        }

    def alternatives(self, service: Service) -> list[str]:
        """The other services of its request."""
        others = (profile.service for profile in self._profiles.values() if profile.service is not service)
        return [other.id for other in others if other.request == service.request]

    def limits(self, service: str, rights: ReplyRights) -> MoveLimits:
        """The range of a service's next bid. A bid never narrows its flex or lowers its charge."""
        bid, profile = self._bids[service], self._profiles[service]
        most_charge = profile.valuation.value if rights.may_raise_charge else bid.charge
        return MoveLimits(bid.flex.number, profile.max_flex, bid.charge, most_charge)

    def _read(self, answers: Sequence[Answer]) -> list[Offer]:
        """Count the refusals, and return the offers."""
        offers = [answer for answer in answers if isinstance(answer, Offer)]
        if not offers:
            self._refusals.update(answer.service.id for answer in answers)
        return offers

    def _verdicts(
        self, offers: Sequence[Offer], rights: Callable[[Answer], ReplyRights], barred: Set[str] = frozenset()
    ) -> Iterator[bool]:
        """Whether the strategy accepts each offer of a bundle. It is not asked about those that are barred."""
        surpluses = [self._surplus(offer) for offer in offers] if len(offers) > 1 else [0.0]
        total = fsum(surpluses)
        for offer, surplus in zip(offers, surpluses, strict=True):
            position = self._position(offer, rights(offer), rest_of_package=total - surplus)
            accepts = self._strategy.accepts_proposal if isinstance(offer, Proposal) else self._strategy.accepts
            yield offer.service.id not in barred and bool(accepts(position, offer.path, offer.charge))

    def _reply_with_counter(self, offer: Offer, accepted: bool, rights: ReplyRights) -> Message:
        name = offer.service.id
        counter = self._strategy.counter(self._position(offer, rights), offer.path, accepted)
        if counter is not None and (fault := self._counter_fault(counter, offer, accepted)):
            raise RuleError(f'strategy "{self._config.strategy}" gave a wrong counter-offer for {name}: {fault}.')
        counter = None if counter == CounterOffer() else counter
        if accepted:
            self._bids[name] = offer.path.bid
            return Accept(offer.round, offer.service, counter)
        if counter and counter.flex is not None:
            self._bids[name] = replace(self._bids[name], flex=self._terms.flex_levels[int(counter.flex)])
        return Reject(offer.round, offer.service, counter)

    def _counter_fault(self, counter: CounterOffer, offer: Offer, accepted: bool) -> str | None:
        if not isinstance(counter, CounterOffer):
            return f"it is a {type(counter).__name__}, and should be a railmarket.CounterOffer or None"
        if accepted and (counter.flex, counter.alternative) != (None, None):
            return "an acceptance may state only costs"
        if counter.flex not in (None, *range((most := self._profiles[offer.service.id].max_flex) + 1)):
            return f"its flex is {counter.flex!r}, and should be a level from 0 to {most}"
        if counter.alternative is not None and counter.alternative not in self.alternatives(offer.service):
            return f"{counter.alternative!r} is not another service of its request"
        for cost in (counter.shift_cost, counter.extension_cost):
            if cost is not None and not (isinstance(cost, Real) and 0 <= float(cost) <= MAX_STATED_COST):
                return f"a cost is {cost!r}, and should be a number from 0 to {MAX_STATED_COST:,.0f}"
        return None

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
        move = self._strategy.revise(self._position(answer, rights, can_wait=can_wait), refusal)
        if move is None:
            return None
        limits = self.limits(service.id, rights)
        if self._terms.protocol == "coordinated" and move.flex in range(limits.least_flex):
            move = replace(move, flex=limits.least_flex)  # a reply may have widened the bid beyond the strategy's plan
        if not limits.allow(move):
            raise RuleError(limits.breach(self._config.strategy, f'after the answer "{refusal.reason}"', move, service))
        bid = Bid(service, float(move.charge), self._terms.flex_levels[move.flex])
        can_concede = move.flex < limits.most_flex or move.charge < limits.most_charge
        is_exhausted = bid == self._bids[service.id] and (move.final or not can_concede)
        return BidMessage(answer.round + 1, service, bid, is_exhausted)

    def _surplus(self, offer: Offer) -> float:
        return self._profiles[offer.service.id].valuation.surplus(offer.path, offer.charge)

    def _position(
        self, answer: Answer, rights: ReplyRights, rest_of_package: float = 0.0, can_wait: bool = False
    ) -> Position:
        profile = self._profiles[answer.service.id]
        return Position(
            opening=profile.opening,
            bid=self._bids[answer.service.id],
            valuation=profile.valuation,
            max_flex=profile.max_flex,
            round=rights.round,
            rounds=rights.rounds,
            rng=self.model.rng,
            shade=self._config.shade,
            rest_of_package=rest_of_package,
            can_wait=can_wait,
            may_raise=rights.may_raise_charge,
            refusals=self._refusals[answer.service.id],
            flex_levels=self._terms.flex_levels,
        )
