"""Runs and studies."""

from typing import Any, Literal

from fastapi import APIRouter

from market.errors import InputError
from railmarket.simulation.config import OPTION, choose_policy, option_fields, split_settings
from railmarket.workbench import jobs
from railmarket.workbench.forms import PROTOCOLS, FormReader
from railmarket.workbench.routes.dependencies import CurrentSession
from scenarios.overrides import parse_value
from scenarios.plugins import policy_names
from scenarios.scenario import Scenario

router = APIRouter()

MAX_RUNS = 100_000
MAX_SWEEP_VALUES = 50

_SIDES = ("left", "right")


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
        session.study.start(editor, policies, options, session.save)
    return session.state()


@router.post("/api/study/resume")
def resume_study(session: CurrentSession) -> dict[str, Any]:
    with session.lock:
        session.raise_if_playing()
        session.study.resume()
    return session.state()


@router.post("/api/cancel/{lane}")
def cancel(
    session: CurrentSession, lane: Literal["upload", "runs", "study", "impact", "capacity", "robustness", "game"]
) -> dict[str, Any]:
    session.cancel(lane)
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
