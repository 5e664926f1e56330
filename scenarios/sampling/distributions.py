"""The distributions of values that are drawn anew for each run. Times and durations come out in seconds.

The method is inverse transform sampling: a draw is x = F^-1(u), where F is the distribution function and u is uniform
on [0, 1). Each value uses exactly one u, so a change to one distribution leaves every other draw as it was.
"""

from __future__ import annotations

import math
from bisect import bisect_right
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from statistics import NormalDist
from typing import Any, Protocol

from market.times import parse_time, to_seconds
from scenarios.schema.limits import MAX_AMOUNT

# Tails are cut this many standard deviations out. That changes no study, and lets us check limits before any draw.
_MAX_DEVIATIONS = 10
_STANDARD_NORMAL = NormalDist()
_MIN_PROBABILITY = 2.0**-54  # replaces 0, whose normal quantile is infinite
_MAX_EXACT_RATE = 100_000  # above this Poisson rate, the normal approximation is used


class Quantity(Protocol):
    """A number in a scenario, constant or random."""

    @property
    def most(self) -> float:
        """No draw is above this."""

    def at(self, probability: float) -> Any:
        """The quantile: a draw is below this value with the given probability."""


@dataclass(frozen=True, slots=True)
class Constant:
    most: float

    def at(self, probability: float) -> float:
        return self.most


@dataclass(frozen=True, slots=True)
class Choice:
    """One of some options, each as likely as the others."""

    options: tuple[float, ...] | range
    most: float

    def at(self, probability: float) -> float:
        return self.options[int(probability * len(self.options))]


@dataclass(frozen=True, slots=True)
class StepRounding:
    """Rounds seconds to the nearest step, halves upward."""

    step: int

    def nearest(self, seconds: float) -> int:
        return int(seconds / self.step + 0.5) * self.step


@dataclass(frozen=True, slots=True)
class DecimalRounding:
    digits: int

    def nearest(self, amount: float) -> float:
        return round(amount, self.digits)


@dataclass(frozen=True, slots=True)
class Normal:
    """A normal distribution, clipped to the range from 0 to `most`."""

    mean: float
    sd: float
    most: float
    rounding: StepRounding | DecimalRounding

    def at(self, probability: float) -> float:
        value = self.mean + self.sd * _STANDARD_NORMAL.inv_cdf(probability or _MIN_PROBABILITY)
        return self.rounding.nearest(0 if value <= 0 else value if value < self.most else self.most)


@dataclass(frozen=True, slots=True)
class Poisson:
    """`shift` plus `unit` times a Poisson count."""

    shift: float
    rate: float
    unit: int
    most: float
    rounding: StepRounding | DecimalRounding

    def at(self, probability: float) -> float:
        value = self.shift + self.unit * _poisson_quantile(self.rate, probability)
        return self.rounding.nearest(value if value < self.most else self.most)


@dataclass(frozen=True, slots=True)
class Uniform:
    low: float
    most: float
    rounding: DecimalRounding

    def at(self, probability: float) -> float:
        value = self.rounding.nearest(self.low + (self.most - self.low) * probability)
        return min(max(value, self.low), self.most)


@dataclass(frozen=True, slots=True)
class Scaled:
    """A duration times a factor, in whole seconds."""

    seconds: Quantity
    factor: float

    @property
    def most(self) -> float:
        return round(self.seconds.most * self.factor)

    def at(self, probability: float) -> int:
        return round(self.seconds.at(probability) * self.factor)


def time(written: Any, step: int) -> Quantity:
    """A time of day or a distribution of them. Random values are multiples of `step` seconds."""
    return _seconds(written, step, parse_time)


def duration(written: Any, step: int) -> Quantity:
    """Minutes or a distribution of them. Random values are multiples of `step` seconds."""
    return _seconds(written, step, to_seconds)


def amount(written: Any, digits: int = 2) -> Quantity:
    """A number or a distribution. Draws keep `digits` decimals, and more if the largest parameter is below 1."""
    if not isinstance(written, dict):
        return Constant(written)
    ((family, given),) = written.items()
    if family == "choice":
        return Choice(tuple(given), max(given))
    rounding = DecimalRounding(digits + max(0, -math.floor(math.log10(max(given.values()) or 1))))
    if family == "uniform":
        return Uniform(given["low"], given["high"], rounding)
    if family == "normal":
        return Normal(
            given["mean"], given["sd"], min(given["mean"] + _MAX_DEVIATIONS * given["sd"], MAX_AMOUNT), rounding
        )
    shift, rate = given.get("shift", 0), given["rate"]
    return Poisson(shift, rate, 1, min(shift + _largest_count(rate), MAX_AMOUNT), rounding)


def _seconds(written: Any, step: int, convert: Callable[[Any], int]) -> Quantity:
    if not isinstance(written, dict):
        return Constant(convert(written))
    ((family, given),) = written.items()
    rounding = StepRounding(step)
    if family == "choice":
        options = tuple(rounding.nearest(convert(option)) for option in given)
        return Choice(options, max(options))
    if family == "uniform":
        low, high = convert(given["low"]), convert(given["high"])
        steps = range(math.ceil(low / step) * step, high + 1, step)
        return Choice(steps, steps[-1]) if steps else Constant(rounding.nearest((low + high) / 2))
    if family == "normal":
        mean, sd = convert(given["mean"]), given["sd"] * 60
        return Normal(mean, sd, rounding.nearest(mean + _MAX_DEVIATIONS * sd), rounding)
    shift, rate = convert(given["shift"]) if "shift" in given else 0, given["rate"]
    return Poisson(shift, rate, 60, rounding.nearest(shift + 60 * _largest_count(rate)), rounding)


def _largest_count(rate: float) -> int:
    return math.ceil(rate + _MAX_DEVIATIONS * (math.sqrt(rate) + 1))


def _poisson_quantile(rate: float, probability: float) -> int:
    if rate > _MAX_EXACT_RATE:
        return round(rate + math.sqrt(rate) * _STANDARD_NORMAL.inv_cdf(probability or _MIN_PROBABILITY))
    least, cumulative = _poisson_cdf(rate)
    return least + bisect_right(cumulative, probability)


@lru_cache(maxsize=1024)
def _poisson_cdf(rate: float) -> tuple[int, list[float]]:
    """The least count that can matter, and P(X <= n) for each count n from that one on."""
    # This is the function behind scipy.stats.poisson.cdf. Importing scipy.stats would cost each worker 0.8 s, and its
    # ppf takes 0.2 ms a draw.
    from scipy.special import pdtr

    counts = range(max(0, math.floor(2 * rate) - _largest_count(rate)), _largest_count(rate))
    return counts.start, pdtr(counts, rate).tolist()
