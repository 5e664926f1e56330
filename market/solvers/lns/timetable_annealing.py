"""Annealing towards a goal that does not add up train by train, so that each move is judged on the whole timetable.

A train's best path for the provider says nothing of such a goal. So a move takes out a train, or a string of
neighbours, and asks the pathfinder for them near other times.

Runs the search for a goal of the whole timetable, in chains that now and then all go on from the best.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from market import compile_timer
from market.jit import false, int64, kernel, macro
from market.solvers.conflict_graph import Neighbours
from market.solvers.lns.move_state import (
    INSIDE,
    MoveState,
    between,
    close_move,
    copy_path,
    make_move_state,
    put,
    route,
    uniform,
)
from market.solvers.lns.package_moves import is_whole, mend, open_component, touch_alternatives
from market.solvers.lns.ruin_recreate import ALSO_TRIED, lift_string
from market.solvers.problem import AllocationProblem
from market.solvers.timetable_objective import GRANTED, Objective, judge, make_objective
from market.time_budget import TimeBudget
from market.timetable.arrays import EMPTY, UNPLACED, Batch, Scratch, Solution, Tracks
from market.timetable.construction import mark
from market.timetable.timetable import Timetable

_LONE = 0.55  # the share of moves that take out one train
_LONGEST = 6  # string
_LEAPS = 0.15  # the share of trains sent anywhere in their flex
_DROPS = 0.05  # and left out, where fewer may run
_PULL = 4.0


@kernel
def refine(
    tracks: Tracks,
    batch: Batch,
    near: Neighbours,
    state: MoveState,
    scratch: Scratch,
    goal: Objective,
    trains: np.ndarray,
    best: Solution,
    most_trains: bool,
    temperature: float,
    moves: int,
) -> None:
    """Make some moves, and copy into `best` any draft that is better. `most_trains` puts their number first."""
    solution, tally = state.solution, state.tally[0]
    record, score = judge(goal, batch, best, tracks.step), judge(goal, batch, solution, tracks.step)
    lead = 0  # the trains by which the draft is ahead of the best
    for number in trains:
        state.notes[number].role = INSIDE
        mark(tracks, batch, solution, number, number)
        lead += most_trains * (int(solution.gain[number] != UNPLACED) - int(best.gain[number] != UNPLACED))
    for _ in range(moves):
        _move(tracks, batch, near, state, scratch, trains[between(state.tally, 0, len(trains))], most_trains)
        gained, keep, trial = 0, True, score
        for number in state.touched[: tally.touched]:
            runs = solution.gain[number] != UNPLACED
            gained += most_trains * (int(runs) - int(state.notes[number].before != UNPLACED))
            keep &= (runs or not state.notes[number].required) and is_whole(state.constraints, state, number)
        keep &= gained >= 0 and _has_changed(batch, state)
        if keep:
            trial = judge(goal, batch, solution, tracks.step)
            keep = gained > 0 or trial <= score - temperature * math.log(1 - uniform(state.tally))
        close_move(tracks, batch, state, keep)
        if keep:
            score, lead = trial, lead + gained
        if lead > 0 or (lead == 0 and score < record):
            record, lead = score, 0
            for number in trains:
                best.gain[number] = solution.gain[number]
                copy_path(batch, number, solution.plan, best.plan)
    for number in trains:
        mark(tracks, batch, solution, number, int64(EMPTY))


@macro
def _move(
    tracks: Tracks, batch: Batch, near: Neighbours, state: MoveState, scratch: Scratch, seed: int, most_trains: bool
) -> None:
    tally = state.tally
    open_component(state.constraints, tracks, batch, state, seed)
    size = 1 if uniform(tally) < _LONE else between(tally, 2, _LONGEST + 1)
    lift_string(tracks, batch, near, state, seed, int64(size), int64(ALSO_TRIED))
    touch_alternatives(state.constraints, tracks, batch, state)
    touched, together, nudge = (
        state.touched[: tally[0].touched],
        uniform(tally) < 0.5,
        _nudge(batch.trains[seed], tally),
    )
    for turn in range(len(touched)):
        other = between(tally, turn, len(touched))
        number = touched[other]
        touched[turn], touched[other] = number, touched[turn]
        train, chance = batch.trains[number], uniform(tally)
        aim = state.saved[train.first].arrive + (nudge if together else _nudge(train, tally))
        if state.notes[number].before == UNPLACED or (chance < _LEAPS and not together):
            aim = between(tally, train.earliest, train.latest + 1)
        aim = int64(min(train.latest, max(train.earliest, aim)))
        if (most_trains or chance < 1 - _DROPS) and route(tracks, batch, state, scratch, number, aim, _PULL, false()):
            put(tracks, batch, state, number)
    mend(state.constraints, tracks, batch, state, scratch)


@macro
def _nudge(train: np.record, tally: np.ndarray) -> int:
    """Steps either way: mostly few, and up to half the width of its flex."""
    size = 1 + int(uniform(tally) ** 4 * (train.latest - train.earliest) / 2)
    return size if uniform(tally) < 0.5 else -size


@macro
def _has_changed(batch: Batch, state: MoveState) -> bool:
    changed = False
    for number in state.touched[: state.tally[0].touched]:
        runs, train = state.solution.gain[number] != UNPLACED, batch.trains[number]
        changed |= runs != (state.notes[number].before != UNPLACED)
        for row in range(train.first, train.end if runs else 0):
            now, before = state.solution.plan[row], state.saved[row]
            changed |= now.arrive != before.arrive or now.depart != before.depart or now.line != before.line
    return changed


_MOVES = 600  # in a chain for each train, at an effort of 1
_MAX_WORK = 4e9  # steps of the router in a chain, likewise: some seconds
_CHAINS = 2  # when the effort is a count
_LEGS = 4  # after each, the chains go on from the best
_SLICE = 3e6  # steps of the router between looks at the clock
_HOT, _COLD = 0.02, 0.0002  # temperatures, as shares of what a train counts for


@dataclass
class _Chain:
    goal: Objective
    state: MoveState
    best: Solution


class TimetableAnnealing:
    def __init__(
        self,
        problem: AllocationProblem,
        agreed: Timetable,
        weights: Mapping[str, float],
        most_trains: bool,
        budget: TimeBudget,
    ) -> None:
        self._problem, self._most_trains, self._budget = problem, most_trains, budget
        chains = _CHAINS if budget.seconds is None else budget.threads
        self._goals = [make_objective(problem, agreed, weights) for _ in range(chains)]
        riders = self._goals[0].riders
        self._steps = (2 * len(riders.roots) + 20) * len(riders.visits) + 10 * len(riders.flows)  # for one move

    def run(self, start: Solution, effort: float, rng: np.random.Generator) -> Solution:
        problem, budget, best = self._problem, self._budget, start
        if not problem.groups:
            return start
        self._trains, goal = np.concatenate(problem.groups), self._goals[0]
        self._score(goal, start)
        self._scale = float(np.abs(goal.weights * goal.measures).sum()) / len(self._trains)
        moves = math.ceil(effort * min(_MOVES * len(self._trains), _MAX_WORK / self._steps) / _LEGS)
        for leg in range(_LEGS):
            chains = [self._chain(goal, best, int(rng.integers(2**63))) for goal in self._goals]
            with budget.portion(1 / (_LEGS - leg)):
                budget.map(lambda chain, leg=leg: self._run_leg(chain, leg, moves), chains)  # type: ignore[misc]
            best = min((chain.best for chain in chains), key=lambda solution: self._score(goal, solution))
        return best

    def _chain(self, goal: Objective, start: Solution, seed: int) -> _Chain:
        problem = self._problem
        state = make_move_state(problem.batch, problem.constraints, start.copy(), problem.alone, problem.required)
        state.tally["random"] = seed
        return _Chain(goal, state, start.copy())

    def _run_leg(self, chain: _Chain, leg: int, moves: int) -> None:
        problem, budget, own = self._problem, self._budget, self._problem.workspace
        size = max(4, min(int(_SLICE / self._steps), moves // 8))
        began, seconds, made = compile_timer.clock(), budget.left(), 0
        arrays = own.tracks, problem.batch, problem.near, chain.state, own.scratch, chain.goal, self._trains, chain.best
        while not budget.is_over() and (seconds is not None or made < moves):
            progress = (leg + ((compile_timer.clock() - began) / seconds if seconds else made / moves)) / _LEGS
            refine(*arrays, self._most_trains, self._scale * _HOT * (_COLD / _HOT) ** progress, size)
            made += size

    def _score(self, goal: Objective, solution: Solution) -> tuple[float, float]:
        value = judge(goal, self._problem.batch, solution, self._problem.fixed_tracks.step)
        return -goal.measures[GRANTED] * self._most_trains, value
