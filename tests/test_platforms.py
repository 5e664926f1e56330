"""What differs on Windows, on macOS and where a package has no wheel, simulated. test_windows.py has the real thing."""

import errno
import json
import os
import shlex
import subprocess
import sys
import threading
import tomllib
from contextlib import redirect_stdout
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from packaging.requirements import Requirement

from market.cpsat import new_solver
from market.errors import InputError
from railmarket.studies import worker_process
from scenarios.io import files
from scenarios.io.command_line import join_command, split_command
from tests.markets import corridor, train
from tests.railmarket.test_design import shuttle

ROOT = Path(__file__).parent.parent
AWKWARD = [
    "",
    "a b",
    "it's",
    "a.*.b=c",
    'x={"a": "7:00"}',
    "C:\\my data\\",
    'a\\"b',
    "R&D",
    "(1)",
    "50%",
    "é",
    "~",
    "#",
]
UNPORTABLE = ["$HOME", "`id`", "a!b", "\\\\server\\share", 'x="R&D"', '"a|b>c^"']


def test_words_are_quoted_alike_on_every_system(monkeypatch):
    words = ["run", "my line.yaml", "operators.*.x=1", 'a={"b": 2}', "C:\\data\\", "--seed", 3]
    for system in ("linux", "darwin", "win32"):
        monkeypatch.setattr(sys, "platform", system)
        assert join_command(*words) == r'run "my line.yaml" "operators.*.x=1" "a={\"b\": 2}" "C:\data\\" --seed 3'


def test_a_real_shell_gets_the_words_back():
    words = AWKWARD + UNPORTABLE
    printed = subprocess.check_output(["sh", "-c", join_command("printf", "%s\\n", *words)], encoding="utf-8")
    assert printed.splitlines() == words


def test_an_ampersand_stays_between_quotes_for_cmd_exe(monkeypatch):
    monkeypatch.setattr(sys, "platform", "win32")
    assert join_command('x="R&D"', "$5", '5" gauge', "R&D") == '"x=""R&D""" "$5" "5"" gauge" "R&D"'


@settings(derandomize=True, max_examples=500, deadline=None)
@given(st.lists(st.text("a '\"\\$&\n", max_size=6), max_size=3), st.sampled_from(["linux", "win32"]))
def test_a_stored_command_is_read_back_whichever_system_or_release_wrote_it(words, system):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(sys, "platform", system)
        command = join_command(*words)
    assert split_command(command) == split_command(shlex.join(words)) == words


@pytest.mark.parametrize("command", ['run "a', "run 'a"])
def test_a_command_that_is_cut_short_is_refused(command):
    with pytest.raises(ValueError, match="not closed"):
        split_command(command)


def test_worker_sees_its_parent_die_though_windows_keeps_the_parents_id(monkeypatch):
    with subprocess.Popen([sys.executable, "-c", "input()"], stdin=subprocess.PIPE) as parent:
        monkeypatch.setattr(sys, "platform", "win32")
        monkeypatch.setattr(os, "getppid", lambda: parent.pid)
        watcher = threading.Thread(target=worker_process._wait_for_exit, args=[parent.pid], daemon=True)
        watcher.start()
        watcher.join(0.2)
        assert watcher.is_alive()
        parent.kill()
        watcher.join(30)
        assert not watcher.is_alive()


@pytest.mark.parametrize("number", [errno.EINVAL, errno.ENOSPC])
def test_closed_pipe_is_no_fault_though_windows_gives_another_error(cli, number):
    def refuse(_):
        del stream.write  # what follows goes to the null device
        raise OSError(number, os.strerror(number))

    reader, writer = os.pipe()
    os.close(reader)
    for target, code in ((writer, 0), ("file.txt", 2)):
        with open(target, "w") as stream, redirect_stdout(stream):
            stream.write = refuse
            printed = cli("examples", "contested")
        assert (printed.code, bool(printed.err)) == (code, bool(code))


@pytest.mark.parametrize("system", ["win32", "linux"])
@pytest.mark.parametrize(
    ("refused", "action"),
    [("pathlib.Path.replace", lambda path: files.write_atomically(path, "new")), ("builtins.open", files.read_bytes)],
)
def test_only_windows_users_are_told_to_close_a_file(tmp_path, monkeypatch, system, refused, action):
    (path := tmp_path / "bids.xlsx").write_text("old")
    with monkeypatch.context() as patch:
        patch.setattr(sys, "platform", system)
        patch.setattr(refused, deny)
        with pytest.raises(InputError) as raised:
            action(path)
    assert ("open in Excel" in str(raised.value)) == (system == "win32")
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]


