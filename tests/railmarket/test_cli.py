import csv
import json
import subprocess
import sys
from pathlib import Path

import pytest

import railmarket
from tests.markets import corridor, train


def write(scenario, name="market.json"):
    Path(name).write_text(json.dumps(scenario, indent=1))
    return name


def python(code, folder):
    return subprocess.run([sys.executable, "-c", code], cwd=folder, capture_output=True, text=True)


def test_run_shows_who_got_what_and_who_did_not_on_one_screen(cli):
    printed = cli("run", "contested", "--policy", "fcfs")
    lines = printed.out.splitlines()
    assert (
        lines[0]
        == "In contested, fcfs grants 7 of 8 requests, 3 of them as wished. The provider's utility is €4,412.25."
    )
    assert len(lines) <= 35
    assert any(line.split()[:2] == ["IC-2", "crown"] and "F between Cray and Dunmore" in line for line in lines)


def test_large_market_gets_a_summary(cli):
    printed = cli("run", write(corridor(train("R", "7:00", repeat={"count": 200, "every": 2}))), "--policy", "fcfs")
    assert len(printed.out.splitlines()) < 25
    assert ["op-R", "200", "100", "100", "50%", "100%", "10,000"] in [
        line.split()[:7] for line in printed.out.splitlines()
    ]


def test_json_is_all_that_is_printed_and_equals_the_file(cli):
    printed = cli("run", "single-track", "--json", "--out", "r.json", "--set", "network.headway=1")
    assert (printed.code, printed.err) == (0, "")
    assert printed.json == json.loads(Path("r.json").read_text()) == railmarket.load_result("r.json").to_dict()
    assert printed.json["scenario"]["network"]["headway"] == 1
    assert "null" not in printed.out


def test_csv_has_each_call_and_each_refusal_and_no_formula(cli):
    cli("run", write(corridor(train("=1+1", "7:00"), train("Q", "7:01"))), "--policy", "fcfs", "--out", "t.csv")
    rows = list(csv.DictReader(Path("t.csv").read_text().splitlines()))
    assert [(r["service"], r["station"], r["arrive"], r["reason"]) for r in rows] == [
        ("'=1+1", "A", "07:00:00", ""),
        ("'=1+1", "B", "07:10:00", ""),
        ("Q", "", "", "conflict"),
    ]


def test_names_are_neither_markup_nor_control_codes(cli):
    printed = cli("run", write(corridor(train("[red]:smile:\x1b[2J", "7:00"))))
    assert "[red]:smile:?[2J" in printed.out
    assert "\x1b" not in printed.out


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["run", "contestd"], 'Did you mean "contested"?'),
        (["run", "contested", "--policy", "fcsf"], 'Did you mean "fcfs"?'),
        (["run", "contested", "--out", "r.doc"], "must be one of .json, .csv"),
        (["run", "contested", "--set", "headway"], "write KEY=VALUE"),
        (["run", "contested", "--set", "operators.haul.strategy=liner"], 'Did you mean "linear"?'),
        (["run", "ho2012", "--policy", "pso-2012", "--set", "policy.particle=5"], 'Did you mean "particles"?'),
        (["run", "ho2012", "--policy", "pso-2012", "--set", "policy.particles=0"], "greater than or equal to 1"),
        (["run", "contested", "--set", "operators.haul.services.F.fixed=true"], "below its list price of 531.00"),
        (["run", "contested", "--set", "operators.haul.services.F.id=R"], 'duplicate id "R"'),
        (["run", "contested", "--set", "operators.*.services.R-1.charge=7"], "Choose from: IC, R, X, F."),
        (["run", "contested", "--time-limit", "nan"], "seconds above 0"),
        (["explain", "missing.json", "F"], "missing.json"),
    ],
)
def test_bad_usage_exits_with_2_and_one_line(cli, words, message):
    printed = cli(*words)
    assert (printed.code, printed.out, printed.err.count("\n")) == (2, "", 1)
    assert message in printed.err


def test_run_never_writes_over_its_own_scenario(cli):
    before = Path(write(corridor(train("P", "7:00")))).read_text()
    assert cli("run", "market.json", "--out", "./market.json").code == 2
    assert Path("market.json").read_text() == before


def test_check_lists_conflicts_among_wishes_and_fails_only_for_fixed_ones(cli):
    printed = cli("check", write(corridor(train("P", "7:00"), train("Q", "7:02"))), "--json")
    assert printed.code == 0
    assert [(c["service"], c["other"], c["time"]) for c in printed.json["conflicts"]] == [("Q", "P", "07:02:00")]
    assert cli("check", write(corridor(train("P", "7:00", fixed=True), train("Q", "7:02", fixed=True)))).code == 1


def test_check_passes_a_result_and_catches_one_that_was_altered(cli):
    result = cli("run", "contested", "--json").json
    assert cli("check", write(result)).code == 0
    result["timetable"][0]["charge"] += 1
    printed = cli("check", write(result))
    assert printed.code == 1
    assert "rule 4" in printed.out
    result["timetable"][0]["calls"][0]["arrive"] = "soon"
    printed = cli("check", write(result))
    assert printed.code == 2
    assert "timetable.0.calls.0.arrive is wrong: it should be a time such as 07:05:00" in printed.err


