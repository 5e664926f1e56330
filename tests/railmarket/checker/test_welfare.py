"""The indices of who gains, and how evenly."""

import pytest

from railmarket.checker import check_result
from tests.railmarket.checker.paper import (
    GONE,
    as_wished,
    assert_found,
    assert_verdict,
    put,
    refuse,
    refused,
    run,
    say,
    service,
)


@pytest.fixture
def shared(result):
    """The result in conftest.py, with F run by south, a refused W of west, and an operator with no service.

    North values R-1 and R-2 at 150, pays 112 for each, and bears the 14 of R-2's rebates: 62. South has 100 - 56.
    They are served 2/3, 1 and 0: Jain is (5/3)² / (3 × 13/9) = 25/39, and Gini 2 × (1/3 + 2/3 + 1) / (6 × 5/3).
    """
    operators = result["scenario"]["operators"]
    fixed = operators[0]["services"].pop(0)
    operators += [
        {"id": "south", "services": [fixed]},
        {"id": "west", "services": [service("W", 0, fixed["calls"])]},
        {"id": "idle", "services": []},
    ]
    for row in (result["timetable"][0], *result["rounds"][0]["messages"]):
        row["operator"] = "south"
    west = {"operator": "west"}
    result["rounds"][1]["messages"] += [say("bid", "W", charge=100, flex=0) | west, refuse("W", "quota") | west]
    result["refused"].append(refused("W", "quota") | west)
    result["indices"] |= {
        "requested": 5,
        "success": {"freight": 1, "local": 0.5},
        "revenue": 280,
        "surplus": {"north": 62, "south": 44, "west": 0},
        "welfare": 146,
        "served": {"north": 0.666667, "south": 1, "west": 0},
        "share": {"north": 0.666667, "south": 0.333333, "west": 0},
        "hhi": 0.555556,
        "jain": 0.641026,
        "gini": 0.4,
        "rounds_to_agreement": 2,
    }
    return result


def test_indices_worked_on_paper_pass_with_or_without_regret(shared):
    assert check_result(shared) == []
    shared["indices"]["regret"] = {"north": 0, "south": 3.5}
    assert check_result(shared) == []


@pytest.mark.parametrize(
    ("key", "value", "words"),
    [
        ("revenue", 280.001, "gives 280"),
        ("revenue", GONE, "missing"),
        ("surplus.north", 76, "gives 62"),
        ("surplus.west", GONE, "surplus.west is missing"),
        ("surplus.idle", 0, "left out"),
        ("surplus", 106, "by operator"),
        ("welfare", 106, "gives 146"),
        ("served.north", 0.6667, "served.north"),
        ("share.south", 1, "share.south"),
        ("hhi", {"north": 1}, "not a number"),
        ("jain", 0.641, "gives 0.641026"),
        ("gini", 0.6, "gives 0.4"),
        ("rounds_to_agreement", 1.333333, "gives 2"),
        ("regret", {"north": -1}, "not negative"),
        ("regret", {"east": 1}, "not an operator"),
        ("regret", 0, "by operator"),
    ],
)
def test_one_wrong_index_is_caught(shared, key, value, words):
    put(shared, f"indices.{key}", value)
    assert_verdict(shared, "indices", words)


def test_one_index_of_welfare_calls_for_the_other_eight(result):
    result["indices"]["revenue"] = 280
    assert ["is missing" in fault for fault in check_result(result)] == [True] * 8


def test_a_private_cost_is_the_services_own_or_else_its_operators(shared):
    """R-2 is shifted by 2 and extended by 3, and north's surplus before costs is 76."""
    north = shared["scenario"]["operators"][0]
    north["extension_cost"] = 10
    assert_found(shared, "indices", "surplus.north is 62, but the timetable gives 38")
    north["shift_cost"] = [[0, 0], [4, 40]]
    assert_found(shared, "indices", "surplus.north is 62, but the timetable gives 26")
    north["services"][1] |= {"shift_cost": 0, "extension_cost": 1}
    assert_found(shared, "indices", "surplus.north is 62, but the timetable gives 73")


def test_with_nothing_granted_there_is_no_share_and_no_evenness():
    result = as_wished(run("AB", 0, 10)) | {
        "timetable": [],
        "refused": [refused("T1", "quota")],
        "rounds": [{"number": 1, "messages": [say("bid", "T1", charge=100, flex=0), refuse("T1", "quota")]}],
        "indices": {"requested": 1, "granted": 0, "ipu_total": 0, "success": {"local": 0}},
    }
    result["indices"] |= {"revenue": 0, "welfare": 0, "surplus": {"north": 0}, "served": {"north": 0}}
    assert check_result(result) == []
    result["indices"]["gini"] = 0
    assert_verdict(result, "indices", "left out")


@pytest.mark.parametrize(("key", "value"), [("round", 10**400), ("charge", -1.7e308)], ids=["round", "charge"])
def test_an_absurd_number_is_a_fault_and_no_crash(shared, key, value):
    for row in shared["timetable"]:
        row[key] = value
    assert_found(shared, "indices", "but the timetable gives")
