"""The state of the workbench. The server keeps it and saves it, so neither a reload nor a restart loses it."""

import os
import secrets
import tempfile
import threading
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from pydantic import BaseModel

import railmarket
from market.errors import InputError
from railmarket.studies.storage import CHECKPOINT_FILES
from railmarket.workbench.editor import ScenarioEditor
from railmarket.workbench.job_runner import JobResult, JobRunner, files_of
from railmarket.workbench.jobs import GameReplay, StudyRequest, report_finished_runs, run_study
from railmarket.workbench.storage import FolderName, Storage, remove_files
from railmarket.workbench.wish_view import WishView
from scenarios.scenario import Scenario

_SCENARIO, _UNFINISHED = "scenario", "unfinished-study"  # records. Each lane has one too, named after it


class _SavedGame(BaseModel):
    scenario: dict[str, Any]
    operator: str
    policy: str
    seed: int
    id: str
    turns: tuple[dict[str, dict[str, Any]] | None, ...]


class _SavedLane(BaseModel):
    outcome: JobResult
    replay: _SavedGame | None = None


class _SavedStudy(BaseModel):
    scenario: dict[str, Any]
    revision: str
    policies: list[str]
    options: dict[str, Any]
    checkpoint: FolderName
    is_reported: bool


class Session:
    """The open scenario, the game, and a job runner for each kind of work. Hold `lock` to change any of them.

    During a game everything else is hidden, since it would show the other operators' bids.
    """

    def __init__(self, folder: Path) -> None:
        self._folder = tempfile.TemporaryDirectory(prefix="railmarket-", ignore_cleanup_errors=True)
        self.lock = threading.RLock()
        self.runners = {
            name: JobRunner(Path(self._folder.name), self.save)
            for name in ("upload", "runs", "study", "impact", "capacity", "robustness", "game")
        }
        self.replay: GameReplay | None = None
        self._wish_view: WishView | None = None
        self.storage = Storage(folder)
        self._editor: ScenarioEditor | None = None
        self._replaced: list[dict[str, Any]] = []  # edited scenarios that are still to be kept as files
        self._study: StudyRequest | None = None  # until it has finished
        self._finished: StudyRequest | None = None  # until its checkpoint is deleted
        self._is_reported = False  # whether the study lane's outcome has all the finished runs of `_study`
        self._versions: dict[str, object] = {}  # of each record, as it was last saved
        self._save_error, self._kept_note, self._is_closed = "", "", False
        self._restore()

    @property
    def editor(self) -> ScenarioEditor | None:
        return self._editor

    @editor.setter
    def editor(self, editor: ScenarioEditor) -> None:
        if self._editor and self._editor.is_edited:
            self._replaced.append(self._editor.document)
        self._editor, self._kept_note = editor, ""

    @property
    def is_playing(self) -> bool:
        return _is_in_progress(self.runners["game"].state())

    def raise_if_playing(self) -> None:
        if self.is_playing:
            raise InputError("A game is on, and the other operators' bids are hidden. Finish or leave it first.")

    def readable(self) -> ScenarioEditor:
        """The editor. This and the next two methods raise InputError if it cannot be used in that way now."""
        self.raise_if_playing()
        if self.editor is None:
            raise InputError("Open a scenario first.")
        return self.editor

    def editable(self) -> ScenarioEditor:
        if self.runners["upload"].is_busy:
            raise InputError("A file is still being read. Wait for it, or cancel it.")
        return self.readable()

    def runnable(self) -> ScenarioEditor:
        editor = self.editable()
        editor.raise_if_faulty()
        return editor

    def wish_view(self) -> WishView:
        """It is kept until the scenario changes, so that each step of dragging a train is quick."""
        editor = self.readable()
        if self._wish_view is None or self._wish_view.revision != editor.revision:
            self._wish_view = WishView(editor)
        return self._wish_view

    def start_study(self, editor: ScenarioEditor, policies: list[str], options: dict[str, Any]) -> None:
        """It takes the place of an unfinished study."""
        runner = self.runners["study"]
        runner.raise_if_busy()
        if runner.is_following_up:
            runner.close()
        if self._study:
            remove_files(self._study.checkpoint, CHECKPOINT_FILES)
        name = f"checkpoint-{secrets.token_hex(4)}"
        study = StudyRequest(
            editor.scenario, editor.revision, policies, options, self.storage.records.absolute() / name
        )
        self._study, self._is_reported = study, False
        self.save()
        if not self.storage.holds(_UNFINISHED) or self._save_error:  # then the checkpoint could not be written either
            self._study = study._replace(checkpoint=Path(self._folder.name) / name)
        self.resume_study()

    def resume_study(self) -> None:
        self.raise_if_playing()
        if self._study is None:
            raise InputError("There is no unfinished study. Start a new one.")
        self.runners["study"].start(run_study, self._study, then=self._finish_study)
        self._is_reported = False

    def report_study(self) -> None:
        """Start on the report of an unfinished study's runs, unless it is made."""

        def finish(outcome: JobResult) -> JobResult | None:
            self._is_reported = True
            return outcome or None

        if self._study and self._can_resume() and not self._is_reported:
            self.runners["study"].follow_up(report_finished_runs, self._study, then=finish)

    def cancel(self, lane: str) -> None:
        with self.lock:
            self.runners[lane].cancel()
            if lane == "study":
                self.report_study()

    def state(self) -> dict[str, Any]:
        """What the page polls for. Whatever it shows has been saved, unless its entry `saved` says otherwise."""
        is_reporting = self.runners["study"].is_following_up  # read first, so that False comes with the new outcome
        states = {name: runner.state() for name, runner in self.runners.items()}
        for state in states.values():
            state["error"] = self.hide_paths(state["error"])
        with self.lock:
            self.save()
            saved = self._saved_state()
            if _is_in_progress(states["game"]):  # not `is_playing`: it may have ended since these states were read
                return {"playing": True, "lanes": {"game": states["game"]}, "saved": saved}
            study = self._study if states["study"]["status"] != "running" and self._can_resume() else None
            states["study"] |= {"unfinished": study.options["runs"] if study else 0, "reporting": is_reporting}
            scenario = self.editor and self.editor.outline()
        return {"playing": False, "lanes": states, "scenario": scenario, "saved": saved}

    def save(self) -> None:
        """Write what has changed. A failure is kept for the page to show, and the next call tries again."""
        with self.lock:
            if self._is_closed:
                return
            lanes: list[Callable[[], None]] = [partial(self._save_lane, lane) for lane in self._saved_lanes()]
            errors = []
            for step in (self._save_scenario, *lanes, self._save_study):
                try:
                    step()
                except InputError as error:
                    errors.append(str(error))
            self._save_error = errors[0] if errors else ""

    def hide_paths(self, message: str) -> str:
        """Remove the server's folders from a message, so that it gives only the name of an uploaded file."""
        first, *rest = message.split(self._folder.name + os.sep)
        return first + "".join(part.partition(os.sep)[2] for part in rest)

    def close(self) -> None:
        with self.lock:
            for runner in self.runners.values():
                runner.close()
            self.save()
            self._is_closed = True
            self.storage.close()
            self._folder.cleanup()

    def _can_resume(self) -> bool:
        return self._study is not None and os.path.isdir(self._study.checkpoint)

    def _finish_study(self, outcome: JobResult) -> JobResult:
        self._finished, self._study = self._study, None
        return outcome

    def _saved_lanes(self) -> list[str]:
        return [lane for lane in self.runners if lane != "upload"]

    def _saved_state(self) -> dict[str, Any]:
        status = "failed" if self._save_error else "saved" if self.editor else "empty"
        notes = [*self.storage.notes, *filter(None, [self._kept_note])]
        return {"status": status, "folder": str(self.storage.path), "error": self._save_error, "notes": notes}

    def _write_if_changed(self, name: str, version: object, write: Callable[[], None]) -> None:
        """A version of None means that there should be no such record."""
        if version is None:
            self.storage.remove(name)
            return
        self.storage.claim()
        if self._versions.get(name) != version or not self.storage.holds(name):
            write()
            self._versions[name] = version

    def _save_scenario(self) -> None:
        editor = self.editor  # read first: an upload may replace it at any time
        while self._replaced:
            kept = self.storage.keep_scenario(self._replaced[0])
            self._kept_note = f"The edited scenario that was open before is kept as {kept}."
            del self._replaced[0]
        if editor:
            version = (editor, editor.version)
            self._write_if_changed(_SCENARIO, version, lambda: self.storage.write(_SCENARIO, editor.snapshot()))

    def _save_lane(self, lane: str) -> None:
        outcome, folder = self.runners[lane].last_result()

        def write() -> None:
            content: dict[str, Any] = {"outcome": outcome}
            if lane == "game" and self.replay:
                content["replay"] = self.replay._asdict() | {"scenario": _document(self.replay.scenario)}
            self.storage.write(lane, content, files_of(folder) if folder else {})

        self._write_if_changed(lane, folder, write)

    def _save_study(self) -> None:
        study, is_reported = self._study, self._is_reported
        if self._versions.get("study") != self.runners["study"].last_result()[1]:
            if not study:
                return  # the checkpoint stays until the outcome that replaces it is saved
            is_reported = False
        if self._finished:
            remove_files(self._finished.checkpoint, CHECKPOINT_FILES)
            self._finished = None
        if study is None or study.checkpoint.parent != self.storage.records.absolute():
            self.storage.remove(_UNFINISHED)
            return

        def write() -> None:
            changes = {"scenario": _document(study.scenario), "checkpoint": study.checkpoint.name}
            self.storage.write(_UNFINISHED, study._asdict() | changes | {"is_reported": is_reported})

        self._write_if_changed(_UNFINISHED, (study.checkpoint, is_reported), write)

    def _restore(self) -> None:
        self.storage.read(_SCENARIO, self._restore_scenario)
        for lane in self._saved_lanes():
            self.storage.read(lane, partial(self._restore_lane, lane))
        self.storage.read(_UNFINISHED, self._restore_study)

    def _restore_scenario(self, content: dict[str, Any], files: dict[str, Path]) -> None:
        self._editor = editor = ScenarioEditor.restore(content)
        self._versions[_SCENARIO] = (editor, editor.version)

    def _restore_lane(self, lane: str, content: dict[str, Any], files: dict[str, Path]) -> None:
        saved = _SavedLane.model_validate(content)
        if lane == "game":
            if saved.replay is None or not saved.outcome.keys() >= {"questions", "turn"}:
                raise InputError("It lacks the game's turns.")
            self.replay = GameReplay(**dict(saved.replay))._replace(scenario=railmarket.load(saved.replay.scenario))
        self.runners[lane].restore(saved.outcome, files)
        self._versions[lane] = self.runners[lane].folder

    def _restore_study(self, content: dict[str, Any], files: dict[str, Path]) -> None:
        saved = _SavedStudy.model_validate(content)
        if not isinstance(saved.options.get("runs"), int):
            raise InputError("It lacks the number of runs.")
        checkpoint = self.storage.records.absolute() / saved.checkpoint
        scenario = railmarket.load(saved.scenario)
        self._study = StudyRequest(scenario, saved.revision, saved.policies, saved.options, checkpoint)
        self._is_reported = saved.is_reported and self.runners["study"].outcome is not None
        self._versions[_UNFINISHED] = (checkpoint, saved.is_reported)
        self.runners["study"].mark_cancelled()


def _document(scenario: Scenario) -> dict[str, Any]:
    return {"name": scenario.name} | scenario.to_dict()


def _is_in_progress(game: dict[str, Any]) -> bool:
    return bool(game["status"] == "running" if game["outcome"] is None else game["outcome"]["questions"])
