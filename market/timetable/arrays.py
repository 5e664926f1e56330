"""The arrays that kernels work on. `encoding` fills them from domain objects.

- A *call* is a train's visit to a station. It has two *events*: the arrival and the departure.
- An *offset* is an event's granted time less its wished time, in steps. Times are in seconds.
- A *plan* is an array of `TIMING`, with one row for each call of a batch.
- Money is a whole number of *ticks* (see `Batch.ticks`), so that equal sums compare equal at any scale of prices.
- A pair such as `first` and `end` is a range of rows that leaves out `end`. A pair `first` and `last` includes both.
"""

from typing import NamedTuple

import numpy as np

NEVER = 2**30  # later than any time
EMPTY = -2  # in `SLOT.train`: no train is in the slot
AGREED = -1  # in `SLOT.train`: the train is not in the batch
UNPLACED = -1  # in `Solution.gain`: the train has no path
NO_PLATFORM = -1  # in `MOVEMENT.platform`: no movement is in the slot
MAX_LINES = 3  # of a section, in one direction

TRAIN = np.dtype(
    [
        ("worth", "i8"),  # the utility of its wished path: the price less the capacity cost
        ("waiting", "i8"),  # the cost of a step added to a dwell
        ("slowing", "i8"),  # the cost of a step added to a run
        ("first", "i4"),  # its rows of `Batch.calls`
        ("end", "i4"),
        ("earliest", "i4"),  # the bounds of its shift, both included
        ("latest", "i4"),
        ("extension", "i4"),  # the most steps that may be added along its route
        ("unshifted", "i4"),  # a shift of s costs `Batch.shift_costs[unshifted + s]`
    ]
)
CALL = np.dtype(
    [
        ("arrive", "i4"),  # the wished times
        ("depart", "i4"),
        ("cell_in", "i4"),  # at those times, the train holds the cells of `Tracks.free` from this one
        ("cell_out", "i4"),  # until just before this one
        ("stride", "i4"),  # cells in a step; 0 where platforms are unlimited
        ("line", "i4"),  # the first of the lines that it may leave by
        ("lines", "i4"),  # how many such lines there are; 0 at the last call
        ("max_added", "i4"),  # the most steps that may be added to its run on them; NEVER for no limit
        ("down", "i2"),  # its direction on them
        ("kind", "i2"),  # the kind of its train, if the market has layouts
        ("place", "i4"),  # its row of `Layouts.places`, if the market has layouts
    ]
)
TIMING = np.dtype(
    [
        ("arrive", "i4"),  # offsets
        ("depart", "i4"),
        ("line", "i2"),  # counted from `CALL.line`
        ("berth", "i2"),  # counted from `PLACE.berths`
        ("rebate", "f4"),  # due for that line and berth, in money
    ]
)
LINE = np.dtype(
    [
        ("headway", "i4"),
        ("longest", "i4"),  # no run on the line takes longer
        ("zero", "i4"),  # a train that enters at time t is in slot `zero + t // headway`
        ("first", "i4"),  # its rows of `Tracks.slots`
        ("last", "i4"),
        ("periods", "i4"),  # its rows of `Tracks.periods`
        ("periods_end", "i4"),
    ]
)
PERIOD = np.dtype([("start", "i4"), ("end", "i4")])
SLOT = np.dtype([("train", "i4"), ("enter", "i4"), ("leave", "i4"), ("down", "i2"), ("kind", "i2")])

