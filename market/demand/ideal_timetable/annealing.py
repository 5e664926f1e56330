"""Simulated annealing over departures, with the router giving the cost of each timetable.

A move that raises the cost by d is accepted with probability exp(-d / temperature), and the temperature falls
geometrically. Two chains run in parallel. After each round, both continue from the cheapest of their two timetables
and the one that combines their changes. The moves and this combination are our own.
"""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from market.compile_timer import clock
from market.demand.arrays import Ledger, RoutingData
from market.demand.ideal_timetable.problem import (
    CHAINS,
    DepartureRules,
    Problem,
    RelativeTimes,
    Schedule,
    cheapest,
    is_allowed,
    set_departures,
)
from market.demand.router import journey_cost
from market.jit import inlined, kernel
from market.time_budget import TimeBudget

_ROUND_WORK = 1_000_000  # steps of the router in a round that make it worth starting threads
_ROUNDS, _MIN_ROUNDS = 120, 30
_ROUND_SECONDS = 0.1
_MOVES_PER_COOLING = 1_000  # the moves for each train, or line, that one cooling needs
_MAX_COOLINGS = 6
_FIRST_TEMPERATURE = 0.3  # as a share of a typical rise in cost
_LAST_TEMPERATURE = 0.005  # as a share of the first
_DRAWS = 6  # random numbers for one move; the last decides whether it is accepted


class _ChainState(NamedTuple):
    """The departures of three timetables."""

    current: np.ndarray
    trial: np.ndarray
    best: np.ndarray


