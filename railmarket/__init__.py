"""Simulate how train operators and an infrastructure provider negotiate a timetable.

    scenario = railmarket.load("ho2012")
    result = railmarket.run(scenario, policy="fcfs", seed=1)

The names in `__all__` are the whole of the public Python API. Each is imported on first use.
"""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from market.errors import InputError, RuleError
    from railmarket.api import load, load_result, run
    from railmarket.result import Result
    from scenarios.scenario import Scenario

__all__ = ["InputError", "Result", "RuleError", "Scenario", "load", "load_result", "run"]

_HOMES = {
    "market.errors": ["InputError", "RuleError"],
    "railmarket.api": ["load", "load_result", "run"],
    "railmarket.result": ["Result"],
    "scenarios.scenario": ["Scenario"],
}


def __getattr__(name: str) -> Any:
    from importlib import import_module, metadata

    from railmarket.shadowing import refuse_shadows

    if name == "__version__":
        return metadata.version(__name__)
    for home, names in _HOMES.items():
        if name in names:
            refuse_shadows()
            globals()[name] = getattr(import_module(home), name)
            return globals()[name]
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
