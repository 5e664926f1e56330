"""What an entrant does, how much room there is, and how punctual a timetable is."""

import math
from typing import Any

from fastapi import APIRouter

from market.times import parse_time
from railmarket.workbench import finding_jobs
from railmarket.workbench.choices import scenario_choices
from railmarket.workbench.forms import FormReader
from railmarket.workbench.routes.dependencies import CurrentSession
from railmarket.workbench.routes.running import MAX_RUNS
from scenarios.plugins import policy_names
from scenarios.scenario import Scenario
from scenarios.schema.limits import MAX_DAYS

router = APIRouter()


@router.get("/api/choices")
def choices(session: CurrentSession) -> dict[str, Any]:
    with session.lock:
        editor = session.readable()
        scenario, revision = editor.scenario, editor.revision
    return scenario_choices(scenario) | {"revision": revision}


@router.post("/api/impact")
def start_impact(session: CurrentSession, form: dict[str, Any]) -> dict[str, Any]:
    reader, without = FormReader(form), form.get("without")
    with session.lock:
        operators = scenario_choices(session.runnable().scenario)["operators"]
        if not isinstance(without, list) or not without or any(name not in operators for name in without):
            reader.faults["without"] = "Tick at least one operator that has trains."
        runs = reader.integer("runs", 1, MAX_RUNS) if reader.text("runs") else None
        _start(session, "impact", reader, {"without": without, "runs": runs})
    return session.state()


@router.post("/api/capacity")
def start_capacity(session: CurrentSession, form: dict[str, Any]) -> dict[str, Any]:
    reader = FormReader(form)
    start, end = (_time(reader, name) for name in ("start", "end"))
    if start and end and parse_time(end) <= parse_time(start):
        reader.faults["end"] = f"Give a time after {start}. Hours may pass 24, as in 26:00."
    with session.lock:
        like = reader.choice("like", _trains(session.runnable().scenario))
        _start(session, "capacity", reader, {"like": like, "start": start, "end": end})
    return session.state()


@router.post("/api/robustness")
def start_robustness(session: CurrentSession, form: dict[str, Any]) -> dict[str, Any]:
    reader = FormReader(form)
    options: dict[str, Any] = {"delay": None, "days": None, "threshold": _minutes(reader, "threshold")}
    with session.lock:
        if form.get("held"):
            held = reader.choice("held", _trains(session.runnable().scenario))
            options["delay"] = {held: _minutes(reader, "minutes", required=True)}
        elif reader.text("days"):
            options["days"] = reader.integer("days", 1, MAX_DAYS)
        _start(session, "robustness", reader, options)
    return session.state()


def _start(session: CurrentSession, lane: str, reader: FormReader, options: dict[str, Any]) -> None:
    """Read the fields that all three forms have, and start the lane's job."""
    options |= {"policy": reader.choice("policy", policy_names()), "seed": reader.seed()}
    editor = session.runnable()
    reader.check()
    session.runners[lane].start(getattr(finding_jobs, lane), editor.scenario, editor.revision, options)


def _trains(scenario: Scenario) -> set[str]:
    return {train["id"] for train in scenario_choices(scenario)["trains"]}


def _time(reader: FormReader, name: str) -> str | None:
    if not (text := reader.text(name)):
        return None
    try:
        parse_time(text)
    except ValueError:
        reader.faults[name] = "Give a time such as 6:30, or leave it empty."
        return None
    return text


def _minutes(reader: FormReader, name: str, *, required: bool = False) -> float | None:
    if not (text := reader.text(name, required=required)):
        return None
    try:
        minutes = float(text)
    except ValueError:
        minutes = math.nan
    if not 0 <= minutes < math.inf:
        reader.faults[name] = "Give a number of minutes, such as 5 or 2.5."
    return minutes
