"""Strategies that concede flex and money after a refusal. Their details are our design; see docs/agents.md."""

import math
from dataclasses import dataclass

from agents.strategies.base import Move, Position, Strategy, hold
from market.economics.refusals import Reason, Refusal


@dataclass(frozen=True)
class TimeDependent(Strategy):
    """The time-dependent tactic of automated negotiation: it moves from its opening bid to its limits by the clock.

    After round t of T it has gone the share (t / (T - 1)) ** exponent of the way, so its last bid is at its limits.
    """

    exponent: float

    def _concede(self, position: Position, refusal: Refusal) -> Move | None:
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
    """Concedes only what the reason for the refusal calls for: money for a price, and flex for a conflict."""

    def _concede(self, position: Position, refusal: Refusal) -> Move | None:
        flex, charge = position.bid.flex.number, position.bid.charge
        bids_left = position.rounds - position.round
        wider = flex + math.ceil((position.max_flex - flex) / bids_left)
        if refusal.reason.is_price:
            needed = charge + refusal.shortfall
            if round(needed - position.value, 6) <= 0:
                # Bid the next whole cent, so that rounding cannot leave the bid short.
                return Move(flex, min(position.value, max(needed, math.ceil(round(needed * 100, 6)) / 100)))
            # The price is above the value, so only flex can help, by a discount or by a cheaper path.
            if wider == flex:
                return None
            # After the last bid there is no chance to add a new shortfall, so that bid offers the whole value.
            return Move(wider, position.value if bids_left == 1 else charge)
        if refusal.reason == Reason.QUOTA:
            return hold(position)
        if (position.can_wait or refusal.reason == Reason.MISSED) and bids_left > 1:
            return Move(flex, charge)
        return Move(wider, charge)
