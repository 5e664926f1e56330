"""Coordinated negotiation, after European practice: drafts, observations, a final offer, and then late requests.

docs/concepts/protocols.md has the rules. In short:

1. Fixed trains are placed first, in round 0.
2. In each round the provider draws a draft over all open bids. It may propose paths beyond the flex that was bid.
   Operators accept, reject or counter. Those left out may concede flex and money. Nothing is final.
3. If the last draft is rejected, or takes a path from its holder, a closing round redraws it without proposals.
4. Late requests then go through the same steps, one bundle at a time, in the room that is left.
"""

from collections import defaultdict
from collections.abc import Generator, Mapping, Sequence
from dataclasses import dataclass, replace

from agents.drafting import Drafter
from agents.messages import (
    Accept,
    Answer,
    BidMessage,
    Message,
    NegotiationLog,
    Offer,
    RefusalMessage,
    Reject,
    SolveStats,
    Withdrawal,
)
from agents.operator import Operator, ReplyRights
from agents.protocols import Protocol
from agents.provider import Provider
from market.economics.bids import Bid, in_bundles
from market.economics.refusals import Reason
from market.instance import MarketInstance
from market.outcome import Grant
from market.time_budget import RoundShare

MAX_CLOSING_DRAFTS = 6  # the last of them moves nobody, so the negotiation ends whatever the operators do

# A search's work in each draft, as shares of its work in a market of one round. They add up to less than 2.
_FIRST_WORK = 0.25
_LATER_WORK = 1.0  # in all the later rounds together
_CLOSING_WORK = 0.06

Steps = Generator[None, None, None]  # it yields each time that the provider has spoken


@dataclass(frozen=True)
class _Turn:
    """One draft's place in the negotiation."""

    number: int  # the round that its messages belong to
    next_number: int  # the round of the bids that follow it
    count: int  # how many drafts these bids have had, with this one
    share: RoundShare
    with_proposals: bool = True
    is_final: bool = False  # it moves nobody, and no draft follows


