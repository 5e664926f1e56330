"""A result or a study as tables for a spreadsheet."""

import io
import re
from collections.abc import Iterable, Iterator, Sequence
from datetime import timedelta
from itertools import chain
from typing import TYPE_CHECKING, Any, NamedTuple

from market.errors import InputError
from market.evaluation import DELAY_KINDS
from market.times import parse_time
from railmarket.results.drafts import is_coordinated
from railmarket.results.run import Row, Run
from railmarket.results.summaries import (
    COST_COLUMNS,
    cost_rows,
    drawn_services,
    has_demand,
    replacements,
)
from railmarket.results.tables import (
    MESSAGE_COLUMNS,
    SERVICE_SALES,
    CallUse,
    call_rows,
    call_uses,
    flat_indices,
    flat_message_rows,
    has_choice,
    operator_columns,
    operator_rows,
    service_rows,
    unbid_rows,
)
from scenarios.assumptions import name_locations
from scenarios.io.tables.csv_format import escape_formula, format_csv
from scenarios.scenario import assumptions_of

if TYPE_CHECKING:
    from pandas import DataFrame

_WHO = ("service", "operator", "kind")
_CALL = ("station", "arrive", "depart", "line", "platform", "flex", "charge", "round")
_WHY = ("reason", "detail")
_TIES = ("package", "alternative_to")
_MARKS = ("approximate", "beyond_flex")
_LOADS = ("load", "boardings", "marginal_cost")
_REFUSAL = (*_WHO, *_WHY, "blocked_by", *_TIES, "runs_as")
_TRAIN = (*_WHO, "value", "charge", *SERVICE_SALES)
_TICKET = ("service", "operator", "from", "to", "passengers")
_SIZES = ("count", "mean", "max")
_DELAY = ("station", "trains", *(f"{kind}_{size}" for kind in DELAY_KINDS for size in _SIZES))
_WIDTHS = dict.fromkeys((*_WHO, "station", "index"), 24) | {"detail": 90, "assumption": 110, "key": 34, "at": 60}
_WIDTHS |= {"seed": 18, "error": 60, "replay": 90}
_MAX_ROWS = 2**20 - 1  # of a sheet, below its header
_MAX_COLUMNS = 2**14
_MAX_DIGITS = 15  # of a number; Excel drops the rest
_SHORT_DIGITS = 11  # Excel shows a longer number as 1.2E+11, unless the cell has a format
_CHUNK_ROWS = 50_000  # of a data frame; as Python's objects, its cells take ten times the room
_LONGEST_TEXT = 32_767  # in a cell, counted in UTF-16 units
# What XML cannot hold or would change, and the underscore of text that already looks like an escape.
_ESCAPED = re.compile("[\x00-\x08\x0b-\x1f\ud800-\udfff\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4})")


class Sheet(NamedTuple):
    title: str
    columns: Sequence[str]
    rows: Iterable[Row]


def to_csv(run: Run) -> str:
    """A row for each call of a granted train, then a row for each refused one."""
    columns = (*_WHO, "granted", *_CALL, *_WHY, *_TIES, "approximate", "runs_as", *_extras(run))
    return _csv(columns, chain(_calls(run), _refusals(run)))


def indices_to_csv(run: Run) -> str:
    return _csv(("index", "value"), _indices(run))


def refusals_to_csv(run: Run) -> str:
    return _csv(_REFUSAL, _refusals(run))


def operators_to_csv(run: Run) -> str:
    return _csv(operator_columns(run), operator_rows(run))


def costs_to_csv(run: Run) -> str:
    check_costs(has_demand(run))
    return _csv(COST_COLUMNS, cost_rows(run))


def delays_to_csv(run: Run) -> str:
    check_delays("delays" in run.record)
    return _csv(_DELAY, _delays(run))


def messages_to_csv(run: Run) -> str:
    return _csv(MESSAGE_COLUMNS, flat_message_rows(run))


def check_costs(has_passengers: bool) -> None:
    if not has_passengers:
        raise InputError("there are no passengers' costs. Add `demand` to the scenario, and run it again.")


