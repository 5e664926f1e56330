"""What a study compares. An arm is a policy under a setting, and a trial is one run of one arm."""

import json
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice, pairwise, product
from typing import Any, NamedTuple

from market.errors import InputError, check_count, suggest
from railmarket.simulation.config import (
    OPTION,
    PolicyChoice,
    RunConfig,
    as_yaml,
    choose_policy,
    choose_strategies,
    option_fields,
    run_words,
    split_settings,
)
from railmarket.simulation.regret import check_regret
from railmarket.studies.fingerprint import fingerprint
from scenarios import plugins
from scenarios.io.command_line import join_command, split_command
from scenarios.overrides import check_settings
from scenarios.sampling.seeds import check_seed
from scenarios.scenario import Scenario, assumptions_of, input_files, load_scenario

MAX_ARMS = 10_000
MAX_TRIALS = 10_000_000
EXTRAS = ("regret", "efficiency")  # indices that need more work. Each is a key of the manifest, and a flag

# Raise a number when a correction changes results, so that no study mixes runs from before and after it. Whatever is
# not listed here, or in a manifest, has revision 1.
REVISIONS = {"policy fair": 2, "policy ascending": 2, "passenger costs": 2}


class Trial(NamedTuple):
    run: int  # from 1
    arm: int


@dataclass(frozen=True)
class Arm:
    config: RunConfig
    setting: dict[str, Any]  # the values that are varied

    @property
    def policy(self) -> PolicyChoice:
        return self.config.policy


@dataclass(frozen=True)
class Experiment:
    scenario: Scenario
    policies: tuple[str, ...]
    settings: dict[str, Any]  # the values that are set throughout
    vary: dict[str, list[Any]]
    seed: int
    arms: tuple[Arm, ...]
    regret: bool
    efficiency: bool

    def plugins(self) -> dict[str, type]:
        used: dict[str, Any] = {f"policy {arm.policy.name}": arm.policy.policy_class for arm in self.arms}
        used |= {f"strategy {name}": strategy for arm in self.arms for name, strategy in arm.config.strategies.items()}
        return {name: plugin for name, plugin in used.items() if plugins.is_plugin(plugin)}

    def identity(self) -> dict[str, Any]:
        """All that decides the study's numbers, as JSON has it."""
        identity = {
            "scenario": {"name": self.scenario.name} | self.scenario.to_dict(),
            "policies": self.policies,
            "settings": self.settings,
            "vary": [{"key": key, "values": values} for key, values in self.vary.items()],
            "seed": self.seed,
            "plugins": {name: fingerprint(plugin) for name, plugin in self.plugins().items()},
            "regret": self.regret,
            "efficiency": self.efficiency,
        }
        identity = json.loads(json.dumps(identity))
        return identity | {"revisions": current_revisions(identity)}

    def input_files(self) -> list[str]:
        return sorted({file for arm in self.arms for file in input_files(arm.config.scenario)})

    def commands(self, source: str) -> list[str]:
        """For each arm, the command that replays a run alone, once its seed is added."""
        files = plugins.files_of(self.plugins().values())
        flags = [f"--{name}" for name in EXTRAS if getattr(self, name)]
        commands = []
        for arm in self.arms:
            changes, _ = split_settings(self.settings | arm.setting)
            changes |= {OPTION + key: value for key, value in arm.policy.options.items()}
            commands.append(join_command(*run_words(source, arm.policy.name, changes, files), *flags, "--seed"))
        return commands


def study_command(manifest: Mapping[str, Any], replay: str) -> str:
    """The command for a whole study. It names the scenario and the plug-in files as one run's `replay` does."""
    _, _, source, *given = split_command(replay)
    words = ["railmarket", "compare", source, *(word for name in manifest["policies"] for word in ("--policy", name))]
    for key, value in manifest["settings"].items():
        words += ["--set", f"{key}={as_yaml(value)}"]
    for entry in manifest["vary"]:
        words += ["--vary", f"{entry['key']}={','.join(map(as_yaml, entry['values']))}"]
    words += [word for pair in pairwise(given) if pair[0] == "--plugin" for word in pair]
    words += [f"--{name}" for name in EXTRAS if manifest.get(name)]
    return join_command(*words, "--runs", str(manifest["runs"]), "--seed", str(manifest["seed"]))


