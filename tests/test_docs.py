"""The commands and snippets in the documentation run, each page's in order in a folder of its own.

They run as printed, with these exceptions. A server gets a free port. What takes minutes (make, the benchmarks, the
fuzzers) has only its arguments checked. The `LONG_STUDIES` get two runs, and all others their printed number.

A `text` block shows a part of what the code block before it prints. Timings may differ, and a line of `...` stands for
lines that are left out.
"""

import argparse
import io
import os
import re
import runpy
import shlex
import socket
import subprocess
import sys
from contextlib import ExitStack, redirect_stdout
from pathlib import Path

import psutil
import pytest

import railmarket
from benchmarks import replication
from tests.scenarios.test_import_lintim import FILES

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
# These get real processes: the first to try the installed command, the second because its plug-ins would stay.
IN_A_SHELL = ("README.md", "plugins.md")
COMMAND = re.compile(r"^cat [^\n]*<<.*?^END$|^(?:[^\n]*\\\n)*[^\n]+", re.M | re.S)
TIMING = re.compile(r"\d[\d,.]* ?(?:ms|s|seconds?)\b")
# The first three take minutes. The last two are run in full by the tests of their pages' figures.
LONG_STUDIES = re.compile(r"compare high-speed|--policy hwtp,priority|--runs 10000|--runs 155|--out buffers$")
SLOW_PAGES = ("entrant.md", "punctuality.md", "reports.md", "sources.md", "which-rule.md")


def blocks(page):
    """The language and the content of each fenced block."""
    return re.findall(r"^```(\w+)\n(.*?)^```", page.read_text(encoding="utf-8"), re.M | re.S)


def without_timings(text):
    """Spaces are also made even, since the width of a timing can move the columns of a table."""
    return "".join(" ".join(TIMING.sub("TIME", line).split()) + "\n" for line in text.splitlines())


def shows(block, printed):
    """Whether the block's lines are among the printed ones, whole and in order, with gaps only at `...`."""
    parts = re.split(r"^\.\.\.\n", without_timings(block), flags=re.M)
    return bool(re.search("^" + r"(?:.*\n)*?".join(map(re.escape, parts)), without_timings(printed), re.M))


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return str(server.getsockname()[1])


def lay_out_the_readers_files(page):
    """Stand-ins for the real data that some pages import."""
    if page.name in ("which-rule.md", "entrant.md", "capacity.md", "punctuality.md"):
        railmarket.run("contested", "fcfs").save("feed.zip")  # as own-timetable.md makes it
    if page.name == "other-markets.md":
        for name, text in (FILES | {"basis/Pool.giv": "9; 1; 1\n9; 2; 2\n44; 1; 3\n"}).items():
            Path("datasets/athens", name).parent.mkdir(parents=True, exist_ok=True)
            Path("datasets/athens", name).write_text(text, encoding="utf-8")


class Understood(Exception):
    """A module has parsed its arguments."""


class Reader:
    """Someone who types what a page prints. Each method for a language returns the standard output."""

    def __init__(self, page, cli, monkeypatch, exits):
        self.in_a_shell, self.cli, self.monkeypatch, self.exits = page.name in IN_A_SHELL, cli, monkeypatch, exits
        self.port, self.names = free_port(), {}
        monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)

    def python(self, code):
        if named := re.match(r"# (\w+\.py)\n", code):
            Path(named[1]).write_text(code, encoding="utf-8")
            return ""
        if self.in_a_shell:
            return self.process([sys.executable, "-c", code])
        with redirect_stdout(io.StringIO()) as printed:
            exec(code, self.names)
        return printed.getvalue()

    def sh(self, code):
        return "".join(map(self.command, COMMAND.findall(code)))

    def command(self, command):
        if LONG_STUDIES.search(command):
            command = re.sub(r"--runs \d+", "--runs 2", command)
        command = command.replace(":8786", f":{self.port}")
        words = [] if "<<" in command else shlex.split(command.replace("\\\n", " "), comments=True)
        match words:
            case ["railmarket", "serve", *_]:
                self.monkeypatch.setattr("uvicorn.Server.run", lambda server, sockets: sockets[0].close())
                self.monkeypatch.setattr("webbrowser.open", lambda address: None)
                return self.railmarket([*words[1:], "--port", "0"])
            case ["railmarket", *rest] if not self.in_a_shell:
                return self.railmarket(rest)
            case ["dask", "scheduler", *_]:
                self.background([*words, "--port", self.port, "--no-dashboard", "--dashboard-address", "127.0.0.1:0"])
            case ["dask", "worker", *_]:
                self.background([*words, "--nworkers", "1", "--no-nanny", "--host", "127.0.0.1", "--no-dashboard"])
            case ["make", *_]:
                self.process([*words, "--dry-run", "--directory", ROOT])
            case ["uv", "run", *_]:
                self.process([*words[:2], "--help", *words[2:]])
            case ["pip", "install", *_]:
                pass  # tests/installation.py tries each way, in minutes
            case ["python", "-m", module] if module.startswith("tests.test_"):  # it would write into the repository
                assert '__name__ == "__main__"' in (ROOT / f"{module.replace('.', '/')}.py").read_text(encoding="utf-8")
            case ["python", "-m", module, *rest]:
                self.arguments(module, rest)
            case _:
                return self.process(["bash", "-ec", command])
        return ""

    def railmarket(self, words):
        given, saved = (words[:-2], words[-1]) if words[-2:-1] == [">"] else (words, None)
        if "high-speed" in given:  # at full effort, a run takes ten seconds
            given += ["--set", "policy.effort=0.05"]
        done = self.cli(*given)
        assert done.code == 0, f"{words}\n{done.err}"
        assert "failed for some policy" not in done.out
        if saved:
            Path(saved).write_text(done.out, encoding="utf-8")
            return ""
        return done.out

    def process(self, words):
        done = subprocess.run(words, capture_output=True, encoding="utf-8")
        assert done.returncode == 0, f"{words}\n{done.stderr}"
        assert "failed for some policy" not in done.stdout
        return done.stdout

    def background(self, words):
        process = psutil.Popen(words, stderr=subprocess.DEVNULL)
        self.exits.callback(process.wait)
        self.exits.callback(process.kill)

    def arguments(self, module, words):
        def parse(parser, *_):
            _, unknown = parser.parse_known_args(words)
            assert not unknown
            raise Understood

        self.monkeypatch.setattr(argparse.ArgumentParser, "parse_args", parse)
        with pytest.raises(Understood):
            runpy.run_module(module, run_name="__main__")


