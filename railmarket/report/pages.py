"""The report of a run or a study: one file, which works offline."""

import base64
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING

import jinja2

from market.economics.indices import KINDS
from railmarket.report.view import view_of
from railmarket.results.summaries import (
    PARTS,
    PASSENGER_PARTS,
    competition,
    cost_rows,
    has_demand,
    heads,
    operator_rows,
    part_rows,
    payment_rule,
    travellers,
)
from railmarket.results.tables import Row

if TYPE_CHECKING:
    from railmarket.api.study import Study

MEANINGS = {
    "ipu_total": "the provider's utility in all",
    "ipu_average": "the provider's utility for each path",
    "revenue": "all charges",
    "welfare": "the operators' surplus and the provider's utility together",
    "rounds_to_agreement": "the mean round in which a path is agreed",
    "jain": "how evenly operators are served: 1 is even",
    "gini": "how unevenly operators are served: 0 is even",
    "hhi": "concentration of paths: 1 is a monopoly",
    "surplus": "an operator's values, less its private costs and charges",
    "served": "the share of an operator's requests that are granted",
    "share": "an operator's share of all paths",
    "regret": "the most that an operator gains by misreporting",
    "social_cost": "the passengers' cost, with unused seats and track",
    "passenger_cost": "the journey cost, with late trains and crowding",
    "journey_cost": "time on board, waiting, changes, arriving early or late, and the unserved",
    "journey_cost_wished": "the journey cost if every request ran as wished",
    "competition_cost": "the journey cost as granted, less that as wished",
    "cost": "a part of the social cost",
    "passengers": "those who wish to travel",
    "unserved_passengers": "passengers with no itinerary",
    "requested": "services requested",
    "granted": "services granted",
    "minutes_late": "minutes late at the ends of runs, over all trains",
    "beyond_flex": "paths that a repair pushed past their flex, or into a loss",
    "success": "the share granted",
    "ejt": "minutes added to a journey",
    "dfr": "minutes of deviation from even spacing",
}
_MAX_CHARTED = 10  # indices
_MAX_ROUNDS = 6  # whose progress is charted


def run_page(record: Row) -> str:
    accounts = {"operators": operator_rows(record), "payment": payment_rule(record)}
    sections = {"passengers": _passengers(record) if has_demand(record) else None, "progress": _progress(record)}
    view = view_of(record)
    delays = _delays(record, view) if record.get("delays") else None
    return _templates().get_template("run.html").render(record=record, view=view, delays=delays, **accounts, **sections)


def _delays(record: Row, view: Row) -> Row:
    from railmarket.report.run_charts import delay_charts

    names = {row["id"]: row.get("name", row["id"]) for row in record["scenario"]["network"]["stations"]}
    ids, rows = list(names), {row["station"]: row for row in record["delays"]}
    along = [ids[place] for route in view["routes"][:1] for place, _ in route if ids[place] in rows] or rows
    charts = delay_charts([(names[station], rows[station]) for station in along])
    return {"names": names, "kinds": KINDS, "charts": [(title, embedded(svg, "svg+xml")) for title, svg in charts]}


def _passengers(record: Row) -> Row:
    indices = record["indices"]
    return {
        "parts": part_rows(indices),
        "groups": [row for row in cost_rows(record) if row["passengers"]],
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
            MEANINGS.get(index.partition(".")[0], ""),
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
