"""The time and the cores that a run's allocation may use."""

import os
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager
from typing import NamedTuple, TypeVar

from market import compile_timer

Item = TypeVar("Item")
Output = TypeVar("Output")


class RoundShare(NamedTuple):
    """How much one call of the policy may use."""

    time: float = 1.0  # of the time that is left, under a time limit
    work: float = 1.0  # of a search's usual work, without a time limit


def cores() -> int:
    """The number of cores that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class TimeBudget:
    """The time limit of a run, shared out over its rounds. A policy finds it at `agreed.time_budget`.

    Time spent on compiling kernels does not count.

    Args:
        seconds: The limit for all rounds together. With None, built-in policies do a fixed amount of work, and their
            results do not depend on `threads`.
        threads: How many threads a policy may use. The default is one for each core.
    """

    def __init__(self, seconds: float | None = None, threads: int | None = None) -> None:
        self.seconds = seconds
        self.threads = threads or cores()
        self.interrupted = threading.Event()  # set by Ctrl-C: finish at once, with the best solution so far
        self.work = 1.0  # multiplies the effort of a search in this round
        self._spent = self._began = self._deadline = 0.0

    def open_round(self, share: RoundShare) -> None:
        self._began, self.work = compile_timer.clock(), share.work
        if self.seconds is not None:
            self._deadline = self._began + (self.seconds - self._spent) * share.time

    def close_round(self) -> float:
        """End a round, and return the seconds that it took."""
        self._spent += (seconds := compile_timer.clock() - self._began)
        return seconds

    def left(self) -> float | None:
        """Tell how long the policy may still work on this round.

        Nothing stops a policy that takes longer, but later rounds then have less time.

        Returns:
            The seconds left, never below 0. None if the run has no time limit: then do a fixed amount of work, so that
            the same seed gives the same result.
        """
        return None if self.seconds is None else max(0.0, self._deadline - compile_timer.clock())

    @contextmanager
    def portion(self, share: float) -> Iterator[None]:
        """Within the block, allow only this share of the time that is left."""
        deadline = self._deadline
        self._deadline -= (self.left() or 0) * (1 - share)
        try:
            yield
        finally:
            self._deadline = deadline

    def is_over(self) -> bool:
        """Tell whether the policy should stop now, and return the best allocation that it has found.

        It is cheap enough to call in every iteration of a search.

        Returns:
            True if this round's time is used up, or if Ctrl-C has asked the run to finish early. Without a time limit
            it otherwise stays False, so a loop needs a limit of its own as well.
        """
        return self.interrupted.is_set() or self.left() == 0

    @contextmanager
    def interruptible(self) -> Iterator[None]:
        """Within the block, Ctrl-C sets `interrupted` and ends only the block. A second Ctrl-C ends the run."""
        try:
            yield
        except KeyboardInterrupt:
            if self.interrupted.is_set():
                raise
            self.interrupted.set()

    def map(self, work: Callable[[Item], Output], items: Sequence[Item]) -> list[Output]:
        """Apply `work` to each item, on threads. `work` should test `is_over` often, since Ctrl-C does not stop it."""
        with ThreadPoolExecutor(self.threads) as pool:
            futures = [pool.submit(work, item) for item in items]
            while not all(future.done() for future in futures):
                with self.interruptible():
                    wait(futures, timeout=0.5)  # Windows does not wake an endless wait for Ctrl-C
        return [future.result() for future in futures]
