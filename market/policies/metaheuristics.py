"""The genetic algorithm and the particle swarms."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from market.economics.allocation import Allocation
from market.economics.bids import Bid
from market.policies.base import Capabilities, Policy, option

if TYPE_CHECKING:
    from numpy.random import Generator

    from market.timetable.timetable import Timetable


@dataclass(frozen=True)
class Genetic(Policy):
    """The method of Pavlides and Chow (2015): a genetic algorithm over trains' order and departures."""

    capabilities = Capabilities(objectives=("utility", "social-cost"))

    population: int = option(100, "chromosomes", 2, 10_000)
    generations: int = option(25, "rounds of breeding", 0, 100_000)
    pressure: float = option(5.0, "the paper's p: the best is e^p times as fit as the worst", 0, 100)
    mutation: float = option(0.005, "the chance that a bit flips", 0, 1)

    def allocate(self, bids: Sequence[Bid], agreed: "Timetable", rng: "Generator") -> Allocation:
        from market.solvers.genetic import Genetic

        return Genetic(self, agreed.time_budget).allocate(bids, agreed, rng)


@dataclass(frozen=True)
class ParticleSwarm(Policy):
    """Swarms over which bids are in, their order and their shifts. Every particle is feasible."""

    capabilities = Capabilities(objectives=("utility",))

    effort: float = option(1.0, "multiplies the number of swarms where there is no time limit", 0.01, 1e6)
    particles: int = option(20, "particles in each swarm", 1, 10_000)
    iterations: int = option(10, "times that each swarm is scored", 1, 100_000)
    w: float = option(0.7, "inertia", 0, 10)
    c1: float = option(1.5, "pull to a particle's own best", 0, 10)
    c2: float = option(1.5, "pull to the swarm's best", 0, 10)

    def allocate(self, bids: Sequence[Bid], agreed: "Timetable", rng: "Generator") -> Allocation:
        from market.solvers.swarm.pso import Swarms

        return Swarms(self, agreed.time_budget).allocate(bids, agreed, rng)


@dataclass(frozen=True)
class ParticleSwarm2012(Policy):
    """The method of Ho et al. (2012): a swarm for every subset of the open bids, of which it takes at most 12."""

    capabilities = Capabilities(objectives=("utility",), layouts=False)

    particles: int = option(200, "particles in each swarm", 1, 100_000)
    iterations: int = option(6, "times that each swarm is scored", 1, 100_000)
    w: float = option(0.8, "inertia", 0, 10)
    c1: float = option(2.0, "pull to a particle's own best", 0, 10)
    c2: float = option(2.0, "pull to the swarm's best", 0, 10)

    def allocate(self, bids: Sequence[Bid], agreed: "Timetable", rng: "Generator") -> Allocation:
        from market.solvers.swarm.pso2012 import PaperSwarm

        return PaperSwarm(self, agreed.time_budget).allocate(bids, agreed, rng)
