"""`impact`: its figures against sums on paper and a second solver, its draws, and its brief."""

import copy
import json
import math
import re
import shlex

import numpy as np
import openpyxl
import pytest
from scipy import optimize, stats

import railmarket
from railmarket import InputError
from railmarket.report.impact_text import ImpactText
from railmarket.results.formats import significant
from scenarios.sampling.seeds import run_seed

ALPHA, NESTING, OUTSIDE, PEOPLE = 0.03, 0.5, -3, 10_000
TIME_COST = 50  # 2½ hours on board at 20 an hour


def train(name, start, **keys):
    calls = [{"at": "North"}, {"at": "South", "run": 150}]
    return {"id": name, "start": start, "charge": 1000, "value": 5000, "calls": calls, **keys}


def line(operators, tracks=2, headway=0, **keys):
    network = {
        "headway": headway,
        "stations": [{"id": "North", "platforms": 9}, {"id": "South", "platforms": 9}],
        "sections": [{"from": "North", "to": "South", "km": 500, "tracks": tracks}],
    }
    return {"name": "line", "currency": "EUR", "network": network, "operators": operators, **keys}


def with_choice(operators, **keys):
    """Everyone wishes to leave at 8:00."""
    flow = {"from": "North", "to": "South", "type": "business", "timing": "departure", "start": "8:00", "count": PEOPLE}
    choice = {"nesting": NESTING, "price_sensitivity": ALPHA, "outside": OUTSIDE}
    rates = {"value_of_time": 20, "early": 0, "late": 0}
    return line(operators, demand={"flows": [flow], "rates": rates, "choice": choice}, **keys)


def twins(fares="fixed", **keys):
    """The entrant's train is a second behind the incumbent's, and otherwise its copy."""
    own = {"fare": 60, "cost": {"per_passenger": 20}, **keys}
    operators = [
        {"id": "old", "fares": fares, "services": [train("O", "8:00", **own)]},
        {"id": "new", "fares": fares, "services": [train("N", "8:00:01", **own)]},
    ]
    return with_choice(operators, market={"step": 1 / 60}, headway=1 / 60)


def log_odds(copies, fare=60, alpha=ALPHA, nesting=NESTING, outside=OUTSIDE):
    return nesting * math.log(copies) - alpha * (fare + TIME_COST) - outside


def riders(*args, **keys):
    return PEOPLE / (1 + math.exp(-log_odds(*args, **keys)))


def contest():
    """Random bids for one place. The entrant is first in the file, so an edit of the file would move every draw."""
    bid = {"charge": {"uniform": {"low": 500, "high": 1500}}}
    operators = [
        {"id": "new", "services": [train("N", "8:00", **bid)]},
        {"id": "old", "services": [train("O", "8:01", **bid), train("Late", "12:00", **bid)]},
    ]
    return line(operators, headway=5)


def impact(scenario, policy="fcfs", **keys):
    return railmarket.impact(scenario, policy, **({"without": "new"} if "against" not in keys else {}) | keys)


def test_the_changes_from_a_copied_train_are_those_of_the_closed_form():
    found = impact(twins())
    before, after = riders(1), riders(2)
    surplus = [PEOPLE / ALPHA * math.log1p(math.exp(log_odds(copies))) for copies in (1, 2)]
    assert found.before["profit"] == pytest.approx({"old": 40 * before - 1000, "new": 0})
    assert found.change["passengers"] == pytest.approx(after - before)
    assert found.change["profit"] == pytest.approx({"old": 40 * (after / 2 - before), "new": 20 * after - 1000})
    assert found.change["revenue"] == 1000
    assert found.change["social_welfare"] == pytest.approx(surplus[1] - surplus[0] + 40 * (after - before))
    assert found.after == railmarket.run(twins(), "fcfs").indices
    assert "new" not in found.before["served"]  # a share of no requests is not 0
    assert found.to_dict()["runs"] == 1
    assert "intervals" not in found.to_dict()


