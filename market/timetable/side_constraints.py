"""What binds trains to each other besides the track: alternatives, packages, quotas, turnarounds and even spacing.

All but the last two are *sets* with a least and a most that may run. Those two are *ties* between events. The ties
of a knot each span a stretch of time that moves with its event, and the stretches of all running trains must overlap.

The search takes None where a market has no bonds. It is then compiled without them, sooner, and runs faster.

The bonds among a batch's bids, as arrays.
"""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from market.economics.bids import Bid, Path
from market.infrastructure.service import Service
from market.jit import inlined, int64, kernel, macro, subroutine
from market.solvers.conflict_graph import join
from market.timetable.arrays import NEVER, UNPLACED, Batch, Solution
from market.timetable.labels import NO_PATH

NO_SET = 0  # it has no members and no limits
UNRANKED = -1

BOND = np.dtype(
    [
        ("request", "i4"),  # its set of alternatives, itself among them; at most one runs
        ("package", "i4"),  # none runs, or else `least`: one for each request
        ("bundle", "i4"),  # its package, or else its request
        ("share", "i4"),  # its operator's trains, where the objective has a floor or a cap for them
        ("component", "i4"),  # all that its request, package and ties lead to, however indirectly
        ("ties", "i4"),  # its rows of `SideConstraints.ties`
        ("ties_end", "i4"),
        ("rank", "i4"),  # where the objective ranks bids, running one outweighs all of higher rank
        ("bound", "i4"),  # whether it has any bond, so that other trains skip the tests
    ]
)
SET = np.dtype([("first", "i4"), ("end", "i4"), ("least", "i4"), ("most", "i4")])  # `first` to `end` of the members
TIE = np.dtype(
    [
        ("train", "i4"),
        ("event", "i4"),  # counted along the train's route
        ("row", "i4"),  # of `Batch.calls`
        ("knot", "i4"),  # a set, whose members are ties
        ("low", "i8"),  # its stretch at an offset of 0
        ("high", "i8"),
        ("earliest", "i8"),  # the offsets that the agreed trains of its knot allow
        ("latest", "i8"),
    ]
)


class SideConstraints(NamedTuple):
    trains: np.ndarray
    sets: np.ndarray
    members: np.ndarray
    ties: np.ndarray
    shares: int  # the sets from this one on are operators' shares
    step: int


@macro
def members(constraints: SideConstraints, which: int) -> np.ndarray:
    return constraints.members[constraints.sets[which].first : constraints.sets[which].end]


@subroutine
def running(constraints: SideConstraints, solution: Solution, which: int) -> int:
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
    bond = constraints.trains[number]
    return not (
        is_full(constraints, solution, int64(bond.request)) or is_full(constraints, solution, int64(bond.share))
    )


@inlined
def is_split(constraints: SideConstraints, solution: Solution, number: int) -> bool:
    package = int64(constraints.trains[number].package)
    return 0 < running(constraints, solution, package) < constraints.sets[package].least


@inlined
def shortfall(constraints: SideConstraints, solution: Solution) -> int:
    """The trains by which operators are below their floors."""
    short = 0
    for share in range(constraints.shares, len(constraints.sets)):
        short += max(0, constraints.sets[share].least - running(constraints, solution, share))
    return short


@inlined
def _offset(solution: Solution, tie: np.record) -> int:
    return solution.plan[tie.row].depart if tie.event % 2 else solution.plan[tie.row].arrive


