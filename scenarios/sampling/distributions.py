"""Values that are drawn afresh for each run. Times and durations come out in seconds.

Each is the quantile of one uniform number, so a change to one distribution leaves every other draw as it was.
"""

from __future__ import annotations

import math
from bisect import bisect_right
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from itertools import accumulate
from statistics import NormalDist
from typing import Any, Protocol

from market.times import parse_time, to_seconds
from scenarios.schema.limits import MAX_AMOUNT

# Cutting a tail this many deviations out changes no study, and lets limits be checked before any draw.
_TAIL = 10
_STANDARD = NormalDist()
_LEAST = 2.0**-54  # stands in for a share of 0
_MAX_TABLED = 100_000  # a higher Poisson rate is as good as normal


class Quantity(Protocol):
    @property
    def most(self) -> float:
        """No draw is above this."""

    def at(self, share: float) -> Any:
        """The value with this share of all draws below it."""


@dataclass(frozen=True, slots=True)
class Written:
    most: float

    def at(self, share: float) -> float:
        return self.most


@dataclass(frozen=True, slots=True)
class Choice:
    options: tuple[float, ...] | range
    most: float

    def at(self, share: float) -> float:
        return self.options[int(share * len(self.options))]


@dataclass(frozen=True, slots=True)
class Steps:
    """Rounds seconds to the nearest step, halves upward."""

    step: int

    def nearest(self, seconds: float) -> int:
        return int(seconds / self.step + 0.5) * self.step


@dataclass(frozen=True, slots=True)
class Decimals:
    digits: int

    def nearest(self, amount: float) -> float:
        return round(amount, self.digits)


@dataclass(frozen=True, slots=True)
class Normal:
    mean: float
    sd: float
    most: float
    grid: Steps | Decimals

    def at(self, share: float) -> float:
        value = self.mean + self.sd * _STANDARD.inv_cdf(share or _LEAST)
        return self.grid.nearest(0 if value <= 0 else value if value < self.most else self.most)


@dataclass(frozen=True, slots=True)
class Poisson:
    shift: float
    rate: float
    unit: int
    most: float
    grid: Steps | Decimals

    def at(self, share: float) -> float:
        value = self.shift + self.unit * _poisson_count(self.rate, share)
        return self.grid.nearest(value if value < self.most else self.most)


@dataclass(frozen=True, slots=True)
class Uniform:
    low: float
    most: float
    grid: Decimals

    def at(self, share: float) -> float:
        value = self.grid.nearest(self.low + (self.most - self.low) * share)
        return min(max(value, self.low), self.most)


@dataclass(frozen=True, slots=True)
class Scaled:
    """A duration times a factor, in whole seconds."""

    seconds: Quantity
    factor: float

    @property
    def most(self) -> float:
        return round(self.seconds.most * self.factor)

    def at(self, share: float) -> int:
        return round(self.seconds.at(share) * self.factor)


def time(written: Any, step: int) -> Quantity:
    return _seconds(written, step, parse_time)


def duration(written: Any, step: int) -> Quantity:
    return _seconds(written, step, to_seconds)


def amount(written: Any, digits: int = 2) -> Quantity:
    """Draws keep `digits` decimals, and more where the largest parameter is below 1."""
    if not isinstance(written, dict):
        return Written(written)
    ((family, given),) = written.items()
    if family == "choice":
        return Choice(tuple(given), max(given))
    grid = Decimals(digits + max(0, -math.floor(math.log10(max(given.values()) or 1))))
    if family == "uniform":
        return Uniform(given["low"], given["high"], grid)
    if family == "normal":
        return Normal(given["mean"], given["sd"], min(given["mean"] + _TAIL * given["sd"], MAX_AMOUNT), grid)
    shift, rate = given.get("shift", 0), given["rate"]
    return Poisson(shift, rate, 1, min(shift + _largest_count(rate), MAX_AMOUNT), grid)


def _seconds(written: Any, step: int, convert: Callable[[Any], int]) -> Quantity:
    if not isinstance(written, dict):
        return Written(convert(written))
    ((family, given),) = written.items()
    grid = Steps(step)
    if family == "choice":
        options = tuple(grid.nearest(convert(option)) for option in given)
        return Choice(options, max(options))
    if family == "uniform":
        low, high = convert(given["low"]), convert(given["high"])
        steps = range(math.ceil(low / step) * step, high + 1, step)
        return Choice(steps, steps[-1]) if steps else Written(grid.nearest((low + high) / 2))
    if family == "normal":
        mean, sd = convert(given["mean"]), given["sd"] * 60
        return Normal(mean, sd, grid.nearest(mean + _TAIL * sd), grid)
    shift, rate = convert(given["shift"]) if "shift" in given else 0, given["rate"]
    return Poisson(shift, rate, 60, grid.nearest(shift + 60 * _largest_count(rate)), grid)


def _largest_count(rate: float) -> int:
    return math.ceil(rate + _TAIL * (math.sqrt(rate) + 1))


def _poisson_count(rate: float, share: float) -> int:
    if rate > _MAX_TABLED:
        return round(rate + math.sqrt(rate) * _STANDARD.inv_cdf(share or _LEAST))
    least, shares = _poisson_table(rate)
    return least + bisect_right(shares, share)


@lru_cache(maxsize=1024)
def _poisson_table(rate: float) -> tuple[int, list[float]]:
    """The least count worth listing, and from it on the chance of each count or fewer."""
    counts = range(max(0, math.floor(2 * rate) - _largest_count(rate)), _largest_count(rate)) if rate else range(0)
    return counts.start, list(accumulate(math.exp(n * math.log(rate) - rate - math.lgamma(n + 1)) for n in counts))
