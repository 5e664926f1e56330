"""Allocation policies. To add one, write its file and give it a line in this table."""

from typing import NamedTuple

from market.policies import fuzzy, options, sequential


class Entry(NamedTuple):
    options: type  # a dataclass, whose docstring describes the policy
    code: str | None = None  # "module:Class", made from the options and a budget; without it the options are the policy
    payment: str | None = None  # an auction's rule, one of `Payment`
    only_utility: bool = False  # it claims to optimise for the provider, but cannot pursue another market.objective


POLICIES = {
    "search": Entry(options.SearchOptions, "market.policies.search:Search"),
    "fcfs": Entry(sequential.FirstComeFirstServed),
    "hwtp": Entry(sequential.HighestWillingnessToPay),
    "fuzzy": Entry(fuzzy.Fuzzy),
    "priority": Entry(options.PriorityOptions, "market.policies.priority:Priority"),
    "fair": Entry(options.FairOptions, "market.policies.fair:Fair"),
    "auction": Entry(options.AuctionOptions, "market.policies.auctions.sealed:Auction", "bid"),
    "vcg": Entry(options.VickreyOptions, "market.policies.auctions.sealed:Vickrey", "vcg"),
    "ascending": Entry(options.AscendingOptions, "market.policies.auctions.ascending:Ascending", "clock"),
    "exact": Entry(options.ExactOptions, "market.policies.search:Exact", only_utility=True),
    "ga": Entry(options.GeneticOptions, "market.policies.genetic:Genetic"),
    "pso": Entry(options.SwarmOptions, "market.policies.swarms.pso:Swarms", only_utility=True),
    "pso-2012": Entry(options.PaperSwarmOptions, "market.policies.swarms.pso2012:PaperSwarm", only_utility=True),
}
DEFAULT_POLICY = "search"
