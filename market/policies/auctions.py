"""Policies in which the bids set the prices."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from market.economics.allocation import Allocation
from market.economics.bids import Bid
from market.policies.base import Capabilities, Policy, option
from market.policies.search import SearchingPolicy

if TYPE_CHECKING:
    from numpy.random import Generator

    from market.timetable.timetable import Timetable


@dataclass(frozen=True)
class PayAsBid(SearchingPolicy):
    """A combinatorial auction in which winners pay what they bid."""

    capabilities = Capabilities(payment="bid", retimes=True)

    def allocate(self, bids: Sequence[Bid], agreed: "Timetable", rng: "Generator") -> Allocation:
        from market.solvers.sealed_auction import Auction

        return Auction(self, agreed.time_budget).allocate(bids, agreed, rng)


@dataclass(frozen=True)
class Vickrey(PayAsBid):
    """The allocation of auction, where each operator pays the harm that it does to the others and the provider."""

    capabilities = Capabilities(payment="vcg", retimes=True)

    def allocate(self, bids: Sequence[Bid], agreed: "Timetable", rng: "Generator") -> Allocation:
        from market.solvers.sealed_auction import Vickrey

        return Vickrey(self, agreed.time_budget).allocate(bids, agreed, rng)


@dataclass(frozen=True)
class Ascending(Policy):
    """Prices of contested sections and times rise until demand fits. A bid's charge is its limit."""

    capabilities = Capabilities(payment="clock", layouts=False)

    increment: float = option(
        0.01, "the first rise in a contested path's price, as a share of the median worth", 1e-4, 1
    )

    def allocate(self, bids: Sequence[Bid], agreed: "Timetable", rng: "Generator") -> Allocation:
        from market.solvers.ascending_auction import Ascending

        return Ascending(self, agreed.time_budget).allocate(bids, agreed, rng)