def test_file_that_excel_holds_is_refused_before_the_work(tmp_path, monkeypatch):
    (path := tmp_path / "out.xlsx").touch()
    real_open = os.open
    monkeypatch.setattr(sys, "platform", "win32")
    monkeypatch.setattr(os, "open", lambda name, *rest: (deny if name == path else real_open)(name, *rest))
    with pytest.raises(InputError, match=r"out\.xlsx: cannot be written.*open in Excel"):
        files.check_writable(path)


def deny(*_):
    raise PermissionError(errno.EACCES, "Access is denied")


@pytest.mark.parametrize(("system", "workers"), [("darwin", 1), ("linux", 4)])
def test_cp_sat_gets_one_thread_on_a_mac(monkeypatch, system, workers):
    pytest.importorskip("ortools.sat.python.cp_model")
    monkeypatch.setattr(sys, "platform", system)
    assert new_solver(10, 1, 0, threads=4).parameters.num_workers == workers


@pytest.mark.parametrize(
    ("system", "machine", "python", "left_out"),
    [
        ("linux", "aarch64", "3.14", set()),
        ("win32", "AMD64", "3.14", set()),
        ("darwin", "arm64", "3.11", set()),
        ("darwin", "x86_64", "3.13", set()),
        ("linux", "x86_64", "3.15", {"ortools", "ruamel.yaml.clib"}),
        ("win32", "ARM64", "3.13", {"ortools", "pyarrow", "ruamel.yaml.clib"}),
    ],
)
def test_only_packages_without_a_wheel_are_left_out(system, machine, python, left_out):
    listed = [*map(Requirement, tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"])]
    place = {"sys_platform": system, "platform_machine": machine, "python_version": python}
    wanted = [each for each in listed if not each.marker or each.marker.evaluate(place)]
    assert {each.name for each in listed} - {each.name for each in wanted} == left_out
    allows_newer_numba = all("0.63" in each.specifier for each in wanted if each.name == "numba")
    assert allows_newer_numba == ((system, machine) != ("darwin", "x86_64"))


WITHOUT_WHEELS = """
import importlib.metadata, json, sys
sys.modules.update(dict.fromkeys(["ortools", "pyarrow", "_ruamel_yaml"]))
version = importlib.metadata.version
importlib.metadata.version = lambda name: version("no-such-package" if name == "ortools" else name)
import railmarket
"""


def without_wheels(code, folder):
    """What the code prints, as JSON, and how often the user is told about CP-SAT."""
    command = [sys.executable, "-c", WITHOUT_WHEELS + code]
    done = subprocess.run(command, cwd=folder, env=os.environ | {"PYTHONPATH": str(ROOT)}, capture_output=True)
    assert done.returncode == 0, done.stderr.decode()
    return json.loads(done.stdout), done.stderr.count(b"CP-SAT is not installed")


def test_search_and_studies_need_neither_ortools_nor_pyarrow(tmp_path):
    code = """
for policy in ("search", "fair"):
    railmarket.run("contested", policy)
study = railmarket.compare("ho2012", ["fcfs"], runs=2, out="study", jobs=1)
try:
    railmarket.load_study("study")
except railmarket.InputError as error:
    print(json.dumps(str(error)))
"""
    message, notices = without_wheels(code, tmp_path)
    assert "needs the package pyarrow" in message
    assert notices == 0
    assert len((tmp_path / "study" / "runs.csv").read_text().splitlines()) == 3


def test_policies_that_would_use_cp_sat_still_allocate_and_say_once_that_it_is_missing(tmp_path):
    market = corridor(train("P", "7:00", charge=100), train("Q", "7:01", charge=300))
    (tmp_path / "clash.json").write_text(json.dumps(market))
    code = """
results = [railmarket.run("clash.json", policy).to_dict() for policy in ("exact", "auction", "vcg")]
print(json.dumps([[path["service"] for path in result["timetable"]] for result in results]))
"""
    assert without_wheels(code, tmp_path) == ([["Q"]] * 3, 1)


def test_design_without_cp_sat_finds_the_timetable_worked_on_paper_but_claims_no_proof(tmp_path):
    (tmp_path / "shuttle.json").write_text(json.dumps(shuttle(("8:00", 10), ("8:50", 30))))
    code = """
design = railmarket.design("shuttle.json", cycle=60)
print(json.dumps([design.departures["S"], design.solver["status"]]))
"""
    assert without_wheels(code, tmp_path) == ([["07:30:00", "08:30:00"], "feasible"], 1)
