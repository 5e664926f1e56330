"""The most utility, subject to a floor under the service that each operator gets, and caps on operators' shares.

With n(i) paths granted to operator i out of r(i) requested, the constraints are

    n(i) ≥ floor × r(i)    and    n(i) ≤ cap(i) × all paths granted.

If the floor cannot be met, bisection finds the highest that can, with one neighbourhood search for each trial. A cap
depends on the total number of paths, which is not known in advance. So caps become *quotas*, which are numbers of
paths, and the quotas are lowered until the solution keeps the caps. The design is ours.
"""

import math
from bisect import bisect_left
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from fractions import Fraction

import numpy as np
from numpy.random import Generator

from market.economics.allocation import Allocation
from market.economics.bids import Bid
from market.solvers.lns import NeighbourhoodSearch
from market.solvers.problem import AllocationProblem
from market.time_budget import TimeBudget
from market.timetable.arrays import UNPLACED, Solution
from market.timetable.timetable import Timetable

_TRIAL_SHARE = 0.3  # of the effort, or of the time left, for a search that only tests a floor
_FINAL_SHARE = 0.7  # of the time left, for the search that follows. Lower quotas may need more searches after it
_ROUNDING = 1e-9  # so that 0.7 of 10 paths is 7


def allocate_fairly(
    bids: Sequence[Bid],
    agreed: Timetable,
    floor: float | None,
    caps: Mapping[str, float],
    effort: float,
    rng: Generator,
) -> Allocation:
    """The best allocation found that keeps the caps and comes nearest to the floor.

    Args:
        floor: The share of its requests that each operator should get. None means 0 if a bidder has a cap, and else 1.
        caps: For every operator, the largest share of all paths that it may hold.
    """
    problem = AllocationProblem(bids, agreed, agreed.movable(), by_operator=True)
    limits = _OperatorLimits(problem, agreed, caps)
    if floor is None:
        floor = 0 if limits.caps.min() < 1 else 1
    while True:
        solution = _search_highest_floor(limits, floor, effort, agreed.time_budget, rng)
        if limits.keeps_caps(solution):
            break
        limits.lower_quotas(solution)
    return replace(
        problem.allocation(solution),
        capped=limits.capped(solution),
        outbid_detail="another set of bids was worth more, or served the operators more evenly",
    )


def _search_highest_floor(
    limits: "_OperatorLimits", floor: float, effort: float, budget: TimeBudget, rng: Generator
) -> Solution:
    """Bisect for the highest floor that can be met, up to the one asked for. Then search for utility above it."""
    floors = limits.distinct_floors(floor)
    low, high = 0, len(floors) - 1
    best = None
    while low < high:
        middle = high if best is None else (low + high + 1) // 2
        limits.set_floor(floors[middle])
        with budget.portion(_TRIAL_SHARE):
            found = NeighbourhoodSearch(limits.problem, budget, rng, best).run(_TRIAL_SHARE * effort, budget.left())
        reached = limits.highest_met(found, floors)
        if best is None or reached >= low:
            low, best = reached, found
        if reached < middle:
            high = middle - 1
    limits.set_floor(floors[low])
    with budget.portion(_FINAL_SHARE):
        return NeighbourhoodSearch(limits.problem, budget, rng, best).run(effort, budget.left())


class _OperatorLimits:
    """Sets the least and the most trains of each bidding operator in a problem. Paths agreed earlier count too."""

    def __init__(self, problem: AllocationProblem, agreed: Timetable, caps: Mapping[str, float]) -> None:
        services = [bid.service for bid in problem.bids]
        operators = list(dict.fromkeys(service.operator for service in services))

        def by_operator(names: Sequence[str]) -> np.ndarray:
            counts = Counter(names)
            return np.array([counts[name] for name in operators])

        in_problem = {service.id for service in services}
        unmoved = [path.service.operator for path in agreed if path.service.id not in in_problem]
        possible = {(services[n].operator, services[n].request) for n in np.flatnonzero(problem.alone != UNPLACED)}
        self.problem = problem
        self.caps = np.array([caps[name] for name in operators])
        self._requested = by_operator([each.operator for each in agreed.services if each.alternative_to is None])
        self._possible = by_operator([name for name, _ in possible])  # requests that could run on their own
        self._required = by_operator([services[n].operator for n in np.flatnonzero(problem.required)])
        self._unmoved = by_operator(unmoved)  # agreed paths that are not in the problem
        self._all_unmoved = len(unmoved)
        self._assumed_total: int | None = None  # the number of paths from which the quotas were last worked out

    def distinct_floors(self, top: float) -> list[Fraction]:
        """The floors from 0 to `top` at which some operator is owed one more train, and then `top` itself."""
        highest = Fraction(top).limit_denominator(10**6)
        floors = {Fraction(count, size) for size in set(self._requested.tolist()) for count in range(size + 1)}
        return [*sorted(floor for floor in floors if floor < highest), highest]

    def set_floor(self, floor: Fraction) -> None:
        self.problem.shares["least"] = self._owed(floor)

    def highest_met(self, solution: Solution, floors: Sequence[Fraction]) -> int:
        """The index of the highest floor that a solution meets."""
        counts = self.problem.counts(solution)
        return bisect_left(floors, True, key=lambda floor: bool((counts < self._owed(floor)).any())) - 1

    def keeps_caps(self, solution: Solution) -> bool:
        counts = self.problem.counts(solution)
        return bool((counts <= self._quotas(self._all_unmoved + int(counts.sum()))).all())

    def lower_quotas(self, solution: Solution) -> None:
        """Set quotas from the total of a solution that breaks a cap. After the first time, the total must fall."""
        counts = self.problem.counts(solution)
        total = self._all_unmoved + int(counts.sum())
        if self._assumed_total is not None:  # others have already had their chance of the room that the caps set free
            total = min(total, self._assumed_total - 1)
            while total > (kept := self._all_unmoved + int(np.minimum(counts, self._quotas(total)).sum())):
                total = kept
        self._assumed_total = total
        self.problem.shares["most"] = self._quotas(total)

    def capped(self, solution: Solution) -> frozenset[str]:
        """The services whose bundle does not fit into what is left of their operator's quota."""
        problem, constraints = self.problem, self.problem.constraints
        room = problem.shares["most"] - problem.counts(solution)
        operator_of = constraints.trains["share"] - constraints.shares
        needed = constraints.sets["least"][constraints.trains["package"]].clip(1)
        return frozenset(problem.bids[number].service.id for number in np.flatnonzero(needed > room[operator_of]))

    def _owed(self, floor: Fraction) -> np.ndarray:
        """No operator is owed more than its quota, or more than it could run with the tracks to itself."""
        owed = np.array([math.ceil(floor * size) for size in self._requested.tolist()]) - self._unmoved
        return np.minimum(owed, np.minimum(self._possible, self.problem.shares["most"])).clip(0)

    def _quotas(self, total: int) -> np.ndarray:
        allowed = np.maximum((self.caps * total + _ROUNDING).astype(int) - self._unmoved, self._required)
        return np.where(self.caps < 1, allowed, len(self.problem.bids))
