"""What binds trains to each other besides the track: alternatives, packages, quotas, turnarounds and even spacing.

All but the last two are *sets* with a least and a most that may run. Those two are *ties* between events. The ties
of a knot each span a stretch of time that moves with its event, and the stretches of all running trains must overlap.

The search takes None where a market has no bonds. It is then compiled without them, sooner, and runs faster.
"""

from typing import NamedTuple

import numpy as np

from market.kernels.arrays import UNPLACED, Batch, Draft
from market.kernels.jit import kernel, part, passage, subroutine, wide
from market.kernels.sweeps.labels import NO_PATH

NO_SET = 0  # it has no members and no limits
UNRANKED = -1

BOND = np.dtype(
    [
        ("request", "i4"),  # its set of alternatives, itself among them; at most one runs
        ("package", "i4"),  # none runs, or else `least`: one for each request
        ("lot", "i4"),  # its package, or else its request
        ("share", "i4"),  # its operator's trains, where the objective has a floor or a cap for them
        ("bundle", "i4"),  # all that its request, package and ties lead to, however indirectly
        ("ties", "i4"),  # its rows of `Bonds.ties`
        ("ties_end", "i4"),
        ("rank", "i4"),  # where the objective ranks bids, running one outweighs all of higher rank
        ("bound", "i4"),  # whether it has any bond, so that other trains skip the tests
    ]
)
SET = np.dtype([("first", "i4"), ("end", "i4"), ("least", "i4"), ("most", "i4")])  # `first` to `end` of the members
TIE = np.dtype(
    [
        ("train", "i4"),
        ("event", "i4"),  # counted along the train's route
        ("row", "i4"),  # of `Batch.calls`
        ("knot", "i4"),  # a set, whose members are ties
        ("low", "i8"),  # its stretch at an offset of 0
        ("high", "i8"),
        ("earliest", "i8"),  # the offsets that the agreed trains of its knot allow
        ("latest", "i8"),
    ]
)


class Bonds(NamedTuple):
    trains: np.ndarray
    sets: np.ndarray
    members: np.ndarray
    ties: np.ndarray
    shares: int  # the sets from this one on are operators' shares
    step: int


@passage
def members(bonds: Bonds, which: int) -> np.ndarray:
    return bonds.members[bonds.sets[which].first : bonds.sets[which].end]


@subroutine
def running(bonds: Bonds, draft: Draft, which: int) -> int:
    count = 0
    for number in members(bonds, which):
        count += draft.gain[number] != UNPLACED
    return count


@part
def is_full(bonds: Bonds, draft: Draft, which: int) -> bool:
    return running(bonds, draft, which) >= bonds.sets[which].most


@part
def has_room(bonds: Bonds, draft: Draft, number: int) -> bool:
    """Whether an unplaced train's request and its operator's cap allow it."""
    bond = bonds.trains[number]
    return not (is_full(bonds, draft, wide(bond.request)) or is_full(bonds, draft, wide(bond.share)))


@part
def is_split(bonds: Bonds, draft: Draft, number: int) -> bool:
    package = wide(bonds.trains[number].package)
    return 0 < running(bonds, draft, package) < bonds.sets[package].least


@part
def shortfall(bonds: Bonds, draft: Draft) -> int:
    """The trains by which operators are below their floors."""
    short = 0
    for share in range(bonds.shares, len(bonds.sets)):
        short += max(0, bonds.sets[share].least - running(bonds, draft, share))
    return short


@part
def _offset(draft: Draft, tie: np.record) -> int:
    return draft.plan[tie.row].depart if tie.event % 2 else draft.plan[tie.row].arrive


@subroutine
def _leeway(bonds: Bonds, draft: Draft, row: int) -> tuple[int, int]:
    """The least and the greatest offset that a tie allows, given the trains that run."""
    tie = bonds.ties[row]
    earliest, latest = tie.earliest, tie.latest
    for other_row in members(bonds, wide(tie.knot)):
        other = bonds.ties[other_row]
        if other.train != tie.train and draft.gain[other.train] != UNPLACED:
            earliest = max(earliest, _offset(draft, other) - (tie.high - other.low) // bonds.step)
            latest = min(latest, _offset(draft, other) + (other.high - tie.low) // bonds.step)
    return earliest, latest


@subroutine
def admits(bonds: Bonds, draft: Draft, number: int) -> bool:
    """Whether an unplaced train may run as it is planned."""
    for row in range(bonds.trains[number].ties, bonds.trains[number].ties_end):
        earliest, latest = _leeway(bonds, draft, wide(row))
        if not earliest <= _offset(draft, bonds.ties[row]) <= latest:
            return False
    return has_room(bonds, draft, number)


@kernel
def bar(batch: Batch, bonds: Bonds, draft: Draft, prices: np.ndarray, number: int, priced: bool) -> None:
    """Price the offsets that a train's ties forbid out of the pathfinder's reach. `priced` keeps the other prices."""
    train, bond = batch.trains[number], bonds.trains[number]
    columns = train.latest - train.earliest + train.extension + 1
    for event in range(0 if priced else 2 * (train.end - train.first)):
        for k in range(columns):
            prices[event, k] = 0
    for row in range(bond.ties, bond.ties_end):
        earliest, latest = _leeway(bonds, draft, wide(row))
        for k in range(columns):
            if not earliest <= train.earliest + k <= latest:
                prices[bonds.ties[row].event, k] = NO_PATH
