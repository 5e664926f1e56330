"""Offers, packages and concessions, against sums worked on paper."""

from dataclasses import dataclass

import pytest

import railmarket
from scenarios import plugins
from tests.agents.test_negotiation import said
from tests.markets import corridor, train

TARIFF = {"pricing": "tariff", "tariff": {"per_km": 14}}


def together(*services, others=(), strategy="linear", **market):
    scenario = corridor(*others, **market)
    scenario["operators"].append({"id": "us", "strategy": strategy, "services": list(services)})
    return scenario


def granted(result):
    return [path["service"] for path in result.timetable]


def late(name="Q", **keys):
    """Three minutes from its wish, behind BLOCK."""
    return train(name, "7:00", flex=2, value=130, **keys)


BLOCK = [train("F", "7:00", fixed=True)]


def test_indices_of_two_operators_served_in_full_and_by_a_third():
    ours = train("P", "7:00", value=150), train("Q", "7:01"), train("R", "7:02")
    result = railmarket.run(together(*ours, others=[train("S", "8:00", value=110)], capacity_cost=1), "fcfs")
    # Served 1 and 1/3: Jain is (4/3)^2 / (2 x 10/9), and Gini 2 x 2/3 / (2 x 2 x 4/3). Each path costs 13.
    expected = {
        "revenue": 200,
        "welfare": 234,
        "surplus": {"op-S": 10, "us": 50},
        "jain": 0.8,
        "gini": 0.25,
        "hhi": 0.5,
    }
    assert {name: result.indices[name] for name in expected} == expected
    assert list(result.to_frame()["surplus"]) == [10, 50, 0, 0]


@pytest.mark.parametrize(("cost", "replies"), [(12, ["accept"]), (12.01, ["reject", "withdrawal"])])
def test_offer_is_rejected_once_the_private_cost_passes_margin_and_rebate(cost, replies):
    # A margin of 30 and a rebate of 6 pay for three minutes at 12.
    result = railmarket.run(together(late(shift_cost=cost), others=BLOCK, shift_rebate=2, extension_rebate=9), "fcfs")
    assert said(result, "Q", None) == ["bid", "offer", *replies]


@pytest.mark.parametrize(("value", "paths"), [(115, ["F", "Q", "R"]), (114, ["F"])])
def test_package_is_taken_on_its_joint_surplus(value, paths):
    # Q loses 45 - 30.
    package = late(shift_cost=15, package="k"), train("R", "9:00", value=value, package="k")
    assert granted(railmarket.run(together(*package, others=BLOCK, extension_rebate=9), "fcfs")) == paths


def test_rejected_service_makes_way_for_its_alternative_while_its_package_waits():
    package = late(shift_cost=50, package="k"), train("R", "9:00", package="k")
    other = train("Q2", "8:00", charge=60, alternative_to="Q")
    result = railmarket.run(together(*package, other, others=BLOCK, strategy="firm", extension_rebate=9), "fcfs")
    assert granted(result) == ["F", "R", "Q2"]
    assert said(result, "Q", None) == ["bid", "offer", "reject", "withdrawal"]
    assert said(result, "R", None) == ["bid", "offer", "reject", "bid", "offer", "accept"]


def test_alternative_says_no_more_once_its_request_is_granted():
    result = railmarket.run(together(train("P", "7:00"), train("P2", "8:00", charge=60, alternative_to="P")), "fcfs")
    assert said(result, "P2", None) == ["bid", "refusal"]


def test_package_withdraws_with_a_request_that_cannot_pay():
    package = train("P", "7:00", package="k"), train("R", "9:00", charge=200, max_flex=2, package="k")
    assert said(railmarket.run(together(*package, **TARIFF), "fcfs"), "R", None) == ["bid", "refusal", "withdrawal"]


def test_plug_in_that_dislikes_one_offer_loses_the_whole_package(monkeypatch):
    @dataclass
    class Choosy(railmarket.Strategy):
        def accepts(self, position, path, charge):
            return path.service.id != "P"

    monkeypatch.setitem(plugins._registered["strategy"], "choosy", Choosy)
    package = train("P", "7:00", package="k"), train("R", "9:00", package="k")
    assert granted(railmarket.run(together(*package, strategy="choosy"), "fcfs")) == []


def test_player_cannot_split_a_package():
    game = railmarket.play(together(train("P", "7:00", package="k"), train("R", "9:00", package="k")), "us", "fcfs")
    game.decide({"P": {"action": "bid"}, "R": {"action": "bid"}})
    with pytest.raises(railmarket.InputError, match='Accept all the offers of package "k"'):
        game.decide({"P": {"action": "accept"}, "R": {"action": "withdraw"}})
    game.decide({"P": {"action": "accept"}, "R": {"action": "accept"}})
    assert granted(game.result) == ["P", "R"]


@pytest.mark.parametrize(("market", "charge"), [(TARIFF, 140), ({"capacity_cost": 10}, 130)])
def test_responsive_operator_adds_just_the_shortfall_and_no_flex(market, charge):
    result = railmarket.run(
        together(train("P", "7:00", value=500, max_flex=2), strategy="responsive", **market), "fcfs"
    )
    assert (said(result, "P", "bid", "charge"), said(result, "P", "bid", "flex")) == ([100, charge], [0, 0])


def test_responsive_operator_meets_a_conflict_with_flex_alone():
    ours = train("P", "7:00", value=500, max_flex=2)
    result = railmarket.run(together(ours, others=BLOCK, strategy="responsive"), "fcfs")
    assert (said(result, "P", "bid", "charge"), said(result, "P", "bid", "flex")) == ([100] * 3, [0, 1, 2])


def test_shaded_bid_is_in_the_results_scenario_and_is_not_shaded_twice():
    scenario = together(train("P", "7:00", charge=200), strategy="shading")
    result = railmarket.run(scenario, "fcfs", settings={"operators.us.shade": 0.25})
    assert result.timetable[0]["charge"] == railmarket.run(result.scenario, "fcfs").timetable[0]["charge"] == 150


def test_path_that_is_rejected_goes_to_the_one_bid_that_it_beat():
    trains = train("P", "7:00", charge=200, shift_cost=[[-1, 500], [1, 500]]), train("Q", "7:00")
    assert granted(railmarket.run(corridor(*trains, rounds=2), "search")) == ["Q"]
