"""How the terminal, `explain`, the tables and the report show a coordinated negotiation. The headway is 3 minutes."""

import copy
import csv
import json
from pathlib import Path

import pytest
from openpyxl import load_workbook

import railmarket
from tests.agents.test_coordination import market, rivals
from tests.markets import granted, random_market, train
from tests.railmarket.test_report import NASTY

SEVEN = 7 * 3600


def in_the_way(first="P", *others):
    """Q is the cheaper to move, but cannot. So the second draft moves the other train, by 3 minutes for 6."""
    return market(train(first, "7:00", shift_rebate=2, max_flex=1), train("Q", "7:00"), *others)


def run_command(cli, scenario, *words):
    Path("m.json").write_text(json.dumps(scenario))
    return cli("run", "m.json", *words).out


def cells(text, first):
    """The terminal's row that starts with `first`, by column. The columns after the first are right-aligned."""
    lines = text.splitlines()
    header = next(line for line in lines if line.split()[:1] == ["round"])
    row = next(line for line in lines if line.split()[:1] == [first])
    ends = {name: header.index(f" {name}") + len(name) + 1 for name in header.split()[1:]}
    return {name: row[:end].split()[-1] for name, end in ends.items() if row[end - 1 : end].strip()}


def told(result, service):
    return {step["name"]: " ".join(step["sentences"]) for step in result.explain(service)["story"]}


def test_summary_has_a_line_for_each_draft_and_names_the_late_round(cli):
    text = run_command(cli, in_the_way("P", train("L", "7:03", late=True, max_flex=1)), "--efficiency")
    assert cells(text, "1") == {"offers": "1", "proposals": "1", "rejected": "1", "paths": "1", "welfare": "100.00"}
    assert cells(text, "2") == {"offers": "1", "proposals": "1", "accepted": "1", "paths": "2", "welfare": "194.00"}
    assert cells(text, "late") == {"proposals": "1", "accepted": "1", "paths": "3", "welfare": "291.00"}
    assert "Proposals: 3 made, 2 accepted." in text
    assert "1 settled by consent, 0 by decision" in text
    assert "100.0% of the attainable welfare of 291.00" in text
    assert len(text.splitlines()) <= 32


def test_summary_counts_raised_bids_and_names_the_closing_round(cli):
    text = run_command(cli, rivals())
    assert cells(text, "2") == {"raised": "1", "offers": "1", "refused": "1", "paths": "1", "welfare": "160.00"}
    assert cells(text, "closing")["welfare"] == "160.00"


def test_summary_gives_efficiency_under_rounds_too(cli):
    scenario = rivals()
    del scenario["market"]["protocol"]
    text = run_command(cli, scenario, "--efficiency")
    assert "75.0% of the attainable welfare of 160.00" in text  # P is worth 120, and keeps its path
    assert "Proposals" not in text


def test_repair_says_that_it_used_rounds(cli):
    note = "used the protocol rounds"
    assert note in run_command(cli, in_the_way(), "--policy", "m0", "--out", "r.html")
    assert note in Path("r.html").read_text(encoding="utf-8")
    assert note not in run_command(cli, in_the_way(), "--policy", "m0", "--set", "market.protocol=rounds")


def test_story_tells_a_proposal_why_it_was_rejected_and_the_counter_offer():
    result = railmarket.run(in_the_way())
    assert told(result, "Q") == {
        "1": "It bid 100.00 at flex level 0. The provider proposed a path 3 minutes later, for 97.00. "
        "It rejected that, since the path needs flex level 1 and it goes only to level 0. "
        "It countered with flex level 0.",
        "2": "The provider offered its wished times, for 100.00. It accepted.",
    }
    assert told(result, "P")["2"].endswith("later instead, for 94.00. It accepted, which took its flex to level 1.")


def test_story_tells_a_loss_and_a_stated_cost():
    # 3 minutes cost P 120, of which the rebate covers 3.
    trains = train("P", "7:00", charge=1000, flex=1, shift_cost=40), train("Q", "7:00", charge=90)
    story = " ".join(told(railmarket.run(market(*trains)), "P").values())
    assert "117.00 more than the path is worth to it. It stated its cost: 40.00 for a minute of shift." in story


def test_story_says_outbid_only_where_bids_decide():
    story = told(railmarket.run(rivals(), "hwtp"), "P")
    assert story["2"] == "The draft took its path away: it was outbid by Q."
    assert story["3"].startswith("It raised its bid from 100.00 to 120.00.")
    assert told(railmarket.run(rivals(), "fcfs"), "Q")["1"].endswith("left it out: the room went to P.")


