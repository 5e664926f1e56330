"""The reference for Python is made from docstrings, so they must be complete, and their examples must run."""

import doctest
import inspect
import re
from functools import cached_property

import pytest

import railmarket
from tests.test_surface import MADE_BY_USERS, PINNED

NAMES = sorted({line.split()[1] for line in PINNED if line.startswith("python") and "(" not in line})
NEED_FILES = ("calibrate", "import_bids", "import_gtfs", "import_lintim")  # their examples name a user's own files


def is_listed(name, docstring):
    return re.search(rf"^ +{name}( \(\w+\))?: \S", docstring, re.MULTILINE)


@pytest.mark.parametrize("name", NAMES)
def test_a_public_name_is_described_with_each_of_its_parameters(name):
    first, _, member = name.partition(".")
    owner = getattr(railmarket, first)
    if member and is_listed(member, inspect.getdoc(owner)):
        return
    thing = getattr(owner, member) if member else owner
    assert isinstance(thing, property | cached_property | type) or inspect.isfunction(thing)
    assert (docstring := inspect.getdoc(thing))
    if inspect.isfunction(thing) or name in MADE_BY_USERS:
        parameters = [each for each in inspect.signature(thing).parameters if each != "self"]
        assert [each for each in parameters if not is_listed(each, docstring)] == []
    if inspect.isfunction(thing) and not member:
        assert "Returns:" in docstring
        assert "Raises:" in docstring


@pytest.mark.slow
@pytest.mark.parametrize("name", [name for name in railmarket.__all__ if name.islower() and name not in NEED_FILES])
def test_the_example_of_a_function_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    examples = doctest.DocTestParser().get_examples(inspect.getdoc(getattr(railmarket, name)))
    exec("".join(example.source for example in examples), {"railmarket": railmarket})
