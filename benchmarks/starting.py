"""How long a new user waits: commands from start to exit, first with an empty cache of compiled code, and then again.

The commands share one cache, so each compiles only what those before it did not need.

Numba optimises a function again at each level of calls above it. To avoid that would save about 40% of the time, but
would mean replacing private parts of its compiler, so we do not.
"""

import argparse
import json
import os
import subprocess
import sys
from pathlib import Path
from shutil import rmtree
from tempfile import TemporaryDirectory
from time import perf_counter

from benchmarks.reporting import hardware, progress, table
from tests.markets import layout_market

CHECKOUT = Path(__file__).resolve().parents[1]
COMMANDS = {
    "`run contested`": "run contested --out result.json",
    "then packages": "run high-speed",
    "then passengers": "run junction",
    "then layouts": "run layouts.json",
    "then passengers' choice": "run madrid-barcelona --policy fcfs",
    "then `robustness`": "robustness result.json",
    "then `capacity`": "capacity contested --like X-1",
}


def seconds(command: str, checkout: Path, folder: Path) -> float | None:
    """None if the command fails in another checkout, which may not have it."""
    progress(f"{checkout.name}: {command}")
    # As after an installation, Python's own bytecode is kept. The cache of compiled code is in the folder.
    environment = os.environ | {
        "PYTHONPATH": str(checkout),
        "PYTHONDONTWRITEBYTECODE": "",
        "PYTHONPYCACHEPREFIX": str(folder.parent / "bytecode"),
        "NUMBA_CACHE_DIR": str(folder / "cache"),
    }
    words = [sys.executable, "-m", "railmarket", *command.split()]
    started = perf_counter()
    done = subprocess.run(words, capture_output=True, text=True, cwd=folder, env=environment, check=False)
    if done.returncode and checkout == CHECKOUT:
        sys.exit(f"railmarket {command} failed:\n{done.stderr}")
    return None if done.returncode else perf_counter() - started


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--beside", type=Path, metavar="CHECKOUT", help="also time the code in this folder")
    other = parser.parse_args().beside
    checkouts = [CHECKOUT, *([other.resolve()] if other else [])]
    with TemporaryDirectory() as temporary:
        folders = {checkout: Path(temporary, str(number)) for number, checkout in enumerate(checkouts)}
        for checkout, folder in folders.items():
            folder.mkdir()
            (folder / "layouts.json").write_text(json.dumps(layout_market(3, trains=14)), encoding="utf-8")
            seconds("run contested --policy fcfs", checkout, folder)  # writes the bytecode
            rmtree(folder / "cache")
        rows = []
        for label, command in COMMANDS.items():
            times = [seconds(command, *place) for place in folders.items() for _ in range(2)]
            rows.append([label, *("" if each is None else f"{each:.1f} s" for each in times)])
    progress()
    columns = [">the first time", ">later"]
    if other:
        columns += [f">{checkouts[1].name}, the first time", f">{checkouts[1].name}, later"]
    print(hardware(), table(["from start to exit", *columns], rows), sep="\n\n")


if __name__ == "__main__":
    main()
