"""The time spent on compiling kernels and loading them, which no clock of ours counts."""

import threading
from collections.abc import Callable
from time import perf_counter

listeners: list[Callable[[], None]] = []  # each is called before a kernel is compiled afresh


class _Clock:
    """Stands still while any thread compiles, since the others soon wait for it."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._pauses = 0
        self._since = self._lost = 0.0

    def __call__(self) -> float:
        with self._lock:
            return (self._since if self._pauses else perf_counter()) - self._lost

    def pause(self) -> None:
        with self._lock:
            self._pauses += 1
            if self._pauses == 1:
                self._since = perf_counter()

    def resume(self) -> None:
        with self._lock:
            self._pauses -= 1
            if self._pauses == 0:
                self._lost += perf_counter() - self._since


clock = _Clock()
