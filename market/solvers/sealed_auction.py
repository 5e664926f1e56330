"""Sealed bids: the allocation with the most worth, paid for as bid, or by the harm that it does to others."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from market.economics.allocation import Allocation
from market.economics.auction_charges import refuse_retiming, share_out
from market.economics.bids import Bid
from market.solvers.exact.bounds import Prover
from market.solvers.lns.search import NeighbourhoodSearch
from market.solvers.problem import AllocationProblem
from market.time_budget import TimeBudget
from market.timetable.arrays import UNPLACED, Solution
from market.timetable.timetable import Timetable

if TYPE_CHECKING:
    from market.policies import auctions as policies

_BEFORE_A_PROOF = 0.6  # the share of the time that goes to the search
_BEFORE_PAYMENTS = 0.5
_FULL_SEARCHES = 4  # a group's searches without each of its operators come to about this many, at the most


class Auction:
    def __init__(self, options: "policies.PayAsBid", budget: TimeBudget) -> None:
        self._options, self._budget = options, budget

    def allocate(self, bids: Sequence[Bid], agreed: Timetable, rng: np.random.Generator) -> Allocation:
        problem = AllocationProblem(bids, agreed, agreed.movable())
        return self._allocation(problem, *self._solve(problem, rng))

    def _solve(
        self,
        problem: AllocationProblem,
        rng: np.random.Generator,
        start: Solution | None = None,
        share: float = 1,
        proving: bool = True,
    ) -> tuple[Solution, list[int] | None]:
        effort, left = self._options.effort, self._budget.left()
        search = NeighbourhoodSearch(problem, self._budget, rng, start)
        if not (proving and Prover.may_prove(problem)):
            return search.run(effort * share, left), None
        solution = search.run(effort * share, left and left * _BEFORE_A_PROOF)
        prover = Prover(problem, solution, self._budget, effort, solving=True, relaxing=False)
        upper_bounds = prover.upper_bounds(rng)
        return problem.settle(prover.solution), upper_bounds

    def _allocation(self, problem: AllocationProblem, solution: Solution, upper_bounds: list[int] | None) -> Allocation:
        """A bound that no relaxation has tightened says little, so only a proof is reported."""
        return problem.allocation(solution, upper_bounds if all(problem.proven(solution, upper_bounds)) else None)


class Vickrey(Auction):
    """Groups cannot touch, so an operator's harm is the sum of its harms in each, and its paths there pay for that."""

    def allocate(self, bids: Sequence[Bid], agreed: Timetable, rng: np.random.Generator) -> Allocation:
        refuse_retiming("vcg", agreed.terms)
        problem = AllocationProblem(bids, agreed)
        with self._budget.portion(_BEFORE_PAYMENTS):
            solution, upper_bounds = self._solve(problem, rng)
        rng = np.random.default_rng(rng.bit_generator.jumped())  # type: ignore[attr-defined]
        paths = problem.paths(solution)
        charges: dict[str, float] = {}
        approximate: set[str] = set()
        places = {name: place for place, name in enumerate(dict.fromkeys(bid.service.operator for bid in bids))}
        owners = np.array([places[bid.service.operator] for bid in bids])
        winners = [np.unique(owners[group[solution.gain[group] != UNPLACED]]) for group in problem.groups]
        contested = [not problem.is_perfect(solution, group) for group in problem.groups]
        waiting = sum(len(g) * len(w) for g, w, c in zip(problem.groups, winners, contested, strict=True) if c)
        for group, names, is_contested, is_proven in zip(
            problem.groups, winners, contested, problem.proven(solution, upper_bounds), strict=True
        ):
            for owner in names:
                harm, is_exact = 0, is_proven
                if is_contested:
                    with self._budget.portion(len(group) / waiting):
                        share = min(1, _FULL_SEARCHES / len(names))
                        harm, is_exact = self._harm(problem, solution, group, owners == owner, share, is_proven, rng)
                    waiting -= len(group)
                own = [paths[number] for number in group[owners[group] == owner].tolist() if number in paths]
                charges |= share_out(harm / problem.batch.ticks, own, agreed.terms)
                approximate |= set() if is_exact else {path.service.id for path in own}
        return replace(
            self._allocation(problem, solution, upper_bounds), charges=charges, approximate=frozenset(approximate)
        )

    def _harm(
        self,
        problem: AllocationProblem,
        solution: Solution,
        group: np.ndarray,
        absent: np.ndarray,
        share: float,
        is_proven: bool,
        rng: np.random.Generator,
    ) -> tuple[int, bool]:
        """What the others in a group would gain without one operator, and whether that is exact."""
        rest = problem.without(absent, [group])
        if not rest.groups:
            return 0, is_proven
        others = rest.groups[0]
        start = Solution(solution.plan, np.where(absent, UNPLACED, solution.gain))
        best, upper_bounds = self._solve(rest, rng, rest.settle(start), share, proving=is_proven)
        return best.total(others) - solution.total(others), is_proven and all(rest.proven(best, upper_bounds))
