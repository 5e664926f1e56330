"""What Mesa's data collector records of each step. Runs and studies have no use for it, and collect nothing."""

from collections import Counter
from collections.abc import Sequence

from agents.messages import BidMessage, Message, Offer, Proposal, RefusalMessage
from agents.protocols import Protocol


class ModelVariables:
    """One row of the data collector. `NAMES` are its columns."""

    NAMES = ("round", "bids", "offers", "proposals", "refusals", "granted", "ipu_total", "welfare")

    def __init__(self, protocol: Protocol) -> None:
        self.round = 0  # of this step's last message
        self.bids = self.offers = self.proposals = self.refusals = 0  # in this step
        self.granted, self.ipu_total, self.welfare = 0, 0.0, 0.0  # so far
        self._protocol = protocol
        self._gains: dict[str, tuple[float, float]] = {}  # each granted path's utility and welfare
        self._answered: list[str] = []  # the services in the last step's messages

    def update(self, messages: Sequence[Message]) -> None:
        """Only the step's own messages are read, because a queue takes a step for each of thousands of bids."""
        grants, instance = self._protocol.grants, self._protocol.instance
        counts = Counter(map(type, messages))
        self.bids, self.offers, self.refusals = counts[BidMessage], counts[Offer], counts[RefusalMessage]
        self.granted = len(grants)
        self.proposals = counts[Proposal]
        self.round = messages[-1].round if messages else self.round
        mentioned = [message.service.id for message in messages]
        for service in dict.fromkeys([*self._answered, *mentioned]):  # a holder that was refused need not reply
            old_utility, old_welfare = self._gains.pop(service, (0.0, 0.0))
            utility = welfare = 0.0
            if grant := grants.get(service):
                utility = grant.charge - instance.terms.cost(grant.path)
                welfare = utility + instance.profiles[service].valuation.surplus(grant.path, grant.charge)
                self._gains[service] = utility, welfare
            self.ipu_total += utility - old_utility
            self.welfare += welfare - old_welfare
        self._answered = mentioned
