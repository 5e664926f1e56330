"""The lists that the page's forms choose from, so that no field has to take YAML."""

from collections.abc import Iterator, Mapping, Sequence
from types import UnionType
from typing import Any, Literal, Union, get_args, get_origin, get_type_hints

from market.solvers.objectives import COSTS, GAINS
from market.times import short_time
from railmarket.results.labels import LABELS, PARTS, index_label
from railmarket.simulation.config import option_fields
from scenarios.plugins import find_policy, is_plugin, policy_groups, policy_names, strategy_names
from scenarios.scenario import Scenario, draw_instance
from scenarios.schema.field_types import defaults_of
from scenarios.schema.operations import Operations

# For a built-in option that is a mapping or a list, the list of `scenario_choices` that its names come from.
_NAMES = {"weights": "objectives", "caps": "operators", "kind_costs": "kinds", "priority": "kinds"}


def general_choices() -> dict[str, Any]:
    """The part of the catalogue that these forms need. It does not depend on the scenario."""
    keys = [*LABELS, *(f"cost.{part}" for part in PARTS)]
    return {
        "policy_groups": [group._asdict() for group in policy_groups()],
        "option_types": [row for policy in policy_names() for row in _option_types(policy)],
        "indices": [
            {"key": key, "label": index_label(key), "unit": LABELS[key.partition(".")[0]].unit} for key in keys
        ],
        "strategies": strategy_names(),
    }


def scenario_choices(scenario: Scenario) -> dict[str, Any]:
    """A train that repeats is listed once for each departure. A random start is the one drawn from seed 0."""
    instance = draw_instance(scenario, 0)
    services = [profile.service for profile in instance.profiles.values()]
    operations = defaults_of(Operations) | scenario.to_dict().get("operations", {})
    return {
        "operators": [operator.id for operator in instance.operators if operator.profiles],
        "trains": [
            {"id": service.id, "operator": service.operator, "start": short_time(service.times[1])}
            | {"from": service.route.stations[0], "to": service.route.stations[-1]}
            for service in services
        ],
        "kinds": list(dict.fromkeys(service.kind for service in services)),
        "objectives": [*GAINS, *(COSTS if instance.demand else ())],
        "days": operations["days"],
        "threshold": operations["threshold"],
        "has_flows": bool(instance.demand),
        "has_choice": bool(instance.demand and instance.demand.choice),
    }


def _option_types(policy: str) -> Iterator[dict[str, Any]]:
    if not (fields := option_fields(policy)):
        return
    policy_class = find_policy(policy)
    hints = get_type_hints(policy_class)
    for name in fields:
        hint = hints[name]
        if get_origin(hint) in (Union, UnionType):
            hint = next(each for each in get_args(hint) if each is not type(None))
        row: dict[str, Any] = {"policy": policy, "name": name, "type": _type_name(hint)}
        if row["type"] == "choice":
            row["choices"] = list(map(str, get_args(hint)))
        if name in _NAMES and not is_plugin(policy_class):
            row["names"] = _NAMES[name]
        yield row


def _type_name(hint: Any) -> str:
    origin = get_origin(hint) or hint
    if origin is Literal:
        return "choice"
    types = {bool: "boolean", int: "number", float: "number", str: "text", Mapping: "mapping", Sequence: "list"}
    return next((name for each, name in types.items() if isinstance(origin, type) and issubclass(origin, each)), "text")
