"""Equal bids, the warnings of a result, and advice that works."""

import copy
from collections import Counter

import pytest

import railmarket
from agents.strategies import STRATEGIES
from market.policies import POLICIES
from tests.markets import corridor, granted, timeless, train

LOTTERY = {"market.ties": "lottery"}
QUICK = {"ga": {"policy.population": 6, "policy.generations": 2}, "pso-2012": {"policy.particles": 4}}
PROTOCOLS = ["rounds", "coordinated"]


def equals(protocol="rounds", **keys):
    services = (train(name, "8:00", **{"submitted": 1} | keys) for name in "xyz")
    return corridor(*services, levels=[{}], protocol=protocol, rounds=2)


def winner(result):
    [name] = [row["service"] for row in result.timetable if row["calls"][0]["depart"] == "08:00:00"]
    return name


def kinds(result):
    return [warning["kind"] for warning in result.warnings]


@pytest.mark.parametrize("protocol", PROTOCOLS)
@pytest.mark.parametrize(
    "policy", ["fcfs", *(pytest.param(name, marks=pytest.mark.slow) for name in POLICIES if name != "fcfs")]
)
def test_lottery_gives_each_of_three_equal_bids_a_third(policy, protocol):
    scenario, settings = railmarket.load(equals(protocol)), LOTTERY | QUICK.get(policy, {})
    results = [railmarket.run(scenario, policy, seed=seed, settings=settings) for seed in range(60)]
    wins = Counter(map(winner, results))
    assert all(10 <= wins[name] <= 30 for name in "xyz")  # 20, within 2.7 standard deviations
    assert not any("ties" in kinds(result) for result in results)


@pytest.mark.parametrize("seed", range(3))
def test_lottery_has_the_same_winner_under_each_policy_and_in_any_order_of_the_file(seed):
    backwards = equals() | {"operators": equals()["operators"][::-1]}
    policies = ("fcfs", "hwtp", "fuzzy", "search", "priority", "vcg", "ascending", "m0")
    runs = [
        railmarket.run(each, name, seed=seed, settings=LOTTERY) for each in (equals(), backwards) for name in policies
    ]
    assert len(set(map(winner, runs))) == 1


def test_lottery_changes_neither_the_drawn_market_nor_a_queue_without_ties():
    drawn, plain = (timeless(railmarket.run("high-speed", "fcfs", seed=3, settings=each)) for each in (LOTTERY, {}))
    assert drawn["scenario"]["market"].pop("ties") == "lottery"
    assert drawn == plain


@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_late_requests_draw_lots_only_if_they_were_submitted_together(protocol):
    scenario = equals(protocol, late=True)
    scenario["operators"][0]["services"][0]["submitted"] = 2
    assert {winner(railmarket.run(scenario, seed=seed, settings=LOTTERY)) for seed in range(12)} == {"y", "z"}


@pytest.mark.parametrize("protocol", PROTOCOLS)
@pytest.mark.parametrize("policy", ["fcfs", "hwtp", "fuzzy", "search", "priority", "fair", "vcg", "ascending", "m1"])
def test_result_warns_when_the_order_decided_between_equal_bids(policy, protocol):
    assert kinds(railmarket.run(equals(protocol), policy)) == ["ties"]


@pytest.mark.parametrize("policy", ["fcfs", "hwtp", "search", "priority", "ascending"])
@pytest.mark.parametrize(
    "services",
    [
        [train("x", "8:00"), train("y", "9:00")],
        [train("x", "8:00"), train("y", "8:00", charge=99)],
        [train("x", "8:00", submitted=5), train("y", "8:00", submitted=3)],
        [train("w", "8:00", charge=500), train("x", "8:00"), train("y", "8:00")],
    ],
    ids=["no conflict", "unequal bids", "submitted in turn", "both lose"],
)
def test_there_is_no_warning_where_the_order_of_the_file_decided_no_tie(services, policy):
    assert railmarket.run(corridor(*services), policy).warnings == []


