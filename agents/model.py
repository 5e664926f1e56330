"""The negotiation between one provider and the operators (rule 6), as a Mesa model."""

from collections.abc import Sequence

import mesa
from numpy.random import Generator

from agents.messages import Post
from agents.operator import Company, Operator
from agents.provider import Provider
from market.demand.flows import Demand
from market.economics.pricing import MarketTerms
from market.errors import InputError
from market.infrastructure.network import Network
from market.policies.base import Policy
from market.time_budget import TimeBudget
from market.timetable.timetable import Timetable


class Negotiation(mesa.Model):
    """In a step the operators reply to the answers in their mail, and the provider answers the bids that follow.

    Between steps the answers lie unread in the post, so a negotiation can be left there for as long as a
    decision takes.
    """

    def __init__(
        self,
        network: Network,
        terms: MarketTerms,
        demand: Demand | None,
        companies: Sequence[Company],
        policy: Policy,
        budget: TimeBudget,
        policy_rng: Generator,
        rng: Generator,
    ) -> None:
        super().__init__(rng=rng)  # which takes one number from it, in every Mesa 3
        # Mesa puts its own `step` in front of ours. In 3.5 that does nothing, for ever, once a step has raised.
        self.__dict__.pop("step", None)
        self._is_midstep = False
        mandates = [mandate for company in companies for mandate in company.mandates]
        self.services = [mandate.opening.service for mandate in mandates]
        self.valuations = {mandate.opening.service.id: mandate.valuation for mandate in mandates}  # for the record
        self._post = Post()
        timetable = Timetable(network, terms, self.services, demand, budget)
        self.provider = Provider(self, timetable, policy, budget, policy_rng, self._post)
        self._operators = {company.id: Operator(self, company, terms, self._post) for company in companies}
        # Mesa 3.3 counts agents in a class-level table keyed by model, which would keep every model alive.
        getattr(mesa.Agent, "_ids", {}).pop(self, None)
        for operator in self._operators.values():
            operator.open()
        self.provider.open([service.id for service in self.services])

    def step(self) -> None:
        if self._is_midstep:
            raise InputError(
                "this negotiation was cut short in the middle of a round, and cannot go on. Start another."
            )
        self._is_midstep = True
        for name in self._post.operators_with_mail():
            self._operators[name].step()
        self.provider.step()
        self.running, self._is_midstep = bool(self._post.operators_with_mail()), False
