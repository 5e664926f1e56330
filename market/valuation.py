"""`value: market`: operators work out what their paths are worth from the timetable that they expect.

A path is worth the operator's earnings with it, less those without it. In both it sets its own fares anew, and takes
the others' published fares as given, so it needs none of their costs. Such values depend on the other trains, so they
are found outside the negotiation:

1. Everyone expects all requests to run as wished.
2. Operators withdraw the trains that would lose money, or bring back those that would earn some. They do so one at a
   time, and everyone sees it, so two rivals do not both give way to each other.
3. They value their paths, and negotiate. The result is the next expected timetable, and they go on at step 2.

A missing `shift_cost` comes from what the operator loses if the train runs at the earliest, and at the latest, that its
`max_flex` allows, and at least 5 minutes from its wish. A gain counts as 0. `extension_cost` is found likewise.

The method is ours. docs/concepts/passengers.md describes it.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from market.demand.choice.fare_market import Equilibrium, FareMarket, Times
from market.economics.bids import Bid, FlexLevel, wished_path
from market.economics.pricing import shift_rebate
from market.errors import InputError
from market.infrastructure.service import Rebate, Service
from market.instance import BidProfile, MarketInstance, Settlement, UnbidService, Valuation
from market.outcome import Outcome

MAX_PASSES = 10
MAX_VALUE = 10**12  # the most that a scenario can hold, and so a result
_MAX_SWEEPS = 5  # of step 2, in one pass
_SETTLED_SHARE = 0.01  # values that move by less than this count as settled, from the third valuation on
_LEAST_TRIAL_MOVE = 5 * 60  # seconds of shift or extension, from which their costs are worked out
_FARE_TOLERANCE = 1e-6

Changes = Mapping[str, Sequence[int] | None]  # to a timetable: a train's new times, or None if it does not run


class _Expectation:
    """An expected timetable with its published fares, and what an operator would earn if it changed its own trains."""

    def __init__(self, market: FareMarket, timetable: Times, start: Equilibrium | None) -> None:
        self.timetable, self.published = timetable, market.equilibrium(timetable, start)
        self._earnings: dict[frozenset[tuple[str, Sequence[int] | None]], float] = {}

    def changed(self, changes: Changes) -> Times:
        return {name: times for name, times in {**self.timetable, **changes}.items() if times is not None}

    def earnings(self, operator: str, changes: Changes) -> float:
        key = frozenset((name, times) for name, times in changes.items() if times != self.timetable.get(name))
        if not key:
            return self.published.earnings_of(operator)
        if key not in self._earnings:
            response = self.published.market.best_response(
                self.changed(changes), operator, self.published, _FARE_TOLERANCE
            )
            self._earnings[key] = response.earnings_of(operator)
        return self._earnings[key]


class _Plan(NamedTuple):
    """What an operator makes of one bundle: a package, or a service with its alternatives."""

    values: dict[str, float]  # by service
    best: Changes  # the trains that it would like best to run
    gain: float  # their values, less their least charges


class MarketValuer:
    """Values one market again and again, until its timetable settles.

    Attributes:
        instance: The market with its latest values, and without the services that are not bid for.
        settlement: How far it has come.
    """

    def __init__(self, instance: MarketInstance) -> None:
        assert instance.demand is not None
        self._given, self._market = instance, FareMarket(instance.demand, instance.services, instance.sales)
        self._bundles: dict[tuple[bool, str], dict[str, list[Service]]] = defaultdict(lambda: defaultdict(list))
        for service in instance.services:
            if service.id in instance.unvalued and service.id in self._market.numbers:
                self._bundles[service.bundle][service.request].append(service)
        # A service with a typed value gives way to the one that is valued, if they are one request. Otherwise it runs.
        self._typed: dict[tuple[bool, str], dict[str, Sequence[int] | None]] = {bundle: {} for bundle in self._bundles}
        for service in self._market.services:
            if service.bundle in self._bundles and service.id not in instance.unvalued:
                runs = service.alternative_to is None and service.request not in self._bundles[service.bundle]
                self._typed[service.bundle][service.id] = service.times if runs else None
        self._bidding = set(self._bundles)
        self._history: list[tuple[Times, frozenset[tuple[bool, str]]]] = []  # what each pass ended with
        self._expected = _Expectation(self._market, self._market.wished_times(), None)
        self.instance = self._value(passes=1)

    @property
    def settlement(self) -> Settlement:
        assert self.instance.settlement is not None
        return self.instance.settlement

    def revise(self, outcome: Outcome) -> bool:
        """Learn from a negotiation of `instance`, and return whether there should be another."""
        timetable = {path.service.id: path.times for path in outcome.paths if path.service.id in self._market.numbers}
        if timetable == self._expected.timetable:
            return self._stop("settled")
        state, passes = (timetable, frozenset(self._bidding)), self.settlement.passes
        changing = [name for name in self._market.numbers if timetable.get(name) != self._expected.timetable.get(name)]
        if state in self._history:
            return self._stop("cycles", changing)
        self._history.append(state)
        self._expected = _Expectation(self._market, timetable, self._expected.published)
        revalued = self._value(passes + 1)
        if passes > 1 and _are_close(self.instance, revalued):
            return self._stop("settled")
        if passes == MAX_PASSES:
            return self._stop("unsettled", changing)
        self.instance = revalued
        return True

    def _stop(self, status: str, changing: Iterable[str] = ()) -> bool:
        self.instance = replace(
            self.instance, settlement=self.settlement._replace(status=status, changing=tuple(changing))
        )
        return False

    def _value(self, passes: int) -> MarketInstance:
        plans = self._plan_all()
        values = {name: value for plan in plans.values() for name, value in plan.values.items()}
        if too_high := [name for name, value in values.items() if value > MAX_VALUE]:
            raise InputError(
                f"passengers make service {too_high[0]} worth over {MAX_VALUE:,}, which is the limit of any amount. "
                "Check the flows, the fares and demand.choice.price_sensitivity, or use a larger unit of money."
            )
        services = [self._given.profiles[name].service for name in self._given.unvalued]
        losing = {each.id for each in services if not each.fixed and values.get(each.id, 0) <= self._least_charge(each)}
        profiles = [
            self._profile(each, values.get(each.id, 0), plans.get(each.bundle))
            for each in services
            if each.id not in losing
        ]
        instance = _without_services(self._given.with_profiles(profiles), losing)
        unbid = (
            UnbidService(
                name, each.service.operator, values.get(name, each.valuation.value), self._least_charge(each.service)
            )
            for name, each in self._given.profiles.items()
            if name not in instance.profiles
        )
        valued = tuple(name for name in self._given.unvalued if name in instance.profiles)
        return replace(instance, unvalued={}, settlement=Settlement("unsettled", passes, valued, tuple(unbid)))

    def _plan_all(self) -> dict[tuple[bool, str], _Plan]:
        """Step 2. The plans are those in the expected timetable that it ends with."""
        for sweep in range(_MAX_SWEEPS + 1):
            plans = {bundle: self._plan(bundle) for bundle in self._bundles}
            movers = [bundle for bundle, plan in plans.items() if (plan.gain > 0) != (bundle in self._bidding)]
            if not movers or sweep == _MAX_SWEEPS:
                break
            for bundle in sorted(movers, key=lambda bundle: -abs(plans[bundle].gain)):
                if ((plan := self._plan(bundle)).gain > 0) != (bundle in self._bidding):
                    self._bidding ^= {bundle}
                    changes = plan.best if plan.gain > 0 else dict.fromkeys(plan.values)
                    if (timetable := self._expected.changed(changes)) != self._expected.timetable:
                        self._expected = _Expectation(self._market, timetable, self._expected.published)
        self._bidding = {bundle for bundle, plan in plans.items() if plan.gain > 0}  # if the sweeps ran out
        return plans

    def _plan(self, bundle: tuple[bool, str]) -> _Plan:
        """A train comes back only if it still pays at the fares that the others then publish.

        Otherwise it would come and go for ever, as their fares rise each time that it goes.
        """
        plan = self._plan_in(self._expected, bundle)
        if plan.gain <= 0 or bundle in self._bidding:
            return plan
        answered = _Expectation(self._market, self._expected.changed(plan.best), self._expected.published)
        return min(plan, self._plan_in(answered, bundle), key=lambda each: each.gain > 0)

    def _plan_in(self, expected: _Expectation, bundle: tuple[bool, str]) -> _Plan:
        requests = list(self._bundles[bundle].values())
        operator, earnings = requests[0][0].operator, expected.earnings
        nothing = self._typed[bundle] | {service.id: None for options in requests for service in options}
        wished = {**nothing, **{options[0].id: options[0].times for options in requests}}
        values: dict[str, float] = {}
        best = []
        for options in requests:
            others = {**wished, options[0].id: None}
            without = earnings(operator, others)
            values |= {each.id: earnings(operator, others | {each.id: each.times}) - without for each in options}
            best.append(max(options, key=lambda each: values[each.id] - self._least_charge(each)))
        chosen = {**nothing, **{service.id: service.times for service in best}}
        gains = [values[service.id] - self._least_charge(service) for service in best]
        gain = earnings(operator, chosen) - earnings(operator, nothing) - sum(map(self._least_charge, best))
        # The values of a package's trains do not add up to its own, so they share its gain by their own gains.
        weights = [max(each, 0) + max(gain, 1) / len(gains) for each in gains]
        for options, own, weight in zip(requests, gains, weights, strict=True):
            values |= {each.id: values[each.id] - own + gain * weight / sum(weights) for each in options}
        cents = {name: round(value, 2) for name, value in values.items()}
        return _Plan(cents, chosen, math.inf if best[0].fixed else gain)

    def _least_charge(self, service: Service) -> float:
        """What the wished path costs at least: its tariff, or else the provider's cost of its capacity."""
        terms, bid = self._given.terms, self._given.profiles[service.id].opening
        return terms.cost(wished_path(bid)) if terms.tariff is None else terms.list_price(bid)

    def _profile(self, service: Service, value: float, plan: _Plan | None) -> BidProfile:
        (opening, typed, max_flex), terms = self._given.profiles[service.id], self._given.terms
        given = self._given.unvalued[service.id]
        if service.fixed or plan is None:
            charge = opening.charge if given.charge or terms.tariff is None else terms.list_price(opening)
            return BidProfile(replace(opening, charge=charge), typed._replace(value=max(value, charge)), max_flex)
        others = {**plan.best, **{each.id: None for each in self._bundles[service.bundle][service.request]}}
        levels = terms.flex_levels[: max_flex + 1]
        valuation = Valuation(
            value,
            typed.shift_cost if given.shift_cost else self._shift_cost(service, others, levels),
            typed.extension_cost if given.extension_cost else self._extension_cost(service, others, levels),
        )
        charge = min(opening.charge, value)
        if not given.charge:
            charge = max(self._least_charge(service), math.floor(100 * _safe_bid(opening, valuation) + 1e-6) / 100)
        return BidProfile(replace(opening, charge=min(charge, value)), valuation, max_flex)

    def _shift_cost(self, service: Service, others: Changes, levels: Sequence[FlexLevel]) -> Rebate:
        earlier = max(_LEAST_TRIAL_MOVE, *(level.earlier for level in levels))
        later = max(_LEAST_TRIAL_MOVE, *(level.later for level in levels))
        before, after = (
            (shift / 60, self._loss(service, others, [time + shift for time in service.times]))
            for shift in (-earlier, later)
        )
        return before, (0, 0), after

    def _extension_cost(self, service: Service, others: Changes, levels: Sequence[FlexLevel]) -> float:
        """For a minute, if the added time is spread evenly over the journey."""
        added = max(_LEAST_TRIAL_MOVE, *(level.extension for level in levels))
        first, duration = service.times[1], max(1, service.times[-2] - service.times[1])
        times = [time + added * min(max(0, time - first), duration) // duration for time in service.times]
        return round(self._loss(service, others, times) / (added / 60), 2)

    def _loss(self, service: Service, others: Changes, times: Sequence[int]) -> float:
        """What the operator loses if the train runs at these times, and not as wished. A gain counts as 0."""
        wished, moved = (
            self._expected.earnings(service.operator, {**others, service.id: each})
            for each in (service.times, tuple(times))
        )
        return round(max(0.0, wished - moved), 2)


def _safe_bid(bid: Bid, valuation: Valuation) -> float:
    """The highest bid at which no path within its flex makes a loss, if the operator pays its bid less rebates."""
    service, flex = bid.service, bid.flex
    shifts = (-flex.earlier / 60, 0, flex.later / 60)
    shift = max(shift_rebate(valuation.shift_cost, each) - shift_rebate(service.shift_rebate, each) for each in shifts)
    extension = max(0, valuation.extension_cost - service.extension_rebate) * flex.extension / 60
    return float(valuation.value - max(0, shift) - extension)


def _are_close(old: MarketInstance, new: MarketInstance) -> bool:
    """Whether the same services are bid for, at nearly the same values."""
    return old.profiles.keys() == new.profiles.keys() and all(
        math.isclose(profile.valuation.value, new.profiles[name].valuation.value, rel_tol=_SETTLED_SHARE)
        for name, profile in old.profiles.items()
    )


def _without_services(instance: MarketInstance, names: set[str]) -> MarketInstance:
    """A package goes whole if one of its requests has no service left. An alternative replaces a first choice."""
    first_left: dict[str, str] = {}  # by request
    for service in sorted(instance.services, key=lambda each: each.alternative_to is not None):
        if service.id not in names:
            first_left.setdefault(service.request, service.id)
    broken = {service.bundle for service in instance.services if service.request not in first_left}

    def relinked(profile: BidProfile) -> BidProfile:
        service = profile.service
        first, turnaround = first_left[service.request], service.turnaround
        turnaround = turnaround and replace(turnaround, after=first_left[turnaround.after])
        service = replace(service, alternative_to=None if first == service.id else first, turnaround=turnaround)
        return profile._replace(opening=replace(profile.opening, service=service))

    def is_kept(profile: BidProfile) -> bool:
        return profile.service.id not in names and profile.service.bundle not in broken

    operators = (
        replace(each, profiles=tuple(map(relinked, filter(is_kept, each.profiles)))) for each in instance.operators
    )
    return replace(instance, operators=tuple(operators)) if names else instance
