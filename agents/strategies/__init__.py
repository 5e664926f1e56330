"""How an operator opens, how it answers an offer, and what it gives up after a refusal."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from numpy.random import Generator

    from market.economics.bids import Bid, Path
    from market.economics.pricing import Valuation
    from market.economics.refusals import Refusal

DEFAULT_SHADE = 0.1


@dataclass(frozen=True, slots=True)
class Position:
    """What an operator knows about one of its services when an answer arrives."""

    opening: "Bid"
    bid: "Bid"  # the one that was answered
    valuation: "Valuation"
    max_flex: int
    round: int  # of the answer, from 1
    rounds: int
    rng: "Generator"
    rest_of_package: float = 0.0  # the surplus that the other offers of its package leave
    can_wait: bool = False  # the setback is another service's to mend, in its package or among its alternatives

    @property
    def value(self) -> float:
        """The most that it would pay."""
        return self.valuation.value

    def surplus(self, path: "Path", charge: float) -> float:
        """The value, less the charge and the private costs of the path's shift and extension."""
        return self.valuation.surplus(path, charge)


@dataclass(frozen=True, slots=True)
class Move:
    """The next bid. `final` says that the strategy will concede nothing beyond it."""

    flex: int
    charge: float
    final: bool = False


class Strategy:
    """Accepts any offer that leaves it no worse off, and never concedes."""

    def accepts(self, position: Position, path: "Path", charge: float) -> bool:
        """A package is accepted only if each of its offers is."""
        return round(position.surplus(path, charge) + position.rest_of_package, 6) >= 0

    def revise(self, position: Position, refusal: "Refusal") -> Move | None:
        """The bid for the next round, or None to withdraw."""
        if refusal.reason == "rejected" and not position.can_wait:
            # More flex would make the offer worse, and the same bid would keep the path from others.
            return None
        if refusal.reason in ("rejected", "alternative"):
            return _hold(position)
        return self._concede(position, refusal)

    def _concede(self, position: Position, refusal: "Refusal") -> Move | None:
        return _hold(position)


@dataclass(frozen=True)
class Conceding(Strategy):
    """Goes from its opening bid to its limits by the last round, along `share = progress ** exponent`."""

    exponent: float

    def _concede(self, position: Position, refusal: "Refusal") -> Move | None:
        opening, bid = position.opening, position.bid
        if refusal.reason.is_price and (bid.flex.number, bid.charge) == (position.max_flex, position.value):
            return None
        share = (position.round / (position.rounds - 1)) ** self.exponent
        flex = opening.flex.number + int(share * (position.max_flex - opening.flex.number) + 0.5)
        if not refusal.reason.is_price:
            return Move(flex, bid.charge)
        charge = position.value - (1 - share) * (position.value - opening.charge)
        return Move(flex, max(bid.charge, charge))


class Responsive(Strategy):
    """Concedes only what the refusal's reason calls for."""

    def _concede(self, position: Position, refusal: "Refusal") -> Move | None:
        flex, charge = position.bid.flex.number, position.bid.charge
        bids_left = position.rounds - position.round
        wider = flex + math.ceil((position.max_flex - flex) / bids_left)
        if refusal.reason.is_price:
            needed = charge + refusal.shortfall
            if round(needed - position.value, 6) <= 0:
                # The next whole cent, so that no rounding leaves it short.
                return Move(flex, min(position.value, max(needed, math.ceil(round(needed * 100, 6)) / 100)))
            # Only flex can help, by a discount or a cheaper path. The last bid cannot wait to hear the new shortfall.
            return None if wider == flex else Move(wider, position.value if bids_left == 1 else charge)
        if refusal.reason == "quota":
            return _hold(position)
        if (position.can_wait or refusal.reason == "missed") and bids_left > 1:
            return Move(flex, charge)
        return Move(wider, charge)


class Shading(Responsive):
    """Opens below its value by the operator's `shade`."""


class Learning(Shading):
    """Its `shade` changes from one timetable period to the next. See `agents.learning`."""


def _hold(position: Position) -> Move:
    return Move(position.bid.flex.number, position.bid.charge, final=True)


STRATEGIES: dict[str, Callable[[], Strategy]] = {
    "firm": Strategy,
    "linear": partial(Conceding, 1),
    "boulware": partial(Conceding, 3),
    "conceder": partial(Conceding, 1 / 3),
    "responsive": Responsive,
    "shading": Shading,
    "learning": Learning,
}
