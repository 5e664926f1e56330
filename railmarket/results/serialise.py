"""Writes an outcome, its figures and its transcript as the content of a result file.

docs/reference/results.md lists the keys.
"""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple, cast

from agents.messages import (
    Accept,
    BidMessage,
    CounterOffer,
    Message,
    NegotiationLog,
    Offer,
    RefusalMessage,
    Reject,
    Retiming,
    SolveStats,
)
from market.economics.bids import Path
from market.economics.pricing import MarketTerms
from market.economics.refusals import Refusal
from market.evaluation import DELAY_KINDS, CallDelay, Evaluation, market_indices, train_profit
from market.instance import Settlement
from market.outcome import Outcome
from market.times import format_time, to_minutes
from market.timetable.timetable import name_platforms
from railmarket.results.run import Row, rounded
from railmarket.results.schema import FORMAT
from scenarios.scenario import Scenario, write_instance

if TYPE_CHECKING:
    from market.demand.assignment import Appraisal
    from market.demand.choice.appraisal import Sales


class RunSettings(NamedTuple):
    """What must be known, besides the market, to negotiate it again."""

    policy: str
    options: Mapping[str, Any]
    time_limit: float | None
    seed: int


def write_result(
    scenario: Scenario, settings: RunSettings, outcome: Outcome, evaluation: Evaluation, log: NegotiationLog
) -> Row:
    instance, terms = outcome.instance, outcome.instance.terms
    optional = {
        "options": dict(settings.options),
        "time_limit": settings.time_limit,
        "protocol": terms.protocol,
        "payment": terms.payment and terms.payment.value,
        "repaired": terms.repairs,
    }
    record: Row = {
        "format": FORMAT,
        "policy": settings.policy,
        **{key: value for key, value in optional.items() if value},
        "seed": settings.seed,
        "scenario": write_instance(scenario, instance),
        "timetable": write_timetable(outcome),
        "refused": [
            {"service": name, "operator": instance.profiles[name].service.operator, **_refusal(refusal)}
            for name, refusal in outcome.refusals.items()
        ],
        "rounds": _rounds(log, outcome),
        "indices": {
            name: _rounded_values(index) if isinstance(index, dict) else rounded(index)
            for name, index in evaluation.indices.items()
        },
        "solver": _solver(log.solver) | ({"interrupted": True} if log.interrupted else {}),
    }
    if evaluation.passenger_costs is not None:
        _add_passengers(record, evaluation.passenger_costs)
    if evaluation.sales is not None:
        _add_sales(record, outcome, evaluation.sales)
    if instance.settlement is not None:
        record["valuation"] = _valuation(instance.settlement)
    if evaluation.delays is not None:
        stations = (station["id"] for station in record["scenario"]["network"]["stations"])
        record["delays"] = [_delays(name, evaluation.delays[name]) for name in stations if name in evaluation.delays]
    return record


def write_timetable(outcome: Outcome) -> list[Row]:
    platforms, terms = name_platforms(outcome.instance.network, outcome.paths), outcome.instance.terms
    rows = []
    for name, (path, charge, number, approximate) in outcome.grants.items():
        row = {"service": name, "operator": path.service.operator, "flex": path.bid.flex.number}
        row["charge"] = rounded(charge)
        if approximate:
            row["approximate"] = True
        if terms.is_beyond_flex(path):
            row["beyond_flex"] = True
        if rebate := path.preference_rebate:
            row["preference_rebate"] = rounded(rebate)
        rows.append(row | {"round": number, "calls": write_calls(path, platforms)})
    return rows


def write_message(message: Message, terms: MarketTerms) -> Row:
    row: Row = {"type": message.type, "service": message.service.id, "operator": message.service.operator}
    if isinstance(message, BidMessage):
        row.update(charge=rounded(message.bid.charge), flex=message.bid.flex.number)
    elif isinstance(message, Offer | Retiming):
        shift, extension = to_minutes(message.path.shift), to_minutes(message.path.extension)
        row.update(charge=rounded(message.charge), shift=shift, extension=extension)
        if terms.protocol == "coordinated":  # so that each draft can be drawn again
            row.update(flex=message.path.bid.flex.number, offsets=list(map(to_minutes, message.path.offsets)))
    elif isinstance(message, Accept | Reject) and message.counter:
        row["counter"] = _counter(message.counter)
    elif isinstance(message, RefusalMessage):
        row.update(_refusal(message.refusal))
    return row


