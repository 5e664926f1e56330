"""The rules of a coordinated negotiation, which docs/coordination.md states."""

from collections.abc import Mapping, Sequence

from railmarket.checker.negotiation import ServiceState
from railmarket.checker.records import Row, ServiceRecord


class ConsentReader:
    """Reads the messages in order. `states` then has the state of each service, and `faults` the broken rules."""

    def __init__(self, rounds: Sequence[Row], services: Mapping[str, ServiceRecord]) -> None:
        self.states = {name: ServiceState(service) for name, service in services.items()}
        self.faults: list[str] = []
        for stage in rounds:
            for message in stage["messages"]:
                if state := self.states.get(message["service"]):
                    _update(state, message, stage["number"])


def _update(state: ServiceState, message: Row, number: int) -> None:
    kind = message["type"]
    state.winning_bid = state.winning_offer = state.winning_round = None
    if kind == "accept" and state.bid and state.offer:
        state.bid = {**state.bid, "flex": state.offer.get("flex", state.bid["flex"])}
    state.update({**message, "type": "offer"} if kind == "proposal" else message, number)
