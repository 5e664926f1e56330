"""The page, reports and downloads. A request picks a name from a list, and never supplies a path."""

import threading
from pathlib import Path

from fastapi import APIRouter, HTTPException
from fastapi.responses import FileResponse, Response

import railmarket
from railmarket.workbench.routes.dependencies import TheDesk
from scenarios.io.json_format import to_json
from scenarios.io.yaml_writer import to_yaml

router = APIRouter()

_PAGE = Path(__file__).parent.parent / "page"
_TYPES = {".js": "text/javascript", ".css": "text/css", ".svg": "image/svg+xml"}
_STUDY = ("study.html", "study.json", "summary.csv", "differences.csv", "runs.csv", "services.csv")
_FORMATS = (".json", ".html", ".csv", ".xlsx", ".svg", ".png", ".pdf")
_FILES = {
    "runs": {f"result-{side}{ending}" for side in (1, 2) for ending in _FORMATS},
    "game": {f"result{ending}" for ending in _FORMATS},
    "study": set(_STUDY),
}
# A report carries its own script and style. The sandbox gives it no origin, so it cannot reach these routes.
_REPORT_POLICY = (
    "sandbox allow-scripts allow-downloads; default-src 'none'; script-src 'unsafe-inline'; "
    "style-src 'unsafe-inline'; img-src data: blob:; frame-ancestors 'self'"
)
_exporting = threading.Lock()  # the plotting library is not safe in threads


@router.get("/")
def page() -> Response:
    return FileResponse(_PAGE / "index.html", media_type="text/html")


@router.get("/page/{name}")
def asset(name: str) -> Response:
    for path in _PAGE.iterdir():
        if path.name == name and path.suffix in _TYPES:
            return FileResponse(path, media_type=_TYPES[path.suffix])
    raise HTTPException(404)


@router.get("/files/scenario.{ending}")
def scenario(desk: TheDesk, ending: str) -> Response:
    if ending not in ("yaml", "json") or desk.draft is None or desk.is_playing:
        raise HTTPException(404)
    content = to_yaml(desk.draft.document) if ending == "yaml" else to_json(desk.draft.document)
    headers = {"Content-Disposition": f'attachment; filename="scenario.{ending}"'}
    return Response(content, media_type=f"application/{ending}", headers=headers)


@router.get("/files/{lane}/{name}")
def download(desk: TheDesk, lane: str, name: str) -> Response:
    return FileResponse(_made(desk, lane, name), filename=name)


@router.get("/reports/{lane}/{stem}")
def report(desk: TheDesk, lane: str, stem: str) -> Response:
    path = _made(desk, lane, f"{stem}.html")
    return FileResponse(path, media_type="text/html", headers={"Content-Security-Policy": _REPORT_POLICY})


def _made(desk: TheDesk, lane: str, name: str) -> Path:
    """A result's other formats are made when they are first asked for."""
    if desk.is_playing or name not in _FILES.get(lane, ()) or (folder := desk.lanes[lane].folder) is None:
        raise HTTPException(404)
    path = folder / name
    with _exporting:
        if not path.exists():
            railmarket.load_result(path.with_suffix(".json")).save(path)
    return path
