"""The negotiation between one provider and the operators, as a Mesa model."""

from collections.abc import Mapping, Sequence, Set
from dataclasses import replace

import mesa
from numpy.random import Generator

from agents.messages import Message
from agents.operator import Operator
from agents.protocols import Protocol
from agents.protocols.coordinated import CoordinatedProtocol
from agents.protocols.rounds import RoundsProtocol
from agents.provider import Provider
from agents.strategies.base import Strategy
from market.errors import InputError
from market.instance import MarketInstance
from market.policies.base import Policy, capabilities_of, terms_under
from market.time_budget import TimeBudget
from market.timetable.timetable import Timetable

PROTOCOLS: dict[str, type[Protocol]] = {"rounds": RoundsProtocol, "coordinated": CoordinatedProtocol}


class NegotiationModel(mesa.Model):
    """Each step advances the protocol.

    Args:
        instance: The market.
        policy_name: What messages call the policy.
        policy: The provider's policy.
        strategies: A strategy for each operator, by the operator's id.
        time_budget: The time and the cores that the policy may use.
        policy_rng: The policy's random numbers.
        rng: The strategies' random numbers. Mesa takes the first one, in every release of Mesa 3.
        kept_bids: The services that open with the instance's bid, whatever their strategy says. This is for replays.

    Raises:
        InputError: The policy cannot serve this market.
    """

    def __init__(
        self,
        instance: MarketInstance,
        policy_name: str,
        policy: Policy,
        strategies: Mapping[str, Strategy],
        time_budget: TimeBudget,
        policy_rng: Generator,
        rng: Generator,
        kept_bids: Set[str] = frozenset(),
    ) -> None:
        super().__init__(rng=rng)
        terms = terms_under(policy_name, capabilities_of(policy), instance.terms, instance.services)
        timetable = Timetable(instance.network, terms, instance.services, instance.demand, time_budget, instance.sales)
        provider = Provider(self, timetable, policy_name, policy, policy_rng)
        operators = {each.id: Operator(self, each, strategies[each.id], terms) for each in instance.operators}
        _release_model_from_mesa(self)

        opened = [profile for operator in operators.values() for profile in operator.open(kept_bids)]
        if terms is not instance.terms:
            instance = replace(instance, terms=terms)
        self.protocol = PROTOCOLS[terms.protocol or "rounds"](instance.with_profiles(opened), provider, operators)

        self._is_mid_step = False

    def step(self) -> None:
        self.check_intact()
        # If the step raises, `running` stays false. Mesa 3.5 ignores later steps, so a loop on it would never end.
        self._is_mid_step, self.running = True, False
        start = len(self.protocol.transcript)
        self.protocol.step()
        self._observe(self.protocol.transcript[start:])
        self._is_mid_step, self.running = False, not self.protocol.is_closed

    def check_intact(self) -> None:
        """Raise an `InputError` if an earlier step ended with an exception."""
        if self._is_mid_step:
            raise InputError(
                "this negotiation was cut short in the middle of a round, and cannot go on. Start another."
            )

    def _observe(self, messages: Sequence[Message]) -> None:
        """Called with the messages of each step. A model that a user can watch collects its data here."""


def _release_model_from_mesa(model: mesa.Model) -> None:
    """Our only use of Mesa's insides.

    Mesa 3.3, the last release for Python 3.11, numbers agents through a class-level table keyed by model. That keeps
    every model alive, so a study would run out of memory. We take our own entry out. Mesa 3.4.2 has no such table.
    """
    getattr(mesa.Agent, "_ids", {}).pop(model, None)
