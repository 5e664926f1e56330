"""Workers on a Dask cluster.

Dask compares only its own libraries between machines, so each batch checks the versions of railmarket and Python.
Dask reuses the result of an equal task, so batches are submitted with `pure=False`. It moves work away from a dead
worker, but cancels all work if the scheduler is lost. So only `KilledWorker` is blamed on a trial. Any other failure
stops the study, and the journal keeps what is done.
"""

import asyncio
import logging
import sys
import threading
import time
import zlib
from collections.abc import Callable, Sequence
from concurrent.futures import CancelledError, Future
from contextlib import suppress
from functools import cache
from importlib import metadata
from typing import Any

from market.errors import InputError
from railmarket.studies.experiment import Trial
from railmarket.studies.trials import TrialResult, run_trials
from railmarket.studies.workers import as_plain_future

_CONNECT_SECONDS = 10


class DaskWorkers:
    """Dask itself moves a batch from a dead worker to another, and gives up only on one that kills several."""

    def __init__(self, packed: bytes, address: str) -> None:
        try:
            import distributed
        except ModuleNotFoundError as error:
            if error.name not in ("distributed", "dask"):
                raise
            raise InputError('a scheduler needs Dask. Install it with: pip install "dask[distributed]"') from None
        logging.getLogger("distributed.client").addFilter(_is_not_cancellation)
        self._death = distributed.KilledWorker
        self._packed = zlib.compress(packed)  # it goes with every batch, and Dask warns of a task above 10 MB
        self._address, self._software = address, _software()
        self._batches: dict[Future[list[TrialResult]], Any] = {}
        self._size, self._sized = 0, 0.0
        try:
            self._client = _within(
                2 * _CONNECT_SECONDS,  # Dask's own limit leaves out the greeting, which another program never returns
                lambda: distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False),
            )
        except OSError:
            raise InputError(f"{address}: no Dask scheduler answers there. Start one with: dask scheduler") from None
        except Exception as error:  # each of Dask's transports has its own
            raise InputError(
                f"{address}: Dask cannot use this address: {error}. Write it as in tcp://127.0.0.1:8786."
            ) from None

    def free(self) -> int:
        if time.monotonic() > self._sized + 1:
            if self._client.status != "running":
                raise self._lost()
            self._size, self._sized = sum(self._ask(self._client.nthreads).values()), time.monotonic()
        self._batches = {batch: future for batch, future in self._batches.items() if not batch.done()}
        return max(1, 2 * self._size) - len(self._batches)  # two for each thread, so that none waits on the network

    def submit(self, trials: Sequence[Trial]) -> Future[list[TrialResult]]:
        future = self._ask(
            self._client.submit, _run_with_same_software, self._software, self._packed, tuple(trials), pure=False
        )
        batch = as_plain_future(future, self._death, self._lost)
        self._batches[batch] = future
        return batch

    def close(self) -> None:
        with suppress(OSError):  # the scheduler may have gone, and the study is in the journal either way
            self._client.close()

    def _ask(self, method: Callable[..., Any], *arguments: Any, **keys: Any) -> Any:
        try:
            return method(*arguments, **keys)
        except Exception as error:  # a lost scheduler shows as one of several, by the moment at which it went
            raise self._lost(error) from None

    def _lost(self, error: BaseException | None = None) -> InputError:
        if isinstance(error, InputError):
            return InputError(f"{self._address}: {error}")
        has_cause = error and not isinstance(error, CancelledError)  # a lost scheduler cancels every batch
        cause = f": {type(error).__name__}: {str(error).rstrip('.')}" if has_cause else ""
        return InputError(
            f"{self._address}: the cluster failed{cause}. "
            "Check that it is running, and that its scheduler and workers have this version of railmarket."
        )


def _is_not_cancellation(record: logging.LogRecord) -> bool:
    """A client that is closed while it looks for a lost scheduler logs the end of that search as a traceback."""
    return not (record.exc_info and isinstance(record.exc_info[1], asyncio.CancelledError))


@cache
def _software() -> str:
    """Plug-ins travel as bytecode, which only the same minor version of Python can run."""
    return f"railmarket {metadata.version('railmarket')} on Python {sys.version_info.major}.{sys.version_info.minor}"


def _run_with_same_software(software: str, packed: bytes, trials: Sequence[Trial]) -> list[TrialResult]:
    """Dask compares only the versions of its own libraries, and only on the workers that are there at the start."""
    if software != _software():
        raise InputError(f"a worker has {_software()}, but this is {software}. Install the same on every machine.")
    return run_trials(zlib.decompress(packed), trials, 1)


def _within(seconds: float, work: Callable[[], Any]) -> Any:
    """Call `work`, and raise `TimeoutError` if it is late. It is then left on a thread that does not delay the exit."""
    future: Future[Any] = Future()

    def attempt() -> None:
        try:
            future.set_result(work())
        except Exception as error:
            future.set_exception(error)

    threading.Thread(target=attempt, daemon=True).start()
    return future.result(seconds)
