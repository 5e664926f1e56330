"""Means, paired differences and their 95% intervals, by Student's t."""

import json
import math
from collections.abc import Iterator, Mapping, Sequence
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from railmarket.results.warnings import COLUMN_PREFIX

Row = dict[str, Any]

LEVEL = 0.95
_NOISE = 1e-9  # relative; a smaller difference is only rounding error
_FROM_FARES = (
    *("consumer_surplus", "social_welfare", "profit", "fare_revenue", "operator_fare_revenue"),
    *("passengers", "operator_passengers"),
)


class Estimates(NamedTuple):
    """A study's tables of statistics. The names are those of its JSON keys and its CSV files."""

    summary: list[Row]
    differences: list[Row]  # from the first policy, under the same setting
    setting_differences: list[Row]  # from the first setting, under the same policy


def estimate(values: np.ndarray) -> Row:
    """Missing values are left out. What cannot be estimated from the rest is absent."""
    values = values[~np.isnan(values)]
    found: Row = {"n": len(values)}
    if len(values):
        found["mean"] = float(values[0] if (values == values[0]).all() else values.mean())
    if len(values) > 1:
        found["sd"] = math.sqrt(math.fsum((values - found["mean"]) ** 2) / (len(values) - 1))
        reach = half_width(found, LEVEL)
        found |= {"low": found["mean"] - reach, "high": found["mean"] + reach}
    return found


def half_width(found: Row, level: float) -> float:
    return float(special.stdtrit(found["n"] - 1, (1 + level) / 2)) * found["sd"] / math.sqrt(found["n"])


def without_noise(runs: pd.DataFrame) -> pd.DataFrame:
    """Round what follows from fares to hundredths. They are found by iteration, so 400 seats may hold 400.000001."""
    if "consumer_surplus" not in runs:
        return runs
    return runs.round({name: 2 for name in runs if name.partition(".")[0] in _FROM_FARES})


def summarise(runs: pd.DataFrame, manifest: Mapping[str, Any]) -> Estimates:
    """Each index for each policy and setting; and its differences, run by run, from the first policy and setting."""
    policies: Sequence[str] = manifest["policies"]
    settings = list(settings_of(manifest["vary"]))
    indices = [name for name in runs.columns[3 + len(manifest["vary"]) : -2] if not name.startswith(COLUMN_PREFIX)]
    shape = (len(runs) // (len(settings) * len(policies)), len(settings), len(policies), len(indices))
    values = without_noise(runs)[indices].to_numpy(float).reshape(shape)
    found = Estimates([], [], [])
    for (s, setting), (p, policy), (i, index) in product(enumerate(settings), enumerate(policies), enumerate(indices)):
        own, key = values[:, s, p, i], {"setting": setting, "index": index}
        found.summary.append({"policy": policy, **key, **_counted(own)})
        if p:
            gaps = _paired(own, values[:, s, 0, i])
            found.differences.append({"policy": policy, "against": policies[0], **key, **gaps})
        if s:
            gaps = _paired(own, values[:, 0, p, i])
            found.setting_differences.append({"policy": policy, "against": settings[0], **key, **gaps})
    return found


def gaps_from_best(runs: pd.DataFrame, manifest: Mapping[str, Any], index: str, sign: int) -> Iterator[list[Row]]:
    """For each setting, each policy's difference from the best, run by run. The rows are in order, the best first.

    The best has the highest mean, or with a `sign` of -1 the lowest. Only runs that every policy finished count, and
    a row's `level` is its policy's mean over them.
    """
    policies, settings = manifest["policies"], list(settings_of(manifest["vary"]))
    values = without_noise(runs)[index].to_numpy(float).reshape(-1, len(settings), len(policies))
    for number, setting in enumerate(settings):
        is_whole = ~np.isnan(values[:, number]).any(axis=1)
        if is_whole.any():
            own = np.where(is_whole[:, None], values[:, number], np.nan)
            means = own[is_whole].mean(axis=0)
            order = np.argsort(-sign * means, kind="stable")
            yield [
                {"policy": policies[p], "setting": setting, "index": index, "level": float(means[p])}
                | _paired(own[:, p], own[:, order[0]])
                for p in order
            ]


def _paired(own: np.ndarray, first: np.ndarray) -> Row:
    return _counted(np.where(abs(own - first) <= _NOISE * abs(first), 0.0, own - first))


def _counted(values: np.ndarray) -> Row:
    found = estimate(values)
    return {"n": found["n"], "missing": len(values) - found["n"]} | found


def settings_of(vary: Sequence[Mapping[str, Any]]) -> Iterator[Row]:
    for values in product(*(entry["values"] for entry in vary)):
        yield {entry["key"]: value for entry, value in zip(vary, values, strict=True)}


def label(setting: Mapping[str, Any]) -> str:
    return ", ".join(f"{key}={value_label(value)}" for key, value in setting.items())


def value_label(value: Any) -> str:
    return value if isinstance(value, str) else json.dumps(value)


def as_frames(estimates: Estimates, manifest: Mapping[str, Any]) -> dict[str, pd.DataFrame]:
    """Each table by its name, with a column for each key that is varied. A setting in `against` becomes its label."""
    labelled = [row | {"against": label(row["against"])} for row in estimates.setting_differences]
    tables = estimates._replace(setting_differences=labelled)._asdict()
    return {name: _as_frame(rows, manifest) for name, rows in tables.items()}


def _as_frame(rows: Sequence[Row], manifest: Mapping[str, Any]) -> pd.DataFrame:
    names = [
        "policy",
        *(["against"] if not rows or "against" in rows[0] else []),
        *(e["key"] for e in manifest["vary"]),
    ]
    flat = [
        row | {k: json.dumps(v) if isinstance(v, list | dict) else v for k, v in row["setting"].items()} for row in rows
    ]
    return pd.DataFrame(flat, columns=[*names, "index", "n", "missing", "mean", "sd", "low", "high"])
