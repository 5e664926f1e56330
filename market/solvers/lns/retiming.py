"""Re-timing for the policies that do not move agreed paths themselves.

After such a policy has decided, a short neighbourhood search tries to fit in the bids that it left out. The search may
move the nearest agreed paths within their flex. The design is ours.
"""

from collections.abc import Sequence

from numpy.random import Generator

from market.economics.allocation import Allocation
from market.economics.bids import Bid, Path
from market.solvers.lns import NeighbourhoodSearch
from market.solvers.problem import AllocationProblem
from market.time_budget import TimeBudget
from market.timetable.timetable import Timetable

_MAX_NEARBY = 40  # paths that may move, for each bid
_EFFORT = 0.1


def make_room(
    allocation: Allocation, bids: Sequence[Bid], agreed: Timetable, budget: TimeBudget, rng: Generator
) -> Allocation:
    """Add to an allocation any further bids that fit when other paths move.

    Returns:
        The allocation's paths, the further ones, and the agreed paths that have moved. The allocation's own paths may
        have moved too, but none is dropped. If it already re-times an agreed path, it is returned as it is.
    """
    paths = {path.service.id: path for path in allocation.paths}
    served = {path.service.bundle for path in allocation.paths}
    refused = [bid for bid in bids if bid.service.bundle not in served]
    if not refused or not agreed.movable() or budget.is_over() or any(name in agreed for name in paths):
        return allocation
    timetable = agreed.copy()
    for path in paths.values():
        timetable.add(path)
    problem = AllocationProblem(refused, timetable, _nearest(timetable.movable(), refused))
    solution = NeighbourhoodSearch(problem, budget, rng).run(_EFFORT, seconds=None)
    paths |= {path.service.id: path for path in problem.paths(solution).values()}
    return Allocation(list(paths.values()))


def _nearest(paths: list[Path], bids: Sequence[Bid]) -> list[Path]:
    """For each bid, the paths whose wished arrival at a shared station is closest to its own."""
    if len(paths) <= _MAX_NEARBY * len(bids):
        return paths
    chosen: dict[str, Path] = {}
    for bid in bids:
        arrivals = dict(zip(bid.service.route.stations, bid.service.times[::2], strict=True))
        candidates = []
        for path in paths:
            calls = zip(path.service.route.stations, path.service.times[::2], strict=True)
            if gaps := [abs(time - arrivals[station]) for station, time in calls if station in arrivals]:
                candidates.append((min(gaps), path))
        candidates.sort(key=lambda candidate: candidate[0])
        chosen |= {path.service.id: path for _, path in candidates[:_MAX_NEARBY]}
    return list(chosen.values())
