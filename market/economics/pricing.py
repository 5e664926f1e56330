"""The terms of the market: what a path costs its operator, and what it earns the provider.

These are rules 4 and 5 of docs/concepts/market.md:

charge  = price - rebates for the shift, the extension and missed preferences
utility = charge - capacity_cost x capacity-minutes
"""

from collections.abc import Mapping
from dataclasses import dataclass
from enum import StrEnum
from typing import Any

from market.economics.bids import Bid, FlexLevel, Path, is_within_flex
from market.economics.priorities import GERMAN, Criterion
from market.infrastructure.service import Rebate

_ROUNDING = 1e-12  # relative; a price that equals the bid on paper must not price it out


class Payment(StrEnum):
    """How an auction prices a path. In every auction the provider weighs the bid, and a tariff is a reserve price."""

    BID = "bid"
    VCG = "vcg"
    CLOCK = "clock"
    CUSTOM = "custom"  # a plug-in's own rule


@dataclass(frozen=True, slots=True)
class Surcharge:
    """An extra price on each section that the wished times enter in the period. It may be limited to one section."""

    share: float = 0.0
    per_km: float = 0.0
    period: tuple[int, int] | None = None
    section: frozenset[str] | None = None

    def covers(self, ends: tuple[str, str], time: int) -> bool:
        in_period = self.period is None or self.period[0] <= time < self.period[1]
        return in_period and (self.section is None or self.section == frozenset(ends))


@dataclass(frozen=True, slots=True)
class Tariff:
    per_km: float | Mapping[str, float] = 0.0  # one rate, or a rate for each kind
    per_minute: float = 0.0
    surcharges: tuple[Surcharge, ...] = ()

    def price(self, bid: Bid) -> float:
        service = bid.service
        per_km = (self.per_km if isinstance(self.per_km, int | float) else self.per_km[service.kind]) * service.wear
        per_minute = self.per_minute * (1 - bid.flex.discount)
        price = per_km * service.route.km + per_minute * service.capacity_seconds / 60
        for surcharge in self.surcharges:
            for leg, enter, leave in zip(service.route.legs, service.times[1::2], service.times[2::2], strict=False):
                if surcharge.covers((section := leg.section).ends, enter):
                    basic = per_km * section.km + per_minute * (leave - enter + section.technical_headway) / 60
                    price += surcharge.share * basic + surcharge.per_km * section.km
        return price


@dataclass(frozen=True, slots=True)
class MarketTerms:
    """The published rules and prices of one market. Times are in seconds."""

    flex_levels: tuple[FlexLevel, ...] = (FlexLevel(),)
    step: int = 60
    rounds: int = 1
    capacity_cost: float = 0.0
    tariff: Tariff | None = None  # None under bid pricing
    retime: bool = False
    priority: tuple[Criterion, ...] = GERMAN
    objective: str = "utility"
    payment: Payment | None = None  # None where the list price is paid
    protocol: str | None = None  # `rounds` or `coordinated`. None if the scenario does not say, which means `rounds`
    repairs: bool = False  # every train is placed, past its flex if need be, and must take what it is offered
    ties: str = "order"  # what decides between equal bids: `order` or `lottery`

    def list_price(self, bid: Bid) -> float:
        """The tariff's price for the bid's wished times. Where there is no tariff, it is the bid's charge."""
        return bid.charge if self.tariff is None else self.tariff.price(bid)

    def price(self, bid: Bid) -> float:
        """The price before rebates. In an auction it is the bid, and the policy may then ask for less."""
        return bid.charge if self.payment and not bid.service.fixed else self.list_price(bid)

    def is_priced_out(self, bid: Bid) -> bool:
        return self.list_price(bid) > bid.charge * (1 + _ROUNDING)

    def worth(self, bid: Bid) -> float:
        """The price less the capacity cost of the wish. No path for the bid has more utility."""
        return self.price(bid) - self.capacity_cost * bid.service.capacity_seconds / 60

    def charge(self, path: Path) -> float:
        """What the operator pays for the path: the price, less rebates."""
        charge = self.price(path.bid) - sum(rebates(path))
        return max(0.0, charge) if self.repairs and not path.service.fixed else charge

    def utility(self, path: Path) -> float:
        """What the path earns the provider: the charge, less the cost of the capacity that it uses."""
        return self.charge(path) - self.cost(path)

    def cost(self, path: Path) -> float:
        return self.capacity_cost * capacity_minutes(path)

    def is_loss(self, path: Path) -> bool:
        """Whether the path costs the provider more than it earns. Such a path may not be offered."""
        return self.price(path.bid) - sum(rebates(path)) - self.cost(path) < -_ROUNDING * path.bid.charge

    def is_beyond_flex(self, path: Path) -> bool:
        """Whether a repair has pushed the path out of its flex, or into a loss."""
        return self.repairs and not path.service.fixed and (not is_within_flex(path, self.step) or self.is_loss(path))


def capacity_minutes(path: Path) -> float:
    return (path.service.capacity_seconds + sum(path.offsets[2::2]) - sum(path.offsets[1:-1:2])) / 60


def rebates(path: Path) -> tuple[float, float, float]:
    """What the operator gets back for the shift, the extension, and platforms and lines that it does not prefer."""
    service, first, last = path.bid.service, path.offsets[0], path.offsets[-1]
    extension = service.extension_rebate * max(0, last - first) / 60
    return float(shift_rebate(service.shift_rebate, first / 60)), extension, path.preference_rebate


def shift_rebate(rule: Rebate, minutes: Any) -> Any:
    """The rebate for one shift, or for an array of shifts. A curve is linear between its points, and flat outside."""
    if isinstance(rule, tuple):
        import numpy as np  # here, because `railmarket --help` imports this module

        return np.interp(minutes, [point[0] for point in rule], [point[1] for point in rule])
    return rule * abs(minutes)


def cost_per_minute(rule: Rebate, minutes: float) -> float:
    """What each minute of a shift costs under a rule. For no shift, it is what the first minute late would cost."""
    return float(shift_rebate(rule, minutes or 1)) / abs(minutes or 1) if isinstance(rule, tuple) else rule
