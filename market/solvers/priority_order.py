"""European practice: fit everyone in by their flex if that can be done, and settle the rest by rank."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from numpy.random import Generator

from market.economics.allocation import Allocation
from market.economics.bids import Bid
from market.economics.priorities import rank_bids
from market.solvers.lns.search import NeighbourhoodSearch
from market.solvers.problem import AllocationProblem
from market.time_budget import TimeBudget
from market.timetable.timetable import Timetable

if TYPE_CHECKING:
    from market.policies import rules as policies


class Priority:
    def __init__(self, options: "policies.Priority", budget: TimeBudget) -> None:
        self._options, self._budget = options, budget

    def allocate(self, bids: Sequence[Bid], agreed: Timetable, rng: Generator) -> Allocation:
        ranks = rank_bids(bids, agreed.terms.priority, agreed.terms.list_price)
        problem = AllocationProblem(bids, agreed, agreed.movable(), ranks)
        solution = NeighbourhoodSearch(problem, self._budget, rng).run(self._options.effort, self._budget.left())
        return replace(problem.allocation(solution), outbid_detail="bids of higher priority leave no room")
