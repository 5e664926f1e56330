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


def check_objective(name: str, has_demand: bool) -> None:
    """Raise `InputError` if there is no such index, or if it needs passengers and the scenario has none."""
    if name not in GAINS and name not in COSTS:
        raise InputError(f'there is no objective "{name}". {suggest(name, [*GAINS, *COSTS])}')
    if name in COSTS and not has_demand:
        raise InputError(f'{name} needs passengers. Add "demand" to the scenario, or choose from: {", ".join(GAINS)}.')
