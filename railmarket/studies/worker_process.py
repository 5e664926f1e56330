"""One worker process, for a study or for a job of the workbench. This is the only module that uses loky.

loky starts a fresh interpreter on every system, and does not run the user's script again in it.
"""

import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import BrokenExecutor, Future
from contextlib import contextmanager, suppress
from multiprocessing import resource_tracker
from typing import Any

import loky
import psutil

# loky takes growth of 300 MB for a leak, and restarts the process. Compiling, or a large market, needs more than that.
_NO_LEAK_LIMIT = {"LOKY_MAX_MEMORY_LEAK_SIZE": "1e15"}


class WorkerProcess:
    """It starts with its first task, and starts again if it has died. It stays alive between tasks."""

    def __init__(self, set_up: Callable[[], None] | None = None, environment: Mapping[str, str] | None = None) -> None:
        self._set_up, self._environment = set_up, {**_NO_LEAK_LIMIT, **(environment or {})}
        self._executor: loky.ProcessPoolExecutor | None = None

    def submit(self, task: Callable[..., Any], *arguments: Any) -> Future[Any]:
        """The future fails with `BrokenExecutor` if the process dies during the task."""
        if self._executor is not None:
            with suppress(BrokenExecutor):
                return self._executor.submit(task, *arguments)
        self._executor = loky.ProcessPoolExecutor(
            1, initializer=_initialise, initargs=(os.getpid(), self._set_up), env=self._environment
        )
        with _interrupts_blocked():
            return self._executor.submit(task, *arguments)

    def kill(self) -> None:
        """It returns once the process, and any workers of its own, are dead."""
        executor, self._executor = self._executor, None
        if executor is not None:
            executor.shutdown(kill_workers=True)


@contextmanager
def _interrupts_blocked() -> Iterator[None]:
    """A process that starts meanwhile inherits the block, so Ctrl-C cannot break off its imports with a traceback."""
    if sys.platform == "win32":
        yield
        return
    resource_tracker.ensure_running()  # loky would start it, and that lifts the block
    earlier = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, earlier)


def _initialise(parent: int, set_up: Callable[[], None] | None) -> None:
    """Ignore Ctrl-C, keep off standard output, and exit if the parent is killed."""

    def exit_with_parent() -> None:
        _wait_for_exit(parent)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    sys.stdout = sys.stderr
    threading.Thread(target=exit_with_parent, daemon=True).start()
    if set_up is not None:
        set_up()


def _wait_for_exit(parent: int) -> None:
    if sys.platform == "win32":  # there a process keeps the id of its dead parent
        with suppress(psutil.NoSuchProcess):
            psutil.Process(parent).wait()
    else:
        while os.getppid() == parent:
            time.sleep(0.5)
