"""The workbench's long work. Each job runs in a job runner's process.

A job takes a new folder for its files, and returns what the page should show.
"""

import json
from collections.abc import Mapping
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import railmarket
from market.economics.refusals import REASON_LABELS
from railmarket.results.run import Row
from railmarket.results.spreadsheets import frame_to_csv
from railmarket.results.summaries import replacements
from railmarket.results.tables import flat_indices, service_rows
from railmarket.results.warnings import warning_lines
from railmarket.simulation.config import OPTION, replay_name
from railmarket.simulation.decisions import Decisions
from railmarket.studies.experiment import Experiment, plan_study
from railmarket.studies.runner import Progress, StudyRunner
from railmarket.studies.storage import StudyFolder
from railmarket.workbench.job_runner import JobResult, report_progress
from scenarios.io.files import write_atomically
from scenarios.io.yaml_writer import flow, write_scenario
from scenarios.scenario import Scenario, scenario_from
from scenarios.schema.size_precheck import read_within_limits

if TYPE_CHECKING:
    from pandas import DataFrame

    from railmarket.api.interactive import Game
    from railmarket.api.result import Result

STUDY_TABLES = ("summary", "differences", "setting_differences", "runs", "services")
_MAX_DIFFERING = 200  # of the services that two policies treat differently


class GameReplay(NamedTuple):
    """All that is needed to replay a game. A turn of None leaves the rest to the operator's strategy."""

    scenario: Scenario
    operator: str
    policy: str
    seed: int
    id: str
    turns: tuple[Decisions | None, ...] = ()


class StudyRequest(NamedTuple):
    """All that is needed to go on with a study. `options` are those of `compare`, and `checkpoint` is a folder."""

    scenario: Scenario
    revision: str
    policies: list[str]
    options: dict[str, Any]
    checkpoint: Path


class _Checkpoint(StudyFolder):
    """A study's folder that keeps the journal, and no tables."""

    def write(self, manifest: dict[str, Any], frames: Mapping[str, "DataFrame"]) -> None:
        """The tables go in the job's folder instead."""


def read_scenario(folder: Path, name: str) -> JobResult:
    return _read_upload(folder / name, [])


def read_feed(folder: Path, name: str, options: dict[str, Any]) -> JobResult:
    out = folder / f"{name}.json"
    summary = railmarket.import_gtfs(folder / name, out=out, **options)
    left_out = [f"Trips left out, {reason}: {number:,}" for reason, number in summary["left_out"].items()]
    if summary["conflicting"]:
        left_out.append(f"Published trains that do not fit the guessed line: {summary['conflicting']:,}")
    return _read_upload(out, left_out)


def read_bids(folder: Path, name: str, document: dict[str, Any], options: dict[str, Any]) -> JobResult:
    out = folder / f"{name}.json"
    write_scenario(document, out)
    summary = railmarket.import_bids(folder / name, out, out=out, **options)
    added = [f"Services added for {each['id']}: {each['services']:,}" for each in summary["operators"]]
    read = [
        f'Read "{each["heading"]}" as {", ".join(filter(None, (each["key"], each["conversion"])))}.'
        for each in summary["headings"]
        if each["heading"] != each["key"]
    ]
    return _read_upload(out, [*added, *read, *summary["notes"]])


def run_pair(
    folder: Path, scenario: Scenario, revision: str, policies: list[tuple[str, dict[str, Any]]], options: dict[str, Any]
) -> JobResult:
    """Run two policies on the same drawn market. Each comes with the settings of its own options."""
    sides, rows = [], []
    for number, (policy, settings) in enumerate(policies):
        report_progress(folder, number, len(policies))
        result = railmarket.run(scenario, policy, settings=settings, **options)
        chosen = [
            f"{key.removeprefix(OPTION)} {flow(value)}" for key, value in settings.items() if key.startswith(OPTION)
        ]
        if "market.protocol" in settings:
            chosen.append(result.to_dict()["protocol"])  # a repair uses `rounds`, whatever was chosen
        side = {"name": ", ".join([policy, *chosen]), "warnings": warning_lines(result.warnings)}
        sides.append(_save_result(result, folder, f"result-{number + 1}") | side)
        rows.append({row["service"]: row for row in _service_outcomes(result)})
    keys = ("granted", "shift", "extension", "charge")
    pairs = ([side[name] for side in rows] for name in rows[0])  # those that are not bid for may differ, and come last
    differing = [pair for pair in pairs if any(pair[0].get(key) != pair[1].get(key) for key in keys)]
    differing.sort(key=lambda pair: pair[0]["granted"] == pair[1]["granted"])
    about = {"name": scenario.name, "revision": revision, "seed": options["seed"]}
    return about | {"sides": sides, "differing": differing[:_MAX_DIFFERING], "differences": len(differing)}


