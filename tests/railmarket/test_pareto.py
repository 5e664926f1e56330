import json
import shlex

import pytest

import railmarket
from tests.market.test_social import bunched
from tests.markets import corridor, train


def test_frontier_is_the_one_rich_train_or_the_two_poor_ones():
    trains = train("slow", "7:00", run=30, charge=900), train("P", "7:04", run=5), train("Q", "7:10", run=5)
    table = railmarket.pareto(corridor(*trains, rounds=1), points=4).to_frame()
    assert table[["revenue", "granted"]].to_numpy().tolist() == [[900, 1], [200, 2]]


def test_every_point_has_the_least_waiting_that_its_rebates_can_buy(cli, tmp_path):
    # Each minute that P or Q is put back costs 1. They wait 2.5 × half the squares of the three gaps.
    def waiting(p, q):
        return 1.25 * ((10 + p) ** 2 + (10 + q - p) ** 2 + (40 - q) ** 2)

    (source := tmp_path / "bunched.json").write_text(json.dumps(bunched()))
    told = railmarket.pareto(source, ["revenue", "journey_cost"], points=6).to_dict()
    assert len(told["points"]) >= 5
    assert (told["points"][0]["revenue"], told["points"][-1]["revenue"]) == (300, 270)
    for point in told["points"]:
        minutes = int(300 - point["revenue"])
        assert point["journey_cost"] == 600 + min(waiting(p, minutes - p) for p in range(minutes + 1))
    _, *replay = shlex.split(told["points"][2]["replay"])
    assert json.loads(cli(*replay, "--json").out)["indices"]["revenue"] == told["points"][2]["revenue"]


def test_command_gives_a_table_and_a_picture_of_three_objectives(cli, tmp_path):
    (source := tmp_path / "bunched.json").write_text(json.dumps(bunched()))
    files = tmp_path / "frontier.csv", tmp_path / "frontier.svg"
    names = "revenue,cost.waiting,granted"
    assert "on the frontier" in cli("pareto", source, "--objective", names, "--out", files[0], "--out", files[1]).out
    assert files[0].read_text().startswith(f"{names},replay\n300.0,2250.0,3,")
    assert "Cost: waiting (less is better)" in files[1].read_text()


def test_what_is_printed_during_the_runs_stays_out_of_the_json(cli, monkeypatch):
    trace = railmarket.pareto
    monkeypatch.setattr(
        railmarket, "pareto", lambda *words, **keys: print("a strategy speaks") or trace(*words, **keys)
    )
    outcome = cli("pareto", "ho2012", "--points", 2, "--set", "policy.effort=0.01", "--json")
    assert (outcome.json["objectives"], "a strategy speaks" in outcome.err) == (["revenue", "granted"], True)


@pytest.mark.parametrize(
    ("objectives", "message"),
    [
        (["revenue"], "two or three different"),
        (["revenue", "revenu"], 'Did you mean "revenue"'),
        (["revenue", "social_cost"], "needs passengers"),
    ],
)
def test_objectives_that_cannot_be_traded_are_refused(objectives, message):
    with pytest.raises(railmarket.InputError, match=message):
        railmarket.pareto("contested", objectives)
