"""Fits passengers' choice to published totals, at a given timetable. See docs/how-to/entrant.md.

    passengers    one shift of every outside utility
    elasticity    one factor on every price sensitivity
    mean fare     the public weight of the operators that set their fares, or else one factor on the fixed fares

The three depend on each other, so a bounded least-squares solver finds them together. Each of its trials is a whole
equilibrium, with seats, which starts from the one before.

Some totals cannot be reached. A monopoly with spare seats sets (fare - cost) / fare = (1 - public weight) /
|elasticity|, so at an elasticity of -1.5 its fare is at most three times its cost. If every train is full, the
totals identify neither the outside utility nor the public weight.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np
from scipy.optimize import approx_fprime, brentq, least_squares
from scipy.special import expit

from market.demand.choice.fare_market import Equilibrium, FareMarket, Times
from market.errors import InputError
from market.instance import MarketInstance

TOLERANCE = 1e-5  # the share by which a fitted total may miss its target
MAX_ELASTICITY = 20
_MAX_STEPS = 40
_MAX_LOG_FACTOR = math.log(1000)  # how far the sensitivity may move from its first guess
_MAX_RELUCTANCE = 25.0
_DIFFERENCE = 1e-5  # the step for derivatives. It is well above the tolerance of an equilibrium
_TINY = 1e-300


class Targets(NamedTuple):
    """Totals for the period of the market."""

    passengers: float
    mean_fare: float | None  # with None, fixed fares and public weights stay as they are
    elasticity: float  # of all journeys, to a rise of every fare by the same share. Its sign is ignored


class Adjustment(NamedTuple):
    """What a fit changes in a market."""

    sensitivity_factor: float = 1.0
    outside_shift: float = 0.0
    public_weight: float | None = None  # of every operator that sets its fares. With None each keeps its own
    fare_factor: float = 1.0  # on all fixed fares

    def apply(self, instance: MarketInstance) -> MarketInstance:
        assert instance.demand is not None
        assert instance.demand.choice is not None
        demand, choice = instance.demand, instance.demand.choice
        choice = replace(
            choice,
            price_sensitivity={kind: each * self.sensitivity_factor for kind, each in choice.price_sensitivity.items()},
            outside={kind: each + self.outside_shift for kind, each in choice.outside.items()},
        )
        flows = [f if f.outside is None else replace(f, outside=f.outside + self.outside_shift) for f in demand.flows]
        sales = dict(instance.sales)
        for name, terms in instance.sales.items():
            if terms.is_free and self.public_weight is not None:
                sales[name] = replace(terms, public_weight=self.public_weight)
            elif not terms.is_free and terms.fare is not None and self.fare_factor != 1:
                sales[name] = replace(terms, fare=terms.fare * self.fare_factor)
        return replace(instance, demand=replace(demand, flows=flows, choice=choice), sales=sales)


class Fit(NamedTuple):
    instance: MarketInstance  # with the fitted parameters
    adjustment: Adjustment
    achieved: Targets  # its elasticity is negative
    equilibrium: Equilibrium
    notes: tuple[str, ...]


def check_targets(targets: Targets) -> None:
    """Raises `InputError` for totals that no market has."""
    for name, total in (("the number of passengers", targets.passengers), ("the mean fare", targets.mean_fare)):
        if total is not None and not 0 < total < math.inf:
            raise InputError(f"{name} must be above 0, not {total:g}.")
    if not 0 < abs(targets.elasticity) <= MAX_ELASTICITY:
        raise InputError(
            f"the elasticity must be between 0 and -{MAX_ELASTICITY}, and not 0. It is {targets.elasticity:g}. "
            "Give -1 if fares 1% higher lose 1% of the passengers."
        )


def fit_choice(instance: MarketInstance, timetable: Times, targets: Targets) -> Fit:
    """The market whose equilibrium in this timetable has these totals. It must have a `choice`.

    Raises:
        InputError: The totals cannot be reached. The message says what can.
    """
    check_targets(targets)
    search = _Search(instance, timetable, targets._replace(elasticity=abs(targets.elasticity)))
    if (point := search.solve()) is None:
        raise InputError(search.why_unreachable())
    adjustment, equilibrium = search.trial(point)
    if not equilibrium.converged:
        raise InputError(
            "the fares do not converge at these totals, so they cannot be fitted. Raise the nesting, or the seats."
        )
    return Fit(adjustment.apply(instance), adjustment, totals_of(equilibrium), equilibrium, _notes(equilibrium))


def totals_of(equilibrium: Equilibrium) -> Targets:
    passengers = equilibrium.passengers
    return Targets(passengers, float(equilibrium.fare_revenue.sum()) / max(passengers, _TINY), equilibrium.elasticity)


def outside_by_pair(instance: MarketInstance, timetable: Times, rail_share: float) -> dict[tuple[str, str], float]:
    """The outside shift that gives each pair of stations about this share. A pair with no train is left out."""
    market = fare_market_of(instance)
    groups, log_odds = market.groups, market.equilibrium(timetable).choices.log_odds
    pair, shifts = groups.submarkets["pair"][groups.submarket], {}
    for number, stations in enumerate(groups.pairs):
        if (own := (pair == number) & np.isfinite(log_odds) & (groups.people > 0)).any():
            shifts[stations] = _shift_for(log_odds[own], groups.people[own], rail_share * groups.people[own].sum())
    return shifts


def _shift_for(log_odds: np.ndarray, people: np.ndarray, passengers: float) -> float:
    """The outside shift at which so many of these groups' people go by train."""
    served = log_odds[np.isfinite(log_odds)]

    def excess(shift: float) -> float:
        return float(people @ expit(log_odds - shift)) - passengers

    return float(brentq(excess, served.min() - 50, served.max() + 750, xtol=1e-12))


