"""The command `capacity`."""

import sys
from contextlib import redirect_stdout
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer

import railmarket
from railmarket.cli import arguments
from railmarket.cli.console import assumes, heading, keeping_whole, print_assumptions, say, table
from railmarket.results.formats import count

_MAX_SHOWN = 6  # rows of each table of improvements


def capacity(
    scenario: arguments.ScenarioArgument,
    like: Annotated[str, typer.Option(metavar="SERVICE", help="The train to copy. It need not be granted.")],
    start: Annotated[
        str | None, typer.Option("--from", metavar="TIME", help="Copies start from this time. Default: the first hour.")
    ] = None,
    end: Annotated[
        str | None, typer.Option("--to", metavar="TIME", help="And before this one. Default: the end of the last hour.")
    ] = None,
    policy: arguments.PolicyOption = None,
    seed: arguments.SeedOption = 0,
    settings: arguments.SetOption = None,
    out: Annotated[
        list[Path] | None,
        typer.Option(
            metavar="FILE",
            help="A page as .html; the diagram as .svg, .png or .pdf; the paths as bids in .csv or .yaml; or .json.",
        ),
    ] = None,
    plugin: arguments.PluginOption = None,
    as_json: arguments.JsonOption = False,
) -> None:
    """Count how many more trains fit, and find the bottleneck."""
    from railmarket.api.capacity import CAPACITY_FORMATS

    changes, name = arguments.prepare(out, CAPACITY_FORMATS, plugin, settings), arguments.one_policy(policy)
    with redirect_stdout(sys.stderr):  # for anything that a plug-in prints
        found = railmarket.capacity(scenario, name, like=like, start=start, end=end, seed=seed, settings=changes)
    record = found.to_dict()
    tried = f"the count is complete, and the ranking has {count(len(found.improvements), 'improvement')}"
    arguments.deliver(found, out, as_json, partial(_print_capacity, record), tried if "interrupted" in record else None)


def _print_capacity(record: dict[str, Any], written: list[Path]) -> None:
    from railmarket.report.capacity_text import rankings, where

    stations = {name for row in record["improvements"] for name in row["place"].split(" – ")}
    with keeping_whole(stations):
        for sentence in record["finding"]:
            say(sentence, "bold")
    if assumes(record, "network"):
        say("  These counts rest on guesses about the track. See the assumptions below.")
    heading("By hour: the spare paths that start, and the occupancy of the fullest stretch")
    hours = record["by_hour"]
    rows = [["spare", *(row["spare"] for row in hours)], ["occupancy", *(f"{row['occupancy']:.0%}" for row in hours)]]
    table(["", *(f">{row['hour']:2}:00" for row in hours)], rows)
    for title, helpful, summary in rankings(record):
        heading(title)
        if shown := [[f"{row['adds']:,}", row["description"], where(row)] for row in helpful[:_MAX_SHOWN]]:
            with keeping_whole(stations):
                table([">adds", "~improvement", "~where"], shown)
        say(f"  {summary}{f' These are the best {_MAX_SHOWN}.' if len(helpful) > _MAX_SHOWN else ''}", "dim")
    heading("Notes")
    for note in record["notes"]:
        say(f"  - {note}")
    print_assumptions(record)
    hint = "--out capacity.html draws the paths, and has the whole ranking. --out spare.csv writes them as bids."
    say(f"\n{arguments.saved_message(written) if written else hint}", "dim", wrap=not written)
