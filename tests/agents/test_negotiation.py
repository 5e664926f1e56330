import dataclasses

import pytest

import railmarket
from agents.strategies.base import Move, Strategy
from market.time_budget import RoundShare
from railmarket.simulation.config import RunConfig, choose_policy
from railmarket.simulation.run import simulate
from scenarios.scenario import draw_instance
from tests.markets import corridor, stage, train

WIDENING = [{"later": minutes} for minutes in (0, 0.2, 0.4, 0.6, 0.8, 1, 1.2, 1.4, 3)]


def said(result, service, kind, key="type"):
    rounds = result["rounds"] if isinstance(result, dict) else result.rounds
    return [
        m[key] for stage in rounds for m in stage["messages"] if m["service"] == service and kind in (None, m["type"])
    ]


def with_strategy(scenario, strategy):
    config = RunConfig(railmarket.load(scenario), choose_policy("fcfs", {}), {"firm": lambda: strategy})
    return simulate(config, 0).record


@pytest.mark.parametrize(
    ("strategy", "levels"),
    [("firm", [0]), ("linear", [0, 2, 4, 6, 8]), ("boulware", [0, 0, 1, 3, 8]), ("conceder", [0, 5, 6, 7, 8])],
)
def test_flex_is_conceded_along_the_strategys_curve_and_no_money_is_offered_for_a_conflict(strategy, levels):
    # 8 (t/4)^e for t = 1, 2, 3, to the nearest level: e = 3 gives 0.1, 1, 3.4, and e = 1/3 gives 5.04, 6.35, 7.27.
    second = train("Q", "7:00", max_flex=8, value=500)
    result = railmarket.run(corridor(train("P", "7:00"), second, levels=WIDENING, strategy=strategy, rounds=5), "fcfs")
    assert said(result, "Q", "bid", "flex") == levels
    assert set(said(result, "Q", "bid", "charge")) == {100}
    assert result.indices["granted"] == (1 if strategy == "firm" else 2)


@pytest.mark.parametrize(
    ("strategy", "charges"),
    [("linear", [100, 116, 132, 148]), ("boulware", [100, 101, 108, 127, 164]), ("conceder", [100, 140.317474])],
)
def test_money_is_conceded_until_the_list_price_is_met(strategy, charges):
    tariff = {"pricing": "tariff", "tariff": {"per_km": 14}}
    result = railmarket.run(corridor(train("P", "7:00", value=164), strategy=strategy, rounds=5, **tariff), "fcfs")
    assert said(result, "P", "bid", "charge") == charges
    assert result.timetable[0]["charge"] == 140


def test_operator_withdraws_once_its_whole_value_is_priced_out():
    tariff = {"pricing": "tariff", "tariff": {"per_km": 14}}
    result = railmarket.run(corridor(train("P", "7:00"), strategy="linear", **tariff), "fcfs")
    assert said(result, "P", None) == ["bid", "refusal", "withdrawal"]
    assert result.refused[0]["detail"] == "the list price of 140.00 is 40.00 above its bid of 100.00"


def test_provider_offers_no_path_at_a_loss_until_the_bid_covers_its_cost():
    # 13 capacity-minutes at 10 cost 130.
    result = railmarket.run(
        corridor(train("P", "7:00", value=160), strategy="linear", rounds=3, capacity_cost=10), "fcfs"
    )
    assert said(result, "P", "refusal", "reason") == ["loss"]
    assert (result.timetable[0]["charge"], result.indices["ipu_total"]) == (130, 0)


def test_sequential_policy_takes_one_bid_through_all_its_rounds_before_the_next():
    # Q needs its second round to win 7:03, which R would otherwise take in the first.
    trains = train("P", "7:00"), train("Q", "7:00", max_flex=1), train("R", "7:03")
    scenario = corridor(*trains, levels=[{}, {"later": 3}], strategy="linear", rounds=2)
    assert [(p["service"], p["round"]) for p in railmarket.run(scenario, "fcfs").timetable] == [("P", 1), ("Q", 2)]
    assert "R" in [path["service"] for path in railmarket.run(scenario, "pso-2012").timetable]


def test_fixed_train_is_placed_before_anyone_bids_even_at_a_loss():
    fixed = train("F", "7:01", fixed=True, charge=0, flex=2, submitted=9)
    result = railmarket.run(corridor(train("P", "7:00"), fixed, capacity_cost=1), "fcfs")
    assert [(p["service"], p["round"], p["calls"][0]["depart"]) for p in result.timetable] == [("F", 0, "07:01:00")]
    assert result.refused[0]["blocked_by"] == ["F"]


def test_fixed_trains_find_lines_where_taking_the_first_free_one_fails():
    # Q must be on another line than both P and S; R, between them, meets only S.
    runs = [("P", "7:00", 9), ("Q", "7:02", 20), ("R", "7:06", 17), ("S", "7:10", 5)]
    trains = [train(name, start, run=run, fixed=True) for name, start, run in runs]
    closure = {"section": ["A", "B"], "line": 1, "from": "7:00", "to": "7:01"}
    with pytest.raises(
        railmarket.InputError, match=r"fixed service \w conflicts with fixed service \w between A and B"
    ):
        railmarket.run(corridor(*trains, tracks=4), "fcfs")
    closure |= {"from": "7:21", "to": "7:30"}
    result = railmarket.run(corridor(*trains[:2], tracks=4, closures=[closure]), "fcfs")
    assert [path["calls"][0]["line"] for path in result.timetable] == [1, 0]


def test_rejected_path_goes_back_on_the_market():
    class Choosy(Strategy):
        def accepts(self, position, path, charge):
            return path.service.id != "P"

    result = with_strategy(corridor(train("P", "7:00"), train("Q", "7:00")), Choosy())
    assert said(result, "P", None) == ["bid", "offer", "reject", "withdrawal"]
    assert [path["service"] for path in result["timetable"]] == ["Q"]
    assert result["refused"][0]["reason"] == "rejected"


@pytest.mark.parametrize("move", [Move(2, 100), Move(0, 120), Move(0, 90)])
def test_strategy_that_leaves_its_limits_is_named(move):
    class Reckless(Strategy):
        def revise(self, position, refusal):
            return move

    with pytest.raises(railmarket.RuleError, match='strategy "firm" broke rule 6'):
        with_strategy(corridor(train("P", "7:00"), train("Q", "7:00", max_flex=1, value=200)), Reckless())


def test_bid_carries_neither_value_nor_max_flex():
    _, (bid,) = stage(corridor(train("P", "7:00", value=777, max_flex=2)))
    names = {field.name for thing in (bid, bid.service) for field in dataclasses.fields(thing)}
    assert not names & {"value", "max_flex"}
    assert "777" not in repr(bid)


def test_refusal_names_the_trains_that_are_in_the_way_now_and_not_those_of_an_earlier_round():
    # The headway is 3. P and R are 4 minutes apart, so both can run, and Q is 2 minutes from each.
    scenario = railmarket.load(corridor(train("P", "7:00"), train("Q", "7:02"), train("R", "7:04")))
    provider = railmarket.model(scenario, "fcfs").protocol.provider
    p, q, r = draw_instance(scenario, 0).opening_bids

    def blockers():
        return provider.answer(1, [q], RoundShare())[0].refusal.blocked_by

    provider.answer(1, [p], RoundShare())
    assert blockers() == ("P",)
    provider.answer(1, [r], RoundShare())
    assert blockers() == ("P", "R")
    provider.release("P")
    assert blockers() == ("R",)
