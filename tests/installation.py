"""Installs railmarket as a user would, in a clean environment for each interpreter, and uses it from an empty folder.

    python -m tests.installation [--git] [--lowest] PYTHON...

It needs a package index and some minutes, so pytest does not collect it. Anything on standard error is a fault.

It installs from a wheel. With --git it installs the last commit by its git URL, and with --lowest each dependency at
its declared floor. In each read-only environment it runs every example, a study, the optimisers, the exports and the
workbench. A timetable or a study's summary that differs between the interpreters is a fault too.
"""

import argparse
import json
import os
import re
import shlex
import signal
import subprocess
import sys
import tarfile
import tempfile
import time
import tomllib
import zipfile
from pathlib import Path

from tests.railmarket.served import PATIENCE, Workbench

ROOT = Path(__file__).resolve().parent.parent
PACKAGES = ("railmarket", "scenarios", "agents", "market")
SHOWN = ("mesa", "numpy", "numba", "scipy", "pandas", "ortools", "pydantic", "typer", "fastapi", "loky", "dask")
STUDY = "compare ho2012 --policy fcfs --policy search --runs 6 --seed 1 --json"
# Root writes anywhere, unless it gives that power up.
UNPRIVILEGED = ["setpriv", "--bounding-set=-dac_override", "--inh-caps=-dac_override"] if os.geteuid() == 0 else []
ON_A_CLUSTER = """
import distributed, railmarket
with distributed.LocalCluster(1, threads_per_worker=1, processes=False, protocol="tcp", host="127.0.0.1",
                              dashboard_address=None, scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
                              silence_logs=50) as cluster:
    study = railmarket.compare("ho2012", ["fcfs", "search"], runs=6, seed=1, scheduler=cluster.scheduler_address)
print(__import__("json").dumps(study.to_dict()))
"""


def call(*command, **keys):
    done = subprocess.run(command, capture_output=True, text=True, timeout=900, **keys)
    assert done.returncode == 0, f"{shlex.join(map(str, command))}\n{done.stdout}{done.stderr}"
    return done.stdout


def build(folder):
    """The wheel, made from the source archive so that what either leaves out is missed."""
    call(sys.executable, "-m", "pip", "install", "--target", folder / "tools", "build")
    call(sys.executable, "-m", "build", "--outdir", folder, ROOT, env=os.environ | {"PYTHONPATH": f"{folder}/tools"})
    [wheel], [archive] = folder.glob("*.whl"), folder.glob("*.tar.gz")
    ours = call("git", "ls-files", "--cached", "--others", "--exclude-standard", cwd=ROOT).splitlines()
    with zipfile.ZipFile(wheel) as built, tarfile.open(archive) as source:
        names, sources = set(built.namelist()), {name.partition("/")[2] for name in source.getnames()}
    metadata = {name for name in names if ".dist-info/" in name}
    assert not (odd := (names - metadata) ^ {name for name in ours if name.split("/")[0] in PACKAGES}), odd
    assert any(name.endswith("/LICENSE") for name in metadata)
    assert not (odd := sources - {"PKG-INFO", *ours}), odd
    return wheel


def floors():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    wanted = project["dependencies"] + project["optional-dependencies"]["dask"]
    return "".join(f"{m[1]}=={m[2]}\n" for each in wanted if (m := re.match(r"([\w.-]+)\S*?>=([\d.]+)", each)))


