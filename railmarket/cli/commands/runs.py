"""The commands that make and examine one run."""

import os
from pathlib import Path
from typing import Annotated

import typer

import railmarket
from market.errors import InputError
from railmarket.cli import arguments, console
from railmarket.results.formats import count

_FORMATS = "The extension picks the format: .json, .html (the report), .svg, .png, .pdf, .csv, .xlsx or .zip (GTFS)."


def run(
    scenario: arguments.ScenarioArgument,
    policy: arguments.PolicyOption = None,
    seed: arguments.SeedOption = 0,
    time_limit: arguments.TimeLimitOption = None,
    settings: arguments.SetOption = None,
    regret: arguments.RegretOption = False,
    efficiency: arguments.EfficiencyOption = False,
    out: Annotated[list[Path] | None, typer.Option(metavar="FILE", help=_FORMATS)] = None,
    plugin: arguments.PluginOption = None,
    as_json: arguments.JsonOption = False,
) -> None:
    """Negotiate one timetable."""
    from railmarket.api.export import check_exports
    from railmarket.cli.run_summary import print_run

    changes, name = arguments.prepare(out, plugins=plugin, settings=settings), arguments.one_policy(policy)
    with console.working("Negotiating"):
        loaded = railmarket.load(scenario)
        check_exports(out or (), loaded, name, changes, seed)
        result = railmarket.run(
            loaded, name, seed=seed, time_limit=time_limit, settings=changes, regret=regret, efficiency=efficiency
        )
    arguments.deliver(
        result, out, as_json, lambda written: print_run(result, list(map(str, written))), _interruption(result)
    )


def _interruption(result: "railmarket.Result") -> str | None:
    if not result.solver.get("interrupted"):
        return None
    if result.misreports is not None:
        finished = count(len(result.misreports["operators"]), "operator")
        return f"the timetable is complete, and regret was measured for {finished}"
    if "attainable_welfare" in result.indices:
        return "the timetable is complete, but the attainable welfare is only the best that had been found"
    return "this is the best timetable that had been found"


def check(
    file: Annotated[str, typer.Argument(metavar="FILE", help="A scenario, a bundled example or a result.")],
    seed: arguments.SeedOption = 0,
    settings: arguments.SetOption = None,
    plugin: arguments.PluginOption = None,
    as_json: arguments.JsonOption = False,
) -> None:
    """Check a scenario or a result.

    For a scenario it reports errors, and conflicts among the wishes. It exits with 1 where a result breaks a
    rule or a fixed train cannot run. Other wishes are free to conflict.
    """
    from railmarket.cli.run_summary import print_findings

    arguments.load_plugins(plugin)
    findings = railmarket.check(file, seed=seed, settings=arguments.parse_settings(settings))
    if as_json:
        arguments.print_json(findings)
    else:
        print_findings(file, findings)
    if findings["faults"]:
        raise typer.Exit(1)


def export(
    result: Annotated[Path, typer.Argument(metavar="RESULT", help="A result's .json file, or a study's folder.")],
    out: Annotated[list[Path], typer.Option(metavar="FILE", help=_FORMATS)],
    as_json: arguments.JsonOption = False,
) -> None:
    """Write a result, or a study's folder, in another format."""
    from railmarket.api.export import STUDY_FORMATS

    load, known = (railmarket.load_study, STUDY_FORMATS) if os.path.isdir(result) else (railmarket.load_result, ())
    arguments.prepare(out, known)
    loaded, errors = load(result), []
    for path in out:
        try:
            loaded.save(path)
        except InputError as error:
            errors.append(str(error))
    if errors:
        raise InputError("\n".join(errors))
    if as_json:
        arguments.print_json({"written": list(map(str, out))})
    else:
        console.say(arguments.saved_message(out), wrap=False)


def explain(
    result: Annotated[Path, typer.Argument(metavar="RESULT", help="A file from: railmarket run --out FILE.json.")],
    service: Annotated[str, typer.Argument(metavar="SERVICE", help="The id of a service.")],
    plugin: arguments.PluginOption = None,
    as_json: arguments.JsonOption = False,
) -> None:
    """Say why a service got its path, or what would have won one."""
    from railmarket.cli.explanation import print_explanation

    arguments.load_plugins(plugin)
    loaded = railmarket.load_result(result)
    with console.working("Replaying the market"):
        explanation = loaded.explain(service)
    if as_json:
        arguments.print_json(explanation)
    else:
        print_explanation(loaded, explanation)
