"""What a study shows, in words that claim no more than its intervals do."""

import json
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from railmarket.studies.statistics import LEVEL, Row, half_width

_FEW_RUNS = 20  # runs; with fewer, an interval is right only if the differences are close to normal


# For each objective: its verb in the plain form, the present and the past, and whom it concerns.
_WORDS = {
    "ipu_total": ("earn", "earns", "earned", "the provider"),
    "social_cost": ("cost", "costs", "cost", "society"),
}


def verdict(summary: Sequence[Row], differences: Sequence[Row], objective: str | None = None) -> list[str]:
    """A sentence on the market's objective for each policy after the first, under each setting."""

    def is_objective(row: Row) -> bool:
        is_social = row["setting"].get("market.objective", objective) == "social-cost"
        return bool(row["index"] == ("social_cost" if is_social else "ipu_total"))

    of_objective = list(filter(is_objective, summary))
    means = {(row["policy"], label(row["setting"])): row.get("mean") for row in of_objective}
    rows = list(filter(is_objective, differences))
    sentences = []
    for row in rows:
        sentence = _sentence(row, means[row["against"], label(row["setting"])], len(rows))
        if row["missing"] and row["n"]:
            sentence += f" This leaves out {row['missing']:,} of the runs, which failed and may not be typical."
        sentences.append(f"With {label(row['setting'])}: {sentence}" if row["setting"] else sentence)
    return [*sentences, *_cheapest([row for row in of_objective if row["index"] == "social_cost" and row["n"]])]


def _cheapest(rows: Sequence[Row]) -> Iterator[str]:
    """The setting of a sweep with the least social cost, such as the best size of a fleet."""
    for policy in dict.fromkeys(row["policy"] for row in rows):
        best, *others = sorted((row for row in rows if row["policy"] == policy), key=lambda row: row["mean"])
        if others:
            is_clear = all(best.get("high", math.inf) < row.get("low", -math.inf) for row in others)
            least = f"Under {policy}, the mean social cost was least with {label(best['setting'])}"
            yield f"{least} ({figure(best['mean'])}){'' if is_clear else ', but these runs do not set it apart'}."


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
    plain, present, past, whom = _WORDS[row["index"]]
    if n < 2:
        return f"{policy} and {against} have {'one run' if n else 'no run'} in common, which is too few to compare."
    share = f" ({abs(row['mean']) / abs(base):.1%})" if base else ""
    gap = f"{figure(abs(row['mean']))}{share} {'more' if row['mean'] > 0 else 'less'}"
    interval = f"{LEVEL:.0%} interval {figure(row['low'])} to {figure(row['high'])}"
    if row["high"] < 0:  # as much less, like the gap
        interval = f"{LEVEL:.0%} interval {figure(-row['high'])} to {figure(-row['low'])}"
    if row["sd"] == 0:
        same = f"{gap} than" if row["mean"] else "the same as"
        return f"{policy} {past} {whom} {same} {against} in each of these {n:,} runs."
    if row["low"] <= 0 <= row["high"]:
        return f"{policy} may {plain} {whom} more or less than {against}: these runs cannot tell ({interval})."
    # Bonferroni: the more comparisons are made, the likelier that one stands out by chance.
    if abs(row["mean"]) <= half_width(row, 1 - (1 - LEVEL) / comparisons):
        doubt = f"among {comparisons} comparisons that could be chance"
    elif n < _FEW_RUNS:
        doubt = f"{n} runs are few"
    else:
        return f"{policy} {present} {whom} {gap} than {against} on average ({interval}, {n:,} paired runs)."
    return f"{policy} may {plain} {whom} {gap} than {against} ({interval}), but {doubt}."
