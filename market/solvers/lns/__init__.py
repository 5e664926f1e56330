"""Large neighbourhood search, with simulated annealing to accept moves.

A move removes a few neighbouring trains, and inserts them again. `annealing` makes the moves, which are of two kinds,
`ruin_recreate` and `ejection_chain`. This module lowers the temperature, and shares the work among threads.

The method is standard, and the parallel scheme is our own design. The search runs in *epochs*, each at one temperature.
In an epoch, each large group of trains is cut into *blocks* that cannot touch, because the *boundary* trains between
them stay where they are. If there are few blocks, several *chains* search them independently, and at intervals the
worst chain takes over the results of the best. A *task* is one block of one chain. It has its own seed, so the number
of threads does not change the result.
"""

import math
import threading
from concurrent.futures import ThreadPoolExecutor, wait
from typing import NamedTuple

import numpy as np

from market import compile_timer
from market.solvers.conflict_graph import conflicting_with_earlier_blocks
from market.solvers.lns.annealing import anneal, temperature_at
from market.solvers.lns.moves import make_move_state
from market.solvers.lns.restoration import restore_draft
from market.solvers.problem import AllocationProblem
from market.time_budget import TimeBudget
from market.timetable.arrays import Solution

_WORK = 100_000  # events swept for each train that has less than its best path, at an effort of 1
_MAX_EPOCHS = 40
_BLOCK_SIZE = 120  # trains
_MAX_WEIGHT = 100  # a group that cannot be cut into blocks gets the work of this many trains at most
_FULL_SIZE = 30  # a group with fewer trains gets less work for each
_TASKS = 4  # without a time limit, chains are added until an epoch has this many tasks
_MIN_THREADED_WORK = 20_000  # in an epoch; less is finished sooner than it can be handed to threads
# Temperatures by progress, as shares of a train's mean utility. The search first decides which trains run. Then all
# chains restart from the best solution, and it tunes their times.
_TUNING_STARTS = 0.72
_COOLING = {0: 0.22, _TUNING_STARTS: 0.02, 1: 0.001}
_COOLING_FROM_DRAFT = {0: 0.1, _TUNING_STARTS: 0.02, 1: 0.001}


class _Block(NamedTuple):
    trains: np.ndarray
    boundary: np.ndarray
    weight: float  # multiplies its work
    scale: float  # multiplies its temperature


class _Task(NamedTuple):
    chain: Solution
    best: Solution
    block: _Block
    temperature: float
    work: int
    seed: int


