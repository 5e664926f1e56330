"""Negotiation in rounds, after Ho et al. (2012). This is rule 6 of docs/concepts/market.md.

Fixed trains are placed first, in round 0. Then, in each round, the operators bid and the provider answers each bid with
an offer or a refusal. An accepted path is never taken back. The other services concede and bid again, or withdraw.
Under a sequential policy one bundle of bids goes through all its rounds before the next. Under any other policy all
bids go through the rounds together. Late requests come last, one bundle at a time, and move nobody.
"""

from collections import defaultdict, deque
from collections.abc import Iterator, Mapping
from dataclasses import replace

from agents.messages import Answer, BidMessage, Message, NegotiationLog, RefusalMessage, Reject, SolveStats
from agents.operator import Operator, ReplyRights
from agents.protocols import Protocol
from agents.provider import Provider
from market.economics.bids import Bid, in_bundles
from market.instance import MarketInstance
from market.policies.base import Sequential
from market.time_budget import RoundShare

_EARLY_ROUND_SHARE = 0.7  # of the time left; later rounds need less, since they have only the refused bids


class RoundsProtocol(Protocol):
    def __init__(self, instance: MarketInstance, provider: Provider, operators: Mapping[str, Operator]) -> None:
        super().__init__(instance, provider, operators)
        bids = instance.ordered_bids()
        self._places = {bid.service.id: place for place, bid in enumerate(bids)}
        self._queue = deque(self._opening_batches(bids))
        self._unread: list[Message] = []  # what the provider said in the last step

    @property
    def is_closed(self) -> bool:
        return not (self._unread or self._queue)

    def step(self) -> None:
        bids = self._collect_replies()
        if not bids and self._queue:
            bids = self._queue.popleft()
        self._record(bids)
        self._unread = self._ask_provider(bids) if bids else []
        self._record(self._unread)

    def rights(self, answer: Answer) -> ReplyRights:
        terms, is_fixed = self.instance.terms, answer.service.fixed
        is_refusal = isinstance(answer, RefusalMessage)
        return ReplyRights(
            may_reject=not (is_refusal or is_fixed or terms.repairs),
            may_bid_again=not is_fixed and answer.round < terms.rounds,
            may_raise_charge=isinstance(answer, RefusalMessage) and answer.refusal.reason.is_price,
            round=answer.round,
            rounds=terms.rounds,
        )

    def log(self) -> NegotiationLog:
        """A proof covers the whole negotiation only if the policy was asked once, and no offer was rejected."""
        solves = self.provider.solves
        total, by_round = SolveStats(sum(stats.seconds for _, stats in solves)), {}
        has_late = any(service.late for service in self.instance.services)  # each counts its own rounds
        if not (isinstance(self.provider.policy, Sequential) or has_late):
            if len(solves) == 1 and not any(isinstance(message, Reject) for message in self.transcript):
                total = self._with_fixed_trains(solves[0][1])
            else:
                by_round = dict(solves)
        interrupted = self.provider.timetable.time_budget.interrupted.is_set()
        return NegotiationLog(self.transcript, total, by_round, interrupted)

    def _opening_batches(self, bids: list[Bid]) -> Iterator[list[BidMessage]]:
        """The groups of opening bids that go through their rounds together, in order."""
        if fixed := [BidMessage(0, bid.service, bid) for bid in bids if bid.service.fixed]:
            yield fixed
        has_late_phase = not self.instance.terms.repairs  # a repair places all trains at once
        late = self._late_requests(bids) if has_late_phase else []
        regular = [bid for bid in bids if not (bid.service.fixed or (bid.service.late and has_late_phase))]
        is_queue = isinstance(self.provider.policy, Sequential)
        batches = in_bundles(self.provider.in_queue_order(regular)) if is_queue else [regular]
        for batch in filter(None, [*batches, *in_bundles(late)]):
            yield [BidMessage(1, bid.service, bid) for bid in batch]

    def _collect_replies(self) -> list[BidMessage]:
        """Let the operators reply, and return the next round's bids. There are none if it would change nothing."""
        bids, freed = [], set()
        for reply in self._replies():
            if isinstance(reply, BidMessage):
                bids.append(reply)
                continue
            self._record([reply])
            if isinstance(reply, Reject):
                self.provider.release(reply.service.id)
                freed.add(reply.service.id)
        has_new_room = any(freed - {bid.service.id} for bid in bids)
        if not has_new_room and all(bid.is_exhausted for bid in bids):
            return []
        return sorted(bids, key=lambda bid: self._places[bid.service.id])

    def _replies(self) -> list[Message]:
        """Each operator gets the answers for one bundle at a time."""
        inboxes: dict[str, dict[tuple[bool, str], list[Answer]]] = defaultdict(dict)
        for message in self._unread:
            inbox = inboxes[message.service.operator]
            if isinstance(message, Answer):
                inbox.setdefault(message.service.bundle, []).append(message)
        return [
            reply
            for operator, inbox in inboxes.items()
            for answers in inbox.values()
            for reply in self.operators[operator].reply(answers, self.rights)
        ]

    def _ask_provider(self, messages: list[BidMessage]) -> list[Message]:
        number, bids = messages[0].round, [message.bid for message in messages]
        if number == 0:
            return self.provider.place_fixed(bids)
        if bids[0].service.late:
            self.provider.forbid_retiming()
        is_last = number == self.instance.terms.rounds and not self._queue
        return self.provider.answer(number, bids, RoundShare(time=1 if is_last else _EARLY_ROUND_SHARE))

    def _with_fixed_trains(self, stats: SolveStats) -> SolveStats:
        """The policy's bound leaves out the fixed trains, which were placed before it was asked."""
        if stats.bound is None:
            return stats
        fixed = (self.grants[service.id].path for service in self.instance.services if service.fixed)
        return replace(stats, bound=stats.bound + sum(map(self.instance.terms.utility, fixed)))
