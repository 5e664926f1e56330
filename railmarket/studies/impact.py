"""Runs the two markets of a `Comparison` on the same draws, and measures how they differ.

`railmarket.report.impact_text` puts the figures in words.
"""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from statistics import fmean
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from market.errors import InputError, check_count
from market.instance import MarketInstance, OperatorConfig
from market.times import format_time
from railmarket.results.run import Row, Run, rounded
from railmarket.results.tables import flat_indices
from railmarket.results.warnings import WARNINGS
from railmarket.studies.comparison import SIDES, Comparison, bidders_of
from railmarket.studies.statistics import estimate, summarise, without_noise
from scenarios.sampling.seeds import check_seed, run_seed
from scenarios.scenario import assumptions_of

if TYPE_CHECKING:
    from railmarket.studies.sensitivity import Abstraction, Case, HeldPair

MAX_RUNS = 100_000
DEFAULT_RANDOM_RUNS = 20
SENSITIVITY_RUNS = 3  # each case is fitted in so many of the first runs
ENTRY_THRESHOLD = 0.3  # the British regulator's: revenue generated, for each 1 that is taken from other operators
COLUMNS = (*SIDES, "change")

_DISTRIBUTIONS = ("normal", "uniform", "poisson", "choice")
_ZERO_IF_ABSENT = ("surplus", "share", "profit", "operator_passengers", "operator_fare_revenue")  # by operator
_FIGURE = "figure"  # as if it were an index, it holds what the table of operators needs beyond the real ones
_OPERATOR_FIGURES = {
    "planned": f"{_FIGURE}.planned",
    "unbid": f"{_FIGURE}.unbid",
    "paths": f"{_FIGURE}.paths",
    "passengers": "operator_passengers",
    "mean_fare": f"{_FIGURE}.mean_fare",
    "fare_revenue": "operator_fare_revenue",
    "profit": "profit",
    "surplus": "surplus",
}


def _has_distribution(written: Any) -> bool:
    if isinstance(written, list):
        return any(map(_has_distribution, written))
    return isinstance(written, dict) and any(
        key in _DISTRIBUTIONS or _has_distribution(value) for key, value in written.items()
    )


def _places(operators: Sequence[Row]) -> dict[str, int]:
    """Each written service takes its random numbers by its place in the file."""
    services = (service for operator in operators for service in operator.get("services", ()))
    return {service["id"]: place for place, service in enumerate(services)}


class _Pair(NamedTuple):
    """What is kept of one run of both sides."""

    figures: tuple[dict[str, float], ...]  # by side
    warnings: tuple[list[Row], ...]
    abstractions: dict[str, "Abstraction"]  # by model of choice
    held: "HeldPair | None"  # only in the first runs


@dataclass
class _Work:
    """The runs, and then the cases of the sensitivity. What is finished stays if Ctrl-C stops `do`."""

    comparison: Comparison
    entrants: Sequence[str]
    has_choice: bool
    pairs: list[_Pair] = field(default_factory=list)
    cases: list[tuple["Case", Row]] = field(default_factory=list)

    def do(self, seeds: Sequence[int], progress: Callable[[int, int], None]) -> None:
        progress(0, 2 * len(seeds))
        for seed in seeds:
            self.pairs.append(self._run(seed))
            progress(2 * len(self.pairs), 2 * len(seeds))
        if held := [pair.held for pair in self.pairs if pair.held]:
            from railmarket.studies.sensitivity import cases

            for case in cases(held[0]):
                self.cases.append(_solve_case(held, case))

    def _run(self, seed: int) -> _Pair:
        from railmarket.simulation.run import negotiate  # loads Mesa and numba, so bad input is refused first

        drawn, runs = self.comparison.draw(seed), []
        for config, instance in zip((self.comparison.before, self.comparison.after), drawn, strict=True):
            runs.append(negotiate(config, instance, seed).finish())
            runs[-1].raise_if_interrupted()
        operators = list(dict.fromkeys(name for instance in drawn for name in bidders_of(instance)))
        figures = tuple(_figures(run, instance, operators) for run, instance in zip(runs, drawn, strict=True))
        pair = _Pair(figures, tuple(run.record.get("warnings", []) for run in runs), {}, None)
        if not self.has_choice:
            return pair

        from railmarket.studies.sensitivity import HeldPair, HeldTimetable, abstraction, with_similar_trains

        held = HeldPair(*(HeldTimetable.of(run.outcome) for run in runs))
        if self.entrants:
            pair.abstractions["plain"] = abstraction(held, self.entrants)
            if (similar := with_similar_trains(held)).has_converged:
                pair.abstractions["similar"] = abstraction(similar, self.entrants)
        return pair._replace(held=held) if len(self.pairs) < SENSITIVITY_RUNS else pair