@pytest.mark.parametrize(
    ("second", "policy", "market", "remedies"),
    [
        (train("Q", "7:00"), "fcfs", {}, [{"flex": 2}]),
        (train("Q", "7:00", charge=80), "hwtp", {}, [{"flex": 2}, {"charge": 100.01}]),
        (train("Q", "8:00", charge=80), "fcfs", {"pricing": "tariff", "tariff": {"per_km": 9}}, [{"charge": 90}]),
        (
            train("Q", "7:00", charge=80),
            "fcfs",
            {"pricing": "tariff", "tariff": {"per_km": 9}},
            [{"flex": 2, "charge": 90}],
        ),
        (
            train("Q", "7:00"),
            "fcfs",
            {"levels": [{}]},
            [{"level": {"earlier": 2, "later": 2, "extension": 2, "discount": 0}}],  # 2 late, and 1 more at A
        ),
    ],
)
def test_explain_finds_the_least_change_that_wins(cli, second, policy, market, remedies):
    cli("run", write(corridor(train("P", "7:00"), second, **market)), "--policy", policy, "--out", "r.json")
    assert cli("explain", "r.json", "Q", "--json").json["would_win"] == remedies
    assert "What would have won a path" in cli("explain", "r.json", "Q").out


def test_explain_makes_up_the_price_of_a_moved_train(cli):
    scenario = corridor(train("P", "7:00"), train("Q", "7:01", flex=1), shift_rebate=4, capacity_cost=1)
    cli("run", write(scenario), "--policy", "fcfs", "--out", "r.json")
    printed = cli("explain", "r.json", "Q", "--json").json
    assert [printed[key] for key in ("shift", "shift_rebate", "charge", "utility", "blocked_by")] == [
        2,
        8,
        92,
        79,
        ["P"],
    ]
    assert "its wish meets P between A and B (they enter at 7:01 and 7:00)" in cli("explain", "r.json", "Q").out


def test_listed_examples_and_policies_can_be_run(cli):
    for example in cli("examples", "--json").json:
        Path("mine.yaml").write_text(cli("examples", example["name"]).out)
        assert cli("run", "mine.yaml", "--json").json["scenario"]["name"] == example["name"]
    for policy in cli("policies", "--json").json:
        assert cli("run", "ho2012", "--policy", policy["name"], "--json").json["policy"] == policy["name"]


def test_schemas_name_the_keys_of_the_files(cli):
    result = cli("run", "contested", "--json").json
    assert set(result) <= set(cli("schema", "result").json["properties"])
    assert set(result["scenario"]) <= set(cli("schema").json["properties"])


def test_import_and_help_load_nothing_heavy(tmp_path):
    code = "import sys, railmarket.cli.app; railmarket.cli.app.build(); print({'numpy', 'pydantic'} & set(sys.modules))"
    assert python(code, tmp_path).stdout == "set()\n"


def test_file_that_hides_one_of_our_packages_is_named(tmp_path):
    (tmp_path / "agents.py").write_text("")
    assert f"{tmp_path / 'agents.py'} hides" in python("import railmarket; railmarket.run", tmp_path).stderr


def test_explain_says_why_an_offer_was_turned_down(cli):
    """Q must wait 3 minutes for P. That costs it 30, and earns no rebate."""
    market = corridor(train("P", "7:00"), train("Q", "7:00", flex=2, shift_cost=10, extension_cost=10), shift_rebate=0)
    railmarket.run(market, "fcfs").save("result.json")
    assert "100.00, 30.00 more than it is worth to it; rejected" in " ".join(
        cli("explain", "result.json", "Q").out.split()
    )


@pytest.mark.parametrize("command", ["run", "periods"])
def test_two_policies_for_one_run_are_refused(cli, command):
    printed = cli(command, "contested", "--policy", "fcfs", "--policy", "hwtp")
    assert (printed.code, printed.err.strip()) == (
        2,
        "--policy is given as fcfs and hwtp. Choose one, or use: railmarket compare",
    )


def test_tariff_that_sets_no_price_is_pointed_out(cli):
    for command in (["check"], ["run", "--policy", "fcfs"]):
        assert "The tariff sets no price" in " ".join(
            cli(*command, "contested", "--set", "market.pricing=").out.split()
        )
        assert "sets no price" not in " ".join(cli(*command, "contested").out.split())


def test_study_in_which_every_run_fails_exits_with_2(cli):
    crowd = corridor(train("R", "7:00", repeat={"count": 13, "every": 1}))
    sweep = ("--vary", "market.tariff.per_minute=1,2")
    printed = cli("compare", write(crowd), "--policy", "pso-2012", "--runs", 2, *sweep, "--json")
    assert (printed.code, printed.json["failed"]) == (2, 2)
    assert printed.err.startswith("Every run failed. The first: pso-2012")
    assert printed.json["verdict"] == ["The tariff sets no price, since market.pricing is bid."]


def test_key_of_the_network_or_the_market_at_the_top_is_sent_there(cli):
    assert "it is network.headway" in cli("check", "contested", "--set", "headway=4").err
    assert "it is market.rounds" in cli("check", write(corridor() | {"rounds": 2})).err


def test_policies_are_listed_in_their_groups_and_each_has_one(cli):
    groups = {policy["name"]: policy["group"] for policy in cli("policies", "--json").json}
    assert [groups[name] for name in ("fcfs", "fair", "search", "vcg", "m1")] == [
        *("queues", "rules", "optimisers", "auctions", "repair")
    ]
    listing = cli("policies").out
    assert listing.index("Queues.") < listing.index("fcfs") < listing.index("Rules.") < listing.index("vcg")
