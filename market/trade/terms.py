"""The terms of the market: what a path costs its operator (rule 4) and earns the provider (rule 5)."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from market.railway.service import Rebate
from market.trade.bids import Bid, FlexLevel, Path

_ROUNDING = 1e-12  # relative; a price that equals the bid on paper must not price it out


@dataclass(frozen=True, slots=True)
class Tariff:
    per_km: float | Mapping[str, float] = 0.0  # one rate, or a rate for each kind
    per_minute: float = 0.0


@dataclass(frozen=True, slots=True)
class Terms:
    """What is common knowledge in one market."""

    flex_levels: tuple[FlexLevel, ...] = (FlexLevel(),)
    step: int = 60
    rounds: int = 1
    capacity_cost: float = 0.0
    tariff: Tariff | None = None  # None under bid pricing
    retime: bool = False

    def list_price(self, bid: Bid) -> float:
        if self.tariff is None:
            return bid.charge
        service, rates = bid.service, self.tariff.per_km
        per_km = rates if isinstance(rates, int | float) else rates[service.kind]
        minutes = service.capacity_seconds / 60 * (1 - bid.flex.discount)
        return per_km * service.wear * service.route.km + self.tariff.per_minute * minutes

    def is_priced_out(self, bid: Bid) -> bool:
        return self.list_price(bid) > bid.charge * (1 + _ROUNDING)

    def worth(self, bid: Bid) -> float:
        """The list price less the capacity cost of the wish. No path for the bid has more utility."""
        return self.list_price(bid) - self.capacity_cost * bid.service.capacity_seconds / 60

    def charge(self, path: Path) -> float:
        return self.list_price(path.bid) - sum(rebates(path))

    def utility(self, path: Path) -> float:
        return self.charge(path) - self.capacity_cost * capacity_minutes(path)

    def is_loss(self, path: Path) -> bool:
        return self.utility(path) < -_ROUNDING * path.bid.charge


def capacity_minutes(path: Path) -> float:
    return (path.service.capacity_seconds + sum(path.offsets[2::2]) - sum(path.offsets[1:-1:2])) / 60


def rebates(path: Path) -> tuple[float, float]:
    """What the operator gets back for the shift, and for the extension."""
    service, first, last = path.bid.service, path.offsets[0], path.offsets[-1]
    return float(shift_rebate(service.shift_rebate, first / 60)), service.extension_rebate * (last - first) / 60


def shift_rebate(rule: Rebate, minutes: Any) -> Any:
    """For one shift or an array of them. Points are joined by straight lines, and the outermost hold beyond them."""
    if isinstance(rule, tuple):
        return np.interp(minutes, [point[0] for point in rule], [point[1] for point in rule])
    return rule * abs(minutes)
