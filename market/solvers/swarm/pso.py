"""Particle swarms for markets of any size. The design is ours, after the idea of Ho, Tsang, Ip and Kwan (2012).

A particle has three coordinates for each bid: whether it is chosen, its place in a queue, and its preferred shift. The
pathfinder turns them into paths, so every particle is feasible. Its fitness is the provider's utility.

A swarm over all the bids of a large group has too many dimensions to find anything. So each swarm takes a *window* of a
few neighbouring bids, while the others stay where they are. A *chain* runs such swarms one after another on one group.
After each epoch, all chains restart from the best solution.
"""

import math
from dataclasses import dataclass
from functools import cached_property, reduce

import numpy as np
from numpy.random import Generator

from market.jit import false, int64, kernel
from market.solvers.conflict_graph import IN_POOL, ON_LINE
from market.solvers.problem import AllocationProblem
from market.solvers.swarm.pyswarms_adapter import SwarmSettings, maximise
from market.time_budget import TimeBudget
from market.timetable.arrays import AGREED, EMPTY, UNPLACED, Batch, Scratch, Solution, Tracks
from market.timetable.construction import drop, mark, mark_all
from market.timetable.occupancy import utility
from market.timetable.pathfinder import sweep_towards
from market.timetable.side_constraints import SideConstraints, forbid_offsets, has_room, is_split

_EPOCHS = 4  # without a time limit
_CHAINS = 2  # for each group, without a time limit
_SWARMS = 0.2  # in an epoch, for each train that has less than its best path, at an effort of 1
_MIN_WINDOW, _MAX_WINDOW = 5, 15  # bids
_TEMPERATURE = 0.07  # a swarm's result may be worse than what it replaces, by about this share of a train's utility
_CHOSEN_ABOVE = 0.15  # a bid is chosen if its first coordinate is above this
_PULL = 3.0  # towards the preferred shift


def search_with_swarms(
    problem: AllocationProblem, settings: SwarmSettings, effort: float, budget: TimeBudget, rng: Generator
) -> Solution:
    """The best solution found, after `problem.settle`. Without a time limit, `effort` scales the number of swarms."""
    best = problem.greedy_solution()
    epoch = 0
    while not budget.is_over() and (budget.seconds is not None or epoch < _EPOCHS):
        groups = [group for group in problem.groups if not problem.meets_bound(best, group)]
        if not groups:
            break
        count = _CHAINS if budget.seconds is None else math.ceil(budget.threads / len(groups))
        currents = [best.copy() for _ in range(count)]
        bests = [best.copy() for _ in range(count)]
        chains = [
            _Chain(problem, group, current, found, settings, budget, stream)
            for group in groups
            for current, found, stream in zip(currents, bests, rng.spawn(count), strict=True)
        ]
        budget.map(lambda chain: chain.run_epoch(effort), chains)
        best = reduce(problem.better, bests, best)
        epoch += 1
    return problem.settle(best)


