import gc
import json
import sys
from concurrent.futures import Future
from dataclasses import dataclass

import pytest

from railmarket.cli import main
from railmarket.studies.trials import run_trials
from railmarket.studies.workers import LocalWorkers

_SLOWEST = ("tests/test_docs.py", "tests/railmarket/", "tests/test_together.py")


def pytest_configure():
    gc.set_threshold(100_000)  # as the command does


def pytest_collection_modifyitems(items):
    """The slow files go first, so that neither worker is left with a long one at the end."""
    items.sort(
        key=lambda item: next((n for n, start in enumerate(_SLOWEST) if item.nodeid.startswith(start)), len(_SLOWEST))
    )


class InThisProcess:
    """A study's one worker, without the seconds that a process takes to start."""

    def __init__(self, packed):
        self.packed = packed

    def free(self):
        return 1

    def submit(self, trials):
        lot = Future()
        lot.set_result(run_trials(self.packed, trials, 1))
        return lot

    def close(self):
        pass


@pytest.fixture(autouse=True, scope="session")
def _one_worker_unless_asked():
    """The tests already fill both cores. Real workers come with several jobs, `real_workers`, or a new process."""

    def workers(packed, jobs, trials):
        return InThisProcess(packed) if jobs == 1 else LocalWorkers(packed, jobs, trials)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("railmarket.studies.runner.cores", lambda: 1)
        patch.setattr("railmarket.studies.runner.LocalWorkers", workers)
        yield


@pytest.fixture
def real_workers(monkeypatch):
    monkeypatch.setattr("railmarket.studies.runner.LocalWorkers", LocalWorkers)


@dataclass
class Outcome:
    code: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)


@pytest.fixture
def cli(tmp_path, monkeypatch, capsys):
    """Runs a command in this process, in an empty folder."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("railmarket.cli.console.announce_compiling", lambda: None)
    monkeypatch.setattr("gc.freeze", lambda: None)

    def command(*words):
        monkeypatch.setattr(sys, "argv", ["railmarket", *map(str, words)])
        with pytest.raises(SystemExit) as stop:
            main()
        return Outcome(stop.value.code, *capsys.readouterr())

    return command
