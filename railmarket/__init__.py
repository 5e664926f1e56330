"""Simulate how train operators and an infrastructure provider negotiate a timetable.

    scenario = railmarket.load("ho2012")
    result = railmarket.run(scenario, policy="fcfs", seed=1)
    study = railmarket.compare(scenario, policies=["fcfs", "pso"], runs=155, seed=1)

The names in `__all__` are the whole public Python API. `__init__.pyi` lists them, and each is imported on first use.
"""

from typing import Any

import lazy_loader

_import_name, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)


def __getattr__(name: str) -> Any:
    if name == "__version__":
        from importlib import metadata  # slow to import

        return metadata.version(__name__)
    return _import_name(name)
