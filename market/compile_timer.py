"""A clock that does not count the time spent on compiling kernels or loading them, and the notice of compiling.

All time limits use the clock, and `market.jit` pauses it. This module does not import numba, so it loads quickly.
"""

import multiprocessing
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from time import perf_counter


def is_worker() -> bool:
    """Whether multiprocessing, loky or dask has started this process."""
    return multiprocessing.current_process().name != "MainProcess"


@cache
def announce() -> None:
    """Tell the user, once in a process."""
    with suppress(OSError, ValueError, AttributeError):  # the stream may be full, closed or None
        sys.stderr.write("Compiling for this machine. This happens once, and takes some seconds.\n")
        sys.stderr.flush()


# Each is called before a kernel is compiled, but not when it is in the cache.
listeners: list[Callable[[], None]] = [] if is_worker() else [announce]


class _Clock:
    """Gives seconds when called. It stops while any thread compiles, since the others soon wait for that one."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._pauses = 0
        self._paused_at = self._paused_for = 0.0

    def __call__(self) -> float:
        with self._lock:
            return (self._paused_at if self._pauses else perf_counter()) - self._paused_for

    def pause(self) -> None:
        with self._lock:
            self._pauses += 1
            if self._pauses == 1:
                self._paused_at = perf_counter()

    def resume(self) -> None:
        with self._lock:
            self._pauses -= 1
            if self._pauses == 0:
                self._paused_for += perf_counter() - self._paused_at


clock = _Clock()