def measure_impact(comparison: Comparison, runs: int | None, seed: int, progress: Callable[[int, int], None]) -> Row:
    """The record of an impact, without its words. After Ctrl-C it has the finished runs, and `interrupted`.

    One run has the seed itself, as `railmarket run` does. Several have the seeds of a study.
    """
    check_seed(seed)
    scenarios = comparison.before.scenario, comparison.after.scenario
    written = [scenario.to_dict().get("operators", []) for scenario in scenarios]
    before, after = drawn = comparison.draw(seed)
    is_random = _has_distribution(written) or any(instance.terms.ties == "lottery" for instance in drawn)
    runs = (DEFAULT_RANDOM_RUNS if is_random else 1) if runs is None else runs
    check_count("runs", runs, 1, MAX_RUNS)
    choices = [bool(instance.demand and instance.demand.choice) for instance in drawn]
    entrants = [name for name in bidders_of(after) if name not in bidders_of(before)]
    work, ending = _Work(comparison, entrants, all(choices)), {}
    try:
        work.do([seed] if runs == 1 else [run_seed(seed, run) for run in range(1, runs + 1)], progress)
    except KeyboardInterrupt:
        if not work.pairs:
            raise
        ending = {"interrupted": True}

    estimates, names = _estimates(work.pairs), comparison.names()
    operators = list(dict.fromkeys(operator.id for instance in (after, before) for operator in instance.operators))
    assumptions = assumptions_of(scenarios[1])
    assumptions += [each for each in assumptions_of(scenarios[0]) if each not in assumptions]
    warnings = [*_run_warnings(work.pairs), *_comparison_warnings(choices, written)]
    optional = {
        "currency": after.currency or before.currency,
        "period": _period(after),
        "intervals": _intervals(estimates) if len(work.pairs) > 1 else None,
        "entrant": _entrant(entrants, work.pairs) if _carry_passengers(entrants, estimates) else None,
        "sensitivity": [_case_row(case, shifts, estimates) for case, shifts in work.cases],
        "choice": _choice(after) if all(choices) else None,
        "notes": list(comparison.notes),
        "assumptions": assumptions,
    }
    return {
        "scenario": names[1],
        **({"without": list(comparison.removed)} if comparison.removed else {"against": names[0]}),
        "policy": comparison.after.policy.name,
        "seed": int(seed),
        "runs": len(work.pairs),
        "random": is_random,
        **{column: _nested(_means(estimates[column])) for column in COLUMNS},
        "operators": list(_operator_rows(operators, estimates)),
        **{key: value for key, value in optional.items() if value},
        "warnings": warnings,
        **ending,
    }


def _comparison_warnings(choices: Sequence[bool], operators: Sequence[Sequence[Row]]) -> Iterator[Row]:
    """For each side, the arguments say whether its passengers choose, and give its operators as written."""
    if any(choices) and not all(choices):
        text = "Only one of the scenarios has demand.choice, so their passengers are not counted alike."
        yield {"kind": "unlike_demand", "text": f"{text} Give it to both."}
    before, after = map(_places, operators)
    if _has_distribution(operators) and any(after.get(name, place) != place for name, place in before.items()):
        text = "Some services have other places in the two files, and so other random values, which widens intervals."
        yield {"kind": "unpaired", "text": f"{text} List the shared services first, in the same order."}


