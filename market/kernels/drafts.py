"""Building a draft, and finishing one, with the exact pathfinder."""

import numpy as np

from market.kernels.arrays import EMPTY, NEVER, UNPLACED, Batch, Draft, Scratch, Tracks
from market.kernels.auction.tolls import Tolls, levy, toll
from market.kernels.bonds import NO_SET, Bonds, bar, has_room, members, running
from market.kernels.jit import kernel, no, part, subroutine, wide, yes
from market.kernels.occupancy import occupy, utility
from market.kernels.pathfinder import best_path
from market.kernels.sweeps.labels import NO_PATH

# How `complete` gives a train its best path.
ALONE = 0  # as if no other train of the batch ran; the draft stays empty, but for the plan
FILL = 1  # among those that have a path, which keep it
SETTLE = 2  # to those too, over and over until none gains

_NOTHING = -(2**62)  # the worth of a request that has no path
_ANY = NEVER  # shift


@kernel
def complete(
    tracks: Tracks,
    batch: Batch,
    bonds: Bonds | None,
    draft: Draft,
    scratch: Scratch,
    order: np.ndarray,
    mode: int,
    alone: np.ndarray,
) -> None:
    """Give each lot in turn its best paths, and leave the tracks as they were. Only ALONE writes gains to `alone`."""
    for number in order:
        mark(tracks, batch, draft, number, number)
    again = True
    while again:
        again = False
        for place in range(len(order)):
            number, choices = order[place], order[place : place + 1]
            before = draft.gain[number]
            if before != UNPLACED and mode != SETTLE:
                continue
            if bonds is not None:
                lot = wide(bonds.trains[number].lot)
                if before != UNPLACED:
                    choices = members(bonds, wide(bonds.trains[number].request))
                elif mode != ALONE:
                    if number == members(bonds, lot)[0] and not running(bonds, draft, lot):
                        again |= serve(tracks, batch, bonds, draft, scratch, number, None) and mode == SETTLE
                    continue
            drop(tracks, batch, draft, number)
            again |= (
                _choose(tracks, batch, bonds, draft, scratch, choices, wide(_ANY), None) > before and mode == SETTLE
            )
            if mode == ALONE:
                alone[number] = draft.gain[number]
                drop(tracks, batch, draft, number)
    for number in order:
        mark(tracks, batch, draft, number, wide(EMPTY))


@subroutine
def serve(
    tracks: Tracks, batch: Batch, bonds: Bonds, draft: Draft, scratch: Scratch, number: int, tolls: Tolls | None
) -> bool:
    """Place a train's lot, of which nothing runs, unless it is worth less than its tolls.

    A package's requests each take their best path in turn. The first's may shut out the rest, so unless all get their
    wishes, each shift of each of its alternatives is tried too, and the best attempt is then made again.
    """
    bond = bonds.trains[number]
    lot, leaders = members(bonds, wide(bond.lot)), members(bonds, wide(bond.request))
    leader, shift, is_last = -1, wide(_ANY), bond.package == NO_SET  # -1 stands for the best of the leaders
    best, best_leader, best_shift = -1, leader, shift
    while True:
        total = wished = 0
        for member in lot:
            request = members(bonds, wide(bonds.trains[member].request))
            if member == request[0] and total > _NOTHING:
                leads = member == leaders[0]
                choices = leaders[leader : leader + 1] if leads and leader >= 0 else request
                net = _choose(tracks, batch, bonds, draft, scratch, choices, shift if leads else wide(_ANY), tolls)
                total, wished = total + net if net > _NOTHING else net, wished + batch.trains[member].worth
        if total >= 0 and (is_last or (total >= wished and len(lot) == bonds.sets[bond.lot].least)):
            return True
        for member in lot:
            drop(tracks, batch, draft, member)
        if total > best:
            best, best_leader, best_shift = total, leader, shift
        if is_last:
            return False
        if leader >= 0 and shift < batch.trains[leaders[leader]].latest:
            shift += 1
        elif leader + 1 < len(leaders):
            leader, shift = leader + 1, wide(batch.trains[leaders[leader + 1]].earliest)
        else:
            leader, shift, is_last = best_leader, best_shift, True


@subroutine
def _choose(
    tracks: Tracks,
    batch: Batch,
    bonds: Bonds | None,
    draft: Draft,
    scratch: Scratch,
    choices: np.ndarray,
    shift: int,
    tolls: Tolls | None,
) -> int:
    """Place the best of some alternatives, and return its utility less tolls."""
    best, chosen, gained = _NOTHING, -1, UNPLACED
    for number in choices:
        train, priced = batch.trains[number], no()
        if tolls is not None:
            levy(tolls, batch, scratch.prices, tracks.step, number)
            priced = yes()
        if bonds is not None:
            if not has_room(bonds, draft, number):
                continue
            if bonds.trains[number].ties < bonds.trains[number].ties_end or shift != _ANY:
                bar(batch, bonds, draft, scratch.prices, number, priced)
                priced = yes()
            for other in range(train.earliest, train.earliest if shift == _ANY else train.latest + 1):
                if other != shift:
                    scratch.prices[0, other - train.earliest] = NO_PATH
        if best_path(tracks, batch, number, draft.plan, scratch, priced) < NO_PATH:
            net = gain = utility(batch, draft.plan, number)
            if tolls is not None:
                net -= toll(tolls, batch, draft.plan, tracks.step, number)
            if gain >= 0 and net > best:
                best, chosen, gained = net, number, gain
    if chosen >= 0:
        draft.gain[chosen] = gained
        mark(tracks, batch, draft, chosen, chosen)
    return best


@part
def mark(tracks: Tracks, batch: Batch, draft: Draft, number: int, holder: int) -> None:
    """Put a train on the tracks if it has a path, or with `EMPTY` take it off."""
    if draft.gain[number] != UNPLACED:
        train = batch.trains[number]
        occupy(tracks, batch.calls, draft.plan, wide(train.first), wide(train.end), holder)


@part
def drop(tracks: Tracks, batch: Batch, draft: Draft, number: int) -> None:
    mark(tracks, batch, draft, number, wide(EMPTY))
    draft.gain[number] = UNPLACED


@kernel
def mark_all(tracks: Tracks, batch: Batch, draft: Draft, trains: np.ndarray, holder: int) -> None:
    for number in trains:
        mark(tracks, batch, draft, number, holder)