def test_a_copied_train_generates_revenue_under_plain_logit_and_none_with_the_correction():
    found = impact(twins())
    entrant = found.to_dict()["entrant"]
    generated, taken = 60 * (riders(2) - riders(1)), 60 * (riders(1) - riders(2) / 2)
    assert entrant["plain"] == pytest.approx({"generated": generated, "taken": taken, "ratio": generated / taken})
    assert entrant["similar"]["ratio"] == pytest.approx(0, abs=1e-3)
    assert "passes the British regulator's test of €0.30 one way, and fails it the other" in " ".join(found.finding)


def test_with_free_fares_the_entrant_ends_a_monopoly():
    def gap(fare, copies):
        """A seller's first-order condition, where each of some equal trains has its own seller."""
        within, rail = 1 / copies, riders(copies, fare) / PEOPLE
        return (fare - 20) * ALPHA * ((1 - within) / NESTING + within * (1 - rail)) - 1

    monopoly, duopoly = (optimize.brentq(gap, 20, 500, args=(copies,)) for copies in (1, 2))
    found = impact(twins("profit"))
    assert (found.before["mean_fare"], found.after["mean_fare"]) == pytest.approx((monopoly, duopoly))


def test_each_case_keeps_the_baseline_and_moves_the_finding_as_the_closed_form_does():
    record = impact(twins()).to_dict()
    before = riders(1)
    elasticity = -ALPHA * 60 * (1 - before / PEOPLE)
    assert [case["parameter"] for case in record["sensitivity"][::2]] == [
        "nesting",
        "elasticity",
        "market_size",
        "costs",
    ]
    for case in record["sensitivity"]:
        given = {"nesting": NESTING, "elasticity": elasticity, "market_size": PEOPLE, "costs": 1}
        assert case["base"] == pytest.approx(given[case["parameter"]], abs=1e-6)
        nesting, wanted, people, cost = (given | {case["parameter"]: case["value"]}).values()
        assert case["baseline"] == pytest.approx(
            {"passengers": before, "mean_fare": 60, "elasticity": wanted}, rel=1e-4
        )
        odds, alpha = before / (people - before), -wanted / 60 / (1 - before / people)
        after = people / (1 + 1 / (odds * 2**nesting))
        surplus = people / alpha * (math.log1p(odds * 2**nesting) - math.log1p(odds))
        margin = 60 - 20 * cost
        assert case["change"]["passengers"] == pytest.approx(after - before, rel=1e-3)
        assert case["change"]["profit"]["new"] == pytest.approx(margin * after / 2 - 1000, rel=1e-3)
        assert case["change"]["social_welfare"] == pytest.approx(surplus + margin * (after - before), rel=1e-3)


def test_full_trains_still_have_a_sensitivity():
    scenario = twins("profit", stock="unit") | {"stock": [{"id": "unit", "seats": 500}]}
    record = impact(scenario).to_dict()
    assert record["before"]["load_factor"] == pytest.approx(1)
    for case in record["sensitivity"]:
        assert case["baseline"]["passengers"] == pytest.approx(500)
        assert case["baseline"]["mean_fare"] == pytest.approx(record["before"]["mean_fare"], rel=1e-3)


def test_a_public_weight_is_fitted_again_so_that_the_mean_fare_stays_true():
    scenario = twins("profit")
    scenario["operators"][0]["public_weight"] = 0.5
    record = impact(scenario).to_dict()
    fares = [case["baseline"]["mean_fare"] for case in record["sensitivity"]]
    assert fares == pytest.approx([record["before"]["mean_fare"]] * 8, rel=1e-4)


def test_a_case_that_no_public_weight_can_fit_is_made_milder():
    """A monopoly's markup is (1 - weight) / elasticity of its fare, so the elasticity can rise by 1 / 0.85 at most."""
    scenario = twins("profit")
    scenario["operators"][0]["public_weight"] = 0.15
    record = impact(scenario).to_dict()
    stronger = record["sensitivity"][3]
    assert stronger["value"] == pytest.approx(1.1 * stronger["base"])
    assert stronger["baseline"]["mean_fare"] == pytest.approx(record["before"]["mean_fare"], rel=1e-4)


