"""What Python users get beyond the commands: figures, real time types, workbooks of studies, `check` and `generate`."""

import gc
import inspect
import io
import json
import re
import weakref
from datetime import UTC, datetime, timedelta
from xml.etree import ElementTree

import matplotlib
import openpyxl
import pandas as pd
import pytest
from matplotlib._pylab_helpers import Gcf
from matplotlib.figure import Figure
from PIL import Image

import railmarket
from railmarket.results import spreadsheets
from tests.markets import corridor, train

MONEY = r"$\no$ and $5"  # as a formula, this would be an error


def night_train(**keys):
    return corridor(train("P", "25:10")) | keys


@pytest.fixture(scope="module")
def outcomes():
    market = corridor(train("P", "7:00"), train("Q", "7:05")) | {"name": MONEY}
    result = railmarket.run(market, "fcfs")
    return {
        "Result": result,
        "Study": railmarket.compare(market, ["fcfs", "hwtp"], runs=2, jobs=1),
        "Impact": railmarket.impact(market, "fcfs", without="op-P"),
        "Capacity": railmarket.capacity(market, "fcfs", like="P"),
        "Robustness": railmarket.robustness(result, days=5),
        "History": railmarket.periods(market, "fcfs", periods=2),
        "Frontier": railmarket.pareto(market, points=2),
        "Design": railmarket.design("junction", time_limit=0.05, settings={"name": MONEY}),
    }


def svg_texts(figure):
    figure.savefig(content := io.BytesIO(), format="svg")
    return [each.text or "" for each in ElementTree.fromstring(content.getvalue()).findall(".//{*}text")]


@pytest.mark.parametrize(
    "name", ["Result", "Study", "Impact", "Capacity", "Robustness", "History", "Frontier", "Design"]
)
def test_plot_gives_a_figure_that_keeps_text_as_text_and_leaves_nothing_behind(outcomes, name):
    settings, windows = dict(matplotlib.rcParams), Gcf.get_num_fig_managers()
    figure = outcomes[name].plot()
    assert isinstance(figure, Figure)
    texts = svg_texts(figure)
    assert len(texts) > 5
    if name not in ("Impact", "Capacity", "Robustness"):  # their pictures do not name the scenario
        assert any(MONEY in text for text in texts)
    assert (dict(matplotlib.rcParams), Gcf.get_num_fig_managers()) == (settings, windows)
    reference = weakref.ref(figure)
    del figure
    gc.collect()
    assert reference() is None


def test_ticks_that_are_made_while_saving_keep_dollar_signs_too(outcomes):
    figure = outcomes["Result"].plot()
    figure.axes[0].xaxis.set_major_formatter(lambda *_: MONEY)
    assert svg_texts(figure).count(MONEY) > 2


def test_savefig_gives_the_picture_of_save_and_takes_options(outcomes, tmp_path):
    outcomes["Result"].save(tmp_path / "a.png")
    outcomes["Result"].plot().savefig(tmp_path / "b.png")
    outcomes["Result"].plot().savefig(tmp_path / "c.png", dpi=10)
    a, b, c = (Image.open(io.BytesIO((tmp_path / f"{name}.png").read_bytes())) for name in "abc")
    assert a.tobytes() == b.tobytes()
    assert c.size == (100, 60)


def test_times_are_text_unless_another_type_is_asked_for():
    result = railmarket.run(night_train(date="2026-03-18"), "fcfs")
    assert result.to_frame("calls")["depart"][0] == "25:10:00"
    assert result.to_frame("calls", times="timedelta")["depart"][0] == timedelta(hours=25, minutes=10)
    assert result.to_frame("calls", times="datetime")["depart"][0] == datetime(2026, 3, 19, 1, 10)
    assert result.to_frame(times="timedelta").equals(result.to_frame())


