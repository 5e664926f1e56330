"""Why a bid got no path."""

from collections.abc import Iterable
from dataclasses import dataclass
from enum import StrEnum

from market.railway.conflicts import Traffic, describe
from market.timetable import Timetable
from market.trade.bids import Bid, Path


class Reason(StrEnum):
    PRICE = "price"  # the list price is above the bid
    LOSS = "loss"  # the best free path costs the provider more than it earns
    CONFLICT = "conflict"  # paths agreed earlier, or closures, leave no room
    OUTBID = "outbid"  # there was room, and it went to other bids of the same round
    MISSED = "missed"  # there is still room, which the policy did not use
    PACKAGE = "package"  # it could run, but not with the whole of its package
    ALTERNATIVE = "alternative"  # another service of its request has the offer
    QUOTA = "quota"  # its operator has all the paths that a cap allows
    REJECTED = "rejected"  # the operator turned its offer down

    @property
    def is_price(self) -> bool:
        """Whether more money could mend it. A bid that was outbid cannot buy back what has been offered since."""
        return self in (Reason.PRICE, Reason.LOSS)


@dataclass(frozen=True, slots=True)
class Refusal:
    reason: Reason
    detail: str
    blocked_by: tuple[str, ...] = ()
    shortfall: float = 0.0  # the money missing, under `price` and `loss`


class Refuser:
    """Words the refusals of one negotiation."""

    def __init__(self, timetable: Timetable) -> None:
        self._timetable = timetable
        self._traffic = Traffic(timetable.network)
        self._unfiled: dict[str, Path] = {}  # most markets refuse little, so paths are filed only when asked about

    def note(self, offered: Iterable[Path]) -> None:
        self._unfiled.update((path.service.id, path) for path in offered)

    def forget(self, path: Path) -> None:
        if self._unfiled.pop(path.service.id, None) is None:
            self._traffic.remove(path.service, path.times, path.lines)

    def priced_out(self, bid: Bid) -> Refusal:
        price = self._timetable.terms.list_price(bid)
        detail = f"the list price of {price:,.2f} is {price - bid.charge:,.2f} above its bid of {bid.charge:,.2f}"
        return Refusal(Reason.PRICE, detail, shortfall=price - bid.charge)

    def refuse(self, bid: Bid, before: Timetable) -> Refusal:
        """Why a bid that is not priced out has no path, given the timetable as it stood before the round's offers."""
        terms, best = before.terms, before.best_path(bid)
        blockers, obstacles = self._obstacles(bid)
        if best is None:
            return Refusal(Reason.CONFLICT, f"no path within flex level {bid.flex.number}: {obstacles}", blockers)
        if terms.is_loss(best):
            detail = f"its best path would lose the provider {-terms.utility(best):,.2f} at a bid of {bid.charge:,.2f}"
            return Refusal(
                Reason.LOSS, f"{detail}: {obstacles}" if obstacles else detail, blockers, -terms.utility(best)
            )
        left = self._timetable.best_path(bid)
        if left is None or terms.is_loss(left):
            return Refusal(Reason.OUTBID, f"another set of bids was worth more: {obstacles}", blockers)
        detail = "another set of bids was worth more than any that the policy found with it, though a path is free"
        return Refusal(Reason.MISSED, detail)

    def _obstacles(self, bid: Bid) -> tuple[tuple[str, ...], str]:
        for path in self._unfiled.values():
            self._traffic.add(path.service, path.times, path.lines)
        self._unfiled.clear()
        return describe(self._traffic.conflicts(bid.service))