class Installation:
    """Its packages are read-only, and its user has a new home."""

    def __init__(self, python, folder, source, lowest):
        self.venv, self.home, self.work = folder / "venv", folder / "home", folder / "work"
        self.home.mkdir(), self.work.mkdir()
        # pip leaves out bytecode here, as uv always does, so that the first import shows any warning about syntax.
        self.pip_options = ["--no-compile"]
        if lowest:
            (folder / "floors.txt").write_text(floors())
            self.pip_options += ["--constraint", folder / "floors.txt"]
        path = f"{self.venv}/bin{os.pathsep}{os.defpath}"
        self.env = {"PATH": path, "HOME": str(self.home), "PYTHONPYCACHEPREFIX": f"{folder}/bytecode"}
        self.env |= {key: value for key, value in os.environ.items() if key.startswith(("OPENBLAS", "LANG"))}
        call(python, "-m", "venv", self.venv)
        self.pip("install", source)

    def pip(self, *words):
        env = {key: value for key, value in os.environ.items() if key != "PYTHONPATH"}
        call("chmod", "-R", "u+w", self.venv)
        try:
            options = self.pip_options if words[0] == "install" else []
            return call(self.venv / "bin/pip", *words, *options, cwd=self.work, env=env)
        finally:
            call("chmod", "-R", "a-w", self.venv)

    def start(self, command, folder=None):
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        return subprocess.Popen([*UNPRIVILEGED, *shlex.split(command)], cwd=folder or self.work, env=self.env, **pipes)

    def run(self, command, code=0, folder=None):
        """What it prints, or its complaint if it is meant to fail."""
        return finish(self.start(command, folder), code)

    def json(self, words):
        return json.loads(self.run(f"railmarket {words}"))


def finish(process, code=0, seconds=900):
    try:
        out, err = process.communicate(timeout=seconds)
    finally:
        process.kill()
    err = re.sub(r"(?m)^Compiling for this machine.*\n", "", err)
    assert process.returncode == code, f"{shlex.join(process.args)} gave {process.returncode}\n{err}"
    assert code or not err, f"{shlex.join(process.args)} warned\n{err}"
    return err if code else out


def help_and_version(it):
    assert "compare" in it.run("railmarket --help")
    [version] = re.findall(r"(?m)^version: (.*)", (ROOT / "CITATION.cff").read_text(encoding="utf-8"))
    assert version in it.run("railmarket --version")


def study(it):
    """First, so that its workers compile. Its summary is compared between installations."""
    found = it.json(f"{STUDY} --jobs 2 --out study")
    assert (found["runs"], found["failed"]) == (6, 0), found
    it.run("railmarket export study --out study.html")
    return found["summary"]


def examples(it):
    names = sorted(path.stem for path in (ROOT / "scenarios/examples").glob("*.yaml"))
    listed = it.run("railmarket examples")
    assert all(name in listed for name in names)
    return [it.json(f"run {name} --policy fcfs --json")["timetable"] for name in names]


def optimisers(it):
    results = [it.json(f"run contested --policy {policy} --json") for policy in ("search", "pso-2012", "exact")]
    # Its wishes conflict so that CP-SAT is needed.
    results.append(it.json("run ho2012 --policy exact --seed 1 --json"))
    assert all(result["timetable"] for result in results)
    return [result["timetable"] for result in results]


def exports(it):
    starts = {"r.html": b"<!doctype html", "r.png": b"\x89png", "r.xlsx": b"pk", "r.json": b"{"}
    it.run("railmarket run contested --policy fcfs " + " ".join(f"--out {name}" for name in starts))
    for name, start in starts.items():
        assert (it.work / name).read_bytes().lower().startswith(start), name
    it.run("railmarket check r.json")


def workbench(it):
    server = it.start("railmarket serve --port 0 --no-browser")
    try:
        bench = Workbench(server, int(re.search(r"127\.0\.0\.1:(\d+)/", server.stdout.readline())[1]))
        assert b"/page/main.js" in bench.request("GET", "/").body
        for file in (ROOT / "railmarket/workbench/page").iterdir():
            assert file.suffix == ".html" or bench.request("GET", f"/page/{file.name}").body == file.read_bytes(), file
        assert "contested" in bench.get("/api/catalogue")["examples"]
        bench.post("/api/example", name="contested")
        assert "faults" not in (answer := bench.post("/api/runs", left="fcfs", right="search", seed="1")), answer
        assert (lane := bench.finished("runs"))["status"] == "done", lane
        assert bench.request("GET", "/reports/runs/result-2").status == 200
    finally:
        server.send_signal(signal.SIGINT)
        assert not finish(server, 130, PATIENCE).strip()