def test_no_case_moves_the_fare_of_the_baseline_by_over_a_quarter():
    """A monopoly sets (fare - cost) / fare = 1 / elasticity, so a weaker elasticity sends its fare very high."""
    record = impact(twins("profit")).to_dict()
    fares = [case["baseline"]["mean_fare"] for case in record["sensitivity"] if "baseline" in case]
    assert fares
    assert all(math.isclose(fare, record["before"]["mean_fare"], rel_tol=0.251) for fare in fares)


def test_without_every_operator_the_change_is_the_whole_market():
    found = impact(twins(), without=["old", "new"])
    assert found.change["passengers"] == pytest.approx(riders(2))
    assert found.change["rail_share"] == pytest.approx(riders(2) / PEOPLE, abs=1e-6)
    assert "mean_fare" not in found.change
    assert "takes no fare revenue" in found.to_html()


def test_the_others_keep_their_draws_and_the_interval_is_students_on_the_pairs():
    gains = []
    for run in range(1, 7):
        bids = railmarket.run(contest(), "fcfs", seed=run_seed(3, run)).to_frame().set_index("service")["bid"]
        gains.append(bids["N"] - bids["O"])  # N takes the place of O, and Late runs on both sides
    record = impact(contest(), runs=6, seed=3).to_dict()
    assert record["change"]["revenue"] == pytest.approx(np.mean(gains))
    interval = stats.ttest_1samp(gains, 0).confidence_interval()
    assert record["intervals"]["change"]["revenue"] == pytest.approx(list(interval))
    paths = {row["operator"]: (row["before"], row["after"]) for row in record["operators"] if row["figure"] == "paths"}
    assert paths == {"new": (0, 1), "old": (2, 1)}


def test_a_random_scenario_gets_twenty_runs_and_says_how_to_get_fares():
    found = impact(contest())
    assert found.to_dict()["runs"] == 20
    assert "demand.choice" in found.finding[-1]
    assert found.before["surplus"]["new"] == 0


@pytest.mark.parametrize(
    ("policy", "settings"),
    [
        ("priority", {"market.priority": [{"operator": "new"}]}),
        ("fair", {"policy.caps": {"new": 0.5, "old": 0.6}}),
        ("fair", {"policy.cap": 0.5}),
    ],
)
def test_a_rule_that_names_the_absent_operator_leaves_the_others_their_paths(policy, settings):
    found = impact(contest(), policy, runs=1, settings=settings)
    assert found.before["granted"] == 2
    assert found.after["share"]["new"] == 0.5


def test_against_a_scenario_without_the_entrant_is_the_same_as_without_it():
    other = twins()
    del other["operators"][1]
    settings = {"operators.new.services.N.fare": 40, "demand.choice.nesting": 0.7}
    against, without = impact(twins(), against=other, settings=settings), impact(twins(), settings=settings)
    assert against.change == without.change
    assert against.to_dict()["entrant"] == without.to_dict()["entrant"]


def test_a_scenario_against_itself_changes_nothing_and_another_order_is_warned_of():
    record = impact(contest(), against=contest(), runs=3).to_dict()
    assert record["intervals"]["change"]["revenue"] == [0, 0]
    assert not record["warnings"]
    assert record["scenario"] != record["against"]
    other = contest()
    other["operators"].reverse()
    assert [each["kind"] for each in impact(contest(), against=other, runs=2).to_dict()["warnings"]] == ["unpaired"]


@pytest.mark.slow
def test_an_entrant_that_runs_no_train_gets_no_credit_for_a_change():
    found = railmarket.impact("madrid-barcelona", "fcfs", without="low-cost")
    [paths] = (row for row in found.to_dict()["operators"] if (row["operator"], row["figure"]) == ("low-cost", "paths"))
    assert (paths["after"], found.change["social_welfare"] > 0) == (0, True)
    assert ImpactText(found.to_dict()).finding()[0].startswith("No train of low-cost runs, so")


