"""Chromosomes that hold the order of the trains and when each is ready, as in Pavlides and Chow (2015).

The method of Pavlides and Chow (2015): a genetic algorithm over the order of the trains and their departures.
"""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from market.economics.allocation import Allocation
from market.economics.bids import Bid
from market.jit import false, kernel, true
from market.solvers.problem import AllocationProblem
from market.solvers.timetable_objective import GRANTED, Objective, judge, make_objective
from market.time_budget import TimeBudget
from market.timetable.arrays import UNPLACED, Batch, Scratch, Solution, Tracks, empty_solution
from market.timetable.construction import drop, mark
from market.timetable.labels import NO_PATH
from market.timetable.occupancy import utility
from market.timetable.pathfinder import sweep_towards
from market.timetable.side_constraints import SideConstraints, bar, has_room, is_split
from market.timetable.timetable import Timetable

if TYPE_CHECKING:
    from market.policies import metaheuristics as policies

_HASTE = 20.0  # a pull towards the earliest times that outweighs the rebates


@kernel
def score_orders(
    tracks: Tracks,
    batch: Batch,
    constraints: SideConstraints,
    solution: Solution,
    scratch: Scratch,
    goal: Objective,
    orders: np.ndarray,
    ready: np.ndarray,
    scores: np.ndarray,
    gains: np.ndarray,
) -> None:
    """Give each train in turn its earliest free path from the shift at which it is ready, or failing that its best.

    A row of `scores` gets the goal's value and the number of trains. The draft begins and ends empty; its plan, and
    `gains`, keep the last chromosome's.
    """
    for particle in range(len(orders)):
        for number in orders[particle]:
            train = batch.trains[number]
            for hurries in range(1, -1, -1):
                if not has_room(constraints, solution, number):
                    break
                aim = hurries * ready[particle, number]
                bar(batch, constraints, solution, scratch.prices, number, false())
                for k in range(hurries * (aim - train.earliest)):
                    scratch.prices[0, k] = NO_PATH
                if sweep_towards(tracks, batch, number, solution.plan, scratch, aim, hurries * _HASTE, true()):
                    solution.gain[number] = max(UNPLACED, utility(batch, solution.plan, number))
                    mark(tracks, batch, solution, number, number)
        for number in orders[particle]:
            if is_split(constraints, solution, number):
                drop(tracks, batch, solution, number)
        scores[particle, 0] = judge(goal, batch, solution, tracks.step)
        scores[particle, 1] = goal.measures[GRANTED]
        for number in orders[particle]:
            gains[number] = solution.gain[number]
            drop(tracks, batch, solution, number)


_GENE = 2  # bytes for a train: its place in the order, and when it is ready


class Genetic:
    def __init__(self, options: "policies.Genetic", budget: TimeBudget) -> None:
        self._options, self._budget = options, budget

    def allocate(self, bids: Sequence[Bid], agreed: Timetable, rng: np.random.Generator) -> Allocation:
        options, problem, is_social = (
            self._options,
            AllocationProblem(bids, agreed),
            agreed.terms.objective == "social-cost",
        )
        goal = make_objective(problem, agreed, {"social_cost" if is_social else "ipu_total": 1})
        batch, own = problem.batch, problem.workspace
        solution, gains = empty_solution(batch), empty_solution(batch).gain
        earliest, shifts = batch.trains["earliest"], batch.trains["latest"] - batch.trains["earliest"] + 1

        def score(bits: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            """Each chromosome's cost, and the number of its trains where that comes first."""
            places, times = np.packbits(bits, axis=1).reshape(len(bits), -1, _GENE).astype(np.int64).transpose(2, 0, 1)
            orders, scores = np.argsort(places, axis=1, kind="stable"), np.zeros((len(bits), 2))
            ready = np.ascontiguousarray(earliest + times * shifts // 256)
            arrays = own.tracks, batch, problem.constraints, solution, own.scratch, goal
            score_orders(*arrays, np.ascontiguousarray(orders), ready, scores, gains)
            return scores[:, 0], scores[:, 1] * is_social

        population = rng.integers(2, size=(options.population, 8 * _GENE * len(bids)), dtype=np.uint8)
        best, record, progress, sign = population[0], (np.inf, np.inf), [], 1 if is_social else -1
        with self._budget.interruptible():
            for _ in range(options.generations + 1):
                costs, counts = score(population)
                first = np.lexsort((costs, -counts))[0]
                if (-counts[first], costs[first]) < record:
                    best, record = population[first], (-counts[first], costs[first])
                progress.append((float(sign * record[1]), float(sign * costs.mean())))
                if self._budget.is_over():
                    break
                # A train too few must cost more than any difference in cost.
                population = self._breed(population, costs - counts * 2 * (np.ptp(costs) or 1), rng)
        score(best[np.newaxis])
        paths = list(problem.paths(Solution(solution.plan, gains)).values())
        return Allocation(paths, progress=progress, outbid_detail="the best order found gave its room to others")

    def _breed(self, population: np.ndarray, costs: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Reproduction by fitness, crossover of pairs at one point, and mutation of single bits."""
        size, length = population.shape
        mothers, fathers = population[rng.choice(size, (2, -(-size // 2)), p=fitness(costs, self._options.pressure))]
        before = np.arange(length) < rng.integers(1, length, (len(mothers), 1))
        children = np.concatenate([np.where(before, mothers, fathers), np.where(before, fathers, mothers)])[:size]
        return children ^ (rng.random(children.shape) < self._options.mutation)


def fitness(costs: np.ndarray, pressure: float) -> np.ndarray:
    """The paper's equations 19 and 20."""
    scaled = np.exp(pressure * (costs.max() - costs) / (np.ptp(costs) or 1))
    return scaled / scaled.sum()
