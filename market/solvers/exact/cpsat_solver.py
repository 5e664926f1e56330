"""Proofs of optimality by CP-SAT, which may also improve the incumbent."""

import threading
from typing import NamedTuple

import numpy as np
from ortools.sat.python import cp_model

from market.compile_timer import clock
from market.cpsat import new_solver, solve
from market.solvers.exact.conflict_candidates import lay_out
from market.solvers.exact.cpsat_model import Model
from market.solvers.exact.integer_money import total_utility
from market.solvers.exact.precedence import meetings
from market.timetable.arrays import Batch, Tracks
from market.timetable.side_constraints import SideConstraints

BUDGET = 0.75  # of CP-SAT's deterministic time, at an effort of 1
_SIZE = 6_000  # the most calls, and meetings on lines and at platforms, worth a model, at an effort of 1
_SIZE_A_SECOND = 1_000  # and what each second of a time limit allows
_MAX_SIZE = 200_000
_STRATEGIES = ("max_lp", "core", "no_lp", "quick_restart")  # for several threads, the most useful first


class Proof(NamedTuple):
    plan: np.ndarray
    placed: np.ndarray
    bound: int  # in ticks
    optimal: bool


def prove(
    tracks: Tracks,
    batch: Batch,
    constraints: SideConstraints,
    required: np.ndarray,
    plan: np.ndarray,
    placed: np.ndarray,
    *,
    seconds: float | None,
    effort: float = 1.0,
    seed: int,
    stop: threading.Event | None = None,
    threads: int = 1,
) -> Proof:
    """The best plan found, which is the incumbent itself unless it is beaten, and a bound on every plan.

    The incumbent must keep the rules and place the required trains. Without `seconds` the work is a count on one
    thread, so the outcome repeats on any machine with the same OR-Tools. A batch too large to be proved is passed over.
    """
    deadline = np.inf if seconds is None else clock() + seconds
    stop = stop or threading.Event()
    incumbent, bound = total_utility(batch, plan, placed), sum(np.maximum(batch.trains["worth"], 0).tolist())
    unproved = Proof(plan, placed, bound, bound == incumbent)
    if unproved.optimal:
        return unproved
    layout = lay_out(tracks, batch)
    most = effort * _SIZE if seconds is None else seconds * _SIZE_A_SECOND
    stays = layout.visits["in_pool_end"] - layout.visits["in_pool"]
    if meetings(layout).sum() + stays.sum() + len(batch.calls) > min(max(most, _SIZE), _MAX_SIZE):
        return unproved
    model = Model(tracks, batch, layout, plan, placed)
    if any(stop.is_set() or clock() >= deadline for _ in model.build(required, constraints)):
        return unproved

    solver = new_solver(None if seconds is None else max(0.0, deadline - clock()), effort * BUDGET, seed, threads)
    _tune(solver, None if seconds is None else threads)
    if solve(solver, model.cp, stop) == cp_model.UNKNOWN:
        return unproved
    found = model.read(solver)
    if total_utility(batch, *found) > incumbent:
        plan, placed = found
    # The solver's own figure for the bound is a float, which cannot hold every sum of ticks. The inner one is whole,
    # is for the negated objective, and leaves out its constant term, of which the model has none.
    bound = min(bound, -solver.response_proto.inner_objective_lower_bound * model.grain)
    best = total_utility(batch, plan, placed)
    return Proof(plan, placed, max(bound, best), bound <= best)


def _tune(solver: cp_model.CpSolver, threads: int | None) -> None:
    """The full linear relaxation carries the proofs. Presolve, probing and cuts cost more than they save."""
    parameters = solver.parameters
    parameters.linearization_level, parameters.cut_level = 2, 0
    parameters.cp_model_presolve, parameters.cp_model_probing_level, parameters.symmetry_level = False, 0, 0
    if threads:
        parameters.subsolvers.extend(_STRATEGIES)
        parameters.num_full_subsolvers = min(threads, len(_STRATEGIES))
