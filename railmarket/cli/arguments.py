"""Arguments and options that several commands share."""

from collections.abc import Sequence
from typing import Annotated, Any

import typer

from market.errors import InputError

ScenarioArgument = Annotated[
    str, typer.Argument(metavar="SCENARIO", help="A YAML or JSON file, or the name of a bundled example.")
]
JsonOption = Annotated[bool, typer.Option("--json", help="Print one JSON document, and nothing else.")]
SeedOption = Annotated[int, typer.Option(min=0, metavar="N", help="Fixes every random draw.")]
SetOption = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Change a value, as in network.headway=4 or policy.particles=50."),
]


def parse_settings(texts: Sequence[str] | None) -> dict[str, Any]:
    from scenarios.scenario import parse_value

    settings = {}
    for text in texts or ():
        key, equals, value = text.partition("=")
        if not (key.strip() and equals):
            raise InputError(f'--set {text}: write KEY=VALUE, as in "--set network.headway=4".')
        settings[key.strip()] = parse_value(value)
    return settings


def print_json(document: Any) -> None:
    from scenarios.files.json_writer import to_json

    print(to_json(document), end="", flush=True)
