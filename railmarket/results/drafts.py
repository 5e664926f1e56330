"""A coordinated negotiation round by round, read from its transcript. The terminal and the report both show this."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from railmarket.results.run import Row, Run

# What is counted in each round. "accepted" and "rejected" count the replies to proposals.
EVENTS = ("raised", "widened", "offers", "offers rejected", "proposals", "accepted", "rejected", "refused", "withdrew")


class Exchange(NamedTuple):
    """One message, with the state of its service just before it."""

    round: int
    message: Row
    charge: float | None  # of the standing bid; None before the opening bid
    flex: int | None  # the level of the standing bid, which a reply may have changed
    offer: Row | None  # the offer or proposal that awaits a reply, or that stands accepted

    @property
    def is_raise(self) -> bool:
        return self.message["type"] == "bid" and self.charge is not None and self.message["charge"] > self.charge

    @property
    def is_widening(self) -> bool:
        return self.message["type"] == "bid" and self.flex is not None and self.message["flex"] > self.flex

    @property
    def next_flex(self) -> int | None:
        """The level of the bid after this message."""
        level: int | None = self.message.get("counter", {}).get("flex", self.flex)
        if self.message["type"] == "bid":
            level = self.message["flex"]
        elif self.message["type"] == "accept" and self.offer:
            level = self.offer.get("flex", level)
        return level


def is_coordinated(run: Run) -> bool:
    return run.outcome.instance.terms.protocol == "coordinated"


def exchanges_of(run: Run) -> dict[str, list[Exchange]]:
    """Each service's messages, in order."""
    exchanges: dict[str, list[Exchange]] = defaultdict(list)
    for stage in run.record["rounds"]:
        for message in stage["messages"]:
            own = exchanges[message["service"]]
            state = _state_after(own[-1]) if own else (None, None, None)
            own.append(Exchange(stage["number"], message, *state))
    return dict(exchanges)


def _state_after(exchange: Exchange) -> tuple[float | None, int | None, Row | None]:
    message, kind = exchange.message, exchange.message["type"]
    offer = message if kind in ("offer", "proposal") else None if kind in ("reject", "refusal") else exchange.offer
    return message["charge"] if kind == "bid" else exchange.charge, exchange.next_flex, offer


def round_names(run: Run) -> dict[int, str]:
    """What each round is called: `fixed`, its number, `closing` or `late`."""
    instance, names = run.outcome.instance, {}
    for stage in run.record["rounds"]:
        number = stage["number"]
        if not number:
            names[number] = "fixed"
        elif any(instance.profiles[message["service"]].service.late for message in stage["messages"]):
            names[number] = "late"
        else:
            names[number] = "closing" if number > instance.terms.rounds else str(number)
    return names


def draft_rows(run: Run) -> list[Row]:
    """A row for each round.

    It has `number` and `name`, the `counts` of the `EVENTS` that happened, and the `granted` and `welfare` that stand
    accepted at its end.
    """
    counts: dict[int, Counter[str]] = defaultdict(Counter)
    for exchanges in exchanges_of(run).values():
        for exchange in exchanges:
            counts[exchange.round].update(_events(exchange))
    names = round_names(run)
    return [
        {"number": stage["number"], "name": names[stage["number"]], "counts": dict(counts[stage["number"]])}
        | stage.get("accepted", {})
        for stage in run.record["rounds"]
    ]


def events_in(drafts: Sequence[Row]) -> list[str]:
    """The columns that a table of these rounds needs."""
    return [event for event in EVENTS if any(event in draft["counts"] for draft in drafts)]


def _events(exchange: Exchange) -> Iterator[str]:
    is_proposal = exchange.offer is not None and exchange.offer["type"] == "proposal"
    if exchange.is_raise:
        yield "raised"
    if exchange.is_widening:
        yield "widened"
    match exchange.message["type"]:
        case "offer":
            yield "offers"
        case "proposal":
            yield "proposals"
        case "accept" if is_proposal:
            yield "accepted"
        case "reject":
            yield "rejected" if is_proposal else "offers rejected"
        case "refusal" if exchange.message["reason"] != "alternative":  # otherwise its request has a path
            yield "refused"
        case "withdrawal":
            yield "withdrew"
