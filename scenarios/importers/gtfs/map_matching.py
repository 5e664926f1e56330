"""Finds the route of a corridor through a register.

The method is map matching by the Viterbi algorithm. Each station has candidates: points of the register with its code,
its name or its place, and places on the sections that pass it. Dijkstra's algorithm gives routes between the candidates
of consecutive stations. A route must fit the straight distance and the running time. The result has the least

    sum of the candidates' costs + sum of the routes' costs + sum of the gaps' costs.

A gap costs more than any route that fits. The costs are our own, and 1 is about as bad as a station 1 km out of place.
"""

import heapq
import math
import re
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from difflib import SequenceMatcher
from itertools import accumulate, count, pairwise
from typing import NamedTuple

import numpy as np

from scenarios.importers.gtfs.line import Line, LinePoint
from scenarios.importers.gtfs.register import RegisterPoint, RegisterSection, RinfNetwork, distance_km
from scenarios.io.name_matching import fold

TOP_SPEED = 350  # km/h; no train is faster, so it stands for a limit that is unknown
_HIGH_SPEED = 220  # km/h; a line with this limit is for high-speed trains
_SLOW_TRAIN = 100  # km/h on average; such a train seldom uses that line
_MAX_SPEED_EXCESS = 1.3  # a train may seem this much faster than the limits, which may be out of date
_ROUNDING = 60  # seconds by which a published running time may be too short
_MAX_DETOUR, _DETOUR_KM = 1.7, 6.0  # a route is at most this factor, plus these km, longer than the straight distance
_MIN_DIRECTNESS, _COORDINATE_KM = 0.8, 2.0  # and at least this share of it, less these km for poor coordinates

_NEAR_KM = 3.0  # a point with a similar name, or with only the same code, is a candidate within this distance
_SAME_NAME_KM = 15.0
_SAME_PLACE_KM = 1.0  # any station or halt is a candidate within this distance
_MAX_CANDIDATES = 5  # points for each station, and as many places on sections
_LISTED_COST = 3.0  # a station with a candidate below this cost is surely in the register
_KM_COST = 0.3
_GAUGE_CHANGE_KM = 15.0  # a change of gauge costs as much as a detour of this length
_TURNING_COST = 8.0  # of leaving a station by the section that led to it
_PASSED_COST = 11.0  # of placing a station on a route by its guessed km, and not by its coordinates
_UNMATCHED_COST, _GAP_COST = 15.0, 25.0


class Leg(NamedTuple):
    """The route between two stations, given by their positions. `problem` says why a gap has none."""

    first: int
    last: int
    points: tuple[str, ...] = ()  # both ends included
    sections: tuple[RegisterSection, ...] = ()
    problem: str = ""


class _State(NamedTuple):
    point: str  # empty if the station is matched to nothing
    gauge: str  # of the last section that gave one


class _Match(NamedTuple):
    cost: float
    legs: tuple[Leg, ...]


class _Route(NamedTuple):
    points: tuple[str, ...]
    sections: tuple[RegisterSection, ...]
    gauge: str
    gauge_changes: int


def least_seconds(sections: Sequence[RegisterSection]) -> float:
    return sum(3600 * section.km / (section.speed or TOP_SPEED) for section in sections)


def fits_time(least: float, published: float) -> bool:
    """Whether a train can have taken a route that needs `least` seconds at its speed limits."""
    return least <= _MAX_SPEED_EXCESS * (published + _ROUNDING)


def _length_weight(section: RegisterSection) -> float:
    """Its km, and more for single or slow track, because passenger trains keep to main lines."""
    slowness = max(0, 1 - (section.speed or 100) / 100)
    return section.km * (1 + (0.2 if section.tracks == 1 else 0) + 0.4 * slowness)


def _time_weight(section: RegisterSection) -> float:
    return section.km * 200 / (section.speed or TOP_SPEED)


def _conventional_weight(section: RegisterSection) -> float:
    return _length_weight(section) * (3 if (section.speed or 0) >= _HIGH_SPEED else 1)


