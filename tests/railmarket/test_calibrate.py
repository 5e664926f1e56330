"""`calibrate`, and the Madrid–Barcelona example."""

from pathlib import Path

import pytest

import railmarket
from benchmarks import madrid_barcelona
from tests.market.test_calibration import line

TOTALS = ["--passengers", "1000", "--mean-fare", "50", "--elasticity", "-0.9"]
PAGE = Path(__file__).parents[2] / "docs" / "how-to" / "entrant.md"


def bare():
    """Trains and nothing else, as after an import."""
    document = line()
    del document["demand"], document["stock"]
    calls = [{"at": "A"}, {"at": "B", "run": 30, "dwell": 2}, {"at": "C", "run": 60}]
    train = {"id": "T", "start": "7:30", "repeat": {"count": 6, "every": 60}, "charge": 1, "calls": calls}
    freight = {"id": "F", "kind": "freight", "start": "3:00", "charge": 1, "calls": calls}
    return document | {"operators": [{"id": "a", "services": [train, freight]}]}


def totals(scenario, policy="fcfs"):
    indices = railmarket.run(scenario, policy).indices
    return indices["passengers"], indices["mean_fare"]


def test_run_of_the_written_file_has_the_totals_and_the_elasticity(cli):
    railmarket.load(line()).save("line.yaml")
    fit = cli("calibrate", "line.yaml", *TOTALS, "--policy", "fcfs", "--out", "fit.yaml", "--json").json
    assert totals("fit.yaml") == pytest.approx((1000, 50), rel=1e-4)
    fare = railmarket.load("fit.yaml").to_dict()["operators"][0]["services"][0]["fare"]
    dearer = railmarket.load("fit.yaml").with_settings({"operators.a.services.T.fare": fare * 1.001})
    assert (totals(dearer)[0] / 1000 - 1) / 0.001 == pytest.approx(-0.9, abs=0.01)
    assert {"demand.choice.nesting", "demand.flows"} <= {row["key"] for row in fit["not_identified"]}


def test_totals_hold_when_the_policy_moves_trains():
    document = line(fares="profit") | {"flex_levels": [{"later": 45}]}
    document["network"]["headway"] = 75
    assert railmarket.run(document, "fcfs").timetable[-1]["calls"][0]["depart"] == "11:15:00"  # and not 10:30
    fitted = railmarket.calibrate(document, 1000, 50, -0.9, policy="fcfs").to_scenario()
    assert totals(fitted) == pytest.approx((1000, 50), rel=1e-4)


def test_totals_hold_when_an_operator_drops_a_train_that_would_lose_money():
    document = line(fares="profit")
    services = document["operators"][0]["services"]
    night = {"id": "N", "start": "23:00", "value": "market", "cost": {"per_km": 10}}
    services.append({key: services[0][key] for key in ("stock", "calls")} | night)
    fit = railmarket.calibrate(document, 1000, 50, -0.9, policy="fcfs")
    assert totals(fit.to_scenario()) == pytest.approx((1000, 50), rel=1e-4)
    assert "Only 4 of 5 trains run" in " ".join(fit.to_dict()["notes"])


def test_scenario_without_flows_gets_them_and_every_guess_is_recorded():
    fitted = railmarket.calibrate(bare(), 1000, 50, -0.9, rail_share=0.25, nesting=0.7, policy="fcfs").to_scenario()
    indices, document = railmarket.run(fitted, "fcfs").indices, fitted.to_dict()
    assert (indices["passengers"], indices["mean_fare"], indices["rail_share"]) == pytest.approx((1000, 50, 0.25), 1e-4)
    counts = {flow["from"] + flow["to"]: flow["count"] for flow in document["demand"]["flows"]}
    assert counts == pytest.approx({"AB": 4000 / 6, "BC": 8000 / 6, "AC": 2000}, rel=1e-4)  # by km
    assert document["demand"]["choice"]["nesting"] == 0.7
    assert not {"fare", "cost", "stock"} & document["operators"][0]["services"][1].keys()  # the freight train
    keys = {each["key"].rpartition(".")[2] for each in document["assumptions"]}
    assert {"flows", "count", "nesting", "seats", "fare", "cost", "value_of_time"} <= keys


