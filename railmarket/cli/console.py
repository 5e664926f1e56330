"""Writing to the terminal. A user's text is never read as markup, and its control characters are replaced."""

import errno
import os
import re
import stat
import sys
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from contextvars import ContextVar
from itertools import zip_longest
from typing import TYPE_CHECKING, Any, TextIO, cast

from railmarket.results.formats import first_few

if TYPE_CHECKING:
    from rich.console import Console

_CONTROL = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f\ud800-\udfff]")
_PIPED_WIDTH = 110
_GAP = "  "  # before each column
_LEAST_PROSE_WIDTH = 30
_JOINER = "\0"  # stands for a space inside a name while a line is wrapped. Printable text never has it
_names_with_spaces: ContextVar[Sequence[str]] = ContextVar("names_with_spaces", default=())


def _printable(text: str) -> str:
    return _CONTROL.sub("?", text)


def _console(stderr: bool = False) -> "Console":
    from rich.console import Console

    stream = sys.stderr if stderr else sys.stdout
    if hasattr(stream, "reconfigure"):
        stream.reconfigure(errors="replace")
    return Console(
        stderr=stderr, markup=False, emoji=False, highlight=False, width=None if stream.isatty() else _PIPED_WIDTH
    )


@contextmanager
def keeping_whole(names: Iterable[str]) -> Iterator[None]:
    """Within this, no line is broken at a space inside one of the names. Lines are never broken inside a word."""
    token = _names_with_spaces.set(sorted({name for name in names if " " in name}, key=len, reverse=True))
    try:
        yield
    finally:
        _names_with_spaces.reset(token)


def _wrapped(text: str, width: int, indent: str = "") -> list[str]:
    """`indent` goes before every line but the first."""
    from rich.cells import cell_len

    if cell_len(text) <= width:
        return [text]
    for name in _names_with_spaces.get():
        text = text.replace(name, name.replace(" ", _JOINER))
    first, *words = re.findall(r" *[^ ]+", text) or [""]
    lines = [first]
    for word in words:
        if cell_len((lines[-1] + word).replace(_JOINER, " ")) <= width:
            lines[-1] += word
        else:
            lines.append(indent + word.lstrip(" "))
    return [line.replace(_JOINER, " ") for line in lines]


def say(text: str = "", style: str | None = None, wrap: bool = True) -> None:
    """Print text, broken between words. Turn `wrap` off for a command or a path, so that it can be copied whole."""
    console, lines = _console(), _printable(text).split("\n")
    if wrap:
        indents = (" " * (len(line) - len(line.lstrip(" -"))) if line[:1] == " " else "" for line in lines)
        lines = [
            part for line, indent in zip(lines, indents, strict=True) for part in _wrapped(line, console.width, indent)
        ]
    console.print("\n".join(lines), style=style, soft_wrap=True)


def heading(text: str) -> None:
    say()
    say(text, "bold")


def warn(text: str) -> None:
    print(_printable(text), file=sys.stderr, flush=True)


class _Column:
    """One column of a table. Its heading may take several lines, and so may its cells if they are prose."""

    def __init__(self, name: str, cells: Iterable[object]) -> None:
        from rich.cells import cell_len

        self.is_number, self.is_prose = name.startswith(">"), name.startswith("~")
        self.heading = _printable(name[1:] if self.is_number or self.is_prose else name).split("\n")
        self.cells = [_printable(str(cell)).replace("\n", " ") for cell in cells]
        self.width = max(map(cell_len, [*self.heading, *self.cells]))

    def narrow(self, width: int) -> None:
        """Go down towards this width, as far as is possible without breaking a word, a name or a figure."""
        from rich.cells import cell_len

        cells = [line for cell in self.cells for line in self.lines(cell, width)]
        width = max([width, *map(cell_len, cells)])
        self.heading = [line for text in self.heading for line in _wrapped(text, width)]
        self.width = min(self.width, max(width, *map(cell_len, self.heading)))

    def lines(self, cell: str, width: int) -> list[str]:
        return _wrapped(cell, width) if self.is_prose else [cell]

    def padded(self, text: str) -> str:
        from rich.cells import cell_len

        padding = " " * (self.width - cell_len(text))
        return _GAP + (padding + text if self.is_number else text + padding)


def _table_width(columns: Iterable[_Column]) -> int:
    return sum(len(_GAP) + column.width for column in columns)


def table(columns: Sequence[str], rows: Iterable[Sequence[object]], keys: int = 1) -> None:
    """Print a table. If no column has a name there is no header.

    A column whose name starts with ">" is right-aligned, and one with "~" is prose, which may wrap. Other cells are
    never broken or cut. A table that is too wide goes on below, where its first `keys` columns are repeated.
    """
    body, width = [[*row, *[""] * (len(columns) - len(row))] for row in rows], _console().width
    whole = [_Column(name, (row[place] for row in body)) for place, name in enumerate(columns)]
    for column in sorted(whole, key=lambda column: (not column.is_prose, -column.width)):
        if (excess := _table_width(whole) - width) > 0:
            column.narrow(max(column.width - excess, _LEAST_PROSE_WIDTH) if column.is_prose else 0)
    parts = [whole[: keys + 1]]
    for column in whole[keys + 1 :]:
        if _table_width([*parts[-1], column]) > width:
            parts.append(whole[:keys])
        parts[-1].append(column)
    for number, part in enumerate(parts):
        if number:
            say()
        _print_columns(part)


def _print_columns(columns: Sequence[_Column]) -> None:
    def joined(cells: Iterable[str]) -> str:
        return "".join(column.padded(cell) for column, cell in zip(columns, cells, strict=True)).rstrip()

    from_below = zip_longest(*(column.heading[::-1] for column in columns), fillvalue="")
    if header := "\n".join(reversed(list(map(joined, from_below)))):
        say(header, "dim", wrap=False)
    for row in zip(*(column.cells for column in columns), strict=True):
        cells = (column.lines(cell, column.width) for column, cell in zip(columns, row, strict=True))
        print("\n".join(map(joined, zip_longest(*cells, fillvalue=""))), flush=True)


@contextmanager
def working(message: str) -> Iterator[None]:
    """Show a spinner if standard error is a terminal. What a plug-in prints meanwhile goes to standard error."""
    with _console(stderr=True).status(message) if sys.stderr.isatty() else redirect_stdout(sys.stderr):
        yield


def trim_time(time: str) -> str:
    """Shorten a written time: 07:05:00 becomes 7:05."""
    return (time.removesuffix(":00") if time.count(":") == 2 else time).removeprefix("0")


def assumes(findings: Mapping[str, Any], *keys: str) -> bool:
    """Whether one of the findings' `assumptions` is about a value under one of these dotted keys."""
    prefixes = tuple(f"{key}." for key in keys)
    return any(f"{each.get('key', '')}.".startswith(prefixes) for each in findings.get("assumptions", ()))


def print_assumptions(findings: Mapping[str, Any]) -> None:
    """List the `assumptions` of a command's findings, if they have any."""
    from scenarios.assumptions import name_locations

    if "assumptions" in findings:
        heading("Assumptions")
        for assumption in findings["assumptions"]:
            locations = name_locations(assumption)
            with keeping_whole(locations[:3]):
                say(f"  - {assumption['text']}{f' At {first_few(locations, 3)}.' if locations else ''}")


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
