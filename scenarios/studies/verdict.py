"""What a study shows, in words that claim no more than its intervals do."""

import json
from collections.abc import Mapping, Sequence
from typing import Any

from scenarios.studies.statistics import LEVEL, Row, half_width

_FEW = 20  # runs; with fewer, an interval leans hard on the differences being normal


def verdict(summary: Sequence[Row], differences: Sequence[Row]) -> list[str]:
    """A sentence on the provider's utility for each policy after the first, under each setting."""
    means = {(row["policy"], label(row["setting"])): row.get("mean") for row in summary if row["index"] == "ipu_total"}
    rows = [row for row in differences if row["index"] == "ipu_total"]
    sentences = []
    for row in rows:
        sentence = _sentence(row, means[row["against"], label(row["setting"])], len(rows))
        if row["missing"] and row["n"]:
            sentence += f" This leaves out {row['missing']:,} of the runs, which failed and may not be typical."
        sentences.append(f"With {label(row['setting'])}: {sentence}" if row["setting"] else sentence)
    return sentences


def label(setting: Mapping[str, Any]) -> str:
    return ", ".join(
        f"{key}={value if isinstance(value, str) else json.dumps(value)}" for key, value in setting.items()
    )


def figure(value: float) -> str:
    """At least three significant digits."""
    size = abs(value)
    return (
        f"{value:,.{0 if size >= 100 or not size else 1 if size >= 10 else 2}f}" if not 0 < size < 1 else f"{value:.3g}"
    )


def _sentence(row: Row, base: float | None, comparisons: int) -> str:
    policy, against, n = row["policy"], row["against"], row["n"]
    if n < 2:
        return f"{policy} and {against} have {'one run' if n else 'no run'} in common, which is too few to compare."
    share = f" ({abs(row['mean']) / abs(base):.1%})" if base else ""
    gap = f"{figure(abs(row['mean']))}{share} {'more' if row['mean'] > 0 else 'less'}"
    interval = f"{LEVEL:.0%} interval {figure(row['low'])} to {figure(row['high'])}"
    if row["sd"] == 0:
        same = f"{gap} than" if row["mean"] else "the same as"
        return f"{policy} earned the provider {same} {against} in each of these {n:,} runs."
    if row["low"] <= 0 <= row["high"]:
        return f"{policy} may earn the provider more or less than {against}: these runs cannot tell ({interval})."
    # Bonferroni: the more comparisons are made, the likelier that one stands out by chance.
    if abs(row["mean"]) <= half_width(row, 1 - (1 - LEVEL) / comparisons):
        doubt = f"among {comparisons} comparisons that could be chance"
    elif n < _FEW:
        doubt = f"{n} runs are few"
    else:
        return f"{policy} earns the provider {gap} than {against} on average ({interval}, {n:,} paired runs)."
    return f"{policy} may earn the provider {gap} than {against} ({interval}), but {doubt}."