@pytest.mark.parametrize(
    "page",
    [
        pytest.param(page, id=page.name, marks=[pytest.mark.slow] if page.name in SLOW_PAGES else [])
        for page in PAGES
        if any(language in ("sh", "python", "text") for language, _ in blocks(page))
    ],
)
def test_code_of_a_page_runs_in_order_and_prints_what_the_page_shows(page, cli, monkeypatch):
    lay_out_the_readers_files(page)
    with ExitStack() as exits:
        reader = Reader(page, cli, monkeypatch, exits)
        code = printed = ""
        for language, content in blocks(page):
            if language in ("sh", "python"):
                code, printed = content, getattr(reader, language)(content)
            elif language == "text":
                assert not LONG_STUDIES.search(code), "no test can check the output of this study"
                assert shows(content, printed), f"The page shows:\n{content}\nBut the code prints:\n{printed}"


@pytest.mark.parametrize(
    ("block", "expected"),
    [
        ("a 1\nb 2 in 0.5 s\n", True),
        ("a 1\n...\nc 3\n", True),
        ("a 1\nc 3\n", False),
        ("c 3\n...\na 1\n", False),
        ("b 4 in 0.5 s\n", False),
        ("1\n", False),
    ],
)
def test_shown_output_may_differ_only_in_timings_and_marked_gaps(block, expected):
    assert shows(block, "title\n  a  1\n  b  2 in 12.25 s\n  c  3\n") == expected


@pytest.mark.slow
def test_replication_page_has_the_figures_of_its_study():
    text = (ROOT / "docs" / "sources.md").read_text(encoding="utf-8")
    policies = " ".join(f"--policy {policy}" for policy in replication.POLICIES)
    assert f"railmarket compare ho2012 {policies} --runs {replication.RUNS} --seed {replication.SEED}" in text
    study = railmarket.compare("ho2012", replication.POLICIES, runs=replication.RUNS, seed=replication.SEED)
    rows = [
        f"| {' | '.join([table, f'`{index}`', *paper, *replication.cells(study, index, with_spread=True)])} |"
        for table, index, *paper in replication.PAPER
    ]
    assert rows == re.findall(r"^\| \d[ab]? \| `.*", text, re.M)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_no_block_escapes_the_tests(page):
    """YAML is loaded by test_scenario_reference, `text` is checked above, and the one TOML is tried by test_plugins.

    The one CSV is read by test_infrastructure_file.
    """
    tested = {"sh", "python", "yaml", "text", "toml"} | ({"csv"} if page.name == "own-timetable.md" else set())
    assert set(re.findall(r"^```(\w+)", page.read_text(encoding="utf-8"), re.M)) <= tested


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_commands_can_be_typed_in_cmd_exe(page):
    """It knows no single quotes, no comment after a command, and no backslash at the end of a line."""
    commands = re.findall(r"^(?:railmarket|pip|uv) .*|`(?:railmarket |--)[^`\n]*`", page.read_text("utf-8"), re.M)
    assert [each for each in commands if re.search(r"[ =]'| #|\\$", each)] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text(encoding="utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]
