"""Bounds and proofs for each group of a contest, and how the time is shared among them."""

import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from market.solvers.lagrangian.relaxation import upper_bound
from market.solvers.problem import AllocationProblem
from market.time_budget import TimeBudget
from market.timetable.arrays import UNPLACED, Batch, Solution, Tracks
from market.timetable.occupancy import utility
from market.timetable.side_constraints import SideConstraints

_PROVABLE = 30  # trains; CP-SAT seldom closes a larger contested group, so it gets little of such a group's time


class Prover:
    """With `solving`, CP-SAT tries each group, and may improve a settled draft.

    With `relaxing`, relaxation bounds the groups left unproven; without it, large groups are not even tried.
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
        self._problem, self._budget, self._effort, self._solving = problem, budget, effort, solving
        self._lock, self._waiting = threading.Lock(), 0

    @staticmethod
    def may_prove(problem: AllocationProblem) -> bool:
        return problem.fixed_tracks.layouts is None and any(len(group) <= _PROVABLE for group in problem.groups)

    def upper_bounds(self, rng: np.random.Generator) -> list[int]:
        """For each group, the ticks of utility that no allocation exceeds."""
        problem = self._problem
        upper_bounds = [problem.upper_bound(group) for group in problem.groups]
        doubtful = [n for n, group in enumerate(problem.groups) if not problem.is_perfect(self.solution, group)]
        doubtful = [n for n in doubtful if self._relaxing or len(problem.groups[n]) <= _PROVABLE]
        doubtful.sort(key=lambda n: len(problem.groups[n]))  # the small finish early, and leave their time to the rest
        self._waiting = sum(len(problem.groups[n]) for n in doubtful)
        threads, seed = self._budget.threads // max(1, len(doubtful)), int(rng.integers(2**31))
        found = self._budget.map(lambda n: self._upper_bound(problem.groups[n], threads, seed), doubtful)
        for n, bound in zip(doubtful, found, strict=True):
            upper_bounds[n] = min(upper_bounds[n], bound)
        return upper_bounds

    def _upper_bound(self, group: np.ndarray, threads: int, seed: int) -> int:
        budget, left = self._budget, self._budget.left()
        with self._lock:
            seconds = left and left * min(1, budget.threads * len(group) / self._waiting)
            self._waiting -= len(group)
        if budget.is_over():
            return self._problem.upper_bound(group)
        if not self._relaxing:
            return self._solve(group, seconds, max(1, threads), seed)
        if not self._solving:
            return self._relax(group, seconds, budget.interrupted)
        if seconds is not None and threads > 1:
            return self._side_by_side(group, seconds, threads, seed)
        solved = self._solve(group, seconds and seconds * (0.6 if len(group) <= _PROVABLE else 0.1), 1, seed)
        if solved <= self.solution.total(group):
            return solved
        rest = None if left is None or seconds is None else max(0.0, seconds - left + (budget.left() or 0))
        return min(solved, self._relax(group, rest, budget.interrupted))

    def _side_by_side(self, group: np.ndarray, seconds: float, threads: int, seed: int) -> int:
        done = threading.Event()
        with ThreadPoolExecutor(1) as pool:
            relaxed = pool.submit(self._relax, group, seconds, done, self.solution.copy())
            solved = self._solve(group, seconds, threads - 1, seed)
            while solved > self.solution.total(group) and not (relaxed.done() or self._budget.interrupted.wait(0.01)):
                pass
            done.set()
        return min(solved, relaxed.result())

    def _solve(self, group: np.ndarray, seconds: float | None, threads: int, seed: int) -> int:
        from market.solvers.exact.cpsat_solver import prove  # only `exact` needs OR-Tools

        problem, solution = self._problem, self.solution
        arrays = self._arrays(group, solution)
        proof = prove(
            *arrays, seconds=seconds, effort=self._effort, seed=seed, stop=self._budget.interrupted, threads=threads
        )
        solution.plan[problem.rows(group)] = proof.plan
        for number, placed in zip(group.tolist(), proof.placed, strict=True):
            solution.gain[number] = utility(problem.batch, solution.plan, number) if placed else UNPLACED
        return proof.bound

    def _relax(
        self, group: np.ndarray, seconds: float | None, stop: threading.Event, solution: Solution | None = None
    ) -> int:
        return upper_bound(
            *self._arrays(group, solution or self.solution), seconds=seconds, effort=self._effort, stop=stop
        )

    def _arrays(
        self, group: np.ndarray, solution: Solution
    ) -> tuple[Tracks, Batch, SideConstraints, np.ndarray, np.ndarray, np.ndarray]:
        problem = self._problem
        incumbent = solution.plan[problem.rows(group)], solution.gain[group] != UNPLACED
        return problem.workspace.tracks, *problem.part(group), problem.required[group], *incumbent
