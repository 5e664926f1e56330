"""A finished negotiation, written down as the result file has it."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from agents.messages import Accept, BidMessage, Message, Offer, RefusalMessage, Reject, Retiming, Withdrawal
from agents.model import Negotiation
from agents.operator import REJECTION
from agents.provider import Effort, Provider
from market.demand.assignment import appraise_timetable
from market.economics.bids import Path
from market.economics.indices import KINDS, Sale, delays_by_station, indices, minutes_late
from market.economics.refusals import Refusal
from market.times import format_time, to_minutes
from market.timetable.platform_assignment import name_platforms
from market.timetable.timetable import Timetable
from railmarket.results.schema import FORMAT
from railmarket.results.tables import DECIMALS
from railmarket.simulation.config import PolicyChoice
from scenarios.sampling.build_network import Drawn

Record = dict[str, Any]

_TYPES = {
    BidMessage: "bid",
    Offer: "offer",
    Retiming: "retiming",
    RefusalMessage: "refusal",
    Accept: "accept",
    Reject: "reject",
    Withdrawal: "withdrawal",
}


def record(negotiation: Negotiation, drawn: Drawn, policy: PolicyChoice, seed: int) -> Record:
    provider, services = negotiation.provider, negotiation.services
    agreed = provider.timetable
    paths = [agreed[service.id] for service in services if service.id in agreed]
    platforms = name_platforms(agreed.network, paths)
    won: dict[str, int] = {}
    moves: dict[str, int] = {}
    lost: dict[str, Refusal] = {}
    messages = defaultdict(list)
    for message in provider.transcript:
        messages[message.round].append(row := message_row(message))
        if isinstance(message, Retiming):
            row["move"] = moves[message.service.id] = moves.get(message.service.id, 0) + 1
        if isinstance(message, Accept):
            won[message.service.id] = message.round
        elif isinstance(message, RefusalMessage | Reject):
            lost[message.service.id] = message.refusal if isinstance(message, RefusalMessage) else REJECTION
    rounds: list[Record] = [{"number": number, "messages": messages[number]} for number in sorted(messages)]
    sales = [_sale(path, negotiation, won[path.service.id]) for path in paths]
    result: Record = {
        "format": FORMAT,
        "policy": policy.name,
        **({"options": dict(policy.options)} if policy.options else {}),
        **({"time_limit": policy.time_limit} if policy.time_limit else {}),
        **({"payment": agreed.terms.payment.value} if agreed.terms.payment else {}),
        **({"repaired": True} if agreed.terms.repairs else {}),
        "seed": seed,
        "scenario": drawn,
        "timetable": [_path(path, provider, won[path.service.id], platforms) for path in paths],
        "refused": [
            {"service": service.id, "operator": service.operator, **_refusal(lost[service.id])}
            for service in services
            if service.id not in agreed
        ],
        "rounds": rounds,
        "indices": {name: _rounded(value) for name, value in indices(services, sales, agreed.terms).items()},
        "solver": _solver(provider, rounds, paths),
    }
    if agreed.demand is not None:
        _add_costs(result, agreed, paths)
    if agreed.terms.repairs:
        _add_delays(result, paths)
    return result


def _add_delays(result: Record, paths: Sequence[Path]) -> None:
    def summary(minutes: Sequence[float]) -> Record:
        late = [each for each in minutes if each]
        return {"count": len(late)} | (_rounded({"mean": sum(late) / len(late), "max": max(late)}) if late else {})

    beyond = sum("beyond_flex" in row for row in result["timetable"])
    result["indices"] |= {"minutes_late": _rounded(minutes_late(paths)), "beyond_flex": beyond}
    delays = delays_by_station(paths)
    result["delays"] = [
        {
            "station": name,
            "trains": len(delays[name]),
            **dict(zip(KINDS, map(summary, zip(*delays[name], strict=True)), strict=True)),
        }
        for name in (station["id"] for station in result["scenario"]["network"]["stations"])
        if name in delays
    ]


def _add_costs(result: Record, agreed: Timetable, paths: Sequence[Path]) -> None:
    appraisal = appraise_timetable(agreed.passengers, paths)
    result["indices"] |= {name: _rounded(value) for name, value in appraisal.indices.items()}
    result["costs"] = [
        {"type": kind, "period": period, **_rounded(costs)} for (kind, period), costs in appraisal.by_sort.items()
    ]
    for row in result["timetable"]:
        loads, boardings, marginal_cost = appraisal.trains[row["service"]]
        row["boardings"] = _rounded(boardings)
        if marginal_cost is not None:
            row["marginal_cost"] = _rounded(marginal_cost)
        for call, load in zip(row["calls"], loads, strict=False):
            call["load"] = _rounded(load)


def _sale(path: Path, negotiation: Negotiation, number: int) -> Sale:
    charge, valuation = negotiation.provider.charges[path.service.id], negotiation.valuations[path.service.id]
    return Sale(path, charge, valuation.surplus(path, charge), number)


def _path(path: Path, provider: Provider, number: int, platforms: dict[tuple[str, str], str]) -> Record:
    service, times, calls = path.service, path.times, []
    for i, station in enumerate(service.route.stations):
        call: Record = {"at": station, "arrive": format_time(times[2 * i]), "depart": format_time(times[2 * i + 1])}
        if i < len(path.lines):
            call["line"] = path.lines[i]
        call["platform"] = platforms[service.id, station]
        calls.append(call)
    return {
        "service": service.id,
        "operator": service.operator,
        "flex": path.bid.flex.number,
        "charge": _rounded(provider.charges[service.id]),
        **({"approximate": True} if service.id in provider.approximate else {}),
        **({"beyond_flex": True} if provider.timetable.terms.is_beyond_flex(path) else {}),
        **({"preference_rebate": _rounded(path.preference_rebate)} if path.preference_rebate else {}),
        "round": number,
        "calls": calls,
    }


def message_row(message: Message) -> Record:
    row: Record = {"type": _TYPES[type(message)], "service": message.service.id, "operator": message.service.operator}
    if isinstance(message, BidMessage):
        row.update(charge=_rounded(message.bid.charge), flex=message.bid.flex.number)
    elif isinstance(message, Offer | Retiming):
        shift, extension = to_minutes(message.path.shift), to_minutes(message.path.extension)
        row.update(charge=_rounded(message.charge), shift=shift, extension=extension)
    elif isinstance(message, RefusalMessage):
        row.update(_refusal(message.refusal))
    return row


def _refusal(refusal: Refusal) -> Record:
    return {"reason": refusal.reason.value, "detail": refusal.detail, "blocked_by": list(refusal.blocked_by)}


def _solver(provider: Provider, rounds: list[Record], paths: Sequence[Path]) -> Record:
    """A proof holds for the whole run only if there was one round. Otherwise this gives each round its own."""
    efforts, terms = provider.efforts, provider.timetable.terms
    whole = Effort(0, sum(effort.seconds for effort in efforts), None, False)
    is_one_round = len(efforts) == 1 and not provider.is_sequential
    if is_one_round and not any(isinstance(message, Reject) for message in provider.transcript):
        fixed = sum(terms.utility(path) for path in paths if path.service.fixed)
        whole = efforts[0] if efforts[0].bound is None else replace(efforts[0], bound=efforts[0].bound + fixed)
    elif not provider.is_sequential:
        for stage, effort in zip(reversed(rounds), reversed(efforts), strict=False):
            stage["solver"] = _effort(effort)
    return _effort(whole) | ({"interrupted": True} if provider.budget.interrupted.is_set() else {})


def _effort(effort: Effort) -> Record:
    bound = {} if effort.bound is None else {"bound": _rounded(effort.bound)}
    solver = {"status": "optimal" if effort.optimal else "feasible", **bound, "seconds": _rounded(effort.seconds)}
    progress = [
        {"generation": n, **_rounded({"best": best, "mean": mean})} for n, (best, mean) in enumerate(effort.progress)
    ]
    return solver | ({"progress": progress} if progress else {})


def _rounded(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: round(item, DECIMALS) + 0 for key, item in value.items()}
    return round(value, DECIMALS) + 0  # adding 0 turns -0.0 into 0.0
