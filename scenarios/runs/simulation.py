"""From a scenario and a seed to a checked result."""

from collections.abc import Mapping

from agents.negotiation import Negotiation
from agents.operator import Company, Mandate
from agents.strategies import Strategy
from market.errors import PolicyError, RuleError
from market.optimisation.budget import Budget
from scenarios.checker import check_result
from scenarios.runs.choices import PolicyChoice, choose_strategies
from scenarios.runs.record import Record, record
from scenarios.runs.seeds import Purpose, draw, stream
from scenarios.runs.staging import Drawn, stage_bids, stage_network, stage_terms
from scenarios.scenario import Scenario


def simulate(scenario: Scenario, policy: PolicyChoice, seed: int) -> Record:
    drawn = draw(scenario, seed)
    return negotiate(drawn, policy, choose_strategies(scenario, drawn), int(seed))


def negotiate(
    drawn: Drawn, policy: PolicyChoice, strategies: Mapping[str, Strategy], seed: int, threads: int | None = None
) -> Record:
    network, terms = stage_network(drawn), stage_terms(drawn)
    bids = stage_bids(drawn, network, terms)
    companies = []
    for operator in drawn["operators"]:
        mandates = tuple(Mandate(bids[row["id"]], row["value"], row["max_flex"]) for row in operator["services"])
        companies.append(Company(operator["id"], operator["strategy"], strategies[operator["strategy"]], mandates))
    streams = stream(seed, Purpose.POLICY), stream(seed, Purpose.STRATEGIES)
    budget = Budget(policy.time_limit, threads)
    negotiation = Negotiation(network, terms, companies, policy.make(budget), budget, *streams)
    try:
        while negotiation.running:
            negotiation.step()
    except PolicyError as error:
        raise RuleError(_blame(policy, [str(error)])) from None
    result = record(negotiation, drawn, policy, seed)
    if faults := check_result(result):
        raise RuleError(_blame(policy, faults))
    return result


def _blame(policy: PolicyChoice, faults: list[str]) -> str:
    more = f" (and {len(faults) - 1} more)" if len(faults) > 1 else ""
    return f'policy "{policy.name}" gave a result that breaks the rules: {faults[0]}{more}'
