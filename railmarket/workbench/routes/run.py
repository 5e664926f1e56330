"""Starting and cancelling runs and studies."""

from typing import Any, Literal

from fastapi import APIRouter

from market.errors import InputError
from railmarket.simulation.config import OPTION, choose_policy, option_fields, split_settings
from railmarket.workbench import jobs
from railmarket.workbench.routes.dependencies import Entries, TheDesk
from scenarios.overrides import parse_value
from scenarios.plugins import policy_names
from scenarios.scenario import Scenario

router = APIRouter(prefix="/api")

MAX_RUNS = 100_000
MAX_VALUES = 50
_SIDES = ("left", "right")


@router.post("/runs")
def runs(desk: TheDesk, form: dict[str, Any]) -> dict[str, Any]:
    entries = Entries(form)
    policies = [entries.choice(side, policy_names()) for side in _SIDES]
    sides = [(name, _options(entries, side, [name])) for side, name in zip(_SIDES, policies, strict=True)]
    options = {"seed": entries.seed(), "time_limit": entries.positive("time_limit"), "regret": bool(form.get("regret"))}
    entries.check()
    with desk.lock:
        draft = desk.runnable()
        desk.lanes["runs"].start(jobs.run_pair, draft.scenario, draft.revision, sides, options)
    return desk.state()


@router.post("/study")
def study(desk: TheDesk, form: dict[str, Any]) -> dict[str, Any]:
    entries, policies = Entries(form), form.get("policies")
    if not isinstance(policies, list) or not policies or any(name not in policy_names() for name in policies):
        entries.faults["policies"] = "Choose at least one policy from the list."
        policies = []
    with desk.lock:
        draft = desk.runnable()
        options = {
            "runs": entries.whole("runs", 1, MAX_RUNS),
            "seed": entries.seed(),
            "vary": _sweep(entries, draft.scenario),
            "settings": _options(entries, "policy", policies),
            "regret": bool(form.get("regret")),
        }
        entries.check()
        desk.lanes["study"].start(jobs.run_study, draft.scenario, draft.revision, policies, options)
    return desk.state()


@router.post("/cancel/{lane}")
def cancel(desk: TheDesk, lane: Literal["upload", "runs", "study", "game"]) -> dict[str, Any]:
    desk.lanes[lane].cancel()
    return desk.state()


def _options(entries: Entries, prefix: str, policies: list[str]) -> dict[str, Any]:
    """The fields named PREFIX.OPTION that are filled in, as settings."""
    settings = {}
    for policy in (name for name in policies if name in policy_names()):
        for key in option_fields(policy):
            if text := entries.text(f"{prefix}.{key}"):
                try:
                    settings[OPTION + key] = value = parse_value(text)
                    choose_policy(policy, {key: value})
                except InputError as error:
                    entries.faults[f"{prefix}.{key}"] = str(error).removeprefix(OPTION)
    return settings


def _sweep(entries: Entries, scenario: Scenario) -> dict[str, list[Any]]:
    key = entries.text("key", needed=bool(entries.text("values")))
    text = entries.text("values", needed=bool(key))
    if not key or not text:
        return {}
    try:
        values = parse_value(f"[{text}]")
        if not isinstance(values, list) or not 0 < len(values) <= MAX_VALUES:
            raise InputError(f"Give from 1 to {MAX_VALUES} values, with commas between them.")
        for value in values:
            scenario.with_settings(split_settings({key: value})[0])
    except InputError as error:
        entries.faults["values"] = str(error)
        return {}
    return {key: values}
