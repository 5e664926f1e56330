"""The colours and the matplotlib settings that all charts share."""

import io
import threading
import warnings
from collections.abc import Callable

import matplotlib
from matplotlib.figure import Figure

# The Okabe-Ito colours, which colour-blind readers can tell apart. Their yellow is too pale, and is left out.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000")
NEUTRAL = "#33404d"  # for marks whose colour has no meaning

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
    "svg.fonttype": "none",
    "svg.hashsalt": "railmarket",
    "pdf.fonttype": 42,
}
_UNDATED = {"svg": {"Date": None}, "pdf": {"CreationDate": None}, "png": {}}  # so that a file is reproducible
_lock = threading.Lock()  # matplotlib's settings are shared by all threads


def render(draw: Callable[[Figure], None], suffix: str, size: tuple[float, float], dpi: int = 300) -> bytes:
    """Draw a figure as svg, png or pdf. `size` is in inches. It opens no window, and restores matplotlib's settings."""
    with _lock, matplotlib.rc_context(_STYLE), warnings.catch_warnings():  # type: ignore[arg-type]
        warnings.filterwarnings("ignore", "Glyph .* missing")  # an SVG leaves such letters to its viewer's fonts
        figure = Figure(size, layout="constrained")
        draw(figure)
        figure.savefig(content := io.BytesIO(), format=suffix, dpi=dpi, metadata=_UNDATED[suffix], facecolor="white")
    return content.getvalue()


def shorten(text: str, max_length: int = 28) -> str:
    """Make a user's text safe and short enough to be a label."""
    printable = "".join(char if char.isprintable() else " " for char in text)
    return printable if len(printable) <= max_length else printable[: max_length - 1] + "…"
