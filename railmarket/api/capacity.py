"""`capacity`, and what it returns."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from operator import itemgetter
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import pandas as pd

from market.economics.pricing import MarketTerms
from market.errors import InputError, RuleError, suggest
from market.infrastructure.service import Service
from market.policies import DEFAULT_POLICY
from market.times import format_time, parse_time, short_time, to_minutes
from railmarket.api.export import PAGES, check_destination
from railmarket.api.frames import Tables, Times, frame_of, with_times
from railmarket.api.functions import load, progress_bar
from railmarket.api.tabular import PagedResult
from railmarket.results.run import Row, Run, rounded
from railmarket.simulation.config import configure, replay_name, run_words
from scenarios import plugins
from scenarios.io.command_line import join_command
from scenarios.io.files import write_atomically
from scenarios.io.yaml_writer import write_scenario
from scenarios.sampling.seeds import check_seed
from scenarios.scenario import Scenario, Source, assumptions_of, draw_instance, input_files
from scenarios.schema.limits import MAX_HOURS

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from market.operations.spare_paths import CapacityProblem
    from railmarket.results.spare_bids import SpareBids

CAPACITY_FORMATS = (*PAGES, ".csv", ".yaml", ".yml", ".json")
MAX_PERIOD_HOURS = 168

_HOUR = 3600
_FULLEST_STRETCHES = 6  # of those that compression finds, how many the improvements are tried along


def capacity(
    scenario: Scenario | Source,
    policy: str = DEFAULT_POLICY,
    *,
    like: str,
    start: str | None = None,
    end: str | None = None,
    seed: int = 0,
    settings: Mapping[str, Any] | None = None,
    progress: bool | Callable[[int, int], None] = True,
) -> "Capacity":
    """Negotiate a timetable, count how many more trains like one of its services fit, and rank improvements.

    Args:
        scenario: A `Scenario`, or anything that `load` takes.
        policy: The name of the provider's policy, which decides the granted trains. They then stay where they are.
        like: The id of the service to copy. It need not be granted.
        start: Copies start from this time, such as "6:00". If left out, the hour of the route's first train.
        end: Copies start before this time. If left out, the end of the hour in which the route's last train starts.
        seed: Fixes every random draw.
        settings: Changes to the scenario or to the policy's options, by dotted key.
        progress: Whether to show a progress bar. Or a function, which is told how many changes are tried, of how many.

    Returns:
        The `spare` paths, `by_hour`, the `bottlenecks` and the `improvements`. Ctrl-C during the ranking gives the
            improvements that were tried, and sets `interrupted`.

    Raises:
        InputError: The scenario, the service, a time, the policy or a setting is wrong.
        RuleError: A plug-in broke a rule, or failed.

    Examples:
        >>> found = railmarket.capacity("single-track", like="Stone", start="6:00", end="12:00")
        >>> found.spare, found.finding
        >>> found.save("spare.csv")
    """
    scenario, settings = load(scenario), settings or {}
    config = configure(scenario, policy, settings)
    check_seed(seed)
    since, until = _read_time(start, "--from"), _read_time(end, "--to")
    if since is not None and until is not None:
        _check_period(since, until)
    if (like := str(like)) not in (services := draw_instance(config.scenario, seed).profiles):
        raise InputError(f'--like {like}: the scenario has no service "{like}". {suggest(like, services)}')

    from railmarket.report.capacity_text import bottleneck_sentence, count_sentence, notes
    from railmarket.simulation.run import simulate  # loads Mesa and numba, so bad input is refused first

    run = simulate(config, seed)
    run.raise_if_interrupted()
    record, problem, bids = _count(run, like, since, until)
    with progress_bar(progress, "improvements") as show:
        record |= _rank(run, problem, record, show)
    record = {"finding": [bottleneck_sentence(record), count_sentence(record)], **record, "notes": notes(record)}
    used: list[Any] = [config.policy.policy_class, *config.strategies.values()]
    _, _, source, *options = run_words(replay_name(scenario), policy, settings, plugins.files_of(used))
    period = [word for key in ("from", "to") for word in (f"--{key}", short_time(parse_time(record[key])))]
    words = ["railmarket", "capacity", source, "--like", like, *period, *options, "--seed", str(seed)]
    assumed = [each for each in assumptions_of(config.scenario) if not each.get("key", "").startswith("operations")]
    return Capacity(
        record | {"command": join_command(*words)} | ({"assumptions": assumed} if assumed else {}), run, bids
    )


def _read_time(text: str | None, option: str) -> int | None:
    try:
        return None if text is None else parse_time(str(text))
    except ValueError as error:
        raise InputError(f"{option}: {error}") from None


def _check_period(start: int, end: int) -> None:
    period = f"the period from {short_time(start)} to {short_time(end)}"
    if end <= start:
        raise InputError(f"{period} is empty. Give a --to that is after --from. Hours may pass 24, as in 26:00.")
    if end - start > MAX_PERIOD_HOURS * _HOUR:
        raise InputError(f"{period} is over the limit of {MAX_PERIOD_HOURS} hours. Shorten it with --from and --to.")
    if end > MAX_HOURS * _HOUR:
        raise InputError(f"{period} ends after {MAX_HOURS}:00, the latest time of a scenario. Give an earlier one.")


def _period(run: Run, like: Service, start: int | None, end: int | None) -> tuple[int, int]:
    """By default, the whole hours in which `like` and the granted trains that touch its route start."""
    stations = set(like.route.stations)
    near = (path for path in run.outcome.paths if not stations.isdisjoint(path.service.route.stations))
    hours = [time // _HOUR for time in (like.times[0], *(path.times[0] for path in near))]
    period = min(hours) * _HOUR if start is None else start, (max(hours) + 1) * _HOUR if end is None else end
    _check_period(*period)
    return period


def _count(run: Run, like: str, start: int | None, end: int | None) -> tuple[Row, "CapacityProblem", "SpareBids"]:
    from market.operations.spare_paths import capacity_problem, find_spare_paths, has_choices
    from railmarket.results.spare_bids import SpareBids

    outcome, instance = run.outcome, run.outcome.instance
    if like not in instance.profiles:
        raise InputError(f"--like {like}: its operator does not bid for it, as it would lose money. Give it a value.")
    profile, step = instance.profiles[like], instance.terms.step
    start, end = _period(run, profile.service, start, end)
    extension = instance.terms.flex_levels[profile.max_flex].extension
    problem = capacity_problem(instance.network, step, outcome.paths, profile.service, extension, start, end)
    if problem.starts < 1:
        raise InputError(
            f"copies start on the market's step of {to_minutes(step):g} min, and none falls in the period."
        )
    copies, at_most = find_spare_paths(problem := _with_lines_in_order_of_time(problem))
    bids = SpareBids(run, like, problem.granted, copies)
    if faults := bids.faults():
        raise RuleError(f"the spare paths break the rules, which is a fault in railmarket: {faults[0]}")
    by_hour, hours = Counter(path.times[0] // _HOUR for path in copies), range(start // _HOUR, (end - 1) // _HOUR + 1)
    stretches = list(_occupancy_rows(problem, hours))
    fullest = {row["hour"]: row["share"] for row in sorted(stretches, key=itemgetter("share"))}
    record = {
        "spare": len(copies),
        "proven": len(copies) == at_most,
        "at_most": at_most,
        "scenario": instance.name,
        "policy": run.record["policy"],
        "seed": run.record["seed"],
        "like": like,
        "like_granted": like in outcome.grants,
        "from": format_time(start),
        "to": format_time(end),
        "extension": to_minutes(problem.extension * step),
        "granted": len(outcome.grants),
        "moved": sum(any(path.offsets) for path in outcome.paths),
        "reassigned": has_choices(profile.service),
        "layouts": [pool.station for pool in profile.service.route.pools if pool.layout],
        "by_hour": [{"hour": hour, "spare": by_hour[hour], "occupancy": fullest.get(hour, 0.0)} for hour in hours],
        "occupancy": stretches,
        "paths": [
            {"service": path.service.id, "extension": to_minutes(path.extension), "calls": bids.calls[path.service.id]}
            for path in bids.copies
        ],
    }
    return record, problem, bids


def _with_lines_in_order_of_time(problem: "CapacityProblem") -> "CapacityProblem":
    """Choose the granted trains' lines and berths anew, since those of a run follow the order of the file."""
    from market.operations.spare_paths import has_choices
    from market.solvers.fixed_trains import place_fixed_trains

    if not has_choices(problem.train):
        return problem
    bids = [path.bid for path in problem.granted]
    paths, conflicts = place_fixed_trains(problem.network, MarketTerms(step=problem.step), bids)
    # At layouts the search may miss an assignment, and then the run's own one stands.
    return problem if conflicts else replace(problem, granted=tuple(paths))


