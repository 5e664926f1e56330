"""The best timetable in which every line is evenly spaced: where the search starts, and what it is measured against."""

from collections.abc import Iterator
from itertools import product

import numpy as np

from market.demand.ideal_timetable.local_search import improve
from market.demand.ideal_timetable.moves import Pattern, is_allowed, spread
from market.demand.ideal_timetable.problem import Problem, Solution, cheapest
from market.time_budget import TimeBudget

_SCAN = 8  # first departures to try, and as many last ones
_BEATS = (0.85, 0.92, 1, 1.08, 1.16)  # common gaps to try, as shares of the shortest that suits the demand
_OFFSETS = 11
_SWEEPS = 3  # over the lines, or as many as
_ALIGNING = 1.5e9  # steps of the router allow


def best_even(problem: Problem, pattern: Pattern, moves: int, budget: TimeBudget, rng: np.random.Generator) -> Solution:
    """The best timetable found in which each line is evenly spaced, with a first and a last train of its own."""
    solutions = []
    for departures in _common_spans(problem, pattern):
        solutions.append(problem.price(departures))
        if budget.is_over():
            break
    in_step = [
        _align(problem, pattern, each, budget) for each in _common_gaps(pattern, cheapest(*solutions).departures)
    ]
    return improve(problem, pattern, cheapest(*solutions, *in_step), moves, budget, rng, evenly=True, fill=False)


def _common_spans(problem: Problem, pattern: Pattern) -> Iterator[np.ndarray]:
    """Every line between the ends that it wished for, and then all cut alike from the window's ends."""
    lines = pattern.lines
    yield evened(pattern, problem.wished_steps())
    width, trims = lines["high"] - lines["low"], np.linspace(0, 0.6, _SCAN)
    for before, after in product(trims, trims):
        if before + after < 1:
            yield _between(pattern, lines["low"] + before * width, lines["high"] - after * width)


def _common_gaps(pattern: Pattern, departures: np.ndarray) -> Iterator[np.ndarray]:
    """Timetables like this one, but with all gaps multiples of one beat, so that a good connection recurs."""
    lines, cycle = pattern.lines, pattern.cycle
    firsts, lasts, counts = departures[lines["first"]], departures[lines["end"] - 1], lines["end"] - lines["first"] - 1
    if len(lines) == 1 or not counts.any():
        return
    gaps = (lasts - firsts) / np.maximum(counts, 1)
    for beat in sorted({max(1, round(gaps[counts > 0].min() * share / cycle)) * cycle for share in _BEATS}):
        spans = np.maximum(1, np.round(gaps / beat)) * beat * counts
        starts = (firsts + lasts - spans) // 2
        yield _between(pattern, starts, starts + spans)


def _align(problem: Problem, pattern: Pattern, departures: np.ndarray, budget: TimeBudget) -> Solution:
    """Move one line at a time to its best offset within a gap either way."""
    best = problem.price(departures)
    sweep = len(_BEATS) * len(pattern.lines) * _OFFSETS * problem.effort()
    for _ in range(min(_SWEEPS, int(_ALIGNING / sweep))):
        before = best
        for number, (first, end, _, _, least) in enumerate(pattern.lines.tolist()):
            start, gap = best.departures, np.diff(departures[first:end]).max(initial=least)
            for by in sorted({-gap, gap, *np.linspace(-gap / 2, gap / 2, _OFFSETS).round().astype(int)} - {0}):
                moved = start + by * (pattern.line_of == number)
                if is_allowed(pattern, moved) and not budget.is_over():
                    with budget.interruptible():
                        best = cheapest(best, problem.price(moved))
        if best is before:
            break
    return best


def evened(pattern: Pattern, departures: np.ndarray) -> np.ndarray:
    """Each line evenly spaced between its own first and last trains, as nearly as the pattern allows."""
    return _between(pattern, departures[pattern.lines["first"]], departures[pattern.lines["end"] - 1])


def _between(pattern: Pattern, firsts: np.ndarray, lasts: np.ndarray) -> np.ndarray:
    lines, departures = pattern.lines, np.empty(len(pattern.line_of), np.int64)
    least = lines["gap"] * (lines["end"] - lines["first"] - 1)
    spans = np.clip(lasts - firsts, least, lines["high"] - lines["low"]).astype(np.int64)
    starts = np.clip(firsts, lines["low"], lines["high"] - spans).astype(np.int64)
    for number, (start, span) in enumerate(zip(starts, spans, strict=True)):
        spread(pattern, departures, number, start, span)
    return departures
