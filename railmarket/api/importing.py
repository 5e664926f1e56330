"""The functions of the public API that make scenario files from other sources."""

from collections.abc import Callable, Mapping, Sequence
from functools import wraps
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, ParamSpec

from scenarios.io.file_guard import allow_update, guarding_files

if TYPE_CHECKING:
    from scenarios.scenario import Scenario, Source

_GTFS_HEADER = """\
The trains and their times are as published. What GTFS does not say is under `assumptions`: correct it where you can.
Durations are in minutes. A train passes the stations that it does not list, at times shared out by distance."""


_Arguments = ParamSpec("_Arguments")


def _importer(function: Callable[_Arguments, dict[str, Any]]) -> Callable[_Arguments, dict[str, Any]]:
    """An importer replaces no file that it reads. If it replaces another one, its summary names the `backup`."""

    @wraps(function)
    def guarded(*arguments: _Arguments.args, **options: _Arguments.kwargs) -> dict[str, Any]:
        with guarding_files() as guard:
            summary = function(*arguments, **options)
        backup = next(iter(guard.backups.values()), None)
        return summary | ({"backup": backup} if backup else {})

    return guarded


@_importer
def import_gtfs(
    feed: str | PathLike[str],
    origin: str,
    destination: str,
    date: str,
    *,
    out: str | PathLike[str],
    via: Sequence[str] = (),
    through_only: bool = False,
    routes: Sequence[str] = (),
    exclude_routes: Sequence[str] = (),
    infrastructure: str | PathLike[str] | None = None,
    tracks: int | None = None,
    platforms: int | None = None,
    headway: float | None = None,
    charge_per_km: float | None = None,
    currency: str | None = None,
    encoding: str | None = None,
) -> dict[str, Any]:
    """Write a scenario of the corridor between two stations on one date, from a GTFS feed.

    The scenario has every train that calls at two or more of the corridor's stations, with its published times. What
    GTFS does not say is guessed, and listed in its `assumptions`.

    Args:
        feed: A GTFS zip, or a folder with its files.
        origin: The station at one end: a `stop_id`, a name, or words that only one station's name has.
        destination: The station at the other end.
        date: The service date with the year first, such as "2026-03-18".
        out: The `.yaml`, `.yml` or `.json` file to write.
        via: Stations on the way, in order. Trains that take another route are left out.
        through_only: Keep only the trains that call at both ends.
        routes: Keep only the trains of these routes. Each is a `route_id`, a short name or a long name, in any case.
        exclude_routes: Leave out the trains of these routes. Stations that only they serve are left out too.
        infrastructure: A RINF register, as XML or a zip, or a table of sections. It gives the real track.
            The next three arguments hold only where it gives nothing.
        tracks: The tracks on every section: 1, 2, 4 or 6. By default 2, unless the timetable shows otherwise.
        platforms: The platforms at every station. By default, one for each track, or more if the timetable needs them.
        headway: The headway on every section, in minutes. By default, the longest that fits, up to 3.
        charge_per_km: What each train bids for a km. By default, 10.
        currency: A label for amounts, such as "EUR".
        encoding: The encoding of a feed that is not in UTF-8, such as "cp1252".

    Returns:
        A summary, as `railmarket import gtfs --json` prints it:

            - `name`: the scenario's name.
            - `stations`, `km`: the corridor's station ids in order, and its length.
            - `trains`, `down`, `up`: the number of trains in all, towards `destination`, and towards `origin`.
            - `operators`, `kinds`: the number of trains of each.
            - `series`: the number of series of evenly spaced trains.
            - `left_out`: the number of unused trips, by reason.
            - `trips`: each trip that was not taken as it is, with its id as `trip`, its train `number`, the `action`
              ("mended", "left out", "added" or "merged") and the `reason`. Trips of other dates or lines are not
              listed.
            - `guesses`: a sentence for each guess.
            - `conflicting`: the number of trains that do not fit the tracks, headways and platforms.
            - `tracks`: the km of line, by its number of tracks.
            - `other_line_routes`: the routes that seem to run on another line. Pass them as `exclude_routes`.

    Raises:
        InputError: If an option is invalid, the feed cannot be read, a station is unknown or ambiguous, no train links
            the stations on that date, the scenario would pass a limit, or `out` cannot be written.

    Examples:
        >>> railmarket.import_gtfs("feed.zip", "San Francisco", "San Jose Diridon", "2017-07-26", out="line.yaml")
    """
    from scenarios.importers import gtfs
    from scenarios.io.yaml_writer import check_scenario_path, write_scenario

    check_scenario_path(out)
    known = gtfs.KnownValues(tracks, platforms, headway, charge_per_km, currency)
    via, routes, exclude_routes = ([each] if isinstance(each, str) else each for each in (via, routes, exclude_routes))
    options = gtfs.GtfsOptions([origin, *via, destination], str(date), through_only, encoding, known)
    options = options._replace(routes=routes, exclude_routes=exclude_routes, infrastructure=infrastructure)
    document, comments, summary = gtfs.import_gtfs(feed, options)
    write_scenario(document, out, comments, _GTFS_HEADER)
    return summary.to_dict()


