"""How an operator answers an offer, and what it gives up after a refusal."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from numpy.random import Generator

    from market.refusals import Refusal
    from market.trade.bids import Bid, Path


@dataclass(frozen=True, slots=True)
class Position:
    """What an operator knows about one of its services when an answer arrives."""

    opening: "Bid"
    bid: "Bid"  # the one that was answered
    value: float  # the most that it would pay
    max_flex: int
    round: int  # of the answer, from 1
    rounds: int
    rng: "Generator"


@dataclass(frozen=True, slots=True)
class Move:
    """The next bid. `final` says that the strategy will concede nothing beyond it."""

    flex: int
    charge: float
    final: bool = False


class Strategy:
    """Accepts any offer within the service's value, and never concedes."""

    def accepts(self, position: Position, path: "Path", charge: float) -> bool:
        return round(charge - position.value, 6) <= 0

    def revise(self, position: Position, refusal: "Refusal") -> Move | None:
        """The bid for the next round, or None to withdraw."""
        return Move(position.bid.flex.number, position.bid.charge, final=True)


@dataclass(frozen=True)
class Conceding(Strategy):
    """Goes from its opening bid to its limits by the last round, along `share = progress ** exponent`."""

    exponent: float

    def revise(self, position: Position, refusal: "Refusal") -> Move | None:
        opening, bid = position.opening, position.bid
        if refusal.reason.is_price and (bid.flex.number, bid.charge) == (position.max_flex, position.value):
            return None
        share = (position.round / (position.rounds - 1)) ** self.exponent
        flex = opening.flex.number + int(share * (position.max_flex - opening.flex.number) + 0.5)
        if not refusal.reason.is_price:
            return Move(flex, bid.charge)
        charge = position.value - (1 - share) * (position.value - opening.charge)
        return Move(flex, max(bid.charge, charge))


STRATEGIES: dict[str, Callable[[], Strategy]] = {
    "firm": Strategy,
    "linear": partial(Conceding, 1),
    "boulware": partial(Conceding, 3),
    "conceder": partial(Conceding, 1 / 3),
}
