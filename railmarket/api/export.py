"""Files and data frames made from results. To add a format, write a function of a `Run`, and list it here."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from os import PathLike
from pathlib import Path
from pkgutil import resolve_name
from typing import TYPE_CHECKING, TypeVar

from market.errors import InputError, suggest
from railmarket.results.run import Row, Run
from scenarios.io.files import check_writable, unwritable, write_atomically
from scenarios.io.tables.csv_format import format_csv

if TYPE_CHECKING:
    from pandas import DataFrame

Source = TypeVar("Source")
Tables = Mapping[str, tuple[Callable[[Source], Iterable[Row]], Sequence[str]]]  # by name: its rows, and its columns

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
    ".messages.csv": "railmarket.results.spreadsheets:messages_to_csv",
    ".xlsx": "railmarket.results.spreadsheets:to_xlsx",
    ".zip": "railmarket.results.gtfs:to_gtfs",
    ".html": "railmarket.report.pages:run_page",
}
_FIGURE = "railmarket.report.diagram:diagram"


def check_destination(
    path: str | PathLike[str], sources: Sequence[str | PathLike[str]] = (), known: Sequence[str] = ()
) -> None:
    """Refuse a file that has an unknown format or cannot be written, before any work is done."""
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
    write_atomically(path, content)


def frame_of(source: Source, table: str, tables: Tables[Source]) -> "DataFrame":
    import pandas as pd

    if table not in tables:
        raise InputError(f'there is no table "{table}". {suggest(table, tables)}')
    make_rows, columns = tables[table]
    return pd.DataFrame(list(make_rows(source)), columns=columns)


def frame_as_csv(frame: "DataFrame") -> str:
    cells = frame.astype(object).where(frame.notna(), None)
    return format_csv(frame.columns, cells.itertuples(index=False), line_ending="\n")
