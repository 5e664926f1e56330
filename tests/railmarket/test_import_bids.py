from pathlib import Path

import pytest

COMMAND = ("import", "bids", "bids.csv", "--operator", "nova", "--kind", "Intercity", "--charge", "950")


@pytest.fixture(autouse=True)
def table(cli):
    Path("bids.csv").write_text("train,N1,N2\nAshby,9:00,10:30\nDunmore,9:25,10:05\n")


def test_the_summary_names_the_new_operator(cli):
    done = cli(*COMMAND, "--network", "contested", "--out", "more.yaml")
    assert done.code == 0
    assert "nova (new): 2 services" in done.out
    assert "# the only place to overtake" in Path("more.yaml").read_text()


def test_a_scenario_may_be_extended_in_place_but_not_twice_by_one_table(cli):
    assert cli(*COMMAND, "--network", "contested", "--out", "a.json", "--json").json["services"] == ["N1", "N2"]
    again = cli(*COMMAND, "--network", "a.json", "--out", "a.json")
    assert again.code == 2
    assert again.err.startswith("bids.csv:1: row 1, cell B1: duplicate")
    Path("bids.csv").write_text("train,N3\nAshby,11:00\nCray,11:15\n")
    summary = cli(*COMMAND, "--network", "a.json", "--out", "a.json", "--json").json
    assert summary["operators"] == [{"id": "nova", "new": False, "services": 1}]


def test_the_table_is_never_overwritten(cli):
    done = cli(*COMMAND, "--network", "contested", "--out", "bids.csv")
    assert done.code == 2
    assert "would be lost" in done.err
