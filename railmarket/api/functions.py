"""The public functions that load and run scenarios."""

import sys
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from market.errors import InputError
from market.policies import DEFAULT_POLICY
from railmarket.api.export import STUDY_FORMATS
from railmarket.api.result import Result
from railmarket.checker import check_result
from railmarket.defaults import DEFAULT_FARE, DEFAULT_PERIODS, DEFAULT_POINTS
from railmarket.results.run import Run, read_outcome
from railmarket.results.schema import read_record
from railmarket.simulation.config import configure, replay_name
from scenarios.io.command_line import join_command
from scenarios.sampling.seeds import check_seed
from scenarios.scenario import (
    Scenario,
    Source,
    draw_instance,
    input_files,
    load_scenario,
    with_assumptions,
)
from scenarios.schema.size_precheck import read_within_limits

if TYPE_CHECKING:
    from railmarket.api.ideal_timetable import Design
    from railmarket.api.interactive import Game, Model
    from railmarket.api.study import Study
    from railmarket.api.tabular import Frontier, History


def load(source: Scenario | Source) -> Scenario:
    """Read and validate a scenario.

    Args:
        source: A YAML or JSON file, the name of a bundled example, or a mapping. A `Scenario` is returned as it is.

    Returns:
        The scenario.

    Raises:
        InputError: It cannot be read, or is not valid. The message names the file, the line and the cause.

    Examples:
        >>> railmarket.load("ho2012").with_settings({"network.headway": 2})
    """
    return load_scenario(source)


def load_result(path: str | PathLike[str]) -> Result:
    """Read a result file.

    Args:
        path: A .json file that `Result.save` or `railmarket run --out` wrote, in this release or an earlier one.

    Returns:
        The result.

    Raises:
        InputError: The file cannot be read, is not a result, or does not pass the checker.
    """
    document = read_within_limits(path)
    scenario, instance, record = read_record(document)
    if faults := check_result(record):
        command = join_command("railmarket", "check", document.name)
        raise InputError(f"{document.name}: {faults[0]} To see every fault: {command}")
    return Result(Run(scenario, read_outcome(instance, record), record))


