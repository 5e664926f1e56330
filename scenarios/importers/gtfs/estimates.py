"""First estimates of what a feed leaves out: the lengths of sections, and the times where a train does not call.

A feed publishes times only where a train calls. The time between two calls is shared out as a scenario shares it: by
distance, but never faster than a speed limit.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import accumulate, pairwise

import numpy as np

from scenarios.importers import rounded
from scenarios.importers.gtfs.line import Line, LinePoint, LineSection
from scenarios.importers.gtfs.service_day import TripCall
from scenarios.importers.gtfs.stations import GtfsStop, great_circle_km
from scenarios.importers.gtfs.trains import CorridorTrain
from scenarios.sampling.running_times import Limits, least_seconds, share_by_distance

_SPEED = 70  # km/h; gives the length of a section that has neither a shape nor coordinates
_MIN_KM = 0.05
# A train needs at least these shares of its own estimate for a section, and of the quickest train's. They are ours.
_SHARE_OF_OWN = 0.5
_SHARE_OF_QUICKEST = 0.75


@dataclass(eq=False)
class TimedTrain:
    """A train at every point that it calls at or passes. Step `k` is its `k`-th point, in its own direction."""

    train: CorridorTrain
    points: range
    calls: dict[int, TripCall]  # by step
    estimate: np.ndarray  # the arrival and the departure at each step
    times: np.ndarray  # likewise, as fitted to the track
    least: np.ndarray  # the least seconds from each step to the next

    @property
    def is_down(self) -> bool:
        return self.points.step > 0

    @property
    def sections(self) -> range:
        """The section that follows each step but the last."""
        return self.points[:-1] if self.is_down else self.points[1:]

    @property
    def published(self) -> list[int]:
        """The steps whose times are evidence. The first and the last are always taken as such."""
        return _published(self.calls)

    @property
    def is_moved(self) -> bool:
        """Whether fitting has changed a published time."""
        return bool((self.times != self.estimate)[self.published].any())


def guess_line(stops: Sequence[GtfsStop], measured_km: Sequence[float | None], trains: Sequence[CorridorTrain]) -> Line:
    """The line as the feed shows it. Lengths are from its shapes, or else coordinates, or else running times."""
    runs: dict[int, list[tuple[int, float]]] = defaultdict(list)  # sections between two calls, and seconds for each
    if not all(stop.coordinates for stop in stops):
        for first, second in (pair for train in trains for pair in pairwise(train.calls)):
            spanned = range(*sorted((first.position, second.position)))
            for section in spanned:
                runs[section].append((len(spanned), (second.arrive - first.depart) / len(spanned)))
    sections = []
    for section, (measured, ends) in enumerate(zip(measured_km, pairwise(stops), strict=True)):
        if (km := measured or great_circle_km(*ends)) is None:
            _, seconds = min(runs[section], default=(1, 300))
            km = seconds / 3600 * _SPEED
        sections.append(LineSection(rounded(max(_MIN_KM, km)), km_is_guess=measured is None))
    points = (LinePoint(stop.name, stop.id, stop.coordinates, position) for position, stop in enumerate(stops))
    return Line(tuple(points), tuple(sections))


def quickest_runs(line: Line, trains: Sequence[CorridorTrain]) -> dict[tuple[int, int], int]:
    """For points `i < j`, the least running time of a train that has two consecutive published times there."""
    quickest: dict[tuple[int, int], int] = {}
    for train in trains:
        points, calls = _lay_out(line, train)
        for first, last in pairwise(_published(calls)):
            ends = min(points[first], points[last]), max(points[first], points[last])
            seconds = _running_time(calls, first, last)
            quickest[ends] = min(seconds, quickest.get(ends, seconds))
    return quickest


def estimate_times(line: Line, trains: Sequence[CorridorTrain]) -> list[TimedTrain]:
    """No published run may beat a speed limit of the line."""
    timed = [_estimate(line, train) for train in trains]
    quickest = quickest_estimates(line, timed)
    limits = np.array([_least(section) for section in line.sections])
    for train in timed:
        plausible = np.maximum(_SHARE_OF_OWN * train.least, _SHARE_OF_QUICKEST * quickest[train.sections])
        train.least = np.maximum(np.ceil(plausible).astype(int), limits[train.sections])
    return timed


def quickest_estimates(line: Line, trains: Sequence[TimedTrain]) -> np.ndarray:
    """For each section, the least estimated run of any train. It is infinite if no train runs there."""
    quickest = np.full(len(line.sections), np.inf)
    for train in trains:
        np.minimum.at(quickest, train.sections, train.estimate[1:, 0] - train.estimate[:-1, 1])
    return quickest


def share_run(sections: Sequence[LineSection], seconds: int) -> list[int]:
    """The seconds that a scenario gives to each of these sections, of a run that lists no call between them."""
    rows = [{"km": each.km} | ({"speed": each.speed} if each.speed else {}) for each in sections]
    if limits := Limits.of(rows, None):
        return limits.share(seconds)
    distances = list(accumulate(section.km for section in sections))
    return share_by_distance([distance / distances[-1] for distance in distances[:-1]], seconds)


def _estimate(line: Line, train: CorridorTrain) -> TimedTrain:
    """The train, with its estimated runs in `least`."""
    points, calls = _lay_out(line, train)
    route = [line.sections[min(pair)] for pair in pairwise(points)]
    runs = [run for first, last in pairwise(_published(calls)) for run in _runs(route, calls, first, last)]
    dwells = [calls[step].depart - calls[step].arrive if step in calls else 0 for step in range(len(points))]
    durations = [seconds for pair in zip([calls[0].arrive, *runs], dwells, strict=True) for seconds in pair]
    estimate = np.cumsum(durations).reshape(-1, 2)
    return TimedTrain(train, points, calls, estimate, estimate.copy(), np.array(runs))


def _runs(route: Sequence[LineSection], calls: dict[int, TripCall], first: int, last: int) -> Iterator[int]:
    """The runs between two published calls. The feed's estimates between them stand, unless they beat a limit."""
    legs = [
        (route[a:b], calls[b].arrive - calls[a].depart)
        for a, b in pairwise(step for step in range(first, last + 1) if step in calls)
    ]
    if any(seconds < sum(map(_least, sections)) for sections, seconds in legs):
        legs = [(route[first:last], _running_time(calls, first, last))]
    for sections, seconds in legs:
        yield from share_run(sections, seconds) if len(sections) > 1 else [seconds]


def _lay_out(line: Line, train: CorridorTrain) -> tuple[range, dict[int, TripCall]]:
    """The train's points in its own order, and its calls by step."""
    first, last = (line.point_of[train.calls[end].position] for end in (0, -1))
    direction = 1 if train.is_down else -1
    calls = {abs(line.point_of[call.position] - first): call for call in train.calls}
    return range(first, last + direction, direction), calls


def _published(calls: dict[int, TripCall]) -> list[int]:
    last = max(calls)
    return [step for step, call in calls.items() if not call.estimated or step in (0, last)]


def _running_time(calls: dict[int, TripCall], first: int, last: int) -> int:
    waits = sum(calls[step].depart - calls[step].arrive for step in range(first + 1, last) if step in calls)
    return calls[last].arrive - calls[first].depart - waits


def _least(section: LineSection) -> int:
    return least_seconds(section.km, section.speed) if section.speed else 0
