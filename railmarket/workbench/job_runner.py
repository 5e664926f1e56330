"""Runs one job at a time in a process of its own, so that the server stays free and a job can be killed."""

import logging
import shutil
import tempfile
import threading
from collections.abc import Callable, Mapping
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

    def __init__(self, root: Path, on_finish: Callable[[], object] = lambda: None) -> None:
        self._root, self._on_finish, self._lock = root, on_finish, threading.RLock()
        self._process = WorkerProcess()
        self._working: Path | None = None
        self._status, self._error = "idle", ""
        self.outcome: JobResult | None = None
        self.folder: Path | None = None

    @property
    def is_busy(self) -> bool:
        return self._status == "running"

    @property
    def is_following_up(self) -> bool:
        return self._working is not None and not self.is_busy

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
        if self.is_following_up:
            self.close()
        with self._lock:
            self.raise_if_busy()
            self._submit("running", job, folder or self.new_folder(), arguments, then)

    def follow_up(
        self, job: Callable[..., JobResult], *arguments: Any, then: Callable[[JobResult], JobResult | None]
    ) -> None:
        """Make an outcome from what a cancelled job left. The status stays `cancelled`, and a new job stops this one.

        If `then` returns None, the earlier outcome stays.
        """
        with self._lock:
            if self._working is None:
                self._submit("cancelled", job, self.new_folder(), arguments, then)

    def raise_if_busy(self) -> None:
        if self.is_busy:
            raise InputError("The last job is still running. Wait for it, or cancel it.")

    def restore(self, outcome: JobResult, files: Mapping[str, Path]) -> None:
        """Take a saved outcome, and copies of its files."""
        folder = self.new_folder()
        for name, source in files.items():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(source, folder / name)
        self._status, self.outcome, self.folder = "done", outcome, folder

    def mark_cancelled(self) -> None:
        """For a job that was running when the last server stopped."""
        self._status = "cancelled"

    def last_result(self) -> tuple[JobResult | None, Path | None]:
        """The outcome and the folder of one and the same job."""
        with self._lock:
            return self.outcome, self.folder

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
        if self._working:
            self.close()
        with self._lock:
            _discard(self.folder)
            self._status, self._error, self.outcome, self.folder = "idle", "", None, None

    def state(self) -> dict[str, Any]:
        with self._lock:
            state: dict[str, Any] = {"status": self._status, "error": self._error, "outcome": self.outcome}
            state["id"] = self.folder and self.folder.name
            if self._working and self.is_busy:
                with suppress(OSError, ValueError):
                    state["done"], state["total"] = map(int, (self._working / _PROGRESS).read_text().split())
            return state

    def _submit(
        self,
        status: str,
        job: Callable[..., JobResult],
        place: Path,
        arguments: tuple[Any, ...],
        then: Callable[[JobResult], JobResult | None],
    ) -> None:
        future = self._process.submit(job, place, *arguments)
        self._working, self._status, self._error = place, status, ""
        future.add_done_callback(lambda done: self._finish(done, place, then))

    def _finish(self, future: Future[JobResult], place: Path, then: Callable[[JobResult], JobResult | None]) -> None:
        with self._lock:
            if place != self._working:
                return
            spare: Path | None = place
            try:
                if (outcome := then(future.result())) is not None:
                    self.outcome, self.folder, spare = outcome, place, self.folder
                self._status = "done" if self.is_busy else self._status
            except Exception as error:
                self._status, self._error = "failed", _explained(error)
            self._working = None
        _discard(spare)
        # In a thread of its own: `close` waits for this one, and its caller may hold a lock that `on_finish` needs.
        threading.Thread(target=self._on_finish, daemon=True).start()


def files_of(folder: Path) -> dict[str, Path]:
    """The files that a job made, by their names within its folder."""
    found = (path for path in folder.rglob("[!.]*") if path.is_file() and path.stem != _PROGRESS)
    return {path.relative_to(folder).as_posix(): path for path in found}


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
