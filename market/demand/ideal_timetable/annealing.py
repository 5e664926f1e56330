"""Simulated annealing over departures, each timetable priced by the passengers' router.

Local search: two walks anneal side by side, and after each round go on from the best of what they found.
"""

import math
from typing import NamedTuple

import numpy as np

from market.demand.arrays import Ledger, Riders
from market.demand.ideal_timetable.moves import DICE, Pattern, is_allowed, vary, vary_evenly
from market.demand.router import journey_cost
from market.jit import kernel


class Runs(NamedTuple):
    """How departures turn into the times of calls."""

    trains: np.ndarray  # for each departure, its train among the riders'
    times: np.ndarray  # as the ledger's, but counted from each train's departure
    step: int  # seconds


class Walk(NamedTuple):
    """Three timetables."""

    current: np.ndarray
    trial: np.ndarray
    best: np.ndarray


@kernel
def retime(riders: Riders, ledger: Ledger, runs: Runs, departures: np.ndarray) -> None:
    for n in range(len(departures)):
        train = riders.trains[runs.trains[n]]
        for row in range(train["first"], train["end"]):
            for event in range(2):
                ledger.times[row, event] = runs.times[row, event] + departures[n] * runs.step


@kernel
def anneal(
    riders: Riders,
    ledger: Ledger,
    runs: Runs,
    pattern: Pattern,
    walk: Walk,
    cost: float,
    dice: np.ndarray,
    temperature: float,
    evenly: bool,
) -> tuple[float, float, float]:
    """Try a move for each row of dice, from `walk.current` at this cost.

    Gives the cost that it ends at, the least that it met, and the geometric mean of the rises that it was offered.
    """
    current, trial, best = walk
    least, logs, rises = cost, 0.0, 0
    for move in range(len(dice)):
        for n in range(len(trial)):
            trial[n] = current[n]
        if evenly:
            vary_evenly(pattern, trial, dice[move])
        else:
            vary(pattern, trial, dice[move])
        if not is_allowed(pattern, trial):
            continue
        retime(riders, ledger, runs, trial)
        offered = journey_cost(riders, ledger)
        if offered > cost * (1 + 1e-9):
            logs, rises = logs + math.log(offered - cost), rises + 1
        if offered <= cost - temperature * math.log(1 - dice[move, DICE - 1]):
            cost = offered
            for n in range(len(trial)):
                current[n] = trial[n]
                if cost < least:
                    best[n] = trial[n]
            least = min(least, cost)
    return cost, least, math.exp(logs / rises) if rises else 0.0
