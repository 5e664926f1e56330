"""How CP-SAT is set up and run, for every model that uses it."""

import threading
import warnings

from ortools.sat.python import cp_model


def new_solver(seconds: float | None, work: float, seed: int, threads: int) -> cp_model.CpSolver:
    """It leaves Ctrl-C to Python and accepts no gap. Without `seconds` it counts work on one thread, to repeat."""
    solver = cp_model.CpSolver()
    parameters = solver.parameters
    parameters.random_seed, parameters.catch_sigint_signal, parameters.absolute_gap_limit = seed % 2**31, False, 0
    if seconds is None:
        parameters.num_workers, parameters.max_deterministic_time = 1, work
    else:
        parameters.num_workers, parameters.max_time_in_seconds = threads, seconds
    return solver


def solve(solver: cp_model.CpSolver, model: cp_model.CpModel, stop: threading.Event) -> cp_model.CpSolverStatus:
    """OPTIMAL, FEASIBLE or UNKNOWN, for a model that is known to have a solution."""
    finished = threading.Event()

    def watch() -> None:
        while not finished.wait(0.02):
            if stop.is_set():
                solver.stop_search()  # again and again, as a solver that has yet to start forgets it

    watcher = threading.Thread(target=watch, daemon=True)
    watcher.start()
    try:
        status = solver.solve(model)
    finally:
        finished.set()
        watcher.join()
    if status in (cp_model.MODEL_INVALID, cp_model.INFEASIBLE):
        # The fault is in our model, and must not pass for a lack of time. The incumbent is still good.
        cause = solver.solution_info().partition("\n")[0][:200]
        warnings.warn(f"CP-SAT answered {status.name}, so nothing is proved. {cause}", RuntimeWarning, stacklevel=2)
        return cp_model.UNKNOWN
    return status
