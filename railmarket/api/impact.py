"""`impact`, and what it returns."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from os import PathLike
from typing import TYPE_CHECKING, Any, Literal

import pandas as pd

from market.errors import InputError
from market.evaluation import INDICES
from market.policies import DEFAULT_POLICY
from railmarket.api.frames import frame_of
from railmarket.api.functions import load, progress_bar
from railmarket.api.tabular import PagedResult
from railmarket.report.impact_text import ImpactText
from railmarket.results.run import Row
from railmarket.results.tables import flat_indices
from railmarket.simulation.config import replay_name, run_words
from railmarket.studies.comparison import against_scenario, without_operators
from railmarket.studies.impact import COLUMNS, measure_impact
from scenarios import plugins
from scenarios.io.command_line import join_command
from scenarios.scenario import Scenario, Source, input_files

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def impact(
    scenario: Scenario | Source,
    policy: str = DEFAULT_POLICY,
    *,
    without: str | Sequence[str] | None = None,
    against: Scenario | Source | None = None,
    runs: int | None = None,
    seed: int = 0,
    settings: Mapping[str, Any] | None = None,
    progress: bool | Callable[[int, int], None] = True,
) -> "Impact":
    """Compare a scenario with itself less some operators, or with another scenario, on the same draws.

    Args:
        scenario: The market after the change: a `Scenario`, or anything that `load` takes.
        policy: The name of the provider's policy, on both sides.
        without: The id of an operator, or several, that the market before the change lacks.
        against: In place of `without`, the scenario before the change.
        runs: How many markets to draw. If left out, 20 where the scenario has anything random, and otherwise 1.
        seed: Fixes every random draw.
        settings: Changes to both scenarios or to the policy's options, by dotted key.
        progress: Whether to show a progress bar. Or a function, which is told how many runs are done, of how many.

    Returns:
        The indices `before` and `after`, their `change`, and the `finding` in words. Ctrl-C gives the finished runs,
            and sets `interrupted`.

    Raises:
        InputError: A scenario, an operator, the policy or a setting is wrong.
        RuleError: A plug-in broke a rule, or failed.

    Examples:
        >>> found = railmarket.impact("madrid-barcelona", "fcfs", without=["premium", "low-cost"])
        >>> found.change["consumer_surplus"]
        >>> found.save("brief.html")
    """
    names, settings = [without] if isinstance(without, str) else list(without or ()), settings or {}
    if bool(names) == (against is not None):
        raise InputError("say what to compare with: either --without OPERATOR or --against OTHER, and not both.")
    scenario = load(scenario)
    if against is None:
        comparison = without_operators(scenario, names, policy, settings)
        compared = [word for name in comparison.removed for word in ("--without", name)]
    else:
        other = load(against)
        comparison = against_scenario(scenario, other, policy, settings)
        compared = ["--against", replay_name(other)]
    with progress_bar(progress) as show:
        record = measure_impact(comparison, runs, seed, show)

    configs = comparison.before, comparison.after
    used: list[Any] = [comparison.after.policy.policy_class, *(s for each in configs for s in each.strategies.values())]
    _, _, source, *options = run_words(replay_name(scenario), policy, settings, plugins.files_of(used))
    counts = ["--runs", str(record["runs"]), "--seed", str(seed)]
    text = ImpactText(record)
    record = {"finding": text.finding(), **record, "model_assumptions": list(text.model_assumptions())}
    record["command"] = join_command("railmarket", "impact", source, *compared, *options, *counts)
    operators = [row["id"] for config in configs[::-1] for row in config.scenario.to_dict().get("operators", ())]
    return Impact(record, [file for config in configs for file in input_files(config.scenario)], operators)


def _index_rows(record: Row) -> Iterator[Row]:
    columns = {column: flat_indices(record[column]) for column in COLUMNS}
    intervals = flat_indices(record.get("intervals", {}).get("change", {}))
    for name in columns["after"] | columns["before"]:
        ends: Any = intervals.get(name, ())
        row = {"index": name, **{column: indices.get(name) for column, indices in columns.items()}}
        yield row | dict(zip(("low", "high"), ends, strict=False)) | {"meaning": INDICES.get(name.partition(".")[0])}


def _entrant_rows(record: Row) -> Iterator[Row]:
    entrant = record.get("entrant", {})
    return ({"model": model, **entrant[model]} for model in ("plain", "similar") if model in entrant)


def _sensitivity_rows(record: Row) -> Iterator[Row]:
    """A row for each case and index."""
    for case in record.get("sensitivity", ()):
        if "error" in case:
            yield case
        for name, change in flat_indices(case.get("change", {})).items():
            yield case | {"index": name, "change": change}


_TABLES = {
    "indices": (_index_rows, ("index", *COLUMNS, "low", "high", "meaning")),
    "operators": (lambda record: record["operators"], ("operator", "figure", *COLUMNS, "low", "high")),
    "entrant": (_entrant_rows, ("model", "generated", "taken", "ratio", "low", "high")),
    "sensitivity": (_sensitivity_rows, ("parameter", "base", "value", "index", "change", "error")),
}


class Impact(PagedResult):
    """Who gains and who loses from an entrant or another change, as `impact` gives it.

    An absent operator's figures count as 0. Any other index that one side lacks has no `change`. `to_dict()` also has:

    - `intervals`: with several runs, `[low, high]` for each number of `before`, `after` and `change`.
    - `operators`: a row for each operator and `figure`, such as its `paths`, `passengers` and `profit`.
    - `entrant`: the rise in all fare revenue as `generated`, the fall in the others' as `taken`, and their `ratio`.
      These are given for the `plain` model, and with a correction for `similar` trains.
    - `sensitivity`: for each case, the `parameter`, its `base` and `value`, the fitted `baseline`, and the `change`.
      A case that cannot be fitted has an `error`.
    - `warnings`, `assumptions` and `model_assumptions` in words, and the `command` that repeats it.

    Attributes:
        finding: Sentences that sum it up.
        before: The indices without the operators, or in the scenario `against`, as means over the runs.
        after: The indices of the scenario itself.
        change: `after` less `before`, by index.
    """

    def __init__(self, record: Row, sources: Sequence[str], operators: Sequence[str]) -> None:
        self._record, self._sources = record, sources
        self._operators = list(dict.fromkeys(operators))  # with those that have no trains, since they take a colour too
        own = self.to_dict()
        self.before: dict[str, Any] = own["before"]
        self.after: dict[str, Any] = own["after"]
        self.change: dict[str, Any] = own["change"]
        self.finding: list[str] = own["finding"]
        self._text = ImpactText(record)
        self._title = self._text.title

    def __repr__(self) -> str:
        return "\n".join([super().__repr__(), *self._text.warnings()])

    def to_frame(self, table: Literal["indices", "operators", "entrant", "sensitivity"] = "indices") -> pd.DataFrame:
        """One of the tables. `low` and `high` are the 95% interval of a change or a ratio.

        Args:
            table: A row for each index; each operator and figure; each model of choice; or each case and index.

        Returns:
            A new data frame.

        Raises:
            InputError: There is no such table.
        """
        return frame_of(self._record, table, _TABLES)

    def to_html(self) -> str:
        """The brief: one file, which works offline and prints on two sheets of A4."""
        from railmarket.report.impact_brief import Brief

        return Brief(self._text, self._operators).page()

    def save(self, path: str | PathLike[str]) -> None:
        """Write a file, whole or not at all.

        Args:
            path: The brief as .html, its charts as .svg, .png or .pdf, every table as .xlsx, the indices as .csv, or
                everything as .json.

        Raises:
            InputError: The extension is unknown, or the file cannot be written.
        """
        text = self._text
        lines = [f"{text.title}. {text.subtitle()}.", *self.finding, *text.warnings(), self._record["command"]]
        self._save_with_workbook(path, lines, _TABLES)

    def plot(self) -> "Figure":
        """Draw who gains and who loses, and each operator's passengers or trains before and after.

        Returns:
            A new matplotlib figure. A notebook shows it, and its `savefig` writes it. It opens no window.
        """
        from railmarket.report.impact_brief import Brief

        return Brief(self._text, self._operators).picture()
