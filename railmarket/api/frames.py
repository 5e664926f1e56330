"""An outcome's rows as data frames."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, TypeVar

from market.errors import InputError, suggest
from railmarket.results.run import Row
from scenarios.io.tables.csv_format import format_csv

if TYPE_CHECKING:
    from pandas import DataFrame

Source = TypeVar("Source")
Tables = Mapping[str, tuple[Callable[[Source], Iterable[Row]], Sequence[str]]]  # by name: its rows, and its columns


def frame_of(source: Source, table: str, tables: Tables[Source]) -> "DataFrame":
    import pandas as pd

    if table not in tables:
        raise InputError(f'there is no table "{table}". {suggest(table, tables)}')
    make_rows, columns = tables[table]
    return pd.DataFrame(list(make_rows(source)), columns=columns)


def frame_as_csv(frame: "DataFrame") -> str:
    cells = frame.astype(object).where(frame.notna(), None)
    return format_csv(frame.columns, cells.itertuples(index=False), line_ending="\n")
