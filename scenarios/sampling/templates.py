"""A scenario with its routes worked out, so that a draw has only to fill in numbers."""

from __future__ import annotations

from collections.abc import Sequence
from copy import copy, deepcopy
from dataclasses import dataclass
from itertools import pairwise
from typing import TYPE_CHECKING, Any, NamedTuple

from market.times import format_time, to_minutes
from scenarios.sampling.distributions import Quantity
from scenarios.sampling.running_times import Limits
from scenarios.schema.limits import MAX_AMOUNT

if TYPE_CHECKING:
    from numpy.random import Generator

_AMOUNTS = ("charge", "value", "shift_rebate", "extension_rebate", "submitted")
_COSTS = ("shift_cost", "extension_cost")
_INHERITED = ("submitted", "cross_border", "series", "package", "turnaround")
# Numbers for each written service. A round figure would put services' streams in step in the generator's low bits.
_STRETCH = 0x9E3779B97F4A7C15
_VALUE_DIGITS = 9  # drops the binary noise of a sum


class Leg(NamedTuple):
    """The way to one written call."""

    passed: tuple[tuple[str, float], ...]
    """Each station that the file left out, with the share of the leg's km that lies before it."""
    at: str
    run: Quantity | None
    dwell: Quantity | None
    limits: Limits | None = None
    terms: dict[str, Any] | None = None
    """The platforms and lines that the call is held to or prefers."""

    def runs(self, seconds: int) -> list[int]:
        """A run shared out between the leg's sections."""
        if self.limits:
            return self.limits.share(seconds)
        # Rounding the running total, not each part, makes the parts add up.
        reached = [0, *(round(seconds * share) for _, share in self.passed), seconds]
        return [after - before for before, after in pairwise(reached)]


