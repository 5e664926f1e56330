"""Playing an operator."""

import uuid
from typing import Any

from fastapi import APIRouter
from pydantic import BaseModel

from market.errors import InputError
from railmarket.simulation.decisions import objections
from railmarket.workbench import jobs
from railmarket.workbench.forms import FormError, FormReader
from railmarket.workbench.routes.dependencies import CurrentSession
from scenarios.plugins import policy_names

router = APIRouter()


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
