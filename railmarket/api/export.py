"""Files and data frames made from results. To add a format, write a function of a `Run`, and list it here."""

import json
from collections.abc import Iterable, Mapping, Sequence
from os import PathLike
from pathlib import Path
from pkgutil import resolve_name
from typing import TYPE_CHECKING, Any

from market.errors import InputError
from market.policies.base import capabilities_of, terms_under
from railmarket.results.gtfs import check_gtfs
from railmarket.results.run import Run
from railmarket.results.spreadsheets import Sheet, check_costs, check_delays, workbook_of
from railmarket.simulation.config import configure
from scenarios.io.files import check_writable, unwritable, write_atomically
from scenarios.scenario import Scenario, draw_instance, input_files, write_instance

if TYPE_CHECKING:
    from matplotlib.figure import Figure


PAGES = (".html", ".svg", ".png", ".pdf")  # of a study as well as a run
STUDY_FORMATS = (*PAGES, ".xlsx")
FINDING_FORMATS = (*PAGES, ".xlsx", ".csv", ".json")  # of an impact, or a test of robustness
SCENARIO_FORMATS = (".yaml", ".yml", ".json")
DESIGN_FORMATS = (*SCENARIO_FORMATS, ".csv")
TABLE_FORMATS = (".csv", ".json", ".svg", ".png", ".pdf")  # of repeated periods, and of a frontier

_FORMATS = {
    ".json": "railmarket.results.run:to_result_file",
    ".csv": "railmarket.results.spreadsheets:to_csv",
    ".refusals.csv": "railmarket.results.spreadsheets:refusals_to_csv",
    ".indices.csv": "railmarket.results.spreadsheets:indices_to_csv",
    ".operators.csv": "railmarket.results.spreadsheets:operators_to_csv",
    ".costs.csv": "railmarket.results.spreadsheets:costs_to_csv",
    ".delays.csv": "railmarket.results.spreadsheets:delays_to_csv",
    ".messages.csv": "railmarket.results.spreadsheets:messages_to_csv",
    ".xlsx": "railmarket.results.spreadsheets:to_xlsx",
    ".zip": "railmarket.results.gtfs:to_gtfs",
    ".html": "railmarket.report.pages:run_page",
}


def check_destination(
    path: str | PathLike[str], sources: Sequence[str | PathLike[str]] = (), known: Sequence[str] = ()
) -> None:
    """Refuse a file that has an unknown format or cannot be written, before any work is done."""
    path, known = Path(path), known or [*dict.fromkeys([*_FORMATS, *PAGES])]
    if path.suffix.lower() not in known:
        raise InputError(f"{path}: the extension picks the format, and must be one of {', '.join(known)}.")
    check_writable(path, sources)


def check_exports(
    paths: Iterable[str | PathLike[str]], scenario: Scenario, policy: str, settings: Mapping[str, Any], seed: int
) -> None:
    """Refuse a format that this run cannot give, before it starts."""
    for path in paths:
        if (ending := _ending(path)) not in (".zip", ".costs.csv", ".delays.csv"):
            continue
        config = configure(scenario, policy, settings)
        instance = draw_instance(config.scenario, seed)
        try:
            if ending == ".zip":
                check_gtfs(write_instance(config.scenario, instance))
            elif ending == ".costs.csv":
                check_costs(instance.demand is not None)
            else:
                from railmarket.simulation.run import naming_plugins

                with naming_plugins(config):
                    capabilities = capabilities_of(config.policy.make())
                check_delays(terms_under(policy, capabilities, instance.terms, instance.services).repairs)
        except InputError as error:
            raise InputError(f"{path}: {error}") from None


def _ending(path: str | PathLike[str]) -> str | None:
    return max((each for each in _FORMATS if f".{Path(path).name.lower()}".endswith(each)), key=len, default=None)


def export(run: Run, path: str | PathLike[str]) -> None:
    check_destination(path, input_files(run.scenario))
    try:
        if ending := _ending(path):
            content = resolve_name(_FORMATS[ending])(run)
        else:
            from railmarket.report.diagram import diagram

            content = picture_file(diagram(run), path)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except OSError as error:  # openpyxl makes its sheets in temporary files
        raise unwritable(path, error) from None
    write_result(path, content)


def picture_file(figure: "Figure", path: str | PathLike[str]) -> bytes:
    """The figure in the format that the extension names."""
    from railmarket.report.style import image_of

    return image_of(figure, Path(path).suffix.lower()[1:])


def picture_tag(figure: "Figure", caption: str) -> str:
    """The figure as HTML, for a notebook."""
    from railmarket.report.pages import data_url
    from railmarket.report.style import image_of

    return f'<img src="{data_url(image_of(figure, "png", dpi=100), "png")}" alt="{caption}">'


def write_workbook(path: str | PathLike[str], sheets: Iterable[Sheet]) -> None:
    try:
        content = workbook_of(sheets)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except OSError as error:  # openpyxl makes its sheets in temporary files
        raise unwritable(path, error) from None
    write_atomically(path, content)


def write_result(path: str | PathLike[str], content: str | bytes) -> None:
    """Write a file of results. It replaces an old one, but a scenario is the user's own work, and is backed up."""
    write_atomically(path, content, backup=_is_scenario if Path(path).suffix.lower() == ".json" else False)


def _is_scenario(content: bytes) -> bool:
    try:
        document = json.loads(content)
    except (ValueError, RecursionError):
        return b"network" in content  # a scenario that is still being written
    return isinstance(document, dict) and "network" in document
