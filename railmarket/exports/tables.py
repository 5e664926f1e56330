"""A result as rows."""

import csv
import io
from collections.abc import Iterator
from typing import Any

Row = dict[str, Any]

_COLUMNS = (
    *("service", "operator", "kind", "granted"),
    *("station", "arrive", "depart", "line", "platform"),
    *("flex", "charge", "round", "reason", "detail"),
)


def to_csv(record: Row) -> str:
    """A row for each call of a granted train, then a row for each refused one."""
    out = io.StringIO()
    writer = csv.DictWriter(out, _COLUMNS, extrasaction="ignore")
    writer.writeheader()
    writer.writerows({key: _inert(value) for key, value in row.items()} for row in _rows(record))
    text = out.getvalue()
    return text if text.isascii() else "\ufeff" + text  # without the mark, Excel reads UTF-8 in a local code page


def _rows(record: Row) -> Iterator[Row]:
    kinds = {row["id"]: row["kind"] for operator in record["scenario"]["operators"] for row in operator["services"]}
    for path in record["timetable"]:
        for call in path["calls"]:
            yield {**path, **call, "kind": kinds[path["service"]], "granted": True, "station": call["at"]}
    for refusal in record["refused"]:
        yield {**refusal, "kind": kinds[refusal["service"]], "granted": False}


def _inert(value: Any) -> Any:
    """An apostrophe stops a spreadsheet from taking text for a formula."""
    return f"'{value}" if isinstance(value, str) and value.lstrip(" ").startswith((*"=+-@\t\r\n",)) else value
