"""Regret and repeated periods, against auction theory."""

import json
import shlex
from pathlib import Path

import pytest

import railmarket
from tests.markets import corridor, random_market, seeds, train

DUEL = corridor(train("P", "7:00"), train("Q", "7:00", charge=75), rounds=1)


def rivals(seed):
    """Three operators, and flex levels that each include the one before."""
    market = random_market(seed, trains=5, reach=2, span=8)
    for key in ("earlier", "later", "extension"):
        for level, minutes in zip(
            market["flex_levels"], sorted(row[key] for row in market["flex_levels"]), strict=True
        ):
            level[key] = minutes
    services = market["operators"][0]["services"]
    return market | {"operators": [{"id": f"op{n}", "strategy": "firm", "services": services[n::3]} for n in range(3)]}


def test_winner_who_pays_its_bid_regrets_all_but_the_lowest_bid_that_still_wins(cli):
    Path("duel.json").write_text(json.dumps(DUEL))
    assert "bidding 80% of value" in cli("run", "duel.json", "--policy", "hwtp", "--regret", "--out", "r.json").out
    result = railmarket.load_result("r.json")
    assert result.indices["regret"] == {"op-P": 20, "op-Q": 0}
    assert [row.get("best") for row in result.misreports["operators"]] == [{"factor": 0.8, "hide_flex": False}, None]


@pytest.mark.parametrize("seed", seeds(quick=2, total=4))
def test_truth_has_no_regret_under_vcg_while_shading_pays_under_auction(seed):
    assert set(railmarket.run(rivals(seed), "vcg", regret=True).indices["regret"].values()) == {0}
    reports = railmarket.run(rivals(seed), "auction", regret=True).misreports["operators"]
    assert any(row["best"]["factor"] < 1 for row in reports if "best" in row)


@pytest.mark.slow
def test_study_keeps_regret_in_its_commands_and_its_identity(cli):
    study = railmarket.compare(DUEL, ["hwtp"], runs=1, regret=True, jobs=1, out="study")
    assert list(study.runs["regret.op-P"]) == [20]
    assert cli(*shlex.split(study.runs["replay"][0])[1:], "--json").json["indices"]["regret"]["op-P"] == 20
    assert cli(*shlex.split(study.command)[1:], "--out", "study", "--json").json["reused"] == 1
    with pytest.raises(railmarket.InputError, match='differs in "regret"'):
        railmarket.compare(DUEL, ["hwtp"], runs=1, out="study")


@pytest.mark.parametrize(("policy", "least", "most"), [("vcg", 0.85, 1), ("auction", 0.6, 0.85)])
@pytest.mark.slow
def test_learner_bids_near_its_value_under_vcg_and_below_it_under_auction(policy, least, most):
    # Against a rival who bids 60 to 100, paying one's bid b of 100 earns (100 - b)(b - 60) / 40, most at 80.
    rival = train("Q", "7:00", charge={"uniform": {"low": 60, "high": 100}})
    settings = {"operators.op-P.strategy": "learning", "operators.op-P.shade": 0.5}
    history = railmarket.periods(corridor(train("P", "7:00"), rival, rounds=1), policy, periods=300, settings=settings)
    assert history.to_frame()["bid_share"][0] == 0.5
    assert least <= history.to_frame("settled")["favoured"][0] <= most


def test_periods_meet_the_markets_of_a_study_and_write_their_files(cli):
    told = cli(
        "periods", "ho2012", "--policy", "fcfs", "--periods", 3, "--json", "--out", "t.csv", "--out", "t.svg"
    ).json
    last = told["by_period"][-1]
    alone = railmarket.run("ho2012", "fcfs", seed=last["seed"])
    assert alone.indices["surplus"][last["operator"]] == last["surplus"]
    assert len(Path("t.csv").read_text().splitlines()) == 1 + 3 * 3
    assert "freight" in Path("t.svg").read_text(encoding="utf-8")
    assert "from 1 to 100,000" in cli("periods", "ho2012", "--periods", 0).err
