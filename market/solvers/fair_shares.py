"""The most utility, subject to a floor under the service that each operator gets, and caps on operators' shares.

With n(i) paths granted to operator i out of r(i) requested, the constraints are

    n(i) ≥ floor × r(i)    and    n(i) ≤ cap(i) × all paths granted.

If the floor cannot be met, the shares n(i) / r(i) below it are made *leximin*: the worst as high as it can be, then the
next worst, and so on. Bisection finds the highest floor that all can meet, with one neighbourhood search a trial.
Then one operator stays at that floor, and the floor of the others rises again. Who stays matters, so each is tried in a
depth-first search, up to a limit on the trials.

A cap depends on the total number of paths, which is not known in advance. So caps become *quotas*, which are numbers
of paths, and the quotas are lowered until the solution keeps the caps. The design is ours.
"""

import copy
import math
from bisect import bisect_left
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from fractions import Fraction
from functools import cache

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
_FLOOR_SHARE = 0.6  # of the time left, for the floor under all operators, where the next worst may be raised after it
_SMALL_PROBLEM = 40  # trains. A larger problem gets fewer trials for the next worst, with less effort for each
_MIN_TRIALS, _MAX_TRIALS = 16, 200
_MAX_BRANCHES = 2_000  # of the depth-first search, most of which need no trial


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
    budget, rng_of_search = agreed.time_budget, copy.deepcopy(rng)

    @cache
    def most_utility() -> Solution:
        """What the policy `search` finds, with the same random numbers."""
        with budget.portion(_TRIAL_SHARE):
            plain = AllocationProblem(bids, agreed, agreed.movable())
            return NeighbourhoodSearch(plain, budget, rng_of_search).run(effort, budget.left())

    while True:
        with budget.portion(_FLOOR_SHARE if floor else 1):
            solution = _search_highest_floor(limits, floor, effort, budget, rng)
        if not limits.meets(solution, floor):
            # It has a stream of its own, so that later rounds draw the same numbers however many trials it makes.
            own_rng = np.random.default_rng(rng.bit_generator.jumped())  # type: ignore[attr-defined]
            solution = _Leximin(limits, floor, effort, budget, own_rng).improve(solution, most_utility())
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


