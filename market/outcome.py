"""Who got which path at what price: the output of a negotiation, and the input of every evaluator."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from market.economics.bids import Bid, Path
from market.economics.refusals import Refusal
from market.instance import MarketInstance


class Grant(NamedTuple):
    """An agreed path."""

    path: Path
    charge: float  # what the operator really pays
    round: int  # in which it was agreed; 0 for a fixed train
    approximate: bool = False  # the charge rests on an optimum that is not proven


@dataclass(frozen=True, eq=False)
class Outcome:
    """Each service is in `grants` or in `refusals`. All mappings are by service id, in the order of the scenario."""

    instance: MarketInstance  # with the bids that really opened, and the terms under the policy
    grants: Mapping[str, Grant]
    refusals: Mapping[str, Refusal]  # the last that each had
    last_bids: Mapping[str, Bid]
    proposals_made: int = 0
    proposals_accepted: int = 0
    ties: Sequence[tuple[str, str]] = ()  # the winner and the loser, where only their order told two bids apart

    @cached_property
    def paths(self) -> list[Path]:
        return [grant.path for grant in self.grants.values()]

    def surplus(self, service: str) -> float:
        """What a granted path leaves to its operator."""
        grant = self.grants[service]
        return self.instance.profiles[service].valuation.surplus(grant.path, grant.charge)
