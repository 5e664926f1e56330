"""Bertrand–Nash fares, one for each train, with no train above its seats on any leg.

Each leg of a train has a *shadow price*, which is above 0 only if the leg is full.

- A free fare maximises its operator's profit, plus its public weight × consumer surplus, within its seats. It takes
  the prices that passengers see on all other trains as given. The shadow price is then a cost to the operator.
- A fixed fare stays. Passengers choose as if it had risen by the shadow price, and keep that money. This is efficient
  rationing: the seats go to those who value them most.

One step moves each free fare by its marginal profit, divided by the train's own slope of demand. For one pair of
stations that is the ζ-markup iteration of Morrow and Skerlos (2011). The extension to many pairs and to seats is ours.
Anderson acceleration (Walker and Ni, 2011) shortens the iteration.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from market.demand.choice.itineraries import NO_RIDE, Itineraries, Routes
from market.demand.choice.logit import Choices, Groups, Options
from market.jit import kernel

MAX_ITERATIONS = 2_000
TOLERANCE = 1e-8  # of a step, as a share of λ / α
_NOBODY = 1e-200  # a slope below this has underflowed
_SHADOW_STEP = 40  # in one step, a leg's shadow price falls by this × λ / α × the share by which it is not the fullest
_MAX_SWEEPS = 200
_MEMORY = 8  # steps that Anderson acceleration combines
_MAX_GROWTH = 5  # a step that is this many times the last one makes it start afresh
_PATIENCE = 30  # steps without progress, after which it pauses and the steps are shortened


class Sellers(NamedTuple):
    """How each train is sold. Each array is by train."""

    operator: np.ndarray  # a number
    is_free: np.ndarray
    public_weight: np.ndarray
    cost_per_passenger: np.ndarray
    seats: np.ndarray  # infinite if unknown


class Prices(NamedTuple):
    fares: np.ndarray  # by train
    shadow: np.ndarray  # by stop, for the leg that starts there


class ChoiceSet:
    """The options of all groups in one timetable, and sums between options, rides and legs."""

    def __init__(
        self, routes: Routes, groups: Groups, itineraries: Itineraries, options: Options, nesting: float
    ) -> None:
        self.routes, self.groups, self.itineraries, self.options = routes, groups, itineraries, options
        self.nesting = nesting

    def choose(self, fares: np.ndarray, rationing: np.ndarray) -> Choices:
        """`rationing` has the shadow prices that passengers see."""
        rides = self.routes.rides
        prices = rides.fare_share * fares[rides.train] + self.over_legs(rationing)
        return Choices(self.groups, self.options, self.nesting, self.over_rides(prices))

    def over_legs(self, by_leg: np.ndarray) -> np.ndarray:
        """For each ride, the sum over its legs."""
        sums = np.zeros(len(self.routes.rides.train))
        _sum_over_legs(self.routes.stops, by_leg, sums)
        return sums

    def over_rides(self, by_ride: np.ndarray) -> np.ndarray:
        """For each option, the sum over its rides."""
        sums: np.ndarray = sum(by_ride[rides] for rides in self.itineraries.rides.T)[self.options.itinerary]  # type: ignore[index]
        return sums

    def by_ride(self, by_option: np.ndarray) -> np.ndarray:
        """For each ride, the sum over the options that have it."""
        by_itinerary = np.bincount(self.options.itinerary, by_option, len(self.itineraries.pair))
        sums = np.zeros(len(self.routes.rides.train))
        for rides in self.itineraries.rides.T:
            sums += np.bincount(rides, by_itinerary, len(sums))
        sums[NO_RIDE] = 0
        return sums

    def by_leg(self, by_ride: np.ndarray) -> np.ndarray:
        """For each leg, the sum over the rides that use it."""
        sums = np.zeros(len(self.routes.stops))
        _sum_by_leg(self.routes.stops, by_ride, sums)
        return sums

    def by_train(self, by_ride: np.ndarray) -> np.ndarray:
        return np.bincount(self.routes.rides.train, by_ride, len(self.routes.first_stops))


class Solution(NamedTuple):
    prices: Prices
    iterations: int
    converged: bool


def solve_fares(choice_set: ChoiceSet, sellers: Sellers, start: Prices, tolerance: float = TOLERANCE) -> Solution:
    """The equilibrium that the iteration reaches from `start`. The fixed fares are those of `start`."""
    step, trains = _FareStep(choice_set, sellers), len(start.fares)

    def update(point: np.ndarray) -> np.ndarray:
        return np.concatenate(step(Prices(point[:trains], point[trains:])))

    point, iterations, converged = _fixed_point(update, np.concatenate(start), tolerance * step.markup)
    return Solution(Prices(point[:trains], point[trains:]), iterations, converged)


class _FareStep:
    """One step of the iteration. A *slope* is how fast riders would leave if their price rose and no group stayed."""

    def __init__(self, choice_set: ChoiceSet, sellers: Sellers) -> None:
        self._set, self._sellers = choice_set, sellers
        routes, groups = choice_set.routes, choice_set.groups
        sensitivity = groups.submarkets["sensitivity"]
        self.markup = choice_set.nesting / sensitivity.max(initial=1e-9)  # of a small train, and the scale of prices
        self._group_sensitivity = sensitivity[groups.submarket]
        self._option_slope = sensitivity[choice_set.options.submarket] / choice_set.nesting
        # Every train of an itinerary moves its price in the same step, so each may move only its part of the way.
        self._rides_in_option = choice_set.over_rides(np.arange(len(routes.rides.train)) != NO_RIDE) * 1.0
        self._train = routes.stops["train"].copy()
        self._seats = sellers.seats[self._train]
        self._is_rationed = ~sellers.is_free[self._train]
        operators = np.unique(sellers.operator[sellers.is_free])
        self._owned_rides = [sellers.operator[routes.rides.train] == operator for operator in operators]
        longest = int((routes.stops["end"] - np.arange(len(routes.stops))).max(initial=0))
        self._overlaps = np.zeros((longest + 1, longest))

    def __call__(self, prices: Prices) -> Prices:
        choice_set, rationing = self._set, np.where(self._is_rationed, prices.shadow, 0)
        choices = choice_set.choose(prices.fares, rationing)
        passengers = choices.spread(choices.travellers)
        riders, option_slopes = choice_set.by_ride(passengers), passengers * self._option_slope
        slopes, loads = choice_set.by_ride(option_slopes * self._rides_in_option), choice_set.by_leg(riders)
        # The load that must go, measured so that a step of this size is exact if the load falls exponentially.
        excess = loads * np.log(np.maximum(loads / self._seats, _NOBODY))
        _ration(choice_set.routes.stops, self._is_rationed, slopes, excess.copy(), self._overlaps, rationing)
        if not self._owned_rides:
            return Prices(prices.fares, rationing)
        marginal_profits = self._marginal_profits(prices, choices, riders, option_slopes)
        fares, shadow = self._free_fares(prices, marginal_profits, slopes, loads, excess)
        return Prices(
            np.where(self._sellers.is_free, fares, prices.fares), np.where(self._is_rationed, rationing, shadow)
        )

    def _marginal_profits(
        self, prices: Prices, choices: Choices, riders: np.ndarray, option_slopes: np.ndarray
    ) -> np.ndarray:
        """By train, the derivative of its operator's objective by its fare, with seats at their shadow prices."""
        choice_set, sellers, rides = self._set, self._sellers, self._set.routes.rides
        margins = rides.fare_share * prices.fares[rides.train] - sellers.cost_per_passenger[rides.train]
        margins -= choice_set.over_legs(prices.shadow)
        margins[NO_RIDE] = 0
        staying = self._group_sensitivity * choices.travellers * (choices.rail_share + 1 / choice_set.nesting - 1)
        gains = (1 - sellers.public_weight[rides.train]) * riders
        for is_own in self._owned_rides:
            own = choice_set.over_rides(np.where(is_own, margins, 0))
            recaptured = choices.spread(staying * choices.mean(own))
            gains += np.where(is_own, choice_set.by_ride(recaptured - option_slopes * own), 0)
        return choice_set.by_train(rides.fare_share * gains)

    def _free_fares(
        self, prices: Prices, marginal_profits: np.ndarray, slopes: np.ndarray, loads: np.ndarray, excess: np.ndarray
    ) -> Prices:
        """The fare that the operator would like, or the lowest at which every leg fits, whichever is higher."""
        choice_set, train, firsts = self._set, self._train, self._set.routes.first_stops
        shares = choice_set.routes.rides.fare_share
        train_slopes, leg_slopes = choice_set.by_train(shares * shares * slopes), choice_set.by_leg(shares * slopes)
        is_used, is_loaded = train_slopes > _NOBODY, leg_slopes > _NOBODY
        without_seats = marginal_profits - np.add.reduceat(leg_slopes * prices.shadow, firsts)
        wanted = prices.fares + without_seats / np.maximum(train_slopes, _NOBODY)
        wanted = np.where(is_used, wanted, self._sellers.cost_per_passenger + self.markup)
        rises = np.where(is_loaded, excess / np.maximum(leg_slopes, _NOBODY), -np.inf)
        clearing = prices.fares + np.maximum.reduceat(rises, firsts)
        fares = np.maximum(np.maximum(wanted, clearing), 0)

        # What the seats hold back of the marginal profit is the sum of each leg's slope × its shadow price.
        held_back = np.where(clearing > np.maximum(wanted, 0), fares - wanted, 0) * train_slopes
        parts = self._parts_by_leg(leg_slopes * prices.shadow, loads)
        return Prices(fares, np.where(is_loaded, parts * held_back[train] / np.maximum(leg_slopes, _NOBODY), 0))

    def _parts_by_leg(self, before: np.ndarray, loads: np.ndarray) -> np.ndarray:
        """Each leg's part in holding its train's fare up. In equilibrium only the fullest legs have one.

        A part moves to the fullest leg by degrees. Otherwise it would jump between two legs that are both full.
        """
        train, firsts = self._train, self._set.routes.first_stops
        gaps = np.maximum.reduceat(loads, firsts)[train] - loads
        total = np.maximum(np.add.reduceat(before, firsts), _NOBODY)[train]
        parts, is_fullest = np.maximum(0, before - _SHADOW_STEP * gaps) / total, gaps == 0
        freed = (1 - np.add.reduceat(parts, firsts)) / np.maximum(np.add.reduceat(is_fullest * 1, firsts), 1)
        return parts + np.where(is_fullest, np.maximum(freed, 0)[train], 0)


