"""Runs the search: cools it, and shares it out over threads in a way that does not change its result.

Time passes in epochs. In each, large groups are cut into blocks that cannot touch, with the trains between them held
still, and each block is a task with a seed of its own. Where that gives few tasks, several chains search the same
blocks, and now and then the worst starts again from the best.
"""

import math
import threading
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import ExitStack
from typing import NamedTuple

import numpy as np

from market import compile_timer
from market.solvers.conflict_graph import touch_earlier_blocks
from market.solvers.lns.annealing import anneal
from market.solvers.lns.move_state import make_move_state
from market.solvers.problem import AllocationProblem
from market.time_budget import TimeBudget
from market.timetable.arrays import Solution

_WORK = 100_000  # events swept for each train that is short of its best, at an effort of 1
_EPOCHS = 40
_BLOCK = 120  # trains
_NEEDIEST = 100  # trains; a group that cannot be cut into blocks gets no more work than so many would
_FULL_SIZE = 30  # a smaller group gets less work for each train
_TASKS = 4  # that chains make up, when the effort is a count
_THREADED_WORK = 20_000  # in an epoch; less is done sooner than it is handed out
# Temperatures, as shares of a train's mean utility, by progress: first which trains run, then their exact times.
_COOLING = ([0, 0.72, 1], np.log([0.22, 0.02, 0.001]))


class _Block(NamedTuple):
    trains: np.ndarray
    fringe: np.ndarray
    need: float  # its claim on the work
    scale: float  # of its temperature


