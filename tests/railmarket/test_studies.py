import json
import shlex
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import railmarket
from railmarket.results.tables import flat_indices
from railmarket.studies.statistics import estimate
from tests.markets import corridor, draw, train

# P comes first and is worth 100. Q, worth 150, clashes with it in one market of two, and hwtp then prefers Q.
COIN = corridor(train("P", "7:00"), train("Q", {"choice": ["7:00", "8:00"]}, charge=150, kind="freight"))


@cache
def coin_study(runs):
    return railmarket.compare(COIN, ["fcfs", "hwtp"], runs=runs, seed=5)


@pytest.fixture
def coin():
    return coin_study(1500)


def row(study, table, policy, index):
    return next(r for r in study.to_dict()[table] if (r["policy"], r["index"]) == (policy, index))


def test_every_policy_meets_the_same_market_so_differences_are_paired(coin):
    totals = coin.runs.pivot(index="run", columns="policy", values="ipu_total")
    assert set(zip(totals["fcfs"], totals["hwtp"], strict=True)) == {(100, 150), (250, 250)}
    found = row(coin, "differences", "hwtp", "ipu_total")
    assert found["mean"] == pytest.approx((totals["hwtp"] - totals["fcfs"]).mean())
    assert found["sd"] == pytest.approx(25, abs=0.1)


@pytest.mark.parametrize("runs", [1500, pytest.param(3000, marks=pytest.mark.slow)])
def test_intervals_from_simulated_markets_cover_the_true_difference_at_their_stated_rate(runs):
    """The runs are split into 100 smaller studies, of which about 95 should cover the true difference of 25."""
    totals = coin_study(runs).runs.pivot(index="run", columns="policy", values="ipu_total")
    studies = map(estimate, (totals["hwtp"] - totals["fcfs"]).to_numpy().reshape(100, -1))
    assert 90 <= sum(found["low"] <= 25 <= found["high"] for found in studies) <= 99


def test_missing_index_is_counted_and_never_taken_as_zero(coin):
    clashes = int((coin.runs.query("policy == 'fcfs'")["granted"] == 1).sum())
    found = row(coin, "summary", "fcfs", "ejt.freight")
    assert (found["n"], found["missing"]) == (1500 - clashes, clashes)
    assert row(coin, "differences", "hwtp", "ejt.regional")["n"] == 1500 - clashes


def test_run_17_is_the_same_whatever_the_runs_workers_and_policies(coin):
    small = railmarket.compare(COIN, ["hwtp"], runs=20, seed=5, jobs=1)
    columns = ["run", "seed", "ipu_total"]
    assert small.runs[columns].to_dict("records") == coin.runs.query("policy == 'hwtp'")[columns][:20].to_dict(
        "records"
    )


def test_changing_one_distribution_leaves_every_other_draw_alone():
    scenario = railmarket.load("ho2012")
    changes = {"operators.intercity.services.IC.charge": 1700, "operators.regional.services.R.repeat.count": 2}
    before, after = (draw(each, 3)["operators"] for each in (scenario, scenario.with_settings(changes)))
    assert after[0]["services"][0] == before[0]["services"][0] | {"charge": 1700}
    assert (after[1]["services"], after[2]) == (before[1]["services"][:2], before[2])


def test_services_draw_independently_of_each_other():
    scenario = railmarket.load(corridor(*(train(n, "7:00", charge={"uniform": {"low": 0, "high": 9}}) for n in "PQR")))
    charges = [[o["services"][0]["charge"] for o in draw(scenario, seed)["operators"]] for seed in range(2000)]
    assert abs(np.corrcoef(np.transpose(charges)) - np.eye(3)).max() < 0.07


