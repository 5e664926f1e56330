"""Passengers' choice and operators' fares, against a published table, closed forms and a dense reference."""

import json
import math
import random
import warnings
from copy import deepcopy

import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.special import expit, lambertw

import railmarket
from market.demand.choice.fare_market import FareMarket
from scenarios.scenario import draw_instance
from tests.choice_by_hand import Reference, flow, line, operator, random_line, service
from tests.markets import draw, seeds

ALPHA, NESTING, OUTSIDE, PEOPLE = 0.03, 0.5, -3, 10_000
TIME = 50  # money, for 150 minutes on board
KEYS = ("fare", "passengers")


def run(scenario, **settings):
    """Any warning from numpy is an error."""
    with warnings.catch_warnings():
        warnings.simplefilter("error", RuntimeWarning)
        return railmarket.run(scenario, "fcfs", settings=settings).to_dict()


def column(result, key):
    return [row[key] for row in result["timetable"] if key in row]


def by_service(result, key):
    return {row["service"]: row[key] for row in result["timetable"] if key in row}


def costing(amount):
    return {"cost": {"per_passenger": amount}}


def six_trains():
    def trains(name, cost, *times):
        own = (service(f"{name}{n}", start, run=run, **costing(cost)) for n, (start, run) in enumerate(times))
        return operator(name, *own, fares="profit")

    first = trains("A", 20, ("7:00", 150), ("8:00", 150), ("9:00", 165))
    return line(first, trains("B", 15, ("7:30", 165), ("8:30", 165)), trains("C", 10, ("8:15", 180)), flows=[flow()])


def test_six_trains_have_the_fares_and_passengers_that_pyblp_gives():
    result = run(six_trains())
    fares, passengers = ([figures[name] for name in sorted(figures)] for figures in map(by_service, [result] * 2, KEYS))
    assert fares == pytest.approx([45.837] * 3 + [38.635] * 2 + [30.840], abs=5e-4)
    assert passengers == pytest.approx([905.37, 1649.69, 368.10, 1394.79, 1033.28, 1649.38], abs=5e-3)
    assert result["indices"]["consumer_surplus"] == pytest.approx(401_391.65, abs=5e-3)
    assert result["fares"]["converged"]


@pytest.mark.parametrize("nesting", [0.1, 0.5, 1])
def test_monopoly_markup_is_one_plus_lambert_w_over_alpha(nesting):
    trains = operator("a", service("T", "8:00", **costing(20)), fares="profit")
    (row,) = run(line(trains, flows=[flow()], choice={"nesting": nesting}))["timetable"]
    w = lambertw(math.exp(-ALPHA * (20 + TIME) - OUTSIDE - 1)).real
    assert (row["fare"], row["passengers"]) == pytest.approx((20 + (1 + w) / ALPHA, PEOPLE * w / (1 + w)))
    assert row["profit"] == pytest.approx(PEOPLE * w / ALPHA - 100)


@pytest.mark.parametrize("count", [2, 3])
def test_symmetric_oligopoly_has_the_nested_logit_markup(count):
    def condition(fare):
        rail = expit(NESTING * math.log(count) - ALPHA * (fare + TIME) - OUTSIDE)
        return (fare - 20) * ALPHA * (1 / NESTING - (1 / NESTING - 1 + rail) / count) - 1

    rivals = [operator(f"o{n}", service(f"T{n}", "8:00", **costing(20)), fares="profit") for n in range(count)]
    assert column(run(line(*rivals, flows=[flow()])), "fare") == pytest.approx([brentq(condition, 20, 500)] * count)


def test_public_weight_of_one_gives_marginal_cost():
    result = run(six_trains(), **{"operators.A.public_weight": 1})
    fares = by_service(result, "fare")
    assert [fares[name] for name in ("A0", "A1", "A2")] == pytest.approx([20] * 3)
    assert fares["B0"] > 15 + NESTING / ALPHA


@pytest.mark.parametrize("fares", ["fixed", "profit"])
def test_one_full_train_is_rationed_or_priced_at_what_its_last_passenger_would_pay(fares):
    result = run(line(operator("a", service("T", "8:00", fare=30), fares=fares), flows=[flow()], seats=400))
    clearing = (math.log(9600 / 400) - OUTSIDE) / ALPHA - TIME
    fare = 30 if fares == "fixed" else clearing
    assert [column(result, key)[0] for key in KEYS] == pytest.approx([fare, 400])
    surplus = -PEOPLE / ALPHA * math.log(0.96) + 400 * (clearing - fare)
    assert result["indices"]["consumer_surplus"] == pytest.approx(surplus)
    assert [result["indices"][name] for name in ("rail_share", "load_factor")] == pytest.approx([0.04, 1])


