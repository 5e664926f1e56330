"""The commands that make and examine one run."""

import os
from pathlib import Path
from typing import Annotated

import typer

import railmarket
from railmarket.cli import console
from railmarket.cli.arguments import (
    JsonOption,
    PluginOption,
    PolicyOption,
    RegretOption,
    ScenarioArgument,
    SeedOption,
    SetOption,
    load_plugins,
    one_policy,
    parse_settings,
    print_json,
    save_all,
)

_FORMATS = "The extension picks the format: .json, .html (the report), .svg, .png, .pdf, .csv, .xlsx or .zip (GTFS)."


def run(
    scenario: ScenarioArgument,
    policy: PolicyOption = None,
    seed: SeedOption = 0,
    time_limit: Annotated[
        float | None, typer.Option(metavar="SECONDS", help="Optimise for this long, and not for a count of work.")
    ] = None,
    settings: SetOption = None,
    regret: RegretOption = False,
    out: Annotated[list[Path] | None, typer.Option(metavar="FILE", help=_FORMATS)] = None,
    plugin: PluginOption = None,
    as_json: JsonOption = False,
) -> None:
    """Negotiate one timetable."""
    from railmarket.api.export import check_destination
    from railmarket.cli.run_summary import tell_run

    load_plugins(plugin)
    for path in out or ():
        check_destination(path, sources=[scenario])
    with console.working("Negotiating"):
        result = railmarket.run(
            scenario,
            one_policy(policy),
            seed=seed,
            time_limit=time_limit,
            settings=parse_settings(settings),
            regret=regret,
        )
    save_all(result.save, out)
    if as_json:
        print_json(result.to_dict())
    else:
        tell_run(result, [str(path) for path in out or ()])
    if result.solver.get("interrupted"):
        console.warn("Interrupted: this is the best timetable that had been found.")
        raise typer.Exit(130)


def check(
    file: Annotated[str, typer.Argument(metavar="FILE", help="A scenario, a bundled example or a result.")],
    seed: SeedOption = 0,
    settings: SetOption = None,
    plugin: PluginOption = None,
    as_json: JsonOption = False,
) -> None:
    """Check a scenario or a result.

    For a scenario it reports errors, and conflicts among the wishes. It exits with 1 where a result breaks a
    rule or a fixed train cannot run. Other wishes are free to conflict.
    """
    from railmarket.cli.run_summary import tell_findings
    from railmarket.simulation.check import inspect_file

    load_plugins(plugin)
    findings = inspect_file(file, seed, parse_settings(settings))
    if as_json:
        print_json(findings)
    else:
        tell_findings(file, findings)
    if findings["faults"]:
        raise typer.Exit(1)


def export(
    result: Annotated[Path, typer.Argument(metavar="RESULT", help="A result's .json file, or a study's folder.")],
    out: Annotated[list[Path], typer.Option(metavar="FILE", help=_FORMATS)],
    as_json: JsonOption = False,
) -> None:
    """Write a result, or a study's folder, in another format."""
    from railmarket.api.export import PAGES, check_destination

    load, known = (railmarket.load_study, PAGES) if os.path.isdir(result) else (railmarket.load_result, ())
    for path in out:
        check_destination(path, [result], known)
    save_all(load(result).save, out)
    if as_json:
        print_json({"written": list(map(str, out))})
    else:
        console.say(f"Wrote {', '.join(map(str, out))}.")


def explain(
    result: Annotated[Path, typer.Argument(metavar="RESULT", help="A file from: railmarket run --out FILE.json.")],
    service: Annotated[str, typer.Argument(metavar="SERVICE", help="The id of a service.")],
    plugin: PluginOption = None,
    as_json: JsonOption = False,
) -> None:
    """Say why a service got its path, or what would have won one."""
    from railmarket.cli.explanation import tell_explanation

    load_plugins(plugin)
    loaded = railmarket.load_result(result)
    with console.working("Replaying the market"):
        explanation = loaded.explain(service)
    if as_json:
        print_json(explanation)
    else:
        tell_explanation(loaded, explanation)
