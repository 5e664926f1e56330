"""The default policy."""

from collections.abc import Sequence

from numpy.random import Generator

from market.optimisation.annealer import Annealer
from market.optimisation.budget import Budget
from market.optimisation.contest import Contest
from market.policies.options import SearchOptions
from market.policies.policy import Allocation
from market.timetable import Timetable
from market.trade.bids import Bid


class Search:
    retimes = True

    def __init__(self, options: SearchOptions, budget: Budget) -> None:
        self._options, self._budget = options, budget

    def allocate(self, bids: Sequence[Bid], agreed: Timetable, rng: Generator) -> Allocation:
        contest = Contest(bids, agreed, agreed.movable())
        return contest.allocation(Annealer(contest, self._budget, rng).run(self._options.effort, self._budget.left()))
