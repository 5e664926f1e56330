"""The page, its reports and its downloads. A request picks a name from a list, and never supplies a path."""

import threading
from pathlib import Path

from fastapi import APIRouter, HTTPException
from fastapi.responses import FileResponse, Response

import railmarket
from railmarket.workbench import finding_jobs, jobs
from railmarket.workbench.routes.dependencies import CurrentSession
from scenarios.io.json_format import to_json
from scenarios.io.yaml_writer import to_yaml

router = APIRouter()

_PAGE_FOLDER = Path(__file__).parent.parent / "page"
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
    **{lane: set(names) for lane, names in finding_jobs.FILES.items()},
}
# A report has inline scripts and styles. The sandbox gives it no origin, so it cannot call these routes.
_REPORT_POLICY = (
    "sandbox allow-scripts allow-downloads; default-src 'none'; script-src 'unsafe-inline'; "
    "style-src 'unsafe-inline'; img-src data: blob:; frame-ancestors 'self'"
)
_export_lock = threading.Lock()  # matplotlib is not thread-safe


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
