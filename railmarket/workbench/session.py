"""The state of the workbench. The server keeps it and saves it, so neither a reload nor a restart loses it."""

import os
import tempfile
import threading
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from pydantic import BaseModel

import railmarket
from market.errors import InputError
from railmarket.workbench.editor import ScenarioEditor, document_of
from railmarket.workbench.job_runner import JobResult, JobRunner, files_of
from railmarket.workbench.jobs import GameReplay
from railmarket.workbench.resumable_study import ResumableStudy
from railmarket.workbench.storage import Storage
from railmarket.workbench.wish_view import WishView

_SCENARIO = "scenario"  # a record. Each lane has one too, named after it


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
        self.study = ResumableStudy(self.runners["study"], self.storage, Path(self._folder.name))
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

    def cancel(self, lane: str) -> None:
        with self.lock:
            self.runners[lane].cancel()
            if lane == "study":
                self.study.report()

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
            unfinished = 0 if states["study"]["status"] == "running" else self.study.unfinished_runs()
            states["study"] |= {"unfinished": unfinished, "reporting": is_reporting}
            scenario = self.editor and self.editor.outline()
        return {"playing": False, "lanes": states, "scenario": scenario, "saved": saved}

    def save(self) -> bool:
        """Write what has changed, and return whether that worked. The page shows a failure."""
        with self.lock:
            if self._is_closed:
                return False
            lanes: list[Callable[[], None]] = [partial(self._save_lane, lane) for lane in self._saved_lanes()]
            errors = []
            for step in (self._save_scenario, *lanes, self.study.save):
                try:
                    step()
                except InputError as error:
                    errors.append(str(error))
            self._save_error = errors[0] if errors else ""
            return not errors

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

    def _saved_lanes(self) -> list[str]:
        return [lane for lane in self.runners if lane != "upload"]

    def _saved_state(self) -> dict[str, Any]:
        status = "failed" if self._save_error else "saved" if self.editor else "empty"
        notes = [*self.storage.notes, *filter(None, [self._kept_note])]
        return {"status": status, "folder": str(self.storage.path), "error": self._save_error, "notes": notes}

    def _save_scenario(self) -> None:
        editor = self.editor  # read first: an upload may replace it at any time
        while self._replaced:
            kept = self.storage.keep_scenario(self._replaced[0])
            self._kept_note = f"The edited scenario that was open before is kept as {kept}."
            del self._replaced[0]
        if editor:
            version = (editor, editor.version)
            self.storage.write_if_changed(_SCENARIO, version, lambda: self.storage.write(_SCENARIO, editor.snapshot()))

    def _save_lane(self, lane: str) -> None:
        outcome, folder = self.runners[lane].last_result()

        def write() -> None:
            content: dict[str, Any] = {"outcome": outcome}
            if lane == "game" and self.replay:
                content["replay"] = self.replay._asdict() | {"scenario": document_of(self.replay.scenario)}
            self.storage.write(lane, content, files_of(folder) if folder else {})

        self.storage.write_if_changed(lane, folder, write)

    def _restore(self) -> None:
        self.storage.read(_SCENARIO, self._restore_scenario)
        for lane in self._saved_lanes():
            self.storage.read(lane, partial(self._restore_lane, lane))
        self.study.restore()

    def _restore_scenario(self, content: dict[str, Any], files: dict[str, Path]) -> None:
        self._editor = editor = ScenarioEditor.restore(content)
        self.storage.versions[_SCENARIO] = (editor, editor.version)

    def _restore_lane(self, lane: str, content: dict[str, Any], files: dict[str, Path]) -> None:
        saved = _SavedLane.model_validate(content)
        if lane == "game":
            if saved.replay is None or not saved.outcome.keys() >= {"questions", "turn"}:
                raise InputError("It lacks the game's turns.")
            self.replay = GameReplay(**dict(saved.replay))._replace(scenario=railmarket.load(saved.replay.scenario))
        self.runners[lane].restore(saved.outcome, files)
        self.storage.versions[lane] = self.runners[lane].folder


def _is_in_progress(game: dict[str, Any]) -> bool:
    return bool(game["status"] == "running" if game["outcome"] is None else game["outcome"]["questions"])
