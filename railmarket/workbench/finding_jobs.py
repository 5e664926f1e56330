"""The jobs that answer one question each: impact, capacity and robustness. Each is named after its lane."""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import railmarket
from railmarket.workbench.job_runner import JobResult, report_progress
from scenarios.scenario import Scenario

if TYPE_CHECKING:
    from railmarket.api.tabular import PagedResult

_TABLES = {"impact": ("xlsx", "csv"), "capacity": ("csv", "yaml"), "robustness": ("xlsx", "csv")}
FILES = {
    lane: [f"{lane}.{ending}" for ending in ("html", *tables, "json", "svg", "pdf")] for lane, tables in _TABLES.items()
}


def impact(folder: Path, scenario: Scenario, revision: str, options: dict[str, Any]) -> JobResult:
    found = railmarket.impact(scenario, progress=partial(report_progress, folder), **options)
    return _save(found, folder, "impact") | {"name": scenario.name, "revision": revision}


def capacity(folder: Path, scenario: Scenario, revision: str, options: dict[str, Any]) -> JobResult:
    found = railmarket.capacity(scenario, progress=partial(report_progress, folder), **options)
    return _save(found, folder, "capacity") | {"name": scenario.name, "revision": revision}


def robustness(folder: Path, scenario: Scenario, revision: str, options: dict[str, Any]) -> JobResult:
    """Negotiate a timetable, and then disturb it."""
    disturbance = {key: options[key] for key in ("delay", "days", "threshold")}
    result = railmarket.run(scenario, options["policy"], seed=options["seed"])
    found = railmarket.robustness(result, progress=partial(report_progress, folder), **disturbance)
    return _save(found, folder, "robustness") | {"name": scenario.name, "revision": revision}


def _save(found: "PagedResult", folder: Path, lane: str) -> JobResult:
    """Every file is written now, since these findings cannot be read back from their JSON."""
    for name in FILES[lane]:
        found.save(folder / name)
    return {"finding": found.finding, "files": FILES[lane]}
