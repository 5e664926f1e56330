"""The report of a run or a study: one file, which works offline."""

import base64
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING

import jinja2

from market.evaluation import DELAY_KINDS, INDICES
from railmarket.report.view import view_of
from railmarket.results.run import Row, Run
from railmarket.results.summaries import (
    PARTS,
    PASSENGER_PARTS,
    competition,
    cost_rows,
    has_demand,
    heads,
    part_rows,
    payment_rule,
    travellers,
)
from railmarket.results.tables import operator_rows

if TYPE_CHECKING:
    from railmarket.api.study import Study

_MAX_CHARTED = 10  # indices
_MAX_ROUNDS = 6  # whose progress is charted


def run_page(run: Run) -> str:
    record = run.record
    accounts = {"operators": list(operator_rows(run)), "payment": payment_rule(run)}
    sections = {"passengers": _passengers(run) if has_demand(run) else None, "progress": _progress(record)}
    view = view_of(run)
    delays = _delays(record, view) if record.get("delays") else None
    return _templates().get_template("run.html").render(record=record, view=view, delays=delays, **accounts, **sections)


def _delays(record: Row, view: Row) -> Row:
    from railmarket.report.run_charts import delay_charts

    names = {row["id"]: row.get("name", row["id"]) for row in record["scenario"]["network"]["stations"]}
    ids, rows = list(names), {row["station"]: row for row in record["delays"]}
    along = [ids[place] for route in view["routes"][:1] for place, _ in route if ids[place] in rows] or rows
    charts = delay_charts([(names[station], rows[station]) for station in along])
    return {
        "names": names,
        "kinds": DELAY_KINDS,
        "charts": [(title, embedded(svg, "svg+xml")) for title, svg in charts],
    }


def _passengers(run: Run) -> Row:
    indices = run.record["indices"]
    return {
        "parts": part_rows(indices),
        "groups": [row for row in cost_rows(run) if row["passengers"]],
        "columns": [(key, PARTS[key]) for key in PASSENGER_PARTS if indices["cost"][key]],
        "summary": f"{travellers(indices)} {competition(indices)}",
    }


def _progress(record: Row) -> list[tuple[str, str]]:
    """A chart for the whole run, or for each of its first rounds, where the policy kept a record of its progress."""
    solvers = [("The whole run", record["solver"])]
    solvers += [(f"Round {stage['number']}", stage.get("solver", {})) for stage in record["rounds"]]
    kept = [(title, solver["progress"]) for title, solver in solvers if solver.get("progress")][:_MAX_ROUNDS]
    if not kept:
        return []
    from railmarket.report.run_charts import progress_chart

    is_social = record["scenario"]["market"].get("objective") == "social-cost"
    return [(title, embedded(progress_chart(title, rows, is_social), "svg+xml")) for title, rows in kept]


def study_page(study: "Study") -> str:
    from railmarket.report.study_charts import Charts
    from railmarket.studies.conclusion import figure, label

    charts = Charts(study)
    sections = [
        (
            index,
            INDICES.get(index.partition(".")[0], ""),
            [(c.title, embedded(c.svg(), "svg+xml")) for c in charts.of(index)],
        )
        for index in charts.indices()[:_MAX_CHARTED]
    ]
    if overview := [(c.title, embedded(c.svg(), "svg+xml")) for c in charts.overview.charts()]:
        sections.insert(0, ("At a glance", "means, with 95% intervals", overview))
    return (
        _templates()
        .get_template("study.html")
        .render(study=study, told=study.to_dict(), sections=sections, figure=figure, label=label)
    )


def embedded(picture: bytes, kind: str) -> str:
    return f"data:image/{kind};base64,{base64.b64encode(picture).decode()}"


@cache
def _templates() -> jinja2.Environment:
    loader = jinja2.FileSystemLoader(Path(__file__).parent / "page")
    templates = jinja2.Environment(loader=loader, autoescape=True, trim_blocks=True, lstrip_blocks=True)
    templates.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    templates.filters["money"] = "{:,.2f}".format
    templates.filters["heads"] = heads
    templates.filters["percent"] = "{:.0%}".format
    templates.filters["thousands"] = "{:,}".format
    return templates
