"""The workbench's study. It keeps a checkpoint, so its finished runs outlast a cancel or a restart."""

import os
import secrets
from collections.abc import Callable
from pathlib import Path
from typing import Any

from pydantic import BaseModel

import railmarket
from market.errors import InputError
from railmarket.studies.storage import CHECKPOINT_FILES
from railmarket.workbench.editor import ScenarioEditor, document_of
from railmarket.workbench.job_runner import JobResult, JobRunner
from railmarket.workbench.jobs import StudyRequest, report_finished_runs, run_study
from railmarket.workbench.storage import FolderName, Storage, remove_files

_RECORD = "unfinished-study"


class _SavedStudy(BaseModel):
    scenario: dict[str, Any]
    revision: str
    policies: list[str]
    options: dict[str, Any]
    checkpoint: FolderName
    is_reported: bool


class ResumableStudy:
    """Hold the session's lock to use it. `temporary` takes the checkpoint if the storage cannot be written."""

    def __init__(self, runner: JobRunner, storage: Storage, temporary: Path) -> None:
        self._runner, self._storage, self._temporary = runner, storage, temporary
        self._request: StudyRequest | None = None  # until it has finished
        self._finished: StudyRequest | None = None  # until its checkpoint is deleted
        self._is_reported = False  # whether the runner's outcome has all the finished runs of `_request`

    def start(
        self, editor: ScenarioEditor, policies: list[str], options: dict[str, Any], save_all: Callable[[], bool]
    ) -> None:
        """It takes the place of an unfinished study. `save_all` saves the session, and says whether that worked."""
        self._runner.raise_if_busy()
        if self._runner.is_following_up:
            self._runner.close()
        if self._request:
            remove_files(self._request.checkpoint, CHECKPOINT_FILES)
        name = f"checkpoint-{secrets.token_hex(4)}"
        checkpoint = self._storage.records.absolute() / name
        request = StudyRequest(editor.scenario, editor.revision, policies, options, checkpoint)
        self._request, self._is_reported = request, False
        if not (save_all() and self._storage.holds(_RECORD)):  # then the checkpoint could not be written either
            self._request = request._replace(checkpoint=self._temporary / name)
        self.resume()

    def resume(self) -> None:
        def finish(outcome: JobResult) -> JobResult:
            self._finished, self._request = self._request, None
            return outcome

        if self._request is None:
            raise InputError("There is no unfinished study. Start a new one.")
        self._runner.start(run_study, self._request, then=finish)
        self._is_reported = False

    def report(self) -> None:
        """Start on the report of an unfinished study's runs, unless it is made."""

        def finish(outcome: JobResult) -> JobResult | None:
            self._is_reported = True
            return outcome or None

        if self.unfinished_runs() and not self._is_reported:
            self._runner.follow_up(report_finished_runs, self._request, then=finish)

    def unfinished_runs(self) -> int:
        """The number of runs that were asked for, if the study can go on. Otherwise 0."""
        request = self._request
        return int(request.options["runs"]) if request and os.path.isdir(request.checkpoint) else 0

    def save(self) -> None:
        """Call it after the runner's outcome has been saved."""
        storage, request, is_reported = self._storage, self._request, self._is_reported
        if storage.versions.get("study") != self._runner.last_result()[1]:
            if not request:
                return  # the checkpoint stays until the outcome that replaces it is saved
            is_reported = False
        if self._finished:
            remove_files(self._finished.checkpoint, CHECKPOINT_FILES)
            self._finished = None
        if request is None or request.checkpoint.parent != storage.records.absolute():
            storage.remove(_RECORD)
            return

        def write() -> None:
            changes = {"scenario": document_of(request.scenario), "checkpoint": request.checkpoint.name}
            storage.write(_RECORD, request._asdict() | changes | {"is_reported": is_reported})

        storage.write_if_changed(_RECORD, (request.checkpoint, is_reported), write)

    def restore(self) -> None:
        """Call it after the runner's outcome has been restored."""
        self._storage.read(_RECORD, self._restore)

    def _restore(self, content: dict[str, Any], files: dict[str, Path]) -> None:
        saved = _SavedStudy.model_validate(content)
        if not isinstance(saved.options.get("runs"), int):
            raise InputError("It lacks the number of runs.")
        checkpoint = self._storage.records.absolute() / saved.checkpoint
        scenario = railmarket.load(saved.scenario)
        self._request = StudyRequest(scenario, saved.revision, saved.policies, saved.options, checkpoint)
        self._is_reported = saved.is_reported and self._runner.outcome is not None
        self._storage.versions[_RECORD] = (checkpoint, saved.is_reported)
        self._runner.mark_cancelled()
