"""What several commands share: their options, and the steps before and after their work."""

import sys
from collections.abc import Callable, Sequence
from contextlib import redirect_stdout, suppress
from pathlib import Path
from typing import Annotated, Any, Protocol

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


class Savable(Protocol):
    def save(self, path: Path) -> None: ...

    def to_dict(self) -> dict[str, Any]: ...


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


def prepare(
    out: Sequence[Path] | None,
    formats: Sequence[str] = (),
    plugins: Sequence[Path] | None = None,
    settings: Sequence[str] | None = None,
) -> dict[str, Any]:
    """A command's first step: check its outputs, load its plug-ins, and return its settings.

    From here on, opening one of the outputs as an input is refused. `formats` are those of a run if left out.
    """
    from railmarket.api.export import check_destination

    for path in out or ():
        check_destination(path, known=formats)
    load_plugins(plugins)
    return parse_settings(settings)


def deliver(
    result: Savable,
    out: Sequence[Path] | None,
    as_json: bool,
    show: Callable[[list[Path]], None],
    interruption: str | None = None,
    spare_name: str = "result.json",
) -> None:
    """A command's last step: save the result and print it. A file that cannot be written stops neither.

    Args:
        result: What the work gave.
        out: Where to save it. A file that fails is saved in a temporary folder, and `InputError` is raised at the end.
        as_json: Print the result as JSON, and do not call `show`.
        show: Prints the summary. It is given the files that were written.
        interruption: If Ctrl-C cut the work short, what the result holds. The exit code is then 130.
        spare_name: The file to save in the temporary folder if the format itself fails.
    """
    written, errors = [], []
    for path in out or ():
        try:
            result.save(path)
            written.append(path)
        except InputError as error:
            errors.append(f"{error}{_save_elsewhere(result, [path.name, spare_name])}")
    if as_json:
        print_json(result.to_dict())
    else:
        show(written)
    if interruption:
        warn(f"Interrupted: {interruption}.")
    if errors:
        raise InputError("\n".join(errors))
    if interruption:
        raise typer.Exit(130)


def _save_elsewhere(result: Savable, names: Sequence[str]) -> str:
    """Save under the first name that works, and return a sentence that says where."""
    from scenarios.io.files import spare_folder

    with suppress(InputError, OSError):
        folder = spare_folder()
        for name in names:
            with suppress(InputError):
                result.save(folder / name)
                return f" The result is saved as {folder / name} instead."
        folder.rmdir()
    return ""


def saved_message(paths: Sequence[Path | str]) -> str:
    return f"Wrote {', '.join(map(str, paths))}."


def print_json(document: Any) -> None:
    from scenarios.io.json_format import to_json

    print(to_json(document), end="", flush=True)
