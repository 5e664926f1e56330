"""The installed product on Python for Windows, under wine. Only `fcfs` is used, because each policy must compile anew.

`WINE_FOLDER` may name a folder that keeps the set-up and the compiled code for the next time.
"""

import json
import os
import re
import shutil
import subprocess
import time
from contextlib import contextmanager

import openpyxl
import psutil
import pytest

import railmarket
from tests.railmarket.served import Workbench
from tests.test_platforms import AWKWARD, UNPORTABLE
from tests.wine import PATIENCE, Unavailable, Wine

pytestmark = pytest.mark.slow
PIPES = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}


class Windows:
    """Runs commands in one folder."""

    def __init__(self, wine, folder):
        self.wine, self.folder = wine, folder

    @contextmanager
    def started(self, *words):
        with subprocess.Popen([*self.wine.python, *words], cwd=self.folder, env=self.wine.env, **PIPES) as process:
            try:
                yield process
            finally:
                process.kill()

    def python(self, *words, code=0):
        """Standard output, or standard error if the command is meant to fail."""
        with self.started(*words) as process:
            out, err = (text.decode("cp1252") for text in process.communicate(timeout=PATIENCE))
        assert process.returncode == code, err
        assert "Traceback" not in err, err
        return err if code else out

    def railmarket(self, *words, code=0):
        return self.python("-m", "railmarket", *words, code=code)

    def typed(self, line):
        """Give cmd.exe a line that starts with `python`."""
        return self.python("-c", "import os, sys; sys.exit(os.system(sys.argv[1]))", line)


@pytest.fixture(scope="module")
def wine(tmp_path_factory):
    wine = Wine(os.environ.get("WINE_FOLDER") or tmp_path_factory.mktemp("wine"))
    try:
        yield wine.set_up()
    except Unavailable as reason:
        # CI installs all else, but Debian has no package of micromamba.
        is_required = os.environ.get("CI") and wine.is_possible() and shutil.which("micromamba")
        (pytest.fail if is_required else pytest.skip)(str(reason))
    finally:
        wine.close()


@pytest.fixture
def windows(wine, tmp_path):
    (folder := tmp_path / "Zoë's files").mkdir()
    return Windows(wine, folder)


def test_run_agrees_with_linux_and_its_exports_can_be_read(windows):
    names = ["r.json", "r.csv", "r.xlsx", "r.html", "r.png"]
    windows.railmarket("run", "contested", "--policy", "fcfs", *(f"--out={name}" for name in names))
    saved, table, book, page, picture = (windows.folder / name for name in names)
    result, on_linux = json.loads(saved.read_bytes()), railmarket.run("contested", "fcfs")
    assert result["timetable"] == on_linux.to_dict()["timetable"]
    assert result["indices"] == on_linux.to_dict()["indices"]
    on_linux.save(windows.folder / "linux.csv")
    assert table.read_bytes() == (windows.folder / "linux.csv").read_bytes()
    calls = sum(len(path["calls"]) for path in result["timetable"])
    assert openpyxl.load_workbook(book)["timetable"].max_row == 1 + calls
    assert "contested under fcfs · railmarket" in page.read_text("utf-8")
    assert picture.read_bytes().startswith(b"\x89PNG")

    days = json.loads(windows.railmarket("robustness", "r.json", "--days", "20", "--json"))
    assert days["mean_delay"] == pytest.approx(railmarket.robustness(saved, days=20).mean_delay)


def test_study_on_two_workers_prints_a_command_that_cmd_exe_repeats(windows):
    setting = 'operators.*.services.*.start={"uniform": {"low": "7:00", "high": "7:20"}}'
    windows.railmarket("compare", "contested", "--policy=fcfs", "--runs=20", "--jobs=2", "--set", setting, "--out=s")
    runs = railmarket.load_study(windows.folder / "s").runs
    assert len(runs) == 20
    assert runs["error"].isna().all()
    again = json.loads(windows.typed(f"python -m {runs['replay'].iloc[-1]} --json"))
    assert again["indices"]["ipu_total"] == runs["ipu_total"].iloc[-1]


def test_cmd_exe_gets_awkward_words_back(windows):
    (windows.folder / "words.py").write_text("import json, sys; print(json.dumps(sys.argv[1:]))")
    code = "import os, sys; from scenarios.io.command_line import *; os.system(join_command(*sys.argv[1:]))"
    words = AWKWARD + UNPORTABLE
    assert json.loads(windows.python("-c", code, "python", "words.py", *words)) == words


def test_workbench_runs_a_market_and_its_worker_exits_when_it_is_killed(windows):
    with windows.started("-m", "railmarket", "serve", "--port", "0", "--no-browser") as server:
        bench = Workbench(server, int(re.search(rb"http://127\.0\.0\.1:(\d+)/", server.stdout.readline())[1]))
        assert b"/page/main.js" in bench.request("GET", "/").body
        assert "javascript" in bench.request("GET", "/page/main.js").getheader("Content-Type")
        bench.post("/api/example", name="contested")
        bench.post("/api/runs", left="fcfs", right="fcfs", seed="1")
        assert (lane := bench.finished("runs"))["status"] == "done", lane
        assert bench.request("GET", "/reports/runs/result-2").status == 200
        assert len(pythons(windows)) > 1
    deadline = time.monotonic() + 60
    while left := pythons(windows):
        assert time.monotonic() < deadline, left
        time.sleep(0.2)


def pythons(windows):
    """The Pythons that run in this test's folder. For Linux, a worker is not its parent's child."""
    found = (each.info for each in psutil.process_iter(["name", "cwd", "cmdline"]))
    return [each["cmdline"] for each in found if each["name"] == "python.exe" and each["cwd"] == str(windows.folder)]


def test_closed_pipe_is_no_fault(windows):
    code = """import subprocess, sys
process = subprocess.Popen([sys.executable, "-m", "railmarket", "examples", "contested"], stdout=subprocess.PIPE)
process.stdout.close()
sys.exit(process.wait())"""
    windows.python("-c", code)


def test_file_that_another_program_holds_gets_the_advice_to_close_it(windows):
    (windows.folder / "r.xlsx").write_text("old")
    hold = "import _winapi as w; w.CreateFile('r.xlsx', w.GENERIC_WRITE, 1, 0, w.OPEN_EXISTING, 0, 0); print(); input()"
    with windows.started("-u", "-c", hold) as excel:  # as in Excel, others may only read
        assert excel.stdout.readline()
        assert "open in Excel" in windows.railmarket("run", "contested", "--policy=fcfs", "--out=r.xlsx", code=2)
    assert [file.read_text() for file in windows.folder.iterdir()] == ["old"]
