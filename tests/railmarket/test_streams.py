"""A command whose standard output or error is unread, closed or full still does its work, and keeps its exit code."""

import os
import sys
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path

import pytest

from tests.markets import corridor, train
from tests.railmarket.test_cli import write

PRINTING = ["--version", "--help", "examples", "examples contested", "schema", "generate", "run contested --json"]


@pytest.fixture
def unread():
    reader, writer = os.pipe()
    os.close(reader)
    with open(writer, "w") as pipe:
        yield pipe


def words(command):
    return command.replace("run ", "run --policy fcfs ").split()


@pytest.mark.parametrize("command", PRINTING)
def test_a_reader_that_has_gone_is_no_fault(cli, unread, command):
    with redirect_stdout(unread):
        printed = cli(*words(command))
    assert (printed.code, printed.err) == (0, "")


def test_a_broken_rule_exits_with_1_though_nobody_reads(cli, unread):
    clash = write(corridor(train("P", "7:00", fixed=True), train("Q", "7:01", fixed=True)))
    with redirect_stdout(unread):
        assert cli("check", clash).code == 1


@pytest.mark.parametrize("command", ["run absent", "run --absent"])
def test_bad_input_exits_with_2_though_nobody_reads(cli, unread, command):
    with redirect_stderr(unread):
        assert cli(*command.split()).code == 2


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs a full device")
@pytest.mark.parametrize("command", PRINTING)
def test_output_lost_to_a_full_disk_exits_with_2(cli, command):
    with open("/dev/full", "w") as full, redirect_stdout(full):
        printed = cli(*words(command))
    assert printed.code == 2
    assert printed.err.startswith("standard output: cannot be written: No space left")


def test_files_are_written_with_both_streams_closed(cli):
    with redirect_stdout(None), redirect_stderr(None):
        assert cli(*words("run contested --out r.json")).code == 0
        sys.stdout.close()
        sys.stderr.close()
    assert Path("r.json").exists()
