"""The functions of the public API.

A progress bar with the time left, where somebody is there to see it.
"""

import sys
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from market.errors import InputError
from market.policies import DEFAULT_POLICY
from railmarket.api.export import PAGES
from railmarket.api.result import Result
from railmarket.checker import check_result
from railmarket.defaults import DEFAULT_FARE, DEFAULT_PERIODS, DEFAULT_POINTS
from railmarket.results.run import Run, read_outcome
from railmarket.results.schema import read_record
from railmarket.simulation.config import configure, replay_name
from scenarios.sampling.seeds import check_seed
from scenarios.scenario import Scenario, Source, draw_instance, load_scenario
from scenarios.schema.size_precheck import read_within_limits

if TYPE_CHECKING:
    from railmarket.api.game import Game
    from railmarket.api.ideal_timetable import Design
    from railmarket.api.model import Model
    from railmarket.api.study import Study
    from railmarket.api.tabular import Frontier, History


def load(source: Scenario | Source) -> Scenario:
    """Read and validate a scenario: a YAML or JSON file, the name of a bundled example, or a mapping."""
    return load_scenario(source)


def load_result(path: str | PathLike[str]) -> Result:
    """Read a result file, which must pass the checker."""
    document = read_within_limits(path)
    scenario, instance, record = read_record(document)
    if faults := check_result(record):
        raise InputError(f"{document.name}: {faults[0]} To see every fault: railmarket check {document.name}")
    return Result(Run(scenario, read_outcome(instance, record), record))


def run(
    scenario: Scenario | Source,
    policy: str = DEFAULT_POLICY,
    *,
    seed: int = 0,
    time_limit: float | None = None,
    settings: Mapping[str, Any] | None = None,
    regret: bool = False,
) -> Result:
    """Draw one market from the scenario, negotiate it under the policy, and check the result.

    `settings` change values by dotted key, as in `{"network.headway": 4, "policy.particles": 50}`.
    `time_limit` is in seconds, for all rounds together. Without it the result repeats exactly.
    `regret` adds the most that each operator could gain by misreporting, which takes up to 18 more runs for each.
    Ctrl-C during an optimising policy gives the best result so far, with `solver["interrupted"]` set.
    """
    config = configure(load(scenario), policy, settings or {}, time_limit)
    check_seed(seed)

    from railmarket.simulation.run import simulate  # loads Mesa and numba, so bad input is refused first

    return Result(simulate(config, seed, regret=regret))


def model(
    scenario: Scenario | Source,
    policy: str = DEFAULT_POLICY,
    seed: int = 0,
    *,
    time_limit: float | None = None,
    settings: Mapping[str, Any] | None = None,
) -> "Model":
    """Draw one market, and return its negotiation as a Mesa model that has not yet taken a step.

    Args:
        scenario: A `Scenario`, or anything that `load` takes.
        policy: The name of the provider's policy.
        seed: Fixes every random draw. With the same seed, the model ends with the result of `run`.
        time_limit: Seconds that the policy may use in all steps together.
        settings: Changes to the scenario or to the policy's options, by dotted key.

    Returns:
        The model. Call `step()` while it is `running`, or call `run_model()`.

    Raises:
        InputError: The scenario, the policy or a setting is wrong.
        RuleError: A strategy's opening bid breaks a rule, or a plug-in failed.

    Example:
        >>> model = railmarket.model("contested", "search", 1)
        >>> model.run_model()
        >>> model.datacollector.get_model_vars_dataframe()
    """
    config = configure(load(scenario), policy, settings or {}, time_limit)
    instance = draw_instance(config.scenario, seed)

    from railmarket.api.model import Model

    return Model(config, instance, seed)


def compare(
    scenario: Scenario | Source,
    policies: Sequence[str],
    *,
    runs: int | None = None,
    seed: int = 0,
    settings: Mapping[str, Any] | None = None,
    vary: Mapping[str, Iterable[Any]] | None = None,
    precision: float | str | None = None,
    regret: bool = False,
    jobs: int | None = None,
    scheduler: str | None = None,
    out: str | PathLike[str] | None = None,
    progress: bool | Callable[[int, int], None] = True,
) -> "Study":
    """Draw `runs` markets (100 unless given), and negotiate each under every policy and setting.

    `vary` maps dotted keys to the values to sweep, as a grid. `precision` runs until the intervals of an index are
    within so much either way, as in `25`, `"1%"` or `"ejt.intercity=0.5"`, and `runs` is then the most (10,000).
    `regret` adds that index, as in `run`.
    `out` is a folder that keeps the study, so that the same call resumes it, and one with more runs extends it.
    Work goes to `jobs` processes, one for each core unless given, or to the Dask cluster at `scheduler`.
    `progress` may be a function, which is told how many negotiations are done, of how many.
    """
    from railmarket.studies.experiment import plan_study
    from railmarket.studies.runner import Conductor
    from railmarket.studies.stopping_rule import parse_precision
    from railmarket.studies.storage import Folder

    if out is not None and Path(out).suffix.lower() in (*PAGES, ".json", ".csv", ".xlsx", ".parquet", ".zip"):
        raise InputError(
            f"{out}: a study's tables go in a folder, so leave off the extension. "
            f"Its report and figures are saved as {', '.join(PAGES)}; from Python, with study.save."
        )
    scenario, folder = load(scenario), None if out is None else Folder(out)
    wanted = None if precision is None else parse_precision(precision)
    runs = (10_000 if wanted else 100) if runs is None else runs
    names = [policies] if isinstance(policies, str) else list(policies)
    experiment = plan_study(scenario, names, settings or {}, vary or {}, seed, regret, runs)
    with progress_bar(progress) as show:
        conductor = Conductor(
            experiment, replay_name(scenario, folder.scenario if folder else None), folder, jobs, scheduler, show
        )
        findings = conductor.conduct(runs, wanted)

    from railmarket.api.study import Study

    return Study(findings)