def check_delays(is_repaired: bool) -> None:
    if not is_repaired:
        raise InputError("only a repaired timetable has delays. Run it under m0, m1 or m1-star.")


def frame_to_csv(frame: "DataFrame") -> str:
    return format_csv(frame.columns, _frame_values(frame), line_ending="\n")


def frame_sheets(title: str, frame: "DataFrame") -> Iterator[Sheet]:
    """A frame that is too long for one sheet goes on in "TITLE 2" and so on. An empty frame has no sheet."""
    columns = list(frame.columns)
    for number, start in enumerate(range(0, len(frame), _MAX_ROWS), 1):
        rows = (dict(zip(columns, row, strict=True)) for row in _frame_values(frame.iloc[start : start + _MAX_ROWS]))
        yield Sheet(title if number == 1 else f"{title} {number}", columns, rows)


def _frame_values(frame: "DataFrame") -> Iterator[list[Any]]:
    for start in range(0, len(frame), _CHUNK_ROWS):
        yield from frame.iloc[start : start + _CHUNK_ROWS].astype(object).to_numpy(dtype=object, na_value=None).tolist()


def to_xlsx(run: Run) -> bytes:
    """A sheet for each table. Times are durations, so that 25:10 stays 25:10."""
    if sum(len(path["calls"]) for path in run.record["timetable"]) > _MAX_ROWS:
        raise InputError(f"the timetable has more calls than the {_MAX_ROWS:,} rows of a sheet. Write a .csv file.")
    if is_coordinated(run) and sum(len(stage["messages"]) for stage in run.record["rounds"]) > _MAX_ROWS:
        raise InputError(f"the transcript has more messages than the {_MAX_ROWS:,} rows of a sheet. Write .csv files.")
    return workbook_of(_run_sheets(run))


def _run_sheets(run: Run) -> Iterator[Sheet]:
    yield Sheet("timetable", (*_WHO, *_CALL, *_TIES, "approximate", *_extras(run)), _calls(run))
    yield Sheet("refusals", _REFUSAL, _refusals(run))
    yield Sheet("indices", ("index", "value"), _indices(run))
    yield Sheet("operators", operator_columns(run), operator_rows(run))
    if has_demand(run):
        yield Sheet("costs", COST_COLUMNS, cost_rows(run))
    if has_choice(run):
        yield Sheet("trains", _TRAIN, (row for row in service_rows(run) if row["granted"]))
        yield Sheet("tickets", _TICKET, _tickets(run))
    if "delays" in run.record:
        yield Sheet("delays", _DELAY, _delays(run))
    if is_coordinated(run):
        yield Sheet("messages", MESSAGE_COLUMNS, flat_message_rows(run))
    if assumptions := assumptions_of(run.scenario):
        yield assumptions_sheet(assumptions)


def _extras(run: Run) -> tuple[str, ...]:
    loads, repairs = _LOADS if has_demand(run) else (), ("beyond_flex",) if run.outcome.instance.terms.repairs else ()
    return (
        loads + repairs + (CallUse._fields if _has_call_flags(run) else ()) + (SERVICE_SALES if has_choice(run) else ())
    )


def _has_call_flags(run: Run) -> bool:
    calls = (call for service in drawn_services(run).values() for call in service["calls"])
    return any(not call.keys().isdisjoint(CallUse._fields) for call in calls)


def _calls(run: Run) -> Iterator[Row]:
    ties = _ties(run)
    marks = {path["service"]: {key: path.get(key) for key in _MARKS} for path in run.record["timetable"]}
    rows = (row | ties[row["service"]] | marks[row["service"]] for row in call_rows(run))
    if not _has_call_flags(run):
        return rows
    services = drawn_services(run)
    uses = (use for path in run.record["timetable"] for use in call_uses(services[path["service"]]))
    return (row | use._asdict() for row, use in zip(rows, uses, strict=True))


def _delays(run: Run) -> Iterator[Row]:
    for row in run.record["delays"]:
        yield row | {f"{kind}_{size}": row[kind].get(size) for kind in DELAY_KINDS for size in _SIZES}


