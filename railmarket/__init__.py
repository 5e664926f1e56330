"""Simulate how train operators and an infrastructure provider negotiate a timetable.

    scenario = railmarket.load("ho2012")
    result = railmarket.run(scenario, policy="fcfs", seed=1)
    study = railmarket.compare(scenario, policies=["fcfs", "pso"], runs=155, seed=1)

The names in `__all__` are the whole of the public Python API. Each is imported on first use.
"""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from agents.strategies.base import Move, Strategy
    from market.economics.allocation import Allocation
    from market.economics.bids import Path
    from market.errors import InputError, RuleError
    from market.policies.base import Capabilities, Policy, Sequential
    from railmarket.api.functions import (
        compare,
        design,
        load,
        load_result,
        load_study,
        model,
        pareto,
        periods,
        play,
        run,
    )
    from railmarket.api.game import Game
    from railmarket.api.ideal_timetable import Design
    from railmarket.api.importing import import_bids, import_gtfs, import_lintim
    from railmarket.api.model import Model
    from railmarket.api.result import Result
    from railmarket.api.study import Study
    from railmarket.api.tabular import Frontier, History
    from scenarios.plugins import register
    from scenarios.scenario import Scenario

__all__ = [
    "Allocation",
    "Capabilities",
    "Design",
    "Frontier",
    "Game",
    "History",
    "InputError",
    "Model",
    "Move",
    "Path",
    "Policy",
    "Result",
    "RuleError",
    "Scenario",
    "Sequential",
    "Strategy",
    "Study",
    "compare",
    "design",
    "import_bids",
    "import_gtfs",
    "import_lintim",
    "load",
    "load_result",
    "load_study",
    "model",
    "pareto",
    "periods",
    "play",
    "register",
    "run",
]

_HOMES = {
    "agents.strategies.base": ["Move", "Strategy"],
    "market.errors": ["InputError", "RuleError"],
    "market.policies.base": ["Capabilities", "Policy", "Sequential"],
    "market.economics.allocation": ["Allocation"],
    "market.economics.bids": ["Path"],
    "railmarket.api.functions": [
        "compare",
        "design",
        "load",
        "load_result",
        "load_study",
        "model",
        "pareto",
        "periods",
        "play",
        "run",
    ],
    "railmarket.api.game": ["Game"],
    "railmarket.api.tabular": ["Frontier", "History"],
    "railmarket.api.importing": ["import_bids", "import_gtfs", "import_lintim"],
    "railmarket.api.ideal_timetable": ["Design"],
    "railmarket.api.model": ["Model"],
    "railmarket.api.result": ["Result"],
    "railmarket.api.study": ["Study"],
    "scenarios.plugins": ["register"],
    "scenarios.scenario": ["Scenario"],
}


def __getattr__(name: str) -> Any:
    from importlib import import_module, metadata

    from railmarket.import_check import refuse_shadows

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