def load_study(folder: str | PathLike[str]) -> "Study":
    """Read the study that `compare` kept in a folder."""
    from railmarket.api.study import Study
    from railmarket.studies.runner import Findings
    from railmarket.studies.storage import Folder

    manifest, (runs, services) = Folder(folder).read()
    return Study(Findings(manifest, runs, services, reused=manifest["runs"]))


def periods(
    scenario: Scenario | Source,
    policy: str = DEFAULT_POLICY,
    *,
    periods: int = DEFAULT_PERIODS,
    seed: int = 0,
    settings: Mapping[str, Any] | None = None,
    progress: bool | Callable[[int, int], None] = True,
) -> "History":
    """Negotiate one timetable period after another, each on a fresh draw, and see where bids settle.

    Operators whose strategy is `learning` carry what they have learnt from each period to the next.
    """
    config = configure(load(scenario), policy, settings or {})

    from railmarket.studies.repeated_market import run_periods

    with progress_bar(progress) as show:
        rows = run_periods(config, periods, seed, show)

    from railmarket.api.tabular import History

    return History(config.scenario.name, policy, int(seed), rows)


def design(
    scenario: Scenario | Source,
    *,
    cycle: float | None = None,
    start: str | None = None,
    end: str | None = None,
    fare: float = DEFAULT_FARE,
    seed: int = 0,
    time_limit: float | None = None,
    settings: Mapping[str, Any] | None = None,
) -> "Design":
    """Find the departures that cost the scenario's passengers least. Each series is a line with that many trains.

    `cycle` makes each line's gaps multiples of so many minutes. `start` and `end`, as "H:MM", bound departures.
    `fare` is what a passenger-km adds to a train's value. Without `time_limit`, in seconds, the design repeats exactly.
    """
    scenario = load(scenario).with_settings(settings or {})
    instance = draw_instance(scenario, seed)

    from railmarket.api.ideal_timetable import Design
    from scenarios.generators.ideal_bids import bidding_scenario, priced_out
    from scenarios.generators.ideal_timetable import design_record

    told = design_record(instance, cycle, (start, end), fare, seed, time_limit)
    bidding = bidding_scenario(scenario, instance, told)
    return Design(told | {"priced_out": priced_out(bidding)}, bidding)


def pareto(
    scenario: Scenario | Source,
    objectives: Sequence[str] | None = None,
    *,
    points: int = DEFAULT_POINTS,
    seed: int = 0,
    time_limit: float | None = None,
    settings: Mapping[str, Any] | None = None,
    progress: bool | Callable[[int, int], None] = True,
) -> "Frontier":
    """The frontier between two or three indices, in one draw of the market, from at most `points` runs of `search`.

    By default they are `revenue` and `passenger_cost`, or with no demand `granted`. `time_limit` is for each run.
    """
    from railmarket.studies.pareto import find_frontier

    with progress_bar(progress) as show:
        told = find_frontier(load(scenario), objectives, points, seed, time_limit, settings or {}, show)

    from railmarket.api.tabular import Frontier

    return Frontier(told)


def play(
    scenario: Scenario | Source,
    operator: str,
    policy: str = DEFAULT_POLICY,
    *,
    seed: int = 0,
    settings: Mapping[str, Any] | None = None,
) -> "Game":
    """Draw one market, and take the place of one operator in its negotiation."""
    from railmarket.api.game import Game
    from railmarket.simulation.game import GameSession

    return Game(GameSession(configure(load(scenario), policy, settings or {}), operator, seed))


@contextmanager
def progress_bar(wanted: bool | Callable[[int, int], None]) -> Iterator[Callable[[int, int], None]]:
    """Gives a function to tell how many are done, of how many. It draws on a terminal or in a notebook."""
    if callable(wanted):
        yield wanted
        return
    if not wanted or not (sys.stderr.isatty() or "ipykernel" in sys.modules):
        yield lambda done, total: None
        return

    from tqdm import tqdm

    bars: list[tqdm] = []

    def show(done: int, total: int) -> None:
        if not bars:
            layout = "{percentage:3.0f}% {bar} {n:,} of {total:,} negotiations, {remaining} left"
            bars.append(tqdm(total=total, initial=done, leave=False, bar_format=layout, smoothing=0.1))
        bars[0].total = total
        bars[0].update(done - bars[0].n)

    try:
        yield show
    finally:
        for bar in bars:
            bar.close()
