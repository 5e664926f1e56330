"""The bonds among a batch's bids, as arrays."""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from market.kernels.arrays import NEVER
from market.kernels.bonds import BOND, NO_SET, SET, TIE, UNRANKED, Bonds
from market.kernels.neighbours import join
from market.railway.service import Service
from market.trade.bids import Bid, Path


class _Tie(NamedTuple):
    knot: Hashable
    event: int
    low: int
    high: int


class Bonder:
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

    def bonds(self, bids: Sequence[Bid], agreed: Mapping[str, Path], by_operator: bool = False) -> Bonds:
        """An agreed path whose bid is among these may move, and the others bind them as they stand.

        With `by_operator` there is a share for each operator, in order of first bid, whose limits the caller sets.
        """
        services, sets = [bid.service for bid in bids], _Sets()
        trains = np.zeros(len(bids), BOND)
        for numbers in _grouped(service.request for service in services):
            trains["request"][numbers] = trains["lot"][numbers] = sets.add(numbers, most=1)
        for numbers in _grouped(None if service.id in agreed else service.package for service in services):
            requests = len({services[number].request for number in numbers})
            trains["package"][numbers] = trains["lot"][numbers] = sets.add(numbers, least=requests)
        counts = [len(self._ties.get(service.id, ())) for service in services]
        trains["ties_end"] = np.cumsum(counts)
        trains["ties"] = trains["ties_end"] - counts
        ties = self._pack_ties(services, agreed, sets)
        links = [(numbers[0], number) for numbers in _grouped(trains["lot"].tolist()) for number in numbers[1:]]
        for rows in _grouped(ties["knot"].tolist()):
            links += [(int(ties["train"][rows[0]]), number) for number in ties["train"][rows[1:]].tolist()]
        trains["bound"] = (trains["ties"] < trains["ties_end"]) | by_operator
        for numbers in join(len(bids), links) if links else ():
            if len(numbers) > 1:
                trains["bundle"][numbers], trains["bound"][numbers] = sets.add(numbers), True
        shares = len(sets.rows)
        for numbers in _grouped(service.operator for service in services) if by_operator else ():
            trains["share"][numbers] = sets.add(numbers)
        trains["rank"] = UNRANKED
        return Bonds(trains, np.array(sets.rows, SET), np.array(sets.members, np.int64), ties, shares, self._step)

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
