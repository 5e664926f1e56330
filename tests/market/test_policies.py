import json
import subprocess
import sys

import pytest

import railmarket
from market.policies import POLICIES
from railmarket.checker import check_result
from tests.markets import corridor, random_market, seeds, timeless, train


def granted(result):
    return [path["service"] for path in result.timetable]


def test_fcfs_serves_the_first_to_submit_and_hwtp_the_highest_bid():
    scenario = corridor(
        train("P", "7:00", submitted=2), train("Q", "7:00", submitted=1), train("R", "7:01", charge=101)
    )
    assert granted(railmarket.run(scenario, "fcfs")) == ["Q"]
    assert granted(railmarket.run(scenario, "hwtp")) == ["R"]


def test_refusal_names_the_trains_in_the_way_with_place_and_time():
    trains = train("P", "7:00"), train("Q", "7:12", "BC"), train("R", "7:01", "ABC")
    (refusal,) = railmarket.run(corridor(*trains), "fcfs").refused
    assert (refusal["reason"], refusal["blocked_by"]) == ("conflict", ["P", "Q"])
    assert refusal["detail"].endswith(
        "P between A and B (they enter at 7:01 and 7:00); Q between B and C (they enter at 7:11 and 7:12)"
    )


def test_refusal_names_a_full_station_and_a_closure():
    closure = {"section": ["B", "C"], "from": "7:00", "to": "8:00"}
    (refusal,) = railmarket.run(
        corridor(train("P", "7:00"), train("Q", "7:00", "CB"), platforms=1, closures=[closure]), "fcfs"
    ).refused
    assert refusal["detail"].endswith("a closure between C and B (entering at 7:00); P on the platforms of B at 7:10")


def test_paper_swarm_grants_the_subset_that_is_worth_most():
    trains = train("big", "7:02", charge=150), train("P", "7:00"), train("Q", "7:04")
    result = railmarket.run(corridor(*trains), "pso-2012")
    assert granted(result) == ["P", "Q"]
    assert [(row["reason"], row["blocked_by"]) for row in result.refused] == [("outbid", ["P", "Q"])]


def test_paper_swarm_moves_both_trains_where_neither_can_give_way_alone():
    scenario = corridor(train("P", "7:00", flex=1), train("Q", "7:00", flex=1), shift_rebate=1)
    assert railmarket.run(scenario, "fcfs").indices["ipu_total"] == 100
    assert railmarket.run(scenario, "pso-2012").indices["ipu_total"] == 197


def test_paper_swarm_refuses_thirteen_bids_and_names_a_policy_that_takes_them():
    with pytest.raises(railmarket.InputError, match=r"at most 12 open bids.*has 13\. Use the policy"):
        railmarket.run(corridor(train("R", "7:00", repeat={"count": 13, "every": 5})), "pso-2012")


@pytest.mark.slow
def test_swarms_leave_no_trace_outside_the_run(tmp_path):
    script = """
import logging, numpy, railmarket
handler = logging.StreamHandler()
logging.root.addHandler(handler)
numpy.random.seed(7)
railmarket.run("ho2012", "pso-2012", seed=1)
assert (logging.root.handlers, logging.root.level) == ([handler], logging.WARNING)
assert numpy.random.random() == numpy.random.RandomState(7).random()
"""
    done = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True)
    assert (done.returncode, done.stdout, done.stderr) == (0, "", "")
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize("argument", ["--help", "policies"])
def test_help_and_the_list_of_policies_import_neither_numba_nor_ortools(argument):
    script = """
import atexit, sys
from railmarket.cli import main
atexit.register(lambda: print(sorted({"numba", "ortools"} & set(sys.modules))))
main()
"""
    lines = subprocess.check_output([sys.executable, "-c", script, argument], encoding="utf-8").splitlines()
    assert len(lines) > 10
    assert lines[-1] == "[]"


@pytest.mark.parametrize("policy", POLICIES)
def test_same_seed_gives_the_same_result(policy):
    first, second, other = (timeless(railmarket.run("ho2012", policy, seed=seed)) for seed in (1, 1, 2))
    assert first == second
    assert first["scenario"] != other["scenario"]


@pytest.mark.parametrize("policy", POLICIES)
@pytest.mark.parametrize("seed", seeds(quick=8, total=25))
def test_every_policy_keeps_the_rules_over_several_rounds_of_a_random_market(policy, seed):
    scenario = random_market(seed, trains=5)
    scenario["market"].update(rounds=3, retime=seed % 2 == 1 and policy not in ("vcg", "ascending"))
    scenario["operators"][0]["strategy"] = "linear"
    for service in scenario["operators"][0]["services"]:
        service.update(max_flex=2, value=160)
    result = railmarket.run(scenario, policy, seed=seed)  # this raises if the checker finds a broken rule
    services = [service["id"] for operator in scenario["operators"] for service in operator["services"]]
    assert sorted(row["service"] for row in result.timetable + result.refused) == sorted(services)
    saved = json.loads(json.dumps(result.to_dict()))
    assert check_result(saved) == []
    # The checker does look at this result: it objects when one of the paths is changed.
    saved["timetable"][0]["charge"] += 1000
    assert check_result(saved) != []
    assert all(row["detail"] and not row["detail"].endswith(": ") for row in result.refused)
