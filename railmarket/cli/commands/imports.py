"""The `import` commands, which make a scenario from a GTFS feed, a spreadsheet or a LinTim data set."""

from pathlib import Path
from typing import Annotated, Any

import typer

import railmarket
from market.errors import InputError
from railmarket.cli.arguments import JsonOption, print_json
from railmarket.cli.console import heading, say, table, working
from railmarket.results.formats import count, first_few
from scenarios.io.command_line import join_command

_MAX_TRIPS_SHOWN = 6


def gtfs(
    context: typer.Context,
    feed: Annotated[Path, typer.Argument(metavar="FEED", help="A GTFS zip, or its folder.")],
    origin: Annotated[str, typer.Option("--from", metavar="STOP", help="A station's id or name.")],
    destination: Annotated[str, typer.Option("--to", metavar="STOP", help="The station at the other end.")],
    date: Annotated[str, typer.Option(metavar="YYYY-MM-DD", help="The service date.")],
    out: Annotated[Path, typer.Option(metavar="FILE", help="The .yaml or .json file to write.")],
    via: Annotated[
        list[str] | None, typer.Option(metavar="STOP", help="Settles a choice of routes. Repeat it, in order.")
    ] = None,
    through_only: Annotated[bool, typer.Option("--through-only", help="Only trains that call at both ends.")] = False,
    route: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Only this route's trains, by id or name. Repeat it.")
    ] = None,
    exclude_route: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Leaves out this route's trains. Repeat it.")
    ] = None,
    infrastructure: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The real track: a RINF register, or a table of sections.")
    ] = None,
    tracks: Annotated[int | None, typer.Option(metavar="1|2|4|6", help="On every section; else guessed.")] = None,
    platforms: Annotated[int | None, typer.Option(metavar="N", help="At every station; else guessed.")] = None,
    headway: Annotated[float | None, typer.Option(metavar="MINUTES", help="On every section; else guessed.")] = None,
    charge_per_km: Annotated[float | None, typer.Option(metavar="X", help="What each train bids; else 10.")] = None,
    currency: Annotated[str | None, typer.Option(metavar="LABEL", help="Such as EUR.")] = None,
    encoding: Annotated[str | None, typer.Option(metavar="NAME", help="For a feed that is not in UTF-8.")] = None,
    as_json: JsonOption = False,
) -> None:
    """Make a scenario of the corridor between two stations on a date."""
    with working("Reading the feed"):
        summary = railmarket.import_gtfs(
            feed,
            origin,
            destination,
            date,
            out=out,
            via=via or (),
            through_only=through_only,
            routes=route or (),
            exclude_routes=exclude_route or (),
            infrastructure=infrastructure,
            tracks=tracks,
            platforms=platforms,
            headway=headway,
            charge_per_km=charge_per_km,
            currency=currency,
            encoding=encoding,
        )
    if routes := summary["other_line_routes"]:
        summary["suggested_command"] = _command_line(context, exclude_route=[*(exclude_route or ()), *routes])
    if as_json:
        print_json(summary)
    else:
        _print_gtfs_summary(summary, out)


def _command_line(context: typer.Context, **changes: Any) -> str:
    """The `import gtfs` command that was given, with some options changed."""
    values = context.params | changes | {"as_json": False}
    words = ["railmarket", "import", "gtfs", str(values["feed"])]
    for option in context.command.params[1:]:
        value = values.get(option.name or "")
        for each in value if isinstance(value, list | tuple) else [value]:
            if each is not None and each is not False:
                words += [option.opts[0]] if each is True else [option.opts[0], str(each)]
    return join_command(*words)


