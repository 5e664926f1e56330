"""What speed limits and signal blocks mean for run times and headways."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate, pairwise
from typing import Any

from market.times import to_minutes, to_seconds
from scenarios.schema.errors import Fault
from scenarios.schema.limits import MAX_HOURS

_NOISE_DIGITS = 6  # so that binary noise does not round an exact time up


def least_seconds(km: float, speed: float) -> int:
    return math.ceil(round(km / speed * 3600, _NOISE_DIGITS))


@dataclass(frozen=True, slots=True)
class Limits:
    """The sections of a leg, of which at least one has a speed limit."""

    least: tuple[int, ...]
    """The seconds that each takes at its limit, or 0."""
    weights: tuple[float, ...]
    """The seconds that each takes at the stock's speed or its limit. Its km, if the stock's speed is unknown."""

    @classmethod
    def of(cls, sections: Sequence[dict[str, Any]], speed: float | None) -> "Limits | None":
        least = tuple(least_seconds(each["km"], each["speed"]) if "speed" in each else 0 for each in sections)
        if not any(least):
            return None
        if not speed:
            return cls(least, tuple(each["km"] for each in sections))
        return cls(least, tuple(max(low, each["km"] / speed * 3600) for low, each in zip(least, sections, strict=True)))

    def share(self, seconds: int) -> list[int]:
        """Whole seconds for each section: in proportion to its weight, except where that would beat its limit."""
        left, weight = float(max(seconds, sum(self.least))), sum(self.weights)
        excess = [0.0] * len(self.least)
        for index in sorted(range(len(excess)), key=lambda i: -self.least[i] / self.weights[i]):
            excess[index] = max(0, left * self.weights[index] / weight - self.least[index])
            left -= self.least[index] + excess[index]
            weight -= self.weights[index]
        # Rounding the running total, not each part, makes the parts add up.
        totals = pairwise([0, *map(round, accumulate(excess))])
        return [low + after - before for low, (before, after) in zip(self.least, totals, strict=True)]


def signalled(section: dict[str, Any], stock: Sequence[dict[str, Any]]) -> dict[str, Any]:
    """A section with the headway that its blocks need. Its faults have places within the section."""
    name = f"section {section['from']}-{section['to']}"
    if "blocks" not in section:
        if "sighting" in section:
            raise Fault(f'{name} has "sighting", but no signals to sight. Add "blocks".', "sighting")
        return section
    speeds = [each["speed"] for each in (section, *stock) if "speed" in each]
    if not speeds:
        raise Fault(f'{name} has "blocks", but no speed to cross them at. Give it, or some stock, a "speed".', "blocks")
    metres = section.get("sighting", 0) + max((each.get("length", 0) for each in stock), default=0)
    seconds = max(1, least_seconds(section["km"] / section["blocks"] + metres / 1000, min(speeds)))
    if seconds > MAX_HOURS * 3600:
        raise Fault(f"{name} needs a headway past the limit of {MAX_HOURS:,} hours. Check the speeds.", "blocks")
    return section if to_seconds(section.get("headway", 0)) >= seconds else section | {"headway": to_minutes(seconds)}
