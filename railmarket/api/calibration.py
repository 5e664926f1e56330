"""`calibrate`, and what it returns."""

import copy
from collections.abc import Mapping, Sequence
from numbers import Real
from os import PathLike
from typing import Any

from market.errors import InputError
from market.policies import DEFAULT_POLICY
from railmarket.api.export import SCENARIO_FORMATS, check_destination
from railmarket.simulation.config import configure
from scenarios.io.yaml_writer import write_scenario
from scenarios.sampling.seeds import check_seed
from scenarios.scenario import Scenario, Source, input_files, load_scenario

_FIRST_KEYS = ("format", "name", "description", "date", "timezone", "currency", "assumptions", "network", "stock")


class Calibration:
    """A scenario whose passengers' choice is fitted to known totals, as `calibrate` gives it.

    `to_dict()` also has the `targets`; the `nesting`, `market_size` and `trains` of the run; the `key` and `text` of
    each parameter that is `not_identified`; `notes`; all `assumptions`; and the new ones as `assumed`.

    Attributes:
        achieved: The `passengers`, `mean_fare` and `elasticity` of a run of the fitted scenario.
        parameters: What was fitted: `price_sensitivity`, `outside`, and `public_weight` where operators set their fares
            for profit.
    """

    def __init__(self, document: dict[str, Any], record: dict[str, Any], sources: Sequence[str]) -> None:
        self._document = {key: document[key] for key in _FIRST_KEYS if key in document} | document
        self._record, self._sources = record, sources
        self.achieved: dict[str, float] = dict(record["achieved"])
        self.parameters: dict[str, Any] = copy.deepcopy(record["parameters"])

    def __repr__(self) -> str:
        totals = "{passengers:,.0f} passengers, mean fare {mean_fare:,.2f}, elasticity {elasticity:.2f}"
        return f"<Calibration of {self._record['scenario']}: {totals.format(**self.achieved)}>"

    def to_scenario(self) -> Scenario:
        """The scenario with the fitted parameters."""
        return load_scenario(self._document)

    def to_dict(self) -> dict[str, Any]:
        """What `railmarket calibrate --json` prints."""
        return copy.deepcopy(self._record)

    def save(self, path: str | PathLike[str]) -> None:
        """Write the fitted scenario, whole or not at all. A scenario that it replaces is kept as NAME.bak.

        Args:
            path: A file whose name ends in .yaml, .yml or .json. It may not be the file that was calibrated.

        Raises:
            InputError: The extension is unknown, or the file cannot be written.
        """
        check_destination(path, self._sources, SCENARIO_FORMATS)
        header = (
            f"Calibrated under the policy {self._record['policy']}, with seed {self._record['seed']}.\n"
            "What is a guess is under `assumptions`. Correct it where you can, and calibrate again."
        )
        write_scenario(self._document, path, header=header)


def calibrate(
    scenario: Scenario | Source,
    passengers: float,
    mean_fare: float,
    elasticity: float,
    *,
    rail_share: float | None = None,
    nesting: float | None = None,
    seats: int | None = None,
    end_to_end: bool = False,
    policy: str = DEFAULT_POLICY,
    seed: int = 0,
    settings: Mapping[str, Any] | None = None,
) -> Calibration:
    """Fit passengers' choice to three totals, so that a run with this policy and seed gives them back.

    A scenario without flows or `demand.choice` first gets what it lacks. Each guess is listed in its `assumptions`.

    Args:
        scenario: A `Scenario`, or anything that `load` takes.
        passengers: Journeys by train in the scenario's period, which is usually one day.
        mean_fare: For one journey.
        elasticity: The change of passengers in %, if all fares rise by 1%. Its sign is ignored.
        rail_share: The passengers' share of the whole market, which has all modes and those who stay at home.
            It sets the size of the flows. If left out it is 0.3, but flows that have a `choice` stay as they are.
        nesting: λ, up to 1. If left out it is the scenario's, or else 0.5.
        seats: For each train that has none.
        end_to_end: Build flows only between the two stations that are furthest apart by a direct train.
        policy: The name of the provider's policy.
        seed: Fixes every random draw.
        settings: Changes to the scenario or to the policy's options, by dotted key.

    Returns:
        The fitted scenario, and what was fitted and assumed.

    Raises:
        InputError: The scenario or an argument is wrong, or the totals cannot be reached. It then says what can.
        RuleError: A plug-in broke a rule, or failed.

    Examples:
        >>> fit = railmarket.calibrate("line.yaml", passengers=12_000, mean_fare=85, elasticity=-1.1)
        >>> fit.save("fitted.yaml")
    """
    given = load_scenario(scenario)
    config = configure(given, policy, settings or {})
    check_seed(seed)
    for name, total in (("passengers", passengers), ("mean_fare", mean_fare), ("elasticity", elasticity)):
        if not _is_number(total):
            raise InputError(f"{name} must be a number, not {total!r}.")
    if rail_share is not None and not (_is_number(rail_share) and 0.001 <= rail_share <= 0.99):
        raise InputError(f"the rail share must be from 0.001 to 0.99, not {rail_share!r}. Write 30% as 0.3.")
    if nesting is not None and not (_is_number(nesting) and 0.001 <= nesting <= 1):
        raise InputError(f"the nesting must be from 0.001 to 1, not {nesting!r}.")
    if seats is not None and not (_is_number(seats) and 1 <= seats <= 1_000_000 and seats == int(seats)):
        raise InputError(f"the seats must be a whole number from 1 to 1,000,000, not {seats!r}.")

    from market.calibration import Targets, check_targets

    check_targets(targets := Targets(float(passengers), float(mean_fare), float(elasticity)))

    from railmarket.studies.calibration import fit_scenario
    from scenarios.generators.assumed_demand import Guesses

    guesses = Guesses(rail_share and float(rail_share), nesting and float(nesting), seats and int(seats), end_to_end)
    return Calibration(*fit_scenario(config, seed, targets, guesses), input_files(config.scenario))


def _is_number(value: object) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)
