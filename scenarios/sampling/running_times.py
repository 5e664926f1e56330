"""Run times under speed limits."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate, pairwise
from typing import Any

_EXACT_DIGITS = 6  # later decimals are floating-point error, which must not round an exact time up


def least_seconds(km: float, speed: float) -> int:
    """The whole seconds needed to cover `km` at `speed` km/h."""
    return math.ceil(round(km / speed * 3600, _EXACT_DIGITS))


def share_by_distance(shares: Sequence[float], seconds: int) -> list[int]:
    """Divide a run between sections. `shares` has, for each station that it passes, the share of the km before it."""
    # The running total is rounded, and not each part, so that the parts add up.
    reached = [0, *(round(seconds * share) for share in shares), seconds]
    return [after - before for before, after in pairwise(reached)]


@dataclass(frozen=True, slots=True)
class Limits:
    """What the speed limits allow on the sections of one leg. At least one of the sections has a limit."""

    least: tuple[int, ...]
    """The seconds that each takes at its limit, or 0."""
    weights: tuple[float, ...]
    """The seconds that each takes at the stock's speed or its limit. Its km, if the stock's speed is unknown."""

    @classmethod
    def of(cls, sections: Sequence[dict[str, Any]], speed: float | None) -> "Limits | None":
        """The limits for stock of this speed, or None if no section has a limit."""
        least = tuple(least_seconds(each["km"], each["speed"]) if "speed" in each else 0 for each in sections)
        if not any(least):
            return None
        if not speed:
            return cls(least, tuple(each["km"] for each in sections))
        return cls(least, tuple(max(low, each["km"] / speed * 3600) for low, each in zip(least, sections, strict=True)))

    def share(self, seconds: int) -> list[int]:
        """Divide a run between the sections in proportion to their weights, but give none less than its least time.

        The sections where the limit is tightest go first, and the others divide what is left.
        """
        left, weight = float(max(seconds, sum(self.least))), sum(self.weights)
        excess = [0.0] * len(self.least)
        for index in sorted(range(len(excess)), key=lambda i: -self.least[i] / self.weights[i]):
            excess[index] = max(0, left * self.weights[index] / weight - self.least[index])
            left -= self.least[index] + excess[index]
            weight -= self.weights[index]
        # Rounding the running total, not each part, makes the parts add up.
        totals = pairwise([0, *map(round, accumulate(excess))])
        return [low + after - before for low, (before, after) in zip(self.least, totals, strict=True)]