@subroutine
def _leeway(constraints: SideConstraints, solution: Solution, row: int) -> tuple[int, int]:
    """The least and the greatest offset that a tie allows, given the trains that run."""
    tie = constraints.ties[row]
    earliest, latest = tie.earliest, tie.latest
    for other_row in members(constraints, int64(tie.knot)):
        other = constraints.ties[other_row]
        if other.train != tie.train and solution.gain[other.train] != UNPLACED:
            earliest = max(earliest, _offset(solution, other) - (tie.high - other.low) // constraints.step)
            latest = min(latest, _offset(solution, other) + (other.high - tie.low) // constraints.step)
    return earliest, latest


@subroutine
def admits(constraints: SideConstraints, solution: Solution, number: int) -> bool:
    """Whether an unplaced train may run as it is planned."""
    for row in range(constraints.trains[number].ties, constraints.trains[number].ties_end):
        earliest, latest = _leeway(constraints, solution, int64(row))
        if not earliest <= _offset(solution, constraints.ties[row]) <= latest:
            return False
    return has_room(constraints, solution, number)


@kernel
def bar(
    batch: Batch, constraints: SideConstraints, solution: Solution, prices: np.ndarray, number: int, priced: bool
) -> None:
    """Price the offsets that a train's ties forbid out of the pathfinder's reach. `priced` keeps the other prices."""
    train, bond = batch.trains[number], constraints.trains[number]
    columns = train.latest - train.earliest + train.extension + 1
    for event in range(0 if priced else 2 * (train.end - train.first)):
        for k in range(columns):
            prices[event, k] = 0
    for row in range(bond.ties, bond.ties_end):
        earliest, latest = _leeway(constraints, solution, int64(row))
        for k in range(columns):
            if not earliest <= train.earliest + k <= latest:
                prices[constraints.ties[row].event, k] = NO_PATH


class _Tie(NamedTuple):
    knot: Hashable
    event: int
    low: int
    high: int


class SideConstraintEncoder:
    """Knows the ties of every service of one market."""

    def __init__(self, services: Sequence[Service], step: int) -> None:
        self._step = step
        self._ties: dict[str, list[_Tie]] = {}
        self._knots: dict[Hashable, list[tuple[str, _Tie]]] = defaultdict(list)
        followers = defaultdict(set)
        for service in services:
            if service.turnaround:
                followers[service.turnaround.after].add(service.request)
        for service in services:
            if ties := list(_ties(service, sorted(followers.get(service.request, ())))):
                self._ties[service.id] = ties
                for tie in ties:
                    self._knots[tie.knot].append((service.id, tie))

    def is_tied(self, service: Service) -> bool:
        return service.id in self._ties

    def constraints(
        self, bids: Sequence[Bid], agreed: Mapping[str, Path], by_operator: bool = False
    ) -> SideConstraints:
        """An agreed path whose bid is among these may move, and the others bind them as they stand.

        With `by_operator` there is a share for each operator, in order of first bid, whose limits the caller sets.
        """
        services, sets = [bid.service for bid in bids], _Sets()
        trains = np.zeros(len(bids), BOND)
        for numbers in _grouped(service.request for service in services):
            trains["request"][numbers] = trains["bundle"][numbers] = sets.add(numbers, most=1)
        for numbers in _grouped(None if service.id in agreed else service.package for service in services):
            requests = len({services[number].request for number in numbers})
            trains["package"][numbers] = trains["bundle"][numbers] = sets.add(numbers, least=requests)
        counts = [len(self._ties.get(service.id, ())) for service in services]
        trains["ties_end"] = np.cumsum(counts)
        trains["ties"] = trains["ties_end"] - counts
        ties = self._pack_ties(services, agreed, sets)
        links = [(numbers[0], number) for numbers in _grouped(trains["bundle"].tolist()) for number in numbers[1:]]
        for rows in _grouped(ties["knot"].tolist()):
            links += [(int(ties["train"][rows[0]]), number) for number in ties["train"][rows[1:]].tolist()]
        trains["bound"] = (trains["ties"] < trains["ties_end"]) | by_operator
        for numbers in join(len(bids), links) if links else ():
            if len(numbers) > 1:
                trains["component"][numbers], trains["bound"][numbers] = sets.add(numbers), True
        shares = len(sets.rows)
        for numbers in _grouped(service.operator for service in services) if by_operator else ():
            trains["share"][numbers] = sets.add(numbers)
        trains["rank"] = UNRANKED
        return SideConstraints(
            trains, np.array(sets.rows, SET), np.array(sets.members, np.int64), ties, shares, self._step
        )

    def _pack_ties(self, services: Sequence[Service], agreed: Mapping[str, Path], sets: "_Sets") -> np.ndarray:
        rows, knots, first = [], [], 0
        movable, held = {service.id for service in services}, {}
        for number, service in enumerate(services):
            for knot, event, low, high in self._ties.get(service.id, ()):
                if knot not in held:
                    held[knot] = self._overlap(knot, agreed, movable)
                offsets = -((high - held[knot][0]) // self._step), (held[knot][1] - low) // self._step
                rows.append((number, event, first + event // 2, NO_SET, low, high, *offsets))
                knots.append(knot)
            first += len(service.route.stations)
        ties = np.array(rows, TIE)
        for numbers in _grouped(knots):
            ties["knot"][numbers] = sets.add(numbers)
        return ties

    def _overlap(self, knot: Hashable, agreed: Mapping[str, Path], movable: set[str]) -> tuple[int, int]:
        """The latest start and the earliest end of the stretches of a knot's trains that stand still."""
        start, end = -4 * NEVER, 4 * NEVER
        for name, tie in self._knots[knot]:
            if name in agreed and name not in movable:
                offset = agreed[name].offsets[tie.event]
                start, end = max(start, tie.low + offset), min(end, tie.high + offset)
        return start, end


class _Sets:
    def __init__(self) -> None:
        self.rows: list[tuple[int, int, int, int]] = [(0, 0, 0, NEVER)]
        self.members: list[int] = []

    def add(self, numbers: list[int], least: int = 0, most: int = NEVER) -> int:
        self.rows.append((len(self.members), len(self.members) + len(numbers), least, most))
        self.members += numbers
        return len(self.rows) - 1


def _grouped(keys: Iterable[Hashable]) -> Iterable[list[int]]:
    """The places of equal keys, in order of first appearance. None is in no group."""
    places = defaultdict(list)
    for place, key in enumerate(keys):
        if key is not None:
            places[key].append(place)
    return places.values()


def _ties(service: Service, followers: Sequence[str]) -> Iterator[_Tie]:
    times, series = service.times, service.series
    if service.turnaround:
        yield _Tie(service.request, 1, -2 * NEVER, times[1] - service.turnaround.least)
    for follower in followers:
        yield _Tie(follower, len(times) - 2, times[-2], 2 * NEVER)
    if series and series.tolerance is not None:
        beat = (times[0] - series.start + series.every // 2) // series.every * series.every
        for place, event in enumerate(2 * stop + leaving for stop in service.stops for leaving in (0, 1)):
            yield _Tie((series.id, place), event, times[event] - beat, times[event] - beat + series.tolerance)
