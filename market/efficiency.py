"""The evaluator behind `--efficiency`: how much welfare a provider could reach if it knew every private figure.

Each bid is replaced by the truth: the service's value, its `max_flex`, and its private costs as rebates. The provider's
utility in that market is the welfare of the real one, so the search maximises it. The search may miss the optimum, so
efficiency is an upper estimate.
"""

from dataclasses import replace
from math import fsum
from typing import cast

from numpy.random import Generator

from market.economics.bids import Bid, Path
from market.economics.pricing import MarketTerms
from market.evaluation import market_indices
from market.instance import BidProfile
from market.outcome import Outcome
from market.solvers.lns import NeighbourhoodSearch
from market.solvers.problem import AllocationProblem
from market.time_budget import RoundShare, TimeBudget
from market.timetable.timetable import Timetable

_EFFORT = 2.0  # more than a run of `search`, so that a negotiation seldom does better


def efficiency_indices(outcome: Outcome, budget: TimeBudget, rng: Generator) -> dict[str, float]:
    """`attainable_welfare`, which is never below the outcome's own welfare, and `efficiency` if that is above 0."""
    instance = outcome.instance
    terms = MarketTerms(instance.terms.flex_levels, instance.terms.step, capacity_cost=instance.terms.capacity_cost)
    timetable = Timetable(instance.network, terms, instance.services, time_budget=budget)
    fixed = {name: grant for name, grant in outcome.grants.items() if grant.path.service.fixed}
    for grant in fixed.values():
        timetable.add(grant.path)
    bids = [_truthful_bid(profile, terms) for profile in instance.profiles.values() if not profile.service.fixed]

    best: list[Path] = []
    if bids:
        budget.open_round(RoundShare())
        problem = AllocationProblem(bids, timetable)
        best = list(problem.paths(NeighbourhoodSearch(problem, budget, rng).run(_EFFORT, budget.left())).values())
    achieved = _welfare(outcome)
    attainable = max(achieved, _welfare(replace(outcome, grants=fixed)) + fsum(map(terms.utility, best)))
    return {"attainable_welfare": attainable} | ({"efficiency": achieved / attainable} if attainable > 0 else {})


def _welfare(outcome: Outcome) -> float:
    return cast(float, market_indices(outcome)["welfare"])


def _truthful_bid(profile: BidProfile, terms: MarketTerms) -> Bid:
    """Where the levels are not nested, it has the widest one up to `max_flex`."""
    value, shift_cost, extension_cost = profile.valuation
    service = replace(profile.service, shift_rebate=shift_cost, extension_rebate=extension_cost)
    return Bid(service, value, max(terms.flex_levels[: profile.max_flex + 1], key=lambda level: level.width))
