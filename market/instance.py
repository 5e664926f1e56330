"""One market with every random value drawn: the input of a negotiation."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from hashlib import blake2b
from typing import NamedTuple

from market.demand.flows import Demand
from market.economics.bids import Bid, Path
from market.economics.pricing import MarketTerms, shift_rebate
from market.economics.sales import SalesTerms
from market.infrastructure.network import Network
from market.infrastructure.service import Rebate, Service
from market.operations.primary_delays import Operations

DEFAULT_SHADE = 0.1


class Valuation(NamedTuple):
    """What a path is worth to its operator. It is private: no bid carries it, so no policy sees it."""

    value: float  # of the wished times
    shift_cost: Rebate = 0.0
    extension_cost: float = 0.0  # for a minute

    def surplus(self, path: Path, charge: float) -> float:
        """The value, less the private costs and the charge. Missing a preferred platform or line costs its rebate."""
        return self.surplus_at(path.shift / 60, path.extension / 60, path.preference_rebate, charge)

    def surplus_at(self, shift: float, extension: float, preference_rebate: float, charge: float) -> float:
        """The same, for a shift and an extension in minutes."""
        shift_cost = float(shift_rebate(self.shift_cost, shift))
        return self.value - shift_cost - self.extension_cost * max(0, extension) - preference_rebate - charge


class BidProfile(NamedTuple):
    """A service's opening bid, and the private limits behind it."""

    opening: Bid
    valuation: Valuation
    max_flex: int

    @property
    def service(self) -> Service:
        return self.opening.service


class GivenAmounts(NamedTuple):
    """Which amounts the scenario gives for a service with `value: market`. Its operator works out the others."""

    charge: bool
    shift_cost: bool
    extension_cost: bool


class UnbidService(NamedTuple):
    """A train that would lose money, so that its operator does not bid for it."""

    service: str
    operator: str
    value: float
    least_charge: float


class Settlement(NamedTuple):
    """How the values from the market came about. A pass is one valuation and the negotiation that follows it."""

    status: str  # `settled`, `cycles` or `unsettled`
    passes: int
    valued: tuple[str, ...]  # the services that are bid for at a value from the market
    unbid: tuple[UnbidService, ...]
    changing: tuple[str, ...] = ()  # if it has not settled, the services whose paths still changed


@dataclass(frozen=True, slots=True)
class OperatorConfig:
    """What an operator brings to the market."""

    id: str
    strategy: str  # its name
    profiles: tuple[BidProfile, ...]
    shade: float = DEFAULT_SHADE  # the share of its value that a shading strategy holds back


@dataclass(frozen=True, eq=False)
class MarketInstance:
    """A railway, the terms of its market, its passengers, and the operators with their bids."""

    name: str
    network: Network
    terms: MarketTerms
    operators: tuple[OperatorConfig, ...]
    demand: Demand | None = None
    currency: str | None = None
    lottery_seed: int = 0  # under `ties: lottery`, the seed of the run
    sales: Mapping[str, SalesTerms] = field(default_factory=dict)  # by service, for those that have a fare or costs
    unvalued: Mapping[str, GivenAmounts] = field(default_factory=dict)  # by service. `market.valuation` empties it
    settlement: Settlement | None = None  # and sets this
    operations: Operations | None = None  # what goes wrong on the day

    @cached_property
    def profiles(self) -> Mapping[str, BidProfile]:
        """By service id, in the order of the scenario."""
        return {profile.service.id: profile for operator in self.operators for profile in operator.profiles}

    @cached_property
    def services(self) -> list[Service]:
        return [profile.service for profile in self.profiles.values()]

    @property
    def opening_bids(self) -> list[Bid]:
        return [profile.opening for profile in self.profiles.values()]

    def ordered_bids(self) -> list[Bid]:
        """The opening bids in the order in which a policy gets them, which is what decides between equal bids.

        It is the order of submission, and then of the scenario. In a lottery each bundle has one ticket, which depends
        only on the seed and its name. So no other random draw, no policy and no other train changes it.
        """
        bids = sorted(self.opening_bids, key=lambda bid: bid.service.submitted)
        if self.terms.ties == "lottery":
            bids.sort(key=lambda bid: blake2b(ascii((self.lottery_seed, bid.service.bundle)).encode()).digest())
        return bids

    def with_profiles(self, profiles: Iterable[BidProfile]) -> "MarketInstance":
        """The same market, with other opening bids or limits for some services."""
        changed = {profile.service.id: profile for profile in profiles}
        if not changed:
            return self
        operators = tuple(
            replace(operator, profiles=tuple(changed.get(old.service.id, old) for old in operator.profiles))
            for operator in self.operators
        )
        return replace(self, operators=operators)
