"""The messages between the provider and the operators. Agents learn about each other in no other way."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import ClassVar

from market.economics.bids import Bid, Path
from market.economics.refusals import Refusal
from market.infrastructure.service import Service
from market.outcome import Grant


@dataclass(frozen=True, slots=True)
class Message:
    """A message belongs to one round of one service's negotiation."""

    type: ClassVar[str]  # its name in a result file

    round: int
    service: Service


@dataclass(frozen=True, slots=True)
class BidMessage(Message):
    type = "bid"

    bid: Bid
    is_exhausted: bool = False  # it repeats the last bid, and the operator has nothing left to concede


@dataclass(frozen=True, slots=True)
class Offer(Message):
    type = "offer"

    path: Path
    charge: float
    approximate: bool = False  # the charge rests on an optimum that is not proven


@dataclass(frozen=True, slots=True)
class Proposal(Offer):
    """An offer of a path beyond the flex that was bid. The path's bid has the lowest level that holds it."""

    type = "proposal"


@dataclass(frozen=True, slots=True)
class Retiming(Message):
    """Notice that an agreed path has moved within its flex. It needs no reply."""

    type = "retiming"

    path: Path
    charge: float
    approximate: bool = False


@dataclass(frozen=True, slots=True)
class RefusalMessage(Message):
    type = "refusal"

    refusal: Refusal


@dataclass(frozen=True, slots=True, kw_only=True)
class CounterOffer:
    """What an operator adds to its reply in a coordinated negotiation. An acceptance may carry only the costs.

    Args:
        flex: The flex level that it would take. This becomes the level of its bid, and may be narrower than before.
        alternative: The id of another service of the same request, which it would rather run.
        shift_cost: What each minute early or late costs it. Later drafts weigh that, but the rebate stays as published.
        extension_cost: What each minute added to its journey costs it.
    """

    flex: int | None = None
    alternative: str | None = None
    shift_cost: float | None = None
    extension_cost: float | None = None


@dataclass(frozen=True, slots=True)
class Accept(Message):
    """The operator takes the offer of this round."""

    type = "accept"

    counter: CounterOffer | None = None


@dataclass(frozen=True, slots=True)
class Reject(Message):
    """The operator turns down the offer of this round."""

    type = "reject"

    counter: CounterOffer | None = None


@dataclass(frozen=True, slots=True)
class Withdrawal(Message):
    """The service leaves the market."""

    type = "withdrawal"


Answer = Offer | RefusalMessage  # what the provider says to a bid


@dataclass(frozen=True, slots=True)
class SolveStats:
    """How long the policy took, and what it proved."""

    seconds: float
    bound: float | None = None
    optimal: bool = False
    progress: Sequence[tuple[float, float]] = ()


@dataclass(frozen=True)
class NegotiationLog:
    """How a negotiation went. `Outcome` says how it ended."""

    transcript: Sequence[Message]
    solver: SolveStats  # for the whole negotiation
    solver_by_round: Mapping[int, SolveStats]  # empty where `solver` says it all
    interrupted: bool  # Ctrl-C cut the search short
    accepted_by_round: Mapping[int, Mapping[str, Grant]] = field(default_factory=dict)  # what each draft left standing
