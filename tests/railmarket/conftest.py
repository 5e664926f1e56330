import os
import shutil

import pytest

from tests.railmarket.served import serving


@pytest.fixture(scope="module")
def server():
    with serving() as workbench:
        yield workbench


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


@pytest.fixture
def show(page, tmp_path):
    def opened(thing):
        thing.save(tmp_path / "report.html")
        page.goto((tmp_path / "report.html").as_uri())
        return page

    return opened
