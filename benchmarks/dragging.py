"""How soon the workbench shows a moved train's conflicts, in Chromium."""

import argparse
import shutil
from statistics import median

from playwright.sync_api import sync_playwright

from benchmarks.policies import MARKETS
from benchmarks.reporting import hardware, table
from scenarios.generators.corridor import generate_corridor
from tests.railmarket.served import serving

_MOVES = 40
# From a key that moves the selected train to the first frame after its new conflicts are listed.
_TIME_ONE_MOVE = """(key) => new Promise((done) => {
  const began = performance.now();
  const observer = new MutationObserver(() => {
    observer.disconnect();
    requestAnimationFrame(() => setTimeout(() => done(performance.now() - began)));
  });
  observer.observe(document.getElementById("conflict-count"), { childList: true });
  document.getElementById("wishes").dispatchEvent(new KeyboardEvent("keydown", { key }));
})"""


def main() -> None:
    argparse.ArgumentParser(prog="python -m benchmarks.dragging", description=__doc__).parse_args()
    rows = []
    with serving() as workbench, sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        for name in ("double-300", "mixed-1000"):
            workbench.open(generate_corridor(MARKETS[name]))
            page = browser.new_page(viewport={"width": 1366, "height": 768})
            page.goto(workbench.url)
            page.locator("#contents button").nth(10).click()
            times = [page.evaluate(_TIME_ONE_MOVE, "ArrowRight") for _ in range(_MOVES)]
            rows.append([name, f"{median(times):.0f}", f"{max(times):.0f}"])
            page.close()
    print(f"{hardware()}\n\n{table(['market', '>median ms', '>slowest ms'], rows)}")


if __name__ == "__main__":
    main()
