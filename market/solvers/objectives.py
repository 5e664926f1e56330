"""The indices that a search can weigh against each other."""

from collections.abc import Mapping

from market.demand.arrays import PARTS, PUNCTUALITY, UNUSED_SEATS
from market.errors import InputError, suggest

GAINS = ("ipu_total", "revenue", "granted")  # more is better
COSTS = {  # less is better; each is a sum of these parts of the social cost
    "social_cost": PARTS,
    "passenger_cost": PARTS[:UNUSED_SEATS],
    "journey_cost": PARTS[:PUNCTUALITY],
    **{f"cost.{part}": (part,) for part in PARTS},
}


def check_objective(name: str, has_demand: bool) -> None:
    if name not in GAINS and name not in COSTS:
        raise InputError(f'there is no objective "{name}". {suggest(name, [*GAINS, *COSTS])}')
    if name in COSTS and not has_demand:
        raise InputError(f'{name} needs passengers. Add "demand" to the scenario, or choose from: {", ".join(GAINS)}.')


def check_weights(weights: Mapping[str, float], has_demand: bool) -> None:
    for name in weights:
        check_objective(name, has_demand)
    if min(weights.values(), default=0) < 0 or not 0 < sum(weights.values()) <= 1e30:
        raise InputError("policy.weights must be 0 or more, and not all 0, as in {revenue: 1, passenger_cost: 0.5}.")
