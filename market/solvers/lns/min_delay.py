"""Minimise total delay by restating it as utility maximisation, which the neighbourhood search can solve.

The services are copied into an artificial market. There every train has the same rebate for each minute of shift or
extension, and a bid so high that no delay makes it a loss. Preferences for platforms and lines only break ties. The
design is ours.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

from numpy.random import Generator

from market import compile_timer
from market.economics.bids import MAX_FLEX_STEPS, Bid, FlexLevel, Path
from market.economics.pricing import MarketTerms
from market.infrastructure.network import Network
from market.solvers.lns import NeighbourhoodSearch
from market.solvers.problem import AllocationProblem
from market.time_budget import TimeBudget
from market.timetable.timetable import Timetable

_MAX_ADDED_DELAY = 20 * 60  # seconds by which the search may make one train later, to help others
_TEMPERATURE_MINUTES = 4.0  # the unit of temperature is the rebate for this delay


def minimise_delay(paths: Sequence[Path], agreed: Timetable, effort: float, rng: Generator) -> list[Path]:
    """Improve paths that fit among the agreed ones.

    Returns:
        A path for each of the same bids, with no more delay in total. A path whose delay is too long to be stated as
        flex, which is a delay of several days, is returned as it is.
    """
    step, budget = agreed.terms.step, agreed.time_budget
    slack = min(max(step, _MAX_ADDED_DELAY // step * step), MAX_FLEX_STEPS // 8 * step)
    movable = [path for path in paths if 2 * (path.offsets[-1] + slack) <= MAX_FLEX_STEPS * step]
    if not movable:
        return list(paths)
    levels = {path.bid: FlexLevel(0, 0, path.offsets[-1] + slack, path.offsets[-1] + slack) for path in movable}
    unmoved = [*agreed, *(path for path in paths if path.bid not in levels)]
    problem = _delay_problem(agreed.network, step, levels, unmoved)
    start = problem.solution_of(
        {number: replace(path, bid=problem.bids[number]) for number, path in enumerate(movable)}
    )

    began = compile_timer.clock()
    start = problem.settle(start)  # moves each train as near to its wish as the others allow
    seconds = budget.left()
    if seconds:  # keep enough time to settle the solution again, and to make its paths
        seconds = max(0.0, seconds - 2 * (compile_timer.clock() - began))
    scale = _TEMPERATURE_MINUTES * _rebate_per_minute(levels) * problem.batch.ticks
    solution = NeighbourhoodSearch(problem, budget, rng, start, scale).run(effort, seconds)
    improved = {movable[number].bid: path for number, path in problem.paths(solution).items()}
    return [replace(improved[path.bid], bid=path.bid) if path.bid in improved else path for path in paths]


def place_on_time(network: Network, step: int, bids: Sequence[Bid], rng: Generator) -> list[Path]:
    """Choose lines and berths on an empty network. Returns paths at the wished times, for as many bids as it can."""
    problem = _delay_problem(network, step, {bid: FlexLevel() for bid in bids}, ())
    solution = problem.greedy_solution()
    if not problem.serves_all_requests(solution):
        solution = NeighbourhoodSearch(problem, TimeBudget(threads=1), rng, solution).run(effort=1, seconds=None)
    return [replace(path, bid=bids[number]) for number, path in problem.paths(solution).items()]


def _delay_problem(
    network: Network, step: int, levels: Mapping[Bid, FlexLevel], unmoved: Sequence[Path]
) -> AllocationProblem:
    """The artificial market. All bids have one rank, so no move may reduce the number of trains."""
    rebate = _rebate_per_minute(levels)
    bids = []
    for bid, flex in levels.items():
        service = replace(bid.service, shift_rebate=rebate, extension_rebate=rebate, fixed=False)
        if bid.service.fixed:  # fixed trains need not be evenly spaced among themselves
            service = replace(service, series=None)
        bids.append(Bid(service, rebate * ((flex.later + flex.extension) / 60 + 1), flex))
    # Each unmoved path becomes a service that wishes for exactly its present times.
    rigid = [replace(path.service, times=path.times) for path in unmoved]
    terms = MarketTerms((FlexLevel(), *levels.values()), step)
    timetable = Timetable(network, terms, [*(bid.service for bid in bids), *rigid])
    for path, service in zip(unmoved, rigid, strict=True):
        timetable.add(replace(path, bid=Bid(service, 0, FlexLevel()), offsets=(0,) * len(path.offsets)))
    return AllocationProblem(bids, timetable, ranks=[0] * len(bids))


def _rebate_per_minute(bids: Iterable[Bid]) -> float:
    """A rebate so high that one second of delay outweighs all the preferences of these bids together."""
    preferences = sum(
        max(access.rebates, default=0) + max((berth.rebate for berth in access.berths), default=0)
        for bid in bids
        for access in bid.service.access
    )
    return 1 + 60 * preferences
