"""The whole flow of one run: Scenario -> MarketInstance -> Protocol -> Outcome -> evaluators -> a checked record.

Importing this loads Mesa and numba, which takes a second or more. So callers import it once their input is validated.

A run's seed gives separate streams to the draw, the policy and the strategies. So every policy meets the same market,
and a stored market can be negotiated again with the same result.
"""

from collections.abc import Iterator, Mapping, Set
from contextlib import contextmanager
from dataclasses import replace
from functools import partial

from agents.model import NegotiationModel
from agents.strategies.base import Strategy
from market.efficiency import efficiency_indices
from market.errors import InputError, PolicyError, RuleError
from market.evaluation import evaluate
from market.instance import MarketInstance
from market.outcome import Outcome
from market.time_budget import TimeBudget
from railmarket.checker import check_result
from railmarket.results.run import Run, rounded
from railmarket.results.serialise import RunSettings, write_result
from railmarket.results.warnings import find_warnings
from railmarket.simulation.config import PolicyChoice, RunConfig
from railmarket.simulation.regret import add_regret, check_regret
from scenarios import plugins
from scenarios.sampling.seeds import Purpose, stream
from scenarios.scenario import draw_instance


def simulate(
    config: RunConfig, seed: int, threads: int | None = None, regret: bool = False, efficiency: bool = False
) -> Run:
    """Draw a market and negotiate it. Then add its efficiency and each operator's regret, if they are asked for.

    Ctrl-C after the negotiation keeps the run and what has been added to it, and marks it as interrupted.
    """
    instance = draw_instance(config.scenario, seed)
    if regret:
        check_regret(instance.operators)
    run = negotiate(config, instance, seed, threads).finish()
    try:
        if efficiency and not run.is_interrupted:
            run = _with_efficiency(run, TimeBudget(config.policy.time_limit, threads), seed)
        if regret and not run.is_interrupted:
            for extended in add_regret(run, partial(replay, config, seed, threads=threads)):
                run = extended
    except KeyboardInterrupt:
        return _interrupted(run)
    return run


def negotiate(config: RunConfig, instance: MarketInstance, seed: int, threads: int | None = None) -> "Simulation":
    """The negotiation of a drawn market. With `value: market` it is the last of several, and has closed already."""
    if not instance.unvalued:
        return Simulation(config, instance, seed, threads=threads)

    from market.valuation import MarketValuer  # other markets need not load the model of choice

    valuer = MarketValuer(instance)
    while True:
        simulation = Simulation(config, valuer.instance, seed, threads=threads)
        outcome = simulation._close()
        if simulation.protocol.log().interrupted or not valuer.revise(outcome):
            simulation._valued = valuer.instance
            return simulation


def draw_valued_instance(config: RunConfig, seed: int) -> MarketInstance:
    """The market that a run with this seed negotiates last, for those who want to negotiate it in their own way."""
    instance = draw_instance(config.scenario, seed)
    if not instance.unvalued:
        return instance
    simulation = negotiate(config, instance, seed)
    if simulation.protocol.log().interrupted:
        raise KeyboardInterrupt
    return simulation._valued


def _interrupted(run: Run) -> Run:
    return replace(run, record=run.record | {"solver": run.record["solver"] | {"interrupted": True}})


def _with_efficiency(run: Run, budget: TimeBudget, seed: int) -> Run:
    indices = efficiency_indices(run.outcome, budget, stream(seed, Purpose.EFFICIENCY))
    added = {name: rounded(index) for name, index in indices.items()}
    run = replace(run, record=run.record | {"indices": run.record["indices"] | added})
    return _interrupted(run) if budget.interrupted.is_set() else run


def replay(
    config: RunConfig, seed: int, instance: MarketInstance, threads: int | None = None, reopen: str | None = None
) -> Run:
    """Negotiate a changed copy of a run's market, from exactly the opening bids that it has.

    Only the service `reopen` opens as its strategy decides.
    """
    kept = instance.profiles.keys() - {reopen}
    run = Simulation(config, instance, seed, threads=threads, kept_bids=kept).finish()
    run.raise_if_interrupted()
    return run


class Simulation(NegotiationModel):
    """The Mesa model of one run. It makes the policy and the strategies, and reports a plug-in's failure by name.

    Args:
        config: The scenario, the policy and the strategies.
        instance: A market of that scenario.
        seed: For the random numbers of the policy and the strategies.
        threads: How many cores the policy may use. None means all.
        strategies: Strategies that already exist, by operator's id. The other operators get new ones.
        kept_bids: See `NegotiationModel`.
    """

    def __init__(
        self,
        config: RunConfig,
        instance: MarketInstance,
        seed: int,
        *,
        threads: int | None = None,
        strategies: Mapping[str, Strategy] | None = None,
        kept_bids: Set[str] = frozenset(),
    ) -> None:
        policy, existing = config.policy, strategies or {}
        self._config, self._valued = config, instance
        self._settings = RunSettings(policy.name, policy.options, policy.time_limit, int(seed))
        if instance.terms.ties == "lottery":
            instance = replace(instance, lottery_seed=int(seed))
        with naming_plugins(config):
            by_operator = {
                each.id: existing[each.id] if each.id in existing else config.strategies[each.strategy]()
                for each in instance.operators
            }
            super().__init__(
                instance,
                policy.name,
                policy.make(),
                by_operator,
                TimeBudget(policy.time_limit, threads),
                policy_rng=stream(seed, Purpose.POLICY),
                rng=stream(seed, Purpose.STRATEGIES),
                kept_bids=kept_bids,
            )

    def step(self) -> None:
        with naming_plugins(self._config):
            super().step()

    def _close(self) -> Outcome:
        """Take the remaining steps."""
        self.check_intact()
        while not self.protocol.is_closed:
            self.step()
        with naming_plugins(self._config):
            return self.protocol.outcome()

    def finish(self) -> Run:
        """Take the remaining steps, and return the checked run.

        Raises:
            RuleError: The result breaks a rule, or a plug-in failed.
        """
        outcome, scenario = self._close(), self._config.scenario
        if self._valued.settlement is not None:
            outcome = replace(outcome, instance=replace(outcome.instance, settlement=self._valued.settlement))
        with naming_plugins(self._config):
            evaluation = evaluate(outcome, self._settings.seed)
            record = write_result(scenario, self._settings, outcome, evaluation, self.protocol.log())
        if faults := check_result(record):
            raise _broken_rules(self._config.policy, faults)
        run = Run(scenario, outcome, record)
        if warnings := find_warnings(run):
            record["warnings"] = warnings
        return run


@contextmanager
def naming_plugins(config: RunConfig) -> Iterator[None]:
    """Turn an exception into a `RuleError` that names the policy, or the plug-ins that may have caused it."""
    try:
        yield
    except PolicyError as error:
        raise _broken_rules(config.policy, [f"{error}."]) from None
    except (InputError, RuleError):
        raise
    except Exception as error:
        suspects = [f'policy "{config.policy.name}"'] if plugins.is_plugin(config.policy.policy_class) else []
        suspects += [f'strategy "{name}"' for name, maker in config.strategies.items() if plugins.is_plugin(maker)]
        if not suspects:
            raise
        raise RuleError(f"{' or '.join(suspects)} failed: {plugins.describe(error)}") from error


def _broken_rules(policy: PolicyChoice, faults: list[str]) -> RuleError:
    more = f" That is the first of {len(faults):,} faults." if len(faults) > 1 else ""
    return RuleError(f'policy "{policy.name}" gave a result that breaks the rules: {faults[0]}{more}')