def _occupancy_rows(problem: "CapacityProblem", hours: range) -> Iterator[Row]:
    """The occupancy of the granted trains on each stretch that the copies use, with the part of it that they use."""
    from market.operations.compression import occupancy
    from market.operations.improvements import calls_along

    route = problem.train.route
    for stretch in occupancy(problem.network, problem.granted):
        if stretch.hour in hours and (calls := calls_along(route, stretch)):
            ends = {"from": route.stations[calls[0]], "to": route.stations[calls[1]]}
            yield {"hour": stretch.hour, **ends, "trains": stretch.trains, "share": rounded(stretch.share)}


def _rank(run: Run, problem: "CapacityProblem", count: Row, show: Callable[[int, int], None]) -> Row:
    """Try each improvement. Of those that add as many paths, the shortest comes first, then the first on the route."""
    from market.operations.improvements import improved, improvements_along
    from market.operations.spare_paths import count_spare_paths
    from railmarket.report.capacity_text import describe_improvement

    route, rows, interrupted = problem.train.route, list[Row](), False
    names = {row["id"]: row.get("name", row["id"]) for row in run.record["scenario"]["network"]["stations"]}
    spare, place = count["spare"], route.stations.index
    fullest = sorted(count["occupancy"], key=lambda row: -row["share"])
    spans = dict.fromkeys((place(row["from"]), place(row["to"])) for row in fullest)
    candidates = improvements_along(route, [(a, b) for a, b in spans if b - a > 1][:_FULLEST_STRETCHES])
    try:
        for each in candidates:
            show(len(rows), len(candidates))
            found, at_most = count_spare_paths(problem.on(improved(problem.network, route, each, problem.step)))
            found = max(found, spare)  # the paths that were found without it still fit
            rows.append(
                {"change": each.change.value, "stations": list(route.stations[each.first : each.last + 1])}
                | describe_improvement(route, each, problem.step, names)
                | {"adds": found - spare, "spare": found, "at_most": at_most}
            )
        show(len(rows), len(candidates))
    except KeyboardInterrupt:
        interrupted = True
    rows.sort(
        key=lambda row: (-row["adds"], len(row["stations"]), row["extent"] != "single", place(row["stations"][0]))
    )
    return {"bottlenecks": _bottlenecks(rows), "improvements": rows} | ({"interrupted": True} if interrupted else {})


