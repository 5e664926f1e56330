"""What a study shows, in words that claim no more than its intervals do."""

import math
from collections.abc import Container, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import pandas as pd

from railmarket.results.formats import figure, listed, with_currency
from railmarket.results.warnings import COLUMN_PREFIX, WARNINGS
from railmarket.studies.experiment import varies_protocol
from railmarket.studies.statistics import LEVEL, Row, gaps_from_best, half_width, label, settings_of

_FEW_RUNS = 20  # runs; with fewer, an interval is right only if the differences are close to normal
_MAX_TIED = 3  # policies named together in the headline
_MAX_SETTING_SENTENCES = 12  # with more comparisons, each policy gets a sentence on its largest difference only

# For each index of a verdict: its verb in the plain form, the present and the past, and what follows "more" or "less".
_WORDS = {
    "ipu_total": ("earn the provider", "earns the provider", "earned the provider", ""),
    "social_cost": ("cost society", "costs society", "cost society", ""),
    "welfare": ("give", "gives", "gave", " welfare"),
    "passenger_cost": ("cost passengers", "costs passengers", "cost passengers", ""),
    "consumer_surplus": ("give", "gives", "gave", " consumer surplus"),
    "social_welfare": ("give", "gives", "gave", " social welfare"),
    "mean_delay": ("give", "gives", "gave", " delay for each train"),
}


class _Criterion(NamedTuple):
    """An index that ranks policies."""

    key: str  # of the index
    name: str  # after "a mean"
    subject: str  # of a sentence
    whom: str
    sign: int  # 1 if more is better, and -1 if less is
    unit: str = ""


_WITH_CHOICE = (
    _Criterion("consumer_surplus", "consumer surplus", "consumer surplus", "passengers", 1),
    _Criterion(
        "social_welfare", "social welfare", "social welfare", "passengers, operators and the provider together", 1
    ),
)
_WITH_DEMAND = (_Criterion("passenger_cost", "cost to passengers", "the cost to passengers", "passengers", -1),)
_WITH_OPERATIONS = (_Criterion("mean_delay", "delay", "a train's delay", "running on time", -1, " minutes"),)
_OF_THE_MARKET = (
    _Criterion("ipu_total", "utility", "the provider's utility", "the provider", 1),
    _Criterion("welfare", "welfare", "welfare", "operators and the provider together", 1),
)


def _criteria(indices: Container[str]) -> Sequence[_Criterion]:
    """Where passengers choose, their cost falls when they stay away, so it does not tell who serves them best."""
    found = _WITH_CHOICE if "consumer_surplus" in indices else _WITH_DEMAND if "passenger_cost" in indices else ()
    return (*found, *(_WITH_OPERATIONS if "mean_delay" in indices else ()))


def headline(runs: pd.DataFrame, manifest: Mapping[str, Any]) -> list[str]:
    """A sentence on each of the two indices that matter most: which policy and setting do best, and which worst."""
    criteria = [*_criteria(runs.columns), *(_OF_THE_MARKET[::-1] if varies_protocol(manifest) else _OF_THE_MARKET)]
    has_policies = len(manifest["policies"]) > 1 or not manifest["vary"]
    names = [
        ((f"under {policy} " if has_policies else "") + (f"with {label(setting)}" if setting else "")).rstrip()
        for setting in settings_of(manifest["vary"])
        for policy in manifest["policies"]
    ]
    sentences = [
        _best_and_worst(rows, criterion, manifest["scenario"].get("currency"))
        for criterion in criteria[:2]
        if criterion.key in runs
        for rows in gaps_from_best(runs, {"policies": names, "vary": []}, criterion.key, criterion.sign)
    ]
    return sentences + one_run_caveat(manifest)


def one_run_caveat(manifest: Mapping[str, Any]) -> list[str]:
    if manifest["runs"] == 1 and (len(manifest["policies"]) > 1 or manifest["vary"]):
        return [f"One run is too few to compare, if anything in the market is random. Make {_FEW_RUNS} runs or more."]
    return []


