"""Negotiation protocols: who speaks when, what each may say, and when it ends.

A protocol is a subclass of `Protocol`. It decides no price and no path: the provider's policy and the operators'
strategies do that.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from dataclasses import replace

from agents.messages import (
    Accept,
    Answer,
    BidMessage,
    Message,
    NegotiationLog,
    Offer,
    Proposal,
    RefusalMessage,
    Reject,
    Retiming,
)
from agents.operator import Operator, ReplyRights
from agents.provider import Provider
from market.economics.bids import Bid
from market.economics.refusals import REJECTION, Refusal
from market.instance import MarketInstance
from market.outcome import Grant, Outcome
from market.ties import decided_by_order


class Protocol(ABC):
    """Carries messages between the provider and the operators, and keeps track of what they have agreed."""

    def __init__(self, instance: MarketInstance, provider: Provider, operators: Mapping[str, Operator]) -> None:
        self.instance = instance
        self.provider = provider
        self.operators = operators
        self.transcript: list[Message] = []
        self.grants: dict[str, Grant] = {}
        self._offers: dict[str, Offer] = {}
        self._refusals: dict[str, Refusal] = {}
        self._last_bids: dict[str, Bid] = {}
        self._proposals_made = self._proposals_accepted = 0

    @property
    @abstractmethod
    def is_closed(self) -> bool:
        """Whether the negotiation has ended."""

    @abstractmethod
    def step(self) -> None:
        """Let the operators speak, and then the provider.

        A step ends before the operators read the provider's answers, so a human player can decide between steps.
        """

    @abstractmethod
    def rights(self, answer: Answer) -> ReplyRights:
        """What the operator may do after this answer."""

    @abstractmethod
    def log(self) -> NegotiationLog:
        """The transcript, and what the policy proved."""

    def outcome(self) -> Outcome:
        """Who got what, once the negotiation has closed."""
        services = self.instance.profiles.keys()
        outcome = Outcome(
            self.instance,
            grants={service: self.grants[service] for service in services if service in self.grants},
            refusals={service: self._refusals[service] for service in services if service not in self.grants},
            last_bids={service: self._last_bids[service] for service in services},
            proposals_made=self._proposals_made,
            proposals_accepted=self._proposals_accepted,
        )
        ties = decided_by_order(outcome, self.provider.policy, self.provider.ranks)
        return replace(outcome, ties=ties) if ties else outcome

    @staticmethod
    def _late_requests(bids: Iterable[Bid]) -> list[Bid]:
        """They go in order of submission, even in a lottery."""
        return sorted((bid for bid in bids if bid.service.late), key=lambda bid: bid.service.submitted)

    def _record(self, messages: Iterable[Message]) -> None:
        """Add messages to the transcript, and note their effect."""
        for message in messages:
            self.transcript.append(message)
            service = message.service.id
            if isinstance(message, BidMessage):
                self._last_bids[service] = message.bid
            elif isinstance(message, Offer):
                self._offers[service] = message
                self._proposals_made += isinstance(message, Proposal)
            elif isinstance(message, Accept):
                offer = self._offers.pop(service)
                self.grants[service] = Grant(offer.path, offer.charge, message.round, offer.approximate)
                self._last_bids[service] = offer.path.bid
                self._proposals_accepted += isinstance(offer, Proposal)
            elif isinstance(message, Retiming):
                self.grants[service] = Grant(
                    message.path, message.charge, self.grants[service].round, message.approximate
                )
            elif isinstance(message, RefusalMessage):
                self._refusals[service] = message.refusal
            elif isinstance(message, Reject):
                del self._offers[service]
                self._refusals[service] = REJECTION
                if message.counter and message.counter.flex is not None:
                    level = self.instance.terms.flex_levels[int(message.counter.flex)]
                    self._last_bids[service] = replace(self._last_bids[service], flex=level)