def anneal(
    problem: Problem,
    rules: DepartureRules,
    start: Schedule,
    moves: int,
    budget: TimeBudget,
    rng: np.random.Generator,
    regular: bool = False,
    use_all_time: bool = True,
) -> Schedule:
    """The cheapest schedule found, which never costs more than `start`.

    Each chain tries `moves` moves. Under a time limit it may try fewer or, with `use_all_time`, more. With `regular`,
    the trains of each line stay evenly spaced.
    """
    seconds, began, most = budget.left(), clock(), math.inf if use_all_time else moves
    parts = len(rules.lines if regular else start.departures)
    current = best = start
    worthwhile = min(moves // _MIN_ROUNDS, _ROUND_WORK // problem.effort())
    batch = max(4, moves // _ROUNDS, worthwhile) if seconds is None else 4
    made, rise, progress = 0, 0.0, 0.0
    while progress < 1 and not budget.is_over():
        full_coolings = moves / parts / _MOVES_PER_COOLING
        # A short search starts at a lower temperature. A long one reheats, and cools several times.
        coolings = min(max(1, int(full_coolings)), _MAX_COOLINGS)
        temperature = _FIRST_TEMPERATURE * rise * min(1, full_coolings) * _LAST_TEMPERATURE ** (progress * coolings % 1)
        step = partial(_run_chain, problem, rules, current, temperature, regular)
        ends, bests, rises = zip(*budget.map(step, list(enumerate(rng.random((CHAINS, batch, _DRAWS))))), strict=True)
        combined = sum(end.departures - current.departures for end in ends) + current.departures
        current = cheapest(*ends)
        if not regular and is_allowed(rules, combined):
            with budget.interruptible():
                current = cheapest(current, problem.price(combined))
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


def _run_chain(
    problem: Problem,
    rules: DepartureRules,
    start: Schedule,
    temperature: float,
    regular: bool,
    task: tuple[int, np.ndarray],
) -> tuple[Schedule, Schedule, float]:
    number, draws = task
    chain = _ChainState(*(start.departures.copy() for _ in _ChainState._fields))
    data, ledger = problem.passengers.data, problem.ledgers[number]
    cost, least, rise = _anneal_steps(
        data, ledger, problem.relative_times, rules, chain, start.cost, draws, temperature, regular
    )
    return Schedule(chain.current, cost), Schedule(chain.best, least), rise


@kernel
def _anneal_steps(
    data: RoutingData,
    ledger: Ledger,
    relative: RelativeTimes,
    rules: DepartureRules,
    chain: _ChainState,
    cost: float,
    draws: np.ndarray,
    temperature: float,
    regular: bool,
) -> tuple[float, float, float]:
    """Try one move for each row of `draws`, starting from `chain.current`, which has this cost.

    Returns the final cost, the least cost, and the geometric mean of the rises in cost among the moves tried.
    """
    current, trial, best = chain
    least, logs, rises = cost, 0.0, 0
    for move in range(len(draws)):
        for n in range(len(trial)):
            trial[n] = current[n]
        if regular:
            _regular_move(rules, trial, draws[move])
        else:
            _move(rules, trial, draws[move])
        if not is_allowed(rules, trial):
            continue
        set_departures(data, ledger, relative, trial)
        trial_cost = journey_cost(data, ledger)
        if trial_cost > cost * (1 + 1e-9):
            logs, rises = logs + math.log(trial_cost - cost), rises + 1
        if trial_cost <= cost - temperature * math.log(1 - draws[move, _DRAWS - 1]):
            cost = trial_cost
            for n in range(len(trial)):
                current[n] = trial[n]
                if cost < least:
                    best[n] = trial[n]
            least = min(least, cost)
    return cost, least, math.exp(logs / rises) if rises else 0.0


@inlined
def _random_shift(draw: float, most: float) -> int:
    """A log-uniform size from 1 to about `most`, with a random sign."""
    size = int((max(most, 1.0) + 1) ** abs(2 * draw - 1))
    return size if draw < 0.5 else -size


@inlined
def _shift(departures: np.ndarray, first: int, end: int, by: int) -> None:
    for n in range(first, end):
        departures[n] += by


@inlined
def _place(line: np.void, departures: np.ndarray, n: int, time: int) -> None:
    """Move train n to this time, keep the line sorted, and push away the trains that are then too close."""
    while n > line["first"] and departures[n - 1] > time:
        departures[n] = departures[n - 1]
        n -= 1
    while n + 1 < line["end"] and departures[n + 1] < time:
        departures[n] = departures[n + 1]
        n += 1
    departures[n] = time
    for k in range(n + 1, line["end"]):
        departures[k] = max(departures[k], departures[k - 1] + line["gap"])
    for k in range(n - 1, line["first"] - 1, -1):
        departures[k] = min(departures[k], departures[k + 1] - line["gap"])


@inlined
def _move(rules: DepartureRules, departures: np.ndarray, draws: np.ndarray) -> None:
    """Make one random move. The result may break the rules."""
    n = int(draws[1] * len(departures))
    line, cycle = rules.lines[rules.line_of[n]], rules.cycle
    first, end, width = line["first"], line["end"], line["high"] - line["low"]
    spacing = width / (end - first)
    near = cycle * _random_shift(draws[2], spacing / cycle / 2)
    if draws[0] < 0.45:  # shift one train a little
        _place(line, departures, n, departures[n] + near)
    elif draws[0] < 0.55:  # move it to a random time, which is most often in a wide gap
        time = line["low"] + int(draws[2] * (width + 1))
        _place(line, departures, n, time - (time - departures[n]) % cycle if end - first > 1 else time)
    elif draws[0] < 0.72:  # shift consecutive trains of a line
        other = min(max(n + _random_shift(draws[3], end - first), first), end - 1)
        _shift(departures, min(n, other), max(n, other) + 1, near)
    elif draws[0] < 0.8:  # shift the whole line
        _shift(departures, first, end, _random_shift(draws[2], spacing))
    elif draws[0] < 0.9:  # shift two lines, or one train of each, which keeps a connection
        other = int(draws[3] * len(departures))
        partner = rules.lines[rules.line_of[other]]
        if cycle > 1 and draws[4] < 0.5:
            _shift(departures, first, end, _random_shift(draws[2], spacing))
            _shift(departures, partner["first"], partner["end"], _random_shift(draws[2], spacing))
        else:
            _place(line, departures, n, departures[n] + near)
            _place(partner, departures, other, departures[other] + near)
    elif draws[0] < 0.97:  # shift the trains of all lines that leave near this one
        time, reach = departures[n], abs(_random_shift(draws[3], width))
        for k in range(len(departures)):
            if abs(departures[k] - time) <= reach:
                departures[k] += near
    else:
        _shift(departures, 0, len(departures), _random_shift(draws[2], spacing))


@kernel
def space_evenly(rules: DepartureRules, departures: np.ndarray, number: int, start: int, span: int) -> None:
    """Space a line evenly over `span`: to the nearest step or, on a cycle, with exactly equal gaps."""
    line = rules.lines[number]
    gaps = max(line["end"] - line["first"] - 1, 1)
    if rules.cycle > 1:
        span -= span % (gaps * rules.cycle)
    for k in range(line["end"] - line["first"]):
        departures[line["first"] + k] = start + (k * span + gaps // 2) // gaps


@inlined
def _regular_move(rules: DepartureRules, departures: np.ndarray, draws: np.ndarray) -> None:
    """Make one random move that keeps every line evenly spaced."""
    number, other = int(draws[1] * len(rules.lines)), int(draws[3] * len(rules.lines))
    line, partner = rules.lines[number], rules.lines[other]
    gaps, width = line["end"] - line["first"] - 1, line["high"] - line["low"]
    start = departures[line["first"]]
    span, by = departures[line["end"] - 1] - start, _random_shift(draws[2], width / 3)
    if draws[0] < 0.1:
        _shift(departures, 0, len(departures), by)
        return
    if draws[0] < 0.2:
        _shift(departures, partner["first"], partner["end"], by)
    if draws[0] < 0.5 or gaps == 0:
        space_evenly(rules, departures, number, start + by, span)
        return
    if draws[0] < 0.6:  # copy the other line's gap, so that their connections repeat
        theirs = departures[partner["end"] - 1] - departures[partner["first"]]
        by = theirs * gaps // max(partner["end"] - partner["first"] - 1, 1) - span
    elif rules.cycle > 1:
        by = gaps * rules.cycle * _random_shift(draws[2], width / gaps / rules.cycle / 3)
    start -= by * int(3 * draws[4]) // 2  # keeps the first train, the middle or the last in place
    space_evenly(rules, departures, number, start, span + by)
