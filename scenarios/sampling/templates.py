"""A scenario with its routes worked out and its defaults filled in, so that a draw only has to fill in numbers.

Every value that could be random takes one uniform number, whether it is random or not. So a change to one value leaves
the draws of all other values as they were, and studies compare settings on common random numbers.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

from scenarios.sampling.distributions import Quantity
from scenarios.sampling.running_times import Limits, share_by_distance
from scenarios.schema.limits import MAX_AMOUNT

if TYPE_CHECKING:
    from numpy.random import Generator

_BID_AMOUNTS = ("charge", "value", "shift_rebate", "extension_rebate", "submitted")
_COSTS = ("shift_cost", "extension_cost")
AMOUNTS = _BID_AMOUNTS + _COSTS
RUNNING_COSTS = ("per_passenger", "per_km")
_SALES_AMOUNTS = ("fare", *RUNNING_COSTS)
CALL_FLAGS = ("pickup", "drop_off", "estimated")
# How far the generator advances for each written service. A round figure would make services' low bits correlate.
_NUMBERS_PER_SERVICE = 0x9E3779B97F4A7C15
_VALUE_DIGITS = 9  # enough to drop the rounding error of a sum


class LegTemplate(NamedTuple):
    """The way to one written call."""

    passed: tuple[tuple[str, float], ...]  # each station that the file left out, with the share of the km before it
    at: str
    run: Quantity | None
    dwell: Quantity | None
    limits: Limits | None = None
    terms: dict[str, Any] | None = None  # the platforms and lines that the call is held to or prefers
    flags: tuple[tuple[str, bool], ...] = ()  # those of CALL_FLAGS that the call has

    def runs(self, seconds: int) -> list[int]:
        """Share a running time between the leg's sections."""
        if self.limits:
            return self.limits.share(seconds)
        return share_by_distance([share for _, share in self.passed], seconds)


class CallTemplate(NamedTuple):
    """One station of a service's route, whether the file names it or not."""

    at: str
    has_dwell: bool
    terms: dict[str, Any]
    flags: tuple[tuple[str, bool], ...] = ()


class DrawnTrain(NamedTuple):
    """The numbers that one draw gives to one train."""

    template: ServiceTemplate
    id: str
    times: tuple[int, ...]  # the arrival and the departure at each station
    every: int  # the interval of its series
    amounts: dict[str, float]  # the amounts that it has of its own; always `charge` and `value`
    alternative_to: str | None


