"""The rules of the negotiation (rule 6): those of every protocol, and those of `rounds`.

The messages about each service come in the right order, and each new bid concedes only what it may. Every service
ends up granted or refused, and the timetable and the refusals agree with the messages.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import ClassVar

from railmarket.checker.records import (
    Row,
    ServiceRecord,
    TrainRecord,
    differs,
    exceeds,
    in_limited_seconds,
    show_amount,
    show_duration,
)

_NOUNS = {"offer": "an offer", "accept": "an acceptance", "reject": "a rejection"}
PRICE_REASONS = ("price", "loss")


@dataclass(slots=True)
class ServiceState:
    """The state of the negotiation of one service, after the messages that have been read so far."""

    service: ServiceRecord
    last: str | None = None  # the type of its latest message
    round: int = -1
    bid: Row | None = None
    offer: Row | None = None
    failure_reason: str | None = None  # why its latest bid failed
    winning_bid: Row | None = None
    winning_offer: Row | None = None
    winning_round: int | None = None
    retimings: list[Row] = field(default_factory=list)  # notices that its path was re-timed

    def update(self, message: Row, number: int) -> None:
        self.last, self.round = message["type"], number
        match self.last:
            case "bid":
                self.bid, self.offer, self.failure_reason = message, None, None
            case "offer" | "proposal":
                self.offer = message
            case "refusal":
                self.failure_reason = message["reason"]
            case "reject":
                self.offer, self.failure_reason = None, "rejected"
            case "accept" if self.offer is not None and self.winning_offer is None:
                self.winning_bid, self.winning_offer, self.winning_round = self.bid, self.offer, number


class TranscriptReader:
    """Reads the messages in order. `states` then has the state of each service, and `faults` the broken rules.

    A subclass has the rules of one protocol.
    """

    follows: ClassVar[Mapping[str, tuple[str | None, ...]]]  # by type of message, the types that may come before it

    def __init__(self, rounds: Sequence[Row], services: Mapping[str, ServiceRecord], limit: int) -> None:
        self.states = {name: ServiceState(service) for name, service in services.items()}
        self.faults = [f"rule 6 (negotiation): {fault}." for fault in self._read(rounds, limit)]

    def _read(self, rounds: Sequence[Row], limit: int) -> Iterator[str]:
        previous = -1
        for stage in rounds:
            number = stage["number"]
            if number > limit:
                yield f"there is a round {number}, but the market allows only {limit}"
            if number <= previous:
                yield f"round {number} is listed after round {previous}"
            previous = number
            for message in stage["messages"]:
                if (state := self.states.get(message["service"])) is None:
                    yield f"round {number} has a message about {message['service']}, which is not in the scenario"
                    continue
                for fault in self._read_message(state, message, number):
                    yield f"in round {number}, {state.service.id} {fault}"
            yield from self._end_round(stage)
        for name, state in self.states.items():
            if state.last is None:
                yield f"{name} never bids"
            elif state.last in ("bid", "offer", "proposal"):
                yield f"in round {state.round}, {name} has {noun(state.last)} that is never answered"
        yield from self._end_transcript()

    def _read_message(self, state: ServiceState, message: Row, number: int) -> Iterator[str]:
        """Yield the message's faults, and update the state."""
        raise NotImplementedError

    def _end_round(self, stage: Row) -> Iterator[str]:
        raise NotImplementedError

    def _end_transcript(self) -> Iterator[str]:
        raise NotImplementedError

    def _is_in_order(self, state: ServiceState, message: Row) -> bool:
        return state.last in self.follows.get(message["type"], ())

    def _order_faults(self, state: ServiceState, message: Row) -> Iterator[str]:
        kind, owner = message["type"], state.service.operator
        if message["operator"] != owner:
            yield f"has {noun(kind)} in the name of {message['operator']}, but belongs to {owner}"
        if not self._is_in_order(state, message):
            yield f"has {noun(kind)} " + (f"straight after {noun(state.last)}" if state.last else "before any bid")


