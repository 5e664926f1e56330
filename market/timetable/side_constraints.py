"""Side constraints: all that links trains to each other, apart from the track. There are two sorts.

- Alternatives, packages and operators' quotas are *sets* of trains, with a least and a most that may run.
- Turnarounds and even spacing are *time windows*. A window belongs to one event of a train, and moves with it. Windows
  come in groups, and in each group the windows of all running trains must overlap. For a turnaround, one window
  begins at the arrival, and the other ends at the departure less the turnaround time. For even spacing, each window is
  as wide as the tolerance, and is moved back by a whole number of the series' intervals.

Kernels take None for a market with no side constraints. They are then compiled without this code, and run faster.
"""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from market.economics.bids import Bid, Path
from market.infrastructure.service import Service
from market.jit import inlined, int64, kernel, macro, subroutine
from market.timetable.arrays import NEVER, UNPLACED, Batch, Solution
from market.timetable.pathfinder import NO_PATH

NO_SET = 0  # the set with no members and no limits
UNRANKED = -1

_TRAIN_CONSTRAINTS = np.dtype(
    [
        ("request", "i4"),  # the set of the train and its alternatives; at most one runs
        ("package", "i4"),  # a set of which none runs, or else `least`: one for each request
        ("bundle", "i4"),  # its package, or else its request
        ("share", "i4"),  # the set of its operator's trains, if the objective has a floor or a cap for them
        ("component", "i4"),  # the set of trains that bundles and windows link it to, directly or not
        ("windows", "i4"),  # its rows of `SideConstraints.windows`
        ("windows_end", "i4"),
        ("rank", "i4"),  # if the objective ranks bids, this train outweighs all those with a greater number
        ("is_constrained", "i4"),  # whether it has any side constraint; other trains skip the tests
    ]
)
_SET = np.dtype([("first", "i4"), ("end", "i4"), ("least", "i4"), ("most", "i4")])  # its rows of `members`
_WINDOW = np.dtype(
    [
        ("train", "i4"),
        ("event", "i4"),  # counted along the train's route
        ("row", "i4"),  # of `Batch.calls`
        ("group", "i4"),  # its group: a set whose members are windows
        ("low", "i8"),  # its start and end, in seconds, when the offset is 0
        ("high", "i8"),
        ("earliest", "i8"),  # the offsets that the agreed trains of its group allow
        ("latest", "i8"),
    ]
)


class SideConstraints(NamedTuple):
    trains: np.ndarray  # by train: its sets and windows
    sets: np.ndarray
    members: np.ndarray  # of the sets
    windows: np.ndarray
    shares: int  # the sets from this one on are operators' shares
    step: int


@macro
def members(constraints: SideConstraints, which: int) -> np.ndarray:
    return constraints.members[constraints.sets[which].first : constraints.sets[which].end]


@subroutine
def running(constraints: SideConstraints, solution: Solution, which: int) -> int:
    """How many trains of a set have a path."""
    count = 0
    for number in members(constraints, which):
        count += solution.gain[number] != UNPLACED
    return count


@inlined
def is_full(constraints: SideConstraints, solution: Solution, which: int) -> bool:
    return running(constraints, solution, which) >= constraints.sets[which].most


@inlined
def has_room(constraints: SideConstraints, solution: Solution, number: int) -> bool:
    """Whether an unplaced train's request and its operator's cap allow it."""
    request, share = int64(constraints.trains[number].request), int64(constraints.trains[number].share)
    return not (is_full(constraints, solution, request) or is_full(constraints, solution, share))


@inlined
def is_split(constraints: SideConstraints, solution: Solution, number: int) -> bool:
    """Whether some requests of a train's package run, but not all."""
    package = int64(constraints.trains[number].package)
    return 0 < running(constraints, solution, package) < constraints.sets[package].least


@inlined
def shortfall(constraints: SideConstraints, solution: Solution) -> int:
    """The number of trains by which operators are below their floors, in all."""
    short = 0
    for share in range(constraints.shares, len(constraints.sets)):
        short += max(0, constraints.sets[share].least - running(constraints, solution, share))
    return short


@inlined
def _offset(solution: Solution, window: np.record) -> int:
    return solution.plan[window.row].depart if window.event % 2 else solution.plan[window.row].arrive