@pytest.mark.parametrize(("date", "utc_hour"), [("2026-03-28", 7), ("2026-03-29", 6), ("2026-10-25", 7)])
def test_a_train_at_eight_leaves_at_eight_by_the_clock_on_days_when_the_clocks_change(date, utc_hour):
    market = corridor(train("P", "8:00")) | {"date": date, "timezone": "Europe/Madrid"}
    depart = railmarket.run(market, "fcfs").to_frame("calls", times="datetime")["depart"][0]
    assert (str(depart.date()), depart.hour, depart.astimezone(UTC).hour) == (date, 8, utc_hour)


@pytest.mark.parametrize("name", ["Result", "Capacity", "Robustness", "Design"])
def test_no_time_of_day_is_left_as_text_in_any_table(outcomes, name):
    outcome, converted = outcomes[name], 0
    for table in inspect.signature(outcome.to_frame).parameters["table"].annotation.__args__:
        text, timed = outcome.to_frame(table), outcome.to_frame(table, times="timedelta")
        for column in text:
            if any(re.fullmatch(r"\d+:\d\d:\d\d", str(value)) for value in text[column]):
                assert list(timed[column].dropna()) == list(pd.to_timedelta(text[column].dropna()))
                converted += 1
    assert converted


def test_a_timetable_without_trains_has_the_same_types():
    result = railmarket.run(night_train(date="2026-03-18"), "fcfs", settings={"market.capacity_cost": 10**6})
    frames = [result.to_frame("calls", times=times) for times in ("timedelta", "datetime")]
    assert [(len(frame), frame["arrive"].dtype.kind) for frame in frames] == [(0, "m"), (0, "M")]


@pytest.mark.parametrize(
    ("keys", "times", "message"),
    [
        ({}, "datetime", "the scenario has none"),
        ({"date": "2026-03-18", "timezone": "Spain"}, "datetime", 'not "Spain"'),
        ({}, True, 'must be "text", "timedelta" or "datetime"'),
    ],
)
def test_times_that_cannot_be_given_are_refused(keys, times, message):
    with pytest.raises(railmarket.InputError, match=message):
        railmarket.run(night_train(**keys), "fcfs").to_frame("calls", times=times)


def test_workbook_of_a_study_has_its_frames_and_keeps_text_as_text(tmp_path):
    market = corridor(train("=1+1", "7:00"), train("#N/A", "7:01"))
    study = railmarket.compare(market, ["fcfs", "hwtp"], runs=2, jobs=1, vary={"network.headway": [2, 3]})
    study.save(tmp_path / "study.xlsx")
    book = openpyxl.load_workbook(tmp_path / "study.xlsx")
    assert book.sheetnames == ["verdict", "summary", "differences", "setting_differences", "runs", "services"]
    assert set(study.verdict) < {row[0] for row in book["verdict"].values}
    for name in book.sheetnames[1:]:
        frame, (header, *rows) = getattr(study, name), book[name].values
        assert (list(header), len(rows)) == (list(frame.columns), len(frame))
        for row, expected in zip(rows, frame.itertuples(index=False), strict=True):
            for cell, value in zip(row, expected, strict=True):
                assert cell == (None if pd.isna(value) else pytest.approx(value) if isinstance(value, float) else value)
    assert {cell.data_type for sheet in book for row in sheet for cell in row} == {"s", "n", "b"}


def test_a_long_table_goes_on_in_further_sheets_and_a_wide_one_is_refused(outcomes, tmp_path, monkeypatch):
    monkeypatch.setattr(spreadsheets, "_MAX_ROWS", 3)
    outcomes["Study"].save(tmp_path / "study.xlsx")
    sheets = pd.read_excel(tmp_path / "study.xlsx", sheet_name=None, engine="calamine")
    parts = [sheets[name] for name in ("services", "services 2", "services 3")]
    assert [len(part) for part in parts] == [3, 3, 2]
    assert list(pd.concat(parts)["service"]) == ["P", "Q"] * 4
    monkeypatch.setattr(spreadsheets, "_MAX_COLUMNS", 12)
    with pytest.raises(railmarket.InputError, match=r"wide.xlsx: the table runs has \d+ columns"):
        outcomes["Study"].save(tmp_path / "wide.xlsx")