def test_explain_prints_the_story_and_its_json_keeps_the_keys_that_it_has_under_rounds(cli):
    run_command(cli, rivals(), "--policy", "hwtp", "--out", "c.json")
    run_command(cli, rivals(protocol="rounds"), "--policy", "hwtp", "--out", "r.json")
    assert "closing The draft took its path away" in " ".join(cli("explain", "c.json", "P").out.split())
    for now, before in ("PQ", "QP"):
        new, old = cli("explain", "c.json", now, "--json").json, cli("explain", "r.json", before, "--json").json
        assert new.keys() == old.keys() | {"story"}


def test_winning_bid_must_beat_what_the_rival_would_raise_to():
    # Q opens at 60, but goes up to 160. Under hwtp a tie goes to P, which is first in the file.
    assert railmarket.run(rivals(), "hwtp").explain("P")["would_win"][-1] == {"charge": 160}


@pytest.mark.parametrize("seed", [0, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(2, 6))])
def test_each_change_that_would_win_does_win_when_it_is_made_in_the_scenario(seed):
    settings = {"market.protocol": "coordinated"}
    result, changes = railmarket.run(random_market(seed, trains=9, span=12), "hwtp", settings=settings), 0
    for name in (row["service"] for row in result.refused[:3]):
        for change in result.explain(name)["would_win"]:
            scenario = copy.deepcopy(result.scenario)
            (row,) = (row for each in scenario["operators"] for row in each["services"] if row["id"] == name)
            if "level" in change:
                row["flex"] = len(scenario["flex_levels"])
                scenario["flex_levels"].append(change["level"])
            row |= {key: change[key] for key in ("flex", "charge") if key in change}
            row |= {"max_flex": max(row["flex"], row["max_flex"]), "value": max(row["charge"], row["value"])}
            assert name in granted(railmarket.run(scenario, "hwtp"))
            changes += 1
    assert changes


def test_tables_of_messages_end_in_the_counter_offer(tmp_path):
    result = railmarket.run(in_the_way())
    frame = result.to_frame("messages")
    assert list(frame.columns[9:11]) == ["detail", "counter_flex"]
    assert frame.dropna(subset="counter_flex")[["type", "service", "counter_flex"]].values.tolist() == [
        ["reject", "Q", 0]
    ]
    for name in ("r.messages.csv", "r.xlsx"):
        result.save(tmp_path / name)
    rows = list(csv.DictReader((tmp_path / "r.messages.csv").read_text().splitlines()))
    assert [(row["service"], row["shift"]) for row in rows if row["type"] == "proposal"] == [("Q", "3"), ("P", "3")]
    sheet = list(load_workbook(tmp_path / "r.xlsx")["messages"].values)
    assert [(row[2], row[10]) for row in sheet if row[1] == "reject"] == [("Q", 0)]


def drawn_starts(page):
    """The minutes after 7:00 at which the diagram draws each train, with its status."""
    rows = page.evaluate("view.trains.map((train) => [diagram.status(train), diagram.shownTimes(train)[1]])")
    return [(status, (start - SEVEN) / 60) for status, start in rows]


def test_report_replays_each_draft_with_the_paths_that_it_had_on_a_phone(show, page):
    page.set_viewport_size({"width": 390, "height": 844})
    show(railmarket.run(in_the_way(NASTY), efficiency=True))
    assert "Efficiency 100.0% Proposals accepted 1 of 2" in " ".join(page.inner_text(".figures").split())
    assert drawn_starts(page) == [("granted", 3), ("granted", 0)]
    assert page.inner_text("#draft .entries").startswith(NASTY)
    page.click("#round-back")
    page.wait_for_selector('#diagram[data-marks="Q countered"]')
    assert drawn_starts(page) == [("granted", 0), ("rejected", 3)]
    assert page.inner_text("#stage") == "Draft 1: 1 accepted, welfare 100.00"
    page.locator("#draft").get_by_role("button", name="Q").click()
    assert "It countered with flex level 0." in page.inner_text("#story tr[aria-current=true]")
    page.get_by_role("button", name="Show: Draft 2").click()
    assert page.input_value("#round") == "2"
    assert page.locator("#negotiation img").evaluate("image => image.naturalWidth") > 0
    assert page.evaluate("document.documentElement.scrollWidth") == 390


def test_report_marks_a_raised_bid_and_names_the_closing_round(show):
    page = show(railmarket.run(rivals(), "hwtp"))
    assert page.inner_text("#stage").startswith("Closing round")
    page.get_by_role("button", name="Show round 3").click()
    page.wait_for_selector('#diagram[data-marks="P raised"]')
    assert drawn_starts(page) == [("granted", 0), ("refused", 0)]


@pytest.mark.parametrize("trains", [[], [train("F", "7:00", fixed=True)], [train("L", "7:00", late=True)]])
def test_report_opens_without_any_regular_bid(show, trains):
    page = show(railmarket.run(market(*trains), "fcfs"))
    page.wait_for_selector(f'#diagram[data-granted="{len(trains)}"]')
