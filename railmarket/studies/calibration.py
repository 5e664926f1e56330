"""Fits a scenario to totals, so that a run of it gives them back.

The fit needs a timetable, and the timetable may depend on the fit: the policy moves trains, and with `value: market`
operators drop some. So it fits at the wished timetable, runs the result, fits again at the timetable of that run, and
so on. It stops when a run has the totals.

If each fit changes which trains run, the nearest is kept, with a note. A miss of over 2% is an error.
"""

from dataclasses import replace
from typing import Any, NamedTuple

from market.calibration import Targets, fare_market_of, fit_choice, totals_of
from market.demand.choice.fare_market import Times
from market.errors import InputError
from railmarket.results.run import Run
from railmarket.simulation.config import RunConfig
from railmarket.simulation.run import simulate
from scenarios.generators.assumed_demand import Guesses, adjusted, with_choice
from scenarios.scenario import assumptions_of, draw_instance, load_scenario

MAX_FITS = 6
MAX_MISS = 0.02  # the share by which the nearest run may miss a total, if none has them all
_EXACT = 2e-5
_CROWDED_TRAIN = 3_000  # passengers. With more for each train, a total is probably for a longer period

Row = dict[str, Any]


class _Attempt(NamedTuple):
    document: Row
    run: Run
    achieved: Targets
    miss: float  # the largest, as a share
    notes: tuple[str, ...]


def fit_scenario(config: RunConfig, seed: int, targets: Targets, guesses: Guesses) -> tuple[Row, Row]:
    """The fitted scenario as a document, and the record of the fit."""
    trains = sum(each.alternative_to is None for each in draw_instance(config.scenario, seed).services)
    try:
        start = with_choice(config.scenario, seed, targets, guesses)
        best = _nearest_attempt(config, start, seed, targets)
    except InputError as error:
        if not trains or targets.passengers <= _CROWDED_TRAIN * trains:
            raise
        raise InputError(
            f"{targets.passengers:,.0f} passengers would be {targets.passengers / trains:,.0f} for each train. Give "
            "the passengers of the scenario's own period. If yours is a yearly total, a day has about "
            f"{targets.passengers / 365:,.0f}.\nThe fit said: {error}"
        ) from None
    if best.miss > MAX_MISS:
        raise InputError(
            f"no run gives these totals, because each fit changes which trains run. The nearest has {_in_words(best)}. "
            'Give the trains that really run a number as their "value", or lower their costs.'
        )
    return best.document, _record(config, seed, targets, start, best)


def _nearest_attempt(config: RunConfig, document: Row, seed: int, targets: Targets) -> _Attempt:
    instance = draw_instance(load_scenario(document), seed)
    timetables: list[Times] = [fare_market_of(instance).wished_times()]
    attempts: list[_Attempt] = []
    for _ in range(MAX_FITS):
        try:
            fit = fit_choice(instance, timetables[-1], targets)
        except InputError as error:
            if not attempts:
                raise
            raise InputError(
                f"only {len(timetables[-1]):,} of {len(timetables[0]):,} trains run under {config.policy.name}, and "
                f"then {error} `railmarket run` shows why the others do not run."
            ) from None
        fitted = adjusted(document, fit.adjustment, targets)
        scenario = load_scenario(fitted)
        run = simulate(replace(config, scenario=scenario), seed)
        run.raise_if_interrupted()
        market = fare_market_of(draw_instance(scenario, seed))
        timetable = {path.service.id: path.times for path in run.outcome.paths if path.service.id in market.numbers}
        achieved = totals_of(market.equilibrium(timetable, fit.equilibrium))
        miss = max(abs(abs((got or 0) / (wanted or 1)) - 1) for got, wanted in zip(achieved, targets, strict=True))
        attempts.append(_Attempt(fitted, run, achieved, miss, fit.notes))
        if miss <= _EXACT or timetable in timetables:
            break
        timetables.append(timetable)
    return min(attempts, key=lambda attempt: attempt.miss)


def _in_words(attempt: _Attempt) -> str:
    passengers, mean_fare, elasticity = attempt.achieved
    return f"{passengers:,.0f} passengers, a mean fare of {mean_fare:,.2f} and an elasticity of {elasticity:.2f}"


def _record(config: RunConfig, seed: int, targets: Targets, start: Row, best: _Attempt) -> Row:
    document, instance = best.document, best.run.outcome.instance
    assert instance.demand is not None
    assert instance.demand.choice is not None
    choice, flows = document["demand"]["choice"], [flow for flow in instance.demand.flows if flow.type != "goods"]
    parameters = {key: choice[key] for key in ("price_sensitivity", "outside") if key in choice}
    setters = [each for each in document["operators"] if each.get("fares") == "profit" and each.get("services")]
    if setters:
        parameters["public_weight"] = setters[0].get("public_weight", 0)
    record = {"scenario": document["name"], "policy": config.policy.name, "seed": seed}
    record |= {"currency": document["currency"]} if "currency" in document else {}
    return record | {
        "targets": targets._replace(elasticity=-abs(targets.elasticity))._asdict(),
        "achieved": {name: round(total, 6) for name, total in best.achieved._asdict().items()},
        "parameters": parameters,
        "nesting": instance.demand.choice.nesting,
        "market_size": round(sum(flow.people for flow in flows), 2),
        "trains": len(best.run.outcome.paths),
        "not_identified": _not_identified(start, bool(setters)),
        "notes": _notes(config, seed, best, len(setters)),
        "assumed": [each for each in document["assumptions"] if each not in assumptions_of(config.scenario)],
        "assumptions": document["assumptions"],
    }


def _not_identified(document: Row, sets_fares: bool) -> list[Row]:
    rows = {
        "demand.choice.nesting": "The nesting. It decides how many of an entrant's passengers are new to rail.",
        "demand.flows": "The size of the market, which limits growth, and who travels where and when.",
        "demand.rates": "What time is worth, on board and away from the wished time.",
        "operators.*.services.*.cost": "The operators' costs."
        + (" A higher cost with a higher public weight gives the same fares." if sets_fares else ""),
    }
    if isinstance(document["demand"]["choice"]["price_sensitivity"], dict):
        rows["demand.choice.price_sensitivity"] = "How the types of passenger differ. Their ratios are kept."
    return [{"key": key, "text": text} for key, text in rows.items()]


def _notes(config: RunConfig, seed: int, best: _Attempt, setters: int) -> list[str]:
    notes, instance = list(best.notes), draw_instance(config.scenario, seed)
    if best.miss > _EXACT:
        notes.append(f"The totals are missed by up to {best.miss:.1%}, because each fit changes which trains run.")
    requests = sum(each.alternative_to is None for each in instance.services)
    if (granted := len(best.run.outcome.paths)) < requests:
        notes.append(f"Only {granted:,} of {requests:,} trains run, and they carry all the passengers.")
    if losing := [name for name, profit in best.run.record["indices"]["profit"].items() if profit < 0]:
        notes.append(
            f"After costs and track charges, a loss is made by {', '.join(losing)}. Check both, if that is untrue."
        )
    if setters > 1:
        notes.append(f"All {setters} operators that set their fares get the same public weight.")
    if not setters:
        notes.append(
            "The fares are fixed, so they will not answer an entrant. To let the operators set them, calibrate with: "
            '--set "operators.*.fares=profit"'
        )
    return notes + [each["text"] for each in best.run.record.get("warnings", ())]
