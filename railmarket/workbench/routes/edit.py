"""The forms for bids and rules."""

from typing import Any, Literal

from fastapi import APIRouter
from pydantic import BaseModel, Field

from railmarket.workbench.forms import bids_form, rules_form
from railmarket.workbench.routes.dependencies import TheDesk

router = APIRouter(prefix="/api")


class Target(BaseModel):
    numbering: str
    place: tuple[int | str, ...] = Field(min_length=1, max_length=8)


class Edit(Target):
    text: str = Field(max_length=20_000)


class Reshaping(Target):
    action: Literal["copy", "remove"]


@router.get("/bids")
def bids(desk: TheDesk, search: str = "", page: int = 0) -> dict[str, Any]:
    with desk.lock:
        return bids_form(desk.readable(), search, page)


@router.get("/rules")
def rules(desk: TheDesk) -> dict[str, Any]:
    with desk.lock:
        return rules_form(desk.readable())


@router.post("/edit")
def edit(desk: TheDesk, given: Edit) -> dict[str, Any]:
    with desk.lock:
        desk.editable().edit(given.numbering, given.place, given.text)
    return desk.state()


@router.post("/reshape")
def reshape(desk: TheDesk, given: Reshaping) -> dict[str, Any]:
    with desk.lock:
        desk.editable().reshape(given.numbering, given.place, given.action)
    return desk.state()
