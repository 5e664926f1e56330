"""The workbench's HTTP routes. Their addresses and JSON keys are public, and never change."""

import re
import shutil
import threading
import uuid
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Annotated, Any, Literal

from fastapi import APIRouter, Depends, HTTPException, Request
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import FileResponse, Response
from pydantic import BaseModel, Field

import railmarket
from market.errors import InputError
from market.policies import DEFAULT_POLICY
from railmarket.simulation.config import OPTION, choose_policy, option_fields, split_settings
from railmarket.simulation.decisions import objections
from railmarket.workbench import jobs
from railmarket.workbench.editor import ScenarioEditor
from railmarket.workbench.forms import PROTOCOLS, FormError, FormReader, bids_form, options_form, rules_form
from railmarket.workbench.job_runner import JobResult
from railmarket.workbench.security_middleware import MAX_UPLOAD_BYTES
from railmarket.workbench.session import Session
from scenarios.importers.gtfs.feed import parse_date
from scenarios.io.json_format import to_json
from scenarios.io.yaml_writer import to_yaml
from scenarios.overrides import parse_value
from scenarios.plugins import find_policy, policy_names
from scenarios.scenario import Scenario, example_paths

router = APIRouter()

MAX_RUNS = 100_000
MAX_SWEEP_VALUES = 50

_BASELINE = "fcfs"  # listed first, since others are compared with the first
_SIDES = ("left", "right")
_PAGE_FOLDER = Path(__file__).parent / "page"
_REPORT_SCRIPTS = [  # a game is drawn with the report's diagram
    Path(railmarket.__file__).parent / "report" / "page" / f"{stem}.js" for stem in ("elements", "timeline", "diagram")
]
_MEDIA_TYPES = {".js": "text/javascript", ".css": "text/css", ".svg": "image/svg+xml"}
_STUDY_FILES = ("study.html", "study.json", *(f"{table}.csv" for table in jobs.STUDY_TABLES))
_FORMATS = (".json", ".html", ".csv", ".xlsx", ".svg", ".png", ".pdf")
_FILES = {
    "runs": {f"result-{side}{ending}" for side in (1, 2) for ending in _FORMATS},
    "game": {f"result{ending}" for ending in _FORMATS},
    "study": set(_STUDY_FILES),
}
# A report has inline scripts and styles. The sandbox gives it no origin, so it cannot call these routes.
_REPORT_POLICY = (
    "sandbox allow-scripts allow-downloads; default-src 'none'; script-src 'unsafe-inline'; "
    "style-src 'unsafe-inline'; img-src data: blob:; frame-ancestors 'self'"
)
_export_lock = threading.Lock()  # matplotlib is not thread-safe


def _session(request: Request) -> Session:
    session: Session = request.app.state.session
    return session


CurrentSession = Annotated[Session, Depends(_session)]


# The page, its reports and its downloads. A request picks a name from a list, and never supplies a path.


@router.get("/")
def page() -> Response:
    return FileResponse(_PAGE_FOLDER / "index.html", media_type="text/html")


@router.get("/page/{name}")
def asset(name: str) -> Response:
    for path in (*_PAGE_FOLDER.iterdir(), *_REPORT_SCRIPTS):
        if path.name == name and path.suffix in _MEDIA_TYPES:
            return FileResponse(path, media_type=_MEDIA_TYPES[path.suffix])
    raise HTTPException(404)


@router.get("/files/scenario.{ending}")
def download_scenario(session: CurrentSession, ending: str) -> Response:
    if ending not in ("yaml", "json") or session.editor is None or session.is_playing:
        raise HTTPException(404)
    content = to_yaml(session.editor.document) if ending == "yaml" else to_json(session.editor.document)
    headers = {"Content-Disposition": f'attachment; filename="scenario.{ending}"'}
    return Response(content, media_type=f"application/{ending}", headers=headers)


@router.get("/files/{lane}/{name}")
def download(session: CurrentSession, lane: str, name: str) -> Response:
    return FileResponse(_job_file(session, lane, name), filename=name)


@router.get("/reports/{lane}/{stem}")
def report(session: CurrentSession, lane: str, stem: str) -> Response:
    path = _job_file(session, lane, f"{stem}.html")
    return FileResponse(path, media_type="text/html", headers={"Content-Security-Policy": _REPORT_POLICY})


def _job_file(session: CurrentSession, lane: str, name: str) -> Path:
    """A file from the last job. A result is converted to another format when that is first asked for."""
    if session.is_playing or name not in _FILES.get(lane, ()) or (folder := session.runners[lane].folder) is None:
        raise HTTPException(404)
    path = folder / name
    with _export_lock:
        if not path.exists():
            railmarket.load_result(path.with_suffix(".json")).save(path)
    return path


# Opening a scenario.


@router.get("/api/catalogue")
@cache
def catalogue() -> dict[str, Any]:
    examples = {name: railmarket.load(path).to_dict().get("description", "") for name, path in example_paths().items()}
    names = sorted(policy_names(), key=lambda name: name != _BASELINE)
    policies = {name: (find_policy(name).__doc__ or "").strip().partition("\n")[0] for name in names}
    choices = {"policies": policies, "options": {name: options_form(name) for name in names}}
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


# Editing bids and rules.


class Location(BaseModel):
    numbering: str
    place: tuple[int | str, ...] = Field(min_length=1, max_length=8)


class ValueEdit(Location):
    text: str = Field(max_length=20_000)


class ListEdit(Location):
    action: Literal["copy", "remove"]


@router.get("/api/bids")
def bids(session: CurrentSession, search: str = "", page: int = 0) -> dict[str, Any]:
    with session.lock:
        return bids_form(session.readable(), search, page)


