"""Every service is granted or refused, and the timetable and the refusals say what the messages do."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence

from scenarios.checker.notation import Row, differs, in_seconds, show_amount, show_duration
from scenarios.checker.trade.negotiation import Talk
from scenarios.checker.trains import Train


def check_outcomes(result: Row, trains: Sequence[Train], talks: Mapping[str, Talk]) -> Iterator[str]:
    granted = {row["service"] for row in result["timetable"]}
    refusals = Counter(row["service"] for row in result["refused"])
    for name, talk in talks.items():
        if name in granted and name in refusals:
            yield f"services: {name} is both in the timetable and refused."
        elif name not in granted and name not in refusals:
            yield f"services: {name} is neither in the timetable nor refused."
        elif refusals.get(name, 0) > 1:
            yield f"services: {name} is refused more than once."
        if talk.winning_offer is not None and name not in granted:
            yield f"rule 6 (negotiation): {name} accepted a path in round {talk.winning_round}, but does not hold it."
    for row in (*result["timetable"], *result["refused"]):
        name = row["service"]
        if name in talks and row["operator"] != (owner := talks[name].service.operator):
            yield f"services: {name} is listed under {row['operator']}, but belongs to {owner}."
    for train in trains:
        yield from _grant_faults(train, talks[train.id])
    for row in result["refused"]:
        yield from _refusal_faults(row, talks.get(row["service"]))
        for other in row["blocked_by"]:
            if other not in talks:
                yield f"services: {row['service']} is said to be blocked by {other}, which is not in the scenario."
    yield from _alternative_faults(result, talks)


def _alternative_faults(result: Row, talks: Mapping[str, Talk]) -> Iterator[str]:
    names = [row["service"] for row in result["refused"] if row["reason"] == "alternative" and row["service"] in talks]
    if not names:
        return
    offered: dict[tuple[str, int], set[str]] = defaultdict(set)
    for stage in result["rounds"]:
        for message in stage["messages"]:
            if message["type"] == "offer" and (talk := talks.get(message["service"])):
                offered[talk.service.request, stage["number"]].add(talk.service.id)
    for name in names:
        talk = talks[name]
        if offered[talk.service.request, talk.round] <= {name}:
            yield (
                f'rule 6 (negotiation): {name} is refused for the reason "alternative", '
                f"but no other service of its request has an offer in round {talk.round}."
            )


def _grant_faults(train: Train, talk: Talk) -> Iterator[str]:
    name, row, bid, offer = train.id, train.row, talk.winning_bid, talk.winning_offer
    if train.service.fixed and row["round"] != 0:
        yield f"fixed trains: {name} is fixed, but is granted in round {row['round']} and not in round 0."
    if bid is None or offer is None:
        yield f"rule 6 (negotiation): {name} holds a path that was not bid for, offered and accepted."
        return
    if row["round"] != talk.winning_round:
        yield f"rule 6 (negotiation): {name} is granted in round {row['round']}, but accepted in {talk.winning_round}."
    if row["flex"] != bid["flex"]:
        yield f"rule 1 (flex): {name} has flex level {row['flex']}, but its winning bid had level {bid['flex']}."
    offer = talk.moves[-1] if talk.moves else offer
    offered = (_seconds(offer["shift"]), _seconds(offer["extension"]))
    if offered != (train.shift, train.extension) or differs(row["charge"], offer["charge"]):
        yield (
            f"rule 6 (negotiation): {name} holds {_path(train.shift, train.extension, row['charge'])}, "
            f"but {'was re-timed to' if talk.moves else f'in round {talk.winning_round} accepted'} "
            f"{_path(*offered, offer['charge'])}."
        )


def _refusal_faults(row: Row, talk: Talk | None) -> Iterator[str]:
    name, reason = row["service"], row["reason"]
    if talk is None:
        yield f"services: {name} is refused, but is not in the scenario."
        return
    if talk.service.fixed:
        yield f"fixed trains: {name} is fixed, but is refused."
    if reason == "package" and "package" not in talk.service.row:
        yield f'rule 6 (negotiation): {name} is refused for the reason "package", but is in none.'
    if talk.setback not in (None, reason):
        yield (
            f'rule 6 (negotiation): {name} is refused for the reason "{reason}", '
            f'but in round {talk.round} the reason was "{talk.setback}".'
        )


def _seconds(minutes: float) -> int:
    """A message may hold a number whose seconds no float can."""
    return in_seconds(minutes if abs(minutes) < 1e300 else 1e300)


def _path(shift: int, extension: int, charge: float) -> str:
    return f"a shift of {show_duration(shift)} and an extension of {show_duration(extension)} for {show_amount(charge)}"
