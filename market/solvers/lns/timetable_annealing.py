"""Simulated annealing for an objective that is not a sum over trains, such as the passengers' cost.

The path that is best for the provider says nothing about such an objective. So a move removes one train, or a string of
neighbours, and asks the pathfinder for paths near other times. The whole timetable is then evaluated, and the move is
accepted by the Metropolis rule, as in `annealing`. The moves are our own design.

Several chains run side by side. After each epoch, they all restart from the best solution.
"""

import math
from collections.abc import Mapping
from functools import partial
from typing import NamedTuple

import numpy as np

from market import compile_timer
from market.jit import false, inlined, int64, kernel, macro
from market.solvers.conflict_graph import ConflictGraph
from market.solvers.lns.annealing import temperature_at
from market.solvers.lns.moves import (
    MoveState,
    acceptable_loss,
    close_move,
    copy_trains,
    drop_split_packages,
    insert,
    is_feasible,
    make_move_state,
    plan_path,
    randrange,
    release_root,
    running_change,
    touch_alternatives,
    uniform,
)
from market.solvers.lns.ruin_recreate import MARGIN, remove_string
from market.solvers.problem import AllocationProblem
from market.solvers.timetable_objective import GRANTED, TimetableObjective, evaluate, make_objective
from market.timetable.arrays import EMPTY, UNPLACED, Batch, Scratch, Solution, Tracks
from market.timetable.construction import mark
from market.timetable.timetable import Timetable

_MOVES = 600  # in a chain for each train, at an effort of 1
_MAX_WORK = 4e9  # steps of the passenger router in a chain, at an effort of 1. They take a few seconds
_MAX_CALL_WORK = 3e6  # steps of the router in one call of the kernel. The clock is read between calls
_CHAINS = 2  # without a time limit
_EPOCHS = 4
_COOLING = {0.0: 0.02, 1.0: 0.0002}  # temperatures by progress, as shares of the objective's size for each train

_SINGLE_SHARE = 0.55  # of the moves, which remove only one train
_MAX_REMOVED = 6
_JUMP_SHARE = 0.15  # of the trains, which aim anywhere in their flex
_DROP_SHARE = 0.05  # of the trains, which are left out if the objective allows fewer trains
_PULL = 4.0  # towards the new offset


class _Chain(NamedTuple):
    objective: TimetableObjective
    state: MoveState
    best: Solution


