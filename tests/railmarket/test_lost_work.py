"""No command replaces what it read, wastes a run on an output that cannot work, or drops what it has finished."""

import errno
import json
import os
import re
import shutil
from pathlib import Path

import pytest

import railmarket
from railmarket.simulation.run import Simulation
from scenarios.io import files
from tests.markets import corridor, train

FLOWS = "from,to,timing,start,count\nA,B,arrival,8:10,30\n"
BIDS = "service,station,arrive,depart\nN,A,,9:00\nN,B,9:10,\n"
IMPORT_BIDS = ["import", "bids", "bids.csv", "--operator", "nova", "--kind", "regional", "--charge", 9]
DEMAND = ["--set", "demand.flows=flows.csv"]


@pytest.fixture(autouse=True)
def _folder(cli, tmp_path, monkeypatch):
    Path("m.json").write_text(json.dumps(corridor(train("P", "8:00"), train("Q", "8:00", charge=150))))
    Path("flows.csv").write_text(FLOWS)
    Path("bids.csv").write_text(BIDS)
    Path("spare").mkdir()
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path / "spare"))


@pytest.fixture
def _no_work(monkeypatch):
    def fail(*_, **__):
        pytest.fail("the work began")

    monkeypatch.setattr(Simulation, "__init__", fail)
    monkeypatch.setattr("railmarket.studies.runner.LocalWorkers", fail)
    monkeypatch.setattr("scenarios.generators.ideal_timetable.design_record", fail)


def interrupt_negotiation(monkeypatch, number):
    finish, calls = Simulation.finish, iter(range(1, 10**6))

    def counted(self):
        if next(calls) == number:
            raise KeyboardInterrupt
        return finish(self)

    monkeypatch.setattr(Simulation, "finish", counted)


def fill_disk(monkeypatch, *names):
    """These files of the working folder cannot be written."""
    replace = files._replace

    def failing(target, content):
        if any(target.resolve() == Path(name).resolve() for name in names):
            raise OSError(errno.ENOSPC, "No space left on device")
        replace(target, content)

    monkeypatch.setattr(files, "_replace", failing)


@pytest.mark.usefixtures("_no_work")
@pytest.mark.parametrize("command", ["run", "periods", "pareto", "design"])
@pytest.mark.parametrize(
    "out", ["flows.csv", "spare/../flows.csv", "new/../flows.csv", "soft.csv", "hard.csv", "m.json"]
)
def test_output_that_is_an_input_is_refused_before_the_work(cli, command, out):
    os.symlink("flows.csv", "soft.csv")
    os.link("flows.csv", "hard.csv")
    told = cli(command, "m.json", *DEMAND, "--out", out)
    assert (told.code, "being read" in told.err, Path("flows.csv").read_text()) == (2, True, FLOWS)


@pytest.mark.usefixtures("_no_work")
def test_plugin_its_own_data_and_a_varied_table_are_inputs_too(cli):
    Path("p.py").write_text("open('bids.csv').read()")
    os.link("p.py", "p.html")
    os.link("flows.csv", "flows.html")
    for words in (
        ["run", "m.json", "--plugin", "p.py", "--out", "bids.csv"],
        ["run", "m.json", "--plugin", "p.py", "--out", "p.html"],
        ["compare", "m.json", "--policy", "fcfs", "--vary", "demand.flows=flows.csv", "--out", "flows.html"],
    ):
        assert "being read" in cli(*words).err


def test_python_does_not_save_a_result_over_its_inputs():
    options = {"settings": {"demand.flows": "flows.csv"}}
    for made in (
        railmarket.run("m.json", "fcfs", **options),
        railmarket.periods("m.json", "fcfs", periods=1, **options),
    ):
        for name in ("m.json", "flows.csv"):
            with pytest.raises(railmarket.InputError, match="being read"):
                made.save(name)
    railmarket.load("m.json").with_settings({"network.headway": 2}).save("m.json")
    assert railmarket.load("m.json").to_dict()["network"]["headway"] == 2


def test_importer_does_not_replace_a_table_through_a_link(cli):
    scenario = json.loads(Path("m.json").read_text()) | {"demand": {"flows": "flows.csv"}}
    Path("m.json").write_text(json.dumps(scenario))
    os.symlink("flows.csv", "o.yaml")
    with pytest.raises(railmarket.InputError, match="being read"):
        railmarket.import_bids("bids.csv", "m.json", out="o.yaml", defaults={"operator": "nova", "charge": 9})
    assert Path("flows.csv").read_text() == FLOWS


def test_import_bids_updates_its_network_and_names_the_backup(cli):
    before = Path("m.json").read_bytes()
    told = cli(*IMPORT_BIDS, "--network", "m.json", "--out", "./m.json", "--json")
    assert (told.json["backup"], "m.json.bak" in told.err) == ("m.json.bak", True)
    assert Path("m.json.bak").read_bytes() == before
    assert len(railmarket.load("m.json").to_dict()["operators"]) == 3


def test_each_replaced_scenario_gets_a_backup_of_its_own(cli):
    texts = []
    for seed in (1, 2, 3, 3):
        told = cli("generate", "--services", 4, "--seed", seed, "--out", "g.yaml")
        texts.append((Path("g.yaml").read_text(), re.findall(r"\S+\.bak", told.err)))
    assert [named for _, named in texts] == [[], ["g.yaml.bak"], ["g.yaml.2.bak"], []]
    assert [Path(name).read_text() for name in ("g.yaml.bak", "g.yaml.2.bak")] == [texts[0][0], texts[1][0]]


