"""The most utility, subject to a floor under how well each operator is served and to caps on their shares."""

import math
from bisect import bisect_left
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction
from typing import TYPE_CHECKING

import numpy as np

from market.economics.allocation import Allocation
from market.economics.bids import Bid
from market.errors import InputError, suggest
from market.solvers.lns.search import NeighbourhoodSearch
from market.solvers.problem import AllocationProblem
from market.time_budget import TimeBudget
from market.timetable.arrays import UNPLACED, Solution
from market.timetable.timetable import Timetable

if TYPE_CHECKING:
    from market.policies import rules as policies

_TRIAL = 0.3  # the effort of a search that only tests a floor, and each search's share of the time left
_ROUNDING = 1e-9  # so that 0.7 of 10 paths is 7


class Fair:
    def __init__(self, options: "policies.Fair", budget: TimeBudget) -> None:
        self._options, self._budget = options, budget

    def allocate(self, bids: Sequence[Bid], agreed: Timetable, rng: np.random.Generator) -> Allocation:
        options, problem = self._options, AllocationProblem(bids, agreed, agreed.movable(), by_operator=True)
        shares = _Shares(problem, agreed, options)
        floor = options.floor if options.floor is not None else 0 if shares.caps.min() < 1 else 1
        solution = self._raise_floor(shares, floor, rng)
        while shares.tighten(solution):
            solution = self._raise_floor(shares, floor, rng)
        outbid_detail = "another set of bids was worth more, or served the operators more evenly"
        return replace(problem.allocation(solution), capped=shares.capped(solution), outbid_detail=outbid_detail)

    def _raise_floor(self, shares: "_Shares", floor: float, rng: np.random.Generator) -> Solution:
        """Bisect for the highest floor that can be met, up to the one asked for, and then seek utility above it."""
        levels, best = shares.levels(floor), None
        low, high = 0, len(levels) - 1
        while low < high:
            middle = high if best is None else (low + high + 1) // 2
            shares.demand(levels[middle])
            found = self._search(shares.problem, best, _TRIAL, rng)
            reached = shares.reached(found, levels)
            if best is None or reached >= low:
                low, best = reached, found
            if reached < middle:
                high = middle - 1
        shares.demand(levels[low])
        return self._search(shares.problem, best, 1, rng)

    def _search(
        self, problem: AllocationProblem, start: Solution | None, effort: float, rng: np.random.Generator
    ) -> Solution:
        left = self._budget.left()
        seconds = left and left * (_TRIAL if effort < 1 else 1 - _TRIAL)
        return NeighbourhoodSearch(problem, self._budget, rng, start).run(effort * self._options.effort, seconds)


class _Shares:
    """The limits on the operators that bid in a round. Paths agreed earlier count towards them."""

    def __init__(self, problem: AllocationProblem, agreed: Timetable, options: "policies.Fair") -> None:
        self.problem, services = problem, [bid.service for bid in problem.bids]
        requested = Counter(service.operator for service in agreed.services if service.alternative_to is None)
        for name, cap in (options.caps or {}).items():
            if name not in requested:
                raise InputError(f'policy.caps names "{name}", which bids for nothing. {suggest(name, requested)}')
            if not 0 <= cap <= 1:
                raise InputError(f"policy.caps gives {name} {cap:g}, but a share is from 0 to 1, such as 0.6.")
        if (total := sum((options.caps or {}).get(name, options.cap) for name in requested)) < 1 - _ROUNDING:
            raise InputError(
                f"the operators' caps add up to {total:g}, which allows no path at all. Raise them to 1 or more."
            )
        self._operators = list(dict.fromkeys(service.operator for service in services))
        movable = {service.id for service in services}
        still = Counter(path.service.operator for path in agreed if path.service.id not in movable)
        live = {(s.operator, s.request) for s, gain in zip(services, problem.alone, strict=True) if gain != UNPLACED}
        required = Counter(s.operator for s, must in zip(services, problem.required, strict=True) if must)
        self._requested, self._still, self._possible, self._required = (
            np.array([counts[name] for name in self._operators])
            for counts in (requested, still, Counter(name for name, _ in live), required)
        )
        self._all_still = still.total()
        self.caps = np.array([(options.caps or {}).get(name, options.cap) for name in self._operators])
        self._paths: int | None = None  # in all, of which the caps are shares

    def levels(self, floor: float) -> list[Fraction]:
        """Each floor that asks for one more train, from none up to this one."""
        top = Fraction(floor).limit_denominator(10**6)
        steps = {Fraction(count, size) for size in set(self._requested.tolist()) for count in range(size + 1)}
        return [*sorted(level for level in steps if level < top), top]

    def demand(self, level: Fraction) -> None:
        self.problem.shares["least"] = self._least(level)

    def reached(self, solution: Solution, levels: Sequence[Fraction]) -> int:
        """The place of the highest level that a draft meets."""
        counts = self.problem.counts(solution)
        return bisect_left(levels, True, key=lambda level: bool((counts < self._least(level)).any())) - 1

    def tighten(self, solution: Solution) -> bool:
        """Lower the quotas if the draft breaks a cap. Its total is then the one to share out, or else a smaller one."""
        counts = self.problem.counts(solution)
        paths = self._all_still + int(counts.sum())
        if (counts <= self._quotas(paths)).all():
            return False
        if self._paths is not None:  # others have already had their chance of the room that the caps set free
            paths = min(paths, self._paths - 1)
            while paths > (kept := self._all_still + int(np.minimum(counts, self._quotas(paths)).sum())):
                paths = kept
        self._paths, self.problem.shares["most"] = paths, self._quotas(paths)
        return True

    def capped(self, solution: Solution) -> frozenset[str]:
        """The services whose lots their quotas have no room for."""
        constraints, bids = self.problem.constraints, self.problem.bids
        room = (self.problem.shares["most"] - self.problem.counts(solution))[
            constraints.trains["share"] - constraints.shares
        ]
        needs = constraints.sets["least"][constraints.trains["package"]].clip(1)
        return frozenset(bids[number].service.id for number in np.flatnonzero(needs > room))

    def _least(self, level: Fraction) -> np.ndarray:
        """Nobody is owed more than its cap, or than it could run with the tracks to itself."""
        owed = np.array([math.ceil(level * size) for size in self._requested.tolist()]) - self._still
        return np.minimum(owed, np.minimum(self._possible, self.problem.shares["most"])).clip(0)

    def _quotas(self, paths: int) -> np.ndarray:
        allowed = np.maximum((self.caps * paths + _ROUNDING).astype(int) - self._still, self._required)
        return np.where(self.caps < 1, allowed, len(self.problem.bids))
