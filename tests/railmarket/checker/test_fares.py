"""Each figure of a result with choice is tampered with, and the checker must find it."""

from copy import deepcopy
from functools import cache

import pytest

import railmarket
from railmarket.checker import check_result
from tests.choice_by_hand import flow, line, operator, service

INDICES = ("consumer_surplus", "social_welfare", "fare_revenue", "mean_fare", "rail_share", "load_factor")
BY_OPERATOR = ("profit", "operator_passengers", "operator_fare_revenue")


@cache
def honest():
    """T has a fixed fare, a table and full seats. U has a free fare, F is freight, and nobody bids for V."""
    cost = {"per_passenger": 3, "per_km": 2}
    fixed = service("T", "8:00", "ABCDE", 30, fare=40, cost=cost, fare_table=[{"from": "B", "to": "A", "fare": 25}])
    fixed["calls"][2] = {"at": "C", "run": 30}
    fixed["calls"][3]["pickup"] = False
    free = service("U", "8:30", "ABC", 30, cost=cost, value="market")
    free["calls"][1]["drop_off"] = False
    losing = service("V", "9:00", cost={"per_km": 10**6}, value="market")
    freight = service("F", "7:00", kind="freight", value=300)
    operators = operator("a", fixed), operator("b", free, losing, fares="profit"), operator("c", freight)
    flows = [flow(pair, count=900) for pair in ("AB", "AC", "AE", "BD")]
    flows += [flow("AB", type="goods", count=5), flow("BC", count=None, rate=70, end="9:30")]
    scenario = line(*operators, operator("idle"), flows=flows, stations="ABCDE", seats=300, capacity_cost=0.1)
    return railmarket.run(scenario, "fcfs", settings={"demand.scale": 1.5}).to_dict()


@pytest.fixture
def result():
    return deepcopy(honest())


def row(result, name):
    return next(each for each in result["timetable"] if each["service"] == name)


def written(result, name):
    return next(row for each in result["scenario"]["operators"] for row in each["services"] if row["id"] == name)


def finds(result, words):
    return any(words in fault for fault in check_result(result))


def test_honest_result_passes(result):
    assert check_result(result) == []
    assert max(call.get("load", 0) for call in row(result, "T")["calls"]) == pytest.approx(300)


@pytest.mark.parametrize("name", ["T", "U"])
@pytest.mark.parametrize(
    ("key", "words"),
    [
        ("fare", "but its tickets give"),
        ("passengers", "passengers, but"),
        ("boardings", "boardings, but"),
        ("fare_revenue", "has a fare_revenue of"),
        ("profit", "has a profit of"),
    ],
)
def test_figure_of_a_train_that_is_a_cent_out_or_missing_is_found(result, name, key, words):
    row(result, name)[key] += 0.01
    assert finds(result, words)
    del row(result, name)[key]
    assert finds(result, key)


@pytest.mark.parametrize("call", range(4))
def test_wrong_load_is_found_on_every_leg(result, call):
    row(result, "T")["calls"][call]["load"] -= 0.001
    assert finds(result, f"T leaves {'ABCD'[call]} with a load of")


def test_train_with_more_passengers_than_seats_is_found(result):
    result["scenario"]["stock"][0]["seats"] = 299
    assert finds(result, "passengers, but has 299 seats")


@pytest.mark.parametrize(
    ("name", "pair", "count", "words"),
    [
        ("T", "AC", 0, "does not stop at both"),
        ("T", "BA", 0, "does not stop at both"),
        ("T", "AZ", 0, "does not stop at both"),
        ("T", "DE", 0, "nobody may board at D"),
        ("U", "AB", 0, "nobody may alight at B"),
        ("T", "AB", 0, "more than once"),
        ("T", "BE", -1, "fewer than 0"),
        ("T", "BE", 0.001, "with a load of"),
    ],
)
def test_impossible_or_added_tickets_are_found(result, name, pair, count, words):
    row(result, name)["tickets"].append({"from": pair[0], "to": pair[1], "passengers": count})
    assert finds(result, words)


def test_fixed_fare_may_not_change_but_a_free_one_may(result):
    written(result, "U")["fare"] = 1
    assert check_result(result) == []
    del result["scenario"]["operators"][1]["fares"]
    assert finds(result, "but it is fixed at 1.")


def test_revenue_follows_the_table_and_else_the_km(result):
    other = deepcopy(result)
    written(result, "T")["fare_table"][0]["fare"] += 0.01
    assert finds(result, "T has a fare_revenue of")
    other["scenario"]["network"]["sections"][0]["km"] += 1
    assert finds(other, "U has a fare_revenue of")


@pytest.mark.parametrize("key", ["per_passenger", "per_km"])
def test_profit_counts_each_cost(result, key):
    written(result, "T")["cost"][key] += 0.001
    assert finds(result, "T has a profit of")


def test_freight_has_its_surplus_as_profit_and_no_fare(result):
    assert row(result, "F")["profit"] == 200
    row(result, "F")["profit"] = 201
    assert finds(result, "F has a profit of 201")
    row(result, "F")["fare"] = 0
    assert finds(result, "F takes no passengers")


@pytest.mark.parametrize("index", INDICES)
def test_index_that_is_wrong_or_missing_is_found(result, index):
    result["indices"][index] += 0.001
    assert finds(result, f"indices: {index.replace('consumer_surplus', 'social_welfare')} is")
    for wrong in ({"a": 1}, None):
        result["indices"][index] = wrong
        assert finds(result, f"indices: {index} ")


@pytest.mark.parametrize("name", ["a", "b", "c", "idle"])
@pytest.mark.parametrize("index", BY_OPERATOR)
def test_operators_figure_that_is_wrong_or_missing_is_found(result, index, name):
    result["indices"][index][name] += 0.001
    assert finds(result, f"{index}.{name} is")
    del result["indices"][index][name]
    assert finds(result, f"{index}.{name} is missing")


def test_negative_consumer_surplus_is_found_even_if_the_welfare_adds_up(result):
    result["indices"]["social_welfare"] -= result["indices"]["consumer_surplus"] + 1
    result["indices"]["consumer_surplus"] = -1
    assert finds(result, "consumer_surplus should be a number that is not negative")


def test_journeys_are_no_more_than_the_tickets_or_the_market(result):
    result["costs"][0]["passengers"] += 10**4
    assert finds(result, "journeys cannot take")
    assert finds(result, "but the whole market is 5557.5.")


def test_figures_are_there_exactly_where_passengers_choose(result):
    other = deepcopy(result)
    del other["fares"]
    assert finds(other, "whether their fares converged")
    del result["scenario"]["demand"]["choice"]
    for name in (*INDICES, *BY_OPERATOR, '"fares"', '"valuation"', '"fare"', '"tickets"', '"profit"'):
        assert finds(result, f"{name}, but the scenario has no demand.choice")


@pytest.mark.parametrize(
    ("change", "words"), [({"service": "U"}, "U is listed as not bid for"), ({"operator": "z"}, "not an operator")]
)
def test_unbid_train_is_outside_the_market_and_has_an_operator(result, change, words):
    result["valuation"]["unbid"][0] |= change
    assert finds(result, words)


def test_settled_valuation_has_no_changing_paths(result):
    result["valuation"]["changing"] = ["U"]
    assert finds(result, "is said to have settled")
