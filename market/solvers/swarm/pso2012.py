"""One particle swarm for each subset of the open bids. The subset with the most utility is granted.

The method is that of Ho, Tsang, Ip and Kwan (2012), "Train service timetabling in railway open markets by particle
swarm optimisation". A particle holds each train's start, dwells and runs. Its fitness is the provider's utility, or 0
if any train conflicts or makes a loss.

A particle also chooses among a service's alternatives, which is the paper's choice of rolling stock. A bid below its
list price would make every fitness 0, so it joins no subset.

Where the paper is silent, these choices are ours. Particles start at rest, with a uniform shift, and a uniform
extension that is shared out at random. They stop at their bounds. Additions that exceed the flex are scaled down
together. A train takes the first free line.
"""

from collections.abc import Sequence
from itertools import chain, combinations

import numpy as np
from numpy.random import Generator

from market.economics.bids import Bid, Path
from market.jit import inlined, kernel
from market.solvers.swarm.pyswarms_adapter import SwarmSettings, maximise
from market.timetable.arrays import Batch, Solution, Tracks, empty_solution
from market.timetable.construction import drop, mark
from market.timetable.occupancy import choose_lines, utility
from market.timetable.side_constraints import SideConstraints, admits
from market.timetable.timetable import Timetable


def best_subset(
    bundles: Sequence[Sequence[Bid]], agreed: Timetable, settings: SwarmSettings, rng: Generator
) -> list[Path]:
    """The paths of the best subset of the bundles. With n bundles, this runs 2ⁿ − 1 swarms unless the time runs out."""
    best: list[Path] = []
    best_utility = 0.0
    subsets = chain.from_iterable(combinations(bundles, size) for size in range(1, len(bundles) + 1))
    with agreed.time_budget.interruptible():
        for subset in subsets:
            paths = _run_swarm([bid for bundle in subset for bid in bundle], agreed, settings, rng)
            total = sum(map(agreed.terms.utility, paths))
            if (total, len(paths)) > (best_utility, len(best)):
                best, best_utility = paths, total
            if agreed.time_budget.is_over():
                break
    return best


def _run_swarm(bids: Sequence[Bid], agreed: Timetable, settings: SwarmSettings, rng: Generator) -> list[Path]:
    """Paths for all these requests together, or for none.

    A position has a coordinate for each event. After those it has one for each request with alternatives, such as other
    rolling stock, which selects one of them.
    """
    batch = agreed.encoder.batch(bids)
    constraints = agreed.constraints(bids)
    solution = empty_solution(batch)
    requests = constraints.sets[np.unique(constraints.trains["request"])]
    choices = [constraints.members[first:end] for first, end in requests[["first", "end"]].tolist() if end - first > 1]

    def chosen(positions: np.ndarray) -> np.ndarray:
        """For each particle and each bid, whether it runs."""
        runs = np.ones((len(positions), len(bids)), bool)
        for alternatives, coordinates in zip(choices, positions[:, 2 * len(batch.calls) :].T, strict=True):
            selected = np.minimum((coordinates * len(alternatives)).astype(int), len(alternatives) - 1)
            runs[:, alternatives] = selected[:, np.newaxis] == np.arange(len(alternatives))
        return runs

    def decode(positions: np.ndarray) -> np.ndarray:
        fitness = np.empty(len(positions))
        decode_timings(agreed.tracks, batch, constraints, positions, chosen(positions), solution, fitness)
        return fitness

    positions, bounds = _initial_positions(batch, len(choices), settings.particles, rng)
    fitness, position = maximise(decode, positions, bounds, settings, rng)
    if fitness == 0:
        return []
    decode(position[np.newaxis])
    return agreed.encoder.paths(bids, batch, solution.plan, np.flatnonzero(chosen(position[np.newaxis])).tolist())


def _initial_positions(
    batch: Batch, choices: int, particles: int, rng: Generator
) -> tuple[np.ndarray, tuple[np.ndarray, np.ndarray]]:
    """Random positions, and their bounds. A train gets a uniform shift, and a uniform extension split at random."""
    events = 2 * len(batch.calls)
    positions = rng.random((particles, events + choices))
    low, high = np.zeros((2, events + choices))
    high[events:] = 1
    for train in batch.trains:
        shift = 2 * train["first"]
        low[shift], high[shift] = train["earliest"], train["latest"]
        positions[:, shift] = low[shift] + positions[:, shift] * (high[shift] - low[shift])
        additions = slice(shift + 1, 2 * train["end"])
        high[additions] = train["extension"]
        extensions = rng.uniform(0, train["extension"], (particles, 1))
        positions[:, additions] *= extensions / positions[:, additions].sum(axis=1, keepdims=True)
    runs, limits = slice(2, events, 2), batch.calls["max_added"][:-1]  # a train's last call limits nothing
    high[runs], positions[:, runs] = np.minimum(high[runs], limits), np.minimum(positions[:, runs], limits)
    return positions, (low, high)


@kernel
def decode_timings(
    tracks: Tracks,
    batch: Batch,
    constraints: SideConstraints,
    positions: np.ndarray,
    chosen: np.ndarray,
    solution: Solution,
    fitness: np.ndarray,
) -> None:
    """Write each particle's fitness: 0 if a chosen train breaks a rule or makes a loss, and else 1 + utility in ticks.

    The solution begins and ends empty. The last particle's paths stay in its plan.
    """
    for particle in range(len(positions)):
        total = 1
        for number, train in enumerate(batch.trains):
            if not chosen[particle, number]:
                continue
            _decode_train(train, batch.calls, positions[particle], solution.plan)
            gain = utility(batch, solution.plan, number)
            is_barred = constraints.trains[number].is_constrained and not admits(constraints, solution, number)
            if gain < 0 or is_barred or not choose_lines(tracks, batch.calls, solution.plan, train.first, train.end):
                total = 0
                break
            solution.gain[number] = gain
            total += gain
            mark(tracks, batch, solution, number, number)
        for number in range(len(batch.trains)):
            drop(tracks, batch, solution, number)
        fitness[particle] = total


@inlined
def _decode_train(train: np.record, calls: np.ndarray, position: np.ndarray, plan: np.ndarray) -> None:
    """A train's coordinates are its shift, and then the steps added to each dwell and run in turn.

    If the additions come to more than its flex allows, they are all scaled down by one factor. What a run may not
    take, because of its section's limit, goes to the next dwell.
    """
    extension = 0.0
    for event in range(2 * train.first + 1, 2 * train.end):
        extension += position[event]
    factor = train.extension / extension if extension > train.extension else 1.0
    shift = round(position[2 * train.first])
    added = 0.0
    for row in range(train.first, train.end):
        plan[row].arrive = shift
        if row > train.first:
            added += factor * position[2 * row]
            plan[row].arrive = min(shift + round(added), plan[row - 1].depart + calls[row - 1].max_added)
        added += factor * position[2 * row + 1]
        plan[row].depart = shift + round(added)
        plan[row].line = 0
