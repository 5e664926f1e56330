"""The HTML report of a run or a study. It is one file that works offline, made from the templates in `page/`."""

import base64
from collections import defaultdict
from collections.abc import Iterable
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING

import jinja2

from market.evaluation import DELAY_KINDS, INDICES
from railmarket.report.charts import delay_charts, progress_chart, welfare_chart
from railmarket.report.replay import with_drafts
from railmarket.report.view import view_of
from railmarket.results.drafts import events_in, is_coordinated
from railmarket.results.formats import fixed, format_passengers, money, money_decimals, percent, short_name, trimmed
from railmarket.results.labels import PARTS, estimate_decimals, format_index, index_label, index_unit
from railmarket.results.run import Row, Run
from railmarket.results.summaries import (
    PASSENGER_PARTS,
    choices,
    competition,
    coordination_measures,
    cost_rows,
    has_demand,
    part_rows,
    payment_rule,
    protocol_fallback,
    run_finding,
    settlement,
    totals,
    travellers,
    welfare_parts,
)
from railmarket.results.tables import flat_indices, has_choice, operator_rows, unbid_rows
from railmarket.results.warnings import warning_lines
from scenarios.assumptions import name_locations
from scenarios.scenario import assumptions_of

if TYPE_CHECKING:
    from railmarket.report.study_charts import FinishedStudy

_MAX_CHARTED_INDICES = 10
_MAX_CHARTED_ROUNDS = 6
_MEANS = ("ipu_average", "mean_fare")  # far smaller than the totals, so they may keep their cents
_COSTS_WITH_CHOICE = (
    "These costs leave out fares, and count only those who go by train. They fall when people stay away, "
    "so judge a timetable by its consumer surplus."
)


def run_page(run: Run) -> str:
    record, view = run.record, view_of(run)
    if is_coordinated(run) and record["rounds"]:
        view = with_drafts(view, run)
    return render_page(
        "run.html",
        record=record,
        view=view,
        finding=" ".join(run_finding(run)),
        totals=totals(record["indices"]),
        index_rows=index_rows(record["indices"]),
        assumptions=assumptions_of(run.scenario),
        operators=list(operator_rows(run)),
        payment=payment_rule(run),
        fallback=protocol_fallback(run),
        warnings=warning_lines(record.get("warnings", [])),
        measures=coordination_measures(run),
        negotiation=_negotiation(view["drafts"], record["indices"]) if "drafts" in view else None,
        passengers=_passengers(run) if has_demand(run) else None,
        sales=_sales(run) if has_choice(run) else None,
        progress=_progress(run),
        delays=_delays(record, view) if record.get("delays") else None,
    )


def index_rows(indices: Row) -> list[Row]:
    """Each index of a run, with its `label`, its written `value`, its `meaning` and its `key`."""
    flat, amounts = flat_indices(indices), totals(indices)
    return [
        {
            "label": index_label(key),
            "value": money(value, amounts)
            if index_unit(key) == "money" and key not in _MEANS
            else format_index(key, value),
            "meaning": INDICES.get(key.partition(".")[0], ""),
            "key": key,
        }
        for key, value in flat.items()
    ]


def _negotiation(drafts: list[Row], indices: Row) -> Row:
    points = [(draft["name"], draft["welfare"]) for draft in drafts if "welfare" in draft]
    chart = welfare_chart(points, indices.get("attainable_welfare"))
    return {"chart": data_url(chart, "svg+xml"), "events": events_in(drafts)}


def _delays(record: Row, view: Row) -> Row:
    names = {row["id"]: row.get("name", row["id"]) for row in record["scenario"]["network"]["stations"]}
    ids, rows = list(names), {row["station"]: row for row in record["delays"]}
    along = [ids[place] for route in view["routes"][:1] for place, _ in route if ids[place] in rows] or rows
    charts = delay_charts([(names[station], rows[station]) for station in along])
    return {
        "names": names,
        "kinds": DELAY_KINDS,
        "charts": [(title, data_url(svg, "svg+xml")) for title, svg in charts],
    }