def study_assumptions(manifest: Mapping[str, Any]) -> list[dict[str, Any]]:
    """The assumptions that hold under the study's settings. Every arm replaces the same keys, so the first will do."""
    first = {entry["key"]: entry["values"][0] for entry in manifest["vary"]}
    changes, _ = split_settings(manifest["settings"] | first)
    return assumptions_of(load_scenario(manifest["scenario"]).with_settings(changes))


def current_revisions(manifest: Mapping[str, Any]) -> dict[str, int]:
    """Today's revision of each built-in part that the study uses."""
    parts = [part for name in manifest["policies"] if (part := f"policy {name}") not in manifest["plugins"]]
    settings = [*manifest["settings"].items(), *((e["key"], value) for e in manifest["vary"] for value in e["values"])]
    has_demand = "demand" in manifest["scenario"] and manifest["settings"].get("demand", True) is not None
    if has_demand or any(key.partition(".")[0] == "demand" and value is not None for key, value in settings):
        parts.append("passenger costs")
    return {part: REVISIONS.get(part, 1) for part in parts}


def corrected_since(manifest: Mapping[str, Any]) -> str:
    """The parts of a study that have another revision today, in words. It is empty if there are none."""
    stored = manifest.get("revisions", {})
    return " and ".join(part for part, now in current_revisions(manifest).items() if stored.get(part, 1) != now)


def varies_protocol(manifest: Mapping[str, Any]) -> bool:
    return any(entry["key"] == "market.protocol" for entry in manifest["vary"])


def varied_operators(manifest: Mapping[str, Any]) -> list[str]:
    """The operators that a varied key names, as `operators.crown.strategy` names crown."""
    names = (operator["id"] for operator in manifest["scenario"].get("operators", ()))
    return [name for name in names if any(each["key"].startswith(f"operators.{name}.") for each in manifest["vary"])]


def plan_study(
    scenario: Scenario,
    policies: Sequence[str],
    settings: Mapping[str, Any],
    vary: Mapping[str, Iterable[Any]],
    seed: int,
    regret: bool = False,
    runs: int = 1,
    efficiency: bool = False,
) -> Experiment:
    """Every arm is validated here, before any work is done."""
    check_seed(seed)
    if not policies or len(set(policies)) < len(policies):
        raise InputError("name each policy once, and at least one, as in: --policy fcfs --policy search.")
    settings = {key: _plain(value) for key, value in settings.items()}
    grid = {key: _values(key, values) for key, values in check_settings(vary, "vary").items()}
    if both := settings.keys() & grid.keys():
        raise InputError(f"{min(both)} is both set and varied. Do one or the other.")
    if (count := len(policies) * math.prod(map(len, grid.values()))) > MAX_ARMS:
        raise InputError(f"that makes {count:,} pairs of policy and setting, and the limit is {MAX_ARMS:,}. Vary less.")
    check_count("runs", runs, 1, MAX_TRIALS // count)
    known = [name for policy in policies for name in option_fields(policy)]
    for key in split_settings(settings | grid)[1]:
        if key not in known:
            raise InputError(f'{OPTION}{key}: none of these policies has an option "{key}". {suggest(key, known)}')
    arms = []
    for values in product(*grid.values()):
        setting = dict(zip(grid, values, strict=True))
        changes, options = split_settings(settings | setting)
        changed = scenario.with_settings(changes)
        if regret:
            check_regret(changed.to_dict().get("operators", ()))
        for name in policies:
            policy = choose_policy(name, {key: value for key, value in options.items() if key in option_fields(name)})
            arms.append(Arm(RunConfig(changed, policy, choose_strategies(changed)), setting))
    return Experiment(scenario, tuple(policies), settings, grid, int(seed), tuple(arms), bool(regret), bool(efficiency))


def _values(key: str, values: Iterable[Any]) -> list[Any]:
    listed = [] if isinstance(values, str | Mapping) or not isinstance(values, Iterable) else values
    plain = [_plain(value) for value in islice(listed, MAX_ARMS + 1)]
    if not plain or len({json.dumps(float(v) if type(v) is int else v) for v in plain}) < len(plain):
        raise InputError(f"{key}: give a list of different values to vary it over, as in network.headway=2,3,4.")
    return plain


def _plain(value: Any) -> Any:
    """Numpy's numbers as Python's, and tuples as lists."""
    try:
        return json.loads(json.dumps(value, allow_nan=False, default=lambda other: other.tolist()))
    except (AttributeError, TypeError, ValueError):
        raise InputError(f"{value!r} is not a value that a scenario file could hold.") from None
