"""Runs one job at a time in a process of its own, so that the server stays free and a job can be killed."""

import logging
import shutil
import tempfile
import threading
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from pathlib import Path
from typing import Any

from market.errors import InputError, RuleError
from railmarket.studies.worker_process import WorkerProcess

JobResult = dict[str, Any]
_PROGRESS = "progress"


class JobRunner:
    """A job is a function of a fresh folder. The last good outcome and its folder stay until another replaces them.

    The process is kept between jobs, since loading the compiled kernels takes longer than a small run.
    """

    def __init__(self, root: Path) -> None:
        self._root, self._lock = root, threading.RLock()
        self._process = WorkerProcess()
        self._working: Path | None = None
        self._status, self._error = "idle", ""
        self.outcome: JobResult | None = None
        self.folder: Path | None = None

    @property
    def is_busy(self) -> bool:
        return self._working is not None

    def new_folder(self) -> Path:
        try:
            return Path(tempfile.mkdtemp(dir=self._root))
        except OSError as error:
            raise InputError(_explained(error)) from None

    def start(
        self,
        job: Callable[..., JobResult],
        *arguments: Any,
        folder: Path | None = None,
        then: Callable[[JobResult], JobResult] = lambda outcome: outcome,
    ) -> None:
        with self._lock:
            if self.is_busy:
                raise InputError("The last job is still running. Wait for it, or cancel it.")
            place = folder or self.new_folder()
            future = self._process.submit(job, place, *arguments)
            self._working, self._status, self._error = place, "running", ""
            future.add_done_callback(lambda done: self._finish(done, place, then))

    def cancel(self) -> None:
        if self.is_busy:
            self.close()

    def close(self) -> None:
        """Returns once the process and its own workers are dead."""
        with self._lock:
            process, place = self._process, self._working
            self._process, self._working = WorkerProcess(), None
            self._status = "cancelled" if place else self._status
        process.kill()
        _discard(place)

    def clear(self) -> None:
        self.cancel()
        with self._lock:
            _discard(self.folder)
            self._status, self._error, self.outcome, self.folder = "idle", "", None, None

    def state(self) -> dict[str, Any]:
        with self._lock:
            state: dict[str, Any] = {"status": self._status, "error": self._error, "outcome": self.outcome}
            state["id"] = self.folder and self.folder.name
            if self._working:
                with suppress(OSError, ValueError):
                    state["done"], state["total"] = map(int, (self._working / _PROGRESS).read_text().split())
            return state

    def _finish(self, future: Future[JobResult], place: Path, then: Callable[[JobResult], JobResult]) -> None:
        with self._lock:
            if place != self._working:
                return
            try:
                self.outcome = then(future.result())
                self._status, self.folder, spare = "done", place, self.folder
            except Exception as error:
                self._status, self._error, spare = "failed", _explained(error), place
            self._working = None
        _discard(spare)


def report_progress(folder: Path, done: int, total: int) -> None:
    """For a job to call."""
    draft = folder / f"{_PROGRESS}.new"
    draft.write_text(f"{done} {total}")
    with suppress(PermissionError):  # Windows refuses while the server is reading
        draft.replace(folder / _PROGRESS)


def _explained(error: Exception) -> str:
    if isinstance(error, InputError | RuleError):
        return str(error)
    if isinstance(error, OSError) and error.strerror:
        return f"The job could not use its temporary files: {error.strerror}. Make room, and try again."
    logging.getLogger(__name__).error("A job failed.", exc_info=error)
    return "The job failed unexpectedly. The terminal that runs the workbench has the details."


def _discard(folder: Path | None) -> None:
    if folder:
        shutil.rmtree(folder, ignore_errors=True)
