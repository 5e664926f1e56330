"""Finds where a timetable shows single-track working: opposing trains meet at stations, and not between them.

The method is our own. On each section it counts the meetings on the open line, and at each station the crossings. It
counts both again with the up trains moved by several offsets, which gives the numbers that chance would bring on double
track. Taking the counts as Poisson, the log-likelihood ratio of single to double track on a section is

    (expected meetings - those expected on single track) + meetings × ln(rate on single track / rate by chance)

with a like term for the crossings. The most likely stretches come from the Viterbi algorithm, with a cost for each
change between single and double track. A regular timetable repeats the same meeting every hour, so repeats count less.
"""

from collections.abc import Sequence

import numpy as np

from scenarios.importers.gtfs.estimates import TimedTrain
from scenarios.importers.gtfs.passing_times import MAX_ROUNDING

_OFFSETS = tuple(sign * minutes * 60 for minutes in range(2, 60, 3) for sign in (1, -1))
# These values, but for the discount, were fitted to the registers of Romania and Spain.
_UNCERTAINTY = 0.3  # of a passing time, as a share of the time to the nearest published call
_HIDDEN_MEETINGS = 0.2  # the share of meetings that single track keeps, at loops which the feed does not list
_SEEN_CROSSINGS = 0.15  # the share of the others that show as crossings
_REPEAT_DISCOUNT = 0.75  # n repeats of one pattern count as n ** (1 - this)
_SINGLE_COST = 0.3  # for each stretch of single track
_CHANGE_COST = 3.0  # for each place where it meets double track

Intervals = list[tuple[float, float]]


def find_single_track(trains: Sequence[TimedTrain], sections: int) -> list[bool]:
    """For each section, whether the timetable shows that it is single."""
    return _best_stretches(_log_likelihood_ratios(trains, sections))


def _log_likelihood_ratios(trains: Sequence[TimedTrain], sections: int) -> np.ndarray:
    on_line: list[tuple[Intervals, Intervals]] = [([], []) for _ in range(sections)]  # up, and down
    at_point: list[tuple[Intervals, Intervals]] = [([], []) for _ in range(sections + 1)]
    patterns: list[set[tuple[bool, int, int]]] = [set() for _ in range(sections)]
    for train in trains:
        margins = _margins(train)
        arrivals, departures = train.estimate.T
        starts, ends = (departures + margins).tolist(), (arrivals - margins).tolist()
        for step, section in enumerate(train.sections):
            on_line[section][train.is_down].append((starts[step], ends[step + 1]))
            patterns[section].add((train.is_down, departures[step] % 3600 // 60, arrivals[step + 1] % 3600 // 60))
        for step, point in enumerate(train.points):
            at_point[point][train.is_down].append((ends[step], starts[step]))
    meetings, expected = np.array([_count_overlaps(*each) for each in on_line]).T
    crossings, by_chance = np.array([_count_overlaps(*each) for each in at_point]).T
    runs = np.array([len(up) + len(down) for up, down in on_line])
    repeats = np.maximum(runs, 1) / np.array([max(1, len(seen)) for seen in patterns])
    moved = _SEEN_CROSSINGS * (1 - _HIDDEN_MEETINGS) * expected
    ratios: np.ndarray = (1 - _HIDDEN_MEETINGS) * expected - moved + meetings * np.log(_HIDDEN_MEETINGS)
    # The meetings that single track moves go to the stations at its ends, and each station serves two sections.
    arriving = (np.append(moved, 0) + np.append(0, moved)) / 2
    evidence = crossings * np.log1p(arriving / np.maximum(by_chance, 1e-9))
    share = np.divide(evidence, 2 * arriving, out=np.zeros_like(evidence), where=arriving > 0)
    ratios += moved * (share[:-1] + share[1:])
    ratios /= repeats**_REPEAT_DISCOUNT
    return ratios


def _margins(train: TimedTrain) -> np.ndarray:
    """How many seconds each of a train's times may be wrong by."""
    times, published = train.estimate[:, 0], train.estimate[train.published, 0]
    after = np.searchsorted(published, times).clip(1, len(published) - 1)
    nearest = np.minimum(np.abs(times - published[after - 1]), np.abs(published[after] - times))
    margins: np.ndarray = MAX_ROUNDING / 2 + 1 + _UNCERTAINTY * nearest
    return margins


def _count_overlaps(up: Intervals, down: Intervals) -> tuple[float, float]:
    """The pairs of an up and a down interval that overlap, and the mean of that number over the offsets."""
    ups, downs = (np.array([each for each in side if each[0] <= each[1]]).reshape(-1, 2) for side in (up, down))
    starts, ends = np.sort(downs[:, 0]), np.sort(downs[:, 1])
    moved = ups + np.array([0, *_OFFSETS])[:, None, None]
    counts = (np.searchsorted(starts, moved[..., 1]) - np.searchsorted(ends, moved[..., 0])).sum(axis=1)
    return counts[0], counts[1:].mean()


def _best_stretches(ratios: np.ndarray) -> list[bool]:
    """The choice of single sections with the highest sum of ratios, less the costs. Ties go to double track."""
    # The best sum so far and its choices, if the last section is double, and if it is single.
    double: tuple[float, tuple[bool, ...]] = (0.0, ())
    single: tuple[float, tuple[bool, ...]] = (-_SINGLE_COST, ())
    for section, ratio in enumerate(ratios.tolist()):
        if section:
            from_single = single[0] - _CHANGE_COST, single[1]
            from_double = double[0] - _CHANGE_COST - _SINGLE_COST, double[1]
            double, single = max(double, from_single), max(single, from_double)
        double, single = (double[0], (*double[1], False)), (single[0] + ratio - 1e-6, (*single[1], True))
    return list(max(double, single)[1])
