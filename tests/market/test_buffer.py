"""`market.buffer` keeps trains further apart, and changes no price."""

import json
from copy import deepcopy

import pytest

import railmarket
from railmarket.checker import check_result
from railmarket.simulation.check import inspect_source
from tests.markets import corridor, granted, layout_market, random_market, timeless, train


def with_buffer(scenario, minutes):
    return scenario | {"market": scenario["market"] | {"buffer": minutes}}


def lengthened(scenario, minutes):
    """The scenario with these minutes written into each headway, and into the clearance."""
    scenario = deepcopy(scenario)
    network = scenario["network"]
    network["clearance"] += minutes
    for part in (network, *network["sections"]):
        if "headway" in part:
            part["headway"] += minutes
    for part in (network, *network["stations"]):
        for rule in part.get("headways", ()):
            rule["minutes"] += minutes
    return scenario


def paths(result):
    return {row["service"]: row["calls"] for row in result.timetable}


@pytest.mark.parametrize(
    ("market", "policy"),
    [(random_market, "fcfs"), (random_market, "search"), (layout_market, "fcfs"), (layout_market, "search")],
)
def test_a_buffer_gives_the_paths_of_longer_headways_and_clearances(market, policy):
    changed = 0
    for seed in range(8):
        scenario = market(seed)
        scenario["market"]["capacity_cost"] = 0  # a longer headway would cost more, and a buffer does not
        buffered = paths(railmarket.run(with_buffer(scenario, 1.5), policy))
        assert buffered == paths(railmarket.run(lengthened(scenario, 1.5), policy))
        changed += buffered != paths(railmarket.run(scenario, policy))
    assert changed >= 3


def test_a_buffer_is_in_no_price_and_no_capacity_minute():
    tariff = {"per_minute": 2, "surcharges": [{"section": ["A", "B"], "share": 0.5}]}
    scenario = corridor(train("T", "8:00", "ABC", 10), pricing="tariff", tariff=tariff, capacity_cost=1, buffer=2)
    result = railmarket.run(scenario, "fcfs")
    # Two sections of 10 + 3 minutes at 2 a minute, and half as much again on the first.
    assert result.timetable[0]["charge"] == 52 + 13
    assert result.indices["ipu_total"] == 65 - 26


def test_a_buffer_does_not_count_as_used_track():
    demand = {"flows": [{"from": "A", "to": "C", "start": "7:30", "end": "8:00", "count": 50}]}
    scenario = corridor(train("T", "8:00", "ABC", 10)) | {"demand": demand}
    plain, buffered = (railmarket.run(each, "fcfs").indices for each in (scenario, with_buffer(scenario, 5)))
    assert buffered["social_cost"] == plain["social_cost"]


def test_a_buffer_of_zero_changes_nothing():
    plain, zero = (
        timeless(railmarket.run(each, "fcfs")) for each in (layout_market(1), with_buffer(layout_market(1), 0))
    )
    assert zero["scenario"]["market"].pop("buffer") == 0
    assert zero == plain


def test_a_marketing_headway_gets_no_buffer():
    scenario = corridor(train("T", "8:00", "AB", 10), train("U", "8:10", "AB", 10), buffer=2)
    scenario["network"]["sections"][0]["marketing_headways"] = {"regional": 10}
    assert granted(railmarket.run(scenario, "fcfs")) == {"T", "U"}


def test_a_train_may_still_leave_a_line_as_its_closure_begins():
    closure = {"section": ["A", "B"], "from": "8:10", "to": "9:00"}
    assert granted(railmarket.run(corridor(train("T", "8:00", "AB", 10), closures=[closure], buffer=2), "fcfs")) == {
        "T"
    }


@pytest.mark.parametrize("protocol", ["rounds", "coordinated"])
@pytest.mark.parametrize("policy", ["fcfs", "search"])
def test_a_refusal_says_when_the_buffer_alone_is_the_cause(policy, protocol):
    trains = [train("T", "8:00", "AB", 10, charge=500), train("near", "8:04", "AB", 10), train("on", "8:01", "AB", 10)]
    record = railmarket.run(corridor(*trains, buffer=2, protocol=protocol), policy).to_dict()
    details = {row["service"]: row["detail"] for row in record["refused"]}
    assert "without the buffer of 2 min, a path would be free" in details["near"]
    assert "buffer" not in details["on"]


@pytest.mark.parametrize(("start", "is_buffer"), [("8:04", True), ("8:02", False)])
def test_fixed_trains_keep_the_buffer_and_the_error_says_if_it_is_the_only_cause(start, is_buffer):
    scenario = corridor(train("T", "8:00", "AB", 10, fixed=True), train("U", start, "AB", 10, fixed=True), buffer=2)
    with pytest.raises(railmarket.InputError, match="fixed service U conflicts with fixed service T") as error:
        railmarket.run(scenario, "fcfs")
    assert ("Lower market.buffer" in str(error.value)) == is_buffer


@pytest.mark.parametrize(
    ("second", "keys", "fault"),
    [
        (("8:04", "AB"), {}, "less than the headway of 3 min plus the buffer of 2 min apart"),
        (("8:14", "BA"), {"tracks": 1}, "and for the headway of 3 min plus the buffer of 2 min"),
        (("8:02", "CB"), {"platforms": 1}, "rule 3 (platforms)"),
        (("8:04", "AB"), {"platforms": [1, 2]}, "throat"),
    ],
)
def test_the_checker_finds_trains_within_the_buffer(second, keys, fault):
    record = railmarket.run(corridor(train("T", "8:00", "AB", 10), train("U", *second, 10), **keys), "fcfs").to_dict()
    assert len(record["timetable"]) == 2
    record["scenario"]["market"]["buffer"] = 1  # there is a minute to spare
    assert check_result(record) == []
    record["scenario"]["market"]["buffer"] = 2
    assert any(fault in each for each in check_result(record))


def test_check_says_which_wishes_conflict_only_because_of_the_buffer(tmp_path):
    trains = [train(name, start, "AB", 10) for name, start in (("T", "8:00"), ("U", "8:04"), ("V", "8:06"))]
    (tmp_path / "s.json").write_text(json.dumps(corridor(*trains, buffer=2)))
    conflicts = inspect_source(str(tmp_path / "s.json"), 0, {})["conflicts"]
    assert {row["service"]: "buffer" in row["detail"] for row in conflicts} == {"U": True, "V": False}
