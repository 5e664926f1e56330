"""The options of the built-in policies, apart from their code so that listing them loads nothing heavy."""

from dataclasses import dataclass, field
from typing import Any


def option(default: Any, meaning: str, low: float | None = None, high: float | None = None) -> Any:
    return field(default=default, metadata={"description": meaning, "ge": low, "le": high})


@dataclass(frozen=True)
class PaperSwarmOptions:
    """The method of Ho et al. (2012): a swarm for every subset of the open bids, of which it takes at most 12."""

    particles: int = option(200, "particles in each swarm", 1, 100_000)
    iterations: int = option(6, "times that each swarm is scored", 1, 100_000)
    w: float = option(0.8, "inertia", 0, 10)
    c1: float = option(2.0, "pull to a particle's own best", 0, 10)
    c2: float = option(2.0, "pull to the swarm's best", 0, 10)
