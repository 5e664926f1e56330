"""The policy and the strategies of a run, chosen by name."""

import dataclasses
import math
from collections.abc import Mapping
from functools import cache
from pkgutil import resolve_name
from typing import Any

from pydantic import TypeAdapter, ValidationError

from agents.strategies import STRATEGIES, Strategy
from market.errors import InputError, suggest
from market.optimisation.budget import Budget
from market.policies import POLICIES
from market.policies.policy import Policy
from scenarios.scenario import Scenario, error_at

_OPTION = "policy."


@dataclasses.dataclass(frozen=True)
class PolicyChoice:
    """A policy's name, the options that were set, and the seconds that it has for a whole run."""

    name: str
    options: Mapping[str, Any] = dataclasses.field(default_factory=dict)
    time_limit: float | None = None

    def make(self, budget: Budget) -> Policy:
        entry = POLICIES[self.name]
        options = entry.options(**self.options)
        policy: Policy = resolve_name(entry.code)(options, budget) if entry.code else options
        return policy


def split_settings(settings: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """The settings of the scenario, and the options of the policy."""
    options = {key.removeprefix(_OPTION): value for key, value in settings.items() if key.startswith(_OPTION)}
    return {key: value for key, value in settings.items() if not key.startswith(_OPTION)}, options


def option_names(policy: str) -> list[str]:
    if policy not in POLICIES:
        raise InputError(f'there is no policy "{policy}". {suggest(policy, POLICIES)}')
    return [field.name for field in dataclasses.fields(POLICIES[policy].options)]


def choose_policy(name: str, options: Mapping[str, Any], time_limit: float | None = None) -> PolicyChoice:
    if time_limit is not None and not (isinstance(time_limit, int | float) and 0 < time_limit < math.inf):
        raise InputError(f"the time limit is {time_limit!r}, but it must be a number of seconds above 0.")
    known = option_names(name)
    for key in options:
        if key not in known:
            remedy = suggest(key, known) if known else "It has none."
            raise InputError(f'{_OPTION}{key}: {name} has no option "{key}". {remedy}')
    if not options:
        return PolicyChoice(name, {}, time_limit)
    try:
        checked = _adapter(POLICIES[name].options).validate_python(dict(options))
    except ValidationError as error:
        fault = error.errors()[0]
        cause = fault["msg"].replace("Input should", "it should").partition(",")[0]
        raise InputError(f"{_OPTION}{fault['loc'][0]} is {fault['input']}, but {cause}.") from None
    return PolicyChoice(name, {key: getattr(checked, key) for key in options}, time_limit)


def choose_strategies(scenario: Scenario, drawn: Mapping[str, Any]) -> dict[str, Strategy]:
    for number, operator in enumerate(drawn["operators"]):
        if (name := operator["strategy"]) not in STRATEGIES:
            message = f'operator {operator["id"]} has the strategy "{name}", which does not exist.'
            raise error_at(scenario, ("operators", number, "strategy"), f"{message} {suggest(name, STRATEGIES)}")
    return STRATEGIES


@cache
def _adapter(options: type) -> TypeAdapter[Any]:
    return TypeAdapter(options)
