"""Local search: two walks anneal side by side, and after each round go on from the best of what they found."""

import math
from functools import partial

import numpy as np

from market.compile_timer import clock
from market.demand.ideal_timetable.annealing import Walk, anneal
from market.demand.ideal_timetable.moves import DICE, Pattern, is_allowed
from market.demand.ideal_timetable.problem import WALKS, Problem, Solution, cheapest
from market.time_budget import TimeBudget

_ROUND_WORK = 1_000_000  # steps of the router that repay the starting of threads
_ROUNDS, _FEWEST_ROUNDS = 120, 30
_ROUND_SECONDS = 0.1
_SETTLING = 1_000  # moves for each train, or line, in which one cooling can settle
_MAX_COOLINGS = 6
_HEAT = 0.3  # the first temperature, as a share of a typical rise in cost
_COOLING = 0.005  # the last, as a share of the first


def improve(
    problem: Problem,
    pattern: Pattern,
    start: Solution,
    moves: int,
    budget: TimeBudget,
    rng: np.random.Generator,
    evenly: bool = False,
    fill: bool = True,
) -> Solution:
    """Never dearer than the start.

    Each walk tries so many moves. Under a time limit it may try fewer, or more if it is to `fill` the time.
    """
    seconds, began, most = budget.left(), clock(), math.inf if fill else moves
    parts = len(pattern.lines if evenly else start.departures)
    current = best = start
    worthwhile = min(moves // _FEWEST_ROUNDS, _ROUND_WORK // problem.effort())
    batch = max(4, moves // _ROUNDS, worthwhile) if seconds is None else 4
    made, rise, progress = 0, 0.0, 0.0
    while progress < 1 and not budget.is_over():
        ample = moves / parts / _SETTLING
        # A search too short to settle starts cooler, and a long one cools several times.
        coolings = min(max(1, int(ample)), _MAX_COOLINGS)
        temperature = _HEAT * rise * min(1, ample) * _COOLING ** (progress * coolings % 1)
        step = partial(_walk, problem, pattern, current, temperature, evenly)
        ends, bests, rises = zip(*budget.map(step, list(enumerate(rng.random((WALKS, batch, DICE))))), strict=True)
        both = sum(end.departures - current.departures for end in ends) + current.departures
        current = cheapest(*ends)
        if not evenly and is_allowed(pattern, both):
            with budget.interruptible():
                current = cheapest(current, problem.price(both))
        best = cheapest(best, current, *bests)
        made += batch
        rise += (float(np.mean(rises)) - rise) * max(0.02, batch / made)
        if seconds is None:
            progress = made / moves
        else:
            pace = made / max(clock() - began, 1e-6)
            progress, moves = max((clock() - began) / seconds, made / most), math.ceil(min(pace * seconds, most))
            batch = max(4, min(4 * batch, int(pace * _ROUND_SECONDS), moves // _ROUNDS))
    return best


def _walk(
    problem: Problem, pattern: Pattern, start: Solution, temperature: float, evenly: bool, task: tuple[int, np.ndarray]
) -> tuple[Solution, Solution, float]:
    number, dice = task
    walk = Walk(*(start.departures.copy() for _ in Walk._fields))
    riders, ledger = problem.passengers.riders, problem.ledgers[number]
    cost, least, rise = anneal(riders, ledger, problem.runs, pattern, walk, start.cost, dice, temperature, evenly)
    return Solution(walk.current, cost), Solution(walk.best, least), rise