def _bottlenecks(ranking: Sequence[Row]) -> list[Row]:
    """The best improvement at each station and section where one helps. If there is none, the same for stretches."""
    helpful = [row for row in ranking if row["adds"]]
    best: dict[tuple[str, ...], Row] = {}
    for row in [row for row in helpful if row["extent"] == "single"] or helpful:
        best.setdefault(tuple(row["stations"]), row)
    return list(best.values())


def _call_rows(record: Row) -> Iterable[Row]:
    return ({"service": path["service"], **call} for path in record["paths"] for call in path["calls"])


_RANKING = ("place", "description", "adds", "spare", "at_most", "change", "extent")
_TABLES: Tables[Row] = {
    "by_hour": (itemgetter("by_hour"), ("hour", "spare", "occupancy")),
    "occupancy": (itemgetter("occupancy"), ("hour", "from", "to", "trains", "share")),
    "bottlenecks": (itemgetter("bottlenecks"), _RANKING),
    "improvements": (itemgetter("improvements"), _RANKING),
    "paths": (_call_rows, ("service", "at", "arrive", "depart", "line", "platform")),
}


class Capacity(PagedResult):
    """How many more trains fit, and what would make room, as `capacity` gives it.

    `to_dict()` also has the `occupancy` of each hour and stretch, and each spare path's `calls` under `paths`. A .csv
    of the spare paths leaves out their lines and platforms.

    Attributes:
        finding: Sentences that name the bottleneck and the count.
        spare: How many copies of the service fit together, between the granted trains.
        at_most: A number of copies that cannot be passed.
        proven: Whether `spare` equals `at_most`, so that no more can fit.
        by_hour: For each `hour`, the `spare` paths that start in it, and the `occupancy` of the fullest stretch.
        improvements: The changes to the railway that were tried, best first. Each has its `place` and `description` in
            words, its `change`, `stations` and `extent`, the paths that it `adds`, and `spare` and `at_most` with it.
        bottlenecks: The best improvement at each station or section where one helps. If there is none, the same for
            longer stretches.
    """

    def __init__(self, record: Row, run: Run, bids: "SpareBids") -> None:
        self._record, self._run, self._bids, self._sources = record, run, bids, input_files(run.scenario)
        self._title = f"Spare capacity of {record['scenario']}"
        own = self.to_dict()
        self.spare: int = own["spare"]
        self.proven: bool = own["proven"]
        self.at_most: int = own["at_most"]
        self.by_hour: list[dict[str, Any]] = own["by_hour"]
        self.bottlenecks: list[dict[str, Any]] = own["bottlenecks"]
        self.improvements: list[dict[str, Any]] = own["improvements"]
        self.finding: list[str] = own["finding"]

    def to_frame(
        self,
        table: Literal["by_hour", "bottlenecks", "improvements", "occupancy", "paths"] = "by_hour",
        *,
        times: Times = "text",
    ) -> pd.DataFrame:
        """One of the tables.

        Args:
            table: A row for each hour; each place that is a bottleneck; each improvement; each stretch and hour;
                or each call of a spare path.
            times: The type of times of day. "text" is like "25:10:00". "timedelta" is the time since 0:00.
                "datetime" needs the scenario's `date`, and is in its `timezone` if it has one. As in GTFS, it counts
                from 12 hours before noon. Durations are always numbers of minutes.

        Returns:
            A new data frame.

        Raises:
            InputError: There is no such table or type of time, or the scenario has no date for "datetime".
        """
        return with_times(frame_of(self._record, table, _TABLES), times, self._run.record["scenario"])

    def to_html(self) -> str:
        """The page: one file, which works offline."""
        from railmarket.report.capacity_page import capacity_page

        return capacity_page(self._record, self._run, self._bids.copies)

    def save(self, path: str | PathLike[str]) -> None:
        """Write a file, whole or not at all.

        Args:
            path: The page as .html; the diagram as .svg, .png or .pdf; the spare paths as bids in .csv; a scenario of
                them and the granted trains as .yaml; or every figure as .json.

        Raises:
            InputError: The extension is unknown, or the file cannot be written.
        """
        check_destination(path, self._sources, CAPACITY_FORMATS)
        match Path(path).suffix.lower():
            case ".html":
                write_atomically(path, self.to_html())
            case ".csv":
                write_atomically(path, self._bids.to_csv())
            case ".yaml" | ".yml":
                write_scenario(self._bids.to_scenario(), path)
            case _:
                super().save(path)

    def plot(self) -> "Figure":
        """Draw the spare paths in each hour, above a diagram of them among the granted trains.

        Returns:
            A new matplotlib figure. A notebook shows it, and its `savefig` writes it. It opens no window.
        """
        from railmarket.report.capacity_page import spare_diagram

        return spare_diagram(self._record, self._run, self._bids.copies)