def own_files(it):
    """A module or a package of the user's that hides one of ours is named. A folder of data hides nothing."""
    for number, name in enumerate(["agents.py", "market.py", "scenarios/__init__.py", "scenarios/mine.yaml"]):
        folder = it.home / f"project-{number}"
        (folder / name).parent.mkdir(parents=True)
        (folder / name).touch()
        (folder / "mine.py").write_text("import railmarket\nrailmarket.load('contested')\n")
        if name.endswith(".py"):
            culprit = f"{folder / name.split('/')[0]} hides"
            assert culprit in it.run("python mine.py", 1, folder)
            assert culprit in it.run("python -m railmarket examples", 2, folder)
        else:
            it.run("python mine.py", 0, folder)
    it.run("railmarket compare contested --policy fcfs --runs 2 --jobs 1", 0, it.home / "project-0")


def dask_extra(it):
    """The advice is followed to the letter."""
    advice = it.run(f"railmarket {STUDY} --scheduler tcp://127.0.0.1:0", 2)
    words = shlex.split(re.search(r"pip (install .*)", advice)[1])
    assert "railmarket" not in " ".join(words), "railmarket is not on a package index"
    it.pip(*words)
    found = json.loads(it.run(f"python -c {shlex.quote(ON_A_CLUSTER)}"))
    assert found["summary"] == it.json(f"{STUDY} --out study")["summary"]


def leavings(it):
    assert any((it.home / ".cache/numba").rglob("*.nbc")), "no compiled code is in the user's cache"
    assert not any(it.venv.rglob("*.nbc")), "the packages were not read-only"
    made = {path.name for path in it.work.iterdir()}
    assert made <= {"study", "study.html", "r.html", "r.png", "r.xlsx", "r.json"}, made


CHECKS = (help_and_version, study, examples, optimisers, exports, workbench, own_files, dask_extra, leavings)


def try_out(python, source, lowest, first):
    """The number of faults. `first` holds each check's figures from the first installation, which the rest repeat."""
    faults, began = 0, time.monotonic()
    with tempfile.TemporaryDirectory(prefix="railmarket-") as folder:
        print(f"{call(python, '-V').strip()}, from {source}", flush=True)
        it = Installation(python, Path(folder).resolve(), source, lowest)
        for check in CHECKS:
            try:
                found = check(it)
                assert found == first.setdefault(check, found), "its figures differ from the first installation's"
                verdict = "ok"
            except Exception as error:
                faults, verdict = faults + 1, f"FAILED: {type(error).__name__}: {error}"
            print(f"  {time.monotonic() - began:4.0f} s  {check.__name__}: {verdict}", flush=True)
        versions = {each["name"].lower(): each["version"] for each in json.loads(it.pip("list", "--format=json"))}
        print("  " + ", ".join(f"{name} {versions.get(name)}" for name in SHOWN), flush=True)
    return faults


def main():
    parser = argparse.ArgumentParser(prog="python -m tests.installation", description=__doc__.splitlines()[0])
    parser.add_argument("pythons", metavar="PYTHON", nargs="+", help="an interpreter, such as python3.12")
    parser.add_argument("--git", action="store_true", help="install the last commit from its git URL, not a wheel")
    parser.add_argument("--lowest", action="store_true", help="take the lowest declared version of each dependency")
    options, first = parser.parse_args(), {}
    signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job would pass on its deafness to Ctrl-C
    with tempfile.TemporaryDirectory(prefix="railmarket-") as folder:
        source = f"git+{ROOT.as_uri()}" if options.git else build(Path(folder))
        faults = sum(try_out(python, source, options.lowest, first) for python in options.pythons)
    print(f"{len(CHECKS) * len(options.pythons) - faults} passed, {faults} failed")
    sys.exit(bool(faults))


if __name__ == "__main__":
    main()
