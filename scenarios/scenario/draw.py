"""A scenario with its routes worked out, so that a draw has only to fill in numbers."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

from scenarios.clock import format_time, to_minutes
from scenarios.scenario.distributions import Quantity

if TYPE_CHECKING:
    from numpy.random import Generator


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

    def draw(self, rng: Generator) -> list[dict[str, Any]]:
        start = self.start.draw(rng)
        every = self.every.draw(rng) or self.step
        services = []
        for index, name in enumerate(self.ids):
            service = {"id": name, **self.settled, "start": format_time(start + index * every)}
            for key, amount in self.amounts.items():
                service[key] = amount.draw(rng)
            service["value"] = max(service.get("value", 0), service["charge"])
            service.setdefault("submitted", self.position + index)
            if self.points:
                service["shift_rebate"] = [point.copy() for point in self.points]
            if self.series is not None:
                service["series"] = {"id": self.series, "every": to_minutes(every)}
            service["calls"] = self._calls(rng)
            services.append(service)
        return services

    def _calls(self, rng: Generator) -> list[dict[str, Any]]:
        calls: list[dict[str, Any]] = []
        for passed, at, run, dwell in self.legs:
            call: dict[str, Any] = {"at": at}
            if run is not None:
                seconds, spent = run.draw(rng), 0
                # Rounding the running total, not each part, makes the parts add up.
                for station, share in passed:
                    reached = round(seconds * share)
                    calls.append({"at": station, "run": to_minutes(reached - spent)})
                    spent = reached
                call["run"] = to_minutes(seconds - spent)
            if dwell is not None:
                call["dwell"] = to_minutes(dwell.draw(rng))
            calls.append(call)
        return calls


@dataclass(frozen=True, slots=True)
class Plan:
    shared: dict[str, Any]
    """Everything but the operators: the same objects in every draw."""
    operators: list[tuple[dict[str, Any], list[ServicePlan]]]

    def draw(self, rng: Generator) -> dict[str, Any]:
        operators = [
            operator | {"services": [service for plan in plans for service in plan.draw(rng)]}
            for operator, plans in self.operators
        ]
        return self.shared | {"operators": operators}
