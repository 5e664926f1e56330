"""Writing to the terminal. Users' text is never markup, and its control characters are never obeyed."""

import re
import sys
import textwrap
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, redirect_stdout, suppress
from functools import cache
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from rich.console import Console

_CONTROL = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f\ud800-\udfff]")


def plain(text: str) -> str:
    return _CONTROL.sub("?", text)


def _console(stderr: bool = False) -> "Console":
    from rich.console import Console

    stream = sys.stderr if stderr else sys.stdout
    if hasattr(stream, "reconfigure"):
        stream.reconfigure(errors="replace")
    return Console(stderr=stderr, markup=False, emoji=False, highlight=False, width=None if stream.isatty() else 110)


def say(text: str = "", style: str | None = None, wrap: bool = False) -> None:
    """Lines are left for the terminal to fold, so that a command can be copied whole, unless `wrap` is set."""
    console = _console()
    if wrap:
        text = textwrap.fill(text, console.width, subsequent_indent=" " * (len(text) - len(text.lstrip())))
    console.print(plain(text), style=style, soft_wrap=True)


def heading(text: str) -> None:
    say()
    say(text, "bold")


def warn(text: str) -> None:
    print(plain(text), file=sys.stderr, flush=True)


def table(columns: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """A column whose name starts with ">" is set to the right. Nameless columns have no header."""
    from rich.padding import Padding
    from rich.table import Table

    grid = Table(box=None, pad_edge=False, header_style="dim", show_header=any(name.strip(">") for name in columns))
    for name in columns:
        grid.add_column(plain(name.removeprefix(">")), justify="right" if name[:1] == ">" else "left", overflow="fold")
    for row in rows:
        grid.add_row(*(plain(str(cell)) for cell in row))
    console = _console()
    with console.capture() as drawn:
        console.print(Padding(grid, (0, 0, 0, 2), expand=False))
    print("\n".join(line.rstrip() for line in drawn.get().splitlines()), flush=True)


@contextmanager
def working(message: str) -> Iterator[None]:
    """A spinner on standard error, where that is a terminal. What a plug-in prints meanwhile goes there too."""
    with _console(stderr=True).status(message) if sys.stderr.isatty() else redirect_stdout(sys.stderr):
        yield


@cache
def announce_compiling() -> None:
    with suppress(OSError):  # a worker's streams are not guarded, and a run must not fail for this
        warn("Compiling for this machine. This happens once, and takes some seconds.")


def money(amount: float) -> str:
    return f"{amount:z,.2f}"


def short_time(time: str) -> str:
    """07:05:00 as 7:05."""
    return (time.removesuffix(":00") if time.count(":") == 2 else time).removeprefix("0")


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def some(names: Sequence[str], most: int = 6) -> str:
    return ", ".join(names[:most]) + (f" and {len(names) - most:,} more" if len(names) > most else "")
