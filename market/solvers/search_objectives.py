"""The default policy, and the one that goes on to prove its answer."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from numpy.random import Generator

from market.economics.allocation import Allocation
from market.economics.bids import Bid
from market.errors import InputError
from market.solvers.exact.bounds import Prover
from market.solvers.lns.search import NeighbourhoodSearch
from market.solvers.objectives import check_weights
from market.solvers.problem import AllocationProblem
from market.time_budget import TimeBudget
from market.timetable.timetable import Timetable

if TYPE_CHECKING:
    from market.policies import search as policies

_BEFORE_A_BOUND = 0.6  # the share of a time limit that goes to the search
_BEFORE_A_PROOF = 0.45
_BEFORE_A_GOAL = 0.4
_SECONDS_A_BID = 0.08  # and before a proof at most this, since a small market is then settled


class Search:
    def __init__(self, options: "policies.Search", budget: TimeBudget) -> None:
        self._options, self._budget = options, budget

    def allocate(self, bids: Sequence[Bid], agreed: Timetable, rng: Generator) -> Allocation:
        options, objective = self._options, agreed.terms.objective
        if options.bound and (options.weights is not None or objective != "utility" or agreed.tracks.layouts):
            raise InputError(
                "search has a bound only for utility, and not for station layouts, held lines or marketing headways. "
                "Leave out policy.bound."
            )
        if objective == "delay":
            return self._lessen_delays(bids, agreed, rng)
        if options.weights is not None or objective == "social-cost":
            return self._pursue_goal(bids, agreed, rng)
        problem = AllocationProblem(bids, agreed, agreed.movable())
        search, left = NeighbourhoodSearch(problem, self._budget, rng), self._budget.left()
        if not options.bound:
            return problem.allocation(search.run(options.effort, left))
        solution = search.run(options.effort, left and left * _BEFORE_A_BOUND)
        prover = Prover(problem, solution, self._budget, options.effort, solving=False)
        upper_bounds = prover.upper_bounds(rng)
        return problem.allocation(problem.settle(prover.solution), upper_bounds)

    def _lessen_delays(self, bids: Sequence[Bid], agreed: Timetable, rng: Generator) -> Allocation:
        """It starts from m1-star, which is sure to place every train."""
        from market.solvers.lns.min_delay import minimise_delay  # other objectives start sooner without these
        from market.solvers.repair import RepairSettings, repair

        if self._options.weights is not None:
            raise InputError(
                "policy.weights cannot be used with the objective delay. Add --set market.objective=utility."
            )
        start = repair(bids, agreed, RepairSettings(name="search, under the objective delay,"))
        return Allocation(minimise_delay(start, agreed, self._options.effort, self._budget, rng))

    def _pursue_goal(self, bids: Sequence[Bid], agreed: Timetable, rng: Generator) -> Allocation:
        """The usual search finds room for the trains, and a second one then moves them for the goal."""
        from market.solvers.lns.timetable_annealing import TimetableAnnealing  # compiled only for markets that need it

        options, weights = self._options, self._options.weights
        if weights is not None:
            check_weights(weights, agreed.demand is not None)
        most_trains = weights is None
        problem = AllocationProblem(bids, agreed, agreed.movable(), [0] * len(bids) if most_trains else None)
        solution, left = problem.queues(), self._budget.left()
        if not problem.has_all(solution):
            solution = NeighbourhoodSearch(problem, self._budget, rng, solution).run(
                options.effort, left and left * _BEFORE_A_GOAL
            )
        refiner = TimetableAnnealing(problem, agreed, weights or {"social_cost": 1}, most_trains, self._budget)
        solution = refiner.run(solution, options.effort, rng)
        if most_trains:
            solution = problem.fill(solution, np.arange(len(problem.bids)))
        return Allocation(
            list(problem.paths(solution).values()), outbid_detail="other trains served the objective better"
        )


class Exact:
    def __init__(self, options: "policies.Exact", budget: TimeBudget) -> None:
        self._options, self._budget = options, budget

    def allocate(self, bids: Sequence[Bid], agreed: Timetable, rng: Generator) -> Allocation:
        effort, problem = self._options.effort, AllocationProblem(bids, agreed, agreed.movable())
        search, left = NeighbourhoodSearch(problem, self._budget, rng), self._budget.left()
        solution = search.run(effort, left and min(left * _BEFORE_A_PROOF, _SECONDS_A_BID * len(problem.bids)))
        prover = Prover(problem, solution, self._budget, effort, solving=True)
        upper_bounds = prover.upper_bounds(rng)
        return problem.allocation(problem.settle(prover.solution), upper_bounds)
