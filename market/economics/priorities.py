"""The criteria by which the policy `priority` ranks bids."""

from collections.abc import Callable, Sequence

from market.economics.bids import Bid, in_bundles

TrainClass = tuple[str, str]  # such as ("kind", "freight") or ("cross-border", "")
Criterion = str | tuple[TrainClass, ...]  # a measure, or classes of which a train must be in one

GERMAN: tuple[Criterion, ...] = (
    (("regular-interval", ""), ("cross-border", ""), ("kind", "freight")),
    "standard-charge",
    "bid",
)
MEASURES = ("standard-charge", "bid", "distance", "submitted")
_DIGITS = 12  # significant; prices that are equal on paper must tie


def rank_bids(bids: Sequence[Bid], criteria: Sequence[Criterion], list_price: Callable[[Bid], float]) -> list[int]:
    """Each bid's rank, from 0, with ties in the order given.

    A bundle has the rank of its weakest bid, so that no train gains from another train's priority.
    """
    bundles = in_bundles(bids)
    bundles.sort(key=lambda bundle: max(precedence(bid, criteria, list_price) for bid in bundle))
    ranks = {bundle[0].service.bundle: rank for rank, bundle in enumerate(bundles)}
    return [ranks[bid.service.bundle] for bid in bids]


def precedence(bid: Bid, criteria: Sequence[Criterion], list_price: Callable[[Bid], float]) -> tuple[float, ...]:
    """The key by which bids are sorted. The lowest goes first."""
    service = bid.service
    classes = {
        ("kind", service.kind): True,
        ("operator", service.operator): True,
        ("regular-interval", ""): service.series is not None,
        ("cross-border", ""): service.cross_border,
    }
    measures = dict(zip(MEASURES, (list_price(bid), bid.charge, service.route.km, -service.submitted), strict=True))
    return tuple(
        -float(f"{measures[criterion]:.{_DIGITS}g}")
        if isinstance(criterion, str)
        else -any(map(classes.get, criterion))
        for criterion in criteria
    )
