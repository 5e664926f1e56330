"""What every kind of worker offers: it takes a lot of trials, and may die with them.

Hands trials to workers in lots, and finds the trial that kills a worker.

Workers on this machine.
"""

import gc
import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from itertools import islice
from typing import Any, Protocol

import loky

from market import compile_timer
from market.time_budget import cores
from railmarket.studies.experiment import Trial
from railmarket.studies.trials import Outcome, failure, run_trials
from railmarket.studies.worker_process import GROWING, tether


class WorkerDied(Exception):
    """The worker's process ended while it had these trials."""


class Workers(Protocol):
    def free(self) -> int:
        """How many more lots can be taken now."""

    def submit(self, trials: Sequence[Trial]) -> Future[list[Outcome]]:
        """The future fails with `WorkerDied` if that is what happened."""

    def close(self) -> None: ...


def translated(
    future: Any, death: type[BaseException], other: Callable[[BaseException], BaseException] = lambda error: error
) -> Future[list[Outcome]]:
    """A library's future as a plain one."""
    lot: Future[list[Outcome]] = Future()

    def finish(_: Any) -> None:
        try:
            lot.set_result(future.result())
        except death:
            lot.set_exception(WorkerDied())
        except BaseException as error:
            lot.set_exception(other(error))

    future.add_done_callback(finish)
    return lot


_LOT_SECONDS = 0.4  # long enough that handing it out costs little, and short enough that little can be lost
_LIVES = 2  # workers that a lone trial may lose before it is blamed, since one may be killed from outside


def dispatch(workers: Workers, trials: Iterable[Trial], count: int, seed: int) -> Iterator[list[Outcome]]:
    """The outcomes of `count` trials as they come in, in no fixed order; an empty list now and then while waiting."""
    fresh = iter(trials)
    again: deque[list[Trial]] = deque()
    lots: dict[Future[list[Outcome]], list[Trial]] = {}
    deaths: dict[Trial, int] = {}
    done, seconds = 0, 0.0
    while done < count:
        outcomes: list[Outcome] = []
        for _ in range(free := workers.free()):
            fair = (count - done) // (2 * (free + len(lots)))  # lots shrink at the end, so workers finish together
            size = max(1, min(int(_LOT_SECONDS * done / (seconds or 1)), 4 * done, fair))
            if lot := again.popleft() if again else list(islice(fresh, size)):
                lots[workers.submit(lot)] = lot
        for future in wait(lots, timeout=0.25, return_when=FIRST_COMPLETED).done:
            lot = lots.pop(future)
            try:
                found = future.result()
            except WorkerDied:
                deaths |= {trial: deaths.get(trial, 0) + (len(lot) == 1) for trial in lot}
                found = [failure(seed, t, "it killed its worker") for t in lot if deaths[t] >= _LIVES]
                again += [[trial] for trial in lot if deaths[trial] < _LIVES]
            else:
                again += [lot[len(found) :]] * (len(found) < len(lot))
            outcomes += found
        done, seconds = done + len(outcomes), seconds + sum(outcome.seconds for outcome in outcomes)
        yield outcomes


MAX_JOBS = 1024
_ENVIRONMENT = {**GROWING, "OPENBLAS_NUM_THREADS": "1", "PYTHONFAULTHANDLER": ""}


class Processes:
    """Each lane is an executor with one process, so that a death takes only its own lot with it.

    loky starts fresh interpreters on every system and does not run the user's script again in them.
    """

    def __init__(self, packed: bytes, jobs: int, trials: int) -> None:
        self._packed, self._threads = packed, max(1, min(jobs, cores()) // trials)
        self._lanes: list[Any] = [None] * min(jobs, trials)
        self._lots: list[Future[list[Outcome]] | None] = [None] * len(self._lanes)

    def free(self) -> int:
        return sum(lot is None or lot.done() for lot in self._lots)

    def submit(self, trials: Sequence[Trial]) -> Future[list[Outcome]]:
        lane = next(n for n, lot in enumerate(self._lots) if lot is None or lot.done())
        try:
            future = self._lanes[lane].submit(run_trials, self._packed, trials, self._threads)
        except (AttributeError, BrokenExecutor):  # not yet started, or dead
            arguments = (os.getpid(), compile_timer.listeners if lane == 0 else [])
            self._lanes[lane] = loky.ProcessPoolExecutor(1, initializer=_prepare, initargs=arguments, env=_ENVIRONMENT)
            future = self._lanes[lane].submit(run_trials, self._packed, trials, self._threads)
        self._lots[lane] = lot = translated(future, BrokenExecutor)
        return lot

    def close(self) -> None:
        for lane in filter(None, self._lanes):
            lane.shutdown(kill_workers=True)


def _prepare(parent: int, listeners: list[Callable[[], None]]) -> None:
    tether(parent)
    compile_timer.listeners += listeners
    gc.set_threshold(5_000)  # a few runs between collections: their garbage is then still in the cache
