"""How operators bid. To add a strategy, derive it from `base.Strategy` and give it a line in this table."""

from collections.abc import Callable
from functools import partial

from agents.strategies.base import Strategy
from agents.strategies.concession import Firm, Holdout, Responsive, TimeDependent
from agents.strategies.shading import Learning, Shading

STRATEGIES: dict[str, Callable[[], Strategy]] = {
    "firm": Firm,
    "linear": partial(TimeDependent, 1),
    "boulware": partial(TimeDependent, 3),
    "conceder": partial(TimeDependent, 1 / 3),
    "responsive": Responsive,
    "shading": Shading,
    "learning": Learning,
    "holdout": Holdout,
}
