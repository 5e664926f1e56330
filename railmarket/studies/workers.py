"""Hands a study's trials to workers in batches, and finds a trial that kills its worker. Also the local workers."""

import gc
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from functools import partial
from itertools import islice
from typing import Any, Protocol

from market import compile_timer
from market.time_budget import cores
from railmarket.studies.experiment import Trial
from railmarket.studies.trials import TrialResult, failure, run_trials
from railmarket.studies.worker_process import WorkerProcess

MAX_JOBS = 1024
_BATCH_SECONDS = 0.4  # long enough that handing it out costs little, and short enough that little can be lost
_MAX_DEATHS = 2  # a trial fails once it alone has killed this many workers, since one may be killed from outside
_ENVIRONMENT = {"OPENBLAS_NUM_THREADS": "1", "PYTHONFAULTHANDLER": ""}


class WorkerDied(Exception):
    """The worker's process ended while it had these trials."""


class Workers(Protocol):
    def free(self) -> int:
        """How many more batches can be taken now."""

    def submit(self, trials: Sequence[Trial]) -> Future[list[TrialResult]]:
        """The future fails with `WorkerDied` if that is what happened."""

    def close(self) -> None: ...


def as_plain_future(
    future: Any, death: type[BaseException], other: Callable[[BaseException], BaseException] = lambda error: error
) -> Future[list[TrialResult]]:
    """A library's future as a standard one, in which the exception `death` becomes `WorkerDied`."""
    batch: Future[list[TrialResult]] = Future()

    def finish(_: Any) -> None:
        try:
            batch.set_result(future.result())
        except death:
            batch.set_exception(WorkerDied())
        except BaseException as error:
            batch.set_exception(other(error))

    future.add_done_callback(finish)
    return batch


def dispatch(workers: Workers, trials: Iterable[Trial], count: int, seed: int) -> Iterator[list[TrialResult]]:
    """Yield the results of `count` trials as they arrive, in no fixed order. While it waits, it yields empty lists."""
    fresh = iter(trials)
    again: deque[list[Trial]] = deque()
    batches: dict[Future[list[TrialResult]], list[Trial]] = {}
    deaths: dict[Trial, int] = {}
    done, seconds = 0, 0.0
    while done < count:
        results: list[TrialResult] = []
        for _ in range(free := workers.free()):
            fair_share = (count - done) // (2 * (free + len(batches)))  # so that workers finish together
            size = max(1, min(int(_BATCH_SECONDS * done / (seconds or 1)), 4 * done, fair_share))
            if batch := again.popleft() if again else list(islice(fresh, size)):
                batches[workers.submit(batch)] = batch
        for future in wait(batches, timeout=0.25, return_when=FIRST_COMPLETED).done:
            batch = batches.pop(future)
            try:
                found = future.result()
            except WorkerDied:
                deaths |= {trial: deaths.get(trial, 0) + (len(batch) == 1) for trial in batch}
                found = [failure(seed, t, "it killed its worker") for t in batch if deaths[t] >= _MAX_DEATHS]
                again += [[trial] for trial in batch if deaths[trial] < _MAX_DEATHS]
            else:
                if unfinished := batch[len(found) :]:
                    again.append(unfinished)
            results += found
        done, seconds = done + len(results), seconds + sum(result.seconds for result in results)
        yield results


class LocalWorkers:
    """Processes on this machine. Each has one batch at a time, so a death loses only that batch."""

    def __init__(self, packed: bytes, jobs: int, trials: int) -> None:
        self._packed, self._threads = packed, max(1, min(jobs, cores()) // trials)
        self._processes = [  # only the first one tells the user that it is compiling
            WorkerProcess(partial(_set_up, compile_timer.listeners if number == 0 else []), _ENVIRONMENT)
            for number in range(min(jobs, trials))
        ]
        self._batches: dict[WorkerProcess, Future[list[TrialResult]]] = {}

    def free(self) -> int:
        return len(self._idle())

    def submit(self, trials: Sequence[Trial]) -> Future[list[TrialResult]]:
        process = self._idle()[0]
        future = process.submit(run_trials, self._packed, trials, self._threads)
        self._batches[process] = as_plain_future(future, BrokenExecutor)
        return self._batches[process]

    def close(self) -> None:
        for process in self._processes:
            process.kill()

    def _idle(self) -> list[WorkerProcess]:
        return [each for each in self._processes if each not in self._batches or self._batches[each].done()]


def _set_up(compile_listeners: list[Callable[[], None]]) -> None:
    compile_timer.listeners += compile_listeners
    gc.set_threshold(5_000)  # a few runs between collections, so that their garbage is still in the processor's cache