def _refusals(run: Run) -> Iterator[Row]:
    services, ties, replaced = {row["service"]: row for row in service_rows(run)}, _ties(run), replacements(run)
    for row in run.record["refused"]:
        name = row["service"]
        yield (
            services[name]
            | row
            | ties[name]
            | {"blocked_by": ", ".join(row["blocked_by"]), "runs_as": replaced.get(name)}
        )
    yield from unbid_rows(run)


def _tickets(run: Run) -> Iterator[Row]:
    return (path | ticket for path in run.record["timetable"] for ticket in path.get("tickets", ()))


def assumptions_sheet(assumptions: Iterable[Row]) -> Sheet:
    rows = (
        {"assumption": row["text"], "key": row.get("key"), "at": "; ".join(name_locations(row)) or None}
        for row in assumptions
    )
    return Sheet("assumptions", ("assumption", "key", "at"), rows)


def _ties(run: Run) -> dict[str, Row]:
    return {name: {key: row.get(key) for key in _TIES} for name, row in drawn_services(run).items()}


def _indices(run: Run) -> list[Row]:
    return [{"index": index, "value": value} for index, value in flat_indices(run.record["indices"]).items()]


def _csv(columns: Sequence[str], rows: Iterable[Row]) -> str:
    return format_csv(columns, (map(row.get, columns) for row in rows))


def _cell_text(text: str) -> str:
    """With the format's _xHHHH_ escapes, which openpyxl leaves to us. Text that is too long ends in an ellipsis."""
    text = _ESCAPED.sub(lambda found: f"_x{ord(found[0]):04X}_", text)
    units = text.encode("utf-16-le")
    if len(units) > 2 * _LONGEST_TEXT:
        return units[: 2 * (_LONGEST_TEXT - 1)].decode("utf-16-le", "ignore") + "…"
    return text


def workbook_of(sheets: Iterable[Sheet]) -> bytes:
    from openpyxl import Workbook

    book, sheets = Workbook(write_only=True), list(sheets)
    for title, columns, _ in sheets:
        if len(columns) > _MAX_COLUMNS:
            raise InputError(
                f"the table {title} has {len(columns):,} columns, and a sheet holds {_MAX_COLUMNS:,}. "
                "Use the .csv files of the study's folder."
            )
    for sheet in sheets:
        _add_sheet(book, *sheet)
    book.save(content := io.BytesIO())
    return content.getvalue()


def _add_sheet(book: Any, title: str, columns: Sequence[str], rows: Iterable[Row]) -> None:
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.styles import Font
    from openpyxl.utils import get_column_letter

    def text_cell(text: str) -> Any:
        made = WriteOnlyCell(sheet, _cell_text(text))
        made.data_type = "s"  # or =1+1 would be a formula, and #N/A an error
        if escape_formula(text) != text:
            made.quotePrefix = True  # so that it is still text after an edit
        return made

    def cell(column: str, value: Any) -> Any:
        if column in ("arrive", "depart"):
            made = WriteOnlyCell(sheet, timedelta(seconds=parse_time(value)))
            made.number_format = "[h]:mm:ss"
        elif isinstance(value, str) or (isinstance(value, int) and abs(value) >= 10**_MAX_DIGITS):
            made = text_cell(str(value))
        elif isinstance(value, int) and abs(value) >= 10**_SHORT_DIGITS:
            made = WriteOnlyCell(sheet, value)
            made.number_format = "0"
        else:
            return value
        return made

    sheet = book.create_sheet(title)
    sheet.freeze_panes = "A2"
    header = [text_cell(column) for column in columns]  # an index by operator has a user's text in its name
    for number, (column, made) in enumerate(zip(columns, header, strict=True), 1):
        made.font = Font(bold=True)
        sheet.column_dimensions[get_column_letter(number)].width = _WIDTHS.get(column, max(12, len(column) + 2))
    sheet.append(header)
    for row in rows:
        sheet.append([cell(column, row.get(column)) for column in columns])
