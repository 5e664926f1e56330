"""A stored study is reused only by the code that made it."""

import os
import runpy
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import railmarket
from railmarket.studies.fingerprint import fingerprint
from scenarios import plugins

SAMPLES = Path(__file__).parents[1] / "samples" / "format-1"

# Each «a|b» is one edit that changes what the plug-in does.
SCRIPT = """
import dataclasses, enum, functools, logging, random, re, threading, time
from contextlib import contextmanager
from os import environ
from random import choice
import numpy as np
import pandas as pd
from scipy import stats
import railmarket
import own_helper
from own_helper import scaled

STARTED = time.time()
SIGN = «1|-1»
KINDS = {"intercity", "regional", "«freight|metro»"}
TABLE = {"a": [1, «2|3»]}
ARRAY = np.array([0.0] * 2000 + [«1|2»] + [0.0] * 2000)
FRAME = pd.DataFrame({"kind": ["«a|b»"], "weight": [1.5]})
NOISE = stats.«norm|expon»(«0|1», scale=«1|2»)
RNG, PYTHON_RNG = np.random.default_rng(«1|2»), random.Random(«1|2»)
PATTERN, LOG, LOCK = re.compile("«IC|RE»"), logging.getLogger("mine"), threading.Lock()
INNER, IN_LAMBDA = «1|2», «1|2»
ROUND = functools.partial(round, ndigits=«1|2»)
PICK = «min|max»

class Grade(enum.Enum):
    LOW, HIGH = 1, «2|3»

GRADES = {Grade.LOW, Grade.HIGH}

def times(factor):
    return lambda x: factor * x

LOW, HIGH = «times(1), times(2)|times(2), times(1)»

@functools.cache
def cached(x):
    return cached(x - 1) if x else «1|2»

@contextmanager
def managed():
    yield «1|2»

class Weights:
    __slots__ = ("size",)
    def __init__(self, size):
        self.size = size
    def __call__(self):
        return self.size «+|-» 1

WEIGHTS = Weights(«1|2»)

class Base(railmarket.Sequential):
    def bonus(self):
        return «1|2»

@dataclasses.dataclass
class Mine(Base):
    LIMIT = «1|2»
    option: float = «1|2»
    more: list = dataclasses.field(default_factory=lambda: [«1|2»])

    @property
    def half(self):
        return «0.5|0.25»

    @staticmethod
    def fixed(a=«1|2», *, b=«1|2»):
        return a in {"x", "y", "«z|w»"}

    def rank(self, bid):
        import own_late_helper
        total = sum(x «*|+» INNER for x in range(3)) + (lambda: IN_LAMBDA «+|-» 1)() + super().bonus()
        return (SIGN, KINDS, TABLE, ARRAY, FRAME, NOISE, RNG, PYTHON_RNG, PATTERN, LOG, LOCK, ROUND, PICK, GRADES, LOW,
                HIGH, cached, managed, WEIGHTS, own_helper.WEIGHT, scaled, choice, environ, total)

own_helper.WEIGHT = «1|2»
Mine.LATER = «1|2»
"""
HELPERS = {
    "own_helper": "import time\nfrom own_constants import K\nAT = time.time()\ndef scaled(x):\n    return 7 * K * x\n",
    "own_constants": "K = 7\n",
    "own_late_helper": "K = 7\n",
}
PARTS = SCRIPT.replace("»", "«").split("«")


def script(edit=None):
    return "".join(part.split("|")[n == edit] if n % 2 else part for n, part in enumerate(PARTS))


@pytest.fixture
def load(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    for name, text in HELPERS.items():
        (tmp_path / f"{name}.py").write_text(text)

    def plugin(text):
        exec(text, scope := {"__name__": "__main__"})  # as in a notebook, there is no file
        return scope["Mine"]

    yield plugin
    for name in HELPERS:
        sys.modules.pop(name, None)


def test_every_edit_that_changes_behaviour_changes_the_fingerprint(load):
    first = fingerprint(load(script()))
    assert [PARTS[n - 1][-30:] for n in range(1, len(PARTS), 2) if fingerprint(load(script(n))) == first] == []


@pytest.mark.parametrize("name", HELPERS)
def test_edit_of_a_helper_module_counts_though_this_process_has_not_loaded_it(load, tmp_path, name):
    plugin = load(script())
    first = fingerprint(plugin)
    (tmp_path / f"{name}.py").write_text(HELPERS[name].replace("7", "8"))
    assert fingerprint(plugin) != first


def test_comments_and_use_leave_the_fingerprint_alone(load):
    first, plugin = fingerprint(load(script())), load("# A comment\n\n" + script())
    plugin().rank(None)
    assert fingerprint(plugin) == first


@pytest.mark.slow
def test_fingerprint_is_the_same_in_every_process(load, tmp_path):
    ending = "from railmarket.studies.fingerprint import fingerprint\nprint(fingerprint(Mine))"
    (tmp_path / "script.py").write_text(script() + ending)
    command = [sys.executable, tmp_path / "script.py"]
    found = {subprocess.check_output(command, env=os.environ | {"PYTHONHASHSEED": seed}) for seed in "12"}
    assert len(found) == 1


@pytest.mark.slow
def test_released_study_of_a_plugin_extends_and_then_notices_an_edited_global(tmp_path, monkeypatch):
    monkeypatch.setitem(plugins._registered, "policy", {})
    folder, file = shutil.copytree(SAMPLES / "study-plugin", tmp_path / "study"), SAMPLES / "study-plugin" / "mine.py"
    plugins.load_file(file)

    def study():
        return railmarket.compare(folder / "scenario.json", ["mine"], runs=2, out=folder).to_dict()

    assert study()["reused"] == 1
    runpy.run_path(file)  # the same code, as a script
    assert study()["reused"] == 2
    plugins.load_file(file)
    plugins.find_policy("mine").rank.__globals__["SIGN"] = -1
    with pytest.raises(railmarket.InputError, match="policy mine has changed"):
        study()


@pytest.mark.parametrize(
    ("sample", "policies", "corrected"),
    [
        ("study-auctions", ["fcfs", "fair", "ascending"], "policy fair and policy ascending"),
        ("study-demand", ["fcfs"], "passenger costs"),
    ],
)
def test_released_study_from_before_a_correction_opens_but_gets_no_new_runs(tmp_path, sample, policies, corrected):
    folder = shutil.copytree(SAMPLES / sample, tmp_path / "study")
    before = {file.name: file.read_bytes() for file in folder.iterdir()}
    with pytest.raises(railmarket.InputError, match=f"correction to {corrected},.*another folder.*--runs 1 "):
        railmarket.compare(folder / "scenario.json", policies, runs=2, out=folder)
    assert {file.name: file.read_bytes() for file in folder.iterdir()} == before
    shown = railmarket.compare(folder / "scenario.json", policies, runs=1, out=folder)
    for study in (shown, railmarket.load_study(folder)):
        assert len(study.runs) == len(policies)
        assert any(f"before a correction to {corrected}." in line for line in study.verdict)


@pytest.mark.parametrize("name", ["fair", "ascending", "costs"])
def test_released_result_from_before_a_correction_passes_the_checker(name):
    assert railmarket.load_result(SAMPLES / f"result-{name}.json").indices["requested"]
