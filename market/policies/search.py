"""The default policy, and the one that goes on to prove its answer."""

from collections.abc import Sequence

from numpy.random import Generator

from market.optimisation.annealer import Annealer
from market.optimisation.budget import Budget
from market.optimisation.contest import Contest
from market.optimisation.proving import Prover
from market.policies.options import ExactOptions, SearchOptions
from market.policies.policy import Allocation
from market.timetable import Timetable
from market.trade.bids import Bid

_BEFORE_A_BOUND = 0.6  # the share of a time limit that goes to the search
_BEFORE_A_PROOF = 0.45
_SECONDS_A_BID = 0.08  # and before a proof at most this, since a small market is then settled


class Search:
    retimes = True

    def __init__(self, options: SearchOptions, budget: Budget) -> None:
        self._options, self._budget = options, budget

    def allocate(self, bids: Sequence[Bid], agreed: Timetable, rng: Generator) -> Allocation:
        options, contest = self._options, Contest(bids, agreed, agreed.movable())
        annealer, left = Annealer(contest, self._budget, rng), self._budget.left()
        if not options.bound:
            return contest.allocation(annealer.run(options.effort, left))
        draft = annealer.run(options.effort, left and left * _BEFORE_A_BOUND)
        prover = Prover(contest, draft, self._budget, options.effort, solving=False)
        ceilings = prover.ceilings(rng)
        return contest.allocation(contest.settle(prover.draft), ceilings)


class Exact:
    retimes = True

    def __init__(self, options: ExactOptions, budget: Budget) -> None:
        self._options, self._budget = options, budget

    def allocate(self, bids: Sequence[Bid], agreed: Timetable, rng: Generator) -> Allocation:
        effort, contest = self._options.effort, Contest(bids, agreed, agreed.movable())
        annealer, left = Annealer(contest, self._budget, rng), self._budget.left()
        draft = annealer.run(effort, left and min(left * _BEFORE_A_PROOF, _SECONDS_A_BID * len(contest.bids)))
        prover = Prover(contest, draft, self._budget, effort, solving=True)
        ceilings = prover.ceilings(rng)
        return contest.allocation(contest.settle(prover.draft), ceilings)
