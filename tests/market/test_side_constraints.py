"""Packages, alternatives, turnarounds and even spacing, under every policy. The checker passes each result."""

import json
from functools import cache

import numpy as np
import pytest

import railmarket
from market.timetable.side_constraints import linked_groups
from railmarket.simulation.check import inspect_source
from tests.brute_force import utility_by_set
from tests.markets import WITHIN_FLEX, corridor, granted, rich_market, seeds, stage, timeless, train

WIDE = [{}, {"earlier": 5, "later": 5}]
EFFORTS = [0.2, pytest.param(1.0, marks=pytest.mark.slow)]


def with_effort(policy, effort):
    """The settings that make a policy do this much work."""
    if policy in ("search", "exact", "pso", "priority", "fair", "auction", "vcg"):
        return {"policy.effort": effort}
    return {"policy.particles": 60} if policy == "pso-2012" else None


@cache
def possible(seed):
    timetable, bids = stage(rich_market(seed))
    return utility_by_set(timetable.network, timetable.terms, bids)


def owned(*operators, **keys):
    scenario = corridor(levels=WIDE, shift_rebate=1, rounds=1, **keys)
    return scenario | {"operators": [{"id": f"op{n}", "services": rows} for n, rows in enumerate(operators)]}


def reasons(result):
    return {row["service"]: row["reason"] for row in result.refused}


def starts(result):
    return {row["service"]: row["calls"][0]["depart"][1:5] for row in result.timetable}


@pytest.mark.parametrize("seed", seeds(quick=14, total=30))
def test_search_reaches_and_exact_proves_the_brute_force_optimum(seed):
    optimum = pytest.approx(max(possible(seed).values()))
    assert railmarket.run(rich_market(seed), "search").indices["ipu_total"] == optimum
    proven = railmarket.run(rich_market(seed), "exact")
    assert (proven.indices["ipu_total"], proven.solver["status"]) == (optimum, "optimal")


@pytest.mark.parametrize("policy", WITHIN_FLEX)
@pytest.mark.parametrize("effort", EFFORTS)
def test_every_policy_grants_a_set_that_brute_force_allows_so_no_package_is_split(policy, effort):
    packages = 0
    for seed in range(12):
        result = railmarket.run(rich_market(seed), policy, settings=with_effort(policy, effort))
        allowed = {frozenset(service.id for service in running): running for running in possible(seed)}
        packages += any(service.package for service in allowed[granted(result)])
    assert packages >= 4


@pytest.mark.parametrize("policy", WITHIN_FLEX)
@pytest.mark.parametrize(("effort", "markets"), [(0.2, 2), pytest.param(1.0, 3, marks=pytest.mark.slow)])
def test_renaming_operators_changes_nothing(policy, effort, markets):
    names = {"red": "zulu", "green": "alpha", "blue": "mike"}
    for seed in range(markets):
        scenario = rich_market(seed, bundles=6)
        renamed = scenario | {"operators": [row | {"id": names[row["id"]]} for row in scenario["operators"]]}
        one, other = (
            railmarket.run(each, policy, settings=with_effort(policy, effort)) for each in (scenario, renamed)
        )
        assert [row | {"operator": names[row["operator"]]} for row in one.timetable] == other.timetable
        assert {names[name]: each for name, each in one.indices["surplus"].items()} == other.indices["surplus"]
        assert reasons(one) == reasons(other)


@pytest.mark.parametrize("policy", ["fcfs", "search", "pso", "ascending"])
def test_outward_train_leaves_early_so_that_a_rigid_return_has_its_turnaround(policy):
    back = train("back", "7:22", "BA", turnaround={"after": "out", "least": 15})
    assert starts(railmarket.run(owned([train("out", "7:00", flex=1), back]), policy)) == {
        "out": "6:57",
        "back": "7:22",
    }


@pytest.mark.parametrize("policy", ["fcfs", "search"])
def test_member_with_a_free_path_is_told_which_train_holds_up_its_package(policy):
    pair = [train("out", "7:00", package="P"), train("back", "8:00", "BA", package="P")]
    result = railmarket.run(owned([train("held", "8:01", "BA", fixed=True)], pair), policy)
    assert reasons(result) == {"out": "package", "back": "conflict"}
    assert "back of package P" in result.refused[0]["detail"]


