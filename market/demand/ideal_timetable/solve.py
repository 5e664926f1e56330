"""The order of work: the best even timetable, local search from it, and a proof where one is within reach."""

from typing import NamedTuple

import numpy as np

from market.demand.ideal_timetable.local_search import improve
from market.demand.ideal_timetable.moves import is_allowed
from market.demand.ideal_timetable.problem import Problem, Solution, cheapest
from market.demand.ideal_timetable.regular_interval import best_even, evened
from market.time_budget import TimeBudget

CLOCK_FACES = (600, 900, 1200, 1800, 3600)  # the cycles that a free design is never dearer than, in seconds

_WORK = 1.5e9  # steps of the router for each walk of a free search: some seconds
_CYCLIC_SHARE = 0.15  # of that work, since a cycle leaves far less to choose
_EVEN_SHARE = 0.2  # of the work or the time
_MOVES_A_TRAIN = 5_000  # more seldom finds anything
_FEWEST_MOVES = 200
_BEFORE_PROOF = 0.2  # of the time left, for the search, and
_PROOF_SHARE = 0.7  # of what then remains, for the proof


class Ideal(NamedTuple):
    best: Solution
    even: Solution
    optimal: bool


def design(problem: Problem, cycle: int | None, budget: TimeBudget, seed: int) -> Ideal:
    """The cycle, in seconds, is a multiple of the step and fits the window."""
    from market.demand.ideal_timetable.cpsat_model import is_provable, prove  # loads OR-Tools

    cycle = cycle or problem.step
    pattern, rng, is_free = problem.pattern(cycle), np.random.default_rng(seed), cycle == problem.step
    affordable = int(_WORK * (1 if is_free else _CYCLIC_SHARE) / problem.effort())
    moves = max(_FEWEST_MOVES, min(affordable, _MOVES_A_TRAIN * len(problem.trains)))
    even_moves = int(moves * _EVEN_SHARE) if budget.seconds is None else _MOVES_A_TRAIN * len(problem.lines)
    with budget.portion(_EVEN_SHARE):
        best = even = best_even(problem, pattern, even_moves, budget, rng)
    if is_allowed(pattern, wished := problem.wished_steps()):
        best = cheapest(best, problem.price(wished))
    provable = is_provable(problem)
    with budget.portion(_BEFORE_PROOF if provable else 1):
        best = improve(problem, pattern, best, moves, budget, rng, fill=not provable)
    optimal = False
    if provable and not budget.is_over():
        with budget.portion(_PROOF_SHARE):
            best, optimal = prove(problem, pattern, best, budget, seed)
        if not optimal and budget.seconds is not None:
            best = improve(problem, pattern, best, moves, budget, rng)
    if is_free and not optimal and budget.seconds is None:
        # Each is the very design that asking for that cycle gives.
        faces = [face for face in CLOCK_FACES if face > cycle and face % cycle == 0 and not problem.misfit(face)]
        rivals = [design(problem, face, budget, seed) for face in faces if not budget.is_over()]
        even = cheapest(even, *(rival.even for rival in rivals))
        if (start := cheapest(best, *(rival.best for rival in rivals))) is not best:
            best = improve(problem, pattern, start, moves, budget, rng)
    even = cheapest(even, problem.price(evened(pattern, best.departures)))
    return Ideal(cheapest(best, even), even, optimal)
