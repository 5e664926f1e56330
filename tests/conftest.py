import gc
import json
import sys
from dataclasses import dataclass

import pytest

from railmarket.cli import main

_SLOWEST = (
    "tests/test_docs.py",
    "tests/test_windows.py",
    "tests/test_protocols_page.py",
    "tests/test_headline",
    "tests/test_together.py",
    "tests/railmarket/",
)


def pytest_configure():
    gc.set_threshold(100_000)  # as the command does


def pytest_collection_modifyitems(items):
    """The slow files go first, so that neither worker is left with a long one at the end."""
    items.sort(
        key=lambda item: next((n for n, start in enumerate(_SLOWEST) if item.nodeid.startswith(start)), len(_SLOWEST))
    )


@pytest.fixture(autouse=True, scope="session")
def _one_worker_unless_asked():
    """A study starts one worker process by default: the tests already fill both cores, and each start takes seconds."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("railmarket.studies.runner.cores", lambda: 1)
        yield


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
    monkeypatch.setattr("market.compile_timer.listeners", [])
    monkeypatch.setattr("gc.freeze", lambda: None)

    def command(*words):
        monkeypatch.setattr(sys, "argv", ["railmarket", *map(str, words)])
        with pytest.raises(SystemExit) as stop:
            main()
        return Outcome(stop.value.code, *capsys.readouterr())

    return command
