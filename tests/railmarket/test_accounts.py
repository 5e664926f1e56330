import csv
from pathlib import Path
from xml.etree import ElementTree

import pytest

import railmarket
from railmarket.api.result import run_of
from railmarket.report.view import view_of
from railmarket.workbench.editor import ScenarioEditor
from tests.markets import corridor, train
from tests.railmarket.test_cli import write

# Q's wish meets P, so it runs as its alternative. R has no way out.
CHOICE = corridor(
    train("P", "7:00"), train("Q", "7:01", value=130, alternatives=[{"start": "8:00"}]), train("R", "7:02")
)


def read(name):
    return list(csv.DictReader(Path(name).read_text().splitlines()))


def test_a_request_that_runs_as_its_alternative_is_not_shown_as_refused(cli):
    outs = ("--out", "r.json", "--out", "r.operators.csv", "--out", "r.refusals.csv")
    printed = cli("run", write(CHOICE), "--policy", "fcfs", *outs).out
    assert [line.split()[0] for line in printed.split("Refused\n")[1].split("\n\n")[0].splitlines()[:1]] == ["R"]
    assert "explain r.json R" in printed
    assert "Q-alt1 runs in its place." in cli("explain", "r.json", "Q").out
    assert {row["service"]: row["runs_as"] for row in read("r.refusals.csv")} == {"Q": "Q-alt1", "R": ""}
    keys = ("requested", "served", "share", "charges", "surplus")
    figures = [[float(row[key]) for key in keys] for row in read("r.operators.csv")]
    assert figures == [[1, 1, 0.5, 100, 0], [1, 1, 0.5, 100, 30], [1, 0, 0, 0, 0]]


def test_alternatives_do_not_conflict_with_each_other():
    lone = corridor(train("Q", "7:00", alternatives=[{"start": "7:01"}]))
    assert view_of(run_of(railmarket.run(lone, "fcfs")))["conflicts"] == []


def test_check_lists_no_conflict_between_alternatives(cli):
    market = corridor(train("Q", "7:00", alternatives=[{"start": "7:01"}]), train("R", "7:02"))
    conflicts = cli("check", write(market), "--json").json["conflicts"]
    assert {(c["service"], c["other"]) for c in conflicts} == {("R", "Q"), ("R", "Q-alt1")}


def test_member_that_cannot_win_alone_is_pointed_to_the_rest_of_its_package(cli):
    market = corridor(train("P", "7:00"), train("Q", "7:00", package="both", repeat={"count": 2, "every": 60}))
    cli("run", write(market), "--policy", "fcfs", "--out", "r.json")
    assert "rest of its package too: Q-1." in " ".join(cli("explain", "r.json", "Q-2").out.split())


def test_train_that_moves_with_its_series_says_so(cli):
    series = train("Q", "6:00", flex=1, package="both", repeat={"count": 2, "every": 60, "tolerance": 0})
    market = corridor(train("P", "7:00"), series) | {"flex_levels": [{}, {"later": 10}]}
    cli("run", write(market), "--policy", "fcfs", "--out", "r.json")
    assert "may have moved with them" in cli("explain", "r.json", "Q-1").out
    assert "may have moved with them" not in cli("explain", "r.json", "Q-2").out


def test_clock_charges_are_plain_numbers():
    duel = corridor(train("P", "7:00", charge=100), train("Q", "7:00", charge=70))
    assert type(railmarket.run(duel, "ascending").to_dict()["timetable"][0]["charge"]) is float


def test_second_price_is_explained_as_the_bid_less_a_saving(cli):
    duel = corridor(train("P", "7:00", charge=100), train("Q", "7:00", charge=70))
    cli("run", write(duel), "--policy", "vcg", "--out", "r.json")
    printed = " ".join(cli("explain", "r.json", "P").out.split())
    assert "less saving in the auction 30.00 charge 70.00" in printed
    assert "(VCG)" in printed


@pytest.mark.slow
def test_figure_of_many_operators_names_six_and_pools_the_rest(tmp_path):
    crowd = corridor(*(train(f"T{n}", f"{n}:00") for n in range(40)))
    railmarket.compare(crowd, ["fcfs"], runs=1, jobs=1).save(tmp_path / "s.svg")
    words = list(ElementTree.parse(tmp_path / "s.svg").getroot().itertext())
    assert (sum(word.startswith("op-T") for word in words), "34 more" in words) == (6, True)


def test_turnaround_is_entered_and_removed_a_field_at_a_time():
    market = corridor(train("Out", "7:00"))
    market["operators"][0]["services"] += corridor(train("Back", "8:00", "BA"))["operators"][0]["services"]
    editor, place = ScenarioEditor(railmarket.load(market)), ("operators", 0, "services", 1, "turnaround")
    for texts, expected in ((("Out", "9"), {"after": "Out", "least": 9}), (("", ""), None)):
        for key, text in zip(("after", "least"), texts, strict=True):
            editor.edit(editor.numbering, (*place, key), text)
        assert (editor.faulty, editor.document["operators"][0]["services"][1].get("turnaround")) == ({}, expected)
