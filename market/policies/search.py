"""The default policy, and the one that goes on to prove its answer."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from market.economics.allocation import Allocation
from market.economics.bids import Bid
from market.policies.base import Capabilities, Policy, option

if TYPE_CHECKING:
    from numpy.random import Generator

    from market.timetable.timetable import Timetable


@dataclass(frozen=True)
class SearchingPolicy(Policy):
    """A policy that is built on the large neighbourhood search."""

    effort: float = option(1.0, "multiplies the work done where there is no time limit", 0, 1e6)


@dataclass(frozen=True)
class Search(SearchingPolicy):
    """Remove-and-reinsert search with annealing, on all cores."""

    capabilities = Capabilities(objectives=("utility", "social-cost", "delay"), retimes=True)

    bound: bool = option(False, "also compute an upper bound, and so the gap")
    weights: dict[str, float] | None = option(
        None, "weigh indices in place of the market's objective, as in {revenue: 1, passenger_cost: 2}"
    )

    def allocate(self, bids: Sequence[Bid], agreed: "Timetable", rng: "Generator") -> Allocation:
        from market.solvers.search_objectives import Search

        return Search(self, agreed.time_budget).allocate(bids, agreed, rng)


@dataclass(frozen=True)
class Exact(SearchingPolicy):
    """Search, then CP-SAT and Lagrangian relaxation: a proof that the allocation is optimal, or else its gap."""

    capabilities = Capabilities(objectives=("utility",), layouts=False, retimes=True)

    def allocate(self, bids: Sequence[Bid], agreed: "Timetable", rng: "Generator") -> Allocation:
        from market.solvers.search_objectives import Exact

        return Exact(self, agreed.time_budget).allocate(bids, agreed, rng)
