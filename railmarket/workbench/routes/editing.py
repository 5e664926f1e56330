"""Editing the open scenario.

`/api/market` and the routes below it work with JSON values. The others work with the text of a scenario file.
"""

import json
from functools import cache
from typing import Annotated, Any, Literal

from fastapi import APIRouter, Response
from pydantic import BaseModel, Field

from market.errors import InputError
from railmarket.workbench import building
from railmarket.workbench.editor import OUTDATED_FORM, Edit, ScenarioEditor, value_at
from railmarket.workbench.forms import FormReader
from railmarket.workbench.routes.dependencies import CurrentSession
from railmarket.workbench.text_fields import bids_form, rules_form
from scenarios.io.syntax import Place
from scenarios.plugins import strategy_names
from scenarios.scenario import scenario_schema
from scenarios.schema.limits import MAX_HOURS

router = APIRouter()

_Seconds = Annotated[int, Field(ge=-MAX_HOURS * 3600, le=MAX_HOURS * 3600)]


class Location(BaseModel):
    numbering: str
    place: tuple[int | str, ...] = Field(min_length=1, max_length=16)


class TextEdit(Location):
    text: str = Field(max_length=20_000)


class ListEdit(Location):
    action: Literal["copy", "remove"]


class Change(Location):
    action: Literal["set", "insert", "delete", "rename", "copy", "remove", "give", "discard"]
    value: Any = None


class Move(Location):
    seconds: _Seconds


@router.get("/api/market")
def market(session: CurrentSession) -> Response:
    with session.lock:
        editor = session.readable()
        tokens = {"numbering": editor.numbering, "version": editor.version, "revision": editor.revision}
        answer = tokens | {"document": editor.draft(), "view": session.wish_view().to_dict()}
    return Response(json.dumps(answer), media_type="application/json")  # FastAPI's own encoding is slow at this size


@router.get("/api/market/schema")
@cache
def schema() -> dict[str, Any]:
    return {"schema": scenario_schema(), "strategies": strategy_names()}


@router.post("/api/market/add/{kind}")
def add(session: CurrentSession, kind: str, form: dict[str, Any]) -> dict[str, Any]:
    reader = FormReader(form)
    if kind not in building.ADDITIONS:
        raise InputError(f"Choose what to add from: {', '.join(building.ADDITIONS)}.")
    with session.lock:
        editor = session.editable()
        document, place = building.ADDITIONS[kind](editor.document, reader)
        reader.check()
        editor.replace(document, moves_items=kind == "station-between")
    return session.state() | {"place": place}


@router.post("/api/market/change")
def change(session: CurrentSession, given: Change) -> dict[str, Any]:
    """The answer's `place` is where the changed item, or its copy, is now."""
    place, value = given.place, given.value
    with session.lock:
        editor = session.editable()
        editor.check_numbering(given.numbering)
        _check_json(value)
        match given.action:
            case "set":
                editor.change(given.numbering, place, Edit(value))
            case "insert" | "delete":
                _resize_list(editor, place, [value] if given.action == "insert" else None)
            case "rename":
                editor.replace(building.rename(editor.document, place, value), moves_items=False)
            case "copy":
                editor.replace(building.copy_item(editor.document, place))
                place = (*place[:-1], int(place[-1]) + 1)
            case "remove":
                _remove(editor, place)
            case "discard":
                editor.discard(place)
            case "give":
                document, place = building.give_to_operator(editor.document, place, value)
                editor.replace(document)
    return session.state() | {"place": place}


def _check_json(value: Any) -> None:
    """Python's reader takes NaN and Infinity, which no answer could hold."""
    try:
        json.dumps(value, allow_nan=False)
    except ValueError:
        raise InputError("A number must be finite.") from None


def _remove(editor: ScenarioEditor, place: Place) -> None:
    """A fault of what would be left must not read as a fault of the scenario as it is."""
    editor.raise_if_faulty()
    rest = building.remove(editor.document, place)
    try:
        editor.replace(rest)
    except InputError as error:
        raise InputError(f"It was not removed, because the rest needs it. Without it, {error}") from None


def _resize_list(editor: ScenarioEditor, place: Place, inserted: list[Any] | None) -> None:
    """Insert at a place of a list, or delete from it. A list that is not valid then waits to be mended."""
    items, index = value_at(editor.draft(), place[:-1]) or [], place[-1]
    if len(place) < 2 or not isinstance(items, list) or not isinstance(index, int) or index < 0:
        raise InputError(OUTDATED_FORM)
    resized = items[:index] + (items[index + 1 :] if inserted is None else inserted + items[index:])
    editor.change(editor.numbering, place[:-1], Edit(resized or None, replaces=False))


@router.post("/api/market/move")
def move(session: CurrentSession, given: Move) -> dict[str, Any]:
    with session.lock:
        editor, place = session.editable(), (*given.place, "start")
        start = building.shifted_start(value_at(editor.document, place), given.seconds)
        editor.change(given.numbering, place, Edit(start))
    return session.state()


@router.post("/api/market/conflicts")
def conflicts_if_moved(session: CurrentSession, given: Move) -> dict[str, Any]:
    """It changes nothing."""
    with session.lock:
        session.readable().check_numbering(given.numbering)
        view = session.wish_view()
    return {"conflicts": view.conflicts_if_moved(given.place, given.seconds)}


@router.post("/api/market/undo")
def undo(session: CurrentSession) -> dict[str, Any]:
    with session.lock:
        session.editable().undo()
    return session.state()


@router.post("/api/market/redo")
def redo(session: CurrentSession) -> dict[str, Any]:
    with session.lock:
        session.editable().redo()
    return session.state()


@router.get("/api/bids")
def bids(session: CurrentSession, search: str = "", page: int = 0) -> dict[str, Any]:
    with session.lock:
        return bids_form(session.readable(), search, page)


@router.get("/api/rules")
def rules(session: CurrentSession) -> dict[str, Any]:
    with session.lock:
        return rules_form(session.readable())


@router.post("/api/edit")
def edit(session: CurrentSession, given: TextEdit) -> dict[str, Any]:
    with session.lock:
        session.editable().edit(given.numbering, given.place, given.text)
    return session.state()


@router.post("/api/reshape")
def reshape(session: CurrentSession, given: ListEdit) -> dict[str, Any]:
    with session.lock:
        editor = session.editable()
        editor.check_numbering(given.numbering)
        reshaped = building.copy_item if given.action == "copy" else building.remove_item
        editor.replace(reshaped(editor.document, given.place))
    return session.state()
