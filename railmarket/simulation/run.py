"""From a scenario and a seed to a checked result."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial

from agents.model import Negotiation
from agents.operator import Company, Mandate
from market.errors import InputError, PolicyError, RuleError
from market.policies.base import capabilities_of, terms_under
from market.time_budget import TimeBudget
from railmarket.checker import check_result
from railmarket.results.serialise import Record, record
from railmarket.simulation.config import PolicyChoice, Strategies
from railmarket.simulation.regret import check_regret, with_regret
from railmarket.simulation.shading import shaded
from scenarios import plugins
from scenarios.sampling.build_market import demand_of, stage_market, stage_valuation
from scenarios.sampling.build_network import Drawn
from scenarios.sampling.seeds import Purpose, stream


def simulate(
    drawn: Drawn,
    policy: PolicyChoice,
    strategies: Strategies,
    seed: int,
    threads: int | None = None,
    regret: bool = False,
) -> Record:
    """A run as users ask for it: strategies set their opening bids, the market is negotiated, and regret may follow."""
    if regret:
        check_regret(drawn["operators"])
    run = partial(negotiate, policy=policy, strategies=strategies, seed=seed, threads=threads)
    result = run(shaded(drawn, strategies))
    return with_regret(result, run) if regret and not result["solver"].get("interrupted") else result


def negotiate(
    drawn: Drawn, policy: PolicyChoice, strategies: Strategies, seed: int, threads: int | None = None
) -> Record:
    with blaming(policy, strategies):
        negotiation = convene(drawn, policy, strategies, seed, threads)
        while negotiation.running:
            negotiation.step()
        result = record(negotiation, drawn, policy, int(seed))
    return checked(result, policy)


@contextmanager
def blaming(policy: PolicyChoice, strategies: Strategies) -> Iterator[None]:
    """Names the policy or the plug-in behind a failure."""
    try:
        yield
    except PolicyError as error:
        raise RuleError(_blame(policy, [f"{error}."])) from None
    except (InputError, RuleError):
        raise
    except Exception as error:
        guests = [f'policy "{policy.name}"'] * plugins.is_plugin(policy.policy_class)
        guests += [f'strategy "{name}"' for name, strategy in strategies.items() if plugins.is_plugin(strategy)]
        if not guests:
            raise
        raise RuleError(f"{' or '.join(guests)} failed: {plugins.describe(error)}") from error


def checked(result: Record, policy: PolicyChoice) -> Record:
    if faults := check_result(result):
        raise RuleError(_blame(policy, faults))
    return result


def convene(drawn: Drawn, policy: PolicyChoice, strategies: Strategies, seed: int, threads: int | None) -> Negotiation:
    """The negotiation before its first step."""
    network, terms, bids = stage_market(drawn)
    terms = terms_under(
        policy.name, capabilities_of(policy.policy_class), terms, [bid.service for bid in bids.values()]
    )
    companies = []
    for operator in drawn["operators"]:
        mandates = tuple(
            Mandate(bids[row["id"]], stage_valuation(row, operator, drawn["market"]), row["max_flex"])
            for row in operator["services"]
        )
        companies.append(Company(operator["id"], operator["strategy"], strategies[operator["strategy"]](), mandates))
    streams = stream(seed, Purpose.POLICY), stream(seed, Purpose.STRATEGIES)
    budget = TimeBudget(policy.time_limit, threads)
    return Negotiation(network, terms, demand_of(drawn), companies, policy.make(), budget, *streams)


def _blame(policy: PolicyChoice, faults: list[str]) -> str:
    more = f" That is the first of {len(faults):,} faults." if len(faults) > 1 else ""
    return f'policy "{policy.name}" gave a result that breaks the rules: {faults[0]}{more}'
