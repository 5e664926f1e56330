"""Targets that change scenarios and results, and go on to use those that are accepted."""

import io
import json
from contextlib import redirect_stdout, suppress
from functools import cache
from pathlib import Path

import railmarket
from railmarket.cli.arguments import parse_settings, parse_sweeps
from railmarket.cli.run_summary import print_findings, print_run
from railmarket.simulation.check import inspect_source
from railmarket.studies.experiment import plan_study
from scenarios.io import read_document
from scenarios.scenario import example_paths
from tests.fuzz.mutation import mutate_document, mutate_text, odd, places
from tests.markets import layout_market, random_market, rich_market
from tests.test_together import coordinated_market

SAMPLES = Path(__file__).parent.parent / "samples" / "format-1"
ENDINGS = [".json", ".csv", ".refusals.csv", ".indices.csv", ".operators.csv", ".costs.csv", ".delays.csv", ".zip"]
SLOW_ENDINGS = [".xlsx", ".html", ".svg"]
OPTIONS = ["effort", "bound", "weights", "weights.revenue", "caps.a", "floor", "particles", "kinds", "lines"]


@cache
def _scenarios():
    files = [read_document(path).data for path in (*example_paths().values(), SAMPLES / "scenario.yaml")]
    makers = (random_market, rich_market, layout_market, coordinated_market)
    return files + [make(seed) for make in makers for seed in range(4)]


@cache
def _results():
    stored = [read_document(path).data for path in sorted(SAMPLES.glob("result*.json"))]
    sources = ["contested", "brighton", rich_market(1), layout_market(1), *map(coordinated_market, range(4))]
    return stored + [railmarket.run(source, "fcfs").to_dict() for source in sources]


def _written(folder, document):
    (path := folder / "a.json").write_text(json.dumps(document), encoding="utf-8")
    return path


def _use(rng, result, folder):
    with redirect_stdout(io.StringIO()):
        print_run(result, [])
    with suppress(railmarket.InputError):
        result.save(folder / f"out{rng.choice(SLOW_ENDINGS if rng.random() < 0.1 else ENDINGS)}")


def settings(rng, folder):
    document = rng.choice(_scenarios())
    place, value = rng.choice(list(places(document)))
    key = ".".join("*" if rng.random() < 0.1 else str(step) for step in place)
    key = f"policy.{rng.choice(OPTIONS)}" if rng.random() < 0.3 else key
    is_sweep = rng.random() < 0.5
    values = [rng.choice([value, odd(rng)]) for _ in range(1 + is_sweep)]
    text = f"{key}={','.join(map(json.dumps, values))}"
    text = mutate_text(rng, text) if rng.random() < 0.5 else text
    (folder / "argument").write_text(ascii(text))
    scenario, policies = railmarket.load(document), ["search", "fair", "pso", "m1"]
    if is_sweep:
        plan_study(scenario, policies, {}, parse_sweeps([text]), 0).commands("a.yaml")
    else:
        given = parse_settings([text])
        if not any(key.startswith("policy.") for key in given):
            scenario.with_settings(given)
        plan_study(scenario, policies, given, {}, 0).commands("a.yaml")


def scenario(rng, folder):
    path = _written(folder, mutate_document(rng, rng.choice(_scenarios()), rng.choice(_scenarios())))
    inspect_source(str(path), 0, {})
    policy = rng.choice(["fcfs"] * 6 + ["search", "m1"])
    result = railmarket.run(path, policy, settings={"policy.effort": 0.01} if policy == "search" else {})
    result.save(folder / "result.json")
    _use(rng, railmarket.load_result(folder / "result.json"), folder)


def result(rng, folder):
    document = rng.choice(_results())
    # Most of a result's keys are its scenario's, which has a target of its own.
    kept = {"scenario": document["scenario"]} if rng.random() < 0.7 else {}
    changing = {key: part for key, part in document.items() if key not in kept}
    path = _written(folder, mutate_document(rng, changing, rng.choice(_results())) | kept)
    with redirect_stdout(io.StringIO()):
        print_findings(str(path), inspect_source(str(path), 0, {}))
    loaded = railmarket.load_result(path)
    _use(rng, loaded, folder)
    if (rows := loaded.timetable + loaded.refused) and loaded.policy == "fcfs" and rng.random() < 0.3:
        loaded.explain(rng.choice(rows)["service"])
