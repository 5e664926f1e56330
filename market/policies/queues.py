"""The two queues that infrastructure providers commonly keep.

A queue ranked by fuzzy scores. The design is ours: Ho et al. (2012) only mention such a ranking.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from statistics import median
from typing import TYPE_CHECKING

from market.errors import InputError
from market.policies.base import Sequential, option

if TYPE_CHECKING:
    from market.economics.bids import Bid


@dataclass(frozen=True)
class FirstComeFirstServed(Sequential):
    """First come, first served: bids in order of submission."""

    def rank(self, bid: "Bid") -> float:
        return bid.service.submitted


@dataclass(frozen=True)
class HighestWillingnessToPay(Sequential):
    """Highest willingness to pay first: bids in order of their opening charge."""

    def rank(self, bid: "Bid") -> float:
        return -bid.charge


if TYPE_CHECKING:
    from market.economics.bids import Bid

_DIGITS = 9  # scores that are equal on paper must tie


@dataclass(frozen=True)
class Fuzzy(Sequential):
    """Bids in order of a fuzzy score: a high charge, little capacity, wide flex and low wear."""

    charge: float = option(0.5, "the weight of a high opening charge", 0, 1e6)
    capacity: float = option(0.25, "the weight of few capacity-minutes", 0, 1e6)
    flex: float = option(0.15, "the weight of wide flex", 0, 1e6)
    wear: float = option(0.1, "the weight of low wear", 0, 1e6)

    def ranks(self, bids: "Sequence[Bid]") -> list[float]:
        weights = self.charge, self.capacity, self.flex, self.wear
        if not (total := sum(weights)):
            raise InputError("fuzzy has no weight above 0. Set one, as in policy.charge=1.")
        merits: tuple[list[float], ...] = (
            [bid.charge for bid in bids],
            [-bid.service.capacity_seconds for bid in bids],
            [bid.flex.earlier + bid.flex.later + bid.flex.extension for bid in bids],
            [-bid.service.wear for bid in bids],
        )
        return [
            -round(sum(weight * score for weight, score in zip(weights, scores, strict=True)) / total, _DIGITS)
            for scores in zip(*map(_scores, merits), strict=True)
        ]


def _scores(merits: Sequence[float]) -> list[float]:
    """Triangular sets "poor", "fair" and "good" peak at the worst, the median and the best, and count 0, 1/2 and 1."""
    worst, middle, best = min(merits), median(merits), max(merits)
    scores = []
    for merit in merits:
        poor = (middle - merit) / (middle - worst) if merit < middle else 0
        good = (merit - middle) / (best - middle) if merit > middle else 0
        scores.append((1 - poor - good) / 2 + good)
    return scores
