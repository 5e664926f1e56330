"""The command and the function `robustness`, and its indices in runs and studies."""

import json
import re

import numpy as np
import pytest
from openpyxl import load_workbook
from scipy import stats

import railmarket
from market.operations import delay_propagation
from railmarket import InputError
from railmarket.checker import check_result
from tests.market.test_delay_propagation import hub, propagation, visit
from tests.markets import corridor, train

INDICES = ("on_time", "mean_delay", "knock_on")


@pytest.fixture(scope="module")
def queue():
    """Three trains, with 2 and then 1 minutes of slack between them."""
    trains = train("P", "7:00"), train("Q", "7:05"), train("R", "7:09", kind="freight")
    return railmarket.run(corridor(*trains, train("refused", "7:01")) | {"operations": {"supplement": 0}}, "fcfs")


def pairs(rows):
    return {(row["by"], row["to"]): row["minutes"] for row in rows}


def test_knock_on_is_traced_to_the_train_that_began_it(queue):
    found = railmarket.robustness(queue, delay={"P": 8}).to_dict()
    assert [row["delay"] for row in found["services"]] == [8, 6, 5]
    assert [found[name] for name in INDICES] == pytest.approx([1 / 3, 19 / 3, 11 / 3], abs=1e-6)
    assert pairs(found["who_delays_whom"]["services"]) == {("P", "Q"): 6, ("P", "R"): 5}
    assert pairs(found["who_delays_whom"]["operators"]) == {("op-P", "op-Q"): 6, ("op-P", "op-R"): 5}
    assert [(row["kind"], row["mean_delay"]) for row in found["by_kind"]] == [("freight", 5), ("regional", 7)]
    gaps = [(row["ahead"], row["behind"], row["slack"], row["wait"]) for row in found["tightest_gaps"]]
    assert gaps == [("Q", "R", 1, 5), ("P", "Q", 2, 6)]
    assert found["finding"][0] == "Holding P for 8 minutes passes 11 minutes of delay on to 2 other trains."
    assert "assumptions" not in found  # those about random delays play no part


@pytest.mark.parametrize(("own", "cause"), [(2, "P"), (4, "Q")])
def test_a_trains_own_delay_is_no_knock_on_and_the_larger_part_is_the_cause(queue, own, cause):
    found = railmarket.robustness(queue, delay={"P": 8, "Q": own}).to_dict()
    assert pairs(found["who_delays_whom"]["services"]) == {("P", "Q"): 6 - own, (cause, "R"): 5}


def test_the_threshold_decides_what_is_on_time(queue):
    shares = [railmarket.robustness(queue, delay={"P": 8}, threshold=each).on_time for each in (4.9, 6, 8)]
    assert shares == pytest.approx([0, 2 / 3, 1], abs=1e-6)


def test_who_delays_whom_adds_up_to_the_knock_on():
    result = railmarket.run("rush-hour", "fcfs")
    found = railmarket.robustness(result).to_dict()
    total, blame = pytest.approx(found["knock_on"] * found["trains"], abs=1e-4), found["who_delays_whom"]
    assert blame["other_services"] > 0
    assert found["knock_on_total"] == total
    assert sum(pairs(blame["operators"]).values()) == total
    assert sum(pairs(blame["services"]).values()) + blame["other_services"] == total
    assert sum(row["caused"] for row in found["services"]) == total


def test_intervals_are_students_over_the_days_however_these_are_batched(queue, monkeypatch):
    means = next(propagation(queue).all_days()).delay.mean(axis=1) / 60
    monkeypatch.setattr(delay_propagation, "_BATCH", 21)
    expected = stats.t.interval(0.95, 199, np.mean(means), stats.sem(means))
    assert railmarket.robustness(queue).to_dict()["intervals"]["mean_delay"] == pytest.approx(expected, abs=1e-5)


def test_a_saved_result_gives_the_indices_of_its_run(tmp_path):
    result = railmarket.run("ho2012", "fcfs", seed=4, settings={"operations.start.mean": 6})
    result.save(path := tmp_path / "result.json")
    found = railmarket.robustness(path).to_dict()
    assert found == railmarket.robustness(result).to_dict()
    assert [found[name] for name in INDICES] == pytest.approx([result.indices[name] for name in INDICES], abs=1e-6)
    assert railmarket.robustness(path, seed=5).mean_delay != found["mean_delay"]
    with pytest.raises(InputError):
        railmarket.robustness(path).save(path)


def test_the_command_warns_of_default_delays_before_its_tables(queue, cli, tmp_path):
    def lead(*options):
        return cli("robustness", tmp_path / "result.json", *options).out.partition("By operator")[0]

    queue.save(tmp_path / "result.json")
    chance = "{probability: 0.1, mean: 2}"
    risks = {"start": chance, "stop": chance, "run": "{per_hour: 1, mean: 2}"}
    assert "default delays" in lead()
    assert "default delays" not in lead(*(f"--set=operations.{key}={risk}" for key, risk in risks.items()))
    assert "default delays" not in lead("--delay", "P=8")