class RouteMatcher:
    """`fastest` has the least running times between positions. `points` gains the places on sections."""

    def __init__(self, line: Line, network: RinfNetwork, fastest: Mapping[tuple[int, int], int]) -> None:
        self._stations, self._network, self._fastest = line.points, network, fastest
        self._km_at = [0.0, *accumulate(section.km for section in line.sections)]
        self.points = dict(network.points)
        joined = {key: self.points[key] for section in network.sections for key in section.ends}
        self._candidates = _point_candidates(line.points, joined)
        self._is_listed = [min(each.values(), default=math.inf) < _LISTED_COST for each in self._candidates]
        self._neighbours: dict[str, list[tuple[str, RegisterSection]]] = defaultdict(list)
        for section in self._split_at_stations(network.sections):
            for here, there in (section.ends, section.ends[::-1]):
                self._neighbours[here].append((there, section))

    def legs(self) -> list[Leg]:
        """The routes and the gaps, from the first station to the last. A leg may pass stations that are not listed."""
        ends = (0, len(self._stations) - 1)
        positions = [i for i, candidates in enumerate(self._candidates) if candidates or i in ends]
        best = {0: {_State(point, ""): _Match(cost, ()) for point, cost in self._choices(0).items()}}
        for n, (first, last) in enumerate(pairwise(positions)):
            cost, legs = min(best[first].values(), key=lambda match: match.cost)
            cost += _GAP_COST + 2 * _KM_COST * _MAX_DETOUR * (self._km_at[last] - self._km_at[first])
            best[last] = {
                _State(point, ""): _Match(cost + own, (*legs, Leg(first, last)))
                for point, own in self._choices(last).items()
            }
            self._extend(best[first], best[last], first, last, 0)
            if n and not self._is_listed[first]:  # its coordinates may be wrong
                self._extend(best[positions[n - 1]], best[last], positions[n - 1], last, _PASSED_COST)
        _, legs = min(best[ends[1]].values(), key=lambda match: match.cost)
        return [leg if leg.sections else leg._replace(problem=self._explain(leg.first, leg.last)) for leg in legs]

    def _extend(
        self, before: Mapping[_State, _Match], after: dict[_State, _Match], first: int, last: int, extra: float
    ) -> None:
        """One step of the Viterbi algorithm: improve the matches that end at `last` by routes from `first`."""
        for start, (cost, legs) in before.items():
            # A train can turn back at a point of the register, but not in the middle of a section.
            turning_cost = _TURNING_COST if start.point in self._network.points else math.inf
            behind = legs[-1].points[-2:-1] if legs else ()
            for route in self._routes(start, first, last):
                total = cost + extra + (turning_cost if route.points[1] in behind else 0)
                if total < math.inf and not self._misfit(route, first, last):
                    state = _State(route.points[-1], route.gauge)
                    total += self._route_cost(route, first, last) + self._candidates[last][state.point]
                    if state not in after or total < after[state].cost:
                        after[state] = _Match(total, (*legs, Leg(first, last, route.points, route.sections)))

    def _choices(self, position: int) -> dict[str, float]:
        return {**self._candidates[position], "": _UNMATCHED_COST}

    def _split_at_stations(self, sections: Sequence[RegisterSection]) -> Iterator[RegisterSection]:
        """Add a point to each section that passes a station, and make it a candidate for that station."""
        ends = np.array([[self.points[key].coordinates or (math.nan,) * 2 for key in each.ends] for each in sections])
        lengths = np.array([section.km for section in sections])
        cuts: dict[int, list[tuple[float, str]]] = defaultdict(list)
        for position, (station, candidates) in enumerate(zip(self._stations, self._candidates, strict=True)):
            if not (station.coordinates and sections):
                continue
            is_listed = self._is_listed[position]
            for number, share, offset in _passing_sections(station.coordinates, ends, lengths):
                if offset < _SAME_PLACE_KM or not is_listed:
                    key = f"on {number} at {position}"  # the register's own keys are in upper case
                    self.points[key] = RegisterPoint(station.name, (), station.coordinates)
                    candidates[key] = (10 if is_listed else 4) + min(offset, 4)
                    cuts[number].append((share, key))
        for number, section in enumerate(sections):
            if number not in cuts:
                yield section
                continue
            places = [(0.0, section.ends[0]), *sorted(cuts[number]), (1.0, section.ends[1])]
            for (since, here), (until, there) in pairwise(places):
                yield replace(section, ends=(here, there), km=section.km * (until - since))

    def _routes(self, start: _State, first: int, last: int, reach: float = 1) -> Iterator[_Route]:
        """To each candidate of `last`: the shortest route, the quickest, and the shortest off high-speed lines."""
        if start.point and (targets := set(self._candidates[last]) - {start.point}):
            max_km = reach * max(self._km_range(first, last, start.point, target)[1] for target in targets)
            for weight in (_length_weight, _time_weight, _conventional_weight):
                yield from self._shortest_routes(start, targets, max_km, weight)

    def _shortest_routes(
        self, start: _State, targets: set[str], max_km: float, weight: Callable[[RegisterSection], float]
    ) -> Iterator[_Route]:
        """Dijkstra's algorithm. A state includes the gauge, which networkx could do only on a copy of the network."""
        order = count()
        came_by: dict[_State, tuple[_State, RegisterSection] | None] = {}
        queue: list[tuple[float, int, float, _State, tuple[_State, RegisterSection] | None]] = [(0, -1, 0, start, None)]
        while queue:
            cost, _, km, state, step = heapq.heappop(queue)
            if state in came_by:
                continue
            came_by[state] = step
            if state.point in targets:
                yield _trace(state, came_by)
            for point, section in self._neighbours[state.point]:
                following = _State(point, section.gauge or state.gauge)
                if following not in came_by and km + section.km <= max_km:
                    change = _GAUGE_CHANGE_KM if state.gauge not in ("", following.gauge) else 0
                    entry = cost + weight(section) + change, next(order), km + section.km, following, (state, section)
                    heapq.heappush(queue, entry)

    def _km_range(self, first: int, last: int, start: str, end: str) -> tuple[float, float]:
        """How long a route can be. The feed's coordinates may be wrong, or the register's, so either will do."""
        stations = [station.coordinates for station in self._stations[first : last + 1]]
        between = list(filter(None, stations[1:-1]))
        straight = [
            sum(distance_km(*pair) for pair in pairwise([here, *between, there]))
            for here, there in (
                (stations[0], stations[-1]),
                (self.points[start].coordinates, self.points[end].coordinates),
            )
            if here and there
        ]
        guessed = self._km_at[last] - self._km_at[first]
        if not straight:  # the guess is then from running times, at a modest speed
            return 0, 5 * guessed + _DETOUR_KM
        return _MIN_DIRECTNESS * min(straight) - _COORDINATE_KM, _MAX_DETOUR * max(guessed, *straight) + _DETOUR_KM

    def _misfit(self, route: _Route, first: int, last: int) -> str:
        """Why the trains cannot have taken the route, or "" if they can."""
        km, least = sum(section.km for section in route.sections), least_seconds(route.sections)
        shortest, longest = self._km_range(first, last, route.points[0], route.points[-1])
        published = min((time for (i, j), time in self._fastest.items() if i <= first and last <= j), default=math.inf)
        if km < 0.02 or not shortest <= km <= longest:
            guessed = self._km_at[last] - self._km_at[first]
            return f"the register's route is {km:.0f} km long, but the stations are about {guessed:.0f} km apart"
        if not fits_time(least, published):
            return (
                f"the register's route of {km:.0f} km needs {least / 60:.0f} minutes at its speed limits, "
                f"but a train takes {published / 60:.0f}"
            )
        return ""

    def _route_cost(self, route: _Route, first: int, last: int) -> float:
        km = sum(section.km for section in route.sections)
        cost = sum(map(_length_weight, route.sections)) + _GAUGE_CHANGE_KM * route.gauge_changes
        guessed = self._km_at[last] - self._km_at[first]
        shares = [
            time * guessed / (self._km_at[j] - self._km_at[i] or 1)
            for (i, j), time in self._fastest.items()
            if i <= first and last <= j
        ]
        if shares:
            expected = min(shares) + _ROUNDING
            # A train must start and stop, so it is unlikely to average over 90% of the limits.
            cost += km * min(1, max(0, 4 * (least_seconds(route.sections) / expected - 0.9)))
            if 3600 * km / expected < _SLOW_TRAIN:
                cost += 0.5 * sum(each.km for each in route.sections if (each.speed or 0) >= _HIGH_SPEED)
        return _KM_COST * cost

    def _explain(self, first: int, last: int) -> str:
        """The reason for a gap."""
        lacking = [self._stations[i].name for i in range(first, last + 1) if not self._candidates[i]]
        if lacking:
            return f"the register has no {lacking[0]}" + (f", and lacks {len(lacking) - 1} more" if lacking[1:] else "")
        start, end = (min(self._candidates[i], key=self._candidates[i].__getitem__) for i in (first, last))
        if start == end:
            return "the register has one point for both stations"
        routes = [route for route in self._routes(_State(start, ""), first, last, 3) if route.points[-1] == end]
        if not routes:
            return "the register has no line between them"
        shortest = min(routes, key=lambda route: sum(section.km for section in route.sections))
        return self._misfit(shortest, first, last) or "the register's route does not join the rest of the line"


