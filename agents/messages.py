"""The messages between the provider and the operators. Agents learn about each other in no other way."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import ClassVar

from market.economics.bids import Bid, Path
from market.economics.refusals import Refusal
from market.infrastructure.service import Service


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


@dataclass(frozen=True, slots=True)
class Accept(Message):
    """The operator takes the offer of this round."""

    type = "accept"


@dataclass(frozen=True, slots=True)
class Reject(Message):
    """The operator turns down the offer of this round."""

    type = "reject"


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
