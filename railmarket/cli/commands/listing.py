"""The commands that list the examples, the policies and the file formats."""

import json
from enum import StrEnum
from typing import Annotated, Any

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
            console.table(["", "~"], [list(row.values()) for row in rows])
            console.say("\nRun one: railmarket run NAME\nCopy one: railmarket examples NAME > mine.yaml")
    elif name not in paths:
        raise InputError(f'there is no example "{name}". {suggest(name, paths)}')
    elif as_json:
        print_json(read_document(paths[name]).data)
    else:
        print(paths[name].read_text(encoding="utf-8"), end="", flush=True)


def policies(plugin: PluginOption = None, as_json: JsonOption = False) -> None:
    """List the allocation policies and their options."""
    from scenarios.plugins import describe_policy, policy_groups, policy_names

    load_plugins(plugin)
    groups = policy_groups()
    if as_json:
        group_of = {name: group.name for group in groups for name in group.policies}
        print_json(
            [
                {"name": name, "group": group_of[name], "description": describe_policy(name), "options": _options(name)}
                for name in policy_names()
            ]
        )
        return
    labels = {name: f"{name} (default)" if name == DEFAULT_POLICY else name for name in policy_names()}
    width = max(map(len, labels.values()))
    for group in groups:
        console.say(f"{group.name.capitalize()}. {group.description}", "bold")
        console.table(["", "~"], ([labels[name].ljust(width), describe_policy(name)] for name in group.policies))
        console.say()
    owners: dict[tuple[str, str], list[str]] = {}
    for name in (name for group in groups for name in group.policies):
        for option in _options(name):
            setting = f"policy.{option['name']}={json.dumps(option.get('default'))}"
            owners.setdefault((setting, option["description"]), []).append(name)
    console.say("Options, with their defaults. Change one as in: --set policy.effort=2", "bold")
    console.table(["", "~"], ([setting, f"{', '.join(names)}: {text}"] for (setting, text), names in owners.items()))


def _options(policy: str) -> list[dict[str, Any]]:
    from railmarket.simulation.config import option_fields

    return [
        {"name": key, "description": field.metadata.get("description", "")}
        | ({"default": field.default} if isinstance(field.default, int | float | str) else {})
        for key, field in option_fields(policy).items()
    ]


def schema(of: Annotated[Format, typer.Argument(help="The file to describe.")] = Format.SCENARIO) -> None:
    """Print the JSON Schema of a scenario or a result."""
    from railmarket.results.schema import result_schema
    from scenarios.scenario import scenario_schema

    print(json.dumps(scenario_schema() if of is Format.SCENARIO else result_schema(), indent=2), flush=True)