def _trace(end: _State, came_by: Mapping[_State, tuple[_State, RegisterSection] | None]) -> _Route:
    states, sections = [end], []
    while step := came_by[states[-1]]:
        states.append(step[0])
        sections.append(step[1])
    changes = sum(before.gauge not in ("", after.gauge) for after, before in pairwise(states))
    return _Route(tuple(state.point for state in reversed(states)), tuple(reversed(sections)), end.gauge, changes)


def _km_from(origin: tuple[float, float], coordinates: np.ndarray) -> np.ndarray:
    """Km north and east of `origin`, on a flat map that is accurate near it."""
    return (coordinates - origin) * (111.2, 111.2 * math.cos(math.radians(origin[0])))


def _passing_sections(
    station: tuple[float, float], ends: np.ndarray, lengths: np.ndarray
) -> list[tuple[int, float, float]]:
    """The sections that may pass a station: each one's number, the share of it before the station, and km to the side.

    The register has no curves, so a section may run anywhere in the ellipse that its ends and its length allow.
    """
    flat = _km_from(station, ends)
    start, end = flat[:, 0], flat[:, 1]
    before, after = np.hypot(*start.T), np.hypot(*end.T)
    chord = np.maximum(np.hypot(*(end - start).T), 0.001)
    along = -(start * (end - start)).sum(axis=1) / chord**2
    offset = np.hypot(*(start + np.clip(along, 0, 1)[:, None] * (end - start)).T)
    is_in_reach = (before + after <= 1.05 * lengths + 0.5) & (offset <= 0.5 + 0.3 * lengths)
    found = np.flatnonzero(is_in_reach & (along > 0) & (along < 1))
    nearest = found[np.argsort(offset[found], kind="stable")[:_MAX_CANDIDATES]]
    return [(int(n), float(before[n] / (before[n] + after[n])), float(offset[n])) for n in nearest]


