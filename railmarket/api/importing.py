"""The functions of the public API that make scenario files from other sources."""

from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from market.errors import InputError

if TYPE_CHECKING:
    from scenarios.scenario import Scenario, Source

_GTFS_HEADER = """\
The trains and their times are as published. What GTFS does not say is marked GUESS: correct it where you know better.
Durations are in minutes. A train passes the stations that it does not list, at times shared out by distance."""


def import_gtfs(
    feed: str | PathLike[str],
    origin: str,
    destination: str,
    date: str,
    *,
    out: str | PathLike[str],
    via: Sequence[str] = (),
    through_only: bool = False,
    tracks: int | None = None,
    platforms: int | None = None,
    headway: float | None = None,
    charge_per_km: float | None = None,
    currency: str | None = None,
    encoding: str | None = None,
) -> dict[str, Any]:
    """Write to `out` the scenario of the corridor between two stations on a date, and say what was found or guessed."""
    from scenarios.importers.gtfs import importer as scenario
    from scenarios.importers.gtfs.to_scenario import Known
    from scenarios.io.yaml_writer import check_scenario_path, write_scenario

    check_scenario_path(out)
    known = Known(tracks, platforms, headway, charge_per_km, currency)
    waypoints = [origin, *([via] if isinstance(via, str) else via), destination]
    draft, summary = scenario.import_gtfs(feed, scenario.Request(waypoints, str(date), through_only, encoding, known))
    write_scenario(draft.document, out, draft.comments, _GTFS_HEADER)
    return summary


def import_bids(
    table: str | PathLike[str],
    network: "Scenario | Source",
    *,
    out: str | PathLike[str],
    defaults: Mapping[str, Any] | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    number_times: str | None = None,
) -> dict[str, Any]:
    """Write to `out` the scenario `network` with a spreadsheet's services added, and say what was added or assumed.

    `defaults` stand in for columns that the table lacks, as in `{"operator": "nova", "charge": 950}`.
    """
    from scenarios.importers.bids import importer
    from scenarios.importers.bids.importer import Options
    from scenarios.io.tables.values import DECIMAL_MARKS, NUMBER_TIMES

    for option, given, choices in (
        ("--decimal", decimal, DECIMAL_MARKS),
        ("--number-times", number_times, NUMBER_TIMES),
    ):
        if given is not None and given not in choices:
            raise InputError(f"{option} {given}: choose from {', '.join(choices)}.")
    options = Options(dict(defaults or {}), sheet, encoding, decimal, number_times)
    return importer.import_bids(Path(table), network, Path(out), options)


def import_lintim(
    folder: str | PathLike[str],
    *,
    out: str | PathLike[str],
    lines: Sequence[str | int] = (),
    start: str = "7:00",
    end: str = "10:00",
    every: float | None = None,
    trains: int | None = None,
    profile: Sequence[float] = (1, 2, 3, 3, 2, 1),
) -> dict[str, Any]:
    """Write to `out` the scenario of a LinTim data set, with its demand, and say what was found or assumed."""
    from scenarios.importers.lintim import importer as scenario
    from scenarios.io.yaml_writer import check_scenario_path, write_scenario

    check_scenario_path(out)
    names = [str(line).strip() for line in ([lines] if isinstance(lines, str | int) else lines)]
    weights = [int(weight) if float(weight).is_integer() else weight for weight in profile]
    document, summary = scenario.import_lintim(folder, scenario.Request(names, start, end, every, trains, weights))
    write_scenario(document, out, header="\n- ".join(["Assumed:", *summary["assumptions"]]))
    return summary