def test_defaults_are_assumptions_until_they_are_set(tmp_path):
    def assumed(settings):
        found = railmarket.robustness(tmp_path / "result.json", settings=settings).to_dict()
        return [row["key"].removeprefix("operations.") for row in found["assumptions"]]

    scenario = corridor(train("P", "7:00")) | {"operations": {"run": {"mean": 2}}}
    railmarket.run(scenario, "fcfs").save(tmp_path / "result.json")
    assert assumed({}) == ["start.*", "run.per_hour", "stop.*", "supplement"]
    settings = {"operations.supplement": 0.05, "operations.start.mean": 1, "operations.stop": {"mean": 1}}
    assert assumed(settings) == ["start.*", "run.per_hour", "stop.probability"]


def test_a_run_without_the_block_has_no_trace_of_it():
    result = railmarket.run(corridor(train("P", "7:00")), "fcfs")
    railmarket.robustness(result)
    assert not {*INDICES, "operations", "assumptions"} & {*result.indices, *result.scenario}


def test_a_study_meets_the_same_delays_under_every_policy():
    scenario = corridor(train("P", "7:00"), train("Q", "7:05")) | {"operations": {"days": 30}}
    study = railmarket.compare(scenario, ["fcfs", "hwtp"], runs=3, jobs=1)
    delays = study.runs.pivot(index="run", columns="policy", values="mean_delay")
    assert delays["fcfs"].tolist() == delays["hwtp"].tolist()
    assert delays["fcfs"].nunique() == 3
    assert any("running on time" in sentence for sentence in study.verdict)


@pytest.mark.parametrize(
    ("change", "fault"),
    [
        ({"on_time": 1.2}, "a share is at most 1"),
        ({"knock_on": 99}, "it is a part of mean_delay"),
        ({"on_time": 0.5, "mean_delay": 2.4}, "not on time alone give more"),
        ({"mean_delay": -1}, "not negative"),
    ],
)
def test_the_checker_refuses_impossible_indices(queue, change, fault):
    record = queue.to_dict()
    record["indices"] |= change
    assert fault in check_result(record)[0]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"delay": {"X": 1}}, 'there is no service "X"'),
        ({"delay": {"refused": 1}}, "has no path in this result"),
        ({"delay": {"P": -1}}, "Give minutes, from 0"),
        ({"delay": {"P": float("nan")}}, "Give minutes, from 0"),
        ({"days": 0}, "must be at least 1"),
        ({"threshold": -1}, "must be at least 0"),
        ({"settings": {"network.headway": 1}}, "only keys under operations"),
        ({"settings": {"operations.suplement": 0}}, 'Did you mean "supplement"'),
        ({"settings": {"operations.kinds.frieght.start.mean": 9}}, 'Did you mean "freight"'),
    ],
)
def test_bad_input_is_named(queue, arguments, message):
    with pytest.raises(InputError, match=re.escape(message)):
        railmarket.robustness(queue, **arguments)


def test_a_result_without_trains_has_no_figures():
    result = railmarket.run(corridor() | {"operations": {}}, "fcfs")
    assert "on_time" not in result.indices
    with pytest.raises(InputError, match="no train has a path"):
        railmarket.robustness(result)


def test_the_command_writes_every_format_and_keeps_names_as_text(cli, tmp_path):
    name = "=1<b>$x$"
    railmarket.run(corridor(train(name, "7:00"), train("Q", "7:05")), "fcfs").save(path := tmp_path / "result.json")
    files = {suffix: tmp_path / f"out.{suffix}" for suffix in ("html", "svg", "xlsx", "csv", "json")}
    out = [word for file in files.values() for word in ("--out", file)]
    done = cli("robustness", path, "--delay", f"{name}=8", "--set", "operations.supplement=0", "--json", *out)
    assert json.loads(done.out) == json.loads(files["json"].read_text())
    assert [row["delay"] for row in json.loads(done.out)["services"]] == [8, 6]
    page = files["html"].read_text()
    assert "<b>" not in page
    assert page.index("passes 6 minutes") < page.index("No dispatcher steps in") < page.index("<img")
    assert all(label in files["svg"].read_text() for label in ("planned", "tightest gaps"))
    assert load_workbook(files["xlsx"])["services"]["A2"].data_type == "s"
    assert "Who delays whom" in cli("robustness", path).out


def test_a_single_station_has_a_page_without_a_diagram(tmp_path):
    result = railmarket.run(hub([{"id": "1", "bay": "up"}], visit("P", "7:00", 5, "1")), "fcfs")
    found = railmarket.robustness(result, days=1)
    found.save(tmp_path / "day.svg")
    assert "<img" not in found.to_html()