def _print_gtfs_summary(summary: dict[str, Any], out: Path) -> None:
    stations = summary["stations"]
    say(
        f"{summary['name']}: {count(summary['trains'], 'train')}, {summary['down']:,} out and {summary['up']:,} back",
        "bold",
    )
    shown = stations if len(stations) <= 40 else [*stations[:: len(stations) // 20][:20], "...", stations[-1]]
    rows = [[f"{len(stations):,} stations", f"{summary['km']:,g} km: {', '.join(shown)}"]]
    rows.append(["tracks", ", ".join(f"{tracks} on {km:,g} km" for tracks, km in summary["tracks"].items())])
    rows += [
        [key, first_few([f"{name} ({n:,})" for name, n in summary[key].items()], 8)] for key in ("operators", "kinds")
    ]
    table(["", "~"], [*rows, ["series", f"{summary['series']:,} of evenly spaced trains"]])
    if summary["left_out"]:
        heading("Trips left out")
        table([">", "~"], [[f"{number:,}", reason] for reason, number in summary["left_out"].items()])
    if trips := summary["trips"]:
        heading("Trips that were mended, left out, added or merged")
        rows = [[each["trip"], each["action"], each["reason"]] for each in trips[:_MAX_TRIPS_SHOWN]]
        table(["", "", "~"], rows)
        if len(trips) > len(rows):
            say(f"  and {len(trips) - len(rows):,} more. --json lists them all.")
    heading("Guessed, and listed in the file's assumptions")
    table(["", "~"], [["-", guess] for guess in summary["guesses"]])
    if routes := summary["other_line_routes"]:
        heading(f"These routes seem to take another line for part of the way: {first_few(routes, 8)}")
        say("  To leave them out:")
        say(f"  {summary['suggested_command']}", wrap=False)
    if summary["conflicting"]:
        heading(f"Published trains that do not fit these tracks, headways and platforms: {summary['conflicting']:,}")
        say(f"  To see where: railmarket check {join_command(out)}", wrap=False)
    _print_next_step(out)


def bids(
    table: Annotated[
        Path, typer.Argument(metavar="TABLE", help="CSV, xlsx, xls or ods: a row for each call, or a timetable.")
    ],
    network: Annotated[str, typer.Option(metavar="SCENARIO", help="The file or bundled example to add to.")],
    out: Annotated[Path, typer.Option(metavar="FILE", help="The .yaml or .json to write. It may be the scenario.")],
    operator: Annotated[str | None, typer.Option(metavar="ID", help="The operator, where the table has none.")] = None,
    kind: Annotated[str | None, typer.Option(metavar="NAME", help="The kind, likewise.")] = None,
    stock: Annotated[str | None, typer.Option(metavar="ID", help="The rolling stock, likewise.")] = None,
    charge: Annotated[float | None, typer.Option(metavar="X", min=0, help="The opening bid, likewise.")] = None,
    value: Annotated[float | None, typer.Option(metavar="X", min=0, help="The most it would pay, likewise.")] = None,
    flex: Annotated[int | None, typer.Option(metavar="N", min=0, help="The opening flex level, likewise.")] = None,
    max_flex: Annotated[int | None, typer.Option(metavar="N", min=0, help="The highest level, likewise.")] = None,
    strategy: Annotated[str | None, typer.Option(metavar="NAME", help="A new operator's strategy, likewise.")] = None,
    sheet: Annotated[str | None, typer.Option(metavar="NAME", help="A workbook's sheet, by name or number.")] = None,
    encoding: Annotated[str | None, typer.Option(metavar="NAME", help="A CSV's code page, such as cp1250.")] = None,
    decimal: Annotated[
        str | None, typer.Option(metavar="point|comma", help="The decimal mark, where 1.234 is in doubt.")
    ] = None,
    number_times: Annotated[
        str | None, typer.Option(metavar="clock|hours|days", help="Whether 7.5 is 7:50, 7:30 or seven and a half days.")
    ] = None,
    mapped: Annotated[
        list[str] | None,
        typer.Option("--heading", metavar="TEXT=KEY", help='What a heading means, as in "Peron=ignore". Repeat it.'),
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Add services from a spreadsheet to a scenario."""
    for pair in mapped or ():
        if not all(part.strip() for part in pair.rpartition("=")):
            raise InputError(f'--heading {pair}: write the heading, "=" and its key, as in "Cena=charge".')
    names = {"operator": operator, "kind": kind, "stock": stock, "strategy": strategy}
    numbers = {"charge": charge, "value": value, "flex": flex, "max_flex": max_flex}
    defaults = {
        **{key: name.strip() for key, name in names.items() if name and name.strip()},
        **{key: number if number % 1 else int(number) for key, number in numbers.items() if number is not None},
    }
    with working("Importing"):
        summary = railmarket.import_bids(
            table,
            network,
            out=out,
            defaults=defaults,
            sheet=sheet,
            encoding=encoding,
            decimal=decimal,
            number_times=number_times,
            headings={text.strip(): key for text, _, key in (pair.rpartition("=") for pair in mapped or ())},
        )
    if as_json:
        print_json(summary)
        return
    source = f'sheet "{summary["sheet"]}"' if "sheet" in summary else table
    added = count(len(summary["services"]), "service")
    say(f"Wrote {out}: added {added} from {source}, in the {summary['form']} form.")
    for each in summary["operators"]:
        say(f"  {each['id']}{' (new)' if each['new'] else ''}: {count(each['services'], 'service')}")
    for each in summary["headings"]:
        if each["heading"] != each["key"]:
            say(f'Read "{each["heading"]}" as {", ".join(filter(None, (each["key"], each["conversion"])))}.')
    for note in summary["notes"]:
        say(note)


def lintim(
    folder: Annotated[Path, typer.Argument(metavar="FOLDER", help="A LinTim data set, or its basis folder.")],
    out: Annotated[Path, typer.Option(metavar="FILE", help="The .yaml or .json file to write.")],
    line: Annotated[
        list[str] | None, typer.Option(metavar="ID", help="Repeat it. Else the line concept, or a cover from the pool.")
    ] = None,
    start: Annotated[str, typer.Option("--from", metavar="H:MM", help="The first wished arrival.")] = "7:00",
    end: Annotated[str, typer.Option("--to", metavar="H:MM", help="The last wished arrival.")] = "10:00",
    every: Annotated[
        float | None, typer.Option(metavar="MINUTES", help="Between trains. Else by the line concept, or 10.")
    ] = None,
    trains: Annotated[int | None, typer.Option(metavar="N", help="Each way on each line, in place of --every.")] = None,
    profile: Annotated[
        str, typer.Option(metavar="W1,W2,...", help="The demand's weights in equal parts of the period.")
    ] = "1,2,3,3,2,1",
    as_json: JsonOption = False,
) -> None:
    """Make a scenario with demand from a LinTim data set."""
    try:
        weights = [float(weight) for weight in profile.split(",")]
    except ValueError:
        raise InputError(f"--profile {profile}: write numbers parted by commas, as in 1,3,2.") from None
    with working("Reading the data set"):
        summary = railmarket.import_lintim(
            folder, out=out, lines=line or (), start=start, end=end, every=every, trains=trains, profile=weights
        )
    if as_json:
        print_json(summary)
    else:
        _print_lintim_summary(summary, out)


def _print_lintim_summary(summary: dict[str, Any], out: Path) -> None:
    sizes = f"{count(summary['stations'], 'station')}, {count(summary['trains'], 'train')}"
    say(
        f"{summary['name']}: {sizes}, {summary['passengers']:,.0f} passengers in {count(summary['flows'], 'flow')}",
        "bold",
    )
    keys = ("id", "from", "to", "stops", "every", "trains")
    table(
        ["line", "from", "to", ">stops", ">every", ">trains"],
        [[str(row[key]) for key in keys] for row in summary["lines"]],
    )
    heading("Assumed")
    table(["", "~"], [["-", note] for note in summary["assumptions"]])
    _print_next_step(out)


def _print_next_step(out: Path) -> None:
    say(f"\nWrote {out}. Next: railmarket run {join_command(out)} --policy fcfs", wrap=False)
