"""Allocation policies. To add one, write its file and give it a line in this table."""

from typing import NamedTuple

from market.policies import options, sequential


class Entry(NamedTuple):
    options: type  # a dataclass, whose docstring describes the policy
    code: str | None = None  # "module:Class", made from the options and a budget; without it the options are the policy
    payment: str | None = None  # an auction's rule, one of `Payment`


POLICIES = {
    "search": Entry(options.SearchOptions, "market.policies.search:Search"),
    "fcfs": Entry(sequential.FirstComeFirstServed),
    "hwtp": Entry(sequential.HighestWillingnessToPay),
    "exact": Entry(options.ExactOptions, "market.policies.search:Exact"),
    "pso": Entry(options.SwarmOptions, "market.policies.pso:Swarms"),
    "pso-2012": Entry(options.PaperSwarmOptions, "market.policies.pso2012:PaperSwarm"),
}
DEFAULT_POLICY = "search"