class RoundsReader(TranscriptReader):
    """The protocol `rounds`: each bid gets one answer, and an accepted path is final."""

    follows = {  # noqa: RUF012
        "bid": (None, "refusal", "reject"),
        "offer": ("bid",),
        "refusal": ("bid",),
        "accept": ("offer",),
        "reject": ("offer",),
        "withdrawal": ("refusal", "reject"),
    }

    def __init__(self, rounds: Sequence[Row], services: Mapping[str, ServiceRecord], market: Row) -> None:
        self._allows_retiming = market.get("retime", False)
        super().__init__(rounds, services, market["rounds"])

    def _read_message(self, state: ServiceState, message: Row, number: int) -> Iterator[str]:
        kind = message["type"]
        # A retiming is listed in the round of the bid that caused it. Under a sequential policy each bid
        # counts its own rounds, so that number says nothing about the train that is moved.
        if kind == "retiming":
            state.retimings.append(message)
            return
        yield from self._order_faults(state, message)
        if self._is_in_order(state, message):
            if kind != "bid":
                yield from same_round_faults(state, kind, number)
            elif state.bid is None:
                yield from opening_faults(state.service, message, number, due=0 if state.service.fixed else 1)
            else:
                if number <= state.round and not state.service.fixed:
                    yield "bids twice"
                yield from concession_faults(state, state.bid, message, PRICE_REASONS)
        if "counter" in message or "offsets" in message:
            key = "counter" if "counter" in message else "offsets"
            yield f'has {noun(kind)} with "{key}", which only a coordinated negotiation has'
        state.update(message, number)

    def _end_round(self, stage: Row) -> Iterator[str]:
        if "accepted" in stage:
            yield f'round {stage["number"]} has "accepted", which only a coordinated negotiation has'

    def _end_transcript(self) -> Iterator[str]:
        for name, state in self.states.items():
            state.retimings.sort(key=lambda message: message["move"])
            if state.retimings and not (self._allows_retiming and state.winning_offer):
                yield f"{name} is re-timed, which needs market.retime and a path"
            elif [message["move"] for message in state.retimings] != list(range(1, len(state.retimings) + 1)):
                yield f"the moves of {name} are not numbered 1, 2, 3 and so on"


def same_round_faults(state: ServiceState, kind: str, number: int) -> Iterator[str]:
    if number != state.round:
        yield f"has {noun(kind)} that belongs in round {state.round}, with the message that it follows"


def opening_faults(service: ServiceRecord, bid: Row, number: int, due: int) -> Iterator[str]:
    row = service.row
    if number != due:
        yield f"makes its opening bid, which belongs in round {due}"
    if bid["flex"] != row["flex"] or differs(bid["charge"], row["charge"]):
        yield f"opens with {_show_bid(bid)}, but the scenario says {_show_bid(row)}"
    else:
        yield from _limit_faults(row, bid)


def concession_faults(state: ServiceState, before: Row, bid: Row, reasons: Sequence[str]) -> Iterator[str]:
    """`reasons` are the refusals after which a charge may rise."""
    if state.service.fixed:
        yield "bids again, though it is fixed"
    if bid["flex"] < before["flex"] or exceeds(before["charge"], bid["charge"]):
        yield f"goes back from {_show_bid(before)} to {_show_bid(bid)}"
    if exceeds(bid["charge"], before["charge"]) and state.failure_reason not in reasons:
        yield (
            f"raises its bid from {show_amount(before['charge'])} to {show_amount(bid['charge'])}, "
            f'though the reason was "{state.failure_reason}" and not {", ".join(reasons[:-1])} or {reasons[-1]}'
        )
    yield from _limit_faults(state.service.row, bid)


def _limit_faults(service: Row, bid: Row) -> Iterator[str]:
    if bid["flex"] > service["max_flex"]:
        yield f"bids flex level {bid['flex']}, above its max_flex of {service['max_flex']}"
    if exceeds(bid["charge"], service["value"]):
        yield f"bids {show_amount(bid['charge'])}, above its value of {show_amount(service['value'])}"


def _show_bid(bid: Row) -> str:
    return f"{show_amount(bid['charge'])} at flex level {bid['flex']}"


def noun(kind: str) -> str:
    return _NOUNS.get(kind, f"a {kind}")


def check_protocol(result: Row) -> Iterator[str]:
    """The result names the protocol that its scenario names. A repair always uses `rounds`."""
    asked, used = result["scenario"]["market"].get("protocol"), result.get("protocol")
    if asked and result.get("repaired"):
        if used != "rounds":
            yield f"protocol: the result names {used or 'none'}, but a repaired result should name rounds."
    elif used != asked:
        yield f"protocol: the result names {used or 'none'}, but its scenario names {asked or 'none'}."


