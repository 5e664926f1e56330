"""Large neighbourhood search, with simulated annealing to accept moves.

A move removes a few neighbouring trains, and inserts them again. `annealing` makes the moves, which are of two kinds,
`ruin_recreate` and `ejection_chain`. This module sets the temperature, and shares the work among threads.

A large market is searched by *thermal cycling*: heat a copy of the best solution, cool it quickly, and recombine the
two (`crossover`). A cycle makes most places worse and a few better, and only the better ones are kept. The principle is
from Möbius, Freisleben, Merz and Schreiber (1999), "Combinatorial optimization by iterative partial transcription". A
small market, or one whose solutions cannot be recombined, is cooled once, slowly.

The parallel scheme is our own design. The search runs in *epochs*: one cycle, or one step of slow cooling. In an epoch,
each large group of trains is cut into `blocks`. If there are few blocks, several *chains* search them independently. A
*task* is one block of one chain. It has its own seed, so the number of threads does not change the result.

The constants were chosen by factorial experiments on generated markets. At a station layout an ejection chain cannot
price overlaps, so that move removes neighbours along the route.
"""

import itertools
import math
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from functools import partial
from typing import NamedTuple

import numpy as np

from market import compile_timer
from market.solvers.lns.annealing import anneal, temperature_at
from market.solvers.lns.blocks import Block, cut_blocks
from market.solvers.lns.crossover import can_recombine, recombine
from market.solvers.lns.moves import make_move_state
from market.solvers.lns.pacing import Epoch, Pacer
from market.solvers.lns.restoration import restore_draft
from market.solvers.problem import AllocationProblem
from market.time_budget import TimeBudget
from market.timetable.arrays import Solution

_MIN_CYCLED_GROUP = 20  # trains. If every group is smaller, slow cooling does as well, with less overhead

_WORK = 100_000  # events swept for each train that has less than its best path, at an effort of 1
_TASKS = 4  # without a time limit, chains are added until an epoch has this many tasks
_MAX_IMBALANCE = 1.15  # with one, until no task is longer than this multiple of a thread's share
_MIN_THREADED_WORK = 20_000  # in an epoch; less is finished sooner than it can be handed to threads

# Temperatures are shares of a train's mean utility. The search first decides which trains run, and then tunes times.
# Slow cooling, with the temperatures by progress. When tuning starts, all chains restart from the best solution.
_TUNING_STARTS = 0.72
_COOLING = {0: 0.22, _TUNING_STARTS: 0.02, 1: 0.001}
_COOLING_FROM_DRAFT = {0: 0.1, _TUNING_STARTS: 0.02, 1: 0.001}
_MAX_EPOCHS = 40
_MAX_EPOCH_SECONDS = 0.5
# Thermal cycling
_CYCLE = (0.6, 0.25, 0.11, 0.045)
_SWEEPS_IN_CYCLE = 90  # of the pathfinder, for each train
_MIN_CYCLES = 4
_CYCLES_TO_RESTART = 30  # by then, cycles seldom leave the orders of trains that they have settled on
_RESTARTS_END = 0.78  # as a share of the search
_TUNING_SHARE = 0.07
_TUNING = (0.01, 0.003, 0.001)
_MAX_WAITING = (
    16,
    3,
    3,
)  # by cycle, in turn. A wide ejection chain is slow and seldom closes, but single track needs it


class _Moves(NamedTuple):
    """What each task of an epoch does."""

    temperatures: Sequence[float]  # in turn, with an equal share of the work at each
    work: float  # for each unit of a block's weight
    max_waiting: int  # trains in an ejection chain


