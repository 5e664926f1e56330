"""Passengers' choice, with a row for every group and a column for every itinerary. It uses none of the product's code.

It reads a scenario with no distributions, `repeat` or profiles, whose calls name every station and every `run`.
"""

import math
import random
from itertools import combinations, pairwise
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit, logsumexp

RATES = {"value_of_time": 5.76, "waiting": 2.5, "early": 0.5, "late": 1, "transfer": 10, "least_transfer": 3}


def minutes(text):
    return sum(int(part) * unit for part, unit in zip(text.split(":"), (60, 1, 1 / 60), strict=False))


def clock(time):
    return f"{time // 60}:{time % 60:02}"


def line(*operators, flows, stations="AB", seats=None, choice=None, rates=None, **market):
    """Stations 100 km apart, with three lines each way. Every service gets the stock that has `seats`."""
    stock = {"stock": [{"id": "unit", "seats": seats}]} if seats else {}
    for service in (each for operator in operators for each in operator["services"] if seats):
        service["stock"] = "unit"
    return {
        "network": {
            "headway": 1,
            "stations": [{"id": name} for name in stations],
            "sections": [{"from": a, "to": b, "km": 100, "tracks": 6} for a, b in pairwise(stations)],
        },
        **stock,
        "market": market,
        "operators": list(operators),
        "demand": {
            "flows": flows,
            "rates": {"value_of_time": 20, **(rates or {})},
            "choice": {"nesting": 0.5, "price_sensitivity": 0.03, "outside": -3, **(choice or {})},
        },
    }


def operator(name, *services, **keys):
    return {"id": name, "services": list(services), **keys}


def service(name, start, route="AB", run=150, **keys):
    calls = [{"at": route[0]}, *({"at": at, "run": run, "dwell": 0} for at in route[1:])]
    charge = {} if keys.get("value") == "market" else {"charge": 100}
    return {"id": name, "start": start, "calls": calls, **charge, **keys}


def flow(route="AB", start="8:00", count=10_000, **keys):
    return {"from": route[0], "to": route[1], "timing": "departure", "start": start, "count": count, **keys}