def run(
    scenario: Scenario | Source,
    policy: str = DEFAULT_POLICY,
    *,
    seed: int = 0,
    time_limit: float | None = None,
    settings: Mapping[str, Any] | None = None,
    regret: bool = False,
    efficiency: bool = False,
) -> Result:
    """Draw one market from the scenario, negotiate it under the policy, and check the result.

    Args:
        scenario: A `Scenario`, or anything that `load` takes.
        policy: The name of the provider's policy.
        seed: Fixes every random draw.
        time_limit: Seconds that the policy may use in all rounds together. Without it the result repeats exactly.
        settings: Changes to the scenario or to the policy's options, by dotted key.
        regret: Add the most that each operator could gain by misreporting. That takes up to 18 more runs for each.
        efficiency: Add `attainable_welfare` and `efficiency`. That takes one more search, with the whole time limit.

    Returns:
        The result. Ctrl-C during a search gives the best one so far, with `solver["interrupted"]` set. Ctrl-C during
            `efficiency` or `regret` sets it too, and keeps the run and the regret of each finished operator.

    Raises:
        InputError: The scenario, the policy or a setting is wrong.
        RuleError: A plug-in broke a rule, or failed.

    Examples:
        >>> result = railmarket.run("contested", "search", seed=1, settings={"network.headway": 4})
        >>> result.indices["welfare"]
    """
    config = configure(load(scenario), policy, settings or {}, time_limit)
    check_seed(seed)

    from railmarket.simulation.run import simulate  # loads Mesa and numba, so bad input is refused first

    return Result(simulate(config, seed, regret=regret, efficiency=efficiency))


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

    Examples:
        >>> model = railmarket.model("contested", "search", 1)
        >>> model.run_model()
        >>> model.datacollector.get_model_vars_dataframe()
    """
    config = configure(load(scenario), policy, settings or {}, time_limit)
    check_seed(seed)

    from railmarket.api.interactive import Model
    from railmarket.simulation.run import draw_valued_instance

    return Model(config, draw_valued_instance(config, seed), seed)


class UnsavedStudyError(InputError):
    """The study is finished, but its tables could not be written."""

    study: "Study"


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
    efficiency: bool = False,
    jobs: int | None = None,
    scheduler: str | None = None,
    out: str | PathLike[str] | None = None,
    progress: bool | Callable[[int, int], None] = True,
) -> "Study":
    """Run a Monte Carlo study: draw many markets, and negotiate each under every policy and setting.

    Args:
        scenario: A `Scenario`, or anything that `load` takes.
        policies: Their names. Differences are taken from the first.
        runs: How many markets to draw; 100 if left out. With `precision` it is the most, and 10,000 if left out.
        seed: The seed of each run is made from this.
        settings: Changes to the scenario or to the policy's options, by dotted key.
        vary: For each dotted key, the values to try. All combinations are run, and each is set against the first.
        precision: Run until an index's intervals are this narrow each way, as in `25`, `"1%"` or `"ejt.intercity=0.5"`.
        regret: Add that index, as in `run`.
        efficiency: Add `attainable_welfare` and `efficiency`, as in `run`.
        jobs: The number of worker processes; one for each core if left out.
        scheduler: The address of a Dask cluster to use instead.
        out: A folder that keeps the study. The same call then resumes it, and one with more runs extends it.
        progress: Whether to show a progress bar. Or a function, which is told how many runs are done, of how many.

    Returns:
        The study. A run that fails is listed in its `failures`, and raises nothing.

    Raises:
        InputError: An argument is wrong, the folder holds another study or cannot be written, or the cluster cannot be
            used. If only the tables cannot be written, the error has the finished study as `study`.
        KeyboardInterrupt: After Ctrl-C. The finished runs are kept in `out`, or else in a temporary folder.

    Examples:
        >>> railmarket.compare("ho2012", ["fcfs", "hwtp"], runs=20, vary={"network.headway": [2, 3]}).verdict
    """
    from railmarket.studies.experiment import plan_study
    from railmarket.studies.runner import StudyRunner
    from railmarket.studies.stopping_rule import parse_precision
    from railmarket.studies.storage import StudyFolder

    if out is not None and Path(out).suffix.lower() in (*STUDY_FORMATS, ".json", ".csv", ".parquet", ".zip"):
        raise InputError(
            f"{out}: a study's tables go in a folder, so leave off the extension. "
            f"Its report, figures and workbook are saved as {', '.join(STUDY_FORMATS)}; from Python, with study.save."
        )
    scenario, folder = load(scenario), None if out is None else StudyFolder(out)
    wanted = None if precision is None else parse_precision(precision)
    runs = (10_000 if wanted else 100) if runs is None else runs
    names = [policies] if isinstance(policies, str) else list(policies)
    experiment = plan_study(scenario, names, settings or {}, vary or {}, seed, regret, runs, efficiency)
    with progress_bar(progress) as show:
        runner = StudyRunner(
            experiment, replay_name(scenario, folder.scenario if folder else None), folder, jobs, scheduler, show
        )
        data = runner.run(runs, wanted)

    from railmarket.api.study import Study

    if data.write_error:
        error = UnsavedStudyError(data.write_error)
        error.study = Study(data)
        raise error
    return Study(data)


def load_study(folder: str | PathLike[str]) -> "Study":
    """Read a stored study.

    Args:
        folder: What `compare` was given as `out`.

    Returns:
        The study.

    Raises:
        InputError: The folder holds no study, or one that is unfinished or damaged.
    """
    from railmarket.api.study import Study
    from railmarket.studies.runner import StudyData
    from railmarket.studies.storage import StudyFolder

    manifest, (runs, services) = StudyFolder(folder).read()
    return Study(StudyData(manifest, runs, services, reused=manifest["runs"]))


def periods(
    scenario: Scenario | Source,
    policy: str = DEFAULT_POLICY,
    *,
    periods: int = DEFAULT_PERIODS,
    seed: int = 0,
    settings: Mapping[str, Any] | None = None,
    progress: bool | Callable[[int, int], None] = True,
) -> "History":
    """Negotiate one timetable period after another, each on a fresh draw, and see where the bids settle.

    A strategy that learns, such as `learning`, keeps what it has learnt from one period to the next.

    Args:
        scenario: A `Scenario`, or anything that `load` takes.
        policy: The name of the provider's policy.
        periods: How many to run.
        seed: Fixes every random draw.
        settings: Changes to the scenario or to the policy's options, by dotted key.
        progress: Whether to show a progress bar. Or a function, which is told how many runs are done, of how many.

    Returns:
        Each operator's bids and gains in each period. Ctrl-C gives the finished periods, and sets `interrupted`.

    Raises:
        InputError: The scenario, the policy or a setting is wrong.
        RuleError: A plug-in broke a rule, or failed.

    Examples:
        >>> settings = {"market.pricing": "bid", "operators.*.strategy": "learning"}
        >>> railmarket.periods("ho2012", "hwtp", periods=40, settings=settings).to_frame("settled")
    """
    config = configure(load(scenario), policy, settings or {})

    from railmarket.studies.repeated_market import run_periods

    with progress_bar(progress) as show:
        rows = run_periods(config, periods, seed, show)

    from railmarket.api.tabular import History

    return History(config.scenario, policy, int(seed), rows, periods)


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

    Args:
        scenario: A scenario with `demand`, or anything that `load` takes.
        cycle: Make each line's gaps multiples of so many minutes.
        start: The earliest departure, as "H:MM".
        end: The latest departure.
        fare: What a passenger-km adds to a train's value.
        seed: Fixes every random draw.
        time_limit: Seconds to search for. Without it the design repeats exactly.
        settings: Changes to the scenario, by dotted key.

    Returns:
        The ideal timetable, and a scenario in which operators bid for it. Ctrl-C gives the best one so far.

    Raises:
        InputError: The scenario has no demand or no train that may move, or the trains do not fit the period.

    Examples:
        >>> ideal = railmarket.design("junction")
        >>> ideal.departures
        >>> railmarket.run(ideal.to_scenario(), "fcfs")
    """
    scenario = load(scenario).with_settings(settings or {})
    instance = draw_instance(scenario, seed)

    from railmarket.api.ideal_timetable import Design
    from scenarios.generators.ideal_bids import bidding_scenario, priced_out
    from scenarios.generators.ideal_timetable import design_record

    record = design_record(instance, cycle, (start, end), fare, seed, time_limit)
    bidding = bidding_scenario(scenario, instance, record)
    return Design(
        with_assumptions(record | {"priced_out": priced_out(bidding)}, scenario), bidding, input_files(scenario)
    )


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
    """Find the trade-off between two or three indices, in one draw of the market.

    Args:
        scenario: A `Scenario`, or anything that `load` takes.
        objectives: The indices. By default they are `revenue`, and the first that the scenario has of
            `consumer_surplus`, `passenger_cost` and `granted`.
        points: The most runs of `search` to make.
        seed: Fixes every random draw.
        time_limit: Seconds for each run.
        settings: Changes to the scenario or to the policy's options, by dotted key.
        progress: Whether to show a progress bar. Or a function, which is told how many runs are done, of how many.

    Returns:
        The timetables that no other one found beats in every objective. Ctrl-C gives those found so far, and sets
            `interrupted`.

    Raises:
        InputError: The scenario, an objective or a setting is wrong.
        RuleError: A plug-in broke a rule, or failed.

    Examples:
        >>> railmarket.pareto("brighton", ["revenue", "passenger_cost"], points=3, settings={"policy.effort": 0.1})
    """
    from railmarket.studies.pareto import find_frontier

    scenario, settings = load(scenario), settings or {}
    config = configure(scenario, "search", settings, time_limit)
    with progress_bar(progress) as show:
        record = find_frontier(config, replay_name(scenario), objectives, points, seed, settings, show)

    from railmarket.api.tabular import Frontier

    return Frontier(record, input_files(config.scenario))