@dataclass
class _Chain:
    problem: AllocationProblem
    group: np.ndarray
    current: Solution  # chains of other groups share both solutions, and write only to their own trains
    best: Solution
    settings: SwarmSettings
    budget: TimeBudget
    rng: Generator

    def run_epoch(self, effort: float) -> None:
        problem, group, current = self.problem, self.group, self.current
        swarms = math.ceil(effort * _SWARMS * problem.below_bound(current, group).sum())
        temperature = _TEMPERATURE * problem.alone[group].mean()
        rows = problem.rows(group)
        mark_all(problem.workspace.tracks, problem.batch, current, group, AGREED)
        for _ in range(swarms):
            if self.budget.is_over() or problem.meets_bound(self.best, group):
                break
            self._run_swarm(self._choose_window(), temperature * self.rng.exponential())
            if current.total(group) > self.best.total(group):
                self.best.plan[rows] = current.plan[rows]
                self.best.gain[group] = current.gain[group]
        mark_all(problem.workspace.tracks, problem.batch, current, group, EMPTY)

    def _choose_window(self) -> np.ndarray:
        """A train that has less than its best path, its neighbours at one place, and the rest of their bundles."""
        problem, group, rng = self.problem, self.group, self.rng
        train = problem.batch.trains[rng.choice(group[problem.below_bound(self.current, group)])]
        row = rng.integers(train["first"], max(train["first"] + 1, train["end"] - 1))
        call = problem.batch.calls[row]
        at_platform = call["stride"] and (not call["lines"] or rng.random() < 0.2)
        at = problem.graph.places[row, IN_POOL if at_platform else ON_LINE]
        entry = problem.graph.entries[at]
        size = rng.integers(_MIN_WINDOW, _MAX_WINDOW, endpoint=True)
        first = max(entry["first"], min(at - rng.integers(size), entry["end"] - size))
        window = problem.graph.entries["train"][first : min(first + size, entry["end"])].astype(np.int64)
        if not self._has_bundles:
            return window
        bundles = problem.constraints.trains["bundle"]
        rest = group[np.isin(bundles[group], bundles[window]) & ~np.isin(group, window)]
        return np.concatenate([window, rest])

    @cached_property
    def _has_bundles(self) -> bool:
        return bool(self.problem.constraints.trains["component"][self.group].any())

    def _run_swarm(self, trains: np.ndarray, acceptable_loss: float) -> None:
        """Replace the paths of these trains with the best that a swarm finds, unless that loses too much."""
        problem, current = self.problem, self.current
        tracks, batch = problem.workspace.tracks, problem.batch
        arrays = tracks, batch, problem.constraints, current, problem.workspace.scratch
        earliest, latest = batch.trains["earliest"][trains], batch.trains["latest"][trains]

        def decode(positions: np.ndarray) -> np.ndarray:
            choices, places, shifts = positions.reshape(len(positions), 3, -1).transpose(1, 0, 2)
            orders = np.argsort(places, axis=1, kind="stable")
            aims = np.ascontiguousarray(earliest + np.rint(shifts * (latest - earliest)), np.int64)
            fitness = np.empty(len(positions))
            decode_queues(*arrays, trains, orders, choices > _CHOSEN_ABOVE, aims, fitness)
            return fitness

        rows = problem.rows(trains)
        threshold = current.total(trains) - acceptable_loss
        before = current.plan[rows], current.gain[trains]
        dimensions = 3 * len(trains)
        positions = self.rng.random((self.settings.particles, dimensions))
        bounds = np.zeros(dimensions), np.ones(dimensions)
        mark_all(tracks, batch, current, trains, EMPTY)
        fitness, position = maximise(decode, positions, bounds, self.settings, self.rng, self.budget.is_over)
        if fitness >= threshold:
            decode(position[np.newaxis])
        else:
            current.plan[rows], current.gain[trains] = before
        mark_all(tracks, batch, current, trains, AGREED)


@kernel
def decode_queues(
    tracks: Tracks,
    batch: Batch,
    constraints: SideConstraints,
    solution: Solution,
    scratch: Scratch,
    trains: np.ndarray,
    orders: np.ndarray,
    chosen: np.ndarray,
    shifts: np.ndarray,
    fitness: np.ndarray,
) -> None:
    """Write each particle's utility to `fitness`, and leave the last particle's paths in the solution.

    A first pass places the chosen trains in the particle's order, near its shifts. A second moves them back towards
    their wishes. `orders`, `chosen` and `shifts` have a row for each particle, and a column for each of `trains`.
    Those trains are whole bundles. They begin and end off the tracks.
    """
    for particle in range(len(orders)):
        for number in trains:
            solution.gain[number] = UNPLACED
        for pass_number in range(2):
            for column in orders[particle]:
                number = trains[column]
                if pass_number == 0:
                    needs_path = chosen[particle, column] and has_room(constraints, solution, number)
                    aim, pull = shifts[particle, column], _PULL
                else:
                    needs_path = UNPLACED < solution.gain[number] < batch.trains[number].worth
                    aim, pull = 0, 0.0
                if not needs_path:
                    continue
                mark(tracks, batch, solution, number, int64(EMPTY))
                has_windows = constraints.trains[number].windows < constraints.trains[number].windows_end
                if has_windows:
                    forbid_offsets(batch, constraints, solution, scratch.prices, number, false())
                if sweep_towards(tracks, batch, number, solution.plan, scratch, int64(aim), pull, has_windows):
                    solution.gain[number] = max(UNPLACED, utility(batch, solution.plan, number))
                mark(tracks, batch, solution, number, number)
            for number in trains:
                if is_split(constraints, solution, number):
                    drop(tracks, batch, solution, number)
        fitness[particle] = 0
        for number in trains:
            fitness[particle] += max(0, solution.gain[number])
            mark(tracks, batch, solution, number, int64(EMPTY))