@dataclass(frozen=True, slots=True)
class ServicePlan:
    """One written service, which `repeat` makes into several."""

    ids: tuple[str, ...]
    position: int | None
    """The first one's place in the queue, unless it is written. An alternative has that of its original."""
    settled: dict[str, Any]
    """The keys whose plain values are the same in every draw."""
    start: Quantity
    amounts: dict[str, Quantity]
    points: dict[str, list[list[float]]]
    series: str | None
    every: Quantity
    tolerance: float | None
    step: int
    legs: tuple[Leg, ...]
    alternatives: tuple[ServicePlan, ...] = ()
    keeps_margin: bool = False
    """Of an alternative: its value is as far above its charge as the original's."""

    def stops(self) -> list[str]:
        legs = self.legs
        return [legs[0].at, *(leg.at for leg in legs[1:-1] if leg.dwell is not None), legs[-1].at]

    def draw(self, rng: Generator | None) -> list[dict[str, Any]]:
        """Every value that could be random takes a number, and the service as a whole takes a fixed stretch of them.

        Start and interval come first, then each train's amounts and calls, each train's costs, and last the calls of
        alternatives. A service's other values are thus the same with or without costs and alternatives.
        """
        trains, width = len(self.ids), len(_AMOUNTS) + 2 * len(self.legs)
        first_cost = 2 + trains * width
        spare = first_cost + trains * len(_COSTS)
        count = spare + trains * sum(2 * len(other.legs) for other in self.alternatives)
        if rng is None:
            shares = [0.0] * count
        else:
            shares = rng.random(count).tolist()
            rng.bit_generator.advance(_STRETCH - count)  # type: ignore[attr-defined]
        every = self.every.at(shares[1]) or self.step
        services = []
        for index in range(trains):
            at, cost = 2 + index * width, first_cost + index * len(_COSTS)
            for_amounts = shares[at : at + len(_AMOUNTS)] + shares[cost : cost + len(_COSTS)]
            for_calls = shares[at + len(_AMOUNTS) : at + width]
            service = self._train(index, every, shares[0], for_amounts, for_calls)
            services.append(service)
            for other in self.alternatives:
                fresh = shares[spare : spare + 2 * len(other.legs)]
                spare += len(fresh)
                drawn = other._train(index, every, shares[0], for_amounts, self._lend(for_calls, other.legs, fresh))
                if other.keeps_margin and service["value"] > service["charge"]:
                    value = round(drawn["charge"] + service["value"] - service["charge"], _VALUE_DIGITS)
                    drawn["value"] = min(max(value, drawn["charge"]), MAX_AMOUNT)
                services.append(drawn | {"alternative_to": service["id"]})
        return services

    def _lend(self, shares: list[float], legs: tuple[Leg, ...], fresh: list[float]) -> list[float]:
        """The numbers for an alternative's calls: the original's own at each station where both call."""
        own = {leg.at: shares[2 * i : 2 * i + 2] for i, leg in enumerate(self.legs)}
        return [share for i, leg in enumerate(legs) for share in own.get(leg.at, fresh[2 * i : 2 * i + 2])]

    def _train(
        self, index: int, every: int, for_start: float, for_amounts: Sequence[float], for_calls: Sequence[float]
    ) -> dict[str, Any]:
        start = self.start.at(for_start) + index * every
        service = {"id": self.ids[index], **self.settled, "start": format_time(start)}
        for key, share in zip(_AMOUNTS + _COSTS, for_amounts, strict=True):
            if key in self.amounts:
                service[key] = self.amounts[key].at(share)
        service["value"] = max(service.get("value", 0), service["charge"])
        if self.position is not None:
            service.setdefault("submitted", self.position + index)
        if "needs" in service:
            service["needs"] = service["needs"].copy()
        for key, points in self.points.items():
            service[key] = [point.copy() for point in points]
        if self.series is not None:
            service["series"] = {"id": self.series, "every": to_minutes(every)}
            if self.tolerance is not None:
                service["series"]["tolerance"] = self.tolerance
        service["calls"] = self._calls(for_calls)
        return service

    def _calls(self, numbers: Sequence[float]) -> list[dict[str, Any]]:
        shares = iter(numbers)
        calls: list[dict[str, Any]] = []
        for leg, for_run, for_dwell in zip(self.legs, shares, shares, strict=False):
            passed, at, run, dwell, limits, terms = leg
            call: dict[str, Any] = {"at": at}
            if run is not None:
                seconds = run.at(for_run)
                if passed or limits:
                    *before, seconds = leg.runs(seconds)
                    for (station, _), part in zip(passed, before, strict=True):
                        held = {"lines": calls[-1]["lines"].copy()} if "lines" in calls[-1] else {}
                        calls.append({"at": station, "run": to_minutes(part), **held})
                call["run"] = to_minutes(seconds)
            if dwell is not None:
                call["dwell"] = to_minutes(dwell.at(for_dwell))
            calls.append(call | deepcopy(terms) if terms else call)
        return calls


@dataclass(frozen=True, slots=True)
class Plan:
    shared: dict[str, Any]
    """Everything but the operators: the same objects in every draw."""
    operators: list[tuple[dict[str, Any], list[ServicePlan]]]
    ties: dict[str, dict[str, Any]]
    """For each request with a package, a turnaround or alternatives: the first two, by its original's drawn id."""

    def draw(self, rng: Generator | None) -> dict[str, Any]:
        operators = [
            operator | {"services": [service for plan in plans for service in plan.draw(rng)]}
            for operator, plans in self.operators
        ]
        if self.ties:
            self._tie([service for operator in operators for service in operator["services"]])
        return self.shared | {"operators": operators}

    def _tie(self, services: list[dict[str, Any]]) -> None:
        originals = {service["id"]: service for service in services if service["id"] in self.ties}
        for name, original in originals.items():
            original |= {key: copy(value) for key, value in self.ties[name].items()}
        for service in services:
            if "alternative_to" in service:
                original = originals[service["alternative_to"]]
                service |= {key: copy(original[key]) for key in _INHERITED if key in original and key not in service}
