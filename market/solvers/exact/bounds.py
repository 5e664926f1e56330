"""Runs CP-SAT and the Lagrangian bound on each group of an allocation problem, and shares the time among them."""

import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from market import cpsat
from market.solvers.lagrangian.preprocessing import GroupProblem
from market.solvers.lagrangian.relaxation import upper_bound
from market.solvers.problem import AllocationProblem
from market.time_budget import TimeBudget
from market.timetable.arrays import UNPLACED, Solution
from market.timetable.occupancy import utility

_MAX_PROVABLE_TRAINS = 30  # CP-SAT seldom solves a larger group, so it gets little of such a group's time


class Prover:
    """Finds an upper bound for each group. `solution` is the best solution known, which CP-SAT may improve.

    With `solving`, CP-SAT tries each group. With `relaxing`, Lagrangian relaxation bounds the groups that are left
    unproven. Without `relaxing`, large groups are skipped. Where CP-SAT is not installed, only the relaxation is left.
    """

    def __init__(
        self,
        problem: AllocationProblem,
        solution: Solution,
        budget: TimeBudget,
        effort: float,
        solving: bool,
        relaxing: bool = True,
    ) -> None:
        self.solution, self._relaxing = solution.copy(), relaxing
        self._problem, self._budget, self._solving = problem, budget, solving
        self._effort = effort * budget.work
        self._lock, self._waiting = threading.Lock(), 0  # trains in the groups not yet started

    @staticmethod
    def may_prove(problem: AllocationProblem) -> bool:
        has_small_group = any(len(group) <= _MAX_PROVABLE_TRAINS for group in problem.groups)
        return has_small_group and problem.fixed_tracks.layouts is None

    def upper_bounds(self, rng: np.random.Generator) -> list[int]:
        """For each group, an upper bound on its utility, in ticks."""
        problem = self._problem
        upper_bounds = [problem.upper_bound(group) for group in problem.groups]
        unproven = [n for n, group in enumerate(problem.groups) if not problem.meets_bound(self.solution, group)]
        unproven = [n for n in unproven if self._relaxing or len(problem.groups[n]) <= _MAX_PROVABLE_TRAINS]
        unproven.sort(key=lambda n: len(problem.groups[n]))  # small groups finish early, and leave time to the others
        if unproven and self._solving and not cpsat.is_available():
            self._solving, unproven = False, unproven if self._relaxing else []
        self._waiting = sum(len(problem.groups[n]) for n in unproven)
        threads, seed = self._budget.threads // max(1, len(unproven)), int(rng.integers(2**31))
        found = self._budget.map(lambda n: self._upper_bound(problem.groups[n], threads, seed), unproven)
        for n, bound in zip(unproven, found, strict=True):
            upper_bounds[n] = min(upper_bounds[n], bound)
        return upper_bounds

    def _upper_bound(self, group: np.ndarray, threads: int, seed: int) -> int:
        """The bound for one group, which gets time in proportion to its number of trains."""
        budget, left = self._budget, self._budget.left()
        with self._lock:
            seconds = None if left is None else left * min(1, budget.threads * len(group) / self._waiting)
            self._waiting -= len(group)
        if budget.is_over():
            return self._problem.upper_bound(group)
        if not self._relaxing:
            return self._solve(group, seconds, max(1, threads), seed)
        if not self._solving:
            return self._relax(self._extract(group), seconds, budget.interrupted)
        if seconds is not None and threads > 1:
            return self._solve_and_relax(group, seconds, threads, seed)
        share = 0.6 if len(group) <= _MAX_PROVABLE_TRAINS else 0.1
        solved = self._solve(group, None if seconds is None else seconds * share, 1, seed)
        if solved <= self.solution.total(group):
            return solved
        rest = None if left is None or seconds is None else max(0.0, seconds - left + (budget.left() or 0))
        return min(solved, self._relax(self._extract(group), rest, budget.interrupted))

    def _solve_and_relax(self, group: np.ndarray, seconds: float, threads: int, seed: int) -> int:
        """Run both methods at once. Neither writes to the tracks, so they can share them."""
        done, part = threading.Event(), self._extract(group)
        with ThreadPoolExecutor(1) as pool:
            relaxed = pool.submit(self._relax, part, seconds, done)
            solved = self._solve(group, seconds, threads - 1, seed)
            while solved > self.solution.total(group) and not (relaxed.done() or self._budget.interrupted.wait(0.01)):
                pass
            done.set()
        return min(solved, relaxed.result())

    def _solve(self, group: np.ndarray, seconds: float | None, threads: int, seed: int) -> int:
        """Run CP-SAT, keep its plan, and return its bound."""
        from market.solvers.exact.cpsat_model import prove  # OR-Tools is slow to import, and often not needed

        problem, solution = self._problem, self.solution
        part, stop = self._extract(group), self._budget.interrupted
        proof = prove(part, seconds=seconds, effort=self._effort, seed=seed, stop=stop, threads=threads)
        solution.plan[problem.rows(group)] = proof.plan
        for number, placed in zip(group.tolist(), proof.placed, strict=True):
            solution.gain[number] = utility(problem.batch, solution.plan, number) if placed else UNPLACED
        return proof.bound

    def _relax(self, group: GroupProblem, seconds: float | None, stop: threading.Event) -> int:
        return upper_bound(group, seconds=seconds, effort=self._effort, stop=stop)

    def _extract(self, group: np.ndarray) -> GroupProblem:
        """The group as a problem of its own, with a copy of its incumbent and this thread's tracks."""
        problem, solution = self._problem, self.solution
        incumbent = solution.plan[problem.rows(group)], solution.gain[group] != UNPLACED
        return GroupProblem(problem.workspace.tracks, *problem.part(group), problem.required[group], *incumbent)
