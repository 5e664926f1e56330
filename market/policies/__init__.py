"""Allocation policies: one class each, whose fields are its options. To add one, give its class a line in this table.

The first line of a class's docstring is what `railmarket policies` shows. Each class imports its solver only when it
allocates, so that listing the policies, or refusing a bad option, does not wait for numba.
"""

from market.policies import auctions, optimisers, queues, repair
from market.policies.base import Policy

POLICIES: dict[str, type[Policy]] = {
    "search": optimisers.Search,
    "fcfs": queues.FirstComeFirstServed,
    "hwtp": queues.HighestWillingnessToPay,
    "fuzzy": queues.Fuzzy,
    "priority": optimisers.Priority,
    "fair": optimisers.Fair,
    "auction": auctions.PayAsBid,
    "vcg": auctions.Vickrey,
    "ascending": auctions.Ascending,
    "exact": optimisers.Exact,
    "ga": optimisers.Genetic,
    "pso": optimisers.ParticleSwarm,
    "pso-2012": optimisers.ParticleSwarm2012,
    "m0": repair.M0,
    "m1": repair.M1,
    "m1-star": repair.M1Star,
}
DEFAULT_POLICY = "search"
