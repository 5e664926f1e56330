"""The same services in a market of their own, whose most utility is their fewest minutes late.

There every train has a bid that no delay can use up, and the same rebate for each minute of shift or extension.
Preferences for platforms and lines only break ties.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

from numpy.random import Generator

from market import compile_timer
from market.economics.bids import MAX_FLEX_STEPS, Bid, FlexLevel, Path
from market.economics.pricing import MarketTerms
from market.infrastructure.network import Network
from market.solvers.lns.search import NeighbourhoodSearch
from market.solvers.problem import AllocationProblem
from market.time_budget import TimeBudget
from market.timetable.timetable import Timetable

_SLACK = 20 * 60  # by which a train may be made later than it begins
_WORTH_MINUTES = 4.0  # what a train counts for in the temperature


def place_on_time(network: Network, step: int, bids: Sequence[Bid], rng: Generator) -> list[Path]:
    """Lines and berths for as many as can be found of these bids, at their wished times."""
    problem = _problem(network, step, {bid: FlexLevel() for bid in bids}, ())
    solution = problem.queues()
    if not problem.has_all(solution):
        solution = NeighbourhoodSearch(problem, TimeBudget(threads=1), rng, solution).run(1, None)
    return [replace(path, bid=bids[number]) for number, path in problem.paths(solution).items()]


def minimise_delay(
    paths: Sequence[Path], agreed: Timetable, effort: float, budget: TimeBudget, rng: Generator
) -> list[Path]:
    """Paths for the same bids that are no later in all. One that is delayed by days is left as it is."""
    step = agreed.terms.step
    slack = min(max(step, _SLACK // step * step), MAX_FLEX_STEPS // 8 * step)
    free = [path for path in paths if 2 * (path.offsets[-1] + slack) <= MAX_FLEX_STEPS * step]
    levels = {path.bid: FlexLevel(0, 0, path.offsets[-1] + slack, path.offsets[-1] + slack) for path in free}
    if not free:
        return list(paths)
    still = [*agreed, *(path for path in paths if path.bid not in levels)]
    problem = _problem(agreed.network, step, levels, still)
    start = problem.solution_of({number: replace(path, bid=problem.bids[number]) for number, path in enumerate(free)})
    began = compile_timer.clock()
    start, left = problem.settle(start), budget.left()
    seconds = left and max(0.0, left - 2 * (compile_timer.clock() - began))  # to settle it again, and make its paths
    search = NeighbourhoodSearch(
        problem, budget, rng, start, scale=_WORTH_MINUTES * _rate(levels) * problem.batch.ticks
    )
    better = {free[number].bid: path for number, path in problem.paths(search.run(effort, seconds)).items()}
    return [replace(better[path.bid], bid=path.bid) if path.bid in better else path for path in paths]


def _problem(network: Network, step: int, levels: Mapping[Bid, FlexLevel], still: Sequence[Path]) -> AllocationProblem:
    """No move may leave out a train. Paths that stand still become rigid wishes for their own times."""
    bids, rate = [], _rate(levels)
    for bid, flex in levels.items():
        service = replace(bid.service, shift_rebate=rate, extension_rebate=rate, fixed=False)
        if bid.service.fixed:  # fixed trains need not be evenly spaced among themselves
            service = replace(service, series=None)
        bids.append(Bid(service, rate * ((flex.later + flex.extension) / 60 + 1), flex))
    rigid = [replace(path.service, times=path.times) for path in still]
    terms = MarketTerms((FlexLevel(), *levels.values()), step)
    timetable = Timetable(network, terms, [*(bid.service for bid in bids), *rigid])
    for path, service in zip(still, rigid, strict=True):
        timetable.add(replace(path, bid=Bid(service, 0, FlexLevel()), offsets=(0,) * len(path.offsets)))
    return AllocationProblem(bids, timetable, ranks=[0] * len(bids))


def _rate(bids: Iterable[Bid]) -> float:
    """The rebate for a minute, so that a second outweighs all the preferences of these bids together."""
    calls = (access for bid in bids for access in bid.service.access)
    return 1 + 60 * sum(
        max(each.rebates, default=0) + max((b.rebate for b in each.berths), default=0) for each in calls
    )