def _notes(equilibrium: Equilibrium) -> tuple[str, ...]:
    market = equilibrium.market
    peaks = np.maximum.reduceat(equilibrium.loads, market.routes.first_stops)
    if not (full := int((peaks > market.sellers.seats * (1 - 1e-6)).sum())):
        return ()
    if full == equilibrium.runs.sum():
        return ("Every train is full, so the totals do not show how many more would travel. Other fits are as good.",)
    return (
        f"{full:,} of {int(equilibrium.runs.sum()):,} trains are full. The elasticity is that of demand, "
        "as if they had room, so a change of fares moves the passengers carried by less.",
    )


class _Point(NamedTuple):
    """The unknowns, in a form in which each moves mostly its own total."""

    reluctance: float  # the outside shift, beyond that which gives the passengers at the guessed fares with no seats
    log_sensitivity: float  # of the factor
    fare_setting: float  # the public weight, or the logarithm of the factor on fixed fares


class _Search:
    def __init__(self, instance: MarketInstance, timetable: Times, targets: Targets) -> None:
        self._instance, self._timetable, self._targets = instance, timetable, targets
        self._latest: Equilibrium | None = None
        self.trial = lru_cache(maxsize=4)(self._trial)
        self._at_guessed_fares = cache(self._fit_passengers)
        given = fare_market_of(instance)
        self._runs = np.array([service.id in timetable for service in given.services], bool)
        if not self._runs.any():
            raise InputError("no passenger train runs, so there is nothing to fit. `railmarket run` says why.")
        self._sets_fares = bool(given.sellers.is_free[self._runs].any())
        self._unlimited, fare_factor = self._guess_fares(given)
        self._check_size(given)
        self._start = _Point(0.0, self._guess_sensitivity(given), 0.5 if self._sets_fares else math.log(fare_factor))

    def _guess_fares(self, given: FareMarket) -> tuple[MarketInstance, float]:
        """The market with no limit of seats, and with fares fixed near those of the fit. Also the factor on them."""
        instance, mean_fare, factor = self._instance, self._targets.mean_fare, 1.0
        sales = dict(instance.sales)
        if self._sets_fares:
            km = np.array([service.route.km for service in given.services])
            fares = given.equilibrium(self._timetable).fares if mean_fare is None else mean_fare * (km + 1) / km.max()
            for service, fare, is_free in zip(given.services, fares, given.sellers.is_free, strict=True):
                if is_free:
                    sales[service.id] = replace(sales[service.id], fare=float(fare), is_free=False)
        unlimited = without_seat_limits(replace(instance, sales=sales))
        # With almost no sensitivity and no outside utility, every pair of stations with a train has passengers.
        guess = totals_of(fare_market_of(Adjustment(1e-6, -1000).apply(unlimited)).equilibrium(self._timetable))
        if guess.passengers and not guess.mean_fare:
            raise InputError("all fares are 0, so there is no elasticity to fit. Give the services a fare.")
        if mean_fare is not None and guess.mean_fare:
            factor = mean_fare / guess.mean_fare
        self._most_people, self._guessed_fare = guess.passengers, factor * (guess.mean_fare or 0)
        return Adjustment(fare_factor=factor).apply(unlimited), factor

    def _check_size(self, given: FareMarket) -> None:
        ends = {station for pair in given.groups.pairs for station in pair}
        stops = [sum(each.route.stations[call] in ends for call in each.stops) for each in given.services]
        journeys = np.maximum(np.array(stops) - 1, 1)  # the most that one seat can serve
        seats, wanted = float((given.sellers.seats * journeys)[self._runs].sum()), self._targets.passengers
        if wanted < (most := min(seats, self._most_people)) * (1 - TOLERANCE):
            return
        cause, remedy = "the flows have only", "Raise their counts or demand.scale: they are the market of all modes."
        if seats < self._most_people:
            cause, remedy = "the trains that run have seats for only", "Give the stock more seats, or add trains."
        elif self._most_people < given.groups.people.sum() * (1 - TOLERANCE):
            cause = "the flows that have a train have only"
        raise InputError(f"{wanted:,.0f} passengers cannot be reached: {cause} {most:,.0f} people. {remedy}")

    def _fit_passengers(self, log_sensitivity: float) -> float:
        """The outside shift that gives the passengers, at the guessed fares and with no limit of seats."""
        market = fare_market_of(Adjustment(math.exp(log_sensitivity)).apply(self._unlimited))
        log_odds = market.equilibrium(self._timetable).choices.log_odds
        return _shift_for(log_odds, market.groups.people, self._targets.passengers)

    def _guess_sensitivity(self, given: FareMarket) -> float:
        """For one group, elasticity = sensitivity × fare × (1 - rail's share). A few steps from there come close."""
        groups, targets = given.groups, self._targets
        sensitivity = np.average(groups.submarkets["sensitivity"][groups.submarket], weights=groups.people)
        others = max(0.2, 1 - targets.passengers / self._most_people)
        log_factor = math.log(targets.elasticity / (sensitivity * self._guessed_fare * others))
        for _ in range(6):
            guess = Adjustment(math.exp(log_factor), self._at_guessed_fares(log_factor)).apply(self._unlimited)
            elasticity = -fare_market_of(guess).equilibrium(self._timetable).elasticity
            if abs(step := math.log(self._targets.elasticity / max(elasticity, _TINY))) < 0.1:
                break
            log_factor += min(step, 1)
        return log_factor

    def _trial(self, point: _Point) -> tuple[Adjustment, Equilibrium]:
        shift = self._at_guessed_fares(point.log_sensitivity) + point.reluctance
        adjustment = Adjustment(math.exp(point.log_sensitivity), shift)
        if self._targets.mean_fare is not None and self._sets_fares:
            adjustment = adjustment._replace(public_weight=point.fare_setting)
        elif self._targets.mean_fare is not None:
            adjustment = adjustment._replace(fare_factor=math.exp(point.fare_setting))
        equilibrium = fare_market_of(adjustment.apply(self._instance)).equilibrium(self._timetable, self._latest)
        if equilibrium.converged:
            self._latest = equilibrium
        return adjustment, equilibrium

    def _totals(self, point: _Point) -> Targets:
        return totals_of(self.trial(point)[1])

    def _near_passengers(self, point: _Point) -> _Point:
        """Move the reluctance alone. The joint search cannot start where all trains are full, since nothing moves."""

        def excess(reluctance: float) -> float:
            return self._totals(point._replace(reluctance=reluctance)).passengers / self._targets.passengers - 1

        if abs(first := excess(0.0)) < 0.02:
            return point
        near = 0.0
        for far in math.copysign(_MAX_RELUCTANCE, first) / 2.0 ** np.arange(6, -1, -1):
            if excess(far) * first <= 0:
                return point._replace(reluctance=float(brentq(excess, near, far, xtol=0.02)))
            near = far
        return point._replace(reluctance=float(near))

    def solve(self) -> _Point | None:
        """The point that has the totals, if one is found. Without a mean fare, the last unknown is not used."""
        wanted, fitted = self._targets, 2 if self._targets.mean_fare is None else 3

        def whole(unknowns: np.ndarray) -> _Point:
            return _Point(*map(float, unknowns), *self._start[fitted:])

        def misses(unknowns: np.ndarray) -> np.ndarray:
            got = self._totals(whole(unknowns))
            ratios = got.passengers / wanted.passengers, -got.elasticity / wanted.elasticity
            return np.log(np.maximum([*ratios, (got.mean_fare or 0) / (wanted.mean_fare or 1)][:fitted], _TINY))

        reach = np.array([_MAX_RELUCTANCE, _MAX_LOG_FACTOR, 0.5 if self._sets_fares else _MAX_LOG_FACTOR])
        bounds = (self._start - reach)[:fitted], (self._start + reach)[:fitted]
        unknowns = _root(misses, np.array(self._near_passengers(self._start)[:fitted]), bounds)
        return whole(unknowns) if np.abs(misses(unknowns)).max() <= TOLERANCE else None

    def _mean_fare_at(self, public_weight: float) -> float | None:
        """The mean fare that goes with the passengers and the elasticity, or None if no fare does."""
        instance = Adjustment(public_weight=public_weight).apply(self.trial(self._start)[0].apply(self._instance))
        search = _Search(instance, self._timetable, self._targets._replace(mean_fare=None))
        return None if (point := search.solve()) is None else search._totals(point).mean_fare

    def _elasticity_of_pure_profit(self) -> float | None:
        """The size of the elasticity that goes with the passengers and the mean fare at a public weight of 0."""

        def totals(unknowns: np.ndarray) -> Targets:
            return self._totals(_Point(float(unknowns[0]), float(unknowns[1]), 0.0))

        def misses(unknowns: np.ndarray) -> np.ndarray:
            return np.asarray(np.log(np.maximum(np.array(totals(unknowns)[:2]) / self._targets[:2], _TINY)))

        start, reach = np.array(self._start[:2]), np.array([_MAX_RELUCTANCE, _MAX_LOG_FACTOR])
        found = _root(misses, start, (start - reach, start + reach))
        return -totals(found).elasticity if np.abs(misses(found)).max() <= TOLERANCE else None

    def why_unreachable(self) -> str:
        passengers, mean_fare, elasticity = self._targets
        if (eager := self._near_passengers(self._start)).reluctance == -_MAX_RELUCTANCE:
            return (
                f"{passengers:,.0f} passengers cannot be reached: the trains fill up at about "
                f"{self._totals(eager).passengers:,.0f}. Give the stock more seats, or add trains."
            )
        if mean_fare is not None and self._sets_fares:
            cause = f"a mean fare of {mean_fare:,.2f} cannot be reached at an elasticity of -{elasticity:g}."
            if (strongest := self._elasticity_of_pure_profit()) is not None and strongest < elasticity:
                return (
                    f"{cause} Even for pure profit, operators set that fare only at -{strongest:.2f}. Give an "
                    "elasticity between that and 0, raise the cost of a passenger, or use fixed fares."
                )
            if (least := self._mean_fare_at(1)) is not None and mean_fare < least:
                return (
                    f"{cause} It can be from {least:,.2f}, with a public weight of 1, upwards. "
                    "Lower the cost of a passenger, add seats, or use fixed fares."
                )
        if mean_fare is None and self._sets_fares:
            careless = self._start._replace(log_sensitivity=self._start.log_sensitivity - _MAX_LOG_FACTOR)
            if (weakest := -self._totals(self._near_passengers(careless)).elasticity) > elasticity:
                return (
                    f"an elasticity of -{elasticity:g} cannot be reached: the operators raise their fares until it is "
                    f"about -{weakest:.2f} or stronger. Give a mean fare, so that a public weight is fitted, or use "
                    "fixed fares."
                )
        return (
            "no parameters were found that give these totals together. Try an elasticity nearer to 0, or fixed fares. "
            "If the trains would be nearly full, add seats. If nearly everyone would go by train, raise demand.scale."
        )


