"""Writing to the terminal. A user's text is never read as markup, and its control characters are replaced."""

import errno
import os
import re
import stat
import sys
import textwrap
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from typing import TYPE_CHECKING, Any, TextIO, cast

if TYPE_CHECKING:
    from rich.console import Console

_CONTROL = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f\ud800-\udfff]")


def _printable(text: str) -> str:
    return _CONTROL.sub("?", text)


def _console(stderr: bool = False) -> "Console":
    from rich.console import Console

    stream = sys.stderr if stderr else sys.stdout
    if hasattr(stream, "reconfigure"):
        stream.reconfigure(errors="replace")
    return Console(stderr=stderr, markup=False, emoji=False, highlight=False, width=None if stream.isatty() else 110)


def say(text: str = "", style: str | None = None, wrap: bool = False) -> None:
    """Print a line. Unless `wrap` is set it gets no line breaks, so that a command in it can be copied whole."""
    console = _console()
    if wrap:
        text = textwrap.fill(text, console.width, subsequent_indent=" " * (len(text) - len(text.lstrip())))
    console.print(_printable(text), style=style, soft_wrap=True)


def heading(text: str) -> None:
    say()
    say(text, "bold")


def warn(text: str) -> None:
    print(_printable(text), file=sys.stderr, flush=True)


def table(columns: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print a table. A column whose name starts with ">" is right-aligned. If no name is given there is no header."""
    from rich.padding import Padding
    from rich.table import Table

    grid = Table(box=None, pad_edge=False, header_style="dim", show_header=any(name.strip(">") for name in columns))
    for name in columns:
        grid.add_column(
            _printable(name.removeprefix(">")), justify="right" if name[:1] == ">" else "left", overflow="fold"
        )
    for row in rows:
        grid.add_row(*(_printable(str(cell)) for cell in row))
    console = _console()
    with console.capture() as drawn:
        console.print(Padding(grid, (0, 0, 0, 2), expand=False))
    print("\n".join(line.rstrip() for line in drawn.get().splitlines()), flush=True)


@contextmanager
def working(message: str) -> Iterator[None]:
    """Show a spinner if standard error is a terminal. What a plug-in prints meanwhile goes to standard error."""
    with _console(stderr=True).status(message) if sys.stderr.isatty() else redirect_stdout(sys.stderr):
        yield


def money(amount: float) -> str:
    return f"{amount:z,.2f}"


def trim_time(time: str) -> str:
    """Shorten a written time: 07:05:00 becomes 7:05."""
    return (time.removesuffix(":00") if time.count(":") == 2 else time).removeprefix("0")


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def first_few(names: Sequence[str], limit: int = 6) -> str:
    """List the first few names, and say how many more there are."""
    return ", ".join(names[:limit]) + (f" and {len(names) - limit:,} more" if len(names) > limit else "")


def print_assumptions(findings: Mapping[str, Any]) -> None:
    """List the `assumptions` of a command's findings, if they have any."""
    from scenarios.assumptions import name_locations

    if "assumptions" in findings:
        heading("Assumptions")
        for assumption in findings["assumptions"]:
            locations = name_locations(assumption)
            say(f"  - {assumption['text']}{f' At {first_few(locations, 3)}.' if locations else ''}", wrap=True)


class _GuardedStream:
    """A stream whose writes never raise. After a write fails, it discards all later output."""

    def __init__(self, stream: TextIO) -> None:
        self._stream = stream
        self.failure: OSError | None = None  # a closed pipe does not count

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def write(self, text: str) -> int:
        with self._catch_failure():
            self._stream.write(text)
        return len(text)

    def flush(self) -> None:
        with self._catch_failure():
            self._stream.flush()

    @contextmanager
    def _catch_failure(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            if not self._reader_has_gone(error):
                self.failure = error
            with open(os.devnull, "wb") as null_device:  # otherwise Python retries the buffered output at exit
                os.dup2(null_device.fileno(), self._stream.fileno())

    def _reader_has_gone(self, error: OSError) -> bool:
        """Windows reports a closed pipe as an invalid argument, or as a full disk."""
        if error.errno in (errno.EINVAL, errno.ENOSPC):
            return stat.S_ISFIFO(os.fstat(self._stream.fileno()).st_mode)
        return isinstance(error, BrokenPipeError)


@contextmanager
def guarded_streams() -> Iterator[None]:
    """Let a command finish its work even if standard output or error is closed, full or no longer read.

    A reader that stops early, such as `head`, is not an error. Any other loss of output exits with 2.
    """
    for name in ("stdin", "stdout", "stderr"):
        if getattr(sys, name) is None:
            # Take the closed descriptor. Otherwise a file opened later, such as a study's checkpoint, would get it.
            setattr(sys, name, null_device := open(os.devnull, "r" if name == "stdin" else "w"))  # noqa: SIM115
            os.set_inheritable(null_device.fileno(), True)
    out, err = _GuardedStream(sys.stdout), _GuardedStream(sys.stderr)
    try:
        with redirect_stdout(cast(TextIO, out)), redirect_stderr(cast(TextIO, err)):
            yield
    finally:
        out.flush()
        if out.failure:
            cause = f"cannot be written: {out.failure.strerror}. Make room, or send it elsewhere."
            print(f"standard output: {cause}", file=err, flush=True)
            sys.exit(2)