@subroutine
def _allowed_offsets(constraints: SideConstraints, solution: Solution, row: int) -> tuple[int, int]:
    """The least and the greatest offset at which a window overlaps those of the running trains in its group."""
    window = constraints.windows[row]
    earliest, latest = window.earliest, window.latest
    for other_row in members(constraints, int64(window.group)):
        other = constraints.windows[other_row]
        if other.train != window.train and solution.gain[other.train] != UNPLACED:
            earliest = max(earliest, _offset(solution, other) - (window.high - other.low) // constraints.step)
            latest = min(latest, _offset(solution, other) + (other.high - window.low) // constraints.step)
    return earliest, latest


@subroutine
def admits(constraints: SideConstraints, solution: Solution, number: int) -> bool:
    """Whether the side constraints let an unplaced train run as it is planned."""
    for row in range(constraints.trains[number].windows, constraints.trains[number].windows_end):
        earliest, latest = _allowed_offsets(constraints, solution, int64(row))
        if not earliest <= _offset(solution, constraints.windows[row]) <= latest:
            return False
    return has_room(constraints, solution, number)


@kernel
def forbid_offsets(
    batch: Batch, constraints: SideConstraints, solution: Solution, prices: np.ndarray, number: int, priced: bool
) -> None:
    """Give the price `NO_PATH` to the offsets that a train's windows forbid, so that the pathfinder avoids them.

    With `priced` the other prices are kept. Without it they are set to 0.
    """
    train, own = batch.trains[number], constraints.trains[number]
    columns = train.latest - train.earliest + train.extension + 1
    for event in range(0 if priced else 2 * (train.end - train.first)):
        for k in range(columns):
            prices[event, k] = 0
    for row in range(own.windows, own.windows_end):
        earliest, latest = _allowed_offsets(constraints, solution, int64(row))
        for k in range(columns):
            if not earliest <= train.earliest + k <= latest:
                prices[constraints.windows[row].event, k] = NO_PATH


class _Window(NamedTuple):
    group: Hashable
    event: int
    low: int
    high: int


class SideConstraintEncoder:
    """Holds the time windows of every service of one market, and encodes the constraints of any batch."""

    def __init__(self, services: Sequence[Service], step: int) -> None:
        self._step = step
        self._windows: dict[str, list[_Window]] = {}
        self._groups: dict[Hashable, list[tuple[str, _Window]]] = defaultdict(list)
        followers = defaultdict(set)
        for service in services:
            if service.turnaround:
                followers[service.turnaround.after].add(service.request)
        for service in services:
            if windows := list(_windows_of(service, sorted(followers.get(service.request, ())))):
                self._windows[service.id] = windows
                for window in windows:
                    self._groups[window.group].append((service.id, window))

    def has_windows(self, service: Service) -> bool:
        return service.id in self._windows

    def encode(self, bids: Sequence[Bid], agreed: Mapping[str, Path], by_operator: bool = False) -> SideConstraints:
        """The side constraints among some bids. Agreed paths stay fixed, except those whose bid is among `bids`.

        With `by_operator` each operator gets a set, in order of first bid. The caller sets its limits.
        """
        services, sets = [bid.service for bid in bids], _SetTable()
        trains = np.zeros(len(bids), _TRAIN_CONSTRAINTS)
        for numbers in _grouped(service.request for service in services):
            trains["request"][numbers] = trains["bundle"][numbers] = sets.add(numbers, most=1)
        for numbers in _grouped(None if service.id in agreed else service.package for service in services):
            requests = len({services[number].request for number in numbers})
            trains["package"][numbers] = trains["bundle"][numbers] = sets.add(numbers, least=requests)
        counts = [len(self._windows.get(service.id, ())) for service in services]
        trains["windows_end"] = np.cumsum(counts)
        trains["windows"] = trains["windows_end"] - counts
        windows = self._encode_windows(services, agreed, sets)
        trains["is_constrained"] = (trains["windows"] < trains["windows_end"]) | by_operator
        for numbers in _components(trains["bundle"], windows):
            if len(numbers) > 1:
                trains["component"][numbers], trains["is_constrained"][numbers] = sets.add(numbers), True
        shares = len(sets.rows)
        for numbers in _grouped(service.operator for service in services) if by_operator else ():
            trains["share"][numbers] = sets.add(numbers)
        trains["rank"] = UNRANKED
        return SideConstraints(
            trains, np.array(sets.rows, _SET), np.array(sets.members, np.int64), windows, shares, self._step
        )

    def _encode_windows(self, services: Sequence[Service], agreed: Mapping[str, Path], sets: "_SetTable") -> np.ndarray:
        rows, groups, first = [], [], 0
        movable, overlaps = {service.id for service in services}, {}
        for number, service in enumerate(services):
            for group, event, low, high in self._windows.get(service.id, ()):
                if group not in overlaps:
                    overlaps[group] = self._overlap(group, agreed, movable)
                offsets = -((high - overlaps[group][0]) // self._step), (overlaps[group][1] - low) // self._step
                rows.append((number, event, first + event // 2, NO_SET, low, high, *offsets))
                groups.append(group)
            first += len(service.route.stations)
        windows = np.array(rows, _WINDOW)
        for numbers in _grouped(groups):
            windows["group"][numbers] = sets.add(numbers)
        return windows

    def _overlap(self, group: Hashable, agreed: Mapping[str, Path], movable: set[str]) -> tuple[int, int]:
        """The latest start and the earliest end among the windows of a group's fixed trains."""
        start, end = -4 * NEVER, 4 * NEVER
        for name, window in self._groups[group]:
            if name in agreed and name not in movable:
                offset = agreed[name].offsets[window.event]
                start, end = max(start, window.low + offset), min(end, window.high + offset)
        return start, end


class _SetTable:
    """Collects `SideConstraints.sets` and `SideConstraints.members`."""

    def __init__(self) -> None:
        self.rows: list[tuple[int, int, int, int]] = [(0, 0, 0, NEVER)]
        self.members: list[int] = []

    def add(self, numbers: list[int], least: int = 0, most: int = NEVER) -> int:
        self.rows.append((len(self.members), len(self.members) + len(numbers), least, most))
        self.members += numbers
        return len(self.rows) - 1


def _components(bundles: np.ndarray, windows: np.ndarray) -> Iterable[list[int]]:
    """The trains that bundles and groups of windows link."""
    if not len(windows) or (bundles == bundles[0]).all():  # the usual case, which needs no graph
        return _grouped(bundles.tolist())
    trains = np.r_[np.arange(len(bundles)), windows["train"]]
    return linked_groups(len(bundles), trains, np.r_[bundles, windows["group"]])


def linked_groups(count: int, trains: np.ndarray, links: np.ndarray) -> Iterable[list[int]]:
    """Split `count` trains into connected components, in order of their first train.

    `trains[i]` has the link numbered `links[i]`. Trains that have the same link are connected.
    """
    size = count + int(links.max(initial=0)) + 1  # a bipartite graph of trains and links
    edges = trains.astype(np.int32), (count + links).astype(np.int32)
    graph = coo_array((np.ones(len(trains)), edges), shape=(size, size))
    return _grouped(connected_components(graph, directed=False)[1][:count].tolist())


def _grouped(keys: Iterable[Hashable]) -> Iterable[list[int]]:
    """The positions of equal keys, in order of first appearance. None is in no group."""
    positions = defaultdict(list)
    for position, key in enumerate(keys):
        if key is not None:
            positions[key].append(position)
    return positions.values()


def _windows_of(service: Service, followers: Sequence[str]) -> Iterator[_Window]:
    """A service's time windows. `followers` are the requests that have a turnaround after it."""
    times, series = service.times, service.series
    if service.turnaround:
        yield _Window(service.request, 1, -2 * NEVER, times[1] - service.turnaround.least)
    for follower in followers:
        yield _Window(follower, len(times) - 2, times[-2], 2 * NEVER)
    if series and series.tolerance is not None:
        intervals = (times[0] - series.start + series.every // 2) // series.every * series.every
        for position, event in enumerate(2 * stop + leaving for stop in service.stops for leaving in (0, 1)):
            start = times[event] - intervals
            yield _Window((series.id, position), event, start, start + series.tolerance)
