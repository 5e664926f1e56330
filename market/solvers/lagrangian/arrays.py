"""The arrays of the Lagrangian bound.

A *node* is the statement "this train runs, and this event of it is at this offset or later". An event has a node
for each offset in its window, and one past the end that is never true. Every cut has the form

    sum over its terms of (node `plus` - node `minus`) <= its room

A term is 1 only for a train that is late enough at one event and early enough at another, and is otherwise 0 or -1.

What the tracks already hold within each train's reach.
"""

from typing import NamedTuple

import numpy as np

from market.jit import inlined, kernel
from market.timetable.arrays import EMPTY, NEVER, Batch, Tracks

VISIT = np.dtype(  # one for each row of `Batch.calls`
    [
        ("train", "i4"),
        ("node", "i4"),  # the first of its arrival; those of each later event follow
        ("earliest", "i4"),  # the offset of an event's first node
        ("width", "i4"),  # offsets in its window
        ("platforms", "i4"),  # the most that are ever free for it; 0 if it may do without
        ("gate", "i4"),  # trains with the same gate can neither pass nor meet here; -1 for none
        ("on_line", "i4"),  # the part of `Layout.by_line` that holds all it could meet on the next section
        ("on_line_end", "i4"),
        ("in_pool", "i4"),  # and of `Layout.by_pool`, at this station
        ("in_pool_end", "i4"),
    ]
)
# One event's offset exceeds another's by a gap or more. Row r of the calls has the events 2r and 2r + 1.
LINK = np.dtype([("leader", "u4"), ("follower", "u4"), ("gap", "i4")])
TERM = np.dtype([("cut", "u4"), ("plus", "u4"), ("minus", "u4")])


class Layout(NamedTuple):
    """Where each train's nodes are, and who could meet whom."""

    visits: np.ndarray
    by_line: np.ndarray  # rows of calls, by section and time
    by_pool: np.ndarray  # and by pool and time
    hindered: np.ndarray  # by train: an agreed path or a closure may be in its way


class Cuts(NamedTuple):
    terms: np.ndarray
    room: np.ndarray


class Found(NamedTuple):
    """Space for the cuts that a round of separation finds."""

    terms: np.ndarray
    room: np.ndarray
    counts: np.ndarray  # of the terms and the cuts so far


@inlined
def node(visit: np.record, event: int, offset: int) -> int:
    """The node of an offset, for an event counted from the visit's arrival."""
    return visit.node + event * (visit.width + 1) + min(max(offset - visit.earliest, 0), visit.width)


@kernel
def survey(tracks: Tracks, batch: Batch, most_free: np.ndarray, hindered: np.ndarray) -> None:
    """For each call, the most platforms that are ever free; for each train, whether anything could be in its way."""
    for number, train in enumerate(batch.trains):
        last = train.latest + train.extension
        for row in range(train.first, train.end):
            call = batch.calls[row]
            for cell in range(call.cell_in + train.earliest * call.stride, call.cell_out + last * call.stride):
                most_free[row] = max(most_free[row], tracks.free[cell])
                hindered[number] |= tracks.free[cell] <= 0
            for choice in range(call.lines):
                line = tracks.lines[call.line + choice]
                enter = call.depart + train.earliest * tracks.step
                leave = batch.calls[row + 1].arrive + last * tracks.step
                closed = NEVER
                for index in range(line.periods, line.periods_end):
                    if tracks.periods[index].start <= enter:
                        closed = tracks.periods[index].end
                hindered[number] |= closed < leave
                first = max(line.first, line.zero + (enter - line.longest) // line.headway - 1)
                for index in range(first, min(line.last, line.zero + leave // line.headway + 1) + 1):
                    hindered[number] |= tracks.slots[index].train != EMPTY
