"""The functions of the public API."""

from collections.abc import Mapping
from os import PathLike
from typing import Any

from market.errors import InputError
from market.policies import DEFAULT_POLICY
from railmarket.result import Result
from scenarios.checker import check_result
from scenarios.files.document import read_document
from scenarios.runs.choices import choose_policy, split_settings
from scenarios.runs.reading import result_from
from scenarios.scenario import Scenario, load_scenario

Source = str | PathLike[str] | Mapping[str, Any]


def load(source: Source) -> Scenario:
    """Read and validate a scenario: a YAML or JSON file, the name of a bundled example, or a mapping."""
    return load_scenario(source)


def load_result(path: str | PathLike[str]) -> Result:
    """Read a result file, which must pass the checker."""
    document = read_document(path)
    record = result_from(document)
    if faults := check_result(record):
        raise InputError(f"{document.name}: {faults[0]} To see every fault: railmarket check {document.name}")
    return Result(record)


def run(
    scenario: Scenario | Source,
    policy: str = DEFAULT_POLICY,
    *,
    seed: int = 0,
    time_limit: float | None = None,
    settings: Mapping[str, Any] | None = None,
) -> Result:
    """Draw one market from the scenario, negotiate it under the policy, and check the result.

    `settings` change values by dotted key, as in `{"network.headway": 4, "policy.particles": 50}`.
    `time_limit` is in seconds, for all rounds together. Without it the result repeats exactly.
    Ctrl-C during an optimising policy gives the best result so far, with `solver["interrupted"]` set.
    """
    changes, options = split_settings(settings or {})
    choice = choose_policy(policy, options, time_limit)
    scenario = scenario if isinstance(scenario, Scenario) else load(scenario)
    if changes:
        scenario = scenario.with_settings(changes)

    from scenarios.runs.simulation import simulate  # loads Mesa and numba, so bad input is refused first

    return Result(simulate(scenario, choice, seed))
