"""The social cost of a timetable, after Pavlides and Chow (2015), equations 8 to 18."""

from market.kernels.jit import kernel, wide, yes
from market.kernels.passengers.arrays import CROWDING, EITHER, NOWHERE, UNUSED_SEATS, UNUSED_TRACK, Ledger, Riders
from market.kernels.passengers.router import assign


@kernel
def appraise(riders: Riders, ledger: Ledger) -> None:
    """Route everyone, and fill in all of `totals`."""
    assign(riders, ledger, wide(EITHER), yes())
    weights, totals, times, occupied = riders.weights[0], ledger.totals, ledger.times, 0.0
    for number, train in enumerate(riders.trains):
        for row in range(train.first, train.end - 1 if ledger.runs[number] else 0):
            visit, load = riders.visits[row], ledger.loads[row]
            occupied += visit.blocked + visit.blocking * (times[row + 1, 0] - times[row, 1])
            if train.seats and visit.after != NOWHERE:
                excess = load.heads / train.seats - 1
                ledger.strain[row] = weights.crowding * max(0.0, excess) * (times[visit.after, 0] - times[row, 1])
                totals[CROWDING] += load.value * ledger.strain[row]
                totals[UNUSED_SEATS] += weights.unused_seats * visit.share * max(0.0, -excess)
    totals[UNUSED_TRACK] = weights.unused_track * max(0.0, 1 - occupied / weights.block_seconds)
