"""Passengers in the terminal, the exports and studies. A minute on board costs 1, and empty seats and track nothing."""

import openpyxl
import pytest

import railmarket
from railmarket.api.result import run_of
from railmarket.report.view import view_of
from tests.market.test_passengers import flow, market
from tests.markets import corridor, train
from tests.railmarket.test_accounts import read
from tests.railmarket.test_cli import write

FREE = {"unused_seats": 0, "unused_track": 0}
# 150 ride for 10 minutes in 100 seats, and 50 of them for 10 more: 2,000 on board, and 750 for crowding.
FLOWS = [flow("AB", "7:00", count=100), flow("AC", "7:00", count=50)]
CROWDED = market(train("X", "7:00", "ABC", dwell=0), flows=FLOWS, seats=100, unserved=100, **FREE)


def words(text):
    return " ".join(text.split())


def test_a_train_that_never_leaves_its_station_carries_nobody(cli):
    stabled = {"id": "L", "start": "8:00", "charge": 5, "enters": "A", "leaves": "C", "calls": [{"at": "B"}]}
    yard = corridor(train("P", "7:00"), stabled, platforms=[1, 2]) | {"demand": {"flows": FLOWS}}
    assert cli("run", write(yard), "--policy", "fcfs", "--out", "r.json", "--out", "r.html").code == 0
    assert cli("explain", "r.json", "L").code == 0


def test_summary_explanation_and_exports_show_the_costs_and_loads_worked_on_paper(cli):
    outs = [word for name in ("r.json", "r.csv", "r.costs.csv", "r.xlsx") for word in ("--out", name)]
    printed = words(cli("run", write(CROWDED), "--policy", "fcfs", *outs).out)
    assert "150/100 Rounds" in printed
    assert "Passengers 150 in all, none of them unserved. Trains with more riders than seats: 1 of 1." in printed
    assert "Social cost: 2,750.00; time on board 73%, crowding 27%." in printed
    explained = words(cli("explain", "r.json", "X").out)
    assert "150 board. Its peak load is 150, for 100 seats (150%)." in explained
    assert "without it, the social cost would be 12,250 higher" in explained  # 150 unserved, at 100 each
    assert [row["load"] for row in read("r.csv")] == ["150.0", "50.0", ""]
    assert [(row["running"], row["total"]) for row in read("r.costs.csv")] == [("2000.0", "2750.0")]
    assert dict(zip(*openpyxl.load_workbook("r.xlsx")["costs"].values, strict=True))["crowding"] == 750


def test_a_load_is_shaded_by_its_share_of_the_seats():
    view = view_of(run_of(railmarket.run(CROWDED, "fcfs")))
    assert [view["shades"][n]["name"] for n in view["trains"][0]["shades"]] == ["over the seats", "up to 70% of seats"]


def test_story_prices_the_train_that_competition_refused(cli):
    # The 60 who turn up for Y have no later train: 100 each, against 10 minutes on board.
    clash = market(train("X", "7:00"), train("Y", "7:01"), flows=[flow("AB", "7:01")], unserved=100, **FREE)
    printed = words(cli("run", write(clash), "--policy", "fcfs").out)
    assert "60 of them unserved" in printed
    assert "cost them 5,400.00 (900.0%): journeys cost 6,000.00 as granted, 600.00 as wished." in printed


def test_without_demand_nothing_is_said_of_passengers(cli):
    printed = cli("run", write(corridor(train("X", "7:00"))), "--policy", "fcfs", "--out", "r.json", "--out", "r.csv")
    assert "Passengers" not in printed.out + cli("explain", "r.json", "X").out
    assert "load" not in read("r.csv")[0]
    refused = cli("export", "r.json", "--out", "r.costs.csv")
    assert (refused.code, "Add `demand`" in refused.err) == (2, True)


@pytest.mark.slow
def test_a_study_of_the_fleet_names_the_size_of_least_social_cost(cli):
    # 60 turn up at 7:30. One train leaves them all behind, two carry them, and a third only adds empty seats.
    series = train("X", "7:00", repeat={"count": 1, "every": 30})
    scenario = market(series, flows=[flow("AB", "7:30")], seats=60, unserved=100, unused_track=0)
    sweep = ("--vary", "operators.0.services.X.repeat.count=1,2,3", "--set", "market.objective=social-cost")
    printed = words(cli("compare", write(scenario), "--policy", "fcfs,hwtp", "--runs", 2, "--jobs", 1, *sweep).out)
    assert "setting policy Social cost" in printed
    assert "X.repeat.count=3 fcfs 1,300" in printed
    assert "hwtp cost society the same as fcfs" in printed
    assert "Under fcfs, the mean social cost was least with operators.0.services.X.repeat.count=2 (950)." in printed
