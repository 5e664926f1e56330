"""Shaded opening bids. They go into the market as drawn, so that a result's scenario says what was really bid."""

from agents.strategies import DEFAULT_SHADE, Learning, Shading
from railmarket.results.tables import DECIMALS
from railmarket.simulation.config import Strategies
from scenarios.sampling.build_network import Drawn


def shaded(drawn: Drawn, strategies: Strategies) -> Drawn:
    """A bid follows from the value alone, so shading twice changes nothing."""
    shading = {name for name, strategy in strategies.items() if strategy in (Shading, Learning)}
    if not shading:
        return drawn
    return {**drawn, "operators": [_shade(row) if row["strategy"] in shading else row for row in drawn["operators"]]}


def _shade(operator: Drawn) -> Drawn:
    kept = 1 - operator.get("shade", DEFAULT_SHADE)
    services = [
        row if row.get("fixed") else row | {"charge": min(row["value"], round(kept * row["value"], DECIMALS))}
        for row in operator["services"]
    ]
    return {**operator, "services": services}