class _Task(NamedTuple):
    chain: Solution
    best: Solution
    block: Block
    moves: _Moves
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
        self._stop = np.zeros(1, bool)
        self._thread_local = threading.local()

    def run(self, effort: float, seconds: float | None) -> Solution:
        """Search for `seconds`, or if that is None, do an amount of work in proportion to `effort`.

        Returns:
            The best solution found, after `problem.settle`. Ctrl-C ends the search early and still returns it.
        """
        pacer = Pacer(_WORK * (effort * self._budget.work), seconds)
        is_large = any(len(group) >= _MIN_CYCLED_GROUP for group in self._problem.groups)
        search = self._cycle if is_large and self._scale is None and can_recombine(self._problem) else self._cool
        with self._budget.interruptible(), ThreadPoolExecutor(self._budget.threads) as pool:
            if blocks := cut_blocks(self._problem, self._best, 0, self._rng):
                search(blocks, pacer, pool)
        solution = self._problem.settle(self._best)
        if self._draft is None or len(self._problem.shares):  # a mixture could break an operator's floor or cap
            return solution
        return self._problem.settle(restore_draft(self._problem, solution, self._draft))

    def _cycle(self, blocks: list[Block], pacer: Pacer, pool: ThreadPoolExecutor) -> None:
        """Thermal cycling, with restarts. The last cycles improve the mixture of all that the restarts have found."""
        problem, numbers = self._problem, itertools.count(1)
        max_work = _SWEEPS_IN_CYCLE * 2 * len(problem.batch.calls) / len(problem.batch.trains)

        def run(temperatures: Sequence[float], epoch: Epoch) -> bool:
            """Run one cycle, and return whether the search goes on."""
            nonlocal blocks
            number = next(numbers)
            chains = [self._best.copy() for _ in range(self._chain_count(blocks, pacer))]
            moves = _Moves(temperatures, epoch.work, _MAX_WAITING[number % len(_MAX_WAITING)])
            self._run_epoch(chains, blocks, moves, partial(recombine, problem), pacer.deadline, pool)
            blocks = cut_blocks(problem, self._best, number, self._rng)
            return bool(blocks) and not self._budget.interrupted.is_set()

        earlier = self._best  # the mixture of the results before each restart
        try:
            for done, epoch in enumerate(pacer.epochs(_RESTARTS_END, _MIN_CYCLES, max_work)):
                is_due = done > 0 and done % _CYCLES_TO_RESTART == 0
                if is_due and done / epoch.start - done > 0.7 * _CYCLES_TO_RESTART:  # the cycles left, at this pace
                    earlier, self._best = recombine(problem, earlier, self._best), problem.initial
                if not run(_CYCLE, epoch):
                    return
        finally:
            self._best = recombine(problem, earlier, self._best)
        for temperatures, share in (_CYCLE, 1 - _RESTARTS_END - _TUNING_SHARE), (_TUNING, _TUNING_SHARE):
            for epoch in pacer.epochs(share, 1, max_work):
                if not run(temperatures, epoch):
                    return

    def _cool(self, blocks: list[Block], pacer: Pacer, pool: ThreadPoolExecutor) -> None:
        """Slow cooling."""
        size = sum(len(block.trains) for block in blocks)
        chain_count = self._chain_count(blocks, pacer) if size >= 10 or pacer.seconds else 1
        chains = [self._best.copy() for _ in range(chain_count)]
        count = _MAX_EPOCHS if pacer.seconds else min(_MAX_EPOCHS, 4 + size)
        before = 0.0
        for number, epoch in enumerate(pacer.epochs(1, count, max_seconds=_MAX_EPOCH_SECONDS), 1):
            if not blocks or self._budget.interrupted.is_set():
                return
            self._restart_chains(chains, before, epoch.start)
            before = epoch.start
            moves = _Moves([temperature_at(epoch.start, self._cooling)], epoch.work, len(self._problem.bids))
            self._run_epoch(chains, blocks, moves, self._problem.better, pacer.deadline, pool)
            blocks = cut_blocks(self._problem, self._best, number, self._rng)

    def _chain_count(self, blocks: list[Block], pacer: Pacer) -> int:
        """Enough chains to keep the threads busy. Without a time limit, it must not depend on how many there are."""
        if pacer.seconds is None:
            return math.ceil(_TASKS / len(blocks))
        heaviest = blocks[0].weight / (sum(block.weight for block in blocks) or 1)
        return max(1, math.ceil(self._budget.threads * heaviest / _MAX_IMBALANCE))

    def _restart_chains(self, chains: list[Solution], before: float, progress: float) -> None:
        """Restart all chains when tuning starts. Restart the worst after each eighth, from the third on."""
        if before < _TUNING_STARTS <= progress:
            chains[:] = [self._best.copy() for _ in chains]
        elif len(chains) > 1 and int(progress * 8) > int(before * 8) > 1:
            chains.sort(key=lambda chain: self._problem.score(chain, np.arange(len(chain.gain))))
            chains[0] = self._problem.better(chains[0], chains[-1])

    def _run_epoch(
        self,
        chains: list[Solution],
        blocks: list[Block],
        moves: _Moves,
        combine: Callable[[Solution, Solution], Solution],
        deadline: float,
        pool: ThreadPoolExecutor,
    ) -> None:
        """Run a task for each block of each chain. Then combine the best solution with the best of each chain."""
        bests = [chain.copy() for chain in chains]
        seeds = iter(self._rng.integers(2**63, size=len(blocks) * len(chains)).tolist())
        tasks = [
            _Task(chain, best, block, moves, next(seeds))
            for block in blocks
            for chain, best in zip(chains, bests, strict=True)
        ]
        try:
            if self._budget.threads == 1 or moves.work * sum(task.block.weight for task in tasks) < _MIN_THREADED_WORK:
                for task in tasks:
                    if compile_timer.clock() < deadline:
                        self._run_task(task)
            else:
                self._run_on_threads(tasks, deadline, pool)
        finally:
            for best in bests:
                self._best = combine(self._best, best)

    def _run_on_threads(self, tasks: list[_Task], deadline: float, pool: ThreadPoolExecutor) -> None:
        try:
            futures = [pool.submit(self._run_task, task) for task in tasks]
            while wait(futures, timeout=0.02).not_done:
                self._stop[0] = compile_timer.clock() >= deadline
        except BaseException:  # such as Ctrl-C. The tasks must end before their solutions are read
            self._stop[0] = True
            pool.shutdown()
            raise
        for future in futures:
            future.result()

    def _run_task(self, task: _Task) -> None:
        problem, local, block, moves = self._problem, self._thread_local, task.block, task.moves
        if not hasattr(local, "state"):
            local.fixed_tracks = problem.fixed_tracks.copy()
            local.state = make_move_state(problem, problem.active_constraints, task.chain)
        state = local.state._replace(solution=task.chain)
        state.counters["random"], state.counters["max_waiting"] = task.seed, moves.max_waiting
        workspace = problem.workspace
        arrays = workspace.tracks, local.fixed_tracks, problem.batch, problem.graph, state, workspace.scratch
        scale, work = self._scale or block.mean_utility, math.ceil(moves.work * block.weight / len(moves.temperatures))
        for temperature in moves.temperatures:
            anneal(*arrays, block.trains, block.boundary, task.best, temperature * scale, work, self._stop)