def _fixed_point(
    update: Callable[[np.ndarray], np.ndarray], point: np.ndarray, tolerance: float
) -> tuple[np.ndarray, int, bool]:
    """A point with no negative entry that `update` leaves as it is, the steps taken, and whether it was found."""
    points: list[np.ndarray] = []
    steps: list[np.ndarray] = []
    best, least, since, damping, pause = point, math.inf, 0, 1.0, 2
    for iteration in range(1, MAX_ITERATIONS + 1):
        step = update(point) - point
        size = float(np.abs(step).max(initial=0))
        if (np.abs(step) <= tolerance + 1e-13 * point).all():  # a float has no more digits
            return point, iteration, True
        if size < least:
            best, least, since = point, size, 0
        elif (since := since + 1) >= _PATIENCE:
            since, pause, damping = 0, _PATIENCE // 2, damping / 2 if damping > 0.2 else 1.0
        if pause or (steps and size > _MAX_GROWTH * np.abs(steps[-1]).max()):
            points, steps, pause = [], [], max(0, pause - 1)
        points, steps = [*points[-_MEMORY:], point], [*steps[-_MEMORY:], step]
        point = np.maximum(point + _anderson_move(points, steps, damping), 0)
    return best, MAX_ITERATIONS, False


def _anderson_move(points: list[np.ndarray], steps: list[np.ndarray], damping: float) -> np.ndarray:
    """The move to the mix of recent points whose steps cancel best. It is the plain step if that mix lies behind."""
    plain = damping * steps[-1]
    if len(points) == 1:
        return plain
    moves, changes = np.diff(points, axis=0), np.diff(steps, axis=0)
    products = changes @ changes.T
    ridge = 1e-10 * products.diagonal() + 1e-8 * (steps[-1] @ steps[-1])
    mix = np.linalg.solve(products + np.diag(ridge), changes @ steps[-1])
    move: np.ndarray = plain - mix @ (moves + damping * changes)
    return move if move @ plain > 0 else plain


