"""Trials' results as tidy tables: a row for each trial, and a row for each service in each trial."""

import json
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from market.evaluation import INDICES
from railmarket.results.tables import SERVICE_COLUMNS, SERVICE_SALES
from railmarket.studies.experiment import Experiment
from railmarket.studies.trials import SERVICE_TYPES, STORED_COLUMNS, TrialResult

_ORDER = list(INDICES)


def runs_table(experiment: Experiment, results: Sequence[TrialResult], source: str) -> pd.DataFrame:
    """An index that a trial lacks is empty, as are all those of a trial that failed."""
    indices = pd.DataFrame([json.loads(result.indices) for result in results], dtype="float64")
    commands = experiment.commands(source)
    table = pd.concat([_keys(experiment, results, 1), indices[sorted(indices, key=_place)]], axis=1)
    table.insert(1, "seed", np.array([result.seed for result in results], np.int64))
    table["error"] = pd.array([result.error for result in results], "string")
    table["replay"] = pd.array([f"{commands[result.arm]} {result.seed}" for result in results], "string")
    return table


def services_table(experiment: Experiment, results: Sequence[TrialResult]) -> pd.DataFrame:
    """The rows in an older journal lack the last columns, which are left empty. Those of sales need choice."""
    parts, has_sales = [], False
    for start in range(0, len(results), 2000):  # as Python lists, rows take ten times the room
        some = results[start : start + 2000]
        trials = [json.loads(result.services) for result in some]
        has_sales |= any(len(trial[0]) > len(SERVICE_COLUMNS) for trial in trials if trial)
        whole = [row + [None] * (len(STORED_COLUMNS) - len(row)) for trial in trials for row in trial]
        rows = pd.DataFrame(whole, columns=STORED_COLUMNS).astype(SERVICE_TYPES)
        parts.append(pd.concat([_keys(experiment, some, list(map(len, trials))), rows], axis=1))
    return pd.concat(parts, ignore_index=True).drop(columns=[] if has_sales else list(SERVICE_SALES))


def _keys(experiment: Experiment, results: Sequence[TrialResult], repeats: int | list[int]) -> pd.DataFrame:
    """The run, the policy, and a column for each key that is varied."""
    arms = pd.DataFrame({"policy": pd.array([arm.policy.name for arm in experiment.arms], "string")})
    for key in experiment.vary:
        arms[key] = _column([arm.setting[key] for arm in experiment.arms])
    keys = arms.take(np.repeat([result.arm for result in results], repeats)).reset_index(drop=True)
    keys.insert(0, "run", np.repeat([result.run for result in results], repeats).astype(np.int64))
    return keys


def _column(values: list[Any]) -> Any:
    kinds = set(map(type, values))
    if kinds <= {int, float} or kinds == {bool}:
        return values
    return pd.array([value if isinstance(value, str) else json.dumps(value) for value in values], "string")


def _place(index: str) -> tuple[int, str]:
    family = index.partition(".")[0]
    return _ORDER.index(family) if family in _ORDER else len(_ORDER), index
