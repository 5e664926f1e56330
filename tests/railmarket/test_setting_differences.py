"""Differences between the settings of a study, and efficiency in a study."""

import json
import shlex
import shutil
from pathlib import Path

import pandas as pd
import pytest

import railmarket
from railmarket.studies.conclusion import setting_verdict
from railmarket.studies.statistics import summarise
from tests.markets import corridor, train

SAMPLES = Path(__file__).parent.parent / "samples" / "format-1"


def estimates(values, **indices):
    """One policy, under each value of the key `x`. Each index has a row for each run, and a column for each value."""
    columns = {name: [value for run in runs for value in run] for name, runs in indices.items()}
    table = pd.DataFrame({"run": 0, "seed": 0, "policy": "fcfs", "x": 0, **columns, "error": None, "replay": ""})
    return summarise(table, {"policies": ["fcfs"], "vary": [{"key": "x", "values": values}]})


def sentences(values, runs):
    found = estimates(values, ipu_total=runs)
    return setting_verdict(found.summary, found.setting_differences)


def test_each_setting_is_paired_with_the_first_run_by_run():
    # The gaps are 1, 2 and 3, then -5 twice. t(0.975, 2 degrees of freedom) = 4.303, and the standard error is 1/√3.
    second, third = estimates([1, 2, 3], welfare=[[100, 101, 95], [500, 502, None], [900, 903, 895]])[2]
    assert (second["against"], second["setting"], second["mean"], second["sd"]) == ({"x": 1}, {"x": 2}, 2, 1)
    assert second["high"] == pytest.approx(2 + 4.303 / 3**0.5, abs=1e-3)
    assert (third["against"], third["n"], third["missing"], third["mean"]) == ({"x": 1}, 2, 1, -5)


@pytest.mark.parametrize(
    ("runs", "words"),
    [
        ([[1000, 1010], [1000, 1030]] * 20, "Under fcfs: x=2 earns the provider 20.0 (2.0%) more than x=1 on average"),
        ([[1000, 990], [1000, 1011]] * 20, "these runs cannot tell"),
        ([[1000, 1010], [1000, 1030]] * 3, "but 6 runs are few"),
    ],
)
def test_verdict_on_settings_claims_no_more_than_the_interval_shows(runs, words):
    [sentence] = sentences([1, 2], runs)
    assert words in sentence


def test_long_sweep_gets_one_sentence_on_its_largest_difference():
    [sentence] = sentences(list(range(20)), [[100] + [101] * 6 + [50] + [101] * 12] * 2)
    assert "x=7 earned the provider 50.0 (50.0%) less than x=0" in sentence
    assert "largest of its 19 differences" in sentence


@pytest.mark.slow
def test_protocols_are_compared_by_welfare_in_every_output(cli):
    """The welfare of `coordination` is 5,875, and under `rounds` 3,760. That example's tests have the sums."""
    words = ["compare", "coordination", "--policy", "search", "--runs", "2", "--jobs", "1"]
    words += ["--vary", "market.protocol=rounds,coordinated"]
    printed = cli(*words, "--out", "study", "--out", "study.html").out
    sentence = (
        "Under search: market.protocol=coordinated gave 2,115 (56.2%) more welfare than market.protocol=rounds "
        "in each of these 2 runs."
    )
    assert "+2,115" in printed.partition("Differences from the first setting")[2].split()
    assert printed.startswith("On average, welfare is highest with market.protocol=coordinated (")
    page = Path("study.html").read_text(encoding="utf-8")
    assert sentence in page
    assert "2,115" in page.partition("Differences from market.protocol=rounds")[2]
    found = cli(*words, "--out", "study", "--json").json
    assert (found["verdict"], found["differences"]) == ([sentence], [])
    assert [row["mean"] for row in found["setting_differences"] if row["index"] == "welfare"] == [2115]
    for table in (pd.read_csv("study/setting_differences.csv"), railmarket.load_study("study").setting_differences):
        row = table.set_index("index").loc["welfare"]
        assert list(row[:6]) == ["search", "market.protocol=rounds", "coordinated", 2, 0, 2115]


def test_released_study_gains_the_table_and_its_sentences_come_last(tmp_path):
    folder = shutil.copytree(SAMPLES / "study", tmp_path / "study")
    stored = railmarket.load_study(folder)
    totals = stored.runs.query("policy == 'hwtp'").groupby("network.headway")["ipu_total"].mean()
    row = stored.setting_differences.set_index(["policy", "index"]).loc["hwtp", "ipu_total"]
    assert row["mean"] == pytest.approx(totals[3] - totals[2])
    assert [sentence.split()[0] for sentence in stored.verdict] == ["With", "With", "Under", "Under"]


# Both want 7:00 and cannot move. `fcfs` grants P, worth 100, where Q is worth 400.
CLASH = corridor(train("P", "7:00"), train("Q", "7:00", charge=400))


def test_study_keeps_efficiency_in_its_commands_and_its_identity(cli):
    study = railmarket.compare(CLASH, ["fcfs", "hwtp"], runs=1, efficiency=True, jobs=1, out="study")
    assert list(study.runs["efficiency"]) == [0.25, 1]
    assert cli(*shlex.split(study.runs["replay"][0])[1:], "--json").json["indices"]["efficiency"] == 0.25
    shown = cli(*shlex.split(study.command)[1:], "--out", "study").out.partition("In this run")[2]
    assert {"Efficiency", "25.0%", "100.0%"} <= set(shown.split())
    with pytest.raises(railmarket.InputError, match='differs in "efficiency"'):
        railmarket.compare(CLASH, ["fcfs", "hwtp"], runs=1, out="study")


def test_manifest_from_before_efficiency_resumes_only_without_it(tmp_path):
    folder = shutil.copytree(SAMPLES / "study", tmp_path / "study")
    assert "efficiency" not in json.loads((folder / "manifest.json").read_text(encoding="utf-8"))
    given = {"runs": 2, "vary": {"network.headway": [2, 3]}, "out": folder}
    with pytest.raises(railmarket.InputError, match='differs in "efficiency"'):
        railmarket.compare(SAMPLES / "scenario.yaml", ["fcfs", "hwtp"], efficiency=True, **given)
    assert railmarket.compare(SAMPLES / "scenario.yaml", ["fcfs", "hwtp"], **given).to_dict()["reused"] == 2
