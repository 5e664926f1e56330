"""The provider's side of a coordinated negotiation: it draws provisional timetables, and learns from the replies."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

from agents.assumptions import Assumption
from agents.messages import Accept, Answer, CounterOffer, Offer, Proposal, RefusalMessage, Reject
from agents.provider import Provider
from market.economics.allocation import Allocation
from market.economics.bids import Bid, Path, in_bundles, is_within_flex
from market.economics.pricing import Payment, rebates
from market.economics.refusals import Reason, Refusal
from market.infrastructure.service import Service
from market.policies.base import Sequential, capabilities_of
from market.time_budget import RoundShare
from market.timetable.refusal_reasons import RefusalFinder
from market.timetable.timetable import Timetable


class Drafter:
    """Draws one draft after another for the same services.

    The policy never sees a proposal as such. It gets the bids that the provider assumes the operators would make, and
    allocates those as in any round. So every policy can be used, plug-ins too.
    """

    def __init__(self, provider: Provider, bids: Sequence[Bid]) -> None:
        self._provider = provider
        self._terms = terms = provider.timetable.terms
        self._assumptions = {bid.service.id: Assumption.initial(bid.service, terms) for bid in bids}
        self._preferred: dict[str, str] = {}  # by request, the alternative that a counter-offer has just named
        self._last: tuple[list[Bid], int, Allocation] | None = None  # the policy's last question and answer

    def learn(self, offer: Offer, reply: Accept | Reject, bid: Bid) -> bool:
        """Take in the reply to an offer or a proposal, and say whether it has changed an assumption.

        `bid` is the operator's bid after that reply.
        """
        assumption, counter = self._assumptions[offer.service.id], reply.counter or CounterOffer()
        before = replace(assumption)
        assumption.learn_costs(offer.path, counter)
        if isinstance(reply, Reject):
            assumption.learn_rejection(offer.path, bid, counter)
            if counter.alternative is not None:
                self._preferred[offer.service.request] = counter.alternative
        return assumption != before

    def draw(
        self,
        number: int,
        bids: Sequence[Bid],
        settled: Timetable,
        accepted: Mapping[str, Path],
        share: RoundShare,
        with_proposals: bool,
    ) -> list[Answer]:
        """An offer, a proposal or a refusal for each bid.

        Args:
            number: The round.
            bids: The open bids, in order of submission.
            settled: The paths that the draft cannot move.
            accepted: The paths of the last draft that were accepted, by service. A search starts from them.
            share: How much of the run's time and work the policy may use.
            with_proposals: Whether the draft may go beyond the flex that was bid.

        Raises:
            PolicyError: The policy's allocation cannot be offered.
        """
        real = {bid.service.id: bid for bid in bids}
        entrants = self._provider.in_queue_order([bid for bid in bids if self._takes_part(bid)])
        self._preferred.clear()
        while True:
            assumed = [self._assumptions[bid.service.id].assumed_bid(bid, with_proposals) for bid in entrants]
            allocation, draft = self._allocate(number, assumed, settled, accepted, share)
            drafted = {path.service.id: path for path in allocation.paths}
            paths = {name: self._assumptions[name].real_path(path, real[name]) for name, path in drafted.items()}
            # Another level has another discount. At that price, a proposal may be above the bid, or a loss.
            unsound = [path for path in paths.values() if path.bid != real[path.service.id] and self._is_unsound(path)]
            too_costly = self._left_out_for_their_costs(entrants, assumed, draft)
            if not (unsound or too_costly):
                break
            for service in too_costly:
                self._assumptions[service.id].ignore_costs(service)
            for path in unsound:
                self._assumptions[path.service.id].max_flex = path.bid.flex.number - 1

        finder = RefusalFinder(draft)
        finder.add(draft)
        consented = [self._assumptions[bid.service.id].consented_bid(bid) for bid in bids]
        refusals = finder.explain(consented, settled, allocation)
        return [
            self._offer(number, paths[name], bid, allocation)
            if name in paths
            else self._refusal(number, bid.service, refusals[name])
            for name, bid in real.items()
        ]

    def _takes_part(self, bid: Bid) -> bool:
        """An alternative that a counter-offer names stands for its request alone, in the next draft only."""
        return self._preferred.get(bid.service.request, bid.service.id) == bid.service.id

    def _allocate(
        self, number: int, bids: list[Bid], settled: Timetable, accepted: Mapping[str, Path], share: RoundShare
    ) -> tuple[Allocation, Timetable]:
        """The policy's allocation, and the timetable with it. A draft that nothing could change stays."""
        eligible = self._provider.eligible(bids)
        may_improve = capabilities_of(self._provider.policy).improves_drafts
        if self._last and self._last[:2] == (bids, len(settled)) and (self._last[2].optimal or not may_improve):
            allocation = self._last[2]
        else:
            agreed = settled.copy()
            agreed.last_draft = self._still_possible(accepted, eligible.values())
            allocation = self._provider.allocate(number, list(eligible.values()), agreed, share)
            if isinstance(self._provider.policy, Sequential):
                allocation = replace(allocation, outbid_detail="the bids before it in the queue leave no room")
            self._last = bids, len(settled), allocation
        self._provider.check_open(allocation.paths, eligible)
        draft = settled.copy()
        for path in allocation.paths:
            draft.add(path)
        return allocation, draft

    def _still_possible(self, accepted: Mapping[str, Path], bids: Iterable[Bid]) -> list[Path]:
        """The accepted paths that these bids allow, with these bids. A package is there whole or not at all."""
        paths = []
        for bundle in in_bundles(bids):
            own = [replace(accepted[bid.service.id], bid=bid) for bid in bundle if bid.service.id in accepted]
            own = [path for path in own if is_within_flex(path, self._terms.step) and not self._terms.is_loss(path)]
            if own and self._provider.timetable.is_whole([path.bid for path in own]):
                paths += own
        return paths

    def _is_unsound(self, path: Path) -> bool:
        return self._terms.is_priced_out(path.bid) or self._terms.is_loss(path)

    def _left_out_for_their_costs(self, bids: Sequence[Bid], assumed: Sequence[Bid], draft: Timetable) -> list[Service]:
        """Under a tariff, the services with a free path that is a loss only because of the costs that they stated.

        A higher bid cannot make up for those costs, and a list price says nothing of what the path is worth. So the
        operator should decide.
        """
        terms = self._terms
        if terms.tariff is None or terms.payment is not None:
            return []

        def has_path_that_pays(bid: Bid) -> bool:
            return (path := draft.best_path(bid)) is not None and not terms.is_loss(path)

        served = {path.service.request for path in draft}
        return [
            bid.service
            for bid, weighed in zip(bids, assumed, strict=True)
            if weighed.service is not bid.service and bid.service.request not in served
            if has_path_that_pays(replace(weighed, service=bid.service)) and not has_path_that_pays(weighed)
        ]

    def _refusal(self, number: int, service: Service, refusal: Refusal) -> RefusalMessage:
        if refusal.reason is Reason.LOSS and self._assumptions[service.id].service is not service:
            refusal = replace(refusal, detail=f"with the costs that its operator stated, {refusal.detail}")
        return RefusalMessage(number, service, refusal)

    def _offer(self, number: int, path: Path, bid: Bid, allocation: Allocation) -> Offer:
        terms, name = self._terms, path.service.id
        charge = terms.charge(path)
        if name in allocation.charges:
            charge = float(allocation.charges[name])
            if terms.payment is Payment.CLOCK and terms.tariff:  # the reserve is that of the real bid
                charge = max(charge, terms.list_price(path.bid) - sum(rebates(path)))
        kind = Offer if path.bid == bid else Proposal
        return kind(number, path.service, path, charge, name in allocation.approximate)