def test_ctrl_c_keeps_the_finished_runs():
    def stop(done, total):
        if done == 6:
            raise KeyboardInterrupt

    found = impact(contest(), runs=50, progress=stop)
    assert found.to_dict()["interrupted"]
    assert found.change == impact(contest(), runs=3).change


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"without": "nwe"}, 'no operator "nwe".*"new"'),
        ({"without": None}, "either --without OPERATOR or --against OTHER"),
        ({"without": "new", "against": "contested"}, "not both"),
        ({"against": "brighton"}, "same currency"),
        ({"runs": 0}, "runs is 0"),
        ({"against": "contested", "settings": {"operators.nobody.strategy": "firm"}}, "nobody"),
    ],
)
def test_bad_arguments_are_explained(keys, message):
    with pytest.raises(InputError, match=message):
        impact(contest(), **keys)


@pytest.mark.parametrize(
    ("number", "text"), [(1_234_567.89, "1.23 million"), (999_700, "1 million"), (12_345, "12,300"), (4.567, "4.57")]
)
def test_figures_have_three_significant_digits(number, text):
    assert significant(number) == text


def test_the_command_leads_with_the_finding_and_writes_each_format(cli, tmp_path):
    scenario = twins()
    scenario["operators"][0]["id"] = "=1+1<b>"
    (tmp_path / "line.json").write_text(json.dumps(scenario))
    outs = [word for suffix in ("html", "svg", "xlsx", "csv", "json") for word in ("--out", f"out.{suffix}")]
    printed = cli("impact", "line.json", "--without", "new", "--policy", "fcfs", *outs)
    assert (printed.code, printed.err) == (0, "")
    assert printed.out.startswith(f"With new, journeys by train rise by {riders(2) / riders(1) - 1:.0%}")
    record = json.loads((tmp_path / "out.json").read_text())
    assert cli(*shlex.split(record["command"])[1:], "--json").json == record
    page = (tmp_path / "out.html").read_text()
    assert "=1+1&lt;b&gt;" in page
    assert not re.search(r"ipu_total|social_welfare|1<b>", page)
    book = openpyxl.load_workbook(tmp_path / "out.xlsx")
    assert book.sheetnames == ["finding", "indices", "operators", "entrant", "sensitivity", "assumptions"]
    assert (book["operators"]["A2"].value, book["operators"]["A2"].data_type) == ("=1+1<b>", "s")
    rows = {row[0]: row[1:4] for row in book["indices"].values}
    assert rows["passengers"] == pytest.approx((riders(1), riders(2), riders(2) - riders(1)))
    with pytest.raises(InputError):
        impact("line.json").save("line.json")


def crowded(count):
    """Many operators with long names, random costs, a warning, and the long assumptions of an imported feed."""
    cost = {"per_passenger": {"uniform": {"low": 10, "high": 30}}}
    operators = [
        {
            "id": f"Northern and Western Rail {n}",
            "fares": "profit",
            "services": [train(f"T{n}", f"8:{n:02}", cost=cost)],
        }
        for n in range(count)
    ]
    operators[-1]["services"].append(train("Tied", "8:00", submitted=0, cost=cost))
    text = "The feed has no tracks, so each of these sections is taken to have two, from the trains that meet on it. "
    assumption = {"text": f"{text}Give the real track to replace this guess, which the figures depend on."}
    assumptions = [copy.deepcopy(assumption) | {"at": [["North", "South"]]} for _ in range(12)]
    scenario = with_choice(operators, headway=1, assumptions=assumptions, market={"capacity_cost": 1})
    scenario["demand"]["flows"][0]["count"] = 3_000_000
    return scenario


@pytest.mark.parametrize("operators", [8, 12])
def test_the_brief_prints_on_two_sheets_of_a4(show, operators):
    page = show(impact(crowded(operators), "hwtp", without="Northern and Western Rail 1", runs=2))
    assert page.locator("#assumptions li").count() > 12
    assert page.locator(".warning").count() == 1
    pdf = page.pdf(prefer_css_page_size=True)
    assert len(re.findall(rb"/Type\s*/Page\b", pdf)) == 2
    assert re.search(rb"/MediaBox \[0 0 59[45][.\d]* 84[12]", pdf)
    page.emulate_media(media="print")
    page.set_viewport_size({"width": 691, "height": 1000})  # between the margins, in CSS pixels
    assert page.evaluate("[...document.querySelectorAll('.scroll')].every(e => e.scrollWidth <= e.clientWidth + 1)")
