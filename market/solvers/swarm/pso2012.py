"""Particles that hold each train's start, dwells and runs, as in Ho et al. (2012).

The method of Ho, Tsang, Ip and Kwan (2012): one swarm for each subset of the open bids.
"""

from collections.abc import Sequence
from itertools import combinations, islice
from typing import TYPE_CHECKING

import numpy as np

from market.economics.allocation import Allocation
from market.economics.bids import Bid, Path, in_bundles
from market.errors import InputError
from market.jit import inlined, kernel
from market.solvers.swarm.pyswarms_adapter import fly
from market.time_budget import TimeBudget
from market.timetable.arrays import Batch, Solution, Tracks, empty_solution
from market.timetable.construction import drop, mark
from market.timetable.occupancy import choose_lines, utility
from market.timetable.side_constraints import SideConstraints, admits
from market.timetable.timetable import Timetable

if TYPE_CHECKING:
    from market.policies import metaheuristics as policies


@kernel
def score_timings(
    tracks: Tracks,
    batch: Batch,
    constraints: SideConstraints,
    positions: np.ndarray,
    chosen: np.ndarray,
    solution: Solution,
    fitness: np.ndarray,
) -> None:
    """A particle's fitness is one tick more than its utility, or 0 if a chosen train breaks a rule or makes a loss.

    The draft is left empty, with the last particle's paths in its plan.
    """
    for particle in range(len(positions)):
        total = 1
        for number, train in enumerate(batch.trains):
            if not chosen[particle, number]:
                continue
            _decode(train, positions[particle], solution.plan)
            gain = utility(batch, solution.plan, number)
            is_barred = constraints.trains[number].bound and not admits(constraints, solution, number)
            if gain < 0 or is_barred or not choose_lines(tracks, batch.calls, solution.plan, train.first, train.end):
                total = 0
                break
            solution.gain[number], total = gain, total + gain
            mark(tracks, batch, solution, number, number)
        for number in range(len(batch.trains)):
            drop(tracks, batch, solution, number)
        fitness[particle] = total


@inlined
def _decode(train: np.record, position: np.ndarray, plan: np.ndarray) -> None:
    """A position has a number for each event: the shift, then the steps added to each dwell and run in turn.

    Additions that come to more than the flex allows are scaled down together.
    """
    wanted = 0.0
    for event in range(2 * train.first + 1, 2 * train.end):
        wanted += position[event]
    share = train.extension / wanted if wanted > train.extension else 1.0
    shift, added = round(position[2 * train.first]), 0.0
    for row in range(train.first, train.end):
        if row > train.first:
            added += share * position[2 * row]
        plan[row].arrive = shift + round(added)
        added += share * position[2 * row + 1]
        plan[row].depart, plan[row].line = shift + round(added), 0


MAX_BIDS = 12


class PaperSwarm:
    def __init__(self, options: "policies.ParticleSwarm2012", budget: TimeBudget) -> None:
        self._options, self._budget = options, budget

    def allocate(self, bids: Sequence[Bid], agreed: Timetable, rng: np.random.Generator) -> Allocation:
        if len(bundles := in_bundles(bids)) > MAX_BIDS:
            raise InputError(
                f"pso-2012 takes at most {MAX_BIDS} open bids, because it flies a swarm for every subset of them, "
                f"and this market has {len(bundles):,}. Use the policy pso or search, which have no such limit."
            )
        best: list[Path] = []
        most = 0.0
        with self._budget.interruptible():
            for subset in (subset for size in range(len(bundles)) for subset in combinations(bundles, size + 1)):
                paths = self._optimise([bid for bundle in subset for bid in bundle], agreed, rng)
                if (utility := sum(map(agreed.terms.utility, paths)), len(paths)) > (most, len(best)):
                    best, most = paths, utility
                if self._budget.is_over():
                    break
        return Allocation(best)

    def _optimise(self, bids: Sequence[Bid], agreed: Timetable, rng: np.random.Generator) -> list[Path]:
        """Paths for all these requests together, or for none.

        After its timings, a position has a number for each request with alternatives, such as other stock, which picks
        one of them.
        """
        options, batch, constraints = self._options, agreed.encoder.batch(bids), agreed.constraints(bids)
        solution, requests = empty_solution(batch), constraints.sets[np.unique(constraints.trains["request"])]
        choices = [
            constraints.members[first:end] for first, end in requests[["first", "end"]].tolist() if end - first > 1
        ]

        def chosen(positions: np.ndarray) -> np.ndarray:
            runs = np.ones((len(positions), len(bids)), bool)
            for numbers, shares in zip(choices, positions[:, 2 * len(batch.calls) :].T, strict=True):
                picks = np.minimum((shares * len(numbers)).astype(int), len(numbers) - 1)
                runs[:, numbers] = picks[:, np.newaxis] == np.arange(len(numbers))
            return runs

        def fitness(positions: np.ndarray) -> np.ndarray:
            scores = np.empty(len(positions))
            score_timings(agreed.tracks, batch, constraints, positions, chosen(positions), solution, scores)
            return scores

        flight = fly(fitness, *self._scatter(batch, len(choices), rng), (options.w, options.c1, options.c2), rng)
        best, position = next(islice(flight, options.iterations - 1, None))
        if best == 0:
            return []
        fitness(position[np.newaxis])
        return agreed.encoder.paths(bids, batch, solution.plan, np.flatnonzero(chosen(position[np.newaxis])).tolist())

    def _scatter(
        self, batch: Batch, choices: int, rng: np.random.Generator
    ) -> tuple[np.ndarray, tuple[np.ndarray, np.ndarray]]:
        """Random timings within flex, and their bounds: any shift, and any extension shared out at random."""
        positions = rng.random((self._options.particles, 2 * len(batch.calls) + choices))
        low, high = np.zeros((2, positions.shape[1]))
        high[2 * len(batch.calls) :] = 1
        for train in batch.trains:
            start, added = 2 * train["first"], slice(2 * train["first"] + 1, 2 * train["end"])
            low[start], high[start], high[added] = train["earliest"], train["latest"], train["extension"]
            positions[:, start] = low[start] + positions[:, start] * (high[start] - low[start])
            extensions = rng.uniform(0, train["extension"], (self._options.particles, 1))
            positions[:, added] *= extensions / positions[:, added].sum(axis=1, keepdims=True)
        return positions, (low, high)
