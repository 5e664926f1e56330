"""What we rely on inside numba: the cache, and compiling without reference counts."""

import os
import subprocess
import sys
from importlib import import_module, invalidate_caches
from pathlib import Path
from unittest import mock

import numba
import numpy as np
import pytest

from market.jit import kernel
from railmarket.studies.worker_process import WorkerProcess

CALLER = """
import constants_of_kernel
from callee_of_kernel import either
from market.jit import kernel

@kernel
def f(pair): return either(pair) + constants_of_kernel.SCALE * pair.a
"""
CALLEE = """
from constants_of_kernel import TABLE, Level
from market.jit import by_layouts, inlined

@inlined
def add(x, y=3): return x + y + 20

def plain(pair): return add(TABLE[1000]) + Level.LOW.value
def unused(): return 7
either = by_layouts(plain, plain)
"""
CONSTANTS = """
import collections, enum, numpy

Pair = collections.namedtuple("Pair", "a b layouts")
Level = enum.IntEnum("Level", {"LOW": 400})
SCALE = 5000
TABLE = numpy.zeros(2000, int)
TABLE[1000] = 60000
"""
SOURCES = {"caller_of_kernel": CALLER, "callee_of_kernel": CALLEE, "constants_of_kernel": CONSTANTS}
ANSWER = 65423


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Imports the three modules afresh, with one edit. Returns the kernel's answer, and whether it was in the cache."""
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))

    def run(old="", new=""):
        for name, text in SOURCES.items():
            (tmp_path / f"{name}.py").write_text(text.replace(old, new))
            sys.modules.pop(name, None)
        invalidate_caches()
        f = import_module("caller_of_kernel").f
        return f(import_module("constants_of_kernel").Pair(1, 2, None)), bool(f.stats.cache_hits)

    yield run
    for name in SOURCES:
        sys.modules.pop(name, None)


@pytest.mark.parametrize(
    ("old", "new", "change"),
    [
        ("+ 20", "+ 21", 1),
        ("x + y", "x - y", -6),
        ("y=3", "y=4", 1),
        ("400", "401", 1),
        ("5000", "5001", 1),
        ("60000", "60001", 1),
        ("a b layouts", "b a layouts", 5000),
    ],
)
def test_change_in_another_file_recompiles_the_kernel_that_it_affects(run, old, new, change):
    assert run() == (ANSWER, False)
    assert run(old, new) == (ANSWER + change, False)


def test_change_to_code_that_a_kernel_does_not_use_leaves_it_in_the_cache(run):
    run()
    assert run("return 7", "return 8") == (ANSWER, True)


@pytest.mark.parametrize("length", [0, 50, 2000])
def test_damaged_cache_is_replaced(run, length, tmp_path):
    run()
    for file in tmp_path.rglob("*.nbc"):
        file.write_bytes(file.read_bytes()[:length])
    assert [run(), run()] == [(ANSWER, False), (ANSWER, True)]


def test_full_disk_does_not_bring_back_a_kernel_of_an_older_release(run):
    upgrade = "pair.a", "pair.b  # newer"
    run()
    with mock.patch("pathlib.Path.write_bytes", side_effect=OSError):
        assert run(*upgrade) == (ANSWER + 5000, False)
    assert run(*upgrade) == (ANSWER + 5000, False)


def test_kernel_runs_where_no_folder_is_writable(run):
    with mock.patch("tempfile.TemporaryFile", side_effect=PermissionError):  # numba tests each folder with it
        assert [run(), run()] == [(ANSWER, False)] * 2


@pytest.mark.parametrize("in_package", [False, True])
def test_cache_that_is_there_is_used_where_no_folder_is_writable(run, in_package, monkeypatch):
    if in_package:
        monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    run()
    with mock.patch("tempfile.TemporaryFile", side_effect=PermissionError):
        assert run() == (ANSWER, True)


def test_new_cache_folder_starts_empty(run, monkeypatch, tmp_path):
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    run()
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "new"))
    assert run() == (ANSWER, False)


def python(script, folder):
    """Start a script that has no main guard, with a cache in the folder."""
    (folder / "script.py").write_text(script)
    environment = os.environ | {"NUMBA_CACHE_DIR": str(folder), "PYTHONPATH": str(Path(__file__).parents[2])}
    pipes = dict.fromkeys(["stdin", "stdout", "stderr"], subprocess.PIPE)
    return subprocess.Popen([sys.executable, folder / "script.py"], env=environment, text=True, **pipes)


def test_script_is_told_once_and_only_when_it_compiles(tmp_path):
    script = """
from market.jit import kernel
def double(x): return 2 * x
double.__module__ = "market.jit"
print(kernel(double)(1), kernel(double)(1.5))
"""
    first, second = (python(script, tmp_path).communicate() for _ in range(2))
    assert first[0] == second[0] == "2 3.0\n"
    assert (first[1].count("Compiling"), second[1]) == (1, "")


def test_worker_gives_no_notice():
    def in_worker():
        from market import compile_timer

        return compile_timer.listeners

    worker = WorkerProcess()
    try:
        assert worker.submit(in_worker).result() == []
    finally:
        worker.kill()


def test_kernels_are_compiled_without_reference_counting(monkeypatch, tmp_path):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))

    def allocate():
        return np.zeros(3).sum()

    assert numba.njit(allocate)() == 0
    with pytest.raises(numba.NumbaError):  # an allocation needs the counts
        kernel(allocate)()
