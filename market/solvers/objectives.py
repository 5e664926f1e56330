"""The names of the indices that a search can optimise. This module loads no kernels, so input is checked quickly."""

from market.demand.arrays import PARTS, PUNCTUALITY, UNUSED_SEATS
from market.errors import InputError, suggest

GAINS = ("ipu_total", "revenue", "granted")  # more is better
COSTS = {  # less is better; each is a sum of these parts of the social cost
    "social_cost": PARTS,
    "passenger_cost": PARTS[:UNUSED_SEATS],
    "journey_cost": PARTS[:PUNCTUALITY],
    **{f"cost.{part}": (part,) for part in PARTS},
}
# More is better. These need the fares, which take too long to work out for each move of a search. So each has the
# nearest of COSTS, which a search can lower in its place.
NEAREST_COSTS = {"consumer_surplus": "passenger_cost", "social_welfare": "social_cost"}


def is_gain(name: str) -> bool:
    """Whether more of an index is better."""
    return name in GAINS or name in NEAREST_COSTS


def check_objective(name: str, has_demand: bool) -> None:
    """Raise `InputError` if there is no such index, or if it needs passengers and the scenario has none."""
    if name in NEAREST_COSTS:
        raise InputError(f"a search cannot weigh {name}. Give the weight to {NEAREST_COSTS[name]}, which is nearest.")
    if name not in GAINS and name not in COSTS:
        raise InputError(f'there is no objective "{name}". {suggest(name, [*GAINS, *COSTS, *NEAREST_COSTS])}')
    if name in COSTS and not has_demand:
        raise InputError(f'{name} needs passengers. Add "demand" to the scenario, or choose from: {", ".join(GAINS)}.')
