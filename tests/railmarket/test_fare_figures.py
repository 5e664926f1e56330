"""The figures of markets in which passengers choose, as summaries, tables, studies and pages show them."""

import csv
import math

import openpyxl
import pandas as pd
import pytest
from playwright.sync_api import expect

import railmarket
from market.demand.choice.rail_demand import rail_demand
from market.errors import InputError
from railmarket.api.result import run_of
from railmarket.cli.explanation import print_explanation
from railmarket.cli.run_summary import print_run
from railmarket.report.view import view_of
from railmarket.results.tables import OPERATOR_COLUMNS, SERVICE_COLUMNS
from railmarket.studies.conclusion import passenger_verdict
from railmarket.workbench import jobs
from railmarket.workbench.editor import ScenarioEditor
from railmarket.workbench.text_fields import bids_form, rules_form
from scenarios.generators.ideal_timetable import build_problem
from scenarios.scenario import draw_instance

SALES = ["fare", "passengers", "load_factor", "fare_revenue", "profit"]


def train(name, start, **keys):
    calls = [{"at": "A"}, {"at": "B", "run": 60}]
    terms = {"fare": 20, "value": "market", "cost": {"per_passenger": 4, "per_km": 10}}
    return {"id": name, "stock": "unit", "start": start, **terms, "calls": calls} | keys


def market(*operators):
    """Time is free, so each train has the utility -0.05 × 20 = -1, as has staying away.

    With n trains, each takes 1/(n + 1) of the 3,000 people. A train costs 1,000 to run, and 500 in charges.
    """
    return {
        "name": "paper",
        "network": {
            "headway": 3,
            "stations": [{"id": "A", "platforms": 2}, {"id": "B", "platforms": 2}],
            "sections": [{"from": "A", "to": "B", "km": 100, "tracks": 2}],
        },
        "stock": [{"id": "unit", "seats": 2000}],
        "market": {"pricing": "tariff", "tariff": {"per_km": 5}},
        "demand": {
            "flows": [{"from": "A", "to": "B", "timing": "departure", "start": "8:00", "count": 3000}],
            "rates": {"value_of_time": 0},
            "choice": {"nesting": 1, "price_sensitivity": 0.05, "outside": -1},
        },
        "operators": [{"id": name, "services": services} for name, services in operators],
    }


def with_a_costly_rival():
    return market(
        ("old", [train("T1", "8:00"), train("T2", "9:00")]), ("<new>", [train("X", "10:00", cost={"per_km": 200})])
    )


def contested():
    """Only one can run. `fcfs` takes the dear train, and `priority` the cheap one."""
    scenario = market(("dear", [train("D", "8:00", fare=40)]), ("cheap", [train("C", "8:01", cross_border=True)]))
    scenario["market"]["priority"] = ["cross-border"]
    return scenario


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    path = tmp_path_factory.mktemp("result") / "result.json"
    railmarket.run(with_a_costly_rival(), "fcfs").save(path)
    return railmarket.load_result(path)


def lines(capsys):
    return [" ".join(line.split()) for line in capsys.readouterr().out.splitlines()]


def test_summary_has_the_accounts_that_were_worked_on_paper(result, capsys):
    print_run(result, [])
    printed = lines(capsys)
    assert printed[0].startswith("In paper, fcfs grants 2 of 2 requests, all as wished. Trains carry 2,000")
    assert "Not bid for: 1 more" in printed
    assert "T1 20.00 1,000 50% 20,000 14,500" in printed
    assert "old 20.00 2,000 50% 40,000 29,000" in printed
    assert "X <new> it would lose its operator 5,000.00, even before a charge of at least 500.00" in printed
    surplus, text = 3000 / 0.05 * math.log(3), " ".join(printed)
    assert f"Social welfare {surplus + 29_000 + 1000:,.0f}: consumer surplus {surplus:,.0f}," in text
    assert "The values from the market settled" in text


def test_explanation_takes_off_what_the_operators_other_train_loses(result, capsys):
    explanation = result.explain("T2")
    # Alone, T1 would have 1,500 passengers and not 1,000, and each brings 16.
    parts = {"fare_revenue": 20_000, "cost": 5000, "lost_on_other_trains": 8000, "total": 7000}
    assert (explanation["contribution"], explanation["value"]) == (parts, 7000)
    print_explanation(result, explanation)
    assert "added profit 7,000" in lines(capsys)


