from collections import Counter

import pytest

import railmarket
from market.economics.pricing import capacity_minutes
from railmarket.api.result import run_of
from tests.market.test_side_constraints import owned, possible, reasons
from tests.markets import corridor, granted, random_market, rich_market, seeds, train


def charges(result):
    return {row["service"]: row["charge"] for row in result.timetable}


def rivals(*bids, **keys):
    return corridor(*(train(f"T{n}", "7:00", charge=bid) for n, bid in enumerate(bids)), rounds=1, **keys)


@pytest.mark.parametrize("seed", seeds(quick=14, total=30))
def test_vcg_operator_pays_its_capacity_cost_and_what_the_others_would_gain_without_it(seed):
    result, sets = railmarket.run(rich_market(seed), "vcg"), possible(seed)
    assert granted(result) == granted(railmarket.run(rich_market(seed), "auction"))
    assert not any("approximate" in row for row in result.timetable)
    outcome, paid, worth, cost = run_of(result).outcome, Counter(), Counter(), Counter()
    for row in result.timetable:
        path = outcome.grants[row["service"]].path
        paid[row["operator"]] += row["charge"]
        worth[row["operator"]] += outcome.instance.terms.utility(path)
        cost[row["operator"]] += outcome.instance.terms.capacity_cost * capacity_minutes(path)
    assert worth.total() == pytest.approx(max(sets.values()))
    for operator in paid:
        without = max(total for running, total in sets.items() if all(s.operator != operator for s in running))
        harm = without - (worth.total() - worth[operator])
        assert paid[operator] == pytest.approx(cost[operator] + harm, abs=1e-5)


def test_one_path_goes_at_the_first_price_the_second_price_or_one_rise_above_it():
    scenario = rivals(100, 160, 70, capacity_cost=1)
    assert charges(railmarket.run(scenario, "auction")) == {"T1": 160}
    assert charges(railmarket.run(scenario, "vcg")) == {"T1": 100}
    assert 100 <= charges(railmarket.run(scenario, "ascending"))["T1"] <= 103


@pytest.mark.parametrize("policy", ["vcg", "ascending"])
def test_path_that_nobody_else_wants_costs_only_its_capacity(policy):
    assert charges(railmarket.run(rivals(500, capacity_cost=2), policy)) == {"T0": 2 * (10 + 3)}


def test_under_a_tariff_auction_takes_the_bid_and_the_tariff_is_the_reserve():
    market = {"pricing": "tariff", "tariff": {"per_km": 8}}
    result = railmarket.run(rivals(70, 120, **market), "auction")
    assert (charges(result), reasons(result)) == ({"T1": 120}, {"T0": "price"})
    assert charges(railmarket.run(rivals(70, 120, **market), "ascending")) == {"T1": 80}


def test_clock_stops_once_a_flexible_bidder_would_rather_move_than_pay():
    # Giving way costs 3 in rebates, so the rigid train is never asked much more than that.
    result = railmarket.run(owned([train("bends", "7:00", flex=1)], [train("rigid", "7:00")]), "ascending")
    assert granted(result) == {"bends", "rigid"}
    assert 0 < charges(result)["rigid"] < 15


def test_clock_lets_two_small_bids_outlast_the_one_that_blocks_both():
    trains = [train("slow", "7:00", run=20, charge=150), train("P", "7:03", run=5), train("Q", "7:11", run=5)]
    assert granted(railmarket.run(corridor(*trains, rounds=1), "ascending")) == {"P", "Q"}


def test_equal_bids_leave_no_path_unsold():
    assert list(charges(railmarket.run(rivals(100, 100), "ascending")).values()) == [100]


def test_clock_prices_a_contested_platform():
    trains = [train("down", "7:00", "AB", charge=90), train("up", "7:00", "CB", charge=60)]
    paid = charges(railmarket.run(corridor(*trains, platforms=1, rounds=1), "ascending"))
    assert paid == {"down": pytest.approx(61, abs=1)}


def test_vcg_marks_charges_approximate_where_nothing_is_proven():
    scenario = random_market(3, trains=45, span=60)
    services = scenario["operators"][0]["services"]
    scenario["operators"] = [{"id": f"op{n}", "services": services[n::3]} for n in range(3)]
    result = railmarket.run(scenario, "vcg", settings={"policy.effort": 0.02})
    assert all(row["approximate"] for row in result.timetable)
    assert 0 < result.indices["ipu_total"] < result.indices["welfare"]


@pytest.mark.parametrize("policy", ["vcg", "ascending"])
def test_auction_that_cannot_retime_says_so(policy):
    with pytest.raises(railmarket.InputError, match=f"{policy} cannot re-time"):
        railmarket.run(rivals(100, retime=True), policy)