class NeighbourhoodSearch:
    """One search for the solution with the highest `problem.score`.

    Args:
        budget: Gives the number of threads, and reports Ctrl-C.
        start: A solution to start from, in each group where it is better than `problem.greedy_solution()`. By default
            it is the last draft, if there is one.
        scale: The unit of temperature, in ticks. By default it is the mean utility of a train in each group.
    """

    def __init__(
        self,
        problem: AllocationProblem,
        budget: TimeBudget,
        rng: np.random.Generator,
        start: Solution | None = None,
        scale: float | None = None,
    ) -> None:
        self._problem = problem
        self._budget = budget
        self._rng = rng
        self._scale = scale
        self._draft = problem.last_draft() if start is None else None
        self._cooling = _COOLING if self._draft is None else _COOLING_FROM_DRAFT
        start = self._draft or start
        self._best = problem.greedy_solution() if start is None else problem.better(start, problem.greedy_solution())
        trains, calls = problem.batch.trains, problem.batch.calls
        self._times = calls["depart"][trains["first"]] + calls["arrive"][trains["end"] - 1]  # twice the midpoint
        self._deadline = math.inf
        self._stop = np.zeros(1, bool)
        self._thread_local = threading.local()

    def run(self, effort: float, seconds: float | None) -> Solution:
        """Search for `seconds`, or if that is None, do an amount of work in proportion to `effort`.

        Returns:
            The best solution found, after `problem.settle`. Ctrl-C ends the search early and still returns it.
        """
        with self._budget.interruptible(), ThreadPoolExecutor(self._budget.threads) as pool:
            self._cool(effort * self._budget.work, seconds, pool)
        solution = self._problem.settle(self._best)
        if self._draft is None or len(self._problem.shares):  # a mixture could break an operator's floor or cap
            return solution
        return self._problem.settle(restore_draft(self._problem, solution, self._draft))

    def _cool(self, effort: float, seconds: float | None, pool: ThreadPoolExecutor) -> None:
        began = compile_timer.clock()
        blocks = self._cut_blocks(0)
        if not blocks:
            return
        size = sum(len(block.trains) for block in blocks)
        epochs = min(_MAX_EPOCHS, 4 + size)
        if seconds is None:
            tasks = _TASKS
            work = _WORK * effort / epochs
        else:
            self._deadline = began + seconds
            tasks = self._budget.threads
            work = _WORK / 2000  # a small start, which is scaled after each epoch to fit the time
        chain_count = math.ceil(tasks / len(blocks)) if size >= 10 or seconds else 1
        chains = [self._best.copy() for _ in range(chain_count)]

        epoch = 0
        progress = 0.0
        while blocks and progress < 1 and not self._budget.interrupted.is_set():
            epoch_began = compile_timer.clock()
            self._run_epoch(chains, blocks, temperature_at(progress, self._cooling), work, pool)
            epoch += 1
            before = progress
            if seconds is None:
                progress = epoch / epochs
            else:
                now = compile_timer.clock()
                progress = (now - began) / seconds if seconds else 1
                epoch_seconds = min(0.5, seconds / _MAX_EPOCHS)
                work *= min(4, epoch_seconds / max(1e-6, now - epoch_began))
            self._restart_chains(chains, before, progress)
            blocks = self._cut_blocks(epoch)

    def _restart_chains(self, chains: list[Solution], before: float, progress: float) -> None:
        """Restart all chains when tuning starts. Restart the worst after each eighth, from the third on."""
        if before < _TUNING_STARTS <= progress:
            chains[:] = [self._best.copy() for _ in chains]
        elif len(chains) > 1 and int(progress * 8) > int(before * 8) > 1:
            chains.sort(key=lambda chain: self._problem.score(chain, np.arange(len(chain.gain))))
            chains[0] = self._problem.better(chains[0], chains[-1])

    def _cut_blocks(self, epoch: int) -> list[_Block]:
        """The blocks of an epoch, the heaviest first. The cuts are random, so no train stays on a boundary for long."""
        problem = self._problem
        components = problem.constraints.trains["component"]
        groups = [group for group in problem.groups if not problem.meets_bound(self._best, group)]
        block_of = np.zeros(len(problem.bids), np.int64)
        has_cuts = False
        for group in groups:
            # A component may span several blocks. Every second epoch leaves its group whole, so that it can move.
            stays_whole = problem.is_indivisible or (epoch % 2 == 1 and components[group].any())
            count = round(len(group) / _BLOCK_SIZE)
            if count > 1 and not stays_whole:
                ranks = np.argsort(self._times[group], kind="stable").argsort()
                block_of[group] = (ranks / len(group) * count + self._rng.random()).astype(int)
                has_cuts = True
        on_boundary = np.zeros(len(block_of), bool)
        if has_cuts:
            on_boundary[conflicting_with_earlier_blocks(problem.graph, block_of)] = True
            on_boundary |= self._outside_home_block(components, block_of)

        can_gain = problem.below_bound(self._best, np.arange(len(block_of)))
        blocks = []
        for group in groups:
            scale = self._scale or problem.alone[group].mean()
            boundary, free = group[on_boundary[group]], group[~on_boundary[group]]
            for number in np.unique(block_of[free]):
                trains = free[block_of[free] == number]
                weight = min(1, len(group) / _FULL_SIZE) * can_gain[trains].sum()
                if problem.is_indivisible:
                    weight = min(weight, _MAX_WEIGHT)
                blocks.append(_Block(trains, boundary, weight, scale))
        return sorted(blocks, key=lambda block: -block.weight)

    def _outside_home_block(self, components: np.ndarray, block_of: np.ndarray) -> np.ndarray:
        """Draw for each component the one block in which it may move. Returns a mask of its trains in other blocks."""
        if not components.any():
            return np.zeros(len(components), bool)
        order = self._rng.permutation(len(components))
        homes = np.zeros(components.max() + 1, np.int64)
        homes[components[order]] = block_of[order]
        return (components > 0) & (homes[components] != block_of)

    def _run_epoch(
        self, chains: list[Solution], blocks: list[_Block], temperature: float, work: float, pool: ThreadPoolExecutor
    ) -> None:
        bests = [chain.copy() for chain in chains]
        seeds = iter(self._rng.integers(2**63, size=len(blocks) * len(chains)).tolist())
        tasks = [
            _Task(chain, best, block, temperature * block.scale, math.ceil(work * block.weight), next(seeds))
            for block in blocks
            for chain, best in zip(chains, bests, strict=True)
        ]
        try:
            if self._budget.threads == 1 or sum(task.work for task in tasks) < _MIN_THREADED_WORK:
                for task in tasks:
                    if compile_timer.clock() < self._deadline:
                        self._run_task(task)
            else:
                self._run_on_threads(tasks, pool)
        finally:
            for best in bests:
                self._best = self._problem.better(self._best, best)

    def _run_on_threads(self, tasks: list[_Task], pool: ThreadPoolExecutor) -> None:
        try:
            futures = [pool.submit(self._run_task, task) for task in tasks]
            while wait(futures, timeout=0.02).not_done:
                self._stop[0] = compile_timer.clock() >= self._deadline
        except BaseException:  # such as Ctrl-C. The tasks must end before their solutions are read
            self._stop[0] = True
            pool.shutdown()
            raise
        for future in futures:
            future.result()

    def _run_task(self, task: _Task) -> None:
        problem, local = self._problem, self._thread_local
        if not hasattr(local, "state"):
            local.fixed_tracks = problem.fixed_tracks.copy()
            local.state = make_move_state(problem, problem.active_constraints, task.chain)
        state = local.state._replace(solution=task.chain)
        state.counters["random"] = task.seed
        workspace = problem.workspace
        arrays = workspace.tracks, local.fixed_tracks, problem.batch, problem.graph, state, workspace.scratch
        anneal(*arrays, task.block.trains, task.block.boundary, task.best, task.temperature, task.work, self._stop)