def test_a_train_that_was_not_bid_for_is_explained(result, capsys):
    explanation = result.explain("X")
    assert (explanation["reason"], explanation["value"], explanation["least_charge"]) == ("unbid", -5000, 500)
    print_explanation(result, explanation)
    assert "fell by more than 5,500.00" in " ".join(lines(capsys))


def test_tables_gain_columns_only_with_choice(result, tmp_path):
    services, operators = result.to_frame().set_index("service"), result.to_frame("operators")
    assert services.loc["T1", SALES].tolist() == pytest.approx([20, 1000, 0.5, 20_000, 14_500])
    assert services.loc["X", ["granted", "reason"]].tolist() == [False, "unbid"]
    assert operators.iloc[0, len(OPERATOR_COLUMNS) :].tolist() == pytest.approx([20, 2000, 0.5, 40_000, 29_000])
    plain = railmarket.run("contested", "fcfs")
    assert (tuple(plain.to_frame()), tuple(plain.to_frame("operators"))) == (SERVICE_COLUMNS, OPERATOR_COLUMNS)

    result.save(tmp_path / "r.xlsx")
    book = openpyxl.load_workbook(tmp_path / "r.xlsx")
    assert list(book["tickets"].values)[1] == ("T1", "old", "A", "B", 1000)
    assert list(book["trains"].values)[2] == ("T2", "old", "train", 7000, 500, 20, 1000, 0.5, 20_000, 14_500)
    result.save(tmp_path / "r.csv")
    rows = list(csv.DictReader((tmp_path / "r.csv").read_text().splitlines()))
    assert (float(rows[0]["profit"]), rows[-1]["service"], rows[-1]["reason"]) == (14_500, "X", "unbid")


def test_page_shows_sales_and_the_trains_not_bid_for(result, show):
    page = show(result)
    expect(page.locator("#sales tbody td")).to_have_text(["old", "2,000", "20.00", "50%", "40,000", "1,000", "29,000"])
    expect(page.locator("#unbid tbody")).to_contain_text("<new>")
    page.locator("#trains").get_by_role("button", name="T1").click()
    expect(page.locator("#train")).to_contain_text("its profit is 14,500.")


def test_a_train_that_is_rationed_is_shaded_as_full_and_not_as_over_its_seats():
    scenario = with_a_costly_rival()
    for seats in range(597, 604):
        scenario["stock"][0]["seats"] = seats
        view = view_of(run_of(railmarket.run(scenario, "fcfs")))
        assert {view["shades"][train["shades"][0]]["name"] for train in view["trains"]} == {"up to 100%"}


def test_one_study_says_which_rule_serves_passengers_best_and_can_be_extended(tmp_path):
    for runs in (2, 3):
        railmarket.compare(contested(), ["fcfs", "priority"], runs=runs, jobs=1, out=tmp_path, progress=False)
    study = railmarket.load_study(tmp_path)
    cheap, dear = (3000 / 0.05 * math.log(1 + math.exp(1 - 0.05 * fare)) for fare in (20, 40))
    assert study.verdict[0].startswith(
        f"Best for passengers: priority, with a mean consumer surplus of {cheap:,.0f}. "
        f"Next: fcfs gave {cheap - dear:,.0f}"
    )
    assert "social welfare" in study.verdict[1]
    granted = study.services[study.services["granted"]]
    assert granted["fare"].tolist() == [40, 20] * 3
    assert "consumer_surplus" in study.to_html()


def ranking(index, **by_policy):
    rows = [{index: value} for run in zip(*by_policy.values(), strict=True) for value in run]
    return passenger_verdict(pd.DataFrame(rows), {"policies": list(by_policy), "vary": []})[0]


def test_with_plain_demand_the_least_cost_to_passengers_is_best():
    noise = [n % 2 for n in range(20)]
    sentence = ranking("passenger_cost", a=[130 + n for n in noise], b=[100] * 20, c=[110 + n for n in noise])
    assert sentence.startswith("Best for passengers: b, with a mean cost to passengers of 100. Next: c costs")
    assert "Last: a costs passengers 30.5 (30.5%) more than b" in sentence


def test_a_lead_within_the_noise_is_not_called_best():
    sentence = ranking("passenger_cost", a=[100] * 20, b=[91, 110] * 10, c=[200] * 20)
    assert sentence.startswith("Perhaps best for passengers: a,")
    assert "cannot tell" in sentence


