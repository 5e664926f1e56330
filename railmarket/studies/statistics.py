"""Means, paired differences and their 95% intervals, by Student's t."""

import json
import math
from collections.abc import Iterator, Mapping, Sequence
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

Row = dict[str, Any]

LEVEL = 0.95
_NOISE = 1e-9  # relative; a smaller difference is only rounding error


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


def summarise(runs: pd.DataFrame, manifest: Mapping[str, Any]) -> tuple[list[Row], list[Row]]:
    """Each index for each policy and setting; and its difference, run by run, from the first policy's."""
    policies: Sequence[str] = manifest["policies"]
    settings = list(_settings(manifest["vary"]))
    indices = list(runs.columns[3 + len(manifest["vary"]) : -2])
    shape = (len(runs) // (len(settings) * len(policies)), len(settings), len(policies), len(indices))
    values = runs[indices].to_numpy(float).reshape(shape)
    summary, differences = [], []
    for (s, setting), (p, policy), (i, index) in product(enumerate(settings), enumerate(policies), enumerate(indices)):
        own, first, key = values[:, s, p, i], values[:, s, 0, i], {"setting": setting, "index": index}
        summary.append({"policy": policy, **key, **_counted(own)})
        if p:
            gaps = np.where(abs(own - first) <= _NOISE * abs(first), 0.0, own - first)
            differences.append({"policy": policy, "against": policies[0], **key, **_counted(gaps)})
    return summary, differences


def _counted(values: np.ndarray) -> Row:
    found = estimate(values)
    return {"n": found["n"], "missing": len(values) - found["n"]} | found


def _settings(vary: Sequence[Mapping[str, Any]]) -> Iterator[Row]:
    for values in product(*(entry["values"] for entry in vary)):
        yield {entry["key"]: value for entry, value in zip(vary, values, strict=True)}


def as_frame(rows: Sequence[Row], manifest: Mapping[str, Any]) -> pd.DataFrame:
    """Summary rows or differences, with a column for each key that is varied."""
    names = [
        "policy",
        *(["against"] if not rows or "against" in rows[0] else []),
        *(e["key"] for e in manifest["vary"]),
    ]
    flat = [
        row | {k: json.dumps(v) if isinstance(v, list | dict) else v for k, v in row["setting"].items()} for row in rows
    ]
    return pd.DataFrame(flat, columns=[*names, "index", "n", "missing", "mean", "sd", "low", "high"])