def test_what_the_scenario_gives_is_kept():
    document = bare() | {"stock": [{"id": "own", "seats": 333}]}
    document["operators"][0]["services"][0] |= {"stock": "own", "cost": {"per_km": 7}}
    fitted = railmarket.calibrate(document, 500, 50, -0.9, end_to_end=True, policy="fcfs").to_scenario().to_dict()
    assert fitted["stock"] == document["stock"]
    assert fitted["operators"][0]["services"][0]["cost"] == {"per_km": 7}
    assert [(flow["from"], flow["to"]) for flow in fitted["demand"]["flows"]] == [("A", "C")]
    assert not any(each["key"].endswith(("seats", "cost")) for each in fitted["assumptions"])


def test_flows_of_riders_become_a_market_that_keeps_their_pattern():
    document = line()
    del document["demand"]["choice"]
    result = railmarket.run(railmarket.calibrate(document, 1200, 50, -0.9, policy="fcfs").to_scenario(), "fcfs")
    short = sum(each["passengers"] for row in result.timetable for each in row["tickets"] if each["from"] == "B")
    assert result.indices["rail_share"] == pytest.approx(0.3, rel=1e-3)
    assert short == pytest.approx(1200 / 6, rel=0.1)


def test_first_guess_that_is_nearly_right_is_still_improved():
    fit = railmarket.calibrate("high-speed", 3000, 40, -1, policy="fcfs")
    assert totals(fit.to_scenario()) == pytest.approx((3000, 40), rel=1e-4)


def test_calibrating_twice_changes_nothing():
    once = railmarket.calibrate(bare(), 1000, 50, -0.9, policy="fcfs")
    twice = railmarket.calibrate(once.to_scenario(), 1000, 50, -0.9, policy="fcfs")
    assert twice.parameters == pytest.approx(once.parameters, rel=1e-4)
    assert twice.to_dict()["assumptions"] == once.to_dict()["assumptions"]


def test_input_is_never_replaced_and_another_scenario_is_backed_up(tmp_path):
    railmarket.load(line()).save(source := tmp_path / "line.yaml")
    (other := tmp_path / "fit.yaml").write_text("mine")
    fit = railmarket.calibrate(source, 1000, 50, -0.9, policy="fcfs")
    with pytest.raises(railmarket.InputError):
        fit.save(source)
    fit.save(other)
    assert railmarket.load(source).to_dict()["demand"] == line()["demand"]
    assert [path.read_text() for path in tmp_path.glob("*.bak")] == ["mine"]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"passengers": 365_000}, "yearly total, a day has about 1,000"),
        ({"passengers": "many"}, "must be a number"),
        ({"rail_share": 63}, "Write 30% as 0.3"),
        ({"nesting": 0}, "the nesting must be"),
        ({"seats": 0.5}, "the seats must be"),
        ({"settings": {"operators.a.services.T.kind": "freight"}}, "no train takes passengers"),
    ],
)
def test_bad_input_is_refused(changes, message):
    with pytest.raises(railmarket.InputError, match=message):
        railmarket.calibrate(bare(), **{"passengers": 1000, "mean_fare": 50, "elasticity": -1} | changes)


def test_example_holds_the_fit_to_2019_alone():
    example = railmarket.load("madrid-barcelona")
    written, fitted = example.to_dict(), madrid_barcelona.refitted(0.5, -1.1, 38_000)
    for name in ("price_sensitivity", "outside"):
        assert written["demand"]["choice"][name] == pytest.approx(fitted[f"demand.choice.{name}"], rel=1e-4)
    assert written["operators"][0]["public_weight"] == pytest.approx(fitted["operators.incumbent.public_weight"], 1e-3)
    result = railmarket.run(example, "fcfs", settings=madrid_barcelona.ALONE)
    assert len(result.timetable) == 2 * 29
    assert (result.indices["passengers"] * 365, result.indices["mean_fare"]) == pytest.approx((4.4e6, 85), rel=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("table", ["outcome_table", "range_table", "rules_table"])
def test_entrant_page_has_the_figures_of_today(table):
    assert getattr(madrid_barcelona, table)() in PAGE.read_text(encoding="utf-8")
