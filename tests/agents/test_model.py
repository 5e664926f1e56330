"""The Mesa model that `railmarket.model` returns."""

import gc
import pickle
import weakref

import mesa
import pytest

import railmarket
from tests.markets import corridor, timeless, train


def test_each_step_is_a_round_and_adds_a_row_worked_out_on_paper():
    # P and Q want the same minute. P has 100 to spare and wins round 1. Q then takes 3 minutes of flex, which cost the
    # provider 3 x 2 in rebates, and Q itself 3 x 5.
    trains = train("P", "7:00", charge=150, value=250), train("Q", "7:00", max_flex=1, value=120, shift_cost=5)
    scenario = corridor(*trains, levels=[{}, {"later": 3}], strategy="linear", rounds=2, shift_rebate=2)
    model = railmarket.model(scenario, "search", 1)
    assert isinstance(model, mesa.Model)
    assert (model.steps, model.messages, model.timetable, model.result) == (0, [], [], None)

    model.step()
    assert [(row["type"], row["service"]) for row in model.messages] == [
        ("bid", "P"),
        ("bid", "Q"),
        ("offer", "P"),
        ("refusal", "Q"),
    ]
    model.step()
    assert ([path["service"] for path in model.timetable], model.running, model.result) == (["P"], True, None)
    model.step()
    assert (model.steps, model.running, len(model.agents)) == (3, False, 3)
    assert model.datacollector.get_model_vars_dataframe().to_dict("list") == {
        "round": [1, 2, 2],
        "bids": [2, 1, 0],
        "offers": [1, 1, 0],
        "proposals": [0, 0, 0],
        "refusals": [1, 0, 0],
        "granted": [0, 1, 2],
        "ipu_total": [0, 150, 150 + 94],
        "welfare": [0, 250, 250 + 120 - 15],
    }


@pytest.mark.parametrize("policy", ["fcfs", "search", "vcg", "m1"])
@pytest.mark.parametrize("example", ["contested", "single-track"])
def test_model_ends_with_the_result_of_run_and_its_last_row_holds_the_indices(example, policy):
    model = railmarket.model(example, policy, 3)
    model.run_model()
    assert timeless(model.result) == timeless(railmarket.run(example, policy, seed=3))
    last = model.datacollector.get_model_vars_dataframe().iloc[-1]
    for index in ("granted", "ipu_total", "welfare"):
        assert last[index] == pytest.approx(model.result.indices[index])


def test_last_row_counts_a_re_timed_path_once():
    trains = train("P", "7:00", flex=1), train("Q", "7:00")
    model = railmarket.model(corridor(*trains, levels=[{}, {"later": 3}], retime=True, shift_rebate=2), "fcfs")
    model.run_model()
    assert "retiming" in {row["type"] for row in model.messages}
    assert model.datacollector.model_vars["ipu_total"][-1] == 100 + 100 - 3 * 2


def test_model_of_an_empty_market_stops():
    model = railmarket.model(corridor(), "fcfs")
    model.run_model()
    assert model.result.indices["requested"] == 0


def test_finished_model_is_freed():
    model = railmarket.model("contested", "fcfs")
    model.run_model()
    alive = weakref.ref(model)
    del model
    gc.collect()
    assert alive() is None


def test_result_can_be_sent_to_another_process():
    result = railmarket.run("junction", "fcfs")
    copy = pickle.loads(pickle.dumps(result))
    assert copy.to_frame().equals(result.to_frame())
    assert copy.to_html() == result.to_html()