def test_two_trains_that_together_outbid_an_equal_third_are_no_tie():
    scenario = corridor(train("x", "8:00"), train("y", "8:02"), train("z", "8:04"), levels=[{}])
    result = railmarket.run(scenario, "search")
    assert (granted(result), result.warnings) == ({"x", "z"}, [])


def test_warning_is_in_the_file_and_on_the_page(tmp_path):
    railmarket.run(equals(), "hwtp").save(tmp_path / "result.json")
    result = railmarket.load_result(tmp_path / "result.json")
    assert "x was preferred to y, and likewise for 1 more" in result.warnings[0]["text"]
    assert "x was preferred to y" in result.to_html()


def test_study_sums_up_the_warnings_of_its_runs(tmp_path):
    railmarket.compare(equals(), ["fcfs", "hwtp"], runs=3, jobs=1, out=tmp_path / "study")
    study = railmarket.load_study(tmp_path / "study")
    assert [(each["kind"], each["runs"], each["policies"]) for each in study.warnings] == [
        ("ties", 3, ["fcfs", "hwtp"])
    ]
    assert study.verdict[-1].startswith("Warning: In 3 of 3 runs")
    assert not study.summary["index"].str.startswith("warning").any()


def test_vcg_warns_only_if_it_has_no_reserve_and_raises_next_to_nothing():
    apart, rivals = (corridor(train("x", "8:00"), train("y", start, charge=60)) for start in ("9:00", "8:00"))
    assert kinds(railmarket.run(apart, "vcg")) == ["vcg_revenue"]
    assert kinds(railmarket.run(apart, "vcg", settings={"market.capacity_cost": 1})) == []
    assert kinds(railmarket.run(apart, "auction")) == kinds(railmarket.run(rivals, "vcg")) == []


def with_riders(count, run=10):
    scenario = corridor(train("x", "8:00", run=run, stock="unit")) | {"stock": [{"id": "unit", "seats": 100}]}
    return scenario | {"demand": {"flows": [{"from": "A", "to": "B", "start": "8:00", "count": count}]}}


def test_train_with_far_more_passengers_than_seats_is_named():
    assert railmarket.run(with_riders(140), "fcfs").warnings == []
    assert "x carries 400 passengers in 100 seats" in railmarket.run(with_riders(400), "fcfs").warnings[0]["text"]


def test_journey_of_six_hours_is_made_and_costs_the_five_of_being_unserved():
    result = railmarket.run(with_riders(10, run=360), "fcfs")
    assert (result.timetable[0]["boardings"], result.indices["journey_cost"]) == (10, pytest.approx(10 * 5 * 5.76))
    assert kinds(result) == ["capped_journeys"]


@pytest.mark.parametrize("protocol", PROTOCOLS)
@pytest.mark.parametrize("strategy", STRATEGIES)
def test_advice_wins_a_path_when_it_is_followed_under_every_strategy(strategy, protocol, tmp_path):
    services = train("a", "7:00", charge=120), train("b", "7:00", charge=95, value=105, max_flex=0)
    scenario = corridor(*services, protocol=protocol, rounds=2)
    scenario["operators"][1]["strategy"] = strategy
    railmarket.run(scenario, "hwtp").save(tmp_path / "result.json")
    changes = railmarket.load_result(tmp_path / "result.json").explain("b")["would_win"]
    assert [list(change) for change in changes] == [
        ["flex"],
        ["value" if strategy in ("shading", "learning") else "charge"],
    ]
    for change in changes:
        followed = copy.deepcopy(scenario)
        row = followed["operators"][1]["services"][0]
        row |= change
        row |= {"value": max(row["value"], row["charge"]), "max_flex": row.get("flex", 0)}
        assert "b" in granted(railmarket.run(followed, "hwtp"))


def test_coordination_keeps_the_best_train_although_it_rejects_a_move():
    services = train("a", "7:00", charge=1000, flex=1, shift_cost=40), train("b", "7:00", charge=90)
    scenario = corridor(
        *services, levels=[{}, {"later": 6}], strategy="responsive", shift_rebate=1, protocol="coordinated"
    )
    assert railmarket.run(scenario, "search").indices["welfare"] >= 1000
