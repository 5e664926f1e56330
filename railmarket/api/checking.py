"""`check`, for scenarios and results."""

from collections.abc import Mapping
from typing import Any

from railmarket.api.result import Result, run_of
from railmarket.simulation.check import inspect_source
from scenarios.scenario import Scenario, Source


def check(
    source: Scenario | Result | Source, *, seed: int = 0, settings: Mapping[str, Any] | None = None
) -> dict[str, Any]:
    """Find the conflicts among a scenario's wishes, or check that a result keeps the rules of the market.

    Args:
        source: A `Scenario` or anything that `load` takes; or a `Result`, its file, or its `to_dict()`.
        seed: Fixes the market that is drawn from a scenario.
        settings: Changes to a scenario, by dotted key.

    Returns:
        What `railmarket check --json` prints. All is well if `faults` is empty: wishes are free to conflict.

            - `type`: "scenario" or "result". A result has only this key and `faults`.
            - `faults`: a sentence for each rule that a result breaks, or for each fixed train that cannot run.
            - `conflicts`: where each two wishes first meet, as `service`, `other`, `place`, `time` and `detail`. There
              is no `other` where a train meets a closure.
            - `services`, `seed`: the number of requested services, and the seed of the draw.
            - `notes`: a sentence for each thing that is valid but may be a mistake.

    Raises:
        InputError: The source cannot be read or is not valid, or a setting is wrong or is given with a result.

    Examples:
        >>> findings = railmarket.check("contested")
        >>> for conflict in findings["conflicts"]:
        ...     print(conflict["service"], conflict["detail"])
    """
    return inspect_source(run_of(source).record if isinstance(source, Result) else source, seed, settings or {})
