"""Put a call at a layout on the tracks, take it off, and find the routes that other trains' movements bar."""

import numpy as np

from market.kernels.jit import index, part, subroutine
from market.kernels.layouts.arrays import NOBODY, Layouts


@part
def occupy_berths(
    layouts: Layouts | None, calls: np.ndarray, plan: np.ndarray, first: int, end: int, step: int, leaving: bool
) -> None:
    """No two trains hold or pass a part in one cell, so taking a train off flips the same bits as putting it on."""
    if layouts is None:
        return
    for row in range(first, end):
        call, timing = calls[row], plan[row]
        place = layouts.places[call.place]
        if place.layout < 0:
            continue
        berth, arrival = layouts.berths[place.berths + timing.berth], call.cell_in + timing.arrive * call.stride
        for cell in range(arrival, call.cell_out + timing.depart * call.stride):
            layouts.held[cell] ^= berth.held
        departure = place.cell_leave + timing.depart * call.stride
        layouts.passed[arrival] ^= berth.entry
        layouts.passed[departure] ^= berth.exit & ~berth.entry if departure == arrival else berth.exit
        for event in range(2):
            line = layouts.ways[call.place, event, timing.line if event else plan[row - 1].line if row > first else 0]
            if line >= 0:
                time = call.depart + timing.depart * step if event else call.arrive + timing.arrive * step
                movement = layouts.movements[event, layouts.throats[line].zero + time // layouts.throats[line].shortest]
                movement.time, movement.platform, movement.kind = time, NOBODY if leaving else berth.platform, call.kind


@subroutine
def bar_routes(
    layouts: Layouts,
    call: np.record,
    event: int,
    choice: int,
    zero: int,
    step: int,
    low: int,
    top: int,
    barred: np.ndarray,
) -> None:
    """For each column, the platforms that a movement by one line may not use then. Column 0 is at the time `zero`."""
    for k in range(low, top + 1):
        barred[index(k)] = 0
    line, layout = layouts.ways[call.place, event, choice], layouts.places[call.place].layout
    if line < 0:
        return
    own = layouts.throats[line]
    since, until = (zero + low * step - own.longest) // own.shortest, (zero + top * step + own.longest) // own.shortest
    for other in range(own.first, own.end):
        throat, crossed = layouts.throats[other], layouts.crossed[own.crossed + other - own.first]
        for its_event in range(2):
            for slot in range(
                max(throat.first_slot, throat.zero + since), min(throat.last_slot, throat.zero + until) + 1
            ):
                movement = layouts.movements[its_event, index(slot)]
                if movement.platform == NOBODY:
                    continue
                ahead = layouts.headways[layout, call.kind, event, movement.kind, its_event]
                behind = layouts.headways[layout, movement.kind, its_event, call.kind, event]
                first, last = (movement.time - ahead - zero) // step + 1, (movement.time + behind - 1 - zero) // step
                for k in range(max(low, first), min(top, last) + 1):
                    barred[index(k)] |= crossed[movement.platform]
