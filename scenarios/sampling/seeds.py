"""Random numbers. A run's seed gives a separate stream to the draw of the market, the policy and the strategies.

So every policy meets the same market, and a stored market can be negotiated again with the same result.
"""

from enum import IntEnum

import numpy as np

from market.errors import InputError


class Purpose(IntEnum):
    DRAW = 0
    POLICY = 1
    STRATEGIES = 2
    EFFICIENCY = 3


def check_seed(seed: int) -> None:
    if isinstance(seed, bool) or not isinstance(seed, int | np.integer) or seed < 0:
        raise InputError(f"the seed is {seed!r}, but it must be a whole number, 0 or more.")


def stream(seed: int, purpose: Purpose) -> np.random.Generator:
    check_seed(seed)
    return np.random.Generator(np.random.PCG64(np.random.SeedSequence(seed, spawn_key=(int(purpose),))))


def run_seed(seed: int, run: int) -> int:
    """The seed of one run of a study. It has 48 bits, which a spreadsheet's 15 digits can hold."""
    return int(np.random.SeedSequence(seed, spawn_key=(run,)).generate_state(1, np.uint64)[0]) >> 16
