"""Cuts the large groups of trains into *blocks*, by time, which threads can search together.

Blocks cannot touch, because the *boundary* trains between them stay where they are.
"""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from market.solvers.conflict_graph import conflicting_with_earlier_blocks
from market.solvers.problem import AllocationProblem
from market.timetable.arrays import Solution

_BLOCK_SIZE = 120  # trains
_MAX_WEIGHT = 100  # a group that cannot be cut into blocks gets the work of this many trains at most
_FULL_SIZE = 30  # a group with fewer trains gets less work for each


class Block(NamedTuple):
    trains: np.ndarray
    boundary: np.ndarray
    weight: float  # multiplies its work
    mean_utility: float  # of the trains of its group, each alone


def cut_blocks(problem: AllocationProblem, best: Solution, epoch: int, rng: Generator) -> list[Block]:
    """The blocks of an epoch, the heaviest first. The cuts are random, so no train stays on a boundary for long."""
    trains, calls = problem.batch.trains, problem.batch.calls
    times = calls["depart"][trains["first"]] + calls["arrive"][trains["end"] - 1]  # twice the midpoint
    components = problem.constraints.trains["component"]
    groups = [group for group in problem.groups if not problem.meets_bound(best, group)]
    block_of = np.zeros(len(problem.bids), np.int64)
    has_cuts = False
    for group in groups:
        # A component may span several blocks. Every second epoch leaves its group whole, so that it can move.
        stays_whole = problem.is_indivisible or (epoch % 2 == 1 and components[group].any())
        count = round(len(group) / _BLOCK_SIZE)
        if count > 1 and not stays_whole:
            ranks = np.argsort(times[group], kind="stable").argsort()
            block_of[group] = (ranks / len(group) * count + rng.random()).astype(int)
            has_cuts = True
    on_boundary = np.zeros(len(block_of), bool)
    if has_cuts:
        on_boundary[conflicting_with_earlier_blocks(problem.graph, block_of)] = True
        on_boundary |= _outside_home_block(components, block_of, rng)

    can_gain = problem.below_bound(best, np.arange(len(block_of)))
    blocks = []
    for group in groups:
        mean_utility = problem.alone[group].mean()
        boundary, free = group[on_boundary[group]], group[~on_boundary[group]]
        for number in np.unique(block_of[free]):
            trains = free[block_of[free] == number]
            weight = min(1, len(group) / _FULL_SIZE) * can_gain[trains].sum()
            if problem.is_indivisible:
                weight = min(weight, _MAX_WEIGHT)
            blocks.append(Block(trains, boundary, weight, mean_utility))
    return sorted(blocks, key=lambda block: -block.weight)


def _outside_home_block(components: np.ndarray, block_of: np.ndarray, rng: Generator) -> np.ndarray:
    """Draw for each component the one block in which it may move. Returns a mask of its trains in other blocks."""
    if not components.any():
        return np.zeros(len(components), bool)
    order = rng.permutation(len(components))
    homes = np.zeros(components.max() + 1, np.int64)
    homes[components[order]] = block_of[order]
    return (components > 0) & (homes[components] != block_of)
