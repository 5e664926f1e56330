"""A scenario with its routes worked out, so that a draw has only to fill in numbers."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import repeat
from typing import TYPE_CHECKING, Any, NamedTuple

from scenarios.clock import format_time, to_minutes
from scenarios.scenario.distributions import Quantity

if TYPE_CHECKING:
    from numpy.random import Generator

_AMOUNTS = ("charge", "value", "shift_rebate", "extension_rebate", "submitted")
# Numbers for each written service. A round figure would put services' streams in step in the generator's low bits.
_STRETCH = 0x9E3779B97F4A7C15


class Leg(NamedTuple):
    """The way to one written call."""

    passed: tuple[tuple[str, float], ...]
    """Each station that the file left out, with the share of the leg's km that lies before it."""
    at: str
    run: Quantity | None
    dwell: Quantity | None


@dataclass(frozen=True, slots=True)
class ServicePlan:
    """One written service, which `repeat` makes into several."""

    ids: tuple[str, ...]
    position: int
    settled: dict[str, Any]
    """The keys whose plain values are the same in every draw."""
    start: Quantity
    amounts: dict[str, Quantity]
    points: list[list[float]] | None
    series: str | None
    every: Quantity
    step: int
    legs: tuple[Leg, ...]

    def draw(self, rng: Generator | None) -> list[dict[str, Any]]:
        """Every value that could be random takes a number, and the service as a whole takes a fixed stretch of them."""
        count = 2 + len(self.ids) * (len(_AMOUNTS) + 2 * len(self.legs))
        shares: Iterator[float] = repeat(0.0)
        if rng is not None:
            shares = iter(rng.random(count).tolist())
            rng.bit_generator.advance(_STRETCH - count)  # type: ignore[attr-defined]
        start = self.start.at(next(shares))
        every = self.every.at(next(shares)) or self.step
        services = []
        for index, name in enumerate(self.ids):
            service = {"id": name, **self.settled, "start": format_time(start + index * every)}
            for key, share in zip(_AMOUNTS, shares, strict=False):
                if key in self.amounts:
                    service[key] = self.amounts[key].at(share)
            service["value"] = max(service.get("value", 0), service["charge"])
            service.setdefault("submitted", self.position + index)
            if self.points:
                service["shift_rebate"] = [point.copy() for point in self.points]
            if self.series is not None:
                service["series"] = {"id": self.series, "every": to_minutes(every)}
            service["calls"] = self._calls(shares)
            services.append(service)
        return services

    def _calls(self, shares: Iterator[float]) -> list[dict[str, Any]]:
        calls: list[dict[str, Any]] = []
        for (passed, at, run, dwell), for_run, for_dwell in zip(self.legs, shares, shares, strict=False):
            call: dict[str, Any] = {"at": at}
            if run is not None:
                seconds, spent = run.at(for_run), 0
                # Rounding the running total, not each part, makes the parts add up.
                for station, share in passed:
                    reached = round(seconds * share)
                    calls.append({"at": station, "run": to_minutes(reached - spent)})
                    spent = reached
                call["run"] = to_minutes(seconds - spent)
            if dwell is not None:
                call["dwell"] = to_minutes(dwell.at(for_dwell))
            calls.append(call)
        return calls


@dataclass(frozen=True, slots=True)
class Plan:
    shared: dict[str, Any]
    """Everything but the operators: the same objects in every draw."""
    operators: list[tuple[dict[str, Any], list[ServicePlan]]]

    def draw(self, rng: Generator | None) -> dict[str, Any]:
        operators = [
            operator | {"services": [service for plan in plans for service in plan.draw(rng)]}
            for operator, plans in self.operators
        ]
        return self.shared | {"operators": operators}