class NeighbourhoodSearch:
    def __init__(
        self,
        problem: AllocationProblem,
        budget: TimeBudget,
        rng: np.random.Generator,
        start: Solution | None = None,
        scale: float | None = None,
    ) -> None:
        """`scale` is what a train counts for in the temperature, in ticks, if not the mean utility of its group."""
        self._scale = scale
        self._problem, self._budget, self._rng = problem, budget, rng
        self._stop = np.zeros(1, bool)
        self._benches = threading.local()
        self._pool: ThreadPoolExecutor | None = None
        trains, calls = problem.batch.trains, problem.batch.calls
        self._times = calls["depart"][trains["first"]] + calls["arrive"][trains["end"] - 1]
        self._best = problem.queues() if start is None else problem.better(start, problem.queues())
        self._cuts = 0

    def run(self, effort: float, seconds: float | None) -> Solution:
        """The best draft found in `seconds`, or else with a count of work, and then settled."""
        with self._budget.interruptible(), ExitStack() as self._exits:
            self._cool(effort, seconds)
        return self._problem.settle(self._best)

    def _cool(self, effort: float, seconds: float | None) -> None:
        problem, began = self._problem, compile_timer.clock()
        blocks = self._cut()
        size = sum(len(block.trains) for block in blocks)
        tasks = _TASKS if seconds is None else self._budget.threads
        count = math.ceil(tasks / len(blocks)) if blocks and (size >= 10 or seconds) else 1
        chains = [self._best.copy() for _ in range(count)]
        epochs = min(_EPOCHS, 4 + size)
        work = _WORK * effort / epochs if seconds is None else _WORK / 2000
        epoch, progress = 0, 0.0
        while blocks and progress < 1 and not self._budget.interrupted.is_set():
            started = compile_timer.clock()
            self._epoch(chains, blocks, math.exp(np.interp(progress, *_COOLING)), work, began, seconds)
            epoch += 1
            if seconds is None:
                following = epoch / epochs
            else:
                following = (compile_timer.clock() - began) / seconds if seconds else 1
                work *= min(4, min(0.5, seconds / _EPOCHS) / max(1e-6, compile_timer.clock() - started))
            if progress < _COOLING[0][1] <= following:
                chains = [self._best.copy() for _ in chains]
            elif len(chains) > 1 and int(following * 8) > int(progress * 8) > 1:
                chains.sort(key=lambda chain: problem.score(chain, np.arange(len(chain.gain))))
                chains[0] = problem.better(chains[0], chains[-1])
            progress, blocks = following, self._cut()

    def _cut(self) -> list[_Block]:
        """This epoch's blocks, the neediest first. Cuts fall anywhere, so no train is held still for long."""
        problem, components = self._problem, self._problem.constraints.trains["component"]
        self._cuts += 1
        numbers, pieces = np.zeros(len(problem.bids), np.int64), []
        for group in problem.groups:
            if problem.is_perfect(self._best, group):
                continue
            # Bundles that span blocks get every second epoch to move in.
            is_whole = problem.is_indivisible or (self._cuts % 2 == 0 and components[group].any())
            count = 1 if is_whole else max(1, round(len(group) / _BLOCK))
            ranks = np.argsort(self._times[group], kind="stable").argsort()
            numbers[group] = (ranks / len(group) * count + self._rng.random()).astype(int) if count > 1 else 0
            pieces.append((group, count > 1))
        held = np.zeros(len(numbers), bool)
        if any(is_cut for _, is_cut in pieces):
            held[touch_earlier_blocks(problem.near, numbers)] = True
            held |= self._strays(components, numbers)
        short = problem.short(self._best, np.arange(len(numbers)))
        blocks = []
        for group, _ in pieces:
            scale, size = self._scale or problem.alone[group].mean(), min(1, len(group) / _FULL_SIZE)
            fringe, free = group[held[group]], group[~held[group]]
            for number in np.unique(numbers[free]):
                trains = free[numbers[free] == number]
                need = min(size * short[trains].sum(), _NEEDIEST if problem.is_indivisible else np.inf)
                blocks.append(_Block(trains, fringe, need, scale))
        return sorted(blocks, key=lambda block: -block.need)

    def _strays(self, components: np.ndarray, numbers: np.ndarray) -> np.ndarray:
        """Each bundle is free in one block, drawn at random, and these are its trains in the others."""
        if not components.any():
            return np.zeros(len(components), bool)
        homes, order = np.zeros(components.max() + 1, np.int64), self._rng.permutation(len(components))
        homes[components[order]] = numbers[order]
        return (components > 0) & (homes[components] != numbers)

    def _epoch(
        self,
        chains: list[Solution],
        blocks: list[_Block],
        heat: float,
        work: float,
        began: float,
        seconds: float | None,
    ) -> None:
        bests = [chain.copy() for chain in chains]
        seeds = iter(self._rng.integers(2**63, size=len(blocks) * len(chains)).tolist())
        tasks = [
            (chain, best, block, heat * block.scale, math.ceil(work * block.need), next(seeds))
            for block in blocks
            for chain, best in zip(chains, bests, strict=True)
        ]
        try:
            if self._budget.threads == 1 or sum(task[4] for task in tasks) < _THREADED_WORK:
                for task in tasks:
                    if seconds is None or compile_timer.clock() < began + seconds:
                        self._anneal(*task)
            else:
                self._share(tasks, began, seconds)
        finally:
            for best in bests:
                self._best = self._problem.better(self._best, best)

    def _share(
        self, tasks: list[tuple[Solution, Solution, _Block, float, int, int]], began: float, seconds: float | None
    ) -> None:
        self._pool = self._pool or self._exits.enter_context(ThreadPoolExecutor(self._budget.threads))
        futures = []
        try:
            for task in tasks:
                futures.append(self._pool.submit(self._anneal, *task))
            while wait(futures, timeout=0.02).not_done:
                self._stop[0] = seconds is not None and compile_timer.clock() >= began + seconds
        except BaseException:
            self._stop[0] = True
            self._pool.shutdown()
            raise
        for future in futures:
            future.result()

    def _anneal(self, chain: Solution, best: Solution, block: _Block, temperature: float, work: int, seed: int) -> None:
        problem, own = self._problem, self._benches
        if not hasattr(own, "state"):
            own.floor = problem.fixed_tracks.copy()
            own.state = make_move_state(problem.batch, problem.binding, chain, problem.alone, problem.required)
        state = own.state._replace(solution=chain)
        state.tally["random"] = seed
        arrays = (problem.workspace.tracks, own.floor, problem.batch, problem.near, state, problem.workspace.scratch)
        anneal(*arrays, block.trains, block.fringe, best, temperature, work, self._stop)
