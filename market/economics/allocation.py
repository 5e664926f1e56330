"""What a policy decides in one round."""

from collections.abc import Mapping, Sequence, Set
from dataclasses import KW_ONLY, dataclass, field

from market.economics.bids import Path


@dataclass(frozen=True)
class Allocation:
    """The paths that a policy offers in one round, and optionally their prices and its reasons.

    Args:
        paths: A path for each winning bid. Where the market allows re-timing, also new paths for agreed services.
        bound: An upper bound on the utility that any allocation of these bids adds.
        optimal: Whether the allocation is proven to be optimal.
        charges: What each service pays, by its id, for a policy with the payment rule `custom`. A charge lies between
            the path's capacity cost and the bid less rebates. A service that is left out pays its bid less rebates.
        approximate: The services whose charge rests on an optimum that is not proven.
        capped: The services that were refused because their operator has reached a cap.
        progress: For each generation of a search, the best objective so far and the mean.
        outbid_detail: The explanation given to a bid that lost although there was room for it.
    """

    paths: Sequence[Path]
    _: KW_ONLY
    bound: float | None = None
    optimal: bool = False
    charges: Mapping[str, float] = field(default_factory=dict)
    approximate: Set[str] = frozenset()
    capped: Set[str] = frozenset()
    progress: Sequence[tuple[float, float]] = ()
    outbid_detail: str = "another set of bids was worth more"

    def __post_init__(self) -> None:
        object.__setattr__(self, "paths", tuple(self.paths))
