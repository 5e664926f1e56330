"""The two markets that `impact` compares: one scenario with and without some operators, or two scenarios.

Without an operator, the others keep their random values and their places in the queue. Under `fair`, a cap on an absent
operator is dropped, and the other caps are lifted if they then add up to less than 1. In two scenarios, a service takes
its random numbers by its place in the file, so the intervals are wider if shared services have other places.
"""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from market.errors import InputError, suggest
from market.instance import MarketInstance
from railmarket.results.run import Row
from railmarket.simulation.config import OPTION, PolicyChoice, RunConfig, configure
from scenarios.overrides import apply, check_settings
from scenarios.scenario import Scenario, draw_instance, own_file

SIDES = ("before", "after")


@dataclass(frozen=True)
class Comparison:
    """What is compared. With `removed` operators, both sides have the same scenario."""

    before: RunConfig
    after: RunConfig
    removed: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()  # on where the two sides had to be treated differently

    def names(self) -> list[str]:
        """What to call `before` and `after`. An edited copy often keeps its name, so then their files name them."""
        scenarios = self.before.scenario, self.after.scenario
        names = [scenario.name for scenario in scenarios]
        if self.removed or names[0] != names[1]:
            return names
        files = [Path(own_file(scenario) or "").name.encode(errors="replace").decode() for scenario in scenarios]
        return files if all(files) and files[0] != files[1] else [f"{names[0]} (before)", f"{names[1]} (after)"]

    def draw(self, seed: int) -> tuple[MarketInstance, MarketInstance]:
        """Operators are removed after the draw, so that the others keep their values and their places in the queue."""
        after = draw_instance(self.after.scenario, seed)
        return _without(after, self.removed) if self.removed else draw_instance(self.before.scenario, seed), after


def without_operators(scenario: Scenario, names: Sequence[str], policy: str, settings: Mapping[str, Any]) -> Comparison:
    config = configure(scenario, policy, settings)
    operators = {operator.id: operator for operator in draw_instance(config.scenario, 0).operators}
    for name in names:
        if name not in operators:
            remedy = suggest(str(name), operators) if operators else "It has none."
            raise InputError(f'{scenario.name} has no operator "{name}" to leave out. {remedy}')
        if not operators[name].profiles:
            raise InputError(f"operator {name} has no services, so leaving it out changes nothing. Name another.")
    left = [name for name, operator in operators.items() if operator.profiles and name not in names]
    choice, notes = _caps_for(config.policy, left, set(names))
    return Comparison(replace(config, policy=choice), config, tuple(dict.fromkeys(names)), notes)


def against_scenario(scenario: Scenario, other: Scenario, policy: str, settings: Mapping[str, Any]) -> Comparison:
    """A setting changes both scenarios, unless only one of them has what it names."""
    documents, notes = (other.to_dict(), scenario.to_dict()), []
    own: tuple[dict[str, Any], dict[str, Any]] = ({}, {})
    for key, value in check_settings(settings).items():
        fits = [key.startswith(OPTION) or _can_set(document, key, value) for document in documents]
        for changes, is_fit in zip(own, fits, strict=True):
            if is_fit or not any(fits):
                changes[key] = value
        if any(fits) and not all(fits):
            notes.append(f"The setting {key} changes only the scenario {SIDES[fits.index(True)]} the change.")
    after, before = configure(scenario, policy, own[1]), configure(other, policy, own[0])
    drawn = [draw_instance(config.scenario, 0) for config in (before, after)]
    if all(each.currency for each in drawn) and drawn[0].currency != drawn[1].currency:
        raise InputError(
            f"{scenario.name} is in {drawn[1].currency} and {other.name} in {drawn[0].currency}, "
            "so their money cannot be compared. Give both the same currency."
        )
    configs, bidders = [before, after], [bidders_of(each) for each in drawn]
    for side, (present, opposite) in enumerate(zip(bidders, bidders[::-1], strict=True)):
        choice, lifted = _caps_for(configs[side].policy, present, set(opposite) - set(present))
        configs[side] = replace(configs[side], policy=choice)
        notes += lifted
    return Comparison(configs[0], configs[1], notes=tuple(dict.fromkeys(notes)))


def _can_set(document: Row, key: str, value: Any) -> bool:
    try:
        apply(document, key, value)
    except InputError:
        return False
    return True


def bidders_of(instance: MarketInstance) -> list[str]:
    return [operator.id for operator in instance.operators if operator.profiles]


def _caps_for(policy: PolicyChoice, present: Sequence[str], absent: set[str]) -> tuple[PolicyChoice, tuple[str, ...]]:
    """`fair` refuses a cap on an absent operator, and caps that leave the others less than all the paths."""
    if policy.name != "fair" or not absent:
        return policy, ()
    caps = {name: cap for name, cap in (policy.options.get("caps") or {}).items() if name not in absent}
    options = {key: value for key, value in policy.options.items() if key != "caps"}
    if not present or sum(caps.get(name, options.get("cap", 1)) for name in present) >= 1 - 1e-9:
        return replace(policy, options=options | ({"caps": caps} if caps else {})), ()
    options.pop("cap", None)
    note = f"Without {', '.join(sorted(absent))}, the caps on shares add up to less than 1, so they are lifted there."
    return replace(policy, options=options), (note,)


def _without(instance: MarketInstance, names: Collection[str]) -> MarketInstance:
    """The operators stay, with no services, so a rule that names one of them is still valid."""
    operators = tuple(replace(each, profiles=()) if each.id in names else each for each in instance.operators)
    kept = {profile.service.id for operator in operators for profile in operator.profiles}
    return replace(
        instance,
        operators=operators,
        sales={name: terms for name, terms in instance.sales.items() if name in kept},
        unvalued={name: given for name, given in instance.unvalued.items() if name in kept},
    )
