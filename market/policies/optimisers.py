"""Policies that weigh all open bids together, and optimise the market's objective or follow a regulator's rule."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

from market.economics.allocation import Allocation
from market.economics.bids import Bid, in_bundles
from market.economics.priorities import rank_bids
from market.errors import InputError, suggest
from market.policies.base import Capabilities, Policy, option

if TYPE_CHECKING:
    from numpy.random import Generator

    from market.timetable.timetable import Timetable

# The share of the time left that the neighbourhood search gets, where another step follows it
_SHARE_BEFORE_BOUND = 0.6
_SHARE_BEFORE_PROOF = 0.45
_SHARE_BEFORE_ANNEALING = 0.4
_MAX_SECONDS_PER_BID = 0.08  # of search before a proof. By then a small market has stopped improving

_MAX_SUBSET_BIDS = 12  # for pso-2012


@dataclass(frozen=True)
class SearchingPolicy(Policy):
    """A policy that is built on the large neighbourhood search."""

    effort: float = option(1.0, "multiplies the work done where there is no time limit", 0, 1e6)


@dataclass(frozen=True)
class Search(SearchingPolicy):
    """Tries many timetables quickly and keeps the best that it finds, at any size.

    Remove-and-reinsert search with annealing, on all cores.
    """

    capabilities = Capabilities(objectives=("utility", "social-cost", "delay"), retimes=True, improves_drafts=True)

    bound: bool = option(False, "also compute an upper bound, and so the gap")
    weights: dict[str, float] | None = option(
        None, "weigh indices in place of the market's objective, as in {revenue: 1, passenger_cost: 2}"
    )

    def allocate(self, bids: Sequence[Bid], agreed: "Timetable", rng: "Generator") -> Allocation:
        objective = agreed.terms.objective
        if self.bound and (self.weights is not None or objective != "utility" or agreed.tracks.layouts):
            raise InputError(
                "search has a bound only for utility, and not for station layouts, held lines or marketing headways. "
                "Leave out policy.bound."
            )
        if objective == "delay":
            return self._minimise_delay(bids, agreed, rng)
        if self.weights is not None or objective == "social-cost":
            return self._minimise_weighted_cost(bids, agreed, rng)
        return self._maximise_utility(bids, agreed, rng)

    def _maximise_utility(self, bids: Sequence[Bid], agreed: "Timetable", rng: "Generator") -> Allocation:
        from market.solvers.exact.bounds import Prover
        from market.solvers.lns import NeighbourhoodSearch
        from market.solvers.problem import AllocationProblem

        budget = agreed.time_budget
        problem = AllocationProblem(bids, agreed, agreed.movable())
        search = NeighbourhoodSearch(problem, budget, rng)
        if not self.bound:
            return problem.allocation(search.run(self.effort, budget.left()))
        with budget.portion(_SHARE_BEFORE_BOUND):
            solution = search.run(self.effort, budget.left())
        prover = Prover(problem, solution, budget, self.effort, solving=False)
        upper_bounds = prover.upper_bounds(rng)
        return problem.allocation(problem.settle(prover.solution), upper_bounds)

    def _minimise_delay(self, bids: Sequence[Bid], agreed: "Timetable", rng: "Generator") -> Allocation:
        """The search starts from the result of m1-star, which always places every train."""
        from market.solvers.lns.min_delay import minimise_delay
        from market.solvers.repair import RepairSettings, repair

        if self.weights is not None:
            raise InputError(
                "policy.weights cannot be used with the objective delay. Add --set market.objective=utility."
            )
        start = repair(bids, agreed, RepairSettings(name="search, under the objective delay,"))
        return Allocation(minimise_delay(start, agreed, self.effort, rng))

    def _minimise_weighted_cost(self, bids: Sequence[Bid], agreed: "Timetable", rng: "Generator") -> Allocation:
        """The neighbourhood search finds room for the trains. A second search then moves them to lower the cost.

        Without weights, the objective is the most trains, and then the least social cost.
        """
        import numpy as np

        from market.solvers.lns import NeighbourhoodSearch
        from market.solvers.lns.timetable_annealing import TimetableAnnealing
        from market.solvers.problem import AllocationProblem

        if self.weights is not None:
            _check_weights(self.weights, has_demand=agreed.demand is not None)
        budget = agreed.time_budget
        trains_first = self.weights is None
        problem = AllocationProblem(bids, agreed, agreed.movable(), ranks=[0] * len(bids) if trains_first else None)
        solution = problem.greedy_solution()
        if not problem.serves_all_requests(solution):
            with budget.portion(_SHARE_BEFORE_ANNEALING):
                solution = NeighbourhoodSearch(problem, budget, rng, solution).run(self.effort, budget.left())
        annealing = TimetableAnnealing(problem, agreed, self.weights or {"social_cost": 1}, trains_first)
        solution = annealing.run(solution, self.effort, rng)
        if trains_first:
            solution = problem.fill(solution, np.arange(len(problem.bids)))
        paths = list(problem.paths(solution).values())
        return Allocation(paths, outbid_detail="other trains served the objective better")


@dataclass(frozen=True)
class Exact(SearchingPolicy):
    """Proves that its timetable is the best, or says how far from the best it may be.

    Search, then CP-SAT and Lagrangian relaxation: a proof that the allocation is optimal, or else its gap.
    """

    capabilities = Capabilities(objectives=("utility",), layouts=False, retimes=True, improves_drafts=True)

    def allocate(self, bids: Sequence[Bid], agreed: "Timetable", rng: "Generator") -> Allocation:
        from market.solvers.exact.bounds import Prover
        from market.solvers.lns import NeighbourhoodSearch
        from market.solvers.problem import AllocationProblem

        budget = agreed.time_budget
        problem = AllocationProblem(bids, agreed, agreed.movable())
        search = NeighbourhoodSearch(problem, budget, rng)
        seconds = budget.left()
        if seconds is not None:
            seconds = min(seconds * _SHARE_BEFORE_PROOF, _MAX_SECONDS_PER_BID * len(problem.bids))
        prover = Prover(problem, search.run(self.effort, seconds), budget, self.effort, solving=True)
        upper_bounds = prover.upper_bounds(rng)
        return problem.allocation(problem.settle(prover.solution), upper_bounds)


@dataclass(frozen=True)
class Priority(SearchingPolicy):
    """Moves trains to fit them all in, and where it cannot, a list of priorities decides.

    This follows European practice. The list is market.priority. The search never gives up a bid for any number of
    bids of lower rank.
    """

    capabilities = Capabilities(retimes=True, improves_drafts=True)

    def allocate(self, bids: Sequence[Bid], agreed: "Timetable", rng: "Generator") -> Allocation:
        from market.solvers.lns import NeighbourhoodSearch
        from market.solvers.problem import AllocationProblem

        budget = agreed.time_budget
        ranks = rank_bids(bids, agreed.terms.priority, agreed.terms.list_price)
        problem = AllocationProblem(bids, agreed, agreed.movable(), ranks)
        solution = NeighbourhoodSearch(problem, budget, rng).run(self.effort, budget.left())
        return replace(problem.allocation(solution), outbid_detail="bids of higher priority leave no room")


@dataclass(frozen=True)
class Fair(SearchingPolicy):
    """Gives every operator a fair share of the paths, and then earns the most that it can.

    The most utility, with a floor under the worst-served operator or caps on operators' shares.
    """

    capabilities = Capabilities(retimes=True, improves_drafts=True)

    floor: float | None = option(
        None, "the share of its requests that each gets; the most possible, or 0 with caps", 0, 1
    )
    cap: float = option(1.0, "the largest share of all paths that any operator may hold", 0, 1)
    caps: dict[str, float] | None = option(None, "caps by operator, as in {incumbent: 0.6}")

    def allocate(self, bids: Sequence[Bid], agreed: "Timetable", rng: "Generator") -> Allocation:
        from market.solvers.fair_shares import allocate_fairly

        return allocate_fairly(bids, agreed, self.floor, self._cap_of_each_operator(agreed), self.effort, rng)

    def _cap_of_each_operator(self, agreed: "Timetable") -> dict[str, float]:
        caps = {service.operator: self.cap for service in agreed.services}
        for name, cap in (self.caps or {}).items():
            if name not in caps:
                raise InputError(f'policy.caps names "{name}", which bids for nothing. {suggest(name, caps)}')
            if not 0 <= cap <= 1:
                raise InputError(f"policy.caps gives {name} {cap:g}, but a share is from 0 to 1, such as 0.6.")
            caps[name] = cap
        total = sum(caps.values())
        if total < 1 - 1e-9:  # allow for rounding, as in ten caps of 0.1
            raise InputError(
                f"the operators' caps add up to {total:g}, which allows no path at all. Raise them to 1 or more."
            )
        return caps


@dataclass(frozen=True)
class Genetic(Policy):
    """A genetic algorithm: it mixes good timetables again and again to make better ones.

    The method of Pavlides and Chow (2015): a genetic algorithm over trains' order and departures.
    """

    capabilities = Capabilities(objectives=("utility", "social-cost"))

    population: int = option(100, "chromosomes", 2, 10_000)
    generations: int = option(25, "rounds of breeding", 0, 100_000)
    pressure: float = option(5.0, "the paper's p: the best is e^p times as fit as the worst", 0, 100)
    mutation: float = option(0.005, "the chance that a bit flips", 0, 1)

    def allocate(self, bids: Sequence[Bid], agreed: "Timetable", rng: "Generator") -> Allocation:
        from market.solvers.genetic import evolve

        return evolve(
            bids,
            agreed,
            rng,
            population_size=self.population,
            generations=self.generations,
            pressure=self.pressure,
            mutation=self.mutation,
        )


@dataclass(frozen=True)
class ParticleSwarm(Policy):
    """A particle swarm: many trial timetables each move towards the best one so far.

    Swarms over which bids are in, their order and their shifts. Every particle is feasible.
    """

    capabilities = Capabilities(objectives=("utility",))

    effort: float = option(1.0, "multiplies the number of swarms where there is no time limit", 0.01, 1e6)
    particles: int = option(20, "particles in each swarm", 1, 10_000)
    iterations: int = option(10, "times that each swarm is scored", 1, 100_000)
    w: float = option(0.7, "inertia", 0, 10)
    c1: float = option(1.5, "pull to a particle's own best", 0, 10)
    c2: float = option(1.5, "pull to the swarm's best", 0, 10)

    def allocate(self, bids: Sequence[Bid], agreed: "Timetable", rng: "Generator") -> Allocation:
        from market.solvers.problem import AllocationProblem
        from market.solvers.swarm.pso import search_with_swarms
        from market.solvers.swarm.pyswarms_adapter import SwarmSettings

        problem = AllocationProblem(bids, agreed)
        settings = SwarmSettings(self.particles, self.iterations, self.w, self.c1, self.c2)
        return problem.allocation(search_with_swarms(problem, settings, self.effort, agreed.time_budget, rng))


@dataclass(frozen=True)
class ParticleSwarm2012(Policy):
    """The swarm of Ho et al. (2012): it tries every set of bids, so it takes at most 12.

    As published, it has a swarm for every subset of the open bids.
    """

    capabilities = Capabilities(objectives=("utility",), layouts=False)

    particles: int = option(200, "particles in each swarm", 1, 100_000)
    iterations: int = option(6, "times that each swarm is scored", 1, 100_000)
    w: float = option(0.8, "inertia", 0, 10)
    c1: float = option(2.0, "pull to a particle's own best", 0, 10)
    c2: float = option(2.0, "pull to the swarm's best", 0, 10)

    def allocate(self, bids: Sequence[Bid], agreed: "Timetable", rng: "Generator") -> Allocation:
        from market.solvers.swarm.pso2012 import best_subset
        from market.solvers.swarm.pyswarms_adapter import SwarmSettings

        bundles = in_bundles(bids)
        if len(bundles) > _MAX_SUBSET_BIDS:
            raise InputError(
                f"pso-2012 takes at most {_MAX_SUBSET_BIDS} open bids, because it flies a swarm for every subset of "
                f"them, and this market has {len(bundles):,}. Use the policy pso or search, which have no such limit."
            )
        settings = SwarmSettings(self.particles, self.iterations, self.w, self.c1, self.c2)
        return Allocation(best_subset(bundles, agreed, settings, rng))


def _check_weights(weights: Mapping[str, float], has_demand: bool) -> None:
    from market.solvers.objectives import check_objective

    for name in weights:
        check_objective(name, has_demand)
    if min(weights.values(), default=0) < 0 or not 0 < sum(weights.values()) <= 1e30:
        raise InputError("policy.weights must be 0 or more, and not all 0, as in {revenue: 1, passenger_cost: 0.5}.")
