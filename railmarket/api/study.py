"""What `compare` and `load_study` return."""

import copy
from collections.abc import Iterator
from html import escape
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from market.errors import InputError
from railmarket.api.export import STUDY_FORMATS, picture_file, picture_tag, write_workbook
from railmarket.results.formats import figure
from railmarket.results.spreadsheets import Sheet, assumptions_sheet, frame_sheets
from railmarket.results.summaries import IDLE_TARIFF
from railmarket.results.warnings import warning_lines
from railmarket.studies.conclusion import (
    headline,
    one_run_caveat,
    passenger_verdict,
    setting_verdict,
    study_warnings,
    verdict,
)
from railmarket.studies.experiment import corrected_since, study_assumptions, study_command
from railmarket.studies.runner import StudyData
from railmarket.studies.statistics import as_frames, summarise
from scenarios.io.files import check_writable, write_atomically

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def _has_idle_tariff(manifest: dict[str, Any]) -> bool:
    """There is a tariff, and nothing says which pricing is meant."""
    keys = [f"market.{key}" for key in manifest["scenario"].get("market", ())]
    keys += [*manifest["settings"], *(entry["key"] for entry in manifest["vary"])]
    return "market.pricing" not in keys and any(key.startswith("market.tariff") for key in keys)


class Study:
    """Policies compared over many drawn markets, as `compare` and `load_study` give it.

    The data frames have a column for each key that was varied. An index by kind or by operator has a name such as
    `surplus.arrow`.

    Attributes:
        verdict: Sentences that say which policy is better, and how sure that is. They end with the warnings.
        summary: A data frame with a row for each `policy`, setting and `index`. It has the `mean`, the standard
            deviation `sd`, and the 95% interval from `low` to `high`. `n` runs have the index, and `missing` runs lack
            it.
        differences: The same for each policy less the first one, `against`, run by run.
        setting_differences: The same for each setting less the first one.
        runs: A data frame with a row for each `run` (from 1), policy and setting. It has the `seed`, each index, any
            `error`, and the command that repeats the run as `replay`.
        services: A data frame with a row for each service in those runs, with the columns of `Result.to_frame()`.
        failures: A data frame of the runs that failed, each with its `error` and `replay`.
        warnings: For each `kind` of warning, its `text`, its number of `runs`, and its `policies`.
        manifest: What was run: the scenario, policies, settings, seed, number of runs and versions of the software.
    """

    def __init__(self, data: StudyData) -> None:
        self._data = data
        self._estimates = estimates = summarise(data.runs, data.manifest)
        self.manifest: dict[str, Any] = data.manifest
        self._assumptions = study_assumptions(self.manifest)
        self.runs, self.services = data.runs, data.services
        self.summary, self.differences, self.setting_differences = as_frames(estimates, self.manifest).values()
        self.failures = self.runs.loc[self.runs["error"].notna(), [*self._keys(), "error", "replay"]]
        objective = self.manifest["scenario"].get("market", {}).get("objective")
        objective = self.manifest["settings"].get("market.objective", objective)
        self.verdict: list[str] = one_run_caveat(self.manifest) + passenger_verdict(self.runs, self.manifest)
        self.verdict += verdict(estimates.summary, estimates.differences, objective)
        if _has_idle_tariff(self.manifest):
            self.verdict.append(IDLE_TARIFF)
        if data.is_precise is False:
            self.verdict.append(f"The precision asked for was not reached in {self.manifest['runs']:,} runs.")
        if len(self.manifest.get("versions", ())) > 1:
            self.verdict.append("Its runs were made with different versions of the software: see manifest.json.")
        if corrected := corrected_since(self.manifest):
            self.verdict.append(f"Its runs were made before a correction to {corrected}. A new study may differ.")
        self.verdict += setting_verdict(estimates.summary, estimates.setting_differences, objective)
        self.warnings: list[dict[str, Any]] = study_warnings(self.runs)
        self.verdict += warning_lines(self.warnings)

    def __repr__(self) -> str:
        return "\n".join([f"<{self._title()}>", *self._sentences()])

    def _repr_html_(self) -> str:
        from railmarket.report.pages import assumptions_section

        parts = [f"<p><b>{escape(self._title())}</b></p>", *(f"<p>{escape(line)}</p>" for line in self._sentences())]
        if len(self.failures):
            parts.append(f"<p>{self.failures['run'].nunique():,} runs failed: see <code>failures</code>.</p>")
        parts.append(picture_tag(self.plot(), "Charts of the study"))
        table = self.summary.set_index([*self._keys()[3:], "index", "policy"]).drop(columns="missing").sort_index()
        parts.append(table.to_html(float_format=figure, na_rep="", max_rows=80))
        return "".join(parts) + assumptions_section(self._assumptions)

    @property
    def command(self) -> str:
        """The command line that makes this study again."""
        return study_command(self.manifest, self.runs["replay"].iloc[0])

    def plot(self) -> "Figure":
        """Draw the main indices of each policy with their 95% intervals, and the differences run by run.

        Returns:
            A new matplotlib figure. A notebook shows it, and its `savefig` writes it. It opens no window.
        """
        from railmarket.report.study_charts import StudyCharts

        return StudyCharts(self).figure()

    def to_html(self) -> str:
        """The report: one page, which works offline."""
        from railmarket.report.pages import study_page

        return study_page(self)

    def save(self, path: str | PathLike[str]) -> None:
        """Write a file, whole or not at all.

        Args:
            path: The report as .html, the figure of `plot` as .svg, .png or .pdf, or a workbook as .xlsx. The workbook
                has a sheet for the verdict, for each data frame that has rows, and for any assumptions. A table that
                passes Excel's 1,048,576 rows goes on in further sheets, such as "services 2".

        Raises:
            InputError: The extension is unknown, or the file cannot be written.
        """
        if (suffix := Path(path).suffix.lower()) not in STUDY_FORMATS:
            raise InputError(
                f"{path}: a study is saved as one of {', '.join(STUDY_FORMATS)}. "
                "For its tables as CSV or Parquet, give compare a folder as out."
            )
        check_writable(path, self._data.sources)
        if suffix == ".xlsx":
            write_workbook(path, self._sheets())
        else:
            write_atomically(path, self.to_html() if suffix == ".html" else picture_file(self.plot(), path))

    def to_dict(self) -> dict[str, Any]:
        """What `railmarket compare --json` prints."""
        varied = [entry["key"] for entry in self.manifest["vary"]]
        failures = [
            {key: value for key, value in row.items() if key not in varied}
            | {"setting": {key: row[key] for key in varied}}
            for row in self.failures.to_dict("records")
        ]
        return {
            "runs": self.manifest["runs"],
            "reused": self._data.reused,
            "failed": int(self.failures["run"].nunique()),
            **copy.deepcopy(self._estimates._asdict()),
            "verdict": list(self.verdict),
            "warnings": copy.deepcopy(self.warnings),
            "failures": failures,
            **({"assumptions": copy.deepcopy(self._assumptions)} if self._assumptions else {}),
        }

    def _sheets(self) -> Iterator[Sheet]:
        yield Sheet("verdict", ("detail",), ({"detail": line} for line in (self._title(), *self.verdict, self.command)))
        for name in ("summary", "differences", "setting_differences", "runs", "services", "failures"):
            yield from frame_sheets(name, getattr(self, name))
        if self._assumptions:
            yield assumptions_sheet(self._assumptions)

    def _sentences(self) -> list[str]:
        return list(dict.fromkeys([*headline(self.runs, self.manifest), *self.verdict]))

    def _keys(self) -> list[str]:
        return ["run", "seed", "policy", *(entry["key"] for entry in self.manifest["vary"])]

    def _title(self) -> str:
        name, policies = self.manifest["scenario"]["name"], ", ".join(self.manifest["policies"])
        return f"Study of {name}: {self.manifest['runs']:,} runs of {policies}, seed {self.manifest['seed']}"
