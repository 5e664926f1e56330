"""The tables of docs/buffers.md are what its command gives. To refresh them, run the page's commands."""

import re
import shlex
from pathlib import Path

import pytest

from benchmarks.buffers import read_runs, tables

PAGE = Path(__file__).parent.parent / "docs" / "buffers.md"


@pytest.mark.slow
def test_the_page_has_the_figures_of_its_study(cli):
    text = PAGE.read_text(encoding="utf-8")
    command = re.search(r"^railmarket (compare .*)", text.replace("\\\n", " "), re.M)[1]
    assert cli(*shlex.split(command)).code == 0
    for table in tables(read_runs(Path("buffers"))):
        assert table in text
