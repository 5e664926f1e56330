"""The figures on buffers in docs/how-to/punctuality.md are what its command gives."""

import re
import shlex
from pathlib import Path

import pytest

from benchmarks.buffers import read_runs, tables

PAGE = Path(__file__).parent.parent / "docs" / "how-to" / "punctuality.md"


@pytest.mark.slow
def test_the_page_has_the_figures_of_its_study(cli):
    text = PAGE.read_text(encoding="utf-8")
    command = re.search(r"^railmarket (compare .*)", text.replace("\\\n", " "), re.M)[1]
    assert cli(*shlex.split(command)).code == 0
    runs = read_runs(Path("buffers"))
    _, differences = tables(runs)
    assert differences in text
    queue = "`fcfs` grants {granted:.1f} paths, with a welfare of €{welfare:,.0f}, and {on_time:.1%} of trains"
    assert queue.format(**runs["fcfs", 0].mean()) in text
