"""The command `robustness`."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

import railmarket
from market.errors import InputError
from railmarket.cli import arguments
from railmarket.cli.console import assumes, heading, keeping_whole, print_assumptions, say, table

_MAX_ROWS = 6


def robustness(
    result: Annotated[str, typer.Argument(metavar="RESULT", help="A .json file from: railmarket run --out.")],
    delay: Annotated[
        list[str] | None,
        typer.Option(
            metavar="SERVICE=MINUTES", help="Hold it at its first station, with no random delays. May repeat."
        ),
    ] = None,
    days: Annotated[int | None, typer.Option(metavar="N", help="Days to draw: operations.days, or 200.")] = None,
    threshold: Annotated[
        float | None, typer.Option(metavar="MINUTES", help="The most that is on time: operations.threshold, or 5.")
    ] = None,
    seed: Annotated[
        int | None, typer.Option(min=0, metavar="N", help="Fixes the random delays. The result's seed if left out.")
    ] = None,
    settings: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="KEY=VALUE", help="Change a value, as in operations.supplement=0.1."),
    ] = None,
    out: Annotated[
        list[Path] | None,
        typer.Option(
            metavar="FILE", help="A page as .html; its diagram as .svg, .png or .pdf; or .xlsx, .csv or .json."
        ),
    ] = None,
    as_json: arguments.JsonOption = False,
) -> None:
    """Show how delays spread through a timetable, and who causes them."""
    from railmarket.api.export import FINDING_FORMATS

    changes, held = arguments.prepare(out, FINDING_FORMATS, settings=settings), _parse_delays(delay or ())
    found = railmarket.robustness(result, delay=held, days=days, threshold=threshold, seed=seed, settings=changes)
    arguments.deliver(found, out, as_json, partial(_print_robustness, found))


def _parse_delays(texts: Sequence[str]) -> dict[str, float]:
    held = {}
    for text in texts:
        name, _, minutes = text.rpartition("=")
        if name in held:
            raise InputError(f'--delay {text}: "{name}" has a delay already. Give each service one.')
        try:
            held[name] = float(minutes if name else "")
        except ValueError:
            raise InputError(f'--delay {text}: write SERVICE=MINUTES, as in "--delay IC-1=7.5".') from None
    return held


def _print_robustness(found: "railmarket.Robustness", written: list[Path]) -> None:
    from railmarket.report.robustness_text import NO_DISPATCHER, RobustnessText

    text = RobustnessText(record := found.to_dict())
    say(found.finding[0], "bold")
    if assumes(record, "operations.start", "operations.run", "operations.stop"):
        say("  This rests on default delays, which are fitted to no railway. See the assumptions below.")
    with keeping_whole(row[key] for row in record["services"] for key in ("service", "operator")):
        for sentence in (*found.finding[1:], f"{text.subtitle()}.", NO_DISPATCHER):
            say(f"  {sentence}")
    for title, columns, rows, note in text.tables(_MAX_ROWS):
        heading(title)
        table(columns, rows)
        if note:
            say(f"  {note}", "dim")
    print_assumptions(record)
    hint = "--out robustness.html draws a disturbed day over the plan. --out robustness.xlsx has every figure."
    say(f"\n{arguments.saved_message(written) if written else hint}", "dim", wrap=not written)
