"""What we rely on inside numba: its cache, and compiling without reference counts."""

import sys
from importlib import import_module, invalidate_caches
from unittest import mock

import numba
import numpy as np
import pytest

from market.jit import kernel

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


@pytest.mark.parametrize("pattern", ["*.nbi", "*.nbc"])
def test_damaged_cache_is_replaced(run, pattern, tmp_path):
    run()
    (file,) = tmp_path.rglob(pattern)
    file.write_bytes(file.read_bytes()[:50])
    assert [run(), run()] == [(ANSWER, False), (ANSWER, True)]


def test_full_disk_does_not_bring_back_a_kernel_of_an_older_release(run):
    upgrade = "pair.a", "pair.b  # newer"
    run()
    with mock.patch("numba.core.caching.IndexDataCacheFile._save_data", side_effect=OSError):
        assert run(*upgrade) == (ANSWER + 5000, False)
    assert run(*upgrade) == (ANSWER + 5000, False)


def test_kernel_runs_where_no_folder_is_writable(run):
    with mock.patch("tempfile.TemporaryFile", side_effect=PermissionError):  # numba tests each folder with it
        assert [run(), run()] == [(ANSWER, False)] * 2


def test_kernels_are_compiled_without_reference_counting(monkeypatch, tmp_path):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))

    def allocate():
        return np.zeros(3).sum()

    assert numba.njit(allocate)() == 0
    with pytest.raises(numba.NumbaError):  # an allocation needs the counts
        kernel(allocate)()
