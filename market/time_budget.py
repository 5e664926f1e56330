"""The time and the cores that a run's allocation may use."""

import os
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager
from typing import TypeVar

from market import compile_timer

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")

_EARLY_ROUND_SHARE = 0.7  # of the time left; later rounds have only the bids that lost


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class TimeBudget:
    """Without `seconds`, policies do a count of work, and their results do not depend on `threads`."""

    def __init__(self, seconds: float | None = None, threads: int | None = None) -> None:
        self.seconds = seconds
        self.threads = threads or cores()
        self.interrupted = threading.Event()  # by Ctrl-C: finish the run at once, with the best so far
        self._spent = self._began = self._deadline = 0.0

    def open_round(self, is_last: bool) -> None:
        self._began = compile_timer.clock()
        if self.seconds is not None:
            self._deadline = self._began + (self.seconds - self._spent) * (1 if is_last else _EARLY_ROUND_SHARE)

    def close_round(self) -> float:
        """The seconds that it took."""
        self._spent += (seconds := compile_timer.clock() - self._began)
        return seconds

    def left(self) -> float | None:
        """Seconds until this round must be answered."""
        return None if self.seconds is None else max(0.0, self._deadline - compile_timer.clock())

    @contextmanager
    def portion(self, share: float) -> Iterator[None]:
        """Within the block, only this share of the time left is there."""
        deadline = self._deadline
        self._deadline -= (self.left() or 0) * (1 - share)
        try:
            yield
        finally:
            self._deadline = deadline

    def is_over(self) -> bool:
        return self.interrupted.is_set() or self.left() == 0

    @contextmanager
    def interruptible(self) -> Iterator[None]:
        """Ctrl-C ends the block but not the run. A second one ends both."""
        try:
            yield
        except KeyboardInterrupt:
            if self.interrupted.is_set():
                raise
            self.interrupted.set()

    def map(self, work: Callable[[Item], Outcome], items: Sequence[Item]) -> list[Outcome]:
        """Do work on all threads, to its end. It should look at `is_over` often, since Ctrl-C only sets that."""
        with ThreadPoolExecutor(self.threads) as pool:
            futures = [pool.submit(work, item) for item in items]
            while not all(future.done() for future in futures):
                with self.interruptible():
                    wait(futures, timeout=0.5)  # Windows does not wake an endless wait for Ctrl-C
        return [future.result() for future in futures]
