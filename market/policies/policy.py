"""What a policy is."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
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
    _: KW_ONLY
    charges: Mapping[str, float] = field(default_factory=dict)  # by service, where an auction asks less than the bid
    approximate: frozenset[str] = frozenset()  # the services whose charge rests on an optimum that is not proven
    capped: frozenset[str] = frozenset()  # the services that would take their operators past a cap
    progress: Sequence[tuple[float, float]] = ()  # by generation: the best objective so far, and the mean
    grounds: str = "another set of bids was worth more"  # why a bid lost, where there was room for it

    def __post_init__(self) -> None:
        object.__setattr__(self, "paths", tuple(self.paths))


class Policy(Protocol):
    def allocate(self, bids: "Sequence[Bid]", agreed: "Timetable", rng: "Generator") -> Allocation:
        """Choose paths for some of the bids, which come in order of submission. Leave `agreed` as it is."""


class Queue(ABC):
    """A policy that takes one lot of bids through all its rounds before the next, and gives each its best paths."""

    @abstractmethod
    def ranks(self, bids: "Sequence[Bid]") -> Sequence[float]:
        """For all the opening bids. The lot with the lowest goes first, and equals go in order of submission."""

    def allocate(self, bids: "Sequence[Bid]", agreed: "Timetable", rng: "Generator") -> Allocation:
        return Allocation(agreed.fit(bids))


class Sequential(Queue):
    """A policy that takes one bid through all its rounds before the next, and gives each its best path."""

    @abstractmethod
    def rank(self, bid: "Bid") -> float:
        """The lowest goes first, and equals go in order of submission. It is asked of opening bids."""

    def ranks(self, bids: "Sequence[Bid]") -> Sequence[float]:
        return [self.rank(bid) for bid in bids]