def solved(scenario):
    """A result, the reference for the trains that it granted, and their fares."""
    result = run(scenario)
    assert result["fares"]["converged"]
    fares = by_service(result, "fare")
    reference = Reference(scenario, dict.fromkeys(fares, 0))
    return result, reference, np.array([fares[name] for name in reference.ids])


@pytest.mark.parametrize("seats", [None, 150])
@pytest.mark.parametrize("seed", seeds(6, 30))
def test_tickets_and_indices_are_those_of_the_dense_reference(seed, seats):
    result, reference, fares = solved(random_line(seed, seats=seats))
    shadow = reference.rationing(fares)
    figures, indices = reference.at(fares, shadow), result["indices"]
    sold = {
        (name, each["from"], each["to"]): each["passengers"]
        for name, tickets in by_service(result, "tickets").items()
        for each in tickets
    }
    riders = [sold.get((reference.ids[ride.train], ride.origin, ride.destination), 0) for ride in reference.rides]
    assert riders == pytest.approx(figures.riders, abs=1e-3)
    assert [by_service(result, "profit")[name] for name in reference.ids] == pytest.approx(
        figures.earnings - 100, abs=0.05
    )
    expected = {"passengers": figures.journeys, "consumer_surplus": figures.consumer_surplus + shadow @ figures.loads}
    assert {name: indices[name] for name in expected} == pytest.approx(expected, rel=1e-5)
    assert {part: indices["cost"][part] for part in figures.costs} == pytest.approx(figures.costs, rel=1e-4, abs=0.01)
    assert indices["unserved_passengers"] == 0


def test_random_markets_have_changes_rationing_and_full_free_trains():
    """Otherwise the tests that use them would show little."""
    found = set()
    for seed in range(6):
        _, reference, fares = solved(random_line(seed, seats=150))
        is_full = reference.at(fares, reference.rationing(fares)).loads > 149.99
        found |= {len(way) for way in reference.ways}
        found |= {"free" if free else "fixed" for free in reference.is_free[reference.leg_trains[is_full]]}
    assert found >= {1, 2, 3, "free", "fixed"}


@pytest.mark.parametrize("seed", seeds(25, 200))
def test_itineraries_are_those_of_brute_force(seed):
    scenario = random_line(seed, trains=20)
    if seed % 2:  # on a grid of ten minutes, many trains leave and arrive together
        for row in (row for each in scenario["operators"] for row in each["services"]):
            row["start"] = row["start"][:-1] + "0"
            for call in row["calls"][1:]:
                call |= {"run": 20} | ({"dwell": 0} if "dwell" in call else {})
    instance = draw_instance(railmarket.load(scenario), 0)
    market = FareMarket(instance.demand, instance.services, instance.sales)
    equilibrium = market.equilibrium(market.wished_times())
    pairs, journeys = equilibrium.choice_set.itineraries.pair, equilibrium.journeys
    found = zip(pairs, journeys.depart / 60, journeys.arrive / 60, journeys.changes, strict=True)
    ways = Reference(scenario).ways
    assert sorted((*market.groups.pairs[pair], *rest) for pair, *rest in found) == sorted(
        (way[0].origin, way[-1].destination, way[0].leaves, way[-1].arrives, len(way) - 1) for way in ways
    )


@pytest.mark.parametrize(("stations", "travels"), [("ABCDE", True), ("ABCDEF", False)])
def test_journey_has_three_changes_at_most(stations, travels):
    hops = (service(f"T{n}", f"{8 + n}:00", stations[n : n + 2], 50, fare=1) for n in range(len(stations) - 1))
    result = run(line(operator("a", *hops), flows=[flow("A" + stations[-1])], stations=stations))
    assert (result["indices"]["passengers"] > 0) == travels


@pytest.mark.parametrize("seats", [None, 150])
@pytest.mark.parametrize("seed", seeds(3, 30))
def test_no_operator_gains_by_changing_one_fare_or_all_of_them(seed, seats):
    _, reference, fares = solved(random_line(seed, ("profit", "profit", "fixed"), seats))
    shadow, rng = reference.rationing(fares), np.random.default_rng(seed)
    factors = [0, 0.1, 0.3, 0.5, 0.7, 0.9, 0.99, 1.01, 1.1, 1.3, 1.6, 2, 3, 5, 10, 100]
    for name in {owner["id"] for owner in reference.owners if owner["fares"] == "profit"}:
        own, (now, spare) = reference.owned_by(name), reference.objective(name, fares, shadow)
        assert spare.min() > -1e-3
        masks = [own, *np.eye(len(fares), dtype=bool)[own]]
        trials = [np.where(mask, (fares + 1e-3) * factor, fares) for mask in masks for factor in factors]
        starts = [fares, np.where(own, fares * rng.uniform(0.5, 2, len(fares)), fares)]
        for trial in trials + [reference.best_response(name, start, shadow) for start in starts]:
            then, spare = reference.objective(name, trial, shadow)
            assert spare.min() < -1e-4 or then <= now + 0.05 + 1e-6 * abs(now), (name, fares, trial)


