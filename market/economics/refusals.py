"""The reasons for which a bid gets no path."""

from dataclasses import dataclass
from enum import StrEnum


class Reason(StrEnum):
    """Each reason equals its name in lower case, as in `reason == "conflict"`."""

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
        """Whether a higher bid could win a path. That is not so for `outbid`: the room has been offered to others."""
        return self in (Reason.PRICE, Reason.LOSS)


# How tables and pages put each reason.
REASON_LABELS: dict[str, str] = {
    Reason.PRICE: "bid below the list price",
    Reason.LOSS: "a loss to the provider",
    Reason.CONFLICT: "no room within its flex",
    Reason.OUTBID: "the room went to others",
    Reason.MISSED: "a free path was missed",
    Reason.PACKAGE: "its package cannot run whole",
    Reason.ALTERNATIVE: "an alternative had the offer",
    Reason.QUOTA: "its operator is at its cap",
    Reason.REJECTED: "it turned its offer down",
}


@dataclass(frozen=True, slots=True)
class Refusal:
    """The provider's answer to a bid that gets no path.

    Attributes:
        reason: The kind of obstacle.
        detail: A sentence for people, which says where and when.
        blocked_by: The services that conflict with the wished times.
        shortfall: The money that was missing, where the reason is `price` or `loss`.
    """

    reason: Reason
    detail: str
    blocked_by: tuple[str, ...] = ()
    shortfall: float = 0.0


REJECTION = Refusal(Reason.REJECTED, "the operator rejected the path that it was offered")
