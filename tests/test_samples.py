"""Files stored in each format version still open, whole. Never change a sample: add a folder for a new version."""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest

import railmarket
from scenarios.io import read_document

SAMPLES = Path(__file__).parent / "samples" / "format-1"


def test_format_1_scenario_and_result_open_and_agree():
    stored = railmarket.load_result(SAMPLES / "result.json")
    assert stored.to_dict() == json.loads((SAMPLES / "result.json").read_text(encoding="utf-8"))
    assert railmarket.run(SAMPLES / "scenario.yaml", "fcfs").timetable == stored.timetable


@pytest.mark.parametrize("name", ["scenario-random.json", "scenario-bonds-and-demand.yaml", "scenario-layout.yaml"])
def test_format_1_scenarios_with_distributions_bonds_layouts_and_demand_open_whole(name):
    loaded, stored = railmarket.load(SAMPLES / name).to_dict(), read_document(SAMPLES / name).data
    assert json.loads(json.dumps(loaded), parse_int=str) == json.loads(
        json.dumps(stored), parse_int=str
    )  # ids are text
    assert railmarket.run(SAMPLES / name, "fcfs").timetable


@pytest.mark.parametrize("name", ["result-auction.json", "result-repaired.json"])
def test_format_1_results_with_bonds_layouts_and_demand_open_whole(name):
    stored = railmarket.load_result(SAMPLES / name)
    assert stored.to_dict() == json.loads((SAMPLES / name).read_text(encoding="utf-8"))


def test_format_1_coordinated_result_opens_whole():
    """It has a fixed train, proposals, counter-offers, a closing round and a late request."""
    stored = railmarket.load_result(SAMPLES / "result-coordinated.json")
    assert stored.to_dict() == json.loads((SAMPLES / "result-coordinated.json").read_text(encoding="utf-8"))
    assert stored.protocol == "coordinated"
    assert [(row["service"], row["flex"]) for row in stored.timetable] == [("F", 0), ("Q", 2), ("R", 0), ("L", 3)]
    # Four values, less 13 capacity-minutes each, and shifts of 5 and 8 minutes.
    assert stored.indices["welfare"] == (100 + 130 + 120 + 90) - 4 * 13 - (5 + 8)


def test_format_1_result_with_choice_opens_whole_and_its_scenario_gives_the_same_fares():
    """It has fixed and free fares, a table of fares, a full train, freight, and a train that nobody bid for."""
    stored = railmarket.load_result(SAMPLES / "result-choice.json")
    assert stored.to_dict() == json.loads((SAMPLES / "result-choice.json").read_text(encoding="utf-8"))
    again = railmarket.run(stored.to_dict()["scenario"], "fcfs")
    for key in ("fare", "passengers", "profit"):
        before, after = ([row.get(key, 0) for row in each.timetable] for each in (stored, again))
        assert after == pytest.approx(before)


def test_format_1_study_opens_and_can_be_extended(tmp_path):
    folder = shutil.copytree(SAMPLES / "study", tmp_path / "study")
    stored = railmarket.load_study(folder)
    assert list(stored.summary["mean"].dropna()) == list(pd.read_csv(folder / "summary.csv")["mean"].dropna())
    assert (len(stored.runs), len(stored.services)) == (8, 64)
    vary = {"network.headway": [2, 3]}
    extended = railmarket.compare(SAMPLES / "scenario.yaml", ["fcfs", "hwtp"], runs=3, vary=vary, out=folder)
    assert (extended.to_dict()["reused"], len(extended.runs)) == (2, 12)
