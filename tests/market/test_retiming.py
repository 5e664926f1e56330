import pytest

import railmarket
from market.policies import POLICIES
from railmarket.checker import check_result
from tests.markets import WITHIN_FLEX, corridor, train

AT_LIST_PRICE = [name for name in WITHIN_FLEX if not POLICIES[name].capabilities.payment]


def latecomer(holder, **market):
    """Q is priced out of the first round, and has no flex when it comes back."""
    return corridor(
        holder,
        train("Q", "7:01", charge=40, value=100),
        strategy="linear",
        rounds=2,
        pricing="tariff",
        tariff={"per_km": 5},
        **{"shift_rebate": 4, "retime": True} | market,
    )


@pytest.mark.parametrize("policy", AT_LIST_PRICE)
def test_agreed_path_moves_to_let_a_later_train_in_and_its_holder_gets_the_rebate(policy):
    result = railmarket.run(latecomer(train("P", "7:00", flex=1)), policy)
    paths = [(p["service"], p["round"], p["calls"][0]["depart"], p["charge"]) for p in result.timetable]
    assert paths == [("P", 1, "06:58:00", 42), ("Q", 2, "07:01:00", 50)]
    notice = {
        "type": "retiming",
        "service": "P",
        "operator": "op-P",
        "charge": 42,
        "shift": -2,
        "extension": 0,
        "move": 1,
    }
    assert notice in result.rounds[1]["messages"]


@pytest.mark.parametrize("policy", AT_LIST_PRICE)
@pytest.mark.parametrize(
    "scenario",
    [
        latecomer(train("P", "7:00", flex=1), retime=False),
        latecomer(train("P", "7:00", flex=0, max_flex=2)),
        latecomer(train("P", "7:00", flex=1, fixed=True)),
        latecomer(train("P", "7:00", flex=1), shift_rebate=30),
    ],
    ids=["not allowed", "beyond the winning bid's flex", "fixed", "at a loss"],
)
def test_agreed_path_neither_moves_nor_is_lost(policy, scenario):
    result = railmarket.run(scenario, policy)
    assert [(path["service"], path["calls"][0]["depart"]) for path in result.timetable] == [("P", "07:00:00")]


def test_holder_keeps_its_path_against_a_far_better_bid():
    rich = train("Q", "7:00", charge=1, value=5000)
    result = railmarket.run(
        corridor(train("P", "7:00"), rich, strategy="linear", capacity_cost=1, retime=True), "search"
    )
    assert [path["service"] for path in result.timetable] == ["P"]


def test_checker_catches_a_move_that_the_market_forbids_or_the_holder_was_not_told_of():
    result = railmarket.run(latecomer(train("P", "7:00", flex=1)), "search").to_dict()
    result["scenario"]["market"]["retime"] = False
    assert "needs market.retime" in check_result(result)[0]
    result["rounds"][1]["messages"] = [m for m in result["rounds"][1]["messages"] if m["type"] != "retiming"]
    assert "but in round 1 accepted" in check_result(result)[0]
