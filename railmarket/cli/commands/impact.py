"""The command `impact`."""

import sys
from contextlib import redirect_stdout
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

import railmarket
from railmarket.cli import arguments
from railmarket.cli.console import heading, keeping_whole, print_assumptions, say, table
from railmarket.results.formats import count


def impact(
    scenario: arguments.ScenarioArgument,
    without: Annotated[
        list[str] | None, typer.Option(metavar="OPERATOR", help="Compare with the market that lacks it. May repeat.")
    ] = None,
    against: Annotated[
        str | None, typer.Option(metavar="OTHER", help="Compare with this scenario, which is the one before.")
    ] = None,
    policy: arguments.PolicyOption = None,
    runs: Annotated[
        int | None, typer.Option(metavar="N", help="Markets to draw: 20, or 1 if nothing is random.")
    ] = None,
    seed: arguments.SeedOption = 0,
    settings: arguments.SetOption = None,
    out: Annotated[
        list[Path] | None,
        typer.Option(
            metavar="FILE", help="A two-page brief as .html; charts as .svg, .png or .pdf; or .xlsx, .csv or .json."
        ),
    ] = None,
    plugin: arguments.PluginOption = None,
    as_json: arguments.JsonOption = False,
) -> None:
    """Show who gains and who loses from an entrant, or any change."""
    from railmarket.api.export import FINDING_FORMATS

    changes, name = arguments.prepare(out, FINDING_FORMATS, plugin, settings), arguments.one_policy(policy)
    with redirect_stdout(sys.stderr):  # for anything that a plug-in prints
        found = railmarket.impact(
            scenario, name, without=without, against=against, runs=runs, seed=seed, settings=changes
        )
    record = found.to_dict()
    interruption = f"this is the impact in {count(record['runs'], 'finished run')}" if "interrupted" in record else None
    arguments.deliver(found, out, as_json, partial(_print_impact, found), interruption)


def _print_impact(found: "railmarket.Impact", written: list[Path]) -> None:
    from railmarket.report.impact_tables import ImpactTables
    from railmarket.report.impact_text import ImpactText

    text = ImpactText(record := found.to_dict())
    tables = ImpactTables(record)
    with keeping_whole(row["operator"] for row in record["operators"]):
        say(found.finding[0], "bold")
        for sentence in found.finding[1:]:
            say(f"  {sentence}")
    for warning in text.warnings():
        say(warning, "yellow")
    titled = {
        text.subtitle(): tables.totals(),
        f"Each operator, {' → '.join(text.sides).lower()}": tables.by_operator(),
        "Fare revenue that entry generates, and takes from others": tables.entry(),
        "How far the finding moves with the uncertain parameters": tables.sensitivity(),
    }
    for title, figures in titled.items():
        if figures:
            heading(title)
            table([figures.columns[0], *(f">{name}" for name in figures.columns[1:])], figures.rows)
    print_assumptions(record)
    hint = "--out brief.html prints on two pages, with the model's assumptions too. --out impact.xlsx has every figure."
    say(f"\n{arguments.saved_message(written) if written else hint}", "dim", wrap=not written)