@_importer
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
    headings: Mapping[str, str] | None = None,
) -> dict[str, Any]:
    """Add the trains of a spreadsheet to a scenario, and write the result.

    The table has either one row for each call (the long form), or stations down the side and trains across the top
    (the wide form). The new services are submitted after those that the scenario has.

    Args:
        table: A CSV, xlsx, xls or ods file.
        network: The scenario to add to: a `Scenario`, or anything that `load` accepts.
        out: The `.yaml`, `.yml` or `.json` file to write. It may be the scenario's own file.
        defaults: Values for what the table does not give, such as `{"operator": "nova", "charge": 950}`.
        sheet: A workbook's sheet, by name or number. It is needed only if several sheets look like bids.
        encoding: A CSV file's code page, such as "cp1250". By default it is detected.
        decimal: The decimal mark, "point" or "comma", if a number such as 1.234 is ambiguous.
        number_times: How to read a time such as 7.5: "clock" (7:50), "hours" (7:30) or "days".
        headings: The keys for headings that are not known, such as `{"Postój": "dwell (s)", "Peron": "ignore"}`.

    Returns:
        A summary, as `railmarket import bids --json` prints it:

            - `out`: the file that was written.
            - `form`: "long" or "wide".
            - `sheet`: the sheet that was read. Only a workbook has this key.
            - `services`: the ids of the new services.
            - `operators`: for each operator in the table, its `id`, whether it is `new`, and its number of new
              `services`.
            - `notes`: a sentence for each thing that was assumed or left out.
            - `headings`: for each `heading` that was read, its `key`, and the `conversion` of its unit or None.
            - `ignored`: the headings of the columns and rows that were not read.

    Raises:
        InputError: If an option or the scenario is invalid, the table cannot be read, a cell is wrong or ambiguous, or
            `out` cannot be written. The message names the cell, if there is one.

    Examples:
        >>> railmarket.import_bids("nova.csv", "contested", out="market.yaml", defaults={"operator": "nova"})
    """
    from scenarios.importers import bids
    from scenarios.scenario import load_scenario, own_file

    network = load_scenario(network)
    if file := own_file(network):
        allow_update(file)
    options = bids.BidsOptions(dict(defaults or {}), sheet, encoding, decimal, number_times, dict(headings or {}))
    return bids.import_bids(Path(table), network, Path(out), options).to_dict()


@_importer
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
    """Write a scenario with demand and evenly spaced trains, from a LinTim data set.

    Args:
        folder: The data set, its `basis` folder, or a folder with its files side by side.
        out: The `.yaml`, `.yml` or `.json` file to write.
        lines: The ids of the lines to run. By default, those that run in the line concept, or else a few lines that
            cover all the links of the pool.
        start: The earliest time at which passengers wish to arrive.
        end: The latest such time.
        every: The minutes between trains on every line. By default, each line's frequency decides, or else it is 10.
        trains: The number of trains each way on each line. Give this or `every`, not both.
        profile: The weights of the demand in equal parts of the period from `start` to `end`.

    Returns:
        A summary, as `railmarket import lintim --json` prints it:

            - `name`: the scenario's name.
            - `stations`, `sections`, `trains`, `flows`, `passengers`: the number of each.
            - `lines`: for each line, its `id`, its ends `from` and `to`, its number of `stops`, its interval `every` in
              minutes, and its number of `trains`.
            - `assumptions`: a sentence for each assumption.

    Raises:
        InputError: If an option is invalid, a file is missing or wrong, the lines are not connected or carry nobody,
            the scenario would pass a limit, or `out` cannot be written.

    Examples:
        >>> railmarket.import_lintim("datasets/athens", out="athens.yaml", lines=[9, 44], trains=24)
    """
    from scenarios.importers import lintim
    from scenarios.io.yaml_writer import check_scenario_path, write_scenario

    check_scenario_path(out)
    names = [str(line).strip() for line in ([lines] if isinstance(lines, str | int) else lines)]
    weights = [int(weight) if float(weight).is_integer() else weight for weight in profile]
    document, summary = lintim.import_lintim(folder, lintim.LintimOptions(names, start, end, every, trains, weights))
    write_scenario(document, out, header="\n- ".join(["Assumed:", *summary.assumptions]))
    return summary.to_dict()