class CoordinatedProtocol(Protocol):
    def __init__(self, instance: MarketInstance, provider: Provider, operators: Mapping[str, Operator]) -> None:
        super().__init__(instance, provider, operators)
        provider.forbid_retiming()  # each draft may move any path, and after the close none moves
        self._is_closed = False
        self._steps = self._negotiate()
        self._turn = _Turn(0, 1, 0, RoundShare())
        self._open: dict[str, None] = {}  # the services in the present draft, in order of submission
        self._answers: dict[str, Answer] = {}  # the provider's last word to each, unless it has since bid or rejected
        self._holders: set[tuple[bool, str]] = set()  # the bundles that have accepted a path since they last bid
        self._outbid: set[tuple[bool, str]] = set()  # the bundles with a service that the present draft has outbid
        self._accepted_by_round: dict[int, dict[str, Grant]] = {}

    @property
    def is_closed(self) -> bool:
        return self._is_closed

    def step(self) -> None:
        next(self._steps, None)

    def rights(self, answer: Answer) -> ReplyRights:
        turn, rounds, is_fixed = self._turn, self.instance.terms.rounds, answer.service.fixed
        may_bid_again, may_raise = turn.count < rounds and not is_fixed, False
        if isinstance(answer, RefusalMessage):
            reason = answer.refusal.reason
            may_bid_again |= answer.service.bundle in self._holders and not turn.is_final
            is_outbid = reason in (Reason.OUTBID, Reason.PACKAGE) and answer.service.bundle in self._outbid
            may_raise = reason.is_price or (is_outbid and self.provider.weighs_bids)
        return ReplyRights(
            may_reject=isinstance(answer, Offer) and not is_fixed,
            may_bid_again=may_bid_again,
            may_raise_charge=may_raise,
            # After the last round, the strategy's clock shows that one bid is left.
            round=min(turn.count, rounds),
            rounds=rounds if turn.count < rounds else rounds + 1,
            is_provisional=not (turn.is_final or is_fixed),
        )

    def log(self) -> NegotiationLog:
        """A policy's bound is on bids that the provider assumed, so it is left out."""
        seconds, last = defaultdict[int, float](float), dict(self.provider.solves)
        for number, stats in self.provider.solves:
            seconds[number] += stats.seconds
        by_round = {number: replace(stats, seconds=seconds[number], bound=None) for number, stats in last.items()}
        interrupted = self.provider.timetable.time_budget.interrupted.is_set()
        total = SolveStats(sum(seconds.values()))
        return NegotiationLog(self.transcript, total, by_round, interrupted, self._accepted_by_round)

    def _negotiate(self) -> Steps:
        bids = self.instance.ordered_bids()
        if fixed := [bid for bid in bids if bid.service.fixed]:
            self._record(BidMessage(0, bid.service, bid) for bid in fixed)
            offers = self.provider.place_fixed(fixed)
            self._record(offers)
            yield
            self._record(Accept(0, offer.service) for offer in offers)
            self._accepted_by_round[0] = dict(self.grants)
        if regular := [bid for bid in bids if not (bid.service.fixed or bid.service.late)]:
            yield from self._coordinate(regular, self._regular_turns())
        late_round = self._turn.number + 1
        late_bundles = in_bundles(self._late_requests(bids))
        for place, bundle in enumerate(late_bundles):
            yield from self._coordinate(bundle, self._late_turns(late_round, len(late_bundles) - place))
        if late_bundles:
            self._accepted_by_round[late_round] = dict(self.grants)
        self._is_closed = True

    def _regular_turns(self) -> list[_Turn]:
        """One for each round, and then those of the closing round."""
        rounds = self.instance.terms.rounds
        works = [_FIRST_WORK if rounds > 1 else 1.0] + [min(1.0, _LATER_WORK / max(1, rounds - 1))] * (rounds - 1)
        works += [_CLOSING_WORK] * MAX_CLOSING_DRAFTS
        return [
            _Turn(
                number=min(count, rounds + 1),
                next_number=min(count + 1, rounds + 1),
                count=count,
                share=RoundShare(time=work / sum(works[count - 1 :]), work=work),
                with_proposals=count <= rounds,
                is_final=count == len(works),
            )
            for count, work in enumerate(works, 1)
        ]

    def _late_turns(self, number: int, bundles_left: int) -> list[_Turn]:
        """A late bundle has as many drafts as any other. All late bundles share one round number."""
        share = RoundShare(time=0.5 / bundles_left)
        return [replace(turn, number=number, next_number=number, share=share) for turn in self._regular_turns()]

    def _coordinate(self, bids: Sequence[Bid], turns: Sequence[_Turn]) -> Steps:
        """Draw drafts for these bids until one is accepted whole and nobody has more to offer. Then settle it."""
        drafter, is_late = Drafter(self.provider, bids), bids[0].service.late
        self._open, self._answers = dict.fromkeys(bid.service.id for bid in bids), {}
        new_bids = [BidMessage(turns[0].number, bid.service, bid) for bid in bids]
        for self._turn in turns:
            self._take_bids(new_bids)
            answers = self._draw(drafter)
            refusals = (each for each in answers if isinstance(each, RefusalMessage))
            self._outbid = {each.service.bundle for each in refusals if each.refusal.reason is Reason.OUTBID}
            news = self._news(answers)
            self._record(news)
            yield
            new_bids, must_redraw = self._collect_replies(news, drafter)
            if not is_late:
                self._accepted_by_round[self._turn.number] = dict(self.grants)
            if not must_redraw:
                break
        for bid in bids:
            if bid.service.id in self.grants:
                self.provider.timetable.add(self.grants[bid.service.id].path)

    def _take_bids(self, bids: Sequence[BidMessage]) -> None:
        self._record(bids)
        for message in bids:
            self._answers.pop(message.service.id, None)
            self._holders.discard(message.service.bundle)

    def _draw(self, drafter: Drafter) -> list[Answer]:
        turn, settled = self._turn, self.provider.timetable
        bids = [self._last_bids[name] for name in self._open]
        accepted = {name: self.grants[name].path for name in self._open if name in self.grants}
        if turn.is_final:
            settled, unsettled = settled.copy(), set()
            for bundle in in_bundles(bids):
                held = [accepted[bid.service.id] for bid in bundle if bid.service.id in accepted]
                if held and settled.is_whole([path.bid for path in held]):
                    for path in held:
                        settled.add(path)
                else:
                    unsettled.add(bundle[0].service.bundle)
            bids = [bid for bid in bids if bid.service.bundle in unsettled]
        return drafter.draw(turn.number, bids, settled, accepted, turn.share, turn.with_proposals)

    def _news(self, answers: Sequence[Answer]) -> list[Answer]:
        """What the provider must say. An accepted path that stays as it is needs no message."""
        changed = {
            each.service.bundle for each in answers if not _says_the_same(each, self._answers.get(each.service.id))
        }
        self._answers |= {answer.service.id: answer for answer in answers}
        return [answer for answer in answers if answer.service.bundle in changed]

    def _collect_replies(self, news: Sequence[Answer], drafter: Drafter) -> tuple[list[BidMessage], bool]:
        """Let the operators reply. Returns their next bids, and whether another draft is needed."""
        bundles: dict[tuple[bool, str], list[Answer]] = defaultdict(list)
        for answer in news:
            bundles[answer.service.bundle].append(answer)
            self.grants.pop(answer.service.id, None)
        bids, must_redraw, has_rounds_left = [], False, self._turn.count < self.instance.terms.rounds
        for bundle, answers in bundles.items():
            offers = {answer.service.id: answer for answer in answers if isinstance(answer, Offer)}
            for reply in self.operators[answers[0].service.operator].reply_to_draft(answers, self.rights):
                name = reply.service.id
                if isinstance(reply, BidMessage):
                    bids.append(replace(reply, round=self._turn.next_number))
                    must_redraw |= bundle in self._holders or not reply.is_exhausted
                    continue
                self._record([reply])
                if isinstance(reply, Withdrawal):
                    del self._open[name]
                elif isinstance(reply, Accept | Reject):
                    has_learnt = drafter.learn(offers[name], reply, self._last_bids[name])
                    must_redraw |= isinstance(reply, Reject) or (has_rounds_left and has_learnt)
                    if isinstance(reply, Accept):
                        self._holders.add(bundle)
                    else:
                        del self._answers[name]
        place = {name: number for number, name in enumerate(self._open)}
        return sorted(bids, key=lambda message: place[message.service.id]), must_redraw and bool(self._open)


def _says_the_same(answer: Answer, before: Message | None) -> bool:
    if isinstance(answer, Offer):
        terms = answer.path, answer.charge, answer.approximate
        return isinstance(before, Offer) and terms == (before.path, before.charge, before.approximate)
    return isinstance(before, RefusalMessage) and answer.refusal == before.refusal
