"""Allocation policies: one class each, whose fields are its options. To add one, give its class a line in this table,
and its name a place in a group.

The first line of a class's docstring is the plain sentence that `railmarket policies` and the workbench show. Each
class imports its solver only when it allocates, so that listing the policies, or refusing a bad option, does not wait
for numba.
"""

from typing import NamedTuple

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


class PolicyGroup(NamedTuple):
    """Policies that work alike, with a sentence on what they share."""

    name: str
    description: str
    policies: tuple[str, ...]


POLICY_GROUPS = (
    PolicyGroup("queues", "Trains get their paths one at a time, in a fixed order.", ("fcfs", "hwtp", "fuzzy")),
    PolicyGroup("rules", "A regulator's rule decides who gives way.", ("priority", "fair")),
    PolicyGroup(
        "optimisers",
        "The provider looks at all bids together, and seeks the best timetable.",
        ("search", "exact", "ga", "pso", "pso-2012"),
    ),
    PolicyGroup("auctions", "The bids decide both who runs and what they pay.", ("auction", "vcg", "ascending")),
    PolicyGroup("repair", "Every train runs, late if need be.", ("m0", "m1", "m1-star")),
)
