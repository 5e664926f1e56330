"""Files made from a result. To add a format, write a function from a `Run` to its content, and list it here."""

from collections.abc import Sequence
from os import PathLike
from pathlib import Path
from pkgutil import resolve_name

from market.errors import InputError
from railmarket.results.run import Run
from scenarios.io.files import check_writable, unwritable, write_whole

PAGES = (".html", ".svg", ".png", ".pdf")  # of a study as well as a run
DESIGN_FORMATS = (".yaml", ".yml", ".json", ".csv")
TABLE_FORMATS = (".csv", ".json", ".svg", ".png", ".pdf")  # of repeated periods, and of a frontier

_FORMATS = {
    ".json": "railmarket.results.run:to_result_file",
    ".csv": "railmarket.results.spreadsheets:to_csv",
    ".refusals.csv": "railmarket.results.spreadsheets:refusals_to_csv",
    ".indices.csv": "railmarket.results.spreadsheets:indices_to_csv",
    ".operators.csv": "railmarket.results.spreadsheets:operators_to_csv",
    ".costs.csv": "railmarket.results.spreadsheets:costs_to_csv",
    ".delays.csv": "railmarket.results.spreadsheets:delays_to_csv",
    ".xlsx": "railmarket.results.spreadsheets:to_xlsx",
    ".zip": "railmarket.results.gtfs:to_gtfs",
    ".html": "railmarket.report.pages:run_page",
}
_FIGURE = "railmarket.report.diagram:diagram"


def check_destination(
    path: str | PathLike[str], sources: Sequence[str | PathLike[str]] = (), known: Sequence[str] = ()
) -> None:
    """Refuse a name that cannot do, before any work goes into it."""
    path, known = Path(path), known or [*dict.fromkeys([*_FORMATS, *PAGES])]
    if path.suffix.lower() not in known:
        raise InputError(f"{path}: the extension picks the format, and must be one of {', '.join(known)}.")
    check_writable(path, sources)


def export(run: Run, path: str | PathLike[str]) -> None:
    check_destination(path)
    endings = [ending for ending in _FORMATS if f".{Path(path).name.lower()}".endswith(ending)]
    try:
        if endings:
            content = resolve_name(_FORMATS[max(endings, key=len)])(run)
        else:
            content = resolve_name(_FIGURE)(run, Path(path).suffix.lower()[1:])
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except OSError as error:  # openpyxl makes its sheets in temporary files
        raise unwritable(path, error) from None
    write_whole(path, content)
