"""The time spent on compiling kernels and loading them, which no clock of ours counts."""

import threading
from collections.abc import Callable
from time import perf_counter


class _Spent(threading.local):
    seconds = 0.0


spent = _Spent()
listeners: list[Callable[[], None]] = []  # each is called before a kernel is compiled afresh


def clock() -> float:
    """Seconds on a clock that stands still while this thread compiles."""
    return perf_counter() - spent.seconds