class TimetableAnnealing:
    """Minimises a weighted sum of indices.

    Args:
        weights: The weight of each index, by its name in `objectives.GAINS` or `objectives.COSTS`.
        trains_first: Whether the number of trains that run matters more than the weighted sum.
    """

    def __init__(
        self, problem: AllocationProblem, agreed: Timetable, weights: Mapping[str, float], trains_first: bool
    ) -> None:
        self._problem = problem
        self._trains_first = trains_first
        self._budget = budget = agreed.time_budget
        chains = _CHAINS if budget.seconds is None else budget.threads
        self._objectives = [make_objective(problem, agreed, weights) for _ in range(chains)]
        routing = self._objectives[0].routing
        self._work_per_move = (2 * len(routing.roots) + 20) * len(routing.visits) + 10 * len(routing.flows)

    def run(self, start: Solution, effort: float, rng: np.random.Generator) -> Solution:
        """The best solution found from `start` in the time left, or without a time limit, with this `effort`."""
        if not self._problem.groups:
            return start
        trains = np.concatenate(self._problem.groups)
        self._sort_key(start)  # fills in the measures
        first = self._objectives[0]
        scale = float(np.abs(first.weights * first.measures).sum()) / len(trains)
        moves = math.ceil(effort * min(_MOVES * len(trains), _MAX_WORK / self._work_per_move) / _EPOCHS)
        best = start
        for epoch in range(_EPOCHS):
            chains = [self._new_chain(objective, best, rng) for objective in self._objectives]
            with self._budget.portion(1 / (_EPOCHS - epoch)):
                self._budget.map(partial(self._run_epoch, trains, scale, moves, epoch), chains)
            best = min((chain.best for chain in chains), key=self._sort_key)
        return best

    def _new_chain(self, objective: TimetableObjective, start: Solution, rng: np.random.Generator) -> _Chain:
        state = make_move_state(self._problem, self._problem.constraints, start.copy())
        state.counters["random"] = int(rng.integers(2**63))
        return _Chain(objective, state, start.copy())

    def _run_epoch(self, trains: np.ndarray, scale: float, moves: int, epoch: int, chain: _Chain) -> None:
        problem, budget, workspace = self._problem, self._budget, self._problem.workspace
        arrays = workspace.tracks, problem.batch, problem.graph, chain.state, workspace.scratch, chain.objective
        moves_per_call = max(4, min(int(_MAX_CALL_WORK / self._work_per_move), moves // 8))
        began = compile_timer.clock()
        seconds = budget.left()
        made = 0
        while not budget.is_over() and (seconds is not None or made < moves):
            done = (compile_timer.clock() - began) / seconds if seconds else made / moves
            temperature = scale * temperature_at((epoch + done) / _EPOCHS, _COOLING)
            anneal_timetable(*arrays, trains, chain.best, self._trains_first, temperature, moves_per_call)
            made += moves_per_call

    def _sort_key(self, solution: Solution) -> tuple[float, float]:
        """Less is better."""
        objective = self._objectives[0]
        cost = evaluate(objective, self._problem.batch, solution, self._problem.fixed_tracks.step)
        return -objective.measures[GRANTED] if self._trains_first else 0, cost


@kernel
def anneal_timetable(
    tracks: Tracks,
    batch: Batch,
    graph: ConflictGraph,
    state: MoveState,
    scratch: Scratch,
    objective: TimetableObjective,
    trains: np.ndarray,
    best: Solution,
    trains_first: bool,
    temperature: float,
    moves: int,
) -> None:
    """Make moves on `state.solution` at one temperature, and copy it into `best` whenever it is better."""
    solution = state.solution
    record = evaluate(objective, batch, best, tracks.step)
    cost = evaluate(objective, batch, solution, tracks.step)
    lead = 0  # how many more trains run in the solution than in the best; counted only with `trains_first`
    for number in trains:
        state.status[number].in_block = True
        mark(tracks, batch, solution, number, number)
        if trains_first:
            lead += int(solution.gain[number] != UNPLACED) - int(best.gain[number] != UNPLACED)
    for _ in range(moves):
        _move(tracks, batch, graph, state, scratch, trains[randrange(state.counters, 0, len(trains))], trains_first)
        gained = 0
        if trains_first:
            for number in state.touched[: state.counters[0].touched]:
                gained += running_change(state, number)
        keep = gained >= 0 and is_feasible(state) and _has_changed(batch, state)
        if keep:
            new_cost = evaluate(objective, batch, solution, tracks.step)
            keep = gained > 0 or new_cost <= cost + acceptable_loss(state.counters, temperature)
            if keep:
                cost = new_cost
                lead += gained
        close_move(tracks, batch, state, keep)
        if lead > 0 or (lead == 0 and cost < record):
            record = cost
            lead = 0
            copy_trains(batch, trains, solution, best)
    for number in trains:
        mark(tracks, batch, solution, number, int64(EMPTY))


@macro
def _move(
    tracks: Tracks,
    batch: Batch,
    graph: ConflictGraph,
    state: MoveState,
    scratch: Scratch,
    root: int,
    trains_first: bool,
) -> None:
    """Remove some trains, and insert them in random order. In half the moves, they all aim at the same displacement."""
    counters = state.counters
    release_root(state.constraints, tracks, batch, state, root)
    length = 1 if uniform(counters) < _SINGLE_SHARE else randrange(counters, 2, _MAX_REMOVED + 1)
    remove_string(tracks, batch, graph, state, root, int64(length), int64(MARGIN))
    touch_alternatives(state.constraints, tracks, batch, state)
    touched = state.touched[: counters[0].touched]
    together = uniform(counters) < 0.5
    common = _random_displacement(batch.trains[root], counters)
    for index in range(len(touched)):
        other = randrange(counters, index, len(touched))
        number = touched[other]
        touched[index], touched[other] = number, touched[index]
        train = batch.trains[number]
        chance = uniform(counters)
        aim = state.saved[train.first].arrive + (common if together else _random_displacement(train, counters))
        if state.status[number].before == UNPLACED or (chance < _JUMP_SHARE and not together):
            aim = randrange(counters, train.earliest, train.latest + 1)
        aim = int64(min(train.latest, max(train.earliest, aim)))
        is_wanted = trains_first or chance < 1 - _DROP_SHARE
        if is_wanted and plan_path(tracks, batch, state, scratch, number, aim, _PULL, false()):
            insert(tracks, batch, state, number)
    drop_split_packages(state.constraints, tracks, batch, state, scratch)


@macro
def _random_displacement(train: np.record, counters: np.ndarray) -> int:
    """A number of steps, earlier or later. It is usually small, and at most half the width of the train's flex."""
    size = 1 + int(uniform(counters) ** 4 * (train.latest - train.earliest) / 2)
    return size if uniform(counters) < 0.5 else -size


@inlined
def _has_changed(batch: Batch, state: MoveState) -> bool:
    for number in state.touched[: state.counters[0].touched]:
        if running_change(state, number):
            return True
        if state.solution.gain[number] != UNPLACED:
            for row in range(batch.trains[number].first, batch.trains[number].end):
                now, before = state.solution.plan[row], state.saved[row]
                if now.arrive != before.arrive or now.depart != before.depart or now.line != before.line:
                    return True
    return False