def _root(
    misses: Callable[[np.ndarray], np.ndarray], start: np.ndarray, bounds: tuple[np.ndarray, np.ndarray]
) -> np.ndarray:
    """The point within the bounds at which the misses are least.

    It solves for the move from `start`. SciPy's first step is as long as its own start, unless that is exactly 0.
    """

    def after(move: np.ndarray) -> np.ndarray:
        return misses(start + move)

    def derivatives(move: np.ndarray) -> np.ndarray:
        if np.abs(after(move)).max() < TOLERANCE / 100:  # a gradient of 0 ends the search
            return np.zeros((len(move), len(move)))
        return np.atleast_2d(approx_fprime(move, after, _DIFFERENCE))

    limits = bounds[0] - start, bounds[1] - start
    found = least_squares(after, 0 * start, derivatives, limits, "dogbox", ftol=1e-4, gtol=1e-14, max_nfev=_MAX_STEPS)
    return np.asarray(start + found.x)


def without_seat_limits(instance: MarketInstance) -> MarketInstance:
    return instance.with_profiles(
        each._replace(opening=replace(each.opening, service=replace(each.service, seats=0)))
        for each in instance.profiles.values()
    )


def fare_market_of(instance: MarketInstance) -> FareMarket:
    assert instance.demand is not None
    return FareMarket(instance.demand, instance.services, instance.sales)