def random_line(seed, fares=("fixed", "profit"), seats=None, trains=15, people=600):
    """Five stations, three operators and three types. Few trains run far, so many people must change."""
    rng = random.Random(seed)
    operators = [operator(name, fares=rng.choice(fares)) for name in "pqr"]
    for each in operators:
        each |= {"public_weight": rng.choice([0, 0, 0.4])} if each["fares"] == "profit" else {}
    for number in range(trains):
        route = rng.choice(["AB", "ABC", "BC", "BCD", "CD", "CDE", "DE", "AB", "BC", "CD", "DE", "ABCDE", "DCB", "CBA"])
        start = 420 + 30 * "ABCDE".index(route[0]) + rng.randrange(70)
        cost = {"per_passenger": rng.randint(0, 9), "per_km": rng.randint(0, 3)}
        row = service(f"T{number}", clock(start), route, fare=rng.randint(10, 50), cost=cost, quality=rng.randint(0, 9))
        for call in row["calls"][1:]:
            call |= {"run": rng.randint(15, 30), "dwell": rng.randint(0, 3)}
        for call in row["calls"][1:-1]:
            call |= rng.choice([{}, {}, {}, {"pickup": False}, {"drop_off": False}])
        if len(route) > 3:
            row["calls"][2] = {"at": route[2], "run": 20}
        if len(route) > 2 and rng.random() < 0.5:
            row["fare_table"] = [{"from": route[1], "to": route[0], "fare": rng.randint(8, 30)}]
        operators[number % 3]["services"].append(row)
    flows = []
    for pair in [*combinations("ABCDE", 2), "DB", "CA", "DA", "AC", "AE"]:
        start, kind = rng.randrange(400, 480), rng.choice(["business", "leisure", "commuter"])
        keys = {"end": clock(start + rng.choice([0, 10, 50, 90])), "type": kind}
        keys |= {"timing": rng.choice(["departure", "arrival", "turn-up"])} | rng.choice([{}, {}, {"outside": -1}])
        flows.append(flow(pair, clock(start), rng.randint(people // 4, people), **keys))
    choice = {
        "nesting": rng.choice([0.3, 0.6, 1]),
        "price_sensitivity": {"business": 0.03, "leisure": 0.05, "commuter": 0.04},
        "outside": {"business": -3, "leisure": -2, "commuter": -2.5},
    }
    rates = {"value_of_time": {"business": 30, "leisure": 8, "commuter": 12}, "least_transfer": rng.choice([0, 3])}
    scenario = line(*operators, flows=flows, stations="ABCDE", seats=seats, choice=choice, rates=rates)
    for section in scenario["network"]["sections"]:
        section["km"] = rng.randint(30, 90)
    scenario["demand"]["peaks"] = []  # so that no flow is cut in two
    return scenario


class Ride(NamedTuple):
    train: int
    origin: str
    destination: str
    leaves: float
    arrives: float
    km: float
    fare_share: float
    legs: range


class Figures(NamedTuple):
    riders: np.ndarray  # by ride
    loads: np.ndarray  # by leg
    journeys: float
    consumer_surplus: float
    revenue: np.ndarray  # by train
    earnings: np.ndarray
    costs: dict


class Reference:
    """`running` gives the trains that run, each with the minutes that it is shifted by. Otherwise all run as wished."""

    def __init__(self, scenario, running=None):
        self.demand = scenario["demand"]
        self.rates, self.choice = RATES | self.demand["rates"], self.demand["choice"]
        km = {frozenset((each["from"], each["to"])): each["km"] for each in scenario["network"]["sections"]}
        seats = {stock["id"]: stock.get("seats") for stock in scenario.get("stock", ())}
        self.trains, self.owners, self.rides, self.km, self.leg_trains = [], [], [], [], []
        for owner in scenario["operators"]:
            for row in owner["services"]:
                if row.get("kind") != "freight" and (running is None or row["id"] in running):
                    self._add_train(row, km, running[row["id"]] if running else 0)
                    self.owners.append(owner)
        self.ids = [row["id"] for row in self.trains]
        self.fares = np.array([row.get("fare", 50.0) for row in self.trains], float)
        self.is_free = np.array([owner.get("fares") == "profit" for owner in self.owners], bool)
        self.leg_trains = np.array(self.leg_trains, int)
        self.seats = np.array([seats.get(row.get("stock")) or np.inf for row in self.trains])[self.leg_trains]
        self._tabulate()

    def _add_train(self, row, km, shift):
        time, distance, stops = minutes(row["start"]) + shift, 0, []
        for place, call in enumerate(row["calls"]):
            time += call.get("run", 0)
            distance += km[frozenset((row["calls"][place - 1]["at"], call["at"]))] if place else 0
            if "dwell" in call or place in (0, len(row["calls"]) - 1):
                stops.append((call, time, time + call.get("dwell", 0), distance, len(self.leg_trains) + place))
            time += call.get("dwell", 0)
        table = {frozenset((each["from"], each["to"])): each["fare"] for each in row.get("fare_table", ())}
        for (on, _, leaves, since, first), (off, arrives, _, until, end) in combinations(stops, 2):
            if on.get("pickup", True) and off.get("drop_off", True):
                pair, length = frozenset((on["at"], off["at"])), until - since
                share = table[pair] / row["fare"] if pair in table else length / distance
                ends = on["at"], off["at"], leaves, arrives
                self.rides.append(Ride(len(self.trains), *ends, length, share, range(first, end)))
        self.leg_trains += [len(self.trains)] * (len(row["calls"]) - 1)
        self.trains.append(row)
        self.km.append(distance)

    def _ways(self, origin, destination, ready=-math.inf, most=4):
        for ride in self.rides:
            if ride.origin == origin and ride.leaves >= ready:
                if ride.destination == destination:
                    yield (ride,)
                elif most > 1:
                    onward = ride.arrives + self.rates["least_transfer"]
                    for rest in self._ways(ride.destination, destination, onward, most - 1):
                        yield ride, *rest

    def itineraries(self, origin, destination):
        """Every direct train, and each way with changes that no other beats.

        Of equal ways that start with the same train, only the one that changes latest counts.
        """

        def order(way):
            return len(way), way[-1].arrives, [(-ride.leaves, -ride.arrives) for ride in way]

        def beats(other, way):
            one, two = ((-each[0].leaves, each[-1].arrives, len(each)) for each in (other, way))
            is_as_good = all(a <= b for a, b in zip(one, two, strict=True))
            return is_as_good and (one != two or other[0].train == way[0].train)

        kept = []
        for way in sorted(self._ways(origin, destination), key=order):
            if len(way) == 1 or not any(beats(other, way) for other in kept):
                kept.append(way)
        return kept

    def _groups(self):
        for row in self.demand["flows"]:
            start, end = minutes(row["start"]), minutes(row.get("end", row["start"]))
            slices = max(1, math.ceil((end - start) / 15))
            for number in range(slices if row.get("type") != "goods" else 0):
                yield row, start + (number + 0.5) * (end - start) / slices, row["count"] / slices

    def _tabulate(self):
        def own(amount, row):
            return amount[row.get("type", "commuter")] if isinstance(amount, dict) else amount

        groups, rates = list(self._groups()), self.rates
        pairs = dict.fromkeys((row["from"], row["to"]) for row, _, _ in groups)
        self.ways = [way for pair in pairs for way in self.itineraries(*pair)]
        self.people = np.array([people for _, _, people in groups])
        self.alpha = np.array([own(self.choice["price_sensitivity"], row) for row, _, _ in groups])
        self.outside = np.array([row.get("outside", own(self.choice["outside"], row)) for row, _, _ in groups])
        self.is_open = np.zeros((len(groups), len(self.ways)), bool)
        parts = ("running", "waiting", "transfers", "schedule_delay")
        self.parts = {part: np.zeros(self.is_open.shape) for part in parts}
        for i, (row, wish, _) in enumerate(groups):
            for j, way in enumerate(self.ways):
                late = (way[-1].arrives if row["timing"] == "arrival" else way[0].leaves) - wish
                turns_up, ends = row["timing"] == "turn-up", (way[0].origin, way[-1].destination)
                self.is_open[i, j] = ends == (row["from"], row["to"]) and not (turns_up and late < 0)
                waits = sum(b.leaves - a.arrives - rates["least_transfer"] for a, b in pairwise(way))
                weighted = {
                    "running": sum(ride.arrives - ride.leaves for ride in way),
                    "waiting": rates["waiting"] * (waits + (late if turns_up else 0)),
                    "transfers": rates["transfer"] * (len(way) - 1),
                    "schedule_delay": 0 if turns_up else max(rates["late"] * late, -rates["early"] * late),
                }
                for part, time in weighted.items():
                    self.parts[part][i, j] = own(rates["value_of_time"], row) * time / 60
        quality = [
            sum(ride.km * self.trains[ride.train].get("quality", 0) for ride in way) / sum(ride.km for ride in way)
            for way in self.ways
        ]
        self.cost = sum(self.parts.values()) - np.array(quality)
        self.uses = np.array([[ride in way for ride in self.rides] for way in self.ways], float)
        self.covers = np.array([[leg in ride.legs for leg in range(len(self.seats))] for ride in self.rides], float)
        self.on_train = np.array([[ride.train == n for n in range(len(self.trains))] for ride in self.rides], float)
        self.shares = np.array([ride.fare_share for ride in self.rides])

    def at(self, fares, shadow=None):
        """Who travels if the fares are these, and passengers also see `shadow` on each leg. No seats limit them."""
        shadow = np.zeros(len(self.seats)) if shadow is None else shadow
        paid, nesting = self.shares * (self.on_train @ fares), self.choice["nesting"]
        cost = self.cost + self.uses @ (paid + self.covers @ shadow)
        utility = np.where(self.is_open, -self.alpha[:, None] * cost / nesting, -1e9)
        total = logsumexp(utility, axis=1)
        odds = nesting * total - self.outside
        heads = (self.people * expit(odds))[:, None] * np.exp(utility - total[:, None])
        riders = heads.sum(axis=0) @ self.uses
        revenue, boardings = (riders * paid) @ self.on_train, riders @ self.on_train
        per_passenger, per_km = (
            np.array([row.get("cost", {}).get(key, 0) for row in self.trains]) for key in ("per_passenger", "per_km")
        )
        surplus = (self.people / self.alpha * np.logaddexp(0, odds)).sum()
        costs = {part: (heads * amounts).sum() for part, amounts in self.parts.items()}
        earnings = revenue - per_passenger * boardings - per_km * self.km
        return Figures(riders, riders @ self.covers, heads.sum(), surplus, revenue, earnings, costs)

    def rationing(self, fares, rationed=None):
        """The shadow prices at which the fixed-fare trains fit. They minimise consumer surplus + shadow × seats."""
        limited = (~self.is_free if rationed is None else rationed)[self.leg_trains] & np.isfinite(self.seats)
        seats = np.where(limited, self.seats, 0)

        def dual(shadow):
            figures = self.at(fares, shadow)
            return figures.consumer_surplus + shadow @ seats, seats - figures.loads

        bounds, options = [(0, None if each else 0) for each in limited], {"ftol": 0, "gtol": 1e-7, "maxcor": 40}
        return minimize(dual, seats * 0.0, jac=True, bounds=bounds, options=options).x if limited.any() else seats * 0.0

    def owned_by(self, name):
        return np.array([owner["id"] == name for owner in self.owners])

    def objective(self, name, fares, shadow=None):
        """An operator's earnings and its weight on passengers; and the least spare seats on its trains' legs."""
        figures, own = self.at(fares, shadow), self.owned_by(name)
        weight = self.owners[own.argmax()].get("public_weight", 0)
        spare = np.minimum(self.seats - figures.loads, 1e6)[own[self.leg_trains]]
        return figures.earnings[own].sum() + weight * figures.consumer_surplus, spare

    def best_response(self, name, fares, shadow=None):
        """All fares, once a general optimiser has set this operator's."""
        own = self.owned_by(name)

        def with_own(amounts):
            changed = fares.copy()
            changed[own] = amounts
            return changed

        found = minimize(
            lambda amounts: -self.objective(name, with_own(amounts), shadow)[0] / 100,
            fares[own],
            method="SLSQP",
            bounds=[(0, None)] * own.sum(),
            constraints={"type": "ineq", "fun": lambda amounts: self.objective(name, with_own(amounts), shadow)[1]},
            options={"ftol": 1e-11, "maxiter": 200},
        )
        return with_own(found.x)
