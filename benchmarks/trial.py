"""One method on one market, in a process of its own so that its peak memory is its own."""

import json
import resource
import subprocess
import sys
from dataclasses import asdict, dataclass, field
from pathlib import Path
from time import perf_counter
from typing import Any

TEXTBOOK = "textbook"
_ROOT = Path(__file__).parent.parent


@dataclass(frozen=True)
class Trial:
    scenario: str  # a file
    method: str  # a policy, or the textbook model
    seed: int = 0
    time_limit: float | None = None
    settings: dict[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Measurement:
    utility: float
    granted: int
    bound: float | None
    seconds: float  # allocation only
    whole_seconds: float  # the process, from its start to its exit
    megabytes: float  # peak resident memory


def measure(*trials: Trial) -> list[Measurement]:
    """Trials one after another in one fresh process, whose time and peak memory they share.

    A process that had to compile only warms the cache, and is run again: compiling takes both time and memory.
    """
    name = f"{trials[0].method} on {Path(trials[0].scenario).stem}"
    for _ in range(3):
        started = perf_counter()
        command = [sys.executable, "-m", "benchmarks.trial", json.dumps(list(map(asdict, trials)))]
        done = subprocess.run(command, cwd=_ROOT, capture_output=True, text=True)
        if done.returncode:
            sys.exit(f"{name} failed:\n{done.stderr}")
        runs = list(map(json.loads, done.stdout.splitlines()))
        if not sum(figures.pop("compiled") for figures in runs):
            return [Measurement(**figures, whole_seconds=perf_counter() - started) for figures in runs]
    sys.exit(f"{name} compiles in every run. Set NUMBA_CACHE_DIR to a folder that can be written.")


def _run_policy(trial: Trial) -> dict[str, Any]:
    import railmarket
    from market import compile_timer

    compilations = []
    compile_timer.listeners.append(lambda: compilations.append(True))
    result = railmarket.run(
        trial.scenario, trial.method, seed=trial.seed, time_limit=trial.time_limit, settings=trial.settings
    )
    utility = result.indices["ipu_total"]
    return {
        "utility": utility,
        "granted": result.indices["granted"],
        "bound": utility if result.solver["status"] == "optimal" else result.solver.get("bound"),
        "seconds": result.solver["seconds"],
        "compiled": bool(compilations),
    }


def _run_textbook(trial: Trial) -> dict[str, Any]:
    from benchmarks.textbook import solve
    from scenarios.scenario import load_scenario

    found = solve(load_scenario(trial.scenario), trial.time_limit or float("inf"), trial.seed)
    return {
        "utility": found.utility,
        "granted": len(found.timetable),
        "bound": found.bound,
        "seconds": found.seconds,
        "compiled": False,
    }


def _peak_megabytes() -> float:
    if sys.platform == "linux":
        # Linux carries ru_maxrss over from the parent process, but not VmHWM.
        return int(Path("/proc/self/status").read_text().partition("VmHWM:")[2].split()[0]) * 1024 / 1e6
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6  # macOS counts bytes


def main() -> None:
    for trial in (Trial(**fields) for fields in json.loads(sys.argv[1])):
        figures = _run_textbook(trial) if trial.method == TEXTBOOK else _run_policy(trial)
        print(json.dumps(figures | {"megabytes": _peak_megabytes()}))


if __name__ == "__main__":
    main()
