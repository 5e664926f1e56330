"""Values that are drawn afresh for each run. Times and durations come out in seconds."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Protocol

from scenarios.clock import parse_time, to_seconds
from scenarios.scenario.constants import MAX_AMOUNT

if TYPE_CHECKING:
    from numpy.random import Generator

# Cutting a tail this many deviations out changes no study, and lets limits be checked before any draw.
_TAIL = 10


class Quantity(Protocol):
    @property
    def most(self) -> float:
        """No draw is above this."""

    def draw(self, rng: Generator) -> Any: ...


@dataclass(frozen=True, slots=True)
class Written:
    most: float

    def draw(self, rng: Generator) -> float:
        return self.most


@dataclass(frozen=True, slots=True)
class Choice:
    options: tuple[float, ...] | range
    most: float

    def draw(self, rng: Generator) -> float:
        # Several times quicker than rng.integers for one value.
        return self.options[int(rng.random() * len(self.options))]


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

    def draw(self, rng: Generator) -> float:
        value = self.mean + self.sd * rng.standard_normal()
        return self.grid.nearest(0 if value <= 0 else value if value < self.most else self.most)


@dataclass(frozen=True, slots=True)
class Poisson:
    shift: float
    rate: float
    unit: int
    most: float
    grid: Steps | Decimals

    def draw(self, rng: Generator) -> float:
        value = self.shift + self.unit * rng.poisson(self.rate)
        return self.grid.nearest(value if value < self.most else self.most)


@dataclass(frozen=True, slots=True)
class Uniform:
    low: float
    most: float
    grid: Decimals

    def draw(self, rng: Generator) -> float:
        value = self.grid.nearest(self.low + (self.most - self.low) * rng.random())
        return min(max(value, self.low), self.most)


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
