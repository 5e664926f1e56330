"""The long work, as it runs in a lane's process. All of it goes through the public API."""

import json
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import railmarket
from market.economics.refusals import REASON_LABELS
from railmarket.results.run import Row
from railmarket.results.summaries import replacements
from railmarket.results.tables import flat_indices, service_rows
from railmarket.simulation.config import OPTION
from railmarket.simulation.questions import Decisions
from railmarket.workbench.job_runner import Outcome, report_progress
from scenarios.io.yaml_writer import flow, write_scenario
from scenarios.scenario import Scenario, scenario_from
from scenarios.schema.size_precheck import read_within_limits

if TYPE_CHECKING:
    from railmarket.api.interactive import Game
    from railmarket.api.result import Result

_MAX_ROWS = 200  # of the services that two policies treat differently


class Sitting(NamedTuple):
    """Enough to replay a game. A turn of None leaves the rest to the operator's strategy."""

    scenario: Scenario
    operator: str
    policy: str
    seed: int
    id: str
    turns: tuple[Decisions | None, ...] = ()


def read_scenario(folder: Path, name: str) -> Outcome:
    return _opened(folder / name, [])


def read_feed(folder: Path, name: str, options: dict[str, Any]) -> Outcome:
    out = folder / f"{name}.json"
    summary = railmarket.import_gtfs(folder / name, out=out, **options)
    left_out = [f"Trips left out, {reason}: {number:,}" for reason, number in summary["left_out"].items()]
    if summary["conflicting"]:
        left_out.append(f"Published trains that do not fit the guessed line: {summary['conflicting']:,}")
    return _opened(out, [*(f"Guessed: {guess}" for guess in summary["guesses"]), *left_out])


def read_bids(folder: Path, name: str, document: dict[str, Any], options: dict[str, Any]) -> Outcome:
    out = folder / f"{name}.json"
    write_scenario(document, out)
    summary = railmarket.import_bids(folder / name, out, out=out, **options)
    added = [f"Services added for {each['id']}: {each['services']:,}" for each in summary["operators"]]
    return _opened(out, [*added, *summary["notes"]])


def run_pair(
    folder: Path, scenario: Scenario, revision: str, policies: list[tuple[str, dict[str, Any]]], options: dict[str, Any]
) -> Outcome:
    """Each policy comes with the settings of its own options."""
    sides, rows = [], []
    for number, (policy, settings) in enumerate(policies):
        report_progress(folder, number, len(policies))
        result = railmarket.run(scenario, policy, settings=settings, **options)
        chosen = [f"{key.removeprefix(OPTION)} {flow(value)}" for key, value in settings.items()]
        sides.append(_kept(result, folder, f"result-{number + 1}") | {"name": ", ".join([policy, *chosen])})
        rows.append(_fates(result))
    keys = ("granted", "shift", "extension", "charge")
    differing = [pair for pair in zip(*rows, strict=True) if any(pair[0].get(key) != pair[1].get(key) for key in keys)]
    differing.sort(key=lambda pair: pair[0]["granted"] == pair[1]["granted"])
    about = {"name": scenario.name, "revision": revision, "seed": options["seed"]}
    return about | {"sides": sides, "differing": differing[:_MAX_ROWS], "differences": len(differing)}


def run_study(folder: Path, scenario: Scenario, revision: str, policies: list[str], options: dict[str, Any]) -> Outcome:
    study = railmarket.compare(scenario, policies, progress=partial(report_progress, folder), **options)
    found = study.to_dict()
    (folder / "study.json").write_text(json.dumps(found, indent=2), encoding="utf-8")
    (folder / "study.html").write_text(study.to_html(), encoding="utf-8")
    for table in ("summary", "differences", "runs", "services"):
        getattr(study, table).to_csv(folder / f"{table}.csv", index=False)
    return {"name": scenario.name, "revision": revision, **{key: found[key] for key in ("runs", "failed", "verdict")}}


_waiting: dict[tuple[str, int], "Game"] = {}  # the game in hand, by its id and the turns taken


def take_turn(folder: Path, sitting: Sitting) -> Outcome:
    """Plays the last turn. After a cancel the process is new, and replays the earlier ones, which fall out alike."""
    turns = sitting.turns
    game = _waiting.get((sitting.id, len(turns) - 1))
    _waiting.clear()
    remaining = turns[-1:] if game else turns
    game = game or railmarket.play(sitting.scenario, sitting.operator, sitting.policy, seed=sitting.seed)
    for decisions in remaining:
        if decisions is None:
            game.delegate()
        else:
            game.decide(decisions)
    _waiting[sitting.id, len(turns)] = game
    view = {"game": sitting.id, "turn": len(turns), "operator": sitting.operator, "policy": sitting.policy}
    view |= {"briefing": game.briefing, "questions": game.questions, "messages": game.messages}
    if result := game.result:
        own = [row for row in _fates(result) if row["operator"] == sitting.operator]
        view |= {"result": _kept(result, folder, "result"), "services": own}
    return view


def _opened(path: Path, notes: list[str]) -> Outcome:
    """Loaded afresh from its content, so that no later error or report names the server's file."""
    scenario = scenario_from(read_within_limits(path))  # with no folder, an upload can name no other file
    return {"scenario": railmarket.load({"name": scenario.name} | scenario.to_dict()), "notes": notes}


def _fates(result: "Result") -> list[Row]:
    """Each service's row, with its reason in words, or the alternative that runs in its place."""
    from railmarket.api.result import run_of

    spare = replacements(run := run_of(result))
    return [
        row | {"runs_as": spare.get(row["service"]), "why": REASON_LABELS.get(row.get("reason", ""))}
        for row in service_rows(run)
    ]


def _kept(result: "Result", folder: Path, stem: str) -> Outcome:
    result.save(folder / f"{stem}.json")
    return {"policy": result.policy, "stem": stem, "indices": flat_indices(result.indices)}