def test_grid_is_swept_and_the_printed_command_replays_a_run(cli):
    sweep = [
        "--vary",
        "network.headway=3,9",
        "--vary",
        "policy.particles=5,10",
        "--set",
        "operators.*.strategy=conceder",
    ]
    told = cli(
        "compare", "ho2012", "--policy", "fcfs", "--policy", "pso-2012", *sweep, "--runs", 2, "--out", "s", "--json"
    )
    assert (told.code, told.err) == (0, "")
    assert {json.dumps(r["setting"]) for r in told.json["differences"]} == {
        json.dumps({"network.headway": headway, "policy.particles": n}) for headway in (3, 9) for n in (5, 10)
    }
    last = pd.read_csv("s/runs.csv").iloc[-1]
    replayed = cli(*shlex.split(last["replay"])[1:], "--json").json
    assert (replayed["options"], replayed["scenario"]["network"]["headway"]) == ({"particles": 10}, 9)
    indices = flat_indices(replayed["indices"])
    assert indices == last[list(indices)].to_dict()
    assert (
        "With network.headway=9, policy.particles=10"
        in cli("compare", "ho2012", "--policy", "fcfs", "pso-2012", *sweep, "--runs", 2, "--out", "s").out
    )


def test_precision_runs_until_every_interval_is_narrow_enough():
    # The widest has a deviation of 75, which needs about (1.96 x 75 / 10)^2 = 216 runs.
    study = railmarket.compare(COIN, ["fcfs", "hwtp"], precision=10)
    totals = study.summary.query("index == 'ipu_total'")
    assert (totals["high"] - totals["mean"]).max() <= 10
    assert 200 <= study.to_dict()["runs"] <= 260


def test_folder_is_extended_reused_read_back_and_guarded(tmp_path):
    scenario = corridor(train("=P", {"uniform": {"low": "7:00", "high": "7:05"}}), train("Q", "7:00"))
    railmarket.compare(scenario, ["fcfs"], runs=5, out=tmp_path)
    study = railmarket.compare(scenario, ["fcfs"], runs=9, out=tmp_path, precision="granted=1e-9")
    assert (study.to_dict()["runs"], study.to_dict()["reused"]) == (9, 5)
    assert "not reached in 9 runs" in study.verdict[0]
    assert railmarket.compare(scenario, ["fcfs"], runs=3, out=tmp_path).to_dict()["reused"] == 3
    kept = railmarket.load_study(tmp_path)
    pd.testing.assert_frame_equal(kept.services, study.services)
    pd.testing.assert_frame_equal(kept.summary, study.summary)
    assert set(pd.read_csv(tmp_path / "services.csv")["service"]) == {"'=P", "Q"}
    with pytest.raises(railmarket.InputError, match='differs in "seed"'):
        railmarket.compare(scenario, ["fcfs"], seed=1, out=tmp_path)
    (tmp_path / "manifest.json").unlink()
    with pytest.raises(railmarket.InputError, match="no study's manifest"):
        railmarket.compare(scenario, ["fcfs"], out=tmp_path)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--runs", "0"], "runs is 0"),
        (["--runs", "1000000000"], "from 1 to 10,000,000"),
        (["--jobs", "0"], "jobs is 0"),
        (["--policy", "fcfs"], "each policy once"),
        (["--vary", "network.hedway=1,2"], 'Did you mean "headway"?'),
        (["--vary", "network.headway=1,-2"], "network.headway"),
        (["--vary", "network.headway=1,1.0"], "different values"),
        (["--vary", "policy.particles=1,2"], "none of these policies"),
        (["--plugin", "absent.py"], "absent.py: cannot be read"),
    ],
)
def test_bad_study_is_refused_before_any_work(cli, words, message):
    told = cli("compare", "ho2012", "--policy", "fcfs", "--out", "s", *words)
    assert (told.code, told.err.count("\n")) == (2, 1)
    assert message in told.err
    assert not Path("s").exists()


def test_results_and_studies_read_well_in_a_notebook_and_keep_text_as_text(coin):
    result = railmarket.run(corridor(train("<script>", "7:00"), train("Q", "7:00")), "fcfs")
    assert result.to_frame()[["service", "granted"]].to_dict("list") == {
        "service": ["<script>", "Q"],
        "granted": [True, False],
    }
    assert list(result.to_frame("calls")["arrive"]) == ["07:00:00", "07:10:00"]
    assert list(result.to_frame("messages")["type"]) == ["bid", "offer", "accept", "bid", "refusal"]
    assert "&lt;script&gt;" in result._repr_html_()
    assert "hwtp earns the provider" in coin._repr_html_()
