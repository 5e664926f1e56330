"""The workbench saves its work, and has it again after a restart."""

import json
import os
import shutil
import signal
import subprocess
import sys
import time
from contextlib import closing
from pathlib import Path

import psutil
import pytest

import railmarket
from railmarket.workbench.editor import ScenarioEditor
from railmarket.workbench.session import Session
from tests.railmarket.served import PATIENCE, ROOT, duel, serving, use_one_core

SAMPLE = Path(__file__).parent.parent / "samples" / "format-1" / "workbench"
POLICIES = ["fcfs", "hwtp"]


def contents(folder):
    return {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def opened(session, name, is_edited=False):
    session.editor = ScenarioEditor(railmarket.load(duel() | {"name": name}), is_edited=is_edited)
    return session.state()["saved"]


def restarted(folder):
    with closing(Session(folder)) as session:
        return session.state()


@pytest.fixture
def sample(tmp_path):
    return shutil.copytree(SAMPLE, tmp_path / "work")


def test_edits_results_and_a_game_are_there_after_a_kill(tmp_path):
    folder = tmp_path / "work"
    with serving(folder) as workbench:
        assert workbench.get("/api/state")["saved"]["status"] == "empty"
        assert not folder.exists()
        workbench.open(duel())
        assert workbench.edit("4", "network", "headway") == []
        workbench.post("/api/runs", left="fcfs", right="hwtp", seed=0)
        runs = workbench.finished("runs")["outcome"]
        result = workbench.request("GET", "/files/runs/result-2.json").body
        workbench.post("/api/game", operator="me", policy="fcfs", seed=0)
        workbench.finished("game")
        workbench.post("/api/game/turn", turn=0, decisions={"M": {"action": "bid"}})
        game = workbench.finished("game")["outcome"]
        workbench.process.kill()
    with serving(folder) as workbench:
        state = workbench.get("/api/state")
        assert (state["playing"], state["lanes"]["game"]["outcome"]) == (True, game)
        for turn, decision in enumerate([{"action": "relax", "flex": 1}, {"action": "accept"}], 1):
            workbench.post("/api/game/turn", turn=turn, decisions={"M": decision})
            game = workbench.finished("game")["outcome"]
        assert game["result"]["indices"]["granted"] == 2
        state = workbench.post("/api/game/leave")
        assert state["lanes"]["runs"]["outcome"] == runs
        assert state["scenario"]["revision"] == runs["revision"]
        assert workbench.get("/files/scenario.json")["network"]["headway"] == 4
        assert workbench.request("GET", "/files/runs/result-2.json").body == result
        assert workbench.request("GET", "/reports/runs/result-2").status == 200
        faulty = workbench.edit("-1", "network", "headway")
        assert workbench.get("/api/state")["saved"]["status"] == "saved"
    state = restarted(folder)
    assert state["lanes"]["game"]["outcome"] is None
    assert json.loads(json.dumps(state["scenario"]["faulty"])) == faulty != []


def reported(workbench):
    return workbench.until("study", lambda lane: not lane["reporting"])


@pytest.mark.slow
def test_a_stopped_study_reports_its_finished_runs_and_goes_on(tmp_path):
    folder = tmp_path / "work"
    with serving(folder, preexec_fn=use_one_core) as workbench:
        workbench.post("/api/example", name="ho2012")
        assert "faults" in workbench.post("/api/study/resume")
        workbench.post("/api/study", policies=POLICIES, runs=100_000, seed=3)
        workbench.until("study", lambda lane: lane.get("done", 0) >= 20)
        workbench.post("/api/cancel/study")
        lane = reported(workbench)
        first = lane["outcome"]
        assert (lane["status"], lane["unfinished"], first["wanted"]) == ("cancelled", 100_000, 100_000)
        whole = railmarket.compare("ho2012", POLICIES, runs=first["runs"], seed=3, jobs=1, progress=False)
        assert first["verdict"] == whole.verdict
        assert workbench.get("/files/study/study.json")["summary"] == whole.to_dict()["summary"]
        assert workbench.request("GET", "/reports/study/study").status == 200
        workbench.post("/api/example", name="contested")  # the study goes on with its own scenario
        workbench.post("/api/study/resume")
        assert workbench.until("study", lambda lane: "done" in lane)["done"] >= 2 * first["runs"]
        workbench.until("study", lambda lane: lane.get("done", 0) >= 2 * first["runs"] + 500)
        workbench.process.kill()
    with serving(folder) as workbench:
        lane = reported(workbench)
        assert (lane["status"], lane["unfinished"], lane["outcome"]["name"]) == ("cancelled", 100_000, "ho2012")
        assert lane["outcome"]["runs"] > first["runs"]
        workbench.post("/api/study", policies=POLICIES, runs=2, seed=0)
        lane = workbench.finished("study")
        assert (lane["status"], lane["unfinished"], lane["outcome"]["runs"]) == ("done", 0, 2)
    left = sorted(path.name.partition("-")[0] for path in (folder / "saved-work").iterdir())
    assert left == ["lock", "scenario.json", "study", "study.json"]


def test_the_stored_sample_opens_and_its_study_can_be_finished(sample):
    with serving(sample) as workbench:
        assert workbench.get("/api/state")["playing"]
        state = workbench.post("/api/game/leave")
        assert (state["scenario"]["name"], state["scenario"]["edited"], state["saved"]["notes"]) == ("duel", True, [])
        assert [side["policy"] for side in state["lanes"]["runs"]["outcome"]["sides"]] == POLICIES
        assert workbench.request("GET", "/reports/runs/result-1").status == 200
        assert reported(workbench)["outcome"]["runs"] == 2
        workbench.post("/api/study/resume")
        assert workbench.finished("study")["outcome"]["runs"] == 5
        assert workbench.get("/files/study/study.json")["reused"] == 2


def test_an_edited_scenario_that_is_replaced_is_kept_as_a_file(tmp_path):
    with closing(Session(tmp_path)) as session:
        opened(session, "untouched")
        opened(session, "../mine", is_edited=True)
        opened(session, "../mine", is_edited=True)
        [note] = opened(session, "next")["notes"]
    files = sorted((tmp_path / "replaced").iterdir())
    assert [file.name for file in files] == ["mine-1.yaml", "mine-2.yaml"]
    assert str(files[1]) in note
    assert railmarket.load(files[0]).to_dict() == railmarket.load(duel() | {"name": "../mine"}).to_dict()


@pytest.mark.parametrize("text", ["", '{"format": 1, "cont', "[]", '{"format": 1, "content": {}}', '{"format": 0}'])
@pytest.mark.parametrize("name", ["scenario", "runs", "game", "unfinished-study"])
def test_a_damaged_record_is_set_aside_and_the_others_open(sample, name, text):
    (file := sample / "saved-work" / f"{name}.json").write_text(text)
    before = contents(sample)
    with closing(Session(sample)) as session:
        [note] = session.state()["saved"]["notes"]
        assert (session.editor is None) == (name == "scenario")
        assert (session.runners["runs"].outcome is None) == (name == "runs")
    assert str(file) in note
    assert f"{name}.json.damaged" in note
    assert file.with_suffix(".json.damaged").read_text() == text
    assert set(contents(sample).values()) >= set(before.values())


def test_a_result_whose_file_is_cut_short_is_set_aside(sample):
    next(sample.glob("saved-work/runs-*/result-1.json")).write_text("{")
    [note] = restarted(sample)["saved"]["notes"]
    assert "result-1.json has changed" in note


def test_a_newer_folder_is_left_as_it_is(sample):
    (sample / "saved-work" / "scenario.json").write_text('{"format": 2}')
    before = contents(sample / "saved-work")
    with closing(Session(sample)) as session:
        [note] = opened(session, "mine")["notes"]
    assert "newer railmarket" in note
    assert contents(sample / "saved-work") == before
    assert restarted(sample)["scenario"]["name"] == "mine"


@pytest.mark.parametrize("order", ["starts later", "starts first", "saves after the first has ended"])
def test_a_second_workbench_saves_in_a_folder_of_its_own(tmp_path, order):
    first, second = Session(tmp_path), None if order == "starts later" else Session(tmp_path)
    opened(first, "first")
    if order.endswith("ended"):
        first.close()
    with closing(first), closing(second or Session(tmp_path)) as second:
        [note] = opened(second, "second")["notes"]
    assert "another workbench" in note
    assert restarted(tmp_path)["scenario"]["name"] == "first"
    assert restarted(tmp_path / "workbench-2")["scenario"]["name"] == "second"


def test_files_of_the_user_are_never_deleted(sample):
    mine = [folder / "mine.txt" for folder in (sample, *sample.rglob("*/"))]
    for file in mine:
        file.write_text("mine")
    with closing(Session(sample)) as session:
        for runner in session.runners.values():
            runner.clear()
        session.study.start(session.editor, POLICIES, {"runs": 1, "seed": 0, "vary": {}, "settings": {}}, session.save)
    assert not list(sample.rglob("result-1.json"))
    assert all(file.exists() for file in mine)


def test_a_full_disk_is_reported_keeps_the_last_save_and_is_tried_again(tmp_path, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    with closing(Session(tmp_path)) as session:
        opened(session, "first", is_edited=True)
        before = contents(tmp_path)
        with monkeypatch.context() as patch:
            patch.setattr(os, "fsync", full)
            saved = opened(session, "second")
        assert saved["status"] == "failed"
        assert "No space left" in saved["error"]
        assert contents(tmp_path) == before
        assert session.state()["saved"]["status"] == "saved"
    assert railmarket.load(tmp_path / "replaced" / "first-1.yaml").name == "first"
    assert restarted(tmp_path)["scenario"]["name"] == "second"


def test_a_folder_that_is_deleted_meanwhile_is_made_again(tmp_path):
    with closing(Session(tmp_path / "work")) as session:
        opened(session, "mine")
        shutil.rmtree(tmp_path / "work")
    assert restarted(tmp_path / "work")["scenario"]["name"] == "mine"


def test_work_goes_on_when_the_folder_cannot_be_made(tmp_path):
    (tmp_path / "file").write_text("mine")
    with serving(tmp_path / "file") as workbench:
        saved = workbench.post("/api/example", name="contested")["saved"]
        assert saved["status"] == "failed"
        assert "cannot be written" in saved["error"]
        workbench.post("/api/study", policies=POLICIES, runs=2, seed=0)
        assert workbench.finished("study")["outcome"]["runs"] == 2
    assert (tmp_path / "file").read_text() == "mine"


@pytest.mark.parametrize("moment", ["importing", "address printed", "worker starting"])
def test_ctrl_c_during_the_start_prints_nothing(tmp_path, moment):
    def has_come():
        if moment == "importing":
            return any("pydantic_core" in each.path for each in server.memory_maps())
        return any("popen_loky" in " ".join(child.cmdline()) for child in server.children())

    command = [sys.executable, "-m", "railmarket", "serve", "--port", "0", "--no-browser", "--folder", tmp_path]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with psutil.Popen(command, cwd=ROOT, start_new_session=True, **pipes) as server:
        try:
            deadline = time.monotonic() + PATIENCE
            while not (server.stdout.readline() if moment == "address printed" else has_come()):
                assert time.monotonic() < deadline
                time.sleep(0.005)
            if moment == "worker starting":
                time.sleep(0.1)  # until its Python has a handler for Ctrl-C
            os.killpg(server.pid, signal.SIGINT)  # a terminal sends it to the workers too
            assert server.communicate(timeout=PATIENCE)[1].strip() == ""
            assert server.returncode == 130
        finally:
            if server.poll() is None:
                server.kill()
