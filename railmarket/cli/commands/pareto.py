"""The command that traces the frontier between objectives."""

import sys
from contextlib import redirect_stdout
from pathlib import Path
from typing import Annotated

import typer

import railmarket
from railmarket.cli import arguments
from railmarket.cli.console import count, money, say, table
from railmarket.defaults import DEFAULT_POINTS


def pareto(
    scenario: arguments.ScenarioArgument,
    objective: Annotated[
        list[str] | None,
        typer.Option(
            metavar="INDEX",
            help="Two or three of revenue, ipu_total, granted, passenger_cost, social_cost, journey_cost, cost.PART. "
            "By default revenue, and passenger_cost or with no demand granted.",
        ),
    ] = None,
    points: Annotated[int, typer.Option(metavar="N", help="The most searches to make.")] = DEFAULT_POINTS,
    seed: arguments.SeedOption = 0,
    time_limit: Annotated[float | None, typer.Option(metavar="SECONDS", help="For each search.")] = None,
    settings: arguments.SetOption = None,
    out: arguments.TableOption = None,
    plugin: arguments.PluginOption = None,
    as_json: arguments.JsonOption = False,
) -> None:
    """Show what one objective costs in another."""
    from railmarket.api.export import TABLE_FORMATS, check_destination

    arguments.load_plugins(plugin)
    for path in out or ():
        check_destination(path, [scenario], TABLE_FORMATS)
    names = [name.strip() for names in objective for name in names.split(",")] if objective else None
    changes = arguments.parse_settings(settings)
    with redirect_stdout(sys.stderr):  # what a plug-in prints
        frontier = railmarket.pareto(scenario, names, points=points, seed=seed, time_limit=time_limit, settings=changes)
    arguments.save_all(frontier.save, out)
    if as_json:
        arguments.print_json(frontier.to_dict())
    else:
        _tell(frontier, out or [])


def _tell(frontier: "railmarket.Frontier", written: list[Path]) -> None:
    told = frontier.to_dict()
    points, columns = told["points"], list(dict.fromkeys([*told["objectives"], "granted"]))
    say(f"{told['scenario']}, seed {told['seed']}: {count(len(points), 'timetable')} on the frontier", "bold")
    rows = [*((str(number), point) for number, point in enumerate(points, 1)), ("fcfs", told["fcfs"])]
    table(
        ["", *(f">{name}" for name in columns)],
        [[name, *(f"{row[key]:,}" if key == "granted" else money(row[key]) for key in columns)] for name, row in rows],
    )
    if len(points) == 1:
        say("One timetable is best in every objective, so there is nothing to trade.")
    middle = len(points) // 2
    say(f"\nRow {middle + 1} in full: {points[middle]['replay']}", "dim")
    hint = "--out frontier.csv has each row's command, and --out frontier.png a picture."
    say(f"Wrote {', '.join(map(str, written))}." if written else hint, "dim")
