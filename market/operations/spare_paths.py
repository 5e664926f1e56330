"""How many more copies of a train fit among paths that do not move. docs/how-to/capacity.md has the proof.

With one line each way and pools of platforms, the free paths of a train form a lattice: if two paths are free, so is
the one that takes the earlier time at each event. So one path is the earliest everywhere, and the pathfinder finds it
as the one with the least sum of times. Giving each copy in turn that path gives the most copies.

With several lines or with layouts this is a heuristic. It is then also run backwards in time, and with the least
waiting. The upper bound comes from a relaxed railway, on which the rule is exact again. The method is our own.

On that railway a layout is a pool of its parts, and a section with several lines holds only the copies, which take its
lines in turn. A second bound is, for each section, the trains that its headways let in, less the granted ones.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from market.economics.bids import Bid, FlexLevel, Path
from market.economics.pricing import MarketTerms
from market.errors import InputError
from market.infrastructure.network import LineClosure, Network, Station
from market.infrastructure.service import Service
from market.infrastructure.station_layout import Layout
from market.timetable.arrays import AGREED, EMPTY, TIMING, TRAIN, Batch, Tracks
from market.timetable.encoding import Encoder
from market.timetable.occupancy import occupy
from market.timetable.pathfinder import best_path, make_scratch

MAX_SPARE_PATHS = 20_000

_STARTS = 32  # how many starts one call of the pathfinder tries
_FORBIDDEN = 1 << 46  # a price above the cost of any path
_WAITING = 1 << 30  # the cost of a step of waiting, where it counts. It outweighs any sum of times


@dataclass(frozen=True)
class CapacityProblem:
    """A railway, the trains that stay where they are, and the train to copy. Get one from `capacity_problem`."""

    network: Network
    step: int
    granted: tuple[Path, ...]  # each at its wished times
    train: Service  # the copy that starts first
    starts: int  # how many starts there are, a step apart
    extension: int  # the most steps that a copy may wait

    def on(self, network: Network) -> "CapacityProblem":
        """The same trains on a railway with other headways, or with more tracks or platforms."""
        granted = tuple(
            path if service is path.service else replace(path, bid=replace(path.bid, service=service))
            for path in self.granted
            for service in [_with_added_lines(path.service.on_network(network))]
        )
        return replace(self, network=network, granted=granted, train=_with_added_lines(self.train.on_network(network)))


class SpareCount(NamedTuple):
    found: int
    at_most: int


class _Order(Enum):
    """Which of its free paths each copy takes."""

    EARLIEST = auto()
    LATEST = auto()
    LEAST_WAITING = auto()  # the earliest of those that wait least, within the next starts


def capacity_problem(
    network: Network, step: int, granted: Sequence[Path], like: Service, extension: int, start: int, end: int
) -> CapacityProblem:
    """Copies of `like` start at multiples of `step`, from `start` until before `end`. All times are in seconds."""
    first, last = -(-start // step), (end - 1) // step
    train = _alone(like, [time - like.times[0] + first * step for time in like.times], name="")
    return CapacityProblem(network, step, _fixed(granted), train, last - first + 1, extension // step)


def count_spare_paths(problem: CapacityProblem) -> SpareCount:
    plans, at_most = _most_plans(_Packer(problem := _near_route(problem)), problem)
    return SpareCount(len(plans), at_most)


def find_spare_paths(problem: CapacityProblem) -> tuple[list[Path], int]:
    """The paths of the copies in order of time, and a number that no set of copies exceeds.

    Each path's service wishes to start when the path does, so its offsets are its waiting.
    """
    packer = _Packer(problem := _near_route(problem))
    plans, at_most = _most_plans(packer, problem)
    paths = [packer.path(plan) for plan in packer.with_less_waiting(plans)]
    return sorted(paths, key=lambda path: (path.times, path.lines, path.berths)), at_most


def has_choices(service: Service) -> bool:
    """Whether it has several lines on some section, or meets a layout."""
    return service.route.has_layout or any(len(leg.lines) > 1 for leg in service.route.legs)


def _most_plans(packer: "_Packer", problem: CapacityProblem) -> tuple[list[np.ndarray], int]:
    best = packer.fill(_Order.EARLIEST)
    if not has_choices(problem.train):
        return best, len(best)
    at_most = min([len(_Packer(_relaxed(problem), relaxed=True).fill(_Order.EARLIEST)), *_entry_bounds(problem)])
    for order in (_Order.LATEST, _Order.LEAST_WAITING):
        if len(best) < at_most:
            best = max(best, packer.fill(order), key=len)
    return best, at_most


class _Packer:
    """Puts copies on the tracks one by one. A plan's offsets count steps from the copy that starts first.

    On a relaxed railway, a section with several lines holds only the copies, and they take its lines in turn.
    """

    def __init__(self, problem: CapacityProblem, relaxed: bool = False) -> None:
        self._problem, train, step = problem, problem.train, problem.step
        self._flex = FlexLevel(extension=problem.extension * step)
        last = _alone(train, [time + (problem.starts - 1) * step for time in train.times], name="\n")
        services = [train, last, *(path.service for path in problem.granted)]
        self._encoder = encoder = Encoder(problem.network, MarketTerms((self._flex,), step), services)
        self._granted = encoder.empty_tracks()
        for path in problem.granted:
            calls = encoder.calls(path.service)
            if relaxed:
                calls = calls.copy()
                calls["lines"][calls["lines"] > 1] = 0
            occupy(self._granted, calls, encoder.plan(path), 0, len(calls), AGREED)
        calls = encoder.calls(train).copy()
        self._turns = (calls["line"].copy(), calls["lines"].clip(1)) if relaxed else None
        if relaxed:
            calls["lines"] = calls["lines"].clip(0, 1)
        self._batch = Batch(np.zeros(1, TRAIN), calls, np.zeros(_STARTS, np.int64), 0.0)  # no money, so no rebates
        self._scratch = make_scratch(len(train.times), _STARTS + problem.extension, self._granted.layouts is not None)

    def fill(self, order: _Order) -> list[np.ndarray]:
        """Add copies until no more fit."""
        tracks, plans = self._granted.copy(), list[np.ndarray]()
        low, high = 0, self._problem.starts - 1  # the starts that may still be free
        columns = self._scratch.prices.shape[1]
        # The pathfinder adds 1 for each step that an event is later. These prices turn that into -1.
        self._scratch.prices[:] = 2 * np.arange(columns, 0, -1) if order is _Order.LATEST else 0
        while low <= high:
            if self._turns:
                self._batch.calls["line"] = self._turns[0] + len(plans) % self._turns[1]
            if order is _Order.LATEST:
                first, last = max(low, high - _STARTS + 1), high
            else:
                first, last = low, min(high, low + _STARTS - 1)
            plan = self._best_plan(tracks, first, last, _WAITING if order is _Order.LEAST_WAITING else 0)
            if order is _Order.LATEST:
                high = first - 1 if plan is None else min(high, int(plan[0]["arrive"]) + self._problem.extension)
            else:
                low = last + 1 if plan is None else max(low, int(plan[0]["arrive"]) - self._problem.extension)
            if plan is not None:
                self._mark(tracks, plan, AGREED)
                plans.append(plan)
            if len(plans) > MAX_SPARE_PATHS:
                raise InputError(
                    f"more than {MAX_SPARE_PATHS:,} copies fit, which is the limit. "
                    "Give a shorter period with --from and --to."
                )
        return plans

    def with_less_waiting(self, plans: Sequence[np.ndarray]) -> Iterator[np.ndarray]:
        """Move each copy, the last first, to the path near it that waits least among all the others."""
        tracks = self._granted.copy()
        for plan in plans:
            self._mark(tracks, plan, AGREED)
        self._scratch.prices[:] = 0
        for plan in sorted(plans, key=lambda plan: -plan[0]["depart"]):
            self._mark(tracks, plan, EMPTY)
            start = int(plan[0]["arrive"])
            better = self._best_plan(tracks, start, min(start + _STARTS, self._problem.starts) - 1, _WAITING)
            assert better is not None  # its own path is free
            self._mark(tracks, better, AGREED)
            yield better

    def path(self, plan: np.ndarray) -> Path:
        train = self._problem.train
        path = self._encoder.path(Bid(train, 0.0, self._flex), plan)
        service = replace(train, times=tuple(time + path.shift for time in train.times))
        offsets = tuple(offset - path.shift for offset in path.offsets)
        return Path(replace(path.bid, service=service), offsets, path.lines, path.berths)

    def _best_plan(self, tracks: Tracks, first: int, last: int, waiting: int) -> np.ndarray | None:
        """The cheapest free path that starts from `first` to `last`. No wait at the origin outlasts the period."""
        problem, batch, prices = self._problem, self._batch, self._scratch.prices
        batch.trains[0] = (0, waiting, waiting, 0, len(batch.calls), first, last, problem.extension, -first)
        plan = np.zeros(len(batch.calls), TIMING)
        prices[1, problem.starts - first :] += _FORBIDDEN
        cost = best_path(tracks, batch, 0, plan, self._scratch, True)
        prices[1, problem.starts - first :] -= _FORBIDDEN
        if cost >= _FORBIDDEN:
            return None
        if not problem.train.route.pools[0].layout:
            plan["arrive"][0] = plan["depart"][0]  # to start later is never worse than to wait at the origin
        return plan

    def _mark(self, tracks: Tracks, plan: np.ndarray, holder: int) -> None:
        occupy(tracks, self._batch.calls, plan, 0, len(plan), holder)


def _alone(service: Service, times: Sequence[int], name: str) -> Service:
    """The service at other times, tied to no other. No scenario has a blank name, so a copy can take one."""
    return replace(
        service, id=name, times=tuple(times), series=None, package=None, turnaround=None, alternative_to=None
    )


def _fixed(granted: Sequence[Path]) -> tuple[Path, ...]:
    """Each path as a fixed train that wishes for it, in an order that does not depend on the scenario's."""
    paths = []
    for path in sorted(granted, key=lambda path: (path.times, path.service.route.stations, path.service.id)):
        service = replace(_alone(path.service, path.times, path.service.id), fixed=True)
        paths.append(replace(path, bid=Bid(service, 0.0, FlexLevel()), offsets=(0,) * len(path.offsets)))
    return tuple(paths)


