"""Sequential policies. Each puts the bids in a queue, and each bid in turn gets its best free path."""

from collections.abc import Sequence
from dataclasses import dataclass
from statistics import median

from market.economics.bids import Bid
from market.errors import InputError
from market.policies.base import Capabilities, Sequential, option

_SCORE_DIGITS = 9  # scores are rounded, so that those which are equal on paper tie


@dataclass(frozen=True)
class FirstComeFirstServed(Sequential):
    """First come, first served: the train that was asked for first gets its path first."""

    capabilities = Capabilities(weighs_bids=False)

    def rank(self, bid: Bid) -> float:
        return bid.service.submitted


@dataclass(frozen=True)
class HighestWillingnessToPay(Sequential):
    """Highest willingness to pay: the train with the highest opening bid gets its path first."""

    capabilities = Capabilities(weighs_bids=True)

    def rank(self, bid: Bid) -> float:
        return -bid.charge


@dataclass(frozen=True)
class Fuzzy(Sequential):
    """Trains that pay well, need little track, can move and cause little wear go first.

    The fuzzy score is the weighted mean of a grade for each criterion. The design is ours: Ho et al. (2012) only
    mention such a ranking.
    """

    capabilities = Capabilities(weighs_bids=True)

    charge: float = option(0.5, "the weight of a high opening charge", 0, 1e6)
    capacity: float = option(0.25, "the weight of few capacity-minutes", 0, 1e6)
    flex: float = option(0.15, "the weight of wide flex", 0, 1e6)
    wear: float = option(0.1, "the weight of low wear", 0, 1e6)

    def ranks(self, bids: Sequence[Bid]) -> list[float]:
        weights = self.charge, self.capacity, self.flex, self.wear
        if not (total := sum(weights)):
            raise InputError("fuzzy has no weight above 0. Set one, as in policy.charge=1.")
        criteria: tuple[list[float], ...] = (  # more is better
            [bid.charge for bid in bids],
            [-bid.service.capacity_seconds for bid in bids],
            [bid.flex.width for bid in bids],
            [-bid.service.wear for bid in bids],
        )
        return [
            -round(sum(weight * grade for weight, grade in zip(weights, grades, strict=True)) / total, _SCORE_DIGITS)
            for grades in zip(*map(_grades, criteria), strict=True)
        ]


def _grades(values: Sequence[float]) -> list[float]:
    """Grade each value from 0 to 1, by its membership of three triangular fuzzy sets.

    The sets "poor", "fair" and "good" peak at the worst, the median and the best value. They count 0, 1/2 and 1.
    """
    worst, middle, best = min(values), median(values), max(values)
    grades = []
    for value in values:
        poor = (middle - value) / (middle - worst) if value < middle else 0
        good = (value - middle) / (best - middle) if value > middle else 0
        fair = 1 - poor - good
        grades.append(fair / 2 + good)
    return grades