def test_compare_and_export_write_the_same_workbook(cli, tmp_path):
    cli("compare", "contested", "--policy", "fcfs,hwtp", "--runs", "2", "--jobs", "1", "--out", "s", "--out", "a.xlsx")
    cli("export", "s", "--out", "b.xlsx")
    a, b = (pd.read_excel(tmp_path / name, sheet_name="runs", engine="calamine") for name in ("a.xlsx", "b.xlsx"))
    assert len(a) == 4
    assert a.equals(b)


def test_check_finds_a_conflict_in_any_form_of_a_scenario_and_a_fault_in_a_result(outcomes, cli, tmp_path):
    market = corridor(train("P", "7:00"), train("Q", "7:01"))
    railmarket.load(market).save(tmp_path / "market.yaml")
    findings = railmarket.check(market)
    assert [{each["service"], each["other"]} for each in findings["conflicts"]] == [{"P", "Q"}]
    assert findings == railmarket.check(railmarket.load(market)) == railmarket.check(tmp_path / "market.yaml")
    assert findings == json.loads(cli("check", "market.yaml", "--json").out)
    assert railmarket.check(market, settings={"network.headway": 1})["conflicts"] == []

    assert railmarket.check(outcomes["Result"]) == {"type": "result", "faults": []}
    record = outcomes["Result"].to_dict()
    record["timetable"][0]["charge"] += 1
    assert railmarket.check(record)["faults"]


def test_generate_gives_the_scenario_and_the_file_of_the_command(cli, tmp_path):
    scenario = railmarket.generate(services=6, tracks=1, mix={"freight": 1}, rounds=2, seed=3, out=tmp_path / "a.yaml")
    cli(*"generate --services 6 --tracks 1 --mix freight=1 --rounds 2 --seed 3 --out b.yaml".split())  # noqa: SIM905
    assert (tmp_path / "a.yaml").read_bytes() == (tmp_path / "b.yaml").read_bytes()
    assert list(railmarket.run(scenario, "fcfs").to_frame()["kind"]) == ["freight"] * 6
    busy = railmarket.generate(busy=True, stations=2, trip_times=[5, 6, 7], one_way=False)
    assert "--trip-times 5,6,7" in busy.to_dict()["description"]


@pytest.mark.parametrize(
    "options",
    [
        {"services": 2.5},
        {"congestion": "high"},
        {"mix": "freight=1"},
        {"mix": {"freight": None}},
        {"tracks": 3},
        {"trip_times": 5},
        {"trip_times": (5, 6, 7)},
        {"seed": -1},
    ],
    ids=str,
)
def test_generate_names_a_wrong_argument(options):
    with pytest.raises(railmarket.InputError, match=f"{next(iter(options))[:4]}|freight"):
        railmarket.generate(**options)


def test_a_result_keeps_a_backup_of_a_scenario_but_not_of_an_old_result(cli, tmp_path):
    railmarket.load(night_train()).save(tmp_path / "x.json")
    mine = (tmp_path / "x.json").read_bytes()
    assert "x.json.bak" in cli("run", "contested", "--policy", "fcfs", "--out", "x.json").err
    cli("run", "contested", "--policy", "hwtp", "--out", "x.json")
    assert [file.read_bytes() for file in tmp_path.glob("*.bak")] == [mine]
    assert railmarket.load_result(tmp_path / "x.json").policy == "hwtp"


@pytest.mark.parametrize(("name", "file"), [("Impact", "x.json"), ("History", "x.json"), ("Capacity", "x.yaml")])
def test_other_results_keep_a_backup_too_even_of_an_unfinished_scenario(outcomes, tmp_path, name, file):
    (tmp_path / file).write_text('{"network": {"stations": [')
    outcomes[name].save(tmp_path / file)
    assert (tmp_path / f"{file}.bak").read_text() == '{"network": {"stations": ['
