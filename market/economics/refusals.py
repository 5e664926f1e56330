"""The reasons for which a bid gets no path."""

from dataclasses import dataclass
from enum import StrEnum


class Reason(StrEnum):
    PRICE = "price"  # the list price is above the bid
    LOSS = "loss"  # the best free path costs the provider more than it earns
    CONFLICT = "conflict"  # paths agreed earlier, or closures, leave no room
    OUTBID = "outbid"  # there was room, and it went to other bids of the same round
    MISSED = "missed"  # there is still room, which the policy did not use
    PACKAGE = "package"  # it could run, but not with the whole of its package
    ALTERNATIVE = "alternative"  # another service of its request has the offer
    QUOTA = "quota"  # its operator has all the paths that a cap allows
    REJECTED = "rejected"  # the operator turned its offer down

    @property
    def is_price(self) -> bool:
        """Whether more money could mend it. A bid that was outbid cannot buy back what has been offered since."""
        return self in (Reason.PRICE, Reason.LOSS)


@dataclass(frozen=True, slots=True)
class Refusal:
    reason: Reason
    detail: str
    blocked_by: tuple[str, ...] = ()
    shortfall: float = 0.0  # the money that was missing, where that is the reason