@pytest.mark.parametrize("fares", ["fixed", "profit"])
def test_iteration_that_gives_up_says_so_and_leaves_no_train_too_full(fares, monkeypatch):
    monkeypatch.setattr("market.demand.choice.equilibrium.MAX_ITERATIONS", 2)
    result = run(random_line(1, [fares], seats=40))
    assert not result["fares"]["converged"]
    assert "fares" in [warning["kind"] for warning in result["warnings"]]
    assert max(call.get("load", 0) for calls in column(result, "calls") for call in calls) == pytest.approx(40)


EXTREMES = {
    "demand.choice.nesting": [0.001, 1],
    "demand.choice.price_sensitivity": [1e-9, 1000, {"business": 1e-9, "leisure": 1000, "commuter": 1}],
    "demand.choice.outside": [-1000, 1000],
    "demand.scale": [0, 1e-12, 1e6],
    "demand.rates.value_of_time": [0, 1e12],
    "demand.rates.early": [0, 1e6],
    "demand.rates.waiting": [0, 1e6],
    "stock.unit.seats": [1],
    "operators.p.services.T0.cost.per_passenger": [1e12],
    "operators.q.services.T1.fare": [1e-9, 1e12],
    "operators.r.services.T2.quality": [1e12],
}


def assert_finite(seed, settings, monkeypatch):
    """`run` has passed the checker, so the seats hold too."""
    monkeypatch.setattr("market.demand.choice.equilibrium.MAX_ITERATIONS", 150)
    json.dumps(run(random_line(seed, seats=150), **settings), allow_nan=False)


@pytest.mark.parametrize(("key", "value"), [(key, value) for key, values in EXTREMES.items() for value in values])
def test_one_extreme_parameter_gives_no_nan(key, value, monkeypatch):
    assert_finite(0, {key: value}, monkeypatch)


@pytest.mark.parametrize("seed", seeds(20, 200))
def test_several_extreme_parameters_give_no_nan(seed, monkeypatch):
    rng = random.Random(seed)
    assert_finite(seed, {key: rng.choice(EXTREMES[key]) for key in rng.sample(list(EXTREMES), 4)}, monkeypatch)


TRAIN = "operators.a.services.T."


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"demand.choice.nesting": 0}, "nesting"),
        ({"demand.choice.nesting": 1.1}, "nesting"),
        ({"demand.choice.price_sensitivity": 0}, "price_sensitivity"),
        ({"demand.choice.price_sensitivity": -0.03}, "price_sensitivity"),
        ({"demand.choice.price_sensitivity": None}, "price_sensitivity"),
        ({"demand.choice.price_sensitivity": {"leisure": 0.1}}, "price_sensitivity leaves out"),
        ({"demand.choice.outside": None}, 'has no "outside"'),
        ({"demand.choice.outside": math.inf}, "outside"),
        ({"demand.flows": [{"from": "A", "start": "8:00", "count": 1}]}, "has no destination"),
        ({"operators.a.public_weight": 0.5}, "its fares are fixed"),
        ({"operators.a.public_weight": 2, "operators.a.fares": "profit"}, "public_weight"),
        ({"operators.a.fares": "free"}, "profit"),
        ({TRAIN + "fare": None}, 'needs a "fare"'),
        ({TRAIN + "fare": -1}, "fare"),
        ({TRAIN + "cost": {"per_passenger": -1}}, "per_passenger"),
        ({TRAIN + "value": "market", "demand.choice": None}, "no demand.choice"),
        ({TRAIN + "value": "market", TRAIN + "kind": "freight"}, "carries goods"),
        ({TRAIN + "value": "markt"}, "market"),
        ({TRAIN + "fare_table": [{"from": "A", "to": "Z", "fare": 1}]}, "where it does not stop"),
        ({TRAIN + "fare_table": [{"from": "A", "to": "A", "fare": 1}]}, "to the same station"),
        ({TRAIN + "fare_table": [{"from": "A", "to": "C", "fare": 1}]}, "from end to end"),
        ({TRAIN + "fare_table": [{"from": "A", "to": "B", "fare": 1}] * 2}, "a second fare"),
        ({TRAIN + "fare_table": [{"from": "A", "to": "B", "fare": 1}], TRAIN + "fare": 0}, "above 0"),
    ],
)
def test_impossible_parameter_is_refused_by_name(settings, words):
    scenario = line(operator("a", service("T", "8:00", "ABC", fare=30)), flows=[flow()], stations="ABC")
    with pytest.raises(railmarket.InputError, match=words):
        run(scenario, **settings)


