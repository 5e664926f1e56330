"""Re-timing for the policies that weigh only open bids: search the agreed paths nearby for room for those left out."""

from collections.abc import Sequence

from numpy.random import Generator

from market.economics.allocation import Allocation
from market.economics.bids import Bid, Path
from market.time_budget import TimeBudget
from market.timetable.timetable import Timetable

_NEARBY = 40  # paths, for each bid
_EFFORT = 0.1


def make_room(
    allocation: Allocation, bids: Sequence[Bid], agreed: Timetable, budget: TimeBudget, rng: Generator
) -> Allocation:
    """The allocation and any further trains that fit. Its own paths may move too, and none is dropped."""
    paths = {path.service.id: path for path in allocation.paths}
    served = {path.service.bundle for path in allocation.paths}
    left = [bid for bid in bids if bid.service.bundle not in served]
    if not left or not agreed.movable() or budget.is_over() or any(name in agreed for name in paths):
        return allocation

    from market.solvers.lns.search import NeighbourhoodSearch  # compiled only for markets that need it
    from market.solvers.problem import AllocationProblem

    trial = agreed.copy()
    for path in paths.values():
        trial.add(path)
    problem = AllocationProblem(left, trial, _nearest(trial.movable(), left))
    found = problem.allocation(NeighbourhoodSearch(problem, budget, rng).run(_EFFORT, None))
    return Allocation(list((paths | {path.service.id: path for path in found.paths}).values()))


def _nearest(paths: list[Path], bids: Sequence[Bid]) -> list[Path]:
    if len(paths) <= _NEARBY * len(bids):
        return paths
    chosen: dict[str, Path] = {}
    for bid in bids:
        wished = dict(zip(bid.service.route.stations, bid.service.times[::2], strict=True))
        apart = {}
        for path in paths:
            calls = zip(path.service.route.stations, path.service.times[::2], strict=True)
            if gaps := [abs(time - wished[at]) for at, time in calls if at in wished]:
                apart[path.service.id] = min(gaps), path
        chosen |= {name: apart[name][1] for name in sorted(apart, key=lambda name: apart[name][0])[:_NEARBY]}
    return list(chosen.values())
