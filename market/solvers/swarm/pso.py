"""Particles that hold which bids are in, their order and their preferred shifts. Any such particle is feasible.

Swarms over subsets of the bids, whose particles are decoded through the pathfinder.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, reduce
from typing import TYPE_CHECKING

import numpy as np

from market.economics.allocation import Allocation
from market.economics.bids import Bid
from market.jit import false, int64, kernel
from market.solvers.conflict_graph import IN_POOL, ON_LINE
from market.solvers.problem import AllocationProblem
from market.solvers.swarm.pyswarms_adapter import fly
from market.time_budget import TimeBudget
from market.timetable.arrays import AGREED, EMPTY, UNPLACED, Batch, Scratch, Solution, Tracks
from market.timetable.construction import drop, mark, mark_all
from market.timetable.occupancy import utility
from market.timetable.pathfinder import sweep_towards
from market.timetable.side_constraints import SideConstraints, bar, has_room, is_split
from market.timetable.timetable import Timetable

if TYPE_CHECKING:
    from market.policies import metaheuristics as policies

_PULL = 3.0


@kernel
def score_queues(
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
    """Route each particle's chosen trains in its order, drawn to its shifts; then again, back towards their wishes.

    Columns stand for `trains`, which are whole lots, and begin and end off the tracks. The draft keeps the last
    particle's paths.
    """
    for particle in range(len(orders)):
        for number in trains:
            solution.gain[number] = UNPLACED
        for first_pass in range(1, -1, -1):
            for column in orders[particle]:
                number = trains[column]
                moved = UNPLACED < solution.gain[number] < batch.trains[number].worth
                if chosen[particle, column] and has_room(constraints, solution, number) if first_pass else moved:
                    mark(tracks, batch, solution, number, int64(EMPTY))
                    aim, pull = first_pass * shifts[particle, column], first_pass * _PULL
                    is_tied = constraints.trains[number].ties < constraints.trains[number].ties_end
                    if is_tied:
                        bar(batch, constraints, solution, scratch.prices, number, false())
                    if sweep_towards(tracks, batch, number, solution.plan, scratch, aim, pull, is_tied):
                        solution.gain[number] = max(UNPLACED, utility(batch, solution.plan, number))
                    mark(tracks, batch, solution, number, number)
            for number in trains:
                if is_split(constraints, solution, number):
                    drop(tracks, batch, solution, number)
        fitness[particle] = 0
        for number in trains:
            fitness[particle] += max(0, solution.gain[number])
            mark(tracks, batch, solution, number, int64(EMPTY))


_IN_ABOVE = 0.15  # a bid is in where its first coordinate is above this
_WINDOW = (5, 15)  # the fewest and the most bids in a swarm
_DRIFT = 0.07  # a swarm's result may be worse than what it replaces, by about this share of a train's utility
_CHAINS = 2  # for each group, when the effort is a count
_SWARMS = 0.2  # in a lap, for each train that is short of its best
_LAPS = 4  # after each, the chains go on from the best of them


class Swarms:
    def __init__(self, options: "policies.ParticleSwarm", budget: TimeBudget) -> None:
        self._options, self._budget = options, budget

    def allocate(self, bids: Sequence[Bid], agreed: Timetable, rng: np.random.Generator) -> Allocation:
        problem, budget = AllocationProblem(bids, agreed), self._budget
        best, laps = problem.queues(), 0
        while not budget.is_over() and (budget.seconds is not None or laps < _LAPS):
            groups = [group for group in problem.groups if not problem.is_perfect(best, group)]
            if not groups:
                break
            chains = _CHAINS if budget.seconds is None else math.ceil(budget.threads / len(groups))
            currents, bests = ([best.copy() for _ in range(chains)] for _ in range(2))
            tasks = [
                _Chain(problem, group, current, found, self._options, stream)
                for group in groups
                for current, found, stream in zip(currents, bests, rng.spawn(chains), strict=True)
            ]
            budget.map(lambda chain: chain.lap(budget), tasks)
            best, laps = reduce(problem.better, bests, best), laps + 1
        return problem.allocation(problem.settle(best))


@dataclass
class _Chain:
    """Swarms over one group, one after another. Each weighs a few neighbouring bids, with the others held still.

    A swarm over all the bids of a large group has too many dimensions to find anything.
    """

    problem: AllocationProblem
    group: np.ndarray
    current: Solution  # both drafts are shared with the chains of other groups
    best: Solution
    options: "policies.ParticleSwarm"
    rng: np.random.Generator

    def lap(self, budget: TimeBudget) -> None:
        problem, group, current = self.problem, self.group, self.current
        tracks, batch, short = problem.workspace.tracks, problem.batch, problem.short(current, group)
        swarms = math.ceil(self.options.effort * _SWARMS * short.sum())
        rows, drift = problem.rows(group), _DRIFT * problem.alone[group].mean()
        mark_all(tracks, batch, current, group, AGREED)
        for _ in range(swarms):
            if budget.is_over() or problem.is_perfect(self.best, group):
                break
            self._swarm(self._window(), drift * self.rng.exponential(), budget)
            if current.total(group) > self.best.total(group):
                self.best.plan[rows], self.best.gain[group] = current.plan[rows], current.gain[group]
        mark_all(tracks, batch, current, group, EMPTY)

    def _window(self) -> np.ndarray:
        """A train that is short of its best, its neighbours in time at one place, and the rest of their lots."""
        near, rng, group = self.problem.near, self.rng, self.group
        train = self.problem.batch.trains[rng.choice(group[self.problem.short(self.current, group)])]
        row = rng.integers(train["first"], max(train["first"] + 1, train["end"] - 1))
        call = self.problem.batch.calls[row]
        at = near.places[row, IN_POOL if call["stride"] and (not call["lines"] or rng.random() < 0.2) else ON_LINE]
        size, entry = rng.integers(*_WINDOW, endpoint=True), near.entries[at]
        first = max(entry["first"], min(at - rng.integers(size), entry["end"] - size))
        window, bundles = (
            near.entries["train"][first : min(first + size, entry["end"])],
            self.problem.constraints.trains["bundle"],
        )
        rest = (
            group[np.isin(bundles[group], bundles[window]) & ~np.isin(group, window)]
            if self._has_bundles
            else group[:0]
        )
        return np.concatenate([window, rest]).astype(np.int64)

    @cached_property
    def _has_bundles(self) -> bool:
        return bool(self.problem.constraints.trains["component"][self.group].any())

    def _swarm(self, trains: np.ndarray, allowance: float, budget: TimeBudget) -> None:
        """A position has three rows: in or out, place in the queue, and preferred shift."""
        options, current, batch, own = self.options, self.current, self.problem.batch, self.problem.workspace
        earliest, latest = batch.trains["earliest"][trains], batch.trains["latest"][trains]

        def score(positions: np.ndarray) -> np.ndarray:
            chosen, places, shifts = positions.reshape(len(positions), 3, -1).transpose(1, 0, 2)
            aims = np.ascontiguousarray(earliest + np.rint(shifts * (latest - earliest)), np.int64)
            orders, fitness = np.argsort(places, axis=1, kind="stable"), np.empty(len(positions))
            arrays = own.tracks, batch, self.problem.constraints, current, own.scratch
            score_queues(*arrays, trains, orders, chosen > _IN_ABOVE, aims, fitness)
            return fitness

        rows, total = self.problem.rows(trains), current.total(trains)
        before = current.plan[rows], current.gain[trains]
        positions = self.rng.random((options.particles, 3 * len(trains)))
        bounds = np.zeros(positions.shape[1]), np.ones(positions.shape[1])
        mark_all(own.tracks, batch, current, trains, EMPTY)
        flight = fly(score, positions, bounds, (options.w, options.c1, options.c2), self.rng)
        for iteration, (fitness, position) in enumerate(flight, 1):
            if iteration == options.iterations or budget.is_over():
                if fitness >= total - allowance:
                    score(position[np.newaxis])
                else:
                    current.plan[rows], current.gain[trains] = before
                break
        mark_all(own.tracks, batch, current, trains, AGREED)
