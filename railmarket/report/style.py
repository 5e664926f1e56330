"""How matplotlib is used: with no window and no global state left behind, and with users' text as plain text.

The colours of every picture.
"""

import io
import threading
import warnings
from collections.abc import Callable

import matplotlib
from matplotlib.figure import Figure

_STYLE = {
    "font.size": 9,
    "text.parse_math": False,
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
_UNDATED = {"svg": {"Date": None}, "pdf": {"CreationDate": None}, "png": {}}
_lock = threading.Lock()  # matplotlib's settings are shared by all threads


def render(draw: Callable[[Figure], None], suffix: str, size: tuple[float, float], dpi: int = 300) -> bytes:
    """A picture of so many inches, as svg, png or pdf."""
    with _lock, matplotlib.rc_context(_STYLE), warnings.catch_warnings():  # type: ignore[arg-type]
        warnings.filterwarnings("ignore", "Glyph .* missing")  # an SVG leaves such letters to its viewer's fonts
        figure = Figure(size, layout="constrained")
        draw(figure)
        figure.savefig(content := io.BytesIO(), format=suffix, dpi=dpi, metadata=_UNDATED[suffix], facecolor="white")
    return content.getvalue()


def label(text: str, most: int = 28) -> str:
    printable = "".join(char if char.isprintable() else " " for char in text)
    return printable if len(printable) <= most else printable[: most - 1] + "…"


# Okabe and Ito's colours, which colour-blind readers can tell apart; less their yellow, which is too pale.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000")
INK = "#33404d"
