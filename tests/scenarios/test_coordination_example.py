"""The example `coordination` does what its comments say. The sums are worked on paper."""

import pytest

import railmarket


@pytest.fixture(scope="module")
def result():
    return railmarket.run("coordination", "search")


def messages(result, service):
    return [each for stage in result.rounds for each in stage["messages"] if each["service"] == service]


def types(result, service):
    return [each["type"] for each in messages(result, service)]


def test_train_in_the_way_accepts_a_proposal(result):
    assert types(result, "V1") == ["bid", "proposal", "accept"]
    assert types(result, "A1") == ["bid", "offer", "accept"]


def test_rejected_move_is_countered_and_then_shared_with_the_other_train(result):
    _, proposal, rejection, offer, _ = messages(result, "V2")
    assert (proposal["shift"], rejection["counter"], offer["shift"]) == (-6, {"flex": 1}, -4)
    assert [each["shift"] for each in messages(result, "C1") if each["type"] == "proposal"] == [2]


def test_outbid_train_raises_its_bid_and_wins(result):
    opening, *_, last = (each["charge"] for each in messages(result, "A2") if each["type"] == "bid")
    assert opening < 1000 < 1100 < last  # C2 opens at 1,000, and is worth 1,100
    assert [row["service"] for row in result.refused] == ["C2"]


def test_late_request_is_fitted_in_after_the_close(result):
    last = [(each["service"], each["type"]) for each in result.rounds[-1]["messages"]]
    assert last == [("A3", "bid"), ("A3", "proposal"), ("A3", "accept")]


def test_welfare_is_half_as_much_again_as_under_rounds(result):
    # Each train's value, less its minutes of shift at its rebate.
    v1, v2, c1, a1, a2, a3 = 800 - 5 * 5, 800 - 4 * 5, 1200 - 2 * 20, 1000, 1500, 700 - 2 * 20
    assert result.indices["welfare"] == v1 + v2 + c1 + a1 + a2 + a3 == 5875
    rounds = railmarket.run("coordination", "search", settings={"market.protocol": "rounds"})
    assert rounds.indices["welfare"] == 800 + 1200 + 1100 + a3 == 3760  # V1, C1 and C2 as wished
