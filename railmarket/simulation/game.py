"""Play: a negotiation that stops between steps, so that a person can decide for one operator."""

from collections.abc import Sequence
from dataclasses import replace

from agents.messages import Answer, Message, Offer, Retiming
from agents.protocols import Protocol
from agents.strategies.base import opening_profiles
from agents.strategies.human import HumanStrategy
from market.errors import InputError, suggest
from railmarket.results.run import Row, Run, rounded
from railmarket.results.serialise import write_message
from railmarket.simulation.briefing import write_briefing
from railmarket.simulation.config import RunConfig
from railmarket.simulation.decisions import Decisions, objections, read_decisions
from railmarket.simulation.drafts import DraftHistory, write_calls
from railmarket.simulation.questions import opening_question, reply_questions
from railmarket.simulation.run import Simulation, draw_valued_instance, naming_plugins
from scenarios.sampling.seeds import Purpose, stream

PLAYER = "(player)"  # the strategy that the result names, since no strategy would repeat a person's decisions


class GameSession:
    """One person's game. `run` is None until the negotiation has ended."""

    def __init__(self, config: RunConfig, operator: str, seed: int) -> None:
        instance = draw_valued_instance(config, seed)
        ids = [each.id for each in instance.operators]
        if operator not in ids:
            raise InputError(f'there is no operator "{operator}". {suggest(str(operator), ids)}')
        self.operators, place = ids, ids.index(operator)
        own = instance.operators[place]
        with naming_plugins(config):  # the scenario's strategy suggests the opening bids, and takes over on request
            deputy = config.strategies[own.strategy]()
            suggested = opening_profiles(deputy, own, instance.terms, stream(seed, Purpose.STRATEGIES))
        operators = list(instance.operators)
        operators[place] = replace(own, strategy=PLAYER)
        self._instance = replace(instance, operators=tuple(operators)).with_profiles(suggested)
        self._config, self._seed, self._player = config, seed, HumanStrategy(deputy)
        self._simulation: Simulation | None = None

        self.operator = operator
        self.briefing = write_briefing(config, self._instance, place)
        self.history = DraftHistory(operator)
        profiles = self._instance.operators[place].profiles
        self.services = [profile.service for profile in profiles]
        self.questions = [opening_question(profile) for profile in profiles if not profile.service.fixed]
        self.messages: list[Row] = []
        self.run: Run | None = None
        if not self.questions:
            raise InputError(f'operator "{operator}" has no service to bid for. Choose another.')

    def decide(self, decisions: Decisions) -> None:
        for objection in objections(self.questions, decisions):
            raise InputError(f"service {objection.service}: {objection.message}")
        self._player.decisions = read_decisions(self.questions, decisions)
        self._step_until_question()

    def delegate(self) -> None:
        self._player.is_delegated = True
        self._step_until_question()

    def _step_until_question(self) -> None:
        if self.run is not None:
            raise InputError("the game is over. Start another.")
        if self._simulation is None:
            strategies = {self.operator: self._player}
            self._simulation = Simulation(self._config, self._instance, self._seed, strategies=strategies)
        simulation, self.questions = self._simulation, []
        simulation.check_intact()
        protocol = simulation.protocol
        while not (self.questions or protocol.is_closed):
            start = len(protocol.transcript)
            simulation.step()
            self._read_step(protocol.transcript[start:], protocol)
        if not self.questions:
            self.run = simulation.finish()

    def _read_step(self, messages: Sequence[Message], protocol: Protocol) -> None:
        """Note what the player may see of one step, and ask about the answers that need a decision."""
        own = [(each, self._row(each, protocol)) for each in messages if each.service.operator == self.operator]
        self.messages += [row for _, row in own]
        if not self._player.is_delegated:
            self.questions = reply_questions([(each, row) for each, row in own if isinstance(each, Answer)], protocol)
        self.history.follow(messages, protocol, asked=bool(self.questions))

    def _row(self, message: Message, protocol: Protocol) -> Row:
        row = {"round": message.round, **write_message(message, protocol.instance.terms)}
        if isinstance(message, Offer | Retiming):
            path, valuation = message.path, self._instance.profiles[message.service.id].valuation
            row["calls"] = write_calls(path.service.route.stations, path.times)
            row["move_cost"] = rounded(valuation.value - valuation.surplus(path, charge=0))
            row["surplus"] = rounded(valuation.surplus(path, message.charge))
        return row
