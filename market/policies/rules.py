"""Policies that follow a regulator's rule: a priority order, or fair shares."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from market.economics.allocation import Allocation
from market.economics.bids import Bid
from market.policies.base import Capabilities, option
from market.policies.search import SearchingPolicy

if TYPE_CHECKING:
    from numpy.random import Generator

    from market.timetable.timetable import Timetable


@dataclass(frozen=True)
class Priority(SearchingPolicy):
    """Fits everyone in by their flex if it can, and settles the rest by the criteria in market.priority."""

    capabilities = Capabilities(retimes=True)

    def allocate(self, bids: Sequence[Bid], agreed: "Timetable", rng: "Generator") -> Allocation:
        from market.solvers.priority_order import Priority

        return Priority(self, agreed.time_budget).allocate(bids, agreed, rng)


@dataclass(frozen=True)
class Fair(SearchingPolicy):
    """The most utility, with a floor under the worst-served operator or caps on operators' shares."""

    capabilities = Capabilities(retimes=True)

    floor: float | None = option(
        None, "the share of its requests that each gets; the most possible, or 0 with caps", 0, 1
    )
    cap: float = option(1.0, "the largest share of all paths that any operator may hold", 0, 1)
    caps: dict[str, float] | None = option(None, "caps by operator, as in {incumbent: 0.6}")

    def allocate(self, bids: Sequence[Bid], agreed: "Timetable", rng: "Generator") -> Allocation:
        from market.solvers.fair_shares import Fair

        return Fair(self, agreed.time_budget).allocate(bids, agreed, rng)
