"""Policies in which the bids set the prices."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from market.economics.allocation import Allocation
from market.economics.bids import Bid
from market.policies.base import Capabilities, Policy, option
from market.policies.optimisers import SearchingPolicy

if TYPE_CHECKING:
    from numpy.random import Generator

    from market.timetable.timetable import Timetable


@dataclass(frozen=True)
class PayAsBid(SearchingPolicy):
    """The bids that are worth most together win, and each winner pays what it bid.

    This is a combinatorial pay-as-bid auction.
    """

    capabilities = Capabilities(payment="bid", retimes=True, improves_drafts=True)

    def allocate(self, bids: Sequence[Bid], agreed: "Timetable", rng: "Generator") -> Allocation:
        from market.solvers.auctions import determine_winners
        from market.solvers.problem import AllocationProblem

        problem = AllocationProblem(bids, agreed, agreed.movable())
        return determine_winners(problem, self.effort, agreed.time_budget, rng).allocation()


@dataclass(frozen=True)
class Vickrey(SearchingPolicy):
    """Like auction, but each winner pays only what the others lose because of its trains.

    These are Vickrey-Clarke-Groves payments. The others are the other operators and the provider.
    """

    capabilities = Capabilities(payment="vcg", retimes=True, improves_drafts=True)

    def allocate(self, bids: Sequence[Bid], agreed: "Timetable", rng: "Generator") -> Allocation:
        from market.solvers.auctions import vcg_auction
        from market.solvers.problem import AllocationProblem

        return vcg_auction(AllocationProblem(bids, agreed), agreed.terms, self.effort, agreed.time_budget, rng)


@dataclass(frozen=True)
class Ascending(Policy):
    """The price of busy track rises until enough trains drop out for the rest to fit.

    Each section and time has its own price. A bid's charge is its limit.
    """

    capabilities = Capabilities(payment="clock", layouts=False)

    increment: float = option(
        0.01, "the first rise in a contested path's price, as a share of the median worth", 1e-4, 1
    )

    def allocate(self, bids: Sequence[Bid], agreed: "Timetable", rng: "Generator") -> Allocation:
        from market.solvers.auctions import clock_auction
        from market.solvers.problem import AllocationProblem

        return clock_auction(AllocationProblem(bids, agreed), agreed.terms, self.increment, agreed.time_budget)