@pytest.mark.parametrize("fares", ["fixed", "profit"])
@pytest.mark.parametrize("flows", [[], [flow(count=0)], [flow("BA")], [flow(type="goods")]])
def test_train_that_nobody_can_take_only_has_costs(flows, fares):
    trains = operator("a", service("T", "8:00", fare=30, cost={"per_km": 2}), fares=fares)
    indices = run(line(trains, flows=flows, seats=100))["indices"]
    assert (indices["profit"], indices["consumer_surplus"], indices["social_welfare"]) == ({"a": -300}, 0, -200)
    assert "mean_fare" not in indices


@pytest.mark.parametrize("services", [[], [service("F", "8:00", kind="freight")], [service("T", "8:00", fare=30)]])
def test_nobody_travels_where_no_passenger_train_runs(services):
    indices = run(line(operator("a", *services), flows=[flow()], capacity_cost=10))["indices"]
    names = ("granted", "passengers", "unserved_passengers", "rail_share", "consumer_surplus", "social_welfare")
    assert [indices[name] for name in names] == [0] * 6


def test_goods_are_routed_as_without_choice_and_freight_adds_its_surplus():
    alone, both = run(six_trains()), six_trains()
    both["operators"].append(operator("F", service("F", "8:05", kind="freight", value=900)))
    both["demand"]["flows"].append(flow(type="goods", count=70))
    result = run(both)
    assert by_service(result, "passengers") == by_service(alone, "passengers")
    assert (by_service(result, "boardings")["F"], result["indices"]["profit"]["F"]) == (70, 800)
    assert result["indices"]["social_welfare"] == pytest.approx(alone["indices"]["social_welfare"] + 900)
    assert [result["indices"][name] == alone["indices"][name] for name in ("rail_share", "mean_fare")] == [True] * 2
    del both["demand"]["choice"]
    goods = [[row for row in each["costs"] if row["type"] == "goods"] for each in (result, run(both))]
    assert goods[0] == goods[1] != []


def test_all_who_board_a_late_train_bear_its_punctuality_and_choose_by_its_granted_times():
    trains = service("F", "8:00", kind="freight"), service("T", "8:00", fare=30, flex=1)
    scenario = line(operator("a", *trains), flows=[flow()]) | {"flex_levels": [{}, {"later": 10}]}
    result = run(scenario, **{"network.headway": 9, "network.sections": [{"from": "A", "to": "B", "km": 100}]})
    wished, late = (Reference(scenario, {"T": shift}).at([30]) for shift in (0, 9))
    assert result["indices"]["passengers"] == pytest.approx(late.journeys)
    assert result["indices"]["cost"]["punctuality"] == pytest.approx(late.journeys * 2.5 * (9 - 3) * 20 / 60)
    assert result["indices"]["journey_cost_wished"] == pytest.approx(sum(wished.costs.values()))


def test_random_fares_and_costs_change_no_other_draw():
    spread = {"uniform": {"low": 20, "high": 60}}
    first = service("T", {"uniform": {"low": "7:00", "high": "8:00"}}, charge=spread, fare=30, shift_cost=spread)
    first |= {"repeat": {"count": 3, "every": 60}, "alternatives": [{"id": "U", "start": "12:00"}]}
    plain = line(operator("a", first, service("V", "9:00", run=spread, charge=spread, fare=30)), flows=[flow()])
    varied = deepcopy(plain)
    varied["operators"][0]["services"][0] |= {"fare": spread, "cost": {"per_passenger": spread, "per_km": spread}}
    before, after = (draw(each, 5)["operators"][0]["services"] for each in (plain, varied))
    own = [row for row in after if row["id"].startswith("T")][::2]
    assert len({amount for row in own for amount in (row["fare"], *row["cost"].values())}) == 3 * len(own) > 3
    assert [row | {"fare": 0, "cost": 0} for row in after] == [row | {"fare": 0, "cost": 0} for row in before]