PLACE = np.dtype(  # what one call may use at its station
    [
        ("layout", "i4"),  # -1 at a station without a layout, which has one berth that holds no part
        ("cell_leave", "i4"),  # the cell of its wished departure
        ("berths", "i4"),  # its rows of `Layouts.berths`
        ("berths_end", "i4"),
        ("ins", "i4"),  # how many lines it may arrive by
        ("outs", "i4"),  # how many lines it may leave by
        ("marketing", "i4"),  # the marketing headway for its kind on the section that it leaves by
    ]
)
BERTH = np.dtype(  # the fields of `station_layout.Berth`
    [*((name, "i8") for name in ("platform", "held", "entry", "exit", "ins", "outs")), ("rebate", "f8")]
)
THROAT = np.dtype(  # one for each line that enters a layout
    [
        ("first", "i4"),  # the rows of all the lines at the same end of the station
        ("end", "i4"),
        ("shortest", "i4"),  # the station's least headway between two arrivals or two departures
        ("longest", "i4"),  # its greatest headway
        ("zero", "i4"),  # a movement at time t is in slot `zero + t // shortest`
        ("first_slot", "i4"),  # its columns of `Layouts.movements`
        ("last_slot", "i4"),
        ("crossed", "i4"),  # its row of `Layouts.crossed` for the line `first`; rows for the other lines follow
    ]
)
MOVEMENT = np.dtype([("time", "i4"), ("platform", "i2"), ("kind", "i2")])  # an arrival or a departure at a layout


class Layouts(NamedTuple):
    """The arrays for station layouts, services that are held to some lines, and marketing headways.

    Sets of platforms, and of parts of platforms, are bit masks. The last three arrays change as trains are placed.
    """

    places: np.ndarray
    ways: np.ndarray  # by place, event and the section's line: the row of `throats`, or -1
    rebates: np.ndarray  # by place and the line that it leaves by: the rebate, or infinity if the line is forbidden
    berths: np.ndarray
    throats: np.ndarray
    crossed: np.ndarray  # by a pair of lines and the second's platform: the first's platforms whose routes conflict
    headways: np.ndarray  # by layout, the kind and event of the earlier movement, and those of the later one
    movements: np.ndarray  # by event and slot
    held: np.ndarray  # by cell of `Tracks.free`: the parts in which a train stands, or that are closed
    passed: np.ndarray  # by cell: the parts that a train runs through as the cell begins

    def copy(self) -> "Layouts":
        return self._replace(movements=self.movements.copy(), held=self.held.copy(), passed=self.passed.copy())


class Tracks(NamedTuple):
    """The occupancy of lines and platforms. It is indexed by time, so a train's entries are found without a search.

    A line's time is cut into *slots*, each one headway wide. Trains enter at least a headway apart, so a slot holds
    at most one. A platform pool's time is cut into *cells*, at every moment when a stay could begin or end. So the
    number of free platforms is constant within a cell.
    """

    step: int  # in seconds
    lines: np.ndarray
    periods: np.ndarray  # when each line is open
    slots: np.ndarray
    free: np.ndarray  # by cell: the number of free platforms
    layouts: Layouts | None  # None if no service needs them; kernels are then compiled without that code

    def copy(self) -> "Tracks":
        return self._replace(
            slots=self.slots.copy(), free=self.free.copy(), layouts=self.layouts and self.layouts.copy()
        )


class Batch(NamedTuple):
    """Bids that are allocated together. Kernels know a train by its *number*: its row of `trains`."""

    trains: np.ndarray
    calls: np.ndarray
    shift_costs: np.ndarray
    ticks: float  # in one unit of money


class Solution(NamedTuple):
    """Paths for some trains of a batch. The plan's rows for the other trains mean nothing."""

    plan: np.ndarray
    gain: np.ndarray  # each train's utility in ticks, or UNPLACED

    def copy(self) -> "Solution":
        return Solution(self.plan.copy(), self.gain.copy())

    def total(self, trains: np.ndarray) -> int:
        return int(self.gain[trains].clip(0).sum())


def empty_solution(batch: Batch) -> Solution:
    return Solution(np.zeros(len(batch.calls), TIMING), np.full(len(batch.trains), UNPLACED, np.int64))


class Scratch(NamedTuple):
    """The pathfinder's working tables. Column k stands for the offset `earliest + k`. Each thread needs its own."""

    labels: np.ndarray  # for the arrival and the departure at the current call
    previous: np.ndarray  # by event: the column of the event before it, on the best path to here
    via: np.ndarray  # by event: the line or berth that this path takes
    prices: np.ndarray  # by event: what the caller adds to its cost
