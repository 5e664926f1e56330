"""NaN, infinity, empty markets and disks that refuse: each ends in a result or in one plain message."""

import errno
import math
import os
from pathlib import Path

import pytest

import railmarket
from market.policies import POLICIES
from railmarket.simulation.config import option_fields
from scenarios.importers.lintim import MAX_PROFILE_PARTS
from tests.markets import corridor, train
from tests.railmarket.test_cli import write

DEMAND = {"demand": {"flows": [{"from": "A", "to": "B", "start": "7:00", "count": 10}]}}
ONE = corridor(train("P", "7:00"))
EMPTY = {
    "no operators": corridor(),
    "no services": corridor() | {"operators": [{"id": "idle"}]} | DEMAND,
    "all refused": corridor(train("P", "7:00", charge=0), capacity_cost=5) | DEMAND,
}


@pytest.mark.parametrize("value", ["nan", "inf"])
@pytest.mark.parametrize(
    "command",
    [
        "run a.json --time-limit={}",
        "run a.json --set=network.headway=.{}",
        "run a.json --set=operators.0.services.0.charge=.{}",
        "compare a.json --policy=fcfs --vary=network.headway=1,.{}",
        "compare a.json --policy=fcfs --precision={}",
        "pareto a.json --time-limit={}",
        "design a.json --time-limit={}",
        "design a.json --fare={}",
        "design a.json --cycle={}",
        "generate --congestion={}",
        "generate --mix=freight={}",
        "import lintim . --out=b.json --every={}",
        "import lintim . --out=b.json --profile={}",
    ],
)
def test_an_option_must_be_finite(cli, command, value):
    write(ONE | DEMAND, "a.json")
    outcome = cli(*command.format(value).split())
    assert (outcome.code, outcome.err.count("\n")) == (2, 1)
    if "--profile" in command:  # its message does not repeat the list, which may be long
        assert (
            outcome.err == f"--profile: give 1 to {MAX_PROFILE_PARTS:,} weights, none negative or all 0, as in 1,3,2.\n"
        )
    else:
        assert value in outcome.err


@pytest.mark.parametrize("value", [math.nan, math.inf, -math.inf])
def test_no_option_of_a_policy_and_no_amount_in_a_file_may_be_infinite(cli, value):
    scenario = railmarket.load(ONE)
    for policy in POLICIES:
        for option in option_fields(policy):
            with pytest.raises(railmarket.InputError, match=option):
                railmarket.run(scenario, policy, settings={f"policy.{option}": value})
    assert "service P: charge must be" in cli("run", write(corridor(train("P", "7:00", charge=value)))).err


@pytest.mark.parametrize("name", EMPTY)
def test_a_market_that_grants_nothing_is_printed_checked_and_exported(cli, name):
    assert cli("check", write(EMPTY[name])).code == 0
    outs = [f"--out=r.{ending}" for ending in ("json", "csv", "refusals.csv", "operators.csv", "xlsx", "html")]
    outcome = cli("run", "market.json", "--policy", "fcfs", "--regret", *outs)
    assert (outcome.code, cli("check", "r.json").code) == (0, 0)
    assert railmarket.load_result("r.json").indices["granted"] == 0
    assert cli("export", "r.json", "--out", "r.zip").code == 2
    for command in ("explain r.json P", "periods market.json --policy=fcfs --periods=2"):
        assert cli(*command.split()).code == (0 if name == "all refused" else 2)


@pytest.mark.parametrize(
    "command",
    [
        "run contested --out={}",
        "generate --out={}",
        "check {}",
        "export {} --out=a.csv",
        "import lintim {} --out=a.json",
        "import bids {0} --network=contested --out={0}",
    ],
)
def test_a_path_that_cannot_even_be_looked_at_is_bad_input(cli, command):
    outcome = cli(*command.format("a" * 300 + ".json").split())
    assert outcome.code == 2
    assert outcome.err.startswith("aaa")


@pytest.mark.parametrize("command", ["run", "periods", "pareto", "design", "compare --policy=fcfs"])
def test_a_read_only_folder_is_refused_before_any_work(cli, monkeypatch, command):
    monkeypatch.setattr(os, "access", lambda path, mode: mode != os.W_OK)  # root may write anywhere
    name = "new/a.html" if "compare" in command else "new/a.json"
    outcome = cli(*command.split(), "not even read", "--out", name)
    assert (outcome.code, outcome.err) == (
        2,
        f"{name}: cannot be written: its folder is read-only. Choose another path.\n",
    )


def test_a_workbook_that_finds_no_room_for_its_temporary_files_costs_no_other_file(cli, monkeypatch):
    def full(*_, **__):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr("openpyxl.worksheet._writer.create_temporary_file", full)
    outcome = cli("run", write(ONE), "--policy", "fcfs", "--out", "r.xlsx", "--out", "r.json")
    assert outcome.err.startswith("r.xlsx: cannot be written: No space left on device. Make room")
    assert sorted(path.name for path in Path().iterdir()) == ["market.json", "r.json"]


def test_the_conflicts_of_a_crowd_do_not_grow_as_its_square(cli, monkeypatch):
    monkeypatch.setattr("market.infrastructure.conflicts.MAX_NAMED", 2)
    crowd = corridor(*(train(f"T{n}", "7:00", "ABC") for n in range(10)), platforms=1)
    assert len(cli("check", write(crowd), "--json").json["conflicts"]) == 1 + 8 * 2
