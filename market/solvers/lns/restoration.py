"""Undoes the changes to the last draft that do not pay.

Annealing moves many trains for no gain. Operators would have to answer each such move, so this step takes them back.
For each train that has moved, it collects the trains that must go back with it: those whose new paths are in the way of
its old one, then those in their way, and so on. If that set scored at least as much in the last draft, it goes back.
The design is ours. It also improves the result, since it keeps the better of two timetables in each place.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np

from market.economics.bids import Path
from market.infrastructure.conflicts import Conflict, Traffic
from market.infrastructure.service import Service
from market.solvers.problem import AllocationProblem
from market.timetable.arrays import Solution

_MAX_SET = 100  # trains that go back together. Larger sets take long to collect, and seldom score as much


def restore_draft(problem: AllocationProblem, solution: Solution, draft: Solution) -> Solution:
    """The solution, with the draft's paths wherever those score at least as much."""
    old, new = problem.paths(draft), problem.paths(solution)
    changed = {number for number in old.keys() | new.keys() if old.get(number) != new.get(number)}
    if not changed:
        return solution
    timetable = _MixedTimetable(problem, old, new, changed)
    # For each train, those that must go back if it does.
    followers = {number: timetable.tied_to(number) + timetable.in_the_way_of(number) for number in changed}
    restored = np.zeros(len(problem.bids), bool)
    for number in sorted(changed & old.keys()):
        trains = _closure(number, followers, restored)
        if len(trains) and problem.score(draft, trains) >= problem.score(solution, trains):
            restored[trains] = timetable.put_back(trains.tolist())
    return problem.mix(solution, draft, restored)


def _closure(first: int, followers: Mapping[int, list[int]], restored: np.ndarray) -> np.ndarray:
    """The trains that must go back with this one, apart from those that have. It is empty if they are too many."""
    found, waiting = set[int](), [first]
    while waiting and len(found) <= _MAX_SET:
        if (number := waiting.pop()) not in found and not restored[number]:
            found.add(number)
            waiting += followers[number]
    return np.array(sorted(found) if len(found) <= _MAX_SET else [], np.int64)


class _MixedTimetable:
    """It begins with the new paths, and takes old ones in their place."""

    def __init__(
        self, problem: AllocationProblem, old: Mapping[int, Path], new: Mapping[int, Path], changed: set[int]
    ) -> None:
        self._old, self._new = old, new
        self._services = {number: problem.bids[number].service for number in changed}
        self._numbers = {service.id: number for number, service in self._services.items()}
        self._tied: dict[object, list[int]] = defaultdict(list)
        for number, service in self._services.items():
            for tie in _ties(service):
                self._tied[tie].append(number)
        self._traffic = Traffic(problem.agreed.network)
        self._add([*problem.agreed, *new.values()])

    def tied_to(self, number: int) -> list[int]:
        """The changed trains that share a side constraint with this one."""
        return [other for tie in _ties(self._services[number]) for other in self._tied[tie]]

    def in_the_way_of(self, number: int) -> list[int]:
        """The changed trains whose new paths conflict with this one's old path."""
        if number not in self._old:
            return []
        own = self._paths(self._new, [number])
        self._remove(own)
        others = [conflict.other for conflict in self._conflicts(self._old[number])]
        self._add(own)
        return [self._numbers[other] for other in others if other in self._numbers]

    def put_back(self, trains: list[int]) -> bool:
        """Put trains on their old paths, if all of them fit. Paths that fit one at a time may overfill a station."""
        new, placed = self._paths(self._new, trains), list[Path]()
        self._remove(new)
        for path in self._paths(self._old, trains):
            if self._conflicts(path):
                self._remove(placed)
                self._add(new)
                return False
            self._add([path])
            placed.append(path)
        return True

    @staticmethod
    def _paths(paths: Mapping[int, Path], trains: Iterable[int]) -> list[Path]:
        return [paths[number] for number in trains if number in paths]

    def _conflicts(self, path: Path) -> list[Conflict]:
        return self._traffic.conflicts(_wishing_for(path), path.lines)

    def _add(self, paths: Iterable[Path]) -> None:
        for path in paths:
            self._traffic.add(path.service, path.times, path.lines, path.berths)

    def _remove(self, paths: Iterable[Path]) -> None:
        for path in paths:
            self._traffic.remove(path.service, path.times, path.lines, path.berths)


def _ties(service: Service) -> list[object]:
    is_spaced = service.series is not None and service.series.tolerance is not None
    return [service.bundle, service.series] if is_spaced else [service.bundle]


def _wishing_for(path: Path) -> Service:
    """A service whose wish is exactly this path, since `Traffic` finds the conflicts of wishes."""
    access = tuple(
        each._replace(berths=tuple(berth for berth in each.berths if berth.part == path.berths[call]))
        if each.layout
        else each
        for call, each in enumerate(path.service.access)
    )
    return replace(path.service, times=path.times, access=access)
