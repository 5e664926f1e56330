import json

import pytest

import railmarket
from tests.railmarket.served import duel


def refused_game():
    game = railmarket.play(duel(), "me", "fcfs")
    game.decide({"M": {"action": "bid", "charge": 120}})
    return game


def test_a_player_who_relaxes_follows_the_rival_by_a_headway_and_gets_the_rebate():
    game = refused_game()
    assert game.questions[0]["answer"]["blocked_by"] == ["T"]
    game.decide({"M": {"action": "relax", "flex": 1}})
    assert game.result is None
    game.decide({"M": {"action": "accept"}})
    mine = game.result.timetable[1]
    assert (mine["calls"][0]["depart"], mine["charge"], mine["round"]) == ("07:03:00", 120 - 3 * 2, 2)


@pytest.mark.parametrize(
    "decision",
    [
        {"action": "relax", "charge": 121},
        {"action": "relax", "charge": float("nan")},
        {"action": "relax", "flex": 2},
        {"action": "relax", "flex": 0.5},
        {"action": "accept"},
        {},
    ],
)
def test_a_decision_outside_rule_6_is_refused_and_the_game_goes_on(decision):
    game = refused_game()
    with pytest.raises(railmarket.InputError, match="service M"):
        game.decide({"M": decision})
    game.decide({"M": {"action": "withdraw"}})
    assert game.result.refused[0]["service"] == "M"


def test_money_may_rise_after_a_refusal_for_price():
    market = {"pricing": "tariff", "tariff": {"per_km": 14}}
    game = railmarket.play(duel() | {"market": market}, "me", "fcfs")
    game.decide({"M": {"action": "bid", "flex": 1}})
    assert game.questions[0]["charge"] == {"now": 100, "least": 100, "most": 150}
    game.decide({"M": {"action": "relax", "charge": 145}})
    assert game.questions[0]["answer"]["charge"] == 140


def test_a_rejected_offer_is_not_granted():
    game = railmarket.play(duel(), "me", "fcfs")
    game.decide({"M": {"action": "bid", "flex": 1}})
    game.decide({"M": {"action": "withdraw"}})
    assert game.result.refused[0]["reason"] == "rejected"


def test_a_player_who_holds_out_is_asked_in_every_round_but_the_last():
    game, asked = refused_game(), []
    while game.questions:
        asked.append(game.questions[0]["round"])
        game.decide({"M": {"action": "hold"}})
    assert asked == [1, 2, 3]
    with pytest.raises(railmarket.InputError, match="over"):
        game.decide({})


def test_a_game_shows_none_of_a_rivals_figures():
    game = refused_game()
    seen = json.dumps([game.briefing, game.questions, game.messages])
    assert "7771" not in seen
    assert "8882" not in seen


@pytest.mark.parametrize("policy", ["fcfs", "search"])
def test_a_game_left_to_the_agent_ends_as_the_run_does(policy):
    game = railmarket.play("ho2012", "regional", policy, seed=3)
    game.delegate()
    assert game.result.timetable == railmarket.run("ho2012", policy, seed=3).timetable


def test_the_questions_of_one_round_come_together_under_a_combinatorial_policy():
    game = railmarket.play("contested", "valley", "search")
    game.decide({question["service"]: {"action": "bid"} for question in game.questions})
    assert [question["service"] for question in game.questions] == ["R-1", "R-2", "R-3"]


def test_a_player_is_not_asked_about_a_binding_offer():
    game = railmarket.play(duel(), "me", policy="m0")
    game.decide({"M": {"action": "bid"}})
    assert not game.questions
    assert game.result.indices["minutes_late"] == 3