@dataclass(frozen=True, eq=False)
class ServiceTemplate:
    """One written service, which `repeat` makes into several trains."""

    ids: tuple[str, ...]
    position: int | None  # the first train's default for `submitted`. None for an alternative
    settled: dict[str, Any]  # the keys whose values are the same in every draw
    start: Quantity
    amounts: dict[str, Quantity]
    points: dict[str, list[list[float]]]  # `shift_rebate` and `shift_cost`, where they are curves
    series: str | None
    every: Quantity
    tolerance: float | None
    step: int
    legs: tuple[LegTemplate, ...]
    alternatives: tuple[ServiceTemplate, ...] = ()
    keeps_margin: bool = False  # of an alternative: its value is as far above its charge as the original's
    has_market_value: bool = False

    @cached_property
    def calls(self) -> list[CallTemplate]:
        calls: list[CallTemplate] = []
        for leg in self.legs:
            # A train that is held to some lines stays on them until its next written call.
            held = {"lines": calls[-1].terms["lines"]} if calls and "lines" in calls[-1].terms else {}
            calls += [CallTemplate(station, False, held) for station, _ in leg.passed]
            calls.append(CallTemplate(leg.at, leg.dwell is not None, leg.terms or {}, leg.flags))
        return calls

    @cached_property
    def _has_sales(self) -> bool:
        return any(key in each.amounts for each in (self, *self.alternatives) for key in _SALES_AMOUNTS)

    def stops(self) -> list[str]:
        legs = self.legs
        return [legs[0].at, *(leg.at for leg in legs[1:-1] if leg.dwell is not None), legs[-1].at]

    def trains(self) -> Iterator[tuple[str, ServiceTemplate]]:
        """The id and the template of each train and each alternative, in the order of a draw."""
        for index in range(len(self.ids)):
            for template in (self, *self.alternatives):
                yield template.ids[index], template

    def draw(self, rng: Generator) -> Iterator[DrawnTrain]:
        """Draw each train, followed by its alternatives.

        The numbers go first to the start and the interval, then to each train's amounts and calls, then to each train's
        costs, and last to the calls of alternatives. So adding costs or alternatives changes no other value. Fares and
        running costs take their numbers from further on in the stream, for the same reason.
        """
        count, width = len(self.ids), len(_BID_AMOUNTS) + 2 * len(self.legs)
        first_cost = 2 + count * width
        unused = first_cost + count * len(_COSTS)
        numbers = unused + count * sum(2 * len(other.legs) for other in self.alternatives)
        shares, for_sales = _uniform_numbers(rng, numbers, count * len(_SALES_AMOUNTS) if self._has_sales else 0)
        every = self.every.at(shares[1]) or self.step
        for index in range(count):
            first, cost = 2 + index * width, first_cost + index * len(_COSTS)
            for_amounts = shares[first : first + len(_BID_AMOUNTS)] + shares[cost : cost + len(_COSTS)]
            for_amounts += for_sales[index * len(_SALES_AMOUNTS) : (index + 1) * len(_SALES_AMOUNTS)]
            for_calls = shares[first + len(_BID_AMOUNTS) : first + width]
            original = self._draw_train(index, every, shares[0], for_amounts, for_calls)
            yield original
            for other in self.alternatives:
                fresh = shares[unused : unused + 2 * len(other.legs)]
                unused += len(fresh)
                train = other._draw_train(index, every, shares[0], for_amounts, self._reuse(for_calls, other, fresh))
                if other.keeps_margin:
                    _keep_margin(train.amounts, original.amounts)
                yield train._replace(alternative_to=original.id)

    def _reuse(self, for_calls: list[float], alternative: ServiceTemplate, fresh: list[float]) -> list[float]:
        """The numbers for an alternative's calls. Where the original calls too, they are the original's."""
        own = {leg.at: for_calls[2 * i : 2 * i + 2] for i, leg in enumerate(self.legs)}
        return [share for i, leg in enumerate(alternative.legs) for share in own.get(leg.at, fresh[2 * i : 2 * i + 2])]

    def _draw_train(
        self, index: int, every: int, for_start: float, for_amounts: Sequence[float], for_calls: Sequence[float]
    ) -> DrawnTrain:
        shares = zip(AMOUNTS + _SALES_AMOUNTS, for_amounts, strict=False)
        amounts = {key: self.amounts[key].at(share) for key, share in shares if key in self.amounts}
        amounts["value"] = max(amounts.get("value", 0), amounts.setdefault("charge", 0))
        if self.position is not None:
            amounts.setdefault("submitted", self.position + index)
        times = self._draw_times(self.start.at(for_start) + index * every, for_calls)
        return DrawnTrain(self, self.ids[index], times, every, amounts, self.settled.get("alternative_to"))

    def _draw_times(self, now: int, for_calls: Sequence[float]) -> tuple[int, ...]:
        times: list[int] = []
        for leg, for_run, for_dwell in zip(self.legs, for_calls[::2], for_calls[1::2], strict=True):
            if leg.run is not None:
                seconds = leg.run.at(for_run)
                if leg.passed or leg.limits:
                    *before, seconds = leg.runs(seconds)
                    for part in before:
                        now += part
                        times += now, now
                now += seconds
            times.append(now)
            if leg.dwell is not None:
                now += leg.dwell.at(for_dwell)
            times.append(now)
        return tuple(times)


@dataclass(frozen=True, eq=False)
class ScenarioTemplate:
    shared: dict[str, Any]  # the document without its operators. No draw changes it
    operators: list[tuple[dict[str, Any], list[ServiceTemplate]]]  # each operator's own keys, and its services
    ties: dict[str, dict[str, Any]]  # the `package` and the `turnaround` of requests, by the first choice's id


def _uniform_numbers(rng: Generator, count: int, further: int) -> tuple[list[float], list[float]]:
    """One service's numbers: `count` from the start of its part of the stream, and `further` from the middle."""
    first: list[float] = rng.random(count).tolist()
    second: list[float] = []
    used = count
    if further:
        rng.bit_generator.advance(_NUMBERS_PER_SERVICE // 2 - count)  # type: ignore[attr-defined]
        second, used = rng.random(further).tolist(), _NUMBERS_PER_SERVICE // 2 + further
    rng.bit_generator.advance(_NUMBERS_PER_SERVICE - used)  # type: ignore[attr-defined]
    return first, second


def _keep_margin(amounts: dict[str, float], original: dict[str, float]) -> None:
    if original["value"] > original["charge"]:
        value = round(amounts["charge"] + original["value"] - original["charge"], _VALUE_DIGITS)
        amounts["value"] = min(max(value, amounts["charge"]), MAX_AMOUNT)
