"""The adapter for OR-Tools' CP-SAT solver: how every model is run, and how its bound is read.

OR-Tools is slow to import, and cannot be installed everywhere. Ask `is_available` before importing a model.
"""

import logging
import sys
import threading
import warnings
from functools import cache
from importlib.util import find_spec
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ortools.sat.python import cp_model


@cache
def is_available() -> bool:
    """Whether CP-SAT is installed. If not, the user is told once, so ask only where a proof would be tried."""
    if find_spec("ortools") is not None:
        return True
    logging.getLogger(__name__).warning(
        "The solver CP-SAT is not installed, so its proof is left out, and the result may not be the best possible. "
        "To get it, run: pip install ortools. It needs Python 3.14 or older, and does not exist for Windows on ARM."
    )
    return False


def new_solver(seconds: float | None, work: float, seed: int, threads: int) -> "cp_model.CpSolver":
    """A solver that accepts no optimality gap and leaves Ctrl-C to Python.

    With `seconds`, it runs that long on `threads` threads. Without, it does `work` units of deterministic time on one
    thread, so that its result is repeatable. Presolve is off, so that no proof rests on its rewriting of a model.
    """
    from ortools.sat.python import cp_model

    if sys.platform == "darwin":
        # With more, it can hang for ever once pyarrow is loaded: https://github.com/google/or-tools/issues/5119
        threads = 1
    solver = cp_model.CpSolver()
    parameters = solver.parameters
    parameters.random_seed, parameters.catch_sigint_signal, parameters.absolute_gap_limit = seed % 2**31, False, 0
    parameters.cp_model_presolve = False
    # Without presolve, only the full linear relaxation gives useful bounds. Cuts take more time than they save.
    parameters.linearization_level, parameters.cut_level = 2, 0
    if seconds is None:
        parameters.num_workers, parameters.max_deterministic_time = 1, work
    else:
        parameters.num_workers, parameters.max_time_in_seconds = threads, seconds
    return solver


def solve(solver: "cp_model.CpSolver", model: "cp_model.CpModel", stop: threading.Event) -> "cp_model.CpSolverStatus":
    """Solve a model that is known to be feasible, until `stop` is set. Returns OPTIMAL, FEASIBLE or UNKNOWN."""
    from ortools.sat.python import cp_model

    finished = threading.Event()

    def watch() -> None:
        while not finished.wait(0.02):
            if stop.is_set():
                solver.stop_search()  # repeated, because a solver ignores a stop that comes before it starts

    watcher = threading.Thread(target=watch, daemon=True)
    watcher.start()
    try:
        status = solver.solve(model)
    finally:
        finished.set()
        watcher.join()
    if status in (cp_model.MODEL_INVALID, cp_model.INFEASIBLE):
        # This is a bug in our model, and must not look like a timeout. The caller's incumbent is still valid.
        cause = solver.solution_info().partition("\n")[0][:200]
        warnings.warn(f"CP-SAT answered {status.name}, so nothing is proved. {cause}", RuntimeWarning, stacklevel=2)
        return cp_model.UNKNOWN
    return status


def integer_upper_bound(solver: "cp_model.CpSolver") -> int:
    """The exact upper bound on the objective just maximised, which must be an integer sum with no constant term.

    The public `best_objective_bound` is a float, which rounds sums above 2**53. The integer bound is for CP-SAT's
    internal form of the objective, which is negated and leaves out the constant. That form may change between
    releases, so pyproject.toml limits the version of ortools, and tests/market/test_proofs.py checks it.
    """
    return -solver.response_proto.inner_objective_lower_bound
