"""A genetic algorithm over the order of the trains and the times at which they are ready to leave.

The method is that of Pavlides and Chow (2015), "Cost functions for mainline train operations and their application to
timetable optimization". A chromosome is a string of bits. It is decoded by giving each train in turn its earliest free
path. Parents are drawn in proportion to

    fitness = exp(pressure × (highest cost − cost) / (highest cost − lowest cost)).

Their children come from crossover at one point, and mutation of single bits.

Three choices are ours. A train's gene is one byte for its place in the order, and one for when it is ready, within its
flex. A train with no free path from then takes its best path. The best chromosome ever found is kept.
"""

import math
from collections.abc import Sequence

import numpy as np
from numpy.random import Generator

from market.economics.allocation import Allocation
from market.economics.bids import Bid
from market.jit import false, int64, kernel, true
from market.solvers.problem import AllocationProblem
from market.solvers.timetable_objective import GRANTED, TimetableObjective, evaluate, make_objective
from market.timetable.arrays import UNPLACED, Batch, Scratch, Solution, Tracks, empty_solution
from market.timetable.construction import drop, mark
from market.timetable.occupancy import utility
from market.timetable.pathfinder import NO_PATH, sweep_towards
from market.timetable.side_constraints import SideConstraints, forbid_offsets, has_room, is_split
from market.timetable.timetable import Timetable

_GENE_BYTES = 2  # for each train: its place in the order, and when it is ready
_PULL = 20.0  # towards the time at which a train is ready; strong enough to outweigh its rebates


def evolve(
    bids: Sequence[Bid],
    agreed: Timetable,
    rng: Generator,
    *,
    population_size: int,
    generations: int,
    pressure: float,
    mutation: float,
) -> Allocation:
    """Optimise the market's objective: the most utility, or the most trains and then the least social cost.

    `mutation` is the chance that a bit flips. Returns the best allocation of any generation, with the `progress`.
    """
    is_social = agreed.terms.objective == "social-cost"
    problem = AllocationProblem(bids, agreed)
    objective = make_objective(problem, agreed, {"social_cost" if is_social else "ipu_total": 1})
    batch, workspace = problem.batch, problem.workspace
    solution = empty_solution(batch)
    gains = solution.gain.copy()
    earliest = batch.trains["earliest"]
    shift_counts = batch.trains["latest"] - earliest + 1
    arrays = workspace.tracks, batch, problem.constraints, solution, workspace.scratch, objective

    def score(chromosomes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each chromosome's cost, and its number of trains. That number is 0 where it does not matter."""
        genes = np.packbits(chromosomes, axis=1).reshape(len(chromosomes), -1, _GENE_BYTES).astype(np.int64)
        orders = np.ascontiguousarray(np.argsort(genes[:, :, 0], axis=1, kind="stable"))
        ready = np.ascontiguousarray(earliest + genes[:, :, 1] * shift_counts // 256)
        costs, counts = np.zeros((2, len(chromosomes)))
        decode_chromosomes(*arrays, orders, ready, costs, counts, gains)
        return costs, counts if is_social else np.zeros_like(counts)

    population = rng.integers(2, size=(population_size, 8 * _GENE_BYTES * len(bids)), dtype=np.uint8)
    best = population[0]
    record = (np.inf, np.inf)
    progress = []
    sign = 1 if is_social else -1  # utility is minimised as a negative cost
    with agreed.time_budget.interruptible():
        for _ in range(generations + 1):
            costs, counts = score(population)
            fittest = np.lexsort((costs, -counts))[0]
            if (-counts[fittest], costs[fittest]) < record:
                best = population[fittest]
                record = (-counts[fittest], costs[fittest])
            progress.append((float(sign * record[1]), float(sign * costs.mean())))
            if agreed.time_budget.is_over():
                break
            # One train fewer must count for more than any difference in cost.
            chances = fitness(costs - counts * 2 * (np.ptp(costs) or 1), pressure)
            population = _breed(population, chances, mutation, rng)
    score(best[np.newaxis])
    paths = list(problem.paths(Solution(solution.plan, gains)).values())
    return Allocation(paths, progress=progress, outbid_detail="the best order found gave its room to others")


def fitness(costs: np.ndarray, pressure: float) -> np.ndarray:
    """Each chromosome's chance of being drawn as a parent: the paper's equations 19 and 20."""
    scaled = np.exp(pressure * (costs.max() - costs) / (np.ptp(costs) or 1))
    return scaled / scaled.sum()


def _breed(population: np.ndarray, chances: np.ndarray, mutation: float, rng: Generator) -> np.ndarray:
    size, length = population.shape
    pairs = math.ceil(size / 2)
    mothers, fathers = population[rng.choice(size, (2, pairs), p=chances)]
    before_cut = np.arange(length) < rng.integers(1, length, (pairs, 1))
    children = np.concatenate([np.where(before_cut, mothers, fathers), np.where(before_cut, fathers, mothers)])[:size]
    return children ^ (rng.random(children.shape) < mutation)


@kernel
def decode_chromosomes(
    tracks: Tracks,
    batch: Batch,
    constraints: SideConstraints,
    solution: Solution,
    scratch: Scratch,
    objective: TimetableObjective,
    orders: np.ndarray,
    ready: np.ndarray,
    costs: np.ndarray,
    counts: np.ndarray,
    gains: np.ndarray,
) -> None:
    """Give each train in turn its earliest free path from the shift at which it is ready, or else its best free path.

    Writes each chromosome's cost and number of trains to `costs` and `counts`. The solution begins and ends empty.
    The last chromosome's paths stay in its plan, and their utilities in `gains`.
    """
    for chromosome in range(len(orders)):
        for number in orders[chromosome]:
            for attempt in range(2):
                if not has_room(constraints, solution, number):  # also once the first attempt has placed it
                    break
                forbid_offsets(batch, constraints, solution, scratch.prices, number, false())
                aim, pull = 0, 0.0
                if attempt == 0:
                    aim, pull = ready[chromosome, number], _PULL
                    for k in range(aim - batch.trains[number].earliest):
                        scratch.prices[0, k] = NO_PATH
                if sweep_towards(tracks, batch, number, solution.plan, scratch, int64(aim), pull, true()):
                    solution.gain[number] = max(UNPLACED, utility(batch, solution.plan, number))
                    mark(tracks, batch, solution, number, number)
        for number in orders[chromosome]:
            if is_split(constraints, solution, number):
                drop(tracks, batch, solution, number)
        costs[chromosome] = evaluate(objective, batch, solution, tracks.step)
        counts[chromosome] = objective.measures[GRANTED]
        for number in orders[chromosome]:
            gains[number] = solution.gain[number]
            drop(tracks, batch, solution, number)