def write_calls(path: Path, platforms: Mapping[tuple[str, str], str]) -> list[Row]:
    service, times, calls = path.service, path.times, []
    for i, station in enumerate(service.route.stations):
        call: Row = {"at": station, "arrive": format_time(times[2 * i]), "depart": format_time(times[2 * i + 1])}
        if i < len(path.lines):
            call["line"] = path.lines[i]
        call["platform"] = platforms[service.id, station]
        calls.append(call)
    return calls


def _counter(counter: CounterOffer) -> Row:
    row: Row = {} if counter.flex is None else {"flex": int(counter.flex)}
    row |= {} if counter.alternative is None else {"alternative": counter.alternative}
    costs = {"shift_cost": counter.shift_cost, "extension_cost": counter.extension_cost}
    return row | {key: rounded(float(cost)) for key, cost in costs.items() if cost is not None}


def _refusal(refusal: Refusal) -> Row:
    return {"reason": refusal.reason.value, "detail": refusal.detail, "blocked_by": list(refusal.blocked_by)}


def _rounds(log: NegotiationLog, outcome: Outcome) -> list[Row]:
    """A queue's messages are sorted into rounds, so a re-timing has a `move` that keeps its place in time."""
    messages, moves = defaultdict(list), Counter[str]()
    for message in log.transcript:
        messages[message.round].append(row := write_message(message, outcome.instance.terms))
        if isinstance(message, Retiming):
            moves[message.service.id] += 1
            row["move"] = moves[message.service.id]
    rows = []
    for number in sorted(messages):
        rows.append({"number": number, "messages": messages[number]})
        if number in log.solver_by_round:
            rows[-1]["solver"] = _solver(log.solver_by_round[number])
        if number in log.accepted_by_round:
            indices = market_indices(replace(outcome, grants=log.accepted_by_round[number]))
            rows[-1]["accepted"] = {
                key: rounded(cast(float, indices[key])) for key in ("granted", "ipu_total", "welfare")
            }
    return rows


def _solver(stats: SolveStats) -> Row:
    row: Row = {"status": "optimal" if stats.optimal else "feasible"}
    if stats.bound is not None:
        row["bound"] = rounded(stats.bound)
    row["seconds"] = rounded(stats.seconds)
    if stats.progress:
        generations = enumerate(stats.progress)
        row["progress"] = [
            {"generation": n, "best": rounded(best), "mean": rounded(mean)} for n, (best, mean) in generations
        ]
    return row


def _add_passengers(record: Row, appraisal: "Appraisal") -> None:
    record["costs"] = [
        {"type": kind, "period": period, **_rounded_values(costs)}
        for (kind, period), costs in appraisal.by_segment.items()
    ]
    for row in record["timetable"]:
        loads, boardings, marginal_cost = appraisal.trains[row["service"]]
        row["boardings"] = rounded(boardings)
        if marginal_cost is not None:
            row["marginal_cost"] = rounded(marginal_cost)
        for call, load in zip(row["calls"], loads, strict=False):
            call["load"] = rounded(load)


def _add_sales(record: Row, outcome: Outcome, sales: "Sales") -> None:
    record["fares"] = {"converged": sales.converged, "iterations": sales.iterations}
    for row in record["timetable"]:
        if train := sales.trains.get(row["service"]):
            row |= _rounded_values({key: getattr(train, key) for key in ("fare", "passengers", "fare_revenue")})
            tickets = ((origin, destination, rounded(count)) for origin, destination, count in train.tickets)
            row["tickets"] = [
                {"from": first, "to": last, "passengers": count} for first, last, count in tickets if count
            ]
        row["profit"] = rounded(train_profit(outcome, sales, row["service"]))


def _valuation(settlement: Settlement) -> Row:
    unbid = [each._asdict() | {"least_charge": rounded(each.least_charge)} for each in settlement.unbid]
    changing = {"changing": list(settlement.changing)} if settlement.changing else {}
    return {"status": settlement.status, "passes": settlement.passes, "unbid": unbid, **changing}


def _delays(station: str, delays: Sequence[CallDelay]) -> Row:
    row: Row = {"station": station, "trains": len(delays)}
    for kind, minutes in zip(DELAY_KINDS, zip(*delays, strict=True), strict=True):
        late = [each for each in minutes if each]
        row[kind] = {"count": len(late)}
        if late:
            row[kind] |= {"mean": rounded(sum(late) / len(late)), "max": rounded(max(late))}
    return row


def _rounded_values(numbers: Mapping[str, float]) -> dict[str, float]:
    return {key: rounded(number) for key, number in numbers.items()}
