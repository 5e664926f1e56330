"""What a policy is."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Protocol

if TYPE_CHECKING:
    from numpy.random import Generator

    from market.timetable import Timetable
    from market.trade.bids import Bid, Path


@dataclass(frozen=True, slots=True)
class Allocation:
    """The paths to offer in one round and, where the market allows re-timing, new ones for agreed services."""

    paths: "Sequence[Path]"
    bound: float | None = None  # no allocation of these bids adds more utility
    optimal: bool = False  # only with a proof

    def __post_init__(self) -> None:
        object.__setattr__(self, "paths", tuple(self.paths))


class Policy(Protocol):
    def allocate(self, bids: "Sequence[Bid]", agreed: "Timetable", rng: "Generator") -> Allocation:
        """Choose paths for some of the bids, which come in order of submission. Leave `agreed` as it is."""


class Sequential(ABC):
    """A policy that takes one bid through all its rounds before the next, and gives each its best path."""

    @abstractmethod
    def rank(self, bid: "Bid") -> float:
        """The lowest goes first, and equals go in order of submission. It is asked of opening bids."""

    def allocate(self, bids: "Sequence[Bid]", agreed: "Timetable", rng: "Generator") -> Allocation:
        return Allocation(agreed.fit(bids))