def _figures(run: Run, drawn: MarketInstance, operators: Sequence[str]) -> dict[str, float]:
    """A run's flat indices, with 0 for an operator that is absent, and the further figures of each operator."""
    indices = run.record["indices"]
    figures, has_choice = flat_indices(indices), "social_welfare" in indices
    requests = {service.id: service.operator for service in drawn.services if service.alternative_to is None}
    planned = Counter(requests.values())
    bid_for = Counter(each.operator for each in run.outcome.instance.services if each.alternative_to is None)
    counts = {"planned": planned, "paths": Counter(path.service.operator for path in run.outcome.paths)}
    if has_choice:
        counts["unbid"] = planned - bid_for
        figures.setdefault("rail_share", 0.0)
    for operator in operators:
        for index in _ZERO_IF_ABSENT if has_choice else _ZERO_IF_ABSENT[:2]:
            figures.setdefault(f"{index}.{operator}", 0.0)
        figures |= {f"{_FIGURE}.{name}.{operator}": count[operator] for name, count in counts.items()}
        if passengers := figures.get(f"operator_passengers.{operator}"):
            figures[f"{_FIGURE}.mean_fare.{operator}"] = figures[f"operator_fare_revenue.{operator}"] / passengers
    return figures


Estimates = dict[str, dict[str, Row]]  # by one of COLUMNS, and by flat index


def _estimates(pairs: Sequence[_Pair]) -> Estimates:
    """The two sides are summarised as a study would summarise two policies, but keep all their decimals.

    A figure whose sides differ only by the noise of the fares' iteration has no change.
    """
    figures = pd.DataFrame([side for pair in pairs for side in pair.figures])
    values, coarse = figures.to_numpy(float, copy=True), without_noise(figures).to_numpy(float)
    values[::2] = np.where(coarse[::2] == coarse[1::2], values[1::2], values[::2])
    numbers = [str(number) for number in range(len(figures.columns))]  # `summarise` would round some by their names
    runs = pd.DataFrame(values, columns=numbers).reindex(columns=["run", "seed", "policy", *numbers, "error", "replay"])
    summary, differences, _ = summarise(runs, {"policies": SIDES, "vary": []})
    rows = {side: [row for row in summary if row["policy"] == side] for side in SIDES} | {"change": differences}
    return {
        column: {name: row for name, row in zip(figures.columns, own, strict=True) if row["n"]}
        for column, own in rows.items()
    }


def _means(estimates: Mapping[str, Row]) -> dict[str, float]:
    return {name: _number(row["mean"]) for name, row in estimates.items()}


def _number(value: float) -> float:
    """Rounded as in a result file. A whole number has no decimal point, so that a count reads as one."""
    return int(value) if float(value).is_integer() else rounded(float(value))


def _interval(row: Row) -> Row:
    return {key: _number(row[key]) for key in ("low", "high") if key in row}


def _intervals(estimates: Estimates) -> Row:
    return {
        column: _nested({name: list(_interval(row).values()) for name, row in rows.items() if "low" in row})
        for column, rows in estimates.items()
    }


def _nested(flat: Mapping[str, Any]) -> Row:
    """The reverse of `flat_indices`."""
    indices: Row = {}
    for name, value in flat.items():
        index, dot, member = name.partition(".")
        if not dot:
            indices[index] = value
        elif index != _FIGURE:
            indices.setdefault(index, {})[member] = value
    return indices


def _operator_rows(operators: Sequence[str], estimates: Estimates) -> Iterator[Row]:
    """A row for each operator and figure. `low` and `high` are those of the change."""
    for operator in operators:
        for figure, index in _OPERATOR_FIGURES.items():
            name = f"{index}.{operator}"
            if found := {column: rows[name] for column, rows in estimates.items() if name in rows}:
                yield {"operator": operator, "figure": figure, **_means(found), **_interval(found.get("change", {}))}


def _carry_passengers(operators: Sequence[str], estimates: Estimates) -> bool:
    return any(estimates["after"].get(f"operator_passengers.{name}", {}).get("mean") for name in operators)


def _entrant(entrants: Sequence[str], pairs: Sequence[_Pair]) -> Row | None:
    models = [model for model in ("plain", "similar") if all(model in pair.abstractions for pair in pairs)]
    tests = {model: _entry_test(*np.array([pair.abstractions[model] for pair in pairs]).T) for model in models}
    return {"operators": list(entrants), "threshold": ENTRY_THRESHOLD, **tests} if tests else None


def _entry_test(generated: np.ndarray, taken: np.ndarray) -> Row:
    """The ratio is that of the means, and its interval is by the delta method. It has none if nothing is taken."""
    row: Row = {"generated": rounded(float(generated.mean())), "taken": rounded(float(taken.mean()))}
    if row["taken"] < 0.005:
        return row
    ratio = float(generated.mean() / taken.mean())
    return row | {"ratio": rounded(ratio)} | _interval(estimate(ratio + (generated - ratio * taken) / taken.mean()))


