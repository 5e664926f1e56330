"""The small examples that docs/concepts works out in words are what the product gives."""

import re
from pathlib import Path

import pytest

import railmarket
from tests.markets import corridor, granted, train


def page(name):
    return (Path(__file__).parent.parent / "docs" / "concepts" / name).read_text(encoding="utf-8")


@pytest.mark.parametrize("policy", ["auction", "vcg", "ascending"])
def test_winner_of_each_auction_pays_what_the_table_says(policy):
    about, price = re.search(rf"^\| `{policy}` \| (about )?(\d+) \|", page("policies.md"), re.M).groups()
    (path,) = railmarket.run(corridor(train("A", "7:00", charge=900), train("B", "7:00", charge=600)), policy).timetable
    assert path["service"] == "A"
    assert path["charge"] == pytest.approx(int(price), rel=0.02 if about else 0)


@pytest.mark.parametrize(
    ("policy", "words", "held", "minutes"),
    [("m0", "holds the express for", "express", 9), ("m1", "holds the freight train for only", "freight", 7)],
)
def test_repair_holds_the_train_that_the_page_says(policy, words, held, minutes):
    assert f"{words} {minutes}" in page("policies.md")
    result = railmarket.run(corridor(train("freight", "7:00", run=20), train("express", "7:04")), policy)
    assert result.explain(held)["shift"] == result.indices["minutes_late"] == minutes


def test_railcar_waits_for_the_express_to_cross_the_throat(tmp_path):
    text = page("stations.md")
    (tmp_path / "hub.yaml").write_text(re.search(r"<<'END'\n(.*?)^END", text, re.M | re.S)[1], encoding="utf-8")
    paths = railmarket.run(tmp_path / "hub.yaml", "fcfs").timetable
    at_hub = {path["service"]: call["arrive"][1:5] for path in paths for call in path["calls"] if call["at"] == "Hub"}
    assert f"The express arrives at {at_hub['IC']}." in text
    assert f"and comes at {at_hub['L']}." in text


def test_only_coordination_makes_room_for_the_express_at_three_minutes_past():
    """V1 and A1 of the example are the local and the express with which protocols.md begins."""
    assert {"V1", "A1"} <= granted(railmarket.run("coordination"))
    assert {"V1", "A1"} & granted(railmarket.run("coordination", settings={"market.protocol": "rounds"})) == {"V1"}
