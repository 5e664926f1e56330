"""Global-best particle swarm optimisation (Kennedy and Eberhart, 1995). Only this module uses pyswarms.

In each iteration, with r1 and r2 drawn uniformly from [0, 1) for each coordinate of each particle:

    velocity = w × velocity + c1 × r1 × (own best − position) + c2 × r2 × (swarm's best − position)
    position = position + velocity, held within the bounds

pyswarms uses global state in two ways. We avoid both without changing pyswarms itself:

- When it is imported, and whenever it makes a topology or a handler, it reconfigures the root logger and opens
  report.log. It loads the file named by the variable LOG_CFG instead, if there is one. So for that moment we name a
  configuration that changes nothing.
- It draws r1 and r2 from numpy's global generator, so swarms on several threads could not be repeated. Our topology
  draws them from the swarm's own generator.
"""

import os
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.random import Generator


@contextmanager
def _logging_unchanged() -> Iterator[None]:
    before = os.environ.get("LOG_CFG")
    os.environ["LOG_CFG"] = str(Path(__file__).with_name("pyswarms_logging.yaml"))
    try:
        yield
    finally:
        if before is None:
            del os.environ["LOG_CFG"]
        else:
            os.environ["LOG_CFG"] = before


with _logging_unchanged(), warnings.catch_warnings():
    warnings.filterwarnings("ignore", "invalid escape sequence")  # in its docstrings, when Python first compiles them
    from pyswarms.backend import Swarm, compute_pbest
    from pyswarms.backend.handlers import BoundaryHandler
    from pyswarms.backend.topology import Star


@dataclass(frozen=True)
class SwarmSettings:
    particles: int
    iterations: int  # times that the swarm is scored
    w: float  # inertia
    c1: float  # pull to a particle's own best
    c2: float  # pull to the swarm's best


class _SeededStar(Star):
    """The global-best topology with an explicit generator. It keeps no state, so all threads can share one."""

    def __init__(self) -> None:
        super().__init__()
        self.neighbor_idx = np.empty(0)  # `Star` would fill this with particles² numbers, and never read them

    def compute_velocity(self, swarm: Swarm, rng: Generator) -> np.ndarray:
        shape = swarm.position.shape
        cognitive = swarm.options["c1"] * rng.uniform(0, 1, shape) * (swarm.pbest_pos - swarm.position)
        social = swarm.options["c2"] * rng.uniform(0, 1, shape) * (swarm.best_pos - swarm.position)
        with np.errstate(over="ignore"):  # with w above 1 speeds grow without limit, but the bounds hold the positions
            return swarm.options["w"] * swarm.velocity + cognitive + social


with _logging_unchanged():
    _TOPOLOGY = _SeededStar()
    _STOP_AT_BOUNDS = BoundaryHandler("nearest")  # by default a particle would wrap round to the opposite bound


def maximise(
    fitness: Callable[[np.ndarray], np.ndarray],
    positions: np.ndarray,
    bounds: tuple[np.ndarray, np.ndarray],
    settings: SwarmSettings,
    rng: Generator,
    should_stop: Callable[[], bool] = lambda: False,
) -> tuple[float, np.ndarray]:
    """Run one swarm, and return the highest fitness that it found and the position that has it.

    Args:
        fitness: Takes the positions of the whole swarm, and returns a number for each.
        positions: A row for each particle. Particles start at rest.
        bounds: The lowest and the highest value of each coordinate.
        should_stop: Asked after each iteration whether to end early.
    """
    options = {"w": settings.w, "c1": settings.c1, "c2": settings.c2}
    swarm = Swarm(positions, np.zeros_like(positions), options=options, pbest_cost=np.full(len(positions), np.inf))
    for iteration in range(settings.iterations):
        if iteration > 0:
            swarm.velocity = _TOPOLOGY.compute_velocity(swarm, rng)
            swarm.position = _TOPOLOGY.compute_position(swarm, bounds, _STOP_AT_BOUNDS)
        swarm.current_cost = -fitness(swarm.position)  # pyswarms minimises
        swarm.pbest_pos, swarm.pbest_cost = compute_pbest(swarm)
        swarm.best_pos, swarm.best_cost = _TOPOLOGY.compute_gbest(swarm)
        if should_stop():
            break
    return -swarm.best_cost, swarm.best_pos
