"""The terms on which an operator sells the seats of a train, and what the train costs it. No bid carries them."""

from collections.abc import Mapping
from dataclasses import dataclass, field


@dataclass(frozen=True, slots=True)
class SalesTerms:
    fare: float | None = None  # from end to end. For a free fare it is only where the search starts
    fare_shares: Mapping[frozenset[str], float] = field(default_factory=dict)  # by pair of stops; otherwise by km
    quality: float = 0.0  # money for each passenger
    cost_per_passenger: float = 0.0  # for each who boards
    cost_per_km: float = 0.0
    is_free: bool = False  # the operator sets the fare that is best for it
    public_weight: float = 0.0  # the operator's weight on consumer surplus
