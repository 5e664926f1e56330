"""The infrastructure provider."""

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass

import mesa
from numpy.random import Generator

from agents.messages import BidMessage, Message, Offer, Post, RefusalMessage, Reject, Retiming
from market.economics.allocation import Allocation
from market.economics.bids import Bid, Path, in_bundles
from market.errors import InputError, PolicyError
from market.policies.base import Policy, Sequential, capabilities_of
from market.solvers.fixed_trains import place_fixed_trains
from market.solvers.lns.retiming import make_room
from market.time_budget import TimeBudget
from market.timetable.refusal_reasons import Refuser
from market.timetable.timetable import Timetable


@dataclass(frozen=True, slots=True)
class Effort:
    """What one call of the policy proved, and how long it took."""

    round: int
    seconds: float
    bound: float | None
    optimal: bool
    progress: Sequence[tuple[float, float]] = ()


class Provider(mesa.Agent):
    """Answers each bid with an offer or a refusal, as its policy decides, and keeps the transcript."""

    def __init__(
        self, model: mesa.Model, timetable: Timetable, policy: Policy, budget: TimeBudget, rng: Generator, post: Post
    ) -> None:
        super().__init__(model)
        self.timetable, self.budget = timetable, budget
        self.transcript: list[Message] = []
        self.efforts: list[Effort] = []
        self.charges: dict[str, float] = {}  # as last offered
        self.approximate: set[str] = set()
        self._policy, self._rng, self._post = policy, rng, post
        self.is_sequential = isinstance(policy, Sequential)
        self._refuser = Refuser(timetable)
        self._places: dict[str, int] = {}
        self._queue: deque[list[BidMessage]] = deque()  # opening bids, in the lots that are negotiated together

    def open(self, order: Sequence[str]) -> None:
        """Queue the opening bids: fixed trains, then the rest all together or lot by lot. `order` breaks ties."""
        places = {service: place for place, service in enumerate(order)}
        bids = [message for message in self._post.for_provider() if isinstance(message, BidMessage)]
        bids.sort(key=lambda message: (message.service.submitted, places[message.service.id]))
        self._places = {message.service.id: place for place, message in enumerate(bids)}
        fixed = [message for message in bids if message.service.fixed]
        others = [message for message in bids if not message.service.fixed]
        bundles = [others]
        if isinstance(policy := self._policy, Sequential) and others:
            ranks = policy.ranks([message.bid for message in others])
            by_bundle: dict[tuple[bool, str], list[BidMessage]] = {
                others[place].service.bundle: [] for place in sorted(range(len(others)), key=ranks.__getitem__)
            }
            for message in others:
                by_bundle[message.service.bundle].append(message)
            bundles = list(by_bundle.values())
        self._queue.extend(bundle for bundle in (fixed, *bundles) if bundle)

    def step(self) -> None:
        """Read the operators' replies, then answer the bids that go on, or else the next in the queue."""
        bundle = self._read_replies() or (self._queue.popleft() if self._queue else [])
        if bundle:
            self.transcript += bundle
            self._answer(bundle[0].round, [message.bid for message in bundle])

    def _read_replies(self) -> list[BidMessage]:
        bids, freed = [], set()
        for message in self._post.for_provider():
            if isinstance(message, BidMessage):
                bids.append(message)
                continue
            self.transcript.append(message)
            if isinstance(message, Reject):
                self._release(message.service.id)
                freed.add(message.service.id)
        if all(message.spent for message in bids) and not any(freed - {m.service.id} for m in bids):
            return []
        return sorted(bids, key=lambda message: self._places[message.service.id])

    def _answer(self, number: int, bids: list[Bid]) -> None:
        timetable, eligible = self.timetable, self._eligible(bids)
        allocation = self._allocate(number, list(eligible.values())) if number else self._hold_fixed(bids)
        paths = allocation.paths
        moved = [path for path in paths if path.service.id in timetable]
        before = timetable.copy() if 0 < len(paths) - len(moved) < len(bids) else timetable
        self._enter(paths, eligible, moved)
        self._price(allocation)
        for path in moved:
            self._send(Retiming(number, path.service, path, self.charges[path.service.id]))
        refusals = self._refuser.refuse(bids, before, allocation) if len(paths) - len(moved) < len(bids) else {}
        for bid in bids:
            if (name := bid.service.id) in refusals:
                self._send(RefusalMessage(number, bid.service, refusals[name]))
            else:
                self._send(Offer(number, bid.service, timetable[name], self.charges[name]))

    def _eligible(self, bids: list[Bid]) -> dict[str, Bid]:
        """The bids that are not priced out, less the packages that this leaves incomplete."""
        eligible = {bid.service.id: bid for bid in bids if not self.timetable.terms.is_priced_out(bid)}
        for bundle in in_bundles([bid for bid in eligible.values() if bid.service.package is not None]):
            if not self.timetable.is_whole(bundle):
                for bid in bundle:
                    del eligible[bid.service.id]
        return eligible

    def _price(self, allocation: Allocation) -> None:
        terms = self.timetable.terms
        for path in allocation.paths:
            name = path.service.id
            self.charges[name] = allocation.charges[name] if name in allocation.charges else terms.charge(path)
            self.approximate.discard(name)
        self.approximate |= allocation.approximate

    def _enter(self, paths: Sequence[Path], eligible: dict[str, Bid], moved: Sequence[Path]) -> None:
        allowed = eligible | {path.service.id: path.bid for path in (self.timetable.movable() if moved else ())}
        for path in paths:
            if allowed.pop(path.service.id, None) != path.bid:
                raise PolicyError(f"{path.service.id} is given a path for a bid that is not open")
        for path in moved:
            self._release(path.service.id)
        for path in paths:
            self.timetable.add(path)
        self._refuser.note(paths)

    def _release(self, service: str) -> None:
        self._refuser.forget(self.timetable[service])
        self.timetable.remove(service)

    def _send(self, message: Message) -> None:
        self.transcript.append(message)
        self._post.to_operator(message)

    def _hold_fixed(self, bids: list[Bid]) -> Allocation:
        paths, faults = place_fixed_trains(self.timetable.network, self.timetable.terms, bids)
        if faults:
            raise InputError(faults[0])
        return Allocation(paths)

    def _ask_policy(self, bids: list[Bid]) -> Allocation:
        changes = self.timetable.changes
        allocation = self._policy.allocate(tuple(bids), self.timetable, self._rng)
        if self.timetable.changes != changes:
            raise PolicyError("it changed the agreed timetable, and should work on agreed.copy()")
        if not isinstance(allocation, Allocation):
            raise PolicyError(f"allocate returned a {type(allocation).__name__}, and should return Allocation(paths)")
        return allocation

    def _allocate(self, number: int, bids: list[Bid]) -> Allocation:
        if not bids:
            if not self.is_sequential:
                self.efforts.append(Effort(number, 0.0, bound=0.0, optimal=True))
            return Allocation(())
        self.budget.open_round(is_last=number == self.timetable.terms.rounds and not self._queue)
        allocation = self._ask_policy(bids)
        if self.timetable.terms.retime and not capabilities_of(self._policy).retimes:
            allocation = make_room(allocation, bids, self.timetable, self.budget, self._rng)
        ruling = allocation
        self.efforts.append(Effort(number, self.budget.close_round(), ruling.bound, ruling.optimal, ruling.progress))
        return ruling
