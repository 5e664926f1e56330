"""What several commands share: their options, the parsing of them, and the steps of writing a result."""

import sys
from collections.abc import Callable, Mapping, Sequence
from contextlib import redirect_stdout
from pathlib import Path
from typing import Annotated, Any

import typer

from market.errors import InputError
from market.policies import DEFAULT_POLICY
from railmarket.cli.console import warn

ScenarioArgument = Annotated[
    str, typer.Argument(metavar="SCENARIO", help="A YAML or JSON file, or the name of a bundled example.")
]
PolicyOption = Annotated[
    list[str] | None, typer.Option(metavar="P", help="See: railmarket policies.", show_default=DEFAULT_POLICY)
]
JsonOption = Annotated[bool, typer.Option("--json", help="Print one JSON document, and nothing else.")]
SeedOption = Annotated[int, typer.Option(min=0, metavar="N", help="Fixes every random draw.")]
SetOption = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Change a value, as in network.headway=4 or policy.particles=50."),
]
EfficiencyOption = Annotated[
    bool, typer.Option("--efficiency", help="Compare welfare with the best found if all private figures were known.")
]
RegretOption = Annotated[
    bool, typer.Option("--regret", help="Find the most that each operator gains by misreporting. Many more runs.")
]
TimeLimitOption = Annotated[
    float | None, typer.Option(metavar="SECONDS", help="Optimise for this long, and not for a count of work.")
]
TableOption = Annotated[
    list[Path] | None, typer.Option(metavar="FILE", help="The table as .csv or .json, or .svg, .png or .pdf.")
]
PluginOption = Annotated[
    list[Path] | None,
    typer.Option(metavar="FILE.py", help="Run this file for the policies and strategies it registers."),
]


def one_policy(names: Sequence[str] | None) -> str:
    """The one policy that was asked for. Several are refused, since the user probably wants `compare`."""
    if names and len(set(names)) > 1:
        raise InputError(f"--policy is given as {' and '.join(names)}. Choose one, or use: railmarket compare")
    return names[0] if names else DEFAULT_POLICY


def load_plugins(paths: Sequence[Path] | None) -> None:
    from scenarios.plugins import load_file

    for path in paths or ():
        with redirect_stdout(sys.stderr):
            load_file(path)


def parse_sweeps(texts: Sequence[str] | None) -> dict[str, list[Any]]:
    from scenarios.overrides import parse_value

    sweeps = {}
    for text in texts or ():
        key, equals, values = text.partition("=")
        if not (key.strip() and equals) or key.strip() in sweeps:
            raise InputError(f'--vary {text}: write KEY=V1,V2 once for each key, as in "--vary network.headway=2,3".')
        sweeps[key.strip()] = parse_value(f"[{values}]")
    return sweeps


def parse_settings(texts: Sequence[str] | None) -> dict[str, Any]:
    from scenarios.overrides import parse_value

    settings = {}
    for text in texts or ():
        key, equals, value = text.partition("=")
        if not (key.strip() and equals):
            raise InputError(f'--set {text}: write KEY=VALUE, as in "--set network.headway=4".')
        settings[key.strip()] = parse_value(value)
    return settings


def check_destinations(paths: Sequence[Path] | None, sources: Sequence[str | Path], known: Sequence[str] = ()) -> None:
    """Refuse, before any work is done, a path that cannot be written or whose format is not known."""
    from railmarket.api.export import check_destination

    for path in paths or ():
        check_destination(path, sources, known)


def save_all(save: Callable[[Path], None], paths: Sequence[Path] | None) -> None:
    """Save to every path that can be written, and then raise one InputError for those that cannot."""
    errors = []
    for path in paths or ():
        try:
            save(path)
        except InputError as error:
            errors.append(str(error))
    if errors:
        raise InputError("\n".join(errors))


def saved_message(paths: Sequence[Path | str]) -> str:
    return f"Wrote {', '.join(map(str, paths))}."


def exit_if_interrupted(solver: Mapping[str, Any]) -> None:
    if solver.get("interrupted"):
        warn("Interrupted: this is the best timetable that had been found.")
        raise typer.Exit(130)


def print_json(document: Any) -> None:
    from scenarios.io.json_format import to_json

    print(to_json(document), end="", flush=True)