def _point_candidates(stations: Sequence[LinePoint], points: Mapping[str, RegisterPoint]) -> list[dict[str, float]]:
    """For each station, the points that it could be, with their costs."""
    by_code, by_word = defaultdict(set), defaultdict(set)
    for key, point in points.items():
        for code in point.codes:
            by_code[_bare_code(code)].add(key)
            by_code[_bare_code(code[2:] if code[:2].isalpha() else code)].add(key)  # without the country
        for word in _words(point.name):
            by_word[word].add(key)
    keys = list(points)
    coordinates = np.array([point.coordinates or (math.nan, math.nan) for point in points.values()])
    found = []
    for station in stations:
        coded = {key for code in _station_codes(station.code or "") for key in by_code.get(code, ())}
        possible = coded | min((by_word.get(word, set()) for word in _words(station.name)), key=len, default=set())
        if station.coordinates and keys:
            distances = np.hypot(*_km_from(station.coordinates, coordinates).T)
            possible |= {keys[n] for n in np.argsort(distances)[:30] if distances[n] <= _NEAR_KM}
        costs = sorted((_match_cost(station, points[key], key in coded), key) for key in possible)
        found.append({key: cost for cost, key in costs[:_MAX_CANDIDATES] if cost < math.inf})
    return found


def _match_cost(station: LinePoint, point: RegisterPoint, has_code: bool) -> float:
    """Infinite if the point cannot be the station. A feed's own numbers may equal a register's codes by chance."""
    ours, theirs = _words(station.name), _words(point.name)
    is_same = ours == theirs
    is_similar = bool(ours and theirs) and (
        {*ours} <= {*theirs}
        or {*theirs} <= {*ours}
        or SequenceMatcher(None, " ".join(ours), " ".join(theirs)).ratio() > 0.75
    )
    if has_code and is_similar:
        return 0
    unlikely = 0 if point.kind in ("station", "halt", "unknown") else 2
    if not (station.coordinates and point.coordinates):
        return unlikely + (1 if is_same else 2.5 if has_code else 5 if is_similar else math.inf)
    km = distance_km(station.coordinates, point.coordinates)
    if has_code and km <= _NEAR_KM:
        return km / 2
    if is_same and km <= _SAME_NAME_KM:
        return unlikely + 1 + min(km, 4) / 2
    if is_similar and km <= _NEAR_KM:
        return unlikely + 2 + 2 * km
    return unlikely + 3 + 4 * km if km <= _SAME_PLACE_KM else math.inf


def _words(name: str) -> list[str]:
    """Without short words, such as "de" or the "Hm" and "PO" that mark a halt, unless there are no others."""
    words = fold(name).split()
    return [word for word in words if len(word) > 2 or word.isdecimal()] or words


def _bare_code(code: str) -> str:
    return fold(code).replace(" ", "").lstrip("0")


def _station_codes(stop_id: str) -> set[str]:
    """The id, and any station number in it. A UIC number is a country (2 digits), a station (5) and perhaps a check."""
    numbers = re.findall(r"\d{4,}", stop_id)
    national = [part for each in numbers if len(uic := each.lstrip("0")) in (7, 8) for part in (uic[2:7], uic[2:])]
    return {_bare_code(code) for code in (stop_id, *numbers, *national)} - {""}
