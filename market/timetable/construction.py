"""Greedy construction of a solution: each bundle in turn takes its best free paths, from the exact pathfinder.

A *bundle* is a package, or else a request with its alternatives. It may also have to pay tolls for what it uses.
"""

from typing import NamedTuple

import numpy as np

from market.jit import false, inlined, int64, kernel, subroutine, true
from market.timetable.arrays import EMPTY, NEVER, UNPLACED, Batch, Scratch, Solution, Tracks
from market.timetable.occupancy import occupy, utility
from market.timetable.pathfinder import MAX_PRICES, NO_PATH, best_path
from market.timetable.side_constraints import NO_SET, SideConstraints, forbid_offsets, has_room, members, running

# The modes of `place_greedily`.
ALONE = 0  # find each train's best path as if no other train of the batch ran, and leave the train unplaced
FILL = 1  # place the trains that have no path, and keep the paths of the others
SETTLE = 2  # as FILL, but also move placed trains to better paths, and repeat until no train gains

_NO_UTILITY = -(2**62)  # of a request that has no path
_ANY_SHIFT = NEVER
_CELLS_PER_HEADWAY = 3
# Time t is in the cell `(t + zero) // cell`. Cells begin at the first possible entry, so the time of day has no effect.
_SECTION_CELLS = np.dtype([("zero", "i8"), ("cell", "i8"), ("headway", "i8")])


class Tolls(NamedTuple):
    """Prices for the use of platforms and sections in each cell of time, as the ascending auction sets them.

    A train pays for a platform while it holds it, and for a section from its entry until a headway after its exit.
    Parallel lines share their cells.
    """

    sections: np.ndarray  # the cells of each section in each direction, indexed by its first line
    rates: np.ndarray  # in ticks: first for the cells of `Tracks.free`, and then for those of the sections


@kernel
def place_greedily(
    tracks: Tracks,
    batch: Batch,
    constraints: SideConstraints | None,
    solution: Solution,
    scratch: Scratch,
    order: np.ndarray,
    mode: int,
    alone: np.ndarray,
) -> None:
    """Give the trains their best paths in this order, as `mode` says. The tracks are left as they were found.

    The mode ALONE writes each train's utility into `alone`. The other modes do not use that array.
    """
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
                        again |= (
                            place_bundle(tracks, batch, constraints, solution, scratch, number, None) and mode == SETTLE
                        )
                    continue
            drop(tracks, batch, solution, number)
            after = _place_best(tracks, batch, constraints, solution, scratch, choices, int64(_ANY_SHIFT), None)
            again |= after > before and mode == SETTLE
            if mode == ALONE:
                alone[number] = solution.gain[number]
                drop(tracks, batch, solution, number)
    for number in order:
        mark(tracks, batch, solution, number, int64(EMPTY))


@subroutine
def place_bundle(
    tracks: Tracks,
    batch: Batch,
    constraints: SideConstraints,
    solution: Solution,
    scratch: Scratch,
    number: int,
    tolls: Tolls | None,
) -> bool:
    """Place a train's bundle, of which nothing runs yet. False if it has no paths that are worth their tolls.

    The requests of a package take their best paths in turn, so the first may block the others. Unless all get their
    wishes, we try again from each shift of each alternative of the first request, and then repeat the best attempt.
    """
    own = constraints.trains[number]
    bundle, leaders = members(constraints, int64(own.bundle)), members(constraints, int64(own.request))
    # The leaders are the alternatives of the train's own request. A leader of -1 means the best of them.
    leader, shift, is_last = -1, int64(_ANY_SHIFT), own.package == NO_SET
    best, best_leader, best_shift = -1, leader, shift
    while True:
        total = wished = 0
        for member in bundle:
            request = members(constraints, int64(constraints.trains[member].request))
            if member == request[0] and total > _NO_UTILITY:
                leads = member == leaders[0]
                choices = leaders[leader : leader + 1] if leads and leader >= 0 else request
                forced = shift if leads else int64(_ANY_SHIFT)
                net = _place_best(tracks, batch, constraints, solution, scratch, choices, forced, tolls)
                total, wished = total + net if net > _NO_UTILITY else net, wished + batch.trains[member].worth
        if total >= 0 and (is_last or (total >= wished and len(bundle) == constraints.sets[own.bundle].least)):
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
def _place_best(
    tracks: Tracks,
    batch: Batch,
    constraints: SideConstraints | None,
    solution: Solution,
    scratch: Scratch,
    choices: np.ndarray,
    shift: int,
    tolls: Tolls | None,
) -> int:
    """Place the best of some alternatives, and return its utility less tolls, or `_NO_UTILITY`."""
    best, chosen, gained = _NO_UTILITY, -1, UNPLACED
    for number in choices:
        train, priced = batch.trains[number], false()
        if tolls is not None:
            _write_prices(tolls, batch, scratch.prices, tracks.step, number)
            priced = true()
        if constraints is not None:
            if not has_room(constraints, solution, number):
                continue
            if constraints.trains[number].windows < constraints.trains[number].windows_end or shift != _ANY_SHIFT:
                forbid_offsets(batch, constraints, solution, scratch.prices, number, priced)
                priced = true()
            for other in range(train.earliest, train.earliest if shift == _ANY_SHIFT else train.latest + 1):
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
    """If a train has a path, put it on the tracks in the name of `holder`, or with `EMPTY` take it off."""
    if solution.gain[number] != UNPLACED:
        train = batch.trains[number]
        occupy(tracks, batch.calls, solution.plan, int64(train.first), int64(train.end), holder)