def _solve_case(held: Sequence["HeldPair"], case: "Case") -> tuple["Case", Row]:
    """The case as fitted, and how far it moves the change in each figure on average. Or why it cannot be fitted."""
    from market.calibration import totals_of
    from railmarket.studies.sensitivity import nearest_fit

    try:
        case, fitted = nearest_fit(held, case)
    except InputError as error:
        return case, {"error": str(error)}
    moves = pd.DataFrame([pair.differences() for pair in fitted]) - pd.DataFrame([pair.differences() for pair in held])
    totals = [totals_of(pair.baseline.equilibrium) for pair in fitted if pair.baseline.equilibrium]
    baseline = {name: rounded(fmean(getattr(each, name) for each in totals)) for name in totals[0]._fields}
    return case, {"baseline": baseline, "moves": moves.fillna(0).mean().to_dict()}


def _case_row(case: "Case", shifts: Row, estimates: Estimates) -> Row:
    row = {"parameter": case.parameter, "base": rounded(case.base), "value": rounded(case.value)}
    if "error" in shifts:
        return row | shifts
    change = {name: rounded(estimates["change"][name]["mean"] + move) for name, move in shifts["moves"].items()}
    return row | {"baseline": shifts["baseline"], "change": _nested(change)}


def _run_warnings(pairs: Sequence[_Pair]) -> Iterator[Row]:
    """Each kind once. Its text is that of the run if there is one, and otherwise counts the runs."""
    for kind, check in WARNINGS.items():
        found = [
            (run, side, warning["text"])
            for run, pair in enumerate(pairs)
            for side, warnings in zip(SIDES, pair.warnings, strict=True)
            for warning in warnings
            if warning["kind"] == kind
        ]
        if found:
            count, sides = len({run for run, _, _ in found}), [s for s in SIDES if any(s == each[1] for each in found)]
            counted = f"In {count:,} of {len(pairs):,} runs, {check.finding}. {check.advice}"
            yield {"kind": kind, "text": counted if len(pairs) > 1 else found[-1][2], "sides": sides}


def _period(instance: MarketInstance) -> Row | None:
    """The time of day that the figures cover: that of the flows, or else that of the trains."""
    spans: list[tuple[float, float]] = [(service.times[0], service.times[-1]) for service in instance.services]
    if instance.demand and any(flow.end > flow.start for flow in instance.demand.flows):
        spans = [(flow.start, flow.end) for flow in instance.demand.flows]
    if not spans:
        return None
    return {"from": format_time(round(min(spans)[0])), "to": format_time(round(max(end for _, end in spans)))}


def _train_inputs(instance: MarketInstance, operator: OperatorConfig) -> dict[str, list[float]]:
    """The different seats and costs of an operator's passenger trains."""
    trains = [
        (each.service, instance.sales[each.service.id])
        for each in operator.profiles
        if each.service.id in instance.sales
    ]
    return {
        "seats": sorted({service.seats for service, _ in trains if service.seats}),
        "cost_per_passenger": sorted({terms.cost_per_passenger for _, terms in trains}),
        "cost_per_km": sorted({terms.cost_per_km for _, terms in trains}),
    }


def _choice(instance: MarketInstance) -> Row:
    """The parameters that the brief lists among its assumptions."""
    assert instance.demand is not None
    assert instance.demand.choice is not None
    demand, choice = instance.demand, instance.demand.choice
    flows = [flow for flow in demand.flows if flow.type != "goods"]
    terms = [(instance.profiles[name].service.operator, each) for name, each in instance.sales.items()]
    return {
        "people": rounded(sum(flow.people for flow in flows)),
        "nesting": choice.nesting,
        "price_sensitivity": sorted({choice.price_sensitivity[flow.type] for flow in flows}),
        "value_of_time": sorted({demand.rates.hourly(flow) for flow in flows}),
        "fare_setters": {operator: each.public_weight for operator, each in terms if each.is_free},
        "market_values": bool(instance.unvalued),
        "trains": {operator.id: _train_inputs(instance, operator) for operator in instance.operators},
    }
