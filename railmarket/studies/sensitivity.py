"""What an impact would be under other parameters of passengers' choice, with its two timetables held.

Paths and charges stay as they were negotiated, so only fares and passengers are solved again. The cases are our choice.

Each case fits the price sensitivity and the outside utility again, to the passengers and the elasticity before the
change. A shared public weight above 0 is fitted again too, so that the mean fare holds. If all trains are full, the fit
is to the demand at those fares. If nobody goes by train before the change, it is to the market after it.

The correction for similar trains adds (λ / α) ln Σ exp(-gap / 15 minutes) to each itinerary's cost. The sum is over the
itineraries of its pair of stations, and the gap is between departures. A copy of a train then adds no demand at the
same fare. But a new train can lower consumer surplus, so only the test of revenue generated and taken uses it.
"""

import math
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from itertools import product
from typing import NamedTuple

from market.calibration import Adjustment, Targets, fare_market_of, fit_choice, totals_of, without_seat_limits
from market.demand.choice.fare_market import Equilibrium, Times
from market.demand.flows import Choice, Demand
from market.errors import InputError
from market.instance import MarketInstance
from market.outcome import Outcome

SIMILARITY = 15 * 60  # seconds. In the correction for similar trains, those that leave about this close are alike

_NESTING_FACTOR = 1.5
_ELASTICITY_FACTORS = (0.8, 1.2)
_NON_RAIL_FACTORS = (0.5, 2)  # on the people who do not go by train
_COST_FACTORS = (0.8, 1.2)
_REACHES = (1, 0.5, 0.25)  # a case that cannot be fitted is tried again at these shares of its distance from the base
_FARE_TOLERANCE = 0.25  # the share by which its mean fare may move, where no public weight can hold it
_PASSENGER_TOLERANCE = 1e-3  # the share by which a fitted baseline may miss its passengers


class HeldTimetable:
    """The paths of one negotiation, in a market whose passengers and costs may be changed."""

    def __init__(self, instance: MarketInstance, timetable: Times) -> None:
        assert instance.demand is not None
        assert instance.demand.choice is not None
        self.instance, self.timetable = instance, timetable
        self.demand: Demand = instance.demand
        self.choice: Choice = instance.demand.choice

    @classmethod
    def of(cls, outcome: Outcome) -> "HeldTimetable":
        return cls(outcome.instance, {path.service.id: path.times for path in outcome.paths})

    @cached_property
    def equilibrium(self) -> Equilibrium | None:
        """None if no passenger train is requested."""
        market = fare_market_of(self.instance)
        return market.equilibrium(self.timetable) if market.services else None

    @property
    def passengers(self) -> float:
        return self.equilibrium.passengers if self.equilibrium else 0.0

    def fare_revenue(self, without: Collection[str] = ()) -> float:
        """That of all operators but some."""
        if self.equilibrium is None:
            return 0.0
        trains = zip(self.equilibrium.market.services, self.equilibrium.fare_revenue, strict=True)
        return math.fsum(revenue for service, revenue in trains if service.operator not in without)

    def figures(self) -> dict[str, float]:
        """Flat indices, without what the held paths fix: the charges, and the trains that take no passengers."""
        if (equilibrium := self.equilibrium) is None:
            return {}
        profits = {f"profit.{operator}": equilibrium.earnings_of(operator) for operator in equilibrium.market.operators}
        return {
            "passengers": equilibrium.passengers,
            "consumer_surplus": equilibrium.consumer_surplus,
            "social_welfare": equilibrium.consumer_surplus + math.fsum(profits.values()),
            **profits,
        }

    def _with(self, instance: MarketInstance) -> "HeldTimetable":
        return HeldTimetable(instance, self.timetable)

    def with_choice(self, **changes: float) -> "HeldTimetable":
        choice = replace(self.choice, **changes)  # type: ignore[arg-type]
        return self._with(replace(self.instance, demand=replace(self.demand, choice=choice)))

    def with_people(self, factor: float) -> "HeldTimetable":
        flows = [f if f.type == "goods" else replace(f, people=f.people * factor) for f in self.demand.flows]
        return self._with(replace(self.instance, demand=replace(self.demand, flows=flows)))

    def with_costs(self, factor: float) -> "HeldTimetable":
        sales = {
            name: replace(
                terms, cost_per_passenger=terms.cost_per_passenger * factor, cost_per_km=terms.cost_per_km * factor
            )
            for name, terms in self.instance.sales.items()
        }
        return self._with(replace(self.instance, sales=sales))

    def with_fit(self, adjustment: Adjustment, old_weight: float | None) -> "HeldTimetable":
        """A fitted public weight replaces only the `old_weight`, so a private entrant stays private."""
        instance = adjustment._replace(public_weight=None).apply(self.instance)
        if (weight := adjustment.public_weight) is not None:
            public = {name: terms for name, terms in instance.sales.items() if terms.public_weight == old_weight}
            refitted = {name: replace(terms, public_weight=weight) for name, terms in public.items()}
            instance = replace(instance, sales={**instance.sales, **refitted})
        return self._with(instance)

    def without_seats(self) -> "HeldTimetable":
        """The demand at the fares of the equilibrium: they are fixed, and no train is full."""
        assert self.equilibrium is not None
        sales = dict(self.instance.sales)
        for service, fare in zip(self.equilibrium.market.services, self.equilibrium.fares, strict=True):
            if service.id in sales:
                sales[service.id] = replace(sales[service.id], fare=float(fare), is_free=False)
        return self._with(without_seat_limits(replace(self.instance, sales=sales)))

    def public_weight(self) -> float | None:
        """That of the running trains whose fares are free, if they all have the same, and it is above 0."""
        running = [terms for name, terms in self.instance.sales.items() if name in self.timetable and terms.is_free]
        weights = {terms.public_weight for terms in running}
        return weights.pop() if len(weights) == 1 and 0 not in weights else None