def _near_route(problem: CapacityProblem) -> CapacityProblem:
    """Leave out the trains that share no station with the copies."""
    stations = set(problem.train.route.stations)
    near = tuple(path for path in problem.granted if not stations.isdisjoint(path.service.route.stations))
    return replace(problem, granted=near)


def _with_added_lines(service: Service) -> Service:
    """Where a section has gained a line, a call that is not held to some of the old lines may use it."""
    access = list(service.access)
    for call, (each, leg) in enumerate(zip(service.access, service.route.legs, strict=False)):
        if added := range(len(each.rebates), len(leg.lines)):
            lines = each.lines if len(each.lines) < len(each.rebates) else (*each.lines, *added)
            access[call] = each._replace(lines=lines, rebates=each.rebates + (0.0,) * len(added))
    return replace(service, access=tuple(access)) if tuple(access) != service.access else service


def _relaxed(problem: CapacityProblem) -> CapacityProblem:
    """Each layout becomes a pool of its parts. Held lines, marketing headways and closures of parallel lines go."""
    stations, sections, closures = problem.network.parts
    parallel = {frozenset(section.ends) for section in sections if section.tracks > 2}
    network = problem.network.with_parts(
        [Station(s.id, len(s.platforms.parts)) if isinstance(s.platforms, Layout) else s for s in stations],
        [replace(section, marketing=()) if section.marketing else section for section in sections],
        [each for each in closures if not (isinstance(each, LineClosure) and frozenset(each.ends) in parallel)],
    )

    def moved(service: Service) -> Service:
        return replace(service, route=network.route(service.route.stations), access=())

    granted = tuple(replace(path, bid=replace(path.bid, service=moved(path.service))) for path in problem.granted)
    return replace(problem, network=network, granted=granted, train=moved(problem.train))


def _entry_bounds(problem: CapacityProblem) -> Iterator[int]:
    """For each section, how many more trains could enter it while the copies can, by headways alone."""
    train = problem.train
    for number, leg in enumerate(train.route.legs):
        first = train.times[2 * number + 1]
        span = (problem.starts - 1 + (problem.extension if number else 0)) * problem.step
        if marketing := leg.section.marketing_headway(train.kind):
            yield span // marketing + 1
        if train.access:
            yield len(train.access[number].lines) * (span // leg.section.headway + 1)
        if len(leg.lines) > 1:
            entered = sum(
                first <= time <= first + span
                for path in problem.granted
                for other, time in zip(path.service.route.legs, path.service.times[1::2], strict=False)
                if other is leg
            )
            yield len(leg.lines) * (span // leg.section.headway + 1) - entered
