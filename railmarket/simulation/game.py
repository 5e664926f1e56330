"""Play: a negotiation that stops between steps, so that a person can decide for one operator."""

from dataclasses import replace

from agents.messages import Answer, Message, Offer, Retiming
from agents.strategies.base import opening_profiles
from agents.strategies.human import HumanStrategy
from market.economics.bids import Path
from market.economics.refusals import Reason
from market.errors import InputError, suggest
from market.times import format_time
from railmarket.results.run import Row, Run, rounded
from railmarket.results.serialise import write_message
from railmarket.simulation.config import RunConfig
from railmarket.simulation.questions import Decisions, objections, opening_question, read_decisions, reply_question
from railmarket.simulation.run import Simulation, naming_plugins
from scenarios.sampling.seeds import Purpose, stream
from scenarios.scenario import draw_instance, write_instance

PLAYER = "(player)"  # the strategy that the result names, since no strategy would repeat a person's decisions
_PUBLISHED = ("name", "currency", "network", "flex_levels", "market")


class GameSession:
    """One person's game. `run` is None until the negotiation has ended."""

    def __init__(self, config: RunConfig, operator: str, seed: int) -> None:
        instance = draw_instance(config.scenario, seed)
        ids = [each.id for each in instance.operators]
        if operator not in ids:
            raise InputError(f'there is no operator "{operator}". {suggest(str(operator), ids)}')
        place = ids.index(operator)
        own = instance.operators[place]
        with naming_plugins(config):  # the scenario's strategy suggests the opening bids, and takes over on request
            deputy = config.strategies[own.strategy]()
            suggested = opening_profiles(deputy, own, instance.terms, stream(seed, Purpose.STRATEGIES))
        operators = list(instance.operators)
        operators[place] = replace(own, strategy=PLAYER)
        self._instance = replace(instance, operators=tuple(operators)).with_profiles(suggested)
        self._config, self._seed, self._player = config, seed, HumanStrategy(deputy)
        self._simulation: Simulation | None = None

        written = write_instance(config.scenario, self._instance)
        self.operator = operator
        self.briefing = {key: written[key] for key in _PUBLISHED if key in written}
        self.briefing["services"] = written["operators"][place]["services"]
        profiles = self._instance.operators[place].profiles
        self.questions = [opening_question(profile) for profile in profiles if not profile.service.fixed]
        self.messages: list[Row] = []
        self.run: Run | None = None
        if not self.questions:
            raise InputError(f'operator "{operator}" has no service to bid for. Choose another.')

    def decide(self, decisions: Decisions) -> None:
        for objection in objections(self.questions, decisions):
            raise InputError(f"service {objection.service}: {objection.message}")
        self._player.decisions = read_decisions(decisions)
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
        transcript = simulation.protocol.transcript
        while not (self.questions or simulation.protocol.is_closed):
            start = len(transcript)
            simulation.step()
            for message in transcript[start:]:
                if message.service.operator == self.operator:
                    self._show(message, simulation)
        if not self.questions:
            self.run = simulation.finish()

    def _show(self, message: Message, simulation: Simulation) -> None:
        """Add the message to those that the player sees, and a question if the player must reply to it."""
        row = {"round": message.round, **write_message(message, simulation.protocol.instance.terms)}
        if isinstance(message, Offer | Retiming):
            surplus = self._instance.profiles[message.service.id].valuation.surplus(message.path, message.charge)
            row |= {"calls": _calls(message.path), "surplus": rounded(surplus)}
        self.messages.append(row)
        if not isinstance(message, Answer) or self._player.is_delegated:
            return
        rights = simulation.protocol.rights(message)
        if isinstance(message, Offer):
            must_decide = rights.may_reject
        else:  # an alternative needs no decision: it bids again only if the offer for its request is rejected
            must_decide = rights.may_bid_again and message.refusal.reason is not Reason.ALTERNATIVE
        if must_decide:
            limits = simulation.protocol.operators[self.operator].limits(message.service.id, rights)
            self.questions.append(reply_question(message.service, row, rights.may_bid_again, limits))


def _calls(path: Path) -> list[Row]:
    times = [format_time(time) for time in path.times]
    stations = path.service.route.stations
    return [{"at": at, "arrive": times[2 * n], "depart": times[2 * n + 1]} for n, at in enumerate(stations)]