def test_a_policy_does_not_win_by_failing_on_the_costly_runs():
    sentence = ranking("passenger_cost", a=[10, 10, 900], b=[20, 20, math.nan])
    assert sentence.startswith("Best for passengers: a, with a mean cost to passengers of 10.0.")
    assert "leaves out 1 of the runs" in sentence


def test_solvers_get_only_those_who_choose_the_train():
    scenario = market(("old", [train("T1", "8:00"), train("T2", "9:00")]))
    scenario["demand"]["flows"].append({"from": "A", "to": "B", "type": "goods", "start": "8:00", "count": 7})
    instance = draw_instance(railmarket.load(scenario), 0)
    flows = rail_demand(instance.demand, instance.services, instance.sales).flows
    assert [(flow.type, flow.start, flow.people) for flow in flows] == [
        ("goods", 8 * 3600, 7),
        ("commuter", 8 * 3600, pytest.approx(2000)),
    ]
    assert build_problem(instance, None, None).passengers.demand.flows == flows


def test_policies_route_the_passengers_at_the_fares_of_the_scenario():
    from railmarket.simulation.config import configure
    from railmarket.simulation.run import Simulation

    config = configure(railmarket.load(market(("old", [train("T1", "8:00", value=900, charge=900)]))), "fcfs", {})
    timetable = Simulation(config, draw_instance(config.scenario, 0), 0).protocol.provider.timetable
    assert [flow.people for flow in timetable.passengers.demand.flows] == [pytest.approx(1500)]


def test_a_design_keeps_values_from_the_market():
    scenario = market(("old", [train("T1", "6:00")]))
    scenario["demand"]["rates"]["value_of_time"] = 6
    design = railmarket.design(scenario)
    (service,) = design.to_scenario().to_dict()["operators"][0]["services"]
    assert (service["start"], service["value"], "charge" in service) == ("8:00", "market", False)
    # An hour on board costs 6, and two hours early cost 6 more.
    assert design.to_dict()["passengers"] == pytest.approx(3000 / (1 + math.exp(0.05 * 12)))


def test_pareto_judges_by_the_true_figures_and_says_what_steered_it():
    objectives = ["consumer_surplus", "social_welfare"]
    settings = {"policy.effort": 0.01}
    frontier = railmarket.pareto(with_a_costly_rival(), objectives, points=2, settings=settings, progress=False)
    found = frontier.to_dict()
    assert found["steered_by"] == {"consumer_surplus": "passenger_cost", "social_welfare": "social_cost"}
    for point in found["points"]:
        assert point["consumer_surplus"] == pytest.approx(3000 / 0.05 * math.log(1 + point["granted"]))
        assert set(point["weights"]) == {"passenger_cost", "social_cost"}
    with pytest.raises(InputError, match="needs passengers who choose"):
        railmarket.pareto("brighton", objectives)


def test_workbench_forms_edit_fares_and_lose_nothing():
    scenario = railmarket.load(with_a_costly_rival())
    editor = ScenarioEditor(scenario)
    rules, service = rules_form(editor), bids_form(editor, "T1", 0)["services"][0]
    fields = [*rules["demand"], *rules["operators"][0]["fields"], *service["bid"], *service["more"]]
    for field in fields:
        editor.edit(editor.numbering, field["place"], field["text"])
    assert (editor.faulty, editor.scenario.to_dict()) == ({}, scenario.to_dict())

    places = {field["place"][-1]: field["place"] for field in fields}
    for key, text in {"per_km": "11", "fares": "profit", "public_weight": "0.5", "nesting": "0.4"}.items():
        editor.edit(editor.numbering, places[key], text)
    expected = with_a_costly_rival()
    expected["operators"][0] |= {"fares": "profit", "public_weight": 0.5}
    expected["operators"][0]["services"][0]["cost"]["per_km"] = 11
    expected["demand"]["choice"]["nesting"] = 0.4
    assert editor.scenario.to_dict() == railmarket.load(expected).to_dict()


def test_workbench_pairs_services_by_name_when_other_trains_are_bid_for(tmp_path):
    sides = [("fcfs", {"operators.old.services.T1.cost.per_km": 500}), ("fcfs", {})]
    found = jobs.run_pair(tmp_path, railmarket.load(with_a_costly_rival()), "", sides, {"seed": 0})
    assert [(left["service"], right["service"], left["reason"]) for left, right in found["differing"]] == [
        ("T1", "T1", "unbid")
    ]
