"""`robustness`, and what it returns."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from operator import itemgetter
from os import PathLike, fspath
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import pandas as pd

from market.errors import InputError
from railmarket.api.frames import Tables, Times, frame_of, with_times
from railmarket.api.functions import load_result, progress_bar
from railmarket.api.result import Result, run_of
from railmarket.api.tabular import PagedResult
from railmarket.report.robustness_text import MODEL_ASSUMPTIONS, NO_DISPATCHER, RobustnessText
from railmarket.results.run import Row, Run
from scenarios.overrides import check_settings
from scenarios.scenario import input_files

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from railmarket.report.robustness_page import RobustnessPage
    from railmarket.studies.robustness import DisturbedDay


def robustness(
    result: Result | str | PathLike[str],
    *,
    delay: Mapping[str, float] | None = None,
    days: int | None = None,
    threshold: float | None = None,
    seed: int | None = None,
    settings: Mapping[str, Any] | None = None,
    progress: bool | Callable[[int, int], None] = True,
) -> "Robustness":
    """Run a timetable on disturbed days, and see how delays spread. Trains keep their planned order.

    Args:
        result: A `Result`, or the path of a result file.
        delay: One incident, in place of random delays: the minutes for which each named service is held at its first
            station.
        days: How many days to draw. If left out, `operations.days` of the scenario, or 200.
        threshold: The most minutes late that count as on time. If left out, `operations.threshold`, or 5.
        seed: Fixes the random delays. If left out, it is the result's seed.
        settings: Changes to the scenario's `operations`, by dotted key, such as `{"operations.supplement": 0.1}`.
        progress: Whether to show a progress bar. Or a function, which is told how many days are done, of how many.

    Returns:
        `on_time`, `mean_delay` and `knock_on`, each train's delay, who delays whom, and the `finding` in words.

    Raises:
        InputError: The result cannot be read or grants no train, or a service or a setting is wrong.

    Examples:
        >>> found = railmarket.robustness(railmarket.run("contested"), days=1000)
        >>> found.on_time
        >>> found.save("robustness.html")
    """
    if not isinstance(result, Result | str | PathLike):
        raise InputError(f"robustness takes a Result or the path of a result file, not {type(result).__name__}.")
    run = run_of(result if isinstance(result, Result) else load_result(result))
    sources = input_files(run.scenario) if isinstance(result, Result) else [str(Path(fspath(result)).absolute())]
    if delay and days not in (None, 1):
        raise InputError("--delay tries one incident on one day, with no random delays. Leave out --days or --delay.")
    options = {"operations.days": days, "operations.threshold": threshold}
    changes = {**check_settings(settings or {}), **{key: value for key, value in options.items() if value is not None}}

    from railmarket.studies.robustness import measure_robustness  # loads numba

    with progress_bar(progress, "days") as show:
        record, day = measure_robustness(run, delay or {}, changes, run.record["seed"] if seed is None else seed, show)
    record = {"finding": RobustnessText(record).finding(), **record}
    return Robustness(record | {"model_assumptions": [NO_DISPATCHER, *MODEL_ASSUMPTIONS]}, run, day, sources)


def _with_intervals(rows: Iterable[Row]) -> Iterator[Row]:
    for row in rows:
        intervals = row.get("intervals", {}).items()
        yield row | {f"{name}_{end}": ends[i] for name, ends in intervals for i, end in enumerate(("low", "high"))}


_FIGURES = ("trains", *(name + end for name in ("on_time", "mean_delay", "knock_on") for end in ("", "_low", "_high")))
_TABLES: Tables[Row] = {
    "services": (itemgetter("services"), ("service", "operator", "kind", "delay", "knock_on", "on_time", "caused")),
    "totals": (lambda record: _with_intervals([record]), _FIGURES),
    "operators": (lambda record: _with_intervals(record["by_operator"]), ("operator", *_FIGURES)),
    "kinds": (lambda record: _with_intervals(record["by_kind"]), ("kind", *_FIGURES)),
    "operator_pairs": (lambda record: record["who_delays_whom"]["operators"], ("by", "to", "minutes")),
    "service_pairs": (lambda record: record["who_delays_whom"]["services"], ("by", "to", "minutes")),
    "gaps": (itemgetter("tightest_gaps"), ("ahead", "behind", "rule", "at", "time", "slack", "wait")),
}


class Robustness(PagedResult):
    """How punctual a timetable is, and who delays whom, as `robustness` gives it.

    `to_dict()` also has:

    - `intervals`: a 95% interval over the days for `on_time`, `mean_delay` and `knock_on`.
    - `by_operator`, `by_kind`: the same figures for each.
    - `knock_on_total`: knock-on minutes a day, over all trains.
    - `who_delays_whom`: rows of `by`, `to` and `minutes` a day, for all `operators` and the 20 worst `services`.
    - `tightest_gaps`: up to ten pairs, `ahead` and `behind`, with the least `slack`, and the minutes a day of `wait`.
    - `drawn_day`: the day that the page draws, which is at the 90th percentile of knock-on.

    Attributes:
        finding: Sentences that sum it up.
        on_time: The share of trains that end on time, from 0 to 1.
        mean_delay: The minutes by which a train ends late, on average.
        knock_on: The minutes of that mean which other trains cause.
        services: For each `service`, its mean `delay`, `knock_on` and `on_time`, and the knock-on minutes a day that it
            `caused`.
    """

    def __init__(self, record: Row, run: Run, day: "DisturbedDay", sources: Sequence[str]) -> None:
        self._record, self._run, self._day, self._sources = record, run, day, sources
        self._text = RobustnessText(record)
        self._title = self._text.title
        self.on_time: float = record["on_time"]
        self.mean_delay: float = record["mean_delay"]
        self.knock_on: float = record["knock_on"]
        self.services: list[dict[str, Any]] = [dict(row) for row in record["services"]]
        self.finding: list[str] = list(record["finding"])

    def to_frame(
        self,
        table: Literal[
            "services", "totals", "operators", "kinds", "operator_pairs", "service_pairs", "gaps"
        ] = "services",
        *,
        times: Times = "text",
    ) -> pd.DataFrame:
        """One of the tables. A column that ends in `_low` or `_high` is an end of a 95% interval.

        Args:
            table: What each row is. The pairs say who delays whom, and `gaps` are the tightest gaps. A gap's `slack`
                is how late the train `ahead` can be before the one `behind` must wait.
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
        """The report: one page, which works offline."""
        return self._page().page()

    def save(self, path: str | PathLike[str]) -> None:
        """Write a file, whole or not at all.

        Args:
            path: The report as .html, its diagram as .svg, .png or .pdf, every table as .xlsx, the services as .csv,
                or everything as .json.

        Raises:
            InputError: The extension is unknown, or the file cannot be written.
        """
        self._save_with_workbook(path, [f"{self._title}: {self._text.subtitle()}.", *self.finding], _TABLES)

    def plot(self) -> "Figure":
        """Draw one disturbed day over the planned timetable, with the tightest gaps marked.

        Returns:
            A new matplotlib figure. A notebook shows it, and its `savefig` writes it. It opens no window.
        """
        return self._page().picture()

    def _page(self) -> "RobustnessPage":
        from railmarket.report.robustness_page import RobustnessPage

        return RobustnessPage(self._text, self._run, self._day)
