"""Targets that read text."""

import json
from functools import cache
from unittest.mock import patch

from market.errors import InputError
from market.times import format_time, parse_time
from railmarket.studies.stopping_rule import next_check, parse_precision
from scenarios.io import read_document, yaml_reader
from scenarios.scenario import example_paths, load_scenario
from scenarios.schema import size_precheck
from tests.fuzz.mutation import TIMES, TOKENS, mutate_bytes, mutate_text, places

ANCHORS = "a: &a {x: 1, y: [7:00, 'it''s']}\nb: &b\n  <<: [*a]\n  t: |\n    text\n? c\n: - *b\n  - !!str 0x1F\n"


@cache
def _yaml_seeds():
    return [ANCHORS] * 6 + [path.read_text(encoding="utf-8")[:1500] for path in example_paths().values()]


@cache
def _json_seeds():
    network = read_document(example_paths()["junction"]).data["network"]
    return [json.dumps(network, indent=1), json.dumps({'é"\\': [[], {"c": 1.10}, None, "]}:,"], "": -1e5})]


def _read(rng, path, content):
    path.write_bytes(content)
    document = read_document(path)
    for place, _ in rng.sample(found := list(places(document.data)), min(2, len(found))):
        assert document.line(place) >= 1


def yaml(rng, folder):
    _read(rng, folder / "a.yaml", mutate_text(rng, rng.choice(_yaml_seeds())).encode())


def large(rng, folder):
    """The searches that come before parsing, on small files that count as large. They must refuse nothing sound."""
    text = rng.choice(list(example_paths().values())).read_text(encoding="utf-8")
    (path := folder / "a").write_text(mutate_text(rng, text, [*TOKENS, *["9999"] * 20]), encoding="utf-8")
    try:
        with (
            patch.object(size_precheck, "_CHUNK_BYTES", 500),
            patch.multiple(yaml_reader, _PRECHECK_RADIUS=200, _EXCERPT_RADIUS=200),
        ):
            size_precheck.read_within_limits(path)
    except InputError as error:
        load_scenario(path)
        raise AssertionError(f"a sound file was refused: {error}") from None


def json_text(rng, folder):
    _read(rng, folder / rng.choice(["a.json", "a.json", "a"]), mutate_text(rng, rng.choice(_json_seeds())).encode())


def decoding(rng, folder):
    encoding = rng.choice(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "utf-32-le", "cp1252"])
    name, text = rng.choice([("a.yaml", "a: Zürich\r\nb: [1]\r"), ("a.json", '{"a": "Zürich",\r\n"b": [1]}')])
    _read(rng, folder / name, mutate_bytes(rng, text.encode(encoding)))


def clock(rng, folder):
    text = mutate_text(rng, rng.choice(TIMES), [*"0123456789:: -.\n٣²", "9" * 5000])
    try:
        seconds = parse_time(text)
    except ValueError as error:
        assert "is not a time" in str(error)  # noqa: PT017
        raise InputError(str(error)) from None
    assert parse_time(format_time(seconds)) == seconds


def precision(rng, folder):
    wanted = parse_precision(mutate_text(rng, rng.choice(["25", "1%", "x=0.5", "5e-324%", "1e308", "1e-200"])))
    rows = [{"index": wanted.index, "n": 2, "setting": {}, "mean": rng.choice([0, 1e-200, 5]), "high": 6}]
    assert next_check(30, wanted.shortfall(rows, [])) > 30
