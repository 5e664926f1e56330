"""From the calls that a file writes to the whole way of a train."""

from itertools import accumulate
from typing import Any

from market.times import to_minutes
from scenarios.resolve.network import Railway
from scenarios.resolve.platform_access import CALL_TERMS
from scenarios.sampling import distributions
from scenarios.sampling.distributions import Scaled, Written
from scenarios.sampling.running_times import Limits
from scenarios.sampling.templates import Leg
from scenarios.schema.errors import Fault


class Router:
    def __init__(self, railway: Railway, step: int) -> None:
        self.railway, self.step = railway, step
        # A large file repeats a few legs many times, so those without distributions are planned once.
        self.known: dict[tuple[Any, ...], Leg] = {}

    def legs(self, calls: list[dict[str, Any]], speed: float | None) -> tuple[Leg, ...]:
        """Its faults have places within the service."""
        if len(calls) < 2 and not (calls and calls[0]["at"] in self.railway.layouts):
            remedy = "Add where it starts and where it ends."
            raise Fault(f"needs at least two calls, or one at a station that lists its platforms. {remedy}", "calls")
        legs, visited, previous = [], set(), None
        for index, call in enumerate(calls):
            run, dwell = call.get("run"), call.get("dwell")
            if isinstance(run, dict) or isinstance(dwell, dict):
                leg = self._leg(previous, call, speed, index)
            elif (key := (previous, call["at"], run, dwell, speed)) in self.known:
                leg = self.known[key]
            else:
                leg = self.known[key] = self._leg(previous, call, speed, index)
            for station, _ in (*leg.passed, (leg.at, 1)):
                if station in visited:
                    way = f' on its way to "{leg.at}"' if station != leg.at else ""
                    raise Fault(f'visits "{station}" twice{way}. Split it into two services.', "calls", index, "at")
                visited.add(station)
            if not call.keys().isdisjoint(CALL_TERMS):
                leg = leg._replace(terms={key: call[key] for key in CALL_TERMS if key in call})
            legs.append(leg)
            previous = leg.at
        return tuple(legs)

    def _leg(self, previous: str | None, call: dict[str, Any], speed: float | None, index: int) -> Leg:
        at = call["at"]
        self.railway.require(at, "calls at", "calls", index, "at")
        dwell = distributions.duration(call["dwell"], self.step) if "dwell" in call else None
        if previous is None:
            if "run" in call:
                message = 'has a "run" on its first call. A run leads up to its call: move it to the next.'
                raise Fault(message, "calls", index, "run")
            return Leg((), at, None, dwell)
        route = self.railway.route(previous, at)
        if route is None:
            message = f'goes from "{previous}" to "{at}", but no sections connect them. Add the missing section.'
            raise Fault(message, "calls", index, "at")
        sections = self.railway.along(route)
        distances = [0, *accumulate(section["km"] for section in sections)]
        limits = Limits.of(sections, speed)
        if "run" in call:
            run = distributions.duration(call["run"], self.step)
            if limits and not isinstance(call["run"], dict) and run.most < sum(limits.least):
                cause = f'runs from "{previous}" to "{at}" in {call["run"]} minutes, which beats the speed limit.'
                raise Fault(f"{cause} Give it at least {to_minutes(sum(limits.least))}.", "calls", index, "run")
        elif speed:
            run = Written(round(sum(limits.weights) if limits else distances[-1] / speed * 3600))
        else:
            raise Fault(f'has no "run" to "{at}". Add one, or give the service stock with a speed.', "calls", index)
        passed = tuple((route[i], distances[i] / distances[-1]) for i in range(1, len(route) - 1))
        return Leg(passed, at, run, dwell, limits)


def scaled(legs: tuple[Leg, ...], calls: list[dict[str, Any]], factor: float) -> tuple[Leg, ...]:
    """The legs with each written run multiplied. The other runs come from a speed already."""
    return tuple(
        leg._replace(run=Scaled(leg.run, factor)) if leg.run is not None and "run" in call else leg
        for leg, call in zip(legs, calls, strict=True)
    )
