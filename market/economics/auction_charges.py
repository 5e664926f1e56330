"""What the auctions that ask less than the bid have in common."""

from collections.abc import Sequence

from market.economics.bids import Path
from market.economics.pricing import MarketTerms
from market.errors import InputError


def share_out(premium: float, paths: Sequence[Path], terms: MarketTerms) -> dict[str, float]:
    """Charges that come to the paths' capacity cost and a premium, which each bears in proportion to its utility.

    None is below its path's capacity cost, or above its bid less rebates.
    """
    total = sum(max(0.0, terms.utility(path)) for path in paths)
    share = min(1.0, max(0.0, premium / total)) if total else 0.0
    return {path.service.id: terms.cost(path) + share * max(0.0, terms.utility(path)) for path in paths}


def refuse_retiming(policy: str, terms: MarketTerms) -> None:
    if terms.retime:
        raise InputError(
            f"{policy} cannot re-time: it sets a price for each path as offered. "
            "Set market.retime to false, or use the policy auction."
        )
