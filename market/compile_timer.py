"""A clock that does not count the time spent on compiling kernels or loading them. All time limits use it.

`market.jit` pauses it. This module does not import numba, so the command line can add a listener without that delay.
"""

import threading
from collections.abc import Callable
from time import perf_counter

listeners: list[
    Callable[[], None]
] = []  # each is called before a function is compiled, but not when it is in the cache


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
