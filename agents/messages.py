"""All that agents ever learn of each other (rule 7). A message belongs to one round of one service's negotiation."""

from dataclasses import dataclass

from market.economics.bids import Bid, Path
from market.economics.refusals import Refusal
from market.infrastructure.service import Service


@dataclass(frozen=True, slots=True)
class Message:
    round: int
    service: Service


@dataclass(frozen=True, slots=True)
class BidMessage(Message):
    bid: Bid
    spent: bool = False  # it repeats the last bid, and the operator has nothing left to concede


@dataclass(frozen=True, slots=True)
class Offer(Message):
    path: Path
    charge: float


@dataclass(frozen=True, slots=True)
class Retiming(Message):
    """Notice that an agreed path has moved within its flex. It needs no reply."""

    path: Path
    charge: float


@dataclass(frozen=True, slots=True)
class RefusalMessage(Message):
    refusal: Refusal


@dataclass(frozen=True, slots=True)
class Accept(Message):
    """The offer of this round is agreed, for good."""


@dataclass(frozen=True, slots=True)
class Reject(Message):
    """The offer of this round is turned down."""


@dataclass(frozen=True, slots=True)
class Withdrawal(Message):
    """The service leaves the market."""


class Post:
    """Carries messages between the provider and the operators."""

    def __init__(self) -> None:
        self._to_provider: list[Message] = []
        self._to_operators: dict[str, list[Message]] = {}

    def to_provider(self, message: Message) -> None:
        self._to_provider.append(message)

    def to_operator(self, message: Message) -> None:
        self._to_operators.setdefault(message.service.operator, []).append(message)

    def for_provider(self) -> list[Message]:
        messages, self._to_provider = self._to_provider, []
        return messages

    def for_operator(self, operator: str) -> list[Message]:
        return self._to_operators.pop(operator, [])

    def operators_with_mail(self) -> list[str]:
        return list(self._to_operators)
