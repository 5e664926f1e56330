"""Alternatives, packages, turnarounds and even spacing, as constraints for CP-SAT."""

from collections.abc import Sequence

import numpy as np
from ortools.sat.python.cp_model import CpModel, IntVar

from market.kernels.bonds import NO_SET, Bonds


def add_bonds(
    cp: CpModel,
    bonds: Bonds,
    runs: Sequence[IntVar],
    offsets: Sequence[IntVar],
    placed: np.ndarray,
    hints: Sequence[int],
) -> None:
    """`runs` and `placed` are by train, and `offsets` and their `hints` by event."""

    def members(which: int) -> list[int]:
        return list(bonds.members[bonds.sets[which]["first"] : bonds.sets[which]["end"]].tolist())

    for request in map(members, np.unique(bonds.trains["request"])):
        if len(request) > 1:
            cp.add_at_most_one(runs[number] for number in request)
    for package in set(bonds.trains["package"].tolist()) - {NO_SET}:
        numbers, is_in = members(package), cp.new_bool_var("")
        cp.add_hint(is_in, bool(placed[numbers].any()))
        for request in map(members, np.unique(bonds.trains["request"][numbers])):
            cp.add(sum(runs[number] for number in request) == is_in)
    for knot in np.unique(bonds.ties["knot"]):
        # Stretches of time that overlap two by two have a moment in common.
        ties = [
            (train, 2 * row + event % 2, *rest) for train, event, row, _, *rest in bonds.ties[members(knot)].tolist()
        ]
        starts = [low + hints[event] * bonds.step for train, event, low, *_ in ties if placed[train]]
        moment = cp.new_int_var(-(2**33), 2**33, "")
        cp.add_hint(moment, max(starts, default=0))
        for train, event, low, high, earliest, latest in ties:
            cp.add_linear_constraint(moment - bonds.step * offsets[event], low, high).only_enforce_if(runs[train])
            cp.add(offsets[event] >= earliest).only_enforce_if(runs[train])
            cp.add(offsets[event] <= latest).only_enforce_if(runs[train])
