"""The interface to passengers' choice: a timetable goes in, and fares, passengers and earnings come out."""

from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from market.demand.choice.equilibrium import TOLERANCE, ChoiceSet, Prices, Sellers, Solution, solve_fares
from market.demand.choice.itineraries import NO_RIDE, Itineraries, encode_routes, find_itineraries
from market.demand.choice.logit import Options, encode_groups, expand
from market.demand.flows import Demand
from market.economics.sales import SalesTerms
from market.errors import InputError
from market.infrastructure.service import Service

MAX_OPTIONS = 20_000_000
_ROUNDING = 1e-9  # of the seats
_MAX_OVERLOAD = 1e-3  # of the seats. Fares that leave a train fuller than this have not converged

Times = Mapping[str, Sequence[int]]  # by the id of each train that runs: its arrival and departure at each station


class Tickets(NamedTuple):
    """The passengers of one train between two of its stops. One who changes trains has a ticket for each."""

    origin: str
    destination: str
    passengers: float


class Journeys(NamedTuple):
    """The parts of each itinerary, in seconds."""

    depart: np.ndarray
    arrive: np.ndarray
    on_board: np.ndarray
    changes: np.ndarray  # a count
    waiting: np.ndarray  # at changes, beyond the least time that they take


class FareMarket:
    """The passengers of one market, and the trains that could carry them.

    Args:
        demand: It must have a `choice`.
        services: All that may run. Those that carry goods are ignored.
        sales: By the id of a service.

    Raises:
        InputError: The market is past a limit of size.
    """

    def __init__(self, demand: Demand, services: Sequence[Service], sales: Mapping[str, SalesTerms]) -> None:
        assert demand.choice is not None
        self.demand, self.choice, self.groups = demand, demand.choice, encode_groups(demand)
        self.services = [each for each in services if each.kind not in demand.goods_kinds and len(each.stops) > 1]
        self.numbers = {service.id: number for number, service in enumerate(self.services)}
        terms = [sales.get(service.id, SalesTerms()) for service in self.services]
        names = [name for pair in self.groups.pairs for name in pair]
        names += [service.route.stations[call] for service in self.services for call in service.stops]
        self.stations = list(dict.fromkeys([destination for _, destination in self.groups.pairs] + names))
        numbers = {name: number for number, name in enumerate(self.stations)}
        self.routes = encode_routes(self.services, terms, numbers)
        self._pairs = np.full((len({destination for _, destination in self.groups.pairs}), len(numbers)), -1)
        for number, (origin, destination) in enumerate(self.groups.pairs):
            self._pairs[numbers[destination], numbers[origin]] = number
        self.operators = {name: number for number, name in enumerate({each.operator: 0 for each in self.services})}
        self.sellers = Sellers(
            np.array([self.operators[service.operator] for service in self.services], np.int64),
            np.array([each.is_free for each in terms], bool),
            np.array([each.public_weight for each in terms], float),
            np.array([each.cost_per_passenger for each in terms], float),
            np.array([service.seats or np.inf for service in self.services], float),
        )
        self.running_costs = np.array([t.cost_per_km * s.route.km for t, s in zip(terms, self.services, strict=True)])
        self._quality = np.array([each.quality for each in terms], float)
        fares = [each.cost_per_passenger if each.fare is None else each.fare for each in terms]
        self._first_prices = Prices(np.array(fares, float), np.zeros(len(self.routes.stops)))
        self._stop_times: dict[str, tuple[Sequence[int], np.ndarray]] = {}  # the latest of each train

    def wished_times(self) -> dict[str, Sequence[int]]:
        """The timetable in which every request runs as wished, conflicts or not."""
        return {service.id: service.times for service in self.services if service.alternative_to is None}

    def equilibrium(self, timetable: Times, start: "Equilibrium | None" = None) -> "Equilibrium":
        """All operators' fares in a timetable. A `start` from a similar market with the same trains saves time."""
        prices = self._first_prices
        if start is not None:
            prices = Prices(np.where(self.sellers.is_free, start.fares, prices.fares), start.prices.shadow)
        return self._solve(timetable, self.sellers, prices, TOLERANCE)

    def best_response(
        self, timetable: Times, operator: str, published: "Equilibrium", tolerance: float
    ) -> "Equilibrium":
        """One operator's fares in a timetable, if the others keep the fares that they published.

        It uses no other operator's costs.
        """
        is_own = self.sellers.operator == self.operators[operator]
        sellers = self.sellers._replace(is_free=self.sellers.is_free & is_own)
        is_frozen = (self.sellers.is_free & ~is_own)[self.routes.stops["train"]]
        prices = Prices(published.fares, np.where(is_frozen, 0, published.prices.shadow))
        return self._solve(timetable, sellers, prices, tolerance)

    def _solve(self, timetable: Times, sellers: Sellers, start: Prices, tolerance: float) -> "Equilibrium":
        times, runs = self.stop_times(timetable), np.array([each.id in timetable for each in self.services])
        itineraries = find_itineraries(self.routes, times, runs, self._pairs, self.demand.rates.least_transfer)
        journeys = self._journeys(itineraries, times)
        choice_set = ChoiceSet(
            self.routes, self.groups, itineraries, self._options(itineraries, journeys), self.choice.nesting
        )
        solution = solve_fares(choice_set, sellers, start, tolerance)
        return Equilibrium(self, runs, choice_set, journeys, sellers, solution)

    def stop_times(self, timetable: Times) -> np.ndarray:
        """The arrival and the departure at each stop. A train that does not run has its wished times."""
        rows = []
        for service in self.services:
            times, known = timetable.get(service.id, service.times), self._stop_times.get(service.id)
            if known is None or known[0] is not times:
                known = self._stop_times[service.id] = times, np.reshape(times, (-1, 2))[list(service.stops)]
            rows.append(known[1])
        return np.concatenate(rows).astype(np.int64)

    def _journeys(self, itineraries: Itineraries, times: np.ndarray) -> Journeys:
        rides, table = itineraries.rides, self.routes.rides
        is_ride = rides != NO_RIDE
        departures, arrivals = times[table.board[rides], 1], times[table.alight[rides], 0]
        on_board, changes = ((arrivals - departures) * is_ride).sum(axis=1), is_ride.sum(axis=1) - 1
        depart, arrive = departures[:, 0], arrivals[np.arange(len(rides)), changes]
        waiting = arrive - depart - on_board - changes * self.demand.rates.least_transfer
        return Journeys(depart, arrive, on_board, changes, waiting)

    def _options(self, itineraries: Itineraries, journeys: Journeys) -> Options:
        """Give each submarket the itineraries of its pair of stations."""
        submarkets, rates, table = self.groups.submarkets, self.demand.rates, self.routes.rides
        counts = np.bincount(itineraries.pair, minlength=len(self.groups.pairs))
        if (total := counts[submarkets["pair"]].sum()) > MAX_OPTIONS:
            raise InputError(
                f"the types of passenger have {total:,} itineraries in all, and demand.choice takes at most "
                f"{MAX_OPTIONS:,}. Use fewer trains, pairs of stations or types."
            )
        submarket, place = expand(counts[submarkets["pair"]])
        place += (np.cumsum(counts) - counts)[submarkets["pair"]][submarket]
        by_departure, by_arrival = (np.lexsort((time, itineraries.pair)) for time in journeys[:2])
        wishes_arrival = submarkets["by_arrival"][submarket]
        itinerary = np.where(wishes_arrival, by_arrival[place], by_departure[place])
        time = np.where(wishes_arrival, journeys.arrive[itinerary], journeys.depart[itinerary])

        seconds = journeys.on_board + rates.transfer * journeys.changes + rates.waiting * journeys.waiting
        km = table.km[itineraries.rides]
        quality = (km * self._quality[table.train[itineraries.rides]]).sum(axis=1) / km.sum(axis=1)
        cost = submarkets["value"][submarket] * seconds[itinerary] - quality[itinerary]
        if self.choice.similarity:
            similar = _log_similar(journeys.depart / self.choice.similarity, np.split(by_departure, np.cumsum(counts)))
            cost += self.choice.nesting / submarkets["sensitivity"][submarket] * similar[itinerary]
        ends = np.concatenate([[0], np.cumsum(counts[submarkets["pair"]])])
        return Options(ends, submarket, itinerary, time.astype(float), cost)


