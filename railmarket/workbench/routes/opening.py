"""The catalogue and the state, and opening a scenario."""

import re
import shutil
from collections.abc import Callable
from functools import cache
from typing import Any

from fastapi import APIRouter, Request
from fastapi.concurrency import run_in_threadpool

import railmarket
from market.errors import InputError
from market.policies import DEFAULT_POLICY
from railmarket.workbench import jobs
from railmarket.workbench.building import empty_market
from railmarket.workbench.choices import general_choices
from railmarket.workbench.editor import ScenarioEditor
from railmarket.workbench.forms import FormReader, options_form
from railmarket.workbench.job_runner import JobResult
from railmarket.workbench.routes.dependencies import CurrentSession
from railmarket.workbench.security_middleware import MAX_UPLOAD_BYTES
from scenarios.importers.gtfs.feed import parse_date
from scenarios.plugins import describe_policy, policy_names
from scenarios.scenario import example_paths

router = APIRouter()

_BASELINE = "fcfs"  # listed first, since others are compared with the first


@router.get("/api/catalogue")
@cache
def catalogue() -> dict[str, Any]:
    examples = {name: railmarket.load(path).to_dict().get("description", "") for name, path in example_paths().items()}
    names = sorted(policy_names(), key=lambda name: name != _BASELINE)
    policies = {name: describe_policy(name) for name in names}
    choices = {"policies": policies, "options": {name: options_form(name) for name in names}, **general_choices()}
    return {"examples": examples, **choices, "default_policy": DEFAULT_POLICY, "limits": MAX_UPLOAD_BYTES}


@router.get("/api/state")
def state(session: CurrentSession) -> dict[str, Any]:
    return session.state()


@router.post("/api/example")
def open_example(session: CurrentSession, form: dict[str, Any]) -> dict[str, Any]:
    reader, paths = FormReader(form), example_paths()
    name = reader.choice("name", paths)
    reader.check()
    with session.lock:
        session.raise_if_playing()
        session.runners["upload"].clear()
        session.editor = ScenarioEditor(railmarket.load(paths[name]))
    return session.state()


@router.post("/api/market/new")
def open_empty_market(session: CurrentSession) -> dict[str, Any]:
    with session.lock:
        session.raise_if_playing()
        session.runners["upload"].clear()
        session.editor = ScenarioEditor(empty_market())
    return session.state()


@router.post("/api/upload/scenario")
async def upload_scenario(session: CurrentSession, request: Request) -> dict[str, Any]:
    return await _receive(session, request, jobs.read_scenario)


@router.post("/api/upload/gtfs")
async def upload_gtfs(session: CurrentSession, request: Request) -> dict[str, Any]:
    reader = FormReader(request.query_params)
    options: dict[str, Any] = {name: reader.text(name, required=True) for name in ("origin", "destination", "date")}
    if options["date"] and parse_date(options["date"]) is None:
        reader.faults["date"] = "Write a date with the year first, as in 2026-03-18."
    options |= {
        "via": [via] if (via := reader.text("via")) else [],
        "through_only": bool(reader.text("through_only")),
    }
    reader.check()
    return await _receive(session, request, jobs.read_feed, options)


@router.post("/api/upload/bids")
async def upload_bids(session: CurrentSession, request: Request) -> dict[str, Any]:
    reader = FormReader(request.query_params)
    given = {"operator": reader.text("operator"), "kind": reader.text("kind"), "charge": reader.positive("charge")}
    options: dict[str, Any] = {name: reader.text(name) or None for name in ("sheet", "decimal", "number_times")}
    options["defaults"] = {key: value for key, value in given.items() if value}
    options["headings"] = reader.headings()
    reader.check()
    return await _receive(session, request, jobs.read_bids, session.runnable().document, options)


async def _receive(
    session: CurrentSession, request: Request, job: Callable[..., JobResult], *arguments: Any
) -> dict[str, Any]:
    """Store the request's body as a file, and start a job on it. Its name is used for messages and its extension."""
    session.raise_if_playing()
    runner = session.runners["upload"]
    given = re.split(r"[/\\]", request.query_params.get("name", ""))[-1]
    name, folder = re.sub(r"[^\w. -]", "_", given)[-50:].strip(". ") or "upload", runner.new_folder()

    def open_scenario(outcome: JobResult) -> JobResult:
        is_added = job is jobs.read_bids
        earlier = session.editor.notes if is_added and session.editor else []  # a feed's guesses still hold
        session.editor = ScenarioEditor(outcome["scenario"], [*earlier, *outcome["notes"]], is_edited=is_added)
        return {}

    def start() -> None:
        with session.lock:
            session.raise_if_playing()
            runner.start(job, name, *arguments, folder=folder, then=open_scenario)

    try:
        with (folder / name).open("wb") as file:
            async for chunk in request.stream():
                file.write(chunk)
        await run_in_threadpool(start)
    except BaseException as error:
        shutil.rmtree(folder, ignore_errors=True)
        if isinstance(error, OSError):
            raise InputError(f"{name} could not be stored: {error.strerror}.") from None
        raise
    return await run_in_threadpool(session.state)