def test_scenario_is_not_replaced_if_its_backup_fails(cli, monkeypatch):
    before = Path("m.json").read_bytes()
    fill_disk(monkeypatch, "m.json.bak")
    assert cli("generate", "--services", 4, "--out", "m.json").code == 2
    assert (Path("m.json").read_bytes(), Path("m.json.bak").exists()) == (before, False)


@pytest.mark.usefixtures("_no_work")
@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["run", "--out", "x.zip"], "x.zip: GTFS needs coordinates"),
        (["run", "--out", "x.costs.csv"], "Add `demand`"),
        (["run", "--out", "x.delays.csv"], "only a repaired timetable"),
        (["run", "--out", "flows.csv/x.json"], "Not a directory"),
        (["periods", "--out", f"new/{'x' * 300}.csv"], "too long"),
        (["pareto", "--out", "x.html"], "extension"),
        (["design", "--out", "x.zip"], "extension"),
        (["compare", "--policy", "fcfs", "--out", "flows.csv/x.html"], "Not a directory"),
        (["compare", "--policy", "fcfs", "--out", "flows.csv/study"], "cannot be made a folder"),
    ],
)
def test_output_that_cannot_work_is_refused_before_the_work(cli, words, message):
    told = cli(words[0], "m.json", *words[1:])
    assert (told.code, message in told.err) == (2, True)


def test_settings_and_the_policy_can_make_a_format_work(cli):
    assert cli("run", "m.json", "--policy", "m0", *DEMAND, "--out", "x.costs.csv", "--out", "x.delays.csv").code == 0


def test_result_that_cannot_be_written_is_printed_and_saved_elsewhere(cli, monkeypatch):
    fill_disk(monkeypatch, "a.json")
    told = cli("run", "m.json", "--policy", "fcfs", "--out", "a.json", "--out", "b.csv")
    assert (told.code, "grants 1 of 2 requests" in told.out, "Wrote b.csv." in told.out) == (2, True, True)
    assert railmarket.load_result(re.search(r"saved as (\S+)", told.err)[1]).indices["granted"] == 1


def test_ctrl_c_during_regret_keeps_the_run_and_the_finished_operators(cli, monkeypatch):
    whole = railmarket.run("m.json", "fcfs", regret=True)
    interrupt_negotiation(monkeypatch, 1 + 9 + 2)  # the run, nine reports of the first operator, and two more
    told = cli("run", "m.json", "--policy", "fcfs", "--regret", "--out", "r.json", "--out", "r.html")
    kept = railmarket.load_result("r.json")
    assert (told.code, "measured for 1 operator" in told.err, kept.timetable) == (130, True, whole.timetable)
    assert kept.indices["regret"] == {"op-P": whole.indices["regret"]["op-P"]}


def test_ctrl_c_during_efficiency_keeps_the_run(cli, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr("railmarket.simulation.run.efficiency_indices", interrupt)
    told = cli("run", "m.json", "--policy", "fcfs", "--efficiency", "--json")
    assert (told.code, told.json["indices"]["granted"], "efficiency" in told.json["indices"]) == (130, 1, False)


def test_ctrl_c_keeps_the_finished_periods(cli, monkeypatch):
    three = railmarket.periods("m.json", "fcfs", periods=3).to_dict()
    interrupt_negotiation(monkeypatch, 4)
    told = cli("periods", "m.json", "--policy", "fcfs", "--periods", 9, "--out", "h.json")
    assert (told.code, "3 of 9 periods" in told.err) == (130, True)
    assert json.loads(Path("h.json").read_text()) == three | {"interrupted": True}


def test_ctrl_c_keeps_the_finished_points_of_a_frontier(cli, monkeypatch):
    interrupt_negotiation(monkeypatch, 3)  # fcfs, and then the search for revenue
    told = cli("pareto", "m.json", "--set", "policy.effort=0.1", "--json")
    assert (told.code, told.json["interrupted"], [row["revenue"] for row in told.json["points"]]) == (130, True, [150])


@pytest.mark.slow
def test_study_without_a_folder_survives_ctrl_c_and_then_a_table_that_cannot_be_written(cli, monkeypatch):
    def interrupt(done, _):
        if done:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt) as stop:
        railmarket.compare("m.json", ["fcfs"], runs=4, progress=interrupt)
    shutil.move(stop.value.__notes__[0].partition("--out ")[2], "s")
    with monkeypatch.context() as patch:
        fill_disk(patch, "s/summary.csv")
        told = cli("compare", "m.json", "--policy", "fcfs", "--runs", 4, "--out", "s", "--json")
    assert (told.code, told.json["runs"], told.json["reused"]) == (2, 4, 1)
    assert len(railmarket.load_study(re.search(r"also saved in (\S+)\.", told.err)[1]).runs) == 4

    own = Path("s/scenario.json")
    own.write_text(text := json.dumps(json.loads(own.read_text()), indent=7))
    told = cli("compare", own, "--policy", "fcfs", "--runs", 4, "--out", "s", "--json")
    assert (told.code, told.json["reused"], own.read_text()) == (0, 4, text)
    os.remove("s/runs.csv")
    os.link("m.json", "s/runs.csv")
    assert "being read" in cli("compare", "m.json", "--policy", "fcfs", "--runs", 5, "--out", "s").err