def _best_and_worst(rows: Sequence[Row], criterion: _Criterion, currency: str | None) -> str:
    """`rows` are the gaps from the best, in order. A row's `policy` is a phrase such as "under fcfs"."""
    best, behind = rows[0], [row for row in rows if row["mean"] or row.get("sd")]
    worst = (behind or rows)[-1]
    subject = f"on average, {criterion.subject}" if best["n"] > 1 else criterion.subject
    subject = subject[0].upper() + subject[1:]
    top, bottom = (
        figure(row["level"]) + criterion.unit if criterion.unit else with_currency(figure(row["level"]), currency)
        for row in (best, worst)
    )
    if not behind:
        return f"{subject} is {top} {best['policy'] if len(rows) == 1 else 'in every case'}."
    ends = [row for row in rows if row not in behind], [row for row in behind if row["level"] == worst["level"]]
    first, last = (listed([row["policy"] for row in end], _MAX_TIED).replace(" under ", " ") for end in ends)
    most, least = ("highest", "lowest")[:: criterion.sign]
    sentence = f"{subject} is {most} {first} ({top}), and {least} {last} ({bottom})"
    is_unclear = any(row.get("sd") and _doubt(row, math.comb(len(rows), 2)) for row in behind)
    return f"{sentence}{', but these runs do not settle which is best' if is_unclear else ''}."


def passenger_verdict(runs: pd.DataFrame, manifest: Mapping[str, Any]) -> list[str]:
    """Which policy is best for passengers under each setting, and if measured, for social welfare and delay."""
    if (policies := len(manifest["policies"])) < 2:
        return []
    sentences = []
    for criterion in _criteria(runs.columns):
        rankings = list(gaps_from_best(runs, manifest, criterion.key, criterion.sign))
        comparisons = len(rankings) * math.comb(policies, 2)  # the best is picked after the fact, so all pairs count
        for rows in rankings:
            sentence, setting = _ranking(rows, criterion, comparisons) + _note_on_failures(rows[0]), rows[0]["setting"]
            sentences.append(f"With {label(setting)}: {sentence}" if setting else sentence)
    return sentences


def _ranking(rows: Sequence[Row], criterion: _Criterion, comparisons: int) -> str:
    """The best policy with any that always equal it, and how far behind the next and the last are."""
    best = rows[0]
    equal = {row["policy"] for row in rows if not row["mean"] and not row.get("sd")}
    behind = [row for row in rows if row["policy"] not in equal]
    level = f"a mean {criterion.name} of {figure(best['level'])}{criterion.unit}"
    if not behind:
        return f"No policy is better for {criterion.whom}: all gave the same in each run, with {level}."
    names = " and ".join(row["policy"] for row in rows if row["policy"] in equal)
    is_clear = best["n"] > 1 and all(row["sd"] == 0 or not _doubt(row, comparisons) for row in behind)
    sentences = [f"{'Best' if is_clear else 'Perhaps best'} for {criterion.whom}: {names}, with {level}."]
    for place, row in zip(("Next", "Last"), behind[:1] + behind[1:][-1:], strict=False):
        sentences.append(f"{place}: {_sentence(row['policy'], best['policy'], row, best['level'], comparisons)}")
    return " ".join(sentences)


def verdict(summary: Sequence[Row], differences: Sequence[Row], objective: str | None = None) -> list[str]:
    """A sentence on the market's objective for each policy after the first, under each setting."""
    of_objective = [row for row in summary if row["index"] == _objective_index(row, objective)]
    means = {(row["policy"], label(row["setting"])): row.get("mean") for row in of_objective}
    rows = [row for row in differences if row["index"] == _objective_index(row, objective)]
    sentences = []
    for row in rows:
        base = means[row["against"], label(row["setting"])]
        sentence = _sentence(row["policy"], row["against"], row, base, len(rows)) + _note_on_failures(row)
        sentences.append(f"With {label(row['setting'])}: {sentence}" if row["setting"] else sentence)
    return [*sentences, *_cheapest([row for row in of_objective if row["index"] == "social_cost" and row["n"]])]


def setting_verdict(summary: Sequence[Row], differences: Sequence[Row], objective: str | None = None) -> list[str]:
    """A sentence for each setting after the first, under each policy.

    It is on the market's objective. But protocols are judged by welfare, not by the provider's part of it.
    With demand, the same is then said of the passengers.
    """
    sentences = _setting_sentences(
        summary, [row for row in differences if row["index"] == _setting_index(row, objective)]
    )
    for criterion in _criteria({row["index"] for row in summary}):
        sentences += _setting_sentences(summary, [row for row in differences if row["index"] == criterion.key])
    return sentences


