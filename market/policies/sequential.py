"""The two queues that infrastructure providers commonly keep."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from market.policies.policy import Sequential

if TYPE_CHECKING:
    from market.trade.bids import Bid


@dataclass(frozen=True)
class FirstComeFirstServed(Sequential):
    """First come, first served: bids in order of submission."""

    def rank(self, bid: "Bid") -> float:
        return bid.service.submitted


@dataclass(frozen=True)
class HighestWillingnessToPay(Sequential):
    """Highest willingness to pay first: bids in order of their opening charge."""

    def rank(self, bid: "Bid") -> float:
        return -bid.charge
