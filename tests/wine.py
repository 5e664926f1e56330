"""Sets up Python for Windows under wine, with railmarket installed: `python -m tests.wine FOLDER`.

Python comes from conda-forge, and the packages are the Windows wheels of the versions in constraints.txt.

It needs Linux on x86-64, wine, `ld` from binutils, micromamba, and access to conda-forge and PyPI. Without them
`make test-windows` is skipped with the reason. In CI, on a machine with micromamba, that is a failure. The tests take
about five minutes. To keep the set-up for the next time, name a folder in the variable WINE_FOLDER.
"""

import argparse
import os
import platform
import shutil
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parent.parent
PYTHON = "3.12"
PATIENCE = 600  # seconds for one step


class Unavailable(Exception):
    """Wine cannot be set up on this machine. The message says why."""


class Wine:
    """All its files are in one folder. A second set-up in that folder only installs railmarket again."""

    def __init__(self, folder):
        self.folder = Path(folder).absolute()
        self.home = self.folder / "python"
        self.python = ["wine", str(self.home / "python.exe")]
        self.env = {name: value for name, value in os.environ.items() if not name.startswith(("PYTHON", "DISPLAY"))}
        self.env |= {
            "WINEPREFIX": str(self.folder / "prefix"),
            "WINEPATH": f"{windows_path(self.home)};{windows_path(self.home / 'Library' / 'bin')}",
            "WINEDEBUG": "-all",
            # numpy needs Microsoft's C library, which comes with Python. The others download or poll for things.
            "WINEDLLOVERRIDES": "ucrtbase=n,b;mscoree,mshtml,winemenubuilder.exe,winebus.sys=",
            "NUMBA_CACHE_DIR": windows_path(self.folder / "kernels"),
        }

    @staticmethod
    def is_possible():
        return (sys.platform, platform.machine()) == ("linux", "x86_64")

    def set_up(self):
        if not self.is_possible():
            raise Unavailable("this test of Windows needs Linux on x86-64")
        if missing := [program for program in ("wine", "wineserver", "micromamba", "ld") if not shutil.which(program)]:
            raise Unavailable(f"not installed: {', '.join(missing)}. See the top of tests/wine.py")
        (self.folder / "prefix").mkdir(parents=True, exist_ok=True)
        if not (self.home / "python.exe").exists():
            self._install_python()
        install = [sys.executable, "-m", "uv", "pip", "install", "--target", self.home / "Lib" / "site-packages"]
        install += ["--python-platform", "x86_64-pc-windows-msvc", "--python-version", PYTHON]
        self._step(*install, "--constraint", ROOT / "constraints.txt", "--reinstall-package", "railmarket", ROOT)
        # Keep wine running between commands, since each start takes seconds. This fails if it runs already.
        subprocess.run(["wineserver", "-p60"], env=self.env)
        self._step("wine", "winecfg", "-v", "win10")
        return self

    def close(self):
        """End the processes of this folder's wine, and no others."""
        if shutil.which("wineserver") and (self.folder / "prefix").exists():
            subprocess.run(["wineserver", "-k"], env=self.env)

    def _install_python(self):
        source = ["--platform", "win-64", "--override-channels", "--channel", "conda-forge"]
        self._step("micromamba", "create", "--yes", "--prefix", self.home, *source, f"python={PYTHON}")
        (self.home / "DLLs" / "_wmi.pyd").unlink()  # it does not work under wine 8, and Python does without it
        # Packages written in Rust take random numbers from a library that wine 8 lacks. An older function does as well.
        exports = self.folder / "bcryptprimitives.def"
        exports.write_text("LIBRARY bcryptprimitives.dll\nEXPORTS\nProcessPrng = advapi32.SystemFunction036\n")
        self._step("ld", "-m", "i386pep", "--shared", "--entry", "0", "-o", self.home / "bcryptprimitives.dll", exports)

    def _step(self, *words):
        # A file, because wine's background processes would keep a pipe open.
        with (self.folder / "step.log").open("w+", errors="replace") as log:
            if subprocess.run(words, env=self.env, stdout=log, stderr=log, timeout=PATIENCE).returncode:
                log.seek(0)
                raise Unavailable(f"{' '.join(map(str, words))} failed: {log.read()[-1000:]}")


def windows_path(path):
    return "Z:" + str(path).replace("/", "\\")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder")
    try:
        wine = Wine(parser.parse_args().folder).set_up()
    except Unavailable as reason:
        sys.exit(str(reason))
    settings = " ".join(f"{name}='{value}'" for name, value in wine.env.items() if name.startswith(("WINE", "NUMBA")))
    print(f"To use it: {settings} wine python -m railmarket --help")
