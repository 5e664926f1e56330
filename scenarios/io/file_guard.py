"""Keeps a command from replacing a file that it reads.

Python reports each file that is opened to an audit hook (PEP 578). So every reader is covered without doing anything,
and so is a plug-in that reads data of its own. A clash is refused as soon as both sides are known: when the output is
checked, or else when the input is opened. Both come before the long work.
"""

import os
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from functools import cache
from typing import Any

from market.errors import InputError

FilePath = str | os.PathLike[str]


@dataclass
class FileGuard:
    """The files of one command."""

    inputs: set[str] = field(default_factory=set)
    outputs: set[str] = field(default_factory=set)  # those that exist, and are still to be replaced
    updated: set[str] = field(default_factory=set)  # those that it may both read and replace
    backups: dict[str, str] = field(default_factory=dict)  # where the old content of each replaced file is kept


_current: ContextVar[FileGuard | None] = ContextVar("file_guard", default=None)


@contextmanager
def guarding_files() -> Iterator[FileGuard]:
    """Within the block, no file is both read and replaced. An inner block shares the guard of the outer one."""
    _install_hook()
    token = _current.set(guard := _current.get() or FileGuard())
    try:
        yield guard
    finally:
        _current.reset(token)


def current_guard() -> FileGuard:
    """Outside `guarding_files`, this is a guard that remembers nothing."""
    return _current.get() or FileGuard()


def allow_update(path: FilePath) -> None:
    """Let the command replace this file though it reads it."""
    current_guard().updated.add(os.path.abspath(path))


def claim_output(path: FilePath, sources: Iterable[FilePath] = ()) -> None:
    """Refuse a file that the command has read, or that is among `sources`. From now on, reading it is refused."""
    guard, target = current_guard(), os.path.realpath(path)  # as it is written: new/../a.csv is a.csv
    if os.path.isfile(target) and not is_among(target, guard.updated):
        if is_among(target, [*guard.inputs, *sources]):
            raise _clash(path)
        guard.outputs.add(os.fspath(path))


def release_output(path: FilePath) -> None:
    """The file is about to be replaced, and may be read again."""
    current_guard().outputs.discard(os.fspath(path))


def is_among(path: FilePath, others: Iterable[FilePath]) -> bool:
    """Whether one of the others is the same file, by any spelling or link."""
    identity = _identity(path)
    return identity is not None and identity in map(_identity, others)


def _identity(path: FilePath) -> tuple[int, int] | str | None:
    try:
        status = os.stat(path)
    except (OSError, ValueError):
        return None
    return (status.st_dev, status.st_ino) if status.st_ino else os.path.realpath(path)  # some drives number no files


def _clash(path: FilePath) -> InputError:
    return InputError(f"{path}: this is the file being read, and would be lost. Choose another name.")


@cache
def _install_hook() -> None:
    sys.addaudithook(_note_reading)


def _note_reading(event: str, arguments: tuple[Any, ...]) -> None:
    if event != "open" or (guard := _current.get()) is None:
        return
    file, _, flags = arguments
    if isinstance(file, int) or flags & (os.O_WRONLY | os.O_CREAT):
        return
    path = os.fsdecode(file)
    for output in guard.outputs:
        if is_among(path, [os.path.realpath(output)]):
            raise _clash(output)
    guard.inputs.add(path)