def run_study(folder: Path, request: StudyRequest) -> JobResult:
    """Do the runs that the checkpoint does not have yet."""
    return _study(folder, request, request.options["runs"], partial(report_progress, folder))


def report_finished_runs(folder: Path, request: StudyRequest) -> JobResult:
    """Report on the first runs, as far as every policy and setting has finished them. It is empty if there are none."""
    experiment, wanted = _experiment(request), request.options["runs"]
    with closing(_Checkpoint(request.checkpoint).lock(experiment, wanted)[0]) as journal:
        finished = journal.complete_runs(len(experiment.arms))
    return _study(folder, request, finished, lambda done, total: None) if finished else {}


def _experiment(request: StudyRequest) -> Experiment:
    return plan_study(request.scenario, request.policies, **request.options)


def _study(folder: Path, request: StudyRequest, runs: int, progress: Progress) -> JobResult:
    from railmarket.api.study import Study
    from railmarket.studies.conclusion import headline

    # Not `compare`: its replay commands would name a file in the checkpoint, which is deleted when the study ends.
    source, checkpoint = replay_name(request.scenario), _Checkpoint(request.checkpoint)
    study = Study(StudyRunner(_experiment(request), source, checkpoint, None, None, progress).run(runs, None))
    found = study.to_dict()
    write_atomically(folder / "study.json", json.dumps(found, indent=2))
    write_atomically(folder / "study.html", study.to_html())
    for table in STUDY_TABLES:
        write_atomically(folder / f"{table}.csv", frame_to_csv(getattr(study, table)))
    about = {"name": request.scenario.name, "revision": request.revision, "wanted": request.options["runs"]}
    about["finding"] = headline(study.runs, study.manifest)
    return about | {key: found[key] for key in ("runs", "failed", "verdict")}


_open_games: dict[tuple[str, int], "Game"] = {}  # at most one, by its id and the number of turns played


def take_turn(folder: Path, replay: GameReplay) -> JobResult:
    """Play the last turn. After a cancel the process is new, so it first replays the earlier turns from the seed."""
    from railmarket.api.interactive import session_of
    from railmarket.workbench.game_view import diagram_view

    turns = replay.turns
    game = _open_games.get((replay.id, len(turns) - 1))
    _open_games.clear()
    remaining = turns[-1:] if game else turns
    game = game or railmarket.play(replay.scenario, replay.operator, replay.policy, seed=replay.seed)
    for decisions in remaining:
        if decisions is None:
            game.delegate()
        else:
            game.decide(decisions)
    _open_games[replay.id, len(turns)] = game
    view = {"game": replay.id, "turn": len(turns), "operator": replay.operator, "policy": replay.policy}
    view |= {"briefing": game.briefing, "questions": game.questions, "messages": game.messages}
    view["diagram"] = diagram_view(session_of(game))
    if result := game.result:
        own = [row for row in _service_outcomes(result) if row["operator"] == replay.operator]
        view |= {"result": _save_result(result, folder, "result"), "services": own}
    return view


def _read_upload(path: Path, notes: list[str]) -> JobResult:
    """Read an uploaded scenario. It is loaded again from its content, so no later message names the server's file."""
    scenario = scenario_from(read_within_limits(path))  # given no folder, it cannot refer to other files
    return {"scenario": railmarket.load({"name": scenario.name} | scenario.to_dict()), "notes": notes}


def _service_outcomes(result: "Result") -> list[Row]:
    """Each service's row, with its reason in words, or the alternative that runs in its place."""
    from railmarket.api.result import run_of

    replaced_by = replacements(run := run_of(result))
    return [
        row | {"runs_as": replaced_by.get(row["service"]), "why": REASON_LABELS.get(row.get("reason", ""))}
        for row in service_rows(run)
    ]


def _save_result(result: "Result", folder: Path, stem: str) -> JobResult:
    result.save(folder / f"{stem}.json")
    return {"policy": result.policy, "stem": stem, "indices": flat_indices(result.indices)}