class _Leximin:
    """Raises the worst-served operators in turn, up to the floor `top`. A *level* is the share of requests granted."""

    def __init__(
        self, limits: "_OperatorLimits", top: float, effort: float, budget: TimeBudget, rng: Generator
    ) -> None:
        self._limits, self._problem, self._budget, self._rng = limits, limits.problem, budget, rng
        self._floors = limits.distinct_floors(top)
        smallness = min(1, _SMALL_PROBLEM / len(self._problem.bids))
        self._trials_left = max(_MIN_TRIALS, int(_MAX_TRIALS * smallness**2))
        self._effort, self._trial_effort = effort, effort * _TRIAL_SHARE * max(0.5, smallness)
        self._found: list[tuple[np.ndarray, Solution]] = []  # with its counts by operator. The best is first
        self._failed: list[np.ndarray] = []  # counts that a trial did not reach

    def improve(self, solution: Solution, rival: Solution) -> Solution:
        """The fairest solution found, with the most utility. It is `solution` itself unless another is fairer."""
        self._keep(solution)
        if (self._problem.counts(rival) <= self._problem.shares["most"]).all():
            self._keep(rival)
        ends = list(self._branch())
        if self._levels(self._found[0][0]) == self._levels(self._problem.counts(solution)):
            return solution
        for owed in ends:  # equally fair solutions may favour different operators, and so differ in utility
            if self._may_try() and self._levels(owed) == self._levels(self._found[0][0]):
                self._search(owed, self._trial_effort, _TRIAL_SHARE)
        self._search(np.minimum(self._found[0][0], self._limits.needed(self._floors[-1])), self._effort, _FINAL_SHARE)
        return self._found[0][1]

    def _branch(self) -> Iterator[np.ndarray]:
        """Yield the counts that are owed at the end of each branch that is as fair as the best so far."""
        operators = len(self._problem.shares)
        # A branch has the counts that are owed, the operators whose floor may still rise, and the others' levels.
        stack: list[tuple[np.ndarray, np.ndarray, list[float]]] = [
            (np.zeros(operators, int), np.ones(operators, bool), [])
        ]
        seen = set()
        for _ in range(_MAX_BRANCHES):
            if not (stack and self._may_try()):
                return
            owed, rising, levels = stack.pop()
            best = self._levels(self._found[0][0])
            if levels < best[: len(levels)]:
                continue
            floor = self._highest_floor(owed, rising, best[len(levels)])
            if floor is None:
                continue
            owed = np.where(rising, self._limits.needed(floor), owed)
            if floor == self._floors[-1] or rising.sum() == 1:
                yield owed
                continue
            # Those who are worst served in the best solution are tried first, so they go on the stack last.
            staying = np.flatnonzero(rising & (self._limits.served(owed) == float(floor)))
            for operator in staying[np.argsort(-self._limits.served(self._found[0][0])[staying], kind="stable")]:
                others = rising & (np.arange(operators) != operator)
                if (key := np.where(others, -1, owed).tobytes()) not in seen:
                    seen.add(key)
                    stack.append((owed, others, [*levels, float(floor)]))

    def _highest_floor(self, owed: np.ndarray, rising: np.ndarray, least: float) -> Fraction | None:
        """The highest floor for the rising operators, while the rest keep theirs. None if it is below `least`."""

        def is_out_of_reach(floor: Fraction) -> bool:
            return not self._is_reached(np.where(rising, self._limits.needed(floor), owed))

        floors, low, step = self._floors, bisect_left(self._floors, least, key=float), 1
        if is_out_of_reach(floors[low]):
            return None
        while low + step < len(floors) and not is_out_of_reach(floors[low + step]):  # most floors cannot rise at all
            low, step = low + step, 2 * step
        return floors[bisect_left(floors, True, low + 1, min(low + step, len(floors)), key=is_out_of_reach) - 1]

    def _is_reached(self, owed: np.ndarray) -> bool:
        """Whether some solution has these counts. Earlier trials often tell."""
        if any((counts >= owed).all() for counts, _ in self._found):
            return True
        if (
            (owed > self._limits.most()).any()
            or any((owed >= each).all() for each in self._failed)
            or not self._may_try()
        ):
            return False
        if (self._search(owed, self._trial_effort, _TRIAL_SHARE / 2) >= owed).all():
            return True
        self._failed.append(owed)
        return False

    def _may_try(self) -> bool:
        return self._trials_left > 0 and not self._budget.is_over()

    def _search(self, owed: np.ndarray, effort: float, share: float) -> np.ndarray:
        """Search on from the solution that is nearest to these counts. Returns the counts that it reaches."""
        self._trials_left -= 1
        self._problem.shares["least"] = owed
        _, start = min(self._found, key=lambda each: (owed - each[0]).clip(0).sum())
        with self._budget.portion(share):
            found = NeighbourhoodSearch(self._problem, self._budget, self._rng, start).run(effort, self._budget.left())
        self._keep(found)
        return self._problem.counts(found)

    def _keep(self, solution: Solution) -> None:
        trains = np.arange(len(solution.gain))
        self._found.append((self._problem.counts(solution), solution))
        best = max((0, -1), key=lambda n: (self._levels(self._found[n][0]), self._found[n][1].total(trains)))
        self._found.insert(0, self._found.pop(best))

    def _levels(self, counts: np.ndarray) -> list[float]:
        """From the worst served to the best. The greater list is the fairer."""
        levels: list[float] = np.sort(self._limits.served(counts).clip(max=float(self._floors[-1]))).tolist()
        return levels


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

    def meets(self, solution: Solution, floor: float) -> bool:
        return bool((self.problem.counts(solution) >= self._owed(self.distinct_floors(floor)[-1])).all())

    def served(self, counts: np.ndarray) -> np.ndarray:
        """The share of its requests that each operator has, with these counts of trains in the problem."""
        return np.asarray((counts + self._unmoved) / self._requested)

    def needed(self, floor: Fraction) -> np.ndarray:
        """The counts with which the operators reach a floor."""
        return np.maximum(0, [math.ceil(floor * size) for size in self._requested.tolist()] - self._unmoved)

    def most(self) -> np.ndarray:
        """No operator can have more than its quota, or more than it could run with the tracks to itself."""
        return np.minimum(self._possible, self.problem.shares["most"])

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
        return np.minimum(self.needed(floor), self.most()).clip(0)

    def _quotas(self, total: int) -> np.ndarray:
        allowed = np.maximum((self.caps * total + _ROUNDING).astype(int) - self._unmoved, self._required)
        return np.where(self.caps < 1, allowed, len(self.problem.bids))
