"""Finds an ideal timetable in three stages.

1. The best regular-interval timetable, by a scan of periods, intervals and shifts, and then annealing.
2. Simulated annealing from there, with free departures.
3. A proof of optimality by CP-SAT, if the problem is small.
"""

from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

import numpy as np

from market.demand.ideal_timetable.annealing import anneal, space_evenly
from market.demand.ideal_timetable.cpsat_model import is_provable, prove
from market.demand.ideal_timetable.problem import DepartureRules, Problem, Schedule, cheapest, is_allowed
from market.time_budget import TimeBudget

CLOCK_FACES = (600, 900, 1200, 1800, 3600)  # seconds; a design with no cycle also tries these cycles

_WORK = 1.5e9  # steps of the router for each chain, if there is no cycle: a few seconds
_CYCLIC_SHARE = 0.15  # of that work, if there is a cycle, which leaves far fewer choices
_REGULAR_SHARE = 0.2  # of the work or the time, for the regular-interval timetable
_MAX_MOVES_PER_TRAIN = 5_000  # more seldom finds anything
_MIN_MOVES = 200
_BEFORE_PROOF = 0.2  # of the time left, for annealing before a proof
_PROOF_SHARE = 0.7  # of the time left after that, for the proof

_SCAN = 8  # first departures to try, and as many last ones
_INTERVALS = (0.85, 0.92, 1, 1.08, 1.16)  # base intervals to try, relative to the shortest gap of any line
_OFFSETS = 11  # shifts to try for each line
_MAX_PASSES = 3  # over all lines, when aligning them
_MAX_ALIGNING_WORK = 1.5e9  # steps of the router for those passes


class Ideal(NamedTuple):
    best: Schedule
    even: Schedule  # the best regular-interval timetable
    optimal: bool  # whether `best` is proved to be the cheapest


def design(problem: Problem, cycle: int | None, budget: TimeBudget, seed: int) -> Ideal:
    """Find the ideal timetable. The cycle is in seconds. It must be a multiple of the step, and fit the window."""
    cycle = cycle or problem.step
    rules, rng, is_free = problem.departure_rules(cycle), np.random.default_rng(seed), cycle == problem.step
    affordable = int(_WORK * (1 if is_free else _CYCLIC_SHARE) / problem.effort())
    moves = max(_MIN_MOVES, min(affordable, _MAX_MOVES_PER_TRAIN * len(problem.trains)))
    regular_moves = int(moves * _REGULAR_SHARE) if budget.seconds is None else _MAX_MOVES_PER_TRAIN * len(problem.lines)
    with budget.portion(_REGULAR_SHARE):
        best = even = best_regular(problem, rules, regular_moves, budget, rng)
    if is_allowed(rules, wished := problem.wished_steps()):
        best = cheapest(best, problem.price(wished))
    provable = is_provable(problem)
    with budget.portion(_BEFORE_PROOF if provable else 1):
        best = anneal(problem, rules, best, moves, budget, rng, use_all_time=not provable)
    optimal = False
    if provable and not budget.is_over():
        with budget.portion(_PROOF_SHARE):
            best, optimal = prove(problem, rules, best, budget, seed)
        if not optimal and budget.seconds is not None:
            best = anneal(problem, rules, best, moves, budget, rng)
    if is_free and not optimal and budget.seconds is None:
        # These are exactly the designs that a user gets for those cycles, so the result never costs more than they do.
        faces = [
            face
            for face in CLOCK_FACES
            if face > cycle and face % cycle == 0 and not problem.line_that_does_not_fit(face)
        ]
        cyclic = [design(problem, face, budget, seed) for face in faces if not budget.is_over()]
        even = cheapest(even, *(each.even for each in cyclic))
        if (start := cheapest(best, *(each.best for each in cyclic))) is not best:
            best = anneal(problem, rules, start, moves, budget, rng)
    even = cheapest(even, problem.price(_make_regular(rules, best.departures)))
    return Ideal(cheapest(best, even), even, optimal)