@inlined
def drop(tracks: Tracks, batch: Batch, solution: Solution, number: int) -> None:
    """Take a train off the tracks, and out of the solution."""
    mark(tracks, batch, solution, number, int64(EMPTY))
    solution.gain[number] = UNPLACED


@kernel
def mark_all(tracks: Tracks, batch: Batch, solution: Solution, trains: np.ndarray, holder: int) -> None:
    for number in trains:
        mark(tracks, batch, solution, number, holder)


def no_tolls(tracks: Tracks, batch: Batch) -> Tolls:
    """Tolls of zero, with cells for every time at which a train of the batch could run."""
    trains, calls, sections = batch.trains, batch.calls, np.zeros(len(tracks.lines), _SECTION_CELLS)
    sections["headway"] = tracks.lines["headway"]
    sections["cell"] = -(-sections["headway"] // _CELLS_PER_HEADWAY)
    runs = np.flatnonzero(calls["lines"])
    owners = np.repeat(trains, trains["end"] - trains["first"])[runs]
    first, last = np.full(len(sections), NEVER), np.zeros(len(sections), np.int64)
    np.minimum.at(first, calls["line"][runs], calls["depart"][runs] + owners["earliest"] * tracks.step)
    np.maximum.at(
        last, calls["line"][runs], calls["arrive"][runs + 1] + (owners["latest"] + owners["extension"]) * tracks.step
    )
    sizes = ((last + sections["headway"] - first) // sections["cell"] + 1).clip(0)
    sections["zero"] = (len(tracks.free) + np.cumsum(sizes) - sizes) * sections["cell"] - first
    return Tolls(sections, np.zeros(len(tracks.free) + sizes.sum(), np.int64))


@inlined
def _cell_of(tolls: Tolls, batch: Batch, step: int, row: int, edge: int, offset: int) -> int:
    """The cell in which a stay begins (edge 0) or ends (1), or in which the next run begins (2) or ends (3)."""
    call = batch.calls[row]
    if edge < 2:
        return (call.cell_out if edge else call.cell_in) + offset * call.stride
    section = tolls.sections[call.line]
    if edge == 2:
        return (section.zero + call.depart + offset * step) // section.cell
    return 1 + (section.zero + batch.calls[row + 1].arrive + offset * step + section.headway - 1) // section.cell


@subroutine
def toll(tolls: Tolls, batch: Batch, plan: np.ndarray, step: int, number: int) -> int:
    """The sum of the tolls along a train's planned path."""
    train, total = batch.trains[number], 0
    for segment in range(2 * (train.end - train.first) - 1):
        row, edge = int64(train.first + segment // 2), 2 * (segment % 2)
        begins, ends = (plan[row].depart, plan[row + 1].arrive) if edge else (plan[row].arrive, plan[row].depart)
        first, end = (
            _cell_of(tolls, batch, step, row, edge, int64(begins)),
            _cell_of(tolls, batch, step, row, edge + 1, int64(ends)),
        )
        for cell in range(first, end):
            total += tolls.rates[cell]
    return total


@subroutine
def _write_prices(tolls: Tolls, batch: Batch, prices: np.ndarray, step: int, number: int) -> None:
    """Restate the tolls as prices by event and offset. Along any path they add up to its toll plus a constant.

    A stay or a run pays for the cells from its start to its latest start, and from its earliest end to its end.
    """
    train = batch.trains[number]
    events, columns = 2 * (train.end - train.first), train.latest - train.earliest + train.extension + 1
    most = int(MAX_PRICES) // (2 * events)
    for event in range(events):
        for k in range(columns):
            prices[event, k] = 0
    for side in range(2 * (events - 1)):
        row, edge, event = int64(train.first + side // 4), side % 4, (side + 1) // 2
        total = before = 0
        for turn in range(columns):
            k = turn if edge % 2 else columns - 1 - turn
            here = _cell_of(tolls, batch, step, row, edge, train.earliest + k)
            for cell in range(min(here, before), max(here, before) if turn else 0):
                total += tolls.rates[cell]
            prices[event, k] += min(most, total)
            before = here
