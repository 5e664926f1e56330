"""Finds where the order of the bids decided between equal ones, so that a result can warn of it.

It looks at the outcome, and does not negotiate again. So it finds only plain cases: a train was refused or moved for
another operator's train, and the policy had no other way to tell the two apart.
"""

from collections import Counter, defaultdict
from collections.abc import Hashable, Mapping
from functools import cached_property

from market.economics.bids import Bid, in_bundles
from market.economics.priorities import precedence
from market.economics.refusals import Reason
from market.infrastructure.conflicts import MAX_NAMED, Traffic
from market.infrastructure.service import Service
from market.outcome import Outcome
from market.policies.base import Policy, Sequential, capabilities_of
from market.policies.optimisers import Fair, Genetic, Priority

_DIGITS = 9  # amounts that are equal on paper must tie


def decided_by_order(outcome: Outcome, policy: Policy, ranks: Mapping[str, float]) -> list[tuple[str, str]]:
    """The winner and the loser of each such tie. `ranks` are those of a sequential policy, by service."""
    instance = outcome.instance
    if instance.terms.ties == "lottery" or isinstance(policy, Genetic):  # its own chance decides
        return []
    ties = _Ties(outcome, policy, ranks)
    losers = [service for service in instance.services if ties.may_have_lost(service)]
    if not losers:
        return []
    traffic = Traffic(instance.network, MAX_NAMED)
    for path in outcome.paths:
        traffic.add(path.service, path.times, path.lines, path.berths)
    pairs = []
    for loser in losers:
        names = dict.fromkeys(conflict.other for conflict in traffic.conflicts(loser) if conflict.other)
        blockers = [instance.profiles[name].service for name in names]
        if winner := next((each for each in blockers if ties.beat(each, loser, blockers)), None):
            pairs.append((winner.id, loser.id))
    return pairs


class _Ties:
    """A bundle's *standing* is all that the policy weighs of it, apart from its route and its times."""

    def __init__(self, outcome: Outcome, policy: Policy, ranks: Mapping[str, float]) -> None:
        self._outcome, self._policy, self._ranks = outcome, policy, ranks
        instance = outcome.instance
        self._terms = terms = instance.terms
        self._first_choices = [service for service in instance.services if service.alternative_to is None]
        # In a coordinated negotiation a bid may rise until the close.
        bids = outcome.last_bids.values() if terms.protocol == "coordinated" else instance.opening_bids
        self._standing: dict[tuple[bool, str], Hashable] = {}
        self._operators: dict[Hashable, set[str]] = defaultdict(set)  # by standing
        for bundle in in_bundles(bid for bid in bids if not (bid.service.fixed or bid.service.alternative_to)):
            standing = self._standing[bundle[0].service.bundle] = self._standing_of(bundle)
            self._operators[standing].add(bundle[0].service.operator)

    @cached_property
    def _served(self) -> set[str]:
        return {path.service.request for path in self._outcome.paths}

    @cached_property
    def _in_file_order(self) -> set[str]:
        return {each.id for place, each in enumerate(self._first_choices, 1) if each.submitted == place}

    @cached_property
    def _requests(self) -> Counter[str]:
        return Counter(service.operator for service in self._first_choices)

    def may_have_lost(self, service: Service) -> bool:
        """Whether a request was moved or found no room, and another operator has one of the same standing."""
        if service.alternative_to or len(self._operators.get(self._standing.get(service.bundle), ())) < 2:
            return False
        if grant := self._outcome.grants.get(service.id):
            return any(grant.path.offsets)
        return self._outcome.refusals[service.id].reason in (Reason.OUTBID, Reason.CONFLICT)

    def beat(self, winner: Service, loser: Service, blockers: list[Service]) -> bool:
        """Whether the winner, which is among those in the way of the loser's wish, won only by their order."""
        if winner.operator == loser.operator or not self._are_equal(winner, loser):
            return False
        is_same_wish = (winner.route.stations, winner.times) == (loser.route.stations, loser.times)
        if self._is_queued(loser):
            return is_same_wish or all(self._are_equal(each, loser) for each in blockers)
        if loser.request in self._served:  # who moves also depends on what a move costs
            return is_same_wish and (self._terms.repairs or self._cost_of_moving(winner) == self._cost_of_moving(loser))
        if self._weighs_passengers():
            return is_same_wish and winner.seats == loser.seats
        is_unmoved = not any(self._outcome.grants[winner.id].path.offsets)
        return is_same_wish or (is_unmoved and all(each.bundle == winner.bundle for each in blockers))

    def _are_equal(self, one: Service, other: Service) -> bool:
        """Places in the queue that the user has stated are a reason, but those that follow the file are none."""
        is_unordered = one.submitted == other.submitted or {one.request, other.request} <= self._in_file_order
        return is_unordered and self._standing.get(one.bundle) == self._standing[other.bundle]

    def _is_queued(self, service: Service) -> bool:
        return isinstance(self._policy, Sequential) or (service.late and not self._terms.repairs)

    def _weighs_passengers(self) -> bool:
        follows_objective = capabilities_of(self._policy).objectives is not None
        return follows_objective and self._terms.objective == "social-cost"

    def _standing_of(self, bundle: list[Bid]) -> Hashable:
        terms, services = self._terms, [bid.service for bid in bundle]
        if terms.repairs:
            return frozenset(service.kind for service in services)
        if services[0].late:
            return "late", min(service.submitted for service in services)
        if isinstance(self._policy, Sequential):
            return min(self._ranks.get(service.id, service.submitted) for service in services)
        if isinstance(self._policy, Priority):
            return max(precedence(bid, terms.priority, terms.list_price) for bid in bundle)
        worth = round(sum(map(terms.worth, bundle)), _DIGITS)
        return (worth, self._requests[services[0].operator]) if isinstance(self._policy, Fair) else worth

    def _cost_of_moving(self, service: Service) -> Hashable:
        opening, valuation, max_flex = self._outcome.instance.profiles[service.id]
        private = valuation.shift_cost, valuation.extension_cost, max_flex
        return opening.flex, service.shift_rebate, service.extension_rebate, private