@router.get("/api/rules")
def rules(session: CurrentSession) -> dict[str, Any]:
    with session.lock:
        return rules_form(session.readable())


@router.post("/api/edit")
def edit(session: CurrentSession, given: ValueEdit) -> dict[str, Any]:
    with session.lock:
        session.editable().edit(given.numbering, given.place, given.text)
    return session.state()


@router.post("/api/reshape")
def reshape(session: CurrentSession, given: ListEdit) -> dict[str, Any]:
    with session.lock:
        session.editable().reshape(given.numbering, given.place, given.action)
    return session.state()


# Runs and studies.


@router.post("/api/runs")
def start_runs(session: CurrentSession, form: dict[str, Any]) -> dict[str, Any]:
    reader = FormReader(form)
    policies = [reader.choice(side, policy_names()) for side in _SIDES]
    sides = [(name, _side_settings(reader, side, name)) for side, name in zip(_SIDES, policies, strict=True)]
    options = {"seed": reader.seed(), "time_limit": reader.positive("time_limit"), **_measures(form)}
    reader.check()
    with session.lock:
        editor = session.runnable()
        session.runners["runs"].start(jobs.run_pair, editor.scenario, editor.revision, sides, options)
    return session.state()


@router.post("/api/study")
def start_study(session: CurrentSession, form: dict[str, Any]) -> dict[str, Any]:
    reader, policies = FormReader(form), form.get("policies")
    if not isinstance(policies, list) or not policies or any(name not in policy_names() for name in policies):
        reader.faults["policies"] = "Choose at least one policy from the list."
        policies = []
    with session.lock:
        editor = session.runnable()
        options = {
            "runs": reader.integer("runs", 1, MAX_RUNS),
            "seed": reader.seed(),
            "vary": _sweep(reader, editor.scenario),
            "settings": _policy_settings(reader, "policy", policies),
            **_measures(form),
        }
        reader.check()
        session.runners["study"].start(jobs.run_study, editor.scenario, editor.revision, policies, options)
    return session.state()


@router.post("/api/cancel/{lane}")
def cancel(session: CurrentSession, lane: Literal["upload", "runs", "study", "game"]) -> dict[str, Any]:
    session.runners[lane].cancel()
    return session.state()


def _measures(form: dict[str, Any]) -> dict[str, bool]:
    """The measures that take extra runs, and whether each is asked for."""
    return {name: bool(form.get(name)) for name in ("regret", "efficiency")}


def _side_settings(reader: FormReader, side: str, policy: str) -> dict[str, Any]:
    """A side has its policy's options, and may have a protocol other than the scenario's."""
    settings = _policy_settings(reader, side, [policy])
    if reader.text(field := f"{side}_protocol"):
        settings["market.protocol"] = reader.choice(field, PROTOCOLS)
    return settings


def _policy_settings(reader: FormReader, prefix: str, policies: list[str]) -> dict[str, Any]:
    """The fields named PREFIX.OPTION that are filled in, as settings."""
    settings = {}
    for policy in (name for name in policies if name in policy_names()):
        for key in option_fields(policy):
            if text := reader.text(f"{prefix}.{key}"):
                try:
                    settings[OPTION + key] = value = parse_value(text)
                    choose_policy(policy, {key: value})
                except InputError as error:
                    reader.faults[f"{prefix}.{key}"] = str(error).removeprefix(OPTION)
    return settings


def _sweep(reader: FormReader, scenario: Scenario) -> dict[str, list[Any]]:
    key = reader.text("key", required=bool(reader.text("values")))
    text = reader.text("values", required=bool(key))
    if not key or not text:
        return {}
    try:
        values = parse_value(f"[{text}]")
        if not isinstance(values, list) or not 0 < len(values) <= MAX_SWEEP_VALUES:
            raise InputError(f"Give from 1 to {MAX_SWEEP_VALUES} values, with commas between them.")
        for value in values:
            scenario.with_settings(split_settings({key: value})[0])
    except InputError as error:
        reader.faults["values"] = str(error)
        return {}
    return {key: values}


# Games.


class Turn(BaseModel):
    turn: int  # as the page last saw it, so that a second click cannot answer questions that nobody has read
    decisions: dict[str, dict[str, Any]] | None  # None leaves the rest to the operator's strategy


@router.post("/api/game")
def start_game(session: CurrentSession, form: dict[str, Any]) -> dict[str, Any]:
    reader = FormReader(form)
    with session.lock:
        editor = session.runnable()
        operator = reader.choice("operator", editor.outline()["operators"])
        policy, seed = reader.choice("policy", policy_names()), reader.seed()
        reader.check()
        session.runners["game"].clear()
        session.replay = jobs.GameReplay(editor.scenario, operator, policy, seed, uuid.uuid4().hex)
        session.runners["game"].start(jobs.take_turn, session.replay)
    return session.state()


@router.post("/api/game/turn")
def take_turn(session: CurrentSession, given: Turn) -> dict[str, Any]:
    runner = session.runners["game"]
    with session.lock:
        view, replay = runner.outcome, session.replay
        if view is None or replay is None or not view["questions"] or view["turn"] != given.turn:
            raise InputError("That turn is not the one in hand. Reload the page.")
        if given.decisions is not None and (found := list(objections(view["questions"], given.decisions))):
            raise FormError({f"{key}:{service}": message for service, key, message in found})
        # A cancelled turn is still on the list, and this one replaces it.
        replay = replay._replace(turns=(*replay.turns[: given.turn], given.decisions))
        runner.start(jobs.take_turn, replay)
        session.replay = replay
    return session.state()


@router.post("/api/game/leave")
def leave_game(session: CurrentSession) -> dict[str, Any]:
    with session.lock:
        session.runners["game"].clear()
        session.replay = None
    return session.state()