def _log_similar(times: np.ndarray, pairs: Sequence[np.ndarray]) -> np.ndarray:
    """For each itinerary j, ln Σ_k exp(-|t_j - t_k|) over those of its pair, which are given in order of time."""
    sums = np.zeros(len(times))
    for members in pairs:
        own = times[members]
        earlier, later = np.logaddexp.accumulate(own) - own, np.logaddexp.accumulate(-own[::-1])[::-1] + own
        sums[members] = np.log(np.exp(earlier) + np.exp(later) - 1)
    return sums


class Equilibrium:
    """The fares of one timetable, and who travels at them. Arrays by train follow `FareMarket.services`.

    Attributes:
        converged: False if the iteration gave up. The fares are then the nearest that it found.
        option_passengers: By option of the choice set.
        riders: By ride.
    """

    def __init__(
        self,
        market: FareMarket,
        runs: np.ndarray,
        choice_set: ChoiceSet,
        journeys: Journeys,
        sellers: Sellers,
        solution: Solution,
    ) -> None:
        self.market, self.runs, self.choice_set, self.journeys = market, runs, choice_set, journeys
        self.prices, self.iterations, self.converged = solution
        self.fares, train = self.prices.fares, market.routes.stops["train"]
        self._rationing = np.where(sellers.is_free[train], 0, self.prices.shadow)
        self.choices = choice_set.choose(self.fares, self._rationing)
        self.option_passengers = self.choices.spread(self.choices.travellers)
        self.riders = choice_set.by_ride(self.option_passengers)
        peaks = np.maximum.reduceat(choice_set.by_leg(self.riders), market.routes.first_stops)
        if (most := (peaks / sellers.seats).max()) > 1 + _ROUNDING:  # turn away the same share of all its passengers
            self.converged &= bool(most <= 1 + _MAX_OVERLOAD)
            overload = np.maximum(peaks / sellers.seats, 1)[market.routes.rides.train]
            overload[NO_RIDE] = 1
            self.option_passengers /= overload[choice_set.itineraries.rides].max(axis=1)[choice_set.options.itinerary]
            self.riders = choice_set.by_ride(self.option_passengers)

    @property
    def passengers(self) -> float:
        """All who go by train. One who changes trains counts once."""
        return float(self.option_passengers.sum())

    @cached_property
    def boardings(self) -> np.ndarray:
        return self.choice_set.by_train(self.riders)

    @cached_property
    def loads(self) -> np.ndarray:
        """By stop, the passengers on board as the train leaves."""
        return self.choice_set.by_leg(self.riders)

    @cached_property
    def fare_revenue(self) -> np.ndarray:
        """By train."""
        revenue: np.ndarray = self.fares * self.choice_set.by_train(self.riders * self.market.routes.rides.fare_share)
        return revenue

    @cached_property
    def earnings(self) -> np.ndarray:
        """By train: its fares less its costs, before the track charge."""
        costs = self.market.sellers.cost_per_passenger * self.boardings + self.market.running_costs
        return np.where(self.runs, self.fare_revenue - costs, 0)

    def earnings_of(self, operator: str) -> float:
        return float(self.earnings[self.market.sellers.operator == self.market.operators[operator]].sum())

    @property
    def consumer_surplus(self) -> float:
        """In money, over a world with no trains. It includes the shadow prices that rationed passengers keep."""
        return float(self.choices.consumer_surplus().sum() + self._rationing @ self.loads)

    @property
    def elasticity(self) -> float:
        """Of all journeys by train, to a rise of every fare by the same share, if no train were full."""
        rides, groups, choices = self.market.routes.rides, self.market.groups, self.choices
        paid = choices.mean(self.choice_set.over_rides(rides.fare_share * self.fares[rides.train]))
        lost = groups.submarkets["sensitivity"][groups.submarket] * choices.travellers * (1 - choices.rail_share)
        return -float(lost @ paid) / self.passengers if self.passengers else 0.0

    def tickets(self, service: str) -> Iterator[Tickets]:
        """For each ride of a train that has passengers."""
        routes, names = self.market.routes, self.market.stations
        first = routes.first_stops[self.market.numbers[service]]
        since, until = routes.stops["first_ride"][[first, routes.stops["end"][first] - 1]]
        for ride in since + np.flatnonzero(self.riders[since:until]):
            origin, destination = routes.stops["station"][[routes.rides.board[ride], routes.rides.alight[ride]]]
            yield Tickets(names[origin], names[destination], float(self.riders[ride]))
