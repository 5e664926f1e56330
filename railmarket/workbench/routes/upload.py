"""What there is to choose from, and the ways to put a scenario on the desk."""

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
from railmarket.workbench.editor import Draft
from railmarket.workbench.forms import options_form
from railmarket.workbench.job_runner import Outcome
from railmarket.workbench.routes.dependencies import Entries, TheDesk
from railmarket.workbench.security_middleware import UPLOAD_LIMITS
from scenarios.importers.gtfs.feed import parse_date
from scenarios.plugins import find_policy, policy_names
from scenarios.scenario import example_paths

router = APIRouter(prefix="/api")

_BASELINE = "fcfs"  # listed first, since others are compared with the first


@router.get("/catalogue")
@cache
def catalogue() -> dict[str, Any]:
    examples = {name: railmarket.load(path).to_dict().get("description", "") for name, path in example_paths().items()}
    names = sorted(policy_names(), key=lambda name: name != _BASELINE)
    policies = {name: (find_policy(name).__doc__ or "").strip().partition("\n")[0] for name in names}
    choices = {"policies": policies, "options": {name: options_form(name) for name in names}}
    return {"examples": examples, **choices, "default_policy": DEFAULT_POLICY, "limits": UPLOAD_LIMITS}


@router.get("/state")
def state(desk: TheDesk) -> dict[str, Any]:
    return desk.state()


@router.post("/example")
def example(desk: TheDesk, form: dict[str, Any]) -> dict[str, Any]:
    entries, paths = Entries(form), example_paths()
    name = entries.choice("name", paths)
    entries.check()
    with desk.lock:
        desk.refuse_while_playing()
        desk.lanes["upload"].clear()
        desk.draft = Draft(railmarket.load(paths[name]))
    return desk.state()


@router.post("/upload/scenario")
async def scenario(desk: TheDesk, request: Request) -> dict[str, Any]:
    return await _receive(desk, request, jobs.read_scenario)


@router.post("/upload/gtfs")
async def gtfs(desk: TheDesk, request: Request) -> dict[str, Any]:
    entries = Entries(request.query_params)
    options: dict[str, Any] = {name: entries.text(name, needed=True) for name in ("origin", "destination", "date")}
    if options["date"] and parse_date(options["date"]) is None:
        entries.faults["date"] = "Write a date with the year first, as in 2026-03-18."
    options |= {
        "via": [via] if (via := entries.text("via")) else [],
        "through_only": bool(entries.text("through_only")),
    }
    entries.check()
    return await _receive(desk, request, jobs.read_feed, options)


@router.post("/upload/bids")
async def bids(desk: TheDesk, request: Request) -> dict[str, Any]:
    entries = Entries(request.query_params)
    given = {"operator": entries.text("operator"), "kind": entries.text("kind"), "charge": entries.positive("charge")}
    options: dict[str, Any] = {name: entries.text(name) or None for name in ("sheet", "decimal", "number_times")}
    options["defaults"] = {key: value for key, value in given.items() if value}
    entries.check()
    return await _receive(desk, request, jobs.read_bids, desk.runnable().document, options)


async def _receive(desk: TheDesk, request: Request, job: Callable[..., Outcome], *arguments: Any) -> dict[str, Any]:
    """The body is the file. Its name serves only for errors and for its extension."""
    desk.refuse_while_playing()
    lane = desk.lanes["upload"]
    given = re.split(r"[/\\]", request.query_params.get("name", ""))[-1]
    name, folder = re.sub(r"[^\w. -]", "_", given)[-50:].strip(". ") or "upload", lane.new_folder()

    def adopt(outcome: Outcome) -> Outcome:
        is_added = job is jobs.read_bids
        earlier = desk.draft.notes if is_added and desk.draft else []  # a feed's guesses still hold
        desk.draft = Draft(outcome["scenario"], [*earlier, *outcome["notes"]], is_edited=is_added)
        return {}

    def start() -> None:
        with desk.lock:
            desk.refuse_while_playing()
            lane.start(job, name, *arguments, folder=folder, then=adopt)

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
    return await run_in_threadpool(desk.state)
