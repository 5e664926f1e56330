"""What the tracks already hold within each train's reach."""

import numpy as np

from market.kernels.arrays import EMPTY, NEVER, Batch, Tracks
from market.kernels.jit import kernel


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