def check_outcomes(result: Row, trains: Sequence[TrainRecord], states: Mapping[str, ServiceState]) -> Iterator[str]:
    """Each service is either granted or refused, as its messages say."""
    granted = {row["service"] for row in result["timetable"]}
    refusals = Counter(row["service"] for row in result["refused"])
    for name, state in states.items():
        if name in granted and name in refusals:
            yield f"services: {name} is both in the timetable and refused."
        elif name not in granted and name not in refusals:
            yield f"services: {name} is neither in the timetable nor refused."
        elif refusals.get(name, 0) > 1:
            yield f"services: {name} is refused more than once."
        if state.winning_offer is not None and name not in granted:
            yield f"rule 6 (negotiation): {name} accepted a path in round {state.winning_round}, but does not hold it."
    for row in (*result["timetable"], *result["refused"]):
        name = row["service"]
        if name in states and row["operator"] != (owner := states[name].service.operator):
            yield f"services: {name} is listed under {row['operator']}, but belongs to {owner}."
    for train in trains:
        yield from _grant_faults(train, states[train.id])
    for row in result["refused"]:
        yield from _refusal_faults(row, states.get(row["service"]))
        for other in row["blocked_by"]:
            if other not in states:
                yield f"services: {row['service']} is said to be blocked by {other}, which is not in the scenario."
    yield from _alternative_faults(result, states)


def _alternative_faults(result: Row, states: Mapping[str, ServiceState]) -> Iterator[str]:
    names = [row["service"] for row in result["refused"] if row["reason"] == "alternative" and row["service"] in states]
    if not names:
        return
    offered: dict[tuple[str, int], set[str]] = defaultdict(set)
    for stage in result["rounds"]:
        for message in stage["messages"]:
            if message["type"] in ("offer", "proposal") and (state := states.get(message["service"])):
                offered[state.service.request, stage["number"]].add(state.service.id)
    for name in names:
        state = states[name]
        if offered[state.service.request, state.round] <= {name}:
            yield (
                f'rule 6 (negotiation): {name} is refused for the reason "alternative", '
                f"but no other service of its request has an offer in round {state.round}."
            )


def _grant_faults(train: TrainRecord, state: ServiceState) -> Iterator[str]:
    name, row, bid, offer = train.id, train.row, state.winning_bid, state.winning_offer
    if train.service.fixed and row["round"] != 0:
        yield f"fixed trains: {name} is fixed, but is granted in round {row['round']} and not in round 0."
    if bid is None or offer is None:
        yield f"rule 6 (negotiation): {name} holds a path that was not bid for, offered and accepted."
        return
    if row["round"] != state.winning_round:
        yield f"rule 6 (negotiation): {name} is granted in round {row['round']}, but accepted in {state.winning_round}."
    if row["flex"] != bid["flex"]:
        yield f"rule 1 (flex): {name} has flex level {row['flex']}, but its winning bid had level {bid['flex']}."
    offer = state.retimings[-1] if state.retimings else offer
    offered = (in_limited_seconds(offer["shift"]), in_limited_seconds(offer["extension"]))
    if offered != (train.shift, train.extension) or differs(row["charge"], offer["charge"]):
        yield (
            f"rule 6 (negotiation): {name} holds {_show_path(train.shift, train.extension, row['charge'])}, "
            f"but {'was re-timed to' if state.retimings else f'in round {state.winning_round} accepted'} "
            f"{_show_path(*offered, offer['charge'])}."
        )
    elif "offsets" in offer and list(map(in_limited_seconds, offer["offsets"])) != train.offsets:
        yield f"rule 6 (negotiation): {name} holds other times than those it accepted in round {state.winning_round}."


def _refusal_faults(row: Row, state: ServiceState | None) -> Iterator[str]:
    name, reason = row["service"], row["reason"]
    if state is None:
        yield f"services: {name} is refused, but is not in the scenario."
        return
    if state.service.fixed:
        yield f"fixed trains: {name} is fixed, but is refused."
    if reason == "package" and "package" not in state.service.row:
        yield f'rule 6 (negotiation): {name} is refused for the reason "package", but is in none.'
    if state.failure_reason not in (None, reason):
        yield (
            f'rule 6 (negotiation): {name} is refused for the reason "{reason}", '
            f'but in round {state.round} the reason was "{state.failure_reason}".'
        )


def _show_path(shift: int, extension: int, charge: float) -> str:
    return f"a shift of {show_duration(shift)} and an extension of {show_duration(extension)} for {show_amount(charge)}"
