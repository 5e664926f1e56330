"""The one place that touches pyswarms, which left alone would reach outside the run in four ways.

It writes report.log into the working folder and reconfigures the root logger, on import and in every object that
it makes; it draws from numpy's global random state; and it wraps particles round their bounds.
"""

import logging.config
import os
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from contextvars import ContextVar
from typing import Any
from unittest import mock

import numpy as np

with ExitStack() as _undo:
    _undo.enter_context(mock.patch.object(logging.config, "dictConfig"))
    if "LOG_CFG" in os.environ:  # it would read that file as YAML
        _undo.callback(os.environ.update, LOG_CFG=os.environ.pop("LOG_CFG"))
    _undo.enter_context(warnings.catch_warnings())
    warnings.filterwarnings("ignore", "invalid escape sequence")  # in its docstrings, where they are not yet compiled
    from pyswarms.backend import Swarm, operators
    from pyswarms.backend.handlers import BoundaryHandler, VelocityHandler
    from pyswarms.backend.topology import Star
    from pyswarms.utils import Reporter

    with mock.patch.object(Reporter, "_setup_logger"):
        _TOPOLOGY, _BOUNDARY, _VELOCITY = Star(), BoundaryHandler("nearest"), VelocityHandler("unmodified")

# Otherwise the first swarm would fill this with particles² numbers, which nothing reads. So threads share no state.
_TOPOLOGY.neighbor_idx = np.empty(0)

_generator: ContextVar[Any] = ContextVar("generator", default=np.random)


class _Numpy:
    """Numpy as pyswarms' operators see it: while one of our swarms moves, `random` is that swarm's generator."""

    @property
    def random(self) -> Any:
        return _generator.get()

    def __getattr__(self, name: str) -> Any:
        return getattr(np, name)


operators.np = _Numpy()


def fly(
    fitness: Callable[[np.ndarray], np.ndarray],
    positions: np.ndarray,
    bounds: tuple[np.ndarray, np.ndarray],
    pulls: tuple[float, float, float],
    rng: np.random.Generator,
) -> Iterator[tuple[float, np.ndarray]]:
    """Yield the best fitness so far and its position, after each iteration of a global-best swarm, without end.

    `fitness` scores the whole swarm at once, and more is better. `pulls` are w, c1 and c2.
    """
    options = dict(zip(("w", "c1", "c2"), pulls, strict=True))
    swarm = Swarm(positions, np.zeros_like(positions), options=options, pbest_cost=np.full(len(positions), np.inf))
    while True:
        swarm.current_cost = -fitness(swarm.position)
        swarm.pbest_pos, swarm.pbest_cost = operators.compute_pbest(swarm)
        swarm.best_pos, swarm.best_cost = _TOPOLOGY.compute_gbest(swarm)
        yield -swarm.best_cost, swarm.best_pos
        token = _generator.set(rng)
        try:
            with np.errstate(over="ignore"):  # with w above 1 speeds grow without limit, and the bounds stop them
                swarm.velocity = _TOPOLOGY.compute_velocity(swarm, None, _VELOCITY, bounds)
        finally:
            _generator.reset(token)
        swarm.position = _TOPOLOGY.compute_position(swarm, bounds, _BOUNDARY)