def best_regular(
    problem: Problem, rules: DepartureRules, moves: int, budget: TimeBudget, rng: np.random.Generator
) -> Schedule:
    """The best timetable found in which each line is evenly spaced, between its own first and last departures."""
    solutions = []
    for departures in _common_spans(problem, rules):
        solutions.append(problem.price(departures))
        if budget.is_over():
            break
    aligned = [_align(problem, rules, each, budget) for each in _common_gaps(rules, cheapest(*solutions).departures)]
    return anneal(problem, rules, cheapest(*solutions, *aligned), moves, budget, rng, regular=True, use_all_time=False)


def _common_spans(problem: Problem, rules: DepartureRules) -> Iterator[np.ndarray]:
    """Regular timetables: first over each line's requested period, then over equal parts of the lines' windows."""
    lines = rules.lines
    yield _make_regular(rules, problem.wished_steps())
    width, trims = lines["high"] - lines["low"], np.linspace(0, 0.6, _SCAN)
    for before, after in product(trims, trims):
        if before + after < 1:
            yield _between(rules, lines["low"] + before * width, lines["high"] - after * width)


def _common_gaps(rules: DepartureRules, departures: np.ndarray) -> Iterator[np.ndarray]:
    """Timetables like this one, but with all gaps multiples of one interval, so that good connections repeat."""
    lines, cycle = rules.lines, rules.cycle
    firsts, lasts, counts = departures[lines["first"]], departures[lines["end"] - 1], lines["end"] - lines["first"] - 1
    if len(lines) == 1 or not counts.any():
        return
    gaps = (lasts - firsts) / np.maximum(counts, 1)
    for interval in sorted({max(1, round(gaps[counts > 0].min() * share / cycle)) * cycle for share in _INTERVALS}):
        spans = np.maximum(1, np.round(gaps / interval)) * interval * counts
        starts = (firsts + lasts - spans) // 2
        yield _between(rules, starts, starts + spans)


def _align(problem: Problem, rules: DepartureRules, departures: np.ndarray, budget: TimeBudget) -> Schedule:
    """Coordinate descent: shift one line at a time to its best position within one gap either way."""
    best = problem.price(departures)
    pass_work = len(_INTERVALS) * len(rules.lines) * _OFFSETS * problem.effort()
    for _ in range(min(_MAX_PASSES, int(_MAX_ALIGNING_WORK / pass_work))):
        before = best
        for number, (first, end, _, _, least) in enumerate(rules.lines.tolist()):
            start, gap = best.departures, np.diff(departures[first:end]).max(initial=least)
            for by in sorted({-gap, gap, *np.linspace(-gap / 2, gap / 2, _OFFSETS).round().astype(int)} - {0}):
                moved = np.where(rules.line_of == number, start + by, start)
                if is_allowed(rules, moved) and not budget.is_over():
                    with budget.interruptible():
                        best = cheapest(best, problem.price(moved))
        if best is before:
            break
    return best


def _make_regular(rules: DepartureRules, departures: np.ndarray) -> np.ndarray:
    """Space each line evenly between its first and last departures, as nearly as the rules allow."""
    return _between(rules, departures[rules.lines["first"]], departures[rules.lines["end"] - 1])


def _between(rules: DepartureRules, firsts: np.ndarray, lasts: np.ndarray) -> np.ndarray:
    lines, departures = rules.lines, np.empty(len(rules.line_of), np.int64)
    least = lines["gap"] * (lines["end"] - lines["first"] - 1)
    spans = np.clip(lasts - firsts, least, lines["high"] - lines["low"]).astype(np.int64)
    starts = np.clip(firsts, lines["low"], lines["high"] - spans).astype(np.int64)
    for number, (start, span) in enumerate(zip(starts, spans, strict=True)):
        space_evenly(rules, departures, number, start, span)
    return departures
