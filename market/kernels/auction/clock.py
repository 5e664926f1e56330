"""One tick of an ascending auction."""

import numpy as np

from market.kernels.arrays import EMPTY, UNPLACED, Batch, Draft, Scratch, Tracks
from market.kernels.auction.tolls import Tolls, toll
from market.kernels.bonds import Bonds, members
from market.kernels.drafts import drop, serve
from market.kernels.jit import kernel, part, subroutine, wide
from market.kernels.occupancy import clashes, is_free, nearby

STILL_IN = -1


@kernel
def tick(
    tracks: Tracks,
    floor: Tracks,
    batch: Batch,
    bonds: Bonds,
    drafts: tuple[Draft, Draft],
    scratch: Scratch,
    tolls: Tolls,
    leaders: np.ndarray,
    left: np.ndarray,
    now: int,
    increment: int,
) -> int:
    """Each lot takes its best free paths at today's tolls. Returns how many found none, yet could pay for some.

    Those then raise the tolls where the paths that they would like are taken. One that can pay for none leaves, and
    `left` notes when. `leaders` has a train of each lot. The first draft is on `tracks`, and the second is scratch.
    """
    held, liked = drafts
    for place, leader in enumerate(leaders):
        if left[place] == STILL_IN:
            for number in members(bonds, wide(bonds.trains[leader].lot)):
                drop(tracks, batch, held, number)
            serve(tracks, batch, bonds, held, scratch, leader, tolls)
    wanting = 0
    for place, leader in enumerate(leaders):
        lot, has_path = members(bonds, wide(bonds.trains[leader].lot)), False
        for number in lot:
            has_path |= held.gain[number] != UNPLACED
        if left[place] != STILL_IN or has_path:
            continue
        serve(floor, batch, bonds, liked, scratch, leader, tolls)
        places = 0
        for _ in range(2):  # to count the contested places, and then to share the increment among them
            rise = increment // places + 1 if places else 0
            for number in lot:
                if liked.gain[number] != UNPLACED:
                    places += _contest(tracks, batch, liked.plan, tolls, number, rise)
        for number in lot:
            drop(floor, batch, liked, number)
        left[place] = STILL_IN if places else now
        wanting += places > 0
    return wanting


@subroutine
def _contest(tracks: Tracks, batch: Batch, plan: np.ndarray, tolls: Tolls, number: int, rise: int) -> int:
    """Count the full platforms and the trains that a path meets, and spread a rise over the time of each meeting."""
    train, places = batch.trains[number], 0
    for row in range(train.first, train.end):
        call, timing = batch.calls[row], plan[row]
        stay, full = range(call.cell_in + timing.arrive * call.stride, call.cell_out + timing.depart * call.stride), 0
        for cell in stay:
            full += tracks.free[cell] <= 0
        for cell in stay:
            tolls.rates[cell] += -(-rise // full) if tracks.free[cell] <= 0 else 0
        places += full > 0
        if not call.lines:
            break
        enter = call.depart + timing.depart * tracks.step
        leave = batch.calls[row + 1].arrive + plan[row + 1].arrive * tracks.step
        is_taken, lane = True, tolls.lanes[call.line]
        for choice in range(call.lines):
            is_taken &= not is_free(tracks, tracks.lines[call.line + choice], enter, leave, call.down)
        for choice in range(call.lines if is_taken else 0):
            line = tracks.lines[call.line + choice]
            for other in nearby(tracks, line, enter, leave):
                if other.train != EMPTY and clashes(other, enter, leave, call.down, line.headway):
                    first = (lane.zero + max(enter, other.enter)) // lane.cell
                    _spread(
                        tolls, first, 1 + (lane.zero + min(leave, other.leave) + line.headway - 1) // lane.cell, rise
                    )
                    places += 1
    return places


@part
def _spread(tolls: Tolls, first: int, end: int, rise: int) -> None:
    for cell in range(first, end):
        tolls.rates[cell] += -(-rise // (end - first))


@kernel
def total_tolls(tolls: Tolls, batch: Batch, draft: Draft, step: int, totals: np.ndarray) -> None:
    for number in range(len(totals)):
        totals[number] = 0 if draft.gain[number] == UNPLACED else toll(tolls, batch, draft.plan, step, number)
