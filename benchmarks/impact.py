"""Times a whole `impact` on the `madrid-barcelona` example, as a command: both sides, every case and the brief."""

import resource
import subprocess
import sys
import tempfile
from pathlib import Path
from time import perf_counter

from benchmarks.reporting import hardware, progress, table

POLICIES = ("search", "fcfs")


def timed(policy: str, brief: Path) -> tuple[float, float]:
    """Seconds of the processor, on all cores, and of the clock."""
    words = ["impact", "madrid-barcelona", "--without", "premium", "--without", "low-cost", "--policy", policy]
    used, started = _processor_seconds(), perf_counter()
    subprocess.run([sys.executable, "-m", "railmarket", *words, "--out", brief], check=True, capture_output=True)
    return _processor_seconds() - used, perf_counter() - started


def _processor_seconds() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def main() -> None:
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        for policy in POLICIES:
            progress(policy)
            seconds = min(timed(policy, Path(folder) / f"{policy}-{n}.html") for n in range(2))  # the first may compile
            rows.append([f"`{policy}`", *(f"{each:.1f}" for each in seconds)])
    progress()
    print(hardware(), table(["policy", ">processor seconds", ">clock seconds"], rows), sep="\n")


if __name__ == "__main__":
    main()
