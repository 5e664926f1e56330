"""The colours and the matplotlib settings that all charts share."""

import io
import threading
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from itertools import cycle
from typing import Any

import matplotlib
from matplotlib.figure import Figure

# Colour always means the operator. These are the Okabe-Ito colours, which colour-blind readers can tell apart. Their
# yellow is too pale, so a wine red takes its place.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000", "#882255")
NEUTRAL = "#33404d"  # for marks whose colour has no meaning
GREYS = (NEUTRAL, "#7d8b9b", "#aab3be")  # for lines that are not operators, which also differ in dashes or markers

_STYLE = {
    "font.size": 9,
    "text.parse_math": False,  # names come from users, and may contain "$"
    "text.usetex": False,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": "#666666",
    "axes.titlelocation": "left",
    "axes.titlesize": 10,
    "axes.formatter.useoffset": False,
    "grid.color": "#e3e3e3",
    "legend.frameon": False,
    "savefig.dpi": 300,
    "svg.fonttype": "none",
    "svg.hashsalt": "railmarket",
    "pdf.fonttype": 42,
}
_UNDATED = {"svg": {"Date": None}, "pdf": {"CreationDate": None}, "png": {}}  # so that a file is reproducible
_lock = threading.RLock()  # matplotlib's settings are shared by all threads


@contextmanager
def _styled() -> Iterator[None]:
    with _lock, matplotlib.rc_context(_STYLE), warnings.catch_warnings():  # type: ignore[arg-type]
        warnings.filterwarnings("ignore", "Glyph .* missing")  # an SVG leaves such letters to its viewer's fonts
        yield


class StyledFigure(Figure):
    """A figure that keeps our style, because matplotlib reads many settings only when it draws or saves.

    pyplot does not know of it, so it opens no window, and is freed like any other object.
    """

    def draw(self, renderer: Any) -> None:
        with _styled():
            super().draw(renderer)

    def savefig(self, *arguments: Any, **options: Any) -> None:
        with _styled():
            super().savefig(*arguments, **options)

    def _repr_png_(self) -> bytes:
        """Without this, a notebook shows figures only after pyplot has been used."""
        return image_of(self, "png", dpi=100)


def new_figure(draw: Callable[[Figure], None], size: tuple[float, float]) -> Figure:
    """Draw a figure. `size` is in inches. matplotlib's settings are left as they were."""
    with _styled():
        draw(figure := StyledFigure(size, layout="constrained"))
    return figure


def image_of(figure: Figure, suffix: str, dpi: int = 300) -> bytes:
    """The figure as svg, png or pdf."""
    figure.savefig(content := io.BytesIO(), format=suffix, dpi=dpi, metadata=_UNDATED[suffix], facecolor="white")
    return content.getvalue()


def operator_colours(operators: Iterable[str]) -> dict[str, str]:
    """The colour of each operator. Give all of a scenario's operators, in its order."""
    return dict(zip(operators, cycle(COLOURS)))


def render(draw: Callable[[Figure], None], suffix: str, size: tuple[float, float], dpi: int = 300) -> bytes:
    """Draw a figure, and return only its image."""
    return image_of(new_figure(draw, size), suffix, dpi)


def shorten(text: str, max_length: int = 28) -> str:
    """Make a user's text safe and short enough to be a label."""
    printable = "".join(char if char.isprintable() else " " for char in text)
    return printable if len(printable) <= max_length else printable[: max_length - 1] + "…"
