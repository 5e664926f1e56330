"""Play mode."""

import uuid
from typing import Any

from fastapi import APIRouter
from pydantic import BaseModel

from market.errors import InputError
from railmarket.simulation.questions import objections
from railmarket.workbench import jobs
from railmarket.workbench.routes.dependencies import Entries, FormError, TheDesk
from scenarios.plugins import policy_names

router = APIRouter(prefix="/api/game")


class Turn(BaseModel):
    turn: int  # as the page last saw it, so that a second click cannot answer questions that nobody has read
    decisions: dict[str, dict[str, Any]] | None  # None leaves the rest to the operator's strategy


@router.post("")
def start(desk: TheDesk, form: dict[str, Any]) -> dict[str, Any]:
    entries = Entries(form)
    with desk.lock:
        draft = desk.runnable()
        operator = entries.choice("operator", draft.outline()["operators"])
        policy, seed = entries.choice("policy", policy_names()), entries.seed()
        entries.check()
        desk.lanes["game"].clear()
        desk.sitting = jobs.Sitting(draft.scenario, operator, policy, seed, uuid.uuid4().hex)
        desk.lanes["game"].start(jobs.take_turn, desk.sitting)
    return desk.state()


@router.post("/turn")
def turn(desk: TheDesk, given: Turn) -> dict[str, Any]:
    lane = desk.lanes["game"]
    with desk.lock:
        view, sitting = lane.outcome, desk.sitting
        if view is None or sitting is None or not view["questions"] or view["turn"] != given.turn:
            raise InputError("That turn is not the one in hand. Reload the page.")
        if given.decisions is not None and (found := list(objections(view["questions"], given.decisions))):
            raise FormError({f"{key}:{service}": message for service, key, message in found})
        # A turn that was cancelled is still on the list, and gives way to this one.
        sitting = sitting._replace(turns=(*sitting.turns[: given.turn], given.decisions))
        lane.start(jobs.take_turn, sitting)
        desk.sitting = sitting
    return desk.state()


@router.post("/leave")
def leave(desk: TheDesk) -> dict[str, Any]:
    with desk.lock:
        desk.lanes["game"].clear()
        desk.sitting = None
    return desk.state()
