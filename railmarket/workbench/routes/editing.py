"""Editing the open scenario."""

from typing import Any, Literal

from fastapi import APIRouter
from pydantic import BaseModel, Field

from railmarket.workbench.forms import bids_form, rules_form
from railmarket.workbench.routes.dependencies import CurrentSession

router = APIRouter()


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
