import json
import os
import shutil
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


@pytest.fixture(scope="session")
def browser():
    """Chromium from RAILMARKET_CHROMIUM or the PATH. CI requires it; elsewhere its tests are skipped without it."""
    from playwright.sync_api import sync_playwright

    names = (os.environ.get("RAILMARKET_CHROMIUM", "chromium"), "chromium-browser", "google-chrome")
    if not (found := next(filter(None, map(shutil.which, names)), None)):
        (pytest.fail if os.environ.get("CI") else pytest.skip)("browser tests need Chromium, and none is on the PATH")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=found, args=["--disable-gpu", "--disable-quic"])


@pytest.fixture
def page(browser):
    """A laptop's page. The test fails on any console error, and on any request outside `page.allowed`."""
    context, faults = browser.new_context(viewport={"width": 1366, "height": 768}), []
    page = context.new_page()
    page.allowed = ["file:", "data:", "blob:", "about:"]
    page.set_default_timeout(30_000)
    context.on("console", lambda message: message.type == "error" and faults.append(message.text))
    context.on("weberror", lambda error: faults.append(str(error.error)))
    context.on("request", lambda request: request.url.startswith(tuple(page.allowed)) or faults.append(request.url))
    yield page
    context.close()
    assert faults == []