def test_impossible_turnaround_is_named_by_check_and_is_not_blamed_on_a_rival(tmp_path):
    pair = [train("out", "7:00"), train("back", "7:20", "BA", turnaround={"after": "out", "least": 60})]
    (source := tmp_path / "market.json").write_text(json.dumps(owned([train("X", "7:00", charge=1)], pair)))
    assert reasons(railmarket.run(source, "priority")) == {"out": "package", "back": "package"}
    assert (
        inspect_source(str(source), 0, {})["conflicts"][-1]["detail"]
        == "it has 10 min to turn round at B, and needs 60"
    )


def test_package_worth_more_in_all_beats_a_train_that_outbids_its_member():
    pair = [train("out", "7:00", package="P"), train("back", "8:00", "BA", package="P")]
    assert granted(railmarket.run(owned([train("X", "7:01", charge=150)], pair))) == {"out", "back"}
    assert granted(railmarket.run(owned([train("X", "7:01", charge=250)], pair))) == {"X"}


@pytest.mark.parametrize("policy", ["fcfs", "search", "pso-2012"])
def test_faster_stock_is_chosen_where_the_slower_would_be_caught_up(policy):
    # X takes 20 minutes, and would arrive only 1 ahead of the fixed train. At twice the speed it is 11 ahead.
    slow = train("X", "7:00", run=20, stock="slow", alternatives=[{"stock": "fast", "charge": 90}])
    scenario = owned([train("held", "7:11", fixed=True)], [slow])
    scenario["stock"] = [{"id": "slow", "speed": 30}, {"id": "fast", "speed": 60}]
    result = railmarket.run(scenario, policy)
    assert (granted(result), reasons(result)) == ({"held", "X-alt1"}, {"X": "alternative"})


@pytest.mark.parametrize(("tolerance", "rebates"), [(0, 9), (1, 7), (3, 3)])
def test_series_moves_together_as_far_as_its_tolerance_demands(tolerance, rebates):
    # The middle train must move by 3, so the other two must move by 3 less the tolerance.
    series = train("R", "7:00", flex=1, repeat={"count": 3, "every": 20, "tolerance": tolerance})
    result = railmarket.run(owned([train("held", "7:20", fixed=True, charge=0)], [series]))
    assert result.indices["ipu_total"] == 300 - rebates


def test_long_day_of_packages_is_the_same_on_any_number_of_cores_and_beats_the_queue(monkeypatch):
    scenario, results = rich_market(1, bundles=90, span=420), []
    scenario["flex_levels"][1] = {"earlier": 6, "later": 6}
    monkeypatch.setattr("market.solvers.lns.blocks._BLOCK_SIZE", 30)
    for cores in (1, 3):
        monkeypatch.setattr("market.time_budget.cores", lambda cores=cores: cores)
        results.append(timeless(railmarket.run(scenario, settings={"policy.effort": 0.1})))
    assert results[0] == results[1]
    assert results[0]["indices"]["ipu_total"] > railmarket.run(scenario, "hwtp").indices["ipu_total"]


def test_peak_and_congested_section_surcharges_add_up():
    # Each section is 10 km × 2 + 13 minutes × 1 = 33. Only BC is entered in the peak (+50%), and it costs 1 more a km.
    surcharges = [{"from": "7:00", "to": "9:00", "share": 0.5}, {"section": ["C", "B"], "per_km": 1}]
    tariff = {"per_km": 2, "per_minute": 1, "surcharges": surcharges}
    result = railmarket.run(corridor(train("X", "6:55", "ABC"), pricing="tariff", tariff=tariff), "fcfs")
    assert result.timetable[0]["charge"] == 33 + 33 + 16.5 + 10


def test_linked_groups_come_in_order_of_their_first_train():
    trains, links = np.array([5, 1, 4, 0, 2, 4]), np.array([0, 0, 7, 3, 7, 3])
    assert list(linked_groups(7, trains, links)) == [[0, 2, 4], [1, 5], [3], [6]]