def _setting_sentences(summary: Sequence[Row], rows: Sequence[Row]) -> list[str]:
    comparisons, sentences = len(rows), []
    by_policy: dict[str, list[Row]] = {}
    for row in rows:
        by_policy.setdefault(row["policy"], []).append(row)
    for policy, own in by_policy.items():
        first = own[0]["against"]
        means = {row["index"]: row.get("mean") for row in summary if (row["policy"], row["setting"]) == (policy, first)}
        is_shortened = comparisons > _MAX_SETTING_SENTENCES and len(own) > 1
        for row in [max(own, key=lambda row: abs(row.get("mean", 0)))] if is_shortened else own:
            changed = {key: value for key, value in row["setting"].items() if value != first[key]}
            shared = {key: value for key, value in first.items() if key not in changed}
            names = label(changed), label({key: first[key] for key in changed})
            sentence = _sentence(*names, row, means[row["index"]], comparisons) + _note_on_failures(row)
            note = f" That is the largest of its {len(own):,} differences between settings." if is_shortened else ""
            sentences.append(f"Under {policy}{f' with {label(shared)}' if shared else ''}: {sentence}{note}")
    return sentences


def study_warnings(runs: pd.DataFrame) -> list[Row]:
    """Each kind of warning that some run had, with how many runs had it, and under which policies."""
    warnings = []
    for kind, check in WARNINGS.items():
        if (column := COLUMN_PREFIX + kind) in runs:
            warned = runs[runs[column].notna()]
            count, policies = int(warned["run"].nunique()), list(warned["policy"].unique())
            where = f"In {count:,} of {runs['run'].nunique():,} runs, under {', '.join(policies)}"
            text = f"{where}, {check.finding}. {check.advice}"
            warnings.append({"kind": kind, "text": text, "runs": count, "policies": policies})
    return warnings


def _objective_index(row: Row, objective: str | None) -> str:
    return "social_cost" if row["setting"].get("market.objective", objective) == "social-cost" else "ipu_total"


def _setting_index(row: Row, objective: str | None) -> str:
    index = _objective_index(row, objective)
    return "welfare" if index == "ipu_total" and "market.protocol" in row["setting"] else index


def _note_on_failures(row: Row) -> str:
    if row["missing"] and row["n"]:
        return f" This leaves out {row['missing']:,} of the runs, which failed and may not be typical."
    return ""


def _cheapest(rows: Sequence[Row]) -> Iterator[str]:
    """The setting of a sweep with the least social cost, such as the best size of a fleet."""
    for policy in dict.fromkeys(row["policy"] for row in rows):
        best, *others = sorted((row for row in rows if row["policy"] == policy), key=lambda row: row["mean"])
        if others:
            is_clear = all(best.get("high", math.inf) < row.get("low", -math.inf) for row in others)
            least = f"Under {policy}, the mean social cost was least with {label(best['setting'])}"
            yield f"{least} ({figure(best['mean'])}){'' if is_clear else ', but these runs do not set it apart'}."


def _sentence(subject: str, against: str, row: Row, base: float | None, comparisons: int) -> str:
    """`row` is the difference of the subject from what it is set against, whose mean is `base`."""
    n, (plain, present, past, noun) = row["n"], _WORDS[row["index"]]
    if n < 2 and row["missing"]:
        return f"{subject} and {against} have {'one run' if n else 'no run'} in common, which is too few to compare."
    share = f" ({abs(row['mean'] / base):.1%})".replace("(0.0%)", "(under 0.1%)") if base else ""
    gap = f"{figure(abs(row['mean']))}{share} {'more' if row['mean'] > 0 else 'less'}{noun}"
    if not row.get("sd"):
        same = f"{gap} than" if row["mean"] else f"the same{noun} as"
        return f"{subject} {past} {same} {against} in {f'each of these {n:,} runs' if n > 1 else 'this run'}."
    interval = f"{LEVEL:.0%} interval {figure(row['low'])} to {figure(row['high'])}"
    if row["high"] < 0:  # as much less, like the gap
        interval = f"{LEVEL:.0%} interval {figure(-row['high'])} to {figure(-row['low'])}"
    if row["low"] <= 0 <= row["high"]:
        return f"{subject} may {plain} more or less{noun} than {against}: these runs cannot tell ({interval})."
    if doubt := _doubt(row, comparisons):
        return f"{subject} may {plain} {gap} than {against} ({interval}), but {doubt}."
    return f"{subject} {present} {gap} than {against} on average ({interval}, {n:,} paired runs)."


def _doubt(row: Row, comparisons: int) -> str | None:
    """Why a difference that varies from run to run cannot be relied on."""
    # Bonferroni: the more comparisons are made, the likelier that one stands out by chance.
    if abs(row["mean"]) <= half_width(row, 1 - (1 - LEVEL) / comparisons):
        return f"among {comparisons} comparisons that could be chance"
    return f"{row['n']} runs are few" if row["n"] < _FEW_RUNS else None
