"""The infrastructure provider."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from numbers import Real

import mesa
from numpy.random import Generator

from agents.messages import Message, Offer, RefusalMessage, Retiming, SolveStats
from market.economics.allocation import Allocation
from market.economics.bids import Bid, Path, in_bundles
from market.economics.pricing import Payment
from market.errors import InputError, PolicyError
from market.policies.base import Policy, Sequential, capabilities_of, weighs_bids
from market.solvers.fixed_trains import place_fixed_trains
from market.solvers.lns.retiming import make_room
from market.time_budget import RoundShare
from market.timetable.refusal_reasons import RefusalFinder
from market.timetable.timetable import Timetable

_ROUNDING = 1e-9  # relative to the bid


class Provider(mesa.Agent):
    """Answers each bid with an offer or a refusal, as its policy decides. The protocol says when it is asked."""

    def __init__(self, model: mesa.Model, timetable: Timetable, name: str, policy: Policy, rng: Generator) -> None:
        super().__init__(model)
        self.timetable = timetable  # the agreed paths, and those on offer
        self.policy = policy
        self.solves: list[tuple[int, SolveStats]] = []  # each call of the policy, with its round
        self.ranks: dict[str, float] = {}  # under a sequential policy, each service's latest rank in the queue
        self._policy_name = name
        self._rng = rng
        self.weighs_bids = weighs_bids(capabilities_of(policy), timetable.terms)
        self._refusal_finder = RefusalFinder(timetable)

    def place_fixed(self, bids: Sequence[Bid]) -> list[Message]:
        """Offer the fixed trains their wished times, in round 0.

        Raises:
            InputError: A fixed train conflicts with another, or is priced out.
        """
        paths, faults = place_fixed_trains(self.timetable.network, self.timetable.terms, bids)
        if faults:
            raise InputError(faults[0])
        return self._announce(0, bids, self.eligible(bids), Allocation(paths))

    def answer(self, number: int, bids: Sequence[Bid], share: RoundShare) -> list[Message]:
        """Let the policy allocate the bids of round `number`, and reserve the paths that it offers.

        Returns:
            A notice for each agreed path that moved, and then an offer or a refusal for each bid.

        Raises:
            PolicyError: The policy's allocation cannot be offered.
        """
        eligible = self.eligible(bids)
        allocation = self.allocate(number, list(eligible.values()), self.timetable, share)
        return self._announce(number, bids, eligible, allocation)

    def release(self, service: str) -> None:
        """Free the path that a service holds."""
        self._refusal_finder.remove(self.timetable[service])
        self.timetable.remove(service)

    def eligible(self, bids: Sequence[Bid]) -> dict[str, Bid]:
        """The bids that are not priced out. A package that this leaves incomplete is dropped too."""
        eligible = {bid.service.id: bid for bid in bids if not self.timetable.terms.is_priced_out(bid)}
        for bundle in in_bundles([bid for bid in eligible.values() if bid.service.package is not None]):
            if not self.timetable.is_whole(bundle):
                for bid in bundle:
                    del eligible[bid.service.id]
        return eligible

    def in_queue_order(self, bids: Sequence[Bid]) -> list[Bid]:
        """The bids as a sequential policy ranks them, with each bundle at its best rank. For another, as they are."""
        if not (bids and isinstance(self.policy, Sequential)):
            return list(bids)
        ranks = self.policy.ranks(list(bids))
        self.ranks.update((bid.service.id, ranks[place]) for place, bid in enumerate(bids))
        by_rank = sorted(range(len(bids)), key=ranks.__getitem__)
        bundles: dict[tuple[bool, str], list[Bid]] = {bids[place].service.bundle: [] for place in by_rank}
        for bid in bids:
            bundles[bid.service.bundle].append(bid)
        return [bid for bundle in bundles.values() for bid in bundle]

    def forbid_retiming(self) -> None:
        """From now on no agreed path moves, whatever the market's terms say."""
        self.timetable.terms = replace(self.timetable.terms, retime=False)

    def allocate(self, number: int, bids: list[Bid], agreed: Timetable, share: RoundShare) -> Allocation:
        """Ask the policy, and keep what it reports of its work."""
        if not bids:
            self.solves.append((number, SolveStats(0.0, bound=0.0, optimal=True)))
            return Allocation(())
        terms, budget = agreed.terms, agreed.time_budget
        if terms.retime and terms.payment not in (None, Payment.BID):
            raise InputError(
                f"{self._policy_name} cannot re-time: it sets a price for each path as offered. "
                "Set market.retime to false, or use the policy auction."
            )
        budget.open_round(share)
        allocation = self._ask_policy(bids, agreed)
        if terms.retime and not capabilities_of(self.policy).retimes:
            allocation = make_room(allocation, bids, agreed, budget, self._rng)
        stats = SolveStats(budget.close_round(), allocation.bound, allocation.optimal, allocation.progress)
        self.solves.append((number, stats))
        return allocation

    def check_open(self, paths: Sequence[Path], bids: Mapping[str, Bid]) -> None:
        """Raise a `PolicyError` unless each path answers another one of these bids."""
        unanswered = dict(bids)
        for path in paths:
            if unanswered.pop(path.service.id, None) != path.bid:
                raise PolicyError(f"{path.service.id} is given a path for a bid that is not open")

    def _ask_policy(self, bids: list[Bid], agreed: Timetable) -> Allocation:
        changes = agreed.changes
        allocation = self.policy.allocate(tuple(bids), agreed, self._rng)
        if agreed.changes != changes:
            raise PolicyError("it changed the agreed timetable, and should work on agreed.copy()")
        if not isinstance(allocation, Allocation):
            raise PolicyError(f"allocate returned a {type(allocation).__name__}, and should return Allocation(paths)")
        if allocation.charges:
            self._check_charges(allocation)
        return allocation

    def _check_charges(self, allocation: Allocation) -> None:
        """The checker sees only the charges that were accepted, so a plug-in's offer above the bid is caught here."""
        terms, offered = self.timetable.terms, {path.service.id: path for path in allocation.paths}
        if terms.payment in (None, Payment.BID):
            raise PolicyError('it sets charges, so it needs capabilities = railmarket.Capabilities(payment="custom")')
        for service, charge in allocation.charges.items():
            if service not in offered:
                raise PolicyError(f"there is a charge for {service!r}, but no path for a service with that id")
            if not (isinstance(charge, Real) and math.isfinite(charge)):
                raise PolicyError(f"the charge for {service} is {charge!r}, and should be a number")
            most = terms.charge(offered[service])
            if terms.payment is Payment.CUSTOM and charge > most + _ROUNDING * offered[service].bid.charge:
                raise PolicyError(
                    f"rule 4 (price): {service} is charged {charge:,.2f}, above its net bid of {most:,.2f}"
                )

    def _announce(
        self, number: int, bids: Sequence[Bid], eligible: dict[str, Bid], allocation: Allocation
    ) -> list[Message]:
        timetable = self.timetable
        moved = [path for path in allocation.paths if path.service.id in timetable]
        offered = len(allocation.paths) - len(moved)
        # A refusal's reason depends on what was free before this round. Most rounds need no copy for that.
        before = timetable.copy() if 0 < offered < len(bids) else timetable
        self._reserve(allocation.paths, eligible, moved)
        refusals = self._refusal_finder.explain(bids, before, allocation) if offered < len(bids) else {}

        messages: list[Message] = [
            Retiming(number, path.service, path, *self._price(path, allocation)) for path in moved
        ]
        for service in (bid.service for bid in bids):
            if service.id in refusals:
                messages.append(RefusalMessage(number, service, refusals[service.id]))
            else:
                path = timetable[service.id]
                messages.append(Offer(number, service, path, *self._price(path, allocation)))
        return messages

    def _price(self, path: Path, allocation: Allocation) -> tuple[float, bool]:
        """The charge, and whether it is approximate."""
        service = path.service.id
        is_set = service in allocation.charges
        charge = float(allocation.charges[service]) if is_set else self.timetable.terms.charge(path)
        return charge, service in allocation.approximate

    def _reserve(self, paths: Sequence[Path], eligible: Mapping[str, Bid], moved: Sequence[Path]) -> None:
        open_bids = dict(eligible)
        if moved:
            open_bids |= {path.service.id: path.bid for path in self.timetable.movable()}
        self.check_open(paths, open_bids)
        for path in moved:
            self.release(path.service.id)
        for path in paths:
            self.timetable.add(path)
        self._refusal_finder.add(paths)