class HeldPair(NamedTuple):
    before: HeldTimetable
    after: HeldTimetable

    @property
    def baseline(self) -> HeldTimetable:
        """The side whose totals must stay true. It is `before`, unless nobody goes by train there."""
        return self.before if self.before.passengers else self.after

    @property
    def has_converged(self) -> bool:
        return all(side.equilibrium is None or side.equilibrium.converged for side in self)

    def changed(self, change: Callable[[HeldTimetable], HeldTimetable]) -> "HeldPair":
        return HeldPair(change(self.before), change(self.after))

    def differences(self) -> dict[str, float]:
        before, after = self.before.figures(), self.after.figures()
        return {name: after.get(name, 0) - before.get(name, 0) for name in before | after}


class Abstraction(NamedTuple):
    """An entrant's fare revenue, by where it comes from."""

    generated: float  # the rise in all operators' fares
    taken: float  # the fall in the other operators' fares


def abstraction(pair: HeldPair, entrants: Collection[str]) -> Abstraction:
    before, after = pair
    generated = after.fare_revenue() - before.fare_revenue()
    return Abstraction(generated, before.fare_revenue(without=entrants) - after.fare_revenue(without=entrants))


def with_similar_trains(pair: HeldPair) -> HeldPair:
    return pair.changed(lambda side: side.with_choice(similarity=SIMILARITY))


class Case(NamedTuple):
    """One other value of one uncertain parameter."""

    parameter: str  # `nesting`, `elasticity`, `market_size` or `costs`
    base: float
    value: float  # for `costs`, a factor on those of the scenario


def cases(pair: HeldPair) -> Iterator[Case]:
    """A lower and a higher value of each parameter, where there is one."""
    baseline = pair.baseline
    if baseline.equilibrium is None or not baseline.passengers:
        return
    nesting, elasticity = baseline.choice.nesting, baseline.equilibrium.elasticity
    people = float(baseline.equilibrium.market.groups.people.sum())
    non_rail = people - baseline.passengers
    found = [
        Case("nesting", nesting, value) for value in (nesting / _NESTING_FACTOR, min(1, nesting * _NESTING_FACTOR))
    ]
    found += [Case("elasticity", elasticity, elasticity * factor) for factor in _ELASTICITY_FACTORS]
    found += [Case("market_size", people, baseline.passengers + non_rail * factor) for factor in _NON_RAIL_FACTORS]
    if any(terms.cost_per_km or terms.cost_per_passenger for side in pair for terms in side.instance.sales.values()):
        found += [Case("costs", 1, factor) for factor in _COST_FACTORS]
    yield from (case for case in found if case.value != case.base)


def nearest_fit(pairs: Sequence[HeldPair], case: Case) -> tuple[Case, list[HeldPair]]:
    """The pairs in this case, or in a milder one if the baseline's totals cannot be kept in it.

    If the baseline's operators have a public weight, it is fitted to the mean fare too, where any of the cases allows.

    Raises:
        InputError: None of them can be fitted.
    """
    errors = []
    for holds_fare, reach in product((True, False) if pairs[0].baseline.public_weight() else (False,), _REACHES):
        tried = case._replace(value=case.base + reach * (case.value - case.base))
        try:
            return tried, [_refitted(pair, tried, holds_fare) for pair in pairs]
        except InputError as error:
            errors.append(error)
    raise errors[-len(_REACHES)]


def _refitted(pair: HeldPair, case: Case, holds_fare: bool) -> HeldPair:
    """Both sides in one case, with the other parameters fitted again to the baseline's passengers and elasticity.

    Where all trains are full, passengers only count the seats. The fit is then to the demand at the baseline's fares.

    Raises:
        InputError: No parameters give those totals, or the fares do not converge.
    """
    baseline, factor = pair.baseline, case.value / case.base
    if not baseline.passengers:
        raise InputError("nobody goes by train, so there is nothing to fit.")
    changes: dict[str, Callable[[HeldTimetable], HeldTimetable]] = {
        "nesting": lambda side: side.with_choice(nesting=min(1, side.choice.nesting * factor)),
        "elasticity": lambda side: side,
        "market_size": lambda side: side.with_people(factor),
        "costs": lambda side: side.with_costs(factor),
    }
    change, weight = changes[case.parameter], baseline.public_weight()

    def fit(side: HeldTimetable, holds_fare: bool) -> HeldPair:
        assert side.equilibrium is not None
        passengers, mean_fare, elasticity = totals_of(side.equilibrium)
        elasticity *= factor if case.parameter == "elasticity" else 1
        targets = Targets(passengers, mean_fare if holds_fare else None, elasticity)
        adjustment = fit_choice(change(side).instance, side.timetable, targets).adjustment
        fitted = pair.changed(lambda each: change(each).with_fit(adjustment, weight))
        if not fitted.has_converged:
            raise InputError("the fares do not converge.")
        if not math.isclose(fitted.baseline.passengers, baseline.passengers, rel_tol=_PASSENGER_TOLERANCE):
            raise InputError("no parameters were found that keep the passengers and the elasticity.")
        if not math.isclose(fitted.baseline.fare_revenue(), baseline.fare_revenue(), rel_tol=_FARE_TOLERANCE):
            raise InputError("the operators would then set fares far from those of the scenario.")
        return fitted

    try:
        return fit(baseline, holds_fare)
    except InputError:
        if not holds_fare:
            with suppress(InputError):
                return fit(baseline.without_seats(), holds_fare=False)
        raise
