import json
import sys
from dataclasses import dataclass

import pytest

from railmarket.cli import main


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
    monkeypatch.setattr("railmarket.cli.screen.announce_compiling", lambda: None)
    monkeypatch.setattr("gc.freeze", lambda: None)

    def command(*words):
        monkeypatch.setattr(sys, "argv", ["railmarket", *map(str, words)])
        with pytest.raises(SystemExit) as stop:
            main()
        return Outcome(stop.value.code, *capsys.readouterr())

    return command
