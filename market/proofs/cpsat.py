"""Proofs of optimality by CP-SAT, which may also improve the incumbent."""

import contextlib
import threading
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from ortools.sat.python import cp_model

from market.compiling import clock
from market.kernels.arrays import Batch, Tracks
from market.kernels.bonds import Bonds
from market.proofs.layout import lay_out
from market.proofs.model import Model
from market.proofs.precedence import meetings
from market.proofs.ticks import total_utility

BUDGET = 0.75  # of CP-SAT's deterministic time, at an effort of 1
_SIZE = 6_000  # the most calls, and meetings on lines and at platforms, worth a model, at an effort of 1
_SIZE_A_SECOND = 1_000  # and what each second of a time limit allows
_MOST_SIZE = 200_000
_STRATEGIES = ("max_lp", "core", "no_lp", "quick_restart")  # for several threads, the most useful first


class Proof(NamedTuple):
    plan: np.ndarray
    placed: np.ndarray
    bound: int  # in ticks
    optimal: bool


def prove(
    tracks: Tracks,
    batch: Batch,
    bonds: Bonds,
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
    if meetings(layout).sum() + stays.sum() + len(batch.calls) > min(max(most, _SIZE), _MOST_SIZE):
        return unproved
    model = Model(tracks, batch, layout, plan, placed)
    if any(stop.is_set() or clock() >= deadline for _ in model.build(required, bonds)):
        return unproved

    solver = _solver(None if seconds is None else max(0.0, deadline - clock()), effort, seed, threads)
    with stopped_by(stop, solver):
        status = solver.solve(model.cp)
    if status not in (cp_model.OPTIMAL, cp_model.FEASIBLE):
        return unproved
    found = model.read(solver)
    if total_utility(batch, *found) > incumbent:
        plan, placed = found
    # The solver's own figure for the bound is a float, which cannot hold every sum of ticks.
    bound = min(bound, -solver.response_proto.inner_objective_lower_bound * model.grain)
    best = total_utility(batch, plan, placed)
    return Proof(plan, placed, max(bound, best), bound <= best)


def _solver(seconds: float | None, effort: float, seed: int, threads: int) -> cp_model.CpSolver:
    solver = cp_model.CpSolver()
    parameters = solver.parameters
    parameters.random_seed, parameters.catch_sigint_signal, parameters.absolute_gap_limit = seed % 2**31, False, 0
    # The full linear relaxation carries the proofs. Presolve, probing and cuts cost more than they save.
    parameters.linearization_level, parameters.cut_level = 2, 0
    parameters.cp_model_presolve, parameters.cp_model_probing_level, parameters.symmetry_level = False, 0, 0
    if seconds is None:
        parameters.num_workers, parameters.max_deterministic_time = 1, effort * BUDGET
    else:
        parameters.num_workers, parameters.max_time_in_seconds = threads, seconds
        parameters.subsolvers.extend(_STRATEGIES)
        parameters.num_full_subsolvers = min(threads, len(_STRATEGIES))
    return solver


@contextlib.contextmanager
def stopped_by(stop: threading.Event, solver: cp_model.CpSolver) -> Iterator[None]:
    finished = threading.Event()

    def watch() -> None:
        while not finished.wait(0.02):
            if stop.is_set():
                solver.stop_search()  # again and again, as a solver that has yet to start forgets it

    watcher = threading.Thread(target=watch, daemon=True)
    watcher.start()
    try:
        yield
    finally:
        finished.set()
        watcher.join()
