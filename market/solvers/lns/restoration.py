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
from market.infrastructure.conflicts import Traffic
from market.infrastructure.service import Service
from market.solvers.problem import AllocationProblem
from market.timetable.arrays import Solution

_MAX_SET = 30  # trains that go back together. Larger sets take long to collect, and seldom score as much


def restore_draft(problem: AllocationProblem, solution: Solution, draft: Solution) -> Solution:
    """The solution, with the draft's paths wherever those score at least as much."""
    old, new = problem.paths(draft), problem.paths(solution)
    changed = {number for number in old.keys() | new.keys() if old.get(number) != new.get(number)}
    if not changed:
        return solution
    trial = _Restoration(problem, old, new, changed)
    restored = np.zeros(len(problem.bids), bool)
    for number in sorted(changed & old.keys()):
        if restored[number]:
            continue
        trains = trial.put_back(number)
        if trains is not None and problem.score(draft, trains) >= problem.score(solution, trains):
            restored[trains] = True
            trial.keep()
        else:
            trial.undo()
    return problem.mix(solution, draft, restored)


class _Restoration:
    """The new timetable, in which one set of trains at a time is put back on its old paths."""

    def __init__(
        self,
        problem: AllocationProblem,
        old: Mapping[int, Path],
        new: Mapping[int, Path],
        changed: set[int],
    ) -> None:
        self._services = [bid.service for bid in problem.bids]
        self._numbers = {service.id: number for number, service in enumerate(self._services)}
        self._old, self._new, self._changed = old, new, set(changed)
        self._tied: dict[object, list[int]] = defaultdict(list)
        for number, service in enumerate(self._services):
            for tie in _ties(service):
                self._tied[tie].append(number)
        self._traffic = Traffic(problem.agreed.network)
        for path in (*problem.agreed, *new.values()):
            self._traffic.add(path.service, path.times, path.lines, path.berths)
        self._lifted: list[int] = []  # the trains whose new paths are off the traffic
        self._placed: list[Path] = []  # the old paths that are on it

    def put_back(self, first: int) -> np.ndarray | None:
        """The set of trains that went back with this one. None if it grew too large."""
        self._lift([first])
        for number in self._lifted:  # the list grows
            if len(self._lifted) > _MAX_SET:
                return None
            if path := self._old.get(number):
                conflicts = self._traffic.conflicts(_wishing_for(path), path.lines)
                self._lift(self._numbers.get(conflict.other or "", -1) for conflict in conflicts)
                self._traffic.add(path.service, path.times, path.lines, path.berths)
                self._placed.append(path)
        return np.array(self._lifted)

    def keep(self) -> None:
        self._changed.difference_update(self._lifted)
        self._lifted, self._placed = [], []

    def undo(self) -> None:
        for path in self._placed:
            self._traffic.remove(path.service, path.times, path.lines, path.berths)
        for path in filter(None, map(self._new.get, self._lifted)):
            self._traffic.add(path.service, path.times, path.lines, path.berths)
        self._lifted, self._placed = [], []

    def _lift(self, numbers: Iterable[int]) -> None:
        """Take changed trains off their new paths, together with the changed trains that are tied to them."""
        waiting = list(numbers)
        while waiting:
            number = waiting.pop()
            if number in self._changed and number not in self._lifted:
                self._lifted.append(number)
                if path := self._new.get(number):
                    self._traffic.remove(path.service, path.times, path.lines, path.berths)
                waiting += [other for tie in _ties(self._services[number]) for other in self._tied[tie]]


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
