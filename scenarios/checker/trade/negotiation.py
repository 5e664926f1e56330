"""Rule 6: each service's messages come in turn, and its bids concede only what they may."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

from scenarios.checker.notation import Row, differs, exceeds, show_amount
from scenarios.checker.trains import Service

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
