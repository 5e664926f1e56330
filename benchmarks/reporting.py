"""Markdown tables, progress, and the machine that the figures came from."""

import os
import platform
import sys
from collections.abc import Iterable, Sequence
from importlib.metadata import version
from pathlib import Path
from typing import Any

from scenarios.io.files import write_atomically
from scenarios.io.json_format import to_json


def hardware() -> str:
    processor, listing = platform.processor() or platform.machine(), Path("/proc/cpuinfo")
    if listing.exists():
        names = (line.partition(":")[2] for line in listing.read_text().splitlines() if line.startswith("model name"))
        processor = next(names, processor).strip()
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    gigabytes = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") / 1e9
    software = ", ".join(f"{name} {version(name)}" for name in ("numba", "ortools"))
    system = f"{platform.system()}, Python {platform.python_version()}, {software}"
    return f"{processor}, {cores} cores, {gigabytes:.0f} GB; {system}"


def table(columns: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """A column whose name starts with ">" is set to the right."""
    rules = ["--:" if name.startswith(">") else "---" for name in columns]
    return "\n".join(f"| {' | '.join(row)} |" for row in ([name.removeprefix(">") for name in columns], rules, *rows))


def progress(text: str = "") -> None:
    """One line that overwrites itself, and only on a terminal. No text clears it."""
    if sys.stderr.isatty():
        print(f"\r\x1b[K{text}", end="", file=sys.stderr, flush=True)


def save(path: Path | None, figures: dict[str, Any]) -> None:
    if path is not None:
        write_atomically(path, to_json({"hardware": hardware(), **figures}))
