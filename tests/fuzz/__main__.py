"""Feeds a target one seeded case after another. Anything but a result or an `InputError` is a fault.

So is a case that takes 10 seconds. Each kind of fault is printed once, and its input is kept.

The targets `yaml`, `json`, `decoding`, `clock` and `precision` damage text, and `large` the YAML that is searched
before parsing. `settings`, `scenario`, `result` and `study` damage documents, and then use what is accepted.
`workbench` sends requests to a server that it starts on loopback. `gtfs`, `gtfs-zip`, `long-csv`, `wide-csv`,
`long-xlsx`, `wide-xlsx`, `cells`, `flows` and `lintim` damage what the importers read.
"""

import argparse
import itertools
import random
import shutil
import signal
import sys
import tempfile
import time
import traceback
from collections import Counter
from pathlib import Path
from pkgutil import resolve_name

from market.errors import InputError

# A target takes a random generator and an empty folder, writes an input there, and hands it to the product.
TARGETS = {
    "yaml": "tests.fuzz.texts:yaml",
    "large": "tests.fuzz.texts:large",
    "json": "tests.fuzz.texts:json_text",
    "decoding": "tests.fuzz.texts:decoding",
    "clock": "tests.fuzz.texts:clock",
    "precision": "tests.fuzz.texts:precision",
    "settings": "tests.fuzz.documents:settings",
    "scenario": "tests.fuzz.documents:scenario",
    "result": "tests.fuzz.documents:result",
    "study": "tests.fuzz.studies:study",
    "workbench": "tests.fuzz.workbench:requests",
    "gtfs": "tests.fuzz.imports:gtfs",
    "gtfs-zip": "tests.fuzz.imports:gtfs_zip",
    "long-csv": "tests.fuzz.imports:long_csv",
    "wide-csv": "tests.fuzz.imports:wide_csv",
    "long-xlsx": "tests.fuzz.imports:long_xlsx",
    "wide-xlsx": "tests.fuzz.imports:wide_xlsx",
    "cells": "tests.fuzz.imports:cells",
    "flows": "tests.fuzz.imports:flows",
    "lintim": "tests.fuzz.imports:lintim",
}
PATIENCE = 10  # seconds of processor time for one case


class Hang(BaseException):
    """Not an `Exception`, which the product might catch."""


def _interrupt(signal_number, frame):
    if not any("numba" in each.f_code.co_filename for each, _ in traceback.walk_stack(frame)):  # compiling is no hang
        raise Hang(f"still at work after {PATIENCE} s")


def attempt(target, case, folder):
    """The error that the case ends in, if any."""
    signal.setitimer(signal.ITIMER_PROF, PATIENCE, PATIENCE)
    try:
        target(random.Random(case), folder)
    except (Exception, Hang) as error:
        return error
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)
    return None


def main():
    parser = argparse.ArgumentParser(prog="python -m tests.fuzz", description=__doc__)
    parser.add_argument("target", choices=TARGETS)
    parser.add_argument("--minutes", type=float, default=3, help="default: 3")
    parser.add_argument("--case", type=int, default=0, help="the first case; with --minutes 0, the only one")
    given = parser.parse_args()
    target, scratch = resolve_name(TARGETS[given.target]), Path(tempfile.mkdtemp(prefix="fuzz-"))
    signal.signal(signal.SIGPROF, _interrupt)
    ends, faults, deadline = Counter(), set(), time.monotonic() + 60 * given.minutes
    for case in itertools.count(given.case):
        (folder := scratch / str(case)).mkdir()
        error = attempt(target, case, folder)
        end = "accepted" if error is None else "refused" if isinstance(error, InputError) else "faulty"
        ends[end] += 1
        frames = traceback.extract_tb(error.__traceback__) if end == "faulty" else []
        ours = [frame for frame in frames if "site-packages" not in frame.filename][-3:]
        if frames and (kind := (type(error), ours[-1].filename, ours[-1].lineno)) not in faults:
            faults.add(kind)
            print(f"case {case}, kept in {folder}: {type(error).__name__}: {str(error)[:300]}")
            print("".join(traceback.format_list(ours)), flush=True)
        else:
            shutil.rmtree(folder)
        if time.monotonic() > deadline:
            break
    counts = ", ".join(f"{ends[end]:,} {end}" for end in ("accepted", "refused", "faulty"))
    print(f"{given.target}: {ends.total():,} cases: {counts}. Kinds of fault: {len(faults)}.")
    if not faults:
        scratch.rmdir()
    sys.exit(bool(faults))


if __name__ == "__main__":
    main()