@kernel
def _sum_over_legs(stops: np.ndarray, by_leg: np.ndarray, by_ride: np.ndarray) -> None:
    for board, stop in enumerate(stops):
        total = 0.0
        for leg in range(board, stop.end - 1):
            total += by_leg[leg]
            by_ride[stop.first_ride + leg - board] = total


@kernel
def _sum_by_leg(stops: np.ndarray, by_ride: np.ndarray, by_leg: np.ndarray) -> None:
    for board, stop in enumerate(stops):
        on_board = 0.0
        for alight in range(stop.end - 1, board, -1):
            on_board += by_ride[stop.first_ride + alight - board - 1]
            by_leg[alight - 1] += on_board


@kernel
def _ration(
    stops: np.ndarray,
    is_rationed: np.ndarray,
    slopes: np.ndarray,
    excess: np.ndarray,
    overlaps: np.ndarray,
    shadow: np.ndarray,
) -> None:
    """Move each train's shadow prices to where its legs would fit if demand were linear, by projected Gauss–Seidel.

    `overlaps[a, b]`, for legs a <= b, is the slope of all rides that use both.
    """
    first = 0
    while first < len(stops):
        legs, is_full = stops[first].end - first - 1, False
        for leg in range(first, first + legs):
            is_full |= is_rationed[leg] and (excess[leg] > 0 or shadow[leg] > 0)
        for a in range(legs if is_full else 0):
            from_here = 0.0
            for b in range(legs - 1, a - 1, -1):
                from_here += slopes[stops[first + a].first_ride + b - a]
                overlaps[a, b] = from_here + (overlaps[a - 1, b] if a else 0.0)
        first_change = 0.0
        for sweep in range(_MAX_SWEEPS if is_full else 0):
            largest = 0.0
            for a in range(legs):
                change = -shadow[first + a]
                if overlaps[a, a] > _NOBODY:
                    change = max(change, excess[first + a] / overlaps[a, a])
                shadow[first + a] += change
                largest = max(largest, abs(change))
                for b in range(legs if change else 0):
                    excess[first + b] -= overlaps[min(a, b), max(a, b)] * change
            first_change = first_change if sweep else largest
            if largest <= 1e-3 * first_change:
                break
        first += legs + 1
