"""Why a bid got no path."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

from market.economics.allocation import Allocation
from market.economics.bids import Bid, Path, describe_excess_run, in_bundles, wished_path
from market.economics.pricing import rebates
from market.economics.refusals import Reason, Refusal
from market.infrastructure.conflicts import Traffic, describe
from market.timetable.timetable import Timetable


class RefusalFinder:
    """Finds the reason for each refusal, and the trains that were in the way. It follows one timetable's changes."""

    def __init__(self, timetable: Timetable) -> None:
        self._timetable = timetable
        self._traffic = Traffic(timetable.network)
        self._unindexed: dict[str, Path] = {}  # paths go into the index only when a refusal needs it
        self._unbuffered: Timetable | None = None  # the indexed paths again, in a market with a buffer
        # By service, until a path is added or removed. In a queue, one service is refused for several rounds on end.
        self._known_obstacles: dict[str, tuple[tuple[str, ...], str]] = {}

    def add(self, offered: Iterable[Path]) -> None:
        for path in offered:
            self._unindexed[path.service.id] = path
            self._known_obstacles.clear()

    def remove(self, path: Path) -> None:
        self._known_obstacles.clear()
        if self._unindexed.pop(path.service.id, None) is None:
            self._traffic.remove(path.service, path.times, path.lines, path.berths)
            if self._unbuffered is not None:
                self._unbuffered.remove(path.service.id)

    def explain(self, bids: Sequence[Bid], before: Timetable, allocation: Allocation) -> dict[str, Refusal]:
        """A refusal for each of the round's bids that has no path. `before` is the timetable without its offers."""
        now, refusals = self._timetable, {}
        for bundle in in_bundles(bids):
            offered = {bid.service.request: bid.service.id for bid in bundle if bid.service.id in now}
            own = {}
            for bid in (bid for bid in bundle if bid.service.id not in now):
                if other := offered.get(bid.service.request):
                    refusals[bid.service.id] = Refusal(Reason.ALTERNATIVE, f"{other} was offered in its place")
                else:
                    own[bid.service.id] = self._for_single_bid(bid, before, allocation)
            refusals |= self._for_package(bundle, own, before) if own and bundle[0].service.package else own
        return refusals

    def _for_single_bid(self, bid: Bid, before: Timetable, allocation: Allocation) -> Refusal:
        terms = before.terms
        if terms.is_priced_out(bid):
            price = terms.list_price(bid)
            detail = f"the list price of {price:,.2f} is {price - bid.charge:,.2f} above its bid of {bid.charge:,.2f}"
            return Refusal(Reason.PRICE, detail, shortfall=price - bid.charge)
        if terms.repairs:
            if not terms.is_loss(wish := wished_path(bid)):
                return Refusal(Reason.MISSED, "it could have run, late if need be")
            loss = terms.cost(wish) + sum(rebates(wish)) - terms.price(bid)
            detail = f"even its wish would lose the provider {loss:,.2f} at a bid of {bid.charge:,.2f}"
            return Refusal(Reason.LOSS, detail, shortfall=loss)
        best, (blockers, obstacles) = before.best_path(bid), self._obstacles(bid)
        if best is None:
            spaced = " that keeps its series evenly spaced" if _is_spaced(bid) else ""
            detail = f"no path within flex level {bid.flex.number}{spaced}{_binding_limit(bid, before)}"
            return Refusal(Reason.CONFLICT, _because(detail, obstacles) + self._buffer_note(bid), blockers)
        if terms.is_loss(best):
            detail = f"its best path would lose the provider {-terms.utility(best):,.2f} at a bid of {bid.charge:,.2f}"
            return Refusal(Reason.LOSS, _because(detail, obstacles), blockers, -terms.utility(best))
        left = self._timetable.best_path(bid)
        if left is None or terms.is_loss(left):
            note = self._buffer_note(bid) if left is None else ""
            return Refusal(Reason.OUTBID, _because(allocation.outbid_detail, obstacles) + note, blockers)
        if bid.service.id in allocation.capped:
            return Refusal(Reason.QUOTA, f"a path is free, but would take {bid.service.operator} past its cap")
        detail = "another set of bids was worth more than any that the policy found with it, though a path is free"
        return Refusal(Reason.MISSED, detail)

    def _for_package(self, bundle: Sequence[Bid], own: Mapping[str, Refusal], before: Timetable) -> dict[str, Refusal]:
        """A member that could run alone is told why its package cannot run, unless the package was only outbid."""
        package = bundle[0].service.package
        for timetable, reasons in (
            (before, (Reason.MISSED, Reason.OUTBID, Reason.QUOTA)),
            (self._timetable, (Reason.MISSED,)),
        ):
            able = [bid for bid in bundle if bid.service.id in own and own[bid.service.id].reason in reasons]
            requests = {bid.service.request for bid in able}
            if lacking := [name for name in timetable.requests(package) if name not in requests]:
                others = " and others" if len(lacking) > 3 else ""
                cause = f"{', '.join(lacking[:3])}{others} of package {package} got none"
            elif not timetable.fit(able):
                cause = f"no way was found to run the trains of package {package} together"
            else:
                continue
            return {
                **own,
                **{bid.service.id: Refusal(Reason.PACKAGE, f"it could have a path, but {cause}") for bid in able},
            }
        return dict(own)

    def _obstacles(self, bid: Bid) -> tuple[tuple[str, ...], str]:
        if bid.service.id not in self._known_obstacles:
            self._index_paths()
            self._known_obstacles[bid.service.id] = describe(self._traffic.conflicts(bid.service))
        return self._known_obstacles[bid.service.id]

    def _index_paths(self) -> None:
        now, network = self._timetable, self._timetable.network.without_buffer()
        if now.network.buffer and self._unbuffered is None:
            self._unbuffered = Timetable(network, now.terms, [each.on_network(network) for each in now.services])
        for path in self._unindexed.values():
            self._traffic.add(path.service, path.times, path.lines, path.berths)
            if self._unbuffered is not None:
                self._unbuffered.add(replace(path, bid=path.bid.on_network(network)))
        self._unindexed.clear()

    def _buffer_note(self, bid: Bid) -> str:
        """For a bid that has no free path: a clause that says so if the buffer alone is the cause."""
        self._index_paths()
        if self._unbuffered is None or self._unbuffered.best_path(bid.on_network(self._unbuffered.network)) is None:
            return ""
        return f"; without the buffer of {self._timetable.network.buffer / 60:g} min, a path would be free"


def _is_spaced(bid: Bid) -> bool:
    return bid.service.series is not None and bid.service.series.tolerance is not None


def _binding_limit(bid: Bid, timetable: Timetable) -> str:
    """For a bid that has no path: a clause that names the limit on added time, if it would have one without that."""
    if any(limit is not None and limit < bid.flex.extension for limit in bid.service.route.max_added_times):
        path = timetable.best_path_without_limits(bid)
        if path and (excess := describe_excess_run(path)):
            return f", except by adding {excess}"
    return ""


def _because(what: str, obstacles: str) -> str:
    return f"{what}: {obstacles}" if obstacles else what
