"""The commands that list the examples, the policies and the file formats."""

import json
from enum import StrEnum
from typing import Annotated

import typer

from market.errors import InputError, suggest
from market.policies import DEFAULT_POLICY
from railmarket.cli import console
from railmarket.cli.arguments import JsonOption, PluginOption, load_plugins, print_json


class Format(StrEnum):
    SCENARIO = "scenario"
    RESULT = "result"


def examples(
    name: Annotated[str | None, typer.Argument(metavar="[NAME]", help="Print this example's file.")] = None,
    as_json: JsonOption = False,
) -> None:
    """List the bundled examples, or print one."""
    from scenarios.io import read_document
    from scenarios.scenario import example_paths

    paths = example_paths()
    if name is None:
        rows = [{"name": key, "description": read_document(path).data["description"]} for key, path in paths.items()]
        if as_json:
            print_json(rows)
        else:
            console.table(["", ""], [list(row.values()) for row in rows])
            console.say("\nRun one: railmarket run NAME\nCopy one: railmarket examples NAME > mine.yaml")
    elif name not in paths:
        raise InputError(f'there is no example "{name}". {suggest(name, paths)}')
    elif as_json:
        print_json(read_document(paths[name]).data)
    else:
        print(paths[name].read_text(encoding="utf-8"), end="", flush=True)


def policies(plugin: PluginOption = None, as_json: JsonOption = False) -> None:
    """List the allocation policies and their options."""
    from railmarket.simulation.config import option_fields
    from scenarios.plugins import find_policy, policy_names

    load_plugins(plugin)
    listing, rows = [], []
    for name in policy_names():
        description = (find_policy(name).__doc__ or "").strip().partition("\n")[0]
        options = [
            {"name": key, "description": field.metadata.get("description", "")}
            | ({"default": field.default} if isinstance(field.default, int | float | str) else {})
            for key, field in option_fields(name).items()
        ]
        listing.append({"name": name, "description": description, "options": options})
        rows.append([f"{name} (default)" if name == DEFAULT_POLICY else name, description])
        rows += [["", f"  policy.{o['name']}={json.dumps(o.get('default'))}  {o['description']}"] for o in options]
    if as_json:
        print_json(listing)
    else:
        console.table(["", ""], rows)


def schema(of: Annotated[Format, typer.Argument(help="The file to describe.")] = Format.SCENARIO) -> None:
    """Print the JSON Schema of a scenario or a result."""
    from railmarket.results.schema import result_schema
    from scenarios.scenario import scenario_schema

    print(json.dumps(scenario_schema() if of is Format.SCENARIO else result_schema(), indent=2), flush=True)
