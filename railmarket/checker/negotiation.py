"""Rule 6: each service's messages come in turn, and its bids concede only what they may.

Every service is granted or refused, and the timetable and the refusals say what the messages do.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

from railmarket.checker.formatting import Row, differs, exceeds, in_seconds, show_amount, show_duration
from railmarket.checker.trains import Service, Train

# The messages that each may come straight after. None is the start.
_FOLLOWS: dict[str, tuple[str | None, ...]] = {
    "bid": (None, "refusal", "reject"),
    "offer": ("bid",),
    "refusal": ("bid",),
    "accept": ("offer",),
    "reject": ("offer",),
    "withdrawal": ("refusal", "reject"),
}
_NOUNS = {"offer": "an offer", "accept": "an acceptance", "reject": "a rejection"}
_ABOUT_MONEY = ("price", "loss")


@dataclass(slots=True)
class Talk:
    """Where the negotiation of one service stands."""

    service: Service
    last: str | None = None  # the type of its latest message
    round: int = -1
    bid: Row | None = None
    offer: Row | None = None
    setback: str | None = None  # why its latest bid failed
    winning_bid: Row | None = None
    winning_offer: Row | None = None
    winning_round: int | None = None
    moves: list[Row] = field(default_factory=list)  # notices that its path was re-timed

    def note(self, message: Row, number: int) -> None:
        self.last, self.round = message["type"], number
        match self.last:
            case "bid":
                self.bid, self.offer, self.setback = message, None, None
            case "offer":
                self.offer = message
            case "refusal":
                self.setback = message["reason"]
            case "reject":
                self.offer, self.setback = None, "rejected"
            case "accept" if self.offer is not None and self.winning_offer is None:
                self.winning_bid, self.winning_offer, self.winning_round = self.bid, self.offer, number


class Transcript:
    """Follows the messages once, leaving the state of each service in `talks` and what was wrong in `faults`."""

    def __init__(self, rounds: Sequence[Row], services: Mapping[str, Service], limit: int, retime: bool) -> None:
        self.talks = {name: Talk(service) for name, service in services.items()}
        self.faults = [f"rule 6 (negotiation): {fault}." for fault in self._follow(rounds, limit)]
        for name, talk in self.talks.items():
            talk.moves.sort(key=lambda message: message["move"])
            if talk.moves and not (retime and talk.winning_offer):
                self.faults.append(f"rule 6 (negotiation): {name} is re-timed, which needs market.retime and a path.")
            elif [message["move"] for message in talk.moves] != list(range(1, len(talk.moves) + 1)):
                self.faults.append(f"rule 6 (negotiation): the moves of {name} are not numbered 1, 2, 3 and so on.")

    def _follow(self, rounds: Sequence[Row], limit: int) -> Iterator[str]:
        previous = -1
        for stage in rounds:
            number = stage["number"]
            if number > limit:
                yield f"there is a round {number}, but the market allows only {limit}"
            if number <= previous:
                yield f"round {number} is listed after round {previous}"
            previous = number
            for message in stage["messages"]:
                if (talk := self.talks.get(message["service"])) is None:
                    yield f"round {number} has a message about {message['service']}, which is not in the scenario"
                    continue
                # It is filed with the bid that caused it, which under a sequential policy counts its own rounds.
                if message["type"] == "retiming":
                    talk.moves.append(message)
                    continue
                for fault in _message_faults(talk, message, number):
                    yield f"in round {number}, {talk.service.id} {fault}"
                talk.note(message, number)
        for name, talk in self.talks.items():
            if talk.last is None:
                yield f"{name} never bids"
            elif talk.last in ("bid", "offer"):
                yield f"in round {talk.round}, {name} has {_noun(talk.last)} that is never answered"


def _message_faults(talk: Talk, message: Row, number: int) -> Iterator[str]:
    kind, service = message["type"], talk.service
    if message["operator"] != service.operator:
        yield f"has {_noun(kind)} in the name of {message['operator']}, but belongs to {service.operator}"
    if talk.last not in _FOLLOWS.get(kind, ()):
        yield f"has {_noun(kind)} " + (f"straight after {_noun(talk.last)}" if talk.last else "before any bid")
    elif kind != "bid":
        if number != talk.round:
            yield f"has {_noun(kind)} that belongs in round {talk.round}, with the message that it follows"
    elif talk.bid is None:
        yield from _opening_faults(service, message, number)
    else:
        yield from _concession_faults(talk, talk.bid, message, number)


def _opening_faults(service: Service, bid: Row, number: int) -> Iterator[str]:
    row = service.row
    if number != (due := 0 if service.fixed else 1):
        yield f"makes its opening bid, which belongs in round {due}"
    if bid["flex"] != row["flex"] or differs(bid["charge"], row["charge"]):
        yield f"opens with {_terms(bid)}, but the scenario says {_terms(row)}"
    else:
        yield from _limit_faults(row, bid)


def _concession_faults(talk: Talk, before: Row, bid: Row, number: int) -> Iterator[str]:
    if talk.service.fixed:
        yield "bids again, though it is fixed"
    elif number <= talk.round:
        yield "bids twice"
    if bid["flex"] < before["flex"] or exceeds(before["charge"], bid["charge"]):
        yield f"goes back from {_terms(before)} to {_terms(bid)}"
    if exceeds(bid["charge"], before["charge"]) and talk.setback not in _ABOUT_MONEY:
        yield (
            f"raises its bid from {show_amount(before['charge'])} to {show_amount(bid['charge'])}, "
            f'though the reason was "{talk.setback}" and not price or loss'
        )
    yield from _limit_faults(talk.service.row, bid)


def _limit_faults(service: Row, bid: Row) -> Iterator[str]:
    if bid["flex"] > service["max_flex"]:
        yield f"bids flex level {bid['flex']}, above its max_flex of {service['max_flex']}"
    if exceeds(bid["charge"], service["value"]):
        yield f"bids {show_amount(bid['charge'])}, above its value of {show_amount(service['value'])}"


def _terms(bid: Row) -> str:
    return f"{show_amount(bid['charge'])} at flex level {bid['flex']}"


def _noun(kind: str) -> str:
    return _NOUNS.get(kind, f"a {kind}")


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