def _passengers(run: Run) -> Row:
    indices = run.record["indices"]
    return {
        "parts": part_rows(indices),
        "groups": [row for row in cost_rows(run) if row["passengers"]],
        "columns": [(key, PARTS[key]) for key in PASSENGER_PARTS if indices["cost"][key]],
        "summary": _COSTS_WITH_CHOICE if has_choice(run) else f"{travellers(indices)} {competition(indices)}",
    }


def _sales(run: Run) -> Row:
    indices = run.record["indices"]
    return {
        "summary": " ".join(filter(None, (f"Passengers: {travellers(indices)}", choices(indices), settlement(run)))),
        "parts": welfare_parts(indices),
        "unbid": list(unbid_rows(run)),
    }


def _progress(run: Run) -> list[tuple[str, str]]:
    """A chart for the whole run, or for each of its first rounds, if the policy recorded its progress."""
    solvers = [("The whole run", run.record["solver"])]
    solvers += [(f"Round {stage['number']}", stage.get("solver", {})) for stage in run.record["rounds"]]
    recorded = [(title, solver["progress"]) for title, solver in solvers if solver.get("progress")][
        :_MAX_CHARTED_ROUNDS
    ]
    is_social_cost = run.outcome.instance.terms.objective == "social-cost"
    return [(title, data_url(progress_chart(title, rows, is_social_cost), "svg+xml")) for title, rows in recorded]


def study_page(study: "FinishedStudy") -> str:
    from railmarket.report.study_charts import Chart, StudyCharts
    from railmarket.studies.conclusion import headline
    from railmarket.studies.statistics import label

    def embedded(charts: Iterable[Chart]) -> list[tuple[str, str]]:
        return [(chart.title, data_url(chart.svg(), "svg+xml")) for chart in charts]

    charts = StudyCharts(study)
    sections = [
        (index_label(index), INDICES.get(index.partition(".")[0], ""), embedded(charts.for_index(index)))
        for index in charts.indices()[:_MAX_CHARTED_INDICES]
    ]
    if overview := embedded(charts.overview.charts()):
        sections.insert(0, ("At a glance", "means, with 95% intervals", overview))
    results, finding = study.to_dict(), headline(study.runs, study.manifest)
    tables = {name: _written_estimates(results[name]) for name in ("summary", "differences", "setting_differences")}
    return render_page(
        "study.html", study=study, results=results, finding=finding, sections=sections, tables=tables, label=label
    )


def _written_estimates(rows: list[Row]) -> list[Row]:
    """The rows of one index stand together, and their figures have the same decimals."""
    by_index, written = defaultdict(list), []
    for row in rows:
        by_index[row["index"]].append(row)
    for index, own in by_index.items():
        reaches = [row["high"] - row["mean"] for row in own if "high" in row]
        decimals = estimate_decimals(index, [row.get("mean", 0) for row in own], reaches)
        written += [
            row | {key: format_index(index, row[key], decimals) for key in ("mean", "sd", "low", "high") if key in row}
            for row in own
        ]
    return written


def assumptions_section(assumptions: list[Row]) -> str:
    """The part of a page that is headed "Assumptions", for a notebook. It is empty if there are none."""
    return render_page("assumptions.html", assumptions=assumptions) if assumptions else ""


def data_url(image: bytes, media_subtype: str) -> str:
    return f"data:image/{media_subtype};base64,{base64.b64encode(image).decode()}"


def render_page(template: str, **variables: object) -> str:
    return _templates().get_template(template).render(**variables)


@cache
def _templates() -> jinja2.Environment:
    loader = jinja2.FileSystemLoader(Path(__file__).parent / "page")
    templates = jinja2.Environment(loader=loader, autoescape=True, trim_blocks=True, lstrip_blocks=True)
    templates.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    templates.filters["locations"] = name_locations
    templates.filters["money"] = money
    templates.filters["money_decimals"] = lambda rows, *keys: money_decimals(
        row.get(key, 0) for row in rows for key in keys
    )
    templates.filters["fixed"] = fixed
    templates.filters["trimmed"] = trimmed
    templates.filters["label"] = index_label
    templates.filters["short_name"] = short_name
    templates.filters["passengers"] = format_passengers
    templates.filters["percent"] = percent
    templates.filters["thousands"] = "{:,}".format
    return templates
