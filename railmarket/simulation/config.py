"""What a run is made of: a scenario, a policy and strategies, chosen by name. And the command that names them."""

import dataclasses
import json
import math
from collections.abc import Callable, Iterable, Mapping
from functools import cache
from pathlib import Path
from typing import Annotated, Any, get_type_hints

from pydantic import ConfigDict, Field, TypeAdapter, ValidationError

from agents.strategies.base import Strategy
from market.errors import InputError, suggest
from market.policies.base import Policy
from scenarios import plugins
from scenarios.overrides import check_settings
from scenarios.scenario import Scenario, error_at, example_paths, source_of, written_strategies

OPTION = "policy."

Strategies = Mapping[str, Callable[[], Strategy]]


@dataclasses.dataclass(frozen=True)
class PolicyChoice:
    """A policy, the options that were set, and the seconds that it has for a whole run."""

    name: str
    policy_class: type
    options: Mapping[str, Any]
    time_limit: float | None

    def make(self) -> Policy:
        policy: Policy = self.policy_class(**self.options)
        return policy


@dataclasses.dataclass(frozen=True)
class RunConfig:
    """All that a run needs but its seed."""

    scenario: Scenario
    policy: PolicyChoice
    strategies: Strategies  # by name, those that the scenario uses


def configure(
    scenario: Scenario, policy: str, settings: Mapping[str, Any], time_limit: float | None = None
) -> RunConfig:
    """Apply the settings to the scenario and the policy, and find the policy and the strategies."""
    changes, options = split_settings(settings)
    choice, scenario = choose_policy(policy, options, time_limit), scenario.with_settings(changes)
    return RunConfig(scenario, choice, choose_strategies(scenario))


def split_settings(settings: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """The settings of the scenario, and the options of the policy. `policy.caps.NAME` sets one entry of an option."""
    options: dict[str, Any] = {}
    for key, value in check_settings(settings).items():
        if key.startswith(OPTION):
            name, dot, entry = key.removeprefix(OPTION).partition(".")
            known = options.get(name)
            options[name] = {**(known if isinstance(known, Mapping) else {}), entry: value} if dot else value
    return {key: value for key, value in settings.items() if not key.startswith(OPTION)}, options


def option_fields(policy: str) -> dict[str, dataclasses.Field[Any]]:
    options = plugins.find_policy(policy)
    fields = dataclasses.fields(options) if dataclasses.is_dataclass(options) else ()
    return {field.name: field for field in fields if field.init}


def choose_policy(name: str, options: Mapping[str, Any], time_limit: float | None = None) -> PolicyChoice:
    if time_limit is not None and not (isinstance(time_limit, int | float) and 0 < time_limit < math.inf):
        raise InputError(f"the time limit is {time_limit!r}, but it must be a number of seconds above 0.")
    known, checked = option_fields(name), {}
    policy_class = plugins.find_policy(name)
    for key, value in options.items():
        if key not in known:
            remedy = suggest(key, known) if known else "It has none."
            raise InputError(f'{OPTION}{key}: {name} has no option "{key}". {remedy}')
        try:
            checked[key] = _adapter(policy_class, key, known[key]).validate_python(value)
        except ValidationError as error:
            cause = error.errors()[0]["msg"].replace("Input should", "it should")
            cause = cause if error.errors()[0]["type"] == "literal_error" else cause.partition(",")[0]
            raise InputError(f"{OPTION}{key} is {value}, but {cause}.") from None
    return PolicyChoice(name, policy_class, checked, time_limit)


def choose_strategies(scenario: Scenario) -> Strategies:
    found = {}
    for number, (operator, name) in enumerate(written_strategies(scenario)):
        if (strategy := plugins.find_strategy(name)) is None:
            message = f'operator {operator} has the strategy "{name}", which does not exist.'
            remedy = suggest(name, plugins.strategy_names())
            raise error_at(scenario, ("operators", number, "strategy"), f"{message} {remedy}")
        found[name] = strategy
    return found


@cache
def _adapter(options: type, key: str, field: dataclasses.Field[Any]) -> TypeAdapter[Any]:
    limits = {name: field.metadata[name] for name in ("ge", "le") if field.metadata.get(name) is not None}
    annotation: Any = Annotated[get_type_hints(options)[key], Field(**limits)]
    return TypeAdapter(annotation, config=ConfigDict(allow_inf_nan=False, coerce_numbers_to_str=True))


def replay_name(scenario: Scenario, kept: Path | None = None) -> str:
    """What a command line would call the scenario. `kept` is a copy, for one that has no file of its own."""
    source = source_of(scenario)
    examples = {str(path): name for name, path in example_paths().items()}
    return examples.get(source, source) if source else str(kept or "SCENARIO")


def run_words(source: str, policy: str, settings: Mapping[str, Any], files: Iterable[str]) -> list[str]:
    """The command for one run, without its seed."""
    words = ["railmarket", "run", source, "--policy", policy]
    words += [word for key, value in settings.items() for word in ("--set", f"{key}={as_yaml(value)}")]
    return words + [word for file in sorted(files) for word in ("--plugin", file)]


def as_yaml(value: Any) -> str:
    is_word = isinstance(value, str) and value.isidentifier() and value.lower() not in ("true", "false", "null")
    return value if is_word else json.dumps(value, ensure_ascii=False)
