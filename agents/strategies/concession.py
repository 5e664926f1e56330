"""Strategies that concede flex and money after a refusal.

Their details are our design; see docs/concepts/operators.md.
"""

import math
from dataclasses import dataclass

from agents.strategies.base import Move, Position, Strategy, hold
from market.economics.bids import Path
from market.economics.pricing import shift_rebate
from market.economics.refusals import Reason, Refusal

_MAX_MARGIN = 0.25  # of the value


class Firm(Strategy):
    """Never concedes, and rejects every proposal."""

    def accepts_proposal(self, position: Position, path: Path, charge: float) -> bool:
        return False

    def _flex_to_counter_with(self, position: Position, path: Path) -> int | None:
        return position.bid.flex.number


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
        if not position.may_raise:
            return Move(flex, bid.charge)
        highest = position.value if refusal.reason.is_price else _highest_bid(position)
        charge = max(bid.charge, highest - (1 - share) * (highest - opening.charge))
        return Move(flex, charge, final=(flex, charge) == (position.max_flex, highest))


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
            wider = flex
        if not position.may_raise:
            return Move(wider, charge)
        highest = _highest_bid(position)  # it was outbid, and cannot know by how much
        higher = highest - (highest - charge) * (bids_left - 1) / bids_left
        return Move(wider, max(charge, higher), final=(wider, charge) == (position.max_flex, highest))


class Holdout(Responsive):
    """Refuses to move beyond its bid while it believes that it would win anyway.

    It believes that until a draft has left the service out. From then on it is `Responsive`.
    """

    def accepts_proposal(self, position: Position, path: Path, charge: float) -> bool:
        return position.refusals > 0 and super().accepts_proposal(position, path, charge)

    def _flex_to_counter_with(self, position: Position, path: Path) -> int | None:
        return super()._flex_to_counter_with(position, path) if position.refusals else position.bid.flex.number


def _highest_bid(position: Position) -> float:
    """The most that an outbid operator bids: its value, less what its largest move would cost beyond the rebates.

    Without the margin, an operator whose costs exceed the rebates could accept no path but its wish.
    """
    level, service = position.flex_levels[position.max_flex], position.bid.service
    shifts = (-level.earlier / 60, level.later / 60)
    shifting = max(
        shift_rebate(position.shift_cost, each) - shift_rebate(service.shift_rebate, each) for each in shifts
    )
    extending = (position.extension_cost - service.extension_rebate) * level.extension / 60
    margin = float(max(0.0, shifting) + max(0.0, extending))
    return max(position.bid.charge, position.value - min(margin, _MAX_MARGIN * position.value))
