"""Building a draft, and finishing one, with the exact pathfinder."""

import numpy as np

from market.jit import false, inlined, int64, kernel, subroutine, true
from market.timetable.arrays import EMPTY, NEVER, UNPLACED, Batch, Scratch, Solution, Tracks
from market.timetable.congestion_prices import Tolls, levy, toll
from market.timetable.labels import NO_PATH
from market.timetable.occupancy import occupy, utility
from market.timetable.pathfinder import best_path
from market.timetable.side_constraints import NO_SET, SideConstraints, bar, has_room, members, running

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
    constraints: SideConstraints | None,
    solution: Solution,
    scratch: Scratch,
    order: np.ndarray,
    mode: int,
    alone: np.ndarray,
) -> None:
    """Give each lot in turn its best paths, and leave the tracks as they were. Only ALONE writes gains to `alone`."""
    for number in order:
        mark(tracks, batch, solution, number, number)
    again = True
    while again:
        again = False
        for place in range(len(order)):
            number, choices = order[place], order[place : place + 1]
            before = solution.gain[number]
            if before != UNPLACED and mode != SETTLE:
                continue
            if constraints is not None:
                bundle = int64(constraints.trains[number].bundle)
                if before != UNPLACED:
                    choices = members(constraints, int64(constraints.trains[number].request))
                elif mode != ALONE:
                    if number == members(constraints, bundle)[0] and not running(constraints, solution, bundle):
                        again |= serve(tracks, batch, constraints, solution, scratch, number, None) and mode == SETTLE
                    continue
            drop(tracks, batch, solution, number)
            again |= (
                _choose(tracks, batch, constraints, solution, scratch, choices, int64(_ANY), None) > before
                and mode == SETTLE
            )
            if mode == ALONE:
                alone[number] = solution.gain[number]
                drop(tracks, batch, solution, number)
    for number in order:
        mark(tracks, batch, solution, number, int64(EMPTY))


@subroutine
def serve(
    tracks: Tracks,
    batch: Batch,
    constraints: SideConstraints,
    solution: Solution,
    scratch: Scratch,
    number: int,
    tolls: Tolls | None,
) -> bool:
    """Place a train's lot, of which nothing runs, unless it is worth less than its tolls.

    A package's requests each take their best path in turn. The first's may shut out the rest, so unless all get their
    wishes, each shift of each of its alternatives is tried too, and the best attempt is then made again.
    """
    bond = constraints.trains[number]
    bundle, leaders = members(constraints, int64(bond.bundle)), members(constraints, int64(bond.request))
    leader, shift, is_last = -1, int64(_ANY), bond.package == NO_SET  # -1 stands for the best of the leaders
    best, best_leader, best_shift = -1, leader, shift
    while True:
        total = wished = 0
        for member in bundle:
            request = members(constraints, int64(constraints.trains[member].request))
            if member == request[0] and total > _NOTHING:
                leads = member == leaders[0]
                choices = leaders[leader : leader + 1] if leads and leader >= 0 else request
                net = _choose(
                    tracks, batch, constraints, solution, scratch, choices, shift if leads else int64(_ANY), tolls
                )
                total, wished = total + net if net > _NOTHING else net, wished + batch.trains[member].worth
        if total >= 0 and (is_last or (total >= wished and len(bundle) == constraints.sets[bond.bundle].least)):
            return True
        for member in bundle:
            drop(tracks, batch, solution, member)
        if total > best:
            best, best_leader, best_shift = total, leader, shift
        if is_last:
            return False
        if leader >= 0 and shift < batch.trains[leaders[leader]].latest:
            shift += 1
        elif leader + 1 < len(leaders):
            leader, shift = leader + 1, int64(batch.trains[leaders[leader + 1]].earliest)
        else:
            leader, shift, is_last = best_leader, best_shift, True


@subroutine
def _choose(
    tracks: Tracks,
    batch: Batch,
    constraints: SideConstraints | None,
    solution: Solution,
    scratch: Scratch,
    choices: np.ndarray,
    shift: int,
    tolls: Tolls | None,
) -> int:
    """Place the best of some alternatives, and return its utility less tolls."""
    best, chosen, gained = _NOTHING, -1, UNPLACED
    for number in choices:
        train, priced = batch.trains[number], false()
        if tolls is not None:
            levy(tolls, batch, scratch.prices, tracks.step, number)
            priced = true()
        if constraints is not None:
            if not has_room(constraints, solution, number):
                continue
            if constraints.trains[number].ties < constraints.trains[number].ties_end or shift != _ANY:
                bar(batch, constraints, solution, scratch.prices, number, priced)
                priced = true()
            for other in range(train.earliest, train.earliest if shift == _ANY else train.latest + 1):
                if other != shift:
                    scratch.prices[0, other - train.earliest] = NO_PATH
        if best_path(tracks, batch, number, solution.plan, scratch, priced) < NO_PATH:
            net = gain = utility(batch, solution.plan, number)
            if tolls is not None:
                net -= toll(tolls, batch, solution.plan, tracks.step, number)
            if gain >= 0 and net > best:
                best, chosen, gained = net, number, gain
    if chosen >= 0:
        solution.gain[chosen] = gained
        mark(tracks, batch, solution, chosen, chosen)
    return best


@inlined
def mark(tracks: Tracks, batch: Batch, solution: Solution, number: int, holder: int) -> None:
    """Put a train on the tracks if it has a path, or with `EMPTY` take it off."""
    if solution.gain[number] != UNPLACED:
        train = batch.trains[number]
        occupy(tracks, batch.calls, solution.plan, int64(train.first), int64(train.end), holder)


@inlined
def drop(tracks: Tracks, batch: Batch, solution: Solution, number: int) -> None:
    mark(tracks, batch, solution, number, int64(EMPTY))
    solution.gain[number] = UNPLACED


@kernel
def mark_all(tracks: Tracks, batch: Batch, solution: Solution, trains: np.ndarray, holder: int) -> None:
    for number in trains:
        mark(tracks, batch, solution, number, holder)
