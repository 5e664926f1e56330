"""Allocation policies. To add one, write its file and give it a line in this table."""

from typing import NamedTuple

from market.policies import options, sequential


class Entry(NamedTuple):
    options: type  # a dataclass, whose docstring describes the policy
    code: str  # "module:Class", imported on first use; it takes the same fields


POLICIES = {
    "fcfs": Entry(sequential.FirstComeFirstServed, "market.policies.sequential:FirstComeFirstServed"),
    "hwtp": Entry(sequential.HighestWillingnessToPay, "market.policies.sequential:HighestWillingnessToPay"),
    "pso-2012": Entry(options.PaperSwarmOptions, "market.policies.pso2012:PaperSwarm"),
}
DEFAULT_POLICY = "fcfs"
