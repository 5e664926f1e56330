"""A result as a table for a spreadsheet."""

import csv
import io
from itertools import chain

from scenarios.files.spreadsheets import inert, marked
from scenarios.runs.rows import Row, call_rows, service_rows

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
    services = {row["service"]: row for row in service_rows(record)}
    refusals = (services[row["service"]] | row for row in record["refused"])
    writer.writerows({key: inert(value) for key, value in row.items()} for row in chain(call_rows(record), refusals))
    return marked(out.getvalue())
