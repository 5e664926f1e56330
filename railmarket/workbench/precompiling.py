"""Fills the cache of compiled code while the user reads the first page."""

import sys
import threading
from collections.abc import Iterator
from concurrent.futures import wait
from contextlib import contextmanager

import psutil

import railmarket
from railmarket.studies.worker_process import WorkerProcess

_EXAMPLES = ("contested", "high-speed", "junction")  # a plain market, then one with packages, and one with passengers


@contextmanager
def precompiling() -> Iterator[None]:
    """Meanwhile a process of low priority runs some examples, and then exits. No job waits for it."""

    def end_when_done() -> None:
        wait([done])
        process.kill()

    process = WorkerProcess()
    done = process.submit(_run_examples)
    threading.Thread(target=end_when_done, daemon=True).start()
    try:
        yield
    finally:
        process.kill()


def _run_examples() -> None:
    psutil.Process().nice(psutil.IDLE_PRIORITY_CLASS if sys.platform == "win32" else 19)
    for example in _EXAMPLES:
        railmarket.run(example, "search", settings={"policy.effort": 0.01})
