"""What a worker does: it unpacks the experiment, and runs a batch of trials."""

import gc
import json
import pickle
import sys
from collections.abc import Sequence
from functools import lru_cache
from time import perf_counter
from typing import NamedTuple

import cloudpickle

from market import compile_timer
from market.errors import InputError, RuleError
from railmarket.results.tables import SERVICE_COLUMNS, SERVICE_SALES, flat_indices, service_columns, service_rows
from railmarket.results.warnings import COLUMN_PREFIX
from railmarket.studies.experiment import Experiment, Trial
from scenarios import plugins
from scenarios.sampling.seeds import run_seed

_MAX_BATCH_SECONDS = 2.0  # after this a worker returns the results that it has, so that little can be lost

STORED_COLUMNS = (*SERVICE_COLUMNS, *SERVICE_SALES)  # a row without choice, or in an older study, lacks the last ones
SERVICE_TYPES = {"granted": "bool", "flex": "Int64", "round": "Int64"}
SERVICE_TYPES |= dict.fromkeys(
    ("bid", "value", "charge", "shift", "extension", "surplus", "boardings", "marginal_cost", *SERVICE_SALES), "float64"
)
SERVICE_TYPES |= dict.fromkeys(("service", "operator", "kind", "reason"), "string")


class TrialResult(NamedTuple):
    run: int
    arm: int
    seed: int
    seconds: float
    indices: str  # JSON
    services: str  # JSON: a list of values in the order of STORED_COLUMNS, for each service
    error: str | None


def failure(seed: int, trial: Trial, error: str) -> TrialResult:
    return TrialResult(*trial, run_seed(seed, trial.run), 0.0, "{}", "[]", error.encode(errors="replace").decode())


def pack(experiment: Experiment) -> bytes:
    """Pickle the experiment. It includes the code of plug-ins that are not installed, so a cluster needs no copy."""
    modules = [sys.modules.get(plugin.__module__) for plugin in experiment.plugins().values()]
    own = {module for module in modules if module and not str(getattr(module, "__file__", "")).startswith(sys.prefix)}
    for module in own:
        cloudpickle.register_pickle_by_value(module)
    try:
        return bytes(cloudpickle.dumps(experiment))
    except (pickle.PicklingError, TypeError) as error:
        raise InputError(
            f"{' or '.join(experiment.plugins())} cannot be sent to the workers: {error}. "
            "Make such things in its methods, not at the top of its file."
        ) from None
    finally:
        for module in own:
            cloudpickle.unregister_pickle_by_value(module)


@lru_cache(maxsize=1)
def _unpack(packed: bytes) -> Experiment:
    experiment: Experiment = pickle.loads(packed)
    gc.freeze()  # the libraries and the experiment stay for good, and collections need not look through them again
    return experiment


def run_trials(packed: bytes, trials: Sequence[Trial], threads: int) -> list[TrialResult]:
    """The results of the trials, in order. If they take long, only those of the first ones."""
    from railmarket.simulation.run import simulate  # the process that directs the study never needs Mesa or numba

    experiment, results, began = _unpack(packed), [], perf_counter()
    for trial in trials:
        arm, seed, started = experiment.arms[trial.arm], run_seed(experiment.seed, trial.run), compile_timer.clock()
        try:
            run = simulate(arm.config, seed, threads, experiment.regret, experiment.efficiency)
        except (Exception, SystemExit) as error:
            cause = str(error) if isinstance(error, InputError | RuleError) else plugins.describe(error)
            results.append(failure(experiment.seed, trial, cause))
        else:
            run.raise_if_interrupted()
            columns = service_columns(run)
            services = [[row.get(column) for column in columns] for row in service_rows(run)]
            warned = {COLUMN_PREFIX + warning["kind"]: 1 for warning in run.record.get("warnings", ())}
            indices, seconds = json.dumps(flat_indices(run.record["indices"]) | warned), compile_timer.clock() - started
            results.append(TrialResult(*trial, seed, seconds, indices, json.dumps(services), None))
        if perf_counter() - began > _MAX_BATCH_SECONDS:
            break
    return results
