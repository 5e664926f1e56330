"""Importers make scenarios from other formats: `gtfs` feeds, `lintim` data sets and spreadsheets of `bids`.

Each package starts with its import function, its options and its summary. This module holds the checks that they share.

GTFS and LinTim are read by our own code and not by a library, because each error must name a line.
"""

from os import PathLike
from typing import Any

from market.errors import InputError
from scenarios.scenario import Scenario, load_scenario
from scenarios.schema.limits import MAX_CALLS, MAX_SERVICES

Data = dict[str, Any]
"""A scenario, or a part of one, as it is written in a file."""


def check_size(trains: int, calls: int, subject: str, remedy: str) -> None:
    """Refuse more trains or calls than a scenario may have. `subject` starts the message, as in "the corridor has"."""
    for noun, size, limit in (("trains", trains, MAX_SERVICES), ("calls", calls, MAX_CALLS)):
        if size > limit:
            raise InputError(f"{subject} {size:,} {noun}, and the limit is {limit:,}. {remedy}")


def load_imported(document: Data, source: str | PathLike[str]) -> Scenario:
    """Validate an imported scenario. An error names the source, since the scenario has no file yet."""
    try:
        return load_scenario(document)
    except InputError as error:
        raise InputError(f"{source}: it makes no valid {error}") from None


def rounded(amount: float) -> float:
    """To two decimals, or to two significant digits below 1. A whole number becomes an int."""
    short = round(amount, 2) if amount >= 1 else float(f"{amount:.2g}")
    return int(short) if short == int(short) else short