def play(
    scenario: Scenario | Source,
    operator: str,
    policy: str = DEFAULT_POLICY,
    *,
    seed: int = 0,
    settings: Mapping[str, Any] | None = None,
) -> "Game":
    """Draw one market, and take the place of one operator in its negotiation.

    Args:
        scenario: A `Scenario`, or anything that `load` takes.
        operator: The id of the operator that you are.
        policy: The name of the provider's policy.
        seed: Fixes every random draw.
        settings: Changes to the scenario or to the policy's options, by dotted key.

    Returns:
        The game, whose first `questions` ask for your opening bids.

    Raises:
        InputError: The scenario, the policy or a setting is wrong, or the operator has nothing to bid for.

    Examples:
        >>> game = railmarket.play("coordination", "valley")
        >>> while game.questions:  # the first action is to bid or to accept, if you may
        ...     game.decide({asked["service"]: {"action": asked["actions"][0]} for asked in game.questions})
        >>> game.result
    """
    from railmarket.api.interactive import Game
    from railmarket.simulation.game import GameSession

    return Game(GameSession(configure(load(scenario), policy, settings or {}), operator, seed))


@contextmanager
def progress_bar(
    wanted: bool | Callable[[int, int], None], what: str = "negotiations"
) -> Iterator[Callable[[int, int], None]]:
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
            layout = "{percentage:3.0f}% {bar} {n:,} of {total:,} " + what + ", {remaining} left"
            bars.append(tqdm(total=total, initial=done, leave=False, bar_format=layout, smoothing=0.1))
        bars[0].total = total
        bars[0].update(done - bars[0].n)

    try:
        yield show
    finally:
        for bar in bars:
            bar.close()
