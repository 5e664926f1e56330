"""A progress bar with the time left, where somebody is there to see it."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager


@contextmanager
def progress_bar(wanted: bool | Callable[[int, int], None]) -> Iterator[Callable[[int, int], None]]:
    """Gives a function to tell how many are done, of how many. It draws on a terminal or in a notebook."""
    if callable(wanted):
        yield wanted
        return
    if not wanted or not (sys.stderr.isatty() or "ipykernel" in sys.modules):
        yield lambda done, total: None
        return

    from tqdm import tqdm

    bars: list[tqdm] = []

    def show(done: int, total: int) -> None:
        if not bars:
            layout = "{percentage:3.0f}% {bar} {n:,} of {total:,} negotiations, {remaining} left"
            bars.append(tqdm(total=total, initial=done, leave=False, bar_format=layout, smoothing=0.1))
        bars[0].total = total
        bars[0].update(done - bars[0].n)

    try:
        yield show
    finally:
        for bar in bars:
            bar.close()
